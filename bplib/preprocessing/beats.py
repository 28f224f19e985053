"""From a recording to a row a heartbeat."""

import numpy as np
import pandas as pd

from bplib.data.recording import Channel, Floats, Recording
from bplib.errors import InputError
from bplib.preprocessing.ecg import MIN_STRETCH_S, r_peaks
from bplib.preprocessing.filters import stretches
from bplib.preprocessing.pairing import pair_beats, typical_delay
from bplib.preprocessing.pressure import pulse_pressures
from bplib.preprocessing.pulses import pulse_landmarks
from bplib.preprocessing.quality import blank_flat

PRESSURES = ["sbp", "dbp", "map"]
_HR_BPM = (25.0, 250.0)
_MIN_BEATS = 3
# Some monitors delay the ECG more than the arterial line, so pressure may seem to come first.
_ABP_DELAY_S = (-0.1, 0.7)


def diagnose(channel: Channel) -> str:
    """Why a channel in which nothing was found is of no use, in words that follow its name."""
    shortest = MIN_STRETCH_S * channel.fs
    if channel.duration_s < MIN_STRETCH_S:
        return f"is only {channel.duration_s:.1f} s long, and {MIN_STRETCH_S:g} s are needed"
    if not stretches(channel.values, shortest):
        return f"has no {MIN_STRETCH_S:g} s without a gap"
    if not stretches(blank_flat(channel.values, channel.fs), shortest):
        return "is flat"
    return "shows no usable beats, only noise or artefact"


def heart_rate(beats_s: Floats, ecg: Channel) -> Floats:
    """From the interval before each beat, unless another beat could be hiding in a gap there."""
    unseen = np.cumsum(np.isnan(ecg.values))[np.round(beats_s * ecg.fs).astype(int)]
    hr_bpm = 60 / np.diff(beats_s, prepend=np.nan)
    whole = np.diff(unseen, prepend=0) <= 0.05 * ecg.fs
    return np.where(whole & (hr_bpm >= _HR_BPM[0]) & (hr_bpm <= _HR_BPM[1]), hr_bpm, np.nan)


def _own_pulses(beats_s: Floats, pulses: pd.DataFrame, *delays_s: float) -> pd.DataFrame:
    """A row a beat: its trusted pulse, or NaN."""
    pulses = pulses[pulses["trusted"]].drop(columns="trusted").reset_index(drop=True)
    delay_s = typical_delay(beats_s, pulses["upstroke_s"], *delays_s)
    return pulses.reindex(pair_beats(beats_s, pulses["upstroke_s"], delay_s)).reset_index(drop=True)


def beat_table(recording: Recording) -> pd.DataFrame:
    """A row a beat: ``time_s`` (R peak), ``hr_bpm``, ``pat_s``, ``sbp``, ``dbp`` and ``map``.

    ``pat_s`` runs to the steepest upstroke of the beat's own PPG pulse, and includes any delay in
    the monitor. A value that cannot be trusted, or whose channel is absent, is NaN. An ECG with no
    beats is an error.
    """
    ecg = recording.ecg
    try:
        beats_s = r_peaks(ecg.values, ecg.fs)
        if len(beats_s) < _MIN_BEATS:
            raise InputError(f"the ECG ({recording.roles['ecg']}) {diagnose(ecg)}")
        beats = pd.DataFrame({"time_s": beats_s, "hr_bpm": heart_rate(beats_s, ecg)})
        beats[["pat_s", *PRESSURES]] = np.nan
        if "ppg" in recording.roles:
            pulses = pulse_landmarks(recording.ppg.values, recording.ppg.fs)
            beats["pat_s"] = _own_pulses(beats_s, pulses)["upstroke_s"] - beats_s
        if "abp" in recording.roles:
            pulses = pulse_pressures(recording.abp.values, recording.abp.fs)
            beats[PRESSURES] = _own_pulses(beats_s, pulses, *_ABP_DELAY_S)[PRESSURES]
    except InputError as error:
        raise InputError(f"{recording.name}: {error}") from None
    return beats


def empty_columns(recording: Recording, beats: pd.DataFrame) -> list[str]:
    """A sentence for each channel that gave :func:`beat_table` nothing, with the cause."""
    notes = []
    for role, column, what in (("ppg", "pat_s", "arrival times"), ("abp", "sbp", "pressures")):
        if role not in recording.roles:
            notes.append(f"{recording.name}: no {what}: there is no {role.upper()} channel")
        elif beats[column].isna().all():
            name = recording.roles[role]
            cause = diagnose(recording.channels[name])
            notes.append(f"{recording.name}: no {what}: the {role.upper()} ({name}) {cause}")
    return notes
