"""``bplib predict``: following the pressure from a cuff reading, an ECG and a PPG."""

from pathlib import Path
from typing import Any

from bplib.data import open_recording, write_table
from bplib.data.formats.common.writing import require_safe_output
from bplib.models.tracker_file import load_tracker
from bplib.tools import tell
from bplib.tools.predict.predicting import CuffReading, Prediction, predict_pressures

__all__ = ["CuffReading", "Prediction", "predict_pressures"]


def run(
    record: Path,
    calibration: list[str],
    model: Path | None,
    output: Path | None,
    plot: Path | None,
    ppg_polarity: str,
    **reading: Any,
) -> None:
    inputs = [record, *filter(None, [model])]
    require_safe_output(output, inputs)
    require_safe_output(plot, inputs, "png")
    readings, tracker = list(map(CuffReading.parse, calibration)), load_tracker(model)
    recording = open_recording(record, **reading, abp="none")
    table, notes = predict_pressures(recording, readings, tracker, ppg_polarity=ppg_polarity)
    write_table(table, output)
    judged = f"{table['sbp'].count()} of {len(table)} segments have an estimate"
    known = tracker.about or "its own data"
    tell([*notes, judged, f"this is not a medical device. The model knows only {known}"])
    if plot:
        from bplib.tools.predict.figure import write_prediction_figure  # Matplotlib is slow to load

        write_prediction_figure(table, plot)
