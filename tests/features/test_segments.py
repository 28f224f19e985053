from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from bplib.data import load_mimic1, simulate
from bplib.data.recording import Channel, Recording
from bplib.errors import InputError
from bplib.features import segments
from bplib.features.segments import FEATURES, REJECTIONS, feature_table, segment_report

PRESSURES = ["sbp", "dbp", "map"]
PERSON = simulate(0, 60, artefacts=False).recording
TABLE = feature_table(PERSON)


def without(recording, role):
    return replace(recording, roles={k: v for k, v in recording.roles.items() if k != role})


def spoilt(role, start_s, stop_s, value, recording=PERSON):
    channel = getattr(recording, role)
    inside = (channel.time_s >= start_s) & (channel.time_s < stop_s)
    return recording.with_signals(**{role: np.where(inside, value, channel.values)})


def clockwork(ecg_fs=500, fs=125):
    """A beat every 0.8 s. The PPG rises from 0.2 s after it, for 0.4 s, and falls for 0.4 s."""
    since_r = (np.arange(60 * ecg_fs) / ecg_fs) % 0.8 - 0.4
    phase = 2 * np.pi * (np.arange(round(60 * fs)) / fs - 0.6) / 0.8
    channels = {
        "ecg": Channel(np.exp(-0.5 * (since_r / 0.015) ** 2), ecg_fs),
        "ppg": Channel(5 - 2 * np.cos(phase), fs),
        "abp": Channel(100 - 20 * np.cos(phase), fs),
    }
    return Recording("clockwork", channels, {role: role for role in channels})


@pytest.mark.parametrize(("ecg_fs", "fs"), [(500, 125), (125, 125), (360, 100), (1000, 1000)])
def test_a_recording_with_known_answers(ecg_fs, fs):
    row = feature_table(clockwork(ecg_fs, fs)).iloc[2]
    assert row["time_s"] == 20
    # A cosine has a tenth of its steepest slope asin(0.1) radians after its trough.
    assert row["ptt_foot_s"] == pytest.approx(0.2 + 0.8 * np.arcsin(0.1) / (2 * np.pi), abs=0.006)
    assert row["ptt_upstroke_s"] == pytest.approx(0.4, abs=0.001)
    assert row["ptt_peak_s"] == pytest.approx(0.6, abs=0.001)
    assert row["hr_bpm"] == pytest.approx(75)
    assert row["period_s"] == pytest.approx(0.8)
    # The two filters keep 99.2% of 1.25 Hz.
    assert list(row[["ppg_min", "ppg_max"]]) == pytest.approx([-1.984, 1.984], abs=0.003)
    assert row["womersley"] == pytest.approx(-np.sqrt(1060 * 75 * 1.984), rel=0.01)
    assert list(row[PRESSURES]) == pytest.approx([120, 80, 100], abs=0.02)


def test_the_columns():
    assert len(set(FEATURES)) == 28
    assert list(TABLE) == ["subject", "time_s", *FEATURES, *PRESSURES]
    assert list(TABLE["time_s"]) == [0, 10, 20, 30, 40, 50]
    assert TABLE.notna().all(axis=None)
    assert list(feature_table(PERSON, segment_s=25)["time_s"]) == [0, 25]


