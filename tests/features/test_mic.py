from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import entr

from bplib.errors import InputError
from bplib.features import mic


def noisy_sine(r):
    x = np.linspace(0, 1, 1000)
    return x, np.sin(10 * np.pi * x) + x + r.uniform(-1, 1, 1000)


def independent(r):
    return r.normal(size=200), r.normal(size=200)


def whole_numbers(r):
    z = r.normal(size=2000)
    return np.round(5 * z), np.round(120 + 10 * z + 5 * r.normal(size=2000))


def noisy_parabola(r):
    x = r.normal(size=3000)
    return x, x**2 + r.normal(size=3000)


@pytest.mark.parametrize(
    ("draw", "seed", "expected"),
    [
        (noisy_sine, 0, 0.5057166934173714),
        (independent, 1, 0.24758824203830052),
        (whole_numbers, 2, 0.520567425454602),
        (noisy_parabola, 4, 0.34186476039325614),
    ],
)
def test_equals_minepy(draw, seed, expected):
    """The expected values are minepy 1.2.6's, with alpha=0.6, c=15 and the original estimator."""
    assert mic(*draw(np.random.RandomState(seed))) == pytest.approx(expected, abs=1e-9)


def test_four_points_by_hand():
    assert mic([1, 2, 3, 4], [1, 2, 3, 4]) == pytest.approx(1)
    # The halves alternate either way round. The best cut parts one point from the other three.
    left = 3 / 4 * (np.log2(3) - 2 / 3)
    assert mic([1, 2, 3, 4], [1, 3, 2, 4]) == pytest.approx(1 - left)


def test_equal_values_share_a_cell():
    assert mic([0, 0, 1, 1], [0, 1, 0, 1]) == pytest.approx(0, abs=1e-12)
    assert mic(np.ones(50), np.arange(50)) == pytest.approx(0, abs=1e-12)
    assert mic(np.ones(50), np.ones(50)) == 0


@pytest.mark.parametrize("function", [np.exp, np.square, lambda x: np.sin(9 * x + 0.1)])
def test_a_noiseless_function_scores_one(function):
    x = np.linspace(-1, 1, 400) + 0.001
    assert mic(x, function(x)) == pytest.approx(1)


def mutual_information(one, other):
    def entropy(labels):
        return entr(np.bincount(labels) / len(labels)).sum()

    return entropy(one) + entropy(other) - entropy(one * len(one) + other)


def every_grid(x, y, cells):
    """Rows of exactly equal count on y, and every possible set of cuts on x."""
    rank = np.argsort(np.argsort(y))[np.argsort(x)]
    places = np.arange(len(x))
    return max(
        mutual_information(rank * rows // len(x), np.searchsorted(cuts, places, "right"))
        / np.log(min(rows, columns))
        for rows in range(2, cells // 2 + 1)
        for columns in range(2, cells // rows + 1)
        for cuts in combinations(places[1:], columns - 1)
    )


@pytest.mark.parametrize("seed", range(3))
def test_finds_the_best_of_every_grid(seed):
    x, y = np.random.default_rng(seed).normal(size=(2, 12))
    expected = max(every_grid(x, y, 7), every_grid(y, x, 7))  # 12 ** 0.8 is 7.3
    assert mic(x, y, alpha=0.8) == pytest.approx(expected)


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(-50, 50)), min_size=4, max_size=150))
def test_is_symmetric_bounded_and_blind_to_order_and_scale(pairs):
    x, y = np.transpose(pairs)
    value = mic(x, y)
    assert 0 <= value <= 1
    assert mic(y, x) == value
    assert mic(x[::-1], y[::-1]) == value
    assert mic(np.exp(x), 3 * y + 1) == value


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([1, 2, 3, 4, 5], {}, "x has 5 where y has 4"),
        ([1, 2, np.nan, np.inf], {}, "x has 2 that are not"),
        ([[1, 2], [3, 4]], {}, "one-dimensional"),
        (list("abcd"), {}, "needs numbers in x"),
        ([1, 2, 3, 4], {"alpha": 2}, "alpha=2"),
        ([1, 2, 3, 4], {"c": 0}, "c=0"),
    ],
)
def test_bad_input_is_named(x, options, message):
    with pytest.raises(InputError, match=message):
        mic(x, [1, 2, 3, 4], **options)


def test_too_few_pairs_are_refused():
    with pytest.raises(InputError, match="at least 4 pairs"):
        mic([], [])
