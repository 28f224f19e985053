import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bplib.errors import InputError
from bplib.evaluation import compare_models, score_predictions

ERRORS = np.random.default_rng(0).normal(0, 10, 40)


def predictions(errors, model="m", copies=1):
    rows = pd.DataFrame({"subject": range(len(errors)), "reference": 120.0})
    rows = rows.assign(estimate=120 + errors, protocol="subject", model=model, target="sbp")
    return pd.concat([rows] * copies)


def test_with_a_row_a_person_the_interval_is_scipys_bootstrap():
    expected = stats.bootstrap([np.abs(ERRORS)], np.mean, method="percentile", random_state=1)
    ours = score_predictions(predictions(ERRORS)).iloc[0]
    assert ours.value == pytest.approx(np.abs(ERRORS).mean())
    assert (ours.ci_low, ours.ci_high) == pytest.approx(expected.confidence_interval, abs=0.12)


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
