"""Two usual pipelines from pyRiemann and scikit-learn, in floating point, to measure the methods against."""

import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfilt
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from tasks import Split

from edgebci import Recording

PEERS = {
    "csp-lda": lambda: (CSP(nfilter=6), LinearDiscriminantAnalysis()),
    "tangent-lr": lambda: (TangentSpace(), LogisticRegression(max_iter=1000)),
}
_IMAGERY_BANDS = [(8, 30)]
_SSVEP_BANDS = [(hertz - 0.5, hertz + 0.5) for hertz in (13, 17, 21)]


def train_peer(split: Split, peer: str) -> Pipeline:
    windows, labels = zip(*(_windows(split, recording) for recording in split.train), strict=True)
    pipeline = make_pipeline(Covariances("oas"), *PEERS[peer]())
    return pipeline.fit(np.concatenate(windows), np.concatenate(labels))


def peer_accuracy(split: Split, pipeline: Pipeline) -> float:
    return float(pipeline.score(*_windows(split, split.test)))


def _windows(split: Split, recording: Recording) -> tuple[np.ndarray, list[str]]:
    """The filtered window that ends each trial's span, and its label. A cut trial is one window."""
    bands = _SSVEP_BANDS if split.data_set == "kalunga" else _IMAGERY_BANDS
    filters = [butter(4, band, "band", fs=recording.rate, output="sos") for band in bands]
    # Each piece starts from its first value, as the decoders do, or its offset would ring through the window.
    pieces = [
        recording.data[:, start:stop] - recording.data[:, [start]] for start, stop in recording.pieces()
    ]
    filtered = [np.vstack([sosfilt(sos, piece) for sos in filters]) for piece in pieces]
    if recording.cut:
        return np.array(filtered), [event.label for event in recording.events]
    signal = np.hstack(filtered)
    end, length = (
        round(seconds * recording.rate) for seconds in (split.task["span"][1], split.task["window"])
    )
    cues = [
        e for e in recording.events if e.label in split.task["classes"] and e.sample + end <= signal.shape[1]
    ]
    windows = [signal[:, cue.sample + end - length : cue.sample + end] for cue in cues]
    return np.array(windows), [cue.label for cue in cues]
