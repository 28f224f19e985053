"""EDF and BDF, with their "+" forms."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from bplib.data.formats.common.files import reading
from bplib.data.formats.common.names import distinct
from bplib.data.formats.common.table import Format, IsText, Table
from bplib.errors import InputError

_BDF = b"\xffBIOSEMI"


def _recognises(path: Path, data: bytes) -> bool:
    return data.startswith(_BDF) or (data.startswith(b"0       ") and b"\n" not in data[:256])


def _load(path: Path, data: bytes, is_text: IsText) -> Table:
    import edfio

    with reading(path, "an EDF or BDF file"), warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        read = edfio.read_bdf if data.startswith(_BDF) else edfio.read_edf
        file: Any = read(data, header_encoding="latin-1")
        # A recorder that was not shut down leaves -1 for the number of records.
        if warned and data[236:244].strip() != b"-1":
            raise InputError(f"{path}: cut off, or not as long as its header says")
        if not file.is_continuous:
            raise InputError(f"{path}: has gaps (EDF+D); export each continuous part by itself")
        table = Table({})
        names = distinct(signal.label.strip() or "signal" for signal in file.signals)
        for name, signal in zip(names, file.signals, strict=True):
            table.columns[name] = pd.Series(signal.data, dtype=float)
            table.units[name] = signal.physical_dimension.strip()
            table.rates[name] = signal.sampling_frequency
    return table


FORMAT = Format((".edf", ".bdf"), _recognises, _load)
