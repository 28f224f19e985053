import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bplib.data import Channel, Recording, load_annotations, load_mimic1, load_numerics, simulate
from bplib.errors import InputError
from bplib.metrics import match_events
from bplib.preprocessing import beat_table, empty_columns, pulse_landmarks, r_peaks

SAMPLE_S = 1 / 125
CLEAN = simulate(1, 120, artefacts=False).recording
BEATS = beat_table(CLEAN)


def beside(beats, truth):
    return pd.merge_asof(
        beats, truth, on="time_s", direction="nearest", tolerance=0.002, suffixes=("", "_true")
    )


def damaged(start_s, stop_s, value, roles=("ecg", "ppg", "abp")):
    signals = {}
    for role in roles:
        channel = getattr(CLEAN, role)
        signals[role] = channel.values.copy()
        start = round(start_s * channel.fs)
        signals[role][start : max(round(stop_s * channel.fs), start + 1)] = value
    return CLEAN.with_signals(**signals)


def assert_same_outside(beats, start_s, stop_s):
    ours, theirs = (b[~b.time_s.between(start_s, stop_s)].to_numpy() for b in (beats, BEATS))
    np.testing.assert_allclose(ours, theirs, atol=1e-3)


@settings(max_examples=15)
@given(st.integers(0, 500), st.sampled_from([0, 0.3, 0.9]), st.booleans())
def test_beats_match_the_simulators_truth(person, delay_s, exercise):
    sim = simulate(person, 90, artefacts=False, ppg_delay_s=delay_s, exercise=exercise)
    both = beside(beat_table(sim.recording), sim.beats)
    assert both.sbp_true.notna().all()
    assert len(both) >= len(sim.beats) - 1
    inner = both[both.time_s.between(2, 87)]
    for column, limit in {"pat_s": SAMPLE_S, "hr_bpm": 0.5, "sbp": 1, "dbp": 1, "map": 1}.items():
        assert np.abs(inner[column] - inner[f"{column}_true"]).to_numpy().max() <= limit, column


def test_landmarks_of_a_sine():
    pulses = pulse_landmarks(-np.cos(2 * np.pi * np.arange(1250) / 125), 125)
    third = pulses[pulses.foot_s.between(2.9, 3.1)].iloc[0]
    assert third.tolist() == pytest.approx([3, 3.25, 3.5, 4, True], abs=SAMPLE_S)


@given(st.floats(5, 115))
@settings(max_examples=8)
def test_one_missing_sample_loses_no_beat(at_s):
    beats = beat_table(damaged(at_s, at_s, np.nan))
    assert len(beats) == len(BEATS)
    assert_same_outside(beats, at_s - 1.5, at_s + 1.5)


@pytest.mark.parametrize("value", [np.nan, 0.0, 0.7])
def test_a_gap_or_flat_stretch_holds_no_beat_and_moves_no_other(value):
    beats = beat_table(damaged(50, 70, value))
    assert not beats.time_s.between(50, 70).any()
    assert np.isnan(beats.hr_bpm[beats.time_s > 70].iloc[0])
    assert_same_outside(beats, 48, 72)


@pytest.mark.parametrize("level_mmhg", [0, 200, 300])
def test_a_zeroed_or_flushed_line_is_left_out(level_mmhg):
    abp = CLEAN.abp.values.copy()
    abp[50 * 125 : 54 * 125] = np.random.default_rng(0).normal(level_mmhg, 0.2, 500)
    beats = beat_table(CLEAN.with_signals(abp=abp))
    assert beats.sbp[beats.time_s.between(49.8, 53.7)].isna().all()
    assert beats.sbp.max() <= BEATS.sbp.max()
    assert_same_outside(beats, 48.5, 55)


@pytest.mark.parametrize("gain", [-1, 1000, -1e-3, 1e-6])
def test_sign_gain_and_offset_do_not_matter(gain):
    changed = CLEAN.with_signals(
        ecg=gain * (CLEAN.ecg.values + 5), ppg=abs(gain) * CLEAN.ppg.values
    )
    np.testing.assert_allclose(beat_table(changed), BEATS, atol=1e-6)


