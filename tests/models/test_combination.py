import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from bplib.errors import InputError
from bplib.models.autoregression import predict_autoregression
from bplib.models.combination import switch, weigh
from bplib.models.taylor import predict_taylor

NAN = np.nan
settings = st.sampled_from([(n, k * (n + 1) - 1) for n in range(1, 5) for k in range(2, 6)])


def all_seven(values, n, m, ahead):
    taylor = predict_taylor(values, n, m, ahead)
    fits = [predict_autoregression(values, n, m, ahead, constant=c) for c in (True, False)]
    mixed = [mix(values, taylor, fit, ahead) for fit in fits for mix in (switch, weigh)]
    return np.array([taylor, *fits, *mixed])


def test_the_switch_follows_the_last_winner_and_the_first_on_a_tie():
    first, second = [NAN, 101, 103, 102, 105], [100, 98, 99, 98, 96]
    assert_array_equal(switch([100] * 5, first, second), [NAN, NAN, 103, 98, 105])
    assert_array_equal(switch([100] * 5, first, second, ahead=2), [NAN, NAN, NAN, 102, 96])


def test_rounding_does_not_break_a_tie():
    assert switch([100, 100], [101 + 1e-12, 1], [99, 2])[1] == 1


def test_weights_are_the_other_predictors_share_of_the_variance():
    # Relative errors of ±1% and of 5 ± 2%: variances as 1 to 4, whatever the bias.
    mixed = weigh([50, 100, 200, 100], [NAN, 101, 198, 110], [70, 107, 206, 120])
    assert_allclose(mixed, [NAN, NAN, NAN, 0.8 * 110 + 0.2 * 120])


def test_two_faultless_predictors_get_equal_weights():
    assert weigh([100] * 3, [100, 100 + 1e-12, 110], [100, 100, 120])[2] == pytest.approx(115)


@given(settings, st.integers(1, 3), st.integers(0, 1000), st.integers(50, 69))
def test_altering_the_future_never_alters_a_prediction(setting, ahead, seed, now):
    rng = np.random.default_rng(seed)
    values = np.round(120 + rng.normal(0, 1, 80).cumsum())
    altered = np.concatenate([values[:now], values[now:] + rng.integers(5, 50, 80 - now)])
    before, after = all_seven(values, *setting, ahead), all_seven(altered, *setting, ahead)
    unaware = now + ahead  # the prediction of the altered sample itself is among them
    assert np.isfinite(before[:, now:]).all()
    assert_array_equal(before[:, :unaware], after[:, :unaware])
    assert (before[:, unaware:] != after[:, unaware:]).any(axis=1).all()


@given(settings, st.floats(20, 300))
def test_a_constant_series_gives_that_constant_and_no_warning(setting, level):
    n, m = setting
    with warnings.catch_warnings(action="error"):
        predicted = all_seven(np.full(40, level), n, m, 1)
    assert_allclose(predicted[:, n + m + 4 :], level, rtol=1e-12)


@pytest.mark.parametrize("length", [0, 1, 2])
def test_too_short_a_series_has_no_predictions(length):
    assert_array_equal(all_seven(np.full(length, 90.0), 1, 3, 1), np.full((7, length), NAN))


@pytest.mark.parametrize("mix", [switch, weigh])
def test_a_zero_or_a_mismatch_is_refused(mix):
    with pytest.raises(InputError, match="above zero"):
        mix([100, 0], [1, 1], [1, 1])
    with pytest.raises(InputError, match="one for each"):
        mix([100, 100], [1], [1, 1])
