"""Columns of blood pressure: which they are, by their names, and their values in mmHg."""

import re

import numpy as np
import pandas as pd

from bplib.data.formats.common.cells import PAIR, numbers, tidy
from bplib.data.formats.common.names import by_alias, listed, look_up, plain, words
from bplib.data.formats.common.table import Table
from bplib.data.recording import Floats
from bplib.errors import InputError

_MMHG_PER_UNIT = {
    "": 1.0,
    "mmhg": 1.0,
    "torr": 1.0,
    "cmhg": 10.0,
    "kpa": 7.50062,
    "hpa": 0.750062,
    "mbar": 0.750062,
    "pa": 0.00750062,
    "cmh2o": 0.735559,
    "psi": 51.7149,
}
# The arterial line comes before the cuff, and the three pressures always come from one of them.
_SOURCES = [["abp"], ["art"], ["ibp"], ["", "bp", "bloodpressure"], ["nbp"], ["nibp"], ["cuff"]]
_PRESSURES = {
    "sbp": ["sbp", "sys", "systolic", "syst", "systole", "ps", "s"],
    "dbp": ["dbp", "dias", "dia", "diastolic", "diast", "diastole", "pd", "d"],
    "map": ["map", "mbp", "mean", "m"],
}
_MEAN = ["mean", "avg", "average"]  # of a pressure that was measured more than once
_NOT_THE_PRESSURE = {"pa", "pap", "pulmonary", "cvp", "icp", "rv", "lv", "rvp", "lvp"}
_NOT_THE_PRESSURE |= {"delta", "change", "diff", "error", "sd", "alarm", "limit", "time"}


def mmhg_per(unit: str, what: str) -> float:
    """The factor that turns a pressure in ``unit`` into mmHg. No unit means mmHg."""
    if plain(unit) not in _MMHG_PER_UNIT:
        raise InputError(f"{what} is in {unit}, which is not a known unit of pressure")
    return _MMHG_PER_UNIT[plain(unit)]


def pressure_named(name: str) -> str | None:
    """``"sbp"``, ``"dbp"`` or ``"map"``, if whole words of a name say one of them and no other."""
    said = {*words(name), *re.split(r"[\W\d_]+", name.casefold())}
    said -= {"s", "d", "m", "ps", "pd", "mean", "bps", "bpd"}  # alone, these may be anything
    keys = [key for key in _PRESSURES if any(said & set(_aliases(one, key)) for one in _SOURCES)]
    return keys[0] if len(keys) == 1 else None


def _aliases(source: list[str], key: str) -> list[str]:
    forms = (form for s in source for word in _PRESSURES[key] for form in (s + word, word + s))
    return [form for form in forms if len(form) > 1 and form != "bpm"]


def pressure_columns(
    table: Table, source: object, sbp: str | None, dbp: str | None, *, is_cuff: bool = False
) -> list[dict[str, list[str]]]:
    """Each set of columns for ``sbp``, ``dbp`` and maybe ``map``, the likeliest first.

    A column may hold ``134/80``. In a sheet that ``is_cuff``, the cuff comes before the arterial
    line, and a pressure may have a column for each time that it was measured.
    """
    given = {"sbp": sbp, "dbp": dbp}
    asked = {key: [look_up(table.columns, n, source, "column")] for key, n in given.items() if n}
    others = [name for name in table.columns if not _NOT_THE_PRESSURE & set(words(name))]
    pairs = [name for name in others if _holds_pairs(table.columns[name])]
    sources, found = _SOURCES[::-1] if is_cuff else _SOURCES, []
    for one in sources:
        found.append({key: by_alias(table.columns, _aliases(one, key)) for key in _PRESSURES})
        found.append(dict.fromkeys(given, by_alias(pairs, filter(None, one))))
    choices = [{key: [name] for key, name in names.items() if name} for names in found]
    # Any other name will do, as long as a word of it leaves no choice to make.
    left = [name for name in others if not any([name] in names.values() for names in choices)]
    for said in [_MEAN, *sources, None]:
        kept = [name for name in left if not said or set(said) & set(words(name))]
        named = {key: [name for name in kept if pressure_named(name) == key] for key in given}
        for names in (named, {key: [name for name in kept if name in pairs] for key in given}):
            may_repeat = is_cuff and len(names["sbp"]) == len(names["dbp"])
            choices.append({key: n for key, n in names.items() if _are_one(n, may_repeat)})
    if asked:
        choices = [{key: one[key] for key in given if key in one} | asked for one in choices]
    if not (choices := [names for names in choices if "sbp" in names and "dbp" in names]):
        raise InputError(
            f"{source}: no columns are named as SBP and DBP, or several are (it has "
            f"{listed(table.columns)}); call two of them sbp and dbp"
        )
    if filled := [one for one in choices if all(filled_rows(table, one[key]) for key in given)]:
        return filled
    empty = listed(map(listed, choices[0].values()))
    raise InputError(f"{source}: {empty} hold only zeros and missing values")


def _are_one(names: list[str], may_repeat: bool) -> bool:
    """Whether there is one name, or they differ as ``sbp1`` and ``sbp2`` or ``sbp_end`` do."""
    stems = {re.sub(r"\d+(st|nd|rd|th)?|start|end", "", plain(name)) for name in names}
    is_repeated = len(stems) == 1 and not re.search("visit|session|day|week|month|min", min(stems))
    return len(names) == 1 or (may_repeat and is_repeated)


def filled_rows(table: Table, names: list[str]) -> int:
    """How many cells of these columns are above zero, or are text."""
    columns = (table.columns[name] for name in names)
    return sum(one.count() if one.dtype == object else (one > 0).sum() for one in columns)


def _holds_pairs(column: pd.Series) -> bool:
    return column.dtype == object and column.dropna().astype(str).str.fullmatch(PAIR).mean() > 0.5


def pressures(table: Table, name: str, key: str, source: object) -> Floats:
    """A column in mmHg. Of ``134/80`` or ``134/80 (98)``, ``key`` says which part to take."""
    column, what = table.columns[name], f"{source}: {name}"
    if _holds_pairs(column):
        parts = column.str.extract(f"^{PAIR}$")[list(_PRESSURES).index(key)]
        column = tidy(parts.where(parts.notna(), column), ".")
    unit = table.unit(name)
    unit = "" if unit.lower() == "s" or pressure_named(unit) else unit  # NIBP_S, BP (systolic)
    return np.clip(numbers(column, what), -1e9, 1e9) * mmhg_per(unit, what)
