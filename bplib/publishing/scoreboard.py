"""The scoreboard, generated from the results table.

``python -m bplib.publishing.scoreboard`` rewrites the README's copy from the recorded figures.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bplib import plots
from bplib.evaluation.verdicts import NAIVE, from_figures, short_verdict
from bplib.labels import label
from bplib.publishing.page import as_png
from bplib.publishing.recorded import book_root, recorded_figures

__all__ = ["write_scoreboard"]


@dataclass(frozen=True)
class _Paper:
    """Where a paper's headline for systolic pressure is in the results table."""

    title: str
    chapter: str
    page: str
    model: str
    metric: str
    nearest: str = "paper"  # the rung that is nearest to what the paper claims
    beyond: str = "subject"
    baseline: str = "mean"
    error: str = "mae"
    printed: str = "–"  # where the paper gives no single figure


_PAPERS = (
    _Paper(
        "Forecast",
        "forecast",
        "forecast",
        "weighted-ar",
        "q",
        beyond="time",
        baseline="persistence",
        error="q",
        printed="1–3",
    ),
    _Paper("CART", "cart", "1_reproduction", "cart", "within_5", nearest="reading"),
    _Paper("SVR", "svr", "1_reproduction", "svr", "within_5", nearest="reading"),
    _Paper("Boosting", "boosting", "boosting", "catboost", "mae"),
    _Paper("ELBP", "elbp", "1_features", "elbp", "mae"),
)
_MEASURES = {"q": "RMS error, mmHg", "mae": "MAE, mmHg", "within_5": "within 5 mmHg, %"}
_TESTS = ("paper", "reading", "time", "subject")
_KEY = "*Not shown*: too few people to tell. *Level*: within 5%. †: one person decides it.\n"
_ALT = "Systolic error of each paper's method on each rung of the ladder, beside its baseline"
_README = re.compile(r"(?<=<!-- scoreboard -->\n).*(?=<!-- /scoreboard -->)", re.DOTALL)

_Board = dict[_Paper, pd.DataFrame]


def _headlines(results: pd.DataFrame, *datasets: str) -> _Board:
    """Each paper's rows, on the first of ``datasets`` that has its headline."""
    main = results[results["variant"] == "main"]
    board: _Board = {}
    for paper in _PAPERS:
        needed = [
            ("paper", paper.model, paper.metric),
            (paper.beyond, paper.model, paper.metric),
            (paper.beyond, paper.baseline, paper.metric),
        ]
        for dataset in datasets:
            rows = main[(main["chapter"] == paper.chapter) & (main["dataset"] == dataset)]
            if all(key in _systolic(rows).index for key in needed):
                board.setdefault(paper, rows)
    return board


def _systolic(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["target"] == "sbp"].set_index(["protocol", "model", "metric"])


def _recorded() -> _Board:
    tables = [recorded_figures(paper.chapter) for paper in _PAPERS]
    rows = pd.concat([table for table in tables if len(table)] or tables[:1])
    return _headlines(rows[rows["profile"] == "standard"], "uci", "mimic1")


def _verdicts(board: _Board, recorded: tuple[_Paper, ...] = ()) -> str:
    lines = [
        "Does it beat the strongest baseline that uses no signal? The figure is its error over the "
        "baseline's. Each paper has the test nearest to its claim, and then a stricter one.\n",
        "| Paper | Tested on | Against | SBP | DBP |",
        "|---|---|---|---|---|",
    ]
    for paper, rows in board.items():
        ratios, mark = from_figures(rows), " (recorded)" * (paper in recorded)
        for rung in (paper.nearest, paper.beyond):
            own = ratios[(ratios["model"] == paper.model) & (ratios["protocol"] == rung)]
            lines.append(_verdict_line(paper.title, label(rung) + mark, own))
    return "\n".join(lines) + "\n"


