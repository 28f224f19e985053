"""What makes a notebook run again. A stand-in takes the kernel's place."""

import os

import pytest

from bplib.publishing.machinery import runs
from bplib.publishing.machinery.output import Output
from bplib.publishing.machinery.sources import files_under, read_notebooks, stamps

HEADER = (
    "chapter,dataset,profile,protocol,variant,model,target,metric,value,ci_low,ci_high,reported"
)


@pytest.fixture
def ran(book, tmp_path, monkeypatch):
    """Runs the tiny book, and lists the chapters that were not taken from the cache."""
    called = []

    def execute(notebook, *_):
        called.append(notebook.chapter)
        return [], f"{HEADER}\na,simulated,standard,p,v,m,t,mae,1,,,\n"

    def ran(profile="standard", present=()):
        called.clear()
        tasks = [(notebook, 0) for notebook in read_notebooks(book.root, [])]
        settings = {"profile": profile, "data_dir": str(tmp_path)}
        runs.run_all(tasks, settings, present, Output(book.out), 1)
        return sorted(called)

    monkeypatch.setattr(runs, "execute", execute)
    monkeypatch.setattr(runs, "_PACKAGE", book.root / "library")
    book.write("library/models/tree.py", "")
    book.write(
        "book/recorded/a.csv",
        f"{HEADER},tolerance\n"
        "a,mimic1,standard,p,v,m,t,mae,55,,,,1\na,simulated,standard,p,v,m,t,mae,77,,,,1\n",
    )
    return ran


def test_prose_runs_nothing_a_notebook_itself_and_the_library_everything(book, ran):
    book.notebook("a/one", "x = 1")
    book.notebook("b/two", "")
    assert ran() == ["a", "b"]
    book.edit("notebooks/a/one.py", "The a chapter", "New prose")
    book.write("book/index.md", "# Renamed")
    book.write("library/models/__pycache__/tree.pyc", "")
    assert ran() == []
    book.edit("notebooks/a/one.py", "x = 1", "x = 2")
    assert ran() == ["a"]
    step = Output(book.out).cache / "a-step"
    step.touch()
    book.write("library/models/tree.py", "edited = True")
    assert ran() == ["a", "b"]
    assert not step.exists()


def test_settings_libraries_and_named_files_run_it_again(book, ran, tmp_path, monkeypatch):
    book.write("mine/041.hea", "header")
    book.notebook("a/one", "", parameters='records = ["../../mine/041"]')
    assert ran()
    assert ran("full")
    book.write("mine/041.dat", "samples")
    assert ran()
    (tmp_path / "numpy-99.dist-info").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    assert not ran()  # a library that is new had no part in the run
    (tmp_path / "numpy-99.dist-info").rename(tmp_path / "numpy-100.dist-info")
    assert ran()
    assert not ran()
    for entry in Output(book.out).cache.glob("?" * 32):
        entry.write_text("{")
    assert ran()


def test_recorded_real_figures_count_where_a_simulated_page_shows_them(book, ran):
    book.notebook("a/one", "page.recorded_beside(results)")
    book.notebook("b/two", "recorded_figures('a')")
    book.write("../mimicdb/041.dat", "")
    assert ran() == ran(present=["mimic1"]) == ["a", "b"]
    book.edit("book/recorded/a.csv", "77", "78.5")
    assert ran() == ["b"]
    book.edit("book/recorded/a.csv", "55", "56.5")
    assert ran() == ["a", "b"]
    assert ran(present=["mimic1"]) == ["b"]


@pytest.mark.skipif(os.name == "nt", reason="Windows keeps no time of change, only of creation")
def test_a_file_changed_behind_its_old_date_is_noticed(tmp_path):
    path = tmp_path / "041.dat"
    path.write_bytes(b"old")
    status, before = path.stat(), stamps([tmp_path])
    while path.stat().st_ctime_ns == status.st_ctime_ns:
        path.write_bytes(b"new")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert stamps([tmp_path]) != before


def test_links_are_followed_but_not_round_a_loop(tmp_path, symlink):
    for name in "ab":
        (tmp_path / name).mkdir()
    (tmp_path / "b/file").touch()
    symlink(tmp_path / "a/to-b", tmp_path / "b")
    symlink(tmp_path / "b/to-a", tmp_path / "a")
    assert files_under(tmp_path / "a") == [tmp_path / "a/to-b/file"]