@pytest.mark.parametrize("ecg_fs", [125, 360, 1000])
def test_the_ecg_keeps_its_own_rate(ecg_fs):
    sim = simulate(2, 30, ecg_fs=ecg_fs, artefacts=False)
    both = beside(beat_table(sim.recording), sim.beats)
    assert both.sbp_true.notna().all()
    assert np.abs(both.pat_s - both.pat_s_true).max() < SAMPLE_S


@pytest.mark.parametrize("person", range(6))
def test_twenty_seconds_give_beats_to_both_ends(person):
    sim = simulate(person, 20, artefacts=False)
    truth = sim.beats.time_s[sim.beats.time_s.between(0.1, 19.9)]
    assert match_events(truth, beat_table(sim.recording).time_s, 0.004).missed == 0


NOISE = np.random.default_rng(0).normal(size=30_000)


@pytest.mark.parametrize(
    ("ecg", "cause"),
    [
        (CLEAN.ecg.values[:250], "only 1.0 s long"),
        ([], "only 0.0 s long"),
        (np.zeros(5000), "is flat"),
        (np.full(5000, np.nan), "without a gap"),
        (NOISE, "only noise"),
        (NOISE.cumsum(), "only noise"),
        (np.sin(2 * np.pi * 50 / 250 * np.arange(30_000)) + 0.1 * NOISE, "only noise"),
    ],
)
def test_an_unusable_ecg_is_named(ecg, cause):
    with pytest.raises(InputError, match=f"^r: the ECG .II. .*{cause}"):
        beat_table(Recording("r", {"II": Channel(ecg, 250)}, {"ecg": "II"}))


def test_unusable_pulse_waves_give_empty_values_and_a_cause():
    recording = CLEAN.with_signals(ppg=np.ones(15_000), abp=100 + 15 * NOISE[:15_000])
    beats = beat_table(recording)
    assert beats[["pat_s", "sbp", "dbp", "map"]].isna().all(axis=None)
    flat, noisy = empty_columns(recording, beats)
    assert "PPG (PPG) is flat" in flat
    assert "only noise" in noisy
    assert empty_columns(CLEAN, BEATS) == []


def test_record_041_against_its_annotations_and_its_monitor(data_dir):
    (recording,) = load_mimic1(data_dir, ["041"])
    beats = beat_table(recording)
    annotated = load_annotations(data_dir)
    assert match_events(annotated[annotated < recording.duration_s], beats.time_s).f1 >= 0.99
    monitor = load_numerics(data_dir, "041").query("0 <= time_s < @recording.duration_s")
    for target in ("sbp", "dbp"):
        assert beats[target].median() == pytest.approx(monitor[target].median(), abs=3)


@pytest.mark.parametrize("dropped", [1, 2, 3])
def test_a_pause_holds_no_beat_and_the_next_is_on_time(dropped):
    ecg = CLEAN.ecg.values.copy()
    start, stop = (round(250 * (BEATS.time_s[k] - 0.25)) for k in (50, 50 + dropped))
    ecg[start:stop] = np.linspace(ecg[start], ecg[stop], stop - start) + 0.012 * NOISE[start:stop]
    found = beat_table(CLEAN.with_signals(ecg=ecg)).time_s
    np.testing.assert_allclose(found, BEATS.time_s.drop(range(50, 50 + dropped)), atol=1e-3)


@pytest.mark.parametrize("record", ["055", "472"])
def test_inverting_a_poor_real_lead_changes_no_beat(data_dir, record):
    ecg = load_mimic1(data_dir, [record])[0].ecg.between(0, 170)
    upright = r_peaks(ecg.values, ecg.fs)
    assert len(upright) > 200
    assert r_peaks(-1000 * ecg.values, ecg.fs) == pytest.approx(upright, abs=1e-6)
