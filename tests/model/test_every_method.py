"""Every method, with and without its preset, from training through the file to the exports."""

import pytest

import edgebci
from edgebci.decoders import METHODS

VARIANTS = [(name, {}) for name in METHODS] + [("ldb", {"transform": "mvdr"})]


@pytest.mark.parametrize("preset", [None, "paper"])
@pytest.mark.parametrize(
    ("method", "options"), VARIANTS, ids=lambda value: "-".join(value) if type(value) is dict else value
)
def test_it_is_repeatable_and_keeps_parity(method, options, preset, tmp_path):
    first, second = (
        edgebci.simulate("mental", channels=7, classes=3, rate=128, trials=5, seed=s) for s in (1, 2)
    )
    if "steps" in METHODS[method]().get_params():
        options = options | {"steps": 200}
    for name in ("a", "b"):
        edgebci.train([first], method=method, preset=preset, eog="EOG", window=1, **options).save(
            tmp_path / name
        )
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    result = edgebci.verify(
        edgebci.load(tmp_path / "a"), second, backends=["onnx", "c"], seconds=30, deadline_ms=1e6
    )
    assert [failure for check in result.checks for failure in check.failures] == []
