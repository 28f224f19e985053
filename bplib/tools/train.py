"""``bplib train``: the tracker, fitted to a user's recordings."""

from pathlib import Path
from typing import Any

import pandas as pd

from bplib.data.formats.common.writing import require_safe_output
from bplib.errors import InputError
from bplib.evaluation import against_baselines, hold_out_tracker, verdict
from bplib.features.changes import changes_since_calibration
from bplib.models.tracker import Tracker
from bplib.models.tracker_file import save_tracker
from bplib.tools import tell
from bplib.tools.features import features_from_files

_FOLDS = 10
_ENOUGH_PEOPLE = 5


def run(records: list[Path], output: Path, **options: Any) -> list[str]:
    require_safe_output(output, records, "json")
    segments, failures = features_from_files(records, remove_sawtooth=True, **options)
    rows = _usable_rows(segments, failures)
    tell(failures)
    people = sorted(set(rows["subject"]))
    if len(people) < 2:
        raise InputError(f"training needs 2 usable recordings, and has {len(people)}")
    model = Tracker.fit(rows, f"{len(people)} recordings given to `bplib train`")
    held_out = hold_out_tracker(rows, rows["subject"].map(people.index) % _FOLDS)
    save_tracker(model, output)
    print(*_how_it_does(held_out), sep="\n")
    return failures


def _usable_rows(segments: pd.DataFrame, failures: list[str]) -> pd.DataFrame:
    """The tracker's rows. Each recording that gives none adds a line to ``failures``."""
    lacking = {"sbp": "ABP", "ptt_upstroke_s": "ECG or no PPG"}
    for column, channel in lacking.items():
        is_empty = segments[column].isna()
        failures += [f"{name}: has no {channel}" for name in segments["subject"][is_empty].unique()]
        segments = segments[~is_empty]
    rows = changes_since_calibration(segments)
    short = sorted(set(rows["subject"]) - set(rows["subject"][~rows["calibrating"]]))
    failures += [f"{name}: has no usable segment after its first minute" for name in short]
    return rows[~rows["subject"].isin(short)]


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
