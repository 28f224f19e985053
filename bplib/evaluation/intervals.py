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

from bplib.columns import as_list
from bplib.errors import InputError
from bplib.metrics import Metric, metric

_UPPER_QUANTILE = 0.975  # a 95% interval leaves 2.5% on each side
TESTED = ["protocol", "model", "target"]
SCORE_COLUMNS = [*TESTED, "metric", "value", "ci_low", "ci_high"]
ERRORS = "mae|mse|rmse|sd|mape|q"  # the measures that a perfect model brings to 0
# The values that a score can take, by its name. Any other is taken to have no bounds.
_RANGES = {
    r".*_minus_.*": (-np.inf, np.inf),
    f".*_ratio_to_.*|{ERRORS}": (0, np.inf),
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
        to_scale, from_scale = (np.log, np.exp) if is_logged else (np.asarray, np.asarray)
        rows = self.rows_of_each_person
        whole, without_one, by_repeat = np.split(to_scale(self.values), [1, 1 + len(rows)])
        variance = (people - 1) * np.nanvar(without_one)
        if np.isfinite(by_repeat).sum() > 1:  # the luck of a single split
            variance += np.nanvar(by_repeat, ddof=1)
        # When a few people have most of the rows, the evidence is worth fewer people (Kish).
        effective_people = rows.sum() ** 2 / (rows**2).sum()
        students_t = special.stdtrit(max(effective_people - 1, 1), _UPPER_QUANTILE)
        half_width = students_t * np.sqrt(variance)
        with np.errstate(over="ignore"):
            ends = from_scale(whole + np.array([-half_width, half_width]))
        return [value, *np.clip(ends, least, most)]


def replicates(rows: pd.DataFrame, measure: Metric) -> Replicates:
    """The measure of one model's predictions for one protocol and target."""
    reference, estimate = (rows[name].to_numpy(float) for name in ("reference", "estimate"))
    if not (np.isfinite(reference).all() and np.isfinite(estimate).all()):
        raise InputError(f"{'/'.join(rows[TESTED].iloc[0])}: a reference or estimate is missing")
    person = pd.factorize(rows["subject"], sort=True)[0]
    repeat = np.zeros_like(person)
    if "repeat" in rows:
        repeat = pd.factorize(rows["repeat"].fillna(0), sort=True)[0]

    def totals(values: Any) -> Any:
        """The sum over all the rows, then without each person, then over each repeat."""
        each = np.bincount(person, values)
        # The sum of the others, and not all less one's own, which rounding can take below zero.
        of_earlier_people = np.cumsum([0, *each[:-1]])
        of_later_people = np.cumsum([0, *each[::-1][:-1]])[::-1]
        of_others = of_earlier_people + of_later_people
        return np.concatenate([[each.sum()], of_others, np.bincount(repeat, values)])

    row_counts = totals(np.ones(len(rows)))
    row_counts[row_counts == 0] = np.nan
    scores = measure(reference, estimate, lambda values: totals(values) / row_counts)
    return Replicates(np.atleast_1d(scores), np.bincount(person))


def score_predictions(
    predictions: pd.DataFrame, metrics: str | Sequence[str] | Mapping[str, Metric] = ("mae",)
) -> pd.DataFrame:
    """Measure each model's error, with a 95% interval that counts people, not rows.

    Parameters
    ----------
    predictions : pandas.DataFrame
        Those of :func:`run_ladder`, or any table with ``protocol``, ``model``, ``target``,
        ``subject``, ``reference`` and ``estimate``. It may have ``repeat``. Folds and repeats are
        pooled.
    metrics : str or list of str or dict
        Names known to :func:`bplib.metrics.metric`, or a mapping to functions like the ones it
        returns. A function that does not use its ``mean`` argument gets no interval.

    Returns
    -------
    pandas.DataFrame
        A row for each ``protocol``, ``model``, ``target`` and ``metric``. ``value`` is the score,
        in mmHg for the error of a pressure, and ``ci_low`` and ``ci_high`` are the ends of its
        interval. An undefined score, such as the correlation of a constant, has no row.

    Examples
    --------
    >>> import pandas as pd
    >>> from bplib.evaluation import score_predictions
    >>> rows = pd.DataFrame({"subject": list("abcd"), "reference": [100, 110, 130, 140]})
    >>> rows = rows.assign(protocol="subject", target="sbp")
    >>> line = rows.assign(model="line", estimate=[104, 112, 127, 133])
    >>> score_predictions(line, "mae").round(1)
      protocol model target metric  value  ci_low  ci_high
    0  subject  line    sbp    mae    4.0     1.6     10.1
    """
    if not isinstance(metrics, Mapping):
        metrics = {name: metric(name) for name in as_list(metrics)}
    scores = [
        [*key, name, *replicates(rows, measure).summary(name)]
        for key, rows in predictions.groupby(TESTED, sort=False, observed=True)
        for name, measure in metrics.items()
    ]
    return pd.DataFrame(scores, columns=SCORE_COLUMNS).dropna(subset="value").reset_index(drop=True)


def in_brackets(score: Any, digits: int) -> str:
    """A row's ``value`` as text, followed by its interval where it has one."""
    interval = f" [{score.ci_low:z.{digits}f}, {score.ci_high:z.{digits}f}]"
    return f"{score.value:z.{digits}f}" + (interval if pd.notna(score.ci_low) else "")


def _folds(rows: pd.DataFrame) -> list[int]:
    """A digest of the rows that each fold tested, whatever the folds are called."""
    digests = pd.util.hash_pandas_object(rows[["subject", "reference"]], index=False)
    return sorted(digests.groupby(rows["fold"].to_numpy()).sum()) if "fold" in rows else []


def compare_models(
    predictions: pd.DataFrame, baseline: str, name: str = "mae", *, ratio: bool = True
) -> pd.DataFrame:
    """Compare each model with one that you choose, on the same rows.

    Parameters
    ----------
    predictions : pandas.DataFrame
        As for :func:`score_predictions`. The models must have the same test rows and, if they have
        a ``fold``, the same folds.
    baseline : str
        The name of the model to compare with. Protocols that lack it are left out.
    name : str
        The metric, by a name known to :func:`bplib.metrics.metric`.
    ratio : bool
        Whether to divide by the baseline's score. If false, it is subtracted.

    Returns
    -------
    pandas.DataFrame
        The columns of :func:`against_baselines`, with a ``metric`` such as ``mae_ratio_to_mean``,
        which has no unit, or ``mae_minus_mean``, in the target's unit. :func:`verdict` puts a
        ratio of errors into words.

    Examples
    --------
    >>> import pandas as pd
    >>> from bplib.evaluation import compare_models
    >>> rows = pd.DataFrame({"subject": list("abcd"), "reference": [100, 110, 130, 140]})
    >>> rows = rows.assign(protocol="subject", target="sbp")
    >>> line = rows.assign(model="line", estimate=[104, 112, 127, 133])
    >>> predictions = pd.concat([line, rows.assign(model="mean", estimate=120)])
    >>> compare_models(predictions, "mean", ratio=False)[["model", "metric", "value"]]
      model          metric  value
    0  line  mae_minus_mean  -11.0
    """
    if not (predictions["model"] == baseline).any():
        raise InputError(f"no model {baseline!r} to compare with")
    label, measure = f"{name}_{'ratio_to' if ratio else 'minus'}_{baseline}", metric(name)
    scores = []
    tests = predictions.groupby(["protocol", "target"], sort=False, observed=True)
    for (protocol, target), of_test in tests:
        models = dict(list(of_test.groupby("model", sort=False, observed=True)))
        if (base := models.pop(baseline, None)) is None:
            continue
        theirs, their_folds = replicates(base, measure).values, _folds(base)
        for model, rows in models.items():
            ours, sizes = replicates(rows, measure)
            is_same = np.array_equal(np.sort(rows["reference"]), np.sort(base["reference"]))
            if not is_same or len(ours) != len(theirs):
                raise InputError(f"{model} and {baseline} were not scored on the same rows")
            if their_folds and _folds(rows) not in ([], their_folds):
                raise InputError(f"{model} and {baseline} were not tested in the same folds")
            values = ours / np.where(theirs > 0, theirs, np.nan) if ratio else ours - theirs
            gap = Replicates(values, sizes)
            ends = pd.Series(gap.without_each_person).agg(["min", "max"])
            scores.append([protocol, model, target, label, *gap.summary(label), baseline, *ends])
    return pd.DataFrame(scores, columns=[*SCORE_COLUMNS, "baseline", "least", "most"])
