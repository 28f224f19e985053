"""A study with a sheet of cuff readings, through each command in turn."""

import io
import re

import numpy as np
import pandas as pd
import pytest

from bplib.cli import main
from bplib.data import simulate
from bplib.models.tracker_file import load_tracker


def write(recording, path, time_s):
    path.parent.mkdir(parents=True, exist_ok=True)
    signals = {"time": time_s, "ECG": recording.ecg.values, "PPG": recording.ppg.values}
    pd.DataFrame(signals).round(3).to_csv(path, index=False)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A folder for each of three people, whose time starts at 100 s, and the sheet beside them."""
    folder, sheets = tmp_path_factory.mktemp("cuffs") / "study", []
    for n in range(3):
        made = simulate(n, 540, exercise=True, artefacts=False, ecg_fs=125, squeeze_every_s=205)
        write(made.recording, folder / f"sub-{n}" / "rec.csv", 100 + made.recording.ppg.time_s)
        sheets.append(made.cuff.assign(subject=f"SUB {n}", time_s=made.cuff["time_s"] + 100))
    pd.concat(sheets).to_csv(folder / "cuff.csv", index=False)
    return folder


@pytest.fixture
def run(capsys, monkeypatch, no_reports, segments_once):
    def command(folder, line, status=0):
        """The table that a command writes, or else all that it says."""
        monkeypatch.chdir(folder)
        jobs = [] if line.startswith("beats") else ["--jobs", "1"]
        assert main([*line.split(), *jobs]) == status
        out, err = capsys.readouterr()
        if status or line.startswith("train"):
            return out + err
        return pd.read_csv(io.StringIO(out), converters={"note": str})

    return command


def noted(table, words):
    return table["time_s"][table["note"].str.contains(words)].tolist()


def test_features_has_a_row_a_reading_from_the_signal_before_its_squeeze(study, run):
    table, cuff = run(study, "features . --cuff cuff.csv"), pd.read_csv(study / "cuff.csv")
    assert table[cuff.columns].equals(cuff.astype(table[cuff.columns].dtypes))
    beats = simulate(0, 540, exercise=True).beats
    truth = [beats["pat_s"][(at - beats["time_s"]).between(40, 100)].median() for at in (102, 512)]
    np.testing.assert_allclose(table["ptt_upstroke_s"][[0, 2]], truth, atol=0.005)


def test_predict_calibrates_on_the_first_reading_or_on_every_one(study, run):
    cuff = pd.read_csv(study / "cuff.csv").set_index("subject")["sbp"]
    for option, count in [("", 1), ("--recalibrate", 3)]:
        table = run(study, f"predict . --cuff cuff.csv {option}")
        marked = table[table["note"].str.startswith("calibration")]
        starts = marked[marked["time_s"].diff() != 10].set_index("subject")["sbp"]
        assert starts.equals(cuff.groupby("subject").head(count))
        assert table["sbp"][table["time_s"].between(370, 400)].isna().all()
        assert {370, 380, 390} <= set(noted(table, "cuff"))


def test_it_does_not_matter_when_in_the_measurement_the_reading_is_put(study, run):
    tables = [run(study, f"predict sub-1/rec.csv --calibration 120/80@{t}") for t in (165, 205)]
    assert (tables[0]["sbp"] - tables[1]["sbp"]).abs().max() < 1


def test_train_learns_from_the_cuff_alone(study, run, tmp_path):
    said = run(study, f"train . --cuff cuff.csv -o {tmp_path}/m.json")
    assert said.startswith("On 3 people, each held out of the fit and calibrated on their first r")
    assert load_tracker(tmp_path / "m.json").coefficients["sbp"]["ptt_upstroke_s"] < 0
    assert "give cuff readings with --cuff" in run(study, f"train sub-0 -o {tmp_path}/n.json", 2)


def test_every_command_has_one_name_and_one_time(study, run):
    together = run(study.parent, "features study/sub-0 study/sub-1")
    alone = run(study.parent, "predict study/sub-1/rec.csv --calibration 120/80")
    assert set(alone["subject"]) == {"sub-1/rec.csv"} < set(together["subject"])
    assert alone["time_s"][0] == together["time_s"][0] == 100
    assert 100 < run(study, "beats sub-1/rec.csv")["time_s"][0] < 102


def test_each_table_of_references_can_grade_the_estimates(study, run, tmp_path, capsys):
    estimates, readings, by_path = (tmp_path / name for name in ("e.csv", "r.csv", "p.csv"))
    run(study, "predict . --cuff cuff.csv").to_csv(estimates, index=False)
    (table := run(study, "features . --cuff cuff.csv")).to_csv(readings, index=False)
    table.assign(subject=table["subject"] + "/rec.csv").to_csv(by_path, index=False)
    said = set()
    for references in (study / "cuff.csv", readings, by_path):
        words = ["grade", estimates, "--references", references, "--out", tmp_path / "grade"]
        assert main(list(map(str, words))) == 0
        said.add(re.search(r"mean absolute error is [\d.]+", capsys.readouterr().out)[0])
    assert len(said) == 1


def test_copies_of_a_folder_are_not_taken_for_people(run, tmp_path):
    short = simulate(0, 20, ecg_fs=125).recording
    for folder in ("raw", "filtered"):
        for name in ("ann", "bob"):
            write(short, tmp_path / folder / f"{name}.csv", short.ppg.time_s)
    assert set(run(tmp_path, "features raw/ann.csv")["subject"]) == {"ann"}


@pytest.mark.parametrize(
    ("sheet", "line", "cause"),
    [
        ("t,sbp,dbp\n200,120,80", "features sub-0 sub-1", "needs a column `subject`"),
        ("id,t,sbp,dbp\nsub-0,200,120,80", "features sub-0 sub-1", "no reading of sub-1/rec.csv"),
        (
            "id,t,sbp,dbp\nrec,200,120,80",
            "features sub-0 sub-1",
            "rec has several records, and a reading",
        ),
        ("t,sbp,dbp\n101,120,80", "features sub-0", "no reading has a sound signal"),
        ("t,sbp,dbp\n200,12,8", "predict sub-0", "is no pressure"),
        ("t,sbp,dbp\n14:05,120,80", "predict sub-0", "has no clock time"),
        ("t,sbp,dbp\n200,120,80", "predict . --plot p.png", "--plot is for one record"),
        ("t,sbp,dbp\n200,120,80", "predict sub-0 -o SHEET", "is also the input"),
    ],
)
def test_a_sheet_that_does_not_fit_is_named(study, run, tmp_path, sheet, line, cause):
    (path := tmp_path / "sheet.csv").write_text(sheet)
    assert cause in run(study, f"{line} --cuff SHEET".replace("SHEET", str(path)), 2)
    assert path.read_text() == sheet


def test_a_person_who_is_spelt_in_two_ways_keeps_every_reading(study, run, tmp_path):
    (tmp_path / "c.csv").write_text("id,t,sbp,dbp\nsub-0,202,120,80\nSUB-0,407,130,85")
    assert run(study, f"features sub-0 --cuff {tmp_path}/c.csv")["sbp"].tolist() == [120, 130]


def test_one_reading_does_not_calibrate_several_people(study, run):
    assert "in a table, with --cuff" in run(study, "predict . --calibration 120/80", 2)


def test_a_sheet_with_clock_times_goes_through_predict_to_the_grade(study, tmp_path, run, capsys):
    signals = pd.read_csv(study / "sub-0/rec.csv")
    cuff = pd.read_csv(study / "cuff.csv").query("subject == 'SUB 0'")
    noon, verdicts = pd.Timestamp("2024-03-18 12:00"), []
    for time in (lambda s: s, lambda s: noon + pd.to_timedelta(s, "s").dt.round("ms")):
        signals.assign(time=time(signals["time"])).to_csv(tmp_path / "rec.csv", index=False)
        sheet = cuff[["sbp", "dbp"]].assign(time=time(cuff["time_s"]))
        sheet.to_csv(tmp_path / "cuff.csv", index=False)
        estimates = run(tmp_path, "predict rec.csv --cuff cuff.csv")
        estimates.to_csv("estimates.csv", index=False)
        assert main(["grade", "estimates.csv", "--references", "cuff.csv"]) == 0
        verdicts.append(capsys.readouterr().out)
    assert estimates["clock"][1] == "2024-03-18T12:01:50"
    assert verdicts[0] == verdicts[1]
    typed = run(tmp_path, "predict rec.csv --calibration 120/80@12:01:50")
    assert noted(typed, "^calibration")[0] == 10
