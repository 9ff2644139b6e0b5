"""A model's decisions on a source, as they happen."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any

from edgebci.backends import Backend, Outcome
from edgebci.errors import InputError
from edgebci.harness.backends import open_backend
from edgebci.harness.source import Source
from edgebci.model.model import Model
from edgebci.recordings import Block, RecordingLike


@dataclass(frozen=True)
class Decision:
    sample: int
    """Samples consumed, lost ones included."""
    time: float
    """The same in seconds."""
    label: str | None
    scores: dict[str, float]
    """In [0, 1], in the model's class order."""
    reason: str | None = None
    """Why there is no label: `rejected`, `flat` or `gap`."""

    def to_json(self) -> dict[str, Any]:
        reason = {} if self.reason is None else {"reason": self.reason}
        return {
            "sample": self.sample,
            "time": self.time,
            "label": self.label,
            "scores": self.scores,
            **reason,
        }


class Feeder:
    """Gives a source's blocks to a back end, with their gaps and pauses."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self._origin = self.samples = 0

    def feed(self, block: Block) -> list[Outcome]:
        if block.paused:
            self.backend.reset()
            self._origin = self.samples + block.lost
        elif block.lost:
            self.backend.gap(block.lost)
        self.samples += block.lost + block.samples.shape[1]
        outcomes = self.backend.push(block.samples)
        return [outcome._replace(sample=self._origin + outcome.sample) for outcome in outcomes]


def run(
    model: Model,
    source: RecordingLike,
    *,
    backend: str = "python",
    seconds: float | None = None,
    rate: float | None = None,
    unit: str | None = None,
    names: Sequence[str] | None = None,
    resample: float | None = None,
) -> Generator[Decision, None, None]:
    """Decide on a recording, a path, or a headset given as `KIND:PORT`. Leaving the loop stops it."""
    with Source(
        model, source, seconds=seconds, rate=rate, unit=unit, names=names, resample=resample
    ) as opened:
        feeder, decided = Feeder(open_backend(model, backend)), False
        for block in opened.blocks():
            for sample, label, reason, scores, _ in feeder.feed(block):
                decided = True
                yield Decision(
                    sample,
                    sample / model.rate,
                    model.classes[label] if label >= 0 else None,
                    dict(zip(model.classes, scores.tolist(), strict=True)),
                    reason.name.lower() if reason else None,
                )
        if not decided:
            raise too_short(model, opened)


def too_short(model: Model, source: Source) -> InputError:
    needed = model._details.graph.window_hops * model.hop / model.rate
    return InputError(f"{source.name} gave no decision: the first needs {needed:.3g} s of unbroken signal.")
