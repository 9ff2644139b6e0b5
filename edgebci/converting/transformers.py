"""The steps before the classifier, each as its library computes it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from edgebci.converting.values import Covariance, Features, InexactError, Signal
from edgebci.graph import Clip


def _mne_csp(csp: Any, x: Signal) -> Signal | Features:
    x = replace(x, weights=csp.filters_[: csp.n_components] @ x.weights)
    if csp.transform_into == "csp_space":
        return x
    if csp.log is None or csp.log:
        return x.log_energy(centred=False, divisor=x.length)
    return Features.of(x.energy(centred=False), x.sizes**2 / x.length).standardised(csp.mean_, csp.std_)


def _covariances(step: Any, x: Signal) -> Covariance:
    options = dict(step.kwds)
    if step.estimator == "scm":
        result = Covariance(x, not options.pop("assume_centered", False), x.length)
    elif step.estimator == "cov":
        bias, ddof = options.pop("bias", False), options.pop("ddof", None)
        result = Covariance(x, True, x.length - (int(not bias) if ddof is None else ddof))
    else:
        raise InexactError(
            f"its estimator {step.estimator!r} is not linear in X Xᵀ. Use estimator='scm' or 'cov'"
        )
    if options:
        raise InexactError(f"it has the option {', '.join(options)}. Fit it without")
    return result


def _riemann_csp(csp: Any, x: Covariance) -> Covariance | Features:
    signal = replace(x.signal, weights=csp.filters_ @ x.signal.weights)
    return signal.log_energy(x.centred, x.divisor) if csp.log else replace(x, signal=signal)


def _vectorizer(_step: Any, x: Signal | Covariance | Features) -> Features:
    if isinstance(x, Signal):
        return Features.of(x.window(centred=False), np.repeat(x.sizes, x.length))
    return x.flattened() if isinstance(x, Covariance) else x


def _standard_scaler(step: Any, x: Features) -> Features:
    return x.standardised(step.mean_ if step.with_mean else 0.0, step.scale_ if step.with_std else 1.0)


def _robust_scaler(step: Any, x: Features) -> Features:
    centre = step.center_ if step.with_centering else 0.0
    return x.standardised(centre, step.scale_ if step.with_scaling else 1.0)


def _min_max_scaler(step: Any, x: Features) -> Features:
    x = x.scaled(step.scale_, step.min_)
    low, high = map(float, step.feature_range)
    return Features.of(Clip(x.row(), low, high)) if step.clip else x


def _max_abs_scaler(step: Any, x: Features) -> Features:
    x = x.scaled(1 / step.scale_)
    return Features.of(Clip(x.row(), -1.0, 1.0)) if getattr(step, "clip", False) else x


def _pca(pca: Any, x: Features) -> Features:
    weights = pca.components_
    if pca.whiten:
        weights = weights / np.sqrt(pca.explained_variance_).clip(np.finfo(float).eps)[:, None]
    return Features.of(x.layer(weights, -weights @ pca.mean_, "pca"))


def _lda_projection(lda: Any, x: Features) -> Features:
    weights = lda.scalings_.T[: len(lda.explained_variance_ratio_)]
    return Features.of(x.layer(weights, -weights @ lda.xbar_ if lda.solver == "svd" else 0.0, "projection"))


def _selection(step: Any, x: Features) -> Features:
    return Features.of(x.layer(np.eye(x.node.size)[step.get_support()], 0.0, "selection"))


# By library and class name, so that no library is imported. Each entry: what the step takes, and its maths.
TRANSFORMERS: dict[str, tuple[tuple[type, ...], Callable[[Any, Any], Any]]] = {
    "mne.CSP": ((Signal,), _mne_csp),
    "mne.Vectorizer": ((Signal, Covariance, Features), _vectorizer),
    "pyriemann.Covariances": ((Signal,), _covariances),
    "pyriemann.CSP": ((Covariance,), _riemann_csp),
    "sklearn.StandardScaler": ((Features,), _standard_scaler),
    "sklearn.RobustScaler": ((Features,), _robust_scaler),
    "sklearn.MinMaxScaler": ((Features,), _min_max_scaler),
    "sklearn.MaxAbsScaler": ((Features,), _max_abs_scaler),
    "sklearn.PCA": ((Features,), _pca),
    "sklearn.LinearDiscriminantAnalysis": ((Features,), _lda_projection),
    "sklearn.SelectKBest": ((Features,), _selection),
    "sklearn.SelectPercentile": ((Features,), _selection),
}
