"""Parquet, by way of pyarrow."""

import io
from pathlib import Path

import pandas as pd

from bplib.data.formats.common.cells import as_text, tidy
from bplib.data.formats.common.files import check_samples, optional_library, reading
from bplib.data.formats.common.names import distinct
from bplib.data.formats.common.table import Format, IsText, Table


def _load(path: Path, data: bytes, is_text: IsText) -> Table:
    parquet = optional_library("pyarrow.parquet", path, "read a Parquet file")
    with reading(path, "a Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(data))
        check_samples(path, file.metadata.num_rows * file.metadata.num_columns)
        frame = file.read().to_pandas()
        if frame.index.dtype.kind in "mM":
            frame = frame.rename_axis(frame.index.name or "time")
        frame = frame.reset_index(drop=not any(frame.index.names))
    table = Table({})
    for name, (_, column) in zip(distinct(map(str, frame.columns)), frame.items(), strict=True):
        if column.dtype.kind in "iuf" and not is_text(name):
            table.columns[name] = pd.Series(column.to_numpy(float, na_value=float("nan")))
        elif column.dtype.kind in "mM":
            table.columns[name] = column
        else:
            text = as_text(column.astype(object))
            table.columns[name] = text if is_text(name) else tidy(text, ".")
    return table


FORMAT = Format((".parquet",), lambda path, data: data.startswith(b"PAR1"), _load)
