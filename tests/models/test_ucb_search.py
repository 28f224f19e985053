import numpy as np
import pytest

from bplib.errors import InputError
from bplib.models.ucb_search import Range, ucb_search

SPACE = {"rate": Range(0.001, 0.002, 10.0), "size": Range(1, 90, 100)}


def bowl(rate, size):
    return np.log10(rate / 0.5) ** 2 + 4 * np.log10(size / 6) ** 2


def test_guidance_finds_the_bottom_of_a_bowl_better_than_chance():
    guided = ucb_search(bowl, SPACE, n_random=3, n_iter=10)
    blind = ucb_search(bowl, SPACE, n_random=13, n_iter=0)
    assert len(guided) == len(blind) == 14
    assert guided["loss"].min() < min(0.05, blind["loss"].min())
    assert list(guided["loss"]) == [bowl(**settings) for settings in guided["settings"]]


def test_starts_at_the_start_and_keeps_to_ranges_and_types():
    tried = ucb_search(bowl, SPACE, n_random=20, n_iter=0)["settings"]
    assert tried[0] == {"rate": 0.002, "size": 90}
    assert all(0.001 <= one["rate"] <= 10 and one["size"] in range(1, 101) for one in tried)
    assert {type(one["size"]) for one in tried} == {int}


def test_the_seed_decides_the_trials():
    first, again, other = (ucb_search(bowl, SPACE, n_iter=1, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_a_setting_is_paid_for_once_and_nothing_is_printed(capsys):
    calls = []
    ucb_search(lambda k: calls.append(k) or 1.0, {"k": Range(1, 1, 2)}, n_random=30, n_iter=2)
    assert sorted(calls) == [1, 2]
    assert capsys.readouterr() == ("", "")


def test_an_empty_space_is_one_trial():
    assert ucb_search(lambda: 3.0, {}).to_dict("records") == [{"settings": {}, "loss": 3.0}]


def test_bad_input_is_named():
    with pytest.raises(InputError, match="0 < low <= start <= high"):
        Range(0, 1, 2)
    with pytest.raises(InputError, match="negative"):
        ucb_search(bowl, SPACE, n_iter=-1)
    with pytest.raises(InputError, match=r"loss at .* is nan"):
        ucb_search(lambda **_: np.nan, SPACE)
