"""The scoreboard, generated from the results table.

``python -m bplib.publishing.scoreboard`` rewrites the README's findings, table and picture from the
recorded results.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bplib import plots
from bplib.evaluation.verdicts import from_figures, short_verdict
from bplib.labels import label
from bplib.publishing.front import page_numbers, real_figures, with_numbers
from bplib.publishing.headlines import (
    PAPERS,
    Board,
    Paper,
    error_and_guess,
    headlines,
    recorded_headlines,
    systolic,
)
from bplib.publishing.idea import idea_figure
from bplib.publishing.page import as_png
from bplib.publishing.recorded import book_root

_MEASURES = {"q": "RMSE, mmHg", "mae": "MAE, mmHg", "within_5": "% within 5 mmHg"}
_TESTS = ("paper", "reading", "time", "subject")
_KEY = """*Inconclusive*: the interval is too wide to tell, because of few people or the luck of
the draw. *Level*: within 5% of the baseline. †: one person decides the result.
"""
# The rows that rest on all three cohorts: their chapter and variant, and what each is called.
_POOLED = {
    ("evidence", "main"): "{}",
    ("tracker", "cross-cohort-nested"): "{}, its form chosen in training",
    ("tracker", "cross-cohort-nested-live"): "The same, with no looking ahead",
    ("tracker", "cross-cohort"): "{}, in our own form",
}
_LINK = "../notebooks/{}.ipynb"
_README = re.compile(r"(?<=<!-- scoreboard -->\n).*(?=<!-- /scoreboard -->)", re.DOTALL)


def _verdicts(board: Board, recorded: tuple[Paper, ...]) -> str:
    lines = [
        "## The verdicts\n",
        "Does the method beat the strongest baseline that uses no signal? Each number is its error "
        "divided by the baseline's, with a 95% interval, so below 1 is better. Each paper has the "
        "test nearest to its claim, and then a stricter one. *Pooled* rows put the people of three "
        "cohorts together. DBP is the diastolic pressure.\n",
        "| Method, data and test | SBP | DBP |",
        "|---|---|---|",
    ]
    for paper, rows in board.items():
        ratios, mark = from_figures(rows), " (recorded)" if paper in recorded else ""
        for rung in (paper.nearest, paper.beyond):
            own = ratios[(ratios["model"] == paper.model) & (ratios["protocol"] == rung)]
            title = f"**{paper.title}**, {label(paper.cohort)}"
            lines.append(_verdict_line(title, label(rung) + mark, own))
    return "\n".join(lines) + "\n"


def _verdict_line(title: str, test: str, ratios: pd.DataFrame) -> str:
    ratios = ratios.sort_values("target", ascending=False)  # SBP, then DBP
    words = {ratio.target: short_verdict(ratio) for ratio in ratios.itertuples()}
    against = "".join(f"; against {label(name).lower()}" for name in ratios["baseline"].unique())
    cells = [f"{title}<br>{test}{against}", *(words.get(target, "–") for target in ("sbp", "dbp"))]
    return f"| {' | '.join(cells)} |"


def _pooled_lines(results: pd.DataFrame) -> str:
    """Rows that go on from those of the papers' verdicts."""
    pooled, lines = real_figures(results).query("dataset == 'pooled'"), []
    built = set(results.query("dataset == 'pooled'")["chapter"])
    for (chapter, variant), words in _POOLED.items():
        rows = pooled[(pooled["chapter"] == chapter) & (pooled["variant"] == variant)]
        mark = "" if chapter in built else " (recorded)"
        for (model, rung), own in from_figures(rows).groupby(["model", "protocol"]):
            title = f"[{words.format(label(model))}]({_LINK.format(f'{chapter}/{chapter}')})"
            lines.append(_verdict_line(f"{title}, pooled", label(rung) + mark, own) + "\n")
    return "".join(lines)


def _first_cell(paper: Paper, figures: pd.DataFrame, recorded: tuple[Paper, ...]) -> str:
    source = label(figures["dataset"].iloc[0]) + (" (recorded)" if paper in recorded else "")
    return f"**[{paper.title}]({_LINK.format(paper.page)})**<br>{source}"


def _number(value: float) -> str:
    return f"{value:.1f}" if np.isfinite(value) else "–"


def _errors(board: Board, recorded: tuple[Paper, ...] = ()) -> str:
    """The front page's table. It has one measure, the MAE, and only papers tested on new people."""
    lines = ["| Method, data | Printed | Paper's test | New people |", "|---|--:|--:|--:|"]
    for paper, figures in board.items():
        if (paper.error, paper.beyond) != ("mae", "subject"):
            continue
        rows = systolic(figures)
        printed = rows.loc[("paper", paper.model, "mae"), "reported"]
        cells = [_first_cell(paper, figures, recorded), _number(printed)]
        for rung in ("paper", "subject"):
            error, guess = error_and_guess(paper, rows, rung)
            cells.append(f"**{error:.1f}**<br>guess&nbsp;{guess:.1f}")
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def _table(board: Board, recorded: tuple[Paper, ...] = ()) -> str:
    """The scoreboard's first table, with each paper in its own measure."""
    lines = ["| Paper | Printed | Reproduced | Held out | Baseline |", "|---|--:|--:|--:|--:|"]
    for paper, figures in board.items():
        rows = systolic(figures).xs(paper.metric, level="metric")
        ours, held_out = rows.loc[("paper", paper.model)], rows["value"].xs(paper.beyond)
        values = [ours["reported"], ours["value"], held_out[paper.model], held_out[paper.baseline]]
        name = f"{_first_cell(paper, figures, recorded)}<br>{_MEASURES[paper.metric]}"
        lines.append(f"| {' | '.join([name, *map(_number, values)])} |")
    return "\n".join(lines) + "\n"


