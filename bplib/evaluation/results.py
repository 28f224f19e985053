"""The results table: every result that a chapter stands behind, under a name that CI can check."""

from pathlib import Path

import numpy as np
import pandas as pd

from bplib.errors import InputError
from bplib.evaluation.verdicts import as_figures

KEY = ["chapter", "dataset", "profile", "protocol", "variant", "model", "target", "metric"]
COLUMNS = [*KEY, "value", "ci_low", "ci_high", "reported"]


class Results:
    """Collects one notebook's results. Timings do not belong here: they are never checked.

    ``chapter``, ``dataset`` and ``profile`` begin the name of every result.
    """

    def __init__(self, chapter: str, dataset: str, profile: str = "standard") -> None:
        self._shared = {"chapter": chapter, "dataset": dataset, "profile": profile}
        self._rows: dict[tuple[str, ...], list[float]] = {}

    def add(
        self,
        value: float,
        *,
        protocol: str,
        model: str,
        target: str,
        metric: str,
        variant: str = "main",
        ci_low: float = np.nan,
        ci_high: float = np.nan,
        reported: float = np.nan,
        dataset: str | None = None,
    ) -> None:
        """Add one ``value``, with the ends ``ci_low`` and ``ci_high`` of its interval.

        ``protocol``, ``variant``, ``model``, ``target`` and ``metric`` name it, and ``reported`` is
        the paper's result.

        A result added under a name already in use replaces it, so a cell can be run again.
        ``dataset`` is for a notebook that uses more than one.
        """
        chapter, usual, profile = self._shared.values()
        key = (chapter, dataset or usual, profile, protocol, variant, model, target, metric)
        if not all(isinstance(part, str) and part for part in key):
            raise InputError(f"every part of a result's name must be text: {key}")
        if not np.isfinite(value):
            raise InputError(f"{'/'.join(key)} is {value}, not a result")
        self._rows[key] = [float(value), float(ci_low), float(ci_high), float(reported)]

    def add_table(self, scores: pd.DataFrame, **shared: str) -> None:
        """Add each row of ``scores``, whose columns are named as the arguments of :meth:`add`.

        ``shared`` gives the arguments that all rows have in common, such as ``variant``.
        """
        columns = [
            name for name in COLUMNS if name in scores and name not in {"chapter", "profile"}
        ]
        for row in scores[columns].to_dict("records"):
            self.add(**{**row, **shared})

    def add_verdicts(self, ratios: pd.DataFrame, **shared: str) -> None:
        """Add the ``ratios`` of :func:`against_baselines`, and their extremes without one person.

        ``shared`` is that of :meth:`add_table`.
        """
        self.add_table(as_figures(ratios), **shared)

    @property
    def table(self) -> pd.DataFrame:
        """The results so far, in the columns of ``results.csv``."""
        return pd.DataFrame([[*key, *row] for key, row in self._rows.items()], columns=COLUMNS)

    def save(self, path: str | Path | None) -> None:
        """Write the table as CSV. With no ``path``, as in a notebook run by hand, do nothing."""
        if path is not None:
            self.table.to_csv(path, index=False)
