"""Signs that a table's ids are not its people. Each is a guess, so it only takes a pass away."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.stats import poisson

from bplib.data.formats.common.names import by_alias
from bplib.tools.common.people import Pair, natural, without_visit

_ENDINGS = (r"(?=.*\d)(.+)[\W_]([^\W_]+)", r"(\D*\d+)(\D.*)")  # the last part; all after a number
_SITES = ["site", "siteid", "centre", "center", "hospital", "clinic"]
_MOST_COPIES = 50  # a row that more ids share is a fill value
_CHANCE = 0.001


def about_ids(ids: pd.Series, target: pd.Series, others: pd.DataFrame, column: str) -> list[str]:
    """A warning for each doubt about the ``ids`` of the user's ``column``."""
    found = []
    if people := visitors(ids.unique()):
        of_each = pd.Series(list(people)).groupby(list(people.values())).agg(sorted)
        first, second, *_ = next(own for own in of_each if len(own) > 1)
        found.append(
            f"Ids such as {first!r} and {second!r} look like visits, so the {len(people)} ids "
            f"were taken for {len(of_each)} people in judging a pass. No pass is given on that "
            "guess: let the ids name the person alone, and a column `record` the visit."
        )
    if ids.is_unique and _neighbours_are_alike(target[ids.map(natural).sort_values().index]):
        found.append(
            f"Each id in {column!r} has one row, while neighbouring rows are alike, so it may "
            "number the rows and not the people. No pass is given: name the column of people."
        )
    if (site := by_alias(others, _SITES)) and (
        sites := others[site].groupby(ids).nunique()
    ).max() > 1:
        found.append(
            f"The id {sites.idxmax()!r} occurs at more than one {site!r}, so it may name several "
            "people. No pass is given: let each have an id of their own, or remove that column."
        )
    return found


def visitors(ids: Iterable[str]) -> dict[str, str]:
    """The person whom each id seems to name, if some ids look like one person's visits.

    That is so if they have a word such as ``visit``, if one is another with an ending, or if they
    differ only in an ending and there are fewer endings than people. So ``P01_a`` and ``P01_b`` may
    be visits, but ``control_01`` to ``control_20`` are people.
    """
    people = {name: without_visit(name) for name in set(ids)}
    for pattern, must_be_an_id in itertools.product(_ENDINGS, (True, False)):
        known = {*people.values()}
        split = filter(None, (re.fullmatch(pattern, person) for person in known))
        parts = {found[0]: found for found in split if found[1] in known or not must_be_an_id}
        stems = {name: parts[one][1] if one in parts else one for name, one in people.items()}
        endings = {found[2] for found in parts.values()}
        if len(endings) < len({*stems.values()}) < len(known):
            people = stems
    return people if len({*people.values()}) < len(people) else {}


def _neighbours_are_alike(values: pd.Series) -> bool:
    """Whether each value is much nearer to the next than to one a tenth of the table further on.

    People who are only grouped by diagnosis are not, and a sorted table shows nothing.
    """
    if len(values) < 20 or values.is_monotonic_increasing or values.is_monotonic_decreasing:
        return False
    near, far = (values.diff(rows).abs().median() for rows in (1, max(len(values) // 10, 5)))
    return near < far / 2 and values.autocorr() > 0.5


def sharing_rows(ids: pd.Series, values: pd.DataFrame) -> list[Pair]:
    """Pairs of ids with more equal rows of ``values`` than chance would give them."""
    rows = pd.DataFrame({"id": ids, "row": pd.util.hash_pandas_object(values, index=False)})
    rows = rows.drop_duplicates()
    sizes = rows["id"].value_counts()
    holders = rows.groupby("row")["id"].transform("size")
    shared: Counter[Pair] = Counter()
    for _, names in rows[holders.between(2, _MOST_COPIES)].groupby("row")["id"]:
        shared.update(itertools.combinations(sorted(names), 2))
    # The chance that two rows are equal, were the columns independent.
    chance = np.prod([_chance_of_a_tie(column) for _, column in values.items()])
    never_by_chance = bool(chance * len(values) ** 2 < _CHANCE**2)

    def is_copy(pair: Pair, count: int) -> bool:
        one, other = sizes[pair[0]], sizes[pair[1]]
        # People with like pressures share coarse values, so those need half of an id's rows.
        if never_by_chance or count < min(one, other) / 2:
            return never_by_chance
        return poisson.sf(count - 1, chance * one * other) * len(sizes) ** 2 < _CHANCE

    return sorted(pair for pair, count in shared.items() if is_copy(pair, count))


def _chance_of_a_tie(column: pd.Series) -> float:
    counts = column.value_counts(dropna=False).to_numpy(float)
    return (counts * (counts - 1)).sum() / (len(column) * (len(column) - 1))
