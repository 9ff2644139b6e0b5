"""The serial ports, and what each probably is. None is opened, since that resets some boards."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

_BOARD_KINDS = ("chords", "text", "p2")
_ADAPTER_KINDS = (*_BOARD_KINDS, "thinkgear")

# Matched against "vid:pid description". The first wins. Most headsets use a stock USB chip.
_GUESSES: list[tuple[str, str, tuple[str, ...]]] = [
    (r"mindwave|neurosky|thinkgear|brainlink", "a NeuroSky headset", ("thinkgear",)),
    (r"\bUN-\d{4}|unicorn", "a Unicorn", ("unicorn",)),
    (r"^0403:6015|openbci", "an OpenBCI Cyton dongle, or another FTDI FT-X adapter", ("cyton",)),
    (r"^2458:0001", "a BLED112 dongle, as for a Ganglion or Muse: use it through lsl:NAME", ()),
    (r"^(2341|2a03):|arduino", "an Arduino", _BOARD_KINDS),
    (r"^2e8a:", "a Raspberry Pi Pico", _BOARD_KINDS),
    (r"^303a:", "an ESP32", _BOARD_KINDS),
    (r"^16c0:0483", "a Teensy", _BOARD_KINDS),
    (r"^0483:(5740|374b)", "an STM32 board", _BOARD_KINDS),
    (r"^1a86:", "a WCH adapter, as on Arduino clones", _ADAPTER_KINDS),
    (r"^10c4:ea60", "a CP210x adapter, as on ESP32 boards", _ADAPTER_KINDS),
    (r"^0403:", "an FTDI adapter", _ADAPTER_KINDS),
    (r"^067b:2303", "a Prolific adapter", _ADAPTER_KINDS),
    (r"rfcomm|bluetooth|bthenum", "a Bluetooth link", ("thinkgear", "unicorn")),
    (r"/tty(S|AMA)\d", "a built-in serial port", ()),
]


class ListedPort(NamedTuple):
    port: str
    usb_id: str | None
    description: str
    probably: str
    kinds: tuple[str, ...]
    """The kinds of headset worth trying."""
    problem: str | None


def list_ports() -> list[ListedPort]:
    """Likely headsets first."""
    from serial.tools.list_ports import comports

    return sorted(map(_listed, sorted(comports())), key=lambda port: not port.kinds)


def _listed(info: Any) -> ListedPort:
    usb_id = None if info.vid is None or info.pid is None else f"{info.vid:04x}:{info.pid:04x}"
    description = "" if info.description in (None, "n/a") else info.description
    clues = f"{usb_id} {description} {info.manufacturer} {info.device} {info.hwid}"
    guesses = (guess[1:] for guess in _GUESSES if re.search(guess[0], clues, re.IGNORECASE))
    probably, kinds = next(guesses, ("unknown", ()))
    return ListedPort(info.device, usb_id, description, probably, kinds, _problem(Path(info.device)))


def _problem(device: Path) -> str | None:
    if os.name != "posix" or os.access(device, os.R_OK | os.W_OK):
        return None
    with suppress(OSError, KeyError):
        status, group = device.stat(), device.group()
        if status.st_gid and status.st_mode & 0o060 == 0o060 and status.st_gid not in os.getgroups():
            return (
                f"not readable without the {group} group. "
                f"Run `sudo usermod -aG {group} $USER`, and log in again."
            )
    return "not readable by you. Check its owner and permissions."
