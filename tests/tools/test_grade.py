import re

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
    found = graded(TABLE["sbp"], interval_s=600)
    assert (found.level, found.change, found.grades.bhs) == ("better", "follows", "A")
    assert (found.change_grades.events, found.change_grades.error_85) == (10, 0)
    assert figure(found, "calibrated", "last-calibration", "mae") == pytest.approx(16 / 7)
    assert "85 people, not 10" in found.verdict
    assert "were in training" in found.verdict


def test_iso_81060_3_is_not_passed_without_an_interval():
    found = graded(TABLE["sbp"])
    assert (found.change, found.change_grades.error_85) == ("partly", 0)
    assert "--interval" in found.verdict
    assert "met for" not in found.verdict


def test_a_constant_fails_both():
    found = graded(122.5)
    assert (found.level, found.change, found.grades.ieee_1708) == ("level", "not shown", "D")
    assert found.change_grades.error_50 == 100
    assert figure(found, "subject", "model", "me") == pytest.approx(0)


def test_each_persons_own_mean_passes_on_level_and_fails_on_change():
    found = graded(TABLE["usual"])
    assert (found.level, found.grades.mae, found.grades.bhs) == ("better", 2, "A")
    assert found.grades.iso_criterion_1
    assert found.change_grades.meets_accuracy
    assert (found.change, found.change_grades.error_50) == ("not shown", 100)
    assert figure(found, "calibrated", "model", "mae_ratio_to_baseline") == pytest.approx(1)


def test_ieee_1708_takes_the_worst_level_of_change_or_is_called_pooled():
    table = TABLE.assign(sbp=TABLE["usual"] + np.tile([0, 1, 20, 1, 1, -8, 10, 1], 10))
    damped = table["usual"] + 0.58 * (table["sbp"] - table["usual"])
    found = graded(damped, table)
    assert (found.grades.mae, found.grades.ieee_1708) == (pytest.approx(0.42 * 42 / 7), "D")
    worst = "15 to 25 mmHg, 10 readings have an MAE of 8.4, with a mean error of -8.4."
    assert worst in found.verdict
    assert "Pooled, it would be A." in found.verdict
    assert "A by IEEE 1708-2025, pooled: " in graded(damped, table, time=None).verdict
    assert "A by IEEE 1708-2025, both pooled and at" in graded(table["sbp"] + 1, table).verdict
    assert graded(table["sbp"] + 30, table).grades.ieee_1708 == "D"  # no shift is made for it


def test_readings_beyond_the_levels_of_ieee_are_counted_beside_its_grade():
    table = TABLE.assign(sbp=TABLE["usual"] + np.tile([0, 1, 40, 1, 1, -8, 10, 1], 10))
    found = graded(table["sbp"] - 12 * (table["t"] == 120), table)
    beyond = "Beyond its four levels, 10 readings have an MAE of 12.0."
    assert beyond in found.verdict
    assert found.standards.iloc[1].tolist() == ["IEEE 1708-2025", f"Grade A. {beyond}", "met"]


def test_several_models_in_one_table_are_refused_and_repeated_readings_are_not():
    stacked = pd.concat([TABLE.assign(net=name) for name in "abc"], ignore_index=True)
    for time in ("t", None):
        with pytest.raises(InputError, match="once for each 'net'"):
            graded(120, stacked, time=time)
    segments = pd.concat([TABLE[::8].assign(segment=n) for n in (1, 2, 3)], ignore_index=True)
    assert graded(120, segments, time=None).grades.people == 10


def test_an_offset_fails_on_level_alone_and_half_of_each_change_is_a_part():
    offset = graded(TABLE["sbp"] + 30, interval_s=600)
    assert (offset.level, offset.change) == ("worse", "follows")
    half = graded((TABLE["sbp"] + TABLE["usual"]) / 2)
    assert (half.change, half.change_grades.error_50) == ("partly", 50)


