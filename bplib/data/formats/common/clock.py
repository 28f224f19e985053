"""Time columns: numbers and clock times into seconds, and seconds into sample numbers."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bplib.data.formats.common.cells import not_numbers, numbers
from bplib.data.formats.common.names import by_alias, plain
from bplib.data.formats.common.table import Table
from bplib.data.recording import Floats
from bplib.errors import InputError

_TIME_NAMES = ["time", "t", "elapsedtime", "elapsed", "timestamp", "timeanddate", "dateandtime"]
_TIME_NAMES += [
    "datetime",
    "clocktime",
    "clock",
    "times",
    "timems",
    "timeus",
    "timens",
    "charttime",
    "tm",
    "zeit",
]
_SECONDS_PER = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "times"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "milliseconds", "timems"], 1e-3),
    **dict.fromkeys(["us", "μs", "microseconds", "usec", "μsec", "timeus"], 1e-6),
    **dict.fromkeys(["ns", "nanoseconds", "timens"], 1e-9),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 60.0),
    **dict.fromkeys(["h", "hours"], 3600.0),
}
_TIME_OF_DAY = re.compile(
    r"(?P<before>.*?)T?(?<!\d)(?P<a>\d{1,6}):(?P<b>\d\d)(?::(?P<c>\d\d))?(?P<fraction>[.,]\d+)?"
    r" ?(?P<half>[AaPp][Mm])?(?P<after>.*)"
)
_DAY_S = 86_400


def time_column(table: Table) -> str | None:
    """The name of the column that holds time, if there is one."""
    bare_units = [
        unit for unit in _SECONDS_PER if len(unit) > 1 and unit not in ("min", "us", "ns")
    ]
    return by_alias(table.columns, [*_TIME_NAMES, *bare_units, "date"])


def table_seconds(table: Table, name: str, source: object) -> tuple[Floats, bool]:
    """A table's time column in seconds, and whether the file says that they are seconds."""
    column = table.columns[name]
    date = by_alias(table.columns, ["date"])
    if date and date != name and column.dtype == table.columns[date].dtype == object:
        column = table.columns[date] + " " + column
    unit = table.unit(name) or (name if plain(name) in _SECONDS_PER else "")
    is_stated = column.dtype == object or plain(unit) in _SECONDS_PER
    return seconds(column, unit, f"{source}: {name}"), is_stated


def seconds(column: pd.Series, unit: str, what: str) -> Floats:
    """Numbers in ``unit`` (seconds if there is none), or clock times from the earliest."""
    column = column.reset_index(drop=True)
    if column.dtype.kind in "mM":
        return (column - column.min()).dt.total_seconds().to_numpy()
    if column.dtype != object or 2 * len(not_numbers(column)) <= column.count():
        if unit and plain(unit) not in (*_SECONDS_PER, "samples", "sample"):
            raise InputError(f"{what} is in {unit}; give time in s, ms, min or h, or clock times")
        return numbers(column, what) * _SECONDS_PER.get(plain(unit), 1.0)
    text = column.dropna().astype(str)
    return _clock_seconds(text, unit, what).reindex(column.index).to_numpy(dtype=float)


def interval_seconds(text: str, source: object) -> float:
    """A sampling interval as a header gives it, such as ``0,008 s`` or ``8 msec``."""
    found = re.fullmatch(r"(\d+[.,]?\d*(?:[eE][-+]?\d{1,3})?) *(\w+)", text.strip())
    value = float(found[1].replace(",", ".")) * _SECONDS_PER.get(plain(found[2]), 0) if found else 0
    if not 1e-7 < value < 1e6:
        raise InputError(f"{source}: {text[:40]!r} is no sampling interval")
    return value


def _clock_seconds(text: pd.Series, unit: str, what: str) -> pd.Series:
    is_wfdb = text.iloc[0].startswith("[")
    text = text.str.strip("[] ")
    if text.str.len().max() > 60:
        raise _not_a_time(text, text.str.len() > 60, what)
    stamps = None
    if re.match(r"\d{4}-\d\d-\d\d", text.iloc[0]):
        stamps = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
    elif re.match(r"\d+ days? ", text.iloc[0]):
        stamps = pd.to_timedelta(text, errors="coerce")
    if stamps is not None and stamps.notna().all():
        return (stamps - stamps.min()).dt.total_seconds()
    parts = text.str.extract(_TIME_OF_DAY)
    dates = (parts["before"] + parts["after"]).fillna(text).str.strip(" ,")
    a, b, c = (parts[name].astype(float) for name in "abc")
    if (bad := (b > 59) | (c > 60)).any():
        raise _not_a_time(text, bad, what)
    a = a.where(parts["half"].isna(), a % 12 + 12 * parts["half"].isin(["PM", "pm", "Pm"]))
    fraction = parts["fraction"].astype(str).str.replace(",", ".").astype(float)
    in_minutes = c.isna() & (fraction.notna().any() or plain(unit).startswith("mmss"))
    time = (3600 * a + 60 * b + c.fillna(0)).where(~in_minutes, 60 * a + b)
    time = time.fillna(0) + fraction.fillna(0)
    if (dates == "").all():
        steps = time.diff()
        if (steps < 0).sum() <= max(1, len(time) / 4):  # in order, so it may pass midnight
            time += _DAY_S * (steps < -_DAY_S / 2).cumsum()
    else:
        time += _DAY_S * _days(dates, text, what, is_wfdb)
    return (time - time.min()).round(6)


