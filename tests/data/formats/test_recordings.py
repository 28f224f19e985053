"""Recordings in delimited text, xlsx and MATLAB. Each form must give the clean file's result."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from bplib.data import find_recordings, read_recording
from bplib.errors import InputError

ROW = np.arange(250)
SIGNALS = {
    "ecg": np.sin(ROW).round(4),
    "ppg": (2000 + 900 * np.cos(ROW / 20)).round(1),
    "abp": (100 + 20 * np.sin(ROW / 20)).round(2),
}
FRAME = pd.DataFrame({"time_s": ROW / 125} | SIGNALS)
CSV = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CSV.split("\n", 1)
TITLED = f"Étude de Zoë, lit 4\n\n{CSV}"
CLOCK = pd.Series(pd.Timestamp("2024-01-31 23:59:59") + pd.to_timedelta(ROW * 8, "ms"))


@pytest.fixture
def reader():
    return read_recording


def assert_clean(recording):
    for role, values in SIGNALS.items():
        assert getattr(recording, role).fs == 125
        np.testing.assert_array_equal(getattr(recording, role).values, values)


def timed(name, times):
    return pd.DataFrame({name: times} | SIGNALS).to_csv(index=False)


def workbook(**sheets):
    data = io.BytesIO()
    with pd.ExcelWriter(data) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2)
    return data.getvalue()


def matlab(variables, **options):
    data = io.BytesIO()
    savemat(data, variables, **options)
    return data.getvalue()


ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
SAME = {
    "clean": CSV,
    **{encoding: TITLED.encode(encoding) for encoding in ENCODINGS},
    "shift-jis": f"血圧の記録\n{CSV}".encode("shift-jis"),
    **{f"separator {mark!r}": CSV.replace(",", mark) for mark in ["\t", ";", "|", "   ", " , "]},
    "decimal comma": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal comma": FRAME.to_csv(index=False, decimal=","),
    "thousands": FRAME.assign(ppg=FRAME.ppg.map("{:,}".format)).to_csv(index=False),
    "wide digits": CSV.replace("2900.0", "２９００．０", 1),
    "sep line": "sep=;\n" + CSV.replace(",", ";"),
    "CRLF": CSV.replace("\n", "\r\n"),
    "CR": CSV.replace("\n", "\r"),
    "no last line end": CSV.rstrip(),
    "upper case": CSV.upper(),
    "aliases": f"Time [s], Lead II , PLETH,ART (mmHg)\n{BODY}",
    "empty rows": CSV.replace("\n", "\n\n,,,\n"),
    "units row": f"{HEADER}\ns,mV,NU,mmHg\n{BODY}",
    "rdsamp": f"'Elapsed time','II','PLETH','ABP'\n'seconds','mV','NU','mmHg'\n{BODY}",
    "comments": f"# exported\n# {CSV}# end\n",
    "details of the person": "Scope : 1.0\n\nTest,Room,Age,Height,Weight,Sex\nrest,,40,170,70,F\n\n"
    + CSV,
    "a word in another column": FRAME.assign(n=["1,234", "x"] * 125).to_csv(index=False),
    "row numbers": FRAME.to_csv(),
    "text column": FRAME.assign(note="at rest").to_csv(index=False),
    "joined": FRAME[:99].to_csv(index=False) + FRAME[99:].to_csv(index=False),
    "gzip": gzip.compress(CSV.encode()),
    "xlsx": workbook(notes=pd.DataFrame({"by": ["ward 4"]}), data=FRAME),
    "xlsx dates": workbook(data=FRAME.assign(time_s=CLOCK).rename(columns={"time_s": "time"})),
    "milliseconds": timed("Time (ms)", ROW * 8),
    "bare seconds": timed("t", 1.7e9 + ROW / 125),
    "bare milliseconds": timed("timestamp", 1_700_000_000_000 + ROW * 8),
    "minutes": timed("time_min", ROW / 7500),
    "rounded times": timed("time_s", (ROW / 125).round(2)),
    "ISO": timed("time", CLOCK),
    **{
        form: timed("time", CLOCK.dt.strftime(form))
        for form in ["%H:%M:%S.%f", "%I:%M:%S.%f %p", "%d.%m.%Y %H:%M:%S,%f"]
    },
}


@pytest.mark.parametrize("form", SAME)
def test_a_form_gives_the_clean_files_result(read, form):
    assert_clean(read(SAME[form]))


UNTIMED = FRAME.drop(columns="time_s").to_csv(index=False)
REFUSED = {
    "the file is empty": "",
    "header but no rows": HEADER,
    "cut off in the middle of its last row": CSV[: CSV.rindex(",") - 3],
    "gzip file is damaged or cut off": gzip.compress(CSV.encode())[:-30],
    "not an xlsx workbook": SAME["xlsx"][:-200],
    "not a text file": bytes(range(256)),
    "no time column or sampling rate; give it with --fs": UNTIMED,
    "goes up by 1 a row and has no unit": timed("time", ROW),
    "goes backwards after data row 100": timed("time_s", ROW % 100 / 125),
    "time_s is uneven": timed("time_s", ROW // 10 * 0.08 + ROW % 10 * 1e-4 + ROW**2 / 1e6),
    "two columns of time_s differ": FRAME.assign(t=ROW / 25)
    .to_csv(index=False)
    .replace(",t\n", ",time_s\n"),
    "data row 2 has no time_s": CSV.replace("\n0.008,", "\n,"),
    "ecg holds 'lead off' in data row 2": CSV.replace(",0.8415,", ",lead off,", 1),
    "more values than the header": CSV.replace(",0.8415,", ",0,8415,", 1),
    r"no column is named as ECG, PPG or ABP \(it has a, b, c\)": f"time_s,a,b,c\n{BODY}",
    "V, which is not a known unit of pressure": CSV.replace("abp", "abp [V]"),
    "may mark decimals or thousands": "time_ms\tppg\n0\t1,234\n8\t2,345\n",
    "sheets 'a' and 'b' both hold values": workbook(a=FRAME[:3], b=FRAME[:3]),
    "an old or locked Excel file": b"\xd0\xcf\x11\xe0" + bytes(99),
    "Git LFS pointer": "version https://git-lfs.github.com/spec/v1\n",
    "limit of 5,000 columns": "ecg\n" + "1," * 6000,
    "limit of 400,000,000 in memory": CSV + "1e7,0,0,0\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_the_file_and_the_cause_in_one_line(read, cause):
    with pytest.raises(InputError, match=rf"\A\S*t\.csv: .*{cause}.*\Z"):
        read(REFUSED[cause])


def test_a_rate_that_is_given_must_agree_with_the_file(read):
    assert_clean(read(UNTIMED, fs=125))
    assert_clean(read(timed("time", ROW), fs=125))
    with pytest.raises(InputError, match="is 125 Hz, not 250 Hz"):
        read(CSV, fs=250)
    with pytest.raises(InputError, match="positive number, not nan"):
        read(UNTIMED, fs=np.nan)


def test_channels_are_chosen_by_name_or_number(read):
    assert_clean(read(f"time_s,A,b (NU),c\n{BODY}", ecg="a", ppg="B", abp="c"))
    assert_clean(read(UNTIMED.split("\n", 1)[1], fs=125, ecg="1", ppg="2", abp="3"))
    assert read(CSV, abp="none").roles == {"ecg": "ecg", "ppg": "ppg"}
    assert read(f"time_s,V,I,II\n{BODY}").roles == {"ecg": "II"}
    with pytest.raises(InputError, match=r"no channel 'V5' \(it has ecg, ppg, abp\)"):
        read(CSV, ecg="V5")


def test_pressure_comes_in_mmhg(read):
    abp = read("time_ms,ABP (kPa)\n0,16\n8,10\n").abp
    assert (abp.values.tolist(), abp.unit) == (pytest.approx([120.01, 75.01], abs=0.005), "mmHg")


def test_a_missing_cell_or_row_moves_no_other_sample(read):
    holed = FRAME.astype({"ecg": object}).drop(range(100, 150))
    holed.loc[3:7, "ecg"] = ["", "NaN", "-", "#N/A", "inf"]
    expected = np.where(np.isin(ROW, [*range(3, 8), *range(100, 150)]), np.nan, SIGNALS["ecg"])
    np.testing.assert_array_equal(read(holed.to_csv(index=False)).ecg.values, expected)


def test_a_slower_signal_in_every_fourth_row_keeps_its_own_rate(read):
    recording = read(FRAME.assign(ppg=FRAME.ppg[::4]).to_csv(index=False))
    assert (recording.ecg.fs, recording.ppg.fs) == (125, 31.25)
    np.testing.assert_array_equal(recording.ppg.values, SIGNALS["ppg"][::4])


@pytest.mark.parametrize(("ecg_fs", "ppg_fs"), [(130, 25), (130, 64), (125, 125), (100, 128)])
def test_two_devices_joined_on_their_timestamps_keep_their_rates_and_timing(read, ecg_fs, ppg_fs):
    def device(name, fs, first_s):
        time_s = first_s + np.arange(10 * fs) / fs  # each signal is its own time
        return pd.DataFrame({"timestamp": (1.7e9 + time_s).round(3), name: time_s})

    joined = device("ecg", ecg_fs, 0).merge(
        device("ppg", ppg_fs, 0.013).drop(range(50, 75)), "outer"
    )
    recording = read(joined.assign(abp=np.nan).to_csv())
    assert (recording.ecg.fs, recording.ppg.fs) == (ecg_fs, ppg_fs)
    for channel, lost in [(recording.ecg, 0), (recording.ppg, 25)]:
        assert np.nanmax(np.abs(channel.values - channel.time_s)) < 0.0005
        assert np.isfinite(channel.values).sum() == pytest.approx(10 * channel.fs - lost, abs=2)


def test_a_cameras_uneven_frames_are_resampled_and_a_pause_stays_a_gap(read):
    steps_ms = np.random.default_rng(0).integers(10, 60, 1000)
    steps_ms[500] = 2000
    time_ms = steps_ms.cumsum()
    recording = read(pd.DataFrame({"time": time_ms, "ppg": time_ms / 1000}).to_csv(index=False))
    ppg = recording.ppg
    assert ppg.fs == pytest.approx(1000 / 34.5, rel=0.03)
    assert np.nanmax(np.abs(ppg.values - ppg.time_s - recording.start_s)) < 1e-9
    assert np.isnan(ppg.values).sum() == pytest.approx(2 * ppg.fs, abs=2)
    assert "resampled" in recording.notes[0]


@pytest.mark.parametrize(
    ("contents", "start_s", "started"),
    [
        (timed("time_s", 100 + ROW / 125), 100, "None"),
        (timed("time", 5000 + ROW * 8), 5, "None"),
        (timed("time", 1_500_000_000_000 + ROW * 8_000_000), 0, "None"),  # ns since it was put on
        (SAME["bare milliseconds"], 0, "2023-11-14 22:13:20+00:00"),
        (SAME["ISO"], 0, "2024-01-31 23:59:59"),
        (SAME["%H:%M:%S.%f"], 0, "1970-01-01 23:59:59"),
    ],
    ids=range(6),
)
def test_a_recording_knows_where_its_axis_and_its_clock_start(read, contents, start_s, started):
    recording = read(contents)
    assert_clean(recording)
    assert (recording.start_s, str(recording.started)) == (start_s, started)


def test_three_rows_are_read_as_the_uci_set_has_them(read):
    rows = [SIGNALS["ppg"] / 1000, SIGNALS["abp"], SIGNALS["ecg"]]
    recording = read("".join(",".join(map(str, row)) + "\n" for row in rows), fs=125)
    for channel, row in zip([recording.ppg, recording.abp, recording.ecg], rows, strict=True):
        np.testing.assert_array_equal(channel.values, row)


@given(st.integers(25, 1000), st.integers(50, 900), st.integers(0, 400), st.booleans())
def test_times_rounded_to_a_tenth_of_a_millisecond_give_rate_and_gap(
    tmp_path_factory, fs, at, lost, in_ms
):
    rows = np.r_[:at, at + lost : 2000]
    path = tmp_path_factory.getbasetemp() / "rounded.csv"
    time = (rows / fs).round(4) * (1000 if in_ms else 1)
    pd.DataFrame({"time_ms" if in_ms else "time_s": time, "ecg": rows}).to_csv(path, index=False)
    ecg = read_recording(path).ecg
    assert ecg.fs == fs
    np.testing.assert_array_equal(ecg.values[rows], rows)


MATRIX = {"data": FRAME.to_numpy()[:, 1:], "labels": ["II", "PLETH", "ABP"], "Fs": 125}


def test_matlab_vectors_and_matrices(read, matlab_7_3):
    assert_clean(read(matlab({"record": SIGNALS | {"fs": 125}}, do_compression=True), "r.mat"))
    assert_clean(read(matlab(MATRIX), "r.mat"))
    assert_clean(read(matlab_7_3(MATRIX), "r.mat"))
    assert_clean(read(matlab_7_3(dict(FRAME.items())), "r.mat"))
    two = read(matlab_7_3({"ecg": ROW, "ecg_fs": 500, "ppg": ROW[:62], "fs": 125}), "r.mat")
    assert (two.ecg.fs, two.ppg.fs) == (500, 125)


def test_matlab_files_that_are_refused(read, matlab_7_3):
    good = matlab(SIGNALS)
    # The type of the first variable's samples, which SciPy uses as an index without checking it.
    crashing = good[:176] + b"\x0e" + good[177:]
    for cause, data in {
        "no time column or sampling rate": matlab_7_3(SIGNALS),
        "export it as LabChart Text": matlab({"data": ROW, "datastart": [1, 99], "fs": 125}),
        "holds many arrays": matlab_7_3({"p": [np.ones((3, 9))] * 2}),
        "MATLAB file is cut off": good[:-9],
        "damaged, cut off or not a MATLAB file": crashing,
    }.items():
        with pytest.raises(InputError, match=cause):
            read(data, "r.mat")


def test_bombs_are_refused_before_they_are_unpacked(read):
    megabyte = gzip.compress(b"0,0\n" * 250_000)
    with pytest.raises(InputError, match="limit of 200 times its size"):
        read(megabyte * 60)
    header = b"MATLAB 5.0".ljust(124) + b"\0\1IM"
    claim = gzip.zlib.compress(np.array([14, 3_000_000_000], "<u4").tobytes())
    with pytest.raises(InputError, match="limit of 1 GB"):
        read(header + np.array([15, len(claim)], "<u4").tobytes() + claim, "r.mat")


def test_what_is_not_a_local_file(tmp_path, server):
    for path, cause in {
        tmp_path / "absent": "no such file",
        tmp_path: "a folder",
        f"{server.address}/t.csv": "this is an address",
    }.items():
        with pytest.raises(InputError, match=cause):
            read_recording(path)
    assert not server.asked


def test_a_folder_gives_each_recording_once(tmp_path):
    signal = "{0} 1 {1} 9\n{0}.mat 16 200 12 0 0 0 0 II\n".format
    files = {"a.csv.gz": "", "b/all.hea": "all/1 1 125 9\ns 9\n", "b/s.hea": signal("s", 125)}
    files |= {"b/s.mat": "", "b/n.hea": signal("n", 1), "bad.hea": "?", "README.txt": ""}
    (tmp_path / "b").mkdir()
    for name, text in (files | {".hidden.csv": "", "plot.png": ""}).items():
        (tmp_path / name).write_text(text)
    assert [path.name for path in find_recordings(tmp_path)] == ["a.csv.gz", "all.hea", "bad.hea"]
