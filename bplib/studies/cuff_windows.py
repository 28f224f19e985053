"""Cuff readings, and the rows of continuous channels that are matched to them by time."""

import warnings

import numpy as np
import pandas as pd
from scipy.constants import golden_ratio

from bplib.errors import InputError

_PRESSURES = ["sbp", "dbp"]
_READING_S = 10.0
_MIN_COVER = 0.8
_STEPS_ASTRAY = 1.5


def arterial_readings(beats: pd.DataFrame, count: int, start: float = 0.0) -> pd.DataFrame:
    """Up to ``count`` stand-ins for cuff readings (``time_s``, ``sbp``, ``dbp``), spread evenly.

    Each is the rounded mean pressure of a 10 s span of the ``beats``, stamped at its middle.
    Spans do not overlap, complete beats fill at least 80% of each, and there are beats in the spans
    on either side, so that a window around the stamp stays inside the recording. Another ``start``,
    between 0 and 1, draws other spans.
    """
    beats = beats.dropna(subset=["hr_bpm", "pat_s", *_PRESSURES])
    middle_s = (beats["time_s"] // _READING_S + 0.5) * _READING_S
    covered = (60 / beats["hr_bpm"]).groupby(middle_s).sum() >= _MIN_COVER * _READING_S
    for shift_s in (-_READING_S, _READING_S):
        covered &= (covered.index + shift_s).isin(covered.index)
    spans = beats[_PRESSURES].groupby(middle_s).mean().round()[covered].reset_index()
    # Each span's turn follows from its time alone, so one that is spoilt changes one reading, and
    # not all those after it. Steps of the golden ratio spread any number of turns nearly evenly.
    turn = (spans["time_s"] // _READING_S * golden_ratio - start) % 1
    return spans.loc[turn.nsmallest(count).index].sort_index().reset_index(drop=True)


def _offsets(n: int) -> np.ndarray:
    if n != int(n) or n < 0:
        raise InputError(f"N is a whole number of rows, not {n}")
    return np.arange(-int(n), max(int(n), 1))


def _person_windows(rows: pd.DataFrame, cuff: pd.DataFrame, n: int) -> pd.DataFrame:
    time_s, offsets = rows["time_s"].to_numpy(), _offsets(n)
    nearest = np.searchsorted((time_s[:-1] + time_s[1:]) / 2, cuff["time_s"].to_numpy())
    places = nearest[:, None] + offsets
    inside = (places[:, 0] >= 0) & (places[:, -1] < len(rows))
    places = places.clip(0, len(rows) - 1)
    step_s = np.median(np.diff(time_s)) if len(rows) > 1 else 0.0
    astray_s = np.abs(time_s[nearest] - cuff["time_s"].to_numpy())
    longest_s = np.diff(time_s[places], axis=1).max(axis=1, initial=0)
    unbroken = np.maximum(astray_s, longest_s) <= _STEPS_ASTRAY * step_s
    whole = np.flatnonzero(inside & unbroken & rows.notna().all(axis=1).to_numpy()[places].all(1))
    windows = rows.iloc[places[whole].ravel()].reset_index(drop=True)
    reading = np.repeat(whole, len(offsets))
    windows[_PRESSURES] = cuff[_PRESSURES].to_numpy(float)[reading]
    return windows.assign(reading=reading, offset=np.tile(offsets, len(whole)))


def cuff_windows(rows: pd.DataFrame, cuff: pd.DataFrame, n: int) -> pd.DataFrame:
    """For each cuff reading, the ``n`` rows before the nearest in time, it, and ``n - 1`` after.

    ``rows`` are the samples, and ``cuff`` the readings.

    With ``n = 0`` it is the nearest row alone. Both tables have ``subject`` and ``time_s``. The
    rows gain the reading's ``sbp`` and ``dbp``, its number within the person (``reading``) and
    their ``offset`` from the match. A reading is left out if its window has a gap in time or a
    missing value, or runs off the end. A warning counts those.
    """
    readings = dict(list(cuff.sort_values("time_s", kind="stable").groupby("subject")))
    windows = [
        _person_windows(own.sort_values("time_s", kind="stable"), readings[subject], n)
        for subject, own in rows.groupby("subject")
        if subject in readings
    ]
    width = len(_offsets(n))
    kept, needed = sum(map(len, windows)) // width, f"{width} unbroken rows of the same subject"
    if not kept:
        remedy = "`read_cuff(path).on(recording)` puts readings on a recording's clock"
        raise InputError(f"no cuff reading has {needed} at its time; {remedy}")
    if lost := len(cuff) - kept:
        warnings.warn(f"{lost} of {len(cuff)} readings lack {needed}: left out", stacklevel=2)
    return pd.concat(windows, ignore_index=True)


def narrow_windows(windows: pd.DataFrame, n: int) -> pd.DataFrame:
    """What :func:`cuff_windows` gives for the same ``windows`` with a smaller ``n``."""
    offsets = _offsets(n)
    if offsets[0] < windows["offset"].min():
        raise InputError(f"windows of N = {-windows['offset'].min()} cannot be widened to {n}")
    return windows[windows["offset"].isin(offsets)].reset_index(drop=True)


def spaced_readings(windows: pd.DataFrame, gap_s: float) -> pd.DataFrame:
    """The ``windows`` of each person's first reading, and of each next at least ``gap_s`` later.

    A cuff needs minutes between readings. Stand-ins that lie closer make it too easy to copy the
    nearest one.
    """
    kept = []
    for subject, own in windows[windows["offset"] == 0].groupby("subject"):
        last_s = -np.inf
        for time_s, reading in sorted(zip(own["time_s"], own["reading"], strict=True)):
            if time_s - last_s >= gap_s:
                kept.append((subject, reading))
                last_s = time_s
    is_kept = pd.MultiIndex.from_frame(windows[["subject", "reading"]]).isin(kept)
    return windows[is_kept].reset_index(drop=True)
