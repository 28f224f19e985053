"""``run_benchmark``, on a few short recordings and with quick stand-ins for the four methods.

The page "Your own model" holds the real four to the benchmark chapter's record.
"""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression

from bplib import benchmark, data
from bplib.benchmark import run_benchmark
from bplib.errors import InputError
from bplib.evaluation import RandomRows, run_ladder
from bplib.features import FEATURES
from bplib.studies import benchmark as study

ROOT = Path(__file__).parents[1]
METHODS = {
    name: DummyRegressor(strategy="constant", constant=constant)
    for name, constant in {"cart": 0, "svr": 60, "catboost": 100, "elbp": 200}.items()
}


def made_up_rows(records, segments):
    """Rows whose pressures are a straight line of the heart rate."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(size=(len(records) * segments, 28)), columns=list(FEATURES))
    rows["subject"] = np.repeat(records, segments)
    rows["time_s"] = 10.0 * (rows.index % segments)
    rows["hr_bpm"] += rows.index // segments
    return rows.assign(sbp=120 + 10 * rows["hr_bpm"], dbp=70 + 5 * rows["hr_bpm"])


RECORDINGS = [data.simulate(person, 90).recording for person in range(4)]
ROWS = {
    "simulated": made_up_rows([one.name for one in RECORDINGS], 9),
    "uci": made_up_rows(list("abcd"), 30),
    "challenge2015": made_up_rows(["a1", "a2", "b1", "c1"], 9),
}


@pytest.fixture(autouse=True)
def fitted(monkeypatch, tmp_path):
    """Small cohorts and an empty cache. It lists the cohorts on which the methods were fitted."""
    cohorts = []
    monkeypatch.setattr(data, "load_dataset", lambda *_: RECORDINGS)
    monkeypatch.setattr(
        study, "benchmark_table", lambda name, _: cohorts.append(name) or ROWS[name]
    )
    monkeypatch.setattr(study, "benchmark_methods", lambda seed: METHODS)
    monkeypatch.setattr("bplib.studies.tracking.person_of", lambda record: record[0].upper())
    monkeypatch.setattr(benchmark, "user_cache_path", lambda name: tmp_path / "user" / name)
    monkeypatch.setattr("joblib._parallel_backends.cpu_count", lambda: 1)
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield cohorts
    plt.close("all")


class Spy(BaseEstimator):
    """Notes what it is fitted on, and answers with ``answer``."""

    seen = []  # noqa: RUF012

    def __init__(self, answer=100.0):
        self.answer = answer

    def fit(self, X, y):
        self.seen.append(X)
        self.answer_ = self.answer
        return self

    def predict(self, X):
        return np.full(len(X), self.answer_)


def test_the_readmes_lines_run_with_no_data_on_the_books_splits(tmp_path):
    blocks = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"))
    (code,), names = [block for block in blocks if "run_benchmark" in block], {}
    with pytest.warns(UserWarning, match="simulated people: `bplib fetch uci`"):
        exec(code, names)
    table = pd.read_csv(tmp_path / "benchmark.csv")
    assert set(table["Data"]) == {"simulated data"}
    assert plt.gca().get_title() == "SBP on simulated data, 4 people"
    assert (tmp_path / "benchmark.pdf").stat().st_size

    tests, paper = ["paper", "time", "subject", "calibrated"], RandomRows(1, test_share=0.3)
    settings = {"paper": paper, "folds": 2, "nearest_in_time": True}
    chapter = run_ladder(ROWS["simulated"], METHODS, FEATURES, ["sbp", "dbp"], tests, **settings)
    order = ["protocol", "model", "target", "row"]
    ours, expected = (
        rows.query("model != 'My ridge'").set_index(order).sort_index()
        for rows in (names["found"].predictions, chapter.predictions)
    )
    pd.testing.assert_frame_equal(ours[expected.columns], expected)


def test_each_model_is_judged_alone_and_under_its_own_name(monkeypatch):
    few = study.BenchmarkSplits(RandomRows(1), folds=2, repeats=1, max_fit_rows=2)
    monkeypatch.setattr(study, "benchmark_splits", lambda *_: few)
    monkeypatch.setattr(Spy, "seen", [])
    models = {"best": Spy(), "broken": Spy("text"), "greedy": Spy(), "vague": Spy(np.nan)}
    with pytest.warns(UserWarning, match="'(broken|vague)' failed"):
        found = run_benchmark(models, "simulated", inputs="signals", all_rows="greedy")

    # Of 36 rows, 25 are drawn to train, 24 come early, and a fold of people has 18.
    assert {x.shape for x in Spy.seen} == {(rows, 2, 1250) for rows in (2, 25, 24, 18)}
    signals = study.benchmark_signals(ROWS["simulated"], RECORDINGS)
    early = next(x for x in Spy.seen if len(x) == 24)
    np.testing.assert_array_equal(early, signals[ROWS["simulated"]["time_s"] < 60])

    table = found.table()
    failures = table[table["Tested on"] == ""].set_index("Method")["MAE (mmHg)"]
    assert list(failures.index) == list(found.failed) == ["broken", "vague"]
    assert "NaN" in failures["vague"]
    later = table[(table["Tested on"] == "Later in time") & (table["Quantity"] == "SBP")]
    later = later.set_index(["Method", "Training rows"])
    best, greedy = later.loc["best", "Up to 2"], later.loc["greedy", "All"]
    error = (ROWS["simulated"].query("time_s >= 60")["sbp"] - 100).abs().mean()
    assert best["MAE (mmHg)"].startswith(f"{error:.1f} [")
    assert best["Against CatBoost"] == "Level 1.00 [1.00, 1.00]"  # both always answer 100
    assert best["Against CART"].startswith(f"Better {error / (100 + error):.2f} [")
    # With every row it is held to a baseline that has every row too.
    rows = ROWS["simulated"].assign(is_late=lambda rows: rows["time_s"] >= 60)
    own_mean = rows["sbp"].mask(rows["is_late"]).groupby(rows["subject"]).transform("mean")
    theirs = (rows["sbp"] - own_mean)[rows["is_late"]].abs().mean()
    assert greedy["Baseline"] == "Own mean"
    assert f" {error / theirs:.2f} [" in greedy["Against baseline"]

    legend = {text.get_text() for text in found.plot("dbp").legends[0].get_texts()}
    assert {"best", "greedy, all rows", "Own mean, all rows", "Own mean", "CART"} <= legend


def test_cohorts_are_pooled_by_person_and_each_record_has_its_own_calibration(monkeypatch):
    monkeypatch.setattr(data, "available_datasets", lambda _: list(ROWS))
    splits = study.benchmark_splits("simulated")
    monkeypatch.setattr(study, "benchmark_splits", lambda *_: splits)
    found = run_benchmark({}, ["uci", "challenge2015"])
    assert found.data == "UCI + Challenge 2015"
    scores = found.scores.query("target == 'sbp'").set_index(["protocol", "model"])["value"]

    rows = pd.concat([ROWS["uci"], ROWS["challenge2015"]], ignore_index=True)
    person = rows["subject"].replace({"a1": "A", "a2": "A"})
    assert scores["subject", "cart"] == pytest.approx(rows["sbp"].groupby(person).mean().mean())
    is_late = rows["time_s"] >= 60
    held = rows["sbp"].mask(is_late).groupby(rows["subject"]).transform("mean")
    errors = (rows["sbp"] - held)[is_late].abs().groupby(person).mean()
    assert scores["calibrated", "last-calibration"] == pytest.approx(errors.mean())
    new = found.predictions.query("protocol == 'subject' and subject == 'A'")
    assert new["fold"].nunique() == 1


def test_the_methods_are_fitted_once_for_the_same_recordings(fitted, monkeypatch, tmp_path):
    monkeypatch.setattr(benchmark, "_four_tests", lambda *_, **__: "predictions")

    def fits(seed=0):
        benchmark._cohort("simulated", None, seed, "features")
        return len(fitted)

    assert [fits(), fits(), fits(seed=1)] == [1, 1, 2]
    monkeypatch.setenv("BPLIB_STEP_CACHE", str(tmp_path / "build"))
    assert [fits(), fits()] == [3, 3]  # a build takes nothing from the user's cache
    monkeypatch.setattr(data, "load_dataset", lambda *_: RECORDINGS[1:])
    assert fits() == 4
    monkeypatch.setattr(benchmark, "version", lambda name: "another")
    assert fits() == 5


@pytest.mark.parametrize(
    ("models", "options", "cause"),
    [
        (LinearRegression(), {}, "give each model a name"),
        ({"SVR": Spy()}, {}, "'SVR' is a method or baseline of the book"),
        ({"median": Spy()}, {}, "'median' is a method or baseline of the book"),
        ({"a": Spy()}, {"all_rows": "b"}, "all_rows names 'b'"),
        ({}, {"inputs": "raw"}, "'features' or 'signals'"),
        ({}, {"datasets": "ppg-bp"}, "runs on any of uci"),
        ({}, {"datasets": ["uci", "simulated"]}, "runs on any of uci"),
        ({}, {"datasets": []}, "runs on any of uci"),
        ({}, {"data_dir": "nowhere"}, "no such data folder"),
    ],
)
def test_bad_input_is_named_before_any_work(models, options, cause, fitted):
    with pytest.raises(InputError, match=cause):
        run_benchmark(models, **options)
    assert not fitted


def test_the_signals_are_ecg_then_ppg_at_125_hz_as_z_scores():
    ramp = np.arange(7500.0)  # 30 s at 250 Hz
    wave = np.sin(2 * np.pi * ramp / 250)
    wave[2500:2750] = np.nan
    channels = {"ecg": data.Channel(ramp, 250), "ppg": data.Channel(wave, 250)}
    recording = data.Recording("a", channels, roles={"ecg": "ecg", "ppg": "ppg"})
    rows = pd.DataFrame({"subject": recording.name, "time_s": [10.0]})
    ((ecg, ppg),) = study.benchmark_signals(rows, [recording])
    assert ecg == pytest.approx(np.linspace(-1, 1, 1250) * np.sqrt(3), abs=0.002)
    assert not ppg[:125].any()
    assert ppg[125:] == pytest.approx(2**0.5 * np.sin(2 * np.pi * np.arange(1125) / 125), abs=0.02)


def test_the_splits_are_those_that_the_chapter_describes():
    assert study.benchmark_splits("uci", 3) == (RandomRows(2, 0.3, seed=3), 5, 2, 1000)
    assert study.benchmark_splits("uci", profile="full") == (RandomRows(1, 0.3), 5, 1, None)
