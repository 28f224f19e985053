"""How each segment differs from the minute of calibration: what the tracker is given."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bplib.features.calibration import CALIBRATION_S, smooth_past

__all__ = ["changes_since_calibration"]

# A value this far from the median of a calibration's is odd. Each is half of the tracker's limit.
_ODD = {
    "ptt_foot_s": 0.015,
    "ptt_upstroke_s": 0.015,
    "k_value": 0.025,
    "up_share": 0.025,
    "hr_bpm": 0.1,
    "height": 0.25,
}
_LOGGED = ["hr_bpm", "height"]
_LARGEST_STEP_S = 0.05
_NOISE_HALF_LIFE_S = 300.0


def _scaled(segments: pd.DataFrame) -> pd.DataFrame:
    return segments[list(_ODD)].assign(**np.log(segments[_LOGGED]))


def usual_features(segments: pd.DataFrame) -> dict[str, float]:
    """The mean of each feature that the tracker is given, without its odd values."""
    values = _scaled(segments)
    is_odd = (values - values.median()).abs() > pd.Series(_ODD)
    means = values.mask(is_odd).mean().fillna(values.median())
    return {**means, **np.exp(means[_LOGGED])}


def changes_since_calibration(
    segments: pd.DataFrame,
    calibrated_s: ArrayLike | None = None,
    *,
    start: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """A row for each row of a ``feature_table``, from that segment and earlier ones alone.

    ``calibrated_s`` is, for each row, when its minute of calibration began: by default at its
    person's first row. Rows in that minute are ``calibrating``, and count as no change.

    ``change_NAME`` is a feature less its mean in that minute; for ``hr_bpm`` and ``height`` it is
    the change in the logarithm. ``sbp_0`` and ``dbp_0`` are that minute's pressures, and
    ``elapsed_s`` the time since it began. ``noise_s`` is how far the arrival time has lately moved
    from one segment to the next. ``start`` may give each row the features to count from, in place
    of that minute's means.
    """
    subject, time_s = segments["subject"], segments["time_s"]
    if calibrated_s is None:
        calibrated_s = time_s.groupby(subject).transform("min")
    began_s = pd.Series(np.asarray(calibrated_s, dtype=float), segments.index)
    rows = segments[["subject", "time_s", "hr_bpm", "sbp", "dbp"]].assign(
        elapsed_s=time_s - began_s, calibrating=time_s < began_s + CALIBRATION_S
    )

    now = _scaled(segments).join(segments[["sbp", "dbp"]])
    means = now.where(rows["calibrating"], axis=0).groupby([subject, began_s]).transform("mean")
    change = now - (means if start is None else _scaled(start))
    change = change[list(_ODD)].mask(rows["calibrating"], 0.0, axis=0)

    in_order = segments.sort_values("time_s", kind="stable")
    step_s = in_order.groupby("subject")["ptt_upstroke_s"].diff().abs().clip(upper=_LARGEST_STEP_S)
    noise = smooth_past(rows.assign(noise_s=step_s), ["noise_s"], _NOISE_HALF_LIFE_S).fillna(0)
    return rows.join([change.add_prefix("change_"), means[["sbp", "dbp"]].add_suffix("_0"), noise])
