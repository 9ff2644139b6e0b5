"""Train an EEG decoder, export it as ONNX and fixed-point C, and prove that they match.

The names here and the estimators in `edgebci.decoders` are the public interface; all else may change.
Each loads on first use, so that a live stream never waits for scikit-learn or MNE.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from edgebci._version import __version__

if TYPE_CHECKING:
    from edgebci.converting import convert
    from edgebci.errors import InputError
    from edgebci.harness.budgeting import train
    from edgebci.harness.comparing import Comparison, compare
    from edgebci.harness.evaluating import Evaluation, evaluate
    from edgebci.harness.profiling import Profile, profile
    from edgebci.harness.recording import Recorded, record
    from edgebci.harness.running import Decision, run
    from edgebci.harness.verifying import Verification, verify
    from edgebci.headsets import Emulator
    from edgebci.model.file import load
    from edgebci.model.model import Model
    from edgebci.recordings import Event, Recording, read, simulate
    from edgebci.reporting import Report, report

__all__ = [
    "Comparison",
    "Decision",
    "Emulator",
    "Evaluation",
    "Event",
    "InputError",
    "Model",
    "Profile",
    "Recorded",
    "Recording",
    "Report",
    "Verification",
    "__version__",
    "compare",
    "convert",
    "evaluate",
    "load",
    "profile",
    "read",
    "record",
    "report",
    "run",
    "simulate",
    "train",
    "verify",
]

_HOMES = {
    "converting": ["convert"],
    "errors": ["InputError"],
    "harness.budgeting": ["train"],
    "harness.comparing": ["Comparison", "compare"],
    "harness.evaluating": ["Evaluation", "evaluate"],
    "harness.profiling": ["Profile", "profile"],
    "harness.recording": ["Recorded", "record"],
    "harness.running": ["Decision", "run"],
    "harness.verifying": ["Verification", "verify"],
    "headsets": ["Emulator"],
    "model.file": ["load"],
    "model.model": ["Model"],
    "recordings": ["Event", "Recording", "read", "simulate"],
    "reporting": ["Report", "report"],
}


def __getattr__(name: str) -> Any:
    if name == "decoders":
        return import_module(f"{__name__}.decoders")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
