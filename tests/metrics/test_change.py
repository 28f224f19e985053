import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bplib.errors import InputError
from bplib.metrics import grade_change


def test_three_readings_by_hand():
    # True moves 20, 40, 20 against 10, 40, 30: errors of 50%, 0% and 33%.
    found = grade_change([100, 120, 140], [100, 110, 140], ["a"] * 3, [0, 60, 120])
    assert (found.events, found.people, found.meets_change) == (3, 1, False)
    assert (found.error_50, found.error_85) == pytest.approx((100 / 3, 45))
    assert found.meets_accuracy  # a mean of -3.3 and an SD of 5.8


def test_the_interval_and_the_pressure_say_what_an_event_is():
    readings = [80, 86, 92], [80, 80, 80], ["a"] * 3, [0, 60, 120]
    assert grade_change(*readings, "dbp").events == 1
    assert grade_change(*readings, "dbp", interval_s=60).events == 0
    assert np.isnan(grade_change(*readings, "sbp").error_50)
    with pytest.raises(InputError, match="interval"):
        grade_change(*readings, interval_s=0)


def test_there_is_no_pass_without_an_interval():
    readings = [100, 120], [100, 120], ["a"] * 2, [0, 60]
    assert not grade_change(*readings).meets_change
    assert grade_change(*readings, interval_s=60).meets_change


def test_no_event_spans_two_calibrations():
    readings = [100, 120, 140, 160], [100, 100, 140, 140], ["a"] * 4, range(4)
    found = grade_change(*readings, calibration=[0, 0, 1, 1])
    assert (found.events, found.people, found.error_50) == (2, 1, 100)


def test_a_move_of_the_estimate_alone_is_an_event_and_people_weigh_alike():
    reference, estimate = [100, 100, 100, 120, 140], [100, 120, 100, 120, 140]
    found = grade_change(reference, estimate, list("aabbb"), [0, 1, 0, 1, 2])
    assert (found.events, found.error_50) == (4, 50)


@given(st.lists(st.tuples(st.integers(80, 160), st.integers(80, 160)), min_size=2, max_size=12))
def test_it_agrees_with_a_loop_over_every_pair(readings):
    errors = [
        100 * abs((y2 - y1) - (p2 - p1)) / larger
        for (y1, p1), (y2, p2) in itertools.combinations(readings, 2)
        if (larger := max(abs(y2 - y1), abs(p2 - p1))) >= 15
    ]
    count = len(readings)
    found = grade_change(*np.transpose(readings), [0] * count, range(count))
    assert found.events == len(errors)
    assert not errors or found.error_85 == pytest.approx(np.percentile(errors, 85))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("beyond", [0, 0.01], ids=["inside", "outside"])
def test_each_limit_of_iso_81060_3(beyond, sign):
    def graded(reference, estimate, pressure="sbp", **options):
        reference, estimate = (120.1 + sign * np.array(one) for one in (reference, estimate))
        count = len(reference)
        return grade_change(reference, estimate, [0] * count, range(count), pressure, **options)

    spread = np.array([-1, 0, 1])  # whose SD is 1
    for errors in (6 + beyond + spread, (10 + beyond) * spread):
        assert graded([0, 0, 0], errors).meets_accuracy == (not beyond)
    for pressure, size in {"sbp": 15, "dbp": 10, "map": 12}.items():
        assert graded([0, size - beyond], [0, 0], pressure).events == (not beyond)
    # Five moves of 20 mmHg. A quarter of each is missed, or else a half of two of them.
    for missed in (np.full(5, 5 + beyond), np.array([0, 0, 0, 10, 10]) * (1 + beyond)):
        moves = np.cumsum([0, *[20] * 5]), np.cumsum([0, *(20 - missed)])
        assert graded(*moves, interval_s=1).meets_change == (not beyond)
