import gc
import os
import re
from pathlib import Path

import pytest
from hypothesis import settings

from bplib.errors import InputError
from bplib.publishing.machinery.openmp import require_openmp

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

_DATA = os.environ.get("BPLIB_DATA")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What collecting imports lives to the end, so the search for garbage need not visit it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def pytest_terminal_summary(terminalreporter, exitstatus):
    """Name the cure for the commonest failure of a new install."""
    if exitstatus:
        try:
            require_openmp()
        except InputError as error:
            terminalreporter.write_line(str(error), red=True)


@pytest.fixture(scope="session")
def data_dir():
    """The real recordings, for tests that are skipped without them."""
    if not _DATA:
        pytest.skip("BPLIB_DATA is not set")
    return Path(_DATA).resolve()


@pytest.fixture(autouse=True)
def _no_data_by_default(monkeypatch, tmp_path_factory):
    """A test sees real recordings only when it asks for ``data_dir``."""
    monkeypatch.delenv("BPLIB_DATA", raising=False)
    cache = tmp_path_factory.getbasetemp() / "cache"
    monkeypatch.setenv("XDG_CACHE_HOME", str(cache))
    # macOS and Windows pay no heed to that variable.
    monkeypatch.setattr("bplib.data.cohorts.cohort.user_cache_path", lambda name: cache / name)


@pytest.fixture
def symlink():
    """Makes a link, or skips the test where that takes a privilege, as on Windows."""

    def make(link, target):
        try:
            link.symlink_to(target, target_is_directory=Path(target).is_dir())
        except OSError as error:
            pytest.skip(f"cannot make a link: {error}")

    return make


def pytest_configure(config):
    config.addinivalue_line("markers", "real_data: given to each test that asks for `data_dir`")


def pytest_itemcollected(item):
    if "data_dir" in getattr(item, "fixturenames", ()):
        item.add_marker("real_data")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """A test is skipped if the data folder wholly lacks the folder that it reads, such as `uci`."""
    try:
        return (yield)
    except InputError as error:
        folder = _DATA and re.search(rf"{re.escape(str(Path(_DATA).resolve()))}.[\w-]+", str(error))
        if folder and not Path(folder[0]).exists():
            pytest.skip(f"the data folder has no {Path(folder[0]).name} folder")
        raise


pytest_runtest_setup = pytest_runtest_call  # as a fixture may do the reading
