"""Cells of a table as people write them: missing values, and numbers in either notation."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from bplib.data.recording import Floats
from bplib.errors import InputError

_MISSING = ["", "-", "--", "---", "–", "—", ".", "?", "na", "n/a", "nan", "nat", "null", "none"]
_MISSING += ["#n/a", "#div/0!", "#num!", "#value!", "<na>", "\\n"]
MISSING = {form for word in _MISSING for form in (word, word.upper(), word.title())} | {"NaN"}

_EDGES = " \t\n'\"\u00a0\u202f\u200b\ufeff"
_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’ \u00a0\u202f]*|[.,]\d+)([eE][-+−]?\d+)?")
_CLOCK = re.compile(r"\d:\d\d|\d[-/]\d\d?[-/]\d")


def _grouped(mark: str, decimal: str) -> str:
    return rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{decimal}]\d*)?"


def trim(cell: str) -> str:
    """A cell without the spaces and quotes round it."""
    return cell.strip(_EDGES)


def is_value(cell: str) -> bool:
    """Whether a trimmed cell is a number, a date or a time, and so not a name."""
    return bool(_NUMBER.fullmatch(cell) or (len(cell) < 40 and _CLOCK.search(cell)))


def decimal_mark(cells: Iterable[str], separator: str) -> str | None:
    """The mark that these cells use, or None if each could as well be grouping thousands."""
    marks = set()
    for cell in filter(_NUMBER.fullmatch, cells):
        for mark, other in (".,", ",."):
            is_last = cell.count(mark) == 1 and cell.rfind(mark) > cell.rfind(other)
            if is_last and not re.fullmatch(_grouped(mark, other), cell):
                marks.add(mark)
    if marks:
        return "." if "." in marks else ","
    return ";" if separator == ";" else None


def as_text(column: pd.Series) -> pd.Series:
    """Trimmed text, with NaN for an empty cell."""
    text = column.dropna().astype(str).str.strip(_EDGES)
    return text[text != ""].reindex(column.index).astype(object)


def tidy(column: pd.Series, decimal: str | None, what: str) -> pd.Series:
    """Numbers if every cell is a number or missing, else text."""
    if column.dtype != object:
        return column
    text = as_text(column).dropna()
    text = text[~text.isin(MISSING)]
    first = unicodedata.normalize("NFKC", text.iloc[0]) if len(text) else "0"
    if not (_NUMBER.fullmatch(first) or "inf" in first.lower()):
        return text.reindex(column.index)
    digits = text.str.normalize("NFKC").str.replace("−", "-")
    spaced = digits.str.fullmatch(_grouped("'’ ", ".,"))
    digits[spaced] = digits[spaced].str.replace("['’ ]", "", regex=True)
    if decimal == ";" and not digits.str.contains(",").any():
        decimal = "."
    decimal = decimal_mark(digits[digits.str.contains("[.,]")].head(1000), "") or decimal
    if decimal is None and len(unclear := digits[digits.str.fullmatch(r"[-+]?\d+,\d{3}")]):
        raise InputError(
            f"{what} holds {unclear.iloc[0]}, where the comma may mark decimals or thousands; "
            "save the file with decimal points and no thousands separators"
        )
    group, mark = ".," if decimal in (",", ";") else ",."
    grouped = digits.str.fullmatch(_grouped(group, mark))
    digits[grouped] = digits[grouped].str.replace(group, "")
    try:
        return digits.str.replace(",", ".").astype(float).reindex(column.index)
    except ValueError:
        return text.reindex(column.index)


def not_numbers(column: pd.Series) -> pd.Series:
    """The cells of a text column that do not look like numbers."""
    text = column.dropna().astype(str)
    return text[~text.str.fullmatch(_NUMBER)]


def numbers(column: pd.Series, what: str) -> Floats:
    """A tidied column that has to be numbers."""
    if column.dtype == object and column.notna().any():
        bad = not_numbers(column)
        if bad.empty:
            text = column.dropna()
            bad = text[pd.to_numeric(text.str.replace(",", "."), errors="coerce").isna()]
        row, cell = next(iter(bad.items()), (0, ""))
        raise InputError(f"{what} holds {cell[:40]!r} in data row {row + 1}, which is not a number")
    values = column.to_numpy(dtype=float)
    return np.where(np.isfinite(values), values, np.nan)
