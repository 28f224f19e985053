"""The ladder takes what a user of scikit-learn would give it."""

import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn import model_selection as ms
from sklearn.dummy import DummyRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from bplib import plots
from bplib.data import simulate
from bplib.errors import InputError
from bplib.evaluation import (
    against_baselines,
    outer_splits,
    run_ladder,
    score_predictions,
    shuffle_labels,
)
from bplib.features import feature_table
from bplib.features.calibration import calibration_values, smooth_past
from bplib.models.blend import BlendRegressor
from bplib.models.cart_search import CartSearch
from bplib.preprocessing import beat_table
from bplib.publishing.machinery.execute import _HARMLESS

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TABLE = pd.DataFrame({"subject": np.repeat(list("abcdef"), 4), "time_s": np.arange(24) * 40.0})
TABLE["pat_s"] = np.sin(np.arange(24))
TABLE["sbp"] = 120 - 10 * TABLE["pat_s"]
LINE = {"line": LinearRegression()}

BY_PERSON = [
    ms.LeaveOneGroupOut(),
    ms.LeavePGroupsOut(5),
    ms.GroupKFold(3),
    ms.GroupShuffleSplit(3, random_state=0),
    ms.StratifiedGroupKFold(3),
    ms.PredefinedSplit(np.arange(24) // 8),
]
BY_ROW = [
    ms.KFold(4),
    ms.RepeatedKFold(n_splits=2, n_repeats=2, random_state=0),
    ms.ShuffleSplit(2, random_state=0),
    ms.StratifiedKFold(2),
    ms.RepeatedStratifiedKFold(n_splits=2, n_repeats=2, random_state=0),
    ms.StratifiedShuffleSplit(2, test_size=0.5, random_state=0),
    ms.TimeSeriesSplit(3),
    ms.LeaveOneOut(),
]


def kind(splitter):
    return type(splitter).__name__


def assert_finds_the_line(ladder):
    rows = ladder.predictions.query("model == 'line'")
    assert len(rows)
    assert rows["estimate"].to_numpy() == pytest.approx(rows["reference"].to_numpy())


@pytest.mark.parametrize("splitter", BY_PERSON + BY_ROW, ids=kind)
def test_any_splitter_serves_for_the_papers_rung(splitter):
    assert_finds_the_line(run_ladder(TABLE, LINE, "pat_s", "sbp", "paper", paper=splitter))


@pytest.mark.parametrize("splitter", BY_PERSON, ids=kind)
def test_a_splitter_of_groups_holds_out_whole_people(splitter):
    ladder = run_ladder(TABLE, LINE, "pat_s", "sbp", ["subject", "calibrated"], people=splitter)
    assert_finds_the_line(ladder)
    tested = ladder.predictions.query("model == 'mean'")
    assert set(tested.groupby(["fold", "subject"]).size()) == {4}


@pytest.mark.parametrize("splitter", BY_ROW, ids=kind)
@pytest.mark.parametrize("protocol", ["subject", "calibrated"])
def test_a_splitter_of_rows_is_refused_for_new_people(splitter, protocol):
    with pytest.raises(InputError, match=r"on both sides.*GroupKFold"):
        run_ladder(TABLE, LINE, "pat_s", "sbp", protocol, people=splitter)


@pytest.mark.parametrize("names", [list("ab"), list("aabbb"), list("cabacdc")])
def test_leaving_one_group_out_tests_each_person_alone(names):
    splits = outer_splits(pd.DataFrame({"subject": names}), "subject", people=ms.LeaveOneGroupOut())
    expected = [[row for row, name in enumerate(names) if name == one] for one in sorted({*names})]
    assert [test.tolist() for _, test in splits] == expected


def test_a_splitter_may_take_the_table_alone():
    own = SimpleNamespace(split=lambda table: [(np.arange(20), np.arange(20, 24))])
    ladder = run_ladder(TABLE, LINE, "pat_s", "sbp", "subject", people=own)
    assert set(ladder.predictions["subject"]) == {"f"}


@pytest.mark.parametrize("wrong", [5, "loso", ms.LeaveOneGroupOut])
def test_what_is_no_splitter_is_named(wrong):
    with pytest.raises(InputError, match="is not a splitter"):
        outer_splits(TABLE, "subject", people=wrong)


@pytest.mark.parametrize(
    ("model", "learnt"),
    [
        (CartSearch([1, 3], [1], [0.0]), "scores_"),
        (BlendRegressor({"m": DummyRegressor()}), "errors_"),
    ],
)
def test_our_searches_give_their_splitter_the_groups(model, learnt):
    x, y = TABLE[["pat_s"]], TABLE["sbp"]
    expected = getattr(model.set_params(cv=ms.KFold(6)).fit(x, y), learnt)  # four rows a person
    model.set_params(cv=ms.LeaveOneGroupOut()).fit(x, y, groups=TABLE["subject"])
    np.testing.assert_allclose(getattr(model, learnt), expected)


def test_one_name_serves_as_a_list():
    one = run_ladder(TABLE, LINE, "pat_s", "sbp", "time").predictions
    assert one.equals(run_ladder(TABLE, LINE, ["pat_s"], ["sbp"], ["time"]).predictions)
    scores = score_predictions(one, "mae")
    assert scores.equals(score_predictions(one, ["mae"]))
    assert shuffle_labels(TABLE, "sbp").equals(shuffle_labels(TABLE, ["sbp"]))
    for step, setting in [(smooth_past, 60), (calibration_values, TABLE["time_s"] < 500)]:
        assert step(TABLE, "sbp", setting).equals(step(TABLE, ["sbp"], setting))
    assert [ax.get_title() for ax in plots.ladder(scores, targets="sbp").axes] == ["SBP"]


def test_one_multi_output_name_does_not_take_in_a_part_of_itself():
    models, table = LINE | {"line-2": LinearRegression()}, TABLE.assign(dbp=80)
    options = {"multi_output": "line-2", "keep_fitted": True}
    fitted = run_ladder(table, models, "pat_s", ["sbp", "dbp"], "time", **options).fitted
    assert [fitted["time", name, "sbp"][0].coef_.ndim for name in models] == [1, 2]


@pytest.mark.parametrize("name", ["median", "drift", "demographics", "persistence"])
def test_a_name_makes_a_baseline_only_if_declared_or_with_a_warning(name):
    arguments = TABLE, {"guess": DummyRegressor(), name: LinearRegression()}, "pat_s", "sbp", "time"
    declared = run_ladder(*arguments, baselines=name).predictions
    with pytest.warns(UserWarning, match=f"the model '{name}' counts as a baseline") as caught:
        assert run_ladder(*arguments).predictions.equals(declared)
    # A released chapter does this, and a build fails on any other warning.
    shown = warnings.formatwarning(caught[0].message, UserWarning, __file__, caught[0].lineno)
    assert _HARMLESS.sub("", shown).strip() == ""
    assert against_baselines(declared)[["model", "baseline"]].values.tolist() == [["guess", name]]


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("mean", {}, "is the name of a baseline"),
        ("nearest-in-time", {"nearest_in_time": True}, "is the name of a baseline"),
        ("line", {"baselines": "line"}, "named one of: median"),
        ("line", {"baselines": "median"}, "must be a model"),
    ],
)
def test_a_name_that_cannot_be_used_is_refused(name, options, cause):
    with pytest.raises(InputError, match=cause):
        run_ladder(TABLE, {name: LinearRegression()}, "pat_s", "sbp", **options)


