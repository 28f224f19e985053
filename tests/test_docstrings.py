"""The reference is enough to work from: its examples run, and it names every argument.

To write the quick start's output and picture afresh: python tests/test_docstrings.py
"""

import contextlib
import doctest
import importlib
import inspect
import io
import pkgutil
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "book/api.md"
TEXT = PAGE.read_text("utf-8")
CODE, SHOWN = re.search(r"(?s)```python\n(.*?)```.*?```text\n(.*?)```", TEXT).groups()
MOST_USED = re.findall(r"(?m)^\| \{py:obj\}`.* <(.*)>`", TEXT)
DESCRIBE = runpy.run_path(str(ROOT / "tests/released/describe.py"))
WITH_EXAMPLES = [
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for file in sorted(ROOT.glob("bplib/**/*.py"))
    if ">>> " in file.read_text("utf-8")
]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_give_what_they_show(module):
    found = doctest.testmod(
        importlib.import_module(module), verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE
    )
    assert found.attempted
    assert not found.failed


def quick_start():
    """What it prints, and its figure."""
    names = {}
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(CODE, names)
    return printed.getvalue(), names["figure"]


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_quick_start_prints_what_the_page_shows():
    printed, figure = quick_start()
    assert printed == SHOWN
    lines = [line for line in figure.axes[0].lines if line.get_label() == "Neighbours"]
    at_random, on_new_people = (line.get_ydata()[0] for line in lines)
    assert on_new_people > 3 * at_random  # "several times larger"


def arguments(thing):
    return [name for name in inspect.signature(thing).parameters if name not in ("self", "cls")]


def takes_arguments(thing):
    if not inspect.isclass(thing):
        return inspect.isroutine(thing)
    is_protocol = getattr(thing, "_is_protocol", False)
    return not is_protocol and ("__init__" in vars(thing) or "_fields" in vars(thing))


def entries(docstring):
    """The names that have a line of their own, as in a NumPy-style list of parameters."""
    lines = re.findall(r"(?m)^\**(\w+(?:, \w+)*)(?: : .*)?\n    \S", docstring)
    return {name for line in lines for name in line.split(", ")}


def unnamed(thing):
    docstring = inspect.cleandoc(thing.__doc__ or "")
    named = entries(docstring) | set(re.findall(r"``(\w+)", docstring))
    return [name for name in arguments(thing) if name not in named]


def test_an_argument_is_named_only_in_code_type_or_in_a_list():
    def example(a, b, c, d, **e):
        """Of ``a``, and b.

        c, d : int
            Two numbers.
        """

    assert unnamed(example) == ["b", "e"]


def test_every_public_argument_is_named():
    public = {path: pkgutil.resolve_name(path) for path in DESCRIBE["_names"](ROOT)}
    called = {path: thing for path, thing in public.items() if takes_arguments(thing)}
    assert {"bplib.plots:mark", "bplib.data:Channel", "bplib.models:Tracker.fit"} <= set(called)
    assert {path: unnamed(thing) for path, thing in called.items() if unnamed(thing)} == {}


@pytest.mark.parametrize("path", MOST_USED)
def test_a_name_that_is_used_most_has_a_full_entry(path):
    thing = pkgutil.resolve_name(path)
    docstring = inspect.getdoc(thing)
    assert path.count(".") == 2
    assert set(arguments(thing)) <= entries(docstring)
    assert "Examples\n--------" in docstring
    if inspect.isfunction(thing) and inspect.signature(thing).return_annotation is not None:
        assert "Returns\n-------" in docstring


if __name__ == "__main__":
    with contextlib.chdir(PAGE.parent):
        printed, _ = quick_start()
    PAGE.write_text(TEXT.replace(f"```text\n{SHOWN}", f"```text\n{printed}", 1), "utf-8")
