"""What a format's reader hands over: the file as it is, before the user's options apply."""

from dataclasses import dataclass, field
from itertools import pairwise

from edgebci._arrays import Floats
from edgebci.errors import InputError
from edgebci.recordings.recording import Event

ESTIMATED_RATE_ERROR = 0.02
_UV_PER_UNIT = {"v": 1e6, "mv": 1e3, "uv": 1.0, "μv": 1.0, "nv": 1e-3}


@dataclass
class Contents:
    data: Floats
    """(channels, samples): the stored numbers of the signal channels. NaN where one is missing."""
    channels: list[str] | None = None
    rate: float | None = None
    uv_per_unit: Floats | None = None
    """For each channel, if the file states its unit."""
    events: list[Event] = field(default_factory=list)
    pauses: tuple[int, ...] = ()
    cut: bool = False
    rate_estimated: bool = False
    """The rate comes from timestamps, so the user may know better."""

    def pieces(self) -> list[tuple[int, int]]:
        return list(pairwise((0, *self.pauses, self.data.shape[1])))


def voltage_unit(unit: str) -> float | None:
    """How many µV one `unit` is, or None if it is not a voltage."""
    return _UV_PER_UNIT.get(unit.strip().casefold())


def checked_unit(unit: str) -> float:
    if size := voltage_unit(unit):
        return size
    raise InputError(f"there is no unit {unit!r}. Use V, mV, uV or nV.")
