"""BC (Frolov and others)."""

from dataclasses import dataclass
from typing import Any, ClassVar

from edgebci.decoders._bayes import BayesianDecoder


@dataclass(eq=False, repr=False, kw_only=True)
class BC(BayesianDecoder):
    method: ClassVar[str] = "bc"
    _defaults: ClassVar[dict[str, Any]] = {"bands": [(8, 30)], "spectrum": "frames", "shrinkage": 0.02}
    _paper: ClassVar[dict[str, Any]] = {"bands": [(5, 30)], "spectrum": "chebyshev"}
