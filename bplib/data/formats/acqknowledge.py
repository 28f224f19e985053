"""AcqKnowledge's text export: the interval, each channel's name and unit, and then the rows."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from bplib.data.formats.common.clock import interval_seconds
from bplib.data.formats.common.files import decode, opening
from bplib.data.formats.common.names import distinct
from bplib.data.formats.common.table import Format, IsText, Table
from bplib.data.formats.delimited import rows_of_numbers
from bplib.errors import InputError

_TOP = re.compile(r"(?m)^([\d.,]+ \w+)/sample\s*\n(\d{1,3}) channels?[ \t]*\n")


def _load(path: Path, data: bytes, is_text: IsText) -> Table:
    text = decode(path, data)
    if not (top := _TOP.search(text)):
        raise InputError(f"{path}: its header is damaged")
    count, fs = int(top[2]), 1 / interval_seconds(top[1], path)
    *described, rest = text[top.end() :].split("\n", 2 * count)
    if not count or len(described) < 2 * count:
        raise InputError(f"{path}: cut off in its header")
    names = distinct(line.strip() for line in described[::2])
    if re.search(r"CH\d", (heading := rest.partition("\n"))[0]):
        rest = heading[2]
    first, end, rest = rest.partition("\n")
    rest = re.sub(r"(?i) *samples?", "", first) + end + rest
    separator = next((one for one in "\t;," if one in heading[0]), " ")
    rows = rows_of_numbers(path, rest, separator, names)

    # A first row may count each channel's samples, which is how a slower channel shows.
    counts = rows[0]
    is_counts = (counts == np.round(counts)).all() and counts.min() > 0
    if is_counts and (counts.max() == len(rows) - 1 or rest.startswith(separator)):
        if counts.max() > len(rows):
            raise InputError(
                f"{path}: cut off: it holds {len(rows) - 1:,} of {counts.max():,.0f} rows"
            )
        rows = rows[1:]
    else:
        counts = np.full(count, len(rows))
    table = Table({}, dict(zip(names, map(str.strip, described[1::2]), strict=True)))
    for name, values, held in zip(names, rows.T, counts.astype(int), strict=True):
        is_slower = held < 0.75 * len(rows) and np.isnan(values[held:]).all()
        table.columns[name] = pd.Series(values[:held] if is_slower else values)
        table.rates[name] = fs / round(len(rows) / held) if is_slower else fs
    return table


FORMAT = Format((".txt",), lambda path, data: bool(_TOP.search(opening(data))), _load)