def test_recordings_and_a_model_with_no_name_are_told_what_to_give():
    with pytest.raises(InputError, match="takes tables, not a Recording"):
        run_ladder([simulate(0, 10).recording], LINE, "pat_s", "sbp")
    with pytest.raises(InputError, match="give each model a name"):
        run_ladder(TABLE, LinearRegression(), "pat_s", "sbp")


def test_a_verdict_needs_a_baseline():
    predictions = run_ladder(TABLE, LINE, "pat_s", "sbp", "time").predictions
    with pytest.raises(InputError, match="no baseline under 'time'"):
        against_baselines(predictions.query("model == 'line'"))


def rows_scored(ladder):
    return {model: sorted(rows) for model, rows in ladder.predictions.groupby("model")["row"]}


@pytest.mark.parametrize("column", ["sbp", "pat_s"])
def test_rows_with_a_gap_are_left_out_for_all_alike_and_the_rest_keep_their_place(column):
    table = TABLE.copy()
    table.loc[[0, 1, 2, 3, 9], column] = np.nan
    people = ms.PredefinedSplit(np.arange(24) // 4)
    with pytest.warns(UserWarning, match=f"5 of 24 rows have no {column}"):
        ladder = run_ladder(table, LINE, "pat_s", "sbp", "subject", people=people)
    assert_finds_the_line(ladder)
    complete = [*range(4, 9), *range(10, 24)]
    assert rows_scored(ladder) == {"line": complete, "mean": complete}


def test_a_model_that_takes_a_missing_feature_gets_every_row():
    table = TABLE.assign(pat_s=TABLE["pat_s"].mask(TABLE.index == 9))
    models = {"filled": make_pipeline(SimpleImputer(), LinearRegression())}
    ladder = run_ladder(table, models, "pat_s", "sbp", "subject")
    assert rows_scored(ladder)["filled"] == list(range(24))


def test_tables_of_beats_and_of_features_go_straight_in_and_agree():
    recordings = [simulate(person, 60, artefacts=False).recording for person in range(3)]
    beats, segments = ([make(one) for one in recordings] for make in (beat_table, feature_table))
    with pytest.warns(UserWarning, match="left out"):  # a first beat has no heart rate
        by_beat = run_ladder(beats, LINE, ["pat_s", "hr_bpm"], "sbp", "subject").predictions
    by_segment = run_ladder(segments, LINE, "ptt_upstroke_s", "sbp", "subject").predictions
    levels = [one.groupby("subject")["reference"].mean() for one in (by_beat, by_segment)]
    pd.testing.assert_series_equal(*levels, atol=1)
    for of_beats, of_segments in zip(beats, segments, strict=True):
        usual = of_beats.median()  # released programs do this, so no column may hold text
        assert of_segments["ptt_upstroke_s"].median() == pytest.approx(usual["pat_s"], abs=0.005)

    with pytest.raises(InputError, match="give tables of beats in a list"):
        run_ladder(pd.concat(beats), LINE, "pat_s", "sbp")
