"""The one rule for time: which column holds it, in what unit, and on what clock."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bplib.data.formats.common import zones
from bplib.data.formats.common.cells import not_numbers, numbers, tidy
from bplib.data.formats.common.dates import DAY_S, Kind, clock_seconds, is_time_of_day
from bplib.data.formats.common.names import by_alias, look_up, plain, words
from bplib.data.formats.common.table import Table
from bplib.data.recording import Floats, RecordingSource
from bplib.errors import InputError

_TIME_NAMES = ["time", "t", "elapsedtime", "elapsed", "timestamp", "timeanddate", "dateandtime"]
_TIME_NAMES += ["datetime", "clocktime", "clock", "times", "timems", "timeus", "timens"]
_TIME_NAMES += ["charttime", "tm", "zeit", "uhrzeit", "when", "timeofday"]
_BESIDE_TIME = {"unix", "epoch", "utc", "local", "in", "since", "from", "of", "start", "date"}
_BESIDE_TIME |= {"cuff", "bp", "reading", "measurement"}
_SECONDS_PER = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "millisecond", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "μs", "usec", "μsec", "micros", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nanos", "nanoseconds"], 1e-9),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 60.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600.0),
    "days": DAY_S,
}
_ALSO_OTHER_THINGS = ("s", "h", "hr", "us", "ns")  # units only at the end of a name
_DOTTED_DATE = r"\d\d?\.\d\d?\.\d{4}"  # which looks like a number
_UNIX_S = (9e8, 5e9)  # the years 1998 to 2128
SPREADSHEET_DAYS = (36_526, 54_789)  # the years 2000 to 2049
NEAR_S = 600  # a reading this long before or after a recording may still belong to it


class Span(NamedTuple):
    """When a record runs: from ``start_s`` on its own axis, and from ``started`` by the clock."""

    name: str
    start_s: float
    duration_s: float
    started: datetime | None


@dataclass(frozen=True, eq=False)
class Times:
    """The times in a ``column``, as ``seconds`` that do not depend on the table's first row.

    ``kind`` says what they count from: ``"elapsed"`` from the file's own zero, ``"date"`` from
    1970, and ``"clock"`` from some midnight, since the date is absent or unclear. Two tables of one
    kind give a moment the same seconds. Times in a stated ``zone``, and Unix times, are in UTC.
    Unless their unit ``is_stated``, numbers were taken for seconds or, by their size, Unix times.
    ``east_s`` holds each row's offset from UTC, if the rows state theirs. The ``kind`` of a cuff
    table with no times is ``"absent"``, and its seconds are NaN. ``assumed`` says which order of
    day and month was taken, if both were possible.
    """

    column: str
    seconds: Floats
    kind: Kind = "elapsed"
    zone: tzinfo | None = None
    is_stated: bool = True
    east_s: Floats | None = None
    assumed: str = ""

    @property
    def is_by_clock(self) -> bool:
        """Whether these are dates or times of day."""
        return self.kind in ("clock", "date")

    @property
    def doubt(self) -> str:
        """A note for the user: what was ``assumed``, or that bare numbers span an odd time."""
        span_s = pd.Series(self.seconds).max() - pd.Series(self.seconds).min()
        if self.is_stated or self.kind == "date" or not (0 < span_s < 120 or span_s > DAY_S):
            return self.assumed and f"{self.column} {self.assumed}"
        span = f"{span_s / DAY_S:.3g} days" if span_s > DAY_S else f"{span_s:.3g} s"
        return f"{self.column} has no unit, and as seconds it spans {span}; {self.remedy}"

    @property
    def remedy(self) -> str:
        """How to give the unit."""
        return f"name it '{self.column} (UNIT)', with s, ms, min, h, days or a rate like 500 Hz"

    def by_the_clock(self, seconds: float) -> datetime:
        """One of these ``seconds`` as a ``Recording`` gives its start."""
        since = timedelta(seconds=seconds % DAY_S if self.kind == "clock" else seconds)
        moment = datetime(1970, 1, 1, tzinfo=UTC) + since
        return moment.astimezone(self.zone) if self.zone else moment.replace(tzinfo=None)

    def at(self, rows: np.ndarray | slice) -> Self:
        """The times of these ``rows``, by position, in the zone that they themselves state."""
        if self.east_s is None:
            return replace(self, seconds=self.seconds[rows])
        zone = zones.stated_zone(self.seconds[rows], self.east_s[rows])
        return replace(self, seconds=self.seconds[rows], east_s=self.east_s[rows], zone=zone)

    def in_zone(self, zone: tzinfo | None, notes: list[str]) -> Self:
        """The same moments by the clocks of ``zone``, in which dates are if they name none.

        A time that those clocks show twice, or never, becomes NaN, and ``notes`` is told.
        """
        if not zone or self.kind != "date":
            return self
        seconds = self.seconds if self.zone else zones.from_local(self.seconds, zone)
        if len(lost := self.seconds[np.isnan(seconds) & ~np.isnan(self.seconds)]):
            first = f"{self.by_the_clock(lost.min()):%Y-%m-%d %H:%M}"
            notes.append(f"{len(lost)} times, from {first}, cannot be placed: {zones.UNCLEAR}")
        return replace(self, seconds=seconds, zone=zone, east_s=None)

    def on(self, recording: RecordingSource, notes: list[str]) -> Floats:
        """These times on the ``recording``'s own axis, where its first sample is at ``start_s``.

        Where either side lacks a date, the day is the one on which the times meet the recording.
        A clock with no zone is in the local time of the other. ``notes`` is told if that is UTC,
        and of times that are NaN because the clocks of the ``recording`` show them twice.
        """
        return align(self, span_of(recording), notes)


def span_of(recording: RecordingSource) -> Span:
    start = recording.between(0, 0)
    return Span(recording.name, start.start_s, recording.duration_s, start.started)


def align(times: Times, span: Span, notes: list[str]) -> Floats:
    """The ``times`` on the axis of a record, by the rules of ``Times.on``."""
    if not times.is_by_clock:
        return times.seconds
    if not (began := span.started):
        raise InputError(
            f"{span.name}: has no clock time, so give {times.column} in its own seconds"
        )
    if {began.tzinfo, times.zone} == {UTC, None}:
        notes.append("a clock with no time zone is taken to be in UTC; --zone gives its zone")
    zone = began.tzinfo or times.zone or UTC
    began = zones.start_in(zone, began, span.name) or began
    if times.kind == "clock" or began.year <= 1970:
        local_s = zones.to_local(times.seconds, zone) if times.zone else times.seconds
        after_s = local_s[~np.isnan(local_s)] - zones.local_seconds(began)
        times = Times(times.column, local_s + DAY_S * _days_apart(after_s, span), "date")
    return span.start_s + (times.in_zone(zone, notes).seconds - began.timestamp()).round(6)


def _days_apart(after_s: Floats, span: Span) -> float:
    """The whole days to add, so that most of the times lie in the record or near it."""
    half_s = span.duration_s / 2
    days = np.unique(np.add.outer(np.round((half_s - after_s) / DAY_S), [-1, 0, 1]))
    outside_s = np.abs(np.add.outer(DAY_S * days, after_s) - half_s) - half_s
    met = (outside_s <= 0).sum(axis=1) + (outside_s <= NEAR_S).sum(axis=1)
    if not met.any():
        return days[outside_s.min(axis=1).argmin()] if len(days) else 0
    if (met >= (met.max() if half_s > DAY_S / 4 else 1)).sum() > 1:
        raise InputError(f"{span.name}: the times fit it on more than one day; add the dates")
    return days[met.argmax()]


def moment_on(recording: RecordingSource, typed: str, notes: list[str]) -> float:
    """One time as a user types it, such as ``30`` or ``14:05:30``, on a recording's own axis."""
    table = Table({"the time": tidy(pd.Series([typed]), ".")})
    (time_s,) = table_times(table, "the time", recording.name).on(recording, notes)
    if np.isnan(time_s):
        raise InputError(notes[-1])
    return float(time_s)


