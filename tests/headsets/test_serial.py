"""The driver on real pseudo-terminals: against the emulator, and against boards that misbehave."""

import os
import select
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest

from edgebci.errors import InputError
from edgebci.headsets import Emulator, cyton, is_headset, open_headset, reader, transport
from edgebci.recordings import Recording

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")

HALF_A_COUNT = 0.0112


def noise(channels, samples, rate=250, level=50):
    data = np.random.default_rng(0).normal(0, level, (channels, samples))
    return Recording(data, [f"E{number}" for number in range(channels)], rate)


def take(stream, count):
    parts = []
    for block in stream.blocks():
        assert block.lost == 0
        parts.append(block.samples)
        if (count := count - block.samples.shape[1]) <= 0:
            break
    return np.hstack(parts)


@contextmanager
def board(*reply):
    """A port that answers the first command with these pieces. Yields its name and the board's side."""
    ours, theirs = os.openpty()

    def answer():
        os.read(ours, 1)
        for piece in reply:
            os.write(ours, piece)
            time.sleep(0.02)

    thread = threading.Thread(target=answer, daemon=True)
    thread.start()
    try:
        yield f"cyton:{os.ttyname(theirs)}", ours
    finally:
        thread.join(5)
        os.close(ours)
        os.close(theirs)


@pytest.mark.parametrize(("channels", "rate"), [(3, 250), (8, 250), (9, 125), (16, 125)])
def test_a_slow_reader_gets_every_sample_from_a_fast_emulator(channels, rate, monkeypatch):
    monkeypatch.setattr(reader, "_BUFFERED_READS", 1)
    recording = noise(channels, 10_000, rate)
    with (
        Emulator(recording, "cyton", speed=1e6) as emulator,
        open_headset(f"cyton:{emulator.port}", names=emulator.channels) as stream,
    ):
        first = take(stream, 1)
        assert not emulator.wait(0.1)
        rest = take(stream, 10_000 - first.shape[1])
        assert emulator.wait(10)
    assert (stream.rate, stream.named, stream.live) == (rate, True, True)
    np.testing.assert_allclose(np.hstack([first, rest]), recording.data, rtol=0, atol=HALF_A_COUNT)


def test_each_client_hears_the_recording_from_its_start():
    recording = noise(2, 50_000)
    with Emulator(recording, "cyton", speed=200) as emulator:
        for _ in range(2):
            with open_headset(f"cyton:{emulator.port}") as stream:
                samples = take(stream, 100)[:, :100]
            np.testing.assert_allclose(samples[:2], recording.data[:, :100], rtol=0, atol=HALF_A_COUNT)
            assert not samples[2:].any()
        assert not emulator.wait(0)
    assert (stream.channels[:3], stream.named) == (["Fp1", "Fp2", "C3"], False)


def test_the_stream_ends_whole_when_the_port_goes_away(caplog):
    with Emulator(noise(8, 1024, rate=256), "cyton", speed=100) as emulator:
        stream = open_headset(f"cyton:{emulator.port}")
        first = take(stream, 1).shape[1]
        assert emulator.wait(10)
    with stream:
        assert first + sum(block.samples.shape[1] for block in stream.blocks()) == 1000
    assert "was disconnected" in caplog.text


def test_the_stream_ends_when_the_port_falls_silent(caplog, monkeypatch):
    monkeypatch.setattr(transport, "SILENCE_SECONDS", 1)
    with Emulator(noise(8, 20), "cyton") as emulator, open_headset(f"cyton:{emulator.port}") as stream:
        assert sum(block.samples.shape[1] for block in stream.blocks()) == 20
    assert "sent no samples for 1 s" in caplog.text


def test_a_banner_in_pieces_shows_a_daisy_and_closing_stops_the_board():
    pieces = b"\xa0\x07$$$\xc0OpenBCI V3 8-16 channel\nOn Da", b"isy ADS1299 Device ID: 0x3E\n$", b"$$"
    with board(*pieces) as (source, ours):
        with open_headset(source) as stream:
            assert (len(stream.channels), stream.rate) == (16, 125)
        assert select.select([ours], [], [], 5)[0]
        assert os.read(ours, 10) == b"s"


@pytest.mark.parametrize(
    ("reply", "patience", "message"),
    [
        (b"", 0.2, "nothing answered"),
        (b"512,513\r\n" * 9, 0.5, "does not answer as a Cyton"),
        (b"Failure: Communications timeout - Device failed to poll Host$$$", 5, "off or out of range"),
        (b"OpenBCI V3 8-16 channel\n$$$", 5, "answered, but then sent no samples"),
    ],
)
def test_each_way_of_not_working_has_its_message(reply, patience, message, monkeypatch):
    monkeypatch.setattr(cyton, "GREETING_SECONDS", patience)
    monkeypatch.setattr(transport, "SILENCE_SECONDS", 0.2)
    with (
        board(reply) as (source, _),
        pytest.raises(InputError, match=message),
        open_headset(source) as stream,
    ):
        next(stream.blocks())


def test_wrong_options_and_a_busy_port_are_refused():
    with Emulator(noise(16, 10, 125), "cyton") as emulator:
        source = f"cyton:{emulator.port}"
        with pytest.raises(InputError, match="125 Hz, but --rate says 250 Hz"):
            open_headset(source, rate=250)
        with pytest.raises(InputError, match="16 channels, but 17 names"):
            open_headset(source, names=list("abcdefghijklmnopq"))
        with open_headset(source), pytest.raises(InputError, match="in use"):
            open_headset(source)


def test_bad_sources_are_refused(tmp_path):
    for source, message in [
        (f"cyton:{tmp_path}/tty", "no such port"),
        ("cyton:", "no port"),
        ("cyon:x", "cyton"),
    ]:
        with pytest.raises(InputError, match=message):
            open_headset(source)


def test_a_headset_is_told_from_a_file():
    sources = [
        "cyton:COM3",
        "cyton:/dev/ttyUSB0",
        r"C:\eeg\a.edf",
        "a.edf",
        "rest=C:/a.edf",
        "runs/12:30.edf",
    ]
    assert [source for source in sources if is_headset(source)] == sources[:2]


@pytest.mark.parametrize(("level", "message"), [(1e6, "clipped on E0, E1"), (0.005, "round away")])
def test_the_emulator_warns_of_a_signal_that_does_not_fit(level, message, caplog):
    Emulator(noise(2, 100, level=level), "cyton")
    assert message in caplog.text


def test_the_emulator_refuses_too_many_channels():
    with pytest.raises(InputError, match=r"17 channels.*--channels"):
        Emulator(noise(17, 10), "cyton")


def test_importing_loads_nothing_heavy():
    code = "import sys, edgebci.headsets; print(*{'mne', 'scipy', 'sklearn', 'pty'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []
