"""The commands that work on a stream of samples."""

from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

import edgebci
from edgebci.cli import options, reports
from edgebci.cli.terminal import say, say_json


def run(
    model: options.ModelPath,
    source: options.Source,
    backend: options.Backend = "python",
    seconds: options.Seconds = None,
    resample: options.Resample = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    names: options.Names = None,
    json: options.Json = False,
) -> None:
    """Print a model's decisions on a recording or a headset, as they happen."""
    decisions = edgebci.run(
        edgebci.load(model),
        source,
        backend=backend,
        seconds=seconds,
        rate=rate,
        unit=unit,
        names=options.items(names),
        resample=resample,
    )
    with suppress(KeyboardInterrupt), closing(decisions):
        for decision in decisions:
            if json:
                say_json(decision.to_json())
            else:
                scores = "  ".join(f"{name} {score:.2f}" for name, score in decision.scores.items())
                say(f"{decision.time:8.2f} s  {decision.label or f'({decision.reason})':12}  {scores}")


def verify(
    model: options.ModelPath,
    source: options.Source,
    backends: Annotated[
        list[str] | None, Option("--backend", metavar="B", help="May be repeated. [default: onnx, fixed, c]")
    ] = None,
    exported: Annotated[
        Path | None, Option(metavar="DIR", help="Check these files, not a fresh export.")
    ] = None,
    deadline_ms: Annotated[float | None, Option(metavar="MS", help="[default: one hop]")] = None,
    seconds: options.Seconds = None,
    resample: options.Resample = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    names: options.Names = None,
    json: options.Json = False,
) -> None:
    """Prove that the exports decide what Python decides, and on time."""
    result = edgebci.verify(
        edgebci.load(model),
        source,
        backends=backends,
        exported=exported,
        deadline_ms=deadline_ms,
        seconds=seconds,
        rate=rate,
        unit=unit,
        names=options.items(names),
        resample=resample,
    )
    say_json(result.to_json()) if json else reports.say_verification(result)
    raise Exit(0 if result.passed else 1)
