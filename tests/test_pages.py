"""What every chapter's page owes its reader, as far as its source shows."""

import ast
import re
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from bs4 import BeautifulSoup
from docutils.nodes import make_id
from IPython.core.interactiveshell import InteractiveShell

from bplib.errors import InputError
from bplib.evaluation import Results
from bplib.features.segments import FEATURES
from bplib.labels import label
from bplib.publishing import page
from bplib.publishing.machinery.sources import read_notebooks, tags

NOTEBOOKS = read_notebooks(Path(__file__).parents[1], [])
FOLDED = {"hide-input", "remove-input", "remove-cell", "summary", "parameters"}
each_page = pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda one: one.name)


@each_page
def test_visible_code_is_short_and_neither_plots_nor_records(notebook):
    for cell in notebook.code_cells:
        lines = cell.source.splitlines()
        if not FOLDED & set(tags(cell)):
            assert max(map(len, lines)) <= 88, cell.source
            assert len(lines) <= 26, cell.source
            assert not re.search(r"(?<!assign)[(,]\s*\*\*\w+[,)]", cell.source), cell.source
        if not {*FOLDED, "solution"} & set(tags(cell)):
            assert not re.search(r"\b(plots|page|results|fig|ax)\.", cell.source), cell.source


@each_page
def test_a_page_names_its_data_before_any_result_and_tests_its_findings(notebook):
    code = [cell.source for cell in notebook.code_cells]
    first_shown = next(source for source in code if re.search(r"\b(page\.|print\()", source))
    assert "page.dataset_note(" in first_shown
    assert notebook.uses("page.found")
    assert notebook.cells[1].source.startswith("This notebook")  # for a reader who has not run it
    assert "ADDRESS" not in "".join(cell.source for cell in notebook.cells)


@each_page
def test_a_page_opens_with_its_aims_and_ends_on_what_to_take_away(notebook):
    prose = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    assert "You will learn" in prose[0]
    for words in ("## What to take away", "## Check yourself", "glossary.md#term-"):
        assert words in "".join(prose)


def prose(cell):
    """What a cell may put on the page: its Markdown, or the sentences in its code."""
    if cell.cell_type == "markdown":
        return re.sub(r"\]\([^)]*\)|(?s:\$\$.*?\$\$)", "]", cell.source)
    texts = [node.value for node in ast.walk(ast.parse(cell.source)) if type(node) is ast.Constant]
    return " ".join(text for text in texts if isinstance(text, str) and text.count(" ") > 1)


def headings(notebook):
    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    return re.findall(r"(?m)^(#+) (.*)", text)


@each_page
def test_the_lesson_is_short_and_comes_before_the_audit_trail(notebook):
    sections = [title for level, title in headings(notebook) if level == "##"]
    ending = sections[sections.index("What to take away") :]
    order = ["Check yourself", "Exercises", "What to read next", "For the referee"]
    assert ending[1:] == [title for title in order if title in ending]
    assert not [title for title in sections if title.startswith("Departures")]

    shown = [cell for cell in notebook.cells if not {"solution", "remove-cell"} & set(tags(cell))]
    lesson = " ".join(map(prose, shown)).partition("## For the referee")[0]
    assert len([word for word in lesson.split() if re.search("[A-Za-z]", word)]) <= 2500


@each_page
def test_a_link_to_a_heading_works_in_a_live_notebook_too(notebook):
    """The book mends an anchor that Sphinx spells otherwise, but a live notebook's link is bare."""
    pages = {one.path.resolve().with_suffix(".ipynb"): one for one in NOTEBOOKS}
    text = "".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    for path, anchor in re.findall(r"\]\(([\w./]+\.ipynb)#([^)]+)\)", text):
        target = pages[(notebook.path.parent / path).resolve()]
        assert anchor in [make_id(title) for _, title in headings(target)]


def test_the_elbp_chapter_gives_every_feature_a_meaning_and_a_unit():
    (chapter,) = (one for one in NOTEBOOKS if one.name == "elbp/1_features")
    (cell,) = (cell for cell in chapter.cells if "| Feature | What it measures" in cell.source)
    names = re.findall(r"(?m)^\| (.+?) \| .+ \| .+ \|$", cell.source)
    assert names == ["Feature", *map(label, FEATURES)]


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("within_5", "Within 5 mmHg (%)"),
        ("within_5_pct", "Within 5% (%)"),
        ("mae_ratio_to_last-calibration", "MAE divided by that of held calibration"),
        (
            "q_ratio_to_baseline_most",
            "q divided by that of baseline, at its most without one person",
        ),
        ("not a key", "not a key"),
        (5, 5),
    ],
)
def test_keys_become_words(key, words):
    assert label(key) == words


def test_every_feature_has_words_of_its_own():
    assert len(set(map(label, FEATURES)) - set(FEATURES)) == len(FEATURES)


