"""``bplib train``: the tracker, fitted to a user's recordings."""

from pathlib import Path
from typing import Any

import pandas as pd

from bplib.data.formats.common.writing import require_safe_output
from bplib.errors import InputError
from bplib.evaluation import against_baselines, hold_out_tracker, verdict
from bplib.evaluation.verdicts import finding
from bplib.features.changes import changes_since_calibration
from bplib.features.from_file import Record
from bplib.features.segments import kept_segments
from bplib.features.squeeze import reject_squeezes, sound_before
from bplib.models.tracker import PRESSURES, Tracker
from bplib.models.tracker_file import save_tracker
from bplib.tools import tell
from bplib.tools.common.doubts import visitors
from bplib.tools.common.time_baselines import CLOCK, calibrated_baselines, could_be_a_clock
from bplib.tools.features import read_records
from bplib.tools.predict.calibrating import SEGMENT_S, calibrated_rows, from_table
from bplib.tools.predict.predicting import require_signals, unjudged

_FOLDS = 10


def run(records: list[Path], cuff: Path | None, output: Path, **options: Any) -> list[str]:
    require_safe_output(output, [*records, *filter(None, [cuff])], "json")
    found, account = read_records(records, cuff, remove_sawtooth=True, **options)
    failures, tables, used = account.failures, list[pd.DataFrame](), 0
    for record in sorted(found, key=lambda one: (one.person, one.name)):
        try:
            require_signals(record)
            rows, readings = _cuff_rows(record) if cuff else (_arterial_rows(record), 0)
            used += readings
            tables.append(rows.assign(subject=record.person, record=len(tables)))
        except InputError as error:
            failures.append(f"{record.name}: {error}")
    ids = [table["subject"].iloc[0] for table in tables]
    counts = {"people": len({*ids}), "records": len(tables), "readings": used}
    tell([account.line("no usable signal after a calibration", **counts), *failures])
    if joined := visitors(ids):
        tell(["some ids look like one person's visits, so they are held out together"])
    people = [joined.get(name, name) for name in ids]
    if (count := len({*people})) < 2:
        raise InputError(f"training needs 2 usable recordings of different people, and has {count}")
    rows = pd.concat(tables, ignore_index=True)
    rows["subject"] = pd.factorize(pd.Series(people), sort=True)[0][rows["record"]]
    about = f"{len(tables)} recordings given to `bplib train`" + ", with a cuff" * bool(cuff)
    model = Tracker.fit(rows, about)
    held_out = _held_out(rows)
    save_tracker(model, output)
    first = ("reading" if cuff else "minute") + " in each record" * (len(tables) > count)
    print(*_how_it_does(held_out, first), sep="\n")
    return failures


def _arterial_rows(record: Record) -> pd.DataFrame:
    if "abp" not in record.start.roles:
        raise InputError("has no ABP; give cuff readings with --cuff")
    rows = changes_since_calibration(kept_segments(reject_squeezes(record.table)))
    if rows["calibrating"].all():
        raise InputError("has no usable segment after its first minute")
    return rows


def _cuff_rows(record: Record) -> tuple[pd.DataFrame, int]:
    """The signal before each later reading, with that as its truth, and how many readings serve."""
    readings = from_table(record.readings)
    segments = reject_squeezes(record.table, record.readings["time_s"].dropna())
    rows = calibrated_rows(segments, readings, [], once=True)
    calibration = rows[rows["calibrating"] & rows["sbp_0"].notna()]
    rows = rows[~rows["calibrating"] & ~pd.DataFrame(unjudged(rows)).any(axis=1)]
    known = [
        rows[rows.index.isin(sound_before(segments, at_s, SEGMENT_S).index)].assign(
            sbp=sbp, dbp=dbp
        )
        for at_s, sbp, dbp in record.readings[["time_s", "sbp", "dbp"]].to_numpy()
    ]
    if not (used := [one for one in known if len(one)]):
        raise InputError("has no reading with a usable segment after its minute of calibration")
    tell([f"{record.name}: {len(used)} of {len(known)} readings are learnt from"])
    return pd.concat([calibration, *used]), 1 + len(used)


def _held_out(rows: pd.DataFrame) -> pd.DataFrame:
    """The tracker and its baselines, among them the course that a shared protocol gives."""
    frames = [found := hold_out_tracker(rows, rows["subject"] % _FOLDS)]
    for name in PRESSURES:
        told = rows.assign(spell=rows["record"], reference=rows[name], start=rows[f"{name}_0"])
        if (course := calibrated_baselines(told).get("time-course")) is not None:
            ours = found[(found["model"] == "tracker") & (found["target"] == name)]
            frames.append(ours.assign(model="time-course", estimate=ours["row"].map(course)))
    return pd.concat(frames, ignore_index=True)


def _how_it_does(held_out: pd.DataFrame, first: str) -> list[str]:
    count = held_out["subject"].nunique()
    lines = [f"On {count} people, each held out of the fit and calibrated on their first {first}:"]
    for ratio in against_baselines(held_out).itertuples():
        ours = held_out[(held_out["model"] == "tracker") & (held_out["target"] == ratio.target)]
        error = (ours["estimate"] - ours["reference"]).abs().mean()
        covered = ours["reference"].between(ours["low"], ours["high"]).mean()
        lines.append(
            f"{ratio.target.upper()}: the mean absolute error is {error:.1f} mmHg, which is "
            f"{verdict(ratio)}. The 90% interval covers {covered:.0%}."
            + f" {CLOCK}"
            * (finding(ratio) == "better" and bool(could_be_a_clock(ratio, count)))
        )
    return lines
