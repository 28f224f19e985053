import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.neighbors import KNeighborsRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from bplib.errors import InputError
from bplib.evaluation import inner_splits, outer_splits, run_ladder, shuffle_labels


def study(seed=0, people=6, readings=10, rows=3):
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product([range(people), range(readings), range(rows)])
    table = index.to_frame(index=False, name=["subject", "reading", "time_s"])
    table["time_s"] += 30 * table.reading
    table["x"] = np.repeat(rng.normal(size=people * readings), rows)
    table["sbp"] = 100 + 10 * table.subject + 2 * table.x
    table["dbp"] = table.sbp / 2
    return table.sample(frac=1, random_state=seed)


def groups(table, rows, columns):
    return set(table.iloc[rows][columns].itertuples(index=False))


@pytest.mark.parametrize(("seed", "people"), [(0, 3), (1, 5), (2, 6), (3, 9)])
def test_no_group_sits_on_both_sides_of_an_outer_or_inner_split(seed, people):
    table = study(seed, people)
    for protocol, columns in [("subject", ["subject"]), ("reading", ["subject", "reading"])]:
        for splitter in (outer_splits, inner_splits):
            splits = splitter(table, protocol, seed=seed)
            assert sorted(np.concatenate([test for _, test in splits])) == list(range(len(table)))
            for train, test in splits:
                assert not groups(table, train, columns) & groups(table, test, columns)


def test_time_tests_each_persons_last_three_readings_in_ten():
    table = study()
    ((train, test),) = outer_splits(table, "time")
    assert set(table.iloc[test].reading) == {7, 8, 9}
    assert set(table.iloc[train].reading) == set(range(7))
    blocks = {frozenset(table.iloc[test].reading) for _, test in inner_splits(table, "time")}
    assert blocks == {frozenset({k, k + 1}) for k in range(0, 10, 2)}


def test_shuffling_moves_whole_readings_labels_together():
    table = study()
    shuffled = shuffle_labels(table, ["sbp", "dbp"])
    assert (shuffled.groupby(["subject", "reading"]).sbp.nunique() == 1).all()
    assert sorted(shuffled.sbp) == sorted(table.sbp)
    assert (shuffled.dbp == shuffled.sbp / 2).all()
    assert (shuffled.sbp != table.sbp).mean() > 0.9


def test_baselines_by_hand():
    table = pd.DataFrame({"subject": list("aaabbb"), "time_s": [0, 30, 90, 500, 530, 590]})
    table["sbp"] = [100, 104, 110, 140, 150, 130]
    rows = run_ladder(table, {}, [], ["sbp"], ["time", "subject", "calibrated"]).predictions
    estimates = rows.sort_values("row").groupby(["protocol", "model"]).estimate.agg(list)
    assert estimates["time", "own-mean"] == [102, 145]
    assert estimates["subject", "mean"] == pytest.approx([140] * 3 + [314 / 3] * 3)
    assert estimates["calibrated", "last-calibration"] == pytest.approx([102, 145])


def test_calibration_removes_a_persons_own_offset():
    table = study()
    table["x"] = np.sin(table.reading)
    table["sbp"] = 100 + 10 * table.subject + 2 * table.x
    ladder = run_ladder(table, {"line": LinearRegression()}, ["x"], ["sbp"], ["calibrated"])
    rows = ladder.predictions.query("model == 'line'")
    assert rows.time_s.min() == 60
    assert rows.estimate.to_numpy() == pytest.approx(rows.reference.to_numpy())


def test_a_memoriser_passes_even_shuffled_labels_until_readings_are_held_out():
    models = {"knn": KNeighborsRegressor(1)}
    ladder = run_ladder(study(rows=8), models, ["x"], ["sbp"], ["paper", "shuffled", "reading"])
    rows = ladder.predictions.query("model == 'knn'")
    mae = (rows.estimate - rows.reference).abs().groupby(rows.protocol).mean()
    assert mae.paper == mae.shuffled == 0
    assert mae.reading > 10