@pytest.mark.parametrize(("person", "delay_s"), [(1, 0), (2, 0.5), (0, 0.9), (3, 0.9)])
def test_the_simulators_truth_is_found_at_any_delay(person, delay_s):
    truth = simulate(person, 120, artefacts=False, ppg_delay_s=delay_s)
    table = feature_table(truth.recording)
    expected = truth.beats.groupby(truth.beats["time_s"] // 10).mean()
    if delay_s == 0.9:
        assert (expected["pat_s"] > 60 / expected["hr_bpm"]).all()
    np.testing.assert_allclose(table["ptt_upstroke_s"], expected["pat_s"], atol=0.006)
    np.testing.assert_allclose(table["hr_bpm"], expected["hr_bpm"], atol=1)
    np.testing.assert_allclose(table[PRESSURES], expected[PRESSURES], atol=1.5)


@settings(max_examples=6)
@given(st.sampled_from([-1000, -1, 0.001]), st.floats(0.001, 1000), st.floats(-100, 100))
def test_times_ignore_gain_offset_and_the_sign_of_the_ecg(ecg_gain, ppg_gain, offset):
    other = PERSON.with_signals(
        ecg=ecg_gain * PERSON.ecg.values + offset, ppg=ppg_gain * PERSON.ppg.values + offset
    )
    same = [*FEATURES[:9], "k_value", "skewness", "ecg_power_ratio", "ppg_power_ratio"]
    assert_frame_equal(feature_table(other)[same], TABLE[same], rtol=1e-6)


def test_no_feature_depends_on_the_abp():
    alone = feature_table(without(PERSON, "abp"))
    assert alone[PRESSURES].isna().all(axis=None)
    assert_frame_equal(alone.drop(columns=PRESSURES), TABLE.drop(columns=PRESSURES), rtol=0, atol=0)
    holed = feature_table(spoilt("abp", 22, 25, np.nan))[list(FEATURES)]
    np.testing.assert_array_equal(holed, TABLE.drop(index=2)[list(FEATURES)])


def test_detrending_removes_a_wave_in_its_band_from_the_labels_and_changes_nothing_else():
    steady = clockwork()
    swayed = steady.with_signals(abp=steady.abp.values + 6 * np.sin(4.4 * steady.abp.time_s))
    plain, before, after = (
        feature_table(recording, segment_s=4, detrend_abp=detrend)
        for recording, detrend in ((swayed, False), (steady, True), (swayed, True))
    )
    assert_frame_equal(after.drop(columns=PRESSURES), plain.drop(columns=PRESSURES))
    assert after["sbp"][2:-2].std() < 0.3 * plain["sbp"][2:-2].std()
    assert (before["sbp"][2:-2] < 119).all()  # part of the pulse itself goes too


NOISE = np.random.default_rng(0).normal(size=15000)


@pytest.mark.parametrize(
    ("recording", "reason"),
    [
        *[(spoilt(r, 22, 25, np.nan), f"{r.upper()} missing") for r in ("ecg", "ppg", "abp")],
        *[(spoilt(r, 22, 25, 0), f"{r.upper()} constant") for r in ("ecg", "ppg", "abp")],
        (spoilt("ppg", 24, 24.3, -9), "PPG skewness too low"),
        (spoilt("ecg", 20, 30, 0.01 * NOISE), "too few R peaks"),
        (spoilt("ppg", 20, 30, 0.4 + 0.2 * NOISE[:7500]), "too few clean PPG pulses"),
        (spoilt("abp", 20, 30, 300 + NOISE[:7500]), "too few clean ABP pulses"),
        (spoilt("ppg", 20, 30, np.roll(PERSON.ppg.values, 45)), "pulses do not follow the R peaks"),
        (spoilt("ppg", 22, 22.2, np.nan), ""),
    ],
    ids=[*REJECTIONS[:-2], "isolated gap"],
)
def test_each_step_is_named_in_the_report(recording, reason):
    report = segment_report(recording)
    assert list(report["rejected"]) == ["", "", reason, "", "", ""]
    assert list(feature_table(recording)["time_s"]) == list(report.query("rejected == ''").time_s)


def test_time_that_was_never_recorded_is_no_segment(monkeypatch):
    recording = simulate(0, 300, artefacts=False).recording
    for role in recording.roles:
        recording = spoilt(role, 20, 290, np.nan, recording)
    monkeypatch.setattr(segments, "_CHUNK_S", 60)  # so that one chunk holds nothing at all
    assert list(segment_report(recording)["time_s"]) == [0, 10, 290]


def test_a_weak_second_beat_is_not_measured_as_a_dicrotic_wave():
    time_s = np.arange(7500) / 125
    ecg = np.exp(-0.5 * ((time_s % 0.45 - 0.1) / 0.015) ** 2)
    ppg = np.sin(np.pi * (time_s - 0.3) / 0.45) ** 4 * np.where((time_s - 0.3) % 0.9 < 0.45, 1, 0.2)
    channels = {"ecg": Channel(ecg, 125), "ppg": Channel(ppg, 125)}
    report = segment_report(Recording("alternans", channels, {"ecg": "ecg", "ppg": "ppg"}))
    assert set(report["rejected"]) == {"too few clean PPG pulses"}


@pytest.mark.parametrize("segment_s", [10, 7.3])
def test_chunks_give_the_same_table_as_one_piece(monkeypatch, segment_s):
    recording = spoilt("ppg", 98, 103, np.nan, simulate(4, 400, ppg_delay_s=0.5).recording)
    whole = feature_table(recording, segment_s=segment_s, detrend_abp=True)
    monkeypatch.setattr(segments, "_CHUNK_S", 100)
    chunked = feature_table(recording, segment_s=segment_s, detrend_abp=True)
    assert len(whole) > 300 / segment_s
    assert_frame_equal(chunked, whole, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("seconds", [0, 0.1, 9.9])
def test_less_than_a_segment_gives_no_rows(seconds):
    assert_frame_equal(feature_table(PERSON.between(0, seconds)), TABLE[:0])


def test_bad_input_is_named():
    for recording in (PERSON, PERSON.between(0, 1)):
        with pytest.raises(InputError, match="sim-000: no PPG channel"):
            feature_table(without(recording, "ppg"))
    with pytest.raises(InputError, match=r"clockwork: the ECG \(ecg\) at 50 Hz is too slow"):
        feature_table(clockwork(50))
    for segment_s in (0, -10, np.nan, np.inf):
        with pytest.raises(InputError, match="a segment must last 2 to 600 s"):
            feature_table(PERSON, segment_s=segment_s)


def test_most_of_mimic1_yields_features(data_dir):
    report = pd.concat(map(segment_report, load_mimic1(data_dir)))
    assert len(report) == (2 * 3600 + 6 * 6 * 240 + 7 * 10 * 180) / 10
    assert (report["rejected"] == "").mean() >= 0.8


def test_a_real_hour_in_chunks_is_the_same_as_in_one_piece(data_dir, monkeypatch):
    (recording,) = load_mimic1(data_dir, ["041"])
    whole = feature_table(recording)
    monkeypatch.setattr(segments, "_CHUNK_S", 700)
    assert_frame_equal(feature_table(recording), whole, rtol=1e-9, atol=1e-9)
