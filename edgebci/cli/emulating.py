"""The `emulate` command."""

import logging
from contextlib import suppress
from typing import Annotated

from typer import Argument, Option

import edgebci
from edgebci.cli import options
from edgebci.cli.terminal import say, say_json

log = logging.getLogger(__name__)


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
