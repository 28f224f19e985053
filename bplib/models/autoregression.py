"""AR and mAR: autoregression refitted at every sample (Poliński et al. 2014, Eqs. 4 and 5).

The fits are tiny and there are many, so all are solved at once: the last axis of every array
here runs over the samples to predict.
"""

import numpy as np
from numpy.typing import ArrayLike

from bplib.models._series import Series, at_least, unbroken

# A column that keeps less of its length than this, once those before it are taken out, is a
# combination of them. Rounding leaves about 1e-15; whole-number pressures leave over 1e-6.
_DEPENDENT = 1e-10


def _triangle(columns: Series) -> Series:
    """R of a QR factorisation by modified Gram-Schmidt, with a zero row for a dependent column.

    The last column is only projected on the others. ``columns`` is overwritten.
    """
    size = len(columns) - 1
    floors = _DEPENDENT**2 * np.einsum("crt,crt->ct", columns, columns)
    r = np.zeros((size, size + 1, columns.shape[-1]))
    for j in range(size):
        square = np.einsum("rt,rt->t", columns[j], columns[j])
        direction = columns[j] / np.sqrt(np.where(square > floors[j], square, np.inf))
        r[j, j:] = np.einsum("rt,crt->ct", direction, columns[j:])
        columns[j + 1 :] -= r[j, j + 1 :, None] * direction
    return r


def _fit_and_predict(equations: Series, latest: Series) -> Series:
    """``latest`` times the minimum-norm least-squares fit of the last column to the others.

    One factorisation reduces the fit to R α = c. The shortest α lies among R's rows, so a
    second, of those rows, leaves a triangular system for its coordinates.
    """
    reduced = _triangle(equations)
    rows = _triangle(np.concatenate([reduced[:, :-1], latest[None]]))
    coordinates = np.zeros_like(latest)
    for j in range(len(latest)):
        rest = reduced[j, -1] - np.einsum("kt,kt->t", rows[:j, j], coordinates[:j])
        np.divide(rest, rows[j, j], out=coordinates[j], where=rows[j, j] > 0)
    return np.einsum("kt,kt->t", rows[:, -1], coordinates)


def predict_autoregression(
    values: ArrayLike, n: int, m: int, ahead: int = 1, *, constant: bool = True
) -> Series:
    """Predict each sample from ``n + 1`` earlier ones; NaN until there are enough.

    The weights are those that would best have predicted the latest ``m + 1`` known samples.
    With ``constant`` this is the paper's AR (Eq. 5), and without it mAR (Eq. 4). Whole-number
    signals often leave the weights undetermined; then the smallest are taken.

    ``ahead`` is the paper's Δt in samples: how far ahead to predict, and the spacing of the
    ``n + 1`` samples that a prediction uses.
    """
    series = unbroken(values)
    at_least(0, n=n, m=m)
    at_least(1, ahead=ahead)
    predicted = np.full(len(series), np.nan)
    first = (n + 2) * ahead + m
    if len(series) <= first:
        return predicted

    # Column i of the table is one equation: the samples before series[t[i]], then that sample.
    t = np.arange((n + 1) * ahead, len(series))
    lags = [series[t - (k + 1) * ahead] for k in range(n + 1)]
    table = np.array([*lags, *([np.ones(len(t))] if constant else []), series[t]])
    known = np.lib.stride_tricks.sliding_window_view(table[:, :-ahead], len(series) - first, axis=1)
    predicted[first:] = _fit_and_predict(known.copy(), table[:-1, ahead + m :])
    return predicted
