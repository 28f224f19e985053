"""Signals as they really are, from the file to the command's table or its one line."""

import io
import re

import numpy as np
import pandas as pd
import pytest

from bplib.cli import main
from bplib.data import simulate

SAMPLE_S = 1 / 125
PERSON = simulate(3, 80, ecg_fs=500, artefacts=False)
# A row a frame of 8 ms: four samples of ECG, then PPG and ABP.
FRAMES = np.column_stack(
    [
        PERSON.recording.ecg.values.reshape(-1, 4),
        PERSON.recording.ppg.values,
        PERSON.recording.abp.values,
    ]
)
ECG, PPG, ABP = slice(0, 4), 4, 5
PRESSURES = ["sbp", "dbp", "map"]


def write_wfdb(path, frames):
    digital = np.nan_to_num(frames * ([2000] * 5 + [100]), nan=-32768)
    digital.round().astype("<i2").tofile(path.with_suffix(".dat"))
    lines = ["16x4 2000/mV 16 0 0 0 0 II", "16 2000/NU 16 0 0 0 0 PLETH"]
    lines.append("16 100/mmHg 16 0 0 0 0 ABP")
    signals = "".join(f"{path.stem}.dat {line}\n" for line in lines)
    path.with_suffix(".hea").write_text(f"{path.stem} 3 125 {len(frames)}\n{signals}")
    return path.with_suffix(".hea")


def write_csv(path, frames, header=("ecg", "ppg", "abp")):
    """At 500 Hz, with the slower signals in every fourth row."""
    rows = np.full((4 * len(frames), 3), np.nan)
    rows[:, 0], rows[::4, 1:] = frames[:, ECG].ravel(), frames[:, PPG:]
    table = pd.DataFrame(rows, pd.Index(np.arange(len(rows)) * 2, name="time_ms"), header)
    table.to_csv(path.with_suffix(".csv"), float_format="%.6g")
    return path.with_suffix(".csv")


def damaged(start_s, stop_s, value, columns=slice(None)):
    frames = FRAMES.copy()
    frames[round(125 * start_s) : round(125 * stop_s), columns] = value
    return frames


@pytest.fixture
def run(capsys):
    def run(command, *paths):
        status = main([command, *map(str, paths), *["--jobs", "1"] * (command == "features")])
        out, err = capsys.readouterr()
        return status, pd.read_csv(io.StringIO(out)) if out else None, err.splitlines()

    return run


@pytest.fixture
def table(run, tmp_path):
    def table(frames, command="beats", write=write_wfdb, **options):
        status, found, _ = run(command, write(tmp_path / "r", frames, **options))
        assert status == 0
        return found

    return table


def assert_same_outside(beats, clean, start_s, stop_s):
    ours, theirs = (b[~b.time_s.between(start_s, stop_s)] for b in (beats, clean))
    assert len(theirs) > 40
    np.testing.assert_allclose(ours, theirs, atol=1e-3)


@pytest.mark.parametrize("write", [write_wfdb, write_csv])
def test_a_faster_ecg_is_used_at_its_own_rate(table, write):
    beats = table(FRAMES, write=write).query("2 < time_s < 78")
    truth = PERSON.beats.query("2 < time_s < 78")
    np.testing.assert_allclose(beats.time_s, truth.time_s, atol=1 / 500)
    np.testing.assert_allclose(beats.pat_s, truth.pat_s, atol=SAMPLE_S)
    np.testing.assert_allclose(beats[PRESSURES], truth[PRESSURES], atol=1)


def test_one_missing_sample_on_an_r_peak_loses_no_beat(table):
    clean, frames = table(FRAMES), FRAMES.copy()
    at_s = clean.time_s[30]
    frame, sample = divmod(round(500 * at_s), 4)
    frames[frame, [sample, PPG, ABP]] = np.nan
    beats = table(frames)
    np.testing.assert_allclose(beats.time_s, clean.time_s, atol=1 / 500)
    assert_same_outside(beats, clean, at_s - 1.5, at_s + 1.5)


@pytest.mark.parametrize("value", [np.nan, 0.0], ids=["gap", "flat"])
def test_twenty_dead_seconds_are_left_out(table, value):
    beats = table(damaged(30, 50, value))
    assert not beats.time_s.between(30, 50).any()
    assert_same_outside(beats, table(FRAMES), 28, 52)
    segments, clean = table(damaged(30, 50, value), "features"), table(FRAMES, "features")
    assert segments.time_s.tolist() == [0, 10, 20, 50, 60, 70]
    # The filters look beyond a segment's ends, so only those away from the gap are the very same.
    segments, clean = segments.set_index("time_s"), clean.set_index("time_s")
    pd.testing.assert_frame_equal(segments.drop([20, 50]), clean.drop([20, 30, 40, 50]))
    np.testing.assert_allclose(segments[PRESSURES], clean[PRESSURES].drop([30, 40]), atol=1)


