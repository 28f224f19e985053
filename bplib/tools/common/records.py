"""A study's files as records: their names, their people, their readings and their order."""

import glob
import os
import re
from collections import Counter
from dataclasses import replace
from datetime import UTC
from pathlib import Path

import pandas as pd

from bplib.data.formats.common.clock import span_of
from bplib.data.formats.common.names import by_alias, listed
from bplib.data.formats.readers.cuff import FILES, PEOPLE, CuffTable, sheet_dates
from bplib.errors import InputError
from bplib.features.from_file import Record
from bplib.tools import tell
from bplib.tools.common import people, who
from bplib.tools.common.account import Account
from bplib.tools.common.matching import match

_DEEPEST = 2  # folders between a study's and a file, as in sub-01/ses-1/rec.edf
_NEARLY_AS_TALL = 2.0  # a wave of at least half the height of the larger can be marked instead
_NUMBERED = r"[^\W\d_]*[-_ ]?\d+"


def named(records: list[Record], all_alike: bool) -> list[Record]:
    """Records that share a name are given their paths. With ``all_alike``, so are the others."""
    names = {one.path: _name_alone(one.path, one.name) for one in records}
    for name, count in Counter(one.name for one in records).items():
        if count > 1:
            paths = [one.path for one in records if one.name == name or all_alike]
            shared = os.path.commonpath([os.path.abspath(path) for path in paths])
            names |= {path: Path(os.path.relpath(path, shared)).as_posix() for path in paths}
            renamed = ", ".join(names[one.path] for one in records if one.name == name)
            tell([f"{count} records are called {name}; kept apart as {renamed}"])
    return [replace(one, name=names[one.path]) for one in records]


def _name_alone(path: Path, name: str) -> str:
    """The name that a file gets among the others, if its path shows a folder for each person.

    That is so when most of the folders beside its own hold a file of this name, and they outnumber
    the files beside it. ``raw/P01.csv`` and ``filtered/P01.csv`` are not two people. Outside the
    working directory, the folders must also be numbered, as ``sub-01`` is.
    """
    files = len(glob.glob(f"*{path.suffix}", root_dir=path.parent))
    for study in reversed(path.parents[1 : 1 + _DEEPEST]):
        below = path.relative_to(study)
        is_numbered = all(re.fullmatch(_NUMBERED, part) for part in below.parts[:-1])
        if not (is_numbered or study.resolve().is_relative_to(Path.cwd())):
            continue
        folders = {(study / one).resolve() for one in glob.glob("*/", root_dir=study)}
        twins = sum(os.path.isfile(folder.joinpath(*below.parts[1:])) for folder in folders)
        if twins > max(files, len(folders) / 2):
            return below.as_posix()
    return name


def with_readings(
    records: list[Record], table: pd.DataFrame, cuff: CuffTable, account: Account
) -> list[Record]:
    """The records that have readings in a ``table``, each with its ``person`` as written there."""
    column = by_alias(table, PEOPLE)
    if not column and len(records) > 1:
        raise InputError(
            f"{cuff.source}: there are several records, so it needs a column `subject`"
        )
    ids = people.clean_ids(table[column]) if column else pd.Series(records[0].name, table.index)
    ids = people.one_spelling(ids, cuff.notes)
    sheet = who.of_rows(ids, table.drop(columns=column or []))
    sheet["date"] = sheet_dates(table, cuff.times)
    sheet = sheet.iloc[cuff.data_rows].reset_index(drop=True)
    paths = [list(Path(os.path.abspath(one.path)).parts[1:][-2 - _DEEPEST :]) for one in records]
    lone = None if account.failures else _only_person(paths, sheet["subject"])
    found, sheet["visit"] = who.of_records(paths, sheet, lone, cuff.times.kind == "date")
    sheet = match(found.assign(date=""), [*map(span_of, records)], sheet, cuff.times, cuff.notes)
    tell(dict.fromkeys(cuff.notes))
    account.source = f"column {column!r}" if column else account.source
    account.found |= {"people": ids.nunique(), "readings": len(table)}
    account.left_out.update(cuff.left_out | Counter(filter(None, sheet["why"])))

    kept, readings = [], cuff.readings.join(cuff.details).assign(time_s=sheet["time_s"])
    for record, person in zip(records, found["subject"], strict=True):
        own = readings[sheet["record"] == record.name]
        if fault := _fault(record.name, person, len(own), cuff):
            account.failures.append(f"{record.path}: {fault}")
            continue
        clock = record.start.started if cuff.times.is_by_clock else None
        if clock and not clock.tzinfo and (zone := cuff.times.at(own.index).zone) != UTC:
            clock = clock.replace(tzinfo=zone)
        own = own.reset_index(drop=True)
        kept.append(replace(record, person=person, readings=own, clock=clock))
    # A column such as `file` names the record, and so leaves the person open.
    return without_visits(kept) if not column or by_alias([column], FILES) else kept


