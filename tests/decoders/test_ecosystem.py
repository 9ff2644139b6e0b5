import subprocess
import sys
import tempfile

import numpy as np
import onnx
import onnxruntime
import pytest
from sklearn.pipeline import make_pipeline

from edgebci import InputError
from edgebci.decoders import BC, Auto, Tangent
from tests import needs


def trials(seed):
    X = 10 * np.random.default_rng(seed).standard_normal((20, 4, 203))
    X[::2, 0] *= 1.15
    return X


@pytest.mark.parametrize(
    ("decoder", "labels", "dtype", "opset"),
    [
        (Auto(rate=100, window=1), ["left", "right"], np.float32, None),
        (BC(rate=100, spectrum="chebyshev"), [7, 3], np.float64, 16),
    ],
)
def test_skl2onnx_converts_a_pipeline(decoder, labels, dtype, opset):
    skl2onnx = needs.module("skl2onnx")
    pipeline = make_pipeline(decoder).fit(trials(0), labels * 10)
    X = trials(1).astype(dtype)
    model = skl2onnx.to_onnx(pipeline, X[:1], target_opset=opset)
    onnx.checker.check_model(model, full_check=True)
    label, probabilities = onnxruntime.InferenceSession(model.SerializeToString()).run(None, {"X": X})
    assert np.ptp(pipeline.predict_proba(X)[:, 0]) > 0.05
    np.testing.assert_allclose(probabilities, pipeline.predict_proba(X), atol=1e-3)
    assert label.tolist() == pipeline.predict(X).tolist()
    with pytest.raises(InputError, match="needs the shape"):
        skl2onnx.to_onnx(decoder, X[:1, :3])


def test_the_estimators_load_without_skl2onnx():
    check = "import sys, edgebci.decoders; assert not {'skl2onnx', 'onnx'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


@pytest.mark.parametrize("epochs", [False, True])
def test_a_moabb_evaluation_runs_an_estimator(epochs, tmp_path, monkeypatch):
    for name in ("HOME", "_MNE_FAKE_HOME_DIR", "MNE_DATA", "MOABB_RESULTS"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    needs.module("moabb")
    from moabb.datasets.fake import FakeDataset
    from moabb.evaluations import CrossSessionEvaluation
    from moabb.paradigms import LeftRightImagery
    from sklearn.metrics import roc_auc_score

    dataset = FakeDataset(["left_hand", "right_hand"], n_subjects=1, n_sessions=2, n_runs=1, seed=0)
    paradigm, decoder = LeftRightImagery(), Tangent(rate=None if epochs else 128)
    evaluation = CrossSessionEvaluation(paradigm, [dataset], hdf5_path=str(tmp_path), return_epochs=epochs)
    results = evaluation.process({"tangent": make_pipeline(decoder)})

    X, y, about = paradigm.get_data(dataset)
    assert len(results) == 2
    for session, score in zip(results["session"], results["score"], strict=True):
        held = (about["session"] == session).to_numpy()
        by_hand = Tangent(rate=128).fit(X[~held], y[~held]).predict_proba(X[held])[:, 1]
        assert score == pytest.approx(roc_auc_score(y[held], by_hand), abs=1e-3)
