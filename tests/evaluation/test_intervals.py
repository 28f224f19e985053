from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bplib.errors import InputError
from bplib.evaluation import compare_models, finding, score_predictions
from bplib.evaluation.intervals import Replicates

ERRORS = np.random.default_rng(0).normal(0, 10, 40)


def predictions(errors, model="m", copies=1):
    rows = pd.DataFrame({"subject": range(len(errors)), "reference": 120.0})
    rows = rows.assign(estimate=120 + errors, protocol="subject", model=model, target="sbp")
    return pd.concat([rows] * copies)


def test_with_a_row_a_person_the_interval_of_a_mean_is_students():
    ours = score_predictions(predictions(ERRORS), ["me"]).iloc[0]
    assert ours.value == pytest.approx(ERRORS.mean())
    expected = stats.ttest_1samp(ERRORS, 0).confidence_interval()
    assert (ours.ci_low, ours.ci_high) == pytest.approx(expected)


def test_a_ratio_has_the_jackknife_interval_of_its_logarithm():
    both = pd.concat([predictions(np.array([1, 2, 6])), predictions(np.array([2, 2, 2]), "mean")])
    # Without each person the ratio is 8/4, 7/4 and 3/4. Student's t at 2 degrees is 4.3027.
    factor = np.exp(4.3027 * np.sqrt(2 * np.var(np.log([8 / 4, 7 / 4, 3 / 4]))))
    ratio = compare_models(both, "mean").iloc[0]
    assert [ratio.ci_low, ratio.ci_high] == pytest.approx([1.5 / factor, 1.5 * factor], rel=1e-4)


def test_the_luck_of_the_split_adds_its_variance():
    draws = [predictions(np.full(10, error)).assign(repeat=error) for error in (1, 2, 3)]
    ours = score_predictions(pd.concat(draws), ["me"]).iloc[0]
    # The people agree, the repeats have an SD of 1, and Student's t at 9 degrees is 2.2622.
    assert [ours.ci_low, ours.ci_high] == pytest.approx([2 - 2.2622, 2 + 2.2622], abs=1e-4)


@given(st.lists(st.integers(-12, 12), min_size=3, max_size=8))
def test_an_interval_holds_its_score_and_only_values_that_the_score_can_take(errors):
    rows = predictions(np.array(errors))
    rows[["reference", "estimate"]] += 5 * np.arange(len(errors))[:, None]
    ranges = {"mae": (0, np.inf), "within_5": (0, 100), "r": (-1, 1), "r2": (-np.inf, 1)}
    for score in score_predictions(rows, list(ranges)).dropna().itertuples():
        least, most = ranges[score.metric]
        assert least <= score.ci_low <= score.value + 1e-9
        assert score.value - 1e-9 <= score.ci_high <= most


def false_verdicts(people, unevenness, trials=2000):
    """How often one of two equal models is called better or worse.

    People differ in their number of rows, in their noise, and in each model's bias for them, of
    which the models share a half.
    """
    rng, wrong = np.random.default_rng(0), 0
    for _ in range(trials):
        rows = 3 + rng.poisson(rng.lognormal(2, unevenness, people))
        person, noise = np.repeat(np.arange(people), rows), rng.lognormal(1.5, 0.4, people)
        biases = rng.normal(0, 8.5, people) + rng.normal(0, 8.5, (2, people))
        errors = np.abs(rng.normal(biases[:, person], noise[person]))
        ours, theirs = (one.sum() - np.append(0, np.bincount(person, one)) for one in errors)
        value, low, high = Replicates(ours / theirs, rows).summary("mae_ratio_to_mean")
        ratio = SimpleNamespace(value=value, ci_low=low, ci_high=high)
        wrong += finding(ratio) in ("better", "worse")
    return wrong / trials


@pytest.mark.parametrize(("people", "unevenness"), [(5, 0), (5, 1), (15, 1), (100, 1)])
def test_one_of_two_equal_models_is_seldom_called_better_or_worse(people, unevenness):
    assert 0.03 <= false_verdicts(people, unevenness) <= 0.07


def test_more_rows_from_the_same_people_do_not_narrow_it():
    few, many = (score_predictions(predictions(ERRORS, copies=n)) for n in (1, 50))
    pd.testing.assert_frame_equal(few, many)


def test_one_person_has_no_interval_and_a_constant_no_correlation():
    scores = score_predictions(predictions(ERRORS[:1], copies=3), ["mae", "r"])
    assert scores.metric.tolist() == ["mae"]
    assert scores.ci_low.isna().all()


def test_a_comparison_resamples_the_same_people_on_both_sides():
    both = pd.concat([predictions(ERRORS / 2), predictions(ERRORS, "mean")[::-1]])
    ratio = compare_models(both, "mean").iloc[0]
    assert ratio.metric == "mae_ratio_to_mean"
    assert [ratio.value, ratio.ci_low, ratio.ci_high] == pytest.approx([0.5] * 3)
    gap = compare_models(both, "mean", ratio=False).iloc[0]
    assert gap.value == pytest.approx(-np.abs(ERRORS).mean() / 2)


def test_a_comparison_on_different_rows_is_refused():
    with pytest.raises(InputError, match="same rows"):
        compare_models(pd.concat([predictions(ERRORS[1:]), predictions(ERRORS, "mean")]), "mean")


def test_a_comparison_across_unlike_folds_is_refused_whatever_the_folds_are_called():
    def compared(folds):
        ours = predictions(ERRORS[:4] / 2).assign(fold=folds)
        theirs = predictions(ERRORS[:4], "mean").assign(fold=[0, 0, 1, 1])
        return compare_models(pd.concat([ours, theirs]), "mean")["value"].item()

    assert compared([7, 7, 3, 3]) == compared(np.nan) == pytest.approx(0.5)
    for folds in ([0, 1, 0, 1], [0, 1, 2, 3]):
        with pytest.raises(InputError, match="not tested in the same folds"):
            compared(folds)
