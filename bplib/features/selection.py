"""The ELBP paper's feature selection: rank by MIC, keep the head, drop near-copies."""

from typing import Any, Self

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from bplib.errors import InputError
from bplib.features.information import FEWEST_POINTS, mic

_ROUNDING = 1e-12


class MicSelector(SelectorMixin, BaseEstimator):
    """Keep the features that say most about the target, without those that repeat each other.

    Features are ranked by :func:`bplib.features.mic` with the target. The *head* is the shortest
    run from the top that holds a share ``theta`` of the summed MIC (the paper's Eq. 3). Going down
    the head, a feature is dropped if its absolute Pearson correlation with one already kept exceeds
    ``max_correlation``; 1 turns that filter off. ``n_jobs`` features are scored at once.

    After fitting, ``scores_`` holds each feature's MIC and ``head_`` the positions of the head,
    best first. ``theta`` and ``max_correlation`` can be changed without fitting again.
    """

    def __init__(
        self, theta: float = 0.5, max_correlation: float = 0.9, n_jobs: int | None = None
    ) -> None:
        self.theta = theta
        self.max_correlation = max_correlation
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Score each column of ``X`` against ``y``, and correlate the columns with each other."""
        self._check_shares()
        x, y = validate_data(self, X, y, y_numeric=True, ensure_min_samples=FEWEST_POINTS)
        # The compiled search releases the GIL, so threads run it in parallel.
        scores = Parallel(self.n_jobs, prefer="threads")(delayed(mic)(column, y) for column in x.T)
        self.scores_ = np.array(scores)
        with np.errstate(invalid="ignore", divide="ignore"):  # a constant correlates with nothing
            self.correlations_ = np.nan_to_num(np.atleast_2d(np.corrcoef(x, rowvar=False)))
        return self

    @property
    def head_(self) -> NDArray[np.intp]:
        """Positions of the features within ``theta``, best first, before the Pearson filter."""
        check_is_fitted(self)
        self._check_shares()
        ranking = np.argsort(-self.scores_.round(12), kind="stable")
        held = np.cumsum(self.scores_[ranking])
        return ranking[: 1 + np.searchsorted(held, self.theta * held[-1] - _ROUNDING)]

    def _get_support_mask(self) -> NDArray[np.bool_]:
        head = self.head_
        kept = np.zeros(len(self.scores_), dtype=bool)
        for feature in head:
            kept[feature] = (
                np.abs(self.correlations_[feature, kept]) <= self.max_correlation
            ).all()
        return kept

    def _check_shares(self) -> None:
        for name in ("theta", "max_correlation"):
            if not 0 < getattr(self, name) <= 1:
                raise InputError(f"{name} must be above 0 and at most 1, not {getattr(self, name)}")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
