import numpy as np
import pytest

from bplib.metrics import bhs_grade, bland_altman, grade, ieee_1708_grade, iso_criterion_2_limit


@pytest.mark.parametrize(
    ("shares", "expected"),
    [((60, 85, 95), "A"), ((99, 99, 94.9), "B"), ((49, 99, 99), "C"), ((40, 64, 99), "D")],
)
def test_bhs_needs_all_three_shares(shares, expected):
    assert bhs_grade(*shares) == expected


def test_ieee_1708_grades():
    assert [ieee_1708_grade(mae) for mae in (5, 5.01, 7, 7.01)] == ["A", "B", "C", "D"]


@pytest.mark.parametrize(("bias", "tabulated"), [(0, 6.95), (2, 6.65), (-4, 5.64), (5, 4.79)])
def test_criterion_2_limit_matches_the_standards_table(bias, tabulated):
    assert iso_criterion_2_limit(bias) == pytest.approx(tabulated, abs=0.025)


def test_a_bias_of_each_persons_own_passes_criterion_1_and_fails_2():
    errors = np.repeat([7.5, -7.5] * 45, 2)
    grades = grade(np.full(180, 120), 120 + errors, np.repeat(np.arange(90), 2))
    assert (grades.iso_criterion_1, grades.iso_criterion_2) == (True, False)
    assert (grades.people, grades.bhs, grades.ieee_1708) == (90, "D", "D")
    assert grades.enough_people_for_iso


def test_the_same_errors_within_each_of_a_few_people_pass_both():
    grades = grade(np.full(100, 120), 120 + np.tile([7.5, -7.5], 50), np.repeat(np.arange(50), 2))
    assert grades.iso_criterion_1
    assert grades.iso_criterion_2
    assert (grades.enough_people_for_iso, grades.enough_people_for_ieee) == (False, False)


def test_a_large_bias_fails_both():
    grades = grade([100, 110], [106, 116], ["a", "b"])
    assert (grades.iso_criterion_1, grades.iso_criterion_2) == (False, False)


def test_bland_altman_by_hand():
    agreement = bland_altman([100, 100, 100], [99, 101, 103])  # mean 1, SD 2
    assert (agreement.bias, agreement.lower, agreement.upper) == pytest.approx((1, -2.92, 4.92))
    assert agreement.inside_pct == 100
