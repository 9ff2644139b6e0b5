"""What a kind of headset supplies to the shared transport and emulator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

from edgebci._arrays import Ints

if TYPE_CHECKING:
    from edgebci.headsets.port import Port


class Layout(NamedTuple):
    """One way in which a headset can be fitted."""

    positions: tuple[str, ...]
    """The maker's default electrode for each input."""
    rate: float


class Run(NamedTuple):
    """Consecutive samples."""

    counts: Ints
    """(channels, n)"""
    lost: int
    """How many samples never arrived just before these."""


class Parser(Protocol):
    """Bytes in, samples out. It does no I/O and reads no clock, and the bytes may be split anywhere."""

    def feed(self, data: bytes, arrived: float | None = None) -> list[Run]:
        """`arrived`, in seconds, lets a parser see gaps that are too long for the packet counter."""

    def finish(self) -> list[Run]:
        """What was held back to be confirmed by bytes that will now never come."""


class Firmware(Protocol):
    """The headset's side of the conversation, for the emulator."""

    streaming: bool
    position: int
    """The next sample to be sent."""

    def answer(self, commands: bytes) -> bytes: ...

    def send(self, samples: int) -> bytes: ...


@dataclass(frozen=True)
class Headset:
    title: str
    baud: int
    uv_per_count: float
    bits: int
    layouts: tuple[Layout, ...]
    """Fewest channels first."""
    greet: Callable[["Port"], Layout]
    """Make sure that this headset is on the port, leave it idle, and learn how it is fitted."""
    layout_of_capture: Callable[[bytes], Layout | None]
    """How it was fitted, if the first bytes of a capture show that."""
    start: bytes
    stop: bytes
    parser: Callable[[Layout], Parser]
    firmware: Callable[[Layout, Ints], Firmware]
    """Plays counts of shape (channels, samples)."""
