"""A picture of the choices that the chapters vary, drawn from the results table."""

import pandas as pd
from matplotlib.figure import Figure

from bplib import plots
from bplib.labels import label
from bplib.publishing.headlines import Paper


def choices_figure(paper: Paper, figures: pd.DataFrame) -> Figure | None:
    """The ``paper``'s ratio for SBP under each setting in ``figures``, if it has more than one."""
    rows = figures.query(
        "chapter == @paper.chapter and dataset == @paper.cohort and model == @paper.model "
        "and target == 'sbp' and metric.str.endswith('_ratio_to_baseline')"
    )
    rows = rows[rows.duplicated("protocol", keep=False)]
    if rows.empty:
        return None
    rows = rows.assign(is_varied=rows["variant"] != "main")
    rows = rows.sort_values(["protocol", "is_varied", "variant"], ignore_index=True)
    fig, ax = plots.figure(height=0.7 + 0.24 * len(rows))
    ink = plots.colour(paper.model)
    ax.hlines(rows.index, rows["ci_low"], rows["ci_high"], color=ink)
    faces = ["white" if is_varied else ink for is_varied in rows["is_varied"]]
    ax.scatter(rows["value"], rows.index, c=faces, edgecolors=ink, zorder=3)
    ax.axvline(1, color=plots.colour("mean"))
    names = [f"{label(row.protocol)}: {label(row.variant)}" for row in rows.itertuples()]
    ax.set_yticks(rows.index, names)
    ax.set(xlabel="Error divided by the baseline's", ylim=(len(rows) - 0.5, -0.5))
    return fig
