"""Error measures, by the names they have in the results table.

An error is estimate minus reference. Every measure is written in terms of a ``mean`` operator,
so that the same line of code gives the plain result and all its jackknife replicates at once.
"""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bplib.errors import InputError

_Values = NDArray[np.float64]
Mean = Callable[[_Values], Any]
Metric = Callable[[_Values, _Values, Mean], Any]

# Pressures are often whole numbers, which puts errors exactly on a threshold; rounding must not
# decide which side they fall on.
_ROUNDING = 1e-9


def at_most(value: float, limit: float) -> bool:
    """Whether a result meets a threshold, but for rounding."""
    return bool(value <= limit + _ROUNDING)


def _covariance(a: _Values, b: _Values, mean: Mean) -> Any:
    a, b = a - a[0], b - b[0]  # keeps a constant's variance at exactly zero
    return mean(a * b) - mean(a) * mean(b)


def _variance(a: _Values, mean: Mean) -> Any:
    return np.maximum(_covariance(a, a, mean), 0)


def _ratio(numerator: Any, denominator: Any) -> Any:
    return numerator / np.where(denominator > 0, denominator, np.nan)


def _sd(reference: _Values, estimate: _Values, mean: Mean) -> Any:
    bessel = _ratio(len(reference), len(reference) - 1)  # for a sample's variance
    return np.sqrt(_variance(estimate - reference, mean) * bessel)


def _pearson(reference: _Values, estimate: _Values, mean: Mean) -> Any:
    spread = np.sqrt(_variance(reference, mean) * _variance(estimate, mean))
    return _ratio(_covariance(reference, estimate, mean), spread)


# y is the reference, and p the prediction.
_METRICS: dict[str, Metric] = {
    "mae": lambda y, p, mean: mean(np.abs(p - y)),
    "mse": lambda y, p, mean: mean((p - y) ** 2),
    "rmse": lambda y, p, mean: np.sqrt(mean((p - y) ** 2)),
    "me": lambda y, p, mean: mean(p - y),
    "sd": _sd,
    "mape": lambda y, p, mean: 100 * mean(_ratio(np.abs(p - y), np.abs(y))),
    "r": _pearson,
    "r2": lambda y, p, mean: 1 - _ratio(mean((p - y) ** 2), _variance(y, mean)),
}


def metric(name: str) -> Metric:
    """The measure called ``name``, as a function of ``(reference, estimate, mean)``.

    The names are ``mae``, ``mse``, ``rmse``, ``me`` (mean error), ``sd`` (sample standard deviation
    of the errors), ``mape`` (per cent), ``r`` (Pearson), ``r2``, ``within_K`` (per cent of errors
    of at most K) and ``within_K_pct`` (per cent of errors of at most K% of the reference).
    """
    if name in _METRICS:
        return _METRICS[name]
    if match := re.fullmatch(r"within_(\d+(?:\.\d+)?)(_pct)?", name):
        limit, is_relative = float(match[1]), bool(match[2])

        def within(y: _Values, p: _Values, mean: Mean) -> Any:
            allowed = limit * np.abs(y) / 100 if is_relative else limit
            return 100 * mean((np.abs(p - y) <= allowed + _ROUNDING).astype(float))

        return within
    raise InputError(f"no metric {name!r}: use {', '.join(_METRICS)}, within_K or within_K_pct")


def checked_pairs(reference: ArrayLike, estimate: ArrayLike) -> tuple[_Values, _Values]:
    y, p = np.asarray(reference, dtype=float), np.asarray(estimate, dtype=float)
    if y.ndim != 1 or y.shape != p.shape or not y.size:
        raise InputError(f"references {y.shape} and estimates {p.shape} must pair one to one")
    if not (np.isfinite(y).all() and np.isfinite(p).all()):
        raise InputError("references and estimates must have no missing or infinite values")
    return y, p


def score(name: str, reference: ArrayLike, estimate: ArrayLike) -> float:
    """Measure the error of a set of estimates.

    Parameters
    ----------
    name : str
        The measure, such as ``"mae"``, ``"rmse"`` or ``"within_5"``. :func:`metric` lists them.
    reference, estimate : array_like
        The true and the estimated values, in one unit, such as mmHg. None may be missing.

    Returns
    -------
    float
        An error in that unit, a share in per cent, or a correlation. It is NaN where undefined.

    Examples
    --------
    >>> from bplib.metrics import score
    >>> score("mae", [120, 130], [122, 124])
    4.0
    >>> score("within_5", [120, 130], [122, 124])
    50.0
    """
    return float(metric(name)(*checked_pairs(reference, estimate), np.mean))
