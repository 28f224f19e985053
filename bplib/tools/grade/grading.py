"""Grading estimates that were made elsewhere: on their level, and on whether they follow change."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from sklearn.impute import SimpleImputer
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.pipeline import make_pipeline

from bplib import metrics
from bplib.errors import InputError
from bplib.evaluation.intervals import score_predictions
from bplib.evaluation.results import Results
from bplib.evaluation.verdicts import Finding, against_baselines, finding, verdict
from bplib.features.calibration import calibration_rows, calibration_values
from bplib.metrics.change import EVENT_MMHG
from bplib.metrics.standards import ISO_MIN_PEOPLE
from bplib.models.drift import Drift
from bplib.tools.common import people, user_table
from bplib.tools.common.screening import screen, straight_line

Change = Literal["follows", "partly", "not shown", "untested"]

_MIN_PEOPLE = 5  # for an interval that means something, and for a baseline that is fitted
_FOLDS = 20
_UNKNOWABLE = (
    "A table cannot show whether these people, or these very readings, were in training, nor "
    "whether the estimates were calibrated on the references that grade them. If so, the figures "
    "flatter. Meeting a threshold is not a validation."
)


@dataclass(frozen=True, eq=False)
class Grading:
    """What :func:`grade_estimates` found.

    ``level`` is the :func:`finding` against the strongest baseline that knows nothing of the
    person. ``change`` is ``"follows"`` (better than every calibrated baseline, and within the
    thresholds of ISO 81060-3), ``"partly"`` (only the first), ``"not shown"`` or ``"untested"``.
    ``verdict`` says both in words. ``predictions`` has the rung ``subject`` for level and
    ``calibrated`` for change, where ``start`` is the reference at calibration.
    """

    level: Finding
    change: Change
    verdict: str
    results: pd.DataFrame
    predictions: pd.DataFrame
    grades: metrics.Grades
    change_grades: metrics.ChangeGrades | None
    notes: list[str]


def grade_estimates(
    table: pd.DataFrame,
    *,
    reference: str,
    estimate: str,
    subject: str,
    time: str | None = None,
    pressure: str | None = None,
    interval_s: float = np.inf,
    dataset: str = "table",
) -> Grading:
    """Grade a column of estimates against one of references, both in mmHg.

    With ``time``, in seconds, each person's first minute serves as a calibration, and the rest
    shows whether changes are followed. ``pressure`` is ``sbp``, ``dbp`` or ``map``, by default as
    the names or else the values suggest. It and ``interval_s`` go to
    :func:`bplib.metrics.grade_change`.
    """
    roles = [reference, estimate, subject, *([time] if time else [])]
    table, notes = user_table.with_roles(table, roles, "the grade"), list[str]()
    rows = user_table.complete_rows(
        table, subject, notes, reference=reference, estimate=estimate, time_s=time
    )
    rows = _plausible(rows, reference, estimate, notes)
    if spellings := people.spelt_alike(rows["subject"]):
        notes.append(f"Ids that are spelt alike count as one person: {people.named(spellings)}.")
    names = people.joined(rows["subject"], spellings)
    rows = people.rows_by_value(rows.assign(subject=names), ["reference", "estimate"])
    pressure = pressure or _pressure(reference, estimate, rows["reference"], notes)
    if pressure not in EVENT_MMHG:
        raise InputError(f"no pressure {pressure!r}: there are {', '.join(EVENT_MMHG)}")

    others = table.loc[rows.index].drop(columns=roles)
    level = _stacked(rows, "subject", _level_estimates(rows, others, notes))
    grades = metrics.grade(rows["reference"], rows["estimate"], rows["subject"])
    later, change_grades = level[:0], None
    if time and not calibration_rows(rows).all():
        later = _after_calibration(rows)
        y, p, who, when = (rows[name] for name in ("reference", "estimate", "subject", "time_s"))
        change_grades = metrics.grade_change(y, p, who, when, pressure, interval_s=interval_s)
        apart = f"up to {interval_s:g} s apart" if interval_s < np.inf else "however far apart"
        notes.append(
            f"An event is a move of {EVENT_MMHG[pressure]:g} mmHg or more between two of a "
            f"person's readings, {apart}."
        )
    predictions = pd.concat([level, later] if len(later) else [level], ignore_index=True)
    predictions["target"] = pressure
    # `own-mean` is made from the answers, so it is shown and not ranked.
    ranked = predictions[predictions["model"] != "own-mean"]
    ranked = ranked[ranked.groupby("protocol")["model"].transform("nunique") > 1]
    ratios = against_baselines(ranked)
    results = _results(predictions, ratios, change_grades, dataset)
    ratio = {row.protocol: row for row in ratios.itertuples()}
    on_level, level_words = _on_level(ratio.get("subject"), grades, level)
    on_change, change_words = _on_change(ratio.get("calibrated"), change_grades, later, bool(time))
    predictions["subject"] = predictions["row"].map(names)
    words = "\n\n".join([level_words, change_words, _UNKNOWABLE])
    return Grading(on_level, on_change, words, results, predictions, grades, change_grades, notes)


def _plausible(rows: pd.DataFrame, reference: str, estimate: str, notes: list[str]) -> pd.DataFrame:
    is_pressure = rows["reference"].between(10, 400)
    for role, name in {"reference": reference, "estimate": estimate}.items():
        if len(rows) and not 25 <= (usual := rows[role].median()) <= 300:
            raise InputError(f"column {name!r} is about {usual:.3g}, which is no pressure in mmHg")
    if wild := int((~is_pressure).sum()):
        notes.append(f"{wild} rows are left out: their reference is not between 10 and 400 mmHg.")
    if is_pressure.sum() < 2:
        raise InputError(" ".join(["a grade needs at least 2 complete rows.", *notes]))
    if blank := int((rows["estimate"][is_pressure] <= 0).sum()):
        notes.append(f"{blank} estimates of 0 or less count as errors. Empty any that mean 'none'.")
    if (rows["reference"] == rows["estimate"]).mean() > 0.5:
        notes.append("Most estimates equal their reference exactly. Is one a copy of the other?")
    return rows[is_pressure]


def _pressure(reference: str, estimate: str, values: pd.Series, notes: list[str]) -> str:
    marks = {"dbp": ("dbp", "dia"), "sbp": ("sbp", "sys"), "map": ("map", "mbp")}
    for name in (reference.lower().replace("median", ""), estimate.lower().replace("median", "")):
        if named := [kind for kind in marks if any(mark in name for mark in marks[kind])]:
            return named[0]
    guess = "sbp" if values.median() >= 100 else "dbp"
    notes.append(f"By its size {reference!r} is taken for {guess.upper()}; --pressure overrules.")
    return guess


def _stacked(rows: pd.DataFrame, protocol: str, estimates: dict[str, Any]) -> pd.DataFrame:
    rows = rows.assign(protocol=protocol, row=rows.index)
    return pd.concat(rows.assign(model=name, estimate=one) for name, one in estimates.items())


def _from_others(estimator: Any, inputs: pd.DataFrame, rows: pd.DataFrame) -> Any:
    """Each row's estimate from a fit to other people."""
    folds = PredefinedSplit(rows["subject"] % _FOLDS)
    return cross_val_predict(estimator, inputs, rows["reference"], cv=folds)


