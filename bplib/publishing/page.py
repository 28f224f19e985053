"""What a notebook puts on its page: computed prose, captioned tables and figures, sliders."""

import base64
import html
import io
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import HTML, Markdown, display
from matplotlib.figure import Figure

from bplib.data.cohorts.registry import COHORTS
from bplib.evaluation import Results, verdict
from bplib.plots import RUNGS
from bplib.publishing.recorded import recorded_figures

__all__ = [
    "claims",
    "dataset_note",
    "explore",
    "figure",
    "recorded_beside",
    "say",
    "table",
    "verdicts",
    "with_interval",
]

_FIGURE_DPI = 130


def say(markdown: str) -> None:
    """Show prose, so that the numbers in it can be computed."""
    display(Markdown(markdown))


def table(frame: pd.DataFrame, caption: str, digits: int = 2, *, index: bool = True) -> None:
    """Show a table, rounded and captioned. A missing value is a dash."""
    cells = frame.to_html(
        index=index, border=0, na_rep="–", float_format=lambda value: f"{value:z.{digits}f}"
    )
    display(HTML(f'{_caption(caption)}<div style="overflow-x: auto">{cells}</div>'))


def figure(fig: Figure, caption: str) -> None:
    """Show a figure, and close it. The caption is also its alternative text."""
    png = base64.b64encode(as_png(fig)).decode()
    # Not IPython's Image, which takes no alternative text in the version that Colab holds.
    display({"image/png": png}, metadata={"image/png": {"alt": caption}}, raw=True)
    display(HTML(_caption(caption)))


def as_png(fig: Figure) -> bytes:
    png = io.BytesIO()
    fig.savefig(png, format="png", dpi=_FIGURE_DPI, facecolor="white")
    plt.close(fig)
    return png.getvalue()


def _caption(text: str) -> str:
    return f'<p class="bp-caption"><em>{html.escape(text)}</em></p>'


def with_interval(scores: pd.DataFrame, digits: int = 1) -> pd.Series:
    """Each row's ``value`` as text, followed by its interval in brackets where it has one."""

    def text(row: Any) -> str:
        interval = f" [{row.ci_low:z.{digits}f}, {row.ci_high:z.{digits}f}]"
        return f"{row.value:z.{digits}f}" + (interval if pd.notna(row.ci_low) else "")

    return pd.Series([text(row) for row in scores.itertuples()], index=scores.index, dtype=object)


def verdicts(ratios: pd.DataFrame, caption: str) -> None:
    """Show each row of ``against_baselines`` in words."""
    words = {
        "Tested on": ratios["protocol"].map(lambda rung: RUNGS[rung].replace("\n", " ")),
        "Pressure": ratios["target"].str.upper(),
        "Method": ratios["model"],
        "Verdict": [verdict(ratio) for ratio in ratios.itertuples()],
    }
    if ratios["model"].nunique() == 1:
        del words["Method"]
    _prose_table(pd.DataFrame(words), caption)


def claims(dataset: str, answers: Mapping[str, tuple[str, bool | None]]) -> None:
    """Show a paper's claims. Each has what was found, and whether it holds: None if untestable."""
    words = {True: "Reproduced", False: "Not reproduced", None: "Not testable here"}
    if dataset == "simulated":  # which reproduces nothing
        words |= {True: "Holds in simulation", False: "Fails in simulation"}
    rows = [
        (claim, found, words[None if holds is None else bool(holds)])
        for claim, (found, holds) in answers.items()
    ]
    frame = pd.DataFrame(rows, columns=["The paper's claim", "What we found", "Answer"])
    _prose_table(frame, "The paper's claims. One that fails on our data may still hold on theirs.")


def _prose_table(frame: pd.DataFrame, caption: str) -> None:
    """In Markdown, whose cells wrap."""
    lines = [frame.columns, ["---"] * frame.shape[1], *frame.to_numpy()]
    display(HTML(_caption(caption)))
    say("\n".join(f"| {' | '.join(cells)} |" for cells in lines))


def dataset_note(*datasets: str) -> None:
    """Say which data the page ran on."""
    if set(datasets) == {"simulated"}:
        say(
            "> **This page ran on simulated data.** It shows the method at work and reproduces "
            "nothing: the people are generated. Figures labelled *recorded* come from a run on "
            "real recordings, which `bplib fetch` downloads."
        )
    else:
        about = {name: f", {cohort.about}" for name, cohort in COHORTS.items()}
        named = "; and on ".join(f"`{name}`{about.get(name, '')}" for name in datasets)
        say(f"> **Data.** This page ran on {named}.")


def recorded_beside(results: Results, digits: int = 2, **where: str | Sequence[str]) -> None:
    """On a simulated page, show its figures beside those recorded on real data; else nothing.

    ``where`` picks the rows by column of the results table, as in ``metric="mae"``.
    """
    ours = results.table
    if set(ours["dataset"]) != {"simulated"}:
        return
    recorded = recorded_figures(ours["chapter"].iloc[0])
    recorded = recorded[(recorded["dataset"] != "simulated") & (recorded["profile"] == "standard")]
    names = ["protocol", "variant", "model", "target", "metric"]
    columns = {}
    for dataset, rows in [("simulated", ours), *recorded.groupby("dataset")]:
        for column, wanted in where.items():
            rows = rows[rows[column].isin([wanted] if isinstance(wanted, str) else wanted)]
        label = "simulated, this page" if dataset == "simulated" else f"recorded on {dataset}"
        columns[label] = rows.set_index(names)["value"].astype(float)
    caption = "This page's simulated figures beside those recorded on real data."
    table(pd.concat(columns, axis=1).reset_index(), caption, digits, index=False)


def explore(draw: Callable[..., None], **sliders: tuple[float, Sequence[float]]) -> None:
    """Call ``draw`` with a slider for each argument, given as ``name=(start, choices)``.

    The rendered book has no kernel to answer a slider, so there it is drawn once, at the start.
    """
    if os.environ.get("BPLIB_BUILDING"):
        draw(**{name: start for name, (start, _) in sliders.items()})
        return
    from ipywidgets import SelectionSlider, interact

    widgets = {
        name: SelectionSlider(options=list(choices), value=start, continuous_update=False)
        for name, (start, choices) in sliders.items()
    }
    interact(draw, **widgets)
