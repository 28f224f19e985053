"""The manual's own template, taken through the manual's own steps."""

import re
import runpy
from pathlib import Path

import pandas as pd

from bplib.publishing import headlines, pairs, scoreboard
from bplib.publishing.machinery.sources import read_notebooks

TESTS = Path(__file__).parents[1]
MANUAL = (TESTS.parent / "book/manual/adding-a-paper.md").read_text("utf-8")
TEMPLATE, PAPER = re.findall(r"(?s)```python\n(.*?)```", MANUAL)


def test_the_template_owes_its_reader_nothing(book):
    book.write("notebooks/line/line.py", TEMPLATE)
    assert pairs._main(write=True) == 0
    (notebook,) = read_notebooks(book.root, [])
    assert notebook.cohorts == ["mimic1"]
    rules = [
        rule
        for rule in runpy.run_path(str(TESTS / "test_pages.py")).values()
        if any(mark.args[0] == "notebook" for mark in getattr(rule, "pytestmark", []))
    ]
    assert rules
    for rule in rules:
        rule(notebook)


def test_the_template_reaches_the_scoreboard(book, renders, tmp_path, monkeypatch):
    book.write("notebooks/line/line.py", TEMPLATE)
    book.build("line", record=True, seeds=1)
    assert "Run `bplib build line --store`" in pairs._edition()

    papers = (*headlines.PAPERS, eval(PAPER, vars(headlines)))
    for module in (headlines, scoreboard):
        monkeypatch.setattr(module, "PAPERS", papers)
    # The simulated people stand in for the paper's cohort.
    results = pd.read_csv(book.out / "results.csv").assign(dataset=papers[-1].cohort)
    scoreboard.write_scoreboard(results, tmp_path / "made")
    front, board = (
        (tmp_path / "made" / name).read_text("utf-8") for name in ("headlines.md", "scoreboard.md")
    )
    held_out = results.query(
        "protocol == 'subject' and model == 'linear' and target == 'sbp' and metric == 'mae'"
    )
    (row,) = (line for line in front.splitlines() if "[Line](../notebooks/line/line.ipynb)" in line)
    assert f"{held_out['value'].item():.1f}" in row
    assert row.split(" | ")[1] == "–"  # the template's paper prints no result
    verdicts = [line for line in board.splitlines() if line.startswith("| **Line**, MIMIC-I")]
    assert len(verdicts) == 2
    assert not any("| – |" in line for line in verdicts)


def test_the_prose_does_not_count_the_papers():
    pages = ["README.md", "_toc.yml", "book/index.md", "book/findings.md", "book/lessons.md"]
    for page in pages:
        text = (TESTS.parent / page).read_text("utf-8")
        assert not re.search(r"(?i)\b(five|six)\s+(blood-pressure\s+)?papers|of the five", text), (
            page
        )
