"""Error measures and grading standards."""

from bplib.metrics.change import ChangeGrades, grade_change
from bplib.metrics.errors import Metric, metric, score
from bplib.metrics.events import Detection, match_events
from bplib.metrics.standards import (
    Agreement,
    Grades,
    bhs_grade,
    bland_altman,
    grade,
    ieee_1708_grade,
    iso_criterion_2_limit,
)

__all__ = [
    "Agreement",
    "ChangeGrades",
    "Detection",
    "Grades",
    "Metric",
    "bhs_grade",
    "bland_altman",
    "grade",
    "grade_change",
    "ieee_1708_grade",
    "iso_criterion_2_limit",
    "match_events",
    "metric",
    "score",
]
