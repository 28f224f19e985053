import multiprocessing
import re
import sys
import time
from email.utils import formatdate
from types import SimpleNamespace

import numpy as np
import pytest
from filelock import FileLock

from bplib.cli import main
from bplib.data import (
    available_datasets,
    fetch,
    load_annotations,
    load_dataset,
    load_mimic1,
    load_numerics,
    load_uci,
    read_recording,
)
from bplib.data.cohorts import download, registry, transfer, uci
from bplib.data.cohorts.cohort import Cohort, Piece
from bplib.data.formats.common.files import read_bytes
from bplib.errors import InputError

SAMPLES, TEXT = "055/05500006.dat", "055/05500005.txt"
ARCHIVE = "cuff+less+blood+pressure+estimation.zip"


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and file.name != ".lock")
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def assert_only_good_files(upstream, folder):
    kept = {n: d for n, d in contents(folder / "mimicdb").items() if not n.startswith(".download")}
    assert kept.items() <= upstream.files.items()


def assert_same_recordings(ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        assert (one.name, one.roles) == (other.name, other.roles)
        assert list(one.channels) == list(other.channels)
        for name, channel in one.channels.items():
            twin = other.channels[name]
            assert (channel.fs, channel.unit) == (twin.fs, twin.unit)
            np.testing.assert_array_equal(channel.values, twin.values)


def test_mimic1_segments_are_cut_to_the_cohorts_spans(upstream, tmp_path, capsys):
    assert main(["fetch", "mimic1", "--data", str(tmp_path), "--mirror", upstream.address]) == 0
    out, err = capsys.readouterr()
    assert not out
    assert err.startswith(f"mimic1: about 6 MB in 8 files from {upstream.address}\n")
    assert available_datasets(tmp_path) == ["mimic1"]
    assert_only_good_files(upstream, tmp_path)

    whole, cut = load_mimic1(tmp_path)
    assert whole.ecg.fs == 500
    assert whole.ecg.values[:5].tolist() == [-0.007, -0.008, -0.009, -0.011, 0.004]
    assert (cut.ecg.fs, cut.duration_s) == (125, 604)
    assert cut.ecg.values[:2].tolist() == [-0.008, 0.005]  # -8.75 and 5.75, towards zero
    for start in (0, 75_000):
        np.testing.assert_allclose(cut.abp.values[start:][:500], 80 + np.arange(250, 750) / 20)
    assert np.isnan(cut.abp.values[500:75_000]).all()
    assert np.flatnonzero(np.isnan(cut.ppg.values[:500])).tolist() == [50]
    assert load_annotations(tmp_path).tolist() == [1, 3]
    assert load_numerics(tmp_path, "055").loc[0, ["sbp", "dbp", "map"]].tolist() == [120, 70, 90]


def test_uci_records_are_taken_from_the_matlab_parts(upstream, tmp_path, capsys):
    upstream.fetch("uci", tmp_path)
    assert "3.4 GB" in capsys.readouterr().err.splitlines()[0]
    assert upstream.asked == [ARCHIVE]
    names = {"uci/Part_1/2.csv.gz", "uci/Part_1/3.csv.gz", "uci/Part_2/1.csv.gz"}
    assert set(contents(tmp_path)) == names
    records = load_uci(tmp_path)
    assert [(r.name, r.duration_s) for r in records] == [("1-2", 8), ("1-3", 16), ("2-1", 8)]
    # Cell 2 is 2 + (1, 100, -1) * (1 + i / 7000), kept to five significant digits.
    second = [signal.values[1] for signal in (records[0].ppg, records[0].abp, records[0].ecg)]
    assert second == [3.0001, 102.01, 0.99986]


@pytest.mark.parametrize("dataset", ["mimic1", "uci"])
def test_a_complete_folder_is_not_touched(upstream, tmp_path, dataset):
    upstream.fetch(dataset, tmp_path)
    stamps = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    upstream.asked.clear()
    upstream.fetch(dataset, tmp_path)
    assert not upstream.asked
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == stamps


@pytest.mark.parametrize(
    ("dataset", "name", "asked"),
    [
        ("mimic1", f"mimicdb/{SAMPLES}", ["SHA256SUMS.txt", "055/05500006.hea", SAMPLES]),
        ("mimic1", f"mimicdb/{TEXT}", ["SHA256SUMS.txt", TEXT]),
        ("mimic1", "mimicdb/041/041.qrs", ["SHA256SUMS.txt", "041/041.qrs"]),
        ("uci", "uci/Part_1/3.csv.gz", [ARCHIVE]),
    ],
)
def test_only_what_is_damaged_is_fetched_again(upstream, tmp_path, dataset, name, asked):
    upstream.fetch(dataset, tmp_path)
    good = contents(tmp_path)
    (tmp_path / name).write_bytes(good[name][: len(good[name]) // 2])
    upstream.asked.clear()
    upstream.fetch(dataset, tmp_path)
    assert upstream.asked == asked
    assert contents(tmp_path) == good


@pytest.mark.parametrize("fault", ["cut", "cut unannounced", "corrupt", "empty", "page", 503, 429])
@pytest.mark.parametrize(("dataset", "name"), [("mimic1", SAMPLES), ("uci", ARCHIVE)])
def test_a_passing_fault_is_retried(upstream, tmp_path, dataset, name, fault):
    upstream.faults[name] = [fault, fault]
    upstream.fetch(dataset, tmp_path / "faulty")
    assert upstream.asked.count(name) == 3
    upstream.fetch(dataset, tmp_path / "clean")
    assert contents(tmp_path / "faulty") == contents(tmp_path / "clean")


@pytest.mark.parametrize(
    ("name", "fault", "has_checksums", "attempts", "cause"),
    [
        (SAMPLES, "cut", True, 3, "cut off"),
        (SAMPLES, "corrupt", True, 3, "published SHA-256"),
        (TEXT, "corrupt", True, 3, "published SHA-256"),
        (SAMPLES, "corrupt", False, 3, "fails its checksum"),
        (SAMPLES, "cut unannounced", False, 3, "cut off"),
        (TEXT, "cut unannounced", False, 3, "cut off"),
        ("055/05500006.hea", "page", False, 3, "not a WFDB header"),
        (SAMPLES, 404, True, 1, "not on the server"),
        (SAMPLES, 403, True, 1, "HTTP 403"),
        (SAMPLES, 500, True, 3, "HTTP 500"),
    ],
)
def test_a_lasting_fault_is_named_and_the_next_run_finishes(
    upstream, tmp_path, capsys, name, fault, has_checksums, attempts, cause
):
    if not has_checksums:
        del upstream.files["SHA256SUMS.txt"]
    upstream.faults[name] = [fault] * attempts
    assert main(["fetch", "mimic1", "--data", str(tmp_path), "--mirror", upstream.address]) == 2
    message = capsys.readouterr().err.splitlines()[-1]
    assert name[4:] in message
    assert cause in message
    assert upstream.asked.count(name) == attempts
    assert not (tmp_path / "mimicdb" / name).exists()
    assert_only_good_files(upstream, tmp_path)
    with pytest.raises(InputError, match="missing from the mimic1 cohort"):
        available_datasets(tmp_path)

    upstream.fetch("mimic1", tmp_path)
    assert upstream.asked.count("041/04100001.dat") == 1
    assert len(load_mimic1(tmp_path)) == 2


def test_a_server_that_goes_quiet_times_out(upstream, tmp_path, monkeypatch):
    monkeypatch.setattr(transfer, "TIMEOUT_S", 0.3)
    monkeypatch.setattr(transfer, "ATTEMPTS", 1)
    upstream.faults[ARCHIVE] = ["stall"]
    with pytest.raises(InputError, match=r"no answer within 0\.3 s"):
        upstream.fetch("uci", tmp_path)


def test_a_file_far_too_large_is_refused(upstream, tmp_path, monkeypatch):
    monkeypatch.setattr(download, "_LARGEST_FILE_BYTES", 5000)
    with pytest.raises(InputError, match=r"04100001\.dat: far larger"):
        upstream.fetch("mimic1", tmp_path)
    assert upstream.asked.count("041/04100001.dat") == 1


@pytest.mark.parametrize("dataset", ["mimic1", "uci"])
def test_a_fetch_that_got_nothing_leaves_the_dataset_absent(server, tmp_path, dataset):
    with pytest.raises(InputError, match="not on the server"):
        server.fetch(dataset, tmp_path)
    assert available_datasets(tmp_path) == []


@pytest.mark.parametrize(("dataset", "name"), [("mimic1", "041/041.qrs"), ("uci", ARCHIVE)])
def test_a_fetch_that_installed_no_record_blocks_nothing(upstream, tmp_path, dataset, name):
    upstream.faults[name] = ["cut"] * 3
    with pytest.raises(InputError, match="cut off"):
        upstream.fetch(dataset, tmp_path)
    assert any(contents(tmp_path).values())
    assert available_datasets(tmp_path) == []


def fetch_command(upstream, folder, *words):
    return main(["fetch", *map(str, words), "--data", str(folder), "--mirror", upstream.address])


def test_several_cohorts_are_fetched_and_one_failure_does_not_stop_the_next(
    upstream, tmp_path, capsys
):
    upstream.faults[ARCHIVE] = [403]
    assert fetch_command(upstream, tmp_path, "uci", "mimic1", "uci") == 2
    assert capsys.readouterr().err.count("HTTP 403") == 1
    assert available_datasets(tmp_path) == ["mimic1"]
    assert fetch_command(upstream, tmp_path, "uci", "mimic1") == 0
    assert available_datasets(tmp_path) == ["mimic1", "uci"]


@pytest.mark.parametrize("fault", [None, "cut unannounced"])
def test_a_download_cut_again_and_again_is_resumed_to_its_end(upstream, tmp_path, fault):
    upstream.fetch("uci", tmp_path / "clean")
    step = len(upstream.files[ARCHIVE]) // 6 + 1
    upstream.resumes, upstream.most_bytes, upstream.starts = True, step, []
    upstream.faults[ARCHIVE] = [fault] * 6
    upstream.fetch("uci", tmp_path / "cut")
    assert upstream.starts == [step * n for n in range(6)]
    assert contents(tmp_path / "cut") == contents(tmp_path / "clean")


@pytest.mark.parametrize("change", ["none", "another file", "nothing left to send"])
def test_the_next_run_resumes_only_the_same_file(upstream, tmp_path, change):
    upstream.resumes, upstream.faults[ARCHIVE] = True, ["cut", 403]
    with pytest.raises(InputError, match="HTTP 403"):
        upstream.fetch("uci", tmp_path)
    size, upstream.starts = len(upstream.files[ARCHIVE]), []
    if change == "another file":
        upstream.publish_archive({"README": b"new", **upstream.members})
    elif change == "nothing left to send":
        next(tmp_path.rglob("*.part")).write_bytes(bytes(size))
    upstream.fetch("uci", tmp_path)
    expected = {"none": [size // 2], "another file": [0], "nothing left to send": [size, 0]}
    assert upstream.starts == expected[change]
    assert len(load_uci(tmp_path)) == 3


@pytest.mark.parametrize("fault", [None, "cut unannounced"])
@pytest.mark.parametrize(("costly_bytes", "attempts"), [(1000, 2), (10**9, 3)])
def test_a_server_that_cuts_off_and_cannot_resume_is_noticed(
    upstream, tmp_path, capsys, monkeypatch, fault, costly_bytes, attempts
):
    monkeypatch.setattr(transfer, "COSTLY_BYTES", costly_bytes)
    upstream.most_bytes, upstream.faults[ARCHIVE] = 1024, [fault] * 3
    assert fetch_command(upstream, tmp_path, "uci") == 2
    message = capsys.readouterr().err.splitlines()[-1]
    assert re.search("cut off.*cannot resume.*`bplib fetch uci --from FILE`", message)
    assert upstream.asked == [ARCHIVE] * attempts

    (tmp_path / "mine.zip").write_bytes(upstream.files[ARCHIVE])
    upstream.most_bytes = None
    assert fetch_command(upstream, tmp_path, "mimic1", "uci", "--from", tmp_path / "mine.zip") == 0
    assert upstream.asked.count(ARCHIVE) == attempts
    assert available_datasets(tmp_path) == ["mimic1", "uci"]
    assert not list(tmp_path.rglob("*.part"))
    assert (tmp_path / "mine.zip").read_bytes() == upstream.files[ARCHIVE]


@pytest.mark.parametrize(
    ("dataset", "name", "cause"),
    [
        ("uci", "cut.zip", "cut.zip: the archive is damaged or cut off"),
        ("uci", "absent.zip", "absent.zip: no such file"),
        ("uci", "", "a folder, not an archive"),
        ("mimic1", "cut.zip", "comes as many files"),
    ],
)
def test_an_archive_of_no_use_is_named_and_kept(upstream, tmp_path, capsys, dataset, name, cause):
    (tmp_path / "cut.zip").write_bytes(upstream.files[ARCHIVE][:999])
    assert fetch_command(upstream, tmp_path, dataset, "--from", tmp_path / name) == 2
    assert cause in capsys.readouterr().err
    assert (tmp_path / "cut.zip").stat().st_size == 999
    assert (upstream.asked, available_datasets(tmp_path)) == ([], [])


def test_the_wait_that_a_server_asks_for_is_kept(upstream, tmp_path, monkeypatch):
    waits = []
    clock = SimpleNamespace(sleep=waits.append, monotonic=lambda: sum(waits))
    monkeypatch.setattr(transfer, "time", clock)
    monkeypatch.setattr(transfer, "_POLL_S", 1)
    asked_s = []
    upstream.before_answer = lambda name: asked_s.append(clock.monotonic())
    date = formatdate(time.time() + 300, usegmt=True)
    upstream.faults[ARCHIVE] = [(429, "7"), (503, date)]
    upstream.fetch("uci", tmp_path / "a")
    upstream.faults[ARCHIVE] = [(503, "soon"), (429, "3600")]
    with pytest.raises(InputError, match="asks for a wait of 60 minutes"):
        upstream.fetch("uci", tmp_path / "b")
    assert np.diff(asked_s).tolist() == [7, pytest.approx(250, abs=51), 0, 0]


@pytest.mark.skipif(sys.platform != "linux", reason="forks, so as to keep the tiny cohorts")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(("dataset", "name"), [("mimic1", SAMPLES), ("uci", ARCHIVE)])
def test_killed_midway_the_next_run_finishes(upstream, tmp_path, dataset, name):
    upstream.fetch(dataset, tmp_path / "clean")
    upstream.faults[name] = ["stall"]
    folder = tmp_path / "killed"
    fork = multiprocessing.get_context("fork")
    child = fork.Process(target=upstream.fetch, args=(dataset, folder))
    child.start()
    try:
        assert upstream.stalled.wait(30)
    finally:
        child.kill()
        child.join()
    assert_only_good_files(upstream, folder)
    upstream.fetch(dataset, folder)
    assert contents(folder) == contents(tmp_path / "clean")


@pytest.mark.parametrize(("dataset", "files"), [("mimic1", 8), ("uci", 3)])
def test_stopped_before_any_one_file_lands(upstream, tmp_path, monkeypatch, dataset, files):
    module, name = (download, "_install") if dataset == "mimic1" else (uci, "write_whole")
    install = getattr(module, name)
    upstream.fetch(dataset, tmp_path / "clean")
    clean = contents(tmp_path / "clean")
    for stop in range(1, files):
        folder, left = tmp_path / str(stop), iter(range(stop, -1, -1))
        monkeypatch.setattr(module, name, stopping(install, left))
        with pytest.raises(KeyboardInterrupt):
            upstream.fetch(dataset, folder)
        with pytest.raises(InputError, match="run `bplib fetch"):
            available_datasets(folder)
        monkeypatch.setattr(module, name, install)
        upstream.asked.clear()
        upstream.fetch(dataset, folder)
        assert ARCHIVE not in upstream.asked
        assert contents(folder) == clean


def stopping(install, left):
    def install_or_stop(staged, path):
        if not next(left):
            raise KeyboardInterrupt
        install(staged, path)

    return install_or_stop


def test_no_archive_member_lands_outside(upstream, tmp_path):
    first, second = upstream.members.values()
    members = {"../../Part_1.mat": first, f"{tmp_path}/Part_2.mat": second, "../../../x": b"x"}
    upstream.publish_archive(members)
    upstream.fetch("uci", tmp_path / "a" / "data")
    assert {name.rsplit("/", 2)[0] for name in contents(tmp_path)} == {"a/data/uci"}
    assert len(load_uci(tmp_path / "a" / "data")) == 3


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (None, "holds no usable Part_1.mat"),
        ([np.ones((3, 1000))], "cell 2 of Part_1.mat is not the cohort's record of 8 s"),
        ([np.ones((3, 999))] * 3, "cell 2 of Part_1.mat is not the cohort's record"),
    ],
)
def test_another_archive_is_refused(upstream, tmp_path, matlab_7_3, cells, cause):
    good = upstream.members
    upstream.publish_archive({"Part_1.mat": matlab_7_3({"p": cells})} if cells else {"x": b""})
    with pytest.raises(InputError, match=cause):
        upstream.fetch("uci", tmp_path)
    assert upstream.asked == [ARCHIVE]
    upstream.publish_archive(good)
    upstream.fetch("uci", tmp_path)
    assert len(load_uci(tmp_path)) == 3


def test_a_new_cohort_needs_only_to_be_registered(server, tmp_path, monkeypatch, capsys):
    def pieces(data_dir):
        return [Piece("a", [data_dir / "ward" / "a.csv"], read_bytes)]

    def load(data_dir):
        return [read_recording(pieces(data_dir)[0].files[0], fs=125)]

    assert fetch_command(server, tmp_path, "mimic1", "ward") == 2
    assert "no dataset 'ward'" in capsys.readouterr().err
    assert not server.asked

    monkeypatch.setitem(registry.COHORTS, "ward", Cohort("ward", "", "ward", "", pieces, load))
    server.files["a.csv"] = b"ECG,PPG\n1,2\n3,4\n"
    assert fetch_command(server, tmp_path, "ward") == 0
    assert available_datasets(tmp_path) == ["ward"]
    assert load_dataset("ward", tmp_path)[0].ppg.values.tolist() == [2, 4]


def test_the_mirror_and_the_folder_are_settings(upstream, tmp_path, monkeypatch):
    monkeypatch.setenv("BPLIB_DATA", str(tmp_path / "new"))
    monkeypatch.setenv("BPLIB_MIRROR", f"{upstream.address}/")
    fetch("uci")
    monkeypatch.setenv("BPLIB_MIRROR", f"{upstream.address}/elsewhere")
    fetch("mimic1", mirror=upstream.address)
    assert available_datasets(tmp_path / "new") == ["mimic1", "uci"]
    with pytest.raises(InputError, match="starts with http"):
        fetch("uci", mirror=str(tmp_path))


def test_a_folder_that_cannot_be_filled_is_named(upstream, tmp_path):
    (tmp_path / "uci").mkdir()
    with FileLock(tmp_path / "uci" / ".lock"), pytest.raises(InputError, match="another fetch"):
        upstream.fetch("uci", tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file"):
        upstream.fetch("uci", tmp_path / "file")
    assert not upstream.asked


def test_excerpts_from_wfdb2mat_stand_for_whole_segments(upstream, tmp_path):
    """The cohort's span of record 055, at 125 Hz, as 16-bit samples after a MATLAB header."""
    upstream.fetch("mimic1", tmp_path)
    from_segments, frame = load_mimic1(tmp_path, "055"), np.arange(250, 750)
    signals = {
        "II": ("1000", np.tile([-8, 5], 250)),
        "ABP": ("20(-1600)/mmHg", frame),
        "PLETH": ("2000", np.where(frame == 300, -32768, -frame)),
    }
    samples = np.column_stack([values for _, values in signals.values()]).astype("<i2")
    for segment, clock in {"05500005": "23:55:02", "05500006": "0:05:02"}.items():
        path, name = tmp_path / "mimicdb" / "055" / segment, f"{segment}m"
        path.with_suffix(".hea").unlink()
        path.with_suffix(".dat").unlink()
        lines = [f"{name} 3 125 500 {clock} 01/01/1995"]
        for label, (gain, values) in signals.items():
            lines.append(f"{name}.mat 16+192 {gain} 12 0 0 {values.sum() % 65536} 0 {label}")
        path.with_name(f"{name}.hea").write_text("\n".join(lines) + "\n")
        path.with_name(f"{name}.mat").write_bytes(bytes(192) + samples.tobytes())
    assert_same_recordings(load_mimic1(tmp_path, "055"), from_segments)
    upstream.asked.clear()
    upstream.fetch("mimic1", tmp_path)
    assert not upstream.asked
