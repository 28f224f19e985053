"""Real recordings with faults, from the ``faults`` and ``mitdb`` folders beside the cohorts.

Each right value is that of the unaltered record.
"""

import io

import numpy as np
import pandas as pd
import pytest
import wfdb
from sklearn.ensemble import RandomForestRegressor

from bplib.cli import main
from bplib.data import UCI_RECORDS, load_mimic1, load_uci, read_recording, read_table
from bplib.features.segments import feature_table
from bplib.metrics import match_events
from bplib.preprocessing import beat_table, find_sawtooth, r_peaks
from bplib.tools.audit import audit

FIRST_MINUTE = {"beats": 99, "pat_s": 0.316, "sbp": 110, "dbp": 58}
TOLERANCES = {"beats": 3, "hr_bpm": 1, "pat_s": 0.003, "sbp": 1.5, "dbp": 1.5}


def folder(data_dir, name):
    if not (data_dir / name).is_dir():
        pytest.skip(f"the data folder has no {name} folder")
    return data_dir / name


@pytest.fixture
def run(data_dir, capsys):
    def run(command, name, *options):
        status = main([command, str(folder(data_dir, "faults") / name), *options])
        out, err = capsys.readouterr()
        return pd.read_csv(io.StringIO(out)) if status == 0 else None, err

    return run


