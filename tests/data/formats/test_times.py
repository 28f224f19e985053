"""The one rule for time."""

from datetime import UTC, datetime

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bplib.data import column_times, read_table
from bplib.errors import InputError

MOMENT_S = 1_710_774_180  # 2024-03-18 15:03 UTC


@pytest.fixture
def reader():
    return read_table


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-03-18 15:03:00", "2024-03-18T15:03Z", "20240318T150300", "2024-03-18_15:03:00.000"),
        *("2024-03-18T16:03:00+01:00", "18/03/2024 10:03 -0500", "2024/03/18 15:03 UTC"),
        *("18.03.24 15:03", "3/18/2024 3:03 p.m.", "18-Mar-2024 15:03", "18MAR2024:15:03:00"),
        *("Monday, March 18th, 2024 at 3:03 PM", "Mon Mar 18 15:03:00 2024"),
        *(str(MOMENT_S * 1000**power) for power in range(4)),
    ],
)
def test_a_moment_has_the_same_seconds_however_it_is_spelt(read, cell):
    times = column_times(read(f"x\twhen\n1\t{cell}\n"), "when")
    assert (times.seconds.tolist(), times.kind, times.doubt) == ([MOMENT_S], "date", "")


@pytest.mark.parametrize("name", ["Date", "visit_date"])
@pytest.mark.parametrize(
    "date", ["2024-03-18", "18/03/2024", "20240318", "2024-03-18 00:00:00", "45369"]
)
def test_the_date_may_have_a_column_of_its_own(read, name, date):
    table = read(f"Date of birth,{name},Time\n1980-01-31,{date},15:03\n")
    assert column_times(table, "time").seconds.tolist() == [MOMENT_S]


@given(
    st.lists(st.datetimes(datetime(2000, 1, 1), datetime(2060, 1, 1)), min_size=1, max_size=5),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M:%S", "%b %d, %Y %I:%M:%S %p"]),
)
def test_seconds_agree_with_the_standard_library(moments, form):
    table = pd.DataFrame({"when": [moment.strftime(form) for moment in moments]})
    expected = [moment.replace(microsecond=0, tzinfo=UTC).timestamp() for moment in moments]
    assert column_times(table, "when").seconds.tolist() == expected


def test_without_a_date_midnight_passes_within_each_person(read):
    table = read("id,time\na,23:00\nb,08:00\na,01:00\nb,09:00\n")
    assert (column_times(table, "time", subject="id").seconds / 3600).tolist() == [23, 8, 25, 9]
    numbered = read("day,time\n1,23:00\n2,08:00\n3,08:00\n")
    assert (column_times(numbered, "time").seconds / 3600).tolist() == [47, 56, 80]


def test_a_date_whose_day_or_month_may_come_first_is_not_relied_on(read):
    assert column_times(read("x,when\n1,03/04/2024 15:03\n"), "when").kind == "clock"


@pytest.mark.parametrize(
    ("header", "asked", "seconds"),
    [
        *((name, name, 300) for name in ("minutes", "Time (min)", "minutes_since_start", "t_mins")),
        *((name, name, 0.005) for name in ("timeMs", "timems", "elapsed_millis", "t (unix ms)")),
        ("time_hr", "time_hr", 18_000),
        ("hr_time", "hr_time", 5),
        ("t", "t", 5),
        ("t", "T (min)", 300),
        ("t", "t [250 Hz]", 0.02),
        ("t_ms", "t (ms)", 0.005),
    ],
)
def test_the_unit_is_in_the_name_or_is_given_after_it(read, header, asked, seconds):
    times = column_times(read(f"x,{header}\n1,0\n1,5\n"), asked)
    assert (times.column, times.seconds.tolist()) == (header, pytest.approx([0, seconds]))


@pytest.mark.parametrize("unit", ["frames", "1/100 s", "min.sec"])
def test_an_unknown_unit_is_refused(read, unit):
    with pytest.raises(InputError, match=unit):
        column_times(read("x,t\n1,0\n1,5\n"), f"t ({unit})")


def test_bare_numbers_are_doubted_by_their_span(read):
    def doubt(name, last):
        return column_times(read(f"x,{name}\n1,0\n1,{last}\n"), name).doubt

    assert "spans 45 s" in doubt("t", 45)
    assert "spans 20.8 days" in doubt("t", 1_800_000)
    assert doubt("t", 1800) == doubt("t_s", 45) == ""


@pytest.mark.parametrize(
    ("dates", "order"), [("04.03.2024 09.03.2024", "day"), ("03/04/2024 03/05/2024", "month")]
)
def test_an_order_of_day_and_month_that_is_assumed_is_named(dates, order):
    times = column_times(pd.DataFrame({"date": dates.split()}), "date")
    assert times.seconds[0] == datetime(2024, 3, 4, tzinfo=UTC).timestamp()
    assert f"is read with the {order} first" in times.doubt
