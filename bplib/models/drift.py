"""The baseline ``drift``: how a calibrated pressure moves on average, with no signal at all."""

from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import LinearRegression


class Drift(RegressorMixin, BaseEstimator):
    """Estimates the pressure from the columns ``start``, its calibration, and ``elapsed_s``.

    The change is ``(a + b * start) * t / (t + T)``: as time passes, a high pressure may tend to
    fall and a low one to rise. ``T`` is the median time in training.
    """

    def fit(self, X: pd.DataFrame, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Find ``a`` and ``b`` by least squares."""
        self.half_s_ = float(X["elapsed_s"].median()) or 1.0
        self.usual_ = float(X["start"].mean())
        change = np.asarray(y) - X["start"].to_numpy()
        self.line_ = LinearRegression(fit_intercept=False)
        self.line_.fit(self._terms(X), change, sample_weight)
        return self

    def predict(self, X: pd.DataFrame) -> NDArray[np.float64]:
        """The calibration plus the expected change."""
        return X["start"].to_numpy() + self.line_.predict(self._terms(X))

    def _terms(self, X: pd.DataFrame) -> NDArray[np.float64]:
        grown = X["elapsed_s"] / (X["elapsed_s"] + self.half_s_)
        return np.column_stack([grown, grown * (X["start"] - self.usual_)])
