"""Which pulse belongs to which heartbeat.

A monitor can delay the PPG by half a second, so the next pulse after an R peak may belong to the
beat before. What tells them apart is the rhythm: the intervals between pulses copy the intervals
between their own R peaks, and not those of the beats before or after.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from bplib.data.recording import Floats
from bplib.preprocessing.quality import running_median

_TOLERANCE_S = 0.15
_WORST_CHANGE_S = 0.05  # a delay that changes by this from beat to beat is no match at all
_BIN_S, _BLOCK_BEATS = 0.02, 8
_JUMP_COST_S = 0.8  # about what a dozen well-paired beats gain
_FEWEST_PAIRS = 10  # between two jumps
_LAGS = (1, 8)  # in beats: breathing shows at the first, and slower changes of rate at the second
# To be chosen, or to be sure, a delay's changes must be at most this share of its rival's, and
# smaller by this many standard errors.
_PREFERRED, _SURE = (0.85, 2.5), (0.7, 3.0)
_BODYS_CHANGE_S = 0.02  # breathing alone can move an arrival time so far from beat to beat


class Delays(NamedTuple):
    """For each beat: when to expect its pulse (NaN if none follows), and whether that is sure."""

    expected_s: Floats
    is_sure: NDArray[np.bool_]


def pair_beats(r_peaks_s: ArrayLike, pulses_s: ArrayLike, delay_s: ArrayLike) -> NDArray[np.intp]:
    """For each of ``r_peaks_s``, the position in ``pulses_s`` of its own pulse, or -1 if none.

    A beat's pulse is the one nearest to ``delay_s`` after it, if that is within 0.15 s and no
    other beat has a better claim. Both lists are in rising order. The delay is one number, or one
    for each beat.
    """
    expected = np.asarray(r_peaks_s, dtype=float) + np.asarray(delay_s, dtype=float)
    pulses, own = np.asarray(pulses_s, dtype=float), np.full(len(expected), -1)
    beats = np.argsort(expected, kind="stable")[: np.isfinite(expected).sum()]
    if len(beats) and len(pulses):
        nearest = _nearest(pulses, expected[beats])
        is_mutual = _nearest(expected[beats], pulses)[nearest] == np.arange(len(beats))
        is_near = np.abs(pulses[nearest] - expected[beats]) <= _TOLERANCE_S
        own[beats] = np.where(is_mutual & is_near, nearest, -1)
    return own


def _nearest(rising: Floats, to: Floats) -> NDArray[np.intp]:
    return np.searchsorted((rising[:-1] + rising[1:]) / 2, to)


def typical_delay(
    r_peaks_s: ArrayLike, pulses_s: ArrayLike, shortest_s: float = 0.12, longest_s: float = 1.3
) -> float:
    """A recording's usual delay from an R peak to its own pulse; NaN when they are unrelated.

    ``r_peaks_s`` and ``pulses_s`` are times in seconds. The delay is looked for between
    ``shortest_s`` and ``longest_s``.

    Where the rhythm is too even to tell, as with a pacemaker, it is the shortest delay that fits.
    """
    beats, pulses = np.asarray(r_peaks_s, dtype=float), np.asarray(pulses_s, dtype=float)
    own = pair_beats(beats, pulses, follow_delay(beats, pulses, shortest_s, longest_s).expected_s)
    delays_s = pulses[own[own >= 0]] - beats[own >= 0]
    return float(np.median(delays_s)) if len(delays_s) else float("nan")


def follow_delay(beats: Floats, pulses: Floats, shortest_s: float, longest_s: float) -> Delays:
    """The delay through a recording, which may drift and may jump.

    First find a path along which pulses keep following beats. That path may be out by whole beats,
    so between each two jumps the rhythm then chooses among the path and its shifted copies.
    """
    found = Delays(np.full(len(beats), np.nan), np.ones(len(beats), dtype=bool))
    if min(len(beats), len(pulses)) < 3:
        return found
    path_s, jumps = _steadiest_path(beats, pulses, shortest_s, longest_s)
    own = pair_beats(beats, pulses, path_s)
    pieces = [slice(*ends) for ends in pairwise([0, *jumps, len(beats)])]
    known_s = None  # the longest piece's delay is the best guess at that of the others
    for piece in sorted(pieces, key=lambda piece: piece.start - piece.stop):
        paired = piece.start + np.flatnonzero(own[piece] >= 0)
        if len(paired) < (3 if known_s is None else _FEWEST_PAIRS):
            continue
        if np.median(np.abs(np.diff(pulses[own[paired]] - beats[paired]))) > _TOLERANCE_S / 4:
            continue
        shifted = _shifted(beats, paired, pulses[own[paired]], shortest_s, longest_s)
        shift, found.is_sure[piece] = _by_rhythm(shifted, known_s)
        inside = np.isfinite(shifted[shift])
        usual_s = running_median(shifted[shift][inside], 31)
        found.expected_s[piece] = np.interp(beats[piece], beats[paired[inside] - shift], usual_s)
        known_s = known_s or float(np.median(usual_s))
    return found


def _steadiest_path(
    beats: Floats, pulses: Floats, shortest_s: float, longest_s: float
) -> tuple[Floats, list[int]]:
    """A delay for each beat, by Viterbi's search over blocks of beats; and where it jumps."""
    grid_s = np.arange(shortest_s, longest_s + _BIN_S / 2, _BIN_S)
    totals, bins = _gains(beats, pulses, grid_s), np.arange(len(grid_s))
    below, above = (bins - 1).clip(0), (bins + 1).clip(0, bins[-1])
    for before, total in pairwise(totals):  # add the best way to each bin: stay, jump or slide
        slid = np.maximum(before[below], before[above]) - _BIN_S
        total += np.maximum(np.maximum(before, before[before.argmax()] - _JUMP_COST_S), slid)
    steps = np.abs(bins[:, None] - bins)
    cost, path = np.where(steps <= 1, _BIN_S * steps, _JUMP_COST_S), [totals[-1].argmax()]
    for total in totals[-2::-1]:
        path.append((total - cost[path[-1]]).argmax())
    path_s = np.repeat(grid_s[path[::-1]], _BLOCK_BEATS)[: len(beats)]

    jumps: list[int] = []
    for edge in map(int, 1 + np.flatnonzero(np.abs(np.diff(path_s)) > 1.5 * _BIN_S)):
        # Place the jump at the beat where the new delay begins to fit better than the old.
        near = slice(max([edge - _BLOCK_BEATS, *jumps[-1:]]), edge + _BLOCK_BEATS - 1)
        old_s, new_s = path_s[edge - 1], path_s[edge]
        expected = beats[near] + np.array([[old_s], [new_s]])
        old, new = np.abs(pulses[_nearest(pulses, expected)] - expected).clip(max=_TOLERANCE_S)
        jump = near.start + int(np.cumsum(np.r_[0, new - old]).argmax())
        path_s[near.start : jump], path_s[jump : near.stop] = old_s, new_s
        jumps.append(jump)
    return path_s, jumps


