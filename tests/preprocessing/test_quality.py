"""The quick forms of plain steps, against SciPy's and NumPy's own."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from bplib.preprocessing.filters import both_ways
from bplib.preprocessing.quality import (
    blank_flat,
    highest_around,
    running_quantile,
    shape_likeness,
)

NOISE = np.random.default_rng(0).normal(size=200)
ORDERS = st.sampled_from([1, 3, 6, 8])  # of one, two, three and four sections


@given(st.integers(2, 200), st.integers(0, 300), st.sampled_from(["even", "odd"]), ORDERS)
def test_both_ways_is_scipys_filter(length, padding, mirror, order):
    sections, x = signal.butter(order, 0.2, output="sos"), NOISE[:length]
    expected = signal.sosfiltfilt(sections, x, padtype=mirror, padlen=min(padding, length - 1))
    np.testing.assert_allclose(both_ways(sections, x, padding, mirror), expected, atol=1e-12)


@given(st.integers(1, 60), st.sampled_from([7, 17, 41]), st.floats(0, 1))
def test_a_running_quantile_mirrors_the_ends(length, beats, share):
    windows = sliding_window_view(np.pad(NOISE[:length], beats // 2, "reflect"), beats)
    expected = np.sort(windows)[:, round(share * (beats - 1))]
    np.testing.assert_array_equal(running_quantile(NOISE[:length], beats, share), expected)


@given(st.integers(2, 20), st.integers(1, 8))
def test_likeness_is_the_correlation_with_the_neighbours_alone(count, neighbours):
    shapes = NOISE.reshape(20, 10)[:count]
    scaled = (shapes - shapes.mean(axis=1, keepdims=True)) / shapes.std(axis=1, keepdims=True)
    for at, found in enumerate(shape_likeness(shapes, neighbours)):
        others = [row for n, row in enumerate(scaled) if 0 < abs(n - at) <= neighbours]
        assert abs(found - np.corrcoef(shapes[at], np.sum(others, axis=0))[0, 1]) < 1e-12


@given(st.integers(1, 250))
def test_the_highest_around_is_the_maximum_filter(width):
    found = highest_around(NOISE, np.arange(len(NOISE)), width)
    np.testing.assert_array_equal(found, ndimage.maximum_filter1d(NOISE, width))


@given(st.integers(0, 130), st.integers(2, 70), st.booleans())
def test_a_flat_stretch_is_found_wherever_it_starts(start, width, is_long_enough):
    values, flat = NOISE.copy(), np.arange(start, start + width - (not is_long_enough))
    values[flat] = 9
    blanked = np.flatnonzero(np.isnan(blank_flat(values, fs=width)))
    assert blanked.tolist() == flat.tolist() * is_long_enough
