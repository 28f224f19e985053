"""Which pulse belongs to which heartbeat.

A monitor can delay the PPG by half a second, so the next pulse after an R peak may belong to the
beat before. What tells them apart is the rhythm: the intervals between pulses copy the intervals
between their own R peaks, and not those of the beats before or after.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage, signal

from bplib.data.recording import Floats

_BIN_S = 0.01
_TOLERANCE_S = 0.15
# A later delay must copy the rhythm this much better to be preferred to an earlier one.
_CLEARLY_BETTER = 0.85


def pair_beats(r_peaks_s: ArrayLike, pulses_s: ArrayLike, delay_s: float) -> NDArray[np.intp]:
    """For each R peak, the position in ``pulses_s`` of its own pulse, or -1 where it has none.

    A beat's pulse is the one nearest to ``delay_s`` after it, if that is within 0.15 s and no
    other beat has a better claim. Both lists are in rising order.
    """
    expected = np.asarray(r_peaks_s, dtype=float) + delay_s
    pulses = np.asarray(pulses_s, dtype=float)
    if not (len(expected) and len(pulses) and np.isfinite(delay_s)):
        return np.full(len(expected), -1)
    nearest = _nearest(pulses, expected)
    mutual = _nearest(expected, pulses)[nearest] == np.arange(len(expected))
    return np.where(mutual & (np.abs(pulses[nearest] - expected) <= _TOLERANCE_S), nearest, -1)


def _nearest(rising: Floats, to: Floats) -> NDArray[np.intp]:
    return np.searchsorted((rising[:-1] + rising[1:]) / 2, to)


def _common_delays(beats: Floats, pulses: Floats, shortest_s: float, longest_s: float) -> Floats:
    """The peaks of the histogram of delays from each beat to the pulses that follow it."""
    edges = np.arange(shortest_s - _TOLERANCE_S, longest_s + _TOLERANCE_S, _BIN_S)
    following = np.searchsorted(pulses, beats + edges[0])[:, None] + np.arange(8)
    delays = np.append(pulses, np.inf).take(following, mode="clip") - beats[:, None]
    counts = ndimage.gaussian_filter1d(np.histogram(delays, edges)[0].astype(float), 2)
    peaks, _ = signal.find_peaks(counts, height=0.3 * counts.max(), distance=0.25 / _BIN_S)
    common = edges[peaks] + _BIN_S / 2
    return common[(common >= shortest_s) & (common <= longest_s)]


def typical_delay(
    r_peaks_s: ArrayLike, pulses_s: ArrayLike, shortest_s: float = 0.12, longest_s: float = 1.3
) -> float:
    """A recording's usual delay from an R peak to its own pulse; NaN when they are unrelated.

    Where the rhythm is too even to tell, as with a pacemaker, it is the shortest delay that fits.
    """
    beats, pulses = np.asarray(r_peaks_s, dtype=float), np.asarray(pulses_s, dtype=float)
    if min(len(beats), len(pulses)) < 3:
        return float("nan")
    best, least_mismatch = float("nan"), np.inf
    for candidate in _common_delays(beats, pulses, shortest_s, longest_s):
        own = pair_beats(beats, pulses, candidate)
        delays = np.where(own >= 0, pulses[own] - beats, np.nan)
        changes = np.abs(np.diff(delays))
        changes = changes[np.isfinite(changes)]
        if len(changes) < 2 or np.median(changes) > _TOLERANCE_S / 4:
            continue
        # A beat left without a pulse counts as a large mismatch.
        unpaired = max(min(len(beats), len(pulses)) - 1 - len(changes), 0)
        mismatch = np.append(np.minimum(changes, 0.05), np.full(unpaired, 0.05)).mean() + 0.001
        if mismatch < _CLEARLY_BETTER * least_mismatch:
            best, least_mismatch = float(np.nanmedian(delays)), mismatch
    return best
