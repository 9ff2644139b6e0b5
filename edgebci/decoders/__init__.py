"""Trainers: scikit-learn classifiers that end by building a graph."""

from edgebci.decoders._auto import Auto
from edgebci.decoders._base import Decoder
from edgebci.decoders._bc import BC
from edgebci.decoders._csp_ecoc import CSPECOC
from edgebci.decoders._csp_ovr import CSPOVR
from edgebci.decoders._csp_sim import CSPSIM
from edgebci.decoders._ctda import CTDA
from edgebci.decoders._eco_csp import ECOCSP
from edgebci.decoders._gram_schmidt import GramSchmidt
from edgebci.decoders._ldb import LDB
from edgebci.decoders._mbbc import MBBC
from edgebci.decoders._mcsp import MCSP
from edgebci.decoders._mlnn import MLNN
from edgebci.decoders._mlnn_ecoc import MLNNECOC
from edgebci.decoders._tangent import Tangent

METHODS: dict[str, type[Decoder]] = {
    decoder.method: decoder
    for decoder in (
        *(Auto, Tangent, CSPECOC, MLNN, MLNNECOC, CSPOVR, CSPSIM, GramSchmidt),
        *(ECOCSP, BC, MBBC, MCSP, CTDA, LDB),
    )
}

__all__ = [
    "BC",
    "CSPECOC",
    "CSPOVR",
    "CSPSIM",
    "CTDA",
    "ECOCSP",
    "LDB",
    "MBBC",
    "MCSP",
    "METHODS",
    "MLNN",
    "MLNNECOC",
    "Auto",
    "Decoder",
    "GramSchmidt",
    "Tangent",
]
