"""The front page's numbers come from the results, and a build tests its sentences."""

import re
import runpy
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


TESTS = runpy.run_path(str(ROOT / "book/findings.py"))


@pytest.fixture(scope="module")
def record():
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("BPLIB_BOOK", raising=False)
        return real_figures()


@pytest.fixture
def recorded(record, monkeypatch):
    monkeypatch.delenv("BPLIB_BOOK", raising=False)
    return record.copy()


def test_the_record_bears_out_every_tested_sentence(recorded):
    assert untrue_sentences(recorded) == []


def test_every_number_that_a_page_names_is_computed(recorded):
    text = "".join(page.read_text("utf-8") for page in ROOT.glob("book/*.md"))
    assert set(re.findall(r"\{\{ (\w+) \}\}", text)) == {*page_numbers(), "table"}


@pytest.mark.parametrize(
    ("part", "where", "end", "factor", "words"),
    [
        ("findings", "model == 'nearest-in-time'", "value", 3, "as we rebuilt them"),
        ("findings", "chapter == 'boosting'", "ci_low", 0.5, "far from good enough"),
        ("findings", "chapter == 'evidence'", "ci_high", 0.9, "that gap could be chance"),
        ("findings", "variant == 'people-95'", "ci_high", 0.99, "also be chance"),
        ("findings", "dataset == 'pooled'", "ci_high", 1.05, "lowers that"),
        ("findings", "dataset == 'mimic1'", "ci_high", 0.8, "only one of our three"),
        ("paper_by_paper", "chapter == 'cart'", "ci_low", 0.95, "one decision tree"),
        ("paper_by_paper", "chapter == 'svr'", "ci_high", 1.06, "less accurate"),
        ("paper_by_paper", "chapter == 'boosting'", "ci_low", 0.8, "larger than printed"),
        ("paper_by_paper", "chapter == 'elbp'", "ci_high", 1.3, "combines five"),
        ("lessons", "chapter == 'elbp' and protocol == 'subject'", "value", 0.1, "strictest"),
        ("lessons", "variant == 'cross-cohort-nested-live'", "ci_high", 0.95, "which could be"),
        ("scoreboard", "chapter == 'benchmark'", "ci_high", 0.9, "reaches about 1"),
        ("choices", "chapter == 'elbp'", "ci_high", 0.5, "Only boosting"),
    ],
)
def test_one_end_of_an_interval_can_make_a_sentence_untrue(
    recorded, part, where, end, factor, words
):
    recorded.loc[recorded.eval(where), end] *= factor
    (holds,) = (holds for text, holds in TESTS[part](recorded).items() if words in text)
    assert not holds


def test_the_findings_are_few_and_short():
    text = (ROOT / "book/findings.md").read_text("utf-8").partition("###")[0]
    text = re.sub(r"\]\([^)]*\)|[\[*]|\{\{ | \}\}", "", text)
    _, *findings = text.split("\n- ")
    assert 0 < len(findings) <= 4
    assert len(" ".join(findings).split()) <= 170
    assert max(len(sentence.split()) for sentence in re.split(r"\.\s", text)) <= 20


def test_an_untrue_sentence_stops_a_build_even_when_its_figure_is_recorded(book, renders):
    book.write("book/findings.py", FINDINGS)
    book.write("book/index.md", "# Tiny\n\n{{ error }} is a small\nerror.\n")
    book.notebook("a/a", "give('mimic1', mae=9)")
    with pytest.raises(BuildError, match=r"untrue: book/index\.md: is a small error"):
        book.build(record=True, seeds=1)
    assert not (book.out / "html").exists()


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
