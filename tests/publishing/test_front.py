"""The front page's numbers come from the results, and a build tests its sentences."""

import re
from pathlib import Path

import pytest

from bplib.errors import BuildError
from bplib.evaluation import Results
from bplib.publishing.choices import choices_figure
from bplib.publishing.front import page_numbers, real_figures, untrue_sentences
from bplib.publishing.generated import write_generated
from bplib.publishing.headlines import PAPERS

ROOT = Path(__file__).parents[2]
FINDINGS = """
def numbers(results):
    return {"error": f"{results['value'].item():.0f}"}

def sentences(results):
    return {("book/index.md", "is a small error"): results["value"].item() < 5}
"""


@pytest.fixture
def recorded(monkeypatch):
    monkeypatch.delenv("BPLIB_BOOK", raising=False)
    return real_figures()


def test_the_record_bears_out_every_tested_sentence(recorded):
    assert untrue_sentences(recorded) == []


def test_every_number_that_a_page_names_is_computed(recorded):
    text = "".join(page.read_text("utf-8") for page in ROOT.glob("book/*.md"))
    assert set(re.findall(r"\{\{ (\w+) \}\}", text)) == {*page_numbers(), "table"}


@pytest.mark.parametrize(
    ("where", "factor", "words"),
    [
        ("chapter == 'cart' and metric == 'within_5'", 0.8, "as accurate as printed"),
        ("chapter == 'boosting' and model == 'catboost'", 0.7, "fall short"),
        ("chapter == 'elbp' and model == 'nearest-in-time'", 2, "matches every method"),
        ("chapter == 'evidence' and dataset == 'pooled' and model == 'svr'", 0.9, "None clearly"),
        ("chapter == 'elbp' and model == 'elbp' and protocol == 'subject'", 0.1, "strictest test"),
        ("chapter == 'boosting' and model == 'catboost'", 0.7, "Two do"),
        ("chapter == 'deep' and model == 'cnn'", 0.8, "neural network"),
        ("variant == 'people-14' and model == 'cart'", 0.8, "With 14 people"),
        ("variant == 'cross-cohort-nested'", 1.1, "followed in part"),
        ("variant == 'cross-cohort-nested-live'", 0.8, "too little to be sure of"),
    ],
)
def test_a_changed_result_makes_its_sentence_untrue(recorded, where, factor, words):
    changed = recorded.query(where).copy()
    changed[["value", "ci_low", "ci_high"]] *= factor
    assert any(words in fault for fault in untrue_sentences(changed))


def test_an_untrue_sentence_stops_a_build_even_when_its_figure_is_recorded(book, renders):
    book.write("book/findings.py", FINDINGS)
    book.write("book/index.md", "# Tiny\n\n{{ error }} is a small\nerror.\n")
    book.notebook("a/a", "give('mimic1', mae=3)")
    book.build(record=True, seeds=1)

    book.notebook("a/a", "give('mimic1', mae=9)")
    with pytest.raises(BuildError, match=r"untrue: book/index\.md: is a small error"):
        book.build(record=True, seeds=1)
    assert book.results() == {"mae": 3}


def test_a_page_gets_its_number_and_cannot_be_reworded_past_its_test(book, recorded_one):
    book.write("book/findings.py", FINDINGS)
    book.write("book/index.md", "{{ error }} is a tiny error.")
    write_generated(recorded_one, book.root / "book")
    assert (book.root / "book" / "index.md").read_text() == "4 is a tiny error."
    (fault,) = untrue_sentences(recorded_one)
    assert fault.startswith("untested: book/index.md no longer says")


@pytest.fixture
def recorded_one():
    results = Results("a", "mimic1")
    results.add(3.6, protocol="paper", model="m", target="sbp", metric="mae")
    return results.table


def test_the_picture_of_choices_has_each_setting_of_a_test_that_was_varied():
    paper, results = PAPERS[0], Results("cart", "mimic1")
    name = {"model": "cart", "target": "sbp", "metric": "mae_ratio_to_baseline"}
    results.add(1.2, protocol="time", **name)
    assert choices_figure(paper, results.table) is None

    results.add(2.3, protocol="reading", variant="close", ci_low=1.6, ci_high=3.3, **name)
    results.add(1.4, protocol="reading", ci_low=1.0, ci_high=2.1, **name)
    (ax,) = choices_figure(paper, results.table).axes
    names = [text.get_text() for text in ax.get_yticklabels()]
    assert names == ["New readings: Main", "New readings: Close readings"]
    assert ax.collections[1].get_offsets()[:, 0].tolist() == [1.4, 2.3]
