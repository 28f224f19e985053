"""Where each paper's headline for systolic pressure is in the results table."""

from dataclasses import dataclass, replace

import pandas as pd

from bplib.publishing.recorded import recorded_figures


@dataclass(frozen=True)
class Paper:
    """A paper on one cohort: a row of the scoreboard."""

    title: str
    method: str
    page: str
    model: str
    metric: str = "mae"
    cohort: str = "mimic1"
    nearest: str = "paper"  # the rung that is nearest to what the paper claims
    beyond: str = "subject"
    baseline: str = "mean"
    error: str = "mae"
    printed: str = "–"  # where the paper gives no single figure
    # The model, target and metric of what was printed, if they are not those above.
    as_printed: tuple[str, str, str] | None = None

    @property
    def chapter(self) -> str:
        return self.page.partition("/")[0]


_BOOSTING = Paper(
    "Boosting", "Many small trees, on the pulse's delay alone", "boosting/boosting", "catboost"
)
PAPERS = (
    Paper(
        "CART",
        "One decision tree, on the pulse's delay, heart rate and raw signals",
        "cart/1_reproduction",
        "cart",
        "within_5",
        nearest="reading",
    ),
    Paper(
        "SVR",
        "A smooth curve (support vector regression), on much the same inputs",
        "svr/1_reproduction",
        "svr",
        "within_5",
        nearest="reading",
    ),
    replace(_BOOSTING, cohort="uci"),
    replace(_BOOSTING, method="The same, on the other cohort"),
    Paper("ELBP", "A blend of several models, on 28 features", "elbp/1_features", "elbp"),
    Paper(
        "Forecast",
        "The next reading from a patient's last few, with no sensor",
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


def recorded_headlines() -> Board:
    tables = [recorded_figures(chapter) for chapter in {paper.chapter for paper in PAPERS}]
    rows = pd.concat([table for table in tables if len(table)] or tables[:1])
    return headlines(rows[rows["profile"] == "standard"])
