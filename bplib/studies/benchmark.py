"""The rows on which the benchmark compares the papers' methods."""

from pathlib import Path

import pandas as pd

from bplib.data import load_dataset
from bplib.features.calibration import calibration_rows
from bplib.features.segments import feature_table


def benchmark_table(dataset: str, data_dir: str | Path | None = None) -> pd.DataFrame:
    """The ``feature_table`` of everyone who has a segment after their minute of calibration."""
    rows = pd.concat(map(feature_table, load_dataset(dataset, data_dir)), ignore_index=True)
    tested = rows["subject"][~calibration_rows(rows)]
    return rows[rows["subject"].isin(tested)].reset_index(drop=True)
