"""The benchmark's protocol: its rows, their raw signals, its splits, and the four methods."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import zscore
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from bplib.cache import cached
from bplib.data import Recording, load_dataset
from bplib.evaluation.splits import RandomRows
from bplib.features.calibration import calibration_rows
from bplib.features.segments import feature_table
from bplib.models.cart_search import CartSearch
from bplib.preprocessing.elbp import average_down
from bplib.progress import progress


def benchmark_table(dataset: str, data_dir: str | Path | None = None) -> pd.DataFrame:
    """The ``feature_table`` of every record that has a segment after its minute of calibration.

    ``dataset`` and ``data_dir`` are those of :func:`~bplib.data.load_dataset`.
    """
    rows = _segments(load_dataset(dataset, data_dir))
    tested = rows["subject"][~calibration_rows(rows)]
    return rows[rows["subject"].isin(tested)].reset_index(drop=True)


@cached
def _segments(recordings: list[Recording]) -> pd.DataFrame:
    return pd.concat(map(feature_table, progress(recordings, "Features")), ignore_index=True)


def benchmark_signals(rows: pd.DataFrame, recordings: list[Recording]) -> np.ndarray:
    """The ten seconds of each of the ``rows``, as an array of rows x 2 x 1,250: ECG, then PPG.

    The rows are from :func:`benchmark_table`, and ``recordings`` are those of the same cohort. Each
    signal is brought to 125 Hz, and scaled to z-scores within its row, because a sensor's gain is
    arbitrary. It is not filtered. A missing sample is 0, and the type is ``float32``.
    """
    named = {recording.name: recording for recording in recordings}
    windows = []
    for name, start_s in zip(rows.get("record", rows["subject"]), rows["time_s"], strict=True):
        span = named[name].between(start_s, start_s + 10)
        both = [average_down(one.values, one.fs) for one in (span.ecg, span.ppg)]
        windows.append(zscore(np.column_stack(both), nan_policy="omit").T)
    return np.nan_to_num(windows).astype(np.float32)


class BenchmarkSplits(NamedTuple):
    """The arguments of :func:`~bplib.evaluation.run_ladder` that give the benchmark's splits.

    ``paper`` draws the random rows. People are put in ``folds``, which are drawn ``repeats`` times.
    A model learns from at most ``max_fit_rows`` rows.
    """

    paper: RandomRows
    folds: int
    repeats: int
    max_fit_rows: int | None


def benchmark_splits(dataset: str, seed: int = 0, profile: str = "standard") -> BenchmarkSplits:
    """The splits of a ``dataset``. Give ``run_ladder`` the same ``seed``, for the folds of people.

    They are five folds and a random 30% of the rows, each drawn twice, with 1,000 training rows.
    The ``"full"`` ``profile`` draws once and trains on every row. ``"simulated"`` is smaller.
    """
    folds, repeats, max_fit_rows = (2, 1, 300) if dataset == "simulated" else (5, 2, 1000)
    if profile == "full":
        return BenchmarkSplits(RandomRows(1, seed=seed), folds=5, repeats=1, max_fit_rows=None)
    return BenchmarkSplits(RandomRows(repeats, seed=seed), folds, repeats, max_fit_rows)


def benchmark_methods(seed: int = 0) -> dict[str, Any]:
    """The four methods that the benchmark's page builds in view, for the pages that go on from it.

    ``seed`` is that of CatBoost and of ELBP.
    """
    # These are slow to import, and the rows do not need them.
    from catboost import CatBoostRegressor

    from bplib.models.elbp import ElbpRegressor, elbp_members

    three = ["ptt_upstroke_s", "hr_bpm", "height"]
    svr = _on(three, StandardScaler(), SVR())
    quietly = {"thread_count": 1, "verbose": 0, "allow_writing_files": False}
    catboost = CatBoostRegressor(iterations=60, learning_rate=0.15, random_seed=seed, **quietly)
    return {
        "cart": _on(three, CartSearch(cv=3)),
        "svr": _tuned(svr, {"svr__C": [10, 100], "svr__gamma": [0.1, 10]}),
        "catboost": _on(["ptt_upstroke_s"], _tuned(catboost, {"depth": [2, 6]})),
        "elbp": ElbpRegressor(elbp_members(small=True), n_iter=0, cv=3, random_state=seed),
    }


def _on(columns: list[str], *steps: Any) -> Pipeline:
    return make_pipeline(make_column_transformer(("passthrough", columns)), *steps)


def _tuned(model: Any, grid: dict[str, list[float]]) -> GridSearchCV:
    return GridSearchCV(model, grid, cv=3, scoring="neg_mean_absolute_error")
