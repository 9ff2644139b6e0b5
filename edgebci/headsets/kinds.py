"""The kinds of headset. A new one is a module that defines a `Headset`, and a row in `HEADSETS`."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from edgebci.errors import InputError
from edgebci.headsets.cyton import CYTON
from edgebci.headsets.protocol import Headset
from edgebci.headsets.transport import CaptureStream, SerialStream
from edgebci.recordings import Stream

HEADSETS = {"cyton": CYTON}
UV_PER_COUNT = {kind: headset.uv_per_count for kind, headset in HEADSETS.items()}


def headset_of(kind: str) -> Headset:
    if headset := HEADSETS.get(kind.casefold()):
        return headset
    raise InputError(f"there is no headset kind {kind!r}. Choose from: {', '.join(HEADSETS)}.")


def is_headset(source: str) -> bool:
    """Whether `source` has the form KIND:PORT and is not a file's name. A drive letter is not a kind.

    The kind need not be known, so that `open_headset` can answer a misspelt one with the right ones.
    """
    # Unlike Path.exists, this does not raise on a name that is too long.
    return bool(re.match(r"[A-Za-z]\w+:", source)) and not os.path.exists(source)  # noqa: PTH110


def open_headset(source: str, *, names: Sequence[str] | None = None, rate: float | None = None) -> Stream:
    """Open KIND:PORT, where PORT is a serial port, a pyserial URL or a file of captured bytes.

    `names` names the first inputs, and leaves out the rest. A `rate` must agree with the headset's.
    """
    kind, _, port = source.partition(":")
    headset = headset_of(kind)
    if not port:
        raise InputError(f"{source} names no port. Give it as {kind}:PORT, such as {kind}:/dev/ttyUSB0.")
    if os.path.isfile(port):  # noqa: PTH113 - as above
        return CaptureStream(headset, Path(port), source, names, rate)
    return SerialStream(headset, port, source, names, rate)