@pytest.mark.parametrize("level_mmhg", [0, 300], ids=["zeroing", "flush"])
def test_a_zeroed_or_flushed_line_is_left_out(table, level_mmhg):
    frames = damaged(42, 46, np.random.default_rng(0).normal(level_mmhg, 0.2, 500), ABP)
    beats, clean = table(frames), table(FRAMES)
    assert beats[PRESSURES][beats.time_s.between(41.8, 45.7)].isna().all(axis=None)
    pd.testing.assert_frame_equal(beats.drop(columns=PRESSURES), clean.drop(columns=PRESSURES))
    assert_same_outside(beats, clean, 40.5, 47)
    segment, around = table(frames, "features").loc[4], clean[clean.time_s.between(39, 50)]
    for target in PRESSURES:
        assert around[target].min() <= segment[target] <= around[target].max()


def test_an_inverted_ecg_and_other_units_change_nothing(table):
    frames = FRAMES[:2500] * [-1000, -1000, -1000, -1000, 4096, 0.133322]
    beats = table(frames, write=write_csv, header=["ECG (uV)", "PPG", "ABP (kPa)"])
    clean = table(FRAMES[:2500], write=write_csv)
    assert clean.pat_s.count() > 10
    np.testing.assert_allclose(beats[["time_s", "pat_s"]], clean[["time_s", "pat_s"]], atol=1e-3)
    np.testing.assert_allclose(beats[PRESSURES], clean[PRESSURES], atol=0.01)


@pytest.mark.parametrize("command", ["beats", "features"])
def test_the_option_that_a_message_names_is_the_cure(run, table, tmp_path, command):
    clean = table(FRAMES, command)
    volts = write_csv(tmp_path / "volts", FRAMES * [1, 1, 1, 1, 1, 0.01])
    assert "not mmHg: scale them with --abp-scale" in " ".join(run(command, volts)[2])
    np.testing.assert_allclose(run(command, volts, "--abp-scale", 100)[1].sbp, clean.sbp, atol=0.1)

    frames = FRAMES.copy()
    frames[:, ECG] %= 0.1
    wrapped = write_wfdb(tmp_path / "wrapped", frames)
    status, _, lines = run(command, wrapped)
    assert status == 2
    assert re.search("wraps around .* --ecg none", lines[-1])
    pulses = run(command, wrapped, "--ecg", "none")[1]
    assert pulses.hr_bpm.median() == pytest.approx(clean.hr_bpm.median(), abs=1)


def test_twenty_seconds_give_beats_up_to_the_end(table):
    truth = PERSON.beats.query("0.1 < time_s < 19.9").time_s
    np.testing.assert_allclose(
        table(FRAMES[:2500]).query("0.1 < time_s < 19.9").time_s, truth, atol=1 / 500
    )
    assert table(FRAMES[:2500], "features").time_s.tolist() == [0, 10]


def cut_off(path):
    header = write_wfdb(path, FRAMES)
    samples = header.with_suffix(".dat")
    samples.write_bytes(samples.read_bytes()[:5001])
    return header


def written(path, text):
    path.write_text(text)
    return path


NOISE = np.random.default_rng(0).normal([0] * 5 + [100], [1] * 5 + [15], (5000, 6))
UNUSABLE = {
    "1 s": (lambda path: write_wfdb(path, FRAMES[:125]), "1.0 s long"),
    "zeros": (lambda path: write_wfdb(path, 0 * NOISE), "is flat|ECG constant"),
    "noise": (lambda path: write_wfdb(path, NOISE), "only noise|too few R peaks"),
    "empty": (lambda path: written(path.with_suffix(".csv"), ""), "the file is empty"),
    "cut off": (cut_off, "bad.dat is cut off"),
    "no segments": (
        lambda path: written(path.with_suffix(".hea"), "bad/1 3 125 999\nlost 999\n"),
        "segment lost.hea is missing",
    ),
}


@pytest.mark.parametrize("command", ["beats", "features"])
@pytest.mark.parametrize("kind", UNUSABLE)
def test_an_unusable_record_gives_one_line_and_exit_2(run, tmp_path, kind, command):
    write, cause = UNUSABLE[kind]
    status, found, (line,) = run(command, write(tmp_path / "bad"))
    assert (status, found) == (2, None)
    assert "bad" in line
    assert re.search(cause, line)


def test_a_batch_reports_each_bad_record_and_keeps_the_good_one(run, table, tmp_path):
    alone = table(FRAMES[:2500], "features")
    for number, (write, _) in enumerate(UNUSABLE.values()):
        write(tmp_path / f"bad{number}")
    status, found, lines = run("features", tmp_path)
    assert status == 2
    pd.testing.assert_frame_equal(found, alone)
    assert [sum(f"bad{n}." in line for line in lines) for n in range(6)] == [1] * 6
