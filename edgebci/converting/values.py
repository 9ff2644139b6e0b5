"""What passes from one step of a pipeline to the next, in the graph's terms.

Linear steps stay pending in float64 until a later one needs nodes. So they cost nothing on the device,
and the nodes hold values of about one whatever the pipeline's unit.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from edgebci._arrays import Floats
from edgebci.graph import Add, Biquad, Gram, Input, Node, Pointwise, blocks

_LEAST_POWER = 1e-12  # of the calibration's


class InexactError(Exception):
    """A step has no exact equal in the graph. The text says why, and what to use."""


@dataclass(frozen=True)
class Features:
    """One row: `node` × `gain` + `bias`."""

    node: Node
    gain: Floats
    bias: Floats
    kind: ClassVar[str] = "a row of features"

    @classmethod
    def of(cls, node: Node, gain: Floats | float = 1.0, bias: Floats | float = 0.0) -> "Features":
        return cls(blocks.reshape(node, 1), np.ones(node.size) * gain, np.zeros(node.size) + bias)

    def scaled(self, gain: Floats | float, bias: Floats | float = 0.0) -> "Features":
        return Features(self.node, self.gain * gain, self.bias * gain + bias)

    def standardised(self, centre: Floats | float, spread: Floats | float) -> "Features":
        return self.scaled(1 / spread, -centre / spread)

    def layer(self, weights: Floats, bias: Floats | float, role: str) -> Node:
        return blocks.dense(self.node, weights * self.gain, weights @ self.bias + bias, role)

    def row(self) -> Node:
        node = self.node if (self.gain == 1).all() else blocks.scale(self.node, self.gain, "feature_gain")
        return blocks.shift(node, self.bias, "feature_bias") if self.bias.any() else node


@dataclass(frozen=True)
class Signal:
    """The newest `length` samples of `weights` × the filtered channels."""

    source: Input
    sos: Floats | None
    length: int
    weights: Floats
    calibration: Floats
    """(trials, channels, samples), filtered, in µV."""
    kind: ClassVar[str] = "a signal"

    @property
    def sizes(self) -> Floats:
        """Each row's root mean square. The nodes hold the rows divided by it."""
        sizes = np.sqrt((self.weights @ self.calibration).var(axis=2).mean(axis=0))
        return np.where(sizes > 0, sizes, sizes.max())

    def window(self, centred: bool) -> Node:
        stream = self._stream(centred)
        if blocks_offset(self.sos):
            samples = blocks.window(stream, self.length)
        else:
            samples = _summed_up(stream, self.length)
        return Add(samples, self._mean(samples, -1)) if centred else samples

    def energy(self, centred: bool) -> Node:
        """(rows, 1): the sums of squares, about the window's mean if `centred`."""
        if not blocks_offset(self.sos):
            return Gram(self.window(centred))
        stream = self._stream(centred)
        energy = blocks.sum_of_squares(stream, self.length)
        if not centred:
            return energy
        mean = self._mean(blocks.window(stream, self.length), 1)
        return Add(energy, blocks.scale(Gram(mean), -self.length, "mean_energy"))

    def log_energy(self, centred: bool, divisor: float) -> Features:
        logs = Pointwise(self.energy(centred), "log", _LEAST_POWER, role="log_power")
        return Features.of(logs, bias=np.log(self.sizes**2 / divisor))

    def _mean(self, samples: Node, sign: int) -> Node:
        return blocks.matrix(samples, np.full((1, self.length), sign / self.length), "window_mean")

    def _stream(self, centred: bool) -> Node:
        """The filtered rows, or their differences if the filter passes an offset."""
        mixed = blocks.mix(self.source, self.weights / self.sizes[:, None], "spatial_filters")
        if self.sos is not None and blocks_offset(self.sos):
            return blocks.filter_bank(mixed, [self.sos])
        if not centred:
            raise InexactError(
                "its result depends on the electrodes' offsets, which the device removes. Give `band` "
                "(a band-pass or high-pass that the training data went through), or use pyRiemann's "
                "Covariances, which removes each window's mean"
            )
        return mixed if self.sos is None else Biquad(mixed, self.sos[None], role="band_filters")


@dataclass(frozen=True)
class Covariance:
    """X Xᵀ / `divisor` of `signal`, less its mean if `centred`."""

    signal: Signal
    centred: bool
    divisor: float
    kind: ClassVar[str] = "covariance matrices"

    def flattened(self) -> Features:
        sizes = self.signal.sizes
        triangle = Gram(blocks.reshape(self.signal.window(self.centred), 1), vectors=len(sizes))
        i, j = np.sort(np.indices((len(sizes), len(sizes))), axis=0).reshape(2, 1, -1)
        entries = blocks.gather(triangle, j * (j + 1) // 2 + i)
        return Features.of(entries, np.outer(sizes, sizes).ravel() / self.divisor)


def blocks_offset(sos: Floats | None) -> bool:
    """Whether the filter has a zero at 0 Hz."""
    return sos is not None and bool((abs(sos[:, :3].sum(axis=1)) <= 1e-9 * abs(sos[:, :3]).sum(axis=1)).any())


def _summed_up(differences: Node, length: int) -> Node:
    """The newest `length` samples, up to a constant. Runs need `length` weights, not its square."""
    side, rows = math.isqrt(length - 1) + 1, differences.rows
    runs = blocks.reshape(blocks.window(differences, side * side), rows * side)
    within = blocks.matrix(runs, np.tri(side), "running_sum")
    totals = blocks.gather(within, blocks.positions(within)[:, -1].reshape(rows, side))
    before = blocks.reshape(blocks.matrix(totals, np.tri(side, k=-1), "earlier_runs"), rows * side)
    return blocks.window(blocks.reshape(Add(within, before), rows), length)
