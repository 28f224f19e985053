import os
import subprocess
import sys
import types

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

from bplib import cache


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("BPLIB_STEP_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "_WORTH_KEEPING_S", 0)
    return tmp_path


@cache.cached
def draw(*args, **kwargs):
    """Different on every real call, so that a repeat shows reuse."""
    return os.urandom(16)


def in_a_notebook(code, name, filename="cell.py"):
    module = types.ModuleType("__main__")
    exec(compile(code, filename, "exec"), vars(module))
    return getattr(module, name)


def test_without_a_folder_the_function_is_simply_called(folder, monkeypatch):
    monkeypatch.delenv("BPLIB_STEP_CACHE")
    assert draw(1) != draw(1)


@pytest.mark.parametrize(
    "make",
    [
        lambda n: np.r_[np.zeros(5000), n, np.zeros(5000)],
        lambda n: np.zeros(6).reshape(n, -1),
        lambda n: pd.DataFrame({"subject": ["a", "b"], "x": [0.5, n]}),
        lambda n: pd.DataFrame({f"x{n}": [0.5]}),
        lambda n: Ridge(alpha=n),
        lambda n: lambda x: x + n,
    ],
)
def test_arguments_count_by_content(folder, make):
    assert draw(make(1)) == draw(make(1)) != draw(make(2))
    assert draw(option=make(1)) == draw(option=make(1)) != draw(option=make(2))


FUNCTION = """
import numpy as np
SCALE = 2
def helper(n): return [SCALE * np.sin(k) for k in range(n)] if n else helper(1)
def fit(depth=3): return helper(depth) + [7]
"""
EDITS = [("SCALE = 2", "SCALE = 3"), ("sin", "cos"), ("[7]", "[8]"), (") +", ") *"), ("=3", "=4")]


@pytest.mark.parametrize(("old", "new"), EDITS)
def test_code_in_a_notebook_counts_by_content_and_not_by_place(folder, old, new):
    first = draw(in_a_notebook(FUNCTION, "fit"))
    assert draw(in_a_notebook("\n\n" + FUNCTION, "fit", "another_kernel.py")) == first
    assert draw(in_a_notebook(FUNCTION.replace(old, new), "fit")) != first


def test_an_edited_class_is_never_taken_for_the_old_one(folder):
    code = "class Model:\n    def fit(self): return 7\nmodel = Model()"
    assert draw(in_a_notebook(code, "model")) != draw(
        in_a_notebook(code.replace("7", "8"), "model")
    )


def test_quick_steps_are_not_kept(folder, monkeypatch):
    monkeypatch.setattr(cache, "_WORTH_KEEPING_S", 3600)
    assert draw() != draw()


def test_what_cannot_be_pickled_is_computed(folder):
    argument = (n for n in range(3))
    assert draw(argument) != draw(argument)
    assert list(cache.cached(lambda: (n for n in range(3)))()) == [0, 1, 2]


def test_a_damaged_entry_is_computed_again(folder):
    first = draw()
    (entry,) = folder.iterdir()
    entry.write_bytes(entry.read_bytes()[:9])
    assert first != draw() == draw()


IN_WORKERS = """
import os
from joblib import Parallel, delayed
from bplib import cache
cache._WORTH_KEEPING_S = 0

@cache.cached
def fit(model, n):
    return model(), model

def task(n):
    return fit(lambda: os.urandom(8).hex(), n)

print(*(drawn for drawn, _ in Parallel(2)(delayed(task)(n) for n in range(3))))
"""


def test_workers_of_a_later_process_reuse_the_steps(folder):
    command = [sys.executable, "-c", IN_WORKERS]
    first, second = (subprocess.check_output(command).split() for _ in range(2))
    assert first == second
    assert len(set(first)) == 3
