"""What recording programs export, and which channel is taken."""

import io
import sys
import zipfile
from datetime import date, time

import edfio
import numpy as np
import pandas as pd
import pytest
import scipy.io
import wfdb

from bplib.data import find_recordings, open_recording, read_recording, read_table, simulate
from bplib.errors import InputError

PERSON = simulate(0, 40, ecg_fs=125, artefacts=False).recording
ECG, PPG, ABP = (getattr(PERSON, role).values.round(4) for role in ("ecg", "ppg", "abp"))
TIME_S = np.arange(len(ECG)) / 125


@pytest.fixture
def reader():
    return read_recording


def assert_is_the_person(recording, atol=1e-9):
    for role, values in {"ecg": ECG, "ppg": PPG, "abp": ABP}.items():
        assert getattr(recording, role).fs == pytest.approx(125)
        np.testing.assert_allclose(getattr(recording, role).values, values, atol=atol)


def lines(*columns, separator="\t", end="\n"):
    return "".join(separator.join(map(str, row)) + end for row in zip(*columns, strict=True))


def csv(**columns):
    return pd.DataFrame({"time_s": TIME_S, **columns}).to_csv(index=False)


def edf(file=edfio.Edf, signal=edfio.EdfSignal):
    signals = [
        signal(ECG, 125, label="ECG II", physical_dimension="mV"),
        signal(PPG, 125, label="Pleth"),
        signal(ABP / 7.50062, 125, label="ART", physical_dimension="kPa"),
        signal(np.arange(40.0), 1, label="SpO2"),
    ]
    return file(signals, annotations=[edfio.EdfAnnotation(1, None, "start")]).to_bytes()


@pytest.mark.parametrize("kinds", [(), (edfio.Bdf, edfio.BdfSignal)], ids=["edf", "bdf"])
def test_edf_and_bdf(read, kinds):
    recording = read(edf(*kinds), "r.edf")
    assert_is_the_person(recording, atol=0.002)
    assert recording.channels["SpO2"].fs == 1
    with pytest.raises(InputError, match=r"r\.edf: cut off"):
        read(edf(*kinds)[:-5000], "r.edf")


def test_a_damaged_edf_header_is_named(read):
    with pytest.raises(InputError, match="its EDF header is damaged"):
        read(b"0       nobody\n".ljust(300) + bytes(99), "r.edf")


def test_an_edf_with_gaps_is_not_closed_up(read):
    with pytest.raises(InputError, match="has gaps"):
        read(edf().replace(b"EDF+C", b"EDF+D").replace(b"+39\x14", b"+79\x14"), "r.edf")


@pytest.mark.parametrize("kinds", [(), (edfio.Bdf, edfio.BdfSignal)], ids=["edf", "bdf"])
@pytest.mark.parametrize("extra", [700, 5000])
def test_bytes_after_an_edfs_last_record_are_left_out_with_a_note(read, kinds, extra):
    recording = read(edf(*kinds) + bytes(extra), "r.edf")
    assert_is_the_person(recording, atol=0.002)
    assert recording.notes == (f"{extra:,} bytes after the last record are left out",)


@pytest.mark.parametrize("form", [b"EDF+C", b"EDF+D"])
def test_an_edf_with_short_records_and_latin_1_is_continuous_and_has_its_clock(read, form):
    file = edfio.Edf(
        [edfio.EdfSignal(ECG, 250, label="ECG")],
        recording=edfio.Recording(startdate=date(2024, 3, 18)),
        starttime=time(14, 5, 0, 250_000),
        data_record_duration=0.1,
        annotations=[edfio.EdfAnnotation(1, None, "debout")],
    )
    recording = read(file.to_bytes().replace(b"debout", b"d\xe9bout").replace(b"EDF+C", form))
    np.testing.assert_allclose(recording.ecg.values, ECG, atol=0.002)
    assert str(recording.started) == "2024-03-18 14:05:00.250000"
    assert read(edf(), "r.edf").started is None


def labchart(rows=slice(None), start_s=0, units="UnitName=\t*\t*\tkPa\n", abp=ABP / 7.50062):
    return (
        f"Interval=\t0.008 s\nExcelDateTime=\t{45000 + start_s / 86400:.16e}\t15/03/2023\n"
        "TimeFormat=\tStartOfBlock\nDateFormat=\t\nChannelTitle=\tECG\tPPG\tBP\n"
        f"Range=\t2.000 mV\t10.000 V\t10.000 V\n{units}"
    ) + lines(TIME_S[: len(ECG[rows])], ECG[rows], PPG[rows], abp[rows])


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text,
        lambda text: text.replace(".", ",").replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n24.0\t", "\t#* stand up, 2 min\n24.0\t"),
    ],
    ids=["plain", "german windows", "comment"],
)
def test_labchart_text(read, saved):
    assert_is_the_person(read(saved(labchart()), "r.txt"))


