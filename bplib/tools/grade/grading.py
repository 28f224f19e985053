"""Grading estimates that were made elsewhere: on their level, and on whether they follow change."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline

from bplib import metrics
from bplib.data.formats.common.names import listed
from bplib.errors import InputError
from bplib.evaluation.intervals import compare_models, score_predictions
from bplib.evaluation.results import Results
from bplib.evaluation.verdicts import NAIVE, Finding, against_baselines
from bplib.metrics.change import EVENT_MMHG
from bplib.tools.common import doubts, people, time_baselines, user_table, who
from bplib.tools.common.account import table_account
from bplib.tools.common.screening import screen, straight_line
from bplib.tools.grade import calibrations, kinds, verdicts
from bplib.tools.grade.verdicts import UNKNOWABLE, Change, Models, Scores

_GRADED = ("reference", "estimate", "subject")
_LABELS = {
    "protocol": ["subject", "calibrated"],
    "model": ["model", *NAIVE],
    "target": [*EVENT_MMHG],
}
_MOST_AS_TEXT = 1_000_000  # rows of predictions; more keep their text as categories, to save memory
_MEASURES = ["mae", "rmse", "me", "sd", "within_5", "within_10", "within_15"]


@dataclass(frozen=True, eq=False)
class Grading:
    """What :func:`grade_estimates` found.

    ``results`` is a results table. ``grades`` and ``change_grades`` hold the estimates to the
    standards, and ``notes`` are what a user should know.

    ``level`` is the :func:`finding` against the strongest baseline, which knows nothing of the
    person unless the table shows a calibration. ``change`` is ``"follows"`` (better than every
    calibrated baseline, and within the thresholds of ISO 81060-3 at a stated interval),
    ``"partly"`` (only the first), ``"not shown"`` or ``"untested"``. ``verdict`` says both in
    words. ``predictions`` has the test ``subject`` for level and ``calibrated`` for change, and
    its ``start`` is the pressure at calibration. Where that is known, the IEEE grade in ``grades``
    is the worst over the levels of change. Over a million ``predictions`` have categories for text.

    ``standards`` has a row for each standard, with its result and whether it is met. If the ids may
    not be the people, ``grades`` still takes them as written, but nothing is called met.
    """

    level: Finding
    change: Change
    verdict: str
    results: pd.DataFrame
    predictions: pd.DataFrame
    grades: metrics.Grades
    change_grades: metrics.ChangeGrades | None
    notes: list[str]
    standards: pd.DataFrame = field(default_factory=pd.DataFrame)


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

    ``reference``, ``estimate`` and ``subject`` name columns of ``table``, and ``dataset`` is its
    name in the results. A column such as ``record`` or ``visit`` tells a person's records apart.

    Rows of calibration are not graded: those with a cell that says ``calibration``, or else those
    whose references the estimates copy. With ``time``, in seconds, change is tested from the latest
    calibration, or from each person's first minute if there is none. ``pressure`` is ``sbp``,
    ``dbp`` or ``map``, by default as the names or else the values suggest. It and ``interval_s`` go
    to :func:`bplib.metrics.grade_change`.
    """
    roles = [reference, estimate, subject, *([time] if time else [])]
    table, notes = user_table.with_roles(table, roles, "the grade"), list[str]()
    pressure = pressure or kinds.pressure_by_name(reference, estimate)
    if pressure and pressure not in EVENT_MMHG:
        raise InputError(f"no pressure {pressure!r}: there are {', '.join(EVENT_MMHG)}")
    table = kinds.of_one_pressure(table, pressure)
    rows = user_table.role_rows(table, subject, reference=reference, estimate=estimate, time_s=time)
    others = table.drop(columns=roles)
    rows = rows.assign(row=rows.index, calibrating=others.apply(calibrations.marks).any(axis=1))
    rows["subject"] = people.one_spelling(rows["subject"], notes)
    stated = who.of_rows(rows["subject"], others)
    rows, readings = _plausible(rows, reference, estimate, notes), rows["reference"].notna()
    rows = who.in_order(rows, stated)
    names, rows = rows["subject"], user_table.rows_by_value(rows, ["reference", "estimate"])
    if time and not rows["calibrating"].any():
        rows = calibrations.with_copies_marked(rows, notes)
    graded = _graded(rows, names, notes)
    notes.append(table_account(stated[readings], stated.loc[graded["row"]], subject))
    kinds.require_unmixed(graded, others)
    kinds.require_one_model(graded, others)
    guesses = doubts.about_ids(names[graded.index], graded["reference"], others, subject)
    pressure = pressure or kinds.pressure_by_size(graded["reference"], reference, notes)

    is_calibrated = bool(graded["subject"].isin(rows["subject"][rows["calibrating"]]).any())
    rivals = {"own-mean": graded.groupby("subject")["reference"].transform("mean")}
    rivals |= {} if is_calibrated else _level_baselines(graded, others, notes)
    name_of = names[rows.index].groupby(rows["subject"].to_numpy()).first()
    tested, change_grades = {}, None
    if time:
        spells, moving = calibrations.in_spells(rows if is_calibrated else graded)
        if len(later := spells[~spells["calibrating"]]):
            held = time_baselines.calibrated_baselines(spells)
            tested["calibrated"] = _tested(later, name_of, "calibrated", pressure, held)
            visit_told = spells.groupby("spell")["record"].transform("first")
            if carried := (spells["record"] != visit_told).sum():
                notes.append(f"For {carried} readings, the calibration is an earlier visit's.")
            y, p, person, when = (moving[name] for name in (*_GRADED, "time_s"))
            change_grades = metrics.grade_change(
                y, p, person, when, pressure, interval_s=interval_s, calibration=moving["spell"]
            )
        del spells, moving, later  # they are as large as the table
    start = tested["calibrated"]["model"].set_index("row")["start"] if tested else {}
    graded = graded.assign(start=graded["row"].map(start).astype(float))
    tested = {"subject": _tested(graded, name_of, "subject", pressure, rivals), **tested}
    grades = metrics.grade(*(graded[name] for name in _GRADED), start=graded["start"])
    del rows, stated, graded
    scores = Scores(tested, {}, grades, change_grades, is_calibrated, interval_s, bool(guesses))
    results = _results(scores, dataset)
    level, level_words = verdicts.on_level(scores)
    change, change_words = verdicts.on_change(scores)
    words = "\n\n".join([" ".join([level_words, *guesses]), change_words, UNKNOWABLE])
    every = [one for models in tested.values() for one in models.values()]
    predictions = pd.concat(every, ignore_index=True)
    if len(predictions) <= _MOST_AS_TEXT:
        predictions = predictions.astype(dict.fromkeys(["subject", *_LABELS], object))
    met = verdicts.standards(scores)
    return Grading(level, change, words, results, predictions, grades, change_grades, notes, met)


