import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bplib.preprocessing import pair_beats, typical_delay


@given(st.integers(0, 1000), st.floats(0.45, 1.2), st.floats(0.15, 1.25))
def test_each_beat_finds_its_own_pulse_whatever_the_delay(seed, interval_s, delay_s):
    rng = np.random.default_rng(seed)
    beats = np.cumsum(rng.normal(interval_s, 0.015, 80))
    seen = rng.random(80) > 0.1
    pulses = (beats + delay_s + rng.normal(0, 0.002, 80))[seen]
    found = typical_delay(beats, pulses)
    assert found == pytest.approx(delay_s, abs=0.003)
    expected = np.where(seen, np.cumsum(seen) - 1, -1)
    assert np.array_equal(pair_beats(beats, pulses, found), expected)


def test_a_paced_rhythm_takes_the_shortest_delay():
    beats = np.arange(100) * 0.6
    assert typical_delay(beats, beats + 0.3) == pytest.approx(0.3)


def test_a_pulse_goes_to_one_beat_only():
    assert pair_beats([1.0, 1.2], [1.42], 0.3).tolist() == [-1, 0]


def test_nothing_to_pair():
    assert np.isnan(typical_delay([1, 2, 3], []))
    assert pair_beats([1, 2], [], 0.3).tolist() == [-1, -1]
