"""Points and features of pulses whose answers are worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bplib.features.interquartile import interquartile_mean
from bplib.features.points import pulse_points
from bplib.features.pulse_shape import ecg_power_ratio, ppg_power_ratio, pulse_features

# Straight lines through a, b, c, d and e: 0.8 s at 125 Hz.
CORNERS, HEIGHTS = [0, 20, 50, 60, 100], [-1, 2, 0, 0.5, -1]
POLYGON = np.interp(np.arange(101), CORNERS, HEIGHTS)
# Above the foot, its four trapezia hold 30, 60, 12.5 and 30 sample units.
KNOWN = {
    "period_s": 0.8,
    "up_share": 0.2,
    "down_share": 0.8,
    "systole_share": 0.5,
    "dicrotic_share": 0.6,
    "height": 2,
    "foot_ratio": -0.5,
    "notch_ratio": 0,
    "dicrotic_ratio": 0.25,
    "ppg_mean": 0.325,
    "k_value": 1.325 / 3,
    "rise_slope": 3 / 0.16,
    "area": 132.5 / 125,
    "systole_area_share": 90 / 132.5,
    "dicrotic_area_share": 30 / 132.5,
    "skewness": stats.skew(POLYGON[:100]),
    "womersley": -np.sqrt(1060 * 75 / 2),
    "stroke_output": 2 * (1 + 20 / 80),
}


def features(ppg, corners):
    return pulse_features(ppg, pd.DataFrame([corners], columns=list("abcde")), 75).iloc[0]


def train(corners, heights, beats=12):
    """Half cosines from corner to corner, so that each corner is a smooth extreme."""
    phase = np.interp(np.arange(corners[-1]), corners, range(len(corners)))
    eased = np.floor(phase) + np.sin(np.pi / 2 * (phase % 1)) ** 2
    return np.tile(np.interp(eased, range(len(heights)), heights), beats)


@pytest.mark.parametrize("name", KNOWN)
def test_feature_of_a_polygon(name):
    assert features(POLYGON, CORNERS)[name] == pytest.approx(KNOWN[name])


def test_heights_count_from_zero_and_areas_do_not():
    raised = features(POLYGON + 2, CORNERS)
    assert list(raised[["foot_ratio", "notch_ratio", "dicrotic_ratio"]]) == [0.25, 0.5, 0.625]
    assert raised["area"] == pytest.approx(KNOWN["area"])
    assert features(POLYGON - 2, CORNERS)[["foot_ratio", "womersley"]].isna().all()


@pytest.mark.parametrize("cycles", [1, 2])
def test_level_crossings_of_a_cosine(cycles):
    """Its second derivative is a cosine too, above 0.3 for acos(0.3) / pi of the time."""
    wave = -np.cos(2 * np.pi * cycles * (np.arange(300) + 0.5) / 100)
    found = features(wave, [100, 100 + 50 // cycles, 200, 200, 200])
    assert found["lcf_crossings"] == 2 * cycles
    assert found["lcf_time_s"] == pytest.approx(0.8 * np.arccos(0.3) / np.pi, abs=1 / 125)


def test_power_ratios_of_two_tones():
    def tones(low_hz, high_hz, outside_hz, seconds):
        phase = 2 * np.pi * np.arange(125 * seconds) / 125
        return 7 + 3 * np.sin(low_hz * phase) + np.sin(high_hz * phase) + np.sin(outside_hz * phase)

    assert ecg_power_ratio(tones(39, 41, 0.2, 10)) == pytest.approx(9)
    assert ppg_power_ratio(tones(0.12, 0.18, 0.45, 100)) == pytest.approx(9, rel=0.001)


def test_points_of_a_pulse_with_a_notch():
    points = pulse_points(train(CORNERS, HEIGHTS), 125)
    assert len(points) == 10 and points["notch"].all() and points["trusted"].all()
    expected = np.add.outer(100 * np.arange(1, 11), CORNERS)
    np.testing.assert_allclose(points[list("abcde")], expected, atol=1)
    np.testing.assert_allclose(points["upstroke_s"] % 0.8, 0.08, atol=0.002)


def test_without_a_notch_c_and_d_lie_on_e():
    ppg = train([0, 20, 100], [-1, 2, -1])
    points = pulse_points(ppg + np.random.default_rng(0).normal(0, 0.002, len(ppg)), 125)
    assert len(points) == 10 and not points["notch"].any()
    assert points["c"].equals(points["e"]) and points["d"].equals(points["e"])
    shares = pulse_features(ppg, points, 75)[["systole_share", "dicrotic_area_share"]]
    assert (shares == [1, 0]).all(axis=None)


def test_a_creeping_diastole_is_not_the_foot():
    ppg = train([0, 20, 60, 125], [0, 3, -0.6, -0.6])
    ppg += np.tile(np.interp(np.arange(125), [0, 59, 60, 125], [0, 0, 0, 0.6]), 12)
    np.testing.assert_allclose((pulse_points(ppg, 125)["a"] + 60) % 125, 60, atol=1)


def test_the_interquartile_filter_drops_a_false_peak_but_not_an_early_beat():
    beat = train([0, 20, 60, 125], [0, 3, 0, 0], 1)
    ppg = np.concatenate([*[beat] * 3, beat[:-5], *[beat] * 6])
    clean = pulse_points(ppg, 125)
    assert list(np.diff(clean["b"])) == [125, 125, 120, 125, 125, 125, 125]
    ppg[810:850] += 2.5 * np.hanning(40)
    assert pulse_points(ppg, 125)[["a", "b", "e"]].equals(clean[["a", "b", "e"]])


@pytest.mark.parametrize("ppg", [[], np.zeros(2000), np.full(2000, np.nan)])
def test_nothing_has_no_points_and_no_features(ppg):
    assert pulse_features(ppg, pulse_points(ppg, 125), 60).shape == (0, 20)


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(-9, 9).map(lambda n: n**3)), max_size=40))
def test_interquartile_mean_agrees_with_numpy(rows):
    segment, values = np.reshape(rows, (-1, 2)).T
    expected = np.full(3, np.nan)
    for number in set(segment):
        own = values[segment == number]
        low, high = np.quantile(own, [0.25, 0.75])
        expected[number] = own[abs(own - (low + high) / 2) <= 2 * (high - low)].mean()
    np.testing.assert_allclose(interquartile_mean(values, segment, 3), expected)


def test_each_feature_is_filtered_by_itself():
    beats = [[1, 90], [2, 5], [3, 6], [4, 7], [90, 8], [np.nan, np.nan]]
    assert interquartile_mean(beats, [0] * 6, 1).tolist() == [[2.5, 6.5]]
