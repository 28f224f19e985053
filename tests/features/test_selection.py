import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.utils.estimator_checks import check_estimator

from bplib.errors import InputError
from bplib.features import mic
from bplib.features.selection import MicSelector


def example():
    rng = np.random.default_rng(0)
    cause, noise, error = rng.uniform(-1, 1, (3, 200))
    columns = {"noise": noise, "mirror": 0.2 * error - cause, "cause": cause, "flat": 1.0}
    return pd.DataFrame(columns), cause**2


def with_scores(scores, correlations=None, **settings):
    selector = MicSelector(**settings).fit(np.eye(4), np.arange(4))
    selector.scores_ = np.array(scores)
    selector.correlations_ = np.eye(4) if correlations is None else np.array(correlations)
    return selector


def test_keeps_a_curved_cause_and_drops_its_mirror_image():
    x, y = example()
    selector = MicSelector(theta=0.7).fit(x, y)
    assert list(x.columns[selector.head_]) == ["cause", "mirror"]
    assert list(selector.get_feature_names_out()) == ["cause"]
    np.testing.assert_array_equal(selector.transform(x), x[["cause"]])
    selector.set_params(max_correlation=1)
    assert list(selector.get_feature_names_out()) == ["mirror", "cause"]


def test_parallel_scores_are_each_columns_mic():
    x, y = example()
    assert list(MicSelector(n_jobs=2).fit(x, y).scores_) == [mic(x[name], y) for name in x]


@pytest.mark.parametrize(
    ("theta", "head"), [(0.01, [1]), (0.4, [1]), (0.41, [1, 3]), (0.7, [1, 3]), (1, [1, 3, 2, 0])]
)
def test_the_head_is_the_shortest_that_holds_theta(theta, head):
    assert list(with_scores([0.1, 0.4, 0.2, 0.3], theta=theta).head_) == head


def test_a_dropped_feature_drops_no_other():
    chain = [[1, 0.95, 0.85, 0], [0.95, 1, 0.95, 0], [0.85, 0.95, 1, 0.9], [0, 0, 0.9, 1]]
    selector = with_scores([0.4, 0.3, 0.2, 0.1], chain, theta=1)
    assert list(selector.get_support()) == [True, False, True, True]


@given(st.integers(0, 1000), st.floats(0.05, 0.9))
def test_raising_theta_only_adds_features_and_none_repeats_another(seed, theta):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(40, 2)) @ rng.normal(size=(2, 6))
    selector = MicSelector(theta).fit(x, x[:, 0] + rng.normal(size=40))
    fewer, more = selector.get_support(), selector.set_params(theta=theta + 0.1).get_support()
    assert fewer.any()
    assert (more >= fewer).all()
    assert np.abs(np.triu(np.corrcoef(x.T)[np.ix_(more, more)], 1)).max() <= 0.9


@pytest.mark.parametrize("settings", [{"theta": 0}, {"theta": 50}, {"max_correlation": np.nan}])
def test_a_share_outside_0_to_1_is_refused(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        MicSelector(**settings).fit(*example())


def test_follows_scikit_learns_conventions():
    check_estimator(MicSelector(), on_skip=None)
