"""R peaks."""

from typing import NamedTuple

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
_BRIDGE_S = 0.02  # a gap this short cannot hide a complex
_LEAD_OFF_S = 2.0  # a living ECG is never flat for so long
_BAND_HZ = (1.0, 35.0)  # above the baseline's wander, and below most muscle noise
_QRS_HALF_WIDTH_S = 0.08
_SIGNS = {"upright": 1.0, "inverted": -1.0}
DOWNWARD = (
    "the beats are marked on a downward wave of the ECG, which is its largest. If that is the S "
    "wave, arrival times are too short: --ecg-polarity upright marks the upward one"
)


def r_peaks(ecg: ArrayLike, fs: float) -> Floats:
    """Find the R peak of each heartbeat in an ECG.

    The time is that of the complex's largest deflection, up or down as is usual in this lead, so
    neither the sign nor the gain matters, and nor does mains hum. Gaps, flat stretches, noise, and
    stretches shorter than 3 s have no beats.

    Parameters
    ----------
    ecg : array_like
        One lead, in any unit, with NaN in its gaps.
    fs : float
        The sampling rate in Hz: at least 62.

    Returns
    -------
    numpy.ndarray
        The time of each R peak in seconds from the first sample, finer than a sample.

    Examples
    --------
    >>> from bplib.data import simulate
    >>> from bplib.preprocessing import r_peaks
    >>> ecg = simulate(person=0, duration_s=20).recording.ecg
    >>> r_peaks(ecg.values, ecg.fs)[:3].round(2)
    array([0.1 , 0.82, 1.54])
    """
    return find_complexes(ecg, fs)[0]


class Complexes(NamedTuple):
    """The ``r_peaks``, the times of artefacts that might have been beats, and each beat's shape.

    ``wave`` is the marked wave's height over that of the opposite one: below 0 if it points down.
    """

    beats_s: Floats
    doubtful_s: Floats
    shapes: Floats
    wave: float = 0.0


def find_complexes(ecg: ArrayLike, fs: float, polarity: str = "auto") -> Complexes:
    """Each complex is marked on the wave that ``polarity`` names, or else on the larger."""
    if fs < MIN_ECG_FS:
        raise InputError(f"an ECG at {fs:g} Hz is too slow for beats: {MIN_ECG_FS:g} Hz is needed")
    ecg = blank_flat(bridge_gaps(ecg, max(_BRIDGE_S * fs, 1)), fs, min_s=_LEAD_OFF_S)
    high_hz = min(_BAND_HZ[1], 0.45 * fs)  # a filter's edge must lie below half the rate
    ecg = butterworth(without_hum(ecg, fs), fs, _BAND_HZ[0], high_hz, order=2)
    half = round(_QRS_HALF_WIDTH_S * fs)
    found, doubtful_s = [np.empty(0, dtype=np.intp)], [np.empty(0)]
    for span in stretches(ecg, MIN_STRETCH_S * fs):
        near, doubtful = (span.start + at for at in Bursts(ecg[span], fs).complexes())
        doubtful_s.append(doubtful / fs)
        found.append(near[(near >= span.start + half // 2) & (near < span.stop - half // 2)])
    if not len(near := np.concatenate(found)):
        return Complexes(np.empty(0), np.empty(0), complex_shapes(ecg, fs, np.empty(0)))
    ecg[np.isnan(ecg)] = 0
    complexes = windows_around(ecg, near, half, half)
    heights = {1.0: complexes.max(axis=1), -1.0: -complexes.min(axis=1)}
    sign = _SIGNS.get(polarity, 1.0 if np.median(heights[1] - heights[-1]) >= 0 else -1.0)
    peaks = near - half + (sign * complexes).argmax(axis=1)
    beats_s = vertex(sign * ecg, peaks.clip(1, len(ecg) - 2)) / fs
    marked, opposite = np.median(heights[sign]), np.median(heights[-sign])
    wave = sign * marked / max(opposite, 1e-9 * marked)
    return Complexes(beats_s, np.concatenate(doubtful_s), complex_shapes(ecg, fs, beats_s), wave)
