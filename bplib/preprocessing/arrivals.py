"""Each beat's own pulse, and what a user should know about the pairing."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bplib.data.recording import Floats
from bplib.preprocessing.pairing import follow_delay, pair_beats
from bplib.preprocessing.sawtooth import find_sawtooth

# Some monitors delay the ECG more than the arterial line, so pressure may seem to come first.
_DELAYS_S = {"ppg": (0.12, 1.3), "abp": (-0.1, 1.3)}
_AT_STAKE = {
    "ppg": "arrival times may be out by a whole beat",
    "abp": "pressures may be a neighbour's",
}
_QUICKEST_PULSE_S = 0.05
_NOTED_CHANGE_S = 0.12


class Arrivals(NamedTuple):
    """For each beat: the position of its pulse or -1, and what to take off its arrival time."""

    own: NDArray[np.intp]
    correction_s: Floats
    notes: list[str]


def own_pulses(
    beats_s: Floats, upstrokes_s: Floats, role: str, remove_sawtooth: bool = False
) -> Arrivals:
    """Pair R peaks with the pulses of the ``"ppg"`` or the ``"abp"``."""
    delays = follow_delay(beats_s, upstrokes_s, *_DELAYS_S[role])
    own = pair_beats(beats_s, upstrokes_s, delays.expected_s)
    if role == "ppg" and len(upstrokes_s):
        # In a fast, broken rhythm the delay that is followed can slide below any that is possible.
        own[upstrokes_s[own] - beats_s < _QUICKEST_PULSE_S] = -1
    found = Arrivals(own, np.zeros(len(own)), [])
    if not (paired := own >= 0).any():
        return found
    time_s, expected_s = beats_s[paired], delays.expected_s[paired]
    name = role.upper()

    if len(doubtful_s := expected_s[~delays.is_sure[paired]]):
        found.notes.append(
            f"the rhythm is too even to tell which {name} pulse is a beat's own: the delay is "
            f"taken as {np.median(doubtful_s):.2f} s, and {_AT_STAKE[role]}"
        )
    steps_s = np.abs(np.diff(expected_s, prepend=expected_s[0]))
    if len(jumps := np.flatnonzero(steps_s > _NOTED_CHANGE_S)):
        at = jumps[0]
        more = f", and {len(jumps) - 1} more times" * (len(jumps) > 1)
        found.notes.append(
            f"the {name}'s delay changes from {expected_s[at - 1]:.2f} to {expected_s[at]:.2f} s "
            f"at {time_s[at]:.0f} s{more}; each beat keeps its own pulse"
        )
    elif np.ptp(expected_s) > _NOTED_CHANGE_S:
        found.notes.append(
            f"the {name}'s delay changes, between {expected_s.min():.2f} and "
            f"{expected_s.max():.2f} s; each beat keeps its own pulse"
        )

    if role == "ppg" and (saw := find_sawtooth(time_s, upstrokes_s[own[paired]] - time_s)):
        outcome = "it was taken out" if remove_sawtooth else "--remove-sawtooth takes it out"
        found.notes.append(
            f"the monitor puts a sawtooth of {1000 * saw.height_s:.0f} ms into the arrival times, "
            f"every {saw.period_s:.0f} s; {outcome}"
        )
        if remove_sawtooth:
            found.correction_s[:] = saw.at(beats_s)
    return found
