"""The regression tree of Zhang, Wei, Ren, Cheng and Zheng (IEEE Access 6, 2018), Algorithm 1.

scikit-learn's tree no longer has the paper's threshold on a node's own variance, and it sorts the
rows again at every node, which the 250 trees of each search cannot afford.
"""

from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from bplib.compiling import compiled
from bplib.errors import InputError
from bplib.models.series import at_least

__all__ = ["CartRegressor", "Tree"]

_Floats = NDArray[np.float64]
_Ints = NDArray[np.intp]

# A later split must be better by this factor, so that rounding never settles a tie.
_BETTER = 1 + 1e-9


class Tree(NamedTuple):
    """An entry a node, with the root first and every parent before its children.

    A row whose ``feature`` is at most ``threshold`` goes to node ``left``, any other to
    ``left + 1``. At a leaf ``left`` is -1. ``mean``, ``variance`` and ``size`` describe a node's
    training labels, and ``depth`` counts the splits above it.
    """

    left: _Ints
    feature: _Ints
    threshold: _Floats
    mean: _Floats
    variance: _Floats
    size: _Ints
    depth: _Ints


@compiled()
def _best_split(
    columns: _Floats, y: _Floats, order: _Ints, start: int, size: int, mean: float, beta: int
) -> tuple[int, int]:
    """The feature, and the number of rows to its left, that minimise Eq. 6; 0 rows if none can."""
    best, best_feature, best_rows = -1.0, 0, 0
    for feature in range(len(columns)):
        values, rows, total = columns[feature], order[feature, start:], 0.0
        for count in range(1, size - beta + 1):
            total += y[rows[count - 1]] - mean
            # The fall in the sum of squares is size * total**2 / pairs.
            pairs = count * (size - count)
            better = total * total > best * pairs * _BETTER
            if better and count >= beta and values[rows[count - 1]] < values[rows[count]]:
                best, best_feature, best_rows = total * total / pairs, feature, count
    return best_feature, best_rows


@compiled()
def _partition(order: _Ints, start: int, size: int, goes_left: _Ints, spare: _Ints) -> None:
    """Move the left child's rows to the front, keeping each feature's rows sorted."""
    for feature in range(len(order)):
        rows, lefts, rights = order[feature, start:], 0, 0
        for place in range(size):
            row = rows[place]
            rows[lefts] = spare[rights] = row
            lefts += goes_left[row]
            rights += 1 - goes_left[row]
        for place in range(rights):
            rows[lefts + place] = spare[place]


@compiled()
def _fill(
    tree: Tree, columns: _Floats, y: _Floats, order: _Ints, alpha: int, beta: int, gamma: float
) -> int:
    """Grow ``tree`` in place from its root, and return the number of nodes."""
    starts, goes_left = np.empty(2 * len(y), np.intp), np.empty(len(y), np.intp)
    spare = np.empty(len(y), np.intp)
    starts[0], tree.size[0], tree.depth[0] = 0, len(y), 0
    node, nodes = -1, 1
    while node + 1 < nodes:
        node += 1
        start, size = starts[node], tree.size[node]
        first, total, squares = y[order[0, start]], 0.0, 0.0
        for row in order[0, start : start + size]:
            total += y[row] - first  # keeps the variance of equal labels at exactly zero
            squares += (y[row] - first) * (y[row] - first)
        mean, variance = first + total / size, (squares - total * total / size) / size
        tree.left[node], tree.feature[node], tree.threshold[node] = -1, -1, np.nan
        tree.mean[node], tree.variance[node] = mean, variance
        if variance < gamma or variance <= 0 or tree.depth[node] >= alpha:
            continue
        feature, lefts = _best_split(columns, y, order, start, size, mean, beta)
        if lefts == 0:
            continue
        rows = order[feature, start:]
        below, above = columns[feature, rows[lefts - 1]], columns[feature, rows[lefts]]
        middle = below / 2 + above / 2  # Eq. 5; between neighbouring floats it may round upwards
        tree.left[node], tree.feature[node] = nodes, feature
        tree.threshold[node] = middle if middle < above else below
        for place in range(size):
            goes_left[rows[place]] = place < lefts
        _partition(order, start, size, goes_left, spare)
        starts[nodes], starts[nodes + 1] = start, start + lefts
        tree.size[nodes], tree.size[nodes + 1] = lefts, size - lefts
        tree.depth[nodes] = tree.depth[nodes + 1] = tree.depth[node] + 1
        nodes += 2
    return nodes


