"""Running a tracker on a recording, from one cuff reading or several."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bplib.data import Recording, RecordingSource
from bplib.errors import InputError
from bplib.features.calibration import CALIBRATION_S
from bplib.features.changes import changes_since_calibration
from bplib.features.segments import all_segments
from bplib.models.tracker import Tracker
from bplib.models.tracker_file import load_tracker
from bplib.preprocessing.mending import Mended

SEGMENT_S = 10.0
_JUMP_S = 0.1  # more than the body moves an arrival time at rest
_OUTSIDE = {
    "sbp_0": "the calibration's SBP",
    "dbp_0": "the calibration's DBP",
    "hr_bpm": "the heart rate",
    "elapsed_s": "the time since calibration",
}
_NUMBER = r"\s*(\d+(?:\.\d*)?)\s*"


@dataclass(frozen=True)
class CuffReading:
    """A pressure in mmHg. It stands for the minute from ``time_s``, or the first usable one."""

    sbp: float
    dbp: float
    time_s: float | None = None

    def __post_init__(self) -> None:
        if not (40 <= self.sbp <= 300 and 15 <= self.dbp <= self.sbp - 5):
            raise InputError(
                f"the calibration {self} is no pressure: give SBP/DBP in mmHg, the higher first"
            )
        if self.time_s is not None and not 0 <= self.time_s < np.inf:
            raise InputError(f"the calibration {self} needs a time of 0 s or more")

    def __str__(self) -> str:
        return f"{self.sbp:g}/{self.dbp:g}" + ("" if self.time_s is None else f"@{self.time_s:g}")

    @classmethod
    def parse(cls, text: str) -> Self:
        """From ``120/80``, or ``120/80@300`` for the minute from 300 s."""
        if not (match := re.fullmatch(f"{_NUMBER}/{_NUMBER}(?:@{_NUMBER})?", text)):
            raise InputError(f"the calibration {text!r} should be like 120/80, or 120/80@300")
        return cls(float(match[1]), float(match[2]), float(match[3]) if match[3] else None)


class Prediction(NamedTuple):
    """The ``table`` that ``bplib predict`` writes, and the ``notes`` that a user should read."""

    table: pd.DataFrame
    notes: list[str]


class _WithoutAbp(Mended):
    def applied_to(self, span: Recording) -> Recording:
        return replace(span, roles={role: span.roles[role] for role in span.roles if role != "abp"})


def predict_pressures(
    recording: RecordingSource,
    readings: Sequence[CuffReading],
    model: Tracker | None = None,
    *,
    ppg_polarity: str = "auto",
) -> Prediction:
    """Follow the pressure from the ECG and the PPG. Any ABP channel is ignored.

    There is a row for each ten seconds: ``subject``, ``time_s``, ``sbp`` and ``dbp`` with the
    ``_low`` and ``_high`` of their 90% intervals, and a ``note``. Each row rests on the latest
    reading. One that cannot be judged is empty, and its note says why. ``model`` is by default the
    one that comes with ``bplib``. The monitor's sawtooth is taken out, if there is one.
    """
    model, source = model or load_tracker(), _WithoutAbp(recording, [])
    start = source.between(0, 0)
    if lacking := [role.upper() for role in ("ecg", "ppg") if role not in start.roles]:
        raise InputError(
            f"{source.name}: no {lacking[0]} channel, and the tracker needs an ECG and a PPG "
            f"(it has {', '.join(start.channels)})"
        )
    segments, notes = all_segments(
        source, SEGMENT_S, ppg_polarity=ppg_polarity, remove_sawtooth=True
    )
    usable = segments[segments["rejected"] == ""]
    if usable.empty:
        causes = ", ".join(segments["rejected"].unique()) or f"it is under {SEGMENT_S:g} s long"
        raise InputError(f"{source.name}: no segment can be used: {causes}")
    cuff = _placed(readings, usable["time_s"], source.name, notes)
    latest = cuff.reindex(usable["time_s"], method="ffill").set_axis(usable.index)
    calibrated = usable.assign(sbp=latest["sbp"], dbp=latest["dbp"])
    rows = changes_since_calibration(calibrated, latest["began_s"])

    estimates, note = model.estimate(rows), pd.Series("", rows.index)
    note[rows["calibrating"]] = "calibration"
    for name, words in _OUTSIDE.items():
        low, high = model.tested[name]["low"], model.tested[name]["high"]
        if (outside := (rows[name] < low) | (rows[name] > high)).any():
            note[outside] += f"; {words} is outside what was tested"
            unit = {"hr_bpm": "a minute", "elapsed_s": "s"}.get(name, "mmHg")
            notes.append(
                f"in {outside.sum()} segments {words} is outside the {low:.0f} to {high:.0f} "
                f"{unit} that the model was tested on"
            )
    # The monitor's delay has changed, or pulses are paired with other beats than before.
    has_jumped = rows["change_ptt_upstroke_s"].abs() > _JUMP_S
    unjudged = {
        "before the first calibration": latest["began_s"].isna(),
        "the arrival time has jumped: calibrate again": has_jumped,
    }
    for cause, where in unjudged.items():
        estimates[where], note[where] = np.nan, cause
    table = segments[["subject", "time_s"]].join(estimates.round(1))
    table["note"] = note.str.removeprefix("; ").reindex(table.index).fillna(segments["rejected"])
    return Prediction(table, notes)


def _placed(
    readings: Sequence[CuffReading], usable_s: pd.Series, name: str, notes: list[str]
) -> pd.DataFrame:
    """The readings that have signals beside them, by the time at which their minute begins."""
    began = [usable_s.iloc[0] if one.time_s is None else one.time_s for one in readings]
    if len(set(began)) < len(began):
        raise InputError(
            "two calibrations are for the same minute: give each its time, as @SECONDS"
        )
    placed, unplaced = {}, []
    for began_s, reading in zip(began, readings, strict=True):
        stop_s = min([began_s + CALIBRATION_S, *(later for later in began if later > began_s)])
        if usable_s.between(began_s, stop_s, inclusive="left").any():
            placed[float(began_s)] = (began_s, reading.sbp, reading.dbp)
        else:
            unplaced.append(f"the calibration {reading} has no usable segment in its minute")
    if not placed:
        span = f"usable segments begin from {usable_s.min():g} to {usable_s.max():g} s"
        raise InputError(f"{name}: {'; '.join(unplaced) or 'a calibration is needed'}; {span}")
    notes += [f"{problem}, and is not used" for problem in unplaced]
    return pd.DataFrame(placed, ["began_s", "sbp", "dbp"]).T.sort_index()