def _figure(board: Board) -> Figure:
    """A panel a paper and a line a rung, on one scale of mmHg."""
    board = {paper: systolic(rows) for paper, rows in board.items()}
    rungs = {
        paper: [rung for rung in _TESTS if (rung, paper.model, paper.error) in rows.index]
        for paper, rows in board.items()
    }
    on_top = {"markeredgecolor": "w", "markeredgewidth": 0.5, "clip_on": False, "zorder": 3}
    heights = [len(names) + 0.4 for names in rungs.values()]
    fig, axes = plots.figure(
        len(board),
        height=0.9 + 0.2 * sum(heights),
        sharex=True,
        squeeze=False,
        height_ratios=heights,
    )
    for ax, (paper, rows) in zip(axes[:, 0], board.items(), strict=True):
        ink = plots.colour(paper.model)
        for y, rung in enumerate(rungs[paper]):
            ours = rows.loc[(rung, paper.model, paper.error)]
            ax.barh(y, ours["value"], 0.66, color=ink, alpha=0.75, linewidth=0)
            ax.hlines(y, ours["ci_low"], ours["ci_high"], color="#222222", linewidth=0.8)
            ax.plot(error_and_guess(paper, rows, rung)[1], y, "ks", markersize=6, **on_top)
            ax.plot(ours["reported"], y - 0.45, "k*", markersize=9, **on_top)
        ax.set_yticks(range(len(rungs[paper])), list(map(label, rungs[paper])))
        ax.set_ylim(len(rungs[paper]) - 0.4, -0.6)
        ax.set_ylabel(
            f"{paper.title}\n{label(ours['dataset'])}", rotation=0, ha="right", va="center"
        )
        ax.yaxis.labelpad = 12
        ax.grid(axis="x", alpha=0.3)
    ax.set_xlim(left=-1)  # so that a baseline with no error stands clear of the axis
    ax.set_xlabel("MAE of SBP (mmHg); for the forecast, RMSE")
    ax.plot([], "k*", markersize=7, label="as printed")
    ax.plot([], "ks", markersize=5, label="strongest baseline")
    ax.plot([], color="#222222", linewidth=0.8, label="95% interval")
    fig.legend(loc="outside upper right", ncols=3)
    fig.align_ylabels()
    return fig


def write_scoreboard(results: pd.DataFrame, folder: Path) -> None:
    """Write ``scoreboard.md``, the shorter ``headlines.md`` and ``ladder.png`` into ``folder``.

    They are for pages in the folder above. A paper that ``results`` does not have on real data
    gets its recorded results, marked as such.
    """
    built = headlines(results)
    real = recorded_headlines() | built
    real = {paper: real[paper] for paper in PAPERS if paper in real}
    recorded = tuple(paper for paper in real if paper not in built)
    note = []
    if recorded:
        note.append("Rows marked *recorded* come from an earlier run on real recordings.\n")
    front, parts = [_findings(_errors(real, recorded), results), *note], [*note]
    folder.mkdir(parents=True, exist_ok=True)
    if real:
        (folder / "ladder.png").write_bytes(as_png(_figure(real)))
        parts += [_table(real, recorded), _verdicts(real, recorded) + _pooled_lines(results), _KEY]
    if simulated := headlines(results, simulated=True):
        warning = "**This build ran on simulated people, and reproduces nothing.**"
        parts += [f"{warning} It gave:\n", _table(simulated)]
        front.append(f"{warning} `make read` gives the real pages, and needs no download.\n")
    (folder / "scoreboard.md").write_text("\n".join(parts), encoding="utf-8")
    (folder / "headlines.md").write_text("\n".join(front), encoding="utf-8")


def _findings(table: str, results: pd.DataFrame | None = None) -> str:
    """What the front page and the README both say: ``book/findings.md``, around the table."""
    source = book_root() / "book" / "findings.md"
    text = source.read_text("utf-8") if source.exists() else "{{ table }}\n"
    return with_numbers(text, page_numbers(results) | {"table": table.strip()})


def _readme_rows() -> str:
    """In the repository, a link to a chapter leads to its source."""
    text = _findings(_errors(recorded_headlines()))
    return re.sub(r"\]\(\.\./(notebooks/[^)]*)\.ipynb[^)]*\)", r"](\1.py)", text)


def _rewrite_readme(root: Path) -> None:
    readme = root / "README.md"
    readme.write_text(_README.sub(lambda _: _readme_rows(), readme.read_text("utf-8")), "utf-8")
    (root / "book" / "idea.png").write_bytes(as_png(idea_figure()))


if __name__ == "__main__":
    _rewrite_readme(book_root())
