"""Which pressure is a table about? And is it about only one pressure, and only one model?"""

import pandas as pd

from bplib.data.formats.common.names import by_alias
from bplib.data.formats.common.pressures import pressure_named
from bplib.errors import InputError

_FEW = 12  # kinds of row
_MODELS = ["model", "method", "algorithm", "device", "seed"]


def pressure_by_name(*names: str) -> str | None:
    return next(filter(None, map(pressure_named, names)), None)


def pressure_by_size(values: pd.Series, name: str, notes: list[str]) -> str:
    guess = "sbp" if values.median() >= 100 else "dbp"
    notes.append(f"By its size {name!r} is taken for {guess.upper()}; --pressure overrules.")
    return guess


def of_one_pressure(table: pd.DataFrame, pressure: str | None, source: str = "") -> pd.DataFrame:
    """The rows of that ``pressure``, if a column says that some are of SBP and others of DBP."""
    for name, column in table.select_dtypes(exclude="number").items():
        if name == "note" or column.nunique() > _FEW:
            continue
        kinds = column.map({cell: pressure_named(str(cell)) for cell in column.dropna().unique()})
        if kinds.nunique() < 2 or kinds.count() < len(table) / 3:  # as in a column of remarks
            continue
        if not (kinds == pressure).any():
            choices = " or ".join(sorted(kinds.dropna().unique()))
            raise InputError(
                f"{source}column {name!r} mixes pressures; choose {choices} with --pressure"
            )
        return table[kinds == pressure].copy()
    return table


def require_unmixed(rows: pd.DataFrame, others: pd.DataFrame) -> None:
    """Refuse references of which, in the typical person, half are SBPs and half are DBPs."""
    own = rows.groupby("subject")["reference"]
    low, high = own.quantile(0.4, "lower").median(), own.quantile(0.6, "higher").median()
    if len(rows) >= 10 and low < 95 and high >= max(100, 1.4 * low):
        is_high = rows["reference"] > own.transform("mean")
        telling = [
            f", by column {name!r}"
            for name, column in others.loc[rows.index].items()
            if column.nunique() == 2 and is_high.groupby(column).mean().std() > 0.6
        ]
        raise InputError(
            f"the references look like SBP and DBP in one column, near {high:.0f} and {low:.0f} "
            f"mmHg; give each a table of its own{''.join(telling[:1])}"
        )


def require_one_model(rows: pd.DataFrame, others: pd.DataFrame) -> None:
    """Refuse a table in which each moment occurs once for each value of a column."""
    moment = rows.groupby(list(rows.filter(["record", "time_s", "reference"]))).ngroup()
    if moment.duplicated().mean() < 0.4:
        return
    for name, column in others.loc[rows.index].items():
        is_label = (column.dtype == object or by_alias([name], _MODELS)) and column.nunique() > 1
        if is_label and (column.groupby(moment).nunique() == column.nunique()).mean() > 0.5:
            raise InputError(
                f"each reading occurs once for each {name!r}, as if several models were stacked; "
                "give each a table of its own, or remove that column to pool them"
            )
