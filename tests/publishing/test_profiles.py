import pandas as pd

from bplib.evaluation import Results
from bplib.publishing.profiles import side_by_side


def recorded(profile, error, dataset="uci"):
    results = Results("a", dataset, profile)
    where = {"protocol": "subject", "target": "sbp"}
    results.add(20, model="mean", metric="mae", **where)
    results.add(error, model="m", metric="mae", **where)
    ratio = {"value": error / 20, "ci_low": error / 20 - 0.1, "ci_high": error / 20 + 0.1}
    results.add(model="m", metric="mae_ratio_to_baseline", **ratio, **where)
    return results.table.assign(tolerance=1.0)


def test_a_verdict_that_the_longer_run_changes_is_shown_both_ways():
    page = side_by_side(pd.concat([recorded("standard", 19), recorded("full", 16)]))
    assert "1 of 1 verdicts differ, and 1 of 1 errors" in page
    assert "| Inconclusive 0.95" in page
    assert "| **Better** 0.80" in page
    assert "| 19.0 (MAE, mmHg) | 16.0 (MAE, mmHg) |" in page


def test_every_recorded_ratio_is_counted():
    both = pd.concat([recorded("standard", 19), recorded("full", 16)]).query("metric != 'mae'")
    page = side_by_side(pd.concat([both, both.assign(metric="mae_ratio_to_last-calibration")]))
    assert "2 of 2 verdicts differ" in page
    assert "against its baseline" in page
    assert "against held calibration" in page


def test_profiles_that_agree_get_no_table():
    page = side_by_side(pd.concat([recorded("standard", 16), recorded("full", 15.5)]))
    assert page.startswith("**`a`:** 0 of 1 verdicts differ, and 0 of 1 errors")
    assert "|" not in page


def test_simulated_figures_are_not_compared():
    both = [recorded(profile, 16, "simulated") for profile in ("standard", "full")]
    assert side_by_side(pd.concat(both)) == "No `full` run is recorded.\n"
