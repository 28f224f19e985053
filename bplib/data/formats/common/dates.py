"""Dates and times of day, however they are spelt, as seconds."""

import re
from datetime import UTC
from typing import Literal

import pandas as pd

from bplib.data.formats.common.names import plain
from bplib.errors import InputError

DAY_S = 86_400
Kind = Literal["elapsed", "clock", "date", "absent"]

_TIME_OF_DAY = re.compile(
    r"(?P<before>.*?)T?(?<!\d)(?P<a>\d{1,6}):(?P<b>\d\d)(?::(?P<c>\d\d))?(?!:)"
    r"(?P<fraction>[.,]\d+)? ?(?:(?P<half>[AaPp])\.?[Mm]\.?)? ?(?P<utc>Z|UTC|GMT)?"
    r"(?:(?P<sign>[-+])(?P<hours>[01]\d):?(?P<minutes>[0-5]\d))?(?P<after>.*)"
)
_ISO_OFFSET = r"([T ][\d:.,]+) ?(?:Z|[-+][\d:]+)$"
_ORDERS = ["%d %m", "%m %d", "%d %b", "%b %d", "%d %B", "%B %d"]
_NO_PART_OF_A_DATE = r"(?i)\b((mon|tue|wed|thu|fri|sat|sun)[a-z]*|at)\b|(?<=\d)(st|nd|rd|th)\b"


def is_time_of_day(cell: str) -> bool:
    """Whether a cell is a time with no date."""
    found = _TIME_OF_DAY.fullmatch(cell.strip("[] "))
    return bool(found and not found["before"] + found["after"])


def clock_seconds(
    text: pd.Series, unit: str, what: str, people: pd.Series
) -> tuple[pd.Series, Kind, pd.Series, str]:
    """The seconds of cells that are not empty, their kind, their offsets from UTC, and a note.

    The note names the order of day and month, if that was assumed.
    Midnight passes within each person.
    """
    is_wfdb = text.iloc[0].startswith("[")
    text = text.str.strip("[] ")
    if text.str.len().max() > 60:
        raise _not_a_time(text, text.str.len() > 60, what)
    if re.match(r"\d{4}-\d\d-\d\d|\d{8}(T|$)", text.iloc[0]):
        stamps = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
        if stamps.notna().all():
            bare = text.str.replace(_ISO_OFFSET, r"\1", regex=True)
            east = pd.to_datetime(bare[bare != text], format="ISO8601", utc=True) - stamps
            since = stamps - pd.Timestamp(0, tz=UTC)
            return since.dt.total_seconds(), "date", east.dt.total_seconds().dropna(), ""
    elif re.match(r"\d+ days? ", text.iloc[0]):
        spans = pd.to_timedelta(text, errors="coerce")
        if spans.notna().all():
            return spans.dt.total_seconds(), "elapsed", pd.Series(), ""
    parts = text.str.extract(_TIME_OF_DAY)
    dates = (parts["before"] + " " + parts["after"]).fillna(text).str.strip(" ,")
    a, b, c, hours, minutes = (parts[name].astype(float) for name in [*"abc", "hours", "minutes"])
    if (bad := (b > 59) | (c > 60)).any():
        raise _not_a_time(text, bad, what)
    a = a.where(parts["half"].isna(), a % 12 + 12 * parts["half"].isin(["P", "p"]))
    fraction = parts["fraction"].astype(str).str.replace(",", ".").astype(float)
    in_minutes = c.isna() & (fraction.notna().any() or plain(unit).startswith(("mmss", "mins")))
    time = (3600 * a + 60 * b + c.fillna(0)).where(~in_minutes, 60 * a + b)
    east_s = (3600 * hours + 60 * minutes).fillna(0) * (1 - 2 * (parts["sign"] == "-"))
    time = time.fillna(0) + fraction.fillna(0) - east_s
    east_s = east_s[hours.notna() | parts["utc"].notna()]
    if (dates != "").any():
        days, kind, assumed = _days(dates, text, what, is_wfdb)
        return time + DAY_S * days, kind, east_s, assumed
    steps = time.groupby(people).diff()
    if (steps < 0).sum() <= max(people.nunique(), len(time) / 4):  # in order, so midnight may pass
        time += DAY_S * (steps < -DAY_S / 2).groupby(people).cumsum()
    return time, "elapsed" if in_minutes.any() else "clock", east_s, ""


def _not_a_time(text: pd.Series, bad: pd.Series, what: str) -> InputError:
    row, cell = next(iter(text[bad].items()))
    return InputError(f"{what} holds {cell[:40]!r} in data row {row + 1}, which is not a time")


def possible_days(dates: pd.Series) -> dict[str, pd.Series]:
    """The dates in each form that might be meant, such as ``%d %m %Y``, with day first leading."""
    spelt = {
        date: " ".join(re.findall(r"\d+|[^\W\d_]+", re.sub(_NO_PART_OF_A_DATE, "", date)))
        for date in dates.unique()
    }
    dates = dates.map(spelt)
    forms = ["%Y %m %d", "%Y %b %d"] + [f"{one} {year}" for one in _ORDERS for year in ("%Y", "%y")]
    forms += ["%Y%m%d"] * (len(dates.iloc[0]) == 8)
    tried = {form: pd.to_datetime(dates, format=form, errors="coerce") for form in forms}
    most = max(map(pd.Series.count, tried.values()))
    return {form: one for form, one in tried.items() if one.count() == most}


def _days(
    dates: pd.Series, text: pd.Series, what: str, is_wfdb: bool
) -> tuple[pd.Series, Kind, str]:
    """Days since 1970, the kind of time that they give, and a note if their order was assumed."""
    possible = {form: (one - pd.Timestamp(0)).dt.days for form, one in possible_days(dates).items()}
    first, *others = possible.values()
    if first.isna().any():
        raise _not_a_time(text, first.isna(), what)
    if is_wfdb or all(days.equals(first) for days in others):
        return first, "date", ""
    unclear = f"holds {text.iloc[0]!r}, where day or month may come first"
    remedy, has_dots = "write dates as 2024-01-31", "." in dates.iloc[0]
    if not has_dots and all((days - first).nunique() == 1 for days in others):
        return first, "clock", ""  # both orders put the rows equally far apart
    for form, days in possible.items():
        if has_dots or days.nunique() == days.max() - days.min() + 1:  # one day after another
            order = "day" if form.startswith("%d") else "month"
            return days, "date", f"{unclear}, and is read with the {order} first; {remedy}"
    raise InputError(f"{what} {unclear}; {remedy}")
