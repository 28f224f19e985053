"""R peaks."""

import numpy as np
from numpy.typing import ArrayLike

from bplib.data.recording import Floats
from bplib.errors import InputError
from bplib.preprocessing.filters import bridge_gaps, butterworth, stretches, without_hum
from bplib.preprocessing.kinds import complex_shapes
from bplib.preprocessing.qrs import Bursts
from bplib.preprocessing.quality import blank_flat, vertex, windows_around

MIN_ECG_FS = 62.0  # a QRS complex reaches about 30 Hz
MIN_STRETCH_S = 3.0
_BRIDGE_S = 0.02
_QRS_HALF_WIDTH_S = 0.08


def r_peaks(ecg: ArrayLike, fs: float) -> Floats:
    """The time of each heartbeat in seconds, finer than a sample.

    The time is that of the complex's largest deflection, up or down as is usual in this lead, so
    neither the sign nor the gain matters, and nor does mains hum. Gaps, flat stretches, noise, and
    stretches shorter than 3 s have no beats.
    """
    return find_complexes(ecg, fs)[0]


def find_complexes(ecg: ArrayLike, fs: float) -> tuple[Floats, Floats, Floats]:
    """The ``r_peaks``, the times of artefacts that might have been beats, and each beat's shape."""
    if fs < MIN_ECG_FS:
        raise InputError(f"an ECG at {fs:g} Hz is too slow for beats: {MIN_ECG_FS:g} Hz is needed")
    ecg = blank_flat(bridge_gaps(ecg, max(_BRIDGE_S * fs, 1)), fs, min_s=2.0)
    ecg = butterworth(without_hum(ecg, fs), fs, 1.0, min(35.0, 0.45 * fs), order=2)
    half = round(_QRS_HALF_WIDTH_S * fs)
    found, doubtful_s = [np.empty(0, dtype=np.intp)], [np.empty(0)]
    for span in stretches(ecg, MIN_STRETCH_S * fs):
        near, doubtful = (span.start + at for at in Bursts(ecg[span], fs).complexes())
        doubtful_s.append(doubtful / fs)
        found.append(near[(near >= span.start + half // 2) & (near < span.stop - half // 2)])
    if not len(near := np.concatenate(found)):
        return np.empty(0), np.empty(0), complex_shapes(ecg, fs, np.empty(0))
    ecg[np.isnan(ecg)] = 0
    complexes = windows_around(ecg, near, half, half)
    sign = 1.0 if np.median(complexes.max(axis=1) + complexes.min(axis=1)) >= 0 else -1.0
    peaks = (near - half + (sign * complexes).argmax(axis=1)).clip(1, len(ecg) - 2)
    beats_s = vertex(sign * ecg, peaks) / fs
    return beats_s, np.concatenate(doubtful_s), complex_shapes(ecg, fs, beats_s)
