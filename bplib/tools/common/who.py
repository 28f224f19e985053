"""Who is who, and at which visit. Every command learns it here, as a plain table.

What a table states is never overruled. A path decides only what the table leaves open, and if it
can be read in two ways we refuse.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cache

import pandas as pd

from bplib.data.formats.common.cells import MISSING
from bplib.data.formats.common.dates import DAY_S
from bplib.data.formats.common.names import by_alias
from bplib.data.formats.readers.cuff import FILES, record_column
from bplib.errors import InputError
from bplib.tools.common import people

Parts = list[str]  # of a path: up to three folders, and then the file

_FILE_ENDING = r"(?i)\.[a-z]{2,7}(\.gz)?$"
_SMALL_NUMBER = r"(?<![\d.])\d\d?(?:\.\d+)?(?![\d.])"  # a larger one is a date, say, or a rate


def of_rows(ids: pd.Series, others: pd.DataFrame) -> pd.DataFrame:
    """Each row's ``subject`` and ``visit`` as the user wrote them, and the ``record`` of the two.

    An empty visit is the one above it. ``may_be_file`` is true if the visits are in a column such
    as ``record`` or ``file``, and most of them belong to one person each.
    """
    rows = pd.DataFrame({"subject": ids, "visit": "", "record": ids, "may_be_file": False})
    if column := record_column(others):
        cells = people.clean_ids(others.loc[ids.index, column])
        visits = cells.mask(cells.isin(MISSING)).astype("string").groupby(ids).ffill()
        rows["visit"] = visits.reindex(ids.index).fillna("").astype(object)
        is_shared = ids.groupby(rows["visit"]).transform("nunique") > 1
        rows["may_be_file"] = bool(by_alias([column], FILES)) and is_shared.mean() < 0.5
        rows["record"] = ids + " " + rows["visit"]
    return rows


def of_records(
    paths: list[Parts], sheet: pd.DataFrame, subjects: list[str] | None, is_dated: bool
) -> tuple[pd.DataFrame, pd.Series]:
    """Each record's ``subject`` and ``visit``, and the visit of each row of the ``sheet``.

    The two kinds of visit are spelt so that they can be compared, and are empty if not known.
    ``sheet`` is from :func:`of_rows`. ``subjects`` are the records' people, if those are stated.
    If the sheet ``is_dated``, its times say more than a number in a path that it does not use.
    """
    if named := _named_files(paths, sheet["visit"][sheet["may_be_file"] & (sheet["visit"] != "")]):
        visits, own = sheet["visit"].map(named).fillna(sheet["visit"]), list(map("/".join, paths))
        stated = sheet["subject"].groupby(visits).unique().reindex(own).dropna()
        if len(shared := stated[stated.map(len) > 1]):
            raise InputError(f"{shared.index[0]} is given to both {' and '.join(shared.iloc[0])}")
        others = subjects or _owners(paths, sheet["subject"][visits == ""])
        subjects = [stated.get(one, [other])[0] for one, other in zip(own, others, strict=True)]
    else:
        visits = visit_keys(sheet)
        subjects, known = subjects or _owners(paths, sheet["subject"]), {*visits} - {""}
        own = [_visit_in(path, person, known) for path, person in zip(paths, subjects, strict=True)]
        own = [one if one in known or (known and not is_dated) else "" for one in own]
    return pd.DataFrame({"subject": subjects, "visit": own}), visits


def in_both(ids: pd.Series, others: pd.Series) -> pd.Series:
    """Ids such as ``sub-01/rec.edf`` or ``P01_visit2``, as the people of another table."""
    ours, theirs = ({people.spelling(n): n for n in set(one.dropna())} for one in (ids, others))
    unmet = {key: name for key, name in theirs.items() if key not in ours}
    owners = {name: people.owner(name, unmet) for key, name in ours.items() if key not in theirs}
    return ids.map(owners).fillna(ids)


def _named_files(paths: list[Parts], cells: pd.Series) -> dict[str, str]:
    """The path that each cell is the end of, or nothing if a cell could mean several files."""

    def key(path: Parts) -> Parts:
        return [*map(people.spelling, [*path[:-1], re.sub(_FILE_ENDING, "", path[-1])])]

    by_file, named = defaultdict(list), {}
    for path in paths:
        by_file[key(path)[-1]].append(path)
    for cell in cells.unique():
        end = key(re.split(r"[/\\]", cell))[-3:]
        for path in by_file[end[-1]]:
            if key(path)[-len(end) :] == end[-len(path) :]:
                if cell in named:
                    return {}
                named[cell] = "/".join(path)
    return named


def _owners(paths: list[Parts], ids: Iterable[str]) -> list[str]:
    """The person whom each path names, by the beginning of the file's name or by a folder."""
    known = {people.spelling(one): one for one in ids}

    def named_by(path: Parts) -> list[str | None]:
        ends = (known.get(people.spelling("/".join(path[n:]))) for n in range(len(path)))
        folders = (known.get(people.spelling(people.without_visit(one))) for one in path[-2::-1])
        return [next(filter(None, ends), people.owner(path[-1], known)), *folders]

    places = pd.DataFrame(map(named_by, paths)).dropna(axis=1, how="all")
    # With plain numbers, the 2 of 2/1.edf may be a person whom the sheet lacks.
    are_numbers = all(one.isdigit() for one in known.values())
    for path, (_, found) in zip(paths, places.iterrows(), strict=True):
        if found.nunique() > 1 or (are_numbers and 0 < found.count() < len(found)):
            raise InputError(
                f"{'/'.join(path)}: both its name and a folder may say who the person is; "
                "beside each reading, name its file in a column `record`"
            )
    return [next(iter(found.dropna()), "") for _, found in places.iterrows()]


