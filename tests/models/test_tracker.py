import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bplib.errors import InputError
from bplib.evaluation import hold_out_tracker
from bplib.features.changes import changes_since_calibration
from bplib.models.tracker import INPUTS, LIMITS, Tracker, even_weights
from bplib.models.tracker_file import load_tracker, save_tracker
from bplib.publishing.recorded import recorded_figures

USUAL = {"ptt_foot_s": 0.2, "ptt_upstroke_s": 0.25, "hr_bpm": 70.0, "height": 1.0}
USUAL |= {"k_value": 0.4, "up_share": 0.2}


def segments(people=12, rows=60, seed=0):
    rng, count = np.random.default_rng(seed), people * rows
    table = pd.DataFrame(
        {name: usual * (1 + rng.normal(0, 0.02, count)) for name, usual in USUAL.items()}
    )
    table["subject"] = np.repeat(np.arange(people), rows).astype(str)
    return table.assign(time_s=np.tile(10.0 * np.arange(rows), people), sbp=120.0, dbp=70.0)


def test_one_estimate_by_hand():
    table = pd.DataFrame([USUAL, USUAL | {"ptt_upstroke_s": 0.244, "height": np.e}])
    table = table.assign(subject="a", time_s=[0, 300], sbp=[180, np.nan], dbp=[90, np.nan])
    weights = dict.fromkeys(LIMITS, 99.0) | {"ptt_upstroke_s": -40.0, "height": -4.0}
    width = {"mmhg": 2.0, "time": 1.0, "noise": 2.0}
    model = Tracker({"sbp": weights, "dbp": weights}, {"sbp": width, "dbp": width}, {}, "")
    found = model.estimate(changes_since_calibration(table))
    # A fifth of the limit earlier, and a height beyond its limit: 8 - 4 mmHg. That is scaled by
    # 180 / 120, by a half for 300 s and by a half for 6 ms of noise.
    assert found["sbp"].tolist() == pytest.approx([180, 181.5])
    assert found["sbp_high"][1] - found["sbp"][1] == pytest.approx(2 * 6 * 2**2)


def known_truth():
    rows = changes_since_calibration(segments(rows=200))
    truth = pd.Series([0, -20, 0, -15, 0, 12], list(LIMITS))
    spread = 0.05 * (1 + rows["elapsed_s"] / 60) ** 0.5
    noise = spread * np.random.default_rng(1).normal(size=len(rows))
    return rows.assign(sbp=120 + Tracker.terms(rows) @ truth + noise), truth


def test_the_fit_finds_the_coefficients_that_made_the_data_and_covers_new_people():
    rows, truth = known_truth()
    assert Tracker.fit(rows).coefficients["sbp"] == pytest.approx(truth.to_dict(), abs=0.4)
    found = hold_out_tracker(rows, rows["subject"].astype(int) % 3)
    found = found.query("model == 'tracker' and target == 'sbp'")
    assert found["reference"].between(found["low"], found["high"]).mean() == pytest.approx(
        0.9, 0.03
    )


def test_no_weight_is_learnt_or_shipped_for_a_change_that_is_no_input():
    rows, _ = known_truth()
    fitted = Tracker.fit(rows.assign(sbp=rows["sbp"] + 100 * rows["change_hr_bpm"], dbp=71.0))
    for weights in [*fitted.coefficients.values(), *load_tracker().coefficients.values()]:
        assert [name for name, weight in weights.items() if weight] == list(INPUTS)
    assert not {"hr_bpm", "k_value"} & set(INPUTS)


def test_the_interval_covers_a_cuffs_error_only_when_told_of_it():
    rows, _ = known_truth()
    model, error = Tracker.fit(rows), np.random.default_rng(2).normal(0, 8, len(rows))
    for cuff_sd, share in [(8, 0.9), (0, 0.03)]:
        found = model.estimate(rows.assign(sbp_0=120 + error), cuff_sd)
        covered = rows["sbp"].between(found["sbp_low"], found["sbp_high"])
        assert covered.mean() == pytest.approx(share, abs=0.02)


def test_a_held_out_fold_has_no_part_in_its_own_estimates():
    rows, _ = known_truth()
    fold = rows["subject"] == "0"
    spoilt = rows.assign(sbp=rows["sbp"] + 50 * fold)
    one, other = (hold_out_tracker(r, fold).query("fold")["estimate"] for r in (rows, spoilt))
    np.testing.assert_array_equal(one, other)


@given(st.integers(1, 59))
def test_no_estimate_depends_on_a_later_segment(kept):
    model, table = load_tracker(), segments(people=1)
    whole, begun = (model.estimate(changes_since_calibration(t)) for t in (table, table[:kept]))
    np.testing.assert_allclose(whole[:kept], begun)


@pytest.mark.parametrize("cause", ["elapsed_s", "noise_s"])
def test_the_packaged_interval_widens_with_time_and_with_noise(cause):
    rows = changes_since_calibration(segments(people=1))[10:]
    one, other = (
        load_tracker().estimate(r) for r in (rows, rows.assign(**{cause: 3 * rows[cause]}))
    )
    assert (other["sbp_high"] - other["sbp_low"] > 1.1 * (one["sbp_high"] - one["sbp_low"])).all()


def test_cohorts_weigh_alike_and_so_do_their_people():
    rows = pd.DataFrame({"cohort": list("aaaab"), "subject": list("xxxyz"), "time_s": 0})
    assert (even_weights(rows) * 12 / 5).tolist() == pytest.approx([1, 1, 1, 3, 6])


def test_the_packaged_model_is_the_one_that_the_cohorts_give():
    """The chapter fits it again in each build on real data, and that figure is checked."""
    gap = recorded_figures("tracker").query("metric == 'packaged_minus_refitted'")["value"]
    assert len(gap) == 2
    assert gap.max() < 0.01


def test_a_saved_model_comes_back_the_same(tmp_path):
    model = dataclasses.replace(load_tracker(), about="ünïcode")
    save_tracker(model, tmp_path / "model.json")
    assert load_tracker(tmp_path / "model.json") == model


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[:200], "tracker's JSON file"),
        (lambda text: "[1]", "not a model"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "version 2.*update bplib"),
        (lambda text: text.replace('"version": 1', '"version": "1"'), "no version"),
        (lambda text: text.replace("k_value", "k"), "coefficients/sbp needs"),
        (lambda text: text.replace('"widths"', '"w"'), "widths/sbp needs"),
        (lambda text: text.replace('"low": 0.0', '"low": NaN'), "tested/elapsed_s/low"),
        (lambda text: text.replace('"mmhg": ', '"mmhg": -'), "widths/sbp/mmhg"),
        (lambda text: json.dumps(json.loads(text) | {"tested": 3}), "tested/sbp_0 needs"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_by_name(tmp_path, spoil, cause):
    path = tmp_path / "mine.json"
    save_tracker(load_tracker(), path)
    path.write_text(spoil(path.read_text()))
    with pytest.raises(InputError, match=f"mine.json.*{cause}"):
        load_tracker(path)
