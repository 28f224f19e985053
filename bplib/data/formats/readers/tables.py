"""Reading a user's own feature tables: a row an observation, a column a variable."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from bplib.data.formats.common.cells import as_text, numbers
from bplib.data.formats.common.clock import seconds
from bplib.data.formats.common.files import local_path
from bplib.data.formats.common.names import look_up, plain, split_unit
from bplib.data.formats.registry import load_table
from bplib.errors import InputError

_TOTALS = ("total", "totals", "grandtotal", "sum", "average")
_MEASURE = r"[-+]?\d+(?:[.,]\d+)? ?(?:%|mmHg|kPa|bpm|mV|m?s)?"
_SPREADSHEET_DAYS = (36_526, 54_789)  # the years 2000 to 2049


def read_table(path: str | Path, *, text: Iterable[str] = ()) -> pd.DataFrame:
    """A CSV, TSV, xlsx or MATLAB table under its own column names, without its empty rows.

    The columns named in ``text``, and one called ``subject``, stay text, so that ``007`` is not
    ``7``. Any other column is numbers or text as its cells are. A stray word among numbers is an
    error. ``attrs`` keeps the file's ``path``, and the ``units`` from a row below the header.
    """
    path = local_path(path)
    kept = {plain(name) for name in ([text] if isinstance(text, str) else text)} | {"subject"}

    def is_text(name: str) -> bool:
        return plain(name) in kept or plain(split_unit(name)[0]) in kept

    table = load_table(path, is_text)
    if not table.named:
        raise InputError(f"{path}: has no header; name the columns in the first row")
    if len({len(column) for column in table.columns.values()}) > 1:
        raise InputError(f"{path}: its vectors differ in length, so they are not one table")
    for name, column in table.columns.items():
        if name.endswith(" #2") and name[:-3] in table.columns:
            raise InputError(f"{path}: two columns are called {name[:-3]!r}; rename one")
        if is_text(name):
            if column.dtype != object:  # from MATLAB
                column = column.map(lambda value: f"{value:.15g}", na_action="ignore")
            table.columns[name] = as_text(column)
        elif column.dtype.kind == "f" or _is_meant_as_numbers(column):
            table.columns[name] = pd.Series(numbers(column, f"{path}: {name}"))
    frame = pd.DataFrame(table.columns).dropna(how="all").reset_index(drop=True)
    if frame.empty:
        raise InputError(f"{path}: has a header but no rows of values")
    if totals := [cell for cell in frame.iloc[-1] if plain(cell) in _TOTALS]:
        raise InputError(f"{path}: its last row is marked {totals[0]!r}; remove that row")
    # pandas and R write their row numbers as a first column with no name.
    if frame.columns[0] == "1" and frame["1"].dtype.kind in "if" and frame["1"].is_unique:
        frame = frame.drop(columns="1") if (frame["1"] == np.round(frame["1"])).all() else frame
    frame.attrs = {"path": str(path), "units": table.units}
    return frame


def _is_meant_as_numbers(column: pd.Series) -> bool:
    text = column.dropna()
    return text.dtype == object and len(text) > 0 and text.str.fullmatch(_MEASURE).mean() >= 0.75


def find_column(table: pd.DataFrame, name: str) -> str:
    """The table's own spelling of a column's name, forgiving case, spaces and a unit left off."""
    return look_up(map(str, table.columns), name, table.attrs.get("path", "the table"), "column")


def column_seconds(table: pd.DataFrame, name: str) -> pd.Series:
    """A time column in seconds.

    Numbers are in the unit of the name or the units row, else seconds. Dates and clock times count
    from the earliest.
    """
    name = find_column(table, name)
    unit = table.attrs.get("units", {}).get(name) or split_unit(name)[1]
    what = f"{table.attrs.get('path', 'the table')}: {name}"
    times = pd.Series(seconds(table[name], unit, what), table.index, name=name)
    if not unit and times.notna().any() and times.dropna().between(*_SPREADSHEET_DAYS).all():
        raise InputError(
            f"{what} holds {times.min():g}, which may be seconds or a spreadsheet's date; "
            "name the column time_s, or save it as dates"
        )
    return times