def _gains(beats: Floats, pulses: Floats, grid_s: Floats) -> Floats:
    """How well each delay suits each block: a pulse lies there, and the next beat's does too."""
    following = np.searchsorted(pulses, beats + grid_s[0])[:, None] + np.arange(6)
    padded = np.append(pulses, pulses[-1] + 1e6)
    delays_s = padded.take(following, mode="clip") - beats[:, None]
    next_s = padded.take(following + 1, mode="clip") - np.roll(beats, -1)[:, None]
    gain = 0.02 + (_WORST_CHANGE_S - np.abs(next_s - delays_s)).clip(0)
    bins = np.round((delays_s - grid_s[0]) / _BIN_S)
    inside = (bins >= 0) & (bins < len(grid_s))
    blocks = np.nonzero(inside)[0] // _BLOCK_BEATS
    gains = np.zeros(((len(beats) - 1) // _BLOCK_BEATS + 1, len(grid_s)))
    np.add.at(gains, (blocks, bins[inside].astype(int)), gain[inside])
    return ndimage.convolve1d(gains, [0.2, 0.6, 0.9, 1, 0.9, 0.6, 0.2], mode="constant")


def _shifted(
    beats: Floats, paired: NDArray[np.intp], pulses: Floats, shortest_s: float, longest_s: float
) -> dict[int, Floats]:
    """The delays of these pulses, if each belonged so many beats before the one it is paired to."""
    copies = {0: pulses - beats[paired]}
    for shift in [*range(-5, 0), *range(1, 6)]:
        inside = (paired >= shift) & (paired - shift < len(beats))
        delays_s = np.where(inside, pulses - beats.take(paired - shift, mode="clip"), np.nan)
        if inside.mean() > 0.5 and shortest_s <= np.median(delays_s[inside]) <= longest_s:
            copies[shift] = delays_s
    return copies


def _by_rhythm(shifted: dict[int, Floats], known_s: float | None) -> tuple[int, bool]:
    """The shift whose delays change least from beat to beat, and whether it clearly wins."""
    changes = {}
    for shift, delays_s in shifted.items():
        each = [np.abs(delays_s - np.roll(delays_s, lag)) for lag in _LAGS]
        changes[shift] = np.minimum(each, _WORST_CHANGE_S).mean(axis=0)[max(_LAGS) :]

    def is_steadier(one: int, other: int, share: float, errors: float) -> bool:
        both = np.isfinite(changes[one] + changes[other])
        if both.sum() < 3:
            return False
        # No timing is better than a millisecond, so a ratio of less than that means nothing.
        ours, theirs = changes[one][both] + 0.001, changes[other][both] + 0.001
        gain, error = (theirs - ours).mean(), (theirs - ours).std() / np.sqrt(both.sum())
        return ours.mean() < share * theirs.mean() and gain > errors * error

    def oddness(shift: int) -> float:
        delay_s = float(np.nanmedian(shifted[shift]))
        if known_s:
            return abs(delay_s - known_s)
        return delay_s if delay_s > 0.05 else np.inf  # no pulse travels faster than that

    likeliest, *others = sorted(shifted, key=oddness)
    best = likeliest
    for other in others:
        if is_steadier(other, best, *_PREFERRED):
            best = other
    if best != likeliest and _may_be_the_bodys(shifted[likeliest], shifted[best]):
        return best, False
    return best, all(is_steadier(best, other, *_SURE) for other in shifted if other != best)


def _may_be_the_bodys(delays_s: Floats, steadier_s: Floats) -> bool:
    """Whether delays may be the true ones, although those from another beat are steadier.

    A pulse that comes late after a short interval keeps better time with the beat before its own.
    A false pairing is known by changes that are large, and that hold all of the rhythm's.
    """
    changes_s = np.abs(np.diff([delays_s, steadier_s - delays_s]))
    own_s, rhythms_s = changes_s[:, np.isfinite(changes_s[1])].mean(axis=1)
    return own_s < max(_BODYS_CHANGE_S, 0.95 * rhythms_s)
