"""The expected values are worked out by hand."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor

from bplib.evaluation import Results
from bplib.studies.cuff_channels import cart_inputs
from bplib.studies.cuff_ladder import ladder_on_draws, vary_spacing

CONSTANT = {"cart": DummyRegressor(strategy="constant", constant=0)}


def study(levels, readings=1):
    """A reading every five minutes, each 1 mmHg above the person's last."""
    rows = [
        {"subject": person, "reading": number, "time_s": 300.0 * number, "sbp": level + number}
        for person, level in zip("abcdef", levels, strict=False)
        for number in range(readings)
    ]
    return pd.DataFrame(rows).assign(dbp=lambda rows: rows["sbp"] - 40, HR=60)


def test_each_person_of_each_draw_is_held_out_alone():
    draws = [study([100, 110, 120, 130, 140, 150]), study([100, 100, 100, 100, 100, 160])]
    found = ladder_on_draws(draws, CONSTANT, ["subject"], ["HR"])
    guesses = found.query("model == 'mean' and subject == 'a'").set_index(["target", "repeat"])
    assert guesses["estimate"].to_dict() == {
        ("sbp", 0): 130,
        ("sbp", 1): 112,
        ("dbp", 0): 90,
        ("dbp", 1): 72,
    }


def test_the_spacings_hold_out_ten_minutes_or_one_reading_and_are_recorded():
    draws, tested = [study([100, 120, 140, 160, 180], readings=6)], []
    climb = partial(ladder_on_draws, models=CONSTANT, protocols=["reading"], features=["HR"])

    def test(tables):
        tested.append(tables[0].query("subject == 'a'")["reading"].tolist())
        return climb(tables)

    results = Results("cart", "own")
    ratios = vary_spacing(draws, test, results)
    assert tested == [[0, 0, 1, 1, 2, 2], [0, 1, 2, 3, 4, 5]]
    assert list(ratios) == ["stretches", "close"]
    errors = results.table.query("model == 'cart' and target == 'sbp' and metric == 'mae'")
    # The constant 0 misses by the mean pressure, which is 140 + 2.5.
    assert errors.set_index("variant")["value"].to_dict() == pytest.approx(
        {"stretches": 142.5, "close": 142.5}
    )


def test_an_input_that_anyone_lacks_is_not_used():
    table = pd.DataFrame(1.0, [0, 1], ["ECG", "aVR", "aVL", "aVF", "PPG", "SpO2", "PTT", "HR"])
    assert cart_inputs(table) == ["aVR", "aVL", "aVF", "PPG", "SpO2", "PTT", "HR"]
    table.loc[1, ["aVR", "aVL", "aVF", "SpO2"]] = np.nan
    assert cart_inputs(table) == ["ECG", "PPG", "PTT", "HR"]
