"""Storing a tiny book's edition and reading it back, with stand-ins for the kernel and Sphinx."""

import ast
import base64
import itertools
import json
import re

import numpy as np
import pandas as pd
import pytest

from bplib.data.cohorts.registry import COHORTS
from bplib.errors import BuildError, InputError
from bplib.evaluation.results import COLUMNS
from bplib.publishing import build, pairs
from bplib.publishing.machinery import runs
from bplib.publishing.machinery.output import Output

CODE = 'mae = 5\n\n# %% tags=["timed"]\nstopwatch(written_for=["mimic1"])'


def picture(content):
    return base64.b64encode(b"\x89PNG\r\n\x1a\n\0\0\0\r" + content.encode()).decode()


@pytest.fixture
def store(book, tmp_path, monkeypatch, renders):
    """Builds on all the cohorts and stores. A page draws its ``mae``, and then tells the time."""
    clock, library = itertools.count(), {"ink": "", "words": ""}

    def execute(notebook, *_):
        mae = re.search(r"[\d.]+", notebook.code_cells[2].source)[0]
        png = picture(mae + library["ink"] * (notebook.chapter == "a"))
        drawn = {"image/png": png, "text/html": f'<img src="data:,{png}"> µ{library["words"]}'}
        outputs = [[], [], [{"data": drawn}], [{"text": f"{next(clock)} s"}]]
        row = f"{notebook.chapter},mimic1,standard,paper,main,m,sbp,mae,{mae},,,"
        return outputs, f"{','.join(COLUMNS)}\n{row}\n"

    def store(*chapters, **options):
        book.out = tmp_path / f"out-{next(clock)}"
        book.build(*chapters, **{"simulated": False, "data_dir": tmp_path, "store": True} | options)

    monkeypatch.setattr(runs, "execute", execute)
    monkeypatch.setattr(build, "available_datasets", lambda _: list(COHORTS))
    book.notebook("a/one", CODE)
    book.notebook("b/two", CODE.replace("5", "7").replace('"mimic1"', '"uci", "mimic1"'))
    store(record=True)
    store.library = library
    return store


def test_reading_gives_the_builds_pages_and_runs_nothing(book, store, renders, monkeypatch):
    monkeypatch.setattr(runs, "execute", None)
    monkeypatch.setattr(build, "available_datasets", None)
    with Output(book.out).claimed():  # a build under way does not hold it up
        build.read(book.out)
    built, read = ((book.out / name / "index.html").read_bytes() for name in ("html", "edition"))
    assert read == built
    assert picture("7").encode() in read
    assert "**stored edition**" in renders[-1]
    assert "| [a/one](../notebooks/a/one.ipynb) | mimic1 |\n" in renders[-1]
    assert "stored" not in renders[0]


def test_only_a_page_that_changed_changes_the_edition(book, store):
    folder = book.root / "book/edition"
    before = book.snapshot(folder)
    assert len(list(folder.glob("pictures/*.png"))) == 2
    assert picture("5") not in (folder / "a/one.json").read_text("utf-8")
    book.edit("notebooks/a/one.py", "The a chapter", "New prose")
    assert pairs._edition() is None
    store()
    assert book.snapshot(folder) == before

    book.edit("notebooks/a/one.py", "mae = 5", "mae = 5.01")
    store()
    after = book.snapshot(folder)
    assert {path.name for path in before if after.get(path, before[path]) != before[path]} == {
        "one.json"
    }
    assert len(after.keys() - before.keys()) == len(before.keys() - after.keys()) == 1
    times = [json.loads(one[folder / "a/one.json"])["outputs"][3] for one in (before, after)]
    assert times[0] != times[1]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("book/recorded/b.csv", "mae,7,", "mae,8,", "moved: b/mimic1/"),
        ("book/recorded/b.csv", "sbp", "dbp", "missing: b/mimic1/"),
        ("book/edition/b/two.json", '"code"', "code", "notebooks/b/two.py: its stored page cannot"),
        ("book/edition/b/two.json", '"version": 2', '"version": 3', "needs a newer bplib"),
    ],
)
def test_an_edition_that_is_out_of_step_is_named(book, store, name, old, new, message):
    book.edit(name, old, new)
    assert message in pairs._edition()
    assert "a/one" not in pairs._edition()
    assert "Run `bplib build b --store`" in pairs._edition()
    with pytest.raises(BuildError, match=message):
        build.read(book.out)


