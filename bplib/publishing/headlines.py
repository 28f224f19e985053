"""Where each paper's headline for systolic pressure is in the results table."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bplib.evaluation.verdicts import NAIVE
from bplib.publishing.front import real_figures


@dataclass(frozen=True)
class Paper:
    """A paper on one cohort: a row of the scoreboard."""

    title: str
    method: str
    page: str
    model: str
    metric: str = "mae"
    cohort: str = "mimic1"
    nearest: str = "paper"  # the test that is nearest to what the paper claims
    beyond: str = "subject"
    baseline: str = "mean"
    error: str = "mae"
    printed: str = "–"  # where the paper gives no single result
    # The model, target and metric of what was printed, if they are not those above.
    as_printed: tuple[str, str, str] | None = None

    @property
    def chapter(self) -> str:
        return self.page.partition("/")[0]


_BOOSTING = Paper("Boosting", "Many small trees", "boosting/boosting", "catboost")
PAPERS = (
    Paper(
        "CART",
        "One decision tree",
        "cart/1_reproduction",
        "cart",
        "within_5",
        nearest="reading",
    ),
    Paper(
        "SVR",
        "Support vector regression",
        "svr/1_reproduction",
        "svr",
        "within_5",
        nearest="reading",
    ),
    replace(_BOOSTING, cohort="uci"),
    replace(_BOOSTING, method="The same"),
    Paper("ELBP", "An ensemble of five models", "elbp/1_features", "elbp"),
    Paper(
        "Forecast",
        "The next reading from the last few",
        "forecast/forecast",
        "weighted-ar",
        "q",
        beyond="time",
        baseline="persistence",
        error="q",
        printed="1–3",
        as_printed=("case-winner", "both", "q_median"),
    ),
)
Board = dict[Paper, pd.DataFrame]


def headlines(results: pd.DataFrame, *, simulated: bool = False) -> Board:
    """Each paper's rows on its cohort, or on simulated people, if they hold its headline."""
    main = results[results["variant"] == "main"]
    board: Board = {}
    for paper in PAPERS:
        dataset = "simulated" if simulated else paper.cohort
        rows = main[(main["chapter"] == paper.chapter) & (main["dataset"] == dataset)]
        needed = [
            ("paper", paper.model, paper.metric),
            (paper.beyond, paper.model, paper.metric),
            (paper.beyond, paper.baseline, paper.metric),
        ]
        is_repeat = simulated and any(other.page == paper.page for other in board)
        if all(key in systolic(rows).index for key in needed) and not is_repeat:
            board[paper] = rows
    return board


def systolic(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["target"] == "sbp"].set_index(["protocol", "model", "metric"])


def error_and_guess(paper: Paper, rows: pd.DataFrame, rung: str) -> tuple[float, float]:
    """The method's error on this test and its strongest baseline's, from ``systolic``'s rows."""
    guesses = rows["value"].reindex([(rung, name, paper.error) for name in NAIVE])
    return rows.loc[(rung, paper.model, paper.error), "value"], guesses.min()


def printed_and_ours(paper: Paper, figures: pd.DataFrame) -> tuple[str, float]:
    """The headline as the paper printed it, and ours by the same measure under its split."""
    ours = systolic(figures).loc[("paper", paper.model, paper.metric)]
    on_paper = figures[figures["protocol"] == "paper"].set_index(["model", "target", "metric"])
    printed = f"{ours['reported']:g}" if np.isfinite(ours["reported"]) else paper.printed
    return printed, on_paper["value"].to_dict().get(paper.as_printed, ours["value"])


def recorded_headlines() -> Board:
    return headlines(real_figures())