def test_a_fall_that_everyone_shares_is_the_baselines_and_no_credit_to_the_estimates():
    fall = 30 * TABLE["t"] / (TABLE["t"] + 240)
    found = graded(TABLE["usual"] - fall, TABLE.assign(sbp=TABLE["sbp"] - fall))
    assert figure(found, "calibrated", "last-calibration", "mae") > 10
    assert found.change == "not shown"
    assert figure(found, "calibrated", "drift", "mae") < 3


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
def test_what_a_table_cannot_show_is_said(table, options, change, words, tmp_path, no_figures):
    found = graded(table["sbp"] + 1, table, **options)
    assert found.change == change
    assert words in found.verdict
    if len(table) == 8:  # a report of one person
        assert words in write_report(found, tmp_path).read_text("utf-8")


def test_names_and_order_change_nothing():
    noisy = TABLE.assign(guess=TABLE["sbp"] + np.random.default_rng(0).normal(0, 4, len(TABLE)))
    other = noisy.sample(frac=1, random_state=0).replace("p0", "z")
    assert graded(noisy["guess"], noisy).verdict == graded(other["guess"], other).verdict


def test_rows_that_cannot_be_graded_are_counted():
    table = TABLE.assign(sbp=TABLE["sbp"].mask(TABLE.index == 9, 0))
    notes = " ".join(graded(TABLE["usual"].mask(TABLE.index < 3), table).notes)
    assert "3 of 79 readings are lost" in notes
    assert "1 references are left out: they are not between" in notes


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


def wandering(people=10, rows=20, course=0):
    """Each person's pressure wanders by itself, beside a ``course`` that they all share."""
    rng = np.random.default_rng(0)
    sbp = rng.normal(130, 12, (people, 1)) + rng.normal(0, 4, (people, rows)).cumsum(axis=1)
    who, step = np.divmod(np.arange(people * rows), rows)
    return pd.DataFrame({"id": who, "t": 120.0 * step, "sbp": (sbp + course).ravel().round(1)})


EXERCISE = 40 * np.exp(-(((np.arange(20) - 10) / 2) ** 2))


@pytest.mark.parametrize(("people", "offset"), [(20, 0), (5, 2)], ids=["copied", "hidden"])
def test_a_clock_that_knows_the_protocol_is_not_praised(people, offset):
    table = wandering(people, course=EXERCISE)
    clock = table.groupby("id")["sbp"].transform("first") + np.tile(EXERCISE.round(1), people)
    table["t"] += 1.7e9 + 12_345 * table["id"]  # each starts at a moment of their own
    found = graded(clock + offset, table, interval_s=600)
    assert figure(found, "calibrated", "model", "mae_ratio_to_last-calibration") < 0.8
    assert found.change == "not shown"
    assert offset or found.level != "better"


def test_a_signal_beside_the_protocol_is_still_seen():
    table = wandering(course=EXERCISE)
    noise = np.random.default_rng(1).normal(0, 1, len(table))
    assert graded(table["sbp"] + noise, table, interval_s=600).change == "follows"


def test_a_clock_that_knows_the_daily_rhythm_is_not_praised():
    table = wandering(12, 24)
    table["t"] = 30 * table["t"] + 7200 * table["id"]  # hourly, and from different hours
    rhythm = 40 * np.sin(2 * np.pi * table["t"] / 86_400)
    found = graded(130 + rhythm, table.assign(sbp=table["sbp"] + rhythm))
    assert figure(found, "calibrated", "model", "mae_ratio_to_last-calibration") < 0.5
    assert found.level != "better"
    assert found.change == "not shown"


@pytest.mark.parametrize(
    "mark",
    [
        {
            "note": (
                "calibration; the heart rate is high",
                "since calibration, much time has passed",
            )
        },
        {"Phase": ("Recalibration", "calibrated")},
        {"is_calibration": (1, 0)},
        {},
    ],
    ids=str,
)
def test_a_cuff_reading_held_until_the_next_is_the_baseline(mark):
    table = wandering()
    is_cuff = table["t"] % 480 == 0
    held = table["sbp"].where(is_cuff).ffill()
    found = graded(held, table.assign(**{name: np.where(is_cuff, *mark[name]) for name in mark}))
    assert found.grades.mae == pytest.approx((held - table["sbp"])[~is_cuff].abs().mean())
    assert figure(found, "calibrated", "model", "mae_ratio_to_last-calibration") == 1
    assert (found.level == "better", found.change) == (False, "not shown")
    assert found.change_grades.error_50 == 100
    assert "50 of 200 readings fall in a calibration" in " ".join(found.notes)


