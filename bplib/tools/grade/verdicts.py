"""A grade's two findings, and the words for them."""

from typing import Literal

import numpy as np
import pandas as pd

from bplib import metrics
from bplib.evaluation.verdicts import Finding, finding, verdict
from bplib.metrics.change import EVENT_MMHG
from bplib.metrics.standards import ISO_MIN_PEOPLE, ieee_1708_by_level
from bplib.tools.common.time_baselines import CLOCK, MIN_PEOPLE, could_be_a_clock

Change = Literal["follows", "partly", "not shown", "untested"]

UNKNOWABLE = (
    "A table cannot show whether these people, or these very readings, were in training, and it "
    "may hide a calibration. Either would flatter the estimates. Meeting a threshold is not a "
    "validation."
)
_MET = {True: "met", False: "not met"}


def _of(predictions: pd.DataFrame, rung: str, model: str) -> pd.DataFrame:
    return predictions[(predictions["protocol"] == rung) & (predictions["model"] == model)]


def _error(rows: pd.DataFrame) -> float:
    return (rows["estimate"] - rows["reference"]).abs().mean()


def _ranked(predictions: pd.DataFrame, ratios: pd.DataFrame, rung: str) -> tuple[Finding, str]:
    people = _of(predictions, rung, "model")["subject"].nunique()
    ratio = next(ratios[ratios["protocol"] == rung].dropna(subset="value").itertuples(), None)
    if ratio is None or people < MIN_PEOPLE:
        return (
            "unclear",
            f"There are too few people, or pressures: a ranking needs {MIN_PEOPLE} people.",
        )
    words = f"They are {verdict(ratio)}."
    if finding(ratio) == "better" and could_be_a_clock(ratio, people):
        return "unclear", f"{words} {CLOCK}"
    if finding(ratio) == "better" and ratio.is_doubted:
        return "unclear", f"{words} But who is who is in doubt."
    return finding(ratio), words


def on_level(
    predictions: pd.DataFrame, ratios: pd.DataFrame, grades: metrics.Grades, is_calibrated: bool
) -> tuple[Finding, str]:
    words = (
        f"Level: the mean absolute error is {grades.mae:.1f} mmHg, and the mean error "
        f"{grades.me:z.1f} with an SD of {grades.sd:.1f}. That is grade {grades.bhs} by BHS and "
        f"{grades.ieee_1708} by IEEE 1708-2025, {_basis(predictions, grades)}. The thresholds of "
        f"ISO 81060-2 are {_MET[grades.iso_criterion_1 and grades.iso_criterion_2]}."
    )
    if not grades.enough_people_for_iso:
        words += f" The standards ask for {ISO_MIN_PEOPLE} people, not {grades.people}."
    found, ranking = _ranked(predictions, ratios, "calibrated" if is_calibrated else "subject")
    if is_calibrated:
        return found, f"{words} The estimates were calibrated, so only change can show their worth."
    words += " " + ranking.replace("They", "The estimates")
    if hindsight := _error(_of(predictions, "subject", "own-mean")):
        words += f" With no signal, knowing each person's own mean would give {hindsight:.1f} mmHg."
    return found, words


def _basis(predictions: pd.DataFrame, grades: metrics.Grades) -> str:
    """What the IEEE grade rests on."""
    ours = _of(predictions, "subject", "model")
    levels = ieee_1708_by_level(ours["reference"], ours["estimate"], ours["start"])
    if levels.empty:
        return "pooled: the standard also grades each level of change, and this table shows none"
    pooled = metrics.ieee_1708_grade(grades.mae, grades.me)
    if pooled == grades.ieee_1708:
        return f"both pooled and at its worst level of change, of {len(levels)} that occur"
    worst = levels.sort_values(["grade", "mae"]).iloc[-1]
    return (
        f"which takes the worst level of change: at {worst['level']} mmHg, {worst['rows']:,} "
        f"readings have an MAE of {worst['mae']:.1f}, with a mean error of {worst['me']:z.1f}. "
        f"Pooled, it would be {pooled}"
    )


def on_change(
    predictions: pd.DataFrame,
    ratios: pd.DataFrame,
    grades: metrics.ChangeGrades | None,
    is_calibrated: bool,
    interval_s: float,
) -> tuple[Change, str]:
    if grades is None:
        cause = "no time is given"
        if "time_s" in predictions:
            cause = (
                f"nobody has a row after their {'calibration' if is_calibrated else 'first minute'}"
            )
        return "untested", f"Change: not tested, because {cause}."
    ours, held = (_of(predictions, "calibrated", name) for name in ("model", "last-calibration"))
    if _error(held) < 1e-6:
        return "untested", "Change: not tested, because no reference moves from its calibration."
    found, ranking = _ranked(predictions, ratios, "calibrated")
    since = "After calibration" if is_calibrated else "Shifted to be right in the first minute"
    error, moved = _error(ours), _error(held)
    figures = (
        f"{since}, their MAE is {error:.1f} mmHg, which is {error / moved:.2f} times the "
        f"{moved:.1f} of holding the calibration. {ranking} "
    )
    figures += _on_events(grades, ours["target"].iloc[0], interval_s)
    if found != "better":
        return "not shown", f"Change: the estimates are not shown to follow it. {figures}"
    if grades.meets_change:
        return "follows", f"Change: the estimates follow it. {figures}"
    return "partly", f"Change: the estimates follow it in part. {figures}"


def _on_events(grades: metrics.ChangeGrades, pressure: str, interval_s: float) -> str:
    within = f"within {interval_s:g} s" if interval_s < np.inf else "over any length of time"
    moves = f"of {EVENT_MMHG[pressure]:g} mmHg or more {within}"
    if not grades.events:
        return f"There is no move {moves}, so ISO 81060-3 has no change to judge."
    words = (
        f"In {grades.events:,} moves {moves}, the errors of ISO 81060-3 are "
        f"{grades.error_50:.0f}% and {grades.error_85:.0f}%, where it allows 25% and 50%."
    )
    if interval_s == np.inf:
        return f"{words} A pass needs the --interval in which the device claims to follow."
    return (
        f"{words} Its thresholds are {_MET[grades.meets_change]} for change, and "
        f"{_MET[grades.meets_accuracy]} for accuracy as a device of Type A, which gives absolute "
        "pressures."
    )
