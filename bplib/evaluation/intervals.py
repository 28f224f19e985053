"""Scores with 95% intervals that resample people, since one person's rows are not independent."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from bplib.errors import InputError
from bplib.metrics import Metric, metric

_RESAMPLES = 2000
_MOST_UNITS = 1000  # more people are resampled in so many batches, which bounds the memory
_GROUPS = ["protocol", "model", "target"]


@lru_cache(maxsize=4)
def _drawn(n: int) -> Any:
    """How often each of ``n`` people is taken. The seed is fixed, so that models pair up."""
    return np.random.default_rng(0).multinomial(n, np.full(n, 1 / n), _RESAMPLES * (n > 1))


class _ByPerson:
    """A ``mean`` operator that gives the plain mean, then one for each resampling of the people.

    Where the split was repeated, the plain mean pools the repeats and a resampling takes just one.
    So the interval covers the luck of the split as well.
    """

    def __init__(self, rows: pd.DataFrame) -> None:
        person, people = pd.factorize(rows["subject"], sort=True)
        repeat = (
            pd.factorize(rows["repeat"].fillna(0), sort=True)[0] if "repeat" in rows else 0 * person
        )
        n, repeats = min(len(people), _MOST_UNITS), repeat.max() + 1
        if len(people) > n:
            person = np.random.default_rng(0).permutation(len(people))[person] % n
        drawn = _drawn(n)
        self._counts = np.vstack([np.ones(n), drawn])
        self._taken = np.vstack(
            [np.ones(repeats), np.eye(repeats)[np.arange(len(drawn)) % repeats]]
        )
        self._cell, self._shape = person * repeats + repeat, (n, repeats)
        rows_taken = self._total(np.ones(len(rows)))
        self._rows = np.where(rows_taken > 0, rows_taken, np.nan)

    def _total(self, values: Any) -> Any:
        cells = np.bincount(self._cell, values, np.prod(self._shape)).reshape(self._shape)
        return (self._counts @ cells * self._taken).sum(axis=1)

    def __call__(self, values: Any) -> Any:
        return self._total(values) / self._rows


def _replicates(rows: pd.DataFrame, measure: Metric, mean: _ByPerson) -> Any:
    reference, estimate = (rows[name].to_numpy(float) for name in ("reference", "estimate"))
    if not (np.isfinite(reference).all() and np.isfinite(estimate).all()):
        raise InputError(f"{'/'.join(rows[_GROUPS].iloc[0])}: a reference or estimate is missing")
    return measure(reference, estimate, mean)


def _summary(replicates: Any) -> dict[str, float]:
    value, *resampled = np.atleast_1d(replicates)
    defined = np.array(resampled)[np.isfinite(resampled)]
    low, high = np.percentile(defined, [2.5, 97.5]) if len(defined) else (np.nan, np.nan)
    return {"value": value, "ci_low": low, "ci_high": high}


def score_predictions(
    predictions: pd.DataFrame, metrics: Sequence[str] | Mapping[str, Metric] = ("mae",)
) -> pd.DataFrame:
    """A row for each protocol, model, target and metric, with ``value``, ``ci_low``, ``ci_high``.

    ``predictions`` has the columns ``protocol``, ``model``, ``target``, ``subject``, ``reference``
    and ``estimate``, and may have ``repeat``; folds and repeats are pooled. ``metrics`` are names
    known to :func:`bplib.metrics.metric`, or a mapping to functions like the ones it returns. A
    function that does not use its ``mean`` argument gets no interval. An undefined figure, such as
    the correlation of a constant, has no row.
    """
    measures = metrics if isinstance(metrics, Mapping) else {name: metric(name) for name in metrics}
    scores = []
    for key, rows in predictions.groupby(_GROUPS, sort=False, observed=True):
        mean = _ByPerson(rows)
        for name, measure in measures.items():
            scores.append([*key, name, *_summary(_replicates(rows, measure, mean)).values()])
    table = pd.DataFrame(scores, columns=[*_GROUPS, "metric", "value", "ci_low", "ci_high"])
    return table.dropna(subset="value").reset_index(drop=True)


def compare_models(
    predictions: pd.DataFrame, baseline: str, name: str = "mae", *, ratio: bool = True
) -> pd.DataFrame:
    """Each model's metric over the ``baseline``'s, or minus it, on the same resampled people.

    The rows are those of :func:`score_predictions`, with a metric such as ``mae_ratio_to_mean`` or
    ``mae_minus_mean``. Protocols without that baseline are left out.
    """
    if not (predictions["model"] == baseline).any():
        raise InputError(f"no model {baseline!r} to compare with")
    label, measure = f"{name}_{'ratio_to' if ratio else 'minus'}_{baseline}", metric(name)
    scores = []
    for (protocol, target), both in predictions.groupby(
        ["protocol", "target"], sort=False, observed=True
    ):
        models = dict(list(both.groupby("model", sort=False, observed=True)))
        if (base := models.pop(baseline, None)) is None:
            continue
        theirs = _replicates(base, measure, _ByPerson(base))
        for model, rows in models.items():
            if not np.array_equal(np.sort(rows["reference"]), np.sort(base["reference"])):
                raise InputError(f"{model} and {baseline} were not scored on the same rows")
            ours = _replicates(rows, measure, _ByPerson(rows))
            gap = ours / np.where(theirs > 0, theirs, np.nan) if ratio else ours - theirs
            scores.append([protocol, model, target, label, *_summary(gap).values()])
    return pd.DataFrame(scores, columns=[*_GROUPS, "metric", "value", "ci_low", "ci_high"])
