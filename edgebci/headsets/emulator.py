"""A recording served as a headset on a pseudo-terminal, so that real drivers can read it."""

import logging
import os
import select
import struct
import threading
import time
from contextlib import suppress
from typing import Self

import numpy as np

from edgebci._arrays import Ints
from edgebci.errors import InputError
from edgebci.headsets.kinds import headset_of
from edgebci.headsets.protocol import Headset, Layout
from edgebci.recordings import Recording
from edgebci.recordings.channels import listed

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.004
_IDLE_SECONDS = 0.05
_MOST_SAMPLES_A_WRITE = 64
_FEWEST_USEFUL_COUNTS = 4


class Emulator:
    """Serves on `port` while it is entered. Unlike a real headset, it waits for a slow reader."""

    port: str
    channels: list[str]
    """The recording's channels in the order served. Any inputs after them read zero."""
    rate: float

    def __init__(self, recording: Recording, kind: str, *, speed: float = 1.0) -> None:
        headset = headset_of(kind)
        if not speed > 0:
            raise InputError(f"the speed must be above 0, not {speed:g}.")
        if os.name != "posix":
            raise InputError("the emulator needs a pseudo-terminal, which Windows lacks. Run it under WSL.")
        layout = _layout_for(recording, headset)
        counts = _as_counts(recording.resampled(layout.rate), headset, layout)
        self.channels = list(recording.channels)
        self.rate = layout.rate
        self._pace = layout.rate * speed
        self._length = counts.shape[1]
        self._firmware = headset.firmware(layout, counts)
        self._unsent = bytearray()
        self._started = time.monotonic(), 0  # when playing began, and from which sample
        self._stopping = threading.Event()
        self._over = threading.Event()
        self._failure: Exception | None = None

    def __enter__(self) -> Self:
        import pty
        import tty

        # The client's side stays open here too, so that the port outlives each client.
        self._our_side, self._client_side = pty.openpty()
        tty.setraw(self._client_side)
        os.set_blocking(self._our_side, False)
        self.port = os.ttyname(self._client_side)
        self._server = threading.Thread(target=self._serve, name=f"emulate {self.port}", daemon=True)
        self._server.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopping.set()
        self._server.join()
        os.close(self._our_side)
        os.close(self._client_side)

    def wait(self, timeout: float | None = None) -> bool:
        """Block until a client has read the recording to its end. False if `timeout` seconds pass first."""
        over = self._over.wait(timeout)
        if self._failure:
            raise self._failure
        return over

    def _serve(self) -> None:
        try:
            while not self._stopping.is_set():
                self._step()
        except Exception as error:
            self._failure = error
        finally:
            self._over.set()

    def _step(self) -> None:
        firmware = self._firmware
        playing = firmware.streaming and firmware.position < self._length
        if playing and not self._unsent and (due := self._samples_due()):
            self._unsent += firmware.send(due)
        writers = [self._our_side] if self._unsent else []
        pause = _TICK_SECONDS if playing else _IDLE_SECONDS
        readable, writable, _ = select.select([self._our_side], writers, [], pause)
        if firmware.streaming and not playing and not self._unsent and self._drained():
            self._over.set()
        if writable:
            with suppress(BlockingIOError):
                del self._unsent[: os.write(self._our_side, self._unsent)]
        if readable:
            with suppress(BlockingIOError):
                self._obey(os.read(self._our_side, 1024))

    def _samples_due(self) -> int:
        since, first = self._started
        due = first + (time.monotonic() - since) * self._pace - self._firmware.position
        return int(min(due, _MOST_SAMPLES_A_WRITE)) if due >= 1 else 0

    def _obey(self, commands: bytes) -> None:
        import termios

        firmware = self._firmware
        was_streaming, was_at = firmware.streaming, firmware.position
        reply = firmware.answer(commands)
        rewound = firmware.position < was_at
        if rewound:  # what an earlier client left unread is of no use to this one
            self._unsent.clear()
            termios.tcflush(self._client_side, termios.TCIFLUSH)
        if rewound or not was_streaming:
            self._started = time.monotonic(), firmware.position
        self._unsent += reply

    def _drained(self) -> bool:
        """Closing the port discards unread bytes. They reach its queue in batches, hence two looks."""
        if self._unread_bytes():
            return False
        time.sleep(_IDLE_SECONDS)
        return not self._unread_bytes()

    def _unread_bytes(self) -> int:
        import fcntl
        import termios

        select.select([self._client_side], [], [], 0)  # makes Linux deliver a batch that is on its way
        return struct.unpack("i", fcntl.ioctl(self._client_side, termios.FIONREAD, bytes(4)))[0]


def _layout_for(recording: Recording, headset: Headset) -> Layout:
    for layout in headset.layouts:
        if len(recording.channels) <= len(layout.positions):
            return layout
    raise InputError(
        f"{recording.name} has {len(recording.channels)} channels, but a {headset.title} has at most "
        f"{len(headset.layouts[-1].positions)}. Choose some with --channels."
    )


def _as_counts(recording: Recording, headset: Headset, layout: Layout) -> Ints:
    exact = recording.data / headset.uv_per_count
    rail = 2 ** (headset.bits - 1)
    counts = np.clip(np.rint(exact), -rail, rail - 1)
    if clipped := [recording.channels[row] for row in np.flatnonzero((counts != np.rint(exact)).any(axis=1))]:
        log.warning(
            "%s passes the %s's range of ±%.0f µV, and is clipped on %s. If its unit is wrong, give --unit.",
            recording.name,
            headset.title,
            rail * headset.uv_per_count,
            listed(clipped),
        )
    levels = exact[np.ptp(exact, axis=1) > 0].std(axis=1)
    if len(levels) and np.median(levels) < _FEWEST_USEFUL_COUNTS:
        log.warning(
            "%s is only about %.2g µV, which the %s's steps of %.2g µV round away. "
            "If its unit is wrong, give --unit.",
            recording.name,
            np.median(levels) * headset.uv_per_count,
            headset.title,
            headset.uv_per_count,
        )
    return np.pad(counts.astype(np.int64), ((0, len(layout.positions) - len(counts)), (0, 0)))
