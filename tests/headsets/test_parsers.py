"""Each parser, on its protocol's worked packet, on packets built by hand, and on captures."""

import json
import struct

import numpy as np
import pytest

from edgebci.errors import InputError
from edgebci.headsets import open_headset
from edgebci.headsets.kinds import HEADSETS
from edgebci.headsets.protocol import Layout
from tests import needs

UNICORN = bytes.fromhex(
    "C000 0F 009FAF 009FD4 00A040 009F43 009F9A 009FE3 009F85 009FBB"
    "2EF6 E902 8DF2 F3FF EFFF 2300 B0000000 0D0A"
)
LAYOUTS = {"chords": HEADSETS["chords"].layouts[1], "text": Layout(("a", "b"), 250, 48)}


def frame(*payload):
    return bytes([0xAA, 0xAA, len(payload), *payload, 255 - sum(payload) % 256])


SUMMARY = frame(2, 0, 0x83, 24, *range(24), 4, 50, 5, 50)

# Sample n, whose every channel holds n % 500.
PACKET = {
    "p2": lambda n: b"\xa5\x5a\x02" + struct.pack(">B6HB", n % 256, *[512 + n % 500] * 6, 1),
    "chords": lambda n: b"\xc7\x7c" + struct.pack(">B6HB", n % 256, *[512 + n % 500] * 6, 1),
    "unicorn": lambda n: b"\xc0\0\x0f" + (n % 500).to_bytes(3) * 8 + struct.pack("<12xI", n) + b"\r\n",
    "thinkgear": lambda n: SUMMARY * (n % 512 == 0) + frame(0x80, 2, *(n % 500).to_bytes(2)),
    "text": lambda n: b"\n" * (n == 0) + b"%d,%d\r\n" % (n % 500, n % 500),
}
COUNTED = ["p2", "chords", "unicorn"]


def parser_of(kind):
    return HEADSETS[kind].parser(LAYOUTS.get(kind, HEADSETS[kind].layouts[0]))


def parse(kind, *pieces):
    """The first channel, the number lost and the bytes skipped."""
    parser = parser_of(kind)
    runs = [run for piece in pieces for run in parser.feed(piece)] + parser.finish()
    return (
        [value for run in runs for value in run.counts[0]],
        sum(run.lost for run in runs),
        parser.skipped_bytes,
    )


def packets(kind, numbers):
    return b"".join(map(PACKET[kind], numbers))


def bytewise(data):
    return [data[at : at + 1] for at in range(len(data))]


@pytest.fixture
def captured(tmp_path):
    def read(kind, data, **options):
        (tmp_path / "capture").write_bytes(data)
        with open_headset(f"{kind}:{tmp_path / 'capture'}", **options) as stream:
            return stream, np.hstack([block.samples for block in stream.blocks()])

    return read


@pytest.mark.parametrize(
    ("kind", "data", "rate", "expected"),
    [
        ("thinkgear", bytes.fromhex("AA AA 04 80 02 FF F2 8C"), 512, [-3.076]),
        ("p2", bytes.fromhex("A55A02CB 0205 01FC 01F4 01EC 01E7 01E3 01"), 256, [5, -4, -12, -20, -25, -29]),
        (
            "chords",
            bytes.fromhex("C77C05 0200 0213 01EC 0000 03FF 0100 01"),
            250,
            [0, 19, -20, -512, 511, -256],
        ),
        ("unicorn", UNICORN, 250, [3654.87, 3658.18, 3667.83, 3645.21, 3652.99, 3659.52, 3651.11, 3655.94]),
        ("text", bytes.fromhex("0A 35 31 32 2C 2D 33 2E 35 30 0D 0A"), 99, [512, -3.5]),
    ],
)
def test_the_worked_packet(kind, data, rate, expected, captured):
    stream, samples = captured(kind, data, rate=99 if kind == "text" else None)
    assert stream.rate == rate
    np.testing.assert_allclose(samples.T, [expected], rtol=0, atol=0.005)


@pytest.mark.parametrize(
    ("kind", "file", "zero"), [("thinkgear", "thinkgear_tgam.bin", 0), ("p2", "p2_olimex_nsr.bin", 512)]
)
def test_a_real_capture_whole_and_a_byte_at_a_time(kind, file, zero, captured):
    index = json.loads(needs.shared("recordings/INDEX.json").read_text())
    entries = index if isinstance(index, list) else next(v for v in index.values() if isinstance(v, list))
    answer = next(entry["answer"] for entry in entries if entry["file"] == f"bytes/{file}")
    data = needs.shared(f"recordings/bytes/{file}").read_bytes()
    stream, samples = captured(kind, data, rate=answer["rate_hz"])
    assert samples.shape == (len(answer["channels"]), answer["n_samples"])
    assert stream.skipped_bytes == answer["skipped_bytes"]
    assert stream.lost == sum(
        max(int(step) - 1, 0) * n for step, n in answer.get("counter_steps", {}).items()
    )
    expected = answer["first_three_uV"] or np.subtract(answer["first_three_raw"], zero)
    np.testing.assert_allclose(samples[0, :3], expected, atol=1e-6)
    assert parse(kind, *bytewise(data[:20_000])) == parse(kind, data[:20_000])


