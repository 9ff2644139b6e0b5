"""Prechaprapranwong's features: DFT amplitudes of filtered signals, averaged in bands, on a log scale."""

import numpy as np

from edgebci._arrays import Floats
from edgebci.decoders._bands import Band, between
from edgebci.decoders._spectra import Spectrum
from edgebci.graph import Clip, Magnitude, Node, Pointwise
from edgebci.graph.blocks import matrix, shift, sliding_sum

# Eq. 17 adds 1, so it depends on the unit. The paper's amplitudes, sums of microvolts, are far above 1.
TYPICAL_AMPLITUDE = 30.0


def named_bands(rate: float, uniform: int) -> dict[str, list[Band]]:
    """The paper's two resolutions: Table 4, and `uniform` equal bands."""
    return {
        "nonuniform": between([0, 4, 8, 16, 32, 64, 125]),
        "uniform": between(np.linspace(0, min(125, rate / 2), uniform + 1)),
    }


def band_amplitudes(spectra: Node, spectrum: Spectrum, gains: Floats | float = 1.0) -> Node:
    """(rows, bands): the mean amplitude over each band's bins and the window's frames, times `gains`."""
    averaging = spectrum.averaging * np.reshape(gains, (-1, 1)) / spectrum.frames
    return sliding_sum(matrix(Magnitude(spectra), averaging, "band_average"), spectrum.frames)


def log_normalised(amplitudes: Node, low: float, high: float) -> Node:
    """The numerator of Eq. 17, log(x - low + 1), with x kept between the training data's limits.

    The denominator is a constant, which the next layer's weights absorb.
    """
    return Pointwise(shift(Clip(amplitudes, low, high), 1 - low, "log_offset"), "log")
