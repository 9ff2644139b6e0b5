"""Streams of samples from a headset's bytes, live from a port or captured in a file."""

import logging
import queue
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from edgebci.errors import InputError
from edgebci.headsets.port import Port
from edgebci.headsets.protocol import Headset, Layout, Run
from edgebci.recordings import Block, Stream
from edgebci.recordings.channels import checked_names
from edgebci.recordings.recording import settled_rate

log = logging.getLogger(__name__)

SILENCE_SECONDS = 3.0
_BUFFERED_READS = 4096  # a quarter of a minute, even when every read is a single packet
_CAPTURE_READ_BYTES = 2048
_CAPTURE_HEAD_BYTES = 65_536


class _HeadsetStream(Stream):
    def __init__(
        self, headset: Headset, layout: Layout, name: str, names: Sequence[str] | None, rate: float | None
    ) -> None:
        self.name = name
        self.rate = settled_rate(layout.rate, rate, name)
        self.named = names is not None
        names = layout.positions if names is None else names
        # Fewer names than inputs is normal: few people wire them all.
        self.channels = checked_names(names, min(len(names) or 1, len(layout.positions)), name)
        self._headset = headset
        self._parser = headset.parser(layout)
        self._has_delivered = False

    def _as_blocks(self, runs: list[Run], arrived: float) -> Iterator[Block]:
        for counts, lost in runs:
            self._has_delivered = True
            yield Block(counts[: len(self.channels)] * self._headset.uv_per_count, lost, arrived)


class CaptureStream(_HeadsetStream):
    live = False

    def __init__(
        self, headset: Headset, path: Path, name: str, names: Sequence[str] | None, rate: float | None
    ) -> None:
        self._path = path
        shown = headset.layout_of_capture(next(self._chunks(_CAPTURE_HEAD_BYTES), b""))
        implied = (
            layout
            for layout in headset.layouts
            if len(names or ()) <= len(layout.positions) and rate in (None, layout.rate)
        )
        super().__init__(headset, shown or next(implied, headset.layouts[0]), name, names, rate)

    def blocks(self) -> Iterator[Block]:
        for chunk in self._chunks(_CAPTURE_READ_BYTES):
            arrived = time.perf_counter()
            yield from self._as_blocks(self._parser.feed(chunk), arrived)
        yield from self._as_blocks(self._parser.finish(), time.perf_counter())
        if not self._has_delivered:
            raise InputError(f"{self._path} holds no {self._headset.title} packets.")

    def _chunks(self, size: int) -> Iterator[bytes]:
        try:
            with self._path.open("rb") as file:
                yield from iter(lambda: file.read(size), b"")
        except OSError as error:
            raise InputError(f"cannot read {self._path}: {error.strerror}.") from error


class SerialStream(_HeadsetStream):
    """The headset starts when `blocks` is first iterated, so that no stale signal waits for the caller.

    A thread reads the port, so arrival times are true even while the caller is busy. If its buffer
    fills, it stops reading; what the system then drops is counted by the parser like any other loss.
    """

    live = True

    def __init__(
        self, headset: Headset, port: str, name: str, names: Sequence[str] | None, rate: float | None
    ) -> None:
        self._port = Port(port, headset.baud)
        try:
            super().__init__(headset, headset.greet(self._port), name, names, rate)
        except BaseException as error:
            self._port.close()
            if isinstance(error, OSError):
                raise InputError(f"{port} stopped working before the headset answered: {error}.") from error
            raise
        self._reads: queue.Queue[tuple[bytes, float] | None] = queue.Queue(_BUFFERED_READS)
        self._closed = threading.Event()
        self._reader = threading.Thread(target=self._read_port, name=f"read {name}", daemon=True)
        self._blocks = self._parse_reads()

    def blocks(self) -> Iterator[Block]:
        return self._blocks

    def close(self) -> None:
        if self._closed.is_set():
            return
        self._closed.set()
        if self._reader.is_alive():
            self._reader.join()
        with suppress(OSError):
            self._port.write(self._headset.stop)
        with suppress(OSError):
            self._port.close()

    def _read_port(self) -> None:
        """Queues each read with its time, empty ones too, and None once the port has gone."""
        try:
            self._port.write(self._headset.start)
            while not self._closed.is_set():
                self._hand_over((self._port.read(), time.perf_counter()))
        except OSError:
            self._hand_over(None)

    def _hand_over(self, read: tuple[bytes, float] | None) -> None:
        while not self._closed.is_set():
            with suppress(queue.Full):
                return self._reads.put(read, timeout=0.05)
        return None

    def _parse_reads(self) -> Iterator[Block]:
        if not self._closed.is_set():
            self._reader.start()
        last_samples = last_bytes = time.perf_counter()
        ending = None
        while ending is None:
            if self._closed.is_set():
                return
            try:
                read = self._reads.get(timeout=0.1)
            except queue.Empty:
                continue
            if read is None:
                ending = "was disconnected"
                break
            data, arrived = read
            last_bytes = arrived if data else last_bytes
            if data and (runs := self._parser.feed(data, arrived)):
                last_samples = arrived
                yield from self._as_blocks(runs, arrived)
            elif arrived - last_samples > SILENCE_SECONDS and self._reads.empty():
                ending = f"sent no samples for {SILENCE_SECONDS:g} s"
        yield from self._as_blocks(self._parser.finish(), last_bytes)
        if not self._has_delivered:
            raise InputError(f"{self.name} answered, but then {ending}. Check its battery and its range.")
        log.warning("%s %s, so the stream has ended.", self.name, ending)
