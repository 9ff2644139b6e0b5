"""CSP-ECOC (Prechaprapranwong and others): spatial filters and a network for each column of a code."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from edgebci._arrays import Floats, Ints
from edgebci.decoders._amplitudes import TYPICAL_AMPLITUDE, band_amplitudes, log_normalised, named_bands
from edgebci.decoders._bands import BandDecoder, between
from edgebci.decoders._base import Built
from edgebci.decoders._codes import CODES, code_similarity
from edgebci.decoders._covariance import (
    class_averages,
    common_spatial_patterns,
    mean_variance,
    shrunk,
    signal_space,
    trial_covariances,
)
from edgebci.decoders._networks import train_networks
from edgebci.decoders._spectra import Spectrum, short_time_spectrum, whole_window_spectrum
from edgebci.decoders._trials import Trials
from edgebci.graph import Gather, Node
from edgebci.graph.blocks import mix, pick_rows, positions

# Table 7's distances, as shares of the five-class codes' lengths.
_REJECTION_DISTANCE = {"one-per-class": 1.2 / 5, "hadamard": 2 / 7, "exhaustive": 4 / 15}


@dataclass(eq=False, repr=False, kw_only=True)
class CSPECOC(BandDecoder):
    code: str | None = None
    filters: int | None = None
    spectrum: str | None = None
    shrinkage: float | None = None
    hidden: int | None = None
    steps: int | None = None
    noise: float | None = None
    decay: float | None = None
    reject: float | str | None = None

    method: ClassVar[str] = "csp-ecoc"
    _defaults: ClassVar[dict[str, Any]] = {
        "code": "exhaustive",
        "filters": 4,
        "bands": between(range(8, 37, 2)),
        "spectrum": "frames",
        "shrinkage": 0.02,
        "hidden": 10,
        "steps": 500,
        "noise": 0.05,
        "decay": 0.03,
        "reject": 0.0,
    }
    _paper: ClassVar[dict[str, Any]] = {
        "bands": "nonuniform",
        "spectrum": "window",
        "shrinkage": 0.0,
        "steps": 5000,
        "noise": 0.075,
        "decay": 0.0,
        "reject": "paper",
    }

    def _build(self, trials: Trials) -> Built:
        code_name = self._choice("code", list(CODES))
        code = CODES[code_name](trials.classes)
        bands = self._bands(trials.rate, named_bands(trials.rate, uniform=5))
        framed = self._choice("spectrum", ["frames", "window"]) == "frames"
        spectrum = (short_time_spectrum if framed else whole_window_spectrum)(trials, bands)
        eeg = pick_rows(trials.input, trials.eeg)
        sizes = trials.class_means(band_amplitudes(spectrum.of(eeg), spectrum)).mean(axis=(0, 1))
        even = spectrum.scaled(1 / sizes)
        filters = self._spatial_filters(trials, even if framed else spectrum, code)
        gains = np.ones_like(sizes) if framed else sizes
        branches = []
        for spectra in _filtered_spectra(trials, even, filters):
            typical = np.median(trials.features(band_amplitudes(spectra, even, gains)))
            branches.append(band_amplitudes(spectra, even, gains * TYPICAL_AMPLITUDE / typical))
        seen = np.concatenate([trials.features(branch).ravel() for branch in branches])
        low, high = float(seen.min()), float(seen.max())
        inputs = _network_inputs([log_normalised(branch, low, high) for branch in branches], code.shape[1])
        networks = train_networks(
            trials.features(inputs),
            trials.labels,
            code[:, :, None],
            hidden=self._number("hidden", 1, 256, int),
            steps=self._number("steps", 1, 100_000, int),
            noise=self._number("noise", 0, 1) * np.log(high - low + 1),
            decay=self._number("decay", 0, 1),
            seed=self.seed,
        )
        paper = self._option("reject") == "paper"
        reject = 1 - _REJECTION_DISTANCE[code_name] if paper else self._number("reject", 0, 1)
        return Built(code_similarity(networks.of(inputs), code), reject)

    def _spatial_filters(self, trials: Trials, spectrum: Spectrum, code: Ints) -> Floats:
        spectra = spectrum.of(pick_rows(trials.input, trials.eeg))
        covariances = trial_covariances(trials, spectra, spectra.rows, spectrum.length)[:, 0]
        means = class_averages(covariances / mean_variance(covariances), trials.trial_labels)
        space = signal_space(means.mean(axis=0))
        means = shrunk(space @ means @ space.T, self._number("shrinkage", 0, 1))
        ones, zeros = (np.tensordot((side / side.sum(axis=0)).T, means, 1) for side in (code, 1 - code))
        count = min(self._number("filters", 1, 64, int), len(space))
        return (common_spatial_patterns(ones, zeros, count) @ space).reshape(-1, spectra.rows)


def _filtered_spectra(trials: Trials, spectrum: Spectrum, filters: Floats) -> list[Node]:
    eog = [row for row in trials.eog if row in trials.live]
    outputs, channels = filters.shape
    mix_first = outputs * (channels * trials.hop + spectrum.atoms.size)
    if mix_first < channels * (spectrum.atoms.size + outputs * len(spectrum.atoms)):
        filtered = spectrum.of(mix(pick_rows(trials.input, trials.eeg), filters, "spatial_filters"))
        return [spectrum.of(pick_rows(trials.input, eog)), filtered] if eog else [filtered]
    spectra = spectrum.of(pick_rows(trials.input, trials.live))
    filtered = mix(pick_rows(spectra, np.searchsorted(trials.live, trials.eeg)), filters, "spatial_filters")
    return [pick_rows(spectra, np.searchsorted(trials.live, eog)), filtered] if eog else [filtered]


def _network_inputs(branches: list[Node], columns: int) -> Node:
    shared = sum(branch.size for branch in branches[:-1])
    own = shared + positions(branches[-1]).reshape(columns, -1)
    return Gather(tuple(branches), np.hstack([own, np.tile(np.arange(shared), (columns, 1))]))
