"""Your own model on the book's benchmark, beside the papers' four methods."""

import os
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from platformdirs import user_cache_path
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from bplib import cache, data, plots
from bplib.columns import as_list
from bplib.errors import InputError
from bplib.evaluation import intervals, ladder, pooling, verdicts
from bplib.features import FEATURES
from bplib.labels import label
from bplib.studies import benchmark as study
from bplib.studies.tracking import COHORTS, as_people

_METHODS = ["cart", "svr", "catboost", "elbp"]
_ORDER = ["sbp", "dbp", "paper", "time", "subject", "calibrated"]
_LIBRARIES = ["numpy", "scipy", "pandas", "scikit-learn", "catboost", "lightgbm"]


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark:
    """What :func:`run_benchmark` found.

    - ``data``: the cohorts that it ran on, in words.
    - ``models``: the names of your models.
    - ``failed``: the exception of each that failed, by name. Raise it to see its traceback.
    - ``predictions``: those of :func:`~bplib.evaluation.run_ladder`, with ``dataset``.
    - ``scores``: the MAE of every model, method and baseline, from ``score_predictions``.
    - ``ratios``: rows for ``verdict``. Every model and method is compared with the strongest
      baseline, and each of yours also has each paper's method as its ``baseline``.

    ``predictions`` and ``scores`` have a column ``variant``. It is ``all-rows`` for a model or
    baseline that had all the training rows, and otherwise ``main``. To compare the models of two
    runs, join those models' rows of ``predictions``, and give them to ``compare_models``.
    """

    data: str
    models: list[str]
    failed: dict[str, Exception]
    predictions: pd.DataFrame
    scores: pd.DataFrame
    ratios: pd.DataFrame

    def table(self) -> pd.DataFrame:
        """The results in words, for ``to_csv``, ``to_latex`` or ``to_markdown``.

        A row is one model on one test and pressure. A verdict is followed by the ratio of the two
        errors. Brackets hold 95% intervals. A model that failed has one row, which says why.
        """
        ratios, lines = self.ratios.groupby(["protocol", "model", "target"]).indices, []
        limit = study.benchmark_splits(self.predictions["dataset"][0]).max_fit_rows
        for score in self.scores.itertuples():
            line = {
                "Data": self.data,
                "Quantity": label(score.target),
                "Tested on": label(score.protocol.replace("paper", "random")),
                "Method": score.model if score.model in self.models else label(score.model),
                "Training rows": f"Up to {limit:,}" if score.variant == "main" else "All",
                "MAE (mmHg)": intervals.in_brackets(score, 1),
            }
            own = ratios.get((score.protocol, score.model, score.target), [])
            for ratio in self.ratios.iloc[own].itertuples():
                rival = label(ratio.baseline)
                if ratio.baseline in verdicts.NAIVE:
                    line["Baseline"], rival = rival, "baseline"
                words = verdicts.short_verdict(ratio).replace("†", " (one person decides)")
                line[f"Against {rival}"] = words.replace("*", "").replace("\u00a0", " ")
            lines.append(line)
        for name, error in self.failed.items():
            lines.append({"Data": self.data, "Method": name, "MAE (mmHg)": f"Failed: {error!r}"})
        return pd.DataFrame(lines).fillna("")

    def plot(self, target: str = "sbp") -> Figure:
        """Each error on each test, with its 95% interval. ``target`` is ``"sbp"`` or ``"dbp"``."""
        scores = self.scores.replace({"protocol": {"paper": "random"}})
        fig = plots.ladder(scores, targets=target, names={name: name for name in self.models})
        people = self.predictions["subject"].nunique()
        fig.axes[0].set_title(f"{label(target)} on {self.data}, {people} people")
        return fig


