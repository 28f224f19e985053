"""The files of a grade as one table, with each reading beside the estimate for its moment."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bplib.data.formats.common.clock import Times
from bplib.data.formats.common.dates import DAY_S
from bplib.data.formats.common.names import by_alias, listed, plain
from bplib.data.formats.common.pressures import mmhg_per, pressure_columns, pressure_named
from bplib.data.formats.common.zones import zone_named
from bplib.data.formats.readers import cuff
from bplib.data.formats.readers import tables as reader
from bplib.errors import InputError
from bplib.tools.common import people, who
from bplib.tools.grade.kinds import of_one_pressure, pressure_by_name
from bplib.tools.grade.pairing import Tables, place_readings, side_by_side


def read_sheets(
    paths: list[Path],
    notes: list[str],
    reference: list[str],
    interval_s: float,
    estimate: str = "",
    subject: str = "",
    time: str = "",
    pressure: str | None = None,
    zone: str | None = None,
) -> dict[str, Any]:
    """The arguments of ``grade_estimates``. A column that is not named is found by its own name."""
    if len(paths) == 1 and not (reference and estimate):
        raise InputError(f"{paths[0]}: name its --reference and --estimate, or give --references")
    if len({pressure_named(name) for name in reference} - {None}) > 1:
        raise InputError(f"the references {listed(reference)} are not of one pressure")
    pressure = pressure or pressure_by_name(*reference, estimate)
    local = zone_named(zone)
    tables = [cuff.read_sheet(path, subject, estimate, time) for path in paths]
    tables = [of_one_pressure(one, pressure, f"{one.attrs['path']}: ") for one in tables]
    ours, theirs = tables[0], tables[-1]
    is_named = reference and estimate
    observers = _columns(theirs, reference, pressure, notes, "--reference")
    (estimate,) = _columns(ours, [estimate] if estimate else [], pressure, notes, "--estimate")
    has_pairs = object in (ours[estimate].dtype, theirs[observers[0]].dtype)
    if not pressure and (has_pairs or not is_named):
        pressure = "sbp"
        notes.append("For DBP in place of SBP, give --pressure dbp.")
    for table, name in [(ours, estimate), *((theirs, name) for name in observers)]:
        try:
            mmhg_per(reader.as_table(table)[0].unit(name), name)
        except InputError:  # as in `SBP (cuff)`
            table.attrs["units"][name] = "mmHg"
    name, said = " and ".join(observers) + " (references)" * (len(tables) > 1), list[str]()
    theirs[name] = cuff.measured(theirs, observers, pressure or "sbp", said).mean(axis=1)
    estimated = reader.column_pressures(ours, estimate, pressure or "sbp")
    subject = _spell_people_alike(tables, subject, notes)
    # One table has a time only if asked, and two with a row a person need none.
    is_timed = time or (len(tables) > 1 and not all(one[subject].is_unique for one in tables))
    times = _times(tables, time, subject) if is_timed else []
    said += [f"the column {one.doubt}" for one in times if one.doubt]
    if any(one.assumed for one in times) and DAY_S / 2 <= interval_s < float("inf"):
        raise InputError(f"{paths[-1]}: {said[-1]}. So long an --interval needs sure dates")
    ours[estimate], time = estimated.where(estimated.abs() < 1e9), times[0].column if times else ""
    if len(tables) > 1:
        times = times or [cuff.sheet_times(table, None, None) for table in tables]
        is_idle = theirs[name].isna() | theirs.duplicated()
        keys = place_readings(tables, times, subject, local, said)
        if idle := is_idle.sum():
            said.append(f"{idle} empty or repeated rows of {paths[1].name} are left out")
        ours = side_by_side(ours, theirs[~is_idle], keys, estimate, said)
    elif time:
        ours[time] = times[0].in_zone(local, said).seconds
    notes += [f"{line[0].upper()}{line[1:]}." for line in dict.fromkeys(said)]
    if len(tables) > 1 and ours[[name, estimate]].dropna().empty:
        problem = f"{paths[1]}: has no reference for any person and time of {paths[0]}."
        raise InputError(" ".join([problem, *notes]))
    roles = {"reference": name, "estimate": estimate, "subject": subject, "time": time or None}
    return {"table": ours, "pressure": pressure, "interval_s": interval_s, **roles}


def _columns(
    table: pd.DataFrame, names: list[str], pressure: str | None, notes: list[str], option: str
) -> list[str]:
    """The columns that were named, or else those of a cuff table. Only references have several."""
    if names:
        return [reader.find_column(table, name) for name in names]
    (columns, source), pressure = reader.as_table(table), pressure or "sbp"
    found = [name for name in table if pressure_named(name) == pressure]
    found = found if len(found) == 1 else [*filter(None, [by_alias(found, [pressure])])]
    with suppress(InputError):
        found = pressure_columns(columns, source, None, None, is_cuff=True)[0].get(pressure, found)
    if not found or (len(found) > 1 and option != "--reference"):
        raise InputError(
            f"{source}: no one column is named as {pressure.upper()} (it has {listed(table)}); "
            f"choose with {option}"
        )
    taken = f"{' and '.join(map(repr, found))} of {Path(source).name}"
    notes.append(f"{pressure.upper()} is taken from {taken}; {option} overrules.")
    return found


def _in_each(tables: Tables, name: str, usual: Callable[[pd.DataFrame], Any]) -> list[Any]:
    """The name in each table that has it, and in any other the ``usual`` column."""
    has_it = [name and by_alias(one, [plain(re.sub(r"[(\[].*", "", name))]) for one in tables]
    if name and not any(has_it):
        return [name] * len(tables)
    return [name if has else usual(one) for one, has in zip(tables, has_it, strict=True)]


def _spell_people_alike(tables: Tables, asked: str, notes: list[str]) -> str:
    """Give all the tables one column of people, and return its name."""
    found = _in_each(tables, asked, lambda table: by_alias(table, cuff.PEOPLE))
    found = [
        name and reader.find_column(one, name) for one, name in zip(tables, found, strict=True)
    ]
    ids = [people.clean_ids(one[name]) for one, name in zip(tables, found, strict=True) if name]
    for n in (0, 1) if len(ids) == 2 else ():
        owners = who.in_both(ids[n], ids[1 - n])
        if not (owners.equals(ids[n]) or cuff.record_column(tables[n], found[n])):
            tables[n]["record name"] = ids[n]
        ids[n] = owners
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


def _times(tables: Tables, asked: str, subject: str) -> list[Times]:
    """The times of each table, all in seconds or all by the clock, or else none."""
    found = _in_each(tables, asked, cuff.sheet_time_column)
    if not (asked or all(found)):
        return []
    named = zip(tables, found, strict=True)
    times = [cuff.visit_times(table, name or asked, subject) for table, name in named]
    if times[0].is_by_clock != times[-1].is_by_clock:
        if not asked and (other := cuff.sheet_time_column(tables[0].drop(columns=times[0].column))):
            return _times(tables, other, subject)
        if not asked and cuff.sheet_times(tables[1], found[1], subject).kind == "absent":
            return []
        raise InputError(
            f"{tables[0].attrs['path']} and {tables[1].attrs['path']}: one counts seconds and the "
            "other has clock times; `bplib features RECORD... --cuff TABLE` gives a cuff table's "
            "readings in the recordings' seconds"
        )
    if len(tables) > 1 and all(cuff.record_column(one, subject) for one in tables):
        for n, table in enumerate(tables):  # they are matched on each record's own axis
            if times[n].column == "time_s" and "record_time_s" in table:
                times[n] = replace(times[n], seconds=table["record_time_s"].to_numpy(float))
    return times
