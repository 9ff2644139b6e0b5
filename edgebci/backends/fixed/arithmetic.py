"""Block floating point: a row is integers and one exponent, and stands for `values * 2**exponent`.

A narrow row holds 15-bit values in int16, so that two can be added; a wide row holds any int32.
The width of a value is its bits with the sign: -2**(width - 1) <= value < 2**(width - 1), and 0 for zero.
"""

from typing import NamedTuple

import numpy as np

from edgebci._arrays import Floats, Ints

NARROW, WIDE = 15, 31
NARROW_MAX = 2 ** (NARROW - 1) - 1
LOWEST_EXPONENT, HIGHEST_EXPONENT = -2048, 2047
NO_TOP = 4 * LOWEST_EXPONENT  # the top of a row of zeros: below any other


class Rows(NamedTuple):
    values: Ints
    """(hops, rows, columns)"""
    exponents: Ints
    """(hops, rows, 1)"""


def stored(values: Ints, exponents: Ints | int) -> Rows:
    """A kernel's result, with its exponents brought into range."""
    limited = np.empty((*values.shape[:-1], 1), dtype=np.int64)
    return Rows(values, np.maximum(np.minimum(exponents, HIGHEST_EXPONENT), LOWEST_EXPONENT, out=limited))


def bit_length(x: Ints) -> Ints:
    return np.frexp(x)[1].astype(np.int64)


def width(x: Ints) -> Ints:
    return bit_length(x ^ (x << 1))


def top(values: Ints, exponents: Ints) -> Ints:
    """Each row's width plus exponent: all that is needed to choose a new exponent for it."""
    signs = values ^ (values << 1)
    if exponents.shape[-1] == 1:
        signs = signs.max(axis=-1, keepdims=True)
    return np.where(signs > 0, bit_length(signs) + exponents, NO_TOP).max(axis=-1, keepdims=True)


def halved(x: Ints) -> Ints:
    """x / 2, a tie going up."""
    return x - (x >> 1)


def shifted(x: Ints, shift: Ints | int) -> Ints:
    """x / 2**shift, a tie going up. A negative shift must leave the result within 32 bits."""
    right: Ints = np.minimum(np.maximum(shift, 0), 32)
    left = np.minimum(np.maximum(-shift, 0), 31)
    return ((x << left) + (np.left_shift(1, right) >> 1)) >> right


def saturated(x: Ints, shift: Ints | int) -> Ints:
    """`shifted`, held within ±2**30 whatever the shift."""
    return np.minimum(np.maximum(shifted(x, shift), -(2**30)), 2**30)


def normalised(values: Ints, exponents: Ints, bits: int) -> Rows:
    """Rows whose largest value has the width `bits`. `exponents` may differ within a row."""
    exponent = top(values, exponents) - bits
    return stored(np.minimum(shifted(values, exponent - exponents), 2 ** (bits - 1) - 1), exponent)


def from_long(sums: Ints, exponents: Ints) -> Rows:
    """Wide rows from 64-bit sums."""
    excess = bit_length(((sums ^ (sums << 1)).view(np.uint64) >> np.uint64(32)).max(axis=-1, keepdims=True))
    return stored(halved(sums >> excess), exponents + excess + 1)


def exact_product(a: Ints, b: Ints | Floats) -> Ints:
    """a @ b for narrow operands. Their sums stay far below 2**53, so BLAS is exact, and much faster."""
    if a.ndim == 4 and b.ndim == 3:  # (hops, groups, rows, n): one large product a group, not one a hop
        product = a.swapaxes(0, 1).reshape(len(b), -1, a.shape[3]).astype(np.float64) @ b
        return product.astype(np.int64).reshape(len(b), len(a), a.shape[2], -1).swapaxes(0, 1)
    return (a.astype(np.float64) @ b).astype(np.int64)


def long_product(a: Ints, b: Floats) -> Ints:
    """a @ b for wide a, where each column of b sums to under 2**32 in size. Each half of a is then exact."""
    return (exact_product(a >> 16, b) << 16) + exact_product(a & 0xFFFF, b)


def by_group(per_group: np.ndarray, rows: int) -> np.ndarray:
    """A value for each group of rows, repeated for each row."""
    return np.repeat(per_group, rows // len(per_group), axis=0)


def quantised_rows(weights: Floats, largest: int, total: float = np.inf) -> tuple[Ints, Ints]:
    """Integers and an exponent for each row: as many bits as keep each within `largest`, and the sum of
    their sizes within `total`. A row of zeros gets the lowest exponent."""
    sizes = abs(weights)
    need = np.maximum(sizes.max(axis=-1, keepdims=True) / largest, sizes.sum(axis=-1, keepdims=True) / total)
    exponents = np.where(need > 1e-280, np.frexp(need)[1], LOWEST_EXPONENT).astype(np.int64)
    while True:
        integers = np.rint(np.ldexp(weights * (exponents > LOWEST_EXPONENT), -exponents)).astype(np.int64)
        too_large = abs(integers).sum(axis=-1, keepdims=True) > total  # rounding can tip it over
        if not too_large.any():
            return integers, exponents
        exponents += too_large
