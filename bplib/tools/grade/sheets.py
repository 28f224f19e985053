"""The files of a grade as one table, in which each reading has met the estimate for its moment."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from bplib.data.formats.common.clock import time_column
from bplib.data.formats.common.dates import DAY_S
from bplib.data.formats.common.names import by_alias, listed, plain
from bplib.data.formats.common.pressures import mmhg_per, pressure_columns, pressure_named
from bplib.data.formats.readers import tables as reader
from bplib.data.formats.readers.cuff import PEOPLE
from bplib.errors import InputError
from bplib.tools.common import people
from bplib.tools.grade.kinds import of_one_pressure, pressure_by_name

_Tables = list[pd.DataFrame]  # the estimates are in the first, and the references in the last
_LONGEST_SEGMENT_S = 300
_NEAR_S = 60


def read_sheets(
    paths: list[Path],
    notes: list[str],
    reference: list[str],
    estimate: str = "",
    subject: str = "",
    time: str = "",
    pressure: str | None = None,
) -> dict[str, Any]:
    """The arguments of ``grade_estimates``. A column that is not named is found by its own name."""
    if len(paths) == 1 and not (reference and estimate):
        raise InputError(f"{paths[0]}: name its --reference and --estimate, or give --references")
    if len({pressure_named(name) for name in reference} - {None}) > 1:
        raise InputError(f"the references {listed(reference)} are not of one pressure")
    pressure = pressure or pressure_by_name(*reference, estimate)
    asked = [*reference, estimate, subject, time]
    tables = [reader.read_table(path, text=[subject, *PEOPLE], needed=asked) for path in paths]
    tables = [of_one_pressure(one, pressure, f"{one.attrs['path']}: ") for one in tables]
    ours, theirs = tables[0], tables[-1]
    is_named = reference and estimate
    observers = [_column(theirs, name, pressure, notes) for name in reference or [""]]
    estimate = _column(ours, estimate, pressure, notes)
    has_pairs = object in (ours[estimate].dtype, theirs[observers[0]].dtype)
    if not pressure and (has_pairs or not is_named):
        pressure = "sbp"
        notes.append("For DBP in place of SBP, give --pressure dbp.")
    measured = pd.concat([_mmhg(theirs, name, pressure) for name in observers], axis=1)
    estimated = _mmhg(ours, estimate, pressure)
    subject = _spell_people_alike(tables, subject, notes)
    # One table has a time only if asked, and two with a row a person need none.
    if time or (len(tables) > 1 and not all(one[subject].is_unique for one in tables)):
        time = _count_times_alike(tables, time, subject, notes)
    name = " and ".join(observers) + " (references)" * (len(tables) > 1)
    theirs[name] = measured.where((measured > 0) | (len(observers) == 1)).mean(axis=1)
    ours[estimate] = estimated
    if len(tables) > 1:
        ours = _matched(ours, theirs, estimate, subject, time)
        if ours[[name, estimate]].dropna().empty:
            raise InputError(f"{paths[1]}: has no reference for any person and time of {paths[0]}")
    roles = {"reference": name, "estimate": estimate, "subject": subject, "time": time or None}
    return {"table": ours, "pressure": pressure, **roles}


def _column(table: pd.DataFrame, name: str, pressure: str | None, notes: list[str]) -> str:
    if name:
        return reader.find_column(table, name)
    (columns, source), pressure = reader.as_table(table), pressure or "sbp"
    named = [name for name in table if pressure_named(name) == pressure]
    found = named[0] if len(named) == 1 else by_alias(named, [pressure])
    with suppress(InputError):
        found = pressure_columns(columns, source, None, None, cuff_first=True).get(pressure, found)
    if not found:
        raise InputError(
            f"{source}: no one column is named as {pressure.upper()} (it has {listed(table)}); "
            "choose with --reference or --estimate"
        )
    notes.append(f"{pressure.upper()} is taken from the column {found!r} of {Path(source).name}.")
    return found


def _mmhg(table: pd.DataFrame, name: str, pressure: str | None) -> pd.Series:
    try:
        mmhg_per(reader.as_table(table)[0].unit(name), name)
    except InputError:  # as in `SBP (cuff)`
        table.attrs["units"][name] = "mmHg"
    return reader.column_pressures(table, name, pressure or "sbp").where(lambda p: p.abs() < 1e9)


def _in_each(tables: _Tables, name: str, usual: Callable[[pd.DataFrame], Any]) -> list[Any]:
    """The name in each table that has it, and in any other the ``usual`` column."""
    has_it = [name and by_alias(one, [plain(re.sub(r"[(\[].*", "", name))]) for one in tables]
    if name and not any(has_it):
        return [name] * len(tables)
    return [name if has else usual(one) for one, has in zip(tables, has_it, strict=True)]


def _spell_people_alike(tables: _Tables, asked: str, notes: list[str]) -> str:
    """Give all the tables one column of people, and return its name."""
    found = _in_each(tables, asked, lambda table: by_alias(table, PEOPLE))
    found = [
        name and reader.find_column(one, name) for one, name in zip(tables, found, strict=True)
    ]
    ids = [people.clean_ids(one[name]) for one, name in zip(tables, found, strict=True) if name]
    if len(ids) == 2:  # a record in a person's folder, such as sub-01/rec.edf, is that person's
        folders = [one.str.replace("/.*", "", regex=True) for one in ids]
        ids = [ids[n].mask(folders[n].isin(ids[1 - n]), folders[n]) for n in (0, 1)]
    everyone = pd.concat(ids).dropna() if ids else pd.Series(["someone"])
    spelling = dict(zip(everyone, people.one_spelling(everyone, notes), strict=True))
    subject, only = found[0] or "subject", set(spelling.values())
    for table, name in zip(tables, found, strict=True):
        if not name and len(only) != 1:
            raise InputError(f"{table.attrs['path']}: names nobody; give its column as --subject")
        table[subject] = ids.pop(0).map(spelling) if name else min(only)
    if not any(found):
        notes.append("No column names the person, so all rows are of one. --subject overrules.")
    return subject


def _time_column(table: pd.DataFrame) -> str | None:
    return time_column(reader.as_table(table)[0])


def _count_times_alike(tables: _Tables, asked: str, subject: str, notes: list[str]) -> str:
    """Give all the tables one column of seconds, and return its name."""
    found = _in_each(tables, asked, _time_column)
    if not (asked or all(found)):
        return ""
    times = [
        reader.column_times(table, name or asked, subject=subject)
        for table, name in zip(tables, found, strict=True)
    ]
    if len({one.kind == "elapsed" for one in times}) > 1:
        if not asked and (other := _time_column(tables[0].drop(columns=times[0].column))):
            return _count_times_alike(tables, other, subject, notes)
        raise InputError(
            f"{tables[0].attrs['path']} and {tables[1].attrs['path']}: one counts seconds and the "
            "other has clock times; `bplib features RECORD... --cuff TABLE` gives a cuff table's "
            "readings in the recordings' seconds"
        )
    notes += dict.fromkeys(f"The column {one.doubt}." for one in times if one.doubt)
    kinds, time = {one.kind for one in times}, times[0].column
    is_local = not all(one.zone for one in times)  # a clock with no zone is in the other's
    for table, one in zip(tables, times, strict=True):
        east = one.zone and is_local and one.zone.utcoffset(None)
        table[time] = (one.seconds + (east.total_seconds() if east else 0)).round(3)
    if "clock" in kinds:  # with no date, the readings go on the day of the person's estimates
        ours, theirs = (one.groupby(subject)[time] for one in (tables[0], tables[-1]))
        days = ((ours.median() - theirs.median()) / DAY_S).round()
        days = days[(ours.max() - ours.min()).combine(theirs.max() - theirs.min(), max) < DAY_S]
        tables[-1][time] += DAY_S * tables[-1][subject].map(days).fillna(0)
    return time


def _matched(
    ours: pd.DataFrame, theirs: pd.DataFrame, estimate: str, subject: str, time: str
) -> pd.DataFrame:
    """The rows of both tables, side by side where they meet."""
    keys = [subject, *filter(None, [time])]
    ours, placed = ours.dropna(subset=keys), theirs.dropna(subset=keys)
    if time:
        theirs = theirs.assign(**{time: _moments(ours, placed, estimate, subject, time)})
    elif len(twice := placed[subject][placed[subject].duplicated()]):
        raise InputError(f"{theirs.attrs['path']}: has two rows for {twice.iloc[0]}; give --time")
    return ours.merge(theirs, "outer", keys, suffixes=("", " "))


def _moments(
    ours: pd.DataFrame, readings: pd.DataFrame, estimate: str, subject: str, time: str
) -> pd.Series:
    """Each reading's time, moved to that of the estimate which it meets, if there is one."""
    rows = ours.drop_duplicates([subject, time]).sort_values(time)
    steps = rows.groupby(subject)[time].diff().dropna().round(3)
    step_s = steps.median()
    if is_segmented := step_s <= _LONGEST_SEGMENT_S and (steps == step_s).mean() > 0.5:
        how = {"direction": "backward", "tolerance": step_s - 1e-4}
    else:
        rows, how = rows.dropna(subset=estimate), {"direction": "nearest", "tolerance": _NEAR_S}
    # A cuff stops the pulse, so its reading is of the signal just before.
    note = rows.get("note", pd.Series("", rows.index)).astype(str)
    is_squeezed = rows[estimate].isna() & note.str.contains("cuff")
    rows = rows[[subject, time]].assign(
        met=rows[time].mask(is_squeezed).groupby(rows[subject]).ffill()
    )
    readings = readings[[subject, time]].sort_values(time)
    met = pd.merge_asof(readings, rows, on=time, by=subject, **how)["met"].set_axis(readings.index)
    gap_s = (readings[time] - met).abs()
    is_nearest = gap_s == gap_s.groupby([readings[subject], met]).transform("min")
    return met.where(is_nearest | (is_segmented & (gap_s < step_s))).fillna(readings[time])
