"""What a notebook puts on its page: computed prose, captioned tables and figures, sliders."""

import base64
import html
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import HTML, Markdown, display
from matplotlib.figure import Figure
from PIL import Image

from bplib.errors import InputError
from bplib.evaluation import Results
from bplib.evaluation.intervals import in_brackets
from bplib.evaluation.verdicts import short_verdict
from bplib.labels import heading, label
from bplib.progress import progress
from bplib.publishing.findings import confirm, dataset_note, found
from bplib.publishing.recorded import recorded_figures
from bplib.publishing.sliders import explore

__all__ = [
    "claims",
    "confirm",
    "dataset_note",
    "explore",
    "figure",
    "found",
    "pick",
    "progress",
    "recorded_beside",
    "say",
    "score_table",
    "table",
    "verdicts",
    "with_interval",
]

_FIGURE_DPI = 130


def say(markdown: str) -> None:
    """Show prose written in ``markdown``, so that the numbers in it can be computed."""
    display(Markdown(markdown))


def table(
    frame: pd.DataFrame, caption: str, digits: int = 2, *, index: bool = True, folded: bool = False
) -> None:
    """Show ``frame`` with its ``caption``, rounded to ``digits`` decimals.

    A missing value is a dash, and a key becomes words. ``index`` says whether to show the rows'
    labels. A ``folded`` table opens when its caption is clicked.
    """
    cells = _in_words(frame).to_html(
        index=index, border=0, na_rep="–", float_format=lambda value: f"{value:z.{digits}f}"
    )
    cells = re.sub(r", (?=-?[\d.]+\])", ",&nbsp;", cells)  # an interval stays on one line
    cells = f'<div style="overflow-x: auto">{cells}</div>'
    if folded:
        summary = f"<summary>{html.escape(caption)}</summary>"
        display(HTML(f'<details class="bp-fold">{summary}{cells}</details>'))
    else:
        display(HTML(_caption(caption) + cells))


