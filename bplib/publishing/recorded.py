"""The recorded results: one CSV a chapter in ``book/recorded/``."""

import csv
import math
import os
from pathlib import Path

import pandas as pd

from bplib.errors import InputError
from bplib.evaluation.results import KEY

__all__ = ["recorded_figures"]

_NUMBERS = ["value", "ci_low", "ci_high", "reported", "tolerance"]
RECORDED_COLUMNS = [*KEY, *_NUMBERS, "runs_on"]
PACKAGED_BOOK = Path(__file__).resolve().parents[1] / "_book"


def recorded_figures(chapter: str) -> pd.DataFrame:
    """The recorded results of a ``chapter``: the results table's columns and ``tolerance``.

    The table is empty when the chapter has none.
    """
    return read_recorded(chapter).drop(columns="runs_on")


def book_root() -> Path:
    """The folder of ``_toc.yml``: ``BPLIB_BOOK``, else the wheel's copy, else the checkout."""
    if named := os.environ.get("BPLIB_BOOK"):
        return Path(named).resolve()
    return PACKAGED_BOOK if PACKAGED_BOOK.is_dir() else PACKAGED_BOOK.parents[1]


def recorded_path(chapter: str) -> Path:
    return book_root() / "book" / "recorded" / f"{chapter}.csv"


def read_recorded(chapter: str) -> pd.DataFrame:
    """As ``recorded_figures``, with the check's own column ``runs_on``."""
    path = recorded_path(chapter)
    rows: dict[tuple[str, ...], list[object]] = {}
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines() if path.exists() else None
        reader = csv.DictReader(lines or [], restval="")
        absent = [name for name in RECORDED_COLUMNS[:-1] if name not in (reader.fieldnames or [])]
        if lines is not None and absent:
            raise InputError(f"{path}: has no column {absent[0]!r}")
        for row in reader:
            key = tuple(row[name].strip() for name in KEY)
            if not any(key):
                continue
            where = f"{path}, line {reader.line_num}"
            if key in rows:
                raise InputError(f"{where}: {'/'.join(key)} is there twice")
            rows[key] = [*key, *_numbers(row, where), row.get("runs_on", "").strip()]
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"{path}: cannot be read as UTF-8 CSV: {error}") from None
    return pd.DataFrame(list(rows.values()), columns=RECORDED_COLUMNS).astype(
        dict.fromkeys(_NUMBERS, float)
    )


def _numbers(row: dict[str, str], where: str) -> list[float]:
    try:
        value, *others, tolerance = (float(row[name].strip() or "nan") for name in _NUMBERS)
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None
    if not (math.isfinite(value) and 0 <= tolerance < math.inf):
        raise InputError(f"{where}: needs a finite value, and a finite tolerance of 0 or more")
    return [value, *others, tolerance]
