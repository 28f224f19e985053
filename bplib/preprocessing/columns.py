"""A table as plain arrays, for the steps within: on a short record pandas costs as much as they."""

from collections.abc import Sequence

import numpy as np

Columns = dict[str, np.ndarray]


def rows_of(table: Columns, which: np.ndarray) -> Columns:
    return {name: column[which] for name, column in table.items()}


def end_to_end(tables: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
