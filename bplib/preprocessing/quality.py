"""Checks on whether a stretch of signal, or one beat in it, can be trusted."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from bplib.data.recording import Floats
from bplib.preprocessing.filters import true_runs


def blank_flat(values: ArrayLike, fs: float, min_s: float = 1.0, tolerance: float = 0.0) -> Floats:
    """Turn into a gap whatever stays within ``tolerance`` for ``min_s`` or longer.

    ``values`` are sampled at ``fs`` Hz, and ``tolerance`` is in their unit.

    That is a lead that has come off, a saturated sensor, or a line being flushed or zeroed.
    """
    values = np.array(values, dtype=float)
    width = max(round(min_s * fs), 2)
    # Only a long run of small steps can hold such a window. A few samples mostly rule that out.
    for step in (max(width // 8, 1), 1):
        runs = true_runs(np.abs(np.diff(values[::step])) <= tolerance)
        if not len(runs := runs[runs[:, 1] - runs[:, 0] >= width // step - 1]):
            break
    for start, stop in runs:
        run = values[start : stop + 1]
        span = ndimage.maximum_filter1d(run, width) - ndimage.minimum_filter1d(run, width)
        is_flat = span[width // 2 : len(run) - (width - 1) // 2] <= tolerance
        for first, last in true_runs(is_flat):
            run[first : last + width - 1] = np.nan
    return values


def windows_around(values: Floats, centres: NDArray[np.intp], before: int, after: int) -> Floats:
    """A row of samples around each centre; the first or last sample stands in beyond the ends."""
    return values.take(centres[:, None] + np.arange(-before, after + 1), mode="clip")


def highest_around(values: Floats, centres: NDArray[np.intp], width: int) -> Floats:
    """The highest of the ``width`` samples around each centre."""
    ends = (centres[:, None] + [-(width // 2), (width - 1) // 2]).clip(0, len(values) - 1)
    return np.maximum(np.maximum.reduceat(values, ends.ravel())[::2], values[ends[:, 1]])


def running_quantile(values: Floats, beats: int, share: float) -> Floats:
    """The value that this share of the ``beats`` values around each lie below."""
    if not len(values):
        return values
    # SciPy's own mirror fails on a window longer than the values, and its ranks on NaN.
    half, last = beats // 2, len(values) - 1
    mirrored = np.abs(np.arange(last - half, 2 * last + half + 1) % max(2 * last, 1) - last)
    padded = np.fmin(values, np.inf)[mirrored]
    return ndimage.rank_filter(padded, round(share * (beats - 1)), beats)[half : half + last + 1]


def running_median(values: Floats, beats: int) -> Floats:
    """The median of the ``beats`` values around each."""
    return running_quantile(values, beats, 0.5)


def unit_shapes(shapes: Floats) -> Floats:
    """Each row centred and scaled, so that the product of two is their correlation."""
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    shapes /= np.sqrt(np.vecdot(shapes, shapes))[:, None] + 1e-300
    return shapes


def shape_likeness(shapes: Floats, neighbours: int = 8) -> Floats:
    """The correlation of each row with the mean shape of the rows on either side of it.

    A row has no part in its own template, or noise would look like itself.
    """
    shapes, count = unit_shapes(shapes), 2 * neighbours + 1
    templates = count * ndimage.uniform_filter1d(shapes, count, axis=0, mode="constant") - shapes
    return np.vecdot(shapes, templates) / (np.sqrt(np.vecdot(templates, templates)) + 1e-300)


def vertex(values: Floats, peaks: NDArray[np.intp]) -> Floats:
    """Each peak's position between samples, from the parabola through it and its neighbours."""
    before, top, after = windows_around(values, peaks, 1, 1).T
    bend = before - 2 * top + after
    shift = 0.5 * (before - after) / np.where(bend < 0, bend, -np.inf)
    return peaks + np.clip(shift, -0.5, 0.5)