@pytest.mark.parametrize(
    ("name", "right", "note"),
    [
        ("ecg-spike-at-start/rec.csv", {"beats": 205, "hr_bpm": 105}, ""),
        ("ecg-burst-midway/rec.csv", {"beats": 205}, "ECG without clear R peaks"),
        ("ecg-hum/rec.csv", {"beats": 99, "hr_bpm": 98}, ""),
        ("inverted-ppg/rec.csv", {"pat_s": 0.543}, "is inverted"),
        ("wrapped-ppg/rec.csv", {"pat_s": 0.542}, "wraps around"),
        ("ppg-late-500ms/rec.csv", {"pat_s": 0.798}, ""),
        ("abp-late-unpaired/rec.csv", {"sbp": 171, "dbp": 60}, ""),
        ("abp-hum/rec.csv", FIRST_MINUTE, ""),
        ("lead-changes/r.hea", {"beats": 190}, "taken from III"),
        ("abp-renamed-art/r.hea", {"beats": 205, "sbp": 111}, "taken from ART"),
        ("repeated-name-first-empty/r.hea", {"beats": 205}, "taken from II #2"),
        ("labchart-text/rec.txt", FIRST_MINUTE, ""),
        ("labchart-text/commented.txt", FIRST_MINUTE, ""),
        ("biopac-text/rec.txt", FIRST_MINUTE, ""),
        ("mat-units-ignored/rec.mat", FIRST_MINUTE, ""),
        ("vitaldb-names/rec.csv", FIRST_MINUTE, ""),
        ("epoch-ns/rec.csv", FIRST_MINUTE, ""),
        ("slow-ppg-second-row/rec.csv", {"pat_s": 0.317}, ""),
    ],
)
def test_both_commands_give_the_right_values(run, name, right, note):
    beats, said = run("beats", name)
    found = {"beats": len(beats), **beats.median()}
    for key, value in right.items():
        assert found[key] == pytest.approx(value, abs=TOLERANCES[key]), key
    assert note in said

    table, _ = run("features", name)
    means = beats.groupby(beats.time_s // 10 * 10).mean().loc[table.time_s]
    assert len(table) >= 0.75 * beats.time_s.max() / 10
    assert np.median(table.ptt_upstroke_s - means.pat_s.to_numpy()) == pytest.approx(0, abs=0.008)
    assert np.median(table.sbp - means.sbp.to_numpy()) == pytest.approx(0, abs=1.5)


def test_a_delay_that_steps(run):
    beats, said = run("beats", "ppg-delay-step/rec.csv")
    assert beats.pat_s.count() == pytest.approx(177, abs=3)
    assert "delay changes from 0.30 to 0.60 s" in said


def test_a_late_pressure_is_each_beats_own(run):
    late, on_time = (run("beats", f"{name}-late-500ms/rec.csv")[0] for name in ("abp", "ppg"))
    np.testing.assert_allclose(late.sbp[3:-3], on_time.sbp[3:-3], atol=0.01)


def test_a_damped_span_is_empty(run):
    beats, said = run("beats", "abp-damped/rec.csv")
    assert beats.query("40 < time_s < 79.5").sbp.isna().all()
    assert beats.query("82 < time_s < 118").sbp.notna().all()
    assert "ABP damped" in said


@pytest.mark.parametrize("command", ["beats", "features"])
def test_what_cannot_be_mended_says_what_to_do(run, command):
    assert "not mmHg: scale them with --abp-scale" in run(command, "abp-volts/rec.csv")[1]
    scaled, _ = run(command, "abp-volts/rec.csv", "--abp-scale", "100")
    assert scaled.sbp.median() == pytest.approx(111, abs=2)
    table, said = run(command, "wrapped-real/v102s.hea")
    assert (table, "wraps around" in said) == (None, True)
    pulses, _ = run(command, "wrapped-real/v102s.hea", "--ecg", "none")
    assert pulses.hr_bpm.median() == pytest.approx(103, abs=1.5)


def test_record_401s_clipped_pressure_is_no_label(data_dir):
    (recording,) = load_mimic1(data_dir, ["401"])
    at_ceiling = np.abs(recording.abp.values - 182.2) < 0.05
    samples_a_segment = at_ceiling.reshape(-1, 1250).sum(axis=1)
    assert (samples_a_segment > 30).sum() >= 10
    assert samples_a_segment[(feature_table(recording).time_s // 10).astype(int)].max() <= 30


def test_r_peaks_against_the_cardiologists_of_mit_bih(data_dir):
    counts = np.zeros(3)
    for header in sorted(folder(data_dir, "mitdb").glob("*.hea")):
        name = str(header.with_suffix(""))
        marks = wfdb.rdann(name, "atr")
        time_s, symbols = marks.sample / 360, np.array(marks.symbol)
        found_s = r_peaks(wfdb.rdrecord(name).p_signal[:, 0], 360)
        for start_s, stop_s in zip(time_s[symbols == "["], time_s[symbols == "]"], strict=True):
            found_s = found_s[(found_s < start_s) | (found_s > stop_s)]  # flutter is not scored
        match = match_events(time_s[np.isin(symbols, list("NLRBAaJSVrFejnE/fQ?"))], found_s)
        counts += [2 * match.matched, match.missed, match.invented]
    assert counts[0] / counts.sum() >= 0.985


def test_the_sawtooth_is_in_uci_and_not_in_mimic1(data_dir):
    for beats in map(beat_table, load_mimic1(data_dir)):
        assert find_sawtooth(beats.time_s, beats.pat_s) is None
    tables = [beat_table(one, remove_sawtooth=True) for one in load_uci(data_dir, UCI_RECORDS[::6])]
    assert np.median([t.groupby(t.time_s // 10).pat_s.mean().std() for t in tables]) < 0.005


@pytest.mark.parametrize(
    ("folder", "left_out", "named"),
    [
        ("pressure-names", {"SegDBP", "SegMAP"}, ""),
        ("pulse-pressure", {"time_s", "dbp", "map", "pp"}, ""),
        ("id-column", {"record_id"}, ""),
        ("two-spellings", {"time_s", "dbp", "map"}, "'1' and '1.0'"),
        ("copied-rows", {"time_s", "dbp", "map"}, "'p1_101' and 'p1_101_b'"),
        ("systolic-time", {"time_s", "dbp", "map"}, ""),
        ("huge-value", {"time_s", "dbp", "map"}, ""),
    ],
)
def test_the_audit_is_not_fooled(data_dir, folder, left_out, named):
    table = read_table(data_dir / "faults" / f"audit-{folder}" / "table.csv")
    table = table.rename(columns={"SegSBP": "sbp"})
    forest = RandomForestRegressor(5, min_samples_leaf=3, random_state=0)
    found = audit(table, target="sbp", subject="subject", estimator=forest)
    assert set(table) - {"subject", "sbp", *found.features} == left_out
    assert found.outcome == "leaks"
    assert named in found.verdict


def test_no_pulse_arrives_before_its_beat_in_a_run_of_fast_ones(data_dir):
    recording = read_recording(data_dir / "challenge-2015" / "v371l.hea").between(0, 300)
    assert feature_table(recording)["ptt_upstroke_s"].min() > 0.05
    assert beat_table(recording)["pat_s"].min() >= 0.05
