"""How ids are compared. They match if they differ only in case, punctuation or leading zeros."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

Pair = tuple[str, str]
VISIT_WORD = "visit|session|sess?|day|week|run|trial"
_INVISIBLE = re.compile("[\u200b-\u200d\u2060\ufeff]")
_VISIT = re.compile(rf"(?i)(?<![a-z])(?:{VISIT_WORD})[\W_]?\d+|[\W_]20\d\d-?[01]\d-?[0-3]\d.*")


def clean_ids(column: pd.Series) -> pd.Series:
    """Ids as text, with every kind of space made one. An empty id is missing."""

    def clean(name: object) -> str | None:
        text = _INVISIBLE.sub("", unicodedata.normalize("NFKC", str(name)))
        return " ".join(text.split()) or None

    names = {name: clean(name) for name in column.dropna().unique()}
    return column.astype(object).map(names).astype(object)


def name_parts(name: str) -> list[str]:
    """The words and numbers of an id, without case, punctuation or leading zeros."""
    whole = re.sub(r"(?<=\d)[.,]0+$", "", name.casefold())
    parts = re.findall(r"^-(?=\d)|\d+|[^\W\d_]+", whole) or [name]
    return [part.lstrip("0") or "0" for part in parts]


def spelling(name: str) -> str:
    """What ``P1``, ``p01`` and ``P-001`` have in common, and ``P1_1`` and ``P11`` do not."""
    return "".join(f"{part}." if part.isdigit() else part for part in name_parts(name))


def spelt_alike(ids: Iterable[str]) -> list[Pair]:
    """Pairs of ids that match but are written differently, such as ``7``, ``7.0`` and ``007``."""
    first: dict[str, str] = {}
    pairs = [(first.setdefault(spelling(name), name), name) for name in sorted(set(ids))]
    return [(one, other) for one, other in pairs if one != other]


def owner(name: str, people: dict[str, str]) -> str | None:
    """Of the ``people``, each under their ``spelling``, the one whose id begins a record's name."""
    beginnings = [name[: mark.start()] for mark in re.finditer(r"[\W_]|$", name)]
    found = (people.get(spelling(one)) for one in [*reversed(beginnings), without_visit(name)])
    return next(filter(None, found), None)


def without_visit(name: str) -> str:
    """``P01``, of ``P01_visit2`` or ``P01/ses-2/rec.edf``. A name that says no visit is kept."""
    sides = _VISIT.split(name)
    numbered = [side.partition(".")[0].strip("_-/ ") for side in sides if re.search(r"\d", side)]
    return "_".join(numbered) if numbered and len(sides) > 1 else name


def natural(name: str) -> str:
    """A key that sorts ``visit2`` before ``visit10``."""
    return re.sub(r"\d+", lambda number: number[0].zfill(9), name)


def joined(ids: pd.Series, pairs: Iterable[Pair]) -> pd.Series:
    """The ids, with those that a chain of pairs links all under the first of their names."""
    people = DisjointSet(ids.dropna().unique())
    for pair in pairs:
        people.merge(*pair)
    return ids.map({name: min(names) for names in people.subsets() for name in names})


def one_spelling(ids: pd.Series, notes: list[str]) -> pd.Series:
    """The ids, with those that are spelt alike under one name."""
    if spellings := spelt_alike(ids.dropna()):
        notes.append(f"Ids that are spelt alike count as one person: {named(spellings)}.")
    return joined(ids, spellings)


def named(pairs: Sequence[Pair]) -> str:
    """The first few pairs, for a message."""
    more = f", and {len(pairs) - 3} more pairs" if len(pairs) > 3 else ""
    return ", ".join(f"{one!r} and {other!r}" for one, other in pairs[:3]) + more