def time_column(table: Table) -> str | None:
    """The name of the column that holds time, if there is one."""
    known = {*_TIME_NAMES, *_SECONDS_PER} - {*_ALSO_OTHER_THINGS, "min", "days"}
    if by_alias(table.columns, ["hour"]):  # a clock's parts, each of which would mislead alone
        known -= {"hour", "minute", "second"}
    by_words = (
        name
        for name in table.columns
        if known & (own := set(words(name))) and own <= known | _BESIDE_TIME | set(_SECONDS_PER)
    )
    named = by_alias(table.columns, _TIME_NAMES) or next(by_words, None)
    return named or by_alias(table.columns, ["date"])


def table_times(table: Table, name: str, source: object, people: pd.Series | None = None) -> Times:
    """The times in the column ``name``, which may be followed by a unit in brackets."""
    given = re.fullmatch(r"(.*\S) ?[(\[](.+)[)\]]", name)
    if given and not by_alias(table.columns, [plain(name)]):
        name, unit = look_up(table.columns, given[1], source, "column"), given[2].strip()
    else:
        name = look_up(table.columns, name, source, "column")
        unit = table.unit(name)
    column, what = table.columns[name].reset_index(drop=True), f"{source}: {name}"
    if column.dtype.kind == "m":
        return Times(name, column.dt.total_seconds().to_numpy())
    if column.dtype.kind == "M":
        seconds = (column - pd.Timestamp(0, tz=column.dt.tz)).dt.total_seconds()
        local_s = (column.dt.tz_localize(None) - pd.Timestamp(0)).dt.total_seconds()
        east_s = (local_s - seconds).round() if column.dt.tz else pd.Series()
        return _with_offsets(name, seconds, "date", east_s, what)
    is_text = column.dtype == object and column.astype(str).str.fullmatch(_DOTTED_DATE).any()
    if not is_text and (column.dtype != object or 2 * len(not_numbers(column)) <= column.count()):
        return _counted(name, numbers(column, what), _seconds_per(name, unit, what))
    text, days = column.dropna().astype(str), 0
    who = pd.Series("" if people is None else people.astype(str).to_numpy(), column.index)
    if is_time_of_day(text.iloc[0]) and (date := _date_column(table, name)):
        dates = table.columns[date].reset_index(drop=True)
        if dates.dtype.kind in "if" and dates.dropna().isin(range(*SPREADSHEET_DAYS)).all():
            dates = pd.to_datetime(dates, unit="D", origin="1899-12-30").dt.date
        if dates.dtype.kind not in "if" or dates.max() > 1e7:
            dates = dates.dropna().astype(str).str.replace(r"[ T]0?0:00.*|\.0$", "", regex=True)
            text = (dates + " " + text).dropna()
        elif not (dates % 1 > 0).any():  # day 1, day 2
            days, who = dates, who + " " + dates.astype(str)
    if text.empty:
        raise InputError(f"{what} has no row with both a date and a time")
    seconds, kind, east_s, assumed = clock_seconds(text, unit, what, who[text.index])
    times = _with_offsets(name, seconds.reindex(column.index) + DAY_S * days, kind, east_s, what)
    return replace(times, assumed=assumed)


