"""A cuff on the PPG's arm stops the pulse, which then comes back small and late.

The functions take every segment of one recording, kept or ``rejected``, in order of time.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bplib.features.calibration import CALIBRATION_S
from bplib.preprocessing.filters import true_runs

SQUEEZED = "the pulse stops and recovers, as under a cuff"

_AROUND = "180s"  # long enough for most of the segments in it to be sound
_LONGEST_S = 180.0
_LATE_S = 0.01
_RESIZED = 0.25  # in the logarithm of the height
_MOST_DEVIATIONS = 4.5  # median absolute deviations, or about three standard ones


def _oddness(values: pd.Series, time_s: pd.Series, least: float) -> np.ndarray:
    """The gap from the median of the neighbours, scaled so that beyond 1 it is no usual scatter."""

    def around(one: pd.Series) -> pd.Series:
        return one.rolling(_AROUND, center=True, closed="both").median()

    values = values.set_axis(pd.to_timedelta(time_s, "s"))
    gap = values - around(values)
    return (gap / (_MOST_DEVIATIONS * around(gap.abs())).clip(lower=least)).to_numpy()


def reject_squeezes(segments: pd.DataFrame, readings_s: Iterable[float] = ()) -> pd.DataFrame:
    """The segments, with those of each squeeze and at its edges rejected as ``SQUEEZED``.

    A squeeze is a run of segments in which the pulse is lost or disturbed. It must hold both kinds,
    or a pulse that is small and very late. Beside a known reading, a lost pulse is enough.
    """
    time_s, cause = segments["time_s"], segments["rejected"]
    sound = segments.where(cause == "")
    late = _oddness(sound["ptt_upstroke_s"], time_s, _LATE_S)
    tall = _oddness(np.log(sound["height"]), time_s, _RESIZED)
    is_lost = cause.str.contains("PPG|pulses do not").to_numpy()
    is_disturbed, is_throttled = (late > 1) | (np.abs(tall) > 1), (late > 3) & (tall < -0.4)
    is_evidence = is_disturbed.copy()
    for at_s in readings_s:
        is_evidence |= time_s.between(at_s - CALIBRATION_S, at_s + CALIBRATION_S / 2).to_numpy()
    is_squeezed = np.zeros(len(segments), dtype=bool)
    for first, stop in true_runs(is_lost | is_disturbed):
        run, is_brief = slice(first, stop), time_s.iloc[stop - 1] - time_s.iloc[first] < _LONGEST_S
        if is_brief and (is_lost | is_throttled)[run].any() and is_evidence[run].any():
            # If the pulse is lost at once, the cuff began to tighten in the segment before.
            is_squeezed[max(first - is_lost[first], 0) : stop + 1] = True
    return segments.assign(rejected=cause.mask(is_squeezed, SQUEEZED))


def squeeze_beside(segments: pd.DataFrame, at_s: float) -> tuple[float, float] | None:
    """The times of the first and last segments of the nearest squeeze, if within a minute."""
    runs = true_runs((segments["rejected"] == SQUEEZED).to_numpy())
    spans_s = segments["time_s"].to_numpy()[runs - [0, 1]]
    gaps_s = np.maximum(spans_s[:, 0] - at_s, at_s - spans_s[:, 1])
    return tuple(spans_s[gaps_s.argmin()]) if (gaps_s < CALIBRATION_S).any() else None


def sound_before(segments: pd.DataFrame, at_s: float, segment_s: float) -> pd.DataFrame:
    """The kept segments of the minute before a reading, or before its squeeze if it has one."""
    last_s = min(at_s, *squeeze_beside(segments, at_s) or [at_s]) - segment_s
    is_before = segments["time_s"].between(last_s - max(CALIBRATION_S, segment_s), last_s, "right")
    return segments[is_before & (segments["rejected"] == "")]