def test_labchart_blocks_lie_at_their_own_times(read):
    recording = read(labchart(slice(1250)) + labchart(slice(2500, None), start_s=20), "r.txt")
    expected = np.where((TIME_S >= 10) & (TIME_S < 20), np.nan, ECG)
    np.testing.assert_array_equal(recording.ecg.values, expected)
    unclocked = read(labchart(slice(1250)) + labchart(slice(1250)), "r.txt")
    assert (unclocked.duration_s, "no times" in unclocked.notes[0]) == (21, True)
    with pytest.raises(InputError, match="blocks differ"):
        read(labchart() + labchart(start_s=99).replace("0.008 s", "4 ms"), "r.txt")


def test_a_pressure_in_volts_is_refused_until_it_is_scaled(read):
    text = labchart(units="", abp=ABP / 100)
    with pytest.raises(InputError, match=r"BP is in V.*--abp-scale"):
        read(text, "r.txt")
    assert_is_the_person(read(text, "r.txt", abp_scale=100))
    with pytest.raises(InputError, match="scale must be a positive number"):
        read(text, "r.txt", abp_scale=0)


TOP = "r.acq\n8 msec/sample\n3 channels\nECG - ECG100C\nmV\nPPG, X, PPGED-R\nVolts\n"
TOP += "Blood Pressure - NIBP100D\nmmHg\n"
WITH_TIME = "min\tCH1\tCH2\tCH3\t\n\t5000\t5000\t5000\t\n"
WITH_TIME += lines(TIME_S / 60, ECG, PPG, ABP, end="\t\n")


@pytest.mark.parametrize(
    "rest",
    [
        WITH_TIME,
        "CH1\tCH2\tCH3\n5000\t5000\t5000\n" + lines(ECG, PPG, ABP),
        "sec,CH1,CH2,CH3,\n" + lines(TIME_S, ECG, PPG, ABP, separator=",", end=",\n"),
        WITH_TIME.replace("\t5000", "\t5000 samples").replace("\t", ","),
    ],
    ids=["time and counts", "counts", "commas", "counts in words"],
)
def test_acqknowledge_text(read, rest):
    assert_is_the_person(read(TOP + rest, "r.txt"))


def test_acqknowledge_text_with_a_slower_channel_or_cut_off(read):
    slower = [*ABP[::2], *[""] * 2500]
    abp = read(TOP + "CH1\tCH2\tCH3\n5000\t5000\t2500\n" + lines(ECG, PPG, slower), "r.txt").abp
    assert (abp.fs, abp.values.tolist()) == (62.5, ABP[::2].tolist())
    with pytest.raises(InputError, match="cut off: it holds 98 of 5,000 rows"):
        read(TOP + "".join(WITH_TIME.splitlines(True)[:100]), "r.txt")


@pytest.mark.parametrize(
    "index", [TIME_S, pd.to_datetime(np.arange(5000) * 8, unit="ms", utc=True)]
)
def test_parquet(read, index):
    frame = pd.DataFrame({"ECG": ECG, "PPG": PPG, "ABP": ABP}, pd.Index(index, name="time"))
    assert_is_the_person(read(frame.to_parquet(), "r.parquet"))


def test_a_parquet_table_keeps_its_ids_as_text(tmp_path):
    pd.DataFrame({"subject": ["007", "7"], "x": [1, 2]}).to_parquet(tmp_path / "t.parquet")
    assert read_table(tmp_path / "t.parquet").to_numpy().tolist() == [["007", 1], ["7", 2]]


@pytest.mark.parametrize(
    ("name", "module", "library"),
    [("r.acq", "bioread", "bioread"), ("r.parquet", "pyarrow.parquet", "pyarrow")],
)
def test_an_extra_that_is_absent_is_named(read, monkeypatch, name, module, library):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"pip install {library}$"):
        read(b"\0\0\0\0" if "acq" in name else b"PAR1", name)