def test_the_reading_before_is_graded_and_then_held():
    table = wandering().round()
    found = graded(table.groupby("id")["sbp"].shift(), table)
    assert found.grades.mae == pytest.approx(table.groupby("id")["sbp"].diff().abs().mean())
    assert figure(found, "calibrated", "model", "mae_ratio_to_last-calibration") == 1


def test_a_calibration_is_the_pressure_that_the_estimates_go_on_from():
    table = wandering()
    is_cuff = table["t"] % 480 == 0
    shown = table["sbp"].where(is_cuff).ffill().mask(is_cuff, 120)  # before it is corrected
    found = graded(shown, table.assign(calibration=is_cuff))
    assert figure(found, "calibrated", "model", "mae_ratio_to_last-calibration") == 1


def test_whole_numbers_that_agree_by_chance_are_no_calibration():
    table = wandering().round()
    found = graded(table["sbp"] + np.random.default_rng(1).normal(0, 2, 200).round(), table)
    assert found.predictions["row"].nunique() == 200
    assert found.level == "better"


def test_remarks_that_only_mention_a_pressure_or_a_calibration_cost_no_row():
    table = TABLE.assign(remark=["SBP high", "DBP low", *[None] * 78], calibration="yes")
    assert graded(TABLE["usual"], table, time=None).predictions["row"].nunique() == 80


def test_people_who_only_served_to_calibrate_a_model_are_left_out():
    table = TABLE.assign(group=np.where(TABLE["id"] < "p3", "calibration", "validation"))
    found = graded(TABLE["sbp"] + 1, table)
    assert (found.grades.people, found.level, found.change) == (7, "better", "partly")


def test_sbp_and_dbp_in_one_column_are_never_pooled():
    sbp = wandering(rows=3).assign(type="Systolic", code=1)
    both = pd.concat([sbp, sbp.assign(sbp=0.6 * sbp["sbp"], type="dia", code=2)])
    both = both.rename(columns={"sbp": "cuff"}).reset_index(drop=True)
    constant, roles = np.where(both["code"] == 1, 130, 78), {"reference": "cuff", "time": None}
    with pytest.raises(InputError, match="'type' mixes pressures"):
        graded(constant, both, **roles)
    with pytest.raises(InputError, match=r"SBP and DBP in one column.*'code'"):
        graded(constant, both.drop(columns="type"), pressure="sbp", **roles)
    found = graded(constant, both, pressure="dbp", **roles)
    assert found.grades.mae == pytest.approx((0.6 * sbp["sbp"] - 78).abs().mean())


@pytest.mark.parametrize(("name", "pressure"), [("radial_sbp", "sbp"), ("median DIA", "dbp")])
def test_only_a_whole_word_names_the_pressure(name, pressure):
    found = graded(120, TABLE.rename(columns={"sbp": name}), reference=name, time=None)
    assert set(found.results["target"]) == {pressure}


def test_the_command_writes_a_report_and_spares_an_audits(tmp_path, capsys):
    TABLE.replace("p3", "<b>").to_csv(tmp_path / "t.csv", index=False, sep=";", decimal=",")
    words = ["grade", str(tmp_path / "t.csv"), "--reference", "SBP", "--estimate", "usual"]
    words += ["--subject", "id", "--time", "t", "--out", str(tmp_path / "out")]
    assert main(words) == 0
    assert capsys.readouterr().out.startswith("Level: the mean absolute error is 2.0 mmHg")
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert all(text in report for text in ("ISO 81060-3, change", "Bland-Altman", "&lt;b&gt;"))
    assert "http" not in report
    opening = re.findall("<td>(.*)</td>", report.partition('class="verdict')[0])
    assert opening[:3] == ["BHS", "Grade A: 75%, 100%, 100% within 5, 10, 15", "met"]
    assert opening[-1] == "needs --interval"
    assert report.count("not shown to follow") == report.count("by IEEE 1708-2025") == 1
    # Of the 70 later rows, 10 fall by 8 mmHg, where the standard asks for 20%.
    assert re.search(r"</td>\s*<td>".join(["-10 to -5", "14.3", "20", "8", "8", "D"]), report)
    (tmp_path / "out" / "report.html").write_text(report.replace("bplib grade", "bplib audit"))
    assert main(words) == 2
    assert "not a grade's file" in capsys.readouterr().err
