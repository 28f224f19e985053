"""The tracker: three weights that follow a pressure from its calibration, and an interval."""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np
import pandas as pd
from sklearn.linear_model import HuberRegressor, LinearRegression

from bplib.errors import InputError

__all__ = ["CUFF_SD", "INPUTS", "LIMITS", "Tracker"]

# A saved model's numbers mean what they do because of these constants. To change one is to begin
# a new version of the file.
LIMITS = {
    "ptt_foot_s": 0.03,
    "ptt_upstroke_s": 0.03,
    "hr_bpm": 0.2,
    "height": 0.5,
    "k_value": 0.05,
    "up_share": 0.05,
}
"""The changes that a model can weigh, each with the size beyond which it counts for no more."""
_USUAL_SBP = 120.0
_HALF_TRUST_S = 300.0
_HALF_TRUST_NOISE_S = 0.006

INPUTS = ("ptt_upstroke_s", "height", "up_share")
"""Those that are fitted. The cohorts disagree on the signs of the others, which get 0."""
CUFF_SD = 8.0
"""The standard deviation of a cuff's error, in mmHg: the most that ISO 81060-2 allows."""

PRESSURES = ("sbp", "dbp")
WIDTH_TERMS = ("mmhg", "time", "noise")
RANGES = ("sbp_0", "dbp_0", "hr_bpm", "elapsed_s")
_COVERAGE = 0.9
_LEAST_PULSE_PRESSURE = 5.0
_FEWEST_ROWS = 20

_Numbers = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True)
class Tracker:
    """A fitted model. It takes the rows of ``changes_since_calibration``.

    The change in each pressure is a weighted sum of :meth:`terms`, with the weights in
    ``coefficients``. The half-width of its 90% interval is ``widths[pressure]["mmhg"]``, times a
    power of the time since calibration, times a power of the timing's noise. ``tested`` holds the
    ``low`` and ``high`` of what it was fitted on, and ``about`` says who that was.
    """

    coefficients: _Numbers
    widths: _Numbers
    tested: _Numbers
    about: str

    @staticmethod
    def terms(rows: pd.DataFrame) -> pd.DataFrame:
        """Each change as a share of its limit, damped when it is early or the timing is noisy."""
        shares = {name: rows[f"change_{name}"] / limit for name, limit in LIMITS.items()}
        level = rows["sbp_0"] / _USUAL_SBP
        patience = rows["elapsed_s"] / (rows["elapsed_s"] + _HALF_TRUST_S)
        steadiness = 1 / (1 + (rows["noise_s"] / _HALF_TRUST_NOISE_S) ** 2)
        return pd.DataFrame(shares).clip(-1, 1).mul(level * patience * steadiness, axis=0)

    @classmethod
    def fit(cls, rows: pd.DataFrame, about: str = "") -> Self:
        """Fit the rows after calibration. People weigh alike, and so does each ``cohort``."""
        rows = rows[~rows["calibrating"]].dropna()
        if len(rows) < _FEWEST_ROWS:
            raise InputError(
                f"the tracker needs {_FEWEST_ROWS} segments with a pressure after their person's "
                f"first minute, and there are {len(rows)}"
            )
        terms, weights = cls.terms(rows)[list(INPUTS)], even_weights(rows)
        coefficients, widths = {}, {}
        for pressure in PRESSURES:
            change = rows[pressure] - rows[f"{pressure}_0"]
            line = HuberRegressor(fit_intercept=False, alpha=0.01, max_iter=1000, tol=1e-7)
            line.fit(terms, change, sample_weight=weights)
            fitted = dict(zip(INPUTS, line.coef_.tolist(), strict=True))
            coefficients[pressure] = dict.fromkeys(LIMITS, 0.0) | fitted
            widths[pressure] = _fit_width(rows, (line.predict(terms) - change).abs(), weights)
        tested = {}
        for name in RANGES:
            low, high = (0, rows[name].max()) if name == "elapsed_s" else _usual(rows[name])
            tested[name] = {"low": float(low), "high": float(high)}
        return cls(coefficients, widths, tested, about)

    def estimate(self, rows: pd.DataFrame, cuff_sd: float = 0.0) -> pd.DataFrame:
        """``sbp`` and ``dbp``, each with the ``_low`` and ``_high`` of its interval.

        ``cuff_sd`` is the standard deviation of the calibration's own error: 0 for an arterial
        line, and ``CUFF_SD`` for a cuff. It widens the interval as an independent error would.
        """
        from_cuff = cuff_sd * NormalDist().inv_cdf((1 + _COVERAGE) / 2)
        terms, found = self.terms(rows), pd.DataFrame(index=rows.index)
        for pressure in PRESSURES:
            value = rows[f"{pressure}_0"] + terms @ pd.Series(self.coefficients[pressure])
            if pressure == "dbp":
                value = value.clip(upper=found["sbp"] - _LEAST_PULSE_PRESSURE)
            width = self.widths[pressure]
            powers = _doubts(rows) ** [width["time"], width["noise"]]
            half_width = np.hypot(width["mmhg"] * powers.prod(axis=1), from_cuff)
            found[pressure] = value
            found[f"{pressure}_low"] = (value - half_width).clip(lower=0)
            found[f"{pressure}_high"] = value + half_width
        return found


def even_weights(rows: pd.DataFrame) -> pd.Series:
    """Weights with a mean of 1, under which cohorts count alike, and the people within each."""
    cohort = rows.get("cohort", pd.Series(0, rows.index))
    people = rows["subject"].groupby(cohort).transform("nunique")
    weights = 1 / (people * rows.groupby([cohort, "subject"])["time_s"].transform("size"))
    return weights / weights.mean()


def _usual(values: pd.Series) -> pd.Series:
    return values.quantile([0.01, 0.99])


def _doubts(rows: pd.DataFrame) -> pd.DataFrame:
    """The two causes of error. Each is 1 with no time and no noise, and grows from there."""
    time, noise = rows["elapsed_s"] / 60, rows["noise_s"] / _HALF_TRUST_NOISE_S
    return pd.DataFrame({"time": 1 + time, "noise": 1 + noise})


def _fit_width(rows: pd.DataFrame, misses: pd.Series, weights: pd.Series) -> dict[str, float]:
    """Powers from a line on logarithms, and then the size that covers enough of the errors."""
    doubts = np.log(_doubts(rows))
    powers = LinearRegression(positive=True).fit(doubts, np.log(misses + 0.5), weights).coef_
    scaled = misses / np.exp(doubts @ powers)
    size = np.quantile(scaled, _COVERAGE, weights=weights, method="inverted_cdf")
    return dict(zip(WIDTH_TERMS, map(float, [size, *powers]), strict=True))
