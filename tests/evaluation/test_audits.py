import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor

from bplib.errors import InputError
from bplib.evaluation import audit
from bplib.publishing.report import write_report


def people(kind, n=20, rows=15):
    rng = np.random.default_rng(0)
    who = np.repeat(np.arange(n), rows)
    x = rng.normal(size=n)[who] + rng.normal(0, 0.01 if kind == "badge" else 1, len(who))
    sbp = {"badge": rng.normal(0, 15, n)[who], "real": 10 * x, "noise": 0}[kind]
    table = pd.DataFrame({"id": [f"{k:03d}" for k in who], "t": np.tile(np.arange(rows) * 20, n)})
    return table.assign(x=x, sbp=120 + sbp + rng.normal(0, 3, len(who)))


def quick(table, **options):
    defaults = {"target": "sbp", "subject": "id", "estimator": LinearRegression()}
    return audit(table, **{**defaults, **options})


@pytest.mark.parametrize("estimator", [None, KNeighborsRegressor()])
@pytest.mark.parametrize(
    ("kind", "outcome"), [("badge", "leaks"), ("real", "holds"), ("noise", "nothing")]
)
def test_the_verdict_follows_the_truth(kind, outcome, estimator):
    assert quick(people(kind).drop(columns="t"), estimator=estimator).outcome == outcome


def test_time_adds_two_rungs():
    assert set(quick(people("real")).results.protocol) == {"paper", "shuffled", "subject"}
    timed = quick(people("real"), time="t")
    assert {"time", "calibrated"} < set(timed.results.protocol)
    assert timed.features == ["x"]


def test_other_pressures_and_words_are_not_features_and_the_notes_say_so():
    table = people("noise").assign(DBP=lambda t: t.sbp / 2, ward="north", time_s=1)
    table.loc[:4, "sbp"] = table.loc[10:11, "x"] = np.nan
    found = quick(table, time="t")
    assert (found.features, found.outcome) == (["x"], "nothing")
    for words in ("'DBP' is not used", "'ward' is not used", "5 of 300 rows", "2 missing"):
        assert words in " ".join(found.notes)
    assert "copy of the target" in " ".join(quick(table, features=["DBP"]).notes)


def test_a_feature_may_bear_a_name_that_the_ladder_uses():
    table = people("real").rename(columns={"x": "subject"})
    assert quick(table, features=["subject"]).outcome == "holds"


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


def test_a_report_replaces_an_earlier_one_and_nothing_else(tmp_path):
    write_report(quick(people("real")), tmp_path)
    found = quick(people("noise"))
    assert "is not shown to beat" in write_report(found, tmp_path).read_text()
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match="not an audit's file"):
        write_report(found, tmp_path)
    assert (tmp_path / "results.csv").read_text() == "mine"
