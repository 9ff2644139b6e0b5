"""The g.tec Unicorn Hybrid Black, over its Bluetooth serial port.

A packet is 45 bytes: C0 00, the battery, eight 24-bit big-endian values, twelve bytes of motion,
a 32-bit little-endian counter, and 0D 0A.
"""

import numpy as np

from edgebci._arrays import Ints
from edgebci.headsets.packets import PacketParser, big_endian, from_int24, packed
from edgebci.headsets.port import Port
from edgebci.headsets.protocol import Firmware, Headset, Layout

LAYOUT = Layout(("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"), 250.0, 24)

_START, _STOP, _ACKNOWLEDGEMENT = b"\x61\x7c\x87", b"\x63\x5c\xc5", bytes(3)
_HEADER, _FOOTER, _FULL_BATTERY = b"\xc0\x00", b"\r\n", b"\x0f"


class UnicornParser(PacketParser):
    def __init__(self, layout: Layout) -> None:
        super().__init__(_HEADER, b".{41}" + _FOOTER, 45, slice(39, 43), layout.rate)

    def _samples(self, numbers: Ints, packets: np.ndarray) -> tuple[Ints, Ints]:
        return numbers, from_int24(packets[:, 3:27])


class UnicornFirmware(Firmware):
    _command = b""

    def answer(self, commands: bytes) -> bytes:
        reply = b""
        for byte in commands:
            self._command = self._command[-2:] + bytes([byte])
            if self._command == _START:
                self.position = 0
            if self._command in (_START, _STOP):
                self.streaming = self._command == _START
                reply += _ACKNOWLEDGEMENT
        return reply

    def _encode(self, rows: Ints, numbers: Ints) -> bytes:
        counters = big_endian(numbers[:, None] + 1, 4)[:, ::-1]
        return packed(_HEADER, _FULL_BATTERY, big_endian(rows, 3), bytes(12), counters, _FOOTER)


def _greet(port: Port) -> Layout:
    """Three zeros could come from anything, so only packets prove that it is there."""
    port.write(_START)
    port.listen(UNICORN.title, lambda heard: UnicornParser(LAYOUT).feed(heard), _ACKNOWLEDGEMENT)
    return LAYOUT


UNICORN = Headset(
    title="Unicorn",
    bauds=(115_200,),
    uv_per_count=4_500_000 / 50_331_642,
    layouts=(LAYOUT,),
    greet=_greet,
    parser=UnicornParser,
    firmware=UnicornFirmware,
    stop=_STOP,
)
