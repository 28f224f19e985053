import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bplib.errors import InputError
from bplib.studies.trend_periods import longest_periods


def trend(times, sbp=None):
    times = np.asarray(times, dtype=float)
    return pd.DataFrame({"time_s": times, "sbp": 100 + times if sbp is None else sbp, "dbp": 60.0})


def test_a_sample_is_the_nearest_row_and_not_an_average():
    (period,) = longest_periods(trend([5, 20, 34, 37, 66, 70]))
    assert period.to_dict("list") == {
        "time_s": [5, 35, 65],
        "sbp": [105, 134, 166],
        "dbp": [60, 60, 60],
    }


@pytest.mark.parametrize("column", ["sbp", "dbp"])
@pytest.mark.parametrize("missing", [np.nan, 0, -1, np.inf])
def test_a_missing_pressure_ends_a_period_and_the_longest_comes_first(column, missing):
    rows = trend(30 * np.arange(11))
    rows.loc[[2, 6], column] = missing
    starts = [(p["time_s"].iloc[0], len(p)) for p in longest_periods(rows)]
    assert starts == [(210, 4), (90, 3)]


def test_a_jump_in_time_ends_a_period():
    periods = longest_periods(trend([0, 30, 3e12, 3e12 + 30, 3e12 + 60]), count=5)
    assert [len(period) for period in periods] == [3, 2]


@given(st.lists(st.booleans(), max_size=40), st.integers(0, 100))
def test_periods_are_the_runs_of_readings_despite_jitter_and_disorder(present, seed):
    present, rng = [True, True, *present], np.random.default_rng(seed)
    times = 60 * np.arange(len(present)) + rng.uniform(-5, 5, len(present))
    rows = trend(times, np.where(present, 120, np.nan)).sample(frac=1, random_state=seed)
    runs = sorted(map(len, "".join("x" if p else " " for p in present).split()), reverse=True)
    periods = longest_periods(rows, 60, 3, min_samples=1)
    assert [len(period) for period in periods] == runs[:3]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (trend(60 * np.arange(9)), "bed4.csv: no unbroken period .* rows are 60 s apart"),
        (trend([0, 30, 60], 0.0), "bed4.csv: no unbroken period"),
        (trend([]), "bed4.csv: no unbroken period"),
        (trend([0, 30]).drop(columns="dbp"), "bed4.csv: no column 'dbp'"),
    ],
)
def test_an_unusable_trend_is_named_with_the_cause(rows, cause):
    with pytest.raises(InputError, match=cause):
        longest_periods(rows, name="bed4.csv")


def test_the_step_must_be_positive():
    with pytest.raises(InputError, match="step"):
        longest_periods(trend([0, 30]), 0)
