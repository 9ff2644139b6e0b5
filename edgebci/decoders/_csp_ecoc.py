"""CSP-ECOC (Prechaprapranwong and others): spatial filters and a network for each column of a code."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from edgebci._arrays import Floats, Ints
from edgebci.decoders._amplitudes import (
    band_amplitudes,
    filtered_spectra,
    log_amplitudes,
    named_bands,
    network_inputs,
)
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
from edgebci.graph.blocks import pick_rows

# Table 7's distances, as shares of the five-class codes' lengths.
_REJECTION_DISTANCE = {"one-per-class": 1.2 / 5, "hadamard": 2 / 7, "exhaustive": 4 / 15}


@dataclass(eq=False, repr=False, kw_only=True)
class CSPECOC(BandDecoder):
    """For each column of a code: CSP, band amplitudes, a log and a network. The nearest codeword wins.

    Parameters
    ----------
    bands : as for `BandDecoder`, or the paper's "nonuniform" or "uniform".
    code : "exhaustive", "hadamard" or "one-per-class".
    filters : CSP filters for each column.
    per_band : True fits each band's filters apart. False shares one set among the bands.
    spectrum : "frames" averages short tapered spectra. "window" is the paper's DFT of the whole window.
    shrinkage : of the covariances, from 0 to 1.
    hidden : units in each network's hidden layer.
    steps : of training, each on 64 windows.
    noise : added to the networks' inputs in training, on the scale of Eq. 17, which runs from 0 to 1.
    decay : the penalty on squared weights.
    reject : the lowest score that still gives a label, or "paper" for the distances of Table 7.
    """

    code: str | None = None
    filters: int | None = None
    per_band: bool | None = None
    spectrum: str | None = None
    shrinkage: float | None = None
    hidden: int | None = None
    steps: int | None = None
    noise: float | None = None
    decay: float | None = None
    reject: float | str | None = None

    method: ClassVar[str] = "csp-ecoc"
    _defaults: ClassVar[dict[str, Any]] = {
        "bands": between(range(8, 45, 2)),
        "code": "exhaustive",
        "filters": 2,
        "per_band": True,
        "spectrum": "frames",
        "shrinkage": 0.03,
        "hidden": 10,
        "steps": 600,
        "noise": 0.05,
        "decay": 0.03,
        "reject": 0.0,
    }
    _paper: ClassVar[dict[str, Any]] = {
        "bands": "nonuniform",
        "filters": 4,
        "per_band": False,
        "spectrum": "window",
        "shrinkage": 0.0,
        "steps": 5000,
        "noise": 0.075,
        "decay": 0.001,
        "reject": "paper",
    }

    def _build(self, trials: Trials) -> Built:
        code = CODES[self._choice("code", list(CODES))](trials.classes)
        reject_below = self._rejection()
        bands = self._bands(trials.rate, named_bands(trials.rate, uniform=5))
        framed = self._choice("spectrum", ["frames", "window"]) == "frames"
        plain = (short_time_spectrum if framed else whole_window_spectrum)(trials, bands)

        # Bands of one size keep their precision in fixed point. The paper's keep their natural sizes in
        # the covariances, and get them back in the band averages.
        eeg = pick_rows(trials.input, trials.eeg)
        sizes = trials.class_means(band_amplitudes(plain.of(eeg), plain)).mean(axis=(0, 1))
        sizes = np.maximum(sizes, 1e-6 * sizes.max())
        level = plain.scaled(1 / sizes)
        filters = self._spatial_filters(trials, level if framed else plain, code)
        spectra = filtered_spectra(trials, level, filters)
        logs, log_range = log_amplitudes(trials, spectra, level, 1.0 if framed else sizes)
        inputs = network_inputs(logs, code.shape[1])
        networks = train_networks(
            trials.features(inputs),
            trials.labels,
            code[:, :, None],
            hidden=self._number("hidden", 1, 256, int),
            steps=self._number("steps", 1, 100_000, int),
            noise=self._number("noise", 0, 1) * log_range,
            decay=self._number("decay", 0, 1),
            seed=int(self.seed),
        )
        return Built(code_similarity(networks.of(inputs), code), reject_below)

    def _rejection(self) -> float:
        reject = self._number("reject", 0, 1, words=["paper"])
        return 1 - _REJECTION_DISTANCE[self._option("code")] if reject == "paper" else reject

    def _spatial_filters(self, trials: Trials, spectrum: Spectrum, code: Ints) -> Floats:
        """(1 or bands, columns × filters, channels), from covariances normalised as in Eq. 1."""
        spectra = spectrum.of(pick_rows(trials.input, trials.eeg))
        if self._choice("per_band", [True, False]):
            covariances = trial_covariances(
                trials, spectrum.by_band(spectra), spectrum.length, spectrum.bands
            )
        else:
            covariances = trial_covariances(trials, spectra, spectrum.length)
        means = class_averages(covariances / mean_variance(covariances), trials.trial_labels)
        space = signal_space(means)
        means = space @ means @ space.T
        means = shrunk(means, max(self._number("shrinkage", 0, 1), 1e-9), like=means.mean(axis=0))
        count = self._number("filters", 1, 64, int)
        if count > len(space):
            self._note(f"Each column gets {len(space)} of {count} filters, one for each independent channel.")
        ones, zeros = (np.tensordot((side / side.sum(axis=0)).T, means, 1) for side in (code, 1 - code))
        filters = common_spatial_patterns(ones, zeros, min(count, len(space))) @ space
        return filters.swapaxes(0, 1).reshape(means.shape[1], -1, spectra.rows)
