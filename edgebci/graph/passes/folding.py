"""Two neighbouring linear stages as one."""

from collections.abc import Iterator
from dataclasses import replace
from math import lcm

import numpy as np

from edgebci._arrays import Floats
from edgebci.graph.blocks import gather, positions
from edgebci.graph.ops import Constant, Gather, Matrix, Mix, Multiply, Node

KEPT_ROLES = frozenset({"spatial_filters", "band_average", "code_matrix", "precisions", "dft"})
"""Users look for these in the exports, so no rewrite may lose one."""


def fold_gathers(node: Node) -> Node:
    """A gather of gathers reads their sources, and one that moves nothing goes."""
    if not isinstance(node, Gather):
        return node
    if any(isinstance(x, Gather) for x in node.sources):
        leaves = [leaf for x in node.sources for leaf in (x.sources if isinstance(x, Gather) else [x])]
        places, start = [], 0
        for x in node.sources:
            places.append(start + (x.indices if isinstance(x, Gather) else positions(x)).ravel())
            start += sum(leaf.size for leaf in x.sources) if isinstance(x, Gather) else x.size
        node = replace(node, sources=tuple(leaves), indices=np.concatenate(places)[node.indices])
    first = node.sources[0]
    return first if node.shape == first.shape and (node.indices == positions(first)).all() else node


def fold_products(node: Node) -> Iterator[Node]:
    if not isinstance(node, Matrix | Mix):
        return
    x = node.x
    if isinstance(node, Matrix) and isinstance(x, Matrix):
        groups = lcm(len(node.weights), len(x.weights))
        weights = regrouped(node.weights, groups) @ regrouped(x.weights, groups)
        yield Matrix(x.x, weights, role=_role(node, x))
    if isinstance(node, Mix) and isinstance(x, Mix):
        if len(node.weights) == len(x.weights):
            yield Mix(x.x, node.weights @ x.weights, role=_role(node, x))
        else:
            yield Mix(x.x, (ungrouped(node.weights) @ ungrouped(x.weights))[None], role=_role(node, x))


def fold_scalings(node: Node) -> Iterator[Node]:
    """A constant factor goes into the weights before it or after it."""
    if isinstance(node, Multiply) and isinstance(node.y, Constant):
        x, factors = node.x, node.y.values
        if isinstance(x, Matrix):
            yield replace(x, weights=regrouped(x.weights, len(factors)) * factors[:, :, None])
        if isinstance(x, Mix) and factors.shape[1] == 1:
            by_output = np.broadcast_to(factors, (x.rows, 1)).reshape(len(x.weights), -1, 1)
            yield replace(x, weights=x.weights * by_output)
    if isinstance(node, Matrix | Mix) and isinstance(node.x, Multiply) and isinstance(node.x.y, Constant):
        x, factors = node.x.x, node.x.y.values
        if isinstance(node, Matrix):
            yield replace(node, x=x, weights=regrouped(node.weights, len(factors)) * factors[:, None])
        elif factors.shape[1] == 1:
            by_row = np.broadcast_to(factors, (x.rows, 1)).reshape(len(node.weights), 1, -1)
            yield replace(node, x=x, weights=node.weights * by_row)


def fold_picks(node: Node) -> Iterator[Node]:
    """A matrix over copies or pieces of rows reads the rows themselves, with more outputs for each."""
    if not isinstance(node, Matrix) or not isinstance(node.x, Gather) or len(node.x.sources) > 1:
        return
    x, outputs = node.x.sources[0], node.columns
    rows, columns = np.divmod(node.x.indices, x.columns)
    if (rows != rows[:, :1]).any() or len(node.weights) != node.rows:  # shared weights would be copied
        return
    weights = np.zeros((x.rows, np.bincount(rows[:, 0]).max() * outputs, x.columns))
    filled, places = np.zeros(x.rows, dtype=np.int64), []
    for row, picked, own in zip(rows[:, 0], columns, node.weights, strict=True):
        np.add.at(weights[row, filled[row] : filled[row] + outputs].T, picked, own.T)
        places.append(row * weights.shape[1] + filled[row] + np.arange(outputs))
        filled[row] += outputs
    yield gather(replace(node, x=x, weights=weights), np.array(places))


def regrouped(weights: Floats, groups: int) -> Floats:
    """The same weights for at least `groups` groups of rows."""
    return np.repeat(weights, max(groups // len(weights), 1), axis=0)


def ungrouped(weights: Floats) -> Floats:
    """A mix's weights as one block-diagonal matrix."""
    groups, outputs, rows = weights.shape
    return np.einsum("gh,gor->gohr", np.eye(groups), weights).reshape(groups * outputs, groups * rows)


def _role(outer: Node, inner: Node) -> str:
    return inner.role if inner.role in KEPT_ROLES or not outer.role else outer.role
