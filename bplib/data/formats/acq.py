"""Biopac's own AcqKnowledge files, by way of bioread."""

import io
from pathlib import Path

import pandas as pd

from bplib.data.formats.common.files import optional_library, reading
from bplib.data.formats.common.names import distinct
from bplib.data.formats.common.table import Format, IsText, Table


def _recognises(path: Path, data: bytes) -> bool:
    return ".acq" in path.name.lower() and b"\0" in data[:4]  # it has no mark of its own


def _load(path: Path, data: bytes, is_text: IsText) -> Table:
    bioread = optional_library("bioread", path, "read an AcqKnowledge file")
    table = Table({})
    with reading(path, "an AcqKnowledge file"):
        channels = bioread.read(io.BytesIO(data)).channels
        for name, channel in zip(distinct(one.name for one in channels), channels, strict=True):
            if len(channel.data) != channel.point_count:
                raise ValueError(f"{name} lacks samples")
            table.columns[name] = pd.Series(channel.data, dtype=float)
            table.units[name], table.rates[name] = channel.units, channel.samples_per_second
    return table


FORMAT = Format((".acq",), _recognises, _load)
