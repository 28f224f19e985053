import numpy as np
import pandas as pd
import pytest

from bplib.errors import InputError
from bplib.evaluation import conformal_half_width, score_coverage


def test_with_a_row_a_person_it_is_the_textbook_rank():
    # The ceil(0.9 * 20) = 18th smallest of 19.
    assert conformal_half_width(-np.arange(1, 20), np.arange(19)) == 18
    assert conformal_half_width(np.arange(1, 10), np.arange(9)) == 9
    assert conformal_half_width(np.arange(1, 9), np.arange(8)) == np.inf


def test_a_person_with_many_rows_counts_once():
    errors, people = [*range(2, 20), *[1] * 1000], [*range(18), *[99] * 1000]
    assert conformal_half_width(errors, people) == 18


def test_new_people_are_covered_though_each_has_a_bias_of_their_own():
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(400):
        errors = rng.normal(0, 5, (31, 1)) + rng.normal(0, 1, (31, 20))
        width = conformal_half_width(errors[1:].ravel(), np.repeat(np.arange(30), 20))
        covered.append(np.mean(np.abs(errors[0]) <= width))
    assert 0.88 < np.mean(covered) < 0.96


@pytest.mark.parametrize("args", [([1, np.nan], [1, 2]), ([1, 2], [1]), ([1], [1], 90)])
def test_bad_input_is_refused(args):
    with pytest.raises(InputError):
        conformal_half_width(*args)


def test_coverage_counts_the_references_between_the_ends():
    rows = pd.DataFrame(
        {
            "subject": ["a", "a", "b", "b"],
            "reference": [100, 110, 89, 95],
            "low": [90, 90, 90, 80],
            "high": [110, 110, 100, 110],
        }
    ).assign(protocol="calibrated", model="tracker", target="sbp", estimate=100)
    scores = score_coverage(rows).set_index("metric")["value"]
    assert scores.to_dict() == {"coverage_90": 75, "half_width": (10 + 10 + 5 + 15) / 4}
