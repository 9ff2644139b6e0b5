"""Wongsawat's design of a local discriminant basis: which channels to read when, and where to cut time.

Throughout, `side` is (examples,), and says which of the two classes each example belongs to.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from edgebci._arrays import Floats
from edgebci.decoders._local_cosine import Packets, support
from edgebci.decoders._validation import Mask

_BLENDED_CHANNELS = 4


def cdf_distance(values: Floats, side: Mask) -> Floats:
    """(examples, ..., coefficients) → (...): the squared distance between the two classes' cdfs.

    They are compared at every example, so the scale does not matter, and summed over the coefficients.
    """
    steps = np.where(side, 1 / side.sum(), -1 / (~side).sum())
    order = np.argsort(np.ascontiguousarray(np.moveaxis(values, 0, -1)), axis=-1)
    return (np.cumsum(steps[order], axis=-1) ** 2).mean(axis=-1).sum(axis=-1)


Separation = Callable[[Floats], Floats]
"""Gives the cdf distance, in one child segment, of each row of channel weights. Channel 0 is the centre."""


def fixed_channel(separation: Separation, channels: int, threshold: float) -> Floats:
    return np.eye(channels)[0]


def hard_decision(separation: Separation, channels: int, threshold: float) -> Floats:
    """The best channel, unless the centre reaches `threshold` times its distance (section 5.2)."""
    distances = separation(np.eye(channels))
    return np.eye(channels)[0 if distances[0] >= threshold * distances.max() else distances.argmax()]


def soft_decision(separation: Separation, channels: int, threshold: float) -> Floats:
    """The best four blended by Eq. 10, if `threshold` times the blend's distance reaches the centre's."""
    distances = separation(np.eye(channels))
    best = np.argsort(-distances, kind="stable")[:_BLENDED_CHANNELS]
    blend = np.zeros(channels)
    blend[best] = distances[best] / distances[best].sum()
    return blend if threshold * separation(blend[None])[0] >= distances[0] else np.eye(channels)[0]


Decision = Callable[[Separation, int, float], Floats]
DECISIONS: dict[str, Decision] = {"fixed": fixed_channel, "hard": hard_decision, "soft": soft_decision}


def merge_and_divide(children: int, distance: Callable[[int, int], float]) -> list[tuple[int, int]]:
    """Segments as (first, last) child. From left to right, two merge if their mother separates better."""
    segments, current = [(0, 0)], distance(0, 0)
    for child in range(1, children):
        first = segments[-1][0]
        alone, mother = distance(child, child), distance(first, child)
        if current + alone < mother:
            segments[-1], current = (first, child), mother
        else:
            segments.append((child, child))
            current = alone
    return segments


@dataclass(frozen=True, eq=False)
class Feature:
    """The mean energy of `atoms`, (atoms, window), in the signal that `weights`, (window, channels), form."""

    weights: Floats
    atoms: Floats


def design_basis(
    windows: Floats, area: list[int], side: Mask, packets: Packets, decide: Decision, threshold: float
) -> list[Feature]:
    """One feature for each segment and band. `windows` is (examples, channels, samples)."""
    near = windows[:, area]
    weights = np.zeros((windows.shape[2], windows.shape[1]))
    for child, (start, stop) in enumerate(pairwise(packets.edges)):
        separation = partial(_blend_distance, packets.coefficients(near, child, child), side)
        weights[start:stop, area] = decide(separation, len(area), threshold)
    signal = np.einsum("ect,tc->et", near, weights[:, area])
    segments = merge_and_divide(
        packets.children,
        lambda first, last: float(cdf_distance(packets.coefficients(signal, first, last) ** 2, side)),
    )
    return [Feature(weights, atoms) for segment in segments for atoms in packets.atoms(*segment)]


def _blend_distance(coefficients: Floats, side: Mask, blends: Floats) -> Floats:
    return cdf_distance((blends @ coefficients) ** 2, side)


def feature_energies(windows: Floats, features: Sequence[Feature]) -> Floats:
    """(examples, channels, samples) → (examples, features)."""
    signals: dict[int, Floats] = {}  # an area's features share one signal
    energies = []
    for feature in features:
        if id(feature.weights) not in signals:
            signals[id(feature.weights)] = np.einsum("ect,tc->et", windows, feature.weights)
        reach = support(feature.atoms)
        coefficients = signals[id(feature.weights)][:, reach] @ feature.atoms[:, reach].T
        energies.append((coefficients**2).mean(axis=1))
    return np.stack(energies, axis=1)
