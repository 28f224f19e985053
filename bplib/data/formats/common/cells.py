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
_UNIT = r"(?i)(?<=\d)\s?(%|mm ?Hg|kPa|bpm|mV|m?s|sec|min|h|kg|cm)$"
_PART = r"(\d{2,3}(?:[.,]\d+)?)"
PAIR = rf"{_PART} ?/ ?{_PART}(?: ?\({_PART}\))?(?i: ?mm ?Hg)?"
_PRESSURE = re.compile(rf"{PAIR}|{_PART}(?i: ?mm ?Hg)")
_UNCLEAR = r"[-+]?\d+,\d{3}"


def _grouped(mark: str, decimal: str) -> str:
    return rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{decimal}]\d*)?"


def trim(cell: str) -> str:
    """A cell without the spaces and quotes round it."""
    return cell.strip(_EDGES)


def is_value(cell: str) -> bool:
    """Whether a trimmed cell is a number, a pressure, a date or a time, and so not a name."""
    is_time = len(cell) < 40 and _CLOCK.search(cell)
    return bool(is_time or _NUMBER.fullmatch(cell) or _PRESSURE.fullmatch(cell))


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


def tidy(column: pd.Series, decimal: str | None) -> pd.Series:
    """Numbers if every cell is clearly a number or missing, else text. It refuses nothing."""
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
    if decimal is None and digits.str.fullmatch(_UNCLEAR).any():
        return text.reindex(column.index)
    group, mark = ".," if decimal in (",", ";") else ",."
    grouped = digits.str.fullmatch(_grouped(group, mark))
    digits[grouped] = digits[grouped].str.replace(group, "")
    try:
        return digits.str.replace(",", ".").astype(float).reindex(column.index)
    except ValueError:
        return text.reindex(column.index)


def without_unit(column: pd.Series) -> tuple[pd.Series, str]:
    """A column of cells such as ``134 mmHg`` as numbers, and their one unit. Others are kept."""
    text = column.dropna().astype(str) if column.dtype == object else column[:0]
    if text.empty or not _NUMBER.fullmatch(re.sub(_UNIT, "", text.iloc[0])):
        return column, ""
    units = text.str.extract(_UNIT)[0].dropna().str.replace(" ", "")
    if units.str.lower().nunique() != 1:
        return column, ""
    bare = tidy(text.str.replace(_UNIT, "", regex=True).reindex(column.index), None)
    return (column, "") if bare.dtype == object else (bare, units.iloc[0])


def not_numbers(column: pd.Series) -> pd.Series:
    """The cells of a text column that do not look like numbers."""
    text = column.dropna().astype(str)
    return text[~text.str.fullmatch(_NUMBER)]


def numbers(column: pd.Series, what: str) -> Floats:
    """A tidied column that has to be numbers."""
    if column.dtype == object and column.notna().any():
        text = column.dropna().astype(str)
        bad = not_numbers(text.str.replace(_UNIT, "", regex=True))
        if bad.empty and len(unclear := text[text.str.fullmatch(_UNCLEAR)]):
            raise InputError(
                f"{what} holds {unclear.iloc[0]}, where the comma may mark decimals or thousands; "
                "save the file with decimal points and no thousands separators"
            )
        if bad.empty:
            bad = text[pd.to_numeric(text.str.replace(",", "."), errors="coerce").isna()]
        row, cell = next(iter(bad.items()), (0, ""))
        raise InputError(f"{what} holds {cell[:40]!r} in data row {row + 1}, which is not a number")
    values = column.to_numpy(dtype=float)
    return np.where(np.isfinite(values), values, np.nan)
