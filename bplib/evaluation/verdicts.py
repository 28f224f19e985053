"""From errors to words: the one rule for the pages, the scoreboard and the audit."""

import re
from typing import Any, Literal

import numpy as np
import pandas as pd

from bplib.errors import InputError
from bplib.evaluation import intervals
from bplib.evaluation.intervals import SCORE_COLUMNS, TESTED, compare_models, score_predictions

__all__ = ["from_figures"]  # `bplib.evaluation` has the other public names

SMALLEST_THAT_MATTERS = 0.05
"""A method matters if its error differs from the baseline's by at least this share."""

NAIVE = {
    "mean": "the mean",
    "median": "the median",
    "own-mean": "the person's own mean",
    "nearest-in-time": "the nearest known value in time",
    "persistence": "repeating the last value",
    "last-calibration": "holding the calibration",
    "drift": "drift from the calibration",
    "time-course": "the other people's course in time",
    "demographics": "demographics alone",
}
"""The baselines, which use no signal, and the words for them."""

_ENDS = ("least", "most")  # of a ratio, when any one person is left out
Finding = Literal["better", "worse", "level", "unclear"]
_WORDS = {
    "better": "better than {}",
    "worse": "worse than {}",
    "level": f"within {SMALLEST_THAT_MATTERS:.0%} of {{}}",
    "unclear": "not shown to be better or worse than {}",
}


def against_baselines(predictions: pd.DataFrame, name: str = "mae") -> pd.DataFrame:
    """Divide each model's error by that of the strongest baseline of its protocol and target.

    Parameters
    ----------
    predictions : pandas.DataFrame
        As for :func:`score_predictions`. In this table a baseline is a ``model`` named ``mean``,
        ``median``, ``own-mean``, ``nearest-in-time``, ``persistence``, ``last-calibration``,
        ``drift``, ``time-course`` or ``demographics``. To compare with a model of any other name,
        use :func:`compare_models`.
    name : {"mae", "rmse"}
        The measure of error.

    Returns
    -------
    pandas.DataFrame
        A row for each ``protocol``, ``model`` and ``target``. The baselines have none.

        - ``metric``: ``mae_ratio_to_baseline``, or the same for ``rmse``.
        - ``value``: the ratio. Below 1, the model has the smaller error.
        - ``ci_low``, ``ci_high``: the ends of its 95% interval.
        - ``baseline``: the name of the strongest baseline.
        - ``least``, ``most``: the extremes of the ratio when any one person is left out.

    Examples
    --------
    The errors are 4 mmHg and 15 mmHg:

    >>> import pandas as pd
    >>> from bplib.evaluation import against_baselines
    >>> rows = pd.DataFrame({"subject": list("abcd"), "reference": [100, 110, 130, 140]})
    >>> rows = rows.assign(protocol="subject", target="sbp")
    >>> line = rows.assign(model="line", estimate=[104, 112, 127, 133])
    >>> predictions = pd.concat([line, rows.assign(model="mean", estimate=120)])
    >>> against_baselines(predictions)[["model", "baseline", "value"]].round(2)
      model baseline  value
    0  line     mean   0.27
    """
    found = []
    for (protocol, _), rows in predictions.groupby(
        ["protocol", "target"], sort=False, observed=True
    ):
        naive = rows[rows["model"].isin(NAIVE)]
        if naive.empty:
            raise InputError(f"no baseline under {protocol!r}: one is named {', '.join(NAIVE)}")
        baseline = score_predictions(naive, name).nsmallest(1, "value")["model"].item()
        rivals = rows[(rows["model"] == baseline) | ~rows["model"].isin(NAIVE)]
        found += compare_models(rivals, baseline, name).to_dict("records")
    table = pd.DataFrame(found, columns=[*SCORE_COLUMNS, "baseline", "least", "most"])
    return table.assign(metric=f"{name}_ratio_to_baseline")


def finding(ratio: Any) -> Finding:
    """What a ``ratio``, which is a row of :func:`against_baselines`, shows.

    A method is better or worse only if the interval leaves out 1 and the difference matters. It is
    level if the difference is too small to matter and the interval says so, by leaving out 1 or
    all that would matter. Anything else is unclear, which a page calls inconclusive: there may be
    a difference, or none.
    """
    low, high = ratio.ci_low - 1, ratio.ci_high - 1
    is_clear = high < 0 or low > 0
    if abs(ratio.value - 1) >= SMALLEST_THAT_MATTERS:
        direction: Finding = "better" if high < 0 else "worse"
        return direction if is_clear else "unclear"
    is_narrow = low > -SMALLEST_THAT_MATTERS and high < SMALLEST_THAT_MATTERS
    return "level" if is_clear or is_narrow else "unclear"


