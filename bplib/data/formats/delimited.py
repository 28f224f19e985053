"""Delimited text: finding the separator, the header and the units, then parsing the rest."""

import csv
import io
import re
from collections import Counter
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from bplib.data.formats.common.cells import (
    MISSING,
    as_text,
    decimal_mark,
    is_value,
    numbers,
    tidy,
    trim,
)
from bplib.data.formats.common.files import decode, reading
from bplib.data.formats.common.names import distinct, plain
from bplib.data.formats.common.table import MAX_COLUMNS, Format, IsText, Table
from bplib.data.recording import Floats
from bplib.errors import InputError

_SAMPLE_LINES = 300
_UNITS = re.compile(
    r"|[mμun]?(s|v|sec|secs|seconds?)|(milli|micro)seconds|min|minutes|h|hours|mmhg|[kh]?pa|cmh2o"
    r"|b?pm|1min|lpm|nu|au|adu|hz|degc|c|ohm|percent|units?|counts|samples?|(h+)?m+s+.*|yyyy.*|ddmm.*"
)


def _load(path: Path, data: bytes, is_text: IsText) -> Table:
    return parse(path, decode(path, data), is_text)


FORMAT = Format((".csv", ".tsv", ".txt"), lambda path, data: True, _load)


def parse(path: Path, text: str, is_text: IsText, separator: str = "") -> Table:
    """The table in ``text``. Columns whose names pass ``is_text`` are never made numbers."""
    if text.startswith("```"):  # pasted with its Markdown fence
        text = text.partition("\n")[2].rstrip().removesuffix("```")
    if stated := re.match(r'"?sep=(.)"?.*\n', text, re.IGNORECASE):
        separator, text = stated[1], text[stated.end() :]
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    with reading(path, "a table"):
        separator = separator or _separator(text)
        if in_rows := _lies_in_rows(text, separator):
            text, separator = _transposed(path, text, separator), "\t"
        rows, ends = _sample(text, separator)
        if not rows:
            raise InputError(f"{path}: the file is empty")
        if (width := max(map(len, rows))) > MAX_COLUMNS:
            raise InputError(f"{path}: has more than the limit of {MAX_COLUMNS:,} columns")
        header, units, first = _layout(rows)
        if first == len(rows):
            raise InputError(f"{path}: has a header but no rows of values")
        start = ends[first - 1] if first else 0
        _check_ending(path, text, separator, rows[first:])
        labels = [" ".join(name.split()) for name in header] + [""] * (width - len(header))
        names = distinct(label or str(number) for number, label in enumerate(labels, 1))
        decimal = decimal_mark((cell for row in rows[first:] for cell in row), separator)
        texts = [index for index, name in enumerate(names) if is_text(name)]
        frame = _body(path, text[start:], separator, width, decimal, texts)
    if header:
        frame = _without_repeated_header(frame, header)
    columns = {}
    for index, name in enumerate(names):
        cells = frame[index]
        cells = as_text(cells) if index in texts else tidy(cells, decimal)
        if header and index >= len(header) and cells.notna().any():
            raise InputError(
                f"{path}: data row {cells.first_valid_index() + 1} has more values "
                "than the header has names"
            )
        if labels[index] or cells.notna().any():
            columns[name] = cells
    if not columns:
        raise InputError(f"{path}: holds no values")
    stated_units = {name: unit.strip("()[] ") for name, unit in zip(names, units, strict=False)}
    return Table(columns, stated_units, named=bool(header), in_rows=in_rows)


def rows_of_numbers(path: Path, text: str, separator: str, names: list[str]) -> Floats:
    """Rows without a header, which end in these columns. A time or a date may come before them."""
    rows = _sample(text, separator)[0]
    if not rows:
        raise InputError(f"{path}: has a header but no rows of values")
    width = max(max(index for index, cell in enumerate(row) if cell) for row in rows) + 1
    if width < len(names):
        raise InputError(f"{path}: its rows have {width} values for {len(names)} channels")
    with reading(path, "a table"):
        _check_ending(path, text, separator, rows)
        decimal = decimal_mark((cell for row in rows for cell in row), separator)
        frame = _body(path, text, separator, max(map(len, rows)), decimal, [])
    columns = []
    for index, name in enumerate(names, width - len(names)):
        columns.append(numbers(tidy(frame[index], decimal), f"{path}: {name}"))
    return np.column_stack(columns)


def _sample(text: str, separator: str) -> tuple[list[list[str]], list[int]]:
    """The first rows that are not empty, and where in the text each ends."""
    lines = [match[0] for match in islice(re.finditer(r".*\n|.+", text), 10 * _SAMPLE_LINES)]
    fed = (" ".join(line.split()) for line in lines) if separator == " " else lines
    reader = csv.reader(fed, delimiter=separator, skipinitialspace=True)
    rows, ends, end, used = [], [], 0, 0
    for row in reader:
        end, used = end + sum(map(len, lines[used : reader.line_num])), reader.line_num
        if any(cells := [trim(cell) for cell in row]):
            rows.append(cells[1:] if separator == " " and cells[0] == "#" else cells)
            ends.append(end)
        if len(rows) == _SAMPLE_LINES or (end > 2_000_000 and len(rows) > 3):
            break
    return rows, ends


