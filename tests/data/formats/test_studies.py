"""Files that once went wrong, from the ``studies`` folder beside the cohorts."""

import pytest

from bplib.data import read_cuff, read_recording, read_trend
from bplib.errors import InputError
from bplib.preprocessing import beat_table


@pytest.fixture
def studies(data_dir):
    if not (data_dir / "studies").is_dir():
        pytest.skip("the data folder has no studies folder")
    return data_dir / "studies"


@pytest.mark.parametrize(
    ("name", "count", "medians"),
    [
        ("two-devices/joined_25.csv", 44, {"hr_bpm": 65, "pat_s": 0.294}),
        ("two-devices/joined_64.csv", 44, {"hr_bpm": 65, "pat_s": 0.294}),
        ("finapres-waveform/reBAP.csv", 32, {"sbp": 110, "dbp": 65}),
        ("uneven-times/camera.csv", 42, {"hr_bpm": 65}),
        ("edf-extra-bytes/rec.edf", 33, {"pat_s": 0.291, "sbp": 110, "dbp": 65}),
        ("edf-continuous/short_records.edf", 54, {}),
        ("edf-continuous/latin1.edf", 54, {}),
        ("biopac-counts-row/rec.txt", 54, {}),
    ],
)
def test_beats(studies, name, count, medians):
    beats = beat_table(read_recording(studies / name, abp="reBAP" if "reBAP" in name else None))
    assert len(beats) == count
    assert beats[list(medians)].median().to_dict() == pytest.approx(medians, rel=0.01)


def test_labcharts_matlab_export_is_refused_whatever_the_options(studies):
    with pytest.raises(InputError, match="export it as LabChart Text"):
        read_recording(studies / "labchart-matlab/rec.mat", ecg="data", fs=200)


def test_a_trend_in_ticks(studies):
    path = studies / "trend-in-ticks/numerics.csv.gz"
    with pytest.warns(UserWarning, match=r"spans 49\.7 days"):
        read_trend(path)
    assert round(read_trend(path, time="time (999.56 Hz)")["time_s"].max() / 60) == 72


def test_cuff_readings_by_the_clock(studies):
    recording = read_recording(studies / "cuff-clock-times/rec.csv.gz")
    cuff = read_cuff(studies / "cuff-clock-times/cuff.csv")
    assert cuff.on(recording)["time_s"].tolist() == [30, 132]
