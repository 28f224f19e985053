"""The script of the checks on real data, with a tiny book and cohorts of empty files."""

import contextlib
import io
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from bplib.cli import main
from bplib.data.cohorts.registry import COHORTS

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs links and a shell")

TESTS = """
import pytest
def test_passes(): pass
@pytest.mark.parametrize("case", [1, 2])
def test_lacks_its_files(case): pytest.skip("the data folder has no uci folder")
"""


@contextlib.contextmanager
def in_this_process(command, **_):
    """Stands in for ``Popen``, since a new process spends seconds on its imports."""
    with contextlib.redirect_stderr(io.StringIO()) as said:
        status = main(list(map(str, command[1:])))
    yield SimpleNamespace(stderr=said.getvalue().splitlines(keepends=True), returncode=status)


@pytest.fixture
def script(tmp_path, monkeypatch, renders):
    names = runpy.run_path(str(Path(__file__).parents[2] / ".ci/real_data.py"))
    names = names["main"].__globals__
    names["subprocess"] = SimpleNamespace(**vars(subprocess) | {"Popen": in_this_process})
    (tmp_path / "test_it.py").write_text(TESTS)
    names["TESTS"] = [sys.executable, "-m", "pytest", tmp_path / "test_it.py"]
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    monkeypatch.setenv("GITHUB_STEP_SUMMARY", str(tmp_path / "page.md"))
    return names


def fill(data, name, count=None):
    for file in [file for piece in COHORTS[name].pieces(data) for file in piece.files][:count]:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()


def test_a_part_of_one_cohort_costs_another_nothing(book, script, tmp_path, capsys):
    data = tmp_path / "data"
    fill(data, "mimic1")
    fill(data, "ppg-bp")
    book.notebook("a/one", 'give("mimic1", mae=5)\ndict(written_for=["mimic1"])')
    book.build(record=True, simulated=False, data_dir=data)
    fill(data, "uci", 7)

    assert script["check"]([], data, book.out) == 0
    assert (tmp_path / "page.md").read_text("utf-8").splitlines()[2:] == [
        "- mimic1: checked: 1 of its 1 recorded figures",
        "- uci: NOT checked: 7 of its 120 files are at hand",
        "- challenge2015: NOT checked: 0 of its 280 files are at hand",
        "- ppg-bp: NOT checked: it is at hand, but its chapters did not run on it",
        "- Check: strict, because the samples, the libraries and the system are the recorded ones.",
        "- stale: notebooks/a/one.py: its page is not stored yet",
        "- Stored pages: 1 of 1 compared, 1 stale. Run `bplib build a --store` to store the pages "
        "afresh: see book/manual/building.md",
        "- Tests: 1 ran, and 2 did not",
        "- Tests SKIPPED: 2, because the data folder has no uci folder",
        "- Passed",
    ]
    assert capsys.readouterr().out.count("::warning::") == 4

    book.notebook("b/two", 'dict(written_for=["uci"])')
    assert script["store"](data, book.out) == 0
    assert [page.name for page in book.root.glob("book/edition/*/*")] == ["one.json"]

    assert script["check"](["a"], data, book.out, required=["mimic1", "uci"]) == 1
    assert "FAILED: uci is required, and did not come\n" in capsys.readouterr().out

    book.edit("book/recorded/a.csv", "mae,5,", "mae,6,")
    (tmp_path / "test_it.py").write_text("def test_fails(): assert False")
    assert script["check"](["a"], data, book.out) == 1
    summary = (book.out / "summary.md").read_text("utf-8")
    assert summary.splitlines()[2] == "Results that moved: 1 in a. The largest:"
    assert "MAE: from 6 to 5 (-16.7%)" in summary
    assert "FAILED: the build did not pass; a test on real data did not pass" in summary


@pytest.mark.parametrize("whole", [[], ["ppg-bp"]])
def test_it_fails_when_no_real_number_was_checked(book, script, tmp_path, whole):
    book.notebook("a/one", "")
    fill(tmp_path / "data", "mimic1", 1)
    for name in whole:
        fill(tmp_path / "data", name)
    assert script["check"]([], tmp_path / "data", book.out) == 1
    assert "FAILED: no real number was checked" in (book.out / "summary.md").read_text("utf-8")


def test_a_fetch_that_fails_or_hangs_holds_up_no_other_and_leaves_no_archive(
    script, tmp_path, capsys
):
    program = script["BPLIB"] = tmp_path / "bplib"
    program.write_text(
        '#!/bin/sh\ncase $2 in uci) exec sleep 600;; mimic1) exit 2;; esac\ntouch "$4/came"'
    )
    program.chmod(0o755)
    begun = [tmp_path / "uci/.download/uci.zip.part", tmp_path / "mimicdb/.download/04100001.dat"]
    for file in begun:
        file.parent.mkdir(parents=True)
        file.touch()
    assert script["fetch"](["uci", "mimic1", "ppg-bp"], tmp_path, minutes=0.025) == 0
    assert (tmp_path / "came").exists()
    assert "uci: stopped after 0.025 min" in capsys.readouterr().out
    assert [file.exists() for file in begun] == [False, True]
