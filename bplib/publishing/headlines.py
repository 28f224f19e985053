"""Where each paper's headline for systolic pressure is in the results table."""

from dataclasses import dataclass, replace

import pandas as pd

from bplib.evaluation.verdicts import NAIVE
from bplib.publishing.front import real_figures


@dataclass(frozen=True)
class Paper:
    """A paper on one cohort: a row of the scoreboard."""

    title: str
    page: str
    model: str
    metric: str = "mae"
    cohort: str = "mimic1"
    nearest: str = "paper"  # the test that is nearest to what the paper claims
    beyond: str = "subject"
    baseline: str = "mean"
    error: str = "mae"

    @property
    def chapter(self) -> str:
        return self.page.partition("/")[0]


_BOOSTING = Paper("Boosting", "boosting/boosting", "catboost")
PAPERS = (
    Paper("CART", "cart/1_reproduction", "cart", "within_5", nearest="reading"),
    Paper("SVR", "svr/1_reproduction", "svr", "within_5", nearest="reading"),
    replace(_BOOSTING, cohort="uci"),
    _BOOSTING,
    Paper("ELBP", "elbp/1_features", "elbp"),
    Paper(
        "Forecast",
        "forecast/forecast",
        "weighted-ar",
        "q",
        beyond="time",
        baseline="persistence",
        error="q",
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


def recorded_headlines() -> Board:
    return headlines(real_figures())
