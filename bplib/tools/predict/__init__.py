"""``bplib predict``: following the pressure from a cuff reading, an ECG and a PPG."""

from pathlib import Path
from typing import Any

import pandas as pd

from bplib.data import write_table
from bplib.data.formats.common.writing import require_safe_output
from bplib.data.recording import later
from bplib.errors import InputError
from bplib.models.tracker_file import load_tracker
from bplib.tools import tell
from bplib.tools.common.records import labelled
from bplib.tools.features import files_of, read_records
from bplib.tools.predict.calibrating import NOT_USED, CuffReading, from_table
from bplib.tools.predict.predicting import Prediction, follow, predict_pressures, require_signals

__all__ = ["CuffReading", "Prediction", "predict_pressures"]


def run(
    records: list[Path],
    calibration: list[str] | None,
    cuff: Path | None,
    recalibrate: bool,
    exact: bool,
    model: Path | None,
    output: Path | None,
    plot: Path | None,
    **options: Any,
) -> list[str]:
    inputs = [*records, *filter(None, [model, cuff])]
    require_safe_output(output, inputs)
    require_safe_output(plot, inputs, "png")
    if (calibration or plot) and (count := len(files_of(records, cuff)[0])) > 1:
        remedy = (
            "give each person's readings in a table, with --cuff" if calibration else "name one"
        )
        option = "--calibration" if calibration else "--plot"
        raise InputError(f"{option} is for one record, and there are {count}; {remedy}")
    for text in calibration or []:  # so that a slip is told before the work, and not after it
        CuffReading.parse(text.partition("@")[0])
    tracker, tables = load_tracker(model), []
    found, account = read_records(records, cuff, abp="none", remove_sawtooth=True, **options)
    failures, used = account.failures, 0
    for record in found:
        notes: list[str] = []
        try:
            require_signals(record)
            typed = [CuffReading.parse(text, record, notes) for text in calibration or []]
            once = not (typed or recalibrate)
            made = follow(record, typed or from_table(record.readings), tracker, exact, once)
        except InputError as error:
            failures.append(record.fault(error))
            continue
        if record.clock:  # so that the grade can take both
            moments = (later(record.clock, s - record.start.start_s) for s in made.table["time_s"])
            made.table["clock"] = [str(moment).replace(" ", "T") for moment in moments]
        tables.append(labelled(made.table, record))
        used += 1 if once else len(record.readings) - sum(NOT_USED in one for one in made.notes)
        judged = f"{made.table['sbp'].count()} of {len(made.table)} segments have an estimate"
        tell(f"{record.name}: {line}" for line in [*notes, *made.notes, judged])
    count = len({table["subject"].iloc[0] for table in tables})
    rest = "no part in a calibration" if cuff else ""
    tell([account.line(rest, people=count, records=len(tables), readings=used), *failures])
    if not tables:
        return failures
    write_table(pd.concat(tables), output)
    tell([f"this is not a medical device. The model knows only {tracker.about or 'its own data'}"])
    if plot:
        from bplib.tools.predict.figure import write_prediction_figure  # Matplotlib is slow to load

        write_prediction_figure(tables[0], plot)
    return failures
