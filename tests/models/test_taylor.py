import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bplib.errors import InputError
from bplib.models import taylor_coefficients
from bplib.models.taylor import predict_taylor, predict_taylor_uneven, taylor_weights

# Eq. 3 solved in rational arithmetic by an independent implementation.
EXACT = {
    (1, 1): [2, -1],
    (1, 9): [1.111111111111, -0.111111111111],
    (2, 2): [3, -3, 1],
    (2, 14): [1.090856131513, -0.090894968403, 3.8836890608e-05],
    (4, 24): [1.05769155487, -0.057692166531, 6.118064324e-07, -1.448056396e-10, 1.124483983e-13],
}
polynomials = st.lists(st.integers(-5, 5), min_size=1, max_size=5)


@pytest.mark.parametrize(("n", "m"), EXACT)
def test_coefficients_equal_the_exact_solution(n, m):
    assert_allclose(taylor_coefficients(n, m), EXACT[n, m], rtol=1e-9, atol=0)


@given(st.integers(1, 30))
def test_two_samples_add_one_mth_of_the_last_change_or_none(m):
    # By hand: rows 1 to m ask the older sample's weight to be -1, +1, -1, ...; take their mean.
    share = 1 / m if m % 2 else 0
    assert_allclose(taylor_coefficients(1, m), [1 + share, -share], atol=1e-15)


def test_weights_equal_numpy_where_the_system_is_well_conditioned():
    ago, ahead, m = np.array([0.1, 0.5, 1.25]), 0.75, 5
    powers = np.arange(m + 1)
    expected = np.linalg.lstsq((-ago) ** powers[:, None], ahead**powers)[0]
    assert_allclose(taylor_weights(ago, ahead, m), expected, rtol=1e-10)


def test_a_prediction_sits_at_the_sample_it_predicts():
    assert_allclose(predict_taylor([10, 12, 11, 50], 1, 1), [np.nan, np.nan, 14, 10])
    assert_allclose(predict_taylor([10, 12, 11, 50, 0], 1, 1, ahead=2), [np.nan] * 4 + [12])


@given(polynomials, st.integers(1, 3))
def test_m_equal_to_n_is_exact_on_polynomials_of_degree_n(terms, ahead):
    n, values = len(terms) - 1, np.polyval(terms, np.arange(20.0))
    first = (n + 1) * ahead
    assert_allclose(predict_taylor(values, n, n, ahead)[first:], values[first:], atol=1e-9)


@given(polynomials, st.lists(st.floats(0.2, 2), min_size=7, max_size=9))
def test_it_is_as_exact_on_uneven_samples(terms, steps):
    n, times = len(terms) - 1, np.cumsum(steps)
    values = np.polyval(terms, times)
    predicted = predict_taylor_uneven(times, values, n, n)
    assert np.isnan(predicted[: n + 1]).all()
    assert_allclose(predicted[n + 1 :], values[n + 1 :], atol=1e-6)


@pytest.mark.parametrize("step", [1, 30, 0.5])
def test_even_times_in_any_unit_give_the_even_prediction(step):
    values = np.random.default_rng(0).normal(120, 5, 12)
    uneven = predict_taylor_uneven(step * np.arange(12), values, 2, 8)
    assert_allclose(uneven, predict_taylor(values, 2, 8))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: taylor_coefficients(3, 2), "m must be a whole number of at least 3"),
        (lambda: taylor_coefficients(-1, 2), "n must be"),
        (lambda: taylor_coefficients(1.5, 2), "n must be"),
        (lambda: taylor_weights([0, 1, 1], 1, 4), "different times"),
        (lambda: taylor_weights([0, 1], 0, 4), "time ahead"),
        (lambda: predict_taylor([1, np.nan, 3], 1, 1), "1 of its values are missing"),
        (lambda: predict_taylor([[1, 2]], 1, 1), "one row"),
        (lambda: predict_taylor([1, 2, 3], 1, 1, ahead=0), "ahead must be"),
        (lambda: predict_taylor_uneven([0, 2, 1], [1, 2, 3], 1, 1), "later than"),
        (lambda: predict_taylor_uneven([0, 1], [1, 2, 3], 1, 1), "needs a time"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
