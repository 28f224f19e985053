"""Splits, baselines, the ladder and the results table."""

from bplib.evaluation.conformal import conformal_half_width, score_coverage
from bplib.evaluation.intervals import compare_models, score_predictions
from bplib.evaluation.ladder import Ladder, pool_draws, run_ladder
from bplib.evaluation.results import Results
from bplib.evaluation.splits import (
    RandomRows,
    each_person_out,
    inner_splits,
    outer_splits,
    shuffle_labels,
)
from bplib.evaluation.tracking import hold_out_tracker
from bplib.evaluation.verdicts import against_baselines, finding, verdict
from bplib.features.calibration import calibration_rows
from bplib.moved import moved_names

__getattr__ = moved_names(__name__)  # the audit and the grade, which are tools

__all__ = [
    "Audit",
    "Grading",
    "Ladder",
    "RandomRows",
    "Results",
    "against_baselines",
    "audit",
    "calibration_rows",
    "compare_models",
    "conformal_half_width",
    "each_person_out",
    "finding",
    "grade_estimates",
    "hold_out_tracker",
    "inner_splits",
    "outer_splits",
    "pool_draws",
    "run_ladder",
    "score_coverage",
    "score_predictions",
    "shuffle_labels",
    "verdict",
]
