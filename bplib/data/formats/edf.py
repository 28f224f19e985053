"""EDF and BDF, with their "+" forms."""

import warnings
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bplib.data.formats.common.files import reading
from bplib.data.formats.common.names import distinct
from bplib.data.formats.common.table import Format, IsText, Table
from bplib.data.recording import later
from bplib.errors import InputError

_BDF = b"\xffBIOSEMI"


def _recognises(path: Path, data: bytes) -> bool:
    is_not_text = b"\n" not in data[:256] or b"\0" in data
    return data.startswith(_BDF) or (data.startswith(b"0       ") and is_not_text)


def _load(path: Path, data: bytes, is_text: IsText) -> Table:
    import edfio

    if not data[252:256].strip(b" \0").isdigit():
        raise InputError(f"{path}: its EDF header is damaged: it gives no number of signals")
    table = Table({})
    with reading(path, "an EDF or BDF file"), warnings.catch_warnings(action="ignore"):
        count, stated = int(data[252:256]), int(data[236:244])
        samples = [int(data[at : at + 8]) for at in range(256 + 216 * count, 256 + 224 * count, 8)]
        offsets = np.cumsum([0, *samples]) * (3 if data.startswith(_BDF) else 2)
        top, size = 256 * (count + 1), int(offsets[-1])
        # A recorder that was not shut down leaves -1 or 0 for the number of records.
        end = top + size * (stated if stated > 0 else (len(data) - top) // size)
        if len(data) < end:
            raise InputError(f"{path}: cut off, or not as long as its header says")
        if len(data) > end:
            table.notes = [f"{len(data) - end:,} bytes after the last record are left out"]
        read = edfio.read_bdf if data.startswith(_BDF) else edfio.read_edf
        file: Any = read(data[:end], header_encoding="latin-1")
        onsets_s = np.zeros(1)
        if (label := data.find(b"DF Annotations", 256, 256 + 16 * count)) > 0:
            # Each record's annotations begin with its time. Only the "+D" forms can have gaps.
            places = range(top + offsets[(label - 256) // 16], end, size)
            places = places if data[195:197] == b"+D" else places[:1]
            onsets_s = np.array([float(data[at : at + 40].split(b"\x14")[0]) for at in places])
        if np.ptp(onsets_s - np.arange(len(onsets_s)) * file.data_record_duration) > 1e-3:
            raise InputError(f"{path}: has gaps (EDF+D); export each continuous part by itself")
        table.started = later(_started(data), onsets_s[0])
        names = distinct(signal.label.strip() or "signal" for signal in file.signals)
        for name, signal in zip(names, file.signals, strict=True):
            table.columns[name] = pd.Series(signal.data, dtype=float)
            table.units[name] = signal.physical_dimension.strip()
            table.rates[name] = signal.sampling_frequency
    return table


def _started(data: bytes) -> datetime | None:
    """A date that is withheld is written as 1 January 1985, and a time as midnight."""
    try:
        started = datetime.strptime(data[168:184].decode().replace(":", "."), "%d.%m.%y%H.%M.%S")
    except ValueError:
        return None
    if data[168:176] != b"01.01.85":
        return started
    return None if started == datetime(1985, 1, 1) else started.replace(year=1970)


FORMAT = Format((".edf", ".bdf"), _recognises, _load)
