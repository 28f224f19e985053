"""Comparing a chapter's figures with the recorded ones, and recording them anew.

Which figures a chapter gives depends on the real datasets at hand. So each recorded row lists, in
``runs_on``, the combinations that gave it: ``simulated`` (none), ``mimic1``, ``mimic1+uci``.
"""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from bplib.atomic import write_whole
from bplib.evaluation.results import KEY
from bplib.publishing.recorded import RECORDED_COLUMNS, read_recorded, recorded_path

_RELATIVE_FLOOR = 0.002
_ABSOLUTE_FLOOR = 0.0001
Key = tuple[str, ...]
Rows = dict[Key, dict[str, Any]]


def _rows(table: pd.DataFrame) -> Rows:
    return {tuple(row[name] for name in KEY): row for row in table.to_dict("records")}


def _combination(present: Iterable[str], rows: Iterable[dict[str, Any]]) -> str:
    """Those of the datasets present that the chapter has any use for."""
    known = {
        name for row in rows for name in [row["dataset"], *row["runs_on"].replace("+", " ").split()]
    }
    return "+".join(sorted(known.intersection(present))) or "simulated"


def check(
    chapter: str, results: pd.DataFrame, present: list[str], profile: str
) -> tuple[list[str], str]:
    """A line for each figure that is wrong, and a line that says what was checked."""
    everything = _rows(read_recorded(chapter))
    known = {key: row for key, row in everything.items() if row["profile"] == profile}
    actual = _rows(results)
    combination = _combination(present, everything.values())
    datasets = combination.split("+")
    expected = {key for key, row in known.items() if combination in row["runs_on"].split()}
    of_datasets = {key for key, row in known.items() if row["dataset"] in datasets}
    verdict = f"{len(actual)} figures agree with the record"

    if profile != "standard" and not expected and not of_datasets & actual.keys():
        return [], f"UNCHECKED: nothing is recorded for the {profile} profile on this data"
    if expected:
        expected |= {key for key in of_datasets if not known[key]["runs_on"]}
    else:
        # Recorded only beside another dataset, which a whole protocol or variant may need.
        parts = {_part(row) for row in actual.values()}
        silent = set(datasets) - {dataset for dataset, *_ in parts}
        expected = {
            key
            for key in of_datasets
            if _part(known[key]) in parts
            or known[key]["dataset"] in silent
            or not known[key]["runs_on"]
        }
        if left_out := len(of_datasets - expected):
            verdict += f"; {left_out} more, recorded with other datasets present, were not given"

    faults = []
    for key in sorted(expected | actual.keys()):
        got = f"{actual[key]['value']:.6g}" if key in actual else "nothing"
        if key not in known:
            faults.append(f"not recorded: {'/'.join(key)}: expected nothing, actual {got}")
            continue
        value, tolerance = known[key]["value"], known[key]["tolerance"]
        if key not in actual or not abs(actual[key]["value"] - value) <= tolerance:
            fault = "moved" if key in actual else "missing"
            wanted = f"{value:.6g} +/- {tolerance:g}"
            faults.append(f"{fault}: {'/'.join(key)}: expected {wanted}, actual {got}")
    return faults, verdict


def _part(row: dict[str, Any]) -> Key:
    return row["dataset"], row["protocol"], row["variant"]


def tolerance(values: list[float]) -> float:
    """The range of a figure over seeds, or the floor if that is more; up to two digits."""
    wide = max(max(values) - min(values), _RELATIVE_FLOOR * abs(values[0]), _ABSOLUTE_FLOOR)
    step = 10.0 ** (math.floor(math.log10(wide)) - 1)
    return float(f"{math.ceil(round(wide / step, 6)) * step:.2g}")


def record(chapter: str, by_seed: list[pd.DataFrame], present: list[str], profile: str) -> None:
    """Rewrite the rows that this run stands for. The first table is that of seed 0."""
    rows = _rows(read_recorded(chapter))
    seeds = [_rows(table.assign(runs_on="")) for table in by_seed]
    combination = _combination(present, [*rows.values(), *seeds[0].values()])
    ran = {"simulated", *by_seed[0]["dataset"]}
    for key, row in list(rows.items()):
        if key not in seeds[0] and row["profile"] == profile and row["dataset"] in ran:
            before = set(row["runs_on"].split() or [row["dataset"]])
            if before == {combination} or (not row["runs_on"] and row["dataset"] in present):
                del rows[key]
            elif combination in before:
                row["runs_on"] = " ".join(sorted(before - {combination}))
    for key, row in seeds[0].items():
        old = rows.get(key, {})
        measured = tolerance([seed[key]["value"] for seed in seeds if key in seed])
        rows[key] = {
            **row,
            "tolerance": old.get("tolerance", measured) if len(seeds) == 1 else measured,
            "runs_on": " ".join(sorted({combination, *old.get("runs_on", "").split()})),
        }
    table = pd.DataFrame([rows[key] for key in sorted(rows)], columns=RECORDED_COLUMNS)
    path = recorded_path(chapter)
    if rows or path.exists():
        path.parent.mkdir(exist_ok=True)
        text = table.to_csv(index=False, float_format="%.6g", lineterminator="\n")
        write_whole(path, text.encode())
