"""The ladder: the same models under ever stricter splits, beside the baselines they must beat."""

import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed  # whose workers keep our warning filters

from bplib.cache import cached
from bplib.columns import as_list, require_columns
from bplib.errors import InputError
from bplib.evaluation.splits import NEXT_REPEAT, inner_splits, outer_splits, shuffle_labels
from bplib.evaluation.verdicts import NAIVE
from bplib.features.calibration import CALIBRATION_S, calibration_rows
from bplib.progress import progress as with_bar

BASELINES: dict[str, tuple[str, ...]] = {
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

    ``predictions`` is the table that :func:`run_ladder` describes. ``fitted[protocol, model,
    target]`` lists each fold's fitted estimator, if they were kept.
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
        # The owner of "search__cv" is "search__", and it holds "search__estimator__cv".
        other_owners = tuple(other.removesuffix("cv") for other in settings if other != name)
        if not name.startswith(other_owners):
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
        known = training[["subject", "time_s"]].assign(answer=training[target])
        known = known.sort_values("time_s")
        asked = test[["subject", "time_s"]].reset_index(drop=True).sort_values("time_s")
        nearest = pd.merge_asof(asked, known, on="time_s", by="subject", direction="nearest")
        in_test_order = nearest["answer"].set_axis(asked.index).sort_index()
        return in_test_order.fillna(overall).to_numpy()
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
        is_calibrated = self.protocol == "calibrated"
        return after_calibration(rows, self.calibration_s) if is_calibrated else rows


def after_calibration(rows: pd.DataFrame, calibration_s: float = CALIBRATION_S) -> pd.DataFrame:
    """From predictions for new people, those of the ``calibrated`` test."""
    known = calibration_rows(rows, calibration_s)
    offset = (rows["reference"] - rows["estimate"]).where(known)
    each = [rows[name] for name in ("model", "target", "fold", "subject")]
    shifted = rows["estimate"] + offset.groupby(each, observed=True).transform("mean")
    model = rows["model"].replace("mean", "last-calibration")  # what any constant becomes
    return rows.assign(protocol="calibrated", model=model, estimate=shifted)[~known]


def _one_table(tables: pd.DataFrame | Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The tables end to end, each row with its person. A table of beats has that in ``attrs``."""
    parts = []
    for part in [tables] if isinstance(tables, pd.DataFrame) else tables:
        if not isinstance(part, pd.DataFrame):
            raise InputError(f"the ladder takes tables, not a {type(part).__name__}")
        if "subject" not in part and "subject" not in part.attrs:
            raise InputError(
                "the ladder: no column 'subject' names each row's person: add it, or give tables "
                "of beats in a list, without joining them first"
            )
        parts.append(part if "subject" in part else part.assign(subject=part.attrs["subject"]))
    # An empty table's columns would change the types of the others'.
    return pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)


def _check_names(models: Mapping[str, Any], baselines: list[str], nearest_in_time: bool) -> None:
    """Verdicts know a baseline by its name, so no model may have such a name by accident."""
    if not isinstance(models, Mapping):
        raise InputError("give each model a name, as in models={'ridge': Ridge()}")
    added = {name for names in BASELINES.values() for name in names}
    added |= {"nearest-in-time"} if nearest_in_time else set()
    if taken := sorted(added & set(models)):
        raise InputError(f"{taken[0]!r} is the name of a baseline; give the model another")
    if unknown := [name for name in baselines if name not in models or name not in NAIVE]:
        allowed = ", ".join(name for name in NAIVE if name not in added)
        raise InputError(f"the baseline {unknown[0]!r} must be a model, named one of: {allowed}")
    for name in sorted(set(models) & set(NAIVE) - set(baselines)):
        warnings.warn(
            f"the model {name!r} counts as a baseline because of its name, and gets no verdict: "
            f"rename it, or pass baselines={name!r} if it is one",
            stacklevel=3,
        )


def _without_missing(folds: list[_Fold], table: pd.DataFrame, columns: list[str]) -> list[_Fold]:
    """The folds without the rows that lack a value in one of these columns."""
    is_missing = table[columns].isna()
    if not (count := is_missing.any(axis=1).sum()):
        return folds
    lacking = " or ".join(map(str, is_missing.columns[is_missing.any()]))
    folds = [
        replace(f, training=f.training.dropna(subset=columns), test=f.test.dropna(subset=columns))
        for f in folds
    ]
    if any(fold.training.empty for fold in folds) or all(fold.test.empty for fold in folds):
        raise InputError(f"the ladder: {count:,} missing values of {lacking} leave too few rows")
    message = f"{count:,} of {len(table):,} rows have no {lacking}, and are left out"
    warnings.warn(message, stacklevel=3)
    return [fold for fold in folds if len(fold.test)]


def run_ladder(
    table: pd.DataFrame | Iterable[pd.DataFrame],
    models: Mapping[str, Any],
    features: str | Sequence[str],
    targets: str | Sequence[str],
    protocols: str | Sequence[str] = ("paper", "time", "subject"),
    *,
    paper: Any = None,
    people: Any = None,
    folds: int = 5,
    seed: int = 0,
    calibration_s: float = CALIBRATION_S,
    baselines: str | Collection[str] = (),
    multi_output: str | Collection[str] = (),
    max_fit_rows: int | None = None,
    keep_fitted: bool = False,
    n_jobs: int | None = None,
    repeats: int = 1,
    nearest_in_time: bool = False,
    group_inner_folds: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> Ladder:
    """Fit and test models, and their baselines, under ever stricter splits of the rows.

    Each kind of split is a *protocol*, and the ladder is all of them. A model that does well on
    random rows, but not in a subject-wise split, owes its score to data leakage.

    Parameters
    ----------
    table : pandas.DataFrame or list of DataFrame
        The rows: one table, or a :func:`~bplib.features.feature_table` or
        :func:`~bplib.preprocessing.beat_table` for each recording. A table of your own needs
        ``subject``, which names the person; ``time_s``, in seconds, for ``"time"`` and
        ``"calibrated"``; and ``reading`` where rows share a cuff reading.
    models : dict of str to estimator
        Any scikit-learn regressors, by name. Each fit sees the training rows' ``features`` and
        nothing else, so scaling, selection and tuning belong inside the estimator.
    features : str or list of str
        The columns that the models are given.
    targets : str or list of str
        The columns to estimate, such as ``"sbp"`` in mmHg.
    protocols : str or list of str
        Which rows are tested. The baselines of each test are in brackets.

        - ``"paper"``: random rows, as in a record-wise split (``mean``, ``own-mean``).
        - ``"shuffled"``: the same, with the labels shuffled between readings (``mean``).
        - ``"reading"``: whole cuff readings (``mean``, ``own-mean``).
        - ``"time"``: the last 30% of each person's rows (``own-mean``).
        - ``"subject"``: whole people, as in a subject-wise split (``mean``).
        - ``"calibrated"``: whole people, whose estimates are shifted to be right on average over
          their first ``calibration_s``. That time is not scored (``last-calibration``).
    paper : splitter, optional
        Any scikit-learn splitter, for ``"paper"`` and ``"shuffled"``. By default 30% of the rows
        are tested. A splitter is given the people as its groups: see :func:`outer_splits`.
    people : splitter, optional
        The same for ``"subject"`` and ``"calibrated"``. ``LeaveOneGroupOut()`` gives
        leave-one-subject-out. A splitter that puts a person on both sides is refused.
    folds : int
        The number of folds of whole people or whole readings, where no splitter is given.
    seed : int
        Fixes the random splits and the shuffle. A splitter that you give keeps its own seed.
    calibration_s : float
        The length of the calibration, in seconds: by default 60.
    baselines : str or list of str
        Those of ``models`` that are your own baselines, which use no signal. Each is named
        ``median``, ``demographics``, ``drift``, ``persistence``, ``time-course`` or
        ``nearest-in-time``. A model of such a name that is not listed here also counts as a
        baseline, with a warning.
    multi_output : str or list of str
        The models that are fitted to all the targets at once. Others are fitted once a target.
    max_fit_rows : int, optional
        To save time, models and baselines alike get at most this many training rows, evenly
        spaced. The test rows stay as they are.
    keep_fitted : bool
        Whether to keep each fold's fitted estimator.
    n_jobs : int, optional
        How many fits run at once: by default one, and with -1 one for each core.
    repeats : int
        How many times each random split is drawn. A splitter that you give is used once.
    nearest_in_time : bool
        Whether to add that baseline beside ``own-mean``. It answers with the same person's
        training row that is nearest in time.
    group_inner_folds : bool
        An estimator's ``cv`` parameter is replaced by as many folds, or by 5 if it states no
        number. They are grouped as the outer folds are. If this is false they are plain shuffled
        folds, as in most papers.
    progress : callable, optional
        Called after each fit, with the number of fits done and the number in all.

    Returns
    -------
    Ladder
        Its ``predictions`` have a row for each tested row, model and target.

        - ``protocol``, ``model``, ``target``: what was tested. Baselines are among the models.
        - ``fold``, ``repeat``: which split it was, counted from 0.
        - ``row``, ``subject``, ``time_s``: the row's position in the table, its person and time.
        - ``reference``, ``estimate``: the true value and the model's, in the target's unit.

    Warns
    -----
    UserWarning
        If rows are left out. A row that lacks a target is always left out. So is a row that lacks
        a feature, for all models alike, if one of them refuses NaN.

    Examples
    --------
    >>> from sklearn.linear_model import LinearRegression
    >>> from sklearn.model_selection import LeaveOneGroupOut
    >>> from bplib.data import simulate
    >>> from bplib.evaluation import run_ladder
    >>> from bplib.features import feature_table
    >>> tables = [feature_table(simulate(person, 60).recording) for person in range(4)]
    >>> models = {"line": LinearRegression()}
    >>> people = LeaveOneGroupOut()
    >>> ladder = run_ladder(tables, models, "hr_bpm", "sbp", "subject", people=people)
    >>> ladder.predictions[["model", "subject", "reference", "estimate"]][:2].round()
      model  subject  reference  estimate
    0  line  sim-000      118.0     121.0
    1  line  sim-000      118.0     120.0
    """
    table = _one_table(table)
    features, targets, protocols = as_list(features), as_list(targets), as_list(protocols)
    require_columns(table, ["subject"], "the ladder", filled=True)
    require_columns(table, [*targets, *features], "the ladder")
    if leaked := sorted(set(features) & set(targets)):
        raise InputError(f"{leaked[0]!r} is both a feature and a target")
    _check_names(models, as_list(baselines), nearest_in_time)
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
                evenly_spaced = np.arange(max_fit_rows) * len(train) // max_fit_rows
                train = train[evenly_spaced]
            rows = table
            if protocol == "shuffled":  # anew for each repeat, since one shuffle can be lucky
                rows = shuffle_labels(table, targets, seed + NEXT_REPEAT * repeat)
            training, test_rows = rows.iloc[train], rows.iloc[test]
            every_fold.append(_Fold(protocol, number, repeat, training, test_rows, calibration_s))

    # A fit is of one model to its outputs: all the targets at once, or one of them.
    together, apart = [tuple(targets)], [(target,) for target in targets]
    fits = [
        (name, outputs)
        for name in models
        for outputs in (together if name in as_list(multi_output) else apart)
    ]

    def job(fold: _Fold, name: str, outputs: tuple[str, ...]) -> Any:
        grouping = fold.protocol if group_inner_folds else "paper"
        estimator = _with_inner_folds(models[name], fold.training, grouping, seed)
        y = fold.training[list(outputs) if len(outputs) > 1 else outputs[0]].to_numpy(float)
        x, x_test = fold.training[features], fold.test[features]
        return delayed(_fit_predict)(estimator, x, y, x_test, keep_fitted)

    def fit_all(folds: list[_Fold]) -> dict[Any, Any]:
        distinct = {(fold.identity, fit): fold for fold in folds for fit in fits}
        jobs = (job(fold, *fit) for (_, fit), fold in distinct.items())
        done = with_bar(Parallel(n_jobs, return_as="generator")(jobs), "Fitting", len(distinct))
        outcomes = {}
        for key, outcome in zip(distinct, done, strict=True):
            outcomes[key] = outcome
            if progress:
                progress(len(outcomes), len(distinct))
        return outcomes

    every_fold = _without_missing(every_fold, table, targets)
    try:
        outcomes = fit_all(every_fold)
    except ValueError as error:
        # Only trying shows whether a model takes missing values: a pipeline's tags do not say.
        if "NaN" not in str(error) or table[features].notna().all(axis=None):
            raise
        every_fold = _without_missing(every_fold, table, features)
        outcomes = fit_all(every_fold)

    frames = []
    fitted: dict[tuple[str, str, str], list[Any]] = {}
    for fold, (name, outputs) in product(every_fold, fits):
        estimates, estimator = outcomes[fold.identity, (name, outputs)]
        for target, estimate in zip(outputs, estimates.T, strict=True):
            frames.append(fold.predictions(name, target, estimate))
            if keep_fitted:
                fitted.setdefault((fold.protocol, name, target), []).append(estimator)
    for fold in every_fold:
        names = BASELINES[fold.protocol]
        if nearest_in_time and "own-mean" in names:  # the tests on which the people are known
            names += ("nearest-in-time",)
        for name, target in product(names, targets):
            estimate = _baseline(name, fold.training, fold.test, target)
            frames.append(fold.predictions(name, target, estimate))
    return Ladder(pd.concat(frames, ignore_index=True), fitted)


def pool_draws(draws: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """One table from the ladder's ``predictions`` on several ``draws`` of the rows.

    On each test, every repeat of every draw gets a ``repeat`` of its own, in order. So a score
    pools them, and its interval covers the luck of the draw. A draw need not have every test.
    """
    rows = pd.concat([one.assign(draw=n) for n, one in enumerate(draws)], ignore_index=True)
    turn = rows.groupby(["draw", "repeat"]).ngroup()
    # Each test counts its own turns from 0, with no gaps.
    repeat = turn.groupby(rows["protocol"]).rank(method="dense").astype(int) - 1
    return rows.assign(repeat=repeat).drop(columns="draw")
