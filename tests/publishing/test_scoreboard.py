import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bplib.evaluation import Results
from bplib.publishing import scoreboard
from bplib.publishing.headlines import PAPERS, headlines

ROOT = Path(__file__).parents[2]


def boosting(dataset, held_out=17.64, ratio=(0.96, 0.86, 1.08)):
    results = Results("boosting", dataset)
    add = {"target": "sbp", "metric": "mae"}
    results.add(14.52, protocol="paper", model="catboost", reported=10.07, **add)
    results.add(18.1, protocol="paper", model="mean", **add)
    results.add(held_out, protocol="subject", model="catboost", **add)
    results.add(18.31, protocol="subject", model="mean", **add)
    results.add(1.0, protocol="paper", model="catboost", variant="other", **add)
    results.add(3.0, protocol="paper", model="own-mean", **add)
    if ratio:
        paired = dict(zip(["value", "ci_low", "ci_high"], ratio, strict=True))
        add["metric"] = "mae_ratio_to_baseline"
        results.add(protocol="subject", model="catboost", **paired, **add)
        results.add(4.84, protocol="paper", model="catboost", ci_low=4, ci_high=6, **add)
    return results.table


@pytest.fixture
def written(tmp_path, monkeypatch):
    monkeypatch.setenv("BPLIB_BOOK", str(tmp_path))
    monkeypatch.setattr(scoreboard, "_figure", lambda board: None)  # which has a test of its own
    monkeypatch.setattr(scoreboard, "as_png", lambda figure: b"")

    def write(results):
        scoreboard.write_scoreboard(results, tmp_path / "made")
        return (tmp_path / "made" / "scoreboard.md").read_text("utf-8").replace("\u00a0", " ")

    return write


@pytest.mark.parametrize(
    ("ratio", "verdict"),
    [
        ((0.96, 0.86, 1.08), "Inconclusive 0.96 [0.86, 1.08]"),
        ((0.8, 0.7, 0.99), "**Better** 0.80"),
        ((1.3, 1.01, 1.6), "**Worse** 1.30"),
        ((0.5, np.nan, np.nan), "Inconclusive 0.50 |"),
    ],
)
def test_a_row_holds_the_results_and_its_verdict_follows_the_interval(written, ratio, verdict):
    board = written(pd.concat([boosting("mimic1", 30), boosting("uci", ratio=ratio)]))
    assert "UCI<br>MAE, mmHg | 10.1 | 14.5 | 17.6 | 18.3 |" in board
    assert "UCI<br>Paper's split; against own mean | **Worse** 4.84 [4.00, 6.00] | – |" in board
    assert f"| **Boosting**, UCI<br>New people; against everyone's mean | {verdict}" in board
    assert "MIMIC-I<br>MAE, mmHg | 10.1 | 14.5 | 30.0 | 18.3 |" in board


def test_figures_recorded_without_verdicts_still_make_a_scoreboard(written):
    board = written(boosting("uci", ratio=None))
    assert "10.1 | 14.5 | 17.6 | 18.3 |" in board
    assert "| **Boosting**, UCI<br>New people | – | – |" in board


def test_a_simulated_build_shows_the_recorded_figures_as_recorded(written, tmp_path):
    (tmp_path / "book" / "recorded").mkdir(parents=True)
    boosting("uci").assign(tolerance=1).to_csv(tmp_path / "book/recorded/boosting.csv", index=False)
    real, simulated = written(boosting("simulated", 9.0)).split("reproduces nothing")
    assert "UCI (recorded)<br>MAE, mmHg | 10.1 | 14.5 | 17.6" in real
    assert "simulated data<br>MAE, mmHg | 10.1 | 14.5 | 9.0" in simulated
    front = (tmp_path / "made" / "headlines.md").read_text("utf-8")
    row = "UCI (recorded) | 10.1 | **14.5**<br>guess&nbsp;3.0 | **17.6**<br>guess&nbsp;18.3 |"
    assert row in front
    assert "make read" in front


def test_the_readme_shows_the_recorded_headline_of_every_paper(monkeypatch):
    monkeypatch.delenv("BPLIB_BOOK", raising=False)
    shown = scoreboard._README.search((ROOT / "README.md").read_text("utf-8"))[0]
    assert shown == scoreboard._readme_rows(), "run: python -m bplib.publishing.scoreboard"
    findings, lessons = (
        (ROOT / "book" / name).read_text("utf-8") for name in ("findings.md", "lessons.md")
    )
    for paper in PAPERS:
        assert f"](../notebooks/{paper.page}.ipynb)" in findings, (
            "give the paper a line in book/findings.md"
        )
        assert f"| [{paper.title}](" in lessons, "give the paper a row in book/lessons.md"
    for link in re.findall(r"\]\(([^)]*)\)", shown):
        assert (ROOT / link).is_file()


def test_the_front_page_keeps_other_measures_out_of_its_table(written, tmp_path):
    results = Results("forecast", "mimic1")
    for rung, model in [("paper", "weighted-ar"), ("time", "weighted-ar"), ("time", "persistence")]:
        results.add(3.7, protocol=rung, model=model, target="sbp", metric="q")
    assert "MIMIC-I<br>RMSE, mmHg | – | 3.7 | 3.7 | 3.7 |" in written(results.table)
    assert "3.7" not in (tmp_path / "made" / "headlines.md").read_text("utf-8")


def test_the_picture_shows_a_baseline_that_has_no_error():
    results = boosting("uci").replace({"value": {3.0: 0.0}})
    (ax,) = scoreboard._figure(headlines(results)).axes
    squares = [line for line in ax.lines if line.get_marker() == "s" and len(line.get_xdata())]
    assert [line.get_xdata()[0] for line in squares] == [0, 18.31]
    assert ax.get_xlim()[0] < 0


def test_pooled_rows_follow_the_papers_verdicts_and_say_if_they_are_recorded(written, tmp_path):
    results = Results("evidence", "pooled")
    name = {"protocol": "subject", "target": "sbp"}
    results.add(20, model="mean", metric="mae", **name)
    results.add(0.8, model="svr", metric="mae_ratio_to_baseline", ci_low=0.7, ci_high=0.9, **name)
    board = written(pd.concat([boosting("uci"), results.table]))
    assert "pooled<br>New people; against everyone's mean | **Better** 0.80" in board

    (tmp_path / "book" / "recorded").mkdir(parents=True)
    results.table.assign(tolerance=1).to_csv(tmp_path / "book/recorded/evidence.csv", index=False)
    assert "evidence.ipynb), pooled<br>New people (recorded);" in written(boosting("uci"))
