import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bplib.data import Channel, simulate
from bplib.features.short_pulse import plain_wave, pulse_shapes
from bplib.studies.short_pulses import cut_takes, wave_columns, without_copies


def cosine(fs=1000.0):
    time_s = np.arange(round(2.1 * fs)) / fs
    return Channel(-np.cos(2 * np.pi * (time_s - 0.2) / 0.6), fs)


@pytest.mark.parametrize("fs", [125.0, 1000.0])
def test_a_cosine_by_hand(fs):
    shapes = pulse_shapes(cosine(fs)).mean()
    expected = {"period_s": 0.6, "rise_s": 0.3, "width_25_s": 0.4, "width_50_s": 0.3}
    expected |= {"width_75_s": 0.2, "k_value": 0.5, "steepest_rise": np.pi / 0.6, "bend_ratio": -1}
    assert shapes[list(expected)].to_dict() == pytest.approx(expected, rel=0.04)
    assert shapes["skewness"] == pytest.approx(0, abs=0.03)


@given(st.floats(0.01, 1000), st.floats(-1000, 1000))
def test_gain_and_level_change_nothing(gain, level):
    wave = Channel(gain * cosine(125).values + level, 125)
    np.testing.assert_allclose(plain_wave(wave), plain_wave(cosine(125)), atol=1e-6)
    np.testing.assert_allclose(pulse_shapes(wave), pulse_shapes(cosine(125)), atol=0.03)


@pytest.mark.parametrize("value", [5.0, np.nan])
def test_a_flat_or_missing_take_gives_nothing(value):
    take = Channel(np.full(2100, value), 1000)
    assert pulse_shapes(take).empty
    assert np.isnan(plain_wave(take)).all()


def test_a_take_that_two_people_share_goes_from_both_and_a_repeat_counts_once():
    a, b, c = (Channel(cosine().values * gain, 1000) for gain in (1, 2, 3))
    kept, shared = without_copies({"ann": [a, a, b], "bo": [b, c], "cy": [b]})
    assert (kept, shared) == ({"ann": [a], "bo": [c], "cy": []}, [["ann", "bo", "cy"]])
    assert wave_columns(list(kept.values()), 2).isna().sum(axis=1).tolist() == [105, 105, 210]


def test_takes_cut_from_a_recording_carry_the_pressure_of_their_moment():
    person = simulate(0, 100, artefacts=False, exercise=True)
    rows = cut_takes([person.recording], 40)
    truth = [person.beats.query("@t <= time_s < @t + 10")["sbp"].median() for t in (0, 40, 80)]
    assert rows["time_s"].tolist() == [0, 40, 80]
    assert rows["sbp"].tolist() == pytest.approx(truth, abs=1.5)


def test_age_raises_a_simulated_pressure_and_speeds_the_pulse():
    young, old = (simulate(0, 20, age=age).beats.median() for age in (30, 70))
    assert old["sbp"] - young["sbp"] == pytest.approx(20, abs=0.5)
    assert old["pat_s"] < young["pat_s"]
