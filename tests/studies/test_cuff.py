import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bplib.data import load_dataset, simulate
from bplib.errors import InputError
from bplib.preprocessing import beat_table
from bplib.studies import cuff_study
from bplib.studies.cuff_channels import (
    LIMB_LEADS,
    correlation_ptt,
    limb_leads,
    study_rows,
    windowed_heart_rate,
)
from bplib.studies.cuff_study import load_draws, load_study, other_draws, read_study
from bplib.studies.cuff_windows import (
    arterial_readings,
    cuff_windows,
    narrow_windows,
    spaced_readings,
)

AT_S = np.arange(10.0, 55.0, 5)


def samples(subject="a", n=400):
    count = np.arange(n)
    columns = {"time_s": count / 100, "PPG": count, "PTT": 0.25, "HR": 60, "I": 1.0, "II": 3.0}
    return pd.DataFrame({"subject": subject, **columns})


def readings(*times_s, subject="a"):
    sbp = 120 + np.arange(len(times_s))
    return pd.DataFrame({"subject": subject, "time_s": times_s, "sbp": sbp, "dbp": 80})


@given(st.permutations(LIMB_LEADS), st.tuples(*[st.floats(-2, 2)] * 3))
def test_any_two_leads_give_the_six_that_the_electrodes_define(names, electrodes):
    right, left, foot = electrodes
    truth = {"I": left - right, "II": foot - right, "III": foot - left}
    truth |= {"aVR": right - (left + foot) / 2, "aVL": left - (right + foot) / 2}
    truth["aVF"] = foot - (left + right) / 2
    derived = limb_leads({name: [truth[name]] for name in names[:2]})
    assert {name: lead[0] for name, lead in derived.items()} == pytest.approx(truth, abs=1e-9)


def test_one_limb_lead_is_not_enough():
    with pytest.raises(InputError, match="two of"):
        limb_leads({"II": [1.0], "V": [1.0]})


@pytest.mark.parametrize(("delay_s", "gain"), [(0.0, 1), (0.6, 1), (0.0, -1000)])
def test_ptt_and_heart_rate_follow_the_simulators_truth(delay_s, gain):
    session = simulate(3, 60, exercise=True, artefacts=False, ppg_delay_s=delay_s)
    recording = session.recording.with_signals(ecg=gain * session.recording.ecg.values)
    rows = study_rows(recording, beat_table(recording), AT_S)
    near = [session.beats[(session.beats["time_s"] - at_s).abs() < 4] for at_s in AT_S]
    assert rows["PTT"].tolist() == pytest.approx([b["pat_s"].mean() for b in near], abs=0.005)
    assert rows["HR"].tolist() == pytest.approx([b["hr_bpm"].mean() for b in near], abs=1)


def test_ptt_is_missing_at_a_long_gap_or_an_end_but_survives_a_short_one():
    recording = simulate(0, 60, artefacts=False).recording
    ppg = recording.ppg.values.copy()
    ppg[29 * 125 : 31 * 125] = ppg[10 * 125 : 10 * 125 + 20] = np.nan
    ptt = correlation_ptt(recording.with_signals(ppg=ppg), [1, 10, 30, 50, 59], 0.35)
    assert np.isnan(ptt).tolist() == [True, False, True, False, True]
    assert ptt[[1, 3]] == pytest.approx(correlation_ptt(recording, [10, 50], 0.35), abs=1e-3)


def test_a_flat_ppg_has_no_ptt():
    recording = simulate(0, 30).recording
    flat = recording.with_signals(ppg=np.full(len(recording.ppg.values), 0.7))
    assert study_rows(flat, beat_table(flat), [15.0])["PTT"].isna().all()


def test_heart_rate_averages_intervals_not_rates():
    beats = pd.DataFrame({"time_s": [9.0, 10.0, 10.5], "hr_bpm": [np.nan, 60, 120]})
    assert windowed_heart_rate(beats, [10, 30]) == pytest.approx([80, np.nan], nan_ok=True)


def test_stand_in_readings_are_rounded_means_of_well_covered_spans():
    time_s = np.arange(0.5, 70)
    beats = pd.DataFrame({"time_s": time_s, "hr_bpm": 60, "pat_s": 0.3, "sbp": 100.2 + time_s})
    beats["dbp"] = np.where((time_s > 20) & (time_s < 23), np.nan, 70.6)
    expected = [[15, 115, 71], [35, 135, 71], [45, 145, 71], [55, 155, 71]]
    assert arterial_readings(beats, 9).to_numpy().tolist() == expected
    # 1, 3, 4 and 5 times 1.618 end in .62, .85, .47 and .09.
    assert arterial_readings(beats, 2)["time_s"].tolist() == [45, 55]
    assert arterial_readings(beats, 2, start=0.5)["time_s"].tolist() == [15, 35]
    assert arterial_readings(beats.assign(sbp=np.nan), 2).empty


