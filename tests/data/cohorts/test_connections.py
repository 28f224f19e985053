"""Several connections at once, and the choice between PhysioNet and its copy on S3."""

import dataclasses
import multiprocessing
import os
import shutil
import signal
import sys
import threading
import time
from collections import Counter

import pytest

from bplib.cli import main
from bplib.data import available_datasets, fetch
from bplib.data.cohorts import challenge2015, download, mimic1, registry, transfer
from bplib.data.cohorts.cohort import Cohort, Piece
from bplib.data.formats.common.files import read_bytes
from bplib.errors import InputError

SUMS = "SHA256SUMS.txt"
NAMES = [f"{number:02}.csv" for number in range(20)]
STALLED = NAMES[4:10]

forks = pytest.mark.skipif(sys.platform != "linux", reason="forks, so as to keep the tiny cohort")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@pytest.fixture
def ward(server, monkeypatch):
    """A cohort of 20 files of 1,000 bytes, two to a record, on a server that can resume."""

    def pieces(data_dir):
        files = enumerate(data_dir / "ward" / name for name in NAMES)
        return [Piece(str(number // 2), [file], read_bytes) for number, file in files]

    monkeypatch.setitem(registry.COHORTS, "ward", Cohort("ward", "", "ward", "", pieces, list))
    server.files |= {name: name[:2].encode() * 500 for name in NAMES}
    server.publish_checksums()
    server.resumes = True
    return server


def contents(folder):
    files = (file for file in (folder / "ward").rglob("*") if file.is_file())
    return {file.name: file.read_bytes() for file in files if file.name != ".lock"}


def assert_complete(folder):
    assert contents(folder) == {name: name[:2].encode() * 500 for name in NAMES}


def until(holds):
    for _ in range(3000):
        if holds():
            return
        time.sleep(0.01)
    raise AssertionError("it never came to hold")


def until_stalled(folder):
    """Two records have landed, and each connection has half of a file."""
    parts = [folder / "ward" / ".download" / f"{name}.part" for name in STALLED]
    until(lambda: all(part.exists() and part.stat().st_size == 500 for part in parts))
    until((folder / "ward" / NAMES[3]).exists)


def until_the_threads_end():
    until(lambda: all(thread.name != "bplib fetch" for thread in threading.enumerate()))


def test_six_files_are_asked_for_at_once_and_no_more(ward, tmp_path):
    six, answered, most = threading.Barrier(6, timeout=30), [], []

    def hold(name):
        most.append(len(ward.asked) - len(answered))
        if name in NAMES[:18]:
            six.wait()
        answered.append(name)

    ward.before_answer = hold
    ward.fetch("ward", tmp_path)
    assert max(most) == 6
    assert sorted(ward.asked) == [*NAMES, SUMS]
    assert_complete(tmp_path)


@pytest.mark.parametrize(("allowed", "status"), [(1, 503), (2, 429)])
def test_a_server_that_allows_fewer_connections_gets_fewer(ward, tmp_path, allowed, status):
    places = threading.Semaphore(allowed)

    def limit(name):
        if not places.acquire(blocking=False):
            return status
        if name != SUMS:
            until(lambda: len(ward.asked) > 6)
            time.sleep(0.02)
        places.release()

    ward.before_answer = limit
    ward.fetch("ward", tmp_path)
    assert len(ward.asked) > 21
    assert_complete(tmp_path)


def test_a_wait_that_one_connection_is_asked_for_holds_for_all(ward, tmp_path, monkeypatch):
    told, asked_s = threading.Event(), {}
    monkeypatch.setattr(transfer.tqdm, "write", lambda *_: told.set())

    def hold(name):
        asked_s.setdefault(name, time.monotonic())
        if name in NAMES[1:]:
            told.wait(30)

    ward.before_answer, ward.faults[NAMES[0]] = hold, [(429, "1")]
    ward.fetch("ward", tmp_path)
    assert min(asked_s[name] for name in NAMES[6:]) >= asked_s[NAMES[0]] + 1


def test_no_file_is_begun_after_one_has_failed(ward, tmp_path):
    ward.faults |= {name: [403] for name in NAMES[1:]}
    ward.before_answer = lambda name: time.sleep(0.3 * (name == NAMES[0]))
    with pytest.raises(InputError, match=r"01\.csv: the server says HTTP 403"):
        ward.fetch("ward", tmp_path)
    assert set(ward.asked) <= {SUMS, *NAMES[:6]}


@forks
@pytest.mark.parametrize(("stop", "status"), [("SIGKILL", -9), ("SIGINT", 130)])
def test_a_stopped_fetch_loses_no_byte_and_goes_on_in_a_copy(ward, tmp_path, stop, status):
    def command():
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.exit(main(["fetch", "ward", "--data", str(first), "--mirror", ward.address]))

    first, restored = tmp_path / "first", tmp_path / "restored"
    ward.faults |= {name: ["stall"] for name in STALLED}
    child = multiprocessing.get_context("fork").Process(target=command)
    child.start()
    try:
        until_stalled(first)
        with pytest.raises(InputError, match="another fetch"):
            ward.fetch("ward", first)
        os.kill(child.pid, getattr(signal, stop))
        child.join(30)  # the server stays silent for longer
        assert child.exitcode == status
    finally:
        child.kill()

    shutil.copytree(first / "ward", restored / "ward", copy_function=shutil.copyfile)
    for folder in (first, restored):
        ward.asked, ward.starts = [], []
        ward.fetch("ward", folder)
        assert sorted(ward.asked) == [*NAMES[4:], SUMS]
        assert Counter(ward.starts) == {500: 6, 0: 11}
        assert_complete(folder)


def test_nothing_is_written_or_asked_for_after_ctrl_c(ward, tmp_path, monkeypatch):
    """As in a notebook, whose process lives on. The server answers only afterwards."""

    def interrupt(*_):
        until(lambda: set(STALLED) <= set(ward.asked))
        raise KeyboardInterrupt

    ward.before_answer = lambda name: name in STALLED and not ward.released.wait(60)
    monkeypatch.setattr(download, "_install", interrupt)
    with pytest.raises(KeyboardInterrupt):
        ward.fetch("ward", tmp_path)
    left = contents(tmp_path)
    ward.released.set()
    until_the_threads_end()
    assert contents(tmp_path) == left
    assert sorted(ward.asked) == [*NAMES[:10], SUMS]


@pytest.fixture
def physionet(ward, monkeypatch):
    """The server also stands in for PhysioNet, under ``main/``, and for S3, under ``s3/``."""
    monkeypatch.setattr(download, "_PHYSIONET", f"{ward.address}/main/")
    monkeypatch.setattr(download, "_PHYSIONET_S3", f"{ward.address}/s3/")
    cohort = dataclasses.replace(registry.COHORTS["ward"], upstream=f"{ward.address}/main/ward")
    monkeypatch.setitem(registry.COHORTS, "ward", cohort)
    for host in ("main", "s3"):
        ward.files |= {f"{host}/ward/{name}": ward.files[name] for name in [*NAMES, SUMS]}
    return ward


def asked_of(server, host):
    return sorted(name.rpartition("/")[2] for name in server.asked if name.startswith(host))


def test_s3_is_tried_first(physionet, tmp_path):
    fetch("ward", tmp_path)
    assert (set(asked_of(physionet, "s3")), asked_of(physionet, "main")) == ({*NAMES, SUMS}, [])
    assert_complete(tmp_path)


@pytest.mark.parametrize("fault", [403, 404, 503, (429, "300"), "cut", "empty"])
def test_s3_without_checksums_is_asked_only_once(physionet, tmp_path, fault):
    physionet.faults[f"s3/ward/{SUMS}"] = [fault]
    assert main(["fetch", "ward", "--data", str(tmp_path)]) == 0
    assert (asked_of(physionet, "s3"), asked_of(physionet, "main")) == ([SUMS], [*NAMES, SUMS])
    assert_complete(tmp_path)


@pytest.mark.parametrize("fault", [403, 404, 500, "corrupt"])
def test_physionet_gives_only_what_s3_did_not(physionet, tmp_path, fault):
    physionet.faults["s3/ward/19.csv"] = [fault] * 3
    fetch("ward", tmp_path)
    assert asked_of(physionet, "main") == ["19.csv", SUMS]
    assert_complete(tmp_path)


def test_when_both_fail_the_error_is_physionets(physionet, tmp_path):
    physionet.files.clear()
    with pytest.raises(InputError, match=r"/main/ward/00\.csv: not on the server"):
        fetch("ward", tmp_path)
    assert available_datasets(tmp_path) == []


@pytest.mark.parametrize("by_variable", [False, True])
def test_a_users_mirror_is_the_only_server_asked(physionet, tmp_path, monkeypatch, by_variable):
    if by_variable:
        monkeypatch.setenv("BPLIB_MIRROR", physionet.address)
    physionet.faults["19.csv"] = [404]
    with pytest.raises(InputError, match="not on the server"):
        fetch("ward", tmp_path, mirror=None if by_variable else physionet.address)
    assert sorted(physionet.asked) == [*NAMES, SUMS]


@pytest.mark.parametrize(
    ("module", "slug"), [(mimic1, "mimicdb"), (challenge2015, "challenge-2015")]
)
def test_the_real_addresses(module, slug, tmp_path, monkeypatch):
    """They are noted, and nothing is sent."""

    def refuse(link, url, *_):
        tried.append(url)
        raise transfer.RefusedError(url)

    tried = []
    monkeypatch.setattr(download, "download", refuse)
    monkeypatch.setitem(registry.COHORTS, module.COHORT.name, module.COHORT)
    with pytest.raises(InputError):
        fetch(module.COHORT.name, tmp_path)
    hosts = ["physionet-open.s3.amazonaws.com", "physionet.org/files"]
    assert tried == [f"https://{host}/{slug}/1.0.0/{SUMS}" for host in hosts]


@pytest.mark.parametrize("dataset", list(registry.COHORTS))
def test_tests_have_no_default_address(dataset, tmp_path, monkeypatch):
    monkeypatch.setattr(download, "_fill", lambda *_, **how: pytest.fail("it had an address"))
    with pytest.raises(InputError, match="starts with http"):
        fetch(dataset, tmp_path)
