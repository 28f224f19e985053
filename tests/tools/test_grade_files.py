"""``bplib grade`` on files."""

import shlex
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from bplib.cli import main
from bplib.features.squeeze import SQUEEZED

# As `bplib predict` writes it. Each estimate tells its person and time.
ESTIMATES = pd.DataFrame(
    [
        (f"P0{who}", time, 100 + 20 * who + time / 10)
        for who in (1, 2)
        for time in range(0, 200, 10)
    ],
    columns=["subject", "time_s", "sbp"],
).assign(sbp_low=90, sbp_high=170, dbp=lambda rows: rows["sbp"] - 50, note="")
CUFF = pd.DataFrame({"Participant": ["p1", "p1", "p2"], "Time": [39, 155, 70], "BP": "130/80"})


@pytest.fixture
def grade(monkeypatch, capsys, tmp_path):
    """Gives what the command found, without writing a report, or else its complaint."""
    found = []
    monkeypatch.setattr("bplib.tools.grade.grade_html", lambda one: "")
    monkeypatch.setattr("bplib.tools.grade.deliver", lambda one, *_: found.append(one))
    monkeypatch.chdir(tmp_path)

    def run(words, **tables):
        for name, table in tables.items():
            table.to_csv(f"{name}.csv", index=False)
        status = main(["grade", *shlex.split(words), "--out", str(tmp_path / "out")])
        return capsys.readouterr().err if status else found.pop()

    return run


def met(grade, estimates=ESTIMATES, cuff=CUFF, options=""):
    """The estimates that met a reading, and the notes. Nothing is scored."""

    def unscored(table, reference, estimate, **_):
        return SimpleNamespace(met=table[[reference, estimate]].dropna()[estimate], notes=[])

    with patch("bplib.tools.grade.grade_estimates", unscored):
        found = grade(f"e.csv --references c.csv {options}", e=estimates, c=cuff)
    return sorted(found.met), " ".join(found.notes)


def clock(seconds, start="2024-03-18 23:59", form="%Y-%m-%d %H:%M:%S"):
    return (pd.Timestamp(start) + pd.to_timedelta(seconds, "s")).dt.strftime(form)


def test_a_cuff_table_needs_no_option_and_each_reading_meets_its_segment(grade):
    assert met(grade)[0] == [123, 135, 147]
    assert met(grade, options="--pressure dbp")[0] == [73, 85, 97]
    assert met(grade, options="--subject subject --time time_s")[0] == [123, 135, 147]


def test_records_that_follow_each_other_share_out_the_readings(grade):
    estimates = ESTIMATES.assign(session=np.digitize(ESTIMATES["time_s"], [40, 70]))
    assert met(grade, estimates)[0] == [123, 135, 147]
    again = pd.concat(
        [ESTIMATES.assign(visit=1), ESTIMATES.assign(visit=2, sbp=ESTIMATES["sbp"] + 1)]
    )
    assert met(grade, again, CUFF.assign(visit=[1, 2, 2]))[0] == [123, 136, 148]
    assert "in a column `record`" in grade("e.csv --references c.csv", e=again, c=CUFF)


def test_lost_readings_are_counted_and_lost_people_named(grade):
    extra = pd.DataFrame({"Participant": ["p1", "p2", "p9"], "Time": [200, 95, 10], "BP": "130/80"})
    blank = ESTIMATES.assign(sbp=ESTIMATES["sbp"].mask(ESTIMATES["time_s"] == 90))
    notes = " ".join(grade("e.csv --references c.csv", e=blank, c=pd.concat([CUFF, extra])).notes)
    assert "Used 2 of 3 people" in notes
    assert "3 of 6 readings are lost" in notes
    assert "grade of p9" in notes


def test_a_reading_that_stopped_the_pulse_meets_the_estimate_before(grade):
    squeezed = ESTIMATES.copy()
    squeezed.loc[[14, 15], ["sbp", "note"]] = np.nan, SQUEEZED
    assert met(grade, squeezed)[0] == [123, 133, 147]


