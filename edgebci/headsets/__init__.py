"""Headsets: reading them through a serial port, and emulating them."""

from edgebci.headsets.emulator import Emulator
from edgebci.headsets.kinds import UV_PER_COUNT, is_headset, open_headset

__all__ = ["UV_PER_COUNT", "Emulator", "is_headset", "open_headset"]