def _plausible(rows: pd.DataFrame, reference: str, estimate: str, notes: list[str]) -> pd.DataFrame:
    """The rows that have a time, of the people who have a reference. A wild one is missing."""
    for role, name in {"reference": reference, "estimate": estimate}.items():
        if rows[role].count() and not 25 <= (usual := rows[role].median()) <= 300:
            raise InputError(f"column {name!r} is about {usual:.3g}, which is no pressure in mmHg")
    is_pressure = rows["reference"].between(10, 400)
    is_placed = rows.filter(["subject", "time_s"]).notna().all(axis=1)
    counts = {
        "references are left out: they are not between 10 and 400 mmHg": (
            rows["reference"].notna() & ~is_pressure
        ),
        "readings are left out: they have no person or no time": is_pressure & ~is_placed,
        "estimates have no reference": rows["estimate"].notna() & rows["reference"].isna(),
        "estimates of 0 or less count as errors. Empty any that mean 'none'": rows["estimate"] <= 0,
    }
    notes += [f"{where.sum()} {what}." for what, where in counts.items() if where.any()]
    rows = rows.assign(reference=rows["reference"].where(is_pressure))[is_placed]
    return rows[rows.groupby("subject")["reference"].transform("count") > 0].copy()


def _graded(rows: pd.DataFrame, names: pd.Series, notes: list[str]) -> pd.DataFrame:
    """The readings that have an estimate and did not calibrate it. The others are counted."""
    readings = rows.dropna(subset="reference").drop_duplicates("row")
    graded = readings[~readings["calibrating"]].dropna(subset="estimate")
    if told := readings["calibrating"].sum():
        notes.append(
            f"{told} of {len(readings)} readings fall in a calibration, and are not graded."
        )
    if lost := len(readings) - told - len(graded):
        notes.append(f"{lost} of {len(readings)} readings are lost: their moment has no estimate.")
    if len(graded) < 2:
        raise InputError(" ".join(["a grade needs at least 2 complete rows.", *notes]))
    if absent := sorted({*names} - {*names[graded["row"]]}):
        notes.append(f"Nothing is left to grade of {listed(absent)}.")
    if (graded["reference"] == graded["estimate"]).mean() > 0.5:
        notes.append("Most estimates equal their reference exactly. Is one a copy of the other?")
    return graded


