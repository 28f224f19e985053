import numpy as np
import pytest
from scipy import stats

from bplib.errors import InputError
from bplib.preprocessing import elbp

TIME_S = np.arange(7500) / 125
MIDDLE = slice(2500, 5000)


def tone(hz):
    return np.sin(2 * np.pi * hz * TIME_S)


def gain(transform, hz):
    return transform(tone(hz))[MIDDLE].std() / tone(hz)[MIDDLE].std()


def test_500_hz_is_averaged_in_fours():
    ecg = [1, 2, 3, 6, 0, 0, 4, 4, 1, np.nan, 1, 1, 9]
    np.testing.assert_array_equal(elbp.average_down(ecg, 500), [3, 2, np.nan])


@pytest.mark.parametrize("fs", [62.4725, 100, 125, 250, 360, 1000])
def test_any_rate_comes_to_125_hz_on_time(fs):
    clock = elbp.average_down(np.arange(round(4 * fs)) / fs, fs)
    assert len(clock) == 500
    np.testing.assert_allclose(clock[:495] - elbp.averaging_lead_s(fs), TIME_S[:495], atol=1e-12)


def test_a_fault_in_one_signal_removes_the_segment_and_the_first_is_named():
    ecg, ppg, abp = tone(1.1), tone(1.2), tone(1.3)
    ecg[100:162] = np.nan  # 0.496 s is isolated
    ppg[300:420] = 0  # 0.96 s is not yet constant
    ppg[1300:1363] = np.nan
    ecg[1500:1700] = 0
    abp[3700:3825] = 80  # across two segments
    ecg[-1] = np.nan  # has no far end to draw a line to
    reasons = elbp.unusable_segments({"ECG": ecg, "PPG": ppg, "ABP": abp}, 125)
    assert list(reasons) == ["", "PPG missing", "ABP constant", "ABP constant", "", "ECG missing"]


def test_signals_of_different_lengths_are_refused():
    with pytest.raises(InputError, match="equally long"):
        elbp.unusable_segments({"ECG": tone(1), "PPG": tone(1)[1:]}, 125)


def test_only_isolated_gaps_are_filled():
    gap = [np.nan]
    filled = elbp.fill_isolated([0, *gap * 2, 6, *gap * 3, 1], fs=4)
    np.testing.assert_array_equal(filled, [0, 2, 4, 6, *gap * 3, 1])


def test_the_notch_takes_both_mains_and_leaves_the_qrs_band():
    gains = [gain(lambda x: elbp.remove_mains(x, 125), hz) for hz in (50, 60, 20)]
    np.testing.assert_allclose(gains, [0, 0, 1], atol=0.002)
    assert gain(lambda x: elbp.remove_mains(x, 125, [50]), 60) > 0.99
    with pytest.raises(InputError, match="between 0 and 50 Hz"):
        elbp.remove_mains(tone(1), 100)


@pytest.mark.parametrize("hz", [0.2, 0.8])
def test_the_high_pass_has_butterworths_gain_at_the_papers_edges(hz):
    expected = 1 / (1 + (0.5 / hz) ** 6)
    assert gain(lambda x: elbp.high_pass(x, 125), hz) == pytest.approx(expected, rel=0.001)


def test_the_moving_average_is_centred_and_stops_at_a_gap():
    smooth = elbp.moving_average([0, 0, 0, 5, 0, 0, 0, np.nan, 2, 2])
    np.testing.assert_allclose(smooth, [0, 1, 1, 1, 1, 1, 0, np.nan, 2, 2])


def test_detrending_takes_the_seventh_band_alone():
    assert gain(elbp.detrend_pressure, 0.7) < 0.2
    assert min(gain(elbp.detrend_pressure, hz) for hz in (0.1, 2)) > 0.99
    assert elbp.detrend_pressure(90 + tone(0.7))[MIDDLE].mean() == pytest.approx(90)


def test_skewness_agrees_with_scipy():
    rows = np.random.default_rng(0).gamma(2, size=(3, 50))
    np.testing.assert_allclose(elbp.skewness(rows), stats.skew(rows, axis=1))


def test_the_gate_keeps_peaked_and_round_pulses_but_not_inverted_flat_or_missing_ones():
    wave = tone(1)[:1250]
    rows = [np.exp(2 * wave), wave, -np.exp(2 * wave), np.full(1250, 0.1), wave * np.nan]
    assert list(elbp.skewness_gate(np.concatenate(rows), 125)) == [True, True, False, False, False]
