"""An audit as a web page."""

import pandas as pd
from matplotlib.figure import Figure

from bplib import plots
from bplib.evaluation.verdicts import NAIVE, from_figures
from bplib.tools.audit.auditing import Audit
from bplib.tools.common import report_parts as parts

_RUNGS = {
    "paper": "30% of the rows, at random",
    "shuffled": "the same, with labels shuffled: a control, where nothing can be learnt",
    "time": "the last 30% of each person's rows",
    "subject": "people never seen in training",
    "calibrated": "people never seen, after an offset from their first minute",
}


def _scatter(predictions: pd.DataFrame) -> Figure:
    fig, axes = plots.figure(1, 2, height=3.8, sharex=True, sharey=True)
    titles = {"paper": "Rows at random", "subject": "New people"}
    for ax, (protocol, title) in zip(axes, titles.items(), strict=True):
        rows = parts.dots(predictions[predictions["protocol"] == protocol])
        person = rows["subject"].astype(pd.CategoricalDtype(predictions["subject"].unique()))
        ax.scatter(rows["reference"], rows["estimate"], s=6, c=person.cat.codes % 10, cmap="tab10")
        ax.axline((rows["reference"].mean(),) * 2, slope=1, color="k", linewidth=0.8)
        ax.set(title=title, xlabel="Reference")
    axes[0].set_ylabel("Estimate")
    return fig


def _against_strongest(results: pd.DataFrame) -> str:
    """For each test, the model's error beside that of the strongest baseline."""
    results = results[results["variant"] == "main"]
    mae = results[results["metric"] == "mae"].set_index(["protocol", "model"])["value"]
    ratios = from_figures(results)
    columns = {
        "Tested on": ratios["protocol"].map(_RUNGS),
        "MAE": [mae[rung, "model"] for rung in ratios["protocol"]],
        "Strongest baseline": ratios["baseline"].map(NAIVE),
        "Its MAE": [mae[row.protocol, row.baseline] for row in ratios.itertuples()],
        "Ratio": parts.intervals(ratios, 2) if len(ratios) else [],
    }
    return parts.table(pd.DataFrame(columns))


def audit_html(found: Audit) -> str:
    ours = found.predictions[found.predictions["model"] == "model"]
    new = ours[ours["protocol"] == "subject"]
    # The target's name stays out of the figure, where a dollar sign would start a formula.
    ladder = plots.ladder(found.results.assign(target=""), label="Mean absolute error")
    carriers = found.importance.round(1).rename_axis("Input").reset_index(name="Error grows by, %")
    notes = [
        f"The audit rests on {new['row'].nunique():,} rows of {new['subject'].nunique()} people.",
        f"The features are {', '.join(found.features)}.",
        f"The model is {found.estimator!r}.",
        *found.notes,
    ]
    content = [
        parts.verdict_box(found.verdict, found.outcome),
        parts.section(
            "The ladder",
            "The mean absolute error (MAE) is in the target's unit. A ratio below 1 beats the "
            "baseline, which uses no signal. The brackets hold 95% intervals over people.",
        ),
        _against_strongest(found.results),
        parts.image(ladder, "The error of the model and its baselines on each test"),
        parts.section(
            "Which inputs carry the result",
            "How much the error on new people grows when one input is shuffled. Near 0 or below, "
            "the model does as well without it; two inputs that say the same can hide each other. "
            "If one stands out, ask whether a device would have it.",
        ),
        parts.table(carriers),
        parts.section("Estimates against references", "Colours tell people apart."),
        parts.image(_scatter(ours), "Estimates against references, on known and on new people"),
        parts.section("What was audited"),
        parts.listed(notes),
        parts.section("Each person, when held out"),
        parts.by_person(new),
    ]
    title = "Audit of {target} in {dataset}".format(**found.results.iloc[0])
    return parts.document("audit", title, content)
