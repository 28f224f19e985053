"""Real devices' files, which no test can make. ``book/manual/files.md`` says where to get them."""

import io
import re

import numpy as np
import pandas as pd
import pytest
import wfdb

from bplib.cli import main
from bplib.data import find_recordings, read_recording, read_trend
from bplib.errors import InputError

STAY = "wfdb/s25047/s25047-2704-05-04-10-44"


@pytest.fixture
def formats(data_dir):
    if not (data_dir / "formats").is_dir():
        pytest.skip("the data folder has no formats folder")
    return data_dir / "formats"


@pytest.fixture
def beats(formats, capsys):
    def beats(name):
        assert main(["beats", str(formats / name)]) == 0
        out, err = capsys.readouterr()
        return pd.read_csv(io.StringIO(out)), err

    return beats


@pytest.mark.parametrize(
    ("name", "rates"),
    [
        ("wfdb/mixedsignals", {249.89, 124.945, 62.4725}),
        ("wfdb/041s/041s", {500, 125}),
        (STAY, {125}),
    ],
)
def test_native_rates_are_kept_and_segments_joined_as_wfdb_joins_them(formats, name, rates):
    channels = read_recording(formats / name).channels
    assert {channel.fs for channel in channels.values()} == rates
    theirs = wfdb.rdrecord(str(formats / name), smooth_frames=False)
    for label, values in zip(theirs.sig_name, theirs.e_p_signal, strict=True):
        if label in channels:
            np.testing.assert_allclose(channels[label].values, values)
        else:  # in the layout, but in no segment
            assert np.isnan(values).all()


@pytest.mark.parametrize(
    "name",
    ["challenge-2015/b456s.hea", "wfdb/mixedsignals", "csv/bidmc_04_Signals.csv.gz"],
)
def test_a_usable_record_gives_beats_with_no_options(formats, beats, name):
    table, notes = beats(name)
    recording = read_recording(formats / name)
    assert not re.search("no (pressures|arrival times)|inverted|wraps", notes)
    assert len(table) == pytest.approx(table.hr_bpm.median() * recording.duration_s / 60, rel=0.1)
    assert table[["hr_bpm", "pat_s"]].count().min() > 0.7 * len(table)
    # The line of b456s is damped for about half of it.
    assert table["sbp"].count() > (0.4 if "b456s" in name else 0.7) * len(table)
    assert table["map"].median() == pytest.approx(np.nanmean(recording.abp.values), abs=5)


@pytest.mark.parametrize(
    ("name", "column", "cause"),
    [
        ("wfdb/a103l", "sbp", "there is no ABP channel"),
        ("challenge-2015/a123l", "sbp", "the ABP (ABP) has pulses that do not follow the R peaks"),
        ("exports/ecg_only.edf", "pat_s", "there is no PPG channel"),
        ("unusable/23100001m", "pat_s", "the PPG (PLETH) is flat"),
    ],
)
def test_what_cannot_be_had_is_empty_and_the_cause_is_named(beats, name, column, cause):
    table, notes = beats(name)
    assert len(table) > 100
    assert table[column].isna().all()
    assert cause in notes


@pytest.mark.parametrize("name", ["a40834n", "a41495n"])
def test_trends_hold_the_arterial_pressures_a_minute_apart(formats, name):
    path = formats / "trends" / f"{name}.csv"
    rows = [line.split(",") for line in path.read_text().splitlines() if line.startswith("'[")]
    expected = [[float(c) if c != "-" and float(c) > 0 else np.nan for c in r[2:4]] for r in rows]
    trend = read_trend(path)
    np.testing.assert_array_equal(trend[["sbp", "dbp"]], expected)
    np.testing.assert_array_equal(trend.time_s, 60 * np.arange(len(rows)))


def test_a_folder_of_records_and_raw_samples_without_their_header(formats, tmp_path):
    found = [path.stem for path in find_recordings(formats / "wfdb")]
    assert found == ["041s", "a103l", "mixedsignals", "s25047-2704-05-04-10-44"]
    (tmp_path / "a103l.mat").write_bytes((formats / "wfdb/a103l.mat").read_bytes())
    with pytest.raises(InputError, match=r"a103l\.hea is missing"):
        read_recording(tmp_path / "a103l.mat", fs=250)


def test_an_acqknowledge_file_keeps_its_rates_and_gives_beats(formats, beats, tmp_path):
    path = formats / "exports/physio.acq"
    recording = read_recording(path)
    assert (recording.roles, recording.ecg.fs) == ({"ecg": "EKG - ERS100C"}, 1000)
    assert 55 < beats("exports/physio.acq")[0].hr_bpm.median() < 80
    (tmp_path / "cut.acq").write_bytes(path.read_bytes()[:300_000])
    with pytest.raises(InputError, match=r"cut\.acq: damaged"):
        read_recording(tmp_path / "cut.acq")
