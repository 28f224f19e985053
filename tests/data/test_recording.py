from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from bplib.data import Channel, Recording
from bplib.errors import InputError

RECORDING = Recording(
    "r", {"II": Channel(np.arange(40), 4), "Pleth": Channel(np.arange(10), 1)}, {"ecg": "II"}
)


def test_a_span_is_cut_at_each_channels_own_rate():
    span = RECORDING.between(2, 4)
    assert span.ecg.values.tolist() == list(range(8, 16))
    assert span.channels["Pleth"].values.tolist() == [2, 3]
    assert RECORDING.between(-5, np.inf).duration_s == 10


def test_a_span_keeps_the_clock_and_only_the_first_keeps_the_axis():
    whole = replace(RECORDING, start_s=100, started=datetime(2024, 3, 18, 23, 59, 59))
    assert (whole.between(0, 0).start_s, whole.between(0, 0).started) == (100, whole.started)
    span = whole.between(2, 4)
    assert (span.start_s, span.started) == (0, datetime(2024, 3, 19, 0, 0, 1))


def test_new_signals_leave_the_original_alone():
    assert RECORDING.with_signals(ecg=np.zeros(40)).ecg.values.sum() == 0
    assert RECORDING.ecg.values.sum() == 780


def test_a_missing_channel_is_named():
    with pytest.raises(InputError, match=r"r: no ABP channel \(it has II, Pleth\)"):
        RECORDING.abp  # noqa: B018
    with pytest.raises(InputError, match="'V'"):
        Recording("r", RECORDING.channels, {"ecg": "V"})


@pytest.mark.parametrize("fs", [0, -1, np.nan, np.inf])
def test_an_impossible_rate_is_refused(fs):
    with pytest.raises(InputError, match="sampling rate"):
        Channel([1.0], fs)


def test_infinity_is_a_gap():
    assert np.isnan(Channel([1, np.inf], 1).values[1])
