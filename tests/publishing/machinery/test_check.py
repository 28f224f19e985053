import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bplib.errors import InputError
from bplib.evaluation import Results
from bplib.publishing.machinery.check import check, record, tolerance
from bplib.publishing.recorded import recorded_figures

pytestmark = pytest.mark.usefixtures("book")
BOTH = ["mimic1", "uci"]


def figures(profile="standard", **values):
    """A results table from arguments named DATASET_VARIANT_METRIC."""
    results = Results("a", "simulated", profile)
    for name, value in values.items():
        named = dict(zip(["dataset", "variant", "metric"], name.split("_"), strict=True))
        results.add(value, protocol="paper", model="m", target="sbp", **named)
    return results.table


def keep(present, profile="standard", **values):
    record("a", [figures(profile, **values)], present, profile)


def faults(present, profile="standard", **values):
    found, _ = check("a", figures(profile, **values), present, profile)
    return [f"{line.split(':')[0]} {line.split('/')[1]}" for line in found]


def seeds(values, metric="mae", interval=(math.nan, math.nan)):
    row = {"metric": metric, "ci_low": interval[0], "ci_high": interval[1]}
    return [row | {"value": value} for value in values]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (seeds([5, 5.3, 4.9]), 0.8),
        (seeds([5, 5.123]), 0.25),
        (seeds([5, 5]), 0.1),
        (seeds([5, 5.1], interval=(3, 7)), 1),
        (seeds([0]), 0.0001),
        (seeds([-120]), 2.4),
        (seeds([0.03], "r"), 0.02),
        (seeds([0.03], "rmse"), 0.0006),
        (seeds([3], "within_5"), 1),
        (seeds([1], "f1"), 0.002),
    ],
)
def test_tolerance_is_the_largest_allowance(rows, expected):
    assert tolerance(rows) == expected


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=5))
def test_tolerance_covers_every_seed_and_the_rounding_of_the_record(values):
    stored, allowed = float(f"{values[0]:.6g}"), tolerance(seeds(values))
    assert all(abs(value - stored) <= allowed for value in values)


def test_a_small_count_must_be_exact():
    keep([], simulated_main_count=45)
    assert faults([], simulated_main_count=45) == []
    assert faults([], simulated_main_count=46) == ["moved simulated"]


def test_one_seed_keeps_tolerances_and_other_rows():
    record("a", [figures(mimic1_main_mae=v, mimic1_main_old=1) for v in (5, 6)], BOTH, "standard")
    keep([], simulated_main_mae=9)
    keep(BOTH, "full", mimic1_main_mae=4)
    keep(BOTH, mimic1_main_mae=5.5, mimic1_main_new=100)
    table = recorded_figures("a")[["dataset", "profile", "metric", "value", "tolerance"]]
    assert table.to_numpy().tolist() == [
        ["mimic1", "full", "mae", 4, 0.08],
        ["mimic1", "standard", "mae", 5.5, 2],
        ["mimic1", "standard", "new", 100, 2],
        ["simulated", "standard", "mae", 9, 0.18],
    ]


def test_a_chapter_on_one_dataset_with_a_simulated_part():
    real = {"mimic1_main_mae": 5, "simulated_design_mae": 2}
    keep([], simulated_main_mae=9)
    keep(BOTH, **real)
    assert faults(BOTH, **real) == faults(["mimic1"], **real) == []
    assert faults([], simulated_main_mae=9) == faults(["uci"], simulated_main_mae=9) == []
    assert faults(["mimic1"], mimic1_main_mae=5) == ["missing simulated"]
    assert "missing mimic1" in faults(BOTH, simulated_main_mae=9)  # a quiet switch to simulation
    assert faults(["uci"]) == ["missing simulated"]


