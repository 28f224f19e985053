"""Who is tested on what: the rungs of the ladder as splits of a feature table's rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.model_selection import GroupKFold, KFold, PredefinedSplit, ShuffleSplit

from bplib.columns import require_columns
from bplib.errors import InputError

Rows = NDArray[np.intp]
Split = tuple[Rows, Rows]

PROTOCOLS = ("paper", "shuffled", "reading", "time", "subject", "calibrated")
NEXT_REPEAT = 10_007  # so that the repeats of one seed are not those of the next
_TIME_TRAIN_SHARE = 0.7


@dataclass(frozen=True)
class RandomRows:
    """A paper's random split of rows, drawn ``repeats`` times. It serves as ``paper=``.

    A row's lot is drawn from its ``subject`` and ``time_s``, and not from its place in the table.
    So when one row comes or goes, the others stay on their sides. ``unused_share`` of the rows are
    on neither side.
    """

    repeats: int = 5
    test_share: float = 0.3
    seed: int = 0
    unused_share: float = 0.0

    def split(self, table: pd.DataFrame) -> Iterator[Split]:
        """Positions of the training and the test rows, for each repeat."""
        require_columns(table, ["subject", "time_s"], "a random split")
        names = pd.DataFrame(
            {"who": table["subject"].astype(str), "when": table["time_s"].round(2)}
        )
        names["twin"] = names.groupby(["who", "when"], dropna=False).cumcount()
        tested = int(np.ceil(self.test_share * len(table)))
        unused = round(self.unused_share * len(table))
        for repeat in range(self.repeats):
            lots = pd.util.hash_pandas_object(
                names.assign(draw=f"{self.seed}/{repeat}"), index=False
            )
            order = np.argsort(pd.util.hash_array(lots.to_numpy()), kind="stable")
            yield np.sort(order[tested + unused :]), np.sort(order[:tested])


def each_person_out(table: pd.DataFrame) -> PredefinedSplit:
    """A fold for each person, which leaves nothing to chance. It serves as ``people=``."""
    return PredefinedSplit(pd.factorize(table["subject"], sort=True)[0])


def _readings(table: pd.DataFrame) -> Rows:
    """A number for each cuff reading. Without a ``reading`` column each row is its own."""
    if "reading" not in table:
        return np.arange(len(table))
    return table.groupby(["subject", "reading"], observed=True).ngroup().to_numpy()


def _progress(table: pd.DataFrame) -> NDArray[np.float64]:
    """How far through its person's recording each row is, in (0, 1). A reading stays together."""
    moment = table["time_s"].groupby(_readings(table)).transform("min")
    rank = moment.groupby(table["subject"], observed=True).rank(method="dense")
    count = rank.groupby(table["subject"], observed=True).transform("max")
    return ((rank - 0.5) / count).to_numpy()


def _grouped(groups: Any, folds: int, seed: int, what: str, repeats: int = 1) -> list[Split]:
    codes, names = pd.factorize(groups, sort=True)
    if len(names) < 2:
        raise InputError(f"holding out whole {what} needs at least 2, and there is {len(names)}")
    splits = []
    for repeat in range(repeats):
        state = seed + NEXT_REPEAT * repeat
        splitter = GroupKFold(min(folds, len(names)), shuffle=True, random_state=state)
        splits += splitter.split(codes, groups=codes)
    return splits


def outer_splits(
    table: pd.DataFrame,
    protocol: str,
    *,
    paper: Any = None,
    people: Any = None,
    folds: int = 5,
    seed: int = 0,
    repeats: int = 1,
) -> list[Split]:
    """Positions of the training and test rows of each fold.

    ``paper`` is the scikit-learn splitter of the ``paper`` and ``shuffled`` rungs: by default one
    random 70/30 split. ``time`` is one split, after 70% of each person's rows. The others are
    ``folds``-fold. Under ``calibrated`` the test rows still include the calibration minute.
    ``people`` is a splitter to use for ``subject`` and ``calibrated``, as to hold out a whole
    hospital. It must keep each person on one side. Folds and splits that are drawn here, and not
    by a splitter that was given, are drawn ``repeats`` times over.
    """
    if protocol not in PROTOCOLS:
        raise InputError(f"no protocol {protocol!r}: there are {', '.join(PROTOCOLS)}")
    needs = {"reading": ["reading"], "time": ["time_s"], "calibrated": ["time_s"]}
    needed = ["subject", *needs.get(protocol, [])]
    require_columns(table, needed, f"the {protocol!r} protocol", filled=True)
    if protocol in ("paper", "shuffled"):
        return list((paper or ShuffleSplit(repeats, test_size=0.3, random_state=seed)).split(table))
    if protocol == "reading":
        return _grouped(_readings(table), folds, seed, "readings", repeats)
    if protocol == "time":
        later = _progress(table) > _TIME_TRAIN_SHARE
        if not later.any():
            raise InputError("the 'time' protocol needs a person with rows at two different times")
        return [(np.flatnonzero(~later), np.flatnonzero(later))]
    if people is None:
        return _grouped(table["subject"], folds, seed, "people", repeats)
    person = table["subject"].to_numpy()
    splits = list(people.split(table))
    for train, test in splits:
        if shared := set(person[train]) & set(person[test]):
            raise InputError(f"the splitter puts person {min(shared)!r} on both sides")
    return splits


def inner_splits(
    training: pd.DataFrame, protocol: str, *, folds: int = 5, seed: int = 0
) -> list[Split]:
    """Folds for tuning within the training rows, grouped as ``protocol`` groups the outer ones.

    Every row is tested exactly once. Under ``time`` a fold is one block of each person's recording.
    """
    if protocol in ("paper", "shuffled"):
        return list(KFold(folds, shuffle=True, random_state=seed).split(training))
    if protocol == "time":
        return _grouped((_progress(training) * folds).astype(int), folds, seed, "blocks of time")
    return outer_splits(training, protocol, folds=folds, seed=seed)


def shuffle_labels(table: pd.DataFrame, targets: list[str], seed: int = 0) -> pd.DataFrame:
    """A copy in which every reading carries the labels of another, chosen at random."""
    readings = _readings(table)
    labels = table[targets].groupby(readings).first().to_numpy()
    shuffled = table.copy()
    shuffled[targets] = np.random.default_rng(seed).permutation(labels)[readings]
    return shuffled
