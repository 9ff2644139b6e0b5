"""Many tiny rows as a few longer ones, since every row of every op has a fixed cost."""

from collections.abc import Iterator

import numpy as np

from edgebci.graph.blocks import gather, positions, reshape
from edgebci.graph.ops import Matrix, Mix, Node, Window

_MOST_SIDE_BY_SIDE = 18  # the zeros between interleaved weights are multiplied too


def pack_windows(node: Node) -> Iterator[Node]:
    """Rows of one value a hop share a window, and the weights over it are interleaved to match."""
    if not isinstance(node, Matrix) or not isinstance(node.x, Window):
        return
    x = node.x.x
    if x.columns > 1 or node.columns > 1 or len(node.weights) > 1:
        return
    for count in range(2, _MOST_SIDE_BY_SIDE + 1):
        if x.rows % count == 0:
            history = Window(reshape(x, -1, count), count * node.x.length, role=node.x.role)
            yield reshape(Matrix(history, np.kron(node.weights, np.eye(count)), role=node.role), x.rows)


def mix_along_rows(node: Node) -> Iterator[Node]:
    """A mix of short rows as a matrix along rows that hold one or two of each group's columns."""
    if not isinstance(node, Mix) or node.columns > _MOST_SIDE_BY_SIDE:
        return
    groups, outputs, rows = node.weights.shape
    for count in (1, 2):
        if node.columns % count == 0:
            across = positions(node.x).reshape(groups, rows, -1, count).swapaxes(1, 2)
            weights = np.kron(node.weights, np.eye(count))
            product = Matrix(gather(node.x, across.reshape(-1, rows * count)), weights, role=node.role)
            back = positions(product).reshape(groups, -1, outputs, count).swapaxes(1, 2)
            yield gather(product, back.reshape(node.shape))
