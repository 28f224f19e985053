import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bplib.errors import InputError
from bplib.preprocessing import (
    blank_flat,
    bridge_gaps,
    butterworth,
    normalise,
    savitzky_golay,
    stretches,
    wavelet_denoise,
)

FS = 125
TIME = np.arange(20 * FS) / FS
MIDDLE = slice(5 * FS, 15 * FS)
nan = np.nan


def tone(hz):
    return np.sin(2 * np.pi * hz * TIME)


def test_band_pass_keeps_its_band_without_delay():
    kept = butterworth(tone(0.1) + tone(6) + tone(55), FS, 1.5, 20)
    assert np.abs(kept - tone(6))[MIDDLE].max() < 0.005


def test_two_passes_halve_a_tone_at_the_edge():
    assert np.abs(butterworth(tone(10), FS, None, 10) - tone(10) / 2)[MIDDLE].max() < 1e-6


@pytest.mark.parametrize("edges", [(1, 80), (20, 10), (0, 10), (None, None)])
def test_impossible_edges_are_refused(edges):
    with pytest.raises(InputError, match=r"62\.5 Hz"):
        butterworth(tone(1), FS, *edges)


@given(st.integers(30, 2000), st.integers(1, 300))
def test_a_gap_neither_moves_nor_spreads(start, length):
    values = tone(3)
    values[start : start + length] = nan
    for result in (
        butterworth(values, FS, 1, 20),
        savitzky_golay(values, 19, 4),
        wavelet_denoise(values, "sym4", 3, drop_details=[1]),
    ):
        assert np.array_equal(np.isnan(result), np.isnan(values))


def test_savitzky_golay_keeps_a_polynomial_of_its_order():
    assert savitzky_golay(TIME**4, 19, 4) == pytest.approx(TIME**4, abs=1e-6)


def test_wavelet_bands_lie_where_the_docstring_says():
    mixed = tone(0.2) + tone(8) + tone(58)
    assert wavelet_denoise(mixed, "sym4", 5) == pytest.approx(mixed, abs=1e-9)
    kept = wavelet_denoise(mixed, "sym4", 5, drop_details=[1], drop_approximation=True)
    assert np.abs(kept - tone(8))[MIDDLE].max() < 0.01


def test_only_short_inner_gaps_are_bridged():
    bridged = bridge_gaps([nan, 0, nan, nan, 3, nan, nan, nan, 7], 2)
    np.testing.assert_equal(bridged, [nan, 0, 1, 2, 3, nan, nan, nan, 7])
    assert stretches(bridged, 2) == [slice(1, 5)]


def test_normalise():
    np.testing.assert_equal(normalise([2, nan, 4, 3]), [0, nan, 1, 0.5])
    assert normalise([5, 5]).tolist() == [0, 0]


@given(st.lists(st.integers(0, 3), max_size=40), st.integers(2, 6), st.integers(0, 2))
def test_blank_flat_equals_a_plain_loop(values, width, tolerance):
    expected = np.array(values, dtype=float)
    for start in range(len(values) - width + 1):
        if np.ptp(values[start : start + width]) <= tolerance:
            expected[start : start + width] = nan
    np.testing.assert_equal(blank_flat(values, 1, width, tolerance), expected)