def visit_keys(rows: pd.DataFrame) -> pd.Series:
    """What ``2``, ``Visit 02`` and ``P01_v2.edf`` have in common, if the person is ``P01``."""

    @cache
    def key(visit: str, person: str) -> str:
        name = re.split(r"[/\\]", visit)[-1]
        return _without_visit_words(_words(name, "" if person.isdigit() else person))

    return pd.Series(map(key, rows["visit"], rows["subject"].fillna("")), rows.index)


def _words(name: str, person: str) -> str:
    """The words and numbers of a name, without the id. An id that is a number must come first."""
    pattern = r"[\W_]*0*".join(map(re.escape, people.name_parts(person)))
    start = "^" if person.isdigit() else "(?<![a-z])"
    name = re.sub(_FILE_ENDING, "", name).casefold()
    rest = re.sub(rf"{start}0*{pattern}(?!\d)", " ", name, count=1) if person else name
    found = re.findall(r"\d+(?:\.\d+)?|[^\W\d_]+", rest)
    return " ".join(re.sub(r"^0+(?=\d)|\.0+$", "", one) for one in found)


def _without_visit_words(words: str) -> str:
    return re.sub(rf"\b({people.VISIT_WORD}|v) (?=\d)| visit$", "", words)


def _visit_in(path: Parts, person: str, known: set[str]) -> str:
    """The longest of the sheet's ``known`` visits that a path holds, or else the path's number."""
    file, *folders = (_words(one, person) for one in reversed(path))
    for folder in folders:  # it counts only if its whole name is a visit
        if (key := _without_visit_words(folder)) in known or re.fullmatch(_SMALL_NUMBER, key):
            file += f" {folder}"
    held = [one for one in known if f" {one} " in f" {_without_visit_words(file)} "]
    if named := sorted(one for one in held if not re.fullmatch(r"[\d.]+", one)):
        return max(named, key=len)
    after_a_word = re.findall(rf"\b(?:{people.VISIT_WORD}) ([\d.]+)", file)
    return [*after_a_word, *re.findall(_SMALL_NUMBER, file), *sorted(held), ""][0]


def in_order(rows: pd.DataFrame, stated: pd.DataFrame) -> pd.DataFrame:
    """The ``rows`` of an audit or a grade, with their ``record``, and with no two that overlap."""
    rows, is_named = rows.assign(record=stated["record"]), stated["visit"][rows.index] != ""
    if "time_s" not in rows or rows.empty:
        return rows
    # Beside named visits, a row that is of none must not seem to overlap them.
    known = rows[is_named | ~is_named.groupby(rows["subject"]).transform("any")]
    ends = {"start_s": ("time_s", "min"), "stop_s": ("time_s", "max")}
    spans = known.groupby("record").agg(subject=("subject", "first"), **ends)
    return rows.assign(time_s=rows["time_s"] + rows["record"].map(apart_s(spans)).fillna(0))


def apart_s(spans: pd.DataFrame) -> pd.Series:
    """The seconds to add to each record, so that a person's do not overlap.

    ``spans`` has ``subject``, ``start_s`` and ``stop_s`` under each record's name. If some of a
    person's records overlap, they go on later days in order of name.
    """
    spans = spans.sort_values(["start_s", "stop_s"])
    own = spans.groupby("subject")
    overlaps = (spans["start_s"] < own["stop_s"].shift()).groupby(spans["subject"]).transform("any")
    days = 1 + (own["stop_s"].transform("max") - own["start_s"].transform("min")) // DAY_S
    by_name = spans.sort_index(key=lambda names: names.map(people.natural))
    return DAY_S * days * overlaps * by_name.groupby("subject").cumcount()
