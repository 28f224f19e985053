import os
import socket
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb
from pandas.testing import assert_frame_equal

from bplib.data import simulate
from bplib.data.formats.readers.recordings import read_recording
from bplib.data.formats.wfdb import WfdbRecord
from bplib.errors import InputError
from bplib.features import from_file, segments
from bplib.features.segments import feature_table
from bplib.tools import features
from bplib.tools.features import features_from_files


def write(path, person=0, seconds=30, **replaced):
    recording = simulate(person, seconds, ecg_fs=125, artefacts=False).recording
    signals = pd.DataFrame({name: recording.channels[name].values for name in ("II", "PPG", "ABP")})
    signals = signals.assign(**replaced).dropna(axis=1)
    path.parent.mkdir(exist_ok=True)
    if path.suffix == ".csv":
        signals.assign(time_s=recording.ppg.time_s).to_csv(path, index=False)
    else:
        layout = {"sig_name": list(signals), "units": ["mV", "NU", "mmHg"], "fmt": ["16"] * 3}
        wfdb.wrsamp(path.stem, 125, p_signal=signals.to_numpy(), write_dir=path.parent, **layout)
    return path


@pytest.fixture
def ward(tmp_path):
    return [write(tmp_path / "ward" / f"bed{person}.hea", person) for person in range(4)]


def one_by_one(paths):
    return pd.concat([feature_table(read_recording(path)) for path in paths], ignore_index=True)


def test_a_folder_gives_each_record_once_with_progress_on_stderr(ward, capsys):
    again = [ward[1], ward[2].with_suffix(".dat"), ward[3].with_suffix("")]
    table, failures = features_from_files([ward[0].parent, *again], n_jobs=1)
    out, err = capsys.readouterr()
    assert_frame_equal(table, one_by_one(ward))
    assert (failures, out) == ([], "")
    assert err.splitlines()[-2:] == [
        "[4/4] bed3.hea: 3 of 3 segments; 100% gave values",
        "bplib: Used 4 of 4 people, 4 of 4 records. The people are from the files' names.",
    ]


def test_each_bad_record_is_named_with_its_cause_and_the_good_one_is_kept(tmp_path):
    (tmp_path / "nothing").mkdir()
    cut = write(tmp_path / "cut.hea")
    cut.with_suffix(".dat").write_bytes(b"\0" * 60)
    bad = {
        tmp_path / "nothing": "the folder holds no recordings",
        tmp_path / "absent.csv": "no such file",
        cut: "cut.dat is cut off",
        write(tmp_path / "short.csv", seconds=8): "is 8.0 s long, shorter than one segment of 10 s",
        write(tmp_path / "flat.csv", PPG=0.5): "no segment yields features: PPG constant (3)",
        write(tmp_path / "open.csv", ABP=80): "no segment yields features: ABP constant (3); --abp",
        write(tmp_path / "lone.csv", PPG=np.nan): "no PPG channel",
    }
    good = write(tmp_path / "good.csv")
    table, failures = features_from_files([*bad, good], n_jobs=1)
    assert_frame_equal(table, one_by_one([good]))
    for failure, (path, cause) in zip(failures, bad.items(), strict=True):
        assert failure.startswith(f"{path}: {cause}") and "\n" not in failure
    assert_frame_equal(features_from_files(cut)[0], table[:0])
    assert len(features_from_files(tmp_path / "open.csv", abp="none")[0]) == 3


def test_an_unforeseen_error_costs_one_record(ward, monkeypatch):
    def failing(source, *args, **options):
        if source.name == "bed0":
            raise MemoryError("no\nroom")
        return segments.all_segments(source, *args, **options)

    monkeypatch.setattr(from_file, "all_segments", failing)
    table, failures = features_from_files(ward[:2], n_jobs=1)
    assert (set(table["subject"]), failures) == ({"bed1"}, [f"{ward[0]}: MemoryError: no room"])


def test_records_of_one_name_stay_apart(tmp_path, capsys):
    names = ["a/rec.csv", "a/rec.hea", "b/rec.csv", "b/other.csv"]
    table, _ = features_from_files([write(tmp_path / name) for name in names], n_jobs=1)
    assert list(table["subject"].unique()) == [*names[:3], "other"]
    assert "3 records are called rec" in capsys.readouterr().err


def test_a_long_record_is_never_read_whole(tmp_path, monkeypatch):
    path = write(tmp_path / "long.hea", seconds=400)
    whole, spans, read = one_by_one([path]), [], WfdbRecord.read

    def noting(self, names, start_s, stop_s):
        spans.append(stop_s - start_s)
        return read(self, names, start_s, stop_s)

    monkeypatch.setattr(WfdbRecord, "read", noting)
    monkeypatch.setattr(segments, "_CHUNK_S", 100)
    assert_frame_equal(features_from_files(path)[0], whole, rtol=1e-9, atol=1e-9)
    assert spans[-4:] == [220, 320, 320, 220]
    assert max(spans[:-4]) == 100  # the excerpts that it is looked over in


@pytest.mark.parametrize("options", [{"segment_s": 0}, {"n_jobs": 0}])
def test_a_bad_option_is_one_error_and_not_one_a_record(options):
    with pytest.raises(InputError):
        features_from_files(["a.csv", "b.csv"], **options)


def test_two_processes_give_the_same_table(ward, monkeypatch):
    monkeypatch.chdir(ward[0].parent)
    table, failures = features_from_files([path.name for path in ward], n_jobs=2)
    assert not failures
    assert_frame_equal(table, one_by_one(ward), check_exact=True)


def test_only_the_record_that_kills_its_process_is_lost():
    def work(path):
        return os._exit(1) if path.name == "fatal" else "done"

    outcomes = dict(features._on_cores(work, [Path("fatal"), Path("sound")], 2))
    assert outcomes[Path("sound")] == "done"
    assert "its process was killed" in outcomes[Path("fatal")]


def test_a_scheduler_without_dask_says_what_to_install(ward, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install distributed"):
        features_from_files(ward, scheduler="never contacted")


def test_a_scheduler_that_does_not_answer_is_one_line(ward, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(features, "_CONNECT_S", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, and never listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match=f"^{address}: no Dask scheduler answers[^\n]*$"):
            features_from_files(ward, scheduler=address)


def test_a_cluster_that_loses_a_worker_midway_gives_the_same_table(ward, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    closed = []

    def close_one(*args, **options):
        worker = distributed.get_worker()
        if not closed:
            closed.append(worker)
            worker.loop.add_callback(worker.close, executor_wait=False)
            while worker.status.name != "closed":
                time.sleep(0.01)
        return segments.all_segments(*args, **options)

    monkeypatch.setattr(from_file, "all_segments", close_one)
    with distributed.LocalCluster(
        n_workers=2,
        processes=False,
        protocol="tcp://",
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=str(tmp_path / "dask"),
    ) as cluster:
        table, failures = features_from_files(ward, scheduler=cluster.scheduler_address)
    assert closed and not failures
    assert_frame_equal(table, one_by_one(ward), check_exact=True)
