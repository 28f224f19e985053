import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression, QuantileRegressor
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline

from bplib.evaluation import run_ladder
from bplib.models.blend import BlendRegressor, _least_absolute_weights


def line(column):
    return make_pipeline(make_column_transformer(("passthrough", [column])), LinearRegression())


def test_weights_are_those_of_a_median_regression_by_linear_programming():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 2))
    y = x @ [0.7, 0.2] + 0.3 * rng.standard_cauchy(300)
    exact = QuantileRegressor(alpha=0, fit_intercept=False).fit(x, y).coef_
    assert _least_absolute_weights(x, y) == pytest.approx(exact, abs=0.01)
    assert _least_absolute_weights(-x, y).tolist() == [0, 0]


def test_two_partial_members_add_up_to_the_whole():
    x = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 2)), columns=["a", "b"])
    blend = BlendRegressor({"a": line("a"), "b": line("b")}).fit(x, 3 * x["a"] - x["b"])
    assert blend.predict(pd.DataFrame({"a": [1], "b": [1]})) == pytest.approx([2], abs=0.15)
    assert np.abs(blend.errors_).mean() < 0.2


def test_on_the_ladder_a_member_that_only_knows_who_is_who_gets_no_weight():
    rng = np.random.default_rng(0)
    person = np.repeat(np.arange(80), 5)
    table = pd.DataFrame({"subject": person, "badge": person, "x": rng.normal(size=400)})
    table["y"] = 3 * table["x"] + rng.normal(0, 3, 80)[person]
    badge = make_column_transformer(("passthrough", ["badge"]))
    members = {"x": line("x"), "badge": make_pipeline(badge, KNeighborsRegressor(3))}
    models = {"blend": BlendRegressor(members)}
    run = run_ladder(table, models, ["x", "badge"], ["y"], ["paper", "subject"], keep_fitted=True)
    assert run.fitted["paper", "blend", "y"][0].weights_["badge"] > 0.25
    assert np.mean([one.weights_["badge"] for one in run.fitted["subject", "blend", "y"]]) < 0.15


def test_a_member_without_weight_still_gives_its_own_estimate():
    x = pd.DataFrame({"a": np.arange(20.0)})
    wrong = DummyRegressor(strategy="constant", constant=-1)
    blend = BlendRegressor({"right": line("a"), "wrong": wrong}).fit(x, 2 * x["a"])
    assert blend.weights_["wrong"] == pytest.approx(0, abs=1e-9)
    alone = blend.predict_members(pd.DataFrame({"a": [30.0]})).iloc[0]
    assert alone.to_dict() == pytest.approx({"right": 60, "wrong": -1}, abs=0.01)
