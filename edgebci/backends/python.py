"""The `python` back end: the float64 reference, streamed."""

from edgebci._arrays import Floats, Ints
from edgebci.backends.base import Gate, HopBackend
from edgebci.graph import Reference


class PythonBackend(HopBackend):
    name = "python"

    def _restart(self) -> None:
        self._reference = Reference(self.graph.scores)
        self._gate = Gate(self.graph, self.graph.quality.thresholds)

    def _decide(self, samples: Floats) -> tuple[Floats, Ints, Ints]:
        scores = self._reference(samples[None])[0, :, 0].clip(0, 1)
        return (
            scores,
            scores.argmax(axis=1),
            self._gate(samples, scores.max(axis=1) < self.graph.reject_below),
        )
