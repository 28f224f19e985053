"""The continuous channels of the CART and SVR papers' study: limb leads, PPG, SpO2, PTT and HR."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bplib.data.recording import Channel, Floats, Recording
from bplib.errors import InputError
from bplib.preprocessing import bridge_gaps, butterworth

STUDY_FS = 100.0
WINDOW_S = 8.0  # the papers give no length; this holds about ten beats

# Each lead as a sum of leads I and II, by Einthoven's law and Goldberger's definitions.
_LEADS = {
    "I": (1.0, 0.0),
    "II": (0.0, 1.0),
    "III": (-1.0, 1.0),
    "aVR": (-0.5, -0.5),
    "aVL": (1.0, -0.5),
    "aVF": (-0.5, 1.0),
}
LIMB_LEADS = tuple(_LEADS)
_BRIDGE_S = 0.02
_MAX_MISSING = 0.1  # a monitor drops the samples of a pulse that runs off its scale
_SEARCH_S = 0.15  # either side of the usual delay: under half a beat at any likely heart rate


def limb_leads(known: Mapping[str, ArrayLike]) -> dict[str, Floats]:
    """All six limb leads from the first two in ``known``. Other names in it are ignored."""
    given = [name for name in _LEADS if name in known][:2]
    if len(given) < 2:
        raise InputError(f"two of {', '.join(_LEADS)} are needed to derive the others")
    weights = np.array(list(_LEADS.values())) @ np.linalg.inv([_LEADS[name] for name in given])
    leads = weights @ np.array([known[name] for name in given], dtype=float)
    return dict(zip(_LEADS, leads, strict=True))


def _sample(channel: Channel, time_s: Floats) -> Floats:
    """The channel between its samples; NaN beside a gap and beyond the ends."""
    place = time_s * channel.fs
    inside = (place >= 0) & (place <= len(channel.values) - 1)
    place = np.where(inside, place, 0)
    before, after = (channel.values[edge(place).astype(int)] for edge in (np.floor, np.ceil))
    return np.where(inside, before + (after - before) * (place % 1), np.nan)


def _window(channel: Channel, time_s: Floats) -> Floats:
    values = _sample(channel, time_s)
    return np.nan_to_num(values) if np.isnan(values).mean() <= _MAX_MISSING else values * np.nan


def lag_correlation(recording: Recording, at_s: ArrayLike, lags_s: ArrayLike) -> Floats:
    """Pearson's r of the QRS energy with the PPG's rising slope some time later.

    Both signals are those of ``recording``, and ``lags_s`` are the delays to try, in seconds.

    The result has a row for each 8 s window, centred on ``at_s``, and a column for each lag, taken
    to the nearest 10 ms. It is NaN where over a tenth of the window is missing.
    """
    ecg, ppg = recording.ecg, recording.ppg
    ecg_values, ppg_values = (bridge_gaps(c.values, _BRIDGE_S * c.fs) for c in (ecg, ppg))
    energy = Channel(butterworth(ecg_values, ecg.fs, 5, 25, order=2) ** 2, ecg.fs)
    slope = np.gradient(butterworth(ppg_values, ppg.fs, None, 10))
    rise = Channel(np.maximum(slope, 0) ** 2, ppg.fs)  # squared, to peak at the steepest point
    lags, n = np.round(np.asarray(lags_s) * STUDY_FS).astype(int), round(WINDOW_S * STUDY_FS)
    correlations = []
    for start_s in np.asarray(at_s, dtype=float) - WINDOW_S / 2:
        first = _window(energy, start_s + np.arange(n) / STUDY_FS)
        later = _window(rise, start_s + np.arange(lags.min(), lags.max() + n) / STUDY_FS)
        later = np.lib.stride_tricks.sliding_window_view(later, n)[lags - lags.min()]
        spread = n * first.std() * later.std(axis=1)
        correlations.append(later @ (first - first.mean()) / np.where(spread > 0, spread, np.nan))
    return np.reshape(correlations, (-1, len(lags)))


def correlation_ptt(recording: Recording, at_s: ArrayLike, usual_s: float) -> Floats:
    """The lag, in seconds, at which :func:`lag_correlation` peaks in each window.

    The windows are those of ``recording`` that are centred on the times ``at_s``.

    The correlation peaks again at every beat, so only lags within 0.15 s of the recording's
    ``usual_s`` count; with no peak among them the result is NaN. This is an arrival time, but it
    keeps the papers' name.
    """
    if not np.isfinite(usual_s):
        return np.full(np.shape(at_s), np.nan)
    reach = round(_SEARCH_S * STUDY_FS)
    lags_s = (round(usual_s * STUDY_FS) + np.arange(-reach, reach + 1)) / STUDY_FS
    r = lag_correlation(recording, at_s, lags_s)
    best = r.argmax(axis=1)
    inner = np.clip(best, 1, len(lags_s) - 2)
    before, top, after = np.take_along_axis(r, inner[:, None] + [-1, 0, 1], axis=1).T
    bend = np.where((best == inner) & (top > 0), before - 2 * top + after, np.nan)
    return lags_s[inner] + 0.5 * (before - after) / bend / STUDY_FS  # the parabola's vertex


def windowed_heart_rate(beats: pd.DataFrame, at_s: ArrayLike) -> Floats:
    """Beats a minute, from the mean R-R interval of the ``beats`` in 8 s around ``at_s``."""
    beats = beats.dropna(subset="hr_bpm")
    elapsed_s = np.append(0, np.cumsum(60 / beats["hr_bpm"].to_numpy()))
    edges_s = np.add.outer([-WINDOW_S / 2, WINDOW_S / 2], np.asarray(at_s, dtype=float))
    start, stop = np.searchsorted(beats["time_s"].to_numpy(), edges_s)
    return 60 * (stop - start) / np.where(stop > start, elapsed_s[stop] - elapsed_s[start], np.nan)


def study_rows(recording: Recording, beats: pd.DataFrame, time_s: ArrayLike) -> pd.DataFrame:
    """The study's channels at each of ``time_s``, from a ``recording`` and its ``beats``.

    The columns are ``subject``, ``time_s``, ``ECG`` (the lead that beats are found in), ``PPG``,
    ``PTT`` in seconds and ``HR`` in beats a minute; and ``SpO2`` and the six limb leads where the
    recording has them. PTT and HR are worked out once a second and joined by straight lines.
    """
    time_s = np.asarray(time_s, dtype=float)
    seconds = np.union1d(np.floor(time_s), np.ceil(time_s))
    usual_s = beats["pat_s"].median() if beats["pat_s"].notna().any() else np.nan
    named = {"ECG": recording.ecg, "PPG": recording.ppg} | {
        name: recording.channels[name] for name in ("SpO2", *_LEADS) if name in recording.channels
    }
    rows = {name: _sample(channel, time_s) for name, channel in named.items()}
    leads = {name: rows.pop(name) for name in _LEADS if name in rows}
    rows["PTT"] = np.interp(time_s, seconds, correlation_ptt(recording, seconds, usual_s))
    rows["HR"] = np.interp(time_s, seconds, windowed_heart_rate(beats, seconds))
    rows |= limb_leads(leads) if len(leads) > 1 else {}
    return pd.DataFrame({"subject": recording.name, "time_s": time_s, **rows})


def cart_inputs(table: pd.DataFrame) -> list[str]:
    """The CART paper's seven inputs, as far as everyone in ``table`` has them.

    Without its three limb leads, the one ``ECG`` takes their place.
    """
    complete = table.dropna(axis=1).columns
    leads = ["aVR", "aVL", "aVF"] if "aVF" in complete else ["ECG"]
    return [name for name in [*leads, "PPG", "SpO2", "PTT", "HR"] if name in complete]
