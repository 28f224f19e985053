"""Which estimate each reading is paired with. It is matched as it would be to a recording."""

from dataclasses import replace
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from bplib.data.formats.common.clock import Span, Times
from bplib.data.formats.common.dates import DAY_S
from bplib.data.formats.common.zones import start_in
from bplib.data.formats.readers.cuff import record_column, sheet_dates
from bplib.errors import InputError
from bplib.features.squeeze import SQUEEZED
from bplib.tools.common import who
from bplib.tools.common.matching import UNCLEAR, match

Tables = list[pd.DataFrame]  # the estimates are in the first, and the references in the last

_LONGEST_SEGMENT_S = 300
_NEAR_S = 60
_RECORD = "record name"  # a column that both tables are given
_TWICE = (
    "estimates have the time of another, and a reading meets both. If the clocks went back, write "
    "each time with its offset. If they are of two visits, name those in a column `record`"
)


def place_readings(
    tables: Tables, times: list[Times], subject: str, zone: tzinfo | None, notes: list[str]
) -> list[str]:
    """Give both tables the same columns for person, record and time, and return their names."""
    our_times, their_times = times
    estimates, readings = (who.of_rows(one[subject], one.drop(columns=subject)) for one in tables)
    estimates["date"], readings["date"] = map(sheet_dates, tables, times)
    # A record is a visit, or else a date, or else all of a person's rows.
    name = estimates["visit"].where(estimates["visit"] != "", estimates["date"])
    estimates["name"] = name.where(name != "", estimates["subject"])
    spans, seconds, of_person = [], our_times.seconds.copy(), readings.groupby("subject").indices
    for person, at in sorted(estimates.groupby("subject").indices.items()):
        own, sheet = our_times.at(at), their_times.at(of_person.get(person, slice(1)))
        own = own.in_zone(zone or (None if own.zone or sheet.zone == UTC else sheet.zone), notes)
        seconds[at], by_name = own.seconds, pd.Series(own.seconds, estimates["name"].iloc[at])
        spans += [_span(name, rows, own, zone) for name, rows in by_name.groupby(level=0)]
    longest_s = max((one.duration_s for one in spans), default=0)
    if our_times.kind == their_times.kind == "clock" and longest_s >= DAY_S:
        their_times = replace(their_times, kind="elapsed")  # both count day 1, day 2

    each = estimates.drop_duplicates(["subject", "name", "date"]).groupby(["subject", "name"])
    records = each.agg(
        {"visit": "first", "may_be_file": "first", "date": " or ".join}
    ).reset_index()
    if records["may_be_file"].any():
        paths, people = records["name"].str.split("/").tolist(), records["subject"].tolist()
        found, readings["visit"] = who.of_records(paths, readings, people, our_times.kind == "date")
        records["visit"] = found["visit"]
    else:
        records["visit"], readings["visit"] = who.visit_keys(records), who.visit_keys(readings)
    readings = match(records, spans, readings, their_times, notes)
    if (readings["why"] == UNCLEAR).any():
        raise InputError(f"{tables[1].attrs['path']}: {notes[-1]}")
    placed = [(estimates["name"], seconds), (readings["record"], readings["time_s"])]
    for table, (record, time_s) in zip(tables, placed, strict=True):
        table.drop(columns=record_column(table, subject) or [], inplace=True)
        table[_RECORD] = record
        if our_times.column:
            table[our_times.column] = time_s.round(3)
    return [subject, _RECORD, *filter(None, [our_times.column])]


def _span(name: str, seconds: pd.Series, times: Times, zone: tzinfo | None) -> Span:
    """When the recording ran that some estimates were made from, as far as their times show.

    It stops just short of the end of the last segment, where the next record may begin.
    """
    known = np.sort(seconds.dropna()) if seconds.count() else np.zeros(1)
    last_s = min(np.median(np.diff(known)), _LONGEST_SEGMENT_S) if len(known) > 1 else 0
    started = start_in(zone, times.by_the_clock(known[0]), name) if times.is_by_clock else None
    return Span(name, known[0], np.ptp(known) + 0.999 * last_s, started)


def side_by_side(
    ours: pd.DataFrame, theirs: pd.DataFrame, keys: list[str], estimate: str, notes: list[str]
) -> pd.DataFrame:
    """The rows of both tables, with each reading beside its estimate."""
    ours, known = ours.dropna(subset=keys), theirs.dropna(subset=keys)
    if keys[-1] != _RECORD:
        theirs = theirs.assign(**{keys[-1]: _moments(ours, known, estimate, keys)})
        if twice := ours.dropna(subset=estimate).duplicated(keys).sum():
            notes.append(f"{twice} {_TWICE}")
    elif len(again := known[keys[0]][known.duplicated(keys) & (known[_RECORD] != "")]):
        remedy = "give both tables a column `time`"
        raise InputError(f"{theirs.attrs['path']}: has two rows for {again.iloc[0]}; {remedy}")
    return ours.merge(theirs, "outer", keys, suffixes=("", " "))


def _moments(
    ours: pd.DataFrame, readings: pd.DataFrame, estimate: str, keys: list[str]
) -> pd.Series:
    """Each reading's time, moved to that of the estimate which it meets, if there is one."""
    *whose, time = keys
    rows = ours.drop_duplicates(keys).sort_values(time)
    steps = rows.groupby(whose)[time].diff().dropna().round(3)
    step_s = steps.median()
    if is_segmented := step_s <= _LONGEST_SEGMENT_S and (steps == step_s).mean() > 0.5:
        how = {"direction": "backward", "tolerance": step_s - 1e-4}
    else:
        rows, how = rows.dropna(subset=estimate), {"direction": "nearest", "tolerance": _NEAR_S}
    # A cuff stops the pulse, so its reading is of the signal just before.
    note = rows.get("note", pd.Series("", rows.index)).astype(str)
    is_squeezed = rows[estimate].isna() & (note == SQUEEZED)
    rows = rows[keys].assign(met=rows[time].mask(is_squeezed))
    rows["met"] = rows.groupby(whose)["met"].ffill()
    readings = readings[keys].sort_values(time)
    met = pd.merge_asof(readings, rows, on=time, by=whose, **how)["met"].set_axis(readings.index)
    gap_s = (readings[time] - met).abs()
    is_nearest = gap_s == gap_s.groupby([*(readings[key] for key in whose), met]).transform("min")
    return met.where(is_nearest | (is_segmented & (gap_s < step_s))).fillna(readings[time])
