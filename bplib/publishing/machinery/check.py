"""Comparing a chapter's results with the recorded ones, and recording them anew.

A result is expected when the cohorts it was made from are present. Each recorded row also lists, in
``runs_on``, the combinations of cohorts that gave it: ``simulated`` (none), ``mimic1+uci``.

The wide check lets a result move by its recorded tolerance, and the strict check by about 1%.
"""

import math
import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from bplib.atomic import write_whole
from bplib.evaluation.results import KEY
from bplib.publishing.recorded import RECORDED_COLUMNS, read_recorded, recorded_path

_STRICT_SHARE = 0.01
# Another processor can move these by about that or more, so they keep their tolerance. They are
# named by dataset and model. The measurements are in book/manual/building.md.
_UNSTEADY = r".*/cnn|simulated/elbp"
_SEED_RANGES = 2
_OF_INTERVAL = 0.25  # of a 95% interval, which is about one standard error
_OF_VALUE = 0.02
# For results that can lie near 0, where a share of the value allows for nothing.
_FLOORS = {
    r"within_\d+(_pct)?|coverage_\d+|change_error_\d+": 1.0,
    r"r|r_.*|abs_pearson|spearman|mic|mutual_information": 0.02,
    r".*_minus_.*|median_difference": 0.2,
    r".*_best-member": 0.15,  # a change of rows can make another member the best
}
# Shares of the value other than the usual, by target and metric.
_SHARES = {
    r".*/f1": 0.002,
    r"ecg_power_ratio/.*": 0.1,  # it divides by a band that holds little but the rounding
    r".*/validation_mae": 0.2,  # some 200 rows, and no interval to say so
}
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


def datasets_used(chapter: str, present: list[str]) -> list[str]:
    """Those of the real datasets present that the chapter has results for, or else simulated."""
    return _combination(present, _rows(read_recorded(chapter)).values()).split("+")


def size(row: dict[str, Any]) -> float:
    """What a move is compared with: the value, or for a result near zero its tolerance."""
    return max(abs(row["value"]), row["tolerance"], 1e-12)


def _limit(row: dict[str, Any], strict: bool) -> float:
    if strict and not re.fullmatch(_UNSTEADY, f"{row['dataset']}/{row['model']}"):
        return min(_STRICT_SHARE * size(row), row["tolerance"])
    return row["tolerance"]


def moves(chapter: str, results: pd.DataFrame, strict: bool) -> Rows:
    """The recorded rows of the results that moved beyond their limit, with the ``new`` value."""
    known, moved = _rows(read_recorded(chapter)), {}
    for key, row in _rows(results).items():
        old = known.get(key)
        if old and not abs(row["value"] - old["value"]) <= _limit(old, strict):
            moved[key] = old | {"new": row["value"]}
    return moved


def check(
    chapter: str, results: pd.DataFrame, present: list[str], profile: str, strict: bool = False
) -> tuple[list[str], str]:
    """A line for each result that is wrong, and a line that says what was checked."""
    everything = _rows(read_recorded(chapter))
    known = {key: row for key, row in everything.items() if row["profile"] == profile}
    actual = _rows(results)
    combination = _combination(present, everything.values())
    expected = _expected(known, combination, actual)
    runs = " ".join(row["runs_on"] or row["dataset"] for row in known.values())
    if profile != "standard" and {*re.split("[+ ]", runs)}.isdisjoint(combination.split("+")):
        return [], f"UNCHECKED: nothing is recorded for the {profile} profile on this data"

    faults, moved = [], moves(chapter, results, strict)
    for key in sorted(expected | actual.keys()):
        got = f"{actual[key]['value']:.6g}" if key in actual else "nothing"
        if key not in known:
            faults.append(f"not recorded: {'/'.join(key)}: expected nothing, actual {got}")
        elif key not in actual or key in moved:
            fault = "moved" if key in actual else "missing"
            wanted = f"{known[key]['value']:.6g} +/- {_limit(known[key], strict):.2g}"
            faults.append(f"{fault}: {'/'.join(key)}: expected {wanted}, actual {got}")
    return faults, f"{len(actual)} results agree with the record"


def _expected(known: Rows, combination: str, actual: Rows) -> set[Key]:
    """The results that a run with this combination of cohorts must give."""
    present = set(combination.split("+"))
    runs_on = {key: row["runs_on"].split() for key, row in known.items()}
    was_recorded = any(combination in runs for runs in runs_on.values())
    # A chapter may simulate what it lacks beside the cohorts that it has: then all of it is due.
    simulates = any(runs_on.get(key) == ["simulated"] for key in actual)

    def is_due(key: Key) -> bool:
        dataset, variant, runs = known[key]["dataset"], known[key]["variant"], runs_on[key]
        if not runs:
            return dataset in present
        if was_recorded:
            return combination in runs
        if dataset == "simulated":
            return runs != ["simulated"] or simulates
        if variant.startswith("cross-cohort") or "pooled" in dataset or "pooled" in variant:
            return any(set(run.split("+")) <= present for run in runs)
        return dataset in present

    return set(filter(is_due, known))


def tolerance(figures: list[dict[str, Any]]) -> float:
    """How far a result may move, from its rows over the seeds; rounded up to two digits.

    Rounding the input can drop a beat, and a row fewer deals every random split anew. So the
    tolerance must allow for all that another seed does.
    """
    first, values = figures[0], [figure["value"] for figure in figures]
    name = f"{first.get('target')}/{first['metric']}"
    share = next((one for names, one in _SHARES.items() if re.fullmatch(names, name)), _OF_VALUE)
    allowances = [
        _SEED_RANGES * (max(values) - min(values)),
        _OF_INTERVAL * (first["ci_high"] - first["ci_low"]),
        share * abs(first["value"]),
        *(floor for names, floor in _FLOORS.items() if re.fullmatch(names, first["metric"])),
        0.0001,
    ]
    wide = max(filter(math.isfinite, allowances))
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
        # A ratio without one person has no interval, but can move as far as the ratio itself.
        whole = (*key[:-1], re.sub(r"_(least|most)$", "", key[-1]))
        kin = {key, whole} & seeds[0].keys()
        measured = max(tolerance([seed[one] for seed in seeds if one in seed]) for one in kin)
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
