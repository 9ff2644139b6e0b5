"""Stands in for edgebci's readers of recordings, which need more packages."""

from typing import NoReturn

from edgebci.errors import InputError

RecordingLike = str


def read(source: str, **options: object) -> NoReturn:
    raise InputError(
        f"{source} is not a headset. Give KIND:PORT, such as cyton:/dev/ttyUSB0. "
        "For a recording, use edgebci run."
    )
