"""The sawtooth that some monitors put into arrival times.

They stretch the PPG slowly and then drop samples, so that arrival time climbs for a minute or so
and falls back by some 30 ms (Bennis et al. 2019; Lin et al. 2019). The body's own changes are
slower, and as often up as down.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal

from bplib.data.recording import Floats
from bplib.preprocessing.quality import running_median

_STEP_SPAN_S = 10.0  # a step is the difference of the means over this long on either side
_SMALLEST_STEP_S = 0.014
_CLOSEST_STEPS_S = 35.0
_PERIOD_S = (40.0, 150.0)
_HEIGHT_S = (0.018, 0.07)
_MOST_TEETH_UNSEEN = 3


@dataclass(frozen=True, eq=False)
class Sawtooth:
    """A monitor's error in the arrival time, which climbs slowly and falls back.

    It falls at the times ``drops_s``, by ``height_s``, and usually every ``period_s`` seconds.
    """

    drops_s: Floats
    height_s: float
    period_s: float

    def at(self, time_s: ArrayLike) -> Floats:
        """What the monitor adds to the arrival time at each ``time_s``; about zero on average.

        Noise may hide a drop or two, and those are filled in evenly. Further from a known drop than
        that, the result is zero.
        """
        time_s = np.asarray(time_s, dtype=float)
        edges_s = [-np.inf]
        for start_s, stop_s in pairwise([-np.inf, *self.drops_s, np.inf]):
            teeth = max(np.round((stop_s - start_s) / self.period_s), 1)
            count = int(teeth) if teeth <= _MOST_TEETH_UNSEEN else 1
            edges_s += [*(start_s + (stop_s - start_s) * np.arange(1, count) / count), stop_s]
        after = np.searchsorted(edges_s, time_s)
        since, until = time_s - np.take(edges_s, after - 1), np.take(edges_s, after) - time_s
        is_tooth = since + until < 1.5 * self.period_s
        length_s = np.where(is_tooth, since + until, self.period_s)
        phase = np.where(since < until, since / length_s, 1 - until / length_s).clip(0, 1)
        is_known = np.minimum(since, until) < 1.3 * self.period_s
        return np.where(is_known, self.height_s * (phase - 0.5), 0)


def find_sawtooth(time_s: ArrayLike, pat_s: ArrayLike) -> Sawtooth | None:
    """The sawtooth in the arrival times ``pat_s`` of the beats at ``time_s``, or None.

    It takes two drops to show one. Sudden falls are found first. They count only if they come every
    40 to 150 s, outnumber the sudden rises, and give a saw that follows the arrival times.
    """
    is_known = np.isfinite(pat_s)
    return _find(np.asarray(time_s, float)[is_known], np.asarray(pat_s, float)[is_known])


def _find(time_s: Floats, pat_s: Floats) -> Sawtooth | None:
    if len(time_s) < 60:
        return None
    usual_s = running_median(pat_s, 7)
    pat_s = usual_s + (pat_s - usual_s).clip(-0.015, 0.015)  # an ectopic beat is no step
    before_s = _mean_over(time_s, pat_s, -_STEP_SPAN_S, 0)
    steps_s = np.nan_to_num(_mean_over(time_s, pat_s, 0, _STEP_SPAN_S) - before_s)
    drops = _peaks(time_s, -steps_s, _SMALLEST_STEP_S)
    if len(drops) < 2:
        return None
    size_s = -np.median(steps_s[drops])
    drops, rises = drops[-steps_s[drops] > 0.55 * size_s], _peaks(time_s, steps_s, 0.7 * size_s)
    if len(drops) < 2 or len(rises) > 2 / 3 * len(drops):
        return None
    drops_s = (time_s[drops - 1] + time_s[drops]) / 2
    period_s = float(np.median(np.diff(drops_s)))
    if not _PERIOD_S[0] <= period_s <= _PERIOD_S[1]:
        return None

    # Fit its height to what is left when changes slower than a tooth are taken out.
    unit = Sawtooth(drops_s, 1.0, period_s).at(time_s)
    saw, seen = (
        np.nan_to_num(values - _mean_over(time_s, values, -period_s / 2, period_s / 2))[unit != 0]
        for values in (unit, pat_s)
    )
    height_s = float(saw @ seen / (saw @ saw))
    likeness = np.corrcoef(running_median(saw, 11), running_median(seen, 11))[0, 1]
    is_clear = likeness >= (0.6 if len(drops) > 3 else 0.8)
    if is_clear and _HEIGHT_S[0] <= height_s <= _HEIGHT_S[1]:
        return Sawtooth(drops_s, height_s, period_s)
    return None


def _mean_over(time_s: Floats, values: Floats, start_s: float, stop_s: float) -> Floats:
    """The mean over this span around each beat; NaN if it holds fewer than three."""
    start, stop = np.searchsorted(time_s, [time_s + start_s, time_s + stop_s])
    total = np.append(0, np.cumsum(values))
    return (total[stop] - total[start]) / np.where(stop - start >= 3, stop - start, np.nan)


def _peaks(time_s: Floats, values: Floats, least: float) -> NDArray[np.intp]:
    """The beats at which ``values`` peak, no two of them closer than steps can be."""
    tick = np.round(10 * (time_s - time_s[0])).astype(int) + 1
    spread = np.zeros(tick[-1] + 2)
    spread[tick] = values
    peaks = signal.find_peaks(spread, height=least, distance=10 * _CLOSEST_STEPS_S)[0]
    return np.searchsorted(tick, peaks)