def _not_a_time(text: pd.Series, bad: pd.Series, what: str) -> InputError:
    row, cell = next(iter(text[bad].items()))
    return InputError(f"{what} holds {cell[:40]!r} in data row {row + 1}, which is not a time")


def _days(dates: pd.Series, text: pd.Series, what: str, day_first: bool) -> pd.Series:
    """Days since the earliest date, in the one order of day and month that makes sense."""
    day_first = day_first or "." in dates.iloc[0]
    dates = dates.str.replace(r"[-/., ]+", " ", regex=True)
    orders = ["%d %m"] + ["%m %d"] * (not day_first) + ["%d %b", "%b %d", "%d %B", "%B %d"]
    forms = ["%Y %m %d"] + [f"{order} {year}" for order in orders for year in ("%Y", "%y")]
    tried = [pd.to_datetime(dates, format=form, errors="coerce") for form in forms]
    valid = [(days - days.min()).dt.days for days in tried if days.notna().all()]
    if not valid:
        raise _not_a_time(text, max(tried, key=pd.Series.count).isna(), what)
    if all(days.equals(valid[0]) for days in valid):
        return valid[0]
    for days in valid:
        if days.nunique() == days.max() + 1:  # one day after another
            return days
    raise InputError(
        f"{what} holds {text.iloc[0]!r}, where day or month may come first; "
        "write dates as 2024-01-31"
    )


def sample_numbers(time_s: Floats, what: str) -> tuple[NDArray[np.int64], float]:
    """Where each row lies on an even grid, and the grid's rate. A jump in time is a gap.

    Times may be rounded, even so coarsely that neighbours are equal.
    """
    steps = np.diff(time_s)
    if (steps < 0).any():
        raise InputError(f"{what} goes backwards after data row {np.argmax(steps < 0) + 1}")
    if not 0 < steps.sum() < 1e15:
        raise InputError(f"{what} does not advance evenly, so it gives no sampling rate")
    time_s = time_s - time_s[0]
    gaps = _gaps(steps)
    stretch = np.concatenate([[0], np.cumsum(gaps)])
    sizes = np.bincount(stretch)
    rows = np.arange(len(time_s))
    mean_row, mean_time = (np.bincount(stretch, values) / sizes for values in (rows, time_s))
    across, along = rows - mean_row[stretch], time_s - mean_time[stretch]
    if not (slope := across @ along) > 1e-12:
        raise InputError(f"{what} does not advance evenly, so it gives no sampling rate")
    fs = float(across @ across / slope)
    error_s = np.abs(along - across / fs).max()
    if error_s > max(1.5 / fs, steps[~gaps].max()):
        raise InputError(
            f"{what} is uneven, by up to {error_s:.3g} s; resample the signals, "
            "or, if no rows are missing, remove the column and give --fs"
        )
    # A whole rate is taken where the times cannot tell it from the fitted one.
    if round(fs) and abs(fs / round(fs) - 1) * sizes.max() / fs <= max(error_s, 1e-9):
        fs = float(round(fs))
    offsets = mean_time * fs - mean_row
    skipped = np.maximum.accumulate(np.round(np.minimum(offsets - offsets[0], 1e15)))
    return rows + skipped.astype(np.int64)[stretch], float(f"{fs:.9g}")


def _gaps(steps: Floats) -> NDArray[np.bool_]:
    gaps = steps > 1.5 * np.median(steps)
    if steps.all() and gaps.sum() <= max(1, len(steps) / 20):
        return gaps
    # Rounded times stand still and then jump, so a jump is judged by the rows beside it.
    jumps = np.flatnonzero(steps)
    runs = np.diff([-1, *jumps, len(steps)])
    beside = np.array([max(pair) for pair in pairwise(runs.tolist())])
    per_row = steps[jumps] / beside
    gaps[:] = False
    gaps[jumps] = per_row > 2.5 * np.median(per_row)
    return gaps
