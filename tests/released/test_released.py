"""What was written against a release still runs. Each JSON file here is named by its commit."""

import importlib
import json
import operator
import pickle
import pkgutil
import runpy
from pathlib import Path

import pytest

import bplib
from bplib.moved import MOVED

HERE = Path(__file__).parent
DESCRIBE = runpy.run_path(str(HERE / "describe.py"))
RELEASES = [json.loads(path.read_text()) for path in sorted(HERE.glob("*.json"))]
NAMES = sorted({path for one in RELEASES for path in one["names"]})
CLASSES = sorted({path for one in RELEASES for path in one.get("classes", [])})


def breaks(then, now):
    """The arguments that an old call would miss, or would now have to give."""
    by_place = [one for one in then if one.startswith("positional")]
    moved = [one for place, one in enumerate(by_place) if now[place : place + 1] != [one]]
    gone = [one for one in then if one not in now]
    needed = [one for one in now if one not in then and " = " not in one and "var_" not in one]
    return sorted({*moved, *gone, *needed})


@pytest.mark.parametrize(
    ("now", "count"),
    [
        (["positional a", "positional b = 1", "keyword_only new = 0"], 0),
        (["positional a", "positional new = 0", "positional b = 1"], 1),
        (["positional a", "positional b = 2"], 1),
        (["positional a"], 1),
        (["positional a", "positional b = 1", "keyword_only new"], 1),
    ],
)
def test_each_way_to_break_a_call_is_seen(now, count):
    assert len(breaks(["positional a", "positional b = 1"], now)) == count


@pytest.mark.parametrize("path", NAMES)
def test_a_released_name_is_there_and_takes_its_arguments(path):
    module, name = path.split(":")
    thing = operator.attrgetter(name)(__import__(module, fromlist=[name.partition(".")[0]]))
    for then in (one["names"].get(path) for one in RELEASES):
        assert then is None or breaks(then, DESCRIBE["arguments"](thing)) == []


@pytest.mark.parametrize(("old", "new"), [item for item in MOVED.items() if ":" not in item[0]])
def test_a_moved_module_is_one_module_under_both_paths(old, new):
    assert (
        importlib.import_module(old)
        is importlib.import_module(new)
        is operator.attrgetter(old[6:])(bplib)
    )
    assert importlib.import_module(new).__spec__.name == new


@pytest.mark.parametrize(("old", "new"), [item for item in MOVED.items() if ":" in item[0]])
def test_a_moved_name_is_one_object_under_both_paths(old, new):
    module, name = old.split(":")
    starred = {}
    exec(f"from {module} import *", starred)
    assert starred[name] is pkgutil.resolve_name(old) is pkgutil.resolve_name(new)
    assert not hasattr(importlib.import_module(module), f"{name}_")


@pytest.mark.parametrize("path", CLASSES)
def test_a_pickle_finds_each_released_class_where_it_was_defined(path):
    module, name = path.split(":")
    assert pickle.loads(f"c{module}\n{name}\n.".encode()).__name__ == name


def test_every_released_command_keeps_its_flags():
    now = DESCRIBE["options"]()
    then = [
        (name, flag) for one in RELEASES for name, flags in one["options"].items() for flag in flags
    ]
    assert ("build", "--record") in then
    assert [(name, flag) for name, flag in then if flag not in now.get(name, [])] == []
