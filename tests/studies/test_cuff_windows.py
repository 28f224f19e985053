import numpy as np
import pandas as pd
import pytest

from bplib.errors import InputError
from bplib.studies.cuff_windows import cuff_windows

ROWS = pd.DataFrame({"subject": "a", "time_s": np.arange(100.0)})
CUFF = pd.DataFrame({"subject": list("aaab"), "time_s": [1, 30, 60, 30], "sbp": 120, "dbp": 80})


def test_readings_that_are_left_out_are_counted():
    """One runs off the start, and one is of a person who has no rows."""
    with pytest.warns(UserWarning, match="2 of 4 readings lack 10 unbroken rows"):
        assert len(cuff_windows(ROWS, CUFF, 5)) == 20


@pytest.mark.filterwarnings("error")
def test_nothing_is_said_when_every_reading_is_kept():
    assert len(cuff_windows(ROWS, CUFF[:3], 0)) == 3


def test_readings_on_another_clock_are_told_the_remedy():
    with pytest.raises(InputError, match=r"no cuff reading.*\.on\(recording\)"):
        cuff_windows(ROWS, CUFF.assign(time_s=36_000.0), 5)
