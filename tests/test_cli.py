import errno
import io
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from bplib.cli import main
from bplib.data import simulate


@pytest.fixture(scope="module")
def person():
    return simulate(1, 40)


@pytest.fixture
def record(person, tmp_path):
    """The simulated person as a CSV file, at the rate of the pulse signals."""
    recording = person.recording
    time_s = recording.ppg.time_s
    ecg = np.interp(time_s, recording.ecg.time_s, recording.ecg.values)
    signals = {"II": ecg, "PLETH": recording.ppg.values, "ABP": recording.abp.values}
    pd.DataFrame({"time_s": time_s, **signals}).to_csv(tmp_path / "one.csv", index=False)
    return tmp_path / "one.csv"


@pytest.fixture
def run(capsys):
    def call(*args):
        status = main([str(arg) for arg in args])
        return status, *capsys.readouterr()

    return call


def test_help_loads_no_numerical_library():
    code = (
        "import sys, contextlib; from bplib.cli import main\n"
        "with contextlib.suppress(SystemExit): main(['--help'])\n"
        "print({'numpy', 'pandas', 'scipy', 'matplotlib'} & set(sys.modules))"
    )
    shown = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "audit" in shown
    assert shown.endswith("set()\n")


def test_beats_go_to_standard_output_or_to_a_file(run, record, person, tmp_path):
    status, out, err = run("beats", record)
    beats = pd.read_csv(io.StringIO(out))
    assert (status, err) == (0, f"bplib: one: {len(beats)} beats in 40 s; 100% gave values\n")
    assert list(beats) == ["time_s", "hr_bpm", "pat_s", "sbp", "dbp", "map"]
    assert beats["sbp"].median() == pytest.approx(person.beats["sbp"].median(), abs=1.5)
    assert run("beats", record, "-o", tmp_path / "beats.csv") == (0, "", err)
    assert (tmp_path / "beats.csv").read_text() == out


def test_the_plot_is_a_png_and_overwrites_no_recording(run, record, tmp_path):
    assert run("beats", record, "--plot", tmp_path / "beats.png")[0] == 0
    assert (tmp_path / "beats.png").read_bytes().startswith(b"\x89PNG")
    assert run("beats", record, "--ecg", "none", "--plot", tmp_path / "beats.png")[0] == 0
    same = tmp_path / "both.png"
    assert "both the table and the plot" in run("beats", record, "-o", same, "--plot", same)[2]
    status, out, err = run("beats", record, "--plot", record)
    assert (status, out, "ends in .png" in err) == (2, "", True)


def test_redirected_output_is_utf_8_whatever_the_code_page(record, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(saved := io.BytesIO(), "cp1252"))
    assert main(["features", str(record.rename(record.with_name("Łukasz.csv")))]) == 0
    assert "Łukasz,".encode() in saved.getvalue()


def test_a_full_disk_is_one_line(run, record, tmp_path, monkeypatch):
    class Full(io.FileIO):
        def write(self, data):
            raise OSError(errno.ENOSPC, "No space left on device")

    with Full(tmp_path / "out.csv", "w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        status, _, err = run("beats", record)
    assert (status, err) == (2, "bplib: the output cannot be written: No space left on device\n")


def test_an_absent_channel_is_said_and_its_columns_are_empty(run, record):
    status, out, err = run("beats", record, "--abp", "none")
    assert status == 0
    assert pd.read_csv(io.StringIO(out))["sbp"].isna().all()
    assert "no ABP channel" in err


@pytest.mark.parametrize("command", ["beats", "features"])
@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("one.csv", "also the input"),
        (".", "is a folder"),
        ("absent/out.csv", "no folder"),
        ("one.hea", "output is CSV"),
    ],
)
def test_an_output_that_would_do_harm_is_refused(run, record, command, output, cause):
    before = record.read_bytes()
    status, out, err = run(command, record, "-o", record.parent / output)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert record.read_bytes() == before


def test_features_of_a_folder_do_not_overwrite_a_recording_in_it(run, record):
    status, _, err = run("features", record.parent, "-o", record)
    assert status == 2
    assert "among the recordings" in err


def test_one_bad_record_is_reported_and_the_others_are_kept(run, record, tmp_path):
    (tmp_path / "empty.csv").touch()
    status, out, err = run("features", record, tmp_path / "empty.csv", "--jobs", 1)
    table = pd.read_csv(io.StringIO(out))
    assert status == 2
    assert "empty.csv" in err
    assert set(table["subject"]) == {"one"}
    assert table.shape[1] == 2 + 28 + 3


@pytest.fixture
def table(tmp_path):
    rng = np.random.default_rng(0)
    x = rng.normal(size=96)
    ids = np.repeat(["007", "8", "=1+1", "<b>", "e", "f"], 16)
    clock = pd.Timestamp("2024-01-31 09:00") + pd.to_timedelta(np.arange(96) * 20, unit="s")
    rows = {
        "Patient": ids,
        "When": clock,
        "x": x,
        "SBP (mmHg)": 120 + 10 * x + rng.normal(0, 3, 96),
    }
    pd.DataFrame(rows).to_csv(tmp_path / "table.csv", index=False, sep=";", decimal=",")
    return tmp_path / "table.csv"


def test_audit_reads_a_spreadsheets_table_and_keeps_ids_as_text(run, table, tmp_path, monkeypatch):
    monkeypatch.setattr("bplib.tools.audit.auditing.preset", lambda *_: LinearRegression())
    monkeypatch.setattr("bplib.tools.audit.auditing._REPEATED_ROWS", 0)
    monkeypatch.setattr(
        "bplib.tools.common.report_parts.image", lambda fig, _: plt.close(fig) or ""
    )
    options = ["--target", "sbp", "--subject", "patient", "--time", "when", "--model", "boosted"]
    status, out, _ = run("audit", table, *options, "--out", tmp_path / "out")
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert status == 0
    assert out.startswith("The model holds up")
    assert all(f"<td>{name}</td>" in report for name in ["007", "8", "=1+1", "&lt;b&gt;"])
    assert "calibrated" in set(pd.read_csv(tmp_path / "out" / "results.csv")["protocol"])


def test_audit_names_the_file_and_the_missing_column(run, table, tmp_path):
    options = ["--target", "dbp", "--subject", "Patient", "--out", tmp_path / "out"]
    status, _, err = run("audit", table, *options)
    assert (status, err.count("\n")) == (2, 1)
    assert "table.csv" in err
    assert "dbp" in err
    assert not (tmp_path / "out").exists()
