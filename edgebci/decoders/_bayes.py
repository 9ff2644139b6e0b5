"""Frolov's Bayesian classifier: each class is a zero-mean Gaussian in each band."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import cheby2

from edgebci._arrays import Floats
from edgebci.decoders._bands import Band, BandDecoder
from edgebci.decoders._base import Built
from edgebci.decoders._covariance import class_averages, shrunk, trial_covariances
from edgebci.decoders._spectra import short_time_spectrum
from edgebci.decoders._trials import Trials
from edgebci.decoders._validation import calibrate, folds
from edgebci.graph import Gram, Node, Softmax
from edgebci.graph.blocks import (
    filter_bank,
    matrix,
    mix,
    pick_rows,
    reshape,
    settling_samples,
    shift,
    sliding_sum,
)


def chebyshev(band: Band, rate: float) -> Floats:
    low, high = band
    return cheby2(5, 30, [max(low, 0.5), min(high, 0.49 * rate)], "bandpass", fs=rate, output="sos")


def gaussian_terms(covariances: Floats) -> tuple[Floats, Floats]:
    i, j = np.tril_indices(covariances.shape[-1])
    weights = np.linalg.inv(covariances)[..., i, j] * np.where(i == j, 1, 2)
    offsets = np.linalg.slogdet(covariances)[1].sum(axis=1)
    return -(weights[1:] - weights[0]).swapaxes(0, 1), -(offsets[1:] - offsets[0])


def evidence(grams: Node, weights: Floats, frames: int) -> Node:
    traces = matrix(grams, weights / frames, "precisions")
    return sliding_sum(mix(traces, np.ones(grams.rows), "band_sum") if grams.rows > 1 else traces, frames)


@dataclass(eq=False, repr=False, kw_only=True)
class BayesianDecoder(BandDecoder):
    spectrum: str | None = None
    shrinkage: float | None = None

    def _build(self, trials: Trials) -> Built:
        bands = self._bands(trials.rate)
        eeg = pick_rows(trials.input, trials.eeg)
        warmup = 0
        if self._choice("spectrum", ["frames", "chebyshev"]) == "frames":
            spectrum = short_time_spectrum(trials, bands)
            signals = spectrum.by_band(spectrum.of(eeg), len(bands))
            length, frames = spectrum.length, spectrum.frames
        else:
            filters = [chebyshev(band, trials.rate) for band in bands]
            signals = reshape(filter_bank(eeg, filters), len(bands))
            length, frames, warmup = trials.hop, trials.window // trials.hop, settling_samples(filters)
        covariances = trial_covariances(trials, signals, eeg.rows, length, len(bands))
        grams = Gram(signals, eeg.rows)
        shrinkage = self._number("shrinkage", 1e-4, 1)
        labels = trials.trial_labels
        logits = np.zeros((len(trials.labels), trials.classes))
        for training, held_out in folds(labels):
            weights, offsets = gaussian_terms(
                shrunk(class_averages(covariances[training], labels[training]), shrinkage)
            )
            part = trials.subset(np.flatnonzero(held_out))
            logits[held_out[trials.trial], 1:] = (
                part.features(evidence(grams, weights, frames))[:, 0] + offsets
            )
        factor, _ = calibrate(logits, trials.labels)
        weights, offsets = gaussian_terms(shrunk(class_averages(covariances, labels), shrinkage))
        odds = shift(evidence(grams, factor * weights, frames), factor * offsets, "log_determinants")
        centring = np.eye(trials.classes)[:, 1:] - 1 / trials.classes
        return Built(Softmax(matrix(odds, centring, "class_logits")), warmup=warmup, channels=trials.eeg)
