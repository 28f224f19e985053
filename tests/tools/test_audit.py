import sys
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator
from sklearn.dummy import DummyRegressor
from sklearn.neighbors import KNeighborsRegressor
from sklearn.tree import ExtraTreeRegressor

from bplib.errors import InputError
from bplib.tools.audit import audit, auditing
from bplib.tools.audit.presets import BUDGETS, Budget, preset
from bplib.tools.audit.table import prepare
from bplib.tools.report import write_report


def people(kind, n=20, rows=15):
    rng = np.random.default_rng(0)
    who = np.repeat(np.arange(n), rows)
    x = rng.normal(size=n)[who] + rng.normal(0, 0.01 if kind == "badge" else 1, len(who))
    sbp = {"badge": rng.normal(0, 15, n)[who], "real": 10 * x, "noise": 0}[kind]
    table = pd.DataFrame({"id": [f"{k:03d}" for k in who], "t": np.tile(np.arange(rows) * 20, n)})
    return table.assign(x=x, sbp=120 + sbp + rng.normal(0, 3, len(who)))


class Line(BaseEstimator):
    """Least squares, without the checks that take most of scikit-learn's time on a small table."""

    def fit(self, x, y):
        self.weights_ = np.linalg.lstsq(np.c_[np.ones(len(x)), x], y, rcond=None)[0]
        return self

    def predict(self, x):
        return np.c_[np.ones(len(x)), x] @ self.weights_


def quick(table, **options):
    """An audit that draws each split once, and not three times."""
    defaults = {"target": "sbp", "subject": "id", "estimator": Line()}
    with patch.object(auditing, "_REPEATED_ROWS", 0):
        return audit(table, **{**defaults, **options})


@pytest.fixture(scope="module")
def real():
    return quick(people("real").drop(columns="t"))


@pytest.mark.parametrize(
    ("kind", "outcome"), [("badge", "leaks"), ("real", "holds"), ("noise", "nothing")]
)
def test_the_verdict_follows_the_truth(kind, outcome):
    assert quick(people(kind).drop(columns="t"), estimator=KNeighborsRegressor()).outcome == outcome


def test_an_input_that_only_tells_the_time_of_a_protocol_does_not_pass(real):
    table = people("noise", n=15).assign(load=lambda t: np.exp(-(((t.t - 160) / 50) ** 2)))
    table["sbp"] += 30 * table["load"]
    found = quick(table, time="t")
    assert set(found.results.protocol) - set(real.results.protocol) == {"time", "calibrated"}
    assert found.features == ["x", "load"]
    ratios = found.results.set_index(["protocol", "metric"]).sort_index()["value"]
    assert ratios["subject", "mae_ratio_to_mean"].item() < 0.4
    assert ratios["calibrated", "mae_ratio_to_baseline"].item() > 0.9
    assert found.outcome != "holds"
    assert "the other people's course in time" in found.verdict


def test_other_pressures_and_words_are_not_features_and_the_notes_say_so():
    table = people("noise").assign(DBP=lambda t: t.sbp / 2, ward="north", time_s=1)
    table.loc[:4, "sbp"] = table.loc[10:11, "x"] = np.nan
    found = quick(table.drop(columns="t"))
    assert (found.features, found.outcome) == (["x"], "nothing")
    for words in ("'DBP' is not used", "'ward' is not used", "5 of 300 rows", "2 missing"):
        assert words in " ".join(found.notes)
    asked = quick(table, features=["DBP"])
    assert (asked.features, asked.outcome) == (["DBP"], "unclear")
    assert "no input left" in asked.verdict