@given(st.integers(1, 58))
def test_a_spoilt_span_moves_at_most_one_reading(span):
    time_s = np.arange(0.5, 600)
    beats = pd.DataFrame({"time_s": time_s, "hr_bpm": 60, "pat_s": 0.3, "sbp": 120, "dbp": 70})
    spoilt = beats.assign(sbp=beats["sbp"].mask(time_s // 10 == span))
    before, after = (set(arterial_readings(one, 10)["time_s"]) for one in (beats, spoilt))
    assert set(np.diff(sorted(before))) <= {30, 50, 80}  # Fibonacci's numbers, in spans
    assert len(after) == 10
    assert len(after - before) <= 1


def test_a_window_is_n_rows_before_the_match_and_n_minus_one_after():
    rows = pd.concat([samples("b").assign(PPG=-1), samples("a")[::-1]])
    windows = cuff_windows(rows, readings(1.004, 2.006), 2)
    assert windows["PPG"].tolist() == [98, 99, 100, 101, 199, 200, 201, 202]
    assert windows["sbp"].tolist() == [120] * 4 + [121] * 4
    assert windows["reading"].tolist() == [0] * 4 + [1] * 4
    assert windows["offset"].tolist() == [-2, -1, 0, 1] * 2


@given(st.integers(0, 20))
def test_narrowing_equals_cutting_again(n):
    rows, cuff = samples(), readings(1, 3)
    narrowed = narrow_windows(cuff_windows(rows, cuff, 20), n)
    pd.testing.assert_frame_equal(narrowed, cuff_windows(rows, cuff, n))
    assert len(narrowed) == 2 * max(2 * n, 1)


def test_readings_without_a_whole_window_are_left_out():
    rows = samples().drop(index=range(102, 120))
    rows.loc[201, "HR"] = np.nan
    with pytest.warns(UserWarning, match="5 of 6 readings"):
        windows = cuff_windows(rows, readings(0.02, 1, 2, 3, 3.98, 60), 5)
    assert windows["sbp"].unique().tolist() == [123]
    with pytest.raises(InputError, match="no cuff reading"):
        cuff_windows(rows, readings(1.1), 0)
    with pytest.raises(InputError, match="widened"):
        narrow_windows(windows, 6)


def two_peoples_windows(times_s):
    rows = pd.DataFrame({"subject": "a", "time_s": np.arange(1000.0)})
    cuff = pd.DataFrame({"subject": "a", "time_s": times_s, "sbp": 120, "dbp": 80})
    both = (pd.concat([one, one.assign(subject="b")]) for one in (rows, cuff))
    return cuff_windows(*both, 2)


def test_spacing_counts_from_the_last_reading_kept_and_keeps_whole_windows():
    windows = two_peoples_windows([10, 100, 190, 369, 380, 900])
    spaced = spaced_readings(windows, 180)
    assert spaced.query("offset == 0")["time_s"].tolist() == [10, 190, 380, 900] * 2
    assert spaced["offset"].tolist() == [-2, -1, 0, 1] * 8
    pd.testing.assert_frame_equal(spaced_readings(windows, 0), windows)


@given(st.sets(st.integers(5, 990), min_size=1, max_size=20), st.integers(1, 400))
def test_spaced_readings_are_far_enough_apart_and_none_could_be_added(times_s, gap_s):
    spaced = spaced_readings(two_peoples_windows(list(map(float, times_s))), gap_s)
    kept = spaced.query("offset == 0 and subject == 'b'")["time_s"].to_numpy()
    assert (np.diff(kept) >= gap_s).all()
    assert all(np.abs(kept - time_s).min() < gap_s for time_s in times_s)


def test_the_simulated_study_has_18_people_and_all_ten_channels(monkeypatch):
    monkeypatch.setattr(cuff_study, "_SESSION_S", 120)
    study = load_study("simulated")
    assert study["subject"].nunique() == 18
    assert study[[*LIMB_LEADS, "PPG", "SpO2", "PTT", "HR"]].notna().all(axis=None)
    own = study[(study["subject"] == "sim-004") & (study["offset"] == 0)]
    cuff = simulate(4, 120, exercise=True).cuff
    assert np.array_equal(own[["time_s", "sbp", "dbp"]], cuff)


def test_real_people_share_the_readings_and_each_draw_has_its_own_moments(data_dir, monkeypatch):
    """Two people stand for the cohort, whose results the CART chapter records."""
    cohort = {one.name: one for one in load_dataset("mimic1", data_dir)}
    two_leads = [name for name, one in cohort.items() if len({*one.channels} & {*LIMB_LEADS}) > 1]
    assert two_leads == ["041", "284", "438", "449", "452", "472", "485"]
    one_lead = min(cohort.keys() - two_leads)
    monkeypatch.setattr(cuff_study, "load_dataset", lambda *_: [cohort["284"], cohort[one_lead]])
    monkeypatch.setattr(cuff_study, "_READINGS", 46)
    draws = [narrow_windows(study, 0) for study in load_draws("mimic1")]
    assert len(draws) == 5
    for draw in draws:
        assert draw["subject"].value_counts().between(21, 23).tolist() == [True, True]
        assert set(draw.dropna(subset="aVF")["subject"]) == {"284"}
    # Five copies of one draw would give 46 moments.
    assert len(pd.concat(draws).drop_duplicates(["subject", "time_s"])) > 3 * 46


def test_only_an_arterial_line_has_other_draws():
    assert other_draws("simulated") == other_draws("own") == []


def test_all_the_draws_come_from_one_search_for_beats(monkeypatch):
    people, searched = [simulate(person, 60).recording for person in range(2)], []
    monkeypatch.setattr(cuff_study, "_READINGS", 4)
    monkeypatch.setattr(cuff_study, "load_dataset", lambda *_: people)
    monkeypatch.setattr(cuff_study, "beat_table", lambda r: searched.append(r) or beat_table(r))
    draws = load_draws("mimic1")
    assert (len(draws), len(searched)) == (5, 2)
    for one, same in zip(draws, [load_study("mimic1"), *other_draws("mimic1")], strict=True):
        pd.testing.assert_frame_equal(one, same)


def one_table():
    return samples().merge(readings(1.0, 3.0), how="left")


def test_a_readers_study_is_the_same_in_each_layout(tmp_path):
    one_table().to_csv(tmp_path / "filled.csv", index=False)
    pd.concat([samples(), readings(1.001, 3.0)]).to_csv(tmp_path / "stacked.csv", index=False)
    samples().rename(columns=str.lower).to_csv(tmp_path / "rows.csv", index=False)
    cuff = readings(3.0, 1.0).assign(sbp=[121, 120], note="seated")
    cuff.rename(columns={"sbp": "Ps", "dbp": "Pd"}).to_csv(tmp_path / "cuff.csv", index=False)
    study = read_study(tmp_path / "filled.csv")
    assert study["PPG"].tolist() == [*range(50, 150), *range(250, 350)]
    assert study["sbp"].tolist() == [120] * 100 + [121] * 100
    assert study["aVF"].tolist() == pytest.approx([2.5] * 200)
    in_ms = one_table().assign(PTT=250, time_s=np.arange(400) * 10)
    in_ms = in_ms.rename(columns={"PTT": "PTT (ms)", "time_s": "Time [ms]", "HR": "hr_bpm"})
    in_ms.to_excel(tmp_path / "ms.xlsx", index=False)
    for paths in (["stacked.csv"], ["ms.xlsx"], ["rows.csv", "cuff.csv"]):
        pd.testing.assert_frame_equal(read_study(*(tmp_path / path for path in paths)), study)


def test_a_readers_study_by_the_clock_with_a_cuff_sheet(tmp_path):
    clock = pd.Timestamp("2024-03-18 14:05") + pd.to_timedelta(np.arange(400) * 10, "ms")
    samples().assign(time_s=clock).to_csv(tmp_path / "rows.csv", index=False)
    sheet = tmp_path / "cuff.csv"
    sheet.write_text("Date,Time,BP\n18/03/2024,14:05:01,120/80\n18/03/2024,14:05:03,121/80\n")
    study = read_study(tmp_path / "rows.csv", sheet)
    assert study["PPG"].tolist() == [*range(50, 150), *range(250, 350)]
    assert study["sbp"].tolist() == [120] * 100 + [121] * 100
    sheet.write_text("time_s,BP\n1,120/80\n")
    with pytest.raises(InputError, match=r"cuff\.csv: give its times as"):
        read_study(tmp_path / "rows.csv", sheet)


def test_readings_lost_from_a_readers_study_are_counted(tmp_path):
    one_table()[:320].to_csv(tmp_path / "study.csv", index=False)
    with pytest.warns(UserWarning, match="1 of 2 readings"):
        assert len(read_study(tmp_path / "study.csv")) == 100


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda t: t.drop(columns="PTT"), "no values for PTT"),
        (lambda t: t.assign(sbp=np.nan), "only zeros and missing values"),
        (lambda t: t.assign(ppg=1), "two columns are PPG"),
        (lambda t: t.assign(HR=t["HR"].mask(t.index == 7, "fast")), "HR.*fast"),
        (lambda t: t.rename(columns={"sbp": "sbp (V)"}), "not a known unit of pressure"),
        (lambda t: t.assign(time_s=t["time_s"].mask(t.index == 7)), "every row needs"),
        (lambda t: t.assign(time_s=t["time_s"].round()), "two rows at 0 s"),
        (lambda t: t.assign(dbp=t["dbp"] * 2), "120/160 is no pressure"),
        (lambda t: t.ffill(), "once for each"),
        (lambda t: t[95:105], "no cuff reading has 100"),
    ],
)
def test_a_bad_table_is_refused_with_its_name_and_the_cause(tmp_path, spoil, cause):
    spoil(one_table()).to_csv(tmp_path / "study.csv", index=False)
    with pytest.raises(InputError, match=rf"study\.csv.*{cause}"):
        read_study(tmp_path / "study.csv")