def test_any_subset_of_the_cohorts_is_checked_in_full():
    uci, mimic1 = {"uci_main_mae": 1, "uci_other_r": 2}, {"mimic1_main_mae": 3}
    third, across = {"third_main_mae": 5}, {"uci_cross-cohort_mae": 4}
    everything = [*BOTH, "third"]
    keep(everything, **across, **uci, **mimic1, **third)
    keep([], simulated_main_mae=9)
    assert faults(everything, **across, **uci, **third) == ["missing mimic1"]
    assert faults(everything, **uci, **mimic1, **third) == ["missing uci"]
    assert faults(["uci"], **uci) == faults(["mimic1"], **mimic1) == []
    assert faults(BOTH, **uci, **mimic1) == []
    assert faults(BOTH, **uci) == ["missing mimic1"]
    assert faults(["uci"], uci_main_mae=1) == ["missing uci"]  # a whole variant
    assert faults(["mimic1"]) == ["missing mimic1"]


@pytest.mark.parametrize("pooled", ["pooled_main_mae", "uci_pooled-people-30_mae"])
def test_a_pooled_figure_is_due_only_with_all_of_its_cohorts(pooled):
    own = {"uci_main_mae": 1, "mimic1_main_mae": 3}
    keep(BOTH, **own, **{pooled: 2})
    keep(["fourth"], fourth_main_mae=6)
    missing = [f"missing {pooled.split('_')[0]}"]
    assert faults(BOTH, **own) == faults([*BOTH, "fourth"], **own, fourth_main_mae=6) == missing
    assert faults(["uci"], uci_main_mae=1) == []


def test_a_combination_that_was_recorded_gives_exactly_its_rows():
    keep(BOTH, uci_main_mae=1, mimic1_main_mae=3, mimic1_beside_mae=4)
    keep(["mimic1"], mimic1_main_mae=3, mimic1_alone_mae=7)
    assert faults(["mimic1"], mimic1_main_mae=3, mimic1_alone_mae=7) == []
    assert faults(["mimic1"], mimic1_main_mae=3) == ["missing mimic1"]


def test_a_chapter_that_simulates_the_cohort_it_lacks_gives_all_of_that():
    keep(BOTH, uci_main_mae=1, mimic1_main_mae=3)
    keep([], simulated_main_mae=9, simulated_main_r=1)
    assert faults(["uci"], uci_main_mae=1, simulated_main_mae=9, simulated_main_r=1) == []
    assert faults(["uci"], uci_main_mae=1, simulated_main_mae=9) == ["missing simulated"]


def test_recording_cannot_drop_a_real_dataset_that_did_not_run():
    keep(BOTH, mimic1_main_mae=5)
    keep(BOTH, simulated_main_mae=9)
    assert faults(BOTH, simulated_main_mae=9) == ["missing mimic1"]


def test_only_the_full_profile_may_go_unchecked():
    assert faults([], simulated_main_mae=1) == ["not recorded simulated"]
    keep(BOTH, "full", mimic1_main_mae=5, simulated_design_mae=2)
    found, verdict = check("a", figures("full", simulated_main_mae=1), [], "full")
    assert not found
    assert verdict.startswith("UNCHECKED")
    assert faults(BOTH, "full", mimic1_main_mae=6, simulated_design_mae=2) == ["moved mimic1"]


def test_a_row_added_by_hand_is_expected(book):
    keep([], simulated_main_mae=9)
    path = book.root / "book/recorded/a.csv"
    path.write_text(path.read_text() + "a,simulated,standard,paper,main,m,sbp,r,1,,,,0.1\n")
    assert faults([], simulated_main_mae=9) == ["missing simulated"]


def test_names_stay_text_and_an_absent_file_is_an_empty_table():
    assert list(recorded_figures("a")) == [*figures().columns, "tolerance"]
    assert recorded_figures("a").empty
    keep([], simulated_041_NA=1)
    assert faults([], simulated_041_NA=1) == []
    assert pd.isna(recorded_figures("a")["reported"]).all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tolerance", "slack", "no column 'tolerance'"),
        ("mae,9", "mae,nine", "line 2: could not convert"),
        ("mae,9", "mae,", "line 2: needs a finite value"),
        ("0.18", "inf", "line 2: needs a finite value"),
        ("0.18", "", "line 2: needs a finite value"),
        ("rmse", "mae", "line 3: .* twice"),
    ],
)
def test_a_damaged_record_is_refused(book, old, new, message):
    keep([], simulated_main_mae=9, simulated_main_rmse=10)
    book.edit("book/recorded/a.csv", old, new)
    with pytest.raises(InputError, match=f"a.csv.*{message}"):
        recorded_figures("a")
