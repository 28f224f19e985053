"""From cuff readings and one recording's segments to the tracker's rows."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Self

import numpy as np
import pandas as pd

from bplib.data import RecordingSource
from bplib.data.formats.common.clock import moment_on
from bplib.errors import InputError
from bplib.features.calibration import CALIBRATION_S
from bplib.features.changes import changes_since_calibration, usual_features
from bplib.features.squeeze import sound_before, squeeze_beside

SEGMENT_S = 10.0
NOT_USED = "and is not used"
_FEWEST_SEGMENTS = 3  # so that an odd one is outvoted
_NUMBER = r"\s*(\d+(?:\.\d*)?)\s*"
_GAIN_STEP = 0.3  # the least that counts, in the logarithm of the height
_LONGEST_STEP_S = 120.0  # across a longer gap, the body could have made the change


@dataclass(frozen=True)
class CuffReading:
    """``sbp`` and ``dbp`` in mmHg, for the minute from ``time_s`` or else the first usable one."""

    sbp: float
    dbp: float
    time_s: float | None = None

    def __post_init__(self) -> None:
        if not (40 <= self.sbp <= 300 and 15 <= self.dbp <= self.sbp - 5):
            raise InputError(
                f"the calibration {self} is no pressure: give SBP/DBP in mmHg, the higher first"
            )
        if self.time_s is not None and not np.isfinite(self.time_s):
            raise InputError(f"the calibration {self} needs a time in seconds")

    def __str__(self) -> str:
        return f"{self.sbp:g}/{self.dbp:g}" + ("" if self.time_s is None else f"@{self.time_s:g}")

    @classmethod
    def parse(
        cls, text: str, recording: RecordingSource | None = None, notes: list[str] | None = None
    ) -> Self:
        """From ``120/80`` or ``120/80@300``, or with a ``recording`` from ``120/80@14:05:30``.

        ``text`` is in one of those forms. What a user should know of it is added to ``notes``.
        """
        if not (
            match := re.fullmatch(rf"{_NUMBER}/{_NUMBER}(?:@(?:{_NUMBER}|(.*\d:\d.*)))?", text)
        ):
            raise InputError(
                f"the calibration {text!r} should be like 120/80, 120/80@300 or 120/80@14:05:30"
            )
        time_s = float(match[3]) if match[3] else None
        if typed := match[3] or match[4]:
            if recording:
                time_s = moment_on(recording, typed, [] if notes is None else notes)
            elif time_s is None:
                raise InputError(f"the calibration {text!r} needs a recording's clock")
        return cls(float(match[1]), float(match[2]), time_s)


def from_table(readings: pd.DataFrame) -> list[CuffReading]:
    """A record's rows of a cuff table. Readings at one time count as their mean."""
    means = readings.groupby("time_s", dropna=False)[["sbp", "dbp"]].mean().itertuples()
    return [CuffReading(sbp, dbp, None if np.isnan(at_s) else at_s) for at_s, sbp, dbp in means]


def calibrated_rows(
    segments: pd.DataFrame, readings: Sequence[CuffReading], notes: list[str], once: bool = False
) -> pd.DataFrame:
    """The kept segments' changes since the latest usable reading, or ``once`` since the first.

    Squeezes must have been rejected. ``beat_kind`` is the segment's, and ``beat_kind_0`` the
    calibration's. ``gain_stepped`` says whether the PPG's height has stepped since then.
    """
    usable = segments[segments["rejected"] == ""]
    if usable.empty:
        causes = ", ".join(segments["rejected"].unique()) or f"it is under {SEGMENT_S:g} s long"
        raise InputError(f"no segment can be used: {causes}")
    time_s = usable["time_s"]
    gain = _steps(np.log(usable["height"]), time_s)
    moments_s = [time_s.iloc[0] if one.time_s is None else one.time_s for one in readings]
    if len(set(moments_s)) < len(moments_s):
        raise InputError("two calibrations are for the same minute: give each its time, after an @")

    placed, unplaced = {}, []
    for at_s, reading in zip(moments_s, readings, strict=True):
        next_s = min([np.inf, *(later for later in moments_s if later > at_s and not once)])
        if found := _beside(segments, at_s, next_s):
            began_s, signal = found
            kinds = signal["beat_kind"]
            kind = min(kinds[kinds >= 0].mode(), default=-1)  # a mixture only if there is no other
            signal = signal[kinds == kind]
            known = {"began_s": began_s, "beat_kind": kind, "gain": gain[signal.index].median()}
            placed[began_s] = usual_features(signal) | known | asdict(reading)
            if once:
                break
        else:
            unplaced.append(f"the calibration {reading} has no usable segment in its minute")
    if not placed:
        span = f"usable segments begin from {time_s.min():g} to {time_s.max():g} s"
        raise InputError(f"{'; '.join(unplaced) or 'a calibration is needed'}; {span}")
    notes += [f"{problem}, {NOT_USED}" for problem in unplaced]

    starts = pd.DataFrame(placed, dtype=float).T.sort_index()
    start = starts.reindex(time_s, method="ffill").set_axis(usable.index)
    told = usable.assign(sbp=start["sbp"], dbp=start["dbp"])
    return changes_since_calibration(told, start["began_s"], start=start).assign(
        beat_kind=usable["beat_kind"],
        beat_kind_0=start["beat_kind"],
        gain_stepped=(gain - start["gain"]).abs() > _GAIN_STEP,
    )


def _beside(
    segments: pd.DataFrame, at_s: float, next_s: float
) -> tuple[float, pd.DataFrame] | None:
    """When a reading's minute begins, and the segments whose features belong with the reading."""
    usable = segments[segments["rejected"] == ""]
    squeeze, began_s = squeeze_beside(segments, at_s), float(at_s)
    if squeeze and squeeze[0] - SEGMENT_S < at_s <= squeeze[1]:
        began_s = squeeze[1] + SEGMENT_S
    stop_s = min(began_s + CALIBRATION_S, next_s)
    signal = usable[usable["time_s"].between(began_s, stop_s, inclusive="left")]
    if signal.empty:
        return None
    # After a squeeze the arm is flushed with blood for a while, so the signal before it is better.
    if squeeze and len(before := sound_before(segments, squeeze[0], SEGMENT_S)) >= _FEWEST_SEGMENTS:
        signal = before
    elif len(signal) < _FEWEST_SEGMENTS:
        gaps_s = (usable["time_s"] - signal["time_s"].mean()).abs()
        signal = usable.loc[gaps_s[gaps_s <= 2 * CALIBRATION_S].nsmallest(_FEWEST_SEGMENTS).index]
    return began_s, signal


def _steps(values: pd.Series, time_s: pd.Series) -> pd.Series:
    """The running sum of the sudden moves from one steady level to another.

    A level is three segments, and one segment between two levels may hold some of each.
    """
    sides = [values.shift(1).rolling(3, 2), values[::-1].shift(1).rolling(3, 2)]
    size = (sides[1].median() - sides[0].median()).abs()
    scatter = np.maximum(*((side.max() - side.min()).sort_index() for side in sides))
    is_sudden = time_s.shift(-1) - time_s.shift(1) <= _LONGEST_STEP_S
    is_step = (size > _GAIN_STEP) & (size > 3 * scatter) & is_sudden
    return values.diff().where(is_step | is_step.shift(fill_value=False), 0).cumsum()
