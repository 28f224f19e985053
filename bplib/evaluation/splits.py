"""Who is tested on what: the tests of the ladder as splits of a feature table's rows."""

import inspect
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.model_selection import GroupKFold, KFold, PredefinedSplit, ShuffleSplit

from bplib.columns import as_list, require_columns
from bplib.errors import InputError

Rows = NDArray[np.intp]
Split = tuple[Rows, Rows]

PROTOCOLS = ("paper", "shuffled", "reading", "time", "subject", "calibrated")
NEXT_REPEAT = 10_007  # so that the repeats of one seed are not those of the next
_TEST_SHARE = 0.3  # the usual split in the papers
_TIME_TRAIN_SHARE = 0.7  # as many training rows as that leaves, so that the two rungs compare


@dataclass(frozen=True)
class RandomRows:
    """A paper's random split of rows, drawn ``repeats`` times. It serves as ``paper=``.

    A row's lot is drawn from its ``subject`` and ``time_s``, and not from its place in the table.
    So when one row comes or goes, the others stay on their sides. ``unused_share`` of the rows are
    on neither side, and ``test_share`` of them are tested. ``seed`` fixes the lots.
    """

    repeats: int = 5
    test_share: float = 0.3
    seed: int = 0
    unused_share: float = 0.0

    def split(self, table: pd.DataFrame) -> Iterator[Split]:
        """Positions in ``table`` of the training and the test rows, for each repeat."""
        require_columns(table, ["subject", "time_s"], "a random split")
        names = pd.DataFrame(
            {"who": table["subject"].astype(str), "when": table["time_s"].round(2)}
        )
        # Rows of one person at one time are told apart by their order.
        names["twin"] = names.groupby(["who", "when"], dropna=False).cumcount()
        test_count = int(np.ceil(self.test_share * len(table)))
        unused_count = round(self.unused_share * len(table))
        for repeat in range(self.repeats):
            tickets = names.assign(draw=f"{self.seed}/{repeat}")
            hashes = pd.util.hash_pandas_object(tickets, index=False).to_numpy()
            order = np.argsort(pd.util.hash_array(hashes), kind="stable")
            yield np.sort(order[test_count + unused_count :]), np.sort(order[:test_count])


def each_person_out(table: pd.DataFrame) -> PredefinedSplit:
    """Leave-one-subject-out: a fold for each person of ``table``. It serves as ``people=``."""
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


def _split_by(splitter: Any, table: pd.DataFrame) -> list[Split]:
    """A splitter is given the people as its groups, and as its classes if it stratifies."""
    if not hasattr(splitter, "split") or isinstance(splitter, str | type):
        raise InputError(f"{splitter!r} is not a splitter, such as LeaveOneGroupOut()")
    people = {"groups": table["subject"].to_numpy(), "y": pd.factorize(table["subject"])[0]}
    takes = inspect.signature(splitter.split).parameters
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The groups parameter is ignored")
        return list(splitter.split(table, **{key: people[key] for key in people if key in takes}))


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
    """Split the rows of a table as one test of the ladder does.

    Parameters
    ----------
    table : pandas.DataFrame
        It needs ``subject``, and whatever else :func:`run_ladder` needs for this protocol.
    protocol : str
        One of the ``protocols`` of :func:`run_ladder`. Under ``"calibrated"`` the test rows still
        include the minute of calibration.
    paper : splitter, optional
        The split of ``"paper"`` and ``"shuffled"``: by default 30% of the rows, at random.
    people : splitter, optional
        The split of ``"subject"`` and ``"calibrated"``. It must keep each person on one side.
    folds : int
        The number of folds of whole people or whole readings, where no splitter is given.
    seed : int
        Fixes the splits that are drawn here, and not by a splitter that was given.
    repeats : int
        How many times those splits are drawn.

    Returns
    -------
    list of (numpy.ndarray, numpy.ndarray)
        For each fold, the positions of its training rows and of its test rows.

    Notes
    -----
    Any scikit-learn splitter will do. It is given each row's ``subject`` as ``groups``, and a
    stratified one also takes the people as its classes. An object with only a ``split(table)``
    method works too, as to hold out a whole hospital.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn.model_selection import LeaveOneGroupOut
    >>> from bplib.evaluation import outer_splits
    >>> table = pd.DataFrame({"subject": ["a", "a", "b", "b", "c"]})
    >>> for train, test in outer_splits(table, "subject", people=LeaveOneGroupOut()):
    ...     print(train, test)
    [2 3 4] [0 1]
    [0 1 4] [2 3]
    [0 1 2 3] [4]
    """
    if protocol not in PROTOCOLS:
        raise InputError(f"no protocol {protocol!r}: there are {', '.join(PROTOCOLS)}")
    needs = {"reading": ["reading"], "time": ["time_s"], "calibrated": ["time_s"]}
    needed = ["subject", *needs.get(protocol, [])]
    require_columns(table, needed, f"the {protocol!r} protocol", filled=True)
    if protocol in ("paper", "shuffled"):
        at_random = ShuffleSplit(repeats, test_size=_TEST_SHARE, random_state=seed)
        return _split_by(paper or at_random, table)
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
    splits = _split_by(people, table)
    for train, test in splits:
        if shared := set(person[train].tolist()) & set(person[test].tolist()):
            raise InputError(
                f"the splitter puts person {min(shared)!r} on both sides, so it does not test new "
                "people: use one that keeps groups whole, such as GroupKFold or LeaveOneGroupOut"
            )
    return splits


def inner_splits(
    training: pd.DataFrame, protocol: str, *, folds: int = 5, seed: int = 0
) -> list[Split]:
    """Folds to tune within the ``training`` rows, grouped as ``protocol`` groups the outer ones.

    There are ``folds`` of them, drawn with ``seed``, and every row is tested exactly once. Under
    ``time`` a fold is one block of each person's recording.
    """
    if protocol in ("paper", "shuffled"):
        return list(KFold(folds, shuffle=True, random_state=seed).split(training))
    if protocol == "time":
        block = (_progress(training) * folds).astype(int)
        return _grouped(block, folds, seed, "blocks of time")
    return outer_splits(training, protocol, folds=folds, seed=seed)


def shuffle_labels(table: pd.DataFrame, targets: str | list[str], seed: int = 0) -> pd.DataFrame:
    """A copy of ``table`` in which each reading has another's ``targets``, drawn with ``seed``."""
    targets, readings = as_list(targets), _readings(table)
    labels = table[targets].groupby(readings).first().to_numpy()
    shuffled = table.copy()
    shuffled[targets] = np.random.default_rng(seed).permutation(labels)[readings]
    return shuffled
