"""R peaks."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from sleepecg import detect_heartbeats

from bplib.data.recording import Floats
from bplib.errors import InputError
from bplib.preprocessing.filters import bridge_gaps, butterworth, stretches
from bplib.preprocessing.quality import _likeness, _running_median, _vertex, _windows, blank_flat

_MIN_FS = 62.0  # the detector's pass band reaches 30 Hz
_MIN_STRETCH_S = 3.0
_BRIDGE_S = 0.02
_QRS_HALF_WIDTH_S = 0.08
_REFRACTORY_S = 0.2
# A detector finds peaks in noise too. Real complexes tower over what lies between them, or stand
# out a little and repeat one shape. White noise reaches a prominence of about 2.5 and a likeness of
# 0.5; mains hum repeats perfectly and does not stand out at all.
_CLEAR_PROMINENCE = 5.0
_MIN_PROMINENCE = 1.8
_MIN_LIKENESS = 0.85


def _candidates(ecg: Floats, fs: float) -> np.ndarray:
    """Pan and Tompkins's detector, with a mirrored run-up so that it has settled at both ends."""
    margin = round(_MIN_STRETCH_S * fs) - 1
    found = detect_heartbeats(np.pad(ecg / ecg.std(), margin, mode="reflect"), fs) - margin
    return found[(found >= 0) & (found < len(ecg))]


def _complex_likeness(ecg: Floats, fs: float, peaks: np.ndarray) -> Floats:
    return _likeness(_windows(ecg, peaks, round(0.15 * fs), round(0.25 * fs)))


def _without_doubles(ecg: Floats, fs: float, peaks: np.ndarray) -> np.ndarray:
    """Two peaks far too close for the rhythm are a beat and a pacing spike, T wave or twitch."""
    intervals = np.diff(peaks)
    shortest = np.clip(_running_median(intervals, 15) / 2, _REFRACTORY_S * fs, 0.32 * fs)
    close = np.flatnonzero(intervals < shortest)
    likeness = _complex_likeness(ecg, fs, peaks)
    return np.delete(peaks, close + (likeness[close + 1] < likeness[close]))


def _credible(ecg: Floats, fs: float, peaks: np.ndarray) -> np.ndarray:
    """The peaks that lie among heartbeats. An odd beat amid normal ones passes."""
    if len(peaks) < 2:
        return peaks[:0]
    half = round(_QRS_HALF_WIDTH_S * fs)
    energy = ndimage.uniform_filter1d(np.abs(np.gradient(ecg)), half)
    step, second = max(round(fs / 50), 1), round(fs)
    around = energy.take(peaks[:, None] + np.arange(-second, second, step), mode="wrap")
    floor = np.quantile(around, 0.25, axis=1) + 1e-12 * energy.max()
    prominence = _running_median(_windows(energy, peaks, half, half).max(axis=1) / floor, 9)
    repeats = _running_median(_complex_likeness(ecg, fs, peaks), 9) >= _MIN_LIKENESS
    return peaks[prominence >= np.where(repeats, _MIN_PROMINENCE, _CLEAR_PROMINENCE)]


def r_peaks(ecg: ArrayLike, fs: float) -> Floats:
    """The time of each heartbeat in seconds, finer than a sample.

    The time is that of the complex's largest deflection, up or down as is usual in this lead, so
    neither the sign nor the gain matters. Gaps, flat stretches, noise, and stretches shorter than
    3 s have no beats.
    """
    if fs < _MIN_FS:
        raise InputError(
            f"an ECG at {fs:g} Hz is too slow to find beats in: {_MIN_FS:g} Hz is needed"
        )
    ecg = blank_flat(bridge_gaps(ecg, max(_BRIDGE_S * fs, 1)), fs, min_s=2.0)
    ecg = butterworth(ecg, fs, 1.0, min(35.0, 0.45 * fs), order=2)
    half = round(_QRS_HALF_WIDTH_S * fs)
    found = [(s, _candidates(ecg[s], fs)) for s in stretches(ecg, _MIN_STRETCH_S * fs)]
    found = [(s, near) for s, near in found if len(near) > 1]
    if not found:
        return np.empty(0)
    complexes = [_windows(ecg[s], near, half, half) for s, near in found]
    every = np.vstack(complexes)
    sign = 1.0 if np.median(every.max(axis=1) + every.min(axis=1)) >= 0 else -1.0

    times = []
    for (stretch, near), shapes in zip(found, complexes, strict=True):
        upright = sign * ecg[stretch]
        peaks = np.unique(near - half + (sign * shapes).argmax(axis=1))
        peaks = peaks[(peaks >= half // 2) & (peaks < len(upright) - half // 2)]
        peaks = _credible(upright, fs, _without_doubles(upright, fs, peaks))
        times.append((stretch.start + _vertex(upright, peaks)) / fs)
    return np.concatenate(times)
