import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bplib.errors import InputError
from bplib.models.autoregression import predict_autoregression

GRID = [(n, k * (n + 1) - 1) for n in range(1, 5) for k in range(2, 6)]


def plain_loop(s, n, m, ahead=1, constant=True):
    """Eqs. 4 and 5 as written, with LAPACK's minimum-norm least squares at each sample."""

    def before(t):
        return [s[t - (k + 1) * ahead] for k in range(n + 1)] + [1.0] * constant

    predicted = np.full(len(s), np.nan)
    for t in range((n + 2) * ahead + m, len(s)):
        known = [t - ahead - i for i in range(m + 1)]
        alpha = np.linalg.lstsq([before(u) for u in known], s[known], rcond=1e-12)[0]
        predicted[t] = alpha @ before(t)
    return predicted


def test_ar_learns_a_recurrence_with_a_constant_and_mar_cannot():
    values = [164, 132, 116, 108, 104]  # s' = s / 2 + 50
    assert_allclose(predict_autoregression(values, 0, 1), [np.nan] * 3 + [108, 104])
    ratio = (164 * 132 + 132 * 116) / (164**2 + 132**2)
    assert predict_autoregression(values, 0, 1, constant=False)[3] == pytest.approx(ratio * 116)


def test_an_undetermined_fit_takes_the_smallest_weights():
    # Every equation reads 100 a + 100 b = the target, whose mean is 101; so a = b = 0.505.
    predicted = predict_autoregression([100] * 5 + [104, 0], 1, 3, constant=False)
    assert predicted[-1] == pytest.approx(0.505 * (104 + 100))


@pytest.mark.parametrize("constant", [True, False])
@pytest.mark.parametrize("wander", [0.1, 3])  # the calm series makes most fits singular
def test_rolling_fits_equal_a_plain_loop_over_the_papers_grid(constant, wander):
    values = np.round(120 + np.random.default_rng(1).normal(0, wander, 120).cumsum())
    for n, m in GRID:
        ours = predict_autoregression(values, n, m, constant=constant)
        assert_allclose(ours, plain_loop(values, n, m, constant=constant), rtol=0, atol=1e-6)


@given(
    st.lists(st.integers(78, 81), max_size=40),
    st.integers(0, 4),
    st.integers(0, 9),
    st.integers(1, 3),
    st.booleans(),
)
def test_they_equal_it_for_any_length_and_setting(values, n, m, ahead, constant):
    values = np.array(values, dtype=float)
    ours = predict_autoregression(values, n, m, ahead, constant=constant)
    assert_allclose(ours, plain_loop(values, n, m, ahead, constant), rtol=1e-7)


def test_a_sinusoid_is_predicted_exactly_even_with_samples_to_spare():
    values = 120 + 10 * np.sin(np.arange(60) / 3)
    for n, m in [(1, 9), (4, 24)]:
        assert_allclose(predict_autoregression(values, n, m)[30:], values[30:], atol=1e-6)


def test_a_gap_or_a_bad_setting_is_refused():
    with pytest.raises(InputError, match="unbroken"):
        predict_autoregression([120, np.nan, 121], 1, 3)
    with pytest.raises(InputError, match="m must be"):
        predict_autoregression([120, 121], 1, -3)
