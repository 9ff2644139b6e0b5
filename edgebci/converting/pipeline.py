"""Walks a pipeline's steps, and refuses by name those that have no exact equal."""

from typing import Any

from sklearn.pipeline import Pipeline

from edgebci.converting.classifiers import CLASSIFIERS, Outputs
from edgebci.converting.transformers import TRANSFORMERS
from edgebci.converting.values import Covariance, Features, InexactError, Signal
from edgebci.errors import InputError

_RIEMANNIAN = "pyRiemann's CSP in its place, or edgebci.train(..., method='tangent')"
_ALTERNATIVES = {
    "pyriemann.TangentSpace": _RIEMANNIAN,
    "pyriemann.MDM": _RIEMANNIAN,
    "pyriemann.FgMDM": _RIEMANNIAN,
    "pyriemann.TSClassifier": _RIEMANNIAN,
    "mne.Scaler": "StandardScaler after the CSP or Vectorizer",
    "sklearn.CalibratedClassifierCV": "its classifier alone, or LogisticRegression for probabilities",
}
_NEAREST = {
    Signal: "MNE's CSP or pyRiemann's Covariances, with any filter given as `band`",
    Covariance: "pyRiemann's CSP",
    Features: "StandardScaler or PCA, and then LDA, LogisticRegression, SVC or MLPClassifier",
}


def steps_of(pipeline: Any) -> list[Any]:
    """The estimators in order, out of nested pipelines and fitted searches."""
    if pipeline is None or (isinstance(pipeline, str) and pipeline == "passthrough"):
        return []
    if isinstance(pipeline, Pipeline):
        return [inner for _, step in pipeline.steps for inner in steps_of(step)]
    if hasattr(pipeline, "best_estimator_"):
        return steps_of(pipeline.best_estimator_)
    if hasattr(pipeline, "refit") and hasattr(pipeline, "estimator"):
        raise InputError(f"the {type(pipeline).__name__} has no best estimator. Fit it with refit=True.")
    return [pipeline]


def translate(steps: list[Any], signal: Signal) -> Outputs:
    value: Any = signal
    for position, step in enumerate(steps, 1):
        try:
            value = _translated(step, value, last=position == len(steps))
        except InexactError as reason:
            raise InputError(
                f"step {position}, {type(step).__name__}, cannot be converted exactly: {reason}."
            ) from None
    return value


def _translated(step: Any, value: Any, last: bool) -> Any:
    name = f"{type(step).__module__.partition('.')[0]}.{type(step).__name__}"
    table = CLASSIFIERS if last else TRANSFORMERS
    if name not in table:
        nearest = _ALTERNATIVES.get(name, _NEAREST[type(value)])
        raise InexactError(f"the device has no such step. Use {nearest}")
    takes, maths = table[name]
    if not isinstance(value, takes):
        raise InexactError(f"it is given {value.kind}. Before it, use {_NEAREST[type(value)]}")
    return maths(step, value)
