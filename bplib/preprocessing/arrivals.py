"""Each beat's own pulse, and what a user should know about the pairing."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bplib.data.recording import Floats
from bplib.preprocessing.kinds import beat_kinds
from bplib.preprocessing.pairing import follow_delay, pair_beats
from bplib.preprocessing.quality import running_median
from bplib.preprocessing.sawtooth import find_sawtooth

# Some monitors delay the ECG more than the arterial line, so pressure may seem to come first.
_DELAYS_S = {"ppg": (0.12, 1.3), "abp": (-0.1, 1.3)}
_AT_STAKE = {
    "ppg": "arrival times may be out by a whole beat",
    "abp": "pressures may be a neighbour's",
}
_QUICKEST_PULSE_S = 0.05
_NOTED_CHANGE_S = 0.12
_OTHER_KIND = "of another kind (paced, ectopic, or marked on another part of the complex)"


class Arrivals(NamedTuple):
    """For each beat: the position of its pulse or -1, what to take off its delay, and its kind."""

    own: NDArray[np.intp]
    correction_s: Floats
    kinds: NDArray[np.intp]
    notes: list[str]


def own_pulses(
    beats_s: Floats, shapes: Floats, upstrokes_s: Floats, role: str, remove_sawtooth: bool = False
) -> Arrivals:
    """Pair R peaks with the pulses of the ``"ppg"`` or the ``"abp"``."""
    delays = follow_delay(beats_s, upstrokes_s, *_DELAYS_S[role])
    own = pair_beats(beats_s, upstrokes_s, delays.expected_s)
    if role == "ppg" and len(upstrokes_s):
        # In a fast, broken rhythm the delay that is followed can slide below any that is possible.
        own[upstrokes_s[own] - beats_s < _QUICKEST_PULSE_S] = -1
    found = Arrivals(own, np.zeros(len(own)), np.zeros_like(own), [])
    if not (paired := own >= 0).any():
        if role == "ppg" and min(len(beats_s), len(upstrokes_s)):
            found.notes.extend(_alternating_note(beats_s, shapes, upstrokes_s))
        return found
    time_s, expected_s = beats_s[paired], delays.expected_s[paired]
    delays_s = upstrokes_s[own[paired]] - time_s
    found.kinds[paired] = kinds = beat_kinds(shapes[paired], delays_s)
    name, is_usual = role.upper(), kinds == 0

    if kinds.any() and role == "ppg":
        is_next = kinds == np.bincount(kinds[~is_usual]).argmax()
        theirs_s, rest_s = np.median(delays_s[is_next]), np.median(delays_s[is_usual])
        found.notes.append(
            f"{(~is_usual).sum():,} of {len(kinds):,} beats with a pulse are {_OTHER_KIND}, the "
            f"first at {time_s[~is_usual][0]:.0f} s: they have arrival times of about "
            f"{theirs_s:.2f} s, and the rest {rest_s:.2f} s"
        )
    # The monitor is to blame only for what changes among beats of one kind.
    usual_s = running_median(delays_s[is_usual], 31) if kinds.any() else expected_s
    found.notes.extend(_change_note(time_s[is_usual], usual_s, name))
    if len(doubtful_s := expected_s[~delays.is_sure[paired]]):
        found.notes.append(
            f"the rhythm is too even to tell which {name} pulse is a beat's own: the delay is "
            f"taken as {np.median(doubtful_s):.2f} s, and {_AT_STAKE[role]}"
        )

    if role == "ppg" and (saw := find_sawtooth(time_s, delays_s)):
        outcome = "it was taken out" if remove_sawtooth else "--remove-sawtooth takes it out"
        found.notes.append(
            f"the monitor puts a sawtooth of {1000 * saw.height_s:.0f} ms into the arrival times, "
            f"every {saw.period_s:.0f} s; {outcome}"
        )
        if remove_sawtooth:
            found.correction_s[:] = saw.at(beats_s)
    return found


def _alternating_note(beats_s: Floats, shapes: Floats, upstrokes_s: Floats) -> list[str]:
    """Kinds are why no beat found its pulse, if those of the commonest kind alone would."""
    next_s = upstrokes_s.take(np.searchsorted(upstrokes_s, beats_s), mode="clip")
    usual_s = beats_s[beat_kinds(shapes, next_s - beats_s) == 0]
    delays = follow_delay(usual_s, upstrokes_s, *_DELAYS_S["ppg"])
    others = len(beats_s) - len(usual_s)
    if not others or np.mean(pair_beats(usual_s, upstrokes_s, delays.expected_s) >= 0) < 0.5:
        return []
    return [
        f"{others:,} of {len(beats_s):,} beats are {_OTHER_KIND}, so no one delay suits the "
        "pulses; another lead, with --ecg, may mark them alike"
    ]


def _change_note(time_s: Floats, delays_s: Floats, name: str) -> list[str]:
    if len(jumps := np.flatnonzero(np.abs(np.diff(delays_s)) > _NOTED_CHANGE_S)):
        at = jumps[0] + 1
        how = f" from {delays_s[at - 1]:.2f} to {delays_s[at]:.2f} s at {time_s[at]:.0f} s"
        how += f", and {len(jumps) - 1} more times" * (len(jumps) > 1)
    elif np.ptp(delays_s) > _NOTED_CHANGE_S:
        how = f", between {delays_s.min():.2f} and {delays_s.max():.2f} s"
    else:
        return []
    return [f"the {name}'s delay changes{how}; each beat keeps its own pulse"]