def _verdict_line(title: str, test: str, ratios: pd.DataFrame) -> str:
    ratios = ratios.sort_values("target", ascending=False)  # SBP, then DBP
    words = {ratio.target: short_verdict(ratio) for ratio in ratios.itertuples()}
    against = "; ".join(dict.fromkeys(map(label, ratios["baseline"]))) or "–"
    cells = [title, test, against, *(words.get(target, "–") for target in ("sbp", "dbp"))]
    return f"| {' | '.join(cells)} |"


def _tracker_lines(results: pd.DataFrame, link: str, mark: str = "") -> str:
    """Rows that go on from those of the papers' verdicts."""
    ours = results[(results["chapter"] == "tracker") & (results["variant"] == "cross-cohort")]
    title = f"[Our tracker]({link.format('tracker/tracker')})"
    lines = [
        _verdict_line(title, f"{label(cohort)}, unseen{mark}", from_figures(rows)) + "\n"
        for cohort, rows in ours.groupby("dataset")
    ]
    return "".join(lines)


def _recorded_tracker() -> pd.DataFrame:
    return recorded_figures("tracker").query("profile == 'standard'")


def _table(board: _Board, link: str, recorded: tuple[_Paper, ...] = ()) -> str:
    lines = [
        "| Paper, data | SBP measure | Printed | Reproduced | Held out | Baseline |",
        "|---|---|--:|--:|--:|--:|",
    ]
    for paper, figures in board.items():
        rows = _systolic(figures)
        ours = rows.loc[("paper", paper.model, paper.metric)]
        held_out = [
            rows.loc[(paper.beyond, model, paper.metric), "value"]
            for model in (paper.model, paper.baseline)
        ]
        source = label(ours["dataset"]) + " (recorded)" * (paper in recorded)
        cells = [
            f"[{paper.title}]({link.format(f'{paper.chapter}/{paper.page}')}), {source}",
            _MEASURES[paper.metric],
            f"{ours['reported']:g}" if np.isfinite(ours["reported"]) else paper.printed,
            *(f"{value:.1f}" for value in (ours["value"], *held_out)),
        ]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def _figure(board: _Board) -> Figure:
    """A panel a paper and a line a rung, on one scale of mmHg."""
    board = {paper: _systolic(rows) for paper, rows in board.items()}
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
    """Write ``scoreboard.md`` and its figure into ``folder``, for a page in the folder above.

    A paper that ``results`` does not have on real data gets its recorded figures, marked as such.
    """
    built = _headlines(results, "uci", "mimic1")
    real = _recorded() | built
    real = {paper: real[paper] for paper in _PAPERS if paper in real}
    link, parts = "../notebooks/{}.ipynb", []
    folder.mkdir(parents=True, exist_ok=True)
    if real:
        recorded = tuple(paper for paper in real if paper not in built)
        if recorded:
            parts.append("Rows marked *recorded* come from an earlier run on real recordings.\n")
        (folder / "ladder.png").write_bytes(as_png(_figure(real)))
        parts += [_table(real, link, recorded), f"![{_ALT}]({folder.name}/ladder.png)\n"]
        tracker = _tracker_lines(results, link)
        tracker = tracker or _tracker_lines(_recorded_tracker(), link, " (recorded)")
        parts += [_verdicts(real, recorded) + tracker, _KEY]
    if simulated := _headlines(results, "simulated"):
        parts.append("**This build ran on simulated people, and reproduces nothing.** It gave:\n")
        parts.append(_table(simulated, link))
    (folder / "scoreboard.md").write_text("\n".join(parts), encoding="utf-8")


def _readme_rows() -> str:
    board, link = _recorded(), "notebooks/{}.py"
    verdicts = _verdicts(board) + _tracker_lines(_recorded_tracker(), link)
    return "\n".join([_table(board, link), verdicts, _KEY])


def _rewrite_readme(root: Path) -> None:
    readme = root / "README.md"
    readme.write_text(_README.sub(lambda _: _readme_rows(), readme.read_text("utf-8")), "utf-8")
    (root / "book" / "ladder.png").write_bytes(as_png(_figure(_recorded())))


if __name__ == "__main__":
    _rewrite_readme(book_root())
