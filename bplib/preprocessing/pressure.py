"""Systolic, diastolic and mean pressure of each arterial pulse."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from bplib.data.recording import Floats
from bplib.preprocessing.columns import Columns, rows_of
from bplib.preprocessing.filters import bridge_gaps, butterworth
from bplib.preprocessing.pulses import BRIDGE_S, find_pulses, samples_of
from bplib.preprocessing.quality import blank_flat, running_median, windows_around

PRESSURES = ["sbp", "dbp", "map"]
CLIPPED, DAMPED, ODD = "clipped", "damped", "odd"

# Wide enough for shock and for a hypertensive crisis; a flush or an open line lies outside.
SBP_MMHG = (30.0, 270.0)
DBP_MMHG = (10.0, 170.0)
_MIN_PULSE_PRESSURE_MMHG = 8.0
_SMOOTH_HZ = 28.0  # above the pulse's harmonics, and below mains hum
_USUAL_PULSES = 2000  # about half an hour


def pulse_pressures(abp: ArrayLike, fs: float) -> pd.DataFrame:
    """The rows of :func:`pulse_landmarks` with ``sbp``, ``dbp`` and ``map`` in mmHg.

    ``abp`` is the arterial pressure in mmHg, sampled at ``fs`` Hz.

    Mains hum is filtered out. SBP is then the pulse's highest sample, DBP the lowest at its foot,
    and MAP the mean from that foot to the next. They are NaN for a pulse that is not trusted: one
    that is unlike its neighbours, out of any living range, clipped or damped.
    """
    pulses = without_damped(read_pulses(abp, fs))
    pulses["trusted"] = pulses.pop("fault") == ""
    del pulses["sharpness"]
    return pd.DataFrame(pulses)


def read_pulses(abp: ArrayLike, fs: float) -> Columns:
    """As ``pulse_pressures``, with each pulse's ``fault``, before damping has been looked for.

    Here ``trusted`` says only that the pulse can be timed.
    """
    raw = bridge_gaps(abp, max(BRIDGE_S * fs, 1))
    smooth = blank_flat(raw, fs, min_s=1.5, tolerance=2.0)
    if fs > 2.2 * _SMOOTH_HZ:
        smooth = butterworth(smooth, fs, None, _SMOOTH_HZ, order=4)
    smooth[(smooth < DBP_MMHG[0]) | (smooth > SBP_MMHG[1])] = np.nan
    pulses = find_pulses(smooth, fs)
    pulses |= pressures_of(pulses, smooth, fs)
    height = pulses["sbp"] - pulses["dbp"]
    pulses["trusted"] &= height >= _MIN_PULSE_PRESSURE_MMHG
    pulses["trusted"] &= (pulses["sbp"] >= SBP_MMHG[0]) & (pulses["dbp"] <= DBP_MMHG[1])

    foot, upstroke, peak = samples_of(pulses, fs, "foot_s", "upstroke_s", "peak_s")
    reach = max(round(0.016 * fs), 1)
    rise = np.ptp(windows_around(smooth, upstroke, reach, reach), axis=1)
    pulses["sharpness"] = rise * fs / (2 * reach) / height
    edges = np.flatnonzero(np.r_[True, ~(np.abs(np.diff(raw)) <= 1e-6), True])
    # A rounded parabola falls by at most four steps there, and the slow run-off to a foot by two.
    is_clipped = _is_cut_off(raw, fs, edges, peak, 5, 2.0)
    is_clipped |= _is_cut_off(-raw, fs, edges, foot, 2.5, 0.8)
    return _with_faults(pulses, np.select([is_clipped, ~pulses["trusted"]], [CLIPPED, ODD], ""))


def _with_faults(pulses: Columns, fault: np.ndarray) -> Columns:
    pressures = {name: np.where(fault == "", pulses[name], np.nan) for name in PRESSURES}
    return pulses | pressures | {"fault": fault}


def pressures_of(pulses: Columns, abp: Floats, fs: float) -> Columns:
    """Read SBP, DBP and MAP off a wave, at landmarks that were found on a smoother copy."""
    foot, peak, end = samples_of(pulses, fs, "foot_s", "peak_s", "end_s")
    near, area = round(0.06 * fs), np.nancumsum(abp)
    sbp = np.fmax.reduce(windows_around(abp, peak, near, near), axis=1)
    dbp = np.fmin.reduce(windows_around(abp, foot, near, near), axis=1)
    mean = (area[end] - area[foot]) / np.where(end > foot, end - foot, np.nan)
    return {"sbp": sbp, "dbp": dbp, "map": mean}


def without_damped(pulses: Columns) -> Columns:
    """Mark the pulses of ``read_pulses`` that a clot or a bubble in the line has damped.

    Those are both narrower and rounder than the half-hour around them shows at its best. A failing
    heart narrows the pulse too, but lowers the mean with it.
    """
    sound = rows_of(pulses, is_sound := ~np.isnan(pulses["map"]))

    def against_usual(values: Floats, share: float = 0.85) -> Floats:
        smooth = running_median(values, 7)
        usual = pd.Series(smooth[::4]).rolling(_USUAL_PULSES // 4, 1, center=True).quantile(share)
        return smooth / usual.to_numpy().repeat(4)[: len(smooth)]

    height, sharpness = sound["sbp"] - sound["dbp"], against_usual(sound["sharpness"])
    width = np.maximum(against_usual(height), against_usual(height / sound["map"]))
    is_rounder = (width < 0.8) & (sharpness < 0.9) & (width * sharpness < 0.56)
    is_damped = (is_rounder | (width < 0.4)) & (against_usual(sound["map"], 0.5) > 0.8)
    fault = pulses["fault"].copy()
    fault[np.flatnonzero(is_sound)[ndimage.binary_dilation(is_damped)]] = DAMPED  # and either side
    return _with_faults(pulses, fault)


def narrow_pulse_note(pulses: Columns) -> list[str]:
    """A line that is damped throughout has no better part to be compared with."""
    sound = rows_of(pulses, ~np.isnan(pulses["map"]))
    height = sound["sbp"] - sound["dbp"]
    if not len(height) or np.median(height / sound["map"]) > 0.28:
        return []
    usual = np.median(height)
    return [f"the ABP's pulses are only {usual:.0f} mmHg high, so the line may be damped"]


def _is_cut_off(
    wave: Floats, fs: float, edges: np.ndarray, tops: np.ndarray, steps: float, least_mmhg: float
) -> NDArray[np.bool_]:
    """Whether each top is a plateau with corners, which no rounding of a smooth top would give.

    Half its width beyond each end, the wave must have fallen by more than ``least_mmhg``, and by
    more than so many ``steps`` of the converter. ``edges`` are where its value changes.
    """
    reach = round(0.1 * fs)
    near = windows_around(wave, tops, reach, reach)
    top, sizes = near.max(axis=1), np.abs(np.diff(near))
    step = np.where(sizes > 1e-6, sizes, 1.0).min(axis=1, initial=1.0)
    highest = (tops - reach + near.argmax(axis=1)).clip(0, len(wave) - 1)
    run = np.searchsorted(edges, highest, "right")
    start, stop = edges[run - 1], edges[run]
    width = stop - start
    beyond = wave.take([start - width // 2, stop - 1 + width // 2], mode="clip")
    has_corners = top - beyond.max(axis=0) > np.maximum(steps * step, least_mmhg)
    # Two equal samples can be chance, but not when it keeps happening at the highest level reached.
    at_ceiling = top >= ndimage.maximum_filter1d(np.nan_to_num(top, nan=-np.inf), 41) - 1e-6
    hits = ndimage.convolve1d(1 * (has_corners & at_ceiling), np.ones(41), mode="constant")
    return (has_corners & (width >= max(0.03 * fs, 3))) | (at_ceiling & (hits >= 3) & (width > 1))
