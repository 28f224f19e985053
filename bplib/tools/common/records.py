"""Whose each file is: the one name that every command gives a person, and their cuff readings."""

import glob
import os
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

from bplib.data.formats.common.names import plain
from bplib.data.formats.readers.cuff import CuffTable
from bplib.errors import InputError
from bplib.features.from_file import Record
from bplib.tools import tell
from bplib.tools.common.people import clean_ids, one_spelling

_DEEPEST = 2  # folders between a study's and a file, as in sub-01/ses-1/rec.edf
_NUMBERED = r"[^\W\d_]*[-_ ]?\d+"


def named(records: list[Record]) -> list[Record]:
    """Records that share a name are told apart by their paths below the folder they share."""
    subjects = {one.path: _name_alone(one.path, one.name) for one in records}
    for name, count in Counter(one.name for one in records).items():
        if count > 1:
            paths = [one.path for one in records if one.name == name]
            shared = os.path.commonpath([os.path.abspath(path) for path in paths])
            subjects |= {path: Path(os.path.relpath(path, shared)).as_posix() for path in paths}
            renamed = ", ".join(subjects[path] for path in paths)
            tell([f"{count} records are called {name}; kept apart as {renamed}"])
    return [replace(one, name=subjects[one.path]) for one in records]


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


def with_readings(records: list[Record], cuff: CuffTable, failures: list[str]) -> list[Record]:
    """The records that have ``readings`` in the table, under its names for the people."""
    ids = one_spelling(clean_ids(cuff.readings["subject"]).fillna(""), cuff.notes)
    cuff, people = replace(cuff, readings=cuff.readings.assign(subject=ids)), list(ids.unique())
    if people == [""] and len(records) > 1:
        raise InputError(
            f"{cuff.source}: there are several records, so it needs a column `subject`"
        )
    is_alone = len(people) == len(records) == 1 and not failures
    whose = [people[0] if is_alone else _person(one, people) for one in records]
    found = []
    for record, person in zip(records, whose, strict=True):
        try:
            if whose.count(person) > 1:
                raise InputError(
                    f"{person} has several records; in {cuff.source}, name each record"
                )
            readings = cuff.on(record, person)
        except InputError as error:
            failures.append(record.fault(error))
        else:
            found.append(replace(record, name=person or record.name, readings=readings))
    tell(dict.fromkeys(cuff.notes))
    if others := [person for person in people if person not in whose]:
        tell([f"{cuff.source}: {len(others)} of its people, such as {others[0]}, have no record"])
    return found


def _person(record: Record, people: list[str]) -> str:
    """The person whom the record's name, its first part or one of its folders names."""
    path, spelt = Path(os.path.abspath(record.path)), {plain(person): person for person in people}
    stem = path.name.partition(".")[0]
    folders = [folder.name for folder in path.parents[: _DEEPEST + 1]]
    for name in [record.name, path.name, stem, stem.partition("_")[0], *folders]:
        if person := name if name in people else spelt.get(plain(name)):
            return person
    return record.name
