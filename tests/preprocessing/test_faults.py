"""Each kind of fault, put into a simulated person whose true values are known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from bplib.data import Channel, Recording, simulate
from bplib.errors import InputError
from bplib.features import segments
from bplib.features.segments import FEATURES, feature_table, segment_report
from bplib.metrics import match_events
from bplib.preprocessing import beat_table, find_beats, find_sawtooth, r_peaks
from bplib.tools.common.account import beats_account, rejections

CLEAN = simulate(1, 120, artefacts=False).recording
BEATS, TABLE = beat_table(CLEAN), feature_table(CLEAN)
ECG, PPG, ABP = CLEAN.ecg.values, CLEAN.ppg.values, CLEAN.abp.values
PRESSURES = ["sbp", "dbp", "map"]
ARRIVALS = list(FEATURES[:3])
NOISE = np.random.default_rng(0).normal(size=len(ECG))


def only(*roles, recording=CLEAN):
    return Recording("r", recording.channels, {role: recording.roles[role] for role in roles})


def notes(recording, **options):
    return "\n".join(find_beats(recording, **options).notes)


def test_a_clean_recording_gets_no_note():
    assert notes(CLEAN) == ""


@settings(max_examples=12)
@given(st.floats(0, 100), st.sampled_from([0.04, 2, 12]), st.sampled_from([8, 100, 1e4]))
def test_an_artefact_in_the_ecg_costs_only_the_beats_that_it_covers(start_s, length_s, size):
    inside = (CLEAN.ecg.time_s >= start_s) & (CLEAN.ecg.time_s < start_s + length_s)
    beats = beat_table(CLEAN.with_signals(ecg=ECG + inside * size * (NOISE if length_s > 1 else 1)))
    ours, theirs = (
        b[~b.time_s.between(start_s - 2.5, start_s + length_s + 2.5)] for b in (beats, BEATS)
    )
    np.testing.assert_allclose(ours.time_s, theirs.time_s, atol=0.002)
    assert beats.hr_bpm.min() > 0.9 * BEATS.hr_bpm.min()


def test_the_account_names_a_burst_of_noise_in_the_ecg():
    inside = (CLEAN.ecg.time_s >= 30) & (CLEAN.ecg.time_s < 36)
    found = find_beats(CLEAN.with_signals(ecg=ECG + inside * 8 * NOISE))
    assert "ECG without clear R peaks" in beats_account(found)


@pytest.mark.parametrize("hz", [50, 59.9])
def test_mains_hum_changes_no_beat_and_no_pressure(hz):
    hummed = CLEAN.with_signals(
        ecg=ECG + 3 * np.sin(2 * np.pi * hz * CLEAN.ecg.time_s),
        abp=ABP + 6 * np.sin(2 * np.pi * hz * CLEAN.abp.time_s),
    )
    ours, theirs = (beats.query("2 < time_s < 118") for beats in (beat_table(hummed), BEATS))
    np.testing.assert_allclose(ours[["time_s", "pat_s"]], theirs[["time_s", "pat_s"]], atol=0.001)
    np.testing.assert_allclose(ours[PRESSURES], theirs[PRESSURES], atol=0.2)
    np.testing.assert_allclose(feature_table(hummed)[PRESSURES], TABLE[PRESSURES], atol=0.2)


def drawn(every=0, width_s=0.0, size=0.0, t_wave=(0.27, 0.045, 0.25)):
    """An ECG at 250 Hz in which every so many beats is early and wide, and its beats."""
    time_s, ecg, beats_s = CLEAN.ecg.time_s, 0.015 * NOISE, []
    for number in range(1, 138):
        is_ectopic = every and number % every == 0
        beats_s.append(0.85 * number - 0.38 * bool(is_ectopic))
        normal = [(-0.16, 0.025, 0.12), (0, 0.011, 1), (0.03, 0.01, -0.2), t_wave]
        for at_s, wide_s, height in (
            [(0, width_s, size), (0.25, 0.06, -0.35 * size)] if is_ectopic else normal
        ):
            ecg = ecg + height * np.exp(-0.5 * ((time_s - beats_s[-1] - at_s) / wide_s) ** 2)
    return ecg, beats_s


@pytest.mark.parametrize(
    "shape",
    [(2, 0.045, 1), (5, 0.06, -1.5), (2, 0.02, 4), (0, 0, 0, (0.24, 0.03, 1.2))],
    ids=["wide bigeminy", "very wide", "small beside large", "peaked T waves"],
)
def test_ectopic_beats_are_found_and_t_waves_are_not(shape):
    ecg, beats_s = drawn(*shape)
    assert match_events(beats_s, r_peaks(ecg, 250)).f1 == 1


def test_a_missed_beat_never_becomes_a_heart_rate():
    ecg = ECG.copy()
    for at_s in BEATS.time_s[[20, 50, 51, 80, 82, 84]]:
        span = slice(round(250 * (at_s - 0.25)), round(250 * (at_s + 0.45)))
        ecg[span] = np.linspace(ecg[span.start], ecg[span.stop], span.stop - span.start)
    beats = beat_table(CLEAN.with_signals(ecg=ecg))
    assert beats.hr_bpm.isna().sum() == 1 + 5  # the first beat, and the one after each hole
    assert beats.hr_bpm.min() >= BEATS.hr_bpm.min() - 0.1


def test_nor_does_a_small_early_beat_that_an_irregular_rhythm_hides():
    time_s = CLEAN.ecg.time_s
    normal_s = 1 + np.random.default_rng(0).uniform(0.7, 1.3, 114).cumsum()
    early_s = normal_s[10:100:15] + 0.33
    waves = [(at_s, 0.011, 1) for at_s in normal_s] + [(at_s, 0.02, 0.4) for at_s in early_s]
    waves += [(at_s + 0.24, 0.045, 0.2) for at_s in normal_s]
    ecg = 0.015 * NOISE
    for at_s, wide_s, height in waves:
        ecg += height * np.exp(-0.5 * ((time_s - at_s) / wide_s) ** 2)
    beats = beat_table(only("ecg").with_signals(ecg=ecg)).dropna(subset="hr_bpm")

    every_s = np.sort([*normal_s, *early_s])
    true_bpm = np.interp(beats.time_s, every_s[1:], 60 / np.diff(every_s))
    np.testing.assert_allclose(beats.hr_bpm, true_bpm, rtol=0.02)
    assert len(beats) >= len(normal_s) - 1 - len(early_s)


@pytest.mark.parametrize("first", [20, 45, 70, 95])
def test_the_noise_in_a_long_pause_is_no_beat(first):
    stop_s, resume_s = BEATS.time_s[first] + 0.45, BEATS.time_s[first + 8] - 0.25
    pause = slice(round(250 * stop_s), round(250 * resume_s))
    ecg = ECG.copy()
    ecg[pause] = np.linspace(ecg[pause.start], ecg[pause.stop], pause.stop - pause.start)
    ecg[pause] += 0.2 * NOISE[pause]
    assert match_events(BEATS.time_s.drop(range(first + 1, first + 8)), r_peaks(ecg, 250)).f1 == 1


@settings(max_examples=8)
@given(st.integers(0, 500))
def test_an_inverted_ppg_is_turned_over(person):
    upright = simulate(person, 40, artefacts=False).recording
    inverted = upright.with_signals(ppg=1e5 - upright.ppg.values)
    found = find_beats(inverted)
    assert "inverted" in "".join(found.notes)
    np.testing.assert_allclose(found.beats, beat_table(upright), atol=1e-6)
    pd.testing.assert_frame_equal(feature_table(inverted), feature_table(upright), atol=1e-6)


def test_the_polarity_can_be_overruled_and_a_doubt_is_said():
    inverted = CLEAN.with_signals(ppg=-PPG)
    np.testing.assert_allclose(beat_table(inverted, ppg_polarity="inverted"), BEATS)
    assert "inverted" not in notes(inverted, ppg_polarity="upright")
    assert beat_table(inverted, ppg_polarity="upright").pat_s.median() > BEATS.pat_s.median() + 0.1
    assert "which way up" in notes(CLEAN.with_signals(ppg=np.sin(7 * CLEAN.ppg.time_s)))
    with pytest.raises(InputError, match="polarity is auto, upright or inverted"):
        beat_table(CLEAN, ppg_polarity="down")


@pytest.mark.parametrize("share", [0.4, 0.8])
def test_a_wrapped_ppg_is_unwrapped(share):
    wrapped = CLEAN.with_signals(ppg=PPG % (share * np.ptp(PPG)))
    assert "wraps around" in notes(wrapped)
    np.testing.assert_allclose(beat_table(wrapped).pat_s, BEATS.pat_s, atol=0.002)
    np.testing.assert_allclose(
        feature_table(wrapped).ptt_upstroke_s, TABLE.ptt_upstroke_s, atol=0.002
    )


def test_a_wrap_that_cannot_be_undone_is_refused():
    wrapped = CLEAN.with_signals(abp=ABP % BEATS["map"].median())
    assert beat_table(wrapped)[PRESSURES].isna().all(axis=None)
    assert "level is lost" in notes(wrapped)
    with pytest.raises(InputError, match=r"ECG .* wraps around .* --ecg none"):
        beat_table(CLEAN.with_signals(ecg=ECG % 0.25))


@settings(max_examples=10)
@given(st.integers(20, 110), st.integers(30, 90))
def test_a_delay_that_jumps_is_followed(samples, at_s):
    late = np.where(CLEAN.ppg.time_s < at_s, PPG, np.roll(PPG, samples))
    found = find_beats(CLEAN.with_signals(ppg=late))
    expected = BEATS.pat_s + (BEATS.time_s > at_s) * samples / 125
    away = ((BEATS.time_s - at_s).abs() > 3) & (BEATS.time_s < 117)
    np.testing.assert_allclose(found.beats.pat_s[away], expected[away], atol=1e-3)
    assert "delay changes from" in found.notes[0]


def test_a_delay_that_drifts_is_followed():
    slow = Recording("r", {**CLEAN.channels, "PPG": Channel(PPG, 125 / 1.004)}, CLEAN.roles)
    expected = 1.004 * (BEATS.time_s + BEATS.pat_s) - BEATS.time_s
    np.testing.assert_allclose(beat_table(slow).pat_s, expected, atol=1e-3)
    assert "delay changes, between" in notes(slow)


@pytest.mark.parametrize("samples", [62, 110])
def test_each_beat_keeps_its_own_pressure_however_late(samples):
    beats = beat_table(CLEAN.with_signals(abp=np.roll(ABP, samples)))
    np.testing.assert_allclose(beats[PRESSURES][3:-3], BEATS[PRESSURES][3:-3], atol=0.01)


def test_a_rhythm_too_even_to_tell_is_said():
    phase = CLEAN.ppg.time_s % 0.6
    ecg, ppg = np.exp(-(((phase - 0.1) / 0.02) ** 2)), np.exp(-(((phase - 0.4) / 0.07) ** 2))
    paced = Recording(
        "r", {"a": Channel(ecg, 125), "b": Channel(ppg, 125)}, {"ecg": "a", "ppg": "b"}
    )
    assert "too even to tell" in notes(paced)
    assert "may be out by a whole beat" in "".join(segments.all_segments(paced, 10).notes)


@pytest.mark.parametrize("cut_mmhg", [2, 6, 20])
@pytest.mark.parametrize("top", [True, False])
def test_a_clipped_pulse_gives_the_right_pressure_or_none(cut_mmhg, top):
    limits = (None, BEATS.sbp.median() - cut_mmhg) if top else (BEATS.dbp.median() + cut_mmhg, None)
    clipped = CLEAN.with_signals(abp=ABP.clip(*limits))
    # A floor meets the slow run-off at so slight an angle that it takes more of it to show.
    assert (beat_table(clipped) - BEATS)[PRESSURES].abs().fillna(0).max(axis=None) < (
        3 if top else 4
    )
    if cut_mmhg > 2:
        assert set(segment_report(clipped)["rejected"]) <= {"ABP clipped"}


def test_coarse_steps_are_not_clipping():
    assert beat_table(CLEAN.with_signals(abp=ABP.round())).sbp.count() == BEATS.sbp.count()


def test_a_damped_span_is_empty_and_a_fall_in_pressure_is_not():
    inside = (CLEAN.abp.time_s >= 40) & (CLEAN.abp.time_s < 80)
    smooth = signal.sosfiltfilt(signal.butter(1, 2, fs=125, output="sos"), ABP)
    damped = CLEAN.with_signals(abp=np.where(inside, smooth, ABP))
    found = find_beats(damped)
    assert found.beats.sbp[BEATS.time_s.between(40, 79)].isna().all()
    assert found.beats.sbp[~BEATS.time_s.between(38, 82)][:-1].notna().all()
    assert set(segment_report(damped)["rejected"][4:8]) == {"ABP damped"}
    assert (rejections(found)["abp"] == "ABP damped").mean() == pytest.approx(1 / 3, abs=0.02)
    assert "(the rest: ABP damped 3" in beats_account(found)
    fallen = beat_table(CLEAN.with_signals(abp=np.where(inside, 0.55 * ABP, ABP)))
    assert fallen.sbp[BEATS.time_s.between(42, 78)].notna().all()
    narrow = CLEAN.with_signals(abp=95 + 0.6 * (smooth - smooth.mean()))
    assert "may be damped" in notes(narrow)


@pytest.mark.parametrize("gain", [0.01, 1 / 7.5, 20])
def test_other_units_are_named_and_never_blamed_on_noise(gain):
    found = find_beats(CLEAN.with_signals(abp=gain * ABP))
    assert found.beats[PRESSURES].isna().all(axis=None)
    (note,) = found.notes
    assert "not mmHg: scale them with --abp-scale" in note


@pytest.mark.parametrize(
    ("signals", "cause"),
    [
        ({"abp": NOISE[:15_000] * 3}, "stays near 0 mmHg"),
        ({"ppg": simulate(7, 120, artefacts=False).recording.ppg.values}, "do not follow"),
    ],
)
def test_noise_is_blamed_only_when_it_is_to_blame(signals, cause):
    assert cause in notes(CLEAN.with_signals(**signals))


@pytest.mark.parametrize("roles", [["ppg"], ["abp"], ["ppg", "abp"]])
def test_without_an_ecg_each_pulse_is_a_row(roles):
    beats = beat_table(only(*roles))
    assert len(beats) == pytest.approx(len(BEATS), abs=2)
    assert beats.hr_bpm.median() == pytest.approx(BEATS.hr_bpm.median(), abs=1)
    assert beats.pat_s.isna().all()
    assert beats.sbp.count() == ("abp" in roles) * len(beats)

    table = feature_table(only(*roles))
    needs_ecg = [*ARRIVALS, "ecg_power_ratio"]
    known = [name for name in FEATURES if name not in needs_ecg] if "ppg" in roles else ["hr_bpm"]
    known += PRESSURES * ("abp" in roles)
    assert list(table.dropna(axis=1)) == ["subject", "time_s", *known]
    np.testing.assert_allclose(table[known], TABLE[known], rtol=0.02)


@settings(max_examples=4)
@given(st.integers(0, 500))
def test_the_sawtooth_is_found_and_taken_out(person):
    plain, sawn = (simulate(person, 420, artefacts=False, sawtooth_s=s) for s in (0, 0.03))
    pd.testing.assert_frame_equal(plain.beats, sawn.beats)
    found = find_beats(sawn.recording)
    seen, corrected = found.beats, beat_table(sawn.recording, remove_sawtooth=True)
    saw = find_sawtooth(seen.time_s, seen.pat_s)
    assert (saw.height_s, saw.period_s) == (
        pytest.approx(0.03, abs=0.005),
        pytest.approx(84, abs=9),
    )
    true_s = np.interp(seen.time_s, sawn.beats.time_s, sawn.beats.pat_s)
    assert (
        (corrected.pat_s - true_s).abs().mean() < 0.003 < 0.006 < (seen.pat_s - true_s).abs().mean()
    )
    assert "--remove-sawtooth" in "".join(found.notes)

    unchanged = beat_table(plain.recording, remove_sawtooth=True)
    pd.testing.assert_frame_equal(unchanged, beat_table(plain.recording), check_exact=True)


def test_a_wave_in_the_arrival_times_is_no_sawtooth():
    time_s = np.arange(0, 600, 0.8)
    for wave in (np.sin, signal.square):
        pat_s = 0.3 + 0.02 * wave(2 * np.pi * time_s / 60) + 0.002 * NOISE[: len(time_s)]
        assert find_sawtooth(time_s, pat_s) is None


def test_a_faulty_record_in_chunks_is_the_same_as_in_one_piece(monkeypatch):
    sawn = simulate(2, 600, sawtooth_s=0.03).recording
    ppg = np.where(sawn.ppg.time_s < 330, sawn.ppg.values, np.roll(sawn.ppg.values, 40))
    faulty = sawn.with_signals(
        ppg=-ppg % 0.7, abp=sawn.abp.values.clip(max=beat_table(sawn).sbp.quantile(0.9))
    )
    whole = feature_table(faulty, remove_sawtooth=True)
    monkeypatch.setattr(segments, "_CHUNK_S", 100)
    assert len(whole) > 30
    pd.testing.assert_frame_equal(feature_table(faulty, remove_sawtooth=True), whole, atol=1e-9)
