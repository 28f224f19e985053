"""The tracker's rows, from the cohorts or from a user's files.

``python -m bplib.studies.tracking`` fits the packaged model again, on all three cohorts.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from bplib.cache import cached
from bplib.data import Recording, load_dataset
from bplib.data.cohorts.challenge2015 import person_of
from bplib.errors import InputError
from bplib.evaluation import against_baselines, hold_out_tracker, verdict
from bplib.features.batch import features_from_files
from bplib.features.changes import changes_since_calibration
from bplib.features.segments import feature_table
from bplib.models.tracker import Tracker
from bplib.models.tracker_file import PACKAGED, save_tracker

__all__ = ["COHORTS", "as_people", "corrected_segments", "tracking_segments"]

COHORTS = ("uci", "mimic1", "challenge2015")
"""Those that the packaged tracker is fitted on."""

_FOLDS = 10
_ENOUGH_PEOPLE = 5


def tracking_segments(dataset: str, data_dir: str | Path | None = None) -> pd.DataFrame:
    """A cohort's ``feature_table``, without the sawtooth. ``subject`` is the record."""
    return corrected_segments(load_dataset(dataset, data_dir))


@cached
def corrected_segments(recordings: list[Recording]) -> pd.DataFrame:
    """The same for any recordings."""
    tables = (feature_table(recording, remove_sawtooth=True) for recording in recordings)
    return pd.concat([table for table in tables if len(table)], ignore_index=True)


def as_people(rows: pd.DataFrame, dataset: str) -> pd.DataFrame:
    """The rows with their ``cohort`` and ``record``, and with the person as ``subject``.

    Each record has a calibration of its own, but in ``challenge2015`` a run of neighbouring records
    counts as one person.
    """
    records = rows["subject"]
    people = {name: person_of(name) for name in records.unique() if dataset == "challenge2015"}
    return rows.assign(cohort=dataset, record=records, subject=records.replace(people))


def train_on_files(
    paths: Iterable[Path], **options: Any
) -> tuple[Tracker | None, list[str], list[str]]:
    """A tracker fitted to these recordings, lines on how it does, and one for each failure."""
    segments, failures = features_from_files(paths, remove_sawtooth=True, **options)
    lacking = {"sbp": "ABP", "ptt_upstroke_s": "ECG or no PPG"}
    for column, channel in lacking.items():
        is_empty = segments[column].isna()
        failures += [f"{name}: has no {channel}" for name in segments["subject"][is_empty].unique()]
        segments = segments[~is_empty]
    rows = changes_since_calibration(segments)
    people = sorted(set(rows["subject"][~rows["calibrating"]]))
    short = sorted(set(rows["subject"]) - set(people))
    failures += [f"{name}: has no usable segment after its first minute" for name in short]
    rows = rows[rows["subject"].isin(people)]
    if len(people) < 2:
        return None, [], [*failures, f"training needs 2 usable recordings, and has {len(people)}"]
    try:
        model = Tracker.fit(rows, f"{len(people)} recordings given to `bplib train`")
        held_out = hold_out_tracker(rows, rows["subject"].map(people.index) % _FOLDS)
    except InputError as error:
        return None, [], [*failures, str(error)]
    return model, _how_it_does(held_out), failures


def _how_it_does(held_out: pd.DataFrame) -> list[str]:
    count = held_out["subject"].nunique()
    lines = [f"On {count} people, each held out of the fit and calibrated on their first minute:"]
    for ratio in against_baselines(held_out).itertuples():
        ours = held_out[(held_out["model"] == "tracker") & (held_out["target"] == ratio.target)]
        error = (ours["estimate"] - ours["reference"]).abs().mean()
        covered = ours["reference"].between(ours["low"], ours["high"]).mean()
        words = verdict(ratio)
        if count < _ENOUGH_PEOPLE:
            words = f"{ratio.value:.2f} times the baseline's, on too few people for a verdict"
        lines.append(
            f"{ratio.target.upper()}: the mean absolute error is {error:.1f} mmHg, which is "
            f"{words}. The 90% interval covers {covered:.0%}."
        )
    return lines


if __name__ == "__main__":
    _rows = [as_people(changes_since_calibration(tracking_segments(one)), one) for one in COHORTS]
    _about = "intensive-care patients in bed, calibrated by an arterial line"
    save_tracker(Tracker.fit(pd.concat(_rows, ignore_index=True), _about), PACKAGED)
