"""The ELBP paper's interquartile filter, applied to many segments at once."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bplib.data.recording import Floats

__all__ = ["interquartile_mean"]

_REACH = 1.5
# Times are whole samples, so a value often lies exactly on a fence. Rounding must not decide it.
_ROUNDING = 1e-9


def sorted_by_segment(values: Floats, segment: NDArray[np.intp], count: int) -> Floats:
    """Each segment's values in rising order along a new last axis, filled out with NaN."""
    order = np.argsort(segment, kind="stable")
    segment = segment[order]
    place = np.arange(len(segment)) - np.searchsorted(segment, segment)
    spread = np.full((count, *values.shape[1:], place.max(initial=0) + 1), np.nan)
    spread[segment, ..., place] = values[order]
    return np.sort(spread)


def sorted_quantile(rising: Floats, share: float) -> Floats:
    """As ``np.nanquantile``, which takes the rows one at a time."""
    place = share * np.maximum(np.isfinite(rising).sum(axis=-1, keepdims=True) - 1, 0)
    below, above = (
        np.take_along_axis(rising, edge(place).astype(int), -1) for edge in (np.floor, np.ceil)
    )
    return below + (above - below) * (place % 1)


def fences(rising: Floats) -> tuple[Floats, Floats]:
    lower, upper = sorted_quantile(rising, 0.25), sorted_quantile(rising, 0.75)
    reach = _REACH * (upper - lower) + _ROUNDING * (np.abs(lower) + np.abs(upper))
    return lower - reach, upper + reach


def interquartile_mean(values: ArrayLike, segment: ArrayLike, count: int) -> Floats:
    """Each segment's mean, without values more than 1.5 interquartile ranges beyond a quartile.

    ``values`` has a row a beat, and each of its columns is filtered by itself. ``segment`` numbers
    each row's segment, from 0 to ``count - 1``. NaN is skipped, and a segment with no value is NaN.
    """
    rising = sorted_by_segment(
        np.asarray(values, dtype=float), np.asarray(segment, dtype=int), count
    )
    low, high = fences(rising)
    inside = (rising >= low) & (rising <= high)
    kept = inside.sum(axis=-1)
    return np.where(inside, rising, 0).sum(axis=-1) / np.where(kept > 0, kept, np.nan)
