"""The rows on which the benchmark compares the papers' methods."""

from pathlib import Path

import pandas as pd

from bplib.cache import cached
from bplib.data import Recording, load_dataset
from bplib.features.calibration import calibration_rows
from bplib.features.segments import feature_table
from bplib.progress import progress


def benchmark_table(dataset: str, data_dir: str | Path | None = None) -> pd.DataFrame:
    """The ``feature_table`` of every record that has a segment after its minute of calibration."""
    rows = _segments(load_dataset(dataset, data_dir))
    tested = rows["subject"][~calibration_rows(rows)]
    return rows[rows["subject"].isin(tested)].reset_index(drop=True)


@cached
def _segments(recordings: list[Recording]) -> pd.DataFrame:
    return pd.concat(map(feature_table, progress(recordings, "Features")), ignore_index=True)
