"""Excel workbooks, turned into delimited text so that one parser reads both."""

import csv
import datetime
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from bplib.data.formats.common.cells import is_value, trim
from bplib.data.formats.common.files import check_unpacked_size, reading
from bplib.data.formats.common.table import Format, IsText, Table
from bplib.data.formats.delimited import parse
from bplib.errors import InputError

_MAX_ROWS = 1_048_576  # Excel's own


def _load(path: Path, data: bytes, is_text: IsText) -> Table:
    return parse(path, _sheet_as_text(path, data), is_text, "\t")


FORMAT = Format((".xlsx",), lambda path, data: data.startswith(b"PK\x03\x04"), _load)


def _sheet_as_text(path: Path, data: bytes) -> str:
    """The one sheet that holds a table of numbers, separated by tabs."""
    import openpyxl  # slow to import, and seldom needed

    tables = {}
    with reading(path, "an xlsx workbook"), warnings.catch_warnings(action="ignore"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "[Content_Types].xml" not in archive.namelist():
                raise InputError(f"{path}: this is a zip archive; unpack it first")
            check_unpacked_size(path, sum(member.file_size for member in archive.infolist()))
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible":
                tables[sheet.title] = _sheet(path, sheet)
    filled = [name for name, (_, rows) in tables.items() if rows > 1]
    if len(filled) > 1:
        raise InputError(
            f"{path}: sheets {filled[0]!r} and {filled[1]!r} both hold values; "
            "save the one you want as a file of its own"
        )
    return max(tables.values(), key=lambda table: table[1], default=("", 0))[0]


def _sheet(path: Path, sheet: Any) -> tuple[str, int]:
    """A sheet as text, and how many of its rows hold numbers."""
    sheet.reset_dimensions()  # some programs state them wrongly
    rows = []
    cells = 0
    for row in sheet.iter_rows(values_only=True):
        rows.append([_cell(value) for value in row])
        cells = max(cells, len(row))
        if len(rows) > _MAX_ROWS:
            raise InputError(f"{path}: has more than the limit of {_MAX_ROWS:,} rows")
        if len(rows) * cells > 50_000_000:
            raise InputError(f"{path}: a sheet has more than the limit of 50,000,000 cells")
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(row + [""] * (cells - len(row)) for row in rows)
    return text.getvalue(), sum(any(is_value(trim(cell)) for cell in row) for row in rows)


def _cell(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)