@pytest.mark.parametrize("kind", PACKET)
def test_a_split_at_any_byte_changes_nothing(kind):
    data = packets(kind, range(4)) + b"junk\n" + packets(kind, range(4, 8))
    for at in range(len(data)):
        assert parse(kind, data[:at], data[at:]) == (list(range(8)), 0, 5 + (kind == "text"))


@pytest.mark.parametrize("kind", COUNTED)
def test_a_torn_packet_costs_one_sample(kind):
    size = len(PACKET[kind](0))
    for missing in range(size):
        data = bytearray(packets(kind, range(10)))
        del data[3 * size + missing]
        assert parse(kind, *bytewise(data)) == ([0, 1, 2, 4, 5, 6, 7, 8, 9], 1, size - 1)


@pytest.mark.parametrize("kind", COUNTED)
def test_a_damaged_counter_beside_a_gap_is_not_a_long_gap(kind):
    assert parse(kind, packets(kind, [0, 1, 2, 131, 5, 6]))[:2] == ([0, 1, 2, 5, 6], 2)


@pytest.mark.parametrize("gap", [0, 256, 512, 1300])
@pytest.mark.parametrize(
    ("kind", "rate"), [("p2", 256), ("chords", 250), ("unicorn", 250), ("thinkgear", 512), ("text", 250)]
)
def test_a_gap_with_its_pause_is_counted_exactly(kind, rate, gap):
    parser, numbers = parser_of(kind), [*range(10), *range(10 + gap, 600 + gap)]
    assert sum(run.lost for n in numbers for run in parser.feed(PACKET[kind](n), n / rate)) == gap


def test_a_unicorn_that_restarts_its_counter_has_lost_nothing():
    assert parse("unicorn", packets("unicorn", [400, 401, 402, 1, 2]))[:2] == ([400, 401, 402, 1, 2], 0)


def test_thinkgear_rows_checksums_and_contact(captured, caplog):
    raw = frame(0x80, 2, 0, 7)
    others = frame(0x55, 0x80, 2, 0, 1, 0x90, 3, 0x80, 2, 9, 2, 200, 0x80, 2, 0, 8)
    data = b"\xaa" + raw + raw[:-1] + b"\0" + b"\xaa\xaa\xf0" + others + b"\xaa\xaa\x70" + raw
    assert parse("thinkgear", data) == ([7, 8, 7], 0, 15)
    captured("thinkgear", data)
    assert caplog.text.count("no contact with the skin") == 1


@pytest.mark.parametrize(
    ("data", "channels"),
    [
        (b"2,9\n1,-2.5,\n3,4,\n", ["ch1", "ch2"]),
        (b"\n1\t-2.5\r\nBattery low\r\n3 4\r\n5", ["ch1", "ch2"]),
        (b"Ready\nC3 C4\n1 -2.5\n3 4\n", ["C3", "C4"]),
        (b"4:7\nC3:1,C4: -2.5\nC3:3,C4:4\n", ["C3", "C4"]),
    ],
)
def test_text_in_each_style(data, channels, captured):
    stream, samples = captured("text", data, rate=100, uv_per_count=2)
    assert (stream.channels, stream.named, stream.lost) == (channels, channels[0] == "C3", 0)
    assert samples.T.tolist() == [[2, -5], [6, 8]]


def test_a_garbled_line_is_a_lost_sample():
    assert parse("text", b"\n1,1\r\n2\r\nnan,3\r\n4,4\r5,5\r\n6,6\r\n")[:2] == ([1, 6], 4)


@pytest.mark.parametrize(("channels", "middle", "rate"), [(3, 2048, 500), (6, 8192, 500), (16, 512, 250)])
def test_a_chords_capture_shows_its_board(channels, middle, rate, captured):
    data = b"".join(
        b"\xc7\x7c" + struct.pack(f">B{channels}HB", n, *[middle + n] * channels, 1) for n in range(9)
    )
    stream, samples = captured("chords", data)
    assert (stream.rate, samples.tolist()) == (rate, [list(range(9))] * channels)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("text", {}, "--rate"),
        ("thinkgear", {"rate": 250}, "512 Hz"),
        ("unicorn", {"uv_per_count": 1}, "its own scale"),
        ("p2", {"uv_per_count": 0}, "--uv-per-count"),
        ("p2", {"baud": -1}, "--baud"),
    ],
)
def test_missing_and_wrong_settings_are_refused(kind, options, message, captured):
    with pytest.raises(InputError, match=message):
        captured(kind, packets(kind, range(9)), **options)


@pytest.mark.parametrize("kind", PACKET)
def test_a_capture_of_something_else_is_refused(kind, captured):
    with pytest.raises(InputError, match="holds no"):
        captured(kind, bytes(range(256)) * 9, rate=250 if kind == "text" else None)
