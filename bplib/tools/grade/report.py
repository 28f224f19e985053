"""A grade as a web page."""

from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bplib import metrics, plots
from bplib.evaluation import score_predictions
from bplib.evaluation.verdicts import NAIVE
from bplib.metrics.standards import IEEE_1708_MIN_PEOPLE, ISO_MIN_PEOPLE
from bplib.tools.common import report_parts as parts
from bplib.tools.grade import Grading

_NAMES = NAIVE | {"model": "your estimates", "own-mean": "each person's own mean, in hindsight"}
_MEASURES = {"mae": "MAE", "me": "Mean error", "sd": "SD", "within_10": "Within 10 mmHg, %"}
_RANGES = {"sbp": [100, 120, 140, 160], "dbp": [60, 70, 80, 90], "map": [70, 85, 100, 115]}
_MET = {True: "met", False: "not met"}
_COLOURS = {"better": "holds", "follows": "holds", "partly": "unclear", "untested": "plain"}
_COLOURS |= {"unclear": "unclear"}


def _errors(results: pd.DataFrame, protocol: str) -> str:
    rows = results[(results["protocol"] == protocol) & results["metric"].isin(_MEASURES)]
    rows = rows.assign(text=parts.intervals(rows, 1), Estimates=rows["model"].map(_NAMES))
    wide = rows.pivot_table("text", "Estimates", "metric", aggfunc="first", sort=False)
    wide = wide.reindex(columns=list(_MEASURES)).rename(columns=_MEASURES)
    return parts.table(wide.rename_axis(columns=None).reset_index())


def _standards(found: Grading) -> str:
    grades, change = found.grades, found.change_grades
    ours = found.results.query("protocol == 'subject' and model == 'model'").set_index("metric")
    shares = ", ".join(f"{ours.loc[f'within_{limit}', 'value']:.0f}" for limit in (5, 10, 15))
    spread = f"{grades.me:z.1f} and {grades.sd:.1f}"
    limit = metrics.iso_criterion_2_limit(grades.me)
    rows = [
        ("BHS", "% within 5, 10, 15 mmHg: 60, 85, 95 for A", shares, f"grade {grades.bhs}"),
        ("IEEE 1708", "MAE at most 5 for A", f"{grades.mae:.1f}", f"grade {grades.ieee_1708}"),
        (
            "ISO 81060-2, criterion 1",
            "mean error within 5, SD at most 8",
            spread,
            _MET[grades.iso_criterion_1],
        ),
        (
            "ISO 81060-2, criterion 2",
            f"SD of people's mean errors at most {limit:.2f}" if limit > 0 else "criterion 1 first",
            f"{grades.sd_between_people:.1f}" if grades.people > 1 else "–",
            _MET[grades.iso_criterion_2],
        ),
        (
            "People",
            f"{ISO_MIN_PEOPLE} for ISO 81060-2, {IEEE_1708_MIN_PEOPLE} for IEEE 1708",
            str(grades.people),
            _MET[grades.enough_people_for_iso and grades.enough_people_for_ieee],
        ),
    ]
    if change:
        asks = "mean error within 6, SD at most 10"
        rows.append(("ISO 81060-3, accuracy", asks, spread, _MET[change.meets_accuracy]))
    if change and change.events:
        errors = f"{change.error_50:.0f}% and {change.error_85:.0f}%, in {change.people} people"
        asks = "50th and 85th percentile of the error at most 25% and 50%"
        rows.append(("ISO 81060-3, change", asks, errors, _MET[change.meets_change]))
    return parts.table(pd.DataFrame(rows, columns=["Standard", "Asks for", "Found", "Threshold"]))


def _agreement(ours: pd.DataFrame) -> Figure:
    fig, (left, right) = plots.figure(1, 2, height=3.6)
    shown = parts.dots(ours)
    left.scatter(shown["reference"], shown["estimate"], s=5, alpha=0.35, linewidths=0)
    left.axline((ours["reference"].mean(),) * 2, slope=1, color="k", linewidth=0.8)
    left.set(xlabel="Reference (mmHg)", ylabel="Estimate (mmHg)")
    plots.bland_altman(right, ours["reference"], ours["estimate"], "svr")
    return fig


def _by_range(ours: pd.DataFrame) -> str:
    edges = _RANGES[ours["target"].iloc[0]]
    inner = [f"{low} to {high}" for low, high in pairwise(edges)]
    labels = [f"below {edges[0]}", *inner, f"{edges[-1]} and above"]
    band = pd.cut(ours["reference"], [0, *edges, np.inf], right=False, labels=labels)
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


def _moves(later: pd.DataFrame) -> str:
    labels = ["fell by over 15", "fell by up to 15", "rose by up to 15", "rose by over 15"]
    band = pd.cut(later["reference"] - later["start"], [-np.inf, -15, 0, 15, np.inf], labels=labels)
    shares = 100 * band.value_counts(normalize=True, sort=False)
    moves = pd.DataFrame({"Pressure, in mmHg": labels, "Rows, %": shares.round(1).to_numpy()})
    if later["target"].iloc[0] == "sbp":
        moves["IEEE 1708 asks for, %"] = [13.6, 34.1, 34.1, 13.6]
    return parts.table(moves)


def grade_html(found: Grading) -> str:
    ours = found.predictions[found.predictions["model"] == "model"]
    level, later = (ours[ours["protocol"] == rung] for rung in ("subject", "calibrated"))
    limits = metrics.bland_altman(level["reference"], level["estimate"])
    kinds = [_COLOURS.get(found.level, ""), _COLOURS.get(found.change, ""), "plain"]
    content = [
        *map(parts.verdict_box, found.verdict.split("\n\n"), kinds),
        parts.section(
            "Errors",
            "In mmHg, as estimate less reference. MAE is the mean absolute error. Intervals are "
            "95% and resample people. The other rows use no signal.",
        ),
        _errors(found.results, "subject"),
        parts.image(_agreement(level), "Estimates against references, and a Bland-Altman plot"),
        f"<p>The Bland-Altman limits, on the right, are {limits.lower:z.1f} and "
        f"{limits.upper:z.1f} mmHg.</p>",
        parts.section(
            "The standards",
            "These are whole clinical protocols, and only their numeric thresholds are applied "
            "here, as secondary sources give them. Each SD pools all rows.",
        ),
        _standards(found),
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
                "Each person's estimates are shifted to be right in their first minute, and scored "
                "after it. Where pressure hardly moves, holding that first value meets any "
                "threshold, so see how far it really moved.",
            ),
            _errors(found.results, "calibrated"),
            parts.image(_changes(later), "Estimated against true change, and the true changes"),
            _moves(later),
        ]
    content += [
        parts.section("What was graded"),
        parts.listed([f"{len(level):,} rows from {found.grades.people} people.", *found.notes]),
        parts.section("Each person"),
        parts.by_person(level),
    ]
    first = found.results.iloc[0]
    return parts.document("grade", f"Grade of {first.target.upper()} in {first.dataset}", content)