def test_a_reading_meets_the_nearest_spot_estimate_within_a_minute(grade):
    spots = pd.DataFrame(
        {"id": ["p1", "p1", "p2", "p2"], "t": [20, 170, 131, 900], "sys": range(121, 125)}
    )
    assert met(grade, spots)[0] == [121, 122]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (clock(ESTIMATES["time_s"]), clock(CUFF["Time"], form="%d %b %Y %H:%M:%S")),
        (clock(ESTIMATES["time_s"]), clock(CUFF["Time"], form="%H:%M:%S")),
        (clock(ESTIMATES["time_s"]) + "+01:00", clock(CUFF["Time"])),
        (1000 * (ESTIMATES["time_s"] + 1_710_802_740), clock(CUFF["Time"]) + "+01:00"),
    ],
    ids=["spelling", "no date", "no zone", "unix"],
)
def test_two_ways_to_write_a_moment_meet(grade, ours, theirs):
    estimates = ESTIMATES.assign(time_s=ours).rename(columns={"time_s": "timestamp"})
    assert met(grade, estimates, CUFF.assign(Time=theirs))[0] == [123, 135, 147]


def autumn(zone="Europe/Berlin", who="p1"):
    """Estimates of 100, 101 and so on, every five minutes from two hours before 01:00 UTC."""
    moments = pd.date_range("2024-10-26 23:00Z", periods=48, freq="5min").tz_convert(zone)
    return pd.DataFrame({"id": who, "time": moments, "sbp": 100 + np.arange(48)})


NIGHT = CUFF.assign(Participant="p1", Time=[f"2024-10-27 0{hour}:30" for hour in (1, 2, 3)])


@pytest.mark.parametrize("dates", [0, 11], ids=["dates", "no dates"])
def test_local_readings_meet_across_a_change_of_the_clocks(grade, dates):
    cuff, unix = NIGHT.assign(Time=NIGHT["Time"].str[dates:]), autumn()
    unix["time"] = unix["time"].map(pd.Timestamp.timestamp)
    for estimates, options in [(autumn(), ""), (unix, "--zone Europe/Berlin")]:
        found, notes = met(grade, estimates, cuff, options)
        assert (found, "UTC" in notes) == ([106, 142], False)
        assert "1 times, from 2024-10-27 02:30, cannot be placed" in notes
    found, notes = met(grade, unix, cuff.assign(Time=cuff["Time"].str.replace("03:", "00:")))
    assert (found, "taken to be in UTC; --zone" in notes) == ([118, 130, 142], True)


def test_each_person_is_in_their_own_local_time(grade):
    estimates = pd.concat([autumn(), autumn("Europe/Helsinki", "p2")])
    cuff = NIGHT.assign(Participant=["p1", "p2", "p1"])
    assert met(grade, estimates, cuff)[0] == [106, 106, 142]


def test_local_estimates_meet_readings_with_offsets_and_a_repeated_hour_is_said(grade):
    local = autumn().assign(time=lambda rows: rows["time"].dt.tz_localize(None))
    assert "12 estimates have the time of another" in met(grade, local, NIGHT)[1]
    cuff = NIGHT[::2].assign(Time=["2024-10-27 01:30+02:00", "2024-10-27 03:30+01:00"])
    assert met(grade, local, cuff)[0] == [106, 142]


def test_a_sheet_is_read_as_the_other_commands_read_it(grade):
    cuff = CUFF.drop(columns="BP").assign(
        sbp1=[120, 130, 0], sbp2=[124, "Err", 0], dbp1=80, dbp2=80
    )
    found = grade("e.csv --references c.csv", e=ESTIMATES, c=cuff)
    assert set(found.predictions["reference"]) == {122, 130}


