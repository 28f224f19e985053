"""The scoreboard, generated from the results table.

``python -m bplib.publishing.scoreboard`` rewrites the README's table from the recorded figures, and
its picture.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bplib import plots
from bplib.evaluation.verdicts import NAIVE, from_figures, short_verdict
from bplib.labels import label
from bplib.publishing.headlines import PAPERS, Board, Paper, headlines, recorded_headlines, systolic
from bplib.publishing.idea import idea_figure
from bplib.publishing.page import as_png
from bplib.publishing.recorded import book_root, recorded_figures

__all__ = ["write_scoreboard"]


_MEASURES = {"q": "RMS error, mmHg", "mae": "MAE, mmHg", "within_5": "within 5 mmHg, %"}
_TESTS = ("paper", "reading", "time", "subject")
_KEY = """*Not shown*: there are too few people to tell. *Level*: within 5% of the baseline.
†: one person decides the figure. Our tracker's weights never saw the cohort that they are tested
on, but we chose its form with all three in view, and a minute of arterial line calibrated it.
"""
_ALT = "Systolic error of each paper's method on each rung of the ladder, beside its baseline"
_LINK = "../notebooks/{}.ipynb"
_README = re.compile(r"(?<=<!-- scoreboard -->\n).*(?=<!-- /scoreboard -->)", re.DOTALL)


def _verdicts(board: Board, recorded: tuple[Paper, ...] = ()) -> str:
    lines = [
        "Does the method beat the strongest baseline that uses no signal? The figure is its error "
        "over the baseline's, with a 95% interval. Each paper has the test nearest to its claim, "
        "and then a stricter one.\n",
        "| Method, data | Tested on | Against | SBP | DBP |",
        "|---|---|---|---|---|",
    ]
    for paper, rows in board.items():
        ratios, mark = from_figures(rows), " (recorded)" * (paper in recorded)
        for rung in (paper.nearest, paper.beyond):
            own = ratios[(ratios["model"] == paper.model) & (ratios["protocol"] == rung)]
            title = f"{paper.title}, {label(paper.cohort)}"
            lines.append(_verdict_line(title, label(rung) + mark, own))
    return "\n".join(lines) + "\n"


def _verdict_line(title: str, test: str, ratios: pd.DataFrame) -> str:
    ratios = ratios.sort_values("target", ascending=False)  # SBP, then DBP
    words = {ratio.target: short_verdict(ratio) for ratio in ratios.itertuples()}
    against = "; ".join(dict.fromkeys(map(label, ratios["baseline"]))) or "–"
    cells = [title, test, against, *(words.get(target, "–") for target in ("sbp", "dbp"))]
    return f"| {' | '.join(cells)} |"


def _tracker_lines(results: pd.DataFrame, mark: str = "") -> str:
    """Rows that go on from those of the papers' verdicts."""
    ours = results[(results["chapter"] == "tracker") & (results["variant"] == "cross-cohort")]
    title = f"[Our tracker]({_LINK.format('tracker/tracker')})"
    return "".join(
        _verdict_line(f"{title}, {label(cohort)}", f"A new cohort{mark}", from_figures(rows)) + "\n"
        for cohort, rows in ours.groupby("dataset")
    )


def _errors(board: Board, link: str, recorded: tuple[Paper, ...] = ()) -> str:
    """The front page's table, in which every figure is an error in mmHg."""
    lines = [
        "| Paper, data | Its method | Paper's test | Held out | Baseline |",
        "|---|---|--:|--:|--:|",
    ]
    for paper, rows in board.items():
        tests = [
            ("paper", paper.model),
            (paper.beyond, paper.model),
            (paper.beyond, paper.baseline),
        ]
        errors = systolic(rows)["value"].reindex([(*test, paper.error) for test in tests])
        title = f"[{paper.title}]({link.format(paper.page)})<br>{label(paper.cohort)}"
        cells = [title + " (recorded)" * (paper in recorded), paper.method]
        lines.append(f"| {' | '.join([*cells, *map('{:.1f}'.format, errors)])} |")
    return "\n".join(lines) + "\n"


