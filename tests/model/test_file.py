import io
import json
import zipfile

import numpy as np
import pytest

import edgebci
from edgebci import InputError


def test_a_model_comes_back_whole(model, recording, tmp_path):
    model.save(tmp_path / "a.ebci")
    loaded = edgebci.load(tmp_path / "a.ebci")
    for backend in ("python", "fixed"):
        assert [*edgebci.run(loaded, recording, backend=backend, seconds=5)] == [
            *edgebci.run(model, recording, backend=backend, seconds=5)
        ]
    loaded.save(tmp_path / "b.ebci")
    assert (tmp_path / "a.ebci").read_bytes() == (tmp_path / "b.ebci").read_bytes()
    for format in ("c", "onnx"):
        ours, theirs = (each.export(tmp_path / str(i), format) for i, each in enumerate((model, loaded)))
        assert [path.read_bytes() for path in ours] == [path.read_bytes() for path in theirs]
    assert {name.rpartition(".")[2] for name in zipfile.ZipFile(tmp_path / "a.ebci").namelist()} == {
        "json",
        "npy",
    }


def rewritten(model, path, change):
    model.save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(members["model.json"])
    change(document, members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"model.json": json.dumps(document)}).items():
            archive.writestr(name, content)
    return path


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "change",
    [
        lambda d, m: d.pop("classes"),
        lambda d, m: d["classes"].pop(),
        lambda d, m: d["channels"].append(7),
        lambda d, m: d.update(rate=-1),
        lambda d, m: d.update(window=2.5),
        lambda d, m: d["nodes"][1].update(inputs=[5]),
        lambda d, m: d["nodes"][1].update(op="Eval"),
        lambda d, m: d["nodes"][1].update(length=10**9),
        lambda d, m: d["nodes"][2].update(role="x; system()"),
        lambda d, m: d["fixed_point"].update(narrow=[999]),
        lambda d, m: m.pop("2_weights.npy"),
        lambda d, m: m.update({"2_weights.npy": npy(np.ones((1, 2, 3)))}),
        lambda d, m: m.update({"2_weights.npy": npy(np.array([print], dtype=object))}),
        lambda d, m: m.update({"2_weights.npy": m["2_weights.npy"][:-8]}),
    ],
)
def test_damage_inside_is_named(model, tmp_path, change):
    with pytest.raises(InputError, match=r"bad\.ebci is damaged"):
        edgebci.load(rewritten(model, tmp_path / "bad.ebci", change))


def test_damaged_bytes_are_refused_or_harmless(model, tmp_path):
    model.save(path := tmp_path / "m.ebci")
    good, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    for place in rng.integers(len(good), size=100):
        path.write_bytes(
            good[:place] + bytes([good[place] ^ 0x55]) + good[place + 1 : None if place % 4 else place]
        )
        try:
            edgebci.load(path).save(path)
            assert path.read_bytes() == good
        except InputError:
            refused += 1
    assert refused > 80


def test_a_newer_format_asks_for_an_upgrade(model, tmp_path):
    with pytest.raises(InputError, match="upgrade edgebci"):
        edgebci.load(rewritten(model, tmp_path / "new.ebci", lambda d, m: d.update(version=99, nodes=None)))
