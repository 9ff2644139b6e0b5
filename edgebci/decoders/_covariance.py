"""Spatial covariances: estimating them from trials, shrinking them, and the filters that they give."""

import numpy as np

from edgebci._arrays import Floats, Ints
from edgebci.decoders._trials import Trials
from edgebci.graph import Node

_RANK_TOLERANCE = 1e-7  # of the largest variance: below it lies the rounding noise of a stored recording


def trial_covariances(trials: Trials, node: Node, channels: int, length: int, bands: int = 1) -> Floats:
    """(trials, bands, channels, channels): X Xᵀ, averaged over each trial's frames of `length` samples.

    `node` holds one frame's X for each band, in the order band, channel, value.
    """
    frames = trials.framed(length)
    sums = np.zeros((len(trials.trials), bands, channels, channels))
    for indices, values in frames.batches(node):
        owners = frames.trial[indices]
        for trial in np.unique(owners):
            x = np.concatenate(
                values[owners == trial].reshape(-1, bands, channels, node.size // bands // channels), -1
            )
            sums[trial] += x @ x.swapaxes(1, 2)
    return sums / np.bincount(frames.trial)[:, None, None, None]


def mean_variance(covariances: Floats) -> Floats:
    """(..., n, n) → (..., 1, 1), never zero."""
    return np.maximum(np.einsum("...ii", covariances) / covariances.shape[-1], 1e-20)[..., None, None]


def class_averages(values: Floats, labels: Ints) -> Floats:
    return np.stack([values[labels == label].mean(axis=0) for label in range(labels.max() + 1)])


def shrunk(covariances: Floats, amount: float) -> Floats:
    """Each covariance moved by `amount` towards the multiple of the identity that has its trace."""
    return (1 - amount) * covariances + amount * mean_variance(covariances) * np.eye(covariances.shape[-1])


def signal_space(covariance: Floats) -> Floats:
    """(rank, channels): orthonormal rows that span the signal.

    An average reference or a duplicated channel leaves fewer of them than channels.
    """
    variances, directions = np.linalg.eigh(covariance)
    return directions[:, variances >= _RANK_TOLERANCE * variances[-1]].T


def common_spatial_patterns(a: Floats, b: Floats, count: int) -> Floats:
    """Filters (..., count, n) whose variance differs most between the covariances `a` and `b`, (..., n, n).

    Half of them favour `a` and come first. W (a + b) Wᵀ = I, so `a + b` must have full rank.
    """
    whitening = np.linalg.inv(np.linalg.cholesky(a + b))
    _, rotation = np.linalg.eigh(whitening @ b @ whitening.swapaxes(-1, -2))
    ends = np.r_[: (count + 1) // 2, -(count // 2) : 0]
    return rotation[..., ends].swapaxes(-1, -2) @ whitening