class Grower:
    """Training rows, sorted once by each feature, from which any number of trees can grow."""

    def __init__(self, x: _Floats, y: ArrayLike) -> None:
        self._columns, self._y = np.array(x.T, order="C"), np.array(y, dtype=float)
        self._order = np.argsort(self._columns, axis=1, kind="stable")

    def grow(self, alpha: int, beta: int, gamma: float) -> Tree:
        kinds = (np.intp, np.intp, float, float, float, np.intp, np.intp)
        fields: list[Any] = [np.empty(2 * len(self._y), kind) for kind in kinds]
        rules = int(alpha), int(beta), float(gamma)
        nodes = _fill(Tree(*fields), self._columns, self._y, self._order.copy(), *rules)
        return Tree(*(field[:nodes].copy() for field in fields))


@compiled()
def _descend(tree: Tree, x: _Floats, y: _Floats, leaves: _Ints, squares: _Floats) -> None:
    for row in range(len(x)):
        node = 0
        while True:
            squares[node] += (y[row] - tree.mean[node]) * (y[row] - tree.mean[node])
            if tree.left[node] < 0:
                break
            node = tree.left[node] + (x[row, tree.feature[node]] > tree.threshold[node])
        leaves[row] = node


def visit(tree: Tree, x: _Floats, y: ArrayLike) -> tuple[_Ints, _Floats]:
    """Each row's leaf, and each node's sum of squared errors over the rows that pass through it."""
    leaves, squares = np.empty(len(x), np.intp), np.zeros(len(tree.left))
    _descend(tree, np.array(x, order="C"), np.array(y, dtype=float), leaves, squares)
    return leaves, squares


def check_rules(alpha: Any, beta: Any, gamma: Any) -> None:
    at_least(1, alpha=alpha, beta=beta)
    if not (isinstance(gamma, Real) and float(gamma) >= 0):
        raise InputError(f"gamma must be a variance of at least 0, not {gamma}")


class CartRegressor(RegressorMixin, BaseEstimator):
    """A least-squares regression tree with the paper's three pre-pruning rules (section 3.3).

    Line 10 of Algorithm 1 has the variance test backwards; this follows step (1) of the text.
    Where step (2) abandons a child's rows if they are too few, this never makes such a split. Of
    equally good splits it takes the earliest column, then the lowest threshold.

    Parameters
    ----------
    alpha : int
        The greatest depth.
    beta : int
        The fewest training rows in a leaf.
    gamma : float
        A node whose labels have a variance below this (Eq. 7, in mmHg²) is a leaf.

    Attributes
    ----------
    tree_ : Tree
        The fitted tree.

    Examples
    --------
    A tree with one split answers with the mean of each side:

    >>> from bplib.models import CartRegressor
    >>> pat_s, sbp = [[0.20], [0.22], [0.30], [0.32]], [140, 136, 112, 108]
    >>> CartRegressor(alpha=1).fit(pat_s, sbp).predict([[0.21], [0.31]])
    array([138., 110.])
    """

    def __init__(self, alpha: int = 50, beta: int = 1, gamma: float = 1.0) -> None:
        self.alpha = alpha
        self.beta = beta
        self.gamma = gamma

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Grow the tree on the features ``X`` and the labels ``y``."""
        check_rules(self.alpha, self.beta, self.gamma)
        x, y = validate_data(self, X, y, dtype=float, y_numeric=True)
        self.tree_ = Grower(x, y).grow(self.alpha, self.beta, self.gamma)
        return self

    def apply(self, X: ArrayLike) -> _Ints:
        """The leaf that each row of ``X`` falls in, as a position in ``tree_``."""
        check_is_fitted(self)
        x = validate_data(self, X, dtype=float, reset=False)
        return visit(self.tree_, x, np.zeros(len(x)))[0]

    def predict(self, X: ArrayLike) -> _Floats:
        """For each row of ``X``, the mean training label of its leaf."""
        leaves = self.apply(X)
        return self.tree_.mean[leaves]
