"""Kinds of heartbeat, told apart by the shape of the ECG around each beat's mark.

A paced, ectopic or blocked beat has another complex than a natural one, and so has any beat in
another lead. Its mark then falls at another moment of the beat, and the arrival time shifts with no
change in pressure.
"""

import numpy as np
from numpy.typing import NDArray

from bplib.data.recording import Floats
from bplib.preprocessing.quality import unit_shapes

_AROUND_S = np.linspace(-0.12, 0.12, 16)
_ALIKE = 0.9
_FEWEST = 5  # beats that make a kind
_MOST_KINDS = 6
_MOST_COMPARED = 200
_SAME_DELAY_S = 0.02


def complex_shapes(ecg: Floats, fs: float, beats_s: Floats) -> Floats:
    """A row of ``unit_shapes`` for each beat of a filtered ECG."""
    sample, part = np.divmod(beats_s[:, None] * fs, 1)
    at = sample.astype(int) + np.round(_AROUND_S * fs).astype(int)
    before, after = ecg.take([at, at + 1], mode="clip")
    return unit_shapes((1 - part) * before + part * after)


def beat_kinds(shapes: Floats, delays_s: Floats) -> NDArray[np.intp]:
    """A number for each beat's kind, which is 0 for the commonest and for beats like no other.

    Shapes whose pulses arrive alike are one kind, since noise changes a shape too.
    """
    by_shape, kinds = _by_shape(shapes), np.zeros(len(shapes), dtype=np.intp)
    usual_s: list[float] = []
    for number in range(by_shape.max(initial=-1) + 1):
        if (has_shape := by_shape == number).sum() < np.clip(0.05 * len(shapes), _FEWEST, 20):
            continue
        delay_s = float(np.median(delays_s[has_shape]))
        if all(abs(delay_s - other_s) > _SAME_DELAY_S for other_s in usual_s):
            usual_s.append(delay_s)
        kinds[has_shape] = np.abs(np.subtract(usual_s, delay_s)).argmin()
    return kinds


def _by_shape(shapes: Floats) -> NDArray[np.intp]:
    """Take out the commonest shape, then the commonest of the rest, and so on; -1 is none."""
    kinds, best = np.full(len(shapes), -1), np.full(len(shapes), _ALIKE)
    templates, left = np.empty((0, len(_AROUND_S))), shapes
    for _ in range(_MOST_KINDS):
        some = left[:: len(left) // _MOST_COMPARED + 1]
        is_alike = some @ some.T > _ALIKE
        if (counts := is_alike.sum(axis=1)).max(initial=0) < _FEWEST:
            break
        (template,) = unit_shapes(some[is_alike[counts.argmax()]].mean(axis=0, keepdims=True))
        left = left[left @ template <= _ALIKE]
        # Noise hides a beat's likeness to its kind, but not that of the mean of several.
        if not (templates @ template > _ALIKE).any():
            likeness = shapes @ template
            kinds[likeness > best], best = len(templates), np.maximum(likeness, best)
            templates = np.vstack([templates, template])
    return kinds
