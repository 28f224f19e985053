"""Reading a user's own trends: the numbers that a monitor shows, over hours."""

from pathlib import Path

import numpy as np
import pandas as pd

from bplib.data.formats.common.cells import numbers
from bplib.data.formats.common.clock import table_seconds, time_column
from bplib.data.formats.common.files import local_path
from bplib.data.formats.common.names import by_alias, listed, look_up, mmhg_per
from bplib.data.formats.common.table import Table
from bplib.data.formats.monitor import is_monitor_file, read_monitor, without_dropouts
from bplib.data.formats.registry import load_table
from bplib.data.formats.wfdb import WfdbRecord, header_of
from bplib.data.recording import Floats
from bplib.errors import InputError

# The arterial line comes before the cuff, and the three pressures always come from one of them.
_SOURCES = [["abp"], ["art"], ["ibp"], ["", "bp", "bloodpressure"], ["nbp"], ["nibp"], ["cuff"]]
_PRESSURES = {
    "sbp": ["sbp", "sys", "systolic", "syst", "s"],
    "dbp": ["dbp", "dias", "dia", "diastolic", "diast", "d"],
    "map": ["map", "mbp", "mean", "m"],
}
_OTHERS = {"hr_bpm": ["hr", "heartrate", "pulse", "pulserate", "bpm"], "spo2": ["spo2", "sao2"]}


def read_trend(
    path: str | Path,
    *,
    step_s: float | None = None,
    sbp: str | None = None,
    dbp: str | None = None,
) -> pd.DataFrame:
    """``time_s, sbp, dbp``, then ``map, hr_bpm, spo2`` where the file has them.

    ``path`` is a table, a WFDB numerics record, or MIMIC-I monitor text (a file, or a folder of
    one record's). Time counts from the earliest row. Pressures are in mmHg. Zeros and drop-outs
    are NaN. ``step_s`` is the time between rows, for a table that does not state it. ``sbp`` and
    ``dbp`` name those columns where the usual names do not find them.
    """
    path = local_path(path)
    if step_s is not None and not 0 < step_s < np.inf:
        raise InputError(f"{path}: step_s must be a positive number, not {step_s}")
    if header := header_of(path):
        table = _wfdb_table(header)
    elif files := list(filter(is_monitor_file, path.glob("*.txt") if path.is_dir() else [path])):
        table = Table(dict(read_monitor(files).items()))
    else:
        table = load_table(path)
    names = _pressure_names(path, table, sbp, dbp)
    names |= {key: n for key, known in _OTHERS.items() if (n := by_alias(table.columns, known))}
    if len({len(table.columns[name]) for name in names.values()}) > 1:
        raise InputError(f"{path}: {listed(names.values())} differ in length")
    trend = pd.DataFrame({key: _values(path, table, name, key) for key, name in names.items()})
    trend.insert(0, "time_s", _times(path, table, len(trend), step_s))
    if (lost := trend["time_s"].isna() & trend.notna().any(axis=1)).any():
        raise InputError(f"{path}: data row {lost.idxmax() + 1} has no time")
    trend = trend.dropna(subset="time_s").drop_duplicates().sort_values("time_s", kind="stable")
    if (repeats := trend["time_s"].duplicated()).any():
        raise InputError(
            f"{path}: data row {repeats.idxmax() + 1} has the time of another row; "
            "give one person a file, and times to the second"
        )
    return trend.assign(time_s=trend["time_s"] - trend["time_s"].min()).reset_index(drop=True)


def _wfdb_table(header: Path) -> Table:
    record = WfdbRecord(header)
    names = [name for name, count in record.samples_per_frame.items() if count == 1]
    if record.frame_hz > 10:
        raise InputError(f"{header}: holds waveforms at {record.frame_hz:g} Hz, not a trend")
    channels = record.read(names, 0, record.duration_s)
    columns = {name: pd.Series(channel.values) for name, channel in channels.items()}
    columns["time_s"] = pd.Series(np.arange(record.frames) / record.frame_hz).round(4)
    return Table(columns, record.units)


def _pressure_names(path: Path, table: Table, sbp: str | None, dbp: str | None) -> dict[str, str]:
    asked = {
        key: look_up(table.columns, name, path, "column")
        for key, name in {"sbp": sbp, "dbp": dbp}.items()
        if name
    }
    choices = []
    for source in _SOURCES:
        names = {}
        for key, words in _PRESSURES.items():
            forms = (form for s in source for word in words for form in (s + word, word + s))
            aliases = [form for form in forms if len(form) > 1 and form != "bpm"]
            if name := asked.get(key) or by_alias(table.columns, aliases):
                names[key] = name
        if "sbp" in names and "dbp" in names:
            choices.append({key: names[key] for key in names if key != "map" or not asked})
    if not choices:
        raise InputError(
            f"{path}: no columns are named as SBP and DBP (it has {listed(table.columns)}); "
            "choose with sbp= and dbp="
        )
    for names in choices:
        if not any(np.isnan(_values(path, table, names[k], k)).all() for k in ("sbp", "dbp")):
            return names
    raise InputError(f"{path}: {listed(choices[0].values())} hold only zeros and missing values")


def _values(path: Path, table: Table, name: str, key: str) -> Floats:
    values = numbers(table.columns[name], f"{path}: {name}")
    if key in _PRESSURES:
        unit = table.unit(name)
        unit = "" if unit.lower() == "s" else unit  # NIBP_S is systolic, and not in seconds
        values = np.clip(values, -1, 1e9) * mmhg_per(unit, f"{path}: {name}")
    return without_dropouts(values)


def _times(path: Path, table: Table, rows: int, step_s: float | None) -> Floats:
    if not (clock := time_column(table)):
        if not step_s:
            raise InputError(f"{path}: has no time column; add one called time_s, or give step_s")
        return np.arange(rows, dtype=np.float64) * step_s
    time_s, is_stated = table_seconds(table, clock, path)
    if len(time_s) != rows:
        raise InputError(f"{path}: {clock} and the pressures differ in length")
    steps = np.diff(np.unique(time_s[~np.isnan(time_s)]))
    if is_stated or not len(steps):
        return time_s
    step = np.median(steps)
    if step_s:
        return time_s * step_s / step
    if not 10 <= step < 1000:
        raise InputError(
            f"{path}: {clock} goes up by {step:g} a row and has no unit; "
            "name it time_s, time_ms or time_min, or give step_s"
        )
    return time_s
