"""What a graph costs on a microcontroller, roughly, in instructions a hop. It only has to rank equals."""

from weakref import WeakKeyDictionary

import numpy as np

from edgebci.graph import ops
from edgebci.graph.graph import ordered

_ROW = 100  # the call, the exponent and the loop set-up
_RAM_BYTE, _FLASH_BYTE = 1.0, 0.25  # what a byte is worth in instructions
_MANY_PRODUCTS = 1000  # from here on, products are usually done in 16 bits
_EACH_VALUE = {ops.Pointwise: 45, ops.Softmax: 60, ops.Magnitude: 30, ops.Window: 7, ops.Constant: 0}

_known: WeakKeyDictionary[ops.Node, float] = WeakKeyDictionary()


def cost(output: ops.Node) -> float:
    nodes = ordered(output)
    read_otherwise = {x for node in nodes if not isinstance(node, ops.Mix) for x in node.inputs} | {output}
    # A mix picks its rows for nothing.
    paid = [node for node in nodes if node in read_otherwise or not _picks_rows(node)]
    for node in paid:
        if node not in _known:
            _known[node] = _ROW * node.rows + _work(node) + _RAM_BYTE * _state_bytes(node)
    return sum(_known[node] for node in paid) + _RAM_BYTE * _peak_bytes(nodes)


def _picks_rows(node: ops.Node) -> bool:
    if not isinstance(node, ops.Gather) or [x.columns for x in node.sources] != [node.columns]:
        return False
    return bool(
        (node.indices == node.indices[:, :1] // node.columns * node.columns + np.arange(node.columns)).all()
    )


def _work(node: ops.Node) -> float:
    if isinstance(node, ops.Matrix):
        return _matrix_work(node)
    if isinstance(node, ops.Mix):
        products = node.weights.size * node.columns
        packing = 12 * node.x.size + _ROW / 2 * node.x.rows
        return packing + 4 * node.size + _products(products, node.weights.size, products >= _MANY_PRODUCTS)
    if isinstance(node, ops.Gather):
        runs = node.rows + int(np.count_nonzero(np.diff(node.indices) != 1))
        return 10 * node.size + (20 + 8 * _FLASH_BYTE) * runs
    if isinstance(node, ops.Gram):
        products = node.size * node.length
        return 8 * node.x.size + 20 * node.size + _products(products, 0, products >= _MANY_PRODUCTS)
    if isinstance(node, ops.Biquad):
        return 16 * node.size * node.sos.shape[1]
    if isinstance(node, ops.Solve):
        return 4 * node.size * node.order + node.rows * node.order**3
    return _EACH_VALUE.get(type(node), 15) * node.size


def _matrix_work(node: ops.Matrix) -> float:
    weights, repeats = node.weights, node.rows // len(node.weights)
    used = weights != 0
    spans = (used.shape[-1] - used.argmax(axis=-1) - used[..., ::-1].argmax(axis=-1)) * used.any(axis=-1)
    needed, stored = float(spans.sum()), float(len(spans) * spans.sum(axis=1).max())  # groups are padded
    narrow = int(used.sum()) * repeats >= _MANY_PRODUCTS
    if narrow and weights.shape[-1] >= 16 and weights.shape[-2] >= 8:
        even, odd = (abs(weights + sign * weights[..., ::-1]).max(axis=-1) for sign in (-1, 1))
        if (np.minimum(even, odd) <= 1e-9 * abs(weights).max(axis=-1)).all():
            needed, stored = needed / 2, stored / 2
    return 8 * narrow * node.x.size + 25 * node.size + _products(needed * repeats, stored, narrow)


def _products(count: float, weights: float, narrow: bool) -> float:
    return 1.2 * count + 2 * _FLASH_BYTE * weights if narrow else 4 * (count + _FLASH_BYTE * weights)


def _state_bytes(node: ops.Node) -> int:
    if isinstance(node, ops.Window):
        return node.past_hops * (node.x.size * (2 if node.x.columns >= 8 else 4) + 2 * node.rows)
    return 20 * node.rows * node.sos.shape[1] if isinstance(node, ops.Biquad) else 0


def _peak_bytes(nodes: list[ops.Node]) -> int:
    """Only what a gather or a mix reads is whole in RAM; the rest passes a row at a time."""
    whole = {x for node in nodes if isinstance(node, ops.Gather | ops.Mix) for x in node.inputs}
    last_read = {x: time for time, node in enumerate(nodes) for x in node.inputs}
    live = np.zeros(len(nodes), dtype=np.int64)
    for time, node in enumerate(nodes):
        live[time : last_read.get(node, time) + 1] += 4 * (node.size if node in whole else node.columns)
    return int(live.max())