def run_benchmark(
    models: Mapping[str, Any],
    datasets: str | Sequence[str] = "uci",
    *,
    inputs: str = "features",
    all_rows: str | Collection[str] = (),
    data_dir: str | Path | None = None,
    seed: int = 0,
) -> Benchmark:
    """Give your models the book's four tests, on its own rows and splits.

    The tests are random rows, later in time, new people, and new people after a calibration. CART,
    SVR, CatBoost, ELBP and the baselines take them too, and every model has the same test rows.

    Parameters
    ----------
    models : dict of str to estimator
        Any scikit-learn regressors, by name. Each is fitted afresh for each split and pressure, so
        scaling and tuning belong inside it. A ``cv`` parameter gets folds of the test's own kind.
    datasets : str or list of str
        Any of ``"uci"``, ``"mimic1"`` and ``"challenge2015"``, or ``"simulated"``. Models are
        trained and tested within each cohort. Several are then pooled, and each person counts once.
    inputs : {"features", "signals"}
        What your models are given: a DataFrame of the 28 features, or an array of rows x 2 x 1,250.
        That holds ten seconds of ECG and then of PPG, at 125 Hz and as z-scores.
    all_rows : str or list of str
        Those of your models that learn from every training row, and not from 1,000 as the four
        methods do. Such a model is held to baselines that have every row too.
    data_dir : str or Path, optional
        The data folder. By default it is ``BPLIB_DATA``, or else the user's cache folder.
    seed : int
        Fixes the splits and the four methods. With 0, their results are those in the book.

    Returns
    -------
    Benchmark
        The scores and verdicts, with ``table()`` and ``plot()``.

    Warns
    -----
    UserWarning
        If a model fails: it is left out, and the others go on. Also if none of the cohorts has been
        fetched: simulated people then stand in.

    Notes
    -----
    The first call on a cohort fits the four methods, which takes minutes. Their estimates are kept
    in ``bplib/benchmark`` in the user's cache folder, until the recordings or the software change.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from bplib.benchmark import run_benchmark
    >>> found = run_benchmark({"My ridge": Ridge()}, "uci")  # doctest: +SKIP
    >>> found.table().to_csv("benchmark.csv", index=False)  # doctest: +SKIP
    """
    datasets, all_rows = list(dict.fromkeys(as_list(datasets))), as_list(all_rows)
    _check(models, datasets, inputs, all_rows)
    if datasets != ["simulated"] and not set(datasets) & set(data.available_datasets(data_dir)):
        remedy = f"`bplib fetch {' '.join(datasets)}` brings the real ones"
        warnings.warn(f"with no data, this runs on simulated people: {remedy}", stacklevel=2)
        datasets = ["simulated"]
    cohorts = [_cohort(dataset, data_dir, seed, inputs) for dataset in datasets]
    runs, failed = [], {}
    for name, model in models.items():
        try:
            runs += [test({name: model}, all_rows=name in all_rows) for test, _ in cohorts]
        except Exception as error:
            failed[name] = error
            warnings.warn(f"the model {name!r} failed, and is left out: {error!r}", stacklevel=2)
    predictions = pd.concat(runs + [of_methods for _, of_methods in cohorts])
    # Every run brings the baselines with it, and one copy of them is enough.
    one_estimate = ["dataset", "variant", "protocol", "model", "target", "fold", "row"]
    predictions = predictions.drop_duplicates(one_estimate, keep="last", ignore_index=True)
    scored = pooling.one_row_each(predictions) if len(datasets) > 1 else predictions
    words = " + ".join(map(label, datasets))
    return Benchmark(words, list(models), failed, predictions, *_judged(scored, list(models)))


def _check(models: Any, datasets: list[str], inputs: str, all_rows: list[str]) -> None:
    if not isinstance(models, Mapping) or not all(isinstance(name, str) for name in models):
        raise InputError("give each model a name, as in {'My ridge': Ridge()}")
    if taken := [name for name in models if name.lower() in [*_METHODS, *verdicts.NAIVE]]:
        raise InputError(f"{taken[0]!r} is a method or baseline of the book: rename your model")
    if unknown := [name for name in all_rows if name not in models]:
        raise InputError(f"all_rows names {unknown[0]!r}, which is not one of your models")
    if inputs not in ("features", "signals"):
        raise InputError(f"inputs is 'features' or 'signals', not {inputs!r}")
    if datasets != ["simulated"] and not (datasets and set(datasets) <= set(COHORTS)):
        raise InputError(f"the benchmark runs on any of {', '.join(COHORTS)}, not on {datasets}")