def test_the_book_gets_a_frame_for_each_place_of_the_sliders(monkeypatch):
    shown = []
    monkeypatch.setenv("BPLIB_BUILDING", "1")
    monkeypatch.setattr("bplib.publishing.sliders.display", shown.append)
    InteractiveShell.instance()
    try:
        page.explore(lambda a, b: page.say(f"{a * b}"), a=(3, [2, 3]), b=(5, [5, 7]))
    finally:
        InteractiveShell.clear_instance()
    frames = BeautifulSoup(shown[0].data, "html.parser").select("[data-frame]")
    found = {frame["data-frame"]: (frame.text, frame.has_attr("hidden")) for frame in frames}
    assert found == {
        "0,0": ("10", True),
        "0,1": ("14", True),
        "1,0": ("15", False),
        "1,1": ("21", True),
    }


def test_a_live_sliders_picture_is_an_ordinary_output_that_it_redraws(monkeypatch):
    """So it is saved with the notebook. And an Output widget can stall papermill."""
    shown = []

    def display(one, **_):
        shown.append(one)
        return SimpleNamespace(update=shown.append)

    monkeypatch.setattr("bplib.publishing.sliders.display", display)
    InteractiveShell.instance()
    try:
        page.explore(lambda a, b: page.say(f"{a * b}"), a=(3, [2, 3]), b=(5, [5, 7]))
        _, b = shown[0].children
        b.value = 7
    finally:
        InteractiveShell.clear_instance()
    assert [picture.data for picture in shown[1:]] == ["<p>15</p>", "<p>21</p>"]


def test_a_table_may_wrap_before_an_interval_but_not_inside_it(monkeypatch):
    shown = []
    monkeypatch.setattr(page, "display", shown.append)
    page.table(pd.DataFrame({"gap": ["-2.0 [-3.3, -0.7], or 2"]}), "Gaps.")
    assert BeautifulSoup(shown[0].data, "html.parser").td.text == "-2.0 [-3.3,\xa0-0.7], or 2"


def test_what_the_recorded_rows_share_is_said_once(monkeypatch):
    def figures(dataset, sbp, dbp):
        results = Results("cart", dataset, "standard")
        for target, value in {"sbp": sbp, "dbp": dbp}.items():
            results.add(value, protocol="subject", model="cart", target=target, metric="mae")
        return results

    shown = []
    monkeypatch.setattr(page, "display", shown.append)
    monkeypatch.setattr(page, "recorded_figures", lambda _: figures("uci", 20, 10).table)
    page.recorded_beside(figures("simulated", 8, 4), digits=0)
    table = BeautifulSoup(shown[0].data, "html.parser")
    assert table.p.text.endswith("beside this page's: New people; CART; MAE.")
    assert [cell.text for cell in table.select("td")] == ["SBP", "8", "20", "DBP", "4", "10"]


SCORES = pd.DataFrame(
    [
        ["subject", "cart", "sbp", 1.5, 1.2, 1.9, "mean", 1.4, 1.6],
        ["subject", "cart", "dbp", 1.1, 0.8, 1.5, "mean", 1.0, 1.2],
    ],
    columns=[
        "protocol",
        "model",
        "target",
        "value",
        "ci_low",
        "ci_high",
        "baseline",
        "least",
        "most",
    ],
)


def test_a_finding_of_several_parts_says_which_is_not_borne_out(monkeypatch):
    shown = []
    monkeypatch.setattr("bplib.publishing.findings.display", lambda one, **_: shown.append(one))
    page.found("It is small and quick.", {"it is small": True, "it is quick": False})
    assert [one["text/markdown"] for one in shown] == [
        "It is small and quick.",
        "*This run does not bear out that it is quick.*",
    ]


def test_one_score_is_picked_or_the_ambiguity_is_named():
    assert page.pick(SCORES, model="cart", target="dbp").value == 1.1
    with pytest.raises(InputError, match="2 rows"):
        page.pick(SCORES, model="cart")


def test_scores_and_verdicts_of_several_cohorts_share_a_table(monkeypatch):
    shown = []
    monkeypatch.setattr(page, "display", shown.append)
    both = {"uci": SCORES, "mimic1": SCORES[:1]}
    page.score_table(both, "dataset", "target", "Errors.")
    cells = [cell.text for cell in BeautifulSoup(shown[0].data, "html.parser").select("td")]
    assert cells == ["1.5 [1.2,\xa01.9]", "1.1 [0.8,\xa01.5]", "1.5 [1.2,\xa01.9]", "–"]
    with pytest.raises(ValueError, match="size 1"):
        page.score_table(both, "model", "target", "Two scores for one place.")
    page.verdicts(both, "Ratios.")
    assert "one person decides" in shown[-2].data
    assert shown[-1].data.replace("\xa0", " ").splitlines()[::2] == [
        "| Data | Baseline | SBP | DBP |",
        "| UCI | Everyone's mean | **Worse** 1.50 [1.20, 1.90] | Inconclusive 1.10 [0.80, 1.50]† |",
    ]
