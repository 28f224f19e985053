"""The ladder on a user's own feature table, ending in a plain verdict."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline

from bplib.columns import as_list
from bplib.evaluation.intervals import compare_models, score_predictions
from bplib.evaluation.ladder import BASELINES, Ladder, run_ladder
from bplib.evaluation.results import Results
from bplib.evaluation.splits import each_person_out
from bplib.evaluation.verdicts import (
    SMALLEST_THAT_MATTERS,
    against_baselines,
    finding,
    verdict,
)
from bplib.features.calibration import calibration_rows, calibration_values
from bplib.tools.audit.presets import BUDGETS, preset
from bplib.tools.audit.table import AuditTable, prepare
from bplib.tools.common import time_baselines as clocks
from bplib.tools.common.screening import straight_line

Outcome = Literal["holds", "leaks", "unclear", "nothing"]

_ONE_BY_ONE = 12  # up to so many people are held out each in turn
_REPEATED_ROWS = 2_000  # up to so many rows, each split is drawn three times
_ROWS_PROBED = 2_000
_TOO_GOOD = 0.6


@dataclass(frozen=True, eq=False)
class Audit:
    """What :func:`audit` found.

    ``estimator`` is the model that was tested, and ``features`` are the columns that it was given.

    ``outcome`` is ``"holds"`` (it beats the baseline on new people), ``"leaks"`` (only on people it
    has seen), ``"unclear"`` (too few people to tell, or something is in doubt) or ``"nothing"``
    (nowhere). ``verdict`` says so in words. ``results`` is a results table, ``predictions`` those
    of the ladder, and ``notes`` lists what was left out and why. ``importance`` is the per cent by
    which the error on new people grows when a feature is shuffled.
    """

    outcome: Outcome
    verdict: str
    results: pd.DataFrame
    predictions: pd.DataFrame
    features: list[str]
    estimator: Any
    notes: list[str]
    importance: pd.Series = field(default_factory=partial(pd.Series, dtype=float))


def audit(
    table: pd.DataFrame,
    *,
    target: str,
    subject: str,
    time: str | None = None,
    features: str | Sequence[str] | None = None,
    estimator: Any = None,
    dataset: str = "table",
    seed: int = 0,
    n_jobs: int | None = None,
    model: str = "forest",
    progress: Callable[[str], None] | None = None,
) -> Audit:
    """Take a ``model`` of the book's, or your own scikit-learn ``estimator``, up the ladder.

    ``table`` has a row for each measurement, and ``dataset`` is its name in the results. ``seed``
    fixes the random splits, and ``n_jobs`` fits run at once.

    ``target``, ``subject`` and ``time`` (in seconds) name columns. Without ``time`` there are no
    ``time`` and ``calibrated`` tests. ``features`` are by default the other columns, less those
    that a device could not have. A column in doubt is tried both in and out, and then the outcome
    is never ``"holds"``. A missing feature gets the training rows' median. Only the book's models
    have their training rows thinned. ``progress`` is given a line after each fit.
    """
    features, notes = as_list(features or []), list[str]()
    most_rows = None
    if estimator is None:
        estimator, most_rows = preset(model, seed), BUDGETS[model].most_rows
    ready = prepare(table, target, subject, time, features, notes)
    rows, protocols = ready.rows, _protocols(ready.rows, notes)
    if gaps := int(rows[list(ready.source)].isna().sum().sum()):
        notes.append(f"{gaps} missing feature values are filled with the training rows' median.")
    if most_rows and len(rows) > most_rows:
        notes.append(
            f"To save time, each fit and its baselines get at most {most_rows:,} training rows, "
            "evenly spaced. Every test row is scored. A random split leaks less after that."
        )

    def climb(
        fitter: Any, inputs: list[str], rungs: list[str], what: str, rows: pd.DataFrame = rows
    ) -> Ladder:
        filler = SimpleImputer(strategy="median", keep_empty_features=True)
        if gaps:
            fitter = make_pipeline(filler.set_output(transform="pandas"), fitter)
        return run_ladder(
            rows,
            {"model": fitter},
            inputs,
            ["target"],
            rungs,
            people=each_person_out(rows) if rows["subject"].nunique() <= _ONE_BY_ONE else None,
            repeats=3 if len(rows) <= _REPEATED_ROWS else 1,
            nearest_in_time="time_s" in rows,
            max_fit_rows=most_rows,
            keep_fitted=True,
            seed=seed,
            n_jobs=n_jobs,
            progress=progress and (lambda done, of: progress(f"{what}: fit {done} of {of}")),
        )

    everything = list(ready.source)
    sound = ready.inputs(lambda column: column not in ready.suspect)
    ladder = climb(estimator, sound or everything, protocols, "the model")
    rivals = _rivals(ready, estimator, sound or everything, climb, ladder.predictions)
    predictions = pd.concat([ladder.predictions, *rivals], ignore_index=True).assign(target=target)
    ratios = against_baselines(predictions).set_index("protocol", drop=False)
    results = _results(predictions, ratios, dataset)
    outcome, words = _verdict(predictions, ratios.loc["subject"])
    if ready.suspect:
        doubted = ladder
        if sound:
            doubted = climb(estimator, everything, ["subject"], "with the suspects")
        new = pd.concat([doubted.predictions, *rivals]).query("protocol == 'subject'")
        ratio = against_baselines(new.assign(target=target))
        results.add_verdicts(ratio, variant="with-suspects")
        outcome, words = _in_doubt(ready, outcome, words, ratios.loc["subject"], ratio.iloc[0])
    if ready.is_doubted and outcome == "holds":
        new = verdict(ratios.loc["subject"])
        outcome, words = "unclear", f"There is no plain verdict. On new people it is {new}."
    used = list(dict.fromkeys(ready.source[label] for label in sound or everything))
    importance = _importance(ready, ladder, sound or everything, seed)
    # Back from our order of rows and numbers of people, to the user's.
    place = predictions["row"].to_numpy()
    predictions["subject"] = ready.names[rows.index].to_numpy()[place]
    predictions["row"] = rows.index.argsort().argsort()[place]
    words = " ".join([words, *ready.warnings])
    used = [name for name in features or map(str, table.columns) if name in used]
    return Audit(outcome, words, results.table, predictions, used, estimator, notes, importance)


def _protocols(rows: pd.DataFrame, notes: list[str]) -> list[str]:
    if "time_s" not in rows or (rows.groupby("subject")["time_s"].nunique() < 2).all():
        notes.append("Without several times a person, the time and calibrated tests are left out.")
        return ["paper", "shuffled", "subject"]
    if calibration_rows(rows).all():
        notes.append("Nobody has rows after their first minute: the calibrated test is left out.")
        return ["paper", "shuffled", "time", "subject"]
    if rows["record"].nunique() > rows["subject"].nunique():
        notes.append("On the calibrated test, a person's first minute serves later visits too.")
    return ["paper", "shuffled", "time", "subject", "calibrated"]


def _error(predictions: pd.DataFrame) -> float:
    return (predictions["estimate"] - predictions["reference"]).abs().mean()


def _rivals(
    ready: AuditTable,
    estimator: Any,
    inputs: list[str],
    climb: Callable[..., Ladder],
    predictions: pd.DataFrame,
) -> list[pd.DataFrame]:
    """Further baselines on new people: what a model could reach with no signal at all."""

    def on_new_people(name: str, fitter: Any, inputs: list[str], **rows: Any) -> pd.DataFrame:
        found = climb(fitter, inputs, ["subject"], f"the baseline {name!r}", **rows).predictions
        return found[found["model"] == "model"].assign(model=name)

    rivals, mean = [], predictions.query("protocol == 'subject' and model == 'mean'")
    # A lopsided target, or a few wild values, make the mean easy to beat.
    target = ready.rows["target"].to_numpy()
    medians = {
        fold: np.median(np.delete(target, rows)) for fold, rows in mean.groupby("fold")["row"]
    }
    median = mean.assign(model="median", estimate=mean["fold"].map(medians))
    if _error(median) < (1 - SMALLEST_THAT_MATTERS / 2) * _error(mean):
        rivals.append(median)
    if personal := ready.inputs(lambda column: column in ready.demographics):
        # The model itself is tried too, with each row given the signals of another.
        signals, scrambled = [label for label in inputs if label not in personal], ready.rows.copy()
        scrambled[signals] = scrambled[signals].sample(frac=1, random_state=0).to_numpy()
        line = on_new_people("demographics", straight_line(), personal)
        blind = on_new_people("demographics", estimator, inputs, rows=scrambled)
        rivals.append(min(line, blind, key=_error))
    return rivals + _rivals_in_time(ready.rows, [mean, *rivals], predictions)


def _rivals_in_time(
    rows: pd.DataFrame, of_level: list[pd.DataFrame], predictions: pd.DataFrame
) -> list[pd.DataFrame]:
    """The baselines that know the time: on top of those of level, and from a calibration."""
    if "time" not in set(predictions["protocol"]):
        return []
    rows = (
        rows[["subject", "record", "time_s"]]
        .assign(reference=rows["target"])
        .reset_index(drop=True)
    )
    levels, tested = [one.groupby("row")["estimate"].mean() for one in of_level], of_level[0]
    course = clocks.with_time_course(levels, rows)
    rivals = [tested.assign(model="time-course", estimate=tested["row"].map(course))]
    if len(held := predictions[predictions["model"] == "last-calibration"]):
        first = calibration_rows(rows)
        start = calibration_values(rows, ["reference"], first)["reference"]
        found = clocks.calibrated_baselines(
            rows.assign(calibrating=first, start=start, spell=rows["subject"])
        )
        del found["last-calibration"]
        rivals += [held.assign(model=name, estimate=held["row"].map(found[name])) for name in found]
    return rivals


def _results(predictions: pd.DataFrame, ratios: pd.DataFrame, dataset: str) -> Results:
    results = Results("audit", dataset)
    results.add_table(score_predictions(predictions, ["mae", "rmse", "me", "within_5"]))
    for protocol, rung in predictions.groupby("protocol", sort=False):
        for name in sorted({BASELINES[protocol][0], "demographics"} & set(rung["model"])):
            pair = rung[rung["model"].isin(["model", name])]
            results.add_table(compare_models(pair, name).dropna(subset="value"))
    results.add_verdicts(ratios)
    return results


def _verdict(predictions: pd.DataFrame, new: Any) -> tuple[Outcome, str]:
    at_random = predictions.query("protocol == 'paper' and model in ['model', 'mean']")
    known = against_baselines(at_random).iloc[0]
    figures = (
        f"On new people it is {verdict(new)}. With rows split at random it is {verdict(known)}."
    )
    if finding(new) == "better" and clocks.could_be_a_clock(new, predictions["subject"].nunique()):
        return "unclear", f"The model is not shown to beat a clock. {figures} {clocks.CLOCK}"
    if finding(new) == "better":
        if known.ci_high < new.ci_low:
            figures += " The random split still flatters it."
        if new.value < _TOO_GOOD:
            figures += " That is far beyond published results: check the inputs that carry it."
        return "holds", f"The model holds up on people it has not seen. {figures}"
    if finding(new) == "unclear" and new.value <= 1 - SMALLEST_THAT_MATTERS:
        return "unclear", f"There are too few people to tell whether the model works. {figures}"
    if finding(known) == "better" and new.baseline != "mean":
        return "leaks", f"The signals are not shown to add anything on new people. {figures}"
    if finding(known) == "better":
        return "leaks", (
            f"The model is not shown to hold up on people it has not seen. {figures} The random "
            "split rewards knowing these people: do not report it."
        )
    return "nothing", f"The model is not shown to beat a baseline, on any people. {figures}"


def _in_doubt(
    ready: AuditTable, outcome: Outcome, words: str, new: Any, with_them: Any
) -> tuple[Outcome, str]:
    """The verdict when some columns may be ones that no device has."""
    names = " and ".join(map(repr, ready.suspect))
    included = f"With {names}, on new people the model is {verdict(with_them)}."
    if outcome != "holds" and finding(with_them) != "better":
        return outcome, f"{words} {included}"
    without = "there is no input left"
    if ready.inputs(lambda column: column not in ready.suspect):
        without = f"it is {verdict(new)}"
    return "unclear", (
        f"There is no plain verdict, because a device might not have {names}. {included} "
        f"Without, {without}."
    )


def _importance(ready: AuditTable, ladder: Ladder, inputs: list[str], seed: int) -> pd.Series:
    """The growth of the error on new people, when a column takes the values of random rows."""
    rng, rows = np.random.default_rng(seed), ready.rows
    tested = ladder.predictions.query("protocol == 'subject' and model == 'model' and repeat == 0")
    tested = tested.sample(min(len(tested), _ROWS_PROBED), random_state=seed)
    columns = list(dict.fromkeys(ready.source[label] for label in inputs))
    errors = np.zeros(len(columns))
    for fold, part in tested.groupby("fold"):
        own, others = rows.iloc[part["row"]], rows.iloc[rng.integers(len(rows), size=len(part))]
        spoilt = [
            own[inputs].assign(
                **{label: others[label].to_numpy() for label in ready.inputs(column.__eq__)}
            )
            for column in columns
        ]
        estimates = ladder.fitted["subject", "model", "target"][fold].predict(pd.concat(spoilt))
        misses = np.reshape(estimates, (len(columns), -1)) - own["target"].to_numpy()
        errors += np.abs(misses).sum(axis=1)
    growth = 100 * (errors / len(tested) / max(_error(tested), 1e-9) - 1)
    return pd.Series(growth, columns).sort_values(ascending=False, kind="stable")
