"""How many multiplications a graph takes each hop: a measure of time that needs no compiler."""

import numpy as np

from edgebci.graph import ops
from edgebci.graph.graph import Graph


def products_per_hop(graph: Graph) -> int:
    return round(sum(map(_products, graph.nodes)))


def _products(node: ops.Node) -> float:
    if isinstance(node, ops.Matrix | ops.Mix):
        return node.size * node.weights.shape[-1] * float(np.mean(~np.isin(node.weights, (-1, 0, 1))))
    if isinstance(node, ops.Biquad):
        return node.size * 5 * node.sos.shape[1]
    if isinstance(node, ops.Gram):
        return node.size * node.length
    if isinstance(node, ops.Solve):
        return node.rows * (node.order**3 / 6 + node.order**2)
    if isinstance(node, ops.Magnitude):
        return node.x.size
    return node.size if isinstance(node, ops.Multiply) else 0
