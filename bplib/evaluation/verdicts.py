"""From errors to words: the one rule for the pages, the scoreboard and the audit."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from bplib.evaluation.intervals import compare_models, replicates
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
    "unclear": "Not shown",
}
_FIGURES = ["protocol", "model", "target", "metric", "value", "ci_low", "ci_high"]


def against_baselines(predictions: pd.DataFrame, name: str = "mae") -> pd.DataFrame:
    """Each model's error over that of the strongest baseline of its rung and target.

    The rows are those of :func:`compare_models`, with the metric ``mae_ratio_to_baseline``.
    ``baseline`` names it. ``least`` and ``most`` are the extremes of the ratio when any one person
    is left out. ``name`` may also be ``"rmse"``.
    """
    found = []
    for _, rows in predictions.groupby(["protocol", "target"], sort=False, observed=True):
        models = dict(list(rows.groupby("model", sort=False, observed=True)))
        errors = {model: replicates(own, metric(name)) for model, own in models.items()}
        naive = [model for model in models if model in NAIVE]
        baseline = min(naive, key=lambda model: errors[model].values[0])
        rivals = rows[(rows["model"] == baseline) | ~rows["model"].isin(naive)]
        theirs = pd.Series(errors[baseline].without_each_person)
        for ratio in compare_models(rivals, baseline, name).to_dict("records"):
            without = errors[ratio["model"]].without_each_person / theirs.where(theirs > 0)
            found.append(
                ratio | {"baseline": baseline, "least": without.min(), "most": without.max()}
            )
    table = pd.DataFrame(found, columns=[*_FIGURES, "baseline", "least", "most"])
    return table.assign(metric=f"{name}_ratio_to_baseline")


def finding(ratio: Any) -> Finding:
    """What a row of :func:`against_baselines` shows.

    A method is better or worse only if the interval leaves out 1 and the difference matters. It is
    level if the difference is too small to matter and the interval says so, by leaving out 1 or
    all that would matter. Anything else is unclear: there may be a difference, or none.
    """
    low, high = ratio.ci_low - 1, ratio.ci_high - 1
    is_clear = high < 0 or low > 0
    if abs(ratio.value - 1) >= SMALLEST_THAT_MATTERS:
        return "unclear" if not is_clear else "better" if high < 0 else "worse"
    is_narrow = low > -SMALLEST_THAT_MATTERS and high < SMALLEST_THAT_MATTERS
    return "level" if is_clear or is_narrow else "unclear"


def rests_on_one_person(ratio: Any) -> float | None:
    """The ratio without one person, if most of a difference goes with them and little is left."""
    effect = ratio.value - 1
    without = ratio.least if effect > 0 else ratio.most
    left = (without - 1) * np.sign(effect)
    is_decided = left < min(SMALLEST_THAT_MATTERS, abs(effect) / 2)
    return without if abs(effect) >= SMALLEST_THAT_MATTERS and is_decided else None


def verdict(ratio: Any) -> str:
    """A row of :func:`against_baselines` in words, with its figures."""
    interval = f" [{ratio.ci_low:.2f}, {ratio.ci_high:.2f}]" if pd.notna(ratio.ci_low) else ""
    figures = f"{ratio.value:.2f}{interval} times its error"
    if (without := rests_on_one_person(ratio)) is not None:
        figures += f"; one person decides that, and without them it is {without:.2f}"
    return f"{_WORDS[finding(ratio)].format(NAIVE[ratio.baseline])} ({figures})"


def short_verdict(ratio: Any) -> str:
    """The same for a cell of a table, in Markdown. A dagger says that one person decides it."""
    interval = f" [{ratio.ci_low:.2f}, {ratio.ci_high:.2f}]" if pd.notna(ratio.ci_low) else ""
    dagger = "†" * (rests_on_one_person(ratio) is not None)
    figures = f"{ratio.value:.2f}{interval}{dagger}".replace(" ", "\u00a0")
    return f"{_SHORT[finding(ratio)]} {figures}"


def as_figures(ratios: pd.DataFrame) -> pd.DataFrame:
    """The rows of a results table that a verdict can be made from again."""
    extremes = [
        ratios[_FIGURES[:3]].assign(metric=ratios["metric"] + f"_{end}", value=ratios[end])
        for end in ("least", "most")
    ]
    return pd.concat([ratios[_FIGURES], *extremes], ignore_index=True).dropna(subset="value")


def from_figures(figures: pd.DataFrame) -> pd.DataFrame:
    """The inverse of ``as_figures``, for one chapter, dataset and variant of a results table.

    The strongest baseline is found from the baselines' own errors there.
    """
    value = figures.set_index(_FIGURES[:4])["value"].to_dict()
    found = []
    for ratio in figures[figures["metric"].str.endswith("_to_baseline")].to_dict("records"):
        rung, model, target, name = (ratio[column] for column in _FIGURES[:4])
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