def test_matlab_units_and_interval(tmp_path):
    variables = {"data": np.column_stack([ECG, PPG, ABP / 0.735559]), "isi": 8, "isi_units": "ms"}
    variables |= {"labels": ["ECG", "PPG", "BP"], "units": ["mV", "V", "cmH2O"]}
    scipy.io.savemat(tmp_path / "a.mat", variables)
    loose = {"ecg": ECG, "ppg": PPG, "abp": ABP / 7.50062, "abp_units": "kPa", "fs": 125}
    scipy.io.savemat(tmp_path / "b.mat", loose)
    assert_is_the_person(read_recording(tmp_path / "a.mat"))
    assert_is_the_person(read_recording(tmp_path / "b.mat"))


@pytest.mark.parametrize("per_second", [10**3, 10**6, 10**9])
def test_epoch_times_in_any_unit(read, per_second):
    stamps = 1_700_000_000 * per_second + np.arange(5000) * (per_second // 125)
    assert_is_the_person(
        read("timestamp,ECG,PPG,ABP\n" + lines(stamps, ECG, PPG, ABP, separator=","))
    )


@pytest.mark.parametrize("first", range(4))
def test_a_slower_signal_keeps_its_timing_from_whichever_row_it_starts(read, first):
    ramp = np.where(np.arange(5000) % 4 == first, TIME_S, np.nan)
    ppg = read(csv(ECG=ECG, PPG=ramp)).ppg
    assert ppg.fs == 31.25
    np.testing.assert_allclose(ppg.values[1:], ppg.time_s[1:])


def test_vitaldb_names(read):
    tracks = {"Solar8000/ART_MBP": 90, "SNUADC/ECG_V5": -ECG, "SNUADC/ECG_II": ECG}
    assert_is_the_person(read(csv(**tracks, **{"SNUADC/PLETH": PPG, "SNUADC/ART": ABP})))


NOISE = np.random.default_rng(0).normal(size=5000)


@pytest.mark.parametrize(
    "first",
    [np.nan, 0.0, NOISE, np.where(TIME_S < 5, ECG, np.nan)],
    ids=["empty", "flat", "noise", "ends"],
)
def test_the_lead_that_holds_the_signal_is_taken_unless_one_is_named(read, first):
    recording = read(csv(II=first, V=ECG))
    assert recording.roles == {"ecg": "V"}
    assert "taken from V" in recording.notes[0]
    assert read(csv(II=first, V=ECG), ecg="II").roles == {"ecg": "II"}
    sound = read(csv(V=ECG, II=-ECG))
    assert (sound.roles, sound.notes) == ({"ecg": "II"}, ())


def test_a_record_on_disk_is_judged_by_what_it_holds_too(tmp_path):
    layout = {"sig_name": ["ABP", "ART"], "units": ["mmHg"] * 2, "fmt": ["16"] * 2}
    wfdb.wrsamp("r", 125, p_signal=np.column_stack([NOISE, ABP]), write_dir=tmp_path, **layout)
    assert open_recording(tmp_path / "r").between(0, 1).roles == {"abp": "ART"}


def saved(write):
    data = io.BytesIO()
    write(data)
    return data.getvalue()


def zipped(data):
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("r.csv", "ECG\n1\n")


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("r.vital", b"VITA\3\0\0\0", "VitalDB .vital file; export its tracks as CSV"),
        ("r.adicht", b"\1\0\0\0", "LabChart data file; export it as LabChart Text"),
        ("r.csv", saved(lambda data: np.save(data, ECG)), "NumPy file; save it as CSV"),
        ("r.npz", saved(lambda data: np.savez(data, ECG)), "NumPy file"),
        ("r.pkl", saved(pd.DataFrame({"ECG": ECG}).to_pickle), "pickle"),
        ("r.zip", saved(zipped), "zip archive; unpack it"),
        ("r.dcm", bytes(128) + b"DICM", "DICOM"),
        ("r.xml", b'<?xml version="1.0"?>', "XML"),
        ("r.json", b'{"ecg": [1, 2]}', "JSON"),
    ],
)
def test_another_known_format_is_refused_by_name(read, name, contents, message):
    with pytest.raises(InputError, match=f"{name}: this is .*{message}"):
        read(contents, name)


def test_a_folder_gives_the_files_of_every_format(tmp_path):
    names = ["a.acq", "b.bdf", "c.EDF", "d.parquet"]
    for name in [*names, "e.pdf"]:
        (tmp_path / name).touch()
    assert [path.name for path in find_recordings(tmp_path)] == names