def _level_estimates(rows: pd.DataFrame, others: pd.DataFrame, notes: list[str]) -> dict[str, Any]:
    reference, own = rows["reference"], rows.groupby("subject")["reference"]
    estimates = {"model": rows["estimate"], "own-mean": own.transform("mean")}
    if own.ngroups > 1:
        estimates["mean"] = (reference.sum() - own.transform("sum")) / (
            len(rows) - own.transform("size")
        )
        # Leaving a person out moves the mean away from them, which any constant would then beat.
        estimates["median"] = reference.median()
    columns = pd.DataFrame(index=rows.index)
    for name in others:
        if pd.to_numeric(others[name], errors="coerce").count() in (0, others[name].count()):
            columns[name] = user_table.numbers_or_text(others[name])
    columns = columns.loc[:, columns.nunique() > 1]
    personal = screen(columns, reference.rename("sbp"), rows["subject"]).demographics
    if personal and own.ngroups >= _MIN_PEOPLE:
        notes.append(f"The baseline 'demographics' has {', '.join(personal)}.")
        line = make_pipeline(SimpleImputer(keep_empty_features=True), straight_line())
        inputs, _ = user_table.as_inputs(columns[personal], reference)
        estimates["demographics"] = _from_others(line, inputs, rows)
    return estimates


