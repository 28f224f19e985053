from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from bplib.errors import InputError
from bplib.evaluation import (
    Results,
    against_baselines,
    compare_models,
    finding,
    score_predictions,
    verdict,
)
from bplib.evaluation.verdicts import from_figures


def predictions(**errors):
    """A row a person, with each model's errors."""
    return pd.concat(
        pd.DataFrame({"subject": range(len(own)), "reference": 0.0, "estimate": own}).assign(
            protocol="time", target="sbp", model=model.replace("_", "-")
        )
        for model, own in errors.items()
    )


@pytest.mark.parametrize(
    ("figures", "expected"),
    [
        ((0.8, 0.7, 0.99), "better"),
        ((1.3, 1.01, 1.6), "worse"),
        ((0.96, 0.6, 1.54), "unclear"),
        ((0.7, 0.4, 1.1), "unclear"),
        ((0.9997, 0.9995, 0.9999), "level"),
        ((1.0, 0.97, 1.04), "level"),
        ((1.0, 0.9, 1.04), "unclear"),
        ((0.5, np.nan, np.nan), "unclear"),
    ],
)
def test_the_rule(figures, expected):
    ratio = SimpleNamespace(**dict(zip(["value", "ci_low", "ci_high"], figures, strict=True)))
    assert finding(ratio) == expected


def test_the_strongest_baseline_is_the_one_to_beat():
    rows = predictions(tree=[3] * 6, mean=[12] * 6, own_mean=[2] * 6)
    (ratio,) = against_baselines(rows).itertuples()
    assert verdict(ratio) == "worse than the person's own mean (1.50 [1.50, 1.50] times its error)"


def test_one_person_who_decides_is_said_and_survives_the_results_table():
    rows = predictions(tree=[2, 2, 2, 2, 7], own_mean=[2] * 5, mean=[9] * 5)
    ratios = against_baselines(rows)
    assert ratios[["value", "least", "most"]].iloc[0].tolist() == [15 / 10, 8 / 8, 13 / 8]
    words = verdict(ratios.iloc[0])
    assert words.startswith("not shown to be better or worse")
    assert "which is inconclusive" in words
    assert words.endswith("one person decides that, and without them it is 1.00)")
    results = Results("a", "b")
    results.add_table(score_predictions(rows))
    results.add_verdicts(ratios)
    assert verdict(from_figures(results.table).iloc[0]) == words


def test_a_comparison_of_errors_has_a_verdict_and_any_other_is_refused():
    rows = predictions(tree=[3] * 6, line=[6] * 6)
    words = verdict(compare_models(rows, "line").iloc[0])
    assert words == "better than line (0.50 [0.50, 0.50] times its error)"
    for other in (
        compare_models(rows, "line", ratio=False),
        compare_models(rows, "tree", "within_5"),
    ):
        with pytest.raises(InputError, match="needs a ratio of errors"):
            verdict(other.iloc[0])


def test_a_ratio_is_kept_though_its_baselines_error_is_not_recorded():
    rows, results = predictions(tree=[3] * 6, mean=[6] * 6), Results("a", "b")
    results.add_table(against_baselines(rows))
    results.add_table(compare_models(rows, "tree"))
    (ratio,) = from_figures(results.table).itertuples()
    assert verdict(ratio) == "better than its baseline (0.50 [0.50, 0.50] times its error)"
    assert from_figures(results.table, named=True)["baseline"].tolist() == ["its baseline", "tree"]


def test_an_interval_covers_the_luck_of_the_split():
    repeats = [predictions(tree=[size] * 8).assign(repeat=size) for size in (2, 4)]
    (score,) = score_predictions(pd.concat(repeats)).itertuples()
    assert score.ci_low < 2 < score.value == 3 < 4 < score.ci_high
