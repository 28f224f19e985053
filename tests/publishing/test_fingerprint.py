import ast
import os

import pytest

from bplib.publishing import _fingerprint
from bplib.publishing._fingerprint import FileDigests, used_modules
from bplib.publishing._schedule import Scheduler
from bplib.publishing._sources import read_notebooks

LIBRARY = {
    "__init__.py": "",
    "base.py": "",
    "late.py": "",
    "dynamic.py": "import importlib",
    "models/__init__.py": "from bplib.models.tree import Tree\nfrom .line import L as Line\n"
    "__all__ = ['Line', 'Tree']",
    "models/tree.py": "from ..base import x\ndef fit():\n    from bplib import late",
    "models/line.py": "import numpy",
}


@pytest.fixture
def library(tmp_path):
    for name, code in LIBRARY.items():
        (tmp_path / "bplib" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "bplib" / name).write_text(code)
    return tmp_path / "bplib"


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("import numpy", ""),
        ("from bplib.models import Line", "line"),
        ("from bplib.models.line import L", "line"),
        ("from bplib.models import Tree", "base late tree"),
        ("from bplib.models import tree", "base late tree"),
        ("from bplib import models", "base late line tree"),
        ("import bplib.base", "base dynamic late line tree"),
        ("from bplib import dynamic", "base dynamic late line tree"),
    ],
)
def test_imports_lead_to_the_modules_used(library, code, expected):
    used = used_modules(ast.walk(ast.parse(code)), library)
    assert sorted({path.stem for path in used} - {"__init__"}) == expected.split()


class Counted:
    """Builds the tiny book with a stand-in for the kernel, and says whether it was called."""

    def __init__(self, book):
        self.book, self.calls = book, 0

    def ran(self, profile="standard"):
        before = self.calls
        (notebook,) = read_notebooks(self.book.root, [])
        Scheduler(self.book.out, self.book.out, None, [], profile).run([(notebook, 0)], 1)
        return self.calls > before


@pytest.fixture
def counted(book, library, monkeypatch):
    counter = Counted(book)
    header = "chapter,dataset,profile,protocol,variant,model,target,metric,value,ci_low,ci_high,"

    def run(*_):
        counter.calls += 1
        return [], f"{header}reported\na,simulated,standard,p,v,m,t,mae,1,,,\n"

    monkeypatch.setattr("bplib.publishing._execute.Execution.run", run)
    monkeypatch.setattr(_fingerprint, "_PACKAGE", library)
    book.write(
        "book/recorded/a.csv",
        f"{header}reported,tolerance\n"
        "a,mimic1,standard,p,v,m,t,mae,55,,,,1\na,simulated,standard,p,v,m,t,mae,77,,,,1\n",
    )
    return counter


def test_only_a_module_in_use_runs_a_notebook_again(book, library, counted):
    book.notebook("a/one", "from bplib.models import Tree")
    assert counted.ran()
    (library / "models/line.py").write_text("edited = True")
    assert not counted.ran()
    (library / "late.py").write_text("edited = True")
    assert counted.ran()


def test_settings_libraries_and_named_files_run_it_again(book, counted, tmp_path, monkeypatch):
    book.write("mine/041.hea", "header")
    book.notebook("a/one", "", parameters='records = ["../../mine/041"]')
    assert counted.ran()
    assert counted.ran("full")
    book.write("mine/041.dat", "samples")
    assert counted.ran()
    (tmp_path / "numpy-99.dist-info").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    assert not counted.ran()  # a library that is new had no part in the run
    (tmp_path / "numpy-99.dist-info").rename(tmp_path / "numpy-100.dist-info")
    assert counted.ran()
    assert not counted.ran()
    for entry in (book.out / "notebooks").iterdir():
        entry.write_text("{")
    assert counted.ran()


def test_recorded_real_figures_count_where_a_simulated_page_shows_them(book, counted):
    book.notebook("a/one", "page.recorded_beside(results)")
    assert counted.ran()
    book.edit("book/recorded/a.csv", "77", "78")
    assert not counted.ran()
    book.edit("book/recorded/a.csv", "55", "56")
    assert counted.ran()


def test_a_large_file_changed_behind_its_old_date_is_noticed(tmp_path):
    path, files = tmp_path / "041.dat", FileDigests(tmp_path / "memory.json")
    path.write_bytes(bytes(2**21))
    status, before = path.stat(), files.of([path], tmp_path)
    while path.stat().st_ctime_ns == status.st_ctime_ns:
        path.write_bytes(b"\1" * 2**21)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert files.of([path], tmp_path) != before