def _after_calibration(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows after each person's first minute, with estimates shifted to be right in it."""
    calibrating = calibration_rows(rows)
    start = calibration_values(rows, ["reference", "estimate"], calibrating)
    elapsed_s = rows["time_s"] - rows.groupby("subject")["time_s"].transform("min")
    later = rows.assign(start=start["reference"], elapsed_s=elapsed_s)[~calibrating]
    estimates = {
        "model": later["start"] + (later["estimate"] - start["estimate"][~calibrating]),
        "last-calibration": later["start"],
    }
    if (later["subject"] % _FOLDS).nunique() >= _MIN_PEOPLE:
        estimates["drift"] = _from_others(Drift(), later[["start", "elapsed_s"]], later)
    return _stacked(later, "calibrated", estimates)


def _results(
    predictions: pd.DataFrame,
    ratios: pd.DataFrame,
    change: metrics.ChangeGrades | None,
    dataset: str,
) -> pd.DataFrame:
    results = Results("grade", dataset)
    measures = ["mae", "rmse", "me", "sd", "within_5", "within_10", "within_15"]
    results.add_table(score_predictions(predictions, measures))
    results.add_verdicts(ratios)
    if change and change.events:
        name = {"protocol": "calibrated", "model": "model", "target": predictions["target"].iloc[0]}
        for figure in ("events", "error_50", "error_85"):
            results.add(getattr(change, figure), metric=f"change_{figure}", **name)
    return results.table


def _on_level(ratio: Any, grades: metrics.Grades, level: pd.DataFrame) -> tuple[Finding, str]:
    met = {True: "met", False: "not met"}
    words = (
        f"Level: the mean absolute error is {grades.mae:.1f} mmHg, and the mean error "
        f"{grades.me:z.1f} with an SD of {grades.sd:.1f}. That is grade {grades.bhs} by BHS and "
        f"{grades.ieee_1708} by IEEE 1708. The thresholds of ISO 81060-2 are "
        f"{met[grades.iso_criterion_1 and grades.iso_criterion_2]}."
    )
    if not grades.enough_people_for_iso:
        words += f" The standards ask for {ISO_MIN_PEOPLE} people and there are {grades.people}."
    found: Finding = "unclear"
    if ratio is not None and grades.people >= _MIN_PEOPLE and np.isfinite(ratio.value):
        found = finding(ratio)
        words += f" The estimates are {verdict(ratio)}."
    else:
        words += " There are too few people, or pressures, to rank them against a baseline."
    own = level[level["model"] == "own-mean"]
    if hindsight := metrics.score("mae", own["reference"], own["estimate"]):
        words += f" Knowing each person's own mean, and nothing else, would give {hindsight:.1f}."
    return found, words


def _on_change(
    ratio: Any, grades: metrics.ChangeGrades | None, later: pd.DataFrame, is_timed: bool
) -> tuple[Change, str]:
    if grades is None:
        cause = "nobody has a row after their first minute" if is_timed else "no time is given"
        return "untested", f"Change: not tested, because {cause}."
    ours = later[later["model"] == "model"]
    moved = (ours["reference"] - ours["start"]).abs()
    if not np.isfinite(ratio.value) or moved.max() < 1e-6:
        return "untested", "Change: not tested, because no reference moves from its calibration."
    figures = f"Shifted to be right in each person's first minute, they are then {verdict(ratio)}. "
    if (count := ours["subject"].nunique()) < _MIN_PEOPLE:
        figures = (
            f"Shifted to be right in the first minute, they then have {ratio.value:.2f} times the "
            f"error of holding the calibration, but a verdict needs {_MIN_PEOPLE} people. "
        )
    figures += f"The reference moved by {moved.mean():.1f} mmHg on average. "
    if grades.events:
        figures += (
            f"In {grades.events:,} large changes the errors of ISO 81060-3 are "
            f"{grades.error_50:.0f}% and {grades.error_85:.0f}%, where it allows 25% and 50%."
        )
    else:
        figures += "No change is large enough for ISO 81060-3 to count it."
    if count < _MIN_PEOPLE or finding(ratio) != "better":
        return "not shown", f"Change: the estimates are not shown to follow it. {figures}"
    if grades.meets_change:
        return "follows", f"Change: the estimates follow it. {figures}"
    return "partly", f"Change: the estimates follow it in part. {figures}"
