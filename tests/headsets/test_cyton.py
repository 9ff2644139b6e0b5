"""The parser, on packets built by hand from OpenBCI's description, and on captures."""

import numpy as np
import pytest

from edgebci.errors import InputError
from edgebci.headsets import open_headset
from edgebci.headsets.cyton import DAISY, PLAIN, CytonFirmware, CytonParser
from tests import needs


def packet(number, value=None, footer=0xC0):
    value = number if value is None else value
    return bytes([0xA0, number % 256]) + value.to_bytes(3, signed=True) * 8 + bytes(6) + bytes([footer])


def packets(numbers):
    return b"".join(map(packet, numbers))


def parse(data, layout=PLAIN, size=1):
    """Every sample as a row of counts, and the number lost."""
    parser = CytonParser(layout)
    runs = [run for start in range(0, len(data), size) for run in parser.feed(data[start : start + size])]
    runs += parser.finish()
    return np.hstack([run.counts for run in runs]).T, sum(run.lost for run in runs)


@pytest.fixture
def captured(tmp_path):
    def read(data, **options):
        (tmp_path / "capture.raw").write_bytes(data)
        with open_headset(f"cyton:{tmp_path / 'capture.raw'}", **options) as stream:
            return stream, np.hstack([block.samples for block in stream.blocks()])

    return read


def test_the_worked_packet(captured):
    data = bytes.fromhex("A0 00 137029 FA7D00 9793EC 9C154D 12D465 2C4F66 B5F777 043F34 FFD0 00B0 0FF0 C0")
    expected = [28473.82, -8073.81, -152962.20, -146362.51, 27582.52, 64907.45, -108447.29, 6221.03]
    np.testing.assert_allclose(captured(data)[1][:, 0], expected, rtol=0, atol=0.005)


def test_the_worked_daisy_pair(captured):
    stream, samples = captured(packet(2, 0x117A) + packet(3, -0x117A), rate=125)
    assert stream.channels[8] == "F7"
    np.testing.assert_allclose(samples[[0, 8], 0], [-100.0017, 100.0017], rtol=0, atol=1e-4)


def test_a_real_capture_behind_its_banner(captured):
    files = ("cyton_reset_reply.raw", "cyton_stream_16samples.raw")
    stream, samples = captured(
        b"".join(needs.shared(f"recordings/bytes/{name}").read_bytes() for name in files)
    )
    assert (samples.shape, stream.rate, stream.named, stream.live) == ((8, 16), 250, False, False)
    np.testing.assert_allclose(samples[0, :3], [28473.820206, 28363.559051, 28339.374463])


def test_a_daisy_capture_without_a_banner_is_recognised(captured):
    stream, samples = captured(b"".join(packet(n, n + 9000 * (n % 2)) for n in range(40)))
    assert (stream.rate, samples.shape) == (125, (16, 19))


def test_a_capture_of_something_else_is_refused(captured):
    with pytest.raises(InputError, match="no Cyton packets"):
        captured(bytes(range(256)) * 9)


def test_every_footer_is_a_sample():
    rows, lost = parse(b"".join(packet(n, footer=0xC0 + n) for n in range(7)))
    assert (rows[:, 0].tolist(), lost) == (list(range(7)), 0)


@pytest.mark.parametrize("size", [1, 50, 1000])
@pytest.mark.parametrize("missing", range(33))
def test_a_torn_packet_costs_one_sample(missing, size):
    data = bytearray(packets(range(10)))
    del data[3 * 33 + missing]
    rows, lost = parse(data, size=size)
    assert (rows[:, 0].tolist(), lost) == ([0, 1, 2, 4, 5, 6, 7, 8, 9], 1)


@pytest.mark.parametrize("stuck", [0x01A000, 0xC0A000 - 2**24])
def test_a_header_byte_in_the_data_does_not_prevent_locking(stuck):
    rows, lost = parse(b"".join(packet(n, stuck) for n in range(10))[1:])
    assert (rows.tolist(), lost) == ([[stuck] * 8] * 9, 0)


def test_junk_a_wrapping_counter_and_a_damaged_counter_lose_nothing():
    data = packets(range(250, 254)) + b"\xa0junk" + packets(range(254, 258)) + packet(77, 258) + packet(259)
    rows, lost = parse(data)
    assert (rows[:, 0].tolist(), lost) == (list(range(250, 260)), 0)


def test_a_packet_in_sequence_is_not_held_back():
    parser = CytonParser(PLAIN)
    parser.feed(packets(range(2)))
    assert parser.feed(packet(2))[0].counts[0].tolist() == [2]


@pytest.mark.parametrize("gap", [0, 5, 256, 300, 512])
def test_the_clock_shows_gaps_that_the_counter_cannot(gap):
    parser = CytonParser(PLAIN)
    numbers = [*range(10), *range(10 + gap, 20 + gap)]
    assert sum(run.lost for n in numbers for run in parser.feed(packet(n), n / 250)) == gap


def test_packets_that_come_late_are_not_lost():
    parser = CytonParser(PLAIN)
    parser.feed(packets(range(10)), 10 / 250)
    assert [run.lost for run in parser.feed(packets(range(10, 400)), 400 / 250)] == [0]


@pytest.mark.parametrize("absent", [4, 5])
def test_daisy_halves_of_different_instants_are_never_joined(absent):
    rows, lost = parse(packets(n for n in range(8) if n != absent), DAISY)
    assert (rows[:, [8, 0]].tolist(), lost) == ([[2, 3], [6, 7]], 1)


def test_the_invalid_first_daisy_packet_is_neither_a_spike_nor_a_loss():
    rows, lost = parse(packet(0, 2**23 - 1) + packets(range(1, 6)), DAISY)
    assert (rows.max(), lost) == (5, 0)


def test_the_firmware_answers_and_sends_as_documented():
    firmware = CytonFirmware(PLAIN, np.full((8, 3), -48))
    assert firmware.answer(b"x30") + firmware.answer(b"60110X") == b"Success: Channel set for 3$$$"
    assert firmware.answer(b"~~C") == b"Success: Sample rate is 250Hz$$$no daisy to attach!8$$$"
    assert firmware.answer(b"bd") == b""
    assert firmware.send(2) == packet(0, -48) + packet(1, -48)
    firmware.answer(b"x1000110X2")
    assert firmware.send(2)[2:11].hex(" ", 3) == "fffffe 000000 ffffd0"
