"""Trainers: scikit-learn classifiers that end by building a graph."""

from edgebci.decoders._base import Decoder
from edgebci.decoders._bc import BC
from edgebci.decoders._csp_ecoc import CSPECOC
from edgebci.decoders._ldb import LDB
from edgebci.decoders._mbbc import MBBC

METHODS: dict[str, type[Decoder]] = {decoder.method: decoder for decoder in (CSPECOC, BC, MBBC, LDB)}

__all__ = ["BC", "CSPECOC", "LDB", "MBBC", "METHODS", "Decoder"]
