import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import HuberRegressor, LinearRegression, Ridge
from sklearn.model_selection import KFold, ShuffleSplit, cross_val_predict
from sklearn.neighbors import KNeighborsRegressor
from sklearn.utils.estimator_checks import check_estimator

from bplib.errors import InputError
from bplib.evaluation import outer_splits, run_ladder
from bplib.models.elbp import ElbpRegressor, elbp_members
from bplib.models.ucb_search import Range

FEATURES = ["a", "b", "c", "d"]
QUICK = {
    "ridge": (Ridge(), {"alpha": Range(0.01, 1.0, 100)}),
    "knn": (KNeighborsRegressor(), {"n_neighbors": Range(1, 5, 20)}),
}
EVERY_FEATURE = {"theta": 1, "max_correlation": 1}


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(size=(240, 4)), columns=FEATURES)
    rows["sbp"] = 120 + 10 * rows["a"] + 12 * np.sin(2 * rows["b"]) + rng.normal(size=240)
    return rows.assign(subject=np.repeat(range(6), 40), time_s=np.tile(range(40), 6))


def test_the_five_members_learn_a_known_function_from_its_two_causes(table):
    train, test = table[:200], table[200:]
    model = ElbpRegressor(elbp_members(small=True), n_iter=0, cv=3)
    model.fit(train[FEATURES], train["sbp"])
    assert list(model.selector_.get_support()) == [True, True, False, False]
    assert list(model.weights_.index) == ["forest", "knn", "svr", "lightgbm", "mlp"]
    assert [len(trials) for trials in model.trials_.values()] == [1] * 5
    assert model.score(test[FEATURES], test["sbp"]) > 0.9
    restored = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(restored.predict(test[FEATURES]), model.predict(test[FEATURES]))


@pytest.mark.parametrize("small", [True, False])
def test_every_member_takes_both_ends_of_its_ranges(small):
    for regressor, space in elbp_members(small=small).values():
        assert set(space) <= set(regressor.get_params())
        for position in (0, 1):
            settings = {name: limits._value(position) for name, limits in space.items()}
            if hasattr(regressor, "_parameter_constraints"):
                regressor.set_params(**settings)._validate_params()


def test_weights_are_hubers_on_the_best_settings_out_of_fold_estimates(table):
    """The expected values come from scikit-learn's own cross-validation."""
    x, y = table[FEATURES], table["sbp"]
    folds = KFold(4, shuffle=True, random_state=1)
    model = ElbpRegressor(QUICK, n_iter=1, n_random=3, cv=folds, **EVERY_FEATURE).fit(x, y)
    z = (x - x.mean()) / x.std(ddof=0)
    held_out, refitted = [], []
    for name, member in model.members_.items():
        best = model.trials_[name].sort_values("loss", kind="stable").iloc[0]
        fresh = type(member)(**best["settings"])
        held_out.append(cross_val_predict(fresh, z, y, cv=folds))
        refitted.append(fresh.fit(z, y).predict(z))
        assert best["loss"] == pytest.approx(np.abs(held_out[-1] - y).mean())
    huber = HuberRegressor(fit_intercept=False).fit(np.transpose(held_out), y)
    np.testing.assert_allclose(model.weights_, huber.coef_, atol=1e-4)
    np.testing.assert_allclose(model.predict(x), huber.coef_ @ refitted, atol=0.01)


def test_groups_keep_a_member_that_only_recognises_people_from_the_weights():
    rng = np.random.default_rng(0)
    person = np.repeat(np.arange(40), 5)
    badge, y = rng.normal(size=(40, 1))[person], rng.normal(120, 15, 40)[person]
    members = {"recall": (KNeighborsRegressor(1), {}), "average": (DummyRegressor(), {})}
    model = ElbpRegressor(members, cv=5)
    assert model.fit(badge, y).weights_["recall"] > 0.95
    assert model.fit(badge, y, groups=person).weights_["recall"] < 0.3


def learnt(model):
    scaler = model.scaler_[-1]
    return {
        "scaled": [*scaler.mean_, *scaler.scale_, model._centre, model._spread],
        "selected": [*model.selector_.scores_, *model.selector_.get_support()],
        "tuned": [trials.to_dict() for trials in model.trials_.values()],
        "weighted": list(model.weights_),
    }


@pytest.mark.parametrize("protocol", ["paper", "time", "subject"])
def test_test_rows_change_nothing_scaled_selected_tuned_or_weighted(table, protocol):
    def first_fold(rows):
        model = ElbpRegressor(QUICK, n_iter=1, n_random=1, cv=2)
        ladder = run_ladder(
            rows, {"elbp": model}, FEATURES, ["sbp"], [protocol], folds=2, keep_fitted=True
        )
        return learnt(ladder.fitted[protocol, "elbp", "sbp"][0])

    def spoilt(rows):
        changed = table.copy()
        changed.loc[rows, "sbp"] = 500 * changed.loc[rows, "d"]
        changed.loc[rows, "a"] += 100
        return changed

    train, test = outer_splits(table, protocol, folds=2)[0]
    before = first_fold(table)
    assert first_fold(spoilt(test)) == before
    control = first_fold(spoilt(train[::2]))
    assert all(control[step] != before[step] for step in before)


def test_a_missing_feature_counts_as_its_training_median(table):
    x = table[FEATURES].assign(c=np.nan)
    x.loc[:9, "a"] = np.nan
    model = ElbpRegressor(QUICK, n_iter=0, cv=2).fit(x, table["sbp"])
    np.testing.assert_allclose(model.predict(x), model.predict(x.fillna(x.median())))


def test_a_constant_pressure_is_returned(table):
    model = ElbpRegressor(QUICK, n_iter=0, cv=2).fit(table[FEATURES][:6], np.full(6, 80.0))
    np.testing.assert_allclose(model.predict(table[FEATURES]), 80, atol=0.01)


@pytest.mark.parametrize(
    ("settings", "groups", "message"),
    [
        ({"cv": ShuffleSplit(2)}, None, "every row exactly once"),
        ({}, np.zeros(240), "under 2 folds"),
        ({}, [1, 2], "2 groups for 240 rows"),
        ({"members": {}}, None, "at least one member"),
    ],
)
def test_bad_input_is_named(table, settings, groups, message):
    with pytest.raises(InputError, match=message):
        ElbpRegressor(**settings).fit(table[FEATURES], table["sbp"], groups)


def test_follows_scikit_learns_conventions():
    check_estimator(ElbpRegressor({"line": (LinearRegression(), {})}, cv=2), on_skip=None)
