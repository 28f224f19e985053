"""The tracker and its two baselines, on people or cohorts that were held out of the fit."""

import pandas as pd
from numpy.typing import ArrayLike

from bplib.models.drift import Drift
from bplib.models.tracker import PRESSURES, Tracker, even_weights


def hold_out_tracker(rows: pd.DataFrame, folds: ArrayLike) -> pd.DataFrame:
    """Predictions on the ``calibrated`` test, with each of the ``folds`` held out in turn.

    ``rows`` come from ``changes_since_calibration``, and ``folds`` names each row's person or
    cohort. The models are ``tracker``, ``last-calibration`` and ``drift``. ``start`` is the
    calibration, and the tracker's rows have the ``low`` and ``high`` of its interval.
    """
    fold, frames = pd.Series(folds, rows.index), []
    for name in fold.unique():
        training = rows[(fold != name) & ~rows["calibrating"]]
        test = rows[(fold == name) & ~rows["calibrating"]]
        if test.empty:
            continue
        found = Tracker.fit(training).estimate(test)
        for target in PRESSURES:
            known, asked = (one.assign(start=one[f"{target}_0"]) for one in (training, test))
            drift = Drift().fit(known, known[target], even_weights(known))
            shared = asked[["subject", "time_s", "elapsed_s", "noise_s", "start"]].assign(
                protocol="calibrated", target=target, fold=name, reference=test[target]
            )
            interval = {end: found[f"{target}_{end}"] for end in ("low", "high")}
            frames += [
                shared.assign(model="tracker", estimate=found[target], **interval),
                shared.assign(model="last-calibration", estimate=asked["start"]),
                shared.assign(model="drift", estimate=drift.predict(asked)),
            ]
    return pd.concat(frames).rename_axis("row").reset_index()
