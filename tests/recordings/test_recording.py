import numpy as np
import pytest

from edgebci.errors import InputError
from edgebci.recordings import Event, Recording, RecordingStream


def sine(rate, seconds=2):
    return 10 * np.sin(2 * np.pi * 10 * np.arange(round(seconds * rate)) / rate)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": np.zeros(10)}, "channels × samples"),
        ({"data": [["a"], ["b"]]}, "real numbers"),
        ({"data": np.full((2, 10), np.nan)}, "NaN"),
        ({"channels": ["C3"]}, "2 channels, but 1 names"),
        ({"channels": ["C3", "C3"]}, "two channels named C3"),
        ({"rate": 0}, "positive"),
        ({"events": [(10, "late")]}, "within the 10 samples"),
        ({"events": [(1.5, "left")]}, "not seconds"),
        ({"events": [3]}, "each event"),
        ({"pauses": (5, 5)}, "must rise"),
        ({"cut": True}, "one event"),
    ],
)
def test_a_recording_checks_itself(change, message):
    with pytest.raises(InputError, match=message):
        Recording(**{"data": np.zeros((2, 10)), "channels": ["C3", "C4"], "rate": 250} | change)


def test_pick_reorders_data_and_names():
    picked = Recording([[1, 2], [3, 4]], ["C3..", "C4.."], 250).pick(["c4", "c3"])
    assert picked.channels == ["C4..", "C3.."]
    assert picked.data.tolist() == [[3, 4], [1, 2]]


@pytest.mark.parametrize(("old", "new"), [(256, 250), (160, 250), (500, 125)])
def test_resampling_a_sine_on_60_mv_gives_the_sine(old, new):
    result = Recording([60_000 + sine(old)], ["C3"], old).resampled(new)
    error = np.abs(result.data[0] - 60_000 - sine(new))
    assert error[20:-20].max() < 0.02
    assert error.max() < 0.5


def test_a_step_in_the_offset_leaves_no_ripple():
    signal = sine(160, 4) + np.repeat([0, 60_000], 320)
    result = Recording([signal], ["C3"], 160).resampled(250)
    np.testing.assert_allclose(result.data[0, 550:950], 60_000 + sine(250, 4)[550:950], rtol=0, atol=0.02)


def test_flat_signal_stays_exactly_flat():
    railed_later = np.r_[sine(256, 1), np.full(256, 187_500.1)]
    result = Recording([np.full(512, 0.1), railed_later], ["C3", "C4"], 256).resampled(250)
    assert set(result.data[0]) == {0.1}
    assert set(result.data[1, 270:]) == {187_500.1}


def test_resampling_moves_events_and_keeps_pieces_apart():
    data = [np.repeat([0.0, 5000.0], 160)]
    result = Recording(data, ["C3"], 160, [(32, "a", 64), (176, "b")], pauses=(160,)).resampled(250)
    assert result.pieces() == [(0, 250), (250, 500)]
    assert result.events == [Event(50, "a", 100), Event(275, "b", 0)]
    assert result.data[0].tolist() == [0] * 250 + [5000] * 250


def test_cut_trials_stay_covered_when_lengths_round():
    trials = Recording(np.ones((1, 102)), ["C3"], 100, [(0, "a", 51), (51, "b", 51)], pauses=(51,), cut=True)
    assert trials.resampled(125).events == [(0, "a", 64), (64, "b", 64)]


def test_a_stream_serves_every_sample_and_marks_pauses():
    with RecordingStream(Recording([np.arange(9)], ["C3"], 250, pauses=(5,)), 3) as stream:
        served = [(block.samples[0].tolist(), block.paused) for block in stream.blocks()]
    assert served == [([0, 1, 2], False), ([3, 4], False), ([5, 6, 7], True), ([8], False)]
