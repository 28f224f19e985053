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


HAIR = 0.01
both_signs = pytest.mark.parametrize("sign", [1, -1])
inside_and_outside = pytest.mark.parametrize("beyond", [0, HAIR], ids=["inside", "outside"])


def graded(errors):
    """On references that are not round, so that an error on a threshold is not exact in binary."""
    reference = 120.1 + 0.7 * np.arange(len(errors))
    return grade(reference, reference + errors, range(len(errors)))


@both_signs
@inside_and_outside
@pytest.mark.parametrize(
    ("limit", "earned", "next_down"), [(5, "A", "B"), (6, "B", "C"), (7, "C", "D")]
)
def test_each_ieee_limit_on_the_mae(limit, earned, next_down, beyond, sign):
    errors = sign * (limit + beyond) * np.array([1, 1, -1])
    assert graded(errors).ieee_1708 == (next_down if beyond else earned)


@both_signs
@inside_and_outside
@pytest.mark.parametrize(("mae", "earned"), [(5.5, "B"), (6.5, "C")])
def test_ieee_grades_b_and_c_need_a_mean_error_within_5(mae, earned, beyond, sign):
    errors = sign * (5 + beyond + np.array([mae, -mae]))
    assert graded(errors).ieee_1708 == ("D" if beyond else earned)


@both_signs
@inside_and_outside
def test_each_limit_of_iso_81060_2(beyond, sign):
    spread = np.array([-1, 0, 1])  # whose SD is 1
    for errors in (5 + beyond + spread, 1 + (8 + beyond) * spread):
        assert graded(sign * errors).iso_criterion_1 == (not beyond)
    # The standard's table allows 6.65 at a mean error of 2, and nothing beyond 5.
    for errors in (5 + beyond + spread, 2 + (6.62 + 6 * beyond) * spread):
        assert graded(sign * errors).iso_criterion_2 == (not beyond)


@both_signs
@pytest.mark.parametrize("limit", [0, 1, 2])
@pytest.mark.parametrize(
    ("shares", "earned", "next_down"),
    [((60, 85, 95), "A", "B"), ((50, 75, 90), "B", "C"), ((40, 65, 85), "C", "D")],
)
def test_each_share_and_limit_of_the_bhs(shares, earned, next_down, limit, sign):
    errors = np.repeat([5.0, 10, 15, 30], np.diff([0, *shares, 100]))
    assert graded(sign * errors).bhs == earned
    errors[shares[limit] - 1] += HAIR
    assert graded(sign * errors).bhs == next_down


@pytest.mark.parametrize("people", [84, 85])
def test_both_standards_need_85_people(people):
    grades = graded(np.zeros(people))
    assert grades.enough_people_for_iso == grades.enough_people_for_ieee == (people == 85)
