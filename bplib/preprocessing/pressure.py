"""Systolic, diastolic and mean pressure of each arterial pulse."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bplib.preprocessing.filters import bridge_gaps
from bplib.preprocessing.pulses import BRIDGE_S, pulse_landmarks
from bplib.preprocessing.quality import blank_flat, windows_around

# Wide enough for shock and for a hypertensive crisis; a flush or an open line lies outside.
SBP_MMHG = (30.0, 270.0)
DBP_MMHG = (10.0, 170.0)
_MIN_PULSE_PRESSURE_MMHG = 8.0


def pulse_pressures(abp: ArrayLike, fs: float) -> pd.DataFrame:
    """The rows of :func:`pulse_landmarks` with ``sbp``, ``dbp`` and ``map`` in mmHg.

    SBP is the pulse's highest sample, DBP the lowest at its foot, and MAP the mean from that foot
    to the next. They are NaN for a pulse that is not trusted or is out of any living range.
    """
    abp = bridge_gaps(abp, max(BRIDGE_S * fs, 1))
    abp = blank_flat(abp, fs, min_s=1.5, tolerance=2.0)
    abp[(abp < DBP_MMHG[0]) | (abp > SBP_MMHG[1])] = np.nan
    pulses = pulse_landmarks(abp, fs)
    foot, peak, end = (
        np.round(pulses[name].fillna(0).to_numpy() * fs).astype(int)
        for name in ("foot_s", "peak_s", "end_s")
    )
    near = round(0.06 * fs)  # the landmarks were found on a smoothed copy
    sbp = np.fmax.reduce(windows_around(abp, peak, near, near), axis=1)
    dbp = np.fmin.reduce(windows_around(abp, foot, near, near), axis=1)
    area = np.nancumsum(abp)
    mean = (area[end] - area[foot]) / np.where(end > foot, end - foot, np.nan)
    pulses["trusted"] &= (
        (sbp >= SBP_MMHG[0]) & (dbp <= DBP_MMHG[1]) & (sbp - dbp >= _MIN_PULSE_PRESSURE_MMHG)
    )
    pulses[["sbp", "dbp", "map"]] = np.where(
        pulses[["trusted"]], np.column_stack([sbp, dbp, mean]), np.nan
    )
    return pulses
