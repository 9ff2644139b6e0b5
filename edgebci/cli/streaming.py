"""The commands that work on a stream of samples."""

import logging
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import edgebci
from edgebci.cli import options, reports
from edgebci.cli.terminal import say, say_json

log = logging.getLogger(__name__)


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


def emulate(
    recording: Annotated[str, Argument(metavar="RECORDING")],
    headset: Annotated[str, Option(metavar="KIND", help="The headset to play.")],
    speed: Annotated[float, Option(metavar="X", help="Times real time.")] = 1.0,
    channels: options.Channels = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    names: options.Names = None,
    json: options.Json = False,
) -> None:
    """Serve a recording as a headset would, on a pseudo-terminal whose name is printed first."""
    (played,) = options.read_all([recording], rate, unit, names)
    if channels is not None:
        played = played.pick(options.items(channels) or [])
    with suppress(KeyboardInterrupt), edgebci.Emulator(played, headset, speed=speed) as emulator:
        served = {"port": emulator.port, "channels": emulator.channels, "rate_hz": emulator.rate}
        say_json(served) if json else say(emulator.port)
        log.info(
            "Emulating at %g Hz until the recording ends, or Ctrl-C. Read it as: %s:%s --names %s",
            *(emulator.rate, headset, emulator.port, ",".join(emulator.channels)),
        )
        emulator.wait()
