"""The recorded ``standard`` and ``full`` profiles side by side, as a piece of a page."""

import pandas as pd

from bplib.evaluation.results import KEY
from bplib.evaluation.verdicts import NAIVE, finding, from_figures, short_verdict
from bplib.labels import label

_NAME = [column for column in KEY if column != "profile"]
_MEASURES = {"mae": "MAE, mmHg", "within_5": "within 5 mmHg, %"}
_HEAD = "| Data | Test, setting | Method | Quantity | `standard` | `full` |\n" + "|---" * 6 + "|"


def side_by_side(recorded: pd.DataFrame) -> str:
    """For each chapter with a ``full`` record on real data: where it differs from ``standard``."""
    real = recorded[recorded["dataset"] != "simulated"]
    parts = []
    for chapter, rows in real.groupby("chapter"):
        if set(rows["profile"]) != {"standard", "full"}:
            continue
        verdicts = _paired(_verdicts(rows))
        changed = verdicts[verdicts["finding"] != verdicts["finding_full"]]
        errors = rows[rows["metric"].isin(_MEASURES) & ~rows["model"].isin(NAIVE)]
        texts = [f"{row.value:.1f} ({_MEASURES[row.metric]})" for row in errors.itertuples()]
        errors = _paired(errors.assign(text=texts))
        moved = errors[(errors["value"] - errors["value_full"]).abs() > errors["tolerance"]]
        parts.append(
            f"**`{chapter}`:** {len(changed)} of {len(verdicts)} verdicts differ, and "
            f"{len(moved)} of {len(errors)} errors differ by more than their tolerance."
        )
        if len(changed):
            parts.append(_table(changed))
        if len(moved):
            parts.append(f"```{{dropdown}} The errors that differ\n{_table(moved)}\n```")
    return "\n\n".join(parts or ["No `full` run is recorded."]) + "\n"


def _verdicts(rows: pd.DataFrame) -> pd.DataFrame:
    """Every recorded ratio, whatever it is a ratio to."""
    found = []
    for _, figures in rows.groupby(["dataset", "profile", "variant"]):
        for ratio in from_figures(figures, named=True).itertuples():
            text = f"{short_verdict(ratio)}<br>against {label(ratio.baseline).lower()}"
            found.append({**ratio._asdict(), "finding": finding(ratio), "text": text})
    return pd.DataFrame(found, columns=[*KEY, "finding", "text"])


def _paired(rows: pd.DataFrame) -> pd.DataFrame:
    standard, full = (rows[rows["profile"] == name] for name in ("standard", "full"))
    return standard.merge(full, on=_NAME, suffixes=("", "_full"))


def _table(pairs: pd.DataFrame) -> str:
    lines = [
        f"| {label(row.dataset)} | {label(row.protocol)}, {label(row.variant)} "
        f"| {label(row.model)} | {label(row.target)} | {row.text} | {row.text_full} |"
        for row in pairs.itertuples()
    ]
    return "\n".join([_HEAD, *lines])
