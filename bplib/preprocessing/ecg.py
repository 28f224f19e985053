"""R peaks."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage
from sleepecg import detect_heartbeats

from bplib.data.recording import Floats
from bplib.errors import InputError
from bplib.preprocessing.filters import bridge_gaps, butterworth, stretches
from bplib.preprocessing.quality import (
    blank_flat,
    running_median,
    shape_likeness,
    vertex,
    windows_around,
)

_Peaks = NDArray[np.intp]

MIN_ECG_FS = 62.0  # the detector's pass band reaches 30 Hz
MIN_STRETCH_S = 3.0
_BRIDGE_S = 0.02
_QRS_HALF_WIDTH_S = 0.08
_REFRACTORY_S = 0.2
# A detector finds peaks in noise too. Real complexes tower over what lies between them, or stand
# out a little and repeat one shape. White noise reaches a prominence of about 2.5 and a likeness of
# 0.5; mains hum repeats perfectly and does not stand out at all.
_CLEAR_PROMINENCE = 5.0
_MIN_PROMINENCE = 1.8
_MIN_LIKENESS = 0.85


class _Stretch:
    """The search for beats in one unbroken stretch of filtered ECG."""

    def __init__(self, ecg: Floats, fs: float) -> None:
        self._ecg, self._fs = ecg, fs
        self._half = round(_QRS_HALF_WIDTH_S * fs)
        self._activity = ndimage.uniform_filter1d(np.abs(np.gradient(ecg)), self._half)
        self._near = self._candidates()
        self.complexes = windows_around(ecg, self._near, self._half, self._half)

    def beats(self, sign: float) -> Floats:
        """In samples, at the top of each complex if ``sign`` is 1, or its bottom if it is -1."""
        peaks = np.unique(self._near - self._half + (sign * self.complexes).argmax(axis=1))
        room = self._half // 2
        peaks = self._without_doubles(peaks[(peaks >= room) & (peaks < len(self._ecg) - room)])
        return vertex(sign * self._ecg, self._credible(peaks))

    def _strength(self, peaks: _Peaks) -> Floats:
        return windows_around(self._activity, peaks, self._half, self._half).max(axis=1)

    def _likeness(self, peaks: _Peaks) -> Floats:
        return shape_likeness(
            windows_around(self._ecg, peaks, round(0.15 * self._fs), round(0.25 * self._fs))
        )

    def _candidates(self) -> _Peaks:
        """Pan and Tompkins's detector, with a mirrored run-up in which it can settle."""
        margin = round(MIN_STRETCH_S * self._fs) - 1
        # The detector looks for upward peaks, so it must see a lead and its inverse alike.
        scale = np.copysign(self._ecg.std(), np.mean(self._ecg * self._ecg * self._ecg))
        padded = np.pad(self._ecg / scale, margin, mode="reflect")
        found = detect_heartbeats(padded, self._fs) - margin
        found = found[(found >= 0) & (found < len(self._ecg))]
        # In a pause the detector lowers its threshold until it finds something. That may be the P
        # wave of the beat that ends the pause, or nothing at all.
        reach = round(1.25 * _REFRACTORY_S * self._fs)
        around = windows_around(self._activity, found, reach, reach)
        beside = around.max(axis=1) > 2.5 * self._activity[found]
        found = np.where(beside, found - reach + around.argmax(axis=1), found)
        strength = self._strength(found)
        return found[strength >= 0.2 * running_median(strength, 15)]

    def _without_doubles(self, peaks: _Peaks) -> _Peaks:
        """Two peaks far too close for the rhythm are a beat and a pacing spike or a twitch."""
        intervals_s = np.diff(peaks) / self._fs
        shortest_s = np.clip(running_median(intervals_s, 15) / 2, _REFRACTORY_S, 0.32)
        close = np.flatnonzero(intervals_s < shortest_s)
        likeness = self._likeness(peaks)
        return np.delete(peaks, close + (likeness[close + 1] < likeness[close]))

    def _credible(self, peaks: _Peaks) -> _Peaks:
        """The peaks that lie among heartbeats. An odd beat amid normal ones passes."""
        if len(peaks) < 2:
            return peaks[:0]
        offsets = np.round(np.linspace(-1, 1, 100) * self._fs).astype(int)
        around = self._activity.take(peaks[:, None] + offsets, mode="wrap")
        floor = np.quantile(around, 0.25, axis=1) + 1e-12 * self._activity.max()
        prominence = running_median(self._strength(peaks) / floor, 9)
        repeats = running_median(self._likeness(peaks), 9) >= _MIN_LIKENESS
        return peaks[prominence >= np.where(repeats, _MIN_PROMINENCE, _CLEAR_PROMINENCE)]


def r_peaks(ecg: ArrayLike, fs: float) -> Floats:
    """The time of each heartbeat in seconds, finer than a sample.

    The time is that of the complex's largest deflection, up or down as is usual in this lead, so
    neither the sign nor the gain matters. Gaps, flat stretches, noise, and stretches shorter than
    3 s have no beats.
    """
    if fs < MIN_ECG_FS:
        raise InputError(f"an ECG at {fs:g} Hz is too slow for beats: {MIN_ECG_FS:g} Hz is needed")
    ecg = blank_flat(bridge_gaps(ecg, max(_BRIDGE_S * fs, 1)), fs, min_s=2.0)
    ecg = butterworth(ecg, fs, 1.0, min(35.0, 0.45 * fs), order=2)
    parts = {span.start: _Stretch(ecg[span], fs) for span in stretches(ecg, MIN_STRETCH_S * fs)}
    if not any(len(part.complexes) for part in parts.values()):
        return np.empty(0)
    every = np.vstack([part.complexes for part in parts.values()])
    sign = 1.0 if np.median(every.max(axis=1) + every.min(axis=1)) >= 0 else -1.0
    return np.concatenate([start + part.beats(sign) for start, part in parts.items()]) / fs
