"""From errors to words: the one rule for the pages, the scoreboard and the audit."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from bplib.errors import InputError
from bplib.evaluation.intervals import SCORE_COLUMNS, TESTED, compare_models, replicates
from bplib.metrics import metric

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

Finding = Literal["better", "worse", "level", "unclear"]
_WORDS = {
    "better": "better than {}",
    "worse": "worse than {}",
    "level": f"within {SMALLEST_THAT_MATTERS:.0%} of {{}}",
    "unclear": "not shown to be better or worse than {}",
}
_SHORT = {
    "better": "**Better**",
    "worse": "**Worse**",
    "level": "**Level**",
    "unclear": "Inconclusive",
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
        models = dict(list(rows.groupby("model", sort=False, observed=True)))
        errors = {model: replicates(own, metric(name)) for model, own in models.items()}
        naive = [model for model in models if model in NAIVE]
        if not naive:
            raise InputError(f"no baseline under {protocol!r}: one is named {', '.join(NAIVE)}")
        baseline = min(naive, key=lambda model: errors[model].values[0])
        rivals = rows[(rows["model"] == baseline) | ~rows["model"].isin(naive)]
        theirs = pd.Series(errors[baseline].without_each_person)
        for ratio in compare_models(rivals, baseline, name).to_dict("records"):
            without = errors[ratio["model"]].without_each_person / theirs.where(theirs > 0)
            extremes = {"least": without.min(), "most": without.max()}
            found.append(ratio | extremes | {"baseline": baseline})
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


def _with_interval(ratio: Any) -> str:
    interval = f" [{ratio.ci_low:.2f}, {ratio.ci_high:.2f}]" if pd.notna(ratio.ci_low) else ""
    return f"{ratio.value:.2f}{interval}"


def verdict(ratio: Any) -> str:
    """Say in words whether a model beats its baseline.

    Parameters
    ----------
    ratio : row
        A row of :func:`against_baselines`, from ``iloc`` or ``itertuples``.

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
    figures = f"{_with_interval(ratio)} times its error"
    if finding(ratio) == "unclear":
        figures += ", which is inconclusive"
    if (without := rests_on_one_person(ratio)) is not None:
        figures += f"; one person decides that, and without them it is {without:.2f}"
    return f"{_WORDS[finding(ratio)].format(NAIVE[ratio.baseline])} ({figures})"


def short_verdict(ratio: Any) -> str:
    """The same for a cell of a table, in Markdown. A dagger says that one person decides it."""
    dagger = "" if rests_on_one_person(ratio) is None else "†"
    figures = f"{_with_interval(ratio)}{dagger}".replace(" ", "\u00a0")
    return f"{_SHORT[finding(ratio)]} {figures}"


def as_figures(ratios: pd.DataFrame) -> pd.DataFrame:
    """The rows of a results table that a verdict can be made from again."""
    extremes = [
        ratios[TESTED].assign(metric=ratios["metric"] + f"_{end}", value=ratios[end])
        for end in ("least", "most")
    ]
    return pd.concat([ratios[SCORE_COLUMNS], *extremes], ignore_index=True).dropna(subset="value")


def from_figures(figures: pd.DataFrame) -> pd.DataFrame:
    """The inverse of ``as_figures``, for one chapter, dataset and variant of a results table.

    The strongest baseline is found from the baselines' own errors there.
    """
    value = figures.set_index([*TESTED, "metric"])["value"].to_dict()
    found = []
    for ratio in figures[figures["metric"].str.endswith("_to_baseline")].to_dict("records"):
        rung, model, target, name = (ratio[column] for column in [*TESTED, "metric"])
        error = name.partition("_")[0]
        naive = {one: value.get((rung, one, target, error)) for one in NAIVE}
        known = {one: size for one, size in naive.items() if size is not None}
        extremes = {
            end: value.get((rung, model, target, f"{name}_{end}"), np.nan)
            for end in ("least", "most")
        }
        if known:
            found.append(ratio | extremes | {"baseline": min(known, key=known.__getitem__)})
    return pd.DataFrame(found, columns=[*figures.columns, "least", "most", "baseline"])