def test_a_students_work_is_named_and_read_past_but_fails_the_lint(book, store, capsys):
    book.edit("notebooks/b/two.py", "seed = 0", "seed = 1")
    book.edit("notebooks/b/two.py", "mae = 7", "half an answer (\n\n# %%\nmae = 7")
    book.edit("notebooks/b/two.py", "stopwatch", "clock")
    book.write("notebooks/b/Untitled.py", "1 + 1")
    build.read(book.out)
    said = capsys.readouterr().err
    assert "notebooks/b/two.py: its code has changed" in said
    assert "notebooks/b/Untitled.py: left out" in said
    assert "a/one" not in said
    _, two = ast.literal_eval((book.out / "edition/index.html").read_text())
    assert [len(outputs) for outputs in two] == [0, 0, 0, 1, 0]
    assert two[3][0]["data"]["image/png"] == picture("7")

    assert "notebooks/b/Untitled.py" in pairs._edition()
    (book.root / "notebooks/b/Untitled.py").unlink()
    assert "two.py: its code has changed" in pairs._edition()
    assert "Run `bplib build b --store`" in pairs._edition()


def test_a_new_notebook_and_a_damaged_picture_are_named(book, store):
    book.notebook("c/new", CODE)
    assert "new.py: its page is not stored yet\nRun `bplib build c --store`" in pairs._edition()
    next(book.root.glob("book/edition/pictures/*")).write_bytes(b"")
    assert ".png is damaged" in pairs._edition()


def test_only_a_checked_build_on_the_cohorts_of_its_text_is_stored(book, store, monkeypatch):
    before = book.snapshot(book.root / "book/edition")
    book.edit("notebooks/a/one.py", "mae = 5", "mae = 6")
    with pytest.raises(BuildError, match="moved"):
        store()
    for chapters, options in [([], {"profile": "full"}), ([], {"simulated": True})]:
        with pytest.raises(InputError, match="--store needs"):
            store(*chapters, **options)
    monkeypatch.setattr(build, "available_datasets", lambda _: COHORTS.keys() - {"uci"})
    with pytest.raises(InputError, match=r"notebooks/b/two.py describes, and lacks uci"):
        store(record=True)
    assert book.snapshot(book.root / "book/edition") == before


def test_a_chapter_is_stored_on_its_own_cohorts_and_in_its_own_files(book, store, monkeypatch):
    folder = book.root / "book/edition"
    before = book.snapshot(folder)
    monkeypatch.setattr(build, "available_datasets", lambda _: ["mimic1"])
    monkeypatch.setattr(build, "versions", lambda: {"numpy": "99"})
    book.edit("notebooks/a/one.py", "mae = 5", "mae = 5.01")
    store("a")
    after = book.snapshot(folder)
    changed = {path for path in {*before, *after} if before.get(path) != after.get(path)}
    assert sorted(path.parent.name for path in changed) == ["a", "pictures", "pictures"]
    _, _, status = build.stored_edition(book.root)
    assert f"| numpy | 99, {np.__version__} |" in status
    assert f"| pandas | {pd.__version__} |" in status


def test_the_page_of_a_notebook_that_has_gone_goes_with_its_pictures(book, store):
    (book.root / "notebooks/b/two.py").unlink()
    store("a")
    assert sorted(path.parent.name for path in book.snapshot(book.root / "book/edition")) == [
        "a",
        "pictures",
    ]


def test_a_comment_or_a_reformatting_needs_no_run(book, store, tmp_path, monkeypatch):
    book.edit("notebooks/a/one.py", "mae = 5", "mae = (  # in mmHg\n    5\n)")
    book.edit("notebooks/a/one.py", '["mimic1"]', "[\n    'mimic1',\n]")
    assert pairs._edition() is None
    monkeypatch.setattr(runs, "execute", None)
    book.build(simulated=False, data_dir=tmp_path)


@pytest.mark.parametrize(
    ("change", "named", "counts"),
    [
        ({}, [], ""),
        ({"ink": "red"}, ["a/one"], "other pictures: 1; with other text: 0"),
        ({"words": "more"}, ["a/one", "b/two"], "other pictures: 0; with other text: 1"),
    ],
)
def test_a_real_build_names_the_stale_pages_and_passes(book, store, capsys, change, named, counts):
    before = book.snapshot(book.root)
    store.library.update(change)
    store(store=False)  # its stopwatches read otherwise in any case
    said = capsys.readouterr().err
    assert re.findall(rf"(?m)^stale: notebooks/(.*)\.py: .*{counts}", said) == named
    assert f"Stored pages: 2 of 2 compared, {len(named)} stale" in said
    assert book.snapshot(book.root) == before


def test_a_page_that_ran_without_its_cohorts_is_not_called_stale(store, capsys, monkeypatch):
    monkeypatch.setattr(build, "available_datasets", lambda _: ["mimic1"])
    store.library.update(words="more")
    store(store=False)
    assert "1 of 2 compared, 1 stale. Run `bplib build a --store`" in capsys.readouterr().err