def test_a_feature_may_bear_a_name_that_the_ladder_uses():
    table = people("real").rename(columns={"x": "target"})
    assert quick(table, features=["target"]).outcome == "holds"
    named = quick(table.rename(columns={"target": "subject"}), features=["subject"])
    assert "With 'subject', on new people the model is better" in named.verdict


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (people("real", n=4), {}, "too few people.*names 4"),
        (people("real"), {"subject": "patient"}, "no column 'patient'; the table has id, t"),
        (people("real"), {"features": ["sbp"]}, "a column each"),
        (people("real").assign(sbp="high"), {}, "must hold numbers, but has 'high'"),
        (people("real").assign(sbp=120), {}, "never changes"),
        (people("real")[["id", "sbp"]], {}, "no numeric column"),
    ],
)
def test_bad_input_is_named(table, options, cause):
    with pytest.raises(InputError, match=cause):
        quick(table, **options)


def test_users_names_stay_text_in_the_report_and_the_csv(tmp_path):
    target = r"=1+1 <b>$\x$"
    table = people("real").rename(columns={"sbp": target, "x": "<i>x"}).replace("003", "<u>3")
    html = write_report(quick(table, target=target, dataset="@d"), tmp_path).read_text()
    assert not any(tag in html for tag in ("<b>", "<i>", "<u>", "http"))
    assert all(text in html for text in ("&lt;b&gt;", "&lt;i&gt;x", "&lt;u&gt;3", "<td>007</td>"))
    saved = pd.read_csv(tmp_path / "results.csv")
    assert (set(saved.target), set(saved.dataset)) == ({f"'{target}"}, {"'@d"})
    assert saved.value.dtype == float


def test_a_report_replaces_an_earlier_one_and_nothing_else(real, tmp_path, monkeypatch):
    mark = 'content="bplib audit"'
    monkeypatch.setattr("bplib.tools.report.audit_html", lambda found: f"{mark} {found.verdict}")
    write_report(real, tmp_path)
    found = replace(real, verdict="Another verdict")
    assert "Another verdict" in write_report(found, tmp_path).read_text()
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match="not an audit's file"):
        write_report(found, tmp_path)
    assert (tmp_path / "results.csv").read_text() == "mine"


def summary(found):
    return found.outcome, found.verdict, found.results["value"].round(6).tolist()


def test_names_and_order_change_nothing():
    rng, n = np.random.default_rng(1), 14
    table = people("real", n=n, rows=4).assign(z=rng.normal(size=4 * n))
    table["sex"] = np.repeat(rng.choice(["F", "M"], n), 4)
    tree = {"time": "t", "estimator": ExtraTreeRegressor(max_features=1, random_state=0)}
    other = table.sample(frac=1, random_state=0).iloc[:, ::-1].rename(columns={"x": "zz", "z": "a"})
    other = other.replace({"id": {"000": "Zoë"}, "sex": {"F": "woman", "M": "man"}})
    found = quick(other, **tree)
    assert summary(found) == summary(quick(table, **tree))
    tested = found.predictions.query("protocol == 'subject'")
    assert tested["subject"].tolist() == other["id"].iloc[tested["row"]].tolist()
    assert tested["reference"].tolist() == other["sbp"].iloc[tested["row"]].tolist()


def test_a_no_break_space_does_not_make_a_second_person():
    spaced = people("real").drop(columns="t").assign(id=lambda t: "P " + t.id)
    spaced.loc[::2, "id"] = spaced["id"].str.replace(" ", "\u00a0")
    ready = prepare(spaced, "sbp", "id", None, [], [])
    assert (ready.names.nunique(), ready.warnings) == (20, [])


def test_two_spellings_of_an_id_are_one_person_and_are_named():
    table = people("badge").drop(columns="t")
    table.loc[::2, "id"] = table["id"].astype(float).astype(str)
    found = quick(table, estimator=KNeighborsRegressor())
    assert found.outcome == "leaks"
    assert "'001' and '1.0'" in found.verdict


@pytest.mark.parametrize("jitter", [0, 1e-4])
def test_rows_copied_under_another_id_are_one_person_and_are_named(jitter):
    table = people("badge").drop(columns="t")
    copy = table.assign(id=table["id"] + "b", x=table["x"] + jitter)
    ready = prepare(pd.concat([table, copy]), "sbp", "id", None, [], [])
    assert ready.rows["subject"].nunique() == 20
    assert "share rows were taken for one person: '000' and '000b'" in ready.warnings[0]


