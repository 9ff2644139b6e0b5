"""A serial port, with errors that say what to do."""

import errno
import re
import time
from contextlib import suppress

import serial

from edgebci.errors import InputError

_POLL_SECONDS = 0.05
_MOST_BYTES = 16_384

_ADVICE = {
    errno.ENOENT: "there is no such port or file. Plug the headset in, and check the name",
    errno.EACCES: "permission denied. On Linux, join the group dialout and log in again",
    errno.EBUSY: "it is in use. Close the other program that reads it",
    errno.EAGAIN: "it is in use. Close the other program that reads it",
}


class Port:
    def __init__(self, name: str, baud: int) -> None:
        self.name = name
        try:
            self._serial = serial.serial_for_url(
                name, baudrate=baud, timeout=_POLL_SECONDS, write_timeout=1, exclusive=True
            )
        except (OSError, ValueError) as error:
            reason = _ADVICE.get(getattr(error, "errno", 0), str(error).rstrip("."))
            raise InputError(f"cannot open {name}: {reason}.") from error

    def read(self) -> bytes:
        """All that has arrived, after a short wait for the first byte. OSError if the port has gone."""
        data = bytearray(self._serial.read(1))
        # If the port goes now, these bytes still count; the next call reports it.
        with suppress(OSError):
            while data and len(data) < _MOST_BYTES and (waiting := self._serial.in_waiting):
                data += self._serial.read(waiting)
        return bytes(data)

    def write(self, data: bytes) -> None:
        self._serial.write(data)

    def ask(self, command: bytes, reply: bytes, seconds: float) -> tuple[bytes | None, bytes]:
        """Send a command. Returns the first match of the pattern `reply`, if any, and all that came."""
        heard = b""
        deadline = time.monotonic() + seconds
        self.write(command)
        while time.monotonic() < deadline:
            heard = heard[-_MOST_BYTES:] + self.read()
            if match := re.search(reply, heard):
                return match[0], heard
        return None, heard

    def close(self) -> None:
        self._serial.close()
