"""From scores to a label, in ONNX."""

from edgebci.backends.onnx.builder import Builder, Tensor
from edgebci.graph import Graph


def largest_steps(b: Builder, differences: Tensor) -> Tensor:
    return b.op("ReduceMax", b.op("Abs", differences), axes=[-1], keepdims=0)


def label(b: Builder, graph: Graph, scores: Tensor, withheld: Tensor) -> Tensor:
    """(batch, classes) → (batch,): the best class, or -1."""
    if graph.reject_below:
        best = b.op("ReduceMax", scores, axes=[1], keepdims=0)
        withheld = b.op(
            "Or", withheld, b.op("Less", best, b.constant(float(graph.reject_below), "reject_below"))
        )
    return b.op("Where", withheld, -1, b.op("ArgMax", scores, axis=1, keepdims=0))