def _tested(
    rows: pd.DataFrame, name_of: pd.Series, test: str, target: str, baselines: dict[str, Any]
) -> Models:
    """A table for the estimates and for each baseline. They share columns, which saves memory."""

    def label(column: str, value: str) -> pd.Series:
        return pd.Series(value, rows.index, pd.CategoricalDtype(_LABELS[column]))

    shared = {name: rows[name].copy() for name in rows.filter([*_GRADED, "time_s", "row", "start"])}
    shared["subject"] = pd.Categorical.from_codes(rows["subject"], name_of)
    shared |= {"protocol": label("protocol", test), "target": label("target", target)}
    return {
        name: pd.DataFrame(shared | {"model": label("model", name), "estimate": one}, copy=False)
        for name, one in {"model": rows["estimate"], **baselines}.items()
    }


def _level_baselines(rows: pd.DataFrame, others: pd.DataFrame, notes: list[str]) -> dict[str, Any]:
    reference, own = rows["reference"], rows.groupby("subject")["reference"]
    if own.ngroups < 2:
        return {}
    estimates = {
        "mean": (reference.sum() - own.transform("sum")) / (len(rows) - own.transform("size")),
        # Leaving a person out moves the mean away from them, which any constant would then beat.
        "median": reference.median(),
    }
    if own.ngroups < time_baselines.MIN_PEOPLE:
        return estimates
    columns = user_table.numbers_or_text(others.loc[rows.index], [])
    columns = columns.loc[:, (columns.nunique() > 1) & (columns.columns != "note")]
    if personal := screen(columns, reference.rename("sbp"), rows["subject"]).demographics:
        notes.append(f"The baseline 'demographics' has {', '.join(personal)}.")
        line = make_pipeline(SimpleImputer(keep_empty_features=True), straight_line())
        inputs, _ = user_table.as_inputs(columns[personal], reference)
        estimates["demographics"] = time_baselines.from_others(
            line, inputs, reference, own.ngroup()
        )
    if "time_s" in rows and own.size().max() > 1:
        estimates["time-course"] = time_baselines.with_time_course([*estimates.values()], rows)
    return estimates


def _beside(models: Models, baseline: str) -> pd.DataFrame:
    return pd.concat(models[name][[*_GRADED, *_LABELS]] for name in ("model", baseline))


def _results(scores: Scores, dataset: str) -> pd.DataFrame:
    """The results table. ``scores`` is given each test's ratio to its strongest baseline."""
    results = Results("grade", dataset)
    for test, models in scores.tested.items():
        errors = pd.concat(score_predictions(rows, _MEASURES) for rows in models.values())
        results.add_table(errors)
        # `own-mean` is made from the answers, so it is shown and not ranked.
        rivals = errors.query("metric == 'mae' and model not in ['model', 'own-mean']")
        for strongest in rivals.nsmallest(1, "value")["model"]:
            results.add_verdicts(ratio := against_baselines(_beside(models, strongest)))
            scores.ratios[test] = next(ratio.dropna(subset="value").itertuples(), None)
    if change := scores.change:
        pair = _beside(scores.tested["calibrated"], "last-calibration")
        results.add_table(compare_models(pair, "last-calibration").dropna(subset="value"))
        name = {"protocol": "calibrated", "model": "model", "target": pair["target"].iloc[0]}
        for figure in ("events", "error_50", "error_85") if change.events else ():
            results.add(getattr(change, figure), metric=f"change_{figure}", **name)
    return results.table
