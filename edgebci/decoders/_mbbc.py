"""MBBC (Frolov and others)."""

from dataclasses import dataclass
from typing import Any, ClassVar

from edgebci.decoders._bands import between
from edgebci.decoders._bayes import BayesianDecoder


@dataclass(eq=False, repr=False, kw_only=True)
class MBBC(BayesianDecoder):
    method: ClassVar[str] = "mbbc"
    _defaults: ClassVar[dict[str, Any]] = {
        "bands": between(range(8, 37, 2)),
        "spectrum": "frames",
        "shrinkage": 0.02,
    }
    _paper: ClassVar[dict[str, Any]] = {"bands": between(range(4, 29, 4)), "spectrum": "chebyshev"}
