"""A user's table made ready for the audit or the grade: its numbers, people and inputs."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bplib.columns import require_columns
from bplib.data.formats.readers.tables import column_times, find_column, read_table
from bplib.errors import InputError
from bplib.tools.common.people import clean_ids, columns_by_value

_Read = tuple[pd.DataFrame, dict[str, str]]
_HUGE = 1e30  # a fill value, and near the limit of the trees' 32-bit numbers


def read_roles(path: Path, **roles: str | None) -> _Read:
    """A file's table, and its own spelling of each column named. ``time`` becomes seconds."""
    return _read(path, roles)


def read_with_references(path: Path, references: Path, **roles: str | None) -> _Read:
    """As ``read_roles``, with the ``reference`` of the same person and time in another file."""
    keys = {role: roles[role] for role in ("subject", "time") if roles[role]}
    table, found = _read(path, {**roles, "reference": None})
    other, theirs = _read(references, {**keys, "reference": roles["reference"]})

    def index(rows: pd.DataFrame, names: dict[str, str]) -> pd.MultiIndex:
        return pd.MultiIndex.from_frame(rows[[names[role] for role in keys]].round(3))

    values = other[theirs["reference"]].set_axis(index(other, theirs))
    if values.index.has_duplicates:
        twice = " at ".join(map(str, values.index[values.index.duplicated()][0]))
        raise InputError(f"{references}: has two rows for {twice}, so they cannot be matched")
    found["reference"] = f"{theirs['reference']} of {references.name}"
    table[found["reference"]] = values.reindex(index(table, found)).to_numpy()
    if table[found["reference"]].isna().all():
        raise InputError(f"{references}: has no reference for any person and time of {path}")
    return table, found


def _read(path: Path, roles: dict[str, str | None]) -> _Read:
    table = read_table(path, text=[str(roles["subject"])])
    found = {role: find_column(table, n) for role, n in roles.items() if n and role != "time"}
    if time := roles.get("time"):
        times = column_times(table, time, subject=found.get("subject"))
        found["time"], table[times.column] = times.column, times.seconds
    return table, found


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


def numbers_or_text(column: pd.Series) -> pd.Series:
    """Numbers if most cells are, else text without regard to case or spaces."""
    if column.dtype.kind in "mM":
        column = column.astype(str)
    column = column.astype(object) if isinstance(column.dtype, pd.CategoricalDtype) else column
    if pd.to_numeric(column, errors="coerce").count() >= column.count() / 2:
        return numbers(column)
    return clean_ids(column).str.casefold().fillna("")


def complete_rows(
    table: pd.DataFrame, subject: str, notes: list[str], **measured: str | None
) -> pd.DataFrame:
    """``subject`` and each column of numbers under its keyword, in the rows that have them all."""
    given = {role: name for role, name in measured.items() if name}
    rows = pd.DataFrame({role: numbers(table[name]) for role, name in given.items()})
    rows = rows.assign(subject=clean_ids(table[subject])).dropna()
    if dropped := len(table) - len(rows):
        lacking = " or ".join([*given.values(), subject])
        notes.append(f"{dropped} of {len(table)} rows are left out: they lack {lacking}.")
    return rows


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
            while label in ("subject", "time_s", "reading", target.name, *inputs):
                label += "_"
            inputs[label], source[label] = values, name
    table = pd.DataFrame(inputs, index=columns.index)
    order = columns_by_value(table, target)
    return table[order], {label: source[label] for label in order}
