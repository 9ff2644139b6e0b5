"""NeuroSky's ThinkGear, as in the MindWave.

A frame is AA AA, a length, a payload of rows, and a checksum. There is no counter, but a summary of
band powers follows every 512 samples, so each summary shows how many have been lost since the last.
"""

from collections.abc import Iterator

import numpy as np

from edgebci._arrays import Ints
from edgebci.headsets.clock import Clock
from edgebci.headsets.packets import big_endian, packed
from edgebci.headsets.port import Port
from edgebci.headsets.protocol import Firmware, Headset, Layout, Parser, Run, runs_of

LAYOUT = Layout(("Fp1",), 512.0, 12)

_SYNC, _LONGEST_PAYLOAD = b"\xaa\xaa", 169
_EXTENDED, _POOR_SIGNAL, _RAW, _BAND_POWERS = 0x55, 0x02, 0x80, (0x81, 0x83)
_RAW_ROW = bytes([_RAW, 2])
_NO_CONTACT = b"\xc8"
_SAMPLES_A_SUMMARY = 512
_MOST_SURPLUS = 8  # a summary that is this late has slipped, and does not follow a loss of nearly 512
_JITTER_SAMPLES = 128
_DONGLE_BAUD, _CONNECT = 115_200, b"\xc2"


class ThinkGearParser(Parser):
    def __init__(self, layout: Layout) -> None:
        self._clock = Clock(layout.rate)
        self._buffer = b""
        self._since_summary: int | None = None
        self._owed = 0  # lost, and to be reported with the next sample

    def feed(self, data: bytes, arrived: float | None = None) -> list[Run]:
        self._buffer += data
        return self._runs(arrived, final=False)

    def finish(self) -> list[Run]:
        return self._runs(None, final=True)

    def _runs(self, arrived: float | None, final: bool) -> list[Run]:
        words, summaries = bytearray(), []
        for payload in self._take_payloads(final):
            if len(payload) == 4 and payload[:2] == _RAW_ROW:  # nearly every frame
                words += payload[2:]
                continue
            for code, value in _rows(payload):
                if code == _RAW and len(value) == 2:
                    words += value
                elif code in _BAND_POWERS:
                    summaries.append(len(words) // 2)
                elif code == _POOR_SIGNAL:
                    self.complaint = "has no contact with the skin" if value == _NO_CONTACT else None
        counts = np.frombuffer(words, ">i2").astype(np.int64)
        return runs_of(counts[:, None], self._lost_before(len(counts), summaries, arrived))

    def _lost_before(self, samples: int, summaries: list[int], arrived: float | None) -> Ints:
        lost = np.zeros(samples + 1, np.int64)
        shortfall = self._clock.shortfall(samples, arrived) if samples else 0
        # The clock claims too little on purpose: the next summary makes up the exact rest.
        claimed = (
            round(shortfall) - _JITTER_SAMPLES if shortfall > _SAMPLES_A_SUMMARY - _JITTER_SAMPLES else 0
        )
        lost[0] = self._owed + claimed
        last = None if self._since_summary is None else -self._since_summary - claimed
        for place in summaries:
            if last is not None and not 0 <= place - last - _SAMPLES_A_SUMMARY <= _MOST_SURPLUS:
                lost[place] += (last - place) % _SAMPLES_A_SUMMARY
            last = place
        self._since_summary = None if last is None else samples - last
        self._owed = int(lost[-1])
        return lost[:-1]

    def _take_payloads(self, final: bool) -> list[bytes]:
        buffer, payloads, at, used = self._buffer, [], 0, 0
        size = len(buffer)
        while at < size:
            if not buffer.startswith(_SYNC, at) and (final or at < size - 1):
                at += 1
                continue
            length = buffer[at + 2] if at + 2 < size else 0
            end = at + 3 + length
            if length <= _LONGEST_PAYLOAD and end >= size and not final:
                break
            payload = buffer[at + 3 : end]
            if length <= _LONGEST_PAYLOAD and end < size and ~sum(payload) & 0xFF == buffer[end]:
                payloads.append(payload)
                at, used = end + 1, used + length + 4
            else:
                at += 1  # a real frame may start inside a false one
        self.skipped_bytes += at - used
        self._buffer = buffer[at:]
        return payloads


def _rows(payload: bytes) -> Iterator[tuple[int, bytes]]:
    """The code and value of each row that is not of an extended level."""
    while len(row := payload.lstrip(bytes([_EXTENDED]))) > 1:
        start, end = (1, 2) if row[0] < 0x80 else (2, 2 + row[1])
        if len(row) == len(payload) and end <= len(row):
            yield row[0], row[start:end]
        payload = row[end:]


class ThinkGearFirmware(Firmware):
    """Its summaries report good contact, and no band powers, attention or meditation."""

    unprompted = True
    _SUMMARY = bytes([_POOR_SIGNAL, 0, 0x83, 24, *bytes(24), 0x04, 0, 0x05, 0])

    def _encode(self, rows: Ints, numbers: Ints) -> bytes:
        words = big_endian(rows, 2)
        frames = packed(_SYNC + b"\x04" + _RAW_ROW, words, ~(sum(_RAW_ROW) + words.sum(axis=1)) & 0xFF)
        summary = _SYNC + bytes([len(self._SUMMARY), *self._SUMMARY, ~sum(self._SUMMARY) & 0xFF])
        edges = 8 * np.flatnonzero(numbers % _SAMPLES_A_SUMMARY == 0)
        return summary.join(part.tobytes() for part in np.split(np.frombuffer(frames, np.uint8), edges))


def _greet(port: Port) -> Layout:
    if port.bauds == (_DONGLE_BAUD,):
        port.write(_CONNECT)
    port.listen(THINKGEAR.title, lambda heard: ThinkGearParser(LAYOUT).feed(heard))
    return LAYOUT


THINKGEAR = Headset(
    title="ThinkGear headset",
    bauds=(57_600,),
    uv_per_count=1.8e6 / 4096 / 2000,
    layouts=(LAYOUT,),
    greet=_greet,
    parser=ThinkGearParser,
    firmware=ThinkGearFirmware,
)