@pytest.mark.parametrize("protocol", ["paper", "time"])
def test_test_labels_reach_no_estimate(protocol):
    table = study().reset_index(drop=True)
    altered = table.copy()
    altered.loc[outer_splits(table, protocol)[0][1], "sbp"] = 0
    models = {"ridge": GridSearchCV(Ridge(), {"alpha": [0.1, 1e4]}, cv=3)}
    first, second = (run_ladder(t, models, ["x"], ["sbp"], [protocol]) for t in (table, altered))
    assert first.predictions.estimate.equals(second.predictions.estimate)


def test_a_search_inside_a_pipeline_gets_folds_of_whole_people():
    table = study()
    model = make_pipeline(StandardScaler(), GridSearchCV(Ridge(), {"alpha": [1]}, cv=2))
    ladder = run_ladder(table, {"m": model}, ["x"], ["sbp"], ["subject"], keep_fitted=True)
    training = table.iloc[outer_splits(table, "subject")[0][0]]
    folds = ladder.fitted["subject", "m", "sbp"][0][-1].cv
    assert len(folds) == 2
    for train, test in folds:
        assert not groups(training, train, ["subject"]) & groups(training, test, ["subject"])


def test_a_multi_output_model_fills_each_target():
    arguments = study(), {"m": LinearRegression()}, ["x"], ["sbp", "dbp"]
    together, apart = run_ladder(*arguments, multi_output=["m"]), run_ladder(*arguments)
    pd.testing.assert_frame_equal(together.predictions, apart.predictions)


@pytest.mark.parametrize(
    ("table", "features", "protocol", "cause"),
    [
        (study(people=1), ["x"], "subject", "at least 2"),
        (study(), ["pat"], "paper", "the ladder: no column 'pat'"),
        (study(), ["sbp"], "paper", "both a feature and a target"),
        (study(), ["x"], "random", "no protocol"),
        (study().assign(sbp=np.nan), ["x"], "paper", "180 missing values"),
        (study().drop(columns="time_s"), ["x"], "time", "'time_s'"),
        (study(readings=2), ["x"], "calibrated", "nobody has rows after"),
    ],
)
def test_bad_input_is_named(table, features, protocol, cause):
    with pytest.raises(InputError, match=cause):
        run_ladder(table, {"m": Ridge()}, features, ["sbp"], [protocol])


def test_a_splitter_of_people_is_followed_but_may_not_split_anyone():
    table = pd.DataFrame({"subject": list("aabbcc")})
    ((train, test),) = outer_splits(table, "subject", people=PredefinedSplit([-1] * 4 + [0] * 2))
    assert (train.tolist(), test.tolist()) == ([0, 1, 2, 3], [4, 5])
    with pytest.raises(InputError, match="'b' on both sides"):
        outer_splits(table, "subject", people=PredefinedSplit([-1] * 3 + [0] * 3))


def test_model_and_baseline_get_the_same_fewer_rows_and_the_test_rows_stay():
    table = pd.DataFrame({"subject": np.repeat(list("ab"), 6), "x": 0, "y": np.arange(12.0)})
    models = {"line": LinearRegression()}
    found = run_ladder(table, models, ["x"], ["y"], ["subject"], max_fit_rows=2).predictions
    of_b = found[found["subject"] == "b"].groupby("model")["estimate"].agg(list)
    assert of_b.to_dict() == {"line": [(0 + 3) / 2] * 6, "mean": [(0 + 3) / 2] * 6}


@pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
def test_workers_keep_the_callers_warning_filters(monkeypatch):
    def as_in_a_new_process(*_):
        monkeypatch.setattr(warnings, "filters", [])

    models = {"first": Ridge(), "mlp": MLPRegressor(max_iter=1)}
    rows = pd.DataFrame({"subject": list("abcd"), "x": range(4), "sbp": [100, 110, 130, 140]})
    with pytest.raises(ConvergenceWarning):
        run_ladder(rows, models, "x", "sbp", "subject", progress=as_in_a_new_process)