def _in_words(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.copy()
    is_text = (frame.dtypes == "object").to_numpy()
    for place in is_text.nonzero()[0]:
        frame.isetitem(place, frame.iloc[:, place].map(label).astype(object))
    frame = frame.rename(index=label, columns=label if any(frame.columns.names) else heading)
    return frame.rename_axis(
        index=list(map(heading, frame.index.names)), columns=[None] * frame.columns.nlevels
    )


def figure(fig: Figure, caption: str) -> None:
    """Show ``fig``, and close it. The ``caption`` is also its alternative text.

    A key in a legend, a title or an axis becomes words.
    """
    png = base64.b64encode(as_png(fig)).decode()
    # Not IPython's Image, which takes no alternative text in the version that Colab holds.
    display({"image/png": png}, metadata={"image/png": {"alt": caption}}, raw=True)
    display(HTML(_caption(caption)))


def as_png(fig: Figure) -> bytes:
    for legend in [*fig.legends, *filter(None, (ax.get_legend() for ax in fig.axes))]:
        for text in legend.get_texts():
            text.set_text(label(text.get_text()))
    for ax in fig.axes:
        ax.title.set_text(label(ax.get_title()))
        for axis in (ax.xaxis, ax.yaxis):
            keys = [text.get_text() for text in axis.get_ticklabels()]
            if (words := list(map(label, keys))) != keys:
                axis.set_ticks(axis.get_ticklocs(), words)
    drawn, png = io.BytesIO(), io.BytesIO()
    fig.savefig(drawn, format="tiff", dpi=_FIGURE_DPI, facecolor="white")
    plt.close(fig)
    # 256 colours look the same as millions, at a third of the size.
    Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(png, "png")
    return png.getvalue()


def _caption(text: str) -> str:
    return f'<p class="bp-caption"><em>{html.escape(text)}</em></p>'


def with_interval(scores: pd.DataFrame, digits: int = 1) -> pd.Series:
    """Each row's ``value`` as text, followed by its interval in brackets where it has one.

    The rows are those of ``scores``, rounded to ``digits`` decimals.
    """
    texts = [in_brackets(row, digits) for row in scores.itertuples()]
    return pd.Series(texts, index=scores.index, dtype=object)


def _stacked(scores: pd.DataFrame | Mapping[str, pd.DataFrame], key: str) -> pd.DataFrame:
    if isinstance(scores, Mapping):
        return pd.concat([rows.assign(**{key: name}) for name, rows in scores.items()])
    return scores


def pick(scores: pd.DataFrame, **where: Any) -> Any:
    """The one row of ``scores`` with the values in ``where``: ``pick(scores, model="mean")``.

    Its number is its ``value``.
    """
    rows = scores[(scores[list(where)] == list(where.values())).all(axis=1)]
    if len(rows) != 1:
        raise InputError(f"{len(rows)} rows, and not one, have {where}")
    return next(rows.itertuples(index=False))


def score_table(
    scores: pd.DataFrame | Mapping[str, pd.DataFrame],
    rows: str | list[str],
    columns: str | list[str],
    caption: str,
    digits: int = 1,
    *,
    key: str = "dataset",
    folded: bool = False,
) -> None:
    """Show scores with their intervals, laid out by the named ``rows`` and ``columns``.

    ``scores`` come from ``score_predictions``. ``caption``, ``digits`` and ``folded`` are those of
    :func:`table`.

    Several tables may come in a mapping. Their names in it are then the column ``key``.
    """
    long = _stacked(scores, key).reset_index(drop=True)
    long = long.assign(text=with_interval(long, digits))
    # `item` refuses a place that two scores would share.
    wide = long.pivot_table("text", rows, columns, aggfunc=pd.Series.item, sort=False)
    table(wide, caption, folded=folded)


def verdicts(
    ratios: pd.DataFrame | Mapping[str, pd.DataFrame], caption: str, *, key: str = "dataset"
) -> None:
    """Show the rows of ``against_baselines``, with a column of verdicts for each pressure.

    ``ratios`` holds those rows. ``caption`` and ``key`` are those of :func:`score_table`.

    Several tables may come in a mapping, as for :func:`score_table`.
    """
    long = _stacked(ratios, key)
    names = [
        name for name in (key, "protocol", "model") if name in long and long[name].nunique() > 1
    ]
    lines = []
    for test, own in long.groupby(names or ["protocol"], sort=False):
        line = dict(zip(map(heading, names or ["protocol"]), map(label, test), strict=True))
        line["Baseline"] = "; ".join(map(label, own["baseline"].unique()))
        lines.append(line | {label(one.target): short_verdict(one) for one in own.itertuples()})
    shown = pd.DataFrame(lines).fillna("–").astype(str)
    if any("†" in cell for cell in shown.to_numpy().flat):
        caption += " A dagger (†) says that one person decides the result."
    _prose_table(shown, caption)


def claims(dataset: str, answers: Mapping[str, tuple[str, bool | None]]) -> None:
    """Show a paper's claims, as tested on ``dataset``.

    ``answers`` gives each claim what was found, and whether it holds: None if untestable.
    """
    words = {True: "Reproduced", False: "Not reproduced", None: "Not testable here"}
    if dataset == "simulated":  # which reproduces nothing
        words |= {True: "Holds in simulation", False: "Fails in simulation"}
    rows = [
        (claim, ours, words[None if holds is None else bool(holds)])
        for claim, (ours, holds) in answers.items()
    ]
    frame = pd.DataFrame(rows, columns=["The paper's claim", "What we found", "Answer"])
    _prose_table(frame, "The paper's claims. One that fails on our data may still hold on theirs.")


def _prose_table(frame: pd.DataFrame, caption: str) -> None:
    """In Markdown, whose cells wrap."""
    lines = [frame.columns, ["---"] * frame.shape[1], *frame.to_numpy()]
    display(HTML(_caption(caption)))
    say("\n".join(f"| {' | '.join(cells)} |" for cells in lines))


def recorded_beside(results: Results, digits: int = 2, **where: str | Sequence[str]) -> None:
    """On a simulated page, show its results beside those recorded on real data; else nothing.

    The page's own are in ``results``. They are rounded to ``digits`` decimals.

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
        name = "This page" if dataset == "simulated" else f"Recorded on {label(dataset)}"
        columns[name] = rows.set_index(names)["value"].astype(float)
    both = pd.concat(columns, axis=1).dropna(axis=1, how="all").reset_index()
    caption = "Results recorded on real data" + ", beside this page's" * ("This page" in both)
    # What every row has in common is said once, in the caption.
    shared = [name for name in names if both[name].nunique() == 1]
    if words := [label(both[name].iloc[0]) for name in shared if name != "variant"]:
        caption += f": {'; '.join(words)}"
    table(both.drop(columns=shared), f"{caption}.", digits, index=False, folded=len(both) > 6)
