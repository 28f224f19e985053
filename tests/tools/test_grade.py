import numpy as np
import pandas as pd
import pytest

from bplib.cli import main
from bplib.errors import InputError
from bplib.models.drift import Drift
from bplib.tools.grade import grade_estimates
from bplib.tools.report import write_report

# Ten people at 100 to 145 mmHg. Each is 8 above that once, 8 below once, and else on it.
SWING = [0, 0, 8, 0, 0, -8, 0, 0]
TABLE = pd.DataFrame(
    [
        (f"p{who}", 60.0 * step, 100 + 5 * who, 100 + 5 * who + swing * (-1) ** who)
        for who in range(10)
        for step, swing in enumerate(SWING)
    ],
    columns=["id", "t", "usual", "sbp"],
)


def graded(guess, table=TABLE, **options):
    roles = {"reference": "sbp", "estimate": "guess", "subject": "id", "time": "t"}
    return grade_estimates(table.assign(guess=guess), **(roles | options))


def figure(found, *name):
    return found.results.set_index(["protocol", "model", "metric"])["value"][name]


def test_a_perfect_tracker_passes_both():
    found = graded(TABLE["sbp"])
    assert (found.level, found.change, found.grades.bhs) == ("better", "follows", "A")
    assert (found.change_grades.events, found.change_grades.error_85) == (10, 0)
    assert figure(found, "calibrated", "last-calibration", "mae") == pytest.approx(16 / 7)
    assert "85 people and there are 10" in found.verdict
    assert "were in training" in found.verdict


def test_a_constant_fails_both():
    found = graded(122.5)
    assert (found.level, found.change, found.grades.ieee_1708) == ("level", "not shown", "D")
    assert found.change_grades.error_50 == 100
    assert figure(found, "subject", "model", "me") == pytest.approx(0)


def test_each_persons_own_mean_passes_on_level_and_fails_on_change():
    found = graded(TABLE["usual"])
    assert (found.level, found.grades.mae, found.grades.ieee_1708) == ("better", 2, "A")
    assert found.grades.iso_criterion_1
    assert found.change_grades.meets_accuracy
    assert (found.change, found.change_grades.error_50) == ("not shown", 100)
    assert figure(found, "calibrated", "model", "mae_ratio_to_baseline") == pytest.approx(1)


def test_an_offset_fails_on_level_alone_and_half_of_each_change_is_a_part():
    offset = graded(TABLE["sbp"] + 30)
    assert (offset.level, offset.change) == ("worse", "follows")
    half = graded((TABLE["sbp"] + TABLE["usual"]) / 2)
    assert (half.change, half.change_grades.error_50) == ("partly", 50)


def test_a_fall_that_everyone_shares_is_the_baselines_and_no_credit_to_the_estimates():
    fall = 30 * TABLE["t"] / (TABLE["t"] + 240)
    found = graded(TABLE["usual"] - fall, TABLE.assign(sbp=TABLE["sbp"] - fall))
    assert figure(found, "calibrated", "last-calibration", "mae") > 10
    assert found.change == "not shown"
    assert "drift" in found.verdict


def test_drift_finds_a_pull_towards_the_middle():
    rows = pd.DataFrame({"start": [100, 100, 100, 140, 140, 140], "elapsed_s": [50, 100, 300] * 2})
    later = [104, 106, 109, 136, 134, 131]  # 12 mmHg times 1/3, 1/2 and 3/4
    assert Drift().fit(rows, later).predict(rows) == pytest.approx(later)


def test_estimates_made_from_age_do_not_beat_demographics():
    found = graded(TABLE["usual"] + 1, TABLE.assign(age=TABLE["usual"] - 70))
    assert found.level == "worse"
    assert "demographics alone" in found.verdict


@pytest.mark.parametrize(
    ("table", "options", "change", "words"),
    [
        (TABLE, {"time": None}, "untested", "no time is given"),
        (TABLE[::8], {}, "untested", "after their first minute"),
        (TABLE.assign(sbp=TABLE["usual"]), {}, "untested", "no reference moves"),
        (TABLE[:8], {}, "not shown", "needs 5 people"),
        (TABLE[:8], {"time": None}, "untested", "too few people"),
    ],
)
def test_what_a_table_cannot_show_is_said(table, options, change, words, tmp_path):
    found = graded(table["sbp"] + 1, table, **options)
    assert found.change == change
    assert words in write_report(found, tmp_path).read_text("utf-8")


def test_names_and_order_change_nothing():
    noisy = TABLE.assign(guess=TABLE["sbp"] + np.random.default_rng(0).normal(0, 4, len(TABLE)))
    other = noisy.sample(frac=1, random_state=0).replace("p0", "z")
    assert graded(noisy["guess"], noisy).verdict == graded(other["guess"], other).verdict


def test_rows_that_cannot_be_graded_are_counted():
    table = TABLE.assign(sbp=TABLE["sbp"].mask(TABLE.index == 9, 0))
    notes = " ".join(graded(TABLE["usual"].mask(TABLE.index < 3), table).notes)
    assert "3 of 80 rows are left out" in notes
    assert "1 rows are left out: their reference" in notes


@pytest.mark.parametrize(
    ("estimate", "options", "cause"),
    [
        (TABLE["sbp"] / 7.5, {}, "'guess' is about 16.*no pressure in mmHg"),
        (np.nan, {}, "at least 2 complete rows"),
        ("high", {}, "must hold numbers"),
        (120, {"estimate": "sbp"}, "a column each"),
        (120, {"pressure": "pp", "time": None}, "no pressure 'pp'"),
    ],
)
def test_bad_input_is_named(estimate, options, cause):
    with pytest.raises(InputError, match=cause):
        graded(estimate, **options)


def test_the_command_writes_a_report_and_spares_an_audits(tmp_path, capsys):
    TABLE.replace("p3", "<b>").to_csv(tmp_path / "t.csv", index=False, sep=";", decimal=",")
    words = ["grade", str(tmp_path / "t.csv"), "--reference", "SBP", "--estimate", "usual"]
    words += ["--subject", "id", "--time", "t", "--out", str(tmp_path / "out")]
    assert main(words) == 0
    assert capsys.readouterr().out.startswith("Level: the mean absolute error is 2.0 mmHg")
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert all(text in report for text in ("ISO 81060-3, change", "Bland-Altman", "&lt;b&gt;"))
    assert "http" not in report
    (tmp_path / "out" / "report.html").write_text(report.replace("bplib grade", "bplib audit"))
    assert main(words) == 2
    assert "not a grade's file" in capsys.readouterr().err
