"""What earlier releases wrote still opens, decides as it did, and exports."""

from pathlib import Path

import numpy as np
import pytest

import edgebci
from edgebci.decoders import METHODS
from edgebci.model.exporting import FORMATS
from tests import needs
from tests.released.add_set import CHANNELS, RATE, decisions

MODELS = sorted(Path(__file__).parent.glob("*/*.ebci"))
SETS = sorted({path.parent for path in MODELS})
each_model = pytest.mark.parametrize("path", MODELS, ids=lambda path: f"{path.parent.name}-{path.stem}")


def stored(folder, name):
    with np.load(folder / "expected.npz") as arrays:
        return arrays[name]


def test_every_method_has_a_stored_model():
    assert {path.stem for path in MODELS} >= set(METHODS), "run python -m tests.released.add_set"


@each_model
@pytest.mark.parametrize(("backend", "tolerance"), [("python", 1e-6), ("fixed", 0)])
def test_it_decides_as_it_did(path, backend, tolerance):
    actual = decisions(edgebci.load(path), stored(path.parent, "signal"), backend)
    np.testing.assert_allclose(actual, stored(path.parent, f"{path.stem} {backend}"), rtol=0, atol=tolerance)


@each_model
def test_its_exports_decide_as_it_did(path):
    needs.tool("cc")
    model, signal = edgebci.load(path), stored(path.parent, "signal")
    np.testing.assert_array_equal(decisions(model, signal, "c"), stored(path.parent, f"{path.stem} fixed"))
    scores = stored(path.parent, f"{path.stem} python")[:, 2:]
    np.testing.assert_allclose(decisions(model, signal, "onnx")[:, 2:], scores, atol=1e-3)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("folder", SETS, ids=lambda folder: folder.name)
def test_it_exports_in_every_format(folder, format, tmp_path):
    written = edgebci.load(folder / "steadied.ebci").export(tmp_path, format)
    assert sorted(written) == sorted(path for path in tmp_path.rglob("*") if path.is_file()) != []


@pytest.mark.parametrize("folder", SETS, ids=lambda folder: folder.name)
def test_a_recording_holds_its_signal_and_cues(folder):
    recording = edgebci.read(folder / "recorded.bdf")
    cues = [line.split() for line in (folder / "cues.txt").read_text().splitlines()]
    assert (recording.channels, recording.rate) == (CHANNELS, RATE)
    assert recording.events == [(round(float(time) * RATE), label, RATE) for time, label in cues] != []
    end = recording.events[-1].sample + RATE
    np.testing.assert_allclose(recording.data[:, :end], stored(folder, "signal")[:, :end], atol=0.05)
