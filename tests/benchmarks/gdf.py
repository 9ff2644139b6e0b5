"""Writes the little of GDF 1.25 that BCI Competition IV 2a needs."""

import struct

import numpy as np

_FLOAT32, _INT16 = 16, 3
_RANGE_UV, _TOP = 100, 32767


def write_gdf(path, data, names, rate, events, floats=False):
    """`data` is in µV, and `events` are (sample, code). As an integer, NaN is the lowest number."""
    count, length = data.shape

    def each(dtype, value):
        return np.full(count, value, dtype).tobytes()

    fixed = b"GDF 1.25" + b"X X".ljust(160) + b"2008010112000000"
    fixed += struct.pack("<q44xq3I", 256 * (count + 1), length, 1, rate, count)  # one sample a record
    channels = (
        b"".join(name.encode().ljust(16) for name in names) + b" " * 80 * count + b"uV".ljust(8) * count
    )
    channels += each("<f8", -_RANGE_UV) + each("<f8", _RANGE_UV) + each("<i8", -_TOP) + each("<i8", _TOP)
    channels += b" " * 80 * count + each("<i4", 1) + each("<i4", _FLOAT32 if floats else _INT16)
    counts = (data.T * _TOP / _RANGE_UV).clip(-_TOP, _TOP)
    stored = counts.astype("<f4") if floats else np.nan_to_num(counts.round(), nan=-_TOP - 1).astype("<i2")
    samples, codes = np.array(events).T
    table = b"\x01" + rate.to_bytes(3, "little") + struct.pack("<I", len(events))
    table += (samples + 1).astype("<u4").tobytes() + codes.astype("<u2").tobytes()
    path.write_bytes(fixed + channels + bytes(32 * count) + stored.tobytes() + table)
