"""A user's table made ready for the audit or the grade: its numbers, people and inputs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bplib.columns import require_columns
from bplib.errors import InputError
from bplib.tools.common.people import clean_ids
from bplib.tools.common.screening import names_a_birth

_HUGE = 1e30  # a fill value, and near the limit of the trees' 32-bit numbers
_YEAR = r"((?:19|20)\d\d)"


def with_roles(table: pd.DataFrame, roles: Sequence[str], owner: str) -> pd.DataFrame:
    """The table with names of text and a plain index, once it has a column for each role."""
    table = table.rename(columns=str).reset_index(drop=True)
    if table.columns.has_duplicates:
        raise InputError(f"two columns are called {table.columns[table.columns.duplicated()][0]!r}")
    require_columns(table, roles, owner)
    if twice := [name for name in roles if roles.count(name) > 1]:
        raise InputError(f"{twice[0]!r} is given two parts to play, which need a column each")
    return table


def numbers(column: pd.Series) -> pd.Series:
    """The column as numbers. An infinite or a huge one is missing, and a word is an error."""
    values = pd.to_numeric(column, errors="coerce").astype(float)
    if len(words := column[values.isna() & column.notna()]):
        raise InputError(f"column {column.name!r} must hold numbers, but has {words.iloc[0]!r}")
    return values.where(values.abs() < _HUGE)


def numbers_or_text(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Each column as numbers if most cells are, else as text without regard to case or spaces.

    A stray word among numbers is missing, and a date of birth is its year.
    """
    columns = {}
    for name, column in table.items():
        if column.dtype.kind not in "iufb":
            column = column.astype(object).astype(str).where(column.notna())
            if names_a_birth(name) and (years := column.str.extract(_YEAR)[0]).count():
                column = years
        values = pd.to_numeric(column, errors="coerce")
        if values.count() < column.count() / 2:
            columns[name] = clean_ids(column).str.casefold().fillna("")
            continue
        if len(words := column[values.isna()].dropna()):
            notes.append(f"In {name!r}, words such as {words.iloc[0]!r} count as missing.")
        columns[name] = numbers(values)
    return pd.DataFrame(columns, table.index)


def role_rows(table: pd.DataFrame, subject: str, **measured: str | None) -> pd.DataFrame:
    """``subject``, and each column of numbers under its keyword."""
    rows = pd.DataFrame({role: numbers(table[name]) for role, name in measured.items() if name})
    return rows.assign(subject=clean_ids(table[subject]))


def as_inputs(columns: pd.DataFrame, target: pd.Series) -> tuple[pd.DataFrame, dict[str, str]]:
    """Inputs for a model, in an order set by their values, and the column that each comes from.

    A column of text gives an input of 0 and 1 for each of its values.
    """
    inputs: dict[str, pd.Series] = {}
    source = {}
    for name, column in columns.items():
        parts = {name: column}
        if column.dtype == object:
            kinds = column.unique()
            parts = {f"{name}={kind}": (column == kind).astype(float) for kind in kinds}
        for label, values in parts.items():
            # The ladder reads a few names as its own; a user's column must not pose as one.
            while label in ("subject", "record", "time_s", "reading", target.name, *inputs):
                label += "_"
            inputs[label], source[label] = values, name
    table = pd.DataFrame(inputs, index=columns.index)
    order = _columns_by_value(table, target)
    return table[order], {label: source[label] for label in order}


def _columns_by_value(values: pd.DataFrame, target: pd.Series) -> list[str]:
    """The names of the columns, in an order that follows from their values alone."""

    def key(name: str) -> tuple[float, ...]:
        known = values[name].fillna(0).to_numpy(float)
        sums = (np.sort(terms).sum() for terms in (known * target.to_numpy(), known, known**2))
        return tuple(float(f"{total:.9g}") for total in sums)

    return sorted(values, key=key)


def rows_by_value(rows: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """The rows in an order that follows from ``columns``, with a number in place of ``subject``.

    People are numbered by their mean of the first column, and their rows stand in order of time.
    """
    rows = rows.sort_values(list(columns), kind="stable")
    level = rows.groupby("subject", sort=False)[columns[0]].mean()
    number = level.rank(method="first").astype(int) - 1
    rows = rows.assign(subject=rows["subject"].map(number))
    return rows.sort_values([name for name in ("subject", "time_s") if name in rows], kind="stable")
