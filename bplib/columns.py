"""The check that a table has the columns that a step needs."""

from collections.abc import Iterable

import pandas as pd

from bplib.errors import InputError


def require_columns(
    table: pd.DataFrame, columns: Iterable[str], owner: object, *, filled: bool = False
) -> None:
    """Refuse a table that lacks a column or, if they must be ``filled``, a value in one.

    The message begins with ``owner``: the file, or the step that needs them.
    """
    for column in columns:
        if column not in table:
            found = ", ".join(map(str, table.columns))
            raise InputError(f"{owner}: no column {column!r}; the table has {found}")
        if filled and (missing := int(table[column].isna().sum())):
            raise InputError(f"{owner}: column {column!r} has {missing} missing values")
