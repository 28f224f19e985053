"""Splits that leave less to one draw, and the ladder's options for a fair comparison."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import BaseEstimator
from sklearn.linear_model import LinearRegression

from bplib.evaluation import RandomRows, each_person_out, pool_draws, run_ladder

TABLE = pd.DataFrame({"subject": np.repeat(list("abcde"), 20), "x": np.arange(100.0)})
TABLE = TABLE.assign(time_s=TABLE["x"] % 20, sbp=TABLE["x"] ** 1.1)
LINE = {"line": LinearRegression()}


@given(st.integers(0, 99), st.integers(0, 50))
def test_a_row_that_goes_leaves_the_others_on_their_sides(gone, seed):
    splitter, fewer = RandomRows(2, 0.2, seed, unused_share=0.08), TABLE.drop(gone)[::-1]
    (train, test), (_, next_test) = splitter.split(TABLE)
    assert (len(train), len(test), len({*train, *test})) == (72, 20, 92)
    assert len({*test} & {*next_test}) < 15
    assert len({*fewer.index[next(splitter.split(fewer))[1]]} ^ {*test}) <= 2


def test_repeats_are_other_draws_and_each_person_out_is_no_draw():
    def tested(**options):
        return run_ladder(TABLE, LINE, ["x"], ["sbp"], ["subject"], **options).predictions

    rows = tested(folds=2, repeats=3).query("model == 'line'")
    assert rows.groupby("repeat")["row"].apply(sorted).tolist() == [list(range(100))] * 3
    assert rows.groupby("row")["estimate"].nunique().max() > 1
    one, other = (tested(people=each_person_out(TABLE), seed=seed) for seed in (0, 1))
    pd.testing.assert_frame_equal(one, other)
    assert one.groupby("fold")["subject"].nunique().tolist() == [1] * 5


def test_pooled_draws_count_their_repeats_on_from_each_other_rung_by_rung():
    first = pd.DataFrame({"protocol": ["paper"] * 3 + ["subject"] * 2, "repeat": [0, 1, 2, 0, 0]})
    second = pd.DataFrame({"protocol": "subject", "repeat": [0, 1, 0, 1]})
    third = pd.DataFrame({"protocol": ["subject", "paper"], "repeat": 0})
    pooled = pool_draws([first, second, third])
    assert pooled["repeat"].tolist() == [0, 1, 2, 0, 0, 1, 2, 1, 2, 3, 3]
    pd.testing.assert_frame_equal(pool_draws([first]), first)


def test_nearest_in_time_answers_from_the_same_person():
    rungs = ["time", "subject"]
    rows = run_ladder(TABLE[::-1], {}, [], ["sbp"], rungs, nearest_in_time=True).predictions
    rows = rows.query("model == 'nearest-in-time'")
    assert set(rows["protocol"]) == {"time"}
    last_known = TABLE.query("time_s == 13").set_index("subject")["sbp"]
    assert rows["estimate"].tolist() == last_known[rows["subject"]].tolist()


class Spy(BaseEstimator):
    def __init__(self, cv=2):
        self.cv = cv

    def fit(self, x, y):
        return self

    def predict(self, x):
        return np.zeros(len(x))


@pytest.mark.parametrize("grouped", [True, False])
def test_inner_folds_can_be_plain_as_a_papers_are(grouped):
    options = {"keep_fitted": True, "group_inner_folds": grouped}
    run = run_ladder(TABLE, {"spy": Spy()}, ["x"], ["sbp"], ["subject"], **options)
    train, test = run.fitted["subject", "spy", "sbp"][0].cv[0]
    assert {*(train // 20)}.isdisjoint(test // 20) == grouped


def test_each_repeat_of_the_control_has_a_shuffle_of_its_own():
    table = pd.DataFrame({"subject": "a", "time_s": range(50), "x": 0.0, "sbp": np.arange(50.0)})
    run = run_ladder(table, {}, ["x"], ["sbp"], ["shuffled"], paper=RandomRows(2, test_share=0.9))
    labels = run.predictions.pivot(index="row", columns="repeat", values="reference").dropna()
    assert (labels[0] != labels[1]).mean() > 0.8
