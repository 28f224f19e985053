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
    table: Table, source: object, sbp: str | None, dbp: str | None, *, cuff_first: bool = False
) -> dict[str, str]:
    """The columns of ``sbp``, ``dbp`` and, if there is one, ``map``. One may hold ``134/80``."""
    given = {"sbp": sbp, "dbp": dbp}
    asked = {key: look_up(table.columns, n, source, "column") for key, n in given.items() if n}
    others = [name for name in table.columns if not _NOT_THE_PRESSURE & set(words(name))]
    pairs = [name for name in others if _holds_pairs(table.columns[name])]
    found = []
    for one in _SOURCES[::-1] if cuff_first else _SOURCES:
        found.append({key: by_alias(table.columns, _aliases(one, key)) for key in _PRESSURES})
        found.append(dict.fromkeys(given, by_alias(pairs, filter(None, one))))
    # Any other name will do, as long as there is no choice to make.
    named = {key: [name for name in others if pressure_named(name) == key] for key in given}
    found.append({key: names[0] for key, names in named.items() if len(names) == 1})
    found.append(dict.fromkeys(given, pairs[0] if len(pairs) == 1 else None))
    choices = [
        {
            key: name
            for key, name in (names | asked).items()
            if name and not (key == "map" and asked)
        }
        for names in found
    ]
    if not (choices := [names for names in choices if "sbp" in names and "dbp" in names]):
        raise InputError(
            f"{source}: no columns are named as SBP and DBP, or several are (it has "
            f"{listed(table.columns)}); call two sbp and dbp, or choose with sbp= and dbp="
        )
    for names in choices:
        if all((pressures(table, names[key], key, source) > 0).any() for key in given):
            return names
    raise InputError(f"{source}: {listed(choices[0].values())} hold only zeros and missing values")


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
