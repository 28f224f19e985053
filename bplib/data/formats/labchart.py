"""LabChart's text export: for each block, lines such as ``Interval=``, and then its rows."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from bplib.data.formats.common.clock import interval_seconds
from bplib.data.formats.common.files import check_samples, decode, opening
from bplib.data.formats.common.names import distinct
from bplib.data.formats.common.table import Format, IsText, Table
from bplib.data.formats.delimited import rows_of_numbers
from bplib.errors import InputError

_BLOCK = re.compile(r"(?m)^(?=Interval=)")
_SETTING = re.compile(r"(\w+)=[\t ]?(.*)\n+")
_UNKNOWN_PAUSE_S = 1.0


def _load(path: Path, data: bytes, is_text: IsText) -> Table:
    blocks = [_block(path, text) for text in _BLOCK.split(decode(path, data))[1:]]
    first, _ = blocks[0]
    table = Table({}, dict(zip(_names(first), _units(first), strict=False)))
    interval_s = interval_seconds(first["Interval"][0], path)
    parts: list[np.ndarray] = []
    end = 0
    for settings, rows in blocks:
        if any(
            settings.get(key) != first.get(key) for key in ("Interval", "ChannelTitle", "UnitName")
        ):
            raise InputError(
                f"{path}: its blocks differ in rate, channels or units; export one at a time"
            )
        start = round((_start_s(settings) - _start_s(first)) / interval_s) if parts else 0
        if parts and start < end:  # no clock to go by
            start = end + round(_UNKNOWN_PAUSE_S / interval_s)
            table.notes = [f"the blocks have no times, and are set {_UNKNOWN_PAUSE_S:g} s apart"]
        check_samples(path, (start + len(rows)) * rows.shape[1])
        parts += [np.full((start - end, rows.shape[1]), np.nan), rows]
        end = start + len(rows)
    table.columns = dict(zip(_names(first), map(pd.Series, np.vstack(parts).T), strict=True))
    table.rates = dict.fromkeys(table.columns, 1 / interval_s)
    return table


def _block(path: Path, text: str) -> tuple[dict[str, list[str]], np.ndarray]:
    settings, at = {}, 0
    while line := _SETTING.match(text, at):
        settings[line[1]], at = [cell.strip() for cell in line[2].rstrip().split("\t")], line.end()
    if "ChannelTitle" not in settings:
        raise InputError(f"{path}: names no channels; export it with the whole block header")
    rows = re.sub(r"[\t ]+#[*\d].*", "", text[at:])  # a comment follows the values of its row
    return settings, rows_of_numbers(path, rows, "\t", _names(settings))


def _names(settings: dict[str, list[str]]) -> list[str]:
    return distinct(settings["ChannelTitle"])


def _units(settings: dict[str, list[str]]) -> list[str]:
    """A channel that was calibrated has a ``UnitName``. The others keep that of ``Range``."""
    units = [stated.rpartition(" ")[2] for stated in settings.get("Range", [])]
    units += [""] * (len(settings["ChannelTitle"]) - len(units))
    for place, unit in enumerate(settings.get("UnitName", [])[: len(units)]):
        units[place] = units[place] if unit in ("*", "") else unit
    return units


def _start_s(settings: dict[str, list[str]]) -> float:
    days = settings.get("ExcelDateTime", ["0"])[0].replace(",", ".")
    return 86_400 * float(days) if re.fullmatch(r"\d+\.?\d*(e\+?\d{1,3})?", days) else 0.0


FORMAT = Format((".txt",), lambda path, data: bool(_BLOCK.search(opening(data))), _load)