def rests_on_one_person(ratio: Any) -> float | None:
    """The ratio without one person, if most of a difference goes with them and little is left."""
    effect = ratio.value - 1
    without = ratio.least if effect > 0 else ratio.most
    effect_left = (without - 1) * np.sign(effect)
    is_decided = effect_left < min(SMALLEST_THAT_MATTERS, abs(effect) / 2)
    return without if abs(effect) >= SMALLEST_THAT_MATTERS and is_decided else None


def verdict(ratio: Any) -> str:
    """Say in words whether a model beats its baseline.

    Parameters
    ----------
    ratio : row
        A row of :func:`against_baselines` or :func:`compare_models`, from ``iloc`` or
        ``itertuples``. It must be a ratio of errors.

    Returns
    -------
    str
        The :func:`finding`, the baseline, and the ratio of the errors with its 95% interval.

    Examples
    --------
    >>> import pandas as pd
    >>> from bplib.evaluation import against_baselines, verdict
    >>> rows = pd.DataFrame({"subject": list("abcd"), "reference": [100, 110, 130, 140]})
    >>> rows = rows.assign(protocol="subject", target="sbp")
    >>> line = rows.assign(model="line", estimate=[104, 112, 127, 133])
    >>> predictions = pd.concat([line, rows.assign(model="mean", estimate=120)])
    >>> verdict(against_baselines(predictions).iloc[0])
    'better than the mean (0.27 [0.15, 0.48] times its error)'
    """
    if not re.match(f"({intervals.ERRORS})_ratio_to_", ratio.metric):
        raise InputError(f"a verdict needs a ratio of errors, such as MAE's, not {ratio.metric}")
    figures = f"{intervals.in_brackets(ratio, 2)} times its error"
    if finding(ratio) == "unclear":
        figures += ", which is inconclusive"
    if (without := rests_on_one_person(ratio)) is not None:
        figures += f"; one person decides that, and without them it is {without:.2f}"
    return f"{_WORDS[finding(ratio)].format(NAIVE.get(ratio.baseline, ratio.baseline))} ({figures})"


def short_verdict(ratio: Any) -> str:
    """The same for a cell of a table, in Markdown. A dagger says that one person decides it."""
    word = "Inconclusive" if finding(ratio) == "unclear" else f"**{finding(ratio).title()}**"
    dagger = "" if rests_on_one_person(ratio) is None else "†"
    return f"{word} " + f"{intervals.in_brackets(ratio, 2)}{dagger}".replace(" ", "\u00a0")


def as_figures(ratios: pd.DataFrame) -> pd.DataFrame:
    """The rows of a results table that a verdict can be made from again."""
    ends = [
        ratios[TESTED].assign(metric=ratios["metric"] + f"_{end}", value=ratios[end])
        for end in _ENDS
    ]
    return pd.concat([ratios[SCORE_COLUMNS], *ends], ignore_index=True).dropna(subset="value")


def from_figures(figures: pd.DataFrame, *, named: bool = False) -> pd.DataFrame:
    """Rows for :func:`verdict`, from the recorded ``figures`` of one chapter, dataset and variant.

    There is one for every ratio to the strongest baseline, which is found from the baselines' own
    errors there. If those were not recorded, it is called ``its baseline``. With ``named``, there
    is also one for each ratio to a model that the metric names.
    """
    value = figures.set_index([*TESTED, "metric"])["value"].to_dict()
    found = []
    is_ratio = figures["metric"].str.fullmatch(".*_ratio_to_" + ("[^_]+" if named else "baseline"))
    for ratio in figures[is_ratio].to_dict("records"):
        rung, model, target, name = (ratio[column] for column in [*TESTED, "metric"])
        error, _, baseline = name.partition("_ratio_to_")
        if baseline == "baseline":
            known = [one for one in NAIVE if (rung, one, target, error) in value]
            known.sort(key=lambda one: value[rung, one, target, error])
            baseline = known[0] if known else "its baseline"
        ends = {end: value.get((rung, model, target, f"{name}_{end}"), np.nan) for end in _ENDS}
        found.append(ratio | ends | {"baseline": baseline})
    return pd.DataFrame(found, columns=[*figures.columns, *_ENDS, "baseline"])