def test_estimates_in_both_seconds_and_clock_times_meet_either(grade):
    both = ESTIMATES.assign(clock=clock(ESTIMATES["time_s"]))
    assert met(grade, both, CUFF.assign(Time=clock(CUFF["Time"])))[0] == met(grade, both)[0]


def test_a_table_of_one_person_need_not_name_them(grade):
    alone = CUFF[:2].drop(columns="Participant")
    assert met(grade, ESTIMATES[:20], alone)[0] == [123, 135]
    assert "c.csv: names nobody" in grade("e.csv --references c.csv", e=ESTIMATES)


def test_tables_of_a_row_a_person_meet_by_the_person(grade):
    assert met(grade, ESTIMATES[::20], CUFF[1:])[0] == [120, 140]


@pytest.mark.parametrize(
    ("cuff", "options", "cause"),
    [
        (CUFF.assign(Time=clock(CUFF["Time"])), "", "one counts seconds and the other has clock"),
        (CUFF.assign(Time=CUFF["Time"] + 999), "", "no reference for any person and time"),
        (CUFF.drop(columns="Time").assign(pulse=[60, 61, 62]), "", "two rows for P01"),
        (CUFF.assign(BP=130), "", "no one column is named as SBP"),
        (CUFF, "--time when", "no column 'when'"),
        (CUFF, "--reference sbp dbp", "not of one pressure"),
    ],
)
def test_tables_that_cannot_meet_are_refused(grade, cuff, options, cause):
    assert cause in grade(f"e.csv --references c.csv {options}", e=ESTIMATES, c=cuff)


@pytest.mark.parametrize(
    ("words", "error"),
    [
        ("t.csv --reference one two", 2),
        ("t.csv --reference one --reference two", 2),
        ("--reference one t.csv", 3),
        ("t.csv --reference 'SBP (cuff)'", 1),
        ("t.csv --reference kilo", 125 - 16 * 7.50062),
    ],
)
def test_references_as_people_name_them(grade, words, error):
    columns = {"one": 122, "two": 124, "SBP (cuff)": 124, "kilo (kPa)": 16, "device": "125 mmHg"}
    table = pd.DataFrame({"id": [1, 2, 3, 4], "pulse": [60, 61, 62, "irregular"], **columns})
    assert grade(f"{words} --estimate device", t=table).grades.me == pytest.approx(error)


def test_a_missed_visit_is_lost_and_never_takes_the_other_visits_estimates(grade):
    estimates, cuff = ESTIMATES.assign(visit=1), CUFF.assign(visit=[1, 2, 1])
    found = grade("e.csv --references c.csv", e=estimates, c=pd.concat([cuff, cuff[:1]]))
    assert sorted(
        found.predictions.query("protocol == 'subject' and model == 'model'")["estimate"]
    ) == [123, 147]
    for words in ("1 of 3 readings are lost", "1 empty or repeated rows of c.csv"):
        assert words in " ".join(found.notes)
    assert "which `visit` it is of" in grade("e.csv --references c.csv", e=ESTIMATES, c=cuff)
    dated = {
        "e": ESTIMATES[::20].assign(date="2024-03-13"),
        "c": CUFF[1:].assign(date="2024-03-20"),
    }
    said = grade("e.csv --references c.csv", **dated)
    assert "a reading of 2024-03-20, but a record of 2024-03-13" in said
    assert "taken from 'BP' of c.csv; --reference" in said


def test_an_assumed_order_of_day_and_month_is_said_and_gives_no_pass(grade):
    when = [f"05/0{month}/2024 10:00" for month in (3, 4, 5)]
    table = pd.DataFrame({"when": when, "sbp": [120, 136, 121], "est": [121, 137, 122]})
    words = "t.csv --reference sbp --estimate est --time when"
    assert "is read with the month first" in " ".join(grade(words, t=table).notes)
    assert "write dates as 2024-01-31" in grade(f"{words} --interval 172800")
