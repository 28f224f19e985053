"""The ladder on a user's own feature table, ending in a plain verdict."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline

from bplib.columns import require_columns
from bplib.data.formats.tables import column_seconds, find_column, read_table
from bplib.errors import InputError
from bplib.evaluation.intervals import compare_models, score_predictions
from bplib.evaluation.ladder import BASELINES, run_ladder
from bplib.evaluation.results import Results
from bplib.evaluation.verdicts import SMALLEST_THAT_MATTERS, against_baselines, finding, verdict
from bplib.features.calibration import calibration_rows
from bplib.metrics import score

Outcome = Literal["holds", "leaks", "unclear", "nothing"]

_MIN_PEOPLE = 5
_MIN_ROWS = 20
_RESERVED = ("subject", "time_s", "reading")
# One reference pressure predicts another very well, and a device would have neither.
_PRESSURE = re.compile(
    r"(?<![a-z])(sbp|dbp|map|mbp|abp\w*|bp|sys|dias?|systolic|diastolic)(?![a-z])", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Audit:
    """What :func:`audit` found.

    ``outcome`` is ``"holds"`` (it beats the mean on new people), ``"leaks"`` (only on people it has
    seen), ``"unclear"`` (too few people to tell) or ``"nothing"`` (nowhere). ``verdict`` says so in
    words. ``results`` is a results table, ``predictions`` those of the ladder, and ``notes`` lists
    what was left out and why.
    """

    outcome: Outcome
    verdict: str
    results: pd.DataFrame
    predictions: pd.DataFrame
    features: list[str]
    estimator: Any
    notes: list[str]


def _numbers(column: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    if len(words := column[numbers.isna() & column.notna()]):
        raise InputError(f"column {column.name!r} must hold numbers, but has {words.iloc[0]!r}")
    return numbers.replace([np.inf, -np.inf], np.nan)


def _default_features(others: pd.DataFrame, target: str, notes: list[str]) -> list[str]:
    features = []
    for name, column in others.items():
        if _PRESSURE.search(target) and _PRESSURE.search(name):
            notes.append(f"{name!r} is not used: its name suggests another reference pressure.")
        elif name.strip().lower() in ("time", *_RESERVED):
            notes.append(f"{name!r} is not used: its name suggests a label, not a measurement.")
        elif pd.to_numeric(column, errors="coerce").notna().sum() < max(column.count() / 2, 1):
            notes.append(f"{name!r} is not used: it does not hold numbers.")
        else:
            features.append(name)
    return features


def _free_name(name: str, taken: Sequence[str]) -> str:
    """The ladder reads a few column names as its own; a user's column must not pose as one."""
    free = name
    while free in _RESERVED or (free != name and free in taken):
        free += "_"
    return free


def _verdict(predictions: pd.DataFrame) -> tuple[Outcome, str]:
    to_mean = against_baselines(predictions[predictions["model"].isin(["model", "mean"])])
    known, new = (to_mean.set_index("protocol").loc[rung] for rung in ("paper", "subject"))
    figures = (
        f"On new people it is {verdict(new)}. With rows split at random it is {verdict(known)}."
    )
    if finding(new) == "better":
        flattered = " The random split still flatters it." if known.ci_high < new.ci_low else ""
        return "holds", f"The model holds up on people it has not seen. {figures}{flattered}"
    if finding(new) == "unclear" and new.value <= 1 - SMALLEST_THAT_MATTERS:
        return "unclear", f"There are too few people to tell whether the model holds up. {figures}"
    if finding(known) == "better":
        return "leaks", (
            f"The model is not shown to hold up on people it has not seen. {figures} The random "
            "split rewards knowing these people: do not report it."
        )
    return "nothing", f"The model is not shown to beat the mean, on any people. {figures}"


