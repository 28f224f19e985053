"""A grade as a web page."""

from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bplib import metrics, plots
from bplib.evaluation import score_predictions
from bplib.evaluation.verdicts import NAIVE
from bplib.metrics.standards import IEEE_1708_LEVELS, ISO_MIN_PEOPLE, ieee_1708_by_level
from bplib.tools.common import report_parts as parts
from bplib.tools.grade.grading import Grading

_NAMES = NAIVE | {"model": "your estimates", "own-mean": "each person's own mean, in hindsight"}
_MEASURES = {"mae": "MAE", "me": "Mean error", "sd": "SD", "within_10": "Within 10 mmHg, %"}
_RANGES = {"sbp": [100, 120, 140, 160], "dbp": [60, 70, 80, 90], "map": [70, 85, 100, 115]}
_COLOURS = {"better": "plain", "untested": "plain", "follows": "holds"}
_COLOURS |= {"unclear": "unclear", "partly": "unclear"}
_MOVES = [-20, -10, -5, 5, 15, 25]
_ASKED = [
    "BHS: for grade A, 60%, 85% and 95% of errors within 5, 10 and 15. Grades A and B meet it.",
    "IEEE 1708-2025: an MAE of at most 5, 6 or 7 for A, B or C, and a mean error within 5, both "
    "over all readings and at each level of change. Grade D does not meet it.",
    "ISO 81060-2: a mean error within 5 and an SD of at most 8, and a small SD between people.",
    "ISO 81060-3: of Type A (absolute pressures), a mean error within 6 and an SD of at most 10. "
    "Large moves wrong by at most 25% at the median, and 50% at the 85th percentile.",
]


def _errors(results: pd.DataFrame, protocol: str) -> str:
    rows = results[(results["protocol"] == protocol) & results["metric"].isin(_MEASURES)]
    rows = rows.assign(text=parts.intervals(rows, 1), Estimates=rows["model"].map(_NAMES))
    wide = rows.pivot_table("text", "Estimates", "metric", aggfunc="first", sort=False)
    wide = wide.reindex(columns=list(_MEASURES)).rename(columns=_MEASURES)
    return parts.table(wide.rename_axis(columns=None).reset_index())


def _agreement(ours: pd.DataFrame) -> Figure:
    fig, (left, right) = plots.figure(1, 2, height=3.6)
    shown = parts.dots(ours)
    left.scatter(shown["reference"], shown["estimate"], s=5, alpha=0.35, linewidths=0)
    left.axline((ours["reference"].mean(),) * 2, slope=1, color="k", linewidth=0.8)
    left.set(xlabel="Reference (mmHg)", ylabel="Estimate (mmHg)")
    plots.bland_altman(right, ours["reference"], ours["estimate"], "svr")
    return fig


def _bands(values: pd.Series, edges: list[int]) -> pd.Series:
    inner = [f"{low} to {high}" for low, high in pairwise(edges)]
    labels = [f"below {edges[0]}", *inner, f"{edges[-1]} and above"]
    return pd.cut(values, [-np.inf, *edges, np.inf], right=False, labels=labels)


def _by_range(ours: pd.DataFrame) -> str:
    band = _bands(ours["reference"], _RANGES[ours["target"].iloc[0]])
    rows = [
        (label, len(own), own["subject"].nunique(), *parts.intervals(scores, 1))
        for label, own in ours.groupby(band, observed=True)
        for scores in [score_predictions(own, ["me", "mae"])]
    ]
    columns = ["Reference, mmHg", "Rows", "People", "Mean error", "MAE"]
    return parts.table(pd.DataFrame(rows, columns=columns))


def _changes(later: pd.DataFrame) -> Figure:
    fig, (left, right) = plots.figure(1, 2, height=3.6)
    shown = parts.dots(later)
    true, estimated = (shown[name] - shown["start"] for name in ("reference", "estimate"))
    left.scatter(true, estimated, s=5, alpha=0.35, linewidths=0)
    left.axline((0, 0), slope=1, color="k", linewidth=0.8, label="a perfect tracker")
    left.axhline(0, color="k", linewidth=0.8, linestyle="--", label="holding the calibration")
    left.set(xlabel="True change (mmHg)", ylabel="Estimated change (mmHg)")
    right.hist(later["reference"] - later["start"], bins=40, color=plots.colour("raw"))
    right.set(xlabel="True change (mmHg)", ylabel="Rows")
    fig.legend(loc="outside upper left", ncols=2)
    return fig


def _moves(ours: pd.DataFrame) -> str:
    band = _bands((ours["reference"] - ours["start"]).round(9), _MOVES)
    moves = (100 * band.value_counts(normalize=True, sort=False)).round(1).to_frame("Rows, %")
    if ours["target"].iloc[0] == "sbp":
        asked = {f"{low} to {high}": share for (low, high), share in IEEE_1708_LEVELS.items()}
        moves["IEEE 1708-2025 asks for, %"] = pd.Series(asked)
    levels = ieee_1708_by_level(ours["reference"], ours["estimate"], ours["start"])
    moves[["MAE", "Mean error", "Grade"]] = levels.set_index("level").drop(columns="rows").round(1)
    return parts.table(moves.rename_axis("True change, mmHg").reset_index())


def grade_html(found: Grading) -> str:
    rows, is_ours = found.predictions, found.predictions["model"] == "model"
    level, later = (rows[is_ours & (rows["protocol"] == one)] for one in ("subject", "calibrated"))
    limits = metrics.bland_altman(level["reference"], level["estimate"])
    kinds = [_COLOURS.get(found.level, ""), _COLOURS.get(found.change, ""), "plain"]
    size = f"The grade rests on {len(level):,} readings of {found.grades.people} people."
    content = [
        parts.table(found.standards),
        f"<p>Errors are in mmHg. {size} The standards ask for {ISO_MIN_PEOPLE} people.</p>",
        *map(parts.verdict_box, found.verdict.split("\n\n"), kinds),
        parts.section(
            "Errors",
            "An error is the estimate less the reference, in mmHg, and MAE is its mean size. The "
            "brackets hold 95% intervals over people. The rows below yours use no signal.",
        ),
        _errors(found.results, "subject"),
        parts.image(_agreement(level), "Estimates against references, and a Bland-Altman plot"),
        f"<p>The Bland-Altman limits, on the right, are {limits.lower:z.1f} and "
        f"{limits.upper:z.1f} mmHg.</p>",
        parts.section(
            "The standards",
            "The standards are whole clinical protocols. Only their thresholds are applied here, "
            "in mmHg and as secondary sources give them. Each SD pools all rows.",
        ),
        parts.listed(_ASKED),
        parts.section(
            "Error by pressure range",
            "Estimates that stay near the average are too high at the top of this table and too "
            "low at its foot.",
        ),
        _by_range(level),
    ]
    if len(later):
        content += [
            parts.section(
                "Change",
                "Here the estimates and the baselines all start from the same calibration. If the "
                "table shows none, each person's first minute serves as one.",
            ),
            _errors(found.results, "calibrated"),
            parts.image(_changes(later), "Estimated against true change, and the true changes"),
            "<p>Where pressure hardly moves, holding the calibration meets any threshold, so see "
            "how far it really moved. IEEE 1708-2025 grades four of these levels, on the estimates "
            "as you gave them. Its levels and shares are from one secondary source.</p>",
            _moves(level),
        ]
    content += [
        parts.section("What was graded"),
        parts.listed(found.notes),
        parts.section("Each person"),
        parts.by_person(level),
    ]
    first = found.results.iloc[0]
    return parts.document("grade", f"Grade of {first.target.upper()} in {first.dataset}", content)
