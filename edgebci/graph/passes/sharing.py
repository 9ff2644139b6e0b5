"""Doing once what two branches, or two overlapping windows, would both do."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edgebci.graph.blocks import sliding_sum
from edgebci.graph.graph import rewritten
from edgebci.graph.ops import Gram, Matrix, Node, Window


def merged(output: Node) -> Node:
    """`output` with one node for each set of identical ones."""
    seen: dict[tuple[object, ...], list[Node]] = {}

    def first_like(node: Node) -> Node:
        alike = seen.setdefault((type(node), node.inputs, node.shape, node.role), [])
        for other in alike:
            if all(np.array_equal(value, getattr(other, name)) for name, value in node.parameters.items()):
                return other
        alike.append(node)
        return node

    return rewritten(output, first_like)


def sum_by_hops(node: Node) -> Iterator[Node]:
    """A sum over a window of whole hops becomes a term for each hop, and a sliding sum of those."""
    if not isinstance(node, Gram | Matrix) or not isinstance(node.x, Window):
        return
    x = node.x.x
    hops, rest = divmod(node.x.length, x.columns)
    if rest:
        return
    if isinstance(node, Gram):
        if node.columns == 1:
            yield sliding_sum(replace(node, x=x), hops)
    elif node.columns < x.columns:
        first = node.weights[..., : x.columns].copy()
        if np.array_equal(node.weights, np.tile(first, hops)):
            yield sliding_sum(replace(node, x=x, weights=first), hops)