def _separator(text: str) -> str:
    """The mark that splits most rows into the same number of cells."""
    best, best_score = ",", 0.0
    for separator in "\t;|, ":
        if separator not in text[:200_000] or (separator == " " and best_score):
            continue
        try:
            widths = [len(row) for row in _sample(text, separator)[0]]
        except csv.Error:
            continue
        split = Counter(width for width in widths if width > 1)
        score = split.total() + max(split.values(), default=0) / 1000
        if 2 * split.total() > len(widths) and score > best_score:
            # Commas win only clearly, as they are also in titles and decimals.
            best, best_score = separator, score * 1.5
    return best


def _lies_in_rows(text: str, separator: str) -> bool:
    """Whether each signal is one long row, as in the UCI set."""
    if text.count("\n") > 64:
        return False
    cells = re.split(re.escape(separator) + "+", text.lstrip()[:20_000].partition("\n")[0].strip())
    return len(cells) > 100 and all(is_value(c) or c in MISSING for c in map(trim, cells[1:100]))


def _transposed(path: Path, text: str, separator: str) -> str:
    lines = filter(str.strip, text.split("\n"))
    rows = [line.split(separator.strip(" ") or None) for line in lines]
    if len(set(map(len, rows))) > 1:
        raise InputError(f"{path}: its rows of samples differ in length, so it may be cut off")
    return "\n".join(map("\t".join, zip(*rows, strict=True))) + "\n"


def _layout(rows: list[list[str]]) -> tuple[list[str], list[str], int]:
    """The header, the units, and the index of the first row of values."""

    def is_word(cell: str) -> bool:
        return cell not in MISSING and not is_value(cell)

    later = rows[len(rows) // 2 :]
    values = Counter(i for row in later for i, cell in enumerate(row) if is_value(cell))
    words = Counter(i for row in later for i, cell in enumerate(row) if is_word(cell))
    numeric = {index for index in values if values[index] >= words[index]}
    width = len(values | words)

    def is_data(row: list[str]) -> bool:
        cells = [cell for index, cell in enumerate(row) if index in numeric]
        is_filled = 2 * sum(map(bool, row)) > width
        return is_filled and any(map(is_value, cells)) and not any(map(is_word, cells))

    def is_units(row: list[str]) -> bool:
        cells = [cell for cell in row if cell]
        known = [c for c in cells if c[0] + c[-1] in ("()", "[]") or _UNITS.fullmatch(plain(c))]
        is_missing = all(cell in MISSING for index, cell in enumerate(row) if index in numeric)
        return 2 * len(known) >= len(cells) and not (is_missing or any(map(is_value, row)))

    above = next((index for index, row in enumerate(rows) if is_data(row)), None)
    # A row that is wider than the values may head another table, so its extra cells do not count.
    longest = max(map(len, later))
    scores = [sum(map(is_word, row[:width] if len(row) > longest else row)) for row in rows[:above]]
    if not scores or (2 * max(scores) < width and len(rows[scores.index(max(scores))]) < width):
        return [], [], above or 0
    if not max(scores):
        return [], [], 0
    best = [index for index, score in enumerate(scores) if score == max(scores)]
    # Titles come first, so the last of equals is the header, unless it is the units.
    at = best[0] if above is None else best[-1]
    if at and is_units(rows[at]) and 2 * scores[at - 1] > scores[at]:
        at -= 1
    header = [rows[at][0].lstrip("#% "), *rows[at][1:]]
    if at + 1 < len(rows) and numeric and is_units(rows[at + 1]):
        return header, rows[at + 1], at + 2
    return header, [], at + 1


def _check_ending(path: Path, text: str, separator: str, rows: list[list[str]]) -> None:
    last = text[text.rfind("\n") + 1 :]
    widths = {len(row) for row in rows[:-1]}
    if len(widths) == 1 and is_value(last[-1:].strip(separator + ".-") or "0") and last.strip():
        cells = _sample(last, separator)[0]
        if cells and len(cells[0]) < min(widths) and not last.startswith("#"):
            raise InputError(f"{path}: cut off in the middle of its last row")


def _body(
    path: Path, text: str, separator: str, width: int, decimal: str | None, texts: list[int]
) -> pd.DataFrame:
    if "#" in text:
        text = re.sub(rf"(?m)^#( .*|[^{re.escape(separator.strip(' '))}\n]*)$(?<!#N/A)", "", text)
    try:
        return pd.read_csv(
            io.BytesIO(text.encode()),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            names=range(width),
            index_col=False,
            dtype=dict.fromkeys(texts, str),
            keep_default_na=False,
            na_values={index: [""] if index in texts else MISSING for index in range(width)},
            skipinitialspace=True,
            decimal="," if decimal == "," and separator != "," else ".",
            float_precision="round_trip",
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        if line := re.search(r"fields in line (\d+)", str(error)):
            raise InputError(
                f"{path}: line {line[1]} below the header has more values than the others"
            ) from error
        raise


def _without_repeated_header(frame: pd.DataFrame, header: list[str]) -> pd.DataFrame:
    """Files that were joined end to end keep their headers."""
    named = [index for index, name in enumerate(header) if name]
    if any(frame[index].dtype != object for index in named):
        return frame
    repeats = pd.concat([as_text(frame[index]) == header[index] for index in named], axis=1)
    return frame[~repeats.all(axis=1)].reset_index(drop=True)