def test_coarse_values_that_meet_by_chance_are_no_copies():
    table = people("real", n=60, rows=10).round()
    assert prepare(table, "sbp", "id", "t", [], []).rows["subject"].nunique() == 60


def test_a_suspect_column_gets_both_verdicts_and_no_pass():
    table = people("noise").drop(columns="t")
    table["f2"] = 0.6 * table["sbp"] + np.random.default_rng(1).normal(0, 1, len(table))
    found = quick(table)
    assert (found.outcome, found.features) == ("unclear", ["x"])
    assert "With 'f2', on new people the model is better" in found.verdict
    assert "Without, it is within 5%" in found.verdict
    assert "holds" not in found.verdict


def test_the_signals_must_beat_age_and_sex():
    rng = np.random.default_rng(1)
    table = people("noise", n=40, rows=5).drop(columns="t")
    table["Age"] = np.repeat(rng.integers(20, 80, 40), 5)
    table["sex"] = np.repeat(rng.choice(["F", "M"], 40), 5)
    table["sbp"] += 0.5 * table["Age"] + 10 * (table["sex"] == "M")
    found = quick(table)
    assert (found.outcome, found.features) == ("leaks", ["x", "Age", "sex"])
    assert "of demographics alone" in found.verdict
    assert list(found.importance.index) == ["Age", "sex", "x"]
    assert found.importance["sex"] > 50 > 5 > found.importance["x"]
    assert quick(table.assign(sbp=table["sbp"] + 5 * table["x"])).outcome == "holds"


@pytest.mark.parametrize("spelt", [int, "17.03.{}".format], ids=["year", "date"])
def test_a_birth_counts_as_an_age(spelt):
    born = np.repeat(np.random.default_rng(1).permutation(60)[:20] + 1940, 5)
    table = people("noise", rows=5).drop(columns="t").assign(birth=list(map(spelt, born)))
    ready = prepare(table, "sbp", "id", None, [], [])
    assert ready.demographics == ["birth"]
    assert ready.rows["birth"].sort_index().tolist() == born.tolist()


def test_a_word_among_a_features_numbers_is_missing_and_is_named():
    table, notes = people("real").astype({"x": object}), []
    table.loc[3, "x"] = "irregular"
    assert prepare(table, "sbp", "id", "t", [], notes).rows["x"].count() == 299
    assert "'irregular'" in notes[0]


def test_wild_targets_do_not_let_a_constant_pass():
    table = people("noise").drop(columns="t")
    table.loc[::15, "sbp"] = 999
    assert quick(table, estimator=DummyRegressor(strategy="median")).outcome != "holds"


def test_a_huge_value_is_missing():
    table = people("real").drop(columns="t")
    huge, missing = (table.assign(x=table["x"].mask(table.index == 3, v)) for v in (1e40, np.nan))
    huge, missing = (prepare(one, "sbp", "id", None, [], []).rows for one in (huge, missing))
    assert huge.equals(missing)


@pytest.mark.parametrize("model", BUDGETS)
def test_each_model_finds_a_true_signal(model):
    table = people("real", n=10, rows=12)
    inputs = table[["x"]].assign(noise=np.random.default_rng(1).normal(size=len(table)))
    estimate = preset(model).fit(inputs[:90], table["sbp"][:90]).predict(inputs[90:])
    assert np.abs(estimate - table["sbp"][90:]).mean() < 0.6 * table["sbp"].std()


def test_thinning_and_progress_are_told(monkeypatch):
    monkeypatch.setitem(BUDGETS, "cart", Budget(50))
    lines = []
    found = audit(
        people("real", n=5), target="sbp", subject="id", model="cart", progress=lines.append
    )
    assert "at most 50 training rows" in " ".join(found.notes)
    assert lines[10] == "the model: fit 11 of 11"


def test_a_model_whose_library_is_absent_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "catboost", None)
    with pytest.raises(InputError, match="pip install catboost"):
        preset("catboost")
