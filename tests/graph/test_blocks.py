import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import butter, cheby2, sosfilt

from edgebci.graph import Input, Reference, blocks, ordered

SIGNAL = np.random.default_rng(0).normal(size=(3, 200)) + 60_000
STEPS = np.diff(SIGNAL)
SOURCE = Input(3, 20)


def last(node):
    return Reference(node)(SIGNAL[None])[0, -1]


@pytest.mark.parametrize("length", [9, 20, 45, 64])
def test_atoms_on_differences_give_the_dft_of_the_raw_window(length):
    bins = np.arange(1, length // 2)
    atoms = blocks.on_differences(blocks.fourier_atoms(length, bins / length))
    found = last(blocks.matrix(blocks.window(SOURCE, length - 1), atoms, "dft"))
    expected = np.fft.rfft(SIGNAL[:, -length:])[:, bins] * np.exp(1j * np.pi * bins * (length - 1) / length)
    assert_allclose(found[:, ::2] + 1j * found[:, 1::2], expected, atol=1e-8)


@pytest.mark.parametrize("length", [16, 25])
def test_tapered_atoms_are_exactly_even_or_odd(length):
    taper = blocks.sine_taper(length)
    even, odd = blocks.fourier_atoms(length, [0.13], taper)
    assert_allclose(taper, np.sin(np.linspace(0, np.pi, length)), atol=1e-15)
    assert_array_equal(even, even[::-1])
    assert_array_equal(odd, -odd[::-1])


def test_a_filter_bank_filters_the_raw_signal_from_its_first_sample():
    filters = [butter(1, 0.1, "highpass", output="sos"), cheby2(5, 40, [0.1, 0.3], "bandpass", output="sos")]
    expected = np.vstack([sosfilt(sos, SIGNAL - SIGNAL[:, :1]) for sos in filters])
    assert_allclose(last(blocks.filter_bank(SOURCE, filters)), expected[:, -20:], atol=1e-9)


def test_a_filter_that_passes_the_offset_is_refused():
    with pytest.raises(ValueError, match="zero at 0 Hz"):
        blocks.filter_bank(SOURCE, [butter(2, 0.2, output="sos")])


def test_settling_follows_the_slowest_pole():
    assert blocks.settling_samples([np.array([[1, -1, 0, 1, -0.5, 0]])], remaining=0.01) == 7


@pytest.mark.parametrize("hops", [1, 4])
def test_a_sliding_sum_adds_the_last_hops(hops):
    assert_allclose(
        last(blocks.sliding_sum(SOURCE, hops)), STEPS[:, -20 * hops :].reshape(3, hops, 20).sum(1)
    )


@pytest.mark.parametrize("length", [7, 20, 33, 60])
def test_a_sum_of_squares_covers_exactly_its_length(length):
    assert_allclose(last(blocks.sum_of_squares(SOURCE, length))[:, 0], (STEPS[:, -length:] ** 2).sum(axis=1))


def test_rearrangements_in_a_row_are_one_op_or_none():
    node = blocks.reshape(blocks.transpose(blocks.concatenate([SOURCE, SOURCE], axis=0)), 4)
    assert_allclose(last(node), np.vstack([STEPS[:, -20:]] * 2).T.reshape(4, -1))
    assert len(ordered(node)) == 2
    assert blocks.transpose(blocks.transpose(SOURCE)) is SOURCE
