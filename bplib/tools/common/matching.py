"""Which record each reading belongs to, once ``who`` has said whose each is and of which visit.

Each reading starts with all its person's records. We drop those of another visit, of another date
and of another time. If more than one is left, we refuse to choose.
"""

import numpy as np
import pandas as pd

from bplib.data.formats.common.clock import NEAR_S, Span, Times, align
from bplib.errors import InputError

UNCLEAR = "an unclear record"
_MOMENT_S = 0.001  # where one record ends as the next begins, a reading is of the first
_VISIT = "{subject} has a reading of visit {visit}, but a record of {own_visit}"
_DATE = "{subject} has a reading of {date}, but a record of {own_date}"
_TIME = (
    "a reading of {subject} falls {after_s:.0f} s from the start of {name}, at {started}; "
    "check the unit, the date and the time zone"
)
_REMEDY = "beside each reading, name its record in a column `record`, as in {name}"
_SEVERAL = "{subject} has several records, and a reading fits more than one; " + _REMEDY
_MIXED = "{name} does not say which `visit` it is of, and fits more than one; " + _REMEDY


def match(
    records: pd.DataFrame, spans: list[Span], readings: pd.DataFrame, times: Times, notes: list[str]
) -> pd.DataFrame:
    """The ``readings`` with their ``record`` and their ``time_s`` in it, or ``why`` they have none.

    Both tables have ``subject``, ``visit`` and ``date``. ``spans`` say when the ``records`` ran,
    and ``times`` when the readings were taken. ``notes`` gets an example of each cause.
    """
    own = pd.DataFrame(map(_described, spans, records["date"]))
    own = own.assign(subject=records["subject"], own_visit=records["visit"], span=own.index)
    pairs = readings.reset_index(names="row").merge(own, on="subject")
    is_known = readings["subject"].isin(own["subject"])
    why = is_known.map({True: "", False: "no record of their person"})

    def keep(fits: pd.Series, cause: str, example: str = "") -> pd.DataFrame:
        lost = pairs[~fits.groupby(pairs["row"]).transform("any")]
        why[lost["row"]] = cause
        notes.extend(example.format(**pair) for pair in lost[:1].to_dict("records") if example)
        return pairs[fits].copy()

    def of_people_without(fault: pd.Series) -> pd.Series:
        return ~pairs["subject"].isin(pairs["subject"][fault])

    is_open = (pairs["visit"] == "") | (pairs["own_visit"] == "")
    is_named = (pairs["visit"] == pairs["own_visit"]) & ~is_open
    is_open &= ~is_named.groupby(pairs["row"]).transform("any")
    pairs = keep(is_named | is_open, "no record of their visit", _VISIT)
    same_date = pd.Series(map(_may_be_one_day, pairs["date"], pairs["own_date"]), pairs.index, bool)
    pairs = keep(same_date, "no record of their date", _DATE).assign(time_s=np.nan)

    for number, rows in pairs.groupby("span")["row"]:
        try:
            pairs.loc[rows.index, "time_s"] = align(times.at(rows.to_numpy()), spans[number], notes)
        except InputError as error:
            notes.append(str(error))
    pairs["after_s"] = after_s = pairs["time_s"] - pairs["start_s"]
    away_s = np.maximum(_MOMENT_S - after_s, after_s - pairs["duration_s"]).clip(0)
    pairs["away_s"] = 0 if times.kind == "absent" else away_s
    pairs = keep(pairs["away_s"].notna(), "a time that cannot be placed")  # `align` has said why
    pairs = keep(pairs["away_s"] < NEAR_S, "no record at their time", _TIME)

    # The nearest is a safe choice only among records that follow each other on one axis.
    fits_two = pairs.duplicated(["row", "away_s"])
    if not times.is_by_clock:
        fits_two |= pairs.duplicated(["row", "start_s"])
    if times.kind == "clock":  # the readings have no date
        fits_two |= pairs.groupby("row")["own_date"].transform("nunique") > 1
    pairs = keep(of_people_without(fits_two), UNCLEAR, _SEVERAL)
    pairs = pairs.sort_values("away_s").drop_duplicates("row")

    # Only dates with times can show that readings of two visits are all of one record.
    visit = pairs["visit"].where((pairs["visit"] != "") | (pairs["own_date"] != ""), pairs["date"])
    is_mixed = visit.where(visit != "").groupby(pairs["span"]).transform("nunique") > 1
    is_mixed &= (pairs["own_date"] == "") | (times.kind != "date")
    pairs = keep(of_people_without(is_mixed), UNCLEAR, _MIXED).set_index("row")
    found = readings.assign(record=pairs["name"], time_s=pairs["time_s"], why=why)
    return found.fillna({"record": "", "time_s": pd.Series(times.seconds, readings.index)})


def _described(span: Span, date: str) -> dict[str, object]:
    """A record's times. Its clock gives the days on which it ran, or else its ``date`` does."""
    if span.started and span.started.year > 1970:
        stopped = span.started + pd.Timedelta(seconds=span.duration_s)
        date = " or ".join(pd.date_range(span.started.date(), stopped.date()).astype(str))
    return span._asdict() | {
        "started": str(span.started or f"{span.start_s:g} s"),
        "own_date": date,
    }


def _may_be_one_day(date: str, other: str) -> bool:
    return not (date and other) or any(day in other for day in date.split(" or "))