def audit(
    table: pd.DataFrame,
    *,
    target: str,
    subject: str,
    time: str | None = None,
    features: Sequence[str] | None = None,
    estimator: Any = None,
    dataset: str = "table",
    seed: int = 0,
    n_jobs: int | None = None,
) -> Audit:
    """Take a scikit-learn regressor, by default a random forest, up the ladder on ``table``.

    ``target``, ``subject`` and ``time`` (in seconds) name columns. Without ``time`` there are no
    ``time`` and ``calibrated`` rungs. ``features`` are by default the other numeric columns, less
    those named like a reference pressure. A missing feature gets the training rows' median.
    """
    table = table.rename(columns=str).reset_index(drop=True)
    if table.columns.has_duplicates:
        raise InputError(f"two columns are called {table.columns[table.columns.duplicated()][0]!r}")
    roles = [target, subject, *([time] if time else [])]
    require_columns(table, [*roles, *(features or [])], "the audit")
    if len({*roles, *(features or [])}) < len(roles) + len(features or []):
        raise InputError("the target, the subject, the time and each feature need a column each")
    notes: list[str] = []
    features = list(features or _default_features(table.drop(columns=roles), target, notes))
    if not features:
        raise InputError("the table has no numeric column to use as a feature")

    names = {name: _free_name(name, list(table.columns)) for name in [*features, target]}
    rows = pd.DataFrame({inner: _numbers(table[name]) for name, inner in names.items()})
    rows["subject"] = table[subject].astype("string").str.strip().replace("", pd.NA).astype(object)
    if time:
        rows["time_s"] = _numbers(table[time])
    *x, y = names.values()
    rows = rows.dropna(subset=[name for name in rows if name not in x])
    if dropped := len(table) - len(rows):
        lacking = " or ".join(roles)
        notes.append(f"{dropped} of {len(table)} rows are left out: they lack {lacking}.")
    people = rows["subject"].nunique()
    if people < _MIN_PEOPLE or len(rows) < _MIN_ROWS:
        raise InputError(
            f"too few people or rows: an audit needs {_MIN_PEOPLE} people and {_MIN_ROWS} complete "
            f"rows, and column {subject!r} names {people} in {len(rows)}"
        )
    if rows[y].nunique() < 2:
        raise InputError(f"column {target!r} never changes, so there is nothing to predict")
    for name in features:
        if rows[names[name]].nunique() > 1 and abs(_pearson(rows[names[name]], rows[y])) > 0.995:
            notes.append(f"{name!r} is almost a copy of the target. Could a device measure it?")

    if estimator is None:
        estimator = RandomForestRegressor(
            100, min_samples_leaf=3, max_features=0.5, random_state=seed
        )
    model = estimator
    if gaps := int(rows[x].isna().sum().sum()):
        notes.append(f"{gaps} missing feature values are filled with the training rows' median.")
        filler = SimpleImputer(strategy="median", keep_empty_features=True)
        model = make_pipeline(filler.set_output(transform="pandas"), estimator)
    protocols = ["paper", "shuffled", "time", "subject", "calibrated"]
    if not time or (rows.groupby("subject")["time_s"].nunique() < 2).all():
        notes.append("Without several times a person, the time and calibrated rungs are left out.")
        protocols = ["paper", "shuffled", "subject"]
    elif calibration_rows(rows).all():
        notes.append("Nobody has rows after their first minute: the calibrated rung is left out.")
        protocols.remove("calibrated")

    ladder = run_ladder(rows, {"model": model}, x, [y], protocols, seed=seed, n_jobs=n_jobs)
    predictions = ladder.predictions.assign(target=target)
    ratios = pd.concat(
        compare_models(rung, BASELINES[protocol][0]).query("model == 'model'")
        for protocol, rung in predictions.groupby("protocol", sort=False)
    )
    results = Results("audit", dataset)
    results.add_table(score_predictions(predictions, ["mae", "rmse", "me", "within_5"]))
    results.add_table(ratios.dropna(subset="value"))
    outcome, words = _verdict(predictions[predictions["protocol"].isin(["paper", "subject"])])
    return Audit(outcome, words, results.table, predictions, features, estimator, notes)


def audit_file(
    path: Path, target: str, subject: str, time: str | None, features: Sequence[str] | None
) -> Audit:
    table = read_table(path, text=[subject])
    target, subject = find_column(table, target), find_column(table, subject)
    features = [find_column(table, name) for name in features or []]
    if time:
        time = find_column(table, time)
        table[time] = column_seconds(table, time)
    try:
        return audit(
            table,
            target=target,
            subject=subject,
            time=time,
            features=features,
            dataset=path.name,
            n_jobs=-1 if len(table) > 2000 else None,
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _pearson(feature: pd.Series, target: pd.Series) -> float:
    known = feature.notna()
    return score("r", feature[known], target[known])
