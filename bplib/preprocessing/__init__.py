"""Filters, quality checks and beats."""

from bplib.preprocessing.beats import Findings, beat_table, diagnose, empty_columns, find_beats
from bplib.preprocessing.ecg import r_peaks
from bplib.preprocessing.filters import (
    bridge_gaps,
    butterworth,
    by_stretch,
    normalise,
    savitzky_golay,
    stretches,
    wavelet_denoise,
)
from bplib.preprocessing.pairing import pair_beats, typical_delay
from bplib.preprocessing.pressure import pulse_pressures
from bplib.preprocessing.pulses import pulse_landmarks
from bplib.preprocessing.quality import blank_flat
from bplib.preprocessing.sawtooth import Sawtooth, find_sawtooth

__all__ = [
    "Findings",
    "Sawtooth",
    "beat_table",
    "blank_flat",
    "bridge_gaps",
    "butterworth",
    "by_stretch",
    "diagnose",
    "empty_columns",
    "find_beats",
    "find_sawtooth",
    "normalise",
    "pair_beats",
    "pulse_landmarks",
    "pulse_pressures",
    "r_peaks",
    "savitzky_golay",
    "stretches",
    "typical_delay",
    "wavelet_denoise",
]