def _with_offsets(name: str, seconds: pd.Series, kind: Kind, east_s: pd.Series, what: str) -> Times:
    times = Times(name, seconds.to_numpy(float), kind)
    if east_s.empty:
        return times
    if east_s.count() < seconds.count():
        raise InputError(f"{what} has a time zone in only some rows; give it in all, or in none")
    return replace(times, east_s=east_s.reindex(seconds.index).to_numpy(float)).at(slice(None))


def _date_column(table: Table, time: str) -> str | None:
    """``cuff_date`` for ``cuff_time``, or else the table's one date that is not of a birth."""
    filled = [name for name, cells in table.columns.items() if name != time and cells.notna().any()]
    dates = [name for name in filled if {"date", "birth"} & set(words(name)) == {"date"}]
    days = [name for name in filled if str(table.columns[name].dropna().iloc[0])[0].isdigit()]
    named = by_alias(filled, [plain(time).replace("time", "date"), "date", "datum"])
    return named or (dates[0] if len(dates) == 1 else by_alias(days, ["day"]))


def _seconds_per(name: str, unit: str, what: str) -> float | None:
    """By the unit, or else by a word of the name. None if neither says."""
    if unit[:1].isdigit():
        return interval_seconds(unit, what)
    *others, last = words(unit or name) or [""]
    said = [word for word in others if unit or word not in _ALSO_OTHER_THINGS]
    found = {_SECONDS_PER.get(word) for word in [*said, last.removeprefix("time")]} - {None}
    if unit and len(found) != 1 and not set(words(unit)) <= {"samples", "sample", *_BESIDE_TIME}:
        raise InputError(f"{what} is in {unit}; give time in s, ms, min or h, or clock times")
    return found.pop() if len(found) == 1 else None


def _counted(name: str, values: Floats, seconds_per: float | None) -> Times:
    middle = pd.Series(values).dropna().quantile(0.5, "lower")
    for scale in [seconds_per] if seconds_per else [1, 1e-3, 1e-6, 1e-9]:
        if _UNIX_S[0] < float(middle) * scale < _UNIX_S[1]:
            return Times(name, (values * scale).round(6), "date", UTC, bool(seconds_per))
    return Times(name, values * (seconds_per or 1), is_stated=bool(seconds_per))


def interval_seconds(text: str, source: object) -> float:
    """A sampling interval as a header gives it, such as ``0,008 s``, ``8 msec`` or ``125 Hz``."""
    found = re.fullmatch(r"(\d+[.,]?\d*(?:[eE][-+]?\d{1,3})?) *(\w+)", text.strip())
    count, unit = (float(found[1].replace(",", ".")), plain(found[2])) if found else (0, "")
    value = 1 / count if count and unit == "hz" else count * _SECONDS_PER.get(unit, 0)
    if not 1e-7 < value < 1e6:
        raise InputError(f"{source}: {text[:40]!r} is no sampling interval")
    return value