def _cohort(dataset: str, data_dir: str | Path | None, seed: int, inputs: str) -> tuple[Any, ...]:
    """A function that tests models in this cohort, and the four methods' predictions there."""
    recordings = data.load_dataset(dataset, data_dir)
    code = [path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))]
    made_from = joblib.hash([recordings, code, list(map(version, _LIBRARIES))])
    # A build names a folder of its own, so that it takes nothing from the user's.
    folder = os.environ.get(cache.FOLDER_VARIABLE) or user_cache_path("bplib") / "benchmark"
    kept = joblib.Memory(folder, compress=1, verbose=0).cache(_fit_methods, ignore=["data_dir"])
    rows, of_methods = kept(dataset, data_dir, seed, made_from)
    signals = study.benchmark_signals(rows, recordings) if inputs == "signals" else None
    return partial(_four_tests, rows, signals, seed), of_methods


def _fit_methods(dataset: str, data_dir: str | Path | None, seed: int, made_from: str) -> Any:
    """``made_from`` is not used here. It makes the cache notice other recordings or software."""
    rows = as_people(study.benchmark_table(dataset, data_dir), dataset)
    return rows, _four_tests(rows, None, seed, study.benchmark_methods(seed), False, n_jobs=-1)


def _four_tests(
    rows: pd.DataFrame, signals: Any, seed: int, models: Any, all_rows: bool, n_jobs: int = 1
) -> pd.DataFrame:
    """The predictions of the models and of the baselines, in one cohort."""
    dataset, features = rows["cohort"][0], list(FEATURES)
    if signals is not None:  # the ladder splits a table, so each row points to its signals
        rows, features = rows.assign(place=rows.index), ["place"]
        look_up = FunctionTransformer(lambda table: signals[table["place"]])
        models = {name: make_pipeline(look_up, model) for name, model in models.items()}
    splits = study.benchmark_splits(dataset, seed)
    given = (splits._replace(max_fit_rows=None) if all_rows else splits)._asdict()
    run: Any = partial(ladder.run_ladder, nearest_in_time=True, seed=seed, n_jobs=n_jobs, **given)
    # A person may have several records, each with a clock and a calibration of its own.
    by_record = rows.assign(subject=rows["record"])
    known = run(by_record, models, features, ["sbp", "dbp"], ["paper", "time"]).predictions
    new = run(rows, models, features, ["sbp", "dbp"], "subject").predictions
    after = ladder.after_calibration(new.assign(subject=new["row"].map(rows["record"])))
    found = pd.concat([known, new, after], ignore_index=True)
    if not np.isfinite(found["estimate"]).all():
        raise InputError("some estimates are NaN or infinite")
    people, variant = found["row"].map(rows["subject"]), "all-rows" if all_rows else "main"
    return found.assign(subject=people, dataset=dataset, variant=variant)


def _judged(predictions: pd.DataFrame, ours: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The ``scores`` and ``ratios`` of a :class:`Benchmark`."""
    parts = predictions.groupby("variant", sort=False)
    scores = pd.concat(intervals.score_predictions(rows).assign(variant=key) for key, rows in parts)
    scores = scores.sort_values(["target", "protocol"], key=lambda keys: keys.map(_ORDER.index))
    ratios = [verdicts.against_baselines(rows) for _, rows in parts]
    for method in _METHODS:
        pairs = predictions[predictions["model"].isin([*ours, method])]
        ratios.append(intervals.compare_models(pairs, method))
    return scores.reset_index(drop=True), pd.concat(filter(len, ratios), ignore_index=True)
