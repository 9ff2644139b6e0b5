"""Building blocks: the usual steps of a decoder, each as a few ops."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from edgebci._arrays import Floats, Ints
from edgebci.graph.ops import Add, Biquad, Constant, Gather, Gram, Matrix, Mix, Multiply, Node, Window


def positions(x: Node) -> Ints:
    """Each value's index, in the shape of `x`. Rearrange it with NumPy and hand it to `gather`."""
    return np.arange(x.size, dtype=np.int64).reshape(x.shape)


def gather(x: Node, indices: Ints) -> Node:
    """The values of `x` at `indices`. One rearrangement of another is a single op."""
    if np.array_equal(indices, positions(x)):
        return x
    if isinstance(x, Gather) and len(x.sources) == 1:
        return gather(x.sources[0], x.indices.ravel()[indices])
    if isinstance(x, Gather) and np.unique(indices).size == x.size:  # so every source is still needed
        return Gather(x.sources, x.indices.ravel()[indices])
    return Gather((x,), np.array(indices, dtype=np.int64, order="C"))


def reshape(x: Node, rows: int, columns: int = -1) -> Node:
    return gather(x, positions(x).reshape(rows, columns))


def transpose(x: Node) -> Node:
    return gather(x, positions(x).T)


def pick_rows(x: Node, rows: Sequence[int] | Ints) -> Node:
    return gather(x, positions(x)[np.asarray(rows)])


def concatenate(nodes: Sequence[Node], axis: int) -> Node:
    if len(nodes) == 1:
        return nodes[0]
    starts = np.cumsum([0, *(node.size for node in nodes)])
    indices = [positions(node) + start for node, start in zip(nodes, starts, strict=False)]
    return Gather(tuple(nodes), np.concatenate(indices, axis=axis))


def matrix(x: Node, weights: ArrayLike, role: str) -> Node:
    """`weights` is (outputs, columns), or (groups, outputs, columns) to treat groups of rows apart."""
    return Matrix(x, np.array(weights, dtype=np.float64, ndmin=3), role=role)


def mix(x: Node, weights: ArrayLike, role: str) -> Node:
    """`weights` is (outputs, rows), or (groups, outputs, rows of one group)."""
    return Mix(x, np.array(weights, dtype=np.float64, ndmin=3), role=role)


def shift(x: Node, values: ArrayLike, role: str) -> Node:
    return Add(x, Constant(np.array(values, dtype=np.float64, ndmin=2), role=role))


def scale(x: Node, values: ArrayLike, role: str) -> Node:
    return Multiply(x, Constant(np.array(values, dtype=np.float64, ndmin=2), role=role))


def dense(x: Node, weights: ArrayLike, bias: ArrayLike, role: str) -> Node:
    """A layer: `bias` is (outputs,), or (rows, outputs)."""
    return shift(matrix(x, weights, f"{role}_weights"), bias, f"{role}_bias")


def window(x: Node, length: int) -> Node:
    """The newest `length` columns of each row, whether that is more or less than a hop."""
    return Window(x, length) if length > x.columns else gather(x, positions(x)[:, x.columns - length :])


def sliding_sum(x: Node, hops: int) -> Node:
    """Each value summed over the last `hops` hops. It keeps one term a hop, so nothing drifts."""
    if hops == 1:
        return x
    history = Window(reshape(x, x.size, 1), hops)
    return reshape(matrix(history, np.ones((1, hops)), "sliding_sum"), *x.shape)


def sum_of_squares(x: Node, length: int) -> Node:
    """(rows, 1): the energy of each row's newest `length` columns. Each hop is squared only once."""
    hops, tail = divmod(length, x.columns)
    if not hops:
        return Gram(window(x, length))
    if not tail:
        return sliding_sum(Gram(x), hops)
    parts = [Gram(gather(x, part)) for part in np.split(positions(x), [x.columns - tail], axis=1)]
    terms = 2 * hops + 1  # the oldest hop gives its tail alone
    return matrix(Window(concatenate(parts, axis=1), terms), np.ones((1, terms)), "sliding_sum")


def on_differences(atoms: Floats) -> Floats:
    """(atoms, n) → (atoms, n - 1): what gives, from a window's n - 1 differences, `atoms` of its n samples.

    The samples count with their mean removed, which changes nothing for an atom that sums to zero.
    """
    centred = atoms - atoms.mean(axis=-1, keepdims=True)
    return -np.cumsum(centred, axis=-1)[..., :-1]


def fourier_atoms(length: int, cycles: ArrayLike, taper: Floats | None = None) -> Floats:
    """(2 × frequencies, length): a cosine and a sine for each of `cycles`, in cycles a sample.

    The phase is zero at the centre, so each atom is even or odd, and fixed point does half the products.
    """
    phase = 2 * np.pi * np.outer(np.asarray(cycles), np.arange(length) - (length - 1) / 2)
    atoms = np.stack([np.cos(phase), -np.sin(phase)], axis=1).reshape(-1, length)
    return atoms if taper is None else atoms * taper


def sine_taper(length: int) -> Floats:
    """Half a sine, exactly symmetric. Its ends are zero, so n differences read only n samples."""
    steps = np.arange(length)
    return np.sin(np.pi * np.minimum(steps, steps[::-1]) / (length - 1))


def filter_bank(differences: Node, filters: Sequence[Floats], role: str = "band_filters") -> Node:
    """The raw signal through each of `filters`, stacked filter by filter, given the signal's differences.

    A filter is SciPy second-order sections with a zero at 0 Hz, which the differencing has already applied.
    """
    cascades = [_without_dc_zero(np.asarray(sos, dtype=np.float64)) for sos in filters]
    sections = max(len(sos) for sos in cascades)
    padded = [np.vstack([sos, *[[1.0, 0, 0, 1, 0, 0]] * (sections - len(sos))]) for sos in cascades]
    return Biquad(differences, np.stack(padded), role=role)


def settling_samples(filters: Sequence[Floats], remaining: float = 0.02) -> int:
    """Samples until the slowest pole of `filters` has decayed to `remaining`."""
    radius = max(abs(np.roots(section[3:])).max() for sos in filters for section in sos)
    return int(np.ceil(np.log(remaining) / np.log(radius))) if radius > 0 else 0


def _without_dc_zero(sos: Floats) -> Floats:
    dc_gain = abs(sos[:, :3].sum(axis=1)) / abs(sos[:, :3]).sum(axis=1)
    section = int(dc_gain.argmin())
    if dc_gain[section] > 1e-9:
        raise ValueError("the filter must have a zero at 0 Hz")
    result = sos.copy()
    result[section, :3] = sos[section, 0], -sos[section, 2], 0.0
    return result