def _only_person(paths: list[who.Parts], ids: pd.Series) -> list[str] | None:
    """A lone record is the sheet's only person's, unless it is ``P2.edf`` and they are ``P1``."""
    person, file = people.name_parts(ids[0]), people.name_parts(paths[0][-1])
    is_another = len(person) == 2 and file[0] == person[0] and file[:2] != person
    return None if len(paths) > 1 or ids.nunique() > 1 or is_another else [ids[0]]


def _fault(name: str, person: str, count: int, cuff: CuffTable) -> str:
    """Why a record with ``count`` readings cannot be used, if it cannot."""
    if not person:
        ids = listed(cuff.readings["subject"].unique())
        return f"{cuff.source}: has no reading of {name} (its people: {ids})"
    if cuff.times.kind == "absent" and count > 1:
        return f"has {count} readings, so {cuff.source} needs a column `time`"
    return "" if count else f"has no reading in {cuff.source}, and another visit's does not serve"


def without_visits(records: list[Record]) -> list[Record]:
    """Records whose person no sheet states. ``P01_visit1`` and ``P01_visit2`` are both ``P01``."""
    ids = [one.person or one.name for one in records]
    if len({*map(people.without_visit, ids)}) < len({*ids}):
        ids = [*map(people.without_visit, ids)]
        tell([f"the names say which visit they are of, so the person is the rest, as in {ids[0]}"])
    return [replace(one, person=person) for one, person in zip(records, ids, strict=True)]


def in_order(records: list[Record]) -> list[Record]:
    """The records, each with its ``shift_s`` if the study has visits."""
    if len({one.person for one in records}) == len(records) and not any(map(_is_a_visit, records)):
        return records
    rows = [(one.person, _began_s(one), one.start.start_s, one.duration_s) for one in records]
    columns = ["subject", "start_s", "own_s", "duration_s"]
    spans = pd.DataFrame(rows, [one.name for one in records], columns)
    spans["start_s"] *= spans.groupby("subject")["start_s"].transform("all")  # all dates, or none
    spans["start_s"] += who.apart_s(spans.assign(stop_s=spans["start_s"] + spans["duration_s"] - 1))
    first = spans.sort_values("start_s").groupby("subject").transform("first")
    shifts_s = (spans["start_s"] - first["start_s"]) + (first["own_s"] - spans["own_s"])
    return [replace(one, shift_s=shifts_s[one.name]) for one in records]


def _is_a_visit(record: Record) -> bool:
    says_so = record.name not in (record.person, people.without_visit(record.name))
    return says_so or "record" in record.readings


def _began_s(record: Record) -> float:
    """Its start as a Unix time, or 0 if it has no date."""
    if not (started := record.start.started) or started.year <= 1970:
        return 0
    return started.replace(tzinfo=started.tzinfo or UTC).timestamp()


def marked_unlike(records: list[Record]) -> dict[int, str]:
    """The places of records whose ECG is not marked as its person's others are, and its polarity.

    Where the R and S waves are about as tall, chance decides which is marked.
    """
    again: dict[int, str] = {}
    every = pd.Series([one.wave for one in records], dtype=float)
    for person, waves in every.groupby(pd.Series([one.person for one in records], dtype=object)):
        up, down = waves[waves > 0], waves[waves < 0]
        if len(up) and len(down):
            words = "point opposite ways, as if the leads were swapped; each keeps its larger wave"
            for unlike, polarity in ((down, "upright"), (up, "inverted")):
                if unlike.abs().max() < _NEARLY_AS_TALL:
                    again |= dict.fromkeys(unlike.index, polarity)
                    words = f"differ in their larger wave, so all are marked as {polarity}"
                    break
            tell([f"{person}: the ECGs of their records {words}"])
    return again


def labelled(table: pd.DataFrame, record: Record) -> pd.DataFrame:
    """A record's rows under its person's name and, if there are visits, on that person's axis."""
    table, own_s = table.assign(subject=record.person), table["time_s"]
    if record.shift_s is None:
        return table
    return table.assign(time_s=own_s + record.shift_s, record=record.name, record_time_s=own_s)
