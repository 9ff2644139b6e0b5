"""Local cosine packets: an orthonormal basis for any division of a window into segments."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from edgebci._arrays import Floats, Ints
from edgebci.decoders._bands import Band


def local_cosine_atoms(length: int, start: int, stop: int, overlap: int, orders: Ints) -> Floats:
    """(orders, length): Wongsawat's Eq. 1 for the segment [start, stop) of a window of `length` samples.

    The atoms reach `overlap` samples into each neighbour, which must be at most half of any segment.
    """
    time = np.arange(length) + 0.5
    rise = _cutoff((time - start) / overlap) if start > 0 else 1.0
    fall = _cutoff((stop - time) / overlap) if stop < length else 1.0
    cosines = np.cos(np.pi * np.outer(orders + 0.5, time - start) / (stop - start))
    return np.sqrt(2 / (stop - start)) * rise * fall * cosines


def _cutoff(t: Floats) -> Floats:
    """Rises from 0 at -1 to 1 at 1, with b(t)² + b(-t)² = 1."""
    return np.sin(np.pi / 4 * (1 + np.sin(np.pi / 2 * np.clip(t, -1, 1))))


@dataclass(frozen=True, eq=False)
class Packets:
    """The atoms in `bands` for any run of a window's shortest segments, its children."""

    edges: Ints
    """(children + 1,): in samples, from 0 to the window's length."""
    bands: Sequence[Band]
    rate: float
    _made: dict[tuple[int, int], list[Floats]] = field(default_factory=dict)

    @property
    def children(self) -> int:
        return len(self.edges) - 1

    def atoms(self, first: int, last: int) -> list[Floats]:
        """Each band's atoms for children `first` to `last`. A band between two atoms gets the nearer."""
        if (first, last) not in self._made:
            start, stop = self.edges[first], self.edges[last + 1]
            hertz = (np.arange(stop - start) + 0.5) * self.rate / (2 * (stop - start))
            overlap = np.diff(self.edges).min() // 2
            self._made[first, last] = [
                local_cosine_atoms(self.edges[-1], start, stop, overlap, _orders_in(band, hertz))
                for band in self.bands
            ]
        return self._made[first, last]

    def coefficients(self, signals: Floats, first: int, last: int) -> Floats:
        """(..., window) → (..., atoms): the transform of children `first` to `last`."""
        atoms = np.concatenate(self.atoms(first, last))
        reach = support(atoms)
        return np.tensordot(signals[..., reach], atoms[:, reach].T, 1)


def support(atoms: Floats) -> slice:
    """The samples that any of `atoms` reads."""
    used = np.flatnonzero(atoms.any(axis=0))
    return slice(int(used[0]), int(used[-1]) + 1)


def _orders_in(band: Band, hertz: Floats) -> Ints:
    inside = np.flatnonzero((hertz >= band[0]) & (hertz < band[1]))
    return inside if inside.size else np.array([abs(hertz - np.mean(band)).argmin()])
