"""Choices made inside the training data: folds of whole trials, and honest confidence."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from edgebci._arrays import Floats, Ints

Mask = NDArray[np.bool_]

_LOGIT_SPREAD = (0.2, 6.0)  # below it rounding decides the label, above it rounding moves the scores


def folds(labels: Ints, count: int = 5) -> list[tuple[Mask, Mask]]:
    """(training, held-out) masks over trials. Each fold holds out a run of neighbours from every class.

    With a class of one trial nothing can be held out, and the only fold tests on what it trains on.
    """
    sizes = np.bincount(labels)
    count = min(count, int(sizes.min()))
    if count < 2:
        return [(np.ones(len(labels), dtype=bool),) * 2]
    fold = np.empty(len(labels), dtype=np.int64)
    for label, size in enumerate(sizes):
        fold[labels == label] = np.arange(size) * count // size
    return [(fold != each, fold == each) for each in range(count)]


def calibrate(logits: Floats, labels: Ints) -> tuple[float, float]:
    """The factor that makes softmax(factor × logits) the best probabilities, and their log loss.

    `logits` is (examples, classes), from held-out trials. Every class weighs the same.
    """
    centred = logits - logits.mean(axis=1, keepdims=True)
    spread = float(np.median(np.ptp(centred, axis=1))) or 1.0
    classes = logits.shape[1]
    weights = 1 / (classes * np.bincount(labels)[labels])
    doubt = 1 / (len(labels) + 2)  # Platt's targets: a perfect score on few examples is not certainty
    targets = (1 - doubt) * np.eye(classes)[labels] + doubt / classes

    def loss(size: float) -> float:
        return -float(weights @ (targets * log_softmax(centred * size / spread, axis=1)).sum(axis=1))

    best = minimize_scalar(loss, bounds=_LOGIT_SPREAD, method="bounded", options={"xatol": 1e-3})
    return float(best.x) / spread, float(best.fun)
