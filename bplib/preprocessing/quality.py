"""Checks on whether a stretch of signal, or one beat in it, can be trusted."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from bplib.data.recording import Floats
from bplib.preprocessing.filters import true_runs


def blank_flat(values: ArrayLike, fs: float, min_s: float = 1.0, tolerance: float = 0.0) -> Floats:
    """Turn into a gap whatever stays within ``tolerance`` for ``min_s`` or longer.

    That is a lead that has come off, a saturated sensor, or a line being flushed or zeroed.
    """
    values = np.array(values, dtype=float)
    width = max(round(min_s * fs), 2)
    # Only a long run of small steps can hold such a window, which spares most of the search.
    runs = true_runs(np.abs(np.diff(values)) <= tolerance)
    for start, stop in runs[runs[:, 1] - runs[:, 0] >= width - 1]:
        run = values[start : stop + 1]
        span = ndimage.maximum_filter1d(run, width) - ndimage.minimum_filter1d(run, width)
        centres = np.flatnonzero(span[width // 2 : len(run) - (width - 1) // 2] <= tolerance)
        for first, last in true_runs(np.isin(np.arange(len(run)), centres)):
            run[first : last + width - 1] = np.nan
    return values


def windows_around(values: Floats, centres: NDArray[np.intp], before: int, after: int) -> Floats:
    """A row of samples around each centre; the first or last sample stands in beyond the ends."""
    return values.take(centres[:, None] + np.arange(-before, after + 1), mode="clip")


def running_quantile(values: Floats, beats: int, share: float) -> Floats:
    """The value that this share of the ``beats`` values around each lie below."""
    if not len(values):
        return values
    padded = np.pad(values, beats // 2, mode="reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, beats)
    return np.sort(windows)[:, round(share * (beats - 1))]


def running_median(values: Floats, beats: int) -> Floats:
    """The median of the ``beats`` values around each."""
    return running_quantile(values, beats, 0.5)


def unit_shapes(shapes: Floats) -> Floats:
    """Each row centred and scaled, so that the product of two is their correlation."""
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    return shapes / (np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-300)


def shape_likeness(shapes: Floats, neighbours: int = 8) -> Floats:
    """The correlation of each row with the mean shape of the rows on either side of it.

    A row has no part in its own template, or noise would look like itself.
    """
    shapes = unit_shapes(shapes)
    around = np.ones(2 * neighbours + 1)
    around[neighbours] = 0
    templates = ndimage.convolve1d(shapes, around, axis=0, mode="constant")
    return (shapes * templates).sum(axis=1) / (np.linalg.norm(templates, axis=1) + 1e-300)


def vertex(values: Floats, peaks: NDArray[np.intp]) -> Floats:
    """Each peak's position between samples, from the parabola through it and its neighbours."""
    before, top, after = windows_around(values, peaks, 1, 1).T
    bend = before - 2 * top + after
    shift = 0.5 * (before - after) / np.where(bend < 0, bend, -np.inf)
    return peaks + np.clip(shift, -0.5, 0.5)
