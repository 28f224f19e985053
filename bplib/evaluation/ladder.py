"""The ladder: the same models under ever stricter splits, beside the baselines they must beat."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone

from bplib.cache import cached
from bplib.columns import require_columns
from bplib.errors import InputError
from bplib.evaluation.splits import (
    NEXT_REPEAT,
    inner_splits,
    outer_splits,
    shuffle_labels,
)
from bplib.features.calibration import CALIBRATION_S, calibration_rows
from bplib.progress import progress as with_bar

BASELINES = {
    "paper": ("mean", "own-mean"),
    "shuffled": ("mean",),
    "reading": ("mean", "own-mean"),
    "time": ("own-mean",),
    "subject": ("mean",),
    "calibrated": ("last-calibration",),
}


@dataclass(frozen=True, eq=False)
class Ladder:
    """What :func:`run_ladder` found.

    ``predictions`` has a row for each tested row, model and target: ``protocol``, ``model``,
    ``target``, ``fold``, ``repeat``, ``row`` (its position in the table), ``subject``, ``time_s``,
    ``reference`` and ``estimate``. ``fitted[protocol, model, target]`` lists each fold's fitted
    estimator, if they were kept.
    """

    predictions: pd.DataFrame
    fitted: dict[tuple[str, str, str], list[Any]]


def _with_inner_folds(estimator: Any, training: pd.DataFrame, protocol: str, seed: int) -> Any:
    """A fresh copy whose outermost ``cv`` parameters are folds grouped like the outer ones."""
    estimator = clone(estimator)
    settings = {
        name: cv
        for name, cv in estimator.get_params().items()
        if name.rpartition("__")[2] == "cv" and cv != "prefit"
    }
    for name, cv in settings.items():
        if not any(other != name and name.startswith(other[:-2]) for other in settings):
            folds = cv if isinstance(cv, int) else getattr(cv, "n_splits", 5)
            estimator.set_params(**{name: inner_splits(training, protocol, folds=folds, seed=seed)})
    return estimator


@cached
def _fit_predict(estimator: Any, x: Any, y: Any, x_test: Any, keep: bool) -> tuple[Any, Any]:
    estimate = np.asarray(estimator.fit(x, y).predict(x_test), dtype=float)
    return estimate.reshape(len(x_test), -1), estimator if keep else None


def _baseline(name: str, training: pd.DataFrame, test: pd.DataFrame, target: str) -> Any:
    overall = training[target].mean()
    if name == "nearest-in-time":
        known = (
            training[["subject", "time_s"]].assign(answer=training[target]).sort_values("time_s")
        )
        asked = test[["subject", "time_s"]].reset_index(drop=True).sort_values("time_s")
        nearest = pd.merge_asof(asked, known, on="time_s", by="subject", direction="nearest")
        return nearest["answer"].set_axis(asked.index).sort_index().fillna(overall).to_numpy()
    if name == "own-mean":  # for someone with no training rows, the best it can do is the mean
        own = training.groupby("subject", observed=True)[target].mean()
        return own.reindex(test["subject"]).fillna(overall).to_numpy()
    # Calibration turns any constant into the mean of the calibration minute.
    return np.full(len(test), overall)


@dataclass(frozen=True, eq=False)
class _Fold:
    protocol: str
    number: int
    repeat: int
    training: pd.DataFrame
    test: pd.DataFrame
    calibration_s: float

    @property
    def identity(self) -> tuple[str, int]:
        """``calibrated`` has the folds of ``subject``, so one fit serves both."""
        return "subject" if self.protocol == "calibrated" else self.protocol, self.number

    def predictions(self, model: str, target: str, estimate: Any) -> pd.DataFrame:
        rows = pd.DataFrame(
            {
                "protocol": self.protocol,
                "model": model,
                "target": target,
                "fold": self.number,
                "repeat": self.repeat,
                "row": self.test.index,
                "subject": self.test["subject"],
                "time_s": self.test.get("time_s", np.nan),
                "reference": self.test[target].astype(float),
                "estimate": estimate,
            }
        )
        if self.protocol != "calibrated":
            return rows
        known = calibration_rows(rows, self.calibration_s)
        offset = (rows["reference"] - rows["estimate"]).where(known)
        rows["estimate"] += offset.groupby(rows["subject"], observed=True).transform("mean")
        return rows[~known]


def run_ladder(
    table: pd.DataFrame,
    models: Mapping[str, Any],
    features: Sequence[str],
    targets: Sequence[str],
    protocols: Sequence[str] = ("paper", "time", "subject"),
    *,
    paper: Any = None,
    people: Any = None,
    folds: int = 5,
    seed: int = 0,
    calibration_s: float = CALIBRATION_S,
    multi_output: Collection[str] = (),
    max_fit_rows: int | None = None,
    keep_fitted: bool = False,
    n_jobs: int | None = None,
    repeats: int = 1,
    nearest_in_time: bool = False,
    group_inner_folds: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> Ladder:
    """Fit and test scikit-learn ``models``, and the baselines, under each protocol.

    ``table`` needs ``subject``; ``time_s`` for ``time`` and ``calibrated``; and ``reading`` where
    rows share a cuff reading. ``paper``, ``people``, ``folds`` and ``repeats`` go to
    :func:`outer_splits`. ``nearest_in_time`` adds that baseline wherever the people are known: it
    answers with the same person's training row that is nearest in time.

    Each fit sees a DataFrame of the training rows' ``features`` and nothing else, so scaling,
    selection and tuning belong inside the estimator. If it has a ``cv`` parameter, that becomes as
    many folds, grouped as the outer ones are; or plain shuffled folds, as most papers have, without
    ``group_inner_folds``. A model is fitted once a target, unless it is named
    in ``multi_output``. Under ``calibrated`` a held-out person's estimates are shifted to be right
    on average over their first ``calibration_s``, which is then not scored.

    ``max_fit_rows`` saves time: models and baselines alike get at most that many of a fold's
    training rows, evenly spaced. The test rows stay as they are. ``progress`` is told how many
    fits are done, and of how many.
    """
    features, targets = list(features), list(targets)
    require_columns(table, ["subject", *targets], "the ladder", filled=True)
    require_columns(table, features, "the ladder")
    if leaked := sorted(set(features) & set(targets)):
        raise InputError(f"{leaked[0]!r} is both a feature and a target")
    if taken := sorted(set(models) & {name for names in BASELINES.values() for name in names}):
        raise InputError(f"{taken[0]!r} is the name of a baseline; give the model another")
    table = table.reset_index(drop=True)
    if nearest_in_time:
        require_columns(table, ["time_s"], "the baseline 'nearest-in-time'", filled=True)
    if "calibrated" in protocols:
        require_columns(table, ["time_s"], "the 'calibrated' protocol", filled=True)
        if calibration_rows(table, calibration_s).all():
            raise InputError(f"nobody has rows after the {calibration_s:g} s of calibration")

    every_fold = []
    for protocol in protocols:
        splits = outer_splits(
            table, protocol, paper=paper, people=people, folds=folds, seed=seed, repeats=repeats
        )
        repeat, tested = 0, set[int]()
        for number, (train, test) in enumerate(splits):
            if not tested.isdisjoint(test):  # a row comes round again
                repeat, tested = repeat + 1, set()
            tested.update(test)
            if max_fit_rows is not None and len(train) > max_fit_rows:
                train = train[np.arange(max_fit_rows) * len(train) // max_fit_rows]
            rows = table
            if protocol == "shuffled":  # anew for each repeat, since one shuffle can be lucky
                rows = shuffle_labels(table, targets, seed + NEXT_REPEAT * repeat)
            training, test_rows = rows.iloc[train], rows.iloc[test]
            every_fold.append(_Fold(protocol, number, repeat, training, test_rows, calibration_s))
    fits = [
        (fold, name, tuple(outputs))
        for fold in every_fold
        for name in models
        for outputs in ([targets] if name in multi_output else [[target] for target in targets])
    ]
    distinct = {(fold.identity, name, outputs): fold for fold, name, outputs in fits}

    def jobs() -> Iterator[Any]:
        for (_, name, outputs), fold in distinct.items():
            training = fold.training
            grouping = fold.protocol if group_inner_folds else "paper"
            estimator = _with_inner_folds(models[name], training, grouping, seed)
            y = training[list(outputs) if len(outputs) > 1 else outputs[0]].to_numpy(float)
            x, x_test = training[features], fold.test[features]
            yield delayed(_fit_predict)(estimator, x, y, x_test, keep_fitted)

    outcomes = {}
    done = with_bar(Parallel(n_jobs, return_as="generator")(jobs()), "Fitting", len(distinct))
    for key, outcome in zip(distinct, done, strict=True):
        outcomes[key] = outcome
        if progress:
            progress(len(outcomes), len(distinct))
    frames = []
    fitted: dict[tuple[str, str, str], list[Any]] = {}
    for fold, name, outputs in fits:
        estimates, estimator = outcomes[fold.identity, name, outputs]
        for target, estimate in zip(outputs, estimates.T, strict=True):
            frames.append(fold.predictions(name, target, estimate))
            if keep_fitted:
                fitted.setdefault((fold.protocol, name, target), []).append(estimator)
    for fold in every_fold:
        has_nearest = nearest_in_time and "own-mean" in BASELINES[fold.protocol]
        for name in [*BASELINES[fold.protocol], *["nearest-in-time"] * has_nearest]:
            for target in targets:
                estimate = _baseline(name, fold.training, fold.test, target)
                frames.append(fold.predictions(name, target, estimate))
    return Ladder(pd.concat(frames, ignore_index=True), fitted)


def pool_draws(draws: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """One table from the ladder's ``predictions`` on several draws of the rows.

    On each rung, every repeat of every draw gets a ``repeat`` of its own, in order. So a score
    pools them, and its interval covers the luck of the draw. A draw need not have every rung.
    """
    rows = pd.concat([one.assign(draw=n) for n, one in enumerate(draws)], ignore_index=True)
    turn = rows.groupby(["draw", "repeat"]).ngroup()
    repeat = turn.groupby(rows["protocol"]).rank(method="dense").astype(int) - 1
    return rows.assign(repeat=repeat).drop(columns="draw")