def _table(board: Board, recorded: tuple[Paper, ...] = ()) -> str:
    lines = [
        "| Paper, data | SBP measure | Printed | Reproduced | Held out | Baseline |",
        "|---|---|--:|--:|--:|--:|",
    ]
    for paper, figures in board.items():
        rows = systolic(figures)
        ours = rows.loc[("paper", paper.model, paper.metric)]
        on_paper = figures[figures["protocol"] == "paper"].set_index(["model", "target", "metric"])
        reproduced = on_paper["value"].to_dict().get(paper.as_printed, ours["value"])
        held_out = [
            rows.loc[(paper.beyond, model, paper.metric), "value"]
            for model in (paper.model, paper.baseline)
        ]
        source = label(ours["dataset"]) + " (recorded)" * (paper in recorded)
        cells = [
            f"[{paper.title}]({_LINK.format(paper.page)}), {source}",
            _MEASURES[paper.metric],
            f"{ours['reported']:g}" if np.isfinite(ours["reported"]) else paper.printed,
            *(f"{value:.1f}" for value in (reproduced, *held_out)),
        ]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def _figure(board: Board) -> Figure:
    """A panel a paper and a line a rung, on one scale of mmHg."""
    board = {paper: systolic(rows) for paper, rows in board.items()}
    rungs = {
        paper: [rung for rung in _TESTS if (rung, paper.model, paper.error) in rows.index]
        for paper, rows in board.items()
    }
    square = {"color": "#444444", "markersize": 6.5, "markeredgecolor": "w", "markeredgewidth": 0.6}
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
            naive = rows["value"].reindex([(rung, name, paper.error) for name in NAIVE])
            ax.barh(y, ours["value"], 0.66, color=ink, alpha=0.75, linewidth=0)
            ax.hlines(y, ours["ci_low"], ours["ci_high"], color="#222222", linewidth=0.8)
            ax.plot(naive.min(), y, "s", **square)
            ax.plot(ours["reported"], y, "k*", markersize=9, mec="w", mew=0.4, clip_on=False)
        ax.set_yticks(range(len(rungs[paper])), list(map(label, rungs[paper])))
        ax.set_ylim(len(rungs[paper]) - 0.4, -0.6)
        ax.set_ylabel(
            f"{paper.title}\n{label(ours['dataset'])}", rotation=0, ha="right", va="center"
        )
        ax.yaxis.labelpad = 12
        ax.grid(axis="x", alpha=0.3)
    ax.set_xlim(left=0)
    ax.set_xlabel("Error in systolic pressure (mmHg): MAE, or RMS for the forecast")
    ax.plot([], "k*", markersize=7, label="as printed")
    ax.plot([], "s", **square, label="strongest naive baseline")
    ax.plot([], color="#222222", linewidth=0.8, label="95% interval, by person")
    fig.legend(loc="outside upper right", ncols=3)
    fig.align_ylabels()
    return fig


def write_scoreboard(results: pd.DataFrame, folder: Path) -> None:
    """Write ``scoreboard.md``, its figure and the shorter ``headlines.md`` into ``folder``.

    They are for pages in the folder above. A paper that ``results`` does not have on real data
    gets its recorded figures, marked as such.
    """
    built = headlines(results)
    real = recorded_headlines() | built
    real = {paper: real[paper] for paper in PAPERS if paper in real}
    recorded = tuple(paper for paper in real if paper not in built)
    note = ["Rows marked *recorded* come from an earlier run on real recordings.\n"] * bool(
        recorded
    )
    front, parts = [_errors(real, _LINK, recorded), *note], [*note]
    folder.mkdir(parents=True, exist_ok=True)
    if real:
        (folder / "ladder.png").write_bytes(as_png(_figure(real)))
        parts += [_table(real, recorded), f"![{_ALT}]({folder.name}/ladder.png)\n"]
        earlier = recorded_figures("tracker").query("profile == 'standard'")
        tracker = _tracker_lines(results) or _tracker_lines(earlier, " (recorded)")
        parts += [_verdicts(real, recorded) + tracker, _KEY]
    if simulated := headlines(results, simulated=True):
        warning = "**This build ran on simulated people, and reproduces nothing.**"
        parts += [f"{warning} It gave:\n", _table(simulated)]
        front.append(f"{warning} `make read` gives the real pages, and needs no download.\n")
    (folder / "scoreboard.md").write_text("\n".join(parts), encoding="utf-8")
    (folder / "headlines.md").write_text("\n".join(front), encoding="utf-8")


def _readme_rows() -> str:
    return _errors(recorded_headlines(), "notebooks/{}.py")


def _rewrite_readme(root: Path) -> None:
    readme = root / "README.md"
    readme.write_text(_README.sub(lambda _: _readme_rows(), readme.read_text("utf-8")), "utf-8")
    (root / "book" / "idea.png").write_bytes(as_png(idea_figure()))


if __name__ == "__main__":
    _rewrite_readme(book_root())
