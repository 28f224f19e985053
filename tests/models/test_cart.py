import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.estimator_checks import check_estimator

from bplib.errors import InputError
from bplib.models.cart import CartRegressor
from bplib.models.cart_search import CartSearch

STEPS = np.arange(4.0)[:, None], np.array([100.0, 102.0, 120.0, 130.0])


def noisy_rows(seed, n=120):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 3)).astype(np.float32).astype(float)
    return x, 120 + 8 * x[:, 0] - 5 * np.abs(x[:, 1]) + rng.normal(0, 3, n)


def algorithm_1(x, y, row, alpha, beta, gamma):
    """Section 3.3 word for word, for one test row."""
    splits = []
    if alpha > 0 and y.var() >= gamma:
        for feature, column in enumerate(x.T):
            for low, high in itertools.pairwise(np.unique(column)):
                sides = y[column <= low], y[column > low]
                if min(map(len, sides)) >= beta:
                    squares = sum(len(side) * side.var() for side in sides)
                    splits.append((round(squares, 7), feature, (low + high) / 2))
    if not splits:
        return y.mean()
    _, feature, threshold = min(splits)
    same = (x[:, feature] <= threshold) == (row[feature] <= threshold)
    return algorithm_1(x[same], y[same], row, alpha - 1, beta, gamma)


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ({"gamma": 0}, [100, 102, 120, 130]),
        ({"gamma": 1}, [100, 102, 120, 130]),  # the left pair's variance is 1, which is not below 1
        ({"gamma": 2}, [101, 101, 120, 130]),
        ({"gamma": 26}, [101, 101, 125, 125]),
        ({"gamma": 158}, [113] * 4),
        ({"alpha": 1}, [101, 101, 125, 125]),
        ({"beta": 2}, [101, 101, 125, 125]),
        ({"beta": 3}, [113] * 4),
    ],
)
def test_each_rule_prunes_as_worked_by_hand(rules, expected):
    assert CartRegressor(**rules).fit(*STEPS).predict(STEPS[0]).tolist() == expected


def test_a_split_lies_midway_between_values():
    tree = CartRegressor(alpha=1).fit(*STEPS)
    assert tree.predict([[1.5], [1.51]]).tolist() == [101, 125]
    assert tree.apply([[0], [3]]).tolist() == [1, 2]


def test_neighbouring_floats_are_kept_apart():
    x = [[np.nextafter(1.0, 0)], [1.0]]
    assert CartRegressor().fit(x, [80, 120]).predict(x).tolist() == [80, 120]


@pytest.mark.parametrize(("alpha", "beta"), [(3, 1), (50, 7), (5, 12)])
def test_without_gamma_it_equals_scikit_learn(alpha, beta):
    x, y = noisy_rows(0)
    theirs = DecisionTreeRegressor(max_depth=alpha, min_samples_leaf=beta, random_state=0)
    ours = CartRegressor(alpha, beta, 0)
    assert ours.fit(x, y).predict(x) == pytest.approx(theirs.fit(x, y).predict(x))


@given(st.integers(0, 999), st.integers(1, 6), st.integers(1, 5), st.floats(0, 60))
def test_it_equals_a_plain_algorithm_1_even_with_ties(seed, alpha, beta, gamma):
    x, y = (values.round() for values in noisy_rows(seed, 30))
    rows = noisy_rows(seed + 1, 4)[0]
    expected = [algorithm_1(x, y, row, alpha, beta, gamma) for row in rows]
    assert CartRegressor(alpha, beta, gamma).fit(x, y).predict(rows) == pytest.approx(expected)


@pytest.mark.parametrize("tied", [False, True])
def test_search_equals_refitting_every_combination(tied):
    x, y = (values.round() if tied else values for values in noisy_rows(1))
    grid = {"alpha": [1, 2, 4, 9], "beta": [1, 3, 10], "gamma": [1, 12, 25, 500]}
    folds = KFold(5, shuffle=True, random_state=0)
    slow = GridSearchCV(CartRegressor(), grid, cv=folds).fit(x, y)
    fast = CartSearch(*grid.values(), cv=folds).fit(x, y)
    assert fast.scores_.ravel() == pytest.approx(slow.cv_results_["mean_test_score"], abs=1e-12)
    assert fast.best_params_ == slow.best_params_
    assert fast.best_score_ == pytest.approx(slow.best_score_)
    assert np.array_equal(fast.predict(x), slow.predict(x))


def test_search_covers_the_papers_grid_and_takes_the_first_of_equals():
    search = CartSearch().fit(np.tile([[0.0], [1.0]], (10, 1)), np.tile([80, 120], 10))
    assert search.scores_.shape == (50, 50, 50)
    assert search.best_params_ == {"alpha": 1, "beta": 1, "gamma": 1}
    assert search.best_score_ == 1


def test_search_takes_constant_labels():
    x, _ = noisy_rows(0, 20)
    assert CartSearch([1, 2], [1], [1]).fit(x, np.full(20, 90.1)).predict(x[:1]) == 90.1


@pytest.mark.parametrize("estimator", [CartRegressor(gamma=0), CartSearch((2, 9), (1, 2), (0,), 2)])
def test_follows_scikit_learns_conventions(estimator):
    unfit = {"check_regressors_train": "it sets any alpha to 0.01, taking it for a penalty"}
    check_estimator(estimator, on_skip=None, expected_failed_checks=unfit)


@pytest.mark.parametrize(
    ("estimator", "cause"),
    [
        (CartRegressor(alpha=0), "alpha"),
        (CartRegressor(beta=1.5), "beta"),
        (CartRegressor(gamma=np.nan), "gamma"),
        (CartSearch(alphas=[3, 2]), "rising"),
        (CartSearch(gammas=[]), "one or more"),
        (CartSearch(betas=[0, 1]), "beta"),
    ],
)
def test_impossible_rules_are_named(estimator, cause):
    with pytest.raises(InputError, match=cause):
        estimator.fit(*noisy_rows(0))
