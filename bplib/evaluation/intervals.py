"""Scores with 95% intervals that count people, since one person's rows are not independent.

The interval is a jackknife's: leave out each person in turn, see how far the score moves, and
multiply by Student's t. Unlike a bootstrap, that keeps its level with only a handful of people.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bplib.errors import InputError
from bplib.metrics import Metric, metric

_GROUPS = ["protocol", "model", "target"]
_COLUMNS = [*_GROUPS, "metric", "value", "ci_low", "ci_high"]
# The values that a score can take, by its name. Any other is taken to have no bounds.
_RANGES = {
    r".*_minus_.*": (-np.inf, np.inf),
    r".*_ratio_to_.*|mae|mse|rmse|sd|mape|q": (0, np.inf),
    r"within_.*": (0, 100),
    r"r": (-1, 1),
    r"r2": (-np.inf, 1),
}


class Replicates(NamedTuple):
    """A score on all the rows, then without each person, then on each repeat of the split alone."""

    values: Any
    rows_of_each_person: Any

    @property
    def without_each_person(self) -> Any:
        return self.values[1 : 1 + len(self.rows_of_each_person)]

    def summary(self, name: str) -> list[float]:
        """The score and the ends of its interval, which are NaN if it has no replicates."""
        people = np.isfinite(self.without_each_person).sum()
        if people < 2 or not np.isfinite(value := self.values[0]):
            return [self.values[0], np.nan, np.nan]
        bounds = (ends for names, ends in _RANGES.items() if re.fullmatch(names, name))
        least, most = next(bounds, (-np.inf, np.inf))
        # An error or a ratio varies by factors, so it is taken as its logarithm.
        is_logged = (least, most) == (0, np.inf) and np.nanmin(self.values) > 0
        there, back = (np.log, np.exp) if is_logged else (np.asarray, np.asarray)
        rows = self.rows_of_each_person
        whole, without, by_repeat = np.split(there(self.values), [1, 1 + len(rows)])
        variance = (people - 1) * np.nanvar(without)
        if np.isfinite(by_repeat).sum() > 1:  # the luck of a single split
            variance += np.nanvar(by_repeat, ddof=1)
        # When a few people have most of the rows, the evidence is worth fewer people (Kish).
        effective = rows.sum() ** 2 / (rows**2).sum()
        half_width = special.stdtrit(max(effective - 1, 1), 0.975) * np.sqrt(variance)
        with np.errstate(over="ignore"):
            ends = back(whole + np.array([-half_width, half_width]))
        return [value, *np.clip(ends, least, most)]


def replicates(rows: pd.DataFrame, measure: Metric) -> Replicates:
    """The measure of one model's predictions for one protocol and target."""
    reference, estimate = (rows[name].to_numpy(float) for name in ("reference", "estimate"))
    if not (np.isfinite(reference).all() and np.isfinite(estimate).all()):
        raise InputError(f"{'/'.join(rows[_GROUPS].iloc[0])}: a reference or estimate is missing")
    person = pd.factorize(rows["subject"], sort=True)[0]
    repeat = (
        pd.factorize(rows["repeat"].fillna(0), sort=True)[0] if "repeat" in rows else 0 * person
    )

    def totals(values: Any) -> Any:
        each = np.bincount(person, values)
        # The sum of the others, and not all less one's own, which rounding can take below zero.
        before, after = np.cumsum([0, *each[:-1]]), np.cumsum([0, *each[:0:-1]])[::-1]
        return np.concatenate([[each.sum()], before + after, np.bincount(repeat, values)])

    sizes = totals(np.ones(len(rows)))
    sizes[sizes == 0] = np.nan
    found = measure(reference, estimate, lambda values: totals(values) / sizes)
    return Replicates(np.atleast_1d(found), np.bincount(person))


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
    scores = [
        [*key, name, *replicates(rows, measure).summary(name)]
        for key, rows in predictions.groupby(_GROUPS, sort=False, observed=True)
        for name, measure in measures.items()
    ]
    return pd.DataFrame(scores, columns=_COLUMNS).dropna(subset="value").reset_index(drop=True)


def compare_models(
    predictions: pd.DataFrame, baseline: str, name: str = "mae", *, ratio: bool = True
) -> pd.DataFrame:
    """Each model's metric over the ``baseline``'s, or minus it, on the same rows.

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
        theirs = replicates(base, measure).values
        for model, rows in models.items():
            ours, sizes = replicates(rows, measure)
            is_same = np.array_equal(np.sort(rows["reference"]), np.sort(base["reference"]))
            if not is_same or len(ours) != len(theirs):
                raise InputError(f"{model} and {baseline} were not scored on the same rows")
            gap = ours / np.where(theirs > 0, theirs, np.nan) if ratio else ours - theirs
            scores.append([protocol, model, target, label, *Replicates(gap, sizes).summary(label)])
    return pd.DataFrame(scores, columns=_COLUMNS)
