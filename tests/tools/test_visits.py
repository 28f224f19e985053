"""A person is not a record: a simulated study in which five people came twice."""

import io
import shutil
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import wfdb
from sklearn.linear_model import LinearRegression

from bplib.cli import main
from bplib.data import simulate
from bplib.tools.audit import audit, auditing
from bplib.tools.audit.table import prepare
from bplib.tools.common.doubts import about_ids, visitors
from bplib.tools.grade import grade_estimates

WEEK_S = 604_800
READINGS_S = [20, 120, 170]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The folder, and a sheet with every way to say where a reading belongs."""
    folder, rows = tmp_path_factory.mktemp("visits") / "study", []
    folder.mkdir()
    for who in range(5):
        made = simulate(who, 360, ecg_fs=125, artefacts=False)
        for visit in (1, 2):
            span = made.recording.between(180 * visit - 180, 180 * visit)
            began = datetime(2024, 5, 6 + 7 * visit, 9 + who)
            layout = {"sig_name": ["II", "PPG"], "units": ["mV", "NU"], "fmt": ["16"] * 2}
            signals, name = (
                np.transpose([span.ecg.values, span.ppg.values]),
                f"P0{who}_visit{visit}",
            )
            wfdb.wrsamp(
                name, 125, p_signal=signals, base_datetime=began, write_dir=folder, **layout
            )
            for n, at_s in enumerate(READINGS_S):
                when, sbp = began + timedelta(seconds=at_s), 90 + 7 * who + 20 * visit + 2 * n
                rows.append((f"P{who}", visit, name, when, at_s, sbp, 60 + n, 30 + who**2))
    columns = ["id", "visit", "file", "when", "time_s", "sbp", "dbp", "age"]
    return folder, pd.DataFrame(rows, columns=columns)


@pytest.fixture
def run(study, capsys, monkeypatch, tmp_path, no_reports, segments_once):
    monkeypatch.chdir(tmp_path)

    def command(line, sheet=None, status=0):
        """What a command prints, and what it tells."""
        if sheet is not None:
            sheet.to_csv("cuff.csv", index=False)
        words = [word.replace("STUDY", str(study[0])) for word in line.split()]
        assert main(words + ["--jobs", "1"] * (words[0] not in ("audit", "grade"))) == status
        return capsys.readouterr()

    return command


def table(said):
    return pd.read_csv(io.StringIO(said.out))


def test_five_commands_count_five_people(study, run):
    sheet = study[1][["id", "when", "sbp", "dbp", "age"]]
    used = "Used 5 of 5 people, 10 of 10 records, {} of 30 readings. The people are from column"
    assert f"{used.format(30)} 'id'." in run("features STUDY --cuff cuff.csv -o f.csv", sheet).err
    rows = pd.read_csv("f.csv")
    assert rows[["subject", "record", "record_time_s", "sbp", "age"]].to_numpy().tolist() == (
        study[1][["id", "file", "time_s", "sbp", "age"]].to_numpy().tolist()
    )
    assert rows["time_s"][:6].tolist() == [*READINGS_S, *np.add(READINGS_S, WEEK_S)]

    notes = []
    auditing._protocols(prepare(rows, "sbp", "subject", "time_s", [], notes).rows, notes)
    for words in (used.format(30), "'demographics' has age.", "serves later visits too"):
        assert words in " ".join(notes)

    assert used.format(10) in run("predict STUDY --cuff cuff.csv -o e.csv").err
    told = pd.read_csv("e.csv").query("note.fillna('').str.startswith('calibration')")
    firsts = told.groupby(["subject", "record"])["sbp"].first()
    assert firsts.tolist() == sheet["sbp"][::3].tolist()

    said = run("train STUDY --cuff cuff.csv -o m.json")
    assert said.out.startswith("On 5 people, each held out")
    assert used.format(30) in said.err

    by_visit = study[1][["id", "visit", "time_s", "sbp", "dbp"]]
    verdicts = {run("grade e.csv --references cuff.csv", sheet).out}
    verdicts |= {run("grade e.csv --references f.csv").out}
    (verdict,) = verdicts | {run("grade e.csv --references cuff.csv", by_visit).out}
    assert "85 people, not 5." in verdict
    assert "the 3.0 of holding the calibration" in verdict  # 2 and 4 from each visit's own


def test_a_sheet_may_name_only_the_record(study, run):
    sheet = study[1][["file", "when", "sbp", "dbp"]][:6]
    rows = table(run("features STUDY/P00_visit2 STUDY/P00_visit1 --cuff cuff.csv", sheet))
    assert rows["subject"].nunique() == 1
    assert rows.sort_values("time_s")["sbp"].tolist() == sheet["sbp"].tolist()
    assert np.ptp(rows["time_s"]) == WEEK_S + 150


def test_ids_stay_as_written_and_every_row_of_the_sheet_is_counted(study, run):
    sheet = study[1][["file", "time_s", "sbp", "dbp"]].rename(columns={"file": "subject"})
    sheet = sheet.iloc[[0, 0, 1, 2, 3, 6]].assign(time_s=[20, 20, 120, 1, -5, 20])
    sheet["sbp"] = sheet["sbp"].mask(sheet["time_s"] == 120)
    said = run("features STUDY/P00_visit1 STUDY/P00_visit2 --cuff cuff.csv", sheet)
    assert table(said)["subject"].tolist() == ["P00_visit1", "P00_visit2"]
    assert "P00_visit2: the whole record serves" in said.err
    assert said.err.endswith(
        "Used 2 of 3 people, 2 of 2 records, 2 of 6 readings. The people are from column "
        "'subject'. Readings left out: 1 with no pair of pressures; 1 with the same cells as "
        "another; 1 with no record of their person; 1 with no sound signal before them.\n"
    )


def test_one_reading_a_visit_needs_no_time(study, run):
    both, sheet = "STUDY/P00_visit1 STUDY/P00_visit2", study[1][["id", "visit", "sbp", "dbp"]][:6]
    rows = table(run(f"features {both} --cuff cuff.csv", sheet[::3]))
    whole = table(run(f"features {both}")).groupby(["subject", "record"])["hr_bpm"].median()
    assert rows["sbp"].tolist() == [110, 130]
    assert rows["hr_bpm"].tolist() == pytest.approx(whole["P00"].tolist())
    assert table(run(f"predict {both} --cuff cuff.csv"))["sbp"][[0, 18]].tolist() == [110, 130]
    assert "needs a column `time`" in run(f"features {both} --cuff cuff.csv", sheet, 2).err


def test_no_reading_goes_to_another_visit(study, run):
    both, sheet = "STUDY/P00_visit1 STUDY/P00_visit2", study[1][:6].drop(columns="file")
    said = run(f"predict {both} --cuff cuff.csv", sheet[["id", "when", "sbp", "dbp"]][:3], 2)
    assert set(table(said)["record"]) == {"P00_visit1"}
    assert "P00_visit2.hea: has no reading in cuff.csv" in said.err
    alone = run("features STUDY/P00_visit2 --cuff cuff.csv", sheet.drop(columns="when"))
    assert table(alone)["sbp"].tolist() == [130, 132, 134]
    unnamed = sheet[["id", "time_s", "sbp", "dbp"]]
    assert "in a column `record`" in run(f"features {both} --cuff cuff.csv", unnamed, 2).err


def test_our_own_tables_may_lie_among_the_recordings(study, run, tmp_path):
    for ending in ("hea", "dat"):
        shutil.copy(study[0] / f"P00_visit1.{ending}", tmp_path)
    assert main(["beats", "P00_visit1.hea", "-o", "beats.csv"]) == 0
    for _ in range(2):
        run("features . -o features.csv")
        run("predict . --calibration 120/80 -o estimates.csv")
    assert len(pd.read_csv("features.csv")) == len(pd.read_csv("estimates.csv")) == 18


@pytest.mark.parametrize(
    ("form", "people"),
    [
        *((form, 6) for form in ("P{who}_visit{n}", "sub-{who}/ses-{n}/rec.edf", "day{n}/P{who}")),
        *((form, 6) for form in ("{who}_{n}", "P{who}{tag}", "P{who}/{tag}.edf", "{name}_v{n}")),
        ("P{who}_2024-0{who}-1{n}", 6),
        *((form, 0) for form in ("group{n}_{who}", "{tag}_{who}", "P{who}{n}", "run{who}{n}")),
        ("{name}_{tag}", 0),
    ],
)
def test_which_ids_look_like_visits(form, people):
    ids = [
        form.format(who=who, n=n, tag="ab"[n - 1], name="uvwxyz"[who - 1])
        for who in range(1, 7)
        for n in (1, 2)
    ]
    assert len(set(visitors(ids).values())) == people


def test_an_id_with_an_ending_joins_that_id_and_no_others():
    ids = [f"p{n % 3}_{100 + n}" for n in range(12)]
    for count in (1, 6, 12):
        found = visitors(ids + [f"{name}_b" for name in ids[:count]])
        assert set(found.values()) == set(ids)


def twice(signal):
    """Twelve people at two visits. ``ptt`` follows their pressure, times ``signal``."""
    rng = np.random.default_rng(0)
    who, visit, step = np.indices((12, 2, 4)).reshape(3, -1)
    sbp = rng.normal(125, 15, 12)[who] + rng.normal(0, 5, len(who))
    x = rng.normal(0, 3, 12)[who] + signal * sbp + rng.normal(0, 2, len(who))
    ids = [f"P{one}_{n + 1}" for one, n in zip(who, visit, strict=True)]
    return pd.DataFrame({"id": ids, "who": who, "t": 100.0 * step, "sbp": sbp, "ptt": x})


def test_the_audit_takes_visits_for_one_person_and_gives_no_pass(monkeypatch):
    monkeypatch.setattr(auditing, "_REPEATED_ROWS", 0)
    rows = twice(1)
    roles = {"target": "sbp", "features": "ptt", "estimator": LinearRegression()}
    by_person, by_visit = (audit(rows, subject=name, **roles) for name in ("who", "id"))
    assert (by_person.outcome, by_visit.outcome) == ("holds", "unclear")
    assert by_visit.results.equals(by_person.results)
    assert "'P0_2' look like visits, so the 24 ids were taken for 12 people" in by_visit.verdict
    assert "holds up" not in by_visit.verdict
    assert set(by_visit.predictions["subject"]) == set(rows["id"])


def test_the_grade_keeps_such_ids_and_calls_nothing_met():
    roles = {"reference": "sbp", "estimate": "ptt", "time": "t", "interval_s": 300}
    found = grade_estimates(twice(1).drop(columns="who"), subject="id", **roles)
    assert (found.grades.people, found.level, found.change) == (24, "unclear", "not shown")
    assert "the 24 ids were taken for 12 people" in found.verdict
    assert "are met" not in found.verdict
    assert "met" not in set(found.standards["Thresholds"])
    named = grade_estimates(twice(1).rename(columns={"id": "record"}), subject="who", **roles)
    assert (named.level, named.standards["Thresholds"][2]) == ("better", "met")
    assert "For 48 readings, the calibration is an earlier visit's." in named.notes


@pytest.mark.parametrize("rows_each", [3, 50])
def test_ids_that_number_the_rows_are_doubted_and_a_true_study_is_not(rows_each):
    rng = np.random.default_rng(0)
    ids, nothing = pd.Series(np.arange(300).astype(str), dtype=object), pd.DataFrame()
    beats = pd.Series(
        rng.normal(125, 15, 300 // rows_each).repeat(rows_each) + rng.normal(0, 2, 300)
    )
    shuffled = ids.sample(frac=1, random_state=0)
    assert "Each id in 'no' has one row" in about_ids(shuffled, beats, nothing, "no")[0]
    people = rng.normal(125, 10, 300)
    by_diagnosis = people + np.repeat([-20, 0, 20], 100)
    for sbp in (people, by_diagnosis, np.sort(people)):
        assert about_ids(ids, pd.Series(sbp), nothing, "no") == []


def test_the_audit_gives_no_pass_on_row_numbers_or_on_an_id_at_two_sites():
    rows = twice(1).assign(id=range(96), site=lambda rows: rows["who"] // 6)
    assert prepare(rows, "sbp", "id", None, ["ptt"], []).is_doubted
    assert not prepare(rows, "sbp", "who", None, ["ptt"], []).is_doubted
    ready = prepare(rows.assign(who=rows["who"] % 6), "sbp", "who", None, ["ptt"], [])
    assert ready.is_doubted
    assert "The id '0' occurs at more than one 'site'" in ready.warnings[0]


def test_a_visit_that_is_written_once_holds_for_the_rows_below():
    rows = twice(1).assign(visit=np.tile([1, None, None, None, 2, None, None, None], 12))
    ready = prepare(rows, "sbp", "who", "t", ["ptt"], [])
    assert ready.rows["record"].sort_index()[:8].tolist() == ["0 1"] * 4 + ["0 2"] * 4


def test_a_clock_that_knows_each_visits_protocol_is_not_praised():
    rows = twice(0).rename(columns={"id": "record"})
    protocol = np.tile([0, 30, 45, 10], 24)
    rows["t"] += np.arange(96) // 4 * 100_003  # each visit begins at a moment of its own
    rows = rows.assign(sbp=rows["sbp"] + protocol, guess=125 + protocol)
    found = grade_estimates(rows, reference="sbp", estimate="guess", subject="who", time="t")
    assert found.change == "not shown"
    assert "course in time" in found.verdict
