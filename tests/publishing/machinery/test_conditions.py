"""Which check a build makes, with a stand-in for the kernel."""

import re
import runpy
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bplib import data
from bplib.errors import BuildError, InputError
from bplib.evaluation.results import COLUMNS
from bplib.publishing.machinery import conditions, runs
from bplib.publishing.machinery.account import account
from bplib.publishing.machinery.check import check
from bplib.publishing.recorded import recorded_figures

ROOT = Path(__file__).parents[3]
STRICT = "Check: strict, because the samples, the libraries and the system are the recorded ones."


@pytest.fixture
def build(book, renders, monkeypatch, capsys):
    """Builds a chapter with these results, and returns what was said. Its tolerances are 4."""

    def execute(notebook, settings, *_):
        rows = [
            f"a,simulated,standard,paper,main,{model},sbp,mae,{float(value) + 2 * settings['seed']}"
            for model, value in re.findall(r"(\w+)=([-\d.e]+)", notebook.code_cells[2].source)
        ]
        return [[], [], []], "\n".join([",".join(COLUMNS), *rows])

    def build(tree=10, cnn=10, zero=0, **options):
        book.notebook("a/one", f"print(seed, {tree=}, {cnn=}, {zero=})")
        book.build(**options)
        return capsys.readouterr().err

    monkeypatch.setattr(runs, "execute", execute)
    build(record=True, seeds=2)
    return build


def test_under_the_recorded_conditions_a_result_may_move_by_one_percent(build):
    assert STRICT in build(tree=10.09, zero=0.039, cnn=13.9)
    for moved in ({"tree": 10.11}, {"tree": 9.89}, {"zero": -0.041}, {"cnn": 14.1}):
        with pytest.raises(BuildError, match=r"^the check failed\. Results that moved: 1 in a"):
            build(**moved)


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("as recorded", "other", "the simulated samples are not the recorded ones"),
        (f'"numpy": "{np.__version__}', '"numpy": "1.0', "numpy is .*, where the record has 1.0"),
        ('"system": "', '"system": "Other ', "system is .*, where the record has Other"),
        ("standard", "full", "the record does not say what it was made with"),
    ],
)
def test_anyone_else_gets_the_wide_check_and_is_told_why(book, build, old, new, reason):
    book.edit("book/recorded/a.json", old, new)
    assert re.search(rf"(?m)^Check: wide, because {reason}", build(tree=13.9))
    with pytest.raises(BuildError, match=r"expected 10 \+/- 4, actual 14.1"):
        build(tree=14.1)


def test_recording_says_what_moved_and_makes_the_check_strict_again(book, build):
    book.samples = "other"
    said = build(tree=10.5, record=True, seeds=1)
    assert said.count(": running") == 1
    assert "Results that moved: 1 in a. The largest:\n- a: " in said
    assert "from 10 to 10.5 (+5.0%)" in said
    assert STRICT in said
    assert "No result moved." in build(tree=10.5, record=True, seeds=1)
    assert set(recorded_figures("a")["tolerance"]) == {4}


def test_a_record_of_the_released_format_gets_the_wide_check(book):
    shutil.copytree(ROOT / "tests/released/edition-2/book/recorded", book.root / "book/recorded")
    results = recorded_figures("signals").query("dataset == 'simulated'")
    results = results.assign(value=results["value"] + 0.9 * results["tolerance"])
    assert conditions.why_wide("signals", "standard", {"simulated": {}})
    assert check("signals", results, [], "standard") == ([], "17 results agree with the record")


def test_damaged_conditions_are_refused(book, build):
    book.write("book/recorded/a.json", "<<<<<<< HEAD")
    with pytest.raises(InputError, match=r"a\.json: cannot be read as JSON"):
        build()


def test_ci_fails_unless_only_the_system_differs(book, build, tmp_path, monkeypatch):
    def fault():
        return runpy.run_path(str(ROOT / ".ci/require_strict.py"))["main"]()

    monkeypatch.setenv("BPLIB_DATA", str(tmp_path))
    book.edit("book/recorded/a.json", '"system": "', '"system": "Other ')
    assert fault() is None
    book.samples = "other"
    assert "The strict check is off" in fault()


def test_one_line_serves_chapters_with_different_checks():
    line = conditions.which_check({"a": "", "b": "it rains", "c": "it rains"})
    assert line.startswith("Check: wide for b, c, because it rains; strict for a, because the ")


def test_the_digest_sees_one_changed_sample_but_not_the_last_bits(monkeypatch):
    recording = data.simulate(duration_s=10).recording

    def digest(values):
        changed = replace(recording, channels={"x": data.Channel(values, 125)}, roles={})
        monkeypatch.setattr(data, "load_dataset", lambda *_: [changed])
        return conditions.samples_digest("uci", None)

    values = recording.abp.values
    only_one = np.arange(len(values)) == 700
    assert digest(values) == digest(values * (1 + 1e-15))
    assert digest(values) != digest(values + 0.001 * only_one)
    assert digest(values * ~only_one) != digest(np.where(only_one, np.nan, values))


def test_the_account_counts_every_move_and_words_the_five_largest():
    row = {"dataset": "uci", "protocol": "subject", "variant": "main", "model": "cart"}
    row |= {"target": "dbp", "metric": "mae", "value": 10, "tolerance": 1}
    moves = [row | {"chapter": "ab"[new > 11], "new": new} for new in (11, 12, 13, 4, 14, 15)]
    lines = account(moves).splitlines()
    assert lines[:2] == [
        "Results that moved: 4 in b, 2 in a. The largest:",
        "- a: UCI; New people; CART; DBP; MAE: from 10 to 4 (-60.0%)",
    ]
    assert [line.split()[-2] for line in lines[2:]] == ["15", "14", "13", "12"]
