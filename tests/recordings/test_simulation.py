from collections import Counter

import numpy as np
import pytest
from scipy.signal import welch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from edgebci.errors import InputError
from edgebci.recordings import simulate


def band_powers(recording, bands, seconds=1):
    """Log power (windows, bands, channels) and each window's label."""
    length = round(seconds * recording.rate)
    starts = [
        (start, label)
        for sample, label, duration in recording.events
        for start in range(sample, sample + duration - length + 1, length)
    ]
    windows = np.array([recording.data[:, start : start + length] for start, _ in starts])
    hertz, power = welch(windows, recording.rate, window="boxcar", nperseg=length)
    means = [power[..., (low <= hertz) & (hertz <= high)].mean(axis=-1) for low, high in bands]
    return np.log(np.stack(means, axis=1)), np.array([label for _, label in starts])


@pytest.mark.parametrize(
    ("kind", "channels", "bands"),
    [
        ("motor", 8, [(9, 13), (18, 26)]),
        ("mental", 7, [(4, 8), (9, 13), (14, 20), (22, 38)]),
        ("ssvep", 8, [(13, 13), (17, 17), (21, 21)]),
    ],
)
def test_one_recording_of_a_person_decodes_another_but_not_perfectly(kind, channels, bands):
    (train, labels), (test, truth) = (
        band_powers(simulate(kind, channels=channels, seed=seed), bands, seconds=2) for seed in (0, 1)
    )
    classifier = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    classifier.fit(train.reshape(len(train), -1), labels)
    assert 0.75 < classifier.score(test.reshape(len(test), -1), truth) < 0.98


def test_a_hand_weakens_mu_over_the_opposite_side():
    power, labels = band_powers(simulate(classes=["right", "left"], channels=["C3", "C4"]), [(9, 13)])
    c3, c4 = power[labels == "left", 0].mean(axis=0) - power[labels == "right", 0].mean(axis=0)
    assert c4 < -0.3 < 0.3 < c3


def test_the_layout_is_as_asked():
    recording = simulate("mental", classes=3, channels=7, rate=128, trials=4, seconds=2, offset=60_000)
    assert recording.channels == ["C3", "C4", "P3", "P4", "O1", "O2", "EOG"]
    assert list(Counter(event[1:] for event in recording.events).values()) == [4, 4, 4]
    assert {event.duration for event in recording.events} == {256}
    assert 10_000 < np.abs(recording.data.mean(axis=1)).max() < 60_010


@pytest.mark.parametrize("kind", ["motor", "mental", "ssvep"])
@pytest.mark.parametrize("channels", [1, 22, 64])
def test_every_size_has_the_level_of_eeg(kind, channels):
    data = simulate(kind, classes=8, channels=channels, trials=1, seconds=1).data
    assert len(data) == channels
    assert 3 < np.median(data.std(axis=1)) < 40


def test_the_seed_decides_the_signal():
    first, again, other = (simulate(trials=1, seed=seed).data[:, :500] for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize(
    "options", [{"kind": "p300"}, {"classes": 9}, {"classes": ["a", "a"]}, {"channels": 65}, {"trials": 0}]
)
def test_impossible_simulations_are_refused(options):
    with pytest.raises(InputError, match="simulat"):
        simulate(**options)
