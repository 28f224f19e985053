"""What a reader installs: the pins, the advice, and a library that cannot write beside itself."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from bplib.data.cohorts.registry import COHORTS

ROOT = Path(__file__).parents[1]


def test_every_python_gets_the_same_version_of_each_library():
    pins = [
        Requirement(line) for line in (ROOT / "requirements.txt").read_text("utf-8").splitlines()
    ]
    assert "numpy" in {pin.name for pin in pins}
    assert len({(pin.name, pin.specifier) for pin in pins}) == len({pin.name for pin in pins})


@pytest.mark.parametrize("held", (ROOT / ".ci/colab.txt").read_text("utf-8").splitlines()[1:])
def test_the_ranges_admit_what_colab_holds(held):
    name, version = held.split("==")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    (ours,) = (one for one in map(Requirement, project["dependencies"]) if one.name == name)
    assert version in ours.specifier


def test_make_data_fetches_every_cohort_but_uci():
    names = re.search(r"bplib fetch (.*) \$", (ROOT / "Makefile").read_text("utf-8"))[1]
    assert set(names.split()) == COHORTS.keys() - {"uci"}


def test_make_read_leaves_out_only_libraries_that_the_project_has():
    names = re.search(r"NOT_FOR_READING := (.*)", (ROOT / "Makefile").read_text("utf-8"))[1]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    left_out = {Requirement(one).name for one in project["dependencies"] if re.match(names, one)}
    assert left_out == {*names.split("|"), "xgboost-cpu"}


def test_nothing_advises_installing_the_package_of_the_same_name():
    by_name = re.compile(r"""(pipx? install|uv add|conda install)( +-\S+)* +["'`]?bplib\b""")
    assert by_name.search("Dask: pip install -U 'bplib[dask]'")
    patterns = ["*.md", "bplib/**/*.py", "book/**/*.md", "notebooks/*/*.py"]
    files = [file for pattern in patterns for file in ROOT.glob(pattern)]
    assert [file for file in files if by_name.search(file.read_text("utf-8"))] == []


def test_compiled_code_runs_with_nowhere_to_keep_it(tmp_path):
    """A file stands where each folder would go, which stops even root."""
    sources = {path: path.read_text("utf-8") for path in ROOT.glob("bplib/**/*.py")}
    (only_user,) = (text for text in sources.values() if re.search("(from|import) numba", text))
    code = "@compiled()\ndef double(x):\n    return 2 * x\nprint(double(21))"
    (tmp_path / "module.py").write_text(only_user + code, "utf-8")
    (tmp_path / "__pycache__").touch()
    names = ["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR"]
    environment = os.environ | dict.fromkeys(names, str(tmp_path / "__pycache__"))
    shown = subprocess.check_output([sys.executable, "module.py"], cwd=tmp_path, env=environment)
    assert int(shown) == 42


@pytest.mark.skipif(not shutil.which("timeout") or os.name == "nt", reason="Binder is Linux")
def test_binder_starts_with_the_cohorts_of_make_data_that_came_whole(tmp_path):
    """Stand-ins for the two programs: each fetch leaves a file, and that of mimic1 then fails."""
    programs = {
        "python": f'[ "$1" = -m ] || echo "{tmp_path}/data"',
        "bplib": 'mkdir "$4/$2" && touch "$4/$2/file" && [ "$2" != mimic1 ]',
    }
    for name, does in programs.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{does}\n")
        (tmp_path / name).chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    run = subprocess.run([ROOT / ".binder/postBuild"], env=environment, capture_output=True)
    assert run.returncode == 0
    assert b"mimic1 did not come" in run.stderr
    assert set(os.listdir(tmp_path / "data")) == COHORTS.keys() - {"uci", "mimic1"}


def test_the_edition_has_the_notice_of_every_cohort():
    notice = (ROOT / "book/edition/NOTICE.md").read_text("utf-8")
    assert len(re.findall(r"(?m)^- Contains ", notice)) == len(COHORTS)
