"""A grade's two findings, and the words for them."""

from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from bplib import metrics
from bplib.evaluation.verdicts import Finding, finding, verdict
from bplib.metrics.change import EVENT_MMHG
from bplib.metrics.standards import IEEE_1708_LEVELS, ISO_MIN_PEOPLE, ieee_1708_by_level
from bplib.tools.common.time_baselines import CLOCK, MIN_PEOPLE, could_be_a_clock

Change = Literal["follows", "partly", "not shown", "untested"]
Models = dict[str, pd.DataFrame]  # the rows of the estimates, and of each baseline

UNKNOWABLE = (
    "A table cannot show whether these people, or these very readings, were in training, and it "
    "may hide a calibration. Either would flatter the estimates. Meeting a threshold is not a "
    "validation."
)


class Scores(NamedTuple):
    """What the verdicts rest on."""

    tested: dict[str, Models]  # by the name of the test
    ratios: dict[str, Any]  # likewise, to the strongest baseline
    grades: metrics.Grades
    change: metrics.ChangeGrades | None
    is_calibrated: bool
    interval_s: float
    is_doubted: bool  # whether the ids may not be the people

    def met(self, is_within: bool) -> str:
        """Nothing is met while who is who is in doubt."""
        return ("not judged" if self.is_doubted else "met") if is_within else "not met"


def _error(rows: pd.DataFrame) -> float:
    return (rows["estimate"] - rows["reference"]).abs().mean()


def _ranked(scores: Scores, test: str) -> tuple[Finding, str]:
    people, ratio = scores.tested[test]["model"]["subject"].nunique(), scores.ratios.get(test)
    if ratio is None or people < MIN_PEOPLE:
        words = f"There are too few people, or pressures: a ranking needs {MIN_PEOPLE} people."
        return "unclear", words
    words = f"They are {verdict(ratio)}."
    if finding(ratio) == "better" and could_be_a_clock(ratio, people):
        return "unclear", f"{words} {CLOCK}"
    if finding(ratio) == "better" and scores.is_doubted:
        return "unclear", f"{words} But who is who is in doubt."
    return finding(ratio), words


def on_level(scores: Scores) -> tuple[Finding, str]:
    ours, grades = scores.tested["subject"]["model"], scores.grades
    is_within = grades.iso_criterion_1 and grades.iso_criterion_2
    words = (
        f"Level: the mean absolute error is {grades.mae:.1f} mmHg, and the mean error "
        f"{grades.me:z.1f} with an SD of {grades.sd:.1f}. That is grade {grades.bhs} by BHS and "
        f"{grades.ieee_1708} by IEEE 1708-2025, {_basis(ours, grades)}.{_beyond(ours)} The "
        f"thresholds of ISO 81060-2 are {scores.met(is_within)}."
    )
    if not grades.enough_people_for_iso:
        words += f" The standards ask for {ISO_MIN_PEOPLE} people, not {grades.people}."
    found, ranking = _ranked(scores, "calibrated" if scores.is_calibrated else "subject")
    if scores.is_calibrated:
        return found, f"{words} The estimates were calibrated, so only change can show their worth."
    words += " " + ranking.replace("They", "The estimates")
    if hindsight := _error(scores.tested["subject"]["own-mean"]):
        words += f" With no signal, knowing each person's own mean would give {hindsight:.1f} mmHg."
    return found, words


def _beyond(ours: pd.DataFrame) -> str:
    """The readings whose change is larger than any level that IEEE grades."""
    low, high = min(IEEE_1708_LEVELS)[0], max(IEEE_1708_LEVELS)[1]
    change = (ours["reference"] - ours["start"]).round(9)
    if (rows := ours[(change < low) | (change >= high)]).empty:
        return ""
    return f" Beyond its four levels, {len(rows):,} readings have an MAE of {_error(rows):.1f}."


def _basis(ours: pd.DataFrame, grades: metrics.Grades) -> str:
    """What the IEEE grade rests on."""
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


def on_change(scores: Scores) -> tuple[Change, str]:
    if (grades := scores.change) is None:
        cause = "no time is given"
        if "time_s" in scores.tested["subject"]["model"]:
            start = "calibration" if scores.is_calibrated else "first minute"
            cause = f"nobody has a row after their {start}"
        return "untested", f"Change: not tested, because {cause}."
    ours, held = (scores.tested["calibrated"][name] for name in ("model", "last-calibration"))
    if _error(held) < 1e-6:
        return "untested", "Change: not tested, because no reference moves from its calibration."
    found, ranking = _ranked(scores, "calibrated")
    since = (
        "After calibration" if scores.is_calibrated else "Shifted to be right in the first minute"
    )
    error, moved = _error(ours), _error(held)
    figures = (
        f"{since}, their MAE is {error:.1f} mmHg, which is {error / moved:.2f} times the "
        f"{moved:.1f} of holding the calibration. {ranking} "
    )
    figures += _on_events(scores, grades, ours["target"].iloc[0])
    if found != "better":
        return "not shown", f"Change: the estimates are not shown to follow it. {figures}"
    if grades.meets_change:
        return "follows", f"Change: the estimates follow it. {figures}"
    return "partly", f"Change: the estimates follow it in part. {figures}"


def _on_events(scores: Scores, grades: metrics.ChangeGrades, pressure: str) -> str:
    interval_s = scores.interval_s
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
        f"{words} Its thresholds are {scores.met(grades.meets_change)} for change, and "
        f"{scores.met(grades.meets_accuracy)} for accuracy as a device of Type A, which "
        "gives absolute pressures."
    )


def standards(scores: Scores) -> pd.DataFrame:
    """Each standard, what was found, and whether its thresholds are met."""
    ours, grades, change = scores.tested["subject"]["model"], scores.grades, scores.change
    size = (ours["estimate"] - ours["reference"]).abs().round(9)
    shares = ", ".join(f"{(size <= limit).mean():.0%}" for limit in (5, 10, 15))
    spread = f"Mean error {grades.me:z.1f}, SD {grades.sd:.1f}"
    limit = np.nan_to_num(metrics.iso_criterion_2_limit(grades.me))
    between = f"SD between people {grades.sd_between_people:.2f}, of {limit:.2f} allowed"
    rows = [
        ("BHS", f"Grade {grades.bhs}: {shares} within 5, 10, 15", grades.bhs in "AB"),
        ("IEEE 1708-2025", f"Grade {grades.ieee_1708}.{_beyond(ours)}", grades.ieee_1708 != "D"),
        ("ISO 81060-2, criterion 1", spread, grades.iso_criterion_1),
        ("ISO 81060-2, criterion 2", between if grades.people > 1 else "–", grades.iso_criterion_2),
    ]
    if change and change.events:
        errors = f"Errors of {change.error_50:.0f}% and {change.error_85:.0f}% in large moves"
        rows.append(("ISO 81060-3, accuracy", spread, change.meets_accuracy))
        rows.append(("ISO 81060-3, change", errors, change.meets_change))
    table = pd.DataFrame(rows, columns=["Standard", "Result", "Thresholds"])
    table["Thresholds"] = table["Thresholds"].map(scores.met)
    if scores.interval_s == np.inf:
        table.loc[table["Standard"].str.startswith("ISO 81060-3"), "Thresholds"] = (
            "needs --interval"
        )
    return table
