import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bplib.data import simulate
from bplib.errors import InputError
from bplib.features.segments import all_segments
from bplib.features.squeeze import SQUEEZED, reject_squeezes, sound_before


def segments(pattern):
    """A letter a segment: sound, lost, late, or late and small."""
    kinds = {
        ".": (0.3, 1.0, ""),
        "x": (np.nan, np.nan, "too few clean PPG pulses"),
        "l": (0.32, 1.0, ""),
        "s": (0.36, 0.7, ""),
    }
    table = pd.DataFrame(map(kinds.get, pattern), columns=["ptt_upstroke_s", "height", "rejected"])
    return table.assign(time_s=10.0 * table.index)


@pytest.mark.parametrize(
    ("pattern", "readings_s", "expected"),
    [
        ("......lxxsl......", [], "......######....."),
        ("xxsl.............", [], "#####............"),
        ("..............lxx", [], "..............###"),
        (".......ss........", [], ".......###......."),
        (".......xx........", [], "................."),
        (".......xx........", [100], "......####......."),
        ("..l....xx........", [], "................."),
        ("........sssssssss", [], "................."),
    ],
)
def test_a_squeeze_is_a_passing_loss_of_the_pulse(pattern, readings_s, expected):
    found = reject_squeezes(segments(pattern), readings_s)["rejected"]
    assert "".join(np.where(found == SQUEEZED, "#", ".")) == expected


@given(st.integers(80, 170))
def test_any_moment_in_or_just_after_a_squeeze_gives_the_minute_before_it(at_s):
    table = reject_squeezes(segments("........lxxsl........"))
    assert sound_before(table, at_s, 10)["time_s"].tolist() == [20, 30, 40, 50, 60, 70]


@pytest.mark.parametrize("person", range(3))
def test_what_is_kept_of_a_simulated_cuff_has_its_true_arrival_time(person):
    made = simulate(person, 400, ecg_fs=125, artefacts=False, squeeze_every_s=205)
    table = all_segments(made.recording, 10).table
    truth = made.beats.groupby(made.beats["time_s"] // 10)["pat_s"].mean().to_numpy()
    error_s = (table["ptt_upstroke_s"] - truth).abs()
    is_kept = reject_squeezes(table)["rejected"] == ""
    assert made.cuff["time_s"].tolist() == [102, 307]
    assert error_s[is_kept].max() < 0.01 < 0.02 < error_s[table["rejected"] == ""].max()
    assert is_kept.sum() >= 26


def test_a_cuff_needs_time():
    with pytest.raises(InputError, match="needs 60 s"):
        simulate(squeeze_every_s=0)
