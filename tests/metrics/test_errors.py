import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics as sk

from bplib.errors import InputError
from bplib.metrics import match_events, score

REFERENCE, ESTIMATE = [100, 120, 140, 160], [103, 115, 150, 160]  # errors 3, -5, 10, 0


@pytest.mark.parametrize(
    ("name", "by_hand"),
    [
        ("mae", 4.5),
        ("mse", 33.5),
        ("me", 2),
        ("sd", (118 / 3) ** 0.5),
        ("within_3", 50),
        ("within_5", 75),
        ("within_3_pct", 50),
        ("within_4.2_pct", 75),
    ],
)
def test_a_case_worked_by_hand(name, by_hand):
    assert score(name, REFERENCE, ESTIMATE) == pytest.approx(by_hand)


@given(st.integers(0, 10_000), st.integers(3, 60))
def test_agrees_with_scikit_learn_and_scipy(seed, n):
    y, p = np.random.default_rng(seed).normal(120, 15, (2, n))
    assert score("rmse", y, p) == pytest.approx(sk.root_mean_squared_error(y, p))
    assert score("r2", y, p) == pytest.approx(sk.r2_score(y, p))
    assert score("mape", y, p) == pytest.approx(100 * sk.mean_absolute_percentage_error(y, p))
    assert score("r", y, p) == pytest.approx(stats.pearsonr(y, p).statistic)


def test_rounding_does_not_push_an_error_over_its_threshold():
    assert 128.3 - 123.3 > 5
    assert score("within_5", [123.3], [128.3]) == 100


def test_a_constant_has_no_correlation():
    assert np.isnan(score("r", REFERENCE, [120.1] * 4))


@pytest.mark.parametrize(
    ("name", "y", "p", "cause"),
    [
        ("accuracy", [1], [1], "no metric"),
        ("mae", [1, 2], [1], "one to one"),
        ("mae", [], [], "one to one"),
        ("mae", [1], [np.nan], "missing"),
    ],
)
def test_bad_input_is_named(name, y, p, cause):
    with pytest.raises(InputError, match=cause):
        score(name, y, p)


def test_an_event_matches_only_once():
    found = match_events([1, 2, 3, 4], [1.05, 1.1, 2.2, 3, 4.14])
    assert (found.matched, found.missed, found.invented) == (3, 1, 2)
    assert found.f1 == pytest.approx(6 / 9)
