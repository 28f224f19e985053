"""The ELBP paper's features of one pulse, and of one segment's spectrum ("Feature extraction")."""

from functools import reduce

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import fft, signal

from bplib.data.recording import Floats
from bplib.preprocessing.elbp import FS
from bplib.preprocessing.filters import by_stretch

_BLOOD_DENSITY = 1060.0  # kg per cubic metre
_CONTOUR = 0.3
_CURVATURE_FRAME = 11
_ECG_BANDS_HZ = (0.4, 40.0, FS / 2)
_PPG_BANDS_HZ = (0.04, 0.15, 0.4)


def _curvature(ppg: Floats) -> Floats:
    return signal.savgol_filter(ppg, _CURVATURE_FRAME, 2, deriv=2, mode="nearest")


def pulse_features(ppg: ArrayLike, points: pd.DataFrame, hr_bpm: ArrayLike) -> pd.DataFrame:
    """The 20 features that each row of ``pulse_points`` gives, from a filtered PPG at 125 Hz.

    Heights are measured from zero, which after the high-pass is about the pulse's mean: the foot's
    is negative. A feature that divides by the peak's height is NaN unless that is positive.
    ``hr_bpm``, one number or one a pulse, enters ``womersley`` alone. The manual's page on features
    defines them all.

    Departures from the paper, whose formulas are damaged in our copy:

    - Areas are taken above the pulse's lowest sample. Taken from the axis they would be near zero
      after the high-pass, and their shares would have no bound.
    - ``stroke_output`` takes the rise for systole and the fall for diastole. With systole ending at
      the notch, a pulse without one would have no diastole to divide by.
    - The second derivative is that of a parabola through 11 samples (88 ms). Plain differences
      would count the crossings of the noise.
    """
    ppg = np.asarray(ppg, dtype=float)
    a, b, c, d, e = (points[name].to_numpy(int) for name in "abcde")
    # The pulses' samples laid end to end, so that one call reduces every pulse.
    length = e - a
    first = np.cumsum(length) - length
    at = np.repeat(a - first, length) + np.arange(length.sum())

    def each(values: np.ndarray) -> np.ndarray:
        return np.repeat(values, length)

    def total(values: np.ndarray) -> Floats:
        return np.add.reduceat(values, first, dtype=float)

    wave = ppg[at]
    foot, peak, mean = ppg[a], ppg[b], total(wave) / length
    height, rise = np.where(peak > 0, peak, np.nan), np.where(peak > foot, peak - foot, np.nan)
    centred = wave - each(mean)
    squares = centred * centred
    strips = (wave + ppg[at + 1]) / 2 - each(np.minimum(np.minimum.reduceat(wave, first), ppg[e]))
    area = total(strips)
    curvature = by_stretch(_curvature, ppg)
    bend = curvature[at]
    contour = _CONTOUR * np.maximum.reduceat(bend, first)
    features = {
        "period_s": length / FS,
        "up_share": (b - a) / length,
        "down_share": (e - b) / length,
        "systole_share": (c - a) / length,
        "dicrotic_share": (d - a) / length,
        "height": peak,
        "foot_ratio": foot / height,
        "notch_ratio": ppg[c] / height,
        "dicrotic_ratio": ppg[d] / height,
        "ppg_mean": mean,
        "k_value": (mean - foot) / rise,
        "rise_slope": rise * FS / (b - a),
        "area": area / FS,
        "systole_area_share": total(strips * (at < each(c))) / area,
        "dicrotic_area_share": total(strips * (at >= each(d))) / area,
        "lcf_crossings": total((bend > 0) != (curvature[at + 1] > 0)),
        "lcf_time_s": total(bend > each(contour)) / FS,
        "skewness": total(squares * centred) / length / (total(squares) / length) ** 1.5,
        "womersley": foot * np.sqrt(_BLOOD_DENSITY * np.asarray(hr_bpm) / height),
        "stroke_output": peak * (1 + (b - a) / (e - b)),
    }
    return pd.DataFrame(features, index=points.index)


def _power_ratio(segments: Floats, fs: float, edges_hz: tuple[float, ...], padding: int) -> Floats:
    width = segments.shape[-1]
    tapered = (segments - segments.mean(axis=-1, keepdims=True)) * signal.get_window("hann", width)
    spectrum = fft.rfft(tapered, padding * width)
    low, middle, high = np.searchsorted(
        fft.rfftfreq(padding * width, 1 / fs), np.subtract(edges_hz, 1e-9)
    )
    power = np.abs(spectrum[..., :high]) ** 2
    above = power[..., middle:].sum(axis=-1)
    return power[..., low:middle].sum(axis=-1) / np.where(above > 0, above, np.nan)


def ecg_power_ratio(segments: ArrayLike) -> Floats:
    """Power at 0.4-40 Hz over power at 40-62.5 Hz, for each row of filtered ECG at 125 Hz.

    The paper's bands are 0.4-50 and 80-125 Hz, but a signal at 125 Hz holds nothing above 62.5.
    """
    return _power_ratio(np.asarray(segments, dtype=float), FS, _ECG_BANDS_HZ, 1)


def ppg_power_ratio(segments: ArrayLike) -> Floats:
    """Power at 0.04-0.15 Hz over power at 0.15-0.4 Hz, for each row of PPG at 125 Hz.

    These are the paper's bands. Its high-pass removes both, so give the PPG from before that step.
    Ten seconds resolve only 0.1 Hz, and each band then leaks into the other.
    """
    segments, step = np.asarray(segments, dtype=float), 5  # 25 Hz is ample, and quicker to pad
    stop = segments.shape[-1] // step * step
    slow = reduce(np.add, (segments[..., first:stop:step] for first in range(step)))
    return _power_ratio(slow, FS / step, _PPG_BANDS_HZ, 10)
