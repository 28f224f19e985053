"""Drawn beats whose marks or pulses could mislead, with their true times known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bplib.data import Channel, Recording
from bplib.features.segments import all_segments
from bplib.preprocessing import find_beats
from bplib.preprocessing.arrivals import own_pulses

# Each wave's time from the beat, its width and its height.
NATURAL = [(-0.16, 0.025, 0.1), (0, 0.011, 1), (0.03, 0.01, -0.2), (0.27, 0.045, 0.25)]
PACED = [(-0.04, 0.003, -0.5), (0.03, 0.025, -1.1), (0.1, 0.03, 0.4), (0.3, 0.06, 0.4)]
BLOCKED = [(0, 0.011, 0.6), (0.03, 0.01, -0.3), (0.065, 0.016, 0.9), (0.3, 0.05, -0.2)]
BEATS_S = np.random.default_rng(0).normal(0.85, 0.02, 140).cumsum()


def drawn(other, is_other, delays_s=0.3, noise=0.015):
    time_s = np.arange(0, 120, 1 / 250)
    ecg, ppg = np.random.default_rng(1).normal(0, [[noise], [0.002]], (2, len(time_s)))
    for beat_s, pulse_s, differs in zip(BEATS_S, BEATS_S + delays_s, is_other, strict=True):
        near = np.abs(time_s - beat_s) < 1.5
        for at_s, wide_s, height in other if differs else NATURAL:
            ecg[near] += height * np.exp(-0.5 * ((time_s[near] - beat_s - at_s) / wide_s) ** 2)
        for at_s, wide_s, height in [(0.06, 0.06, 1), (0.25, 0.12, 0.4)]:
            ppg[near] += height * np.exp(-0.5 * ((time_s[near] - pulse_s - at_s) / wide_s) ** 2)
    return Recording(
        "r", {"a": Channel(ecg, 250), "b": Channel(ppg, 250)}, {"ecg": "a", "ppg": "b"}
    )


def said(recording):
    return "\n".join(find_beats(recording).notes)


@pytest.mark.parametrize("other", [PACED, BLOCKED], ids=["paced", "blocked"])
@pytest.mark.parametrize(
    ("is_other", "kinds"),
    [
        (BEATS_S > 80, [0] * 8 + [1] * 4),
        (BEATS_S // 10 % 3 == 1, [0, 1, 0] * 4),
        (BEATS_S % 10 // 3 == 1, [-1] * 12),
    ],
    ids=["from then on", "in runs", "within segments"],
)
def test_another_kind_of_beat_is_named(other, is_other, kinds):
    recording = drawn(other, is_other)
    segments, notes, _ = all_segments(recording, 10)
    assert segments["beat_kind"].tolist() == kinds
    for note in (said(recording), "\n".join(notes)):
        assert int(note.removeprefix("r: ").split()[0]) == pytest.approx(is_other.sum(), abs=2)
        assert "of another kind" in note
        assert "and the rest 0.30 s" in note


@pytest.mark.parametrize(("other", "every"), [(BLOCKED, 2), (PACED, 3)])
def test_kinds_that_alternate_too_fast_to_pair_are_named(other, every):
    is_other = np.arange(140) % every == 1
    found = find_beats(drawn(other, is_other))
    assert found.beats.pat_s.isna().all()
    assert f"{is_other.sum()} of 140 beats are of another kind" in found.notes[0]
    unrelated_s = np.random.default_rng(2).uniform(0.2, 0.6, 140)
    assert "kind" not in said(drawn(other, is_other, unrelated_s))


def test_the_monitor_is_blamed_only_for_a_change_within_a_kind():
    is_paced = (BEATS_S > 30) & (BEATS_S < 60)
    assert "delay changes" not in said(drawn(PACED, is_paced, 0.3 + 0.25 * is_paced))
    both = said(drawn(PACED, is_paced, 0.3 + 0.25 * (BEATS_S > 90)))
    assert "of another kind" in both
    assert "delay changes from 0.30 to 0.55 s at 9" in both


def test_neither_noise_nor_a_change_of_pressure_is_a_kind():
    recording = drawn(NATURAL, BEATS_S > 0, 0.3 - 0.06 * (BEATS_S > 70), noise=0.15)
    assert "kind" not in said(recording)
    assert not all_segments(recording, 10).table["beat_kind"].any()


@settings(max_examples=100)
@given(
    st.integers(0, 1000), st.sampled_from([40, 150, 600]), st.floats(0.01, 0.04), st.floats(0, 0.9)
)
def test_a_pulse_that_is_late_after_a_short_interval_is_right_or_doubted(seed, count, swing_s, lag):
    rng = np.random.default_rng(seed)
    changes_s = swing_s * np.sin(1.2 * np.arange(count)) + rng.normal(0, 0.008, count)
    beats_s = np.cumsum(0.7 + changes_s)
    pulses_s = beats_s + 0.29 - lag * changes_s + rng.normal(0, 0.003, count)
    found = own_pulses(beats_s, np.ones((count, 16)) / 4, pulses_s, "ppg")
    assert found.own[5] == 5 or "may be out by a whole beat" in "".join(found.notes)


def test_a_late_pulse_in_an_uneven_rhythm_is_not_doubted():
    beats_s = np.random.default_rng(0).normal(0.7, 0.04, 100).cumsum()
    found = own_pulses(beats_s, np.ones((100, 16)) / 4, beats_s + 1, "ppg")
    assert (found.own.tolist(), found.notes) == (list(range(100)), [])
