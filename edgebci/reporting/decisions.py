"""A back end's decisions on labelled recordings, each beside its truth."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edgebci._arrays import Floats, Ints
from edgebci._progress import track
from edgebci.backends import Backend, Reason
from edgebci.harness.running import Feeder
from edgebci.model.model import Model
from edgebci.model.task import Span
from edgebci.recordings import Recording, RecordingStream


class Labelled(NamedTuple):
    recording: Recording
    spans: list[Span]


@dataclass(frozen=True, eq=False)
class Decisions:
    samples: Ints
    labels: Ints
    scores: Floats
    reasons: Ints
    scored: Ints
    """(scored decisions, 2): the position of each that `evaluate` counts, and its true class."""


def decide(model: Model, backend: Backend, labelled: Labelled) -> Decisions:
    backend.reset()
    feeder, blocks = Feeder(backend), RecordingStream(labelled.recording, 64 * model.hop).blocks()
    outcomes = [
        each for block in track(blocks, f"Decoding in {backend.name}", None) for each in feeder.feed(block)
    ]
    samples = np.array([each.sample for each in outcomes], dtype=np.int64)
    scored = []
    for span in labelled.spans:
        inside = np.flatnonzero((samples > span.start) & (samples <= span.stop))
        whole = inside[samples[inside] >= span.start + model.window]
        scored += [(position, span.label) for position in (whole if len(whole) else inside[-1:])]
    return Decisions(
        samples,
        np.array([each.label for each in outcomes], dtype=np.int64),
        np.array([each.scores for each in outcomes]).reshape(-1, len(model.classes)),
        np.array([each.reason for each in outcomes], dtype=np.int64),
        np.array(scored, dtype=np.int64).reshape(-1, 2),
    )


def accuracy(runs: Sequence[Decisions]) -> float:
    return float(np.concatenate([run.labels[run.scored[:, 0]] == run.scored[:, 1] for run in runs]).mean())


def rejection_curve(runs: Sequence[Decisions]) -> tuple[Floats, Floats]:
    """The share withheld and the accuracy of the rest, as the threshold on the best score rises."""
    scores = np.concatenate([run.scores[run.scored[:, 0]] for run in runs])
    reasons = np.concatenate([run.reasons[run.scored[:, 0]] for run in runs])
    right = scores.argmax(axis=1) == np.concatenate([run.scored[:, 1] for run in runs])
    usable = ~np.isin(reasons, [Reason.FLAT, Reason.GAP])
    best, right = scores.max(axis=1)[usable], right[usable]
    order = np.argsort(-best, kind="stable")
    kept = np.flatnonzero(np.diff(best[order], append=-1.0)) + 1  # a threshold cannot part equal scores
    return 1 - kept[::-1] / len(scores), (np.cumsum(right[order])[kept - 1] / kept)[::-1]
