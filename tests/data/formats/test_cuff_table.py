"""The cuff table, and its readings on a recording's axis."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from bplib.data import Channel, Recording, read_cuff
from bplib.data.formats.common.clock import moment_on
from bplib.errors import InputError

BARE = Recording("007", {"PPG": Channel(np.zeros(240), 1)}, start_s=100)
CLOCKED = replace(BARE, started=datetime(2024, 3, 18, 23, 59))
ROWS = "{},105,61\n{},107,63\n".format
EXPECTED = [[130, 105, 61], [280, 107, 63]]


@pytest.fixture
def reader():
    return read_cuff


def placed(cuff, recording, subject=None):
    return cuff.on(recording, subject)[["time_s", "sbp", "dbp"]].to_numpy().tolist()


@pytest.mark.parametrize(
    "contents",
    [
        "time_s,sbp,dbp\n" + ROWS(130, 280),
        "t (ms),Ps,Pd\n280000,107,63\n200000,,\n130000,105,61\n",
        "time,radial_sbp,radial_dbp\n" + ROWS(130, 280),
        "time,ABPSys,ABPDias,NBPs,NBPd\n" + ROWS("130,99,50", "280,99,50"),
        "time_s,sbp,dbp,sys_end,dia_end\n130,105,61,9,8\n130,105,61,9,8\n280,107,63,9,8\n",
        "Time,BP,pulse\n130,105/61,70\n280,107/63 mmHg,irregular\n",
        "Participant ID,time,SYS,DIA\n7,130,150,90\n" + ROWS("007,130", "007,280"),
        "time,sbp,dbp\n" + ROWS("23:59:30", "00:02:00"),
        "Date,Time,sbp,dbp\n" + ROWS("18/03/2024,11:59:30 PM", "19/03/2024,12:02 AM"),
        "when,sbp,dbp\n" + ROWS("2024-03-18T23:59:30+02:00", "2024-03-19T00:02:00+02:00"),
    ],
    ids=range(10),
)
def test_a_form_gives_the_same_readings(read, contents):
    cuff = read(contents)
    assert (placed(cuff, CLOCKED), cuff.notes) == (EXPECTED, [])


@pytest.mark.parametrize("started", ["1970-01-01 23:59", "2024-03-18 23:59+02:00"])
@pytest.mark.parametrize("days", [("", ""), ("2024-03-18 ", "2024-03-19 ")])
def test_either_side_may_lack_the_date_or_the_zone(read, started, days):
    cuff = read("time,sbp,dbp\n" + ROWS(f"{days[0]}23:59:30", f"{days[1]}00:02:00"))
    assert placed(cuff, replace(BARE, started=datetime.fromisoformat(started))) == EXPECTED


def test_unix_times_meet_a_zone_and_a_clock_without_one_gets_a_note(read):
    cuff = read("timestamp,sbp,dbp\n" + ROWS(1_710_806_370_000, 1_710_806_520_000))
    zoned = replace(BARE, started=datetime.fromisoformat("2024-03-19 01:59+02:00"))
    assert (placed(cuff, zoned), cuff.notes) == (EXPECTED, [])
    assert placed(cuff, CLOCKED) == EXPECTED
    assert "taken to be in UTC" in cuff.notes[0]


def test_a_typed_moment():
    typed = ["130", "23:59:30", "0:02", "2024-03-19T00:02"]
    assert [moment_on(CLOCKED, one, []) for one in typed] == [130, 130, 280, 280]


def test_half_a_reading_is_left_out_with_a_note(read):
    cuff = read("time_s,sbp,dbp\n200,120,\n" + ROWS(130, 280))
    assert placed(cuff, BARE) == EXPECTED
    assert "1 rows have only one pressure" in cuff.notes[0]


@pytest.mark.parametrize(
    ("header", "rows", "said"),
    [
        ("sbp1,dbp1,sbp2,dbp2", ["101,60,109,62", "107,63,0,0"], "the means of sbp1, sbp2"),
        ("BP 1,BP 2", ["101/60,109/62", "107/63,107/63"], "the means of BP 1, BP 2"),
        ("sys1,dia1,sys2,dia2,mean sys,mean dia", ["9,8,9,8,105,61", "9,8,9,8,107,63"], "mean sys"),
        ("M/ART_SBP,M/ART_DBP,M/NIBP_SBP,M/NIBP_DBP", ["9,8,105,61", "9,8,107,63"], ""),
        ("sbp1,dbp1,sbp2,dbp2", ["105,61,,70", "107,63,107,63"], "only one pressure of a pair"),
        ("sbp_start,sbp_end,dbp_start,dbp_end", ["101,109,60,62", "107,107,63,63"], "the means"),
        ("sbp,dbp", ["105,61", "107,63", "0,0"], "1 failed readings are left out, from data row 3"),
        ("sbp,dbp", ["105 mmHg,61", "107 mmHg,63", "Err,E2"], "1 failed readings"),
        ("BP", ["105/61", "107/63", "Error"], "1 failed readings"),
    ],
)
def test_columns_of_pressure_as_monitors_write_them(read, header, rows, said):
    lines = [f"{time},{row}" for time, row in zip((130, 280, 300), rows, strict=False)]
    cuff = read("\n".join([f"time_s,{header}", *lines]))
    assert placed(cuff, BARE) == EXPECTED
    assert said in " ".join(cuff.notes)


def test_dates_with_times_are_found_under_any_name(read):
    rows = ROWS("1/2/1980 0:00,2024/03/18 23:59:30", "1/2/1980 0:00,2024/03/19 00:02:00")
    assert placed(read("Date of birth,Taken,sbp,dbp\n" + rows), CLOCKED) == EXPECTED


@pytest.mark.parametrize("columns", ["x\n1", "hour,minute\n14,5", "date\n2024-03-18"])
def test_a_sheet_may_have_no_times(read, columns):
    cuff = read(columns.replace("\n", ",sbp,dbp\n") + ",120,80\n")
    assert cuff.times.kind == "absent"
    np.testing.assert_array_equal(placed(cuff, BARE), [[np.nan, 120, 80]])


def test_age_sex_and_size_stay_with_their_reading(read):
    header = "id,t,Sex(M/F),Height (cm),Age,glucose,visit,sbp,dbp\n"
    cuff = read(header + ROWS("a,280,F,160,40,5,2", "b,130,M,180,50,6,1"))
    assert list(cuff.readings) == ["subject", "time_s", "sbp", "dbp"]
    assert cuff.details.iloc[0].to_dict() == {
        "record": "1",
        "age": 50,
        "sex": "M",
        "body_height": 180,
    }


def test_columns_can_be_named(read):
    contents = "who,at,high,low\n" + ROWS("007,13", "007,28") + "7,1,150,90\n"
    cuff = read(contents, subject="who", time="at (10 s)", sbp="high", dbp="low")
    assert placed(cuff, BARE) == EXPECTED
    assert placed(cuff, BARE, "7") == [[10, 150, 90]]


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        ("time,obs1_sbp,obs2_sbp,obs1_dbp\n1,120,122,80\n", "or several are"),
        ("time,sbp,dbp,sbp\n1,120,80,130\n", "two columns are called 'sbp'"),
        ("time,sbp,dbp\n1,80,120\n", "80/120 is no pressure"),
        ("time,sbp_day1,dbp_day1,sbp_day2,dbp_day2\n1,120,80,130,85\n", "call two of them sbp"),
        ("time,sbp,dbp\n" + ROWS("2024-03-18 23:59Z", "2024-03-19 00:02"), "in only some rows"),
        ("id,time,sbp,dbp\n" + ROWS("a,1", ",2"), "data row 2 has no id"),
        ("id,time,sbp,dbp\n" + ROWS("a,1", "b,2"), r"no reading of 007 \(its people: a, b\)"),
        ("time,sbp,dbp\n" + ROWS("21:59", "22:02"), "fall at -7100 to -6920 s of 007"),
        ("day,time,sbp,dbp\n" + ROWS("1,0:01", "2,0:01"), "more than one day"),
    ],
)
def test_a_refusal_names_the_cause(read, contents, cause):
    with pytest.raises(InputError, match=cause):
        read(contents).on(CLOCKED)


def test_a_clock_time_needs_a_recording_with_a_clock(read):
    with pytest.raises(InputError, match="007: has no clock time"):
        read("time,sbp,dbp\n14:05,120,80\n").on(BARE)
