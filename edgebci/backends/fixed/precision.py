"""Chooses which nodes work in 16 bits, by measuring on real signal what that costs.

Every large node starts narrow. While the result strays too far from the reference, the node that adds the
most error is widened. So an ordinary model is fast, and an ill-conditioned one is still right.
"""

from collections.abc import Collection, Sequence

import numpy as np

from edgebci._arrays import Floats
from edgebci.backends.fixed.lowering import may_be_narrow
from edgebci.backends.fixed.program import evidence_node, quantise, to_counts
from edgebci.graph import Graph, Reference

# The mean error of the evidence over its spread. About this share of labels then differs from the
# reference's, and parity allows 0.5% on any one recording, however few windows it has.
ERROR_BUDGET = 4e-4


def choose_narrow(graph: Graph, signals: Sequence[Floats], uv_per_count: float) -> tuple[list[int], float]:
    """The narrow nodes' positions, and the error left. `signals` are whole hops, and at least a window."""
    first = graph.window_hops - 1
    expected = _centred([Reference(evidence_node(graph))(signal[None])[0, first:, 0] for signal in signals])
    spread = max(float(abs(expected - np.median(expected, axis=0)).mean()), 1e-12)

    def error(narrow: Collection[int]) -> float:
        program = quantise(graph, narrow, uv_per_count)
        step, scale = program.evidence
        results = (program.run({}, to_counts(signal, uv_per_count))[step] for signal in signals)
        actual = _centred([scale * np.ldexp(values, exponents)[first:, 0] for values, exponents in results])
        return float(abs(actual - expected).mean() / spread)

    narrow = [i for i, node in enumerate(graph.nodes) if may_be_narrow(node)]
    left = error(narrow)
    if left > ERROR_BUDGET:
        for worst in sorted(narrow, key=lambda i: -error([i])):
            narrow.remove(worst)
            left = error(narrow)
            if left <= ERROR_BUDGET:
                break
    return narrow, left


def _centred(parts: list[Floats]) -> Floats:
    """Only the differences between classes decide."""
    evidence = np.concatenate(parts)
    return evidence - evidence.mean(axis=1, keepdims=True)
