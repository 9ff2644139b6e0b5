"""Prechaprapranwong's features: DFT amplitudes of filtered signals, averaged in bands, on a log scale."""

from collections.abc import Sequence

import numpy as np

from edgebci._arrays import Floats
from edgebci.decoders._bands import Band, between
from edgebci.decoders._spectra import Spectrum
from edgebci.decoders._trials import Trials
from edgebci.graph import Clip, Gather, Magnitude, Node, Pointwise
from edgebci.graph.blocks import matrix, mix, pick_rows, positions, shift, sliding_sum

# Eq. 17 adds 1, so it depends on the unit. The paper's amplitudes, sums of microvolts, are far above 1.
TYPICAL_AMPLITUDE = 30.0


def named_bands(rate: float, uniform: int) -> dict[str, list[Band]]:
    """The paper's two resolutions: Table 4, and `uniform` equal bands."""
    return {
        "nonuniform": between([0, 4, 8, 16, 32, 64, 125]),
        "uniform": between(np.linspace(0, min(125, rate / 2), uniform + 1)),
    }


def filtered_spectra(trials: Trials, spectrum: Spectrum, filters: Floats) -> list[Node]:
    """The spectra of the EOG, if there is any, and then of the EEG through `filters`.

    `filters` is (1, outputs, channels), or (bands, outputs, channels) to give each band its own.
    Filtering and transforming commute, so they go in the order that takes fewer products.
    """
    eog = [row for row in trials.eog if row in trials.live]
    sets, outputs, channels = filters.shape
    filtering_first = outputs * (channels * trials.hop + spectrum.atoms.size)
    transforming_first = channels * (spectrum.atoms.size + outputs * len(spectrum.atoms))
    if sets == 1 and filtering_first < transforming_first:
        filtered = spectrum.of(mix(pick_rows(trials.input, trials.eeg), filters, "spatial_filters"))
        return [spectrum.of(pick_rows(trials.input, eog)), filtered] if eog else [filtered]
    spectra = spectrum.of(pick_rows(trials.input, trials.live))
    eeg = pick_rows(spectra, np.searchsorted(trials.live, trials.eeg))
    if sets == 1:
        filtered = mix(eeg, filters, "spatial_filters")
    else:
        filtered = spectrum.by_row(mix(spectrum.by_band(eeg), filters, "spatial_filters"))
    return [pick_rows(spectra, np.searchsorted(trials.live, eog)), filtered] if eog else [filtered]


def band_amplitudes(spectra: Node, spectrum: Spectrum, gains: Floats | float = 1.0) -> Node:
    """(rows, bands): the mean amplitude over each band's bins and the window's frames, times `gains`."""
    averaging = spectrum.averaging * np.reshape(gains, (-1, 1)) / spectrum.frames
    return sliding_sum(matrix(Magnitude(spectra), averaging, "band_average"), spectrum.frames)


def log_amplitudes(
    trials: Trials, branches: Sequence[Node], spectrum: Spectrum, gains: Floats | float
) -> tuple[list[Node], float]:
    """Eq. 17 on each branch's band amplitudes: the numerators, and the denominator.

    The denominator is a constant, which the next layer's weights absorb.
    """
    amplitudes, low, high = [], np.inf, 0.0
    for spectra in branches:
        seen = trials.features(band_amplitudes(spectra, spectrum, gains))
        standard = TYPICAL_AMPLITUDE / float(np.median(seen[seen > 0]))
        amplitudes.append(band_amplitudes(spectra, spectrum, gains * standard))
        low, high = min(low, float(seen.min()) * standard), max(high, float(seen.max()) * standard)
    shifted = (shift(Clip(each, low, high), 1 - low, "log_offset") for each in amplitudes)
    return [Pointwise(each, "log") for each in shifted], float(np.log(high - low + 1))


def network_inputs(branches: Sequence[Node], networks: int) -> Node:
    """(networks, features): each network's share of the last branch's rows, then all of the others."""
    shared = sum(branch.size for branch in branches[:-1])
    own = shared + positions(branches[-1]).reshape(networks, -1)
    return Gather(tuple(branches), np.hstack([own, np.tile(np.arange(shared), (networks, 1))]))
