"""Faults in real recordings. Where a test makes one, the unaltered record shows what is right."""

import numpy as np
import pytest
import wfdb

from bplib.data import UCI_RECORDS, load_mimic1, load_uci, read_recording
from bplib.features.segments import feature_table
from bplib.metrics import match_events
from bplib.preprocessing import beat_table, butterworth, find_beats, find_sawtooth, r_peaks

MIT_BIH = ["106", "108", "201", "203", "207", "208", "223"]


def during(start_s, stop_s, channel):
    return (channel.time_s >= start_s) & (channel.time_s < stop_s)


def hum(channel, size):
    return channel.values + size * np.sin(2 * np.pi * 50 * channel.time_s)


def burst(ecg):
    return ecg.values + during(30, 32, ecg) * np.random.default_rng(0).normal(0, 5, len(ecg.values))


# The channel, its faulty samples, what that adds to the arrival time, and the note to expect.
FAULTS = {
    "spike at the start": ("ecg", lambda ecg: ecg.values + 50 * during(0.5, 0.54, ecg), 0, ""),
    "burst of noise": ("ecg", burst, 0, ""),
    "hum in the ECG": ("ecg", lambda ecg: hum(ecg, 1), 0, ""),
    "inverted": ("ppg", lambda ppg: -ppg.values, 0, "is inverted"),
    "wrapped": ("ppg", lambda ppg: ppg.values % (2.5 * np.nanstd(ppg.values)), 0, "wraps around"),
    "late pulse": ("ppg", lambda ppg: np.roll(ppg.values, 62), 62 / 125, ""),
    "late pressure": ("abp", lambda abp: np.roll(abp.values, 62), 0, ""),
    "hum in the pressure": ("abp", lambda abp: hum(abp, 6), 0, ""),
}


@pytest.fixture(scope="module")
def clean(data_dir):
    return load_mimic1(data_dir, ["041"])[0].between(0, 120)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_leaves_the_beats_and_features_right(clean, fault):
    role, spoil, later_s, note = FAULTS[fault]
    faulty = clean.with_signals(**{role: spoil(getattr(clean, role))})
    found, right = find_beats(faulty), beat_table(clean)
    assert note in "".join(found.notes)
    assert match_events(right.time_s, found.beats.time_s).f1 > 0.98
    ours, theirs = found.beats.median(), right.median()
    assert ours.hr_bpm == pytest.approx(theirs.hr_bpm, abs=1)
    assert ours.pat_s == pytest.approx(theirs.pat_s + later_s, abs=0.003)
    np.testing.assert_allclose(ours[["sbp", "dbp"]], theirs[["sbp", "dbp"]], atol=1.5)

    change = feature_table(faulty).set_index("time_s")[["ptt_upstroke_s", "sbp"]]
    change -= feature_table(clean).set_index("time_s")[change.columns]
    assert change.sbp.count() >= 9
    assert change.ptt_upstroke_s.median() == pytest.approx(later_s, abs=0.008)
    assert change.sbp.median() == pytest.approx(0, abs=1.5)


def test_a_damped_span_is_empty(clean):
    damped = butterworth(clean.abp.values, clean.abp.fs, None, 2, order=1)
    abp = np.where(during(40, 80, clean.abp), damped, clean.abp.values)
    beats = beat_table(clean.with_signals(abp=abp))
    assert beats.query("40 < time_s < 79.5").sbp.isna().all()
    assert beats.query("82 < time_s < 118").sbp.notna().all()


def test_record_401s_clipped_pressure_is_no_label(data_dir):
    (recording,) = load_mimic1(data_dir, ["401"])
    at_ceiling = np.abs(recording.abp.values - 182.2) < 0.05
    samples_a_segment = at_ceiling.reshape(-1, 1250).sum(axis=1)
    assert (samples_a_segment > 30).sum() >= 10
    assert samples_a_segment[(feature_table(recording).time_s // 10).astype(int)].max() <= 30


def test_r_peaks_against_the_cardiologists_of_mit_bih(data_dir):
    """These files are no cohort's: book/manual/publishing.md says where to get them."""
    if not (data_dir / "mitdb").is_dir():
        pytest.skip("the data folder has no mitdb folder")
    counts = np.zeros(3)
    for record in MIT_BIH:
        name = str(data_dir / "mitdb" / record)
        marks = wfdb.rdann(name, "atr")
        time_s, symbols = marks.sample / 360, np.array(marks.symbol)
        found_s = r_peaks(wfdb.rdrecord(name).p_signal[:, 0], 360)
        for start_s, stop_s in zip(time_s[symbols == "["], time_s[symbols == "]"], strict=True):
            found_s = found_s[(found_s < start_s) | (found_s > stop_s)]  # flutter is not scored
        match = match_events(time_s[np.isin(symbols, list("NLRBAaJSVrFejnE/fQ?"))], found_s)
        counts += [2 * match.matched, match.missed, match.invented]
    assert counts[0] / counts.sum() >= 0.985


def test_the_sawtooth_is_in_uci_and_not_in_mimic1(data_dir):
    for beats in map(beat_table, load_mimic1(data_dir)):
        assert find_sawtooth(beats.time_s, beats.pat_s) is None
    tables = [beat_table(one, remove_sawtooth=True) for one in load_uci(data_dir, UCI_RECORDS[::6])]
    assert np.median([t.groupby(t.time_s // 10).pat_s.mean().std() for t in tables]) < 0.005


def test_no_pulse_arrives_before_its_beat_in_a_run_of_fast_ones(data_dir):
    recording = read_recording(data_dir / "challenge-2015" / "v371l.hea").between(0, 300)
    assert feature_table(recording)["ptt_upstroke_s"].min() > 0.05
    assert beat_table(recording)["pat_s"].min() >= 0.05
