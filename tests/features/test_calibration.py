import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bplib.errors import InputError
from bplib.features.calibration import calibration_values, smooth_past

TABLE = pd.DataFrame(
    {"subject": list("abaab"), "time_s": [0, 0, 20, 10, 9000], "x": [0, 50, np.nan, 6, 70]},
    index=[5, 5, 3, 2, 1],
)


def test_calibration_values_are_each_persons_own():
    found = calibration_values(TABLE, ["x"], [True, True, False, True, False])
    assert found["x"].tolist() == [3, 50, 3, 3, 50]


def test_smoothing_by_hand_with_rows_out_of_order_a_missing_value_and_a_gap():
    # At 10 s, person a has 0 at half weight and 6 at full weight: 6 / 1.5.
    assert smooth_past(TABLE, ["x"], 10)["x"].tolist() == pytest.approx([0, 50, 4, 4, 70])


@given(st.lists(st.floats(-100, 100), min_size=2, max_size=20), st.data())
def test_the_future_never_alters_the_past(values, data):
    now = data.draw(st.integers(1, len(values) - 1))
    table = pd.DataFrame({"subject": "a", "time_s": 10.0 * np.arange(len(values)), "x": values})
    altered = table.assign(x=table["x"].where(table.index < now, 1e6))
    assert smooth_past(table, ["x"], 20)[:now].equals(smooth_past(altered, ["x"], 20)[:now])


def test_bad_input_is_named():
    with pytest.raises(InputError, match="'y'"):
        smooth_past(TABLE, ["y"], 10)
    with pytest.raises(InputError, match="half-life"):
        smooth_past(TABLE, ["x"], 0)
