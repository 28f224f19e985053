"""Reading a user's own recordings: WFDB, MATLAB, delimited text and xlsx."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd

from bplib.data.formats.cells import numbers
from bplib.data.formats.clock import sample_numbers, table_seconds, time_column
from bplib.data.formats.files import check_samples, local_path, reading
from bplib.data.formats.monitor import is_monitor_file
from bplib.data.formats.names import assemble, choose_roles, listed, mmhg_per
from bplib.data.formats.registry import FORMATS, load_table
from bplib.data.formats.table import Table
from bplib.data.formats.wfdb import WfdbRecord, header_of, read_header
from bplib.data.recording import Channel, Floats, Recording
from bplib.errors import InputError

_WAVEFORM_HZ = (20, 5000)


class RecordingSource(Protocol):
    """A recording that can be taken a span at a time. A ``Recording`` is one."""

    @property
    def name(self) -> str:
        """The record's name."""

    @property
    def duration_s(self) -> float:
        """Length in seconds, gaps included."""

    def between(self, start_s: float, stop_s: float) -> Recording:
        """The span from ``start_s`` up to ``stop_s``, with time counted from ``start_s``."""


def read_recording(
    path: str | Path,
    *,
    fs: float | None = None,
    ecg: str | None = None,
    ppg: str | None = None,
    abp: str | None = None,
) -> Recording:
    """Every channel of a file, each at its own rate, with ABP in mmHg.

    ``fs`` is the sampling rate in Hz, for a file that does not state it. ``ecg``, ``ppg`` and
    ``abp`` name the channel for that role, or ``"none"``. Otherwise roles are filled by the usual
    names, and one that no channel fills is left out.
    """
    source = _open(local_path(path), fs, {"ecg": ecg, "ppg": ppg, "abp": abp})
    if isinstance(source, Recording):
        return source
    channels = source.record.read(source.record.units, 0, source.duration_s)
    return assemble(source.name, channels, source.roles, source.record.header)


def open_recording(
    path: str | Path,
    *,
    fs: float | None = None,
    ecg: str | None = None,
    ppg: str | None = None,
    abp: str | None = None,
) -> RecordingSource:
    """As ``read_recording``, but a WFDB record stays on disk until a span is asked for.

    Its spans hold samples only for the channels that have roles. Other formats are read whole.
    """
    return _open(local_path(path), fs, {"ecg": ecg, "ppg": ppg, "abp": abp})


def find_recordings(folder: str | Path) -> list[Path]:
    """The recordings in a folder and below it, in order of name, each once.

    A WFDB record is given by its header. Its segments and signal files are left out, and so are
    monitor numerics, hidden files and files called README.
    """
    folder = local_path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    with reading(folder, "a folder"):
        files = sorted(
            file
            for file in folder.rglob("*")
            if not any(part.startswith((".", "~$")) for part in file.relative_to(folder).parts)
            and file.is_file()
        )
    parts: set[Path] = set()
    for header in (file for file in files if file.suffix == ".hea"):
        parts.update(header.with_suffix(ending) for ending in (".mat", ".txt"))
        try:
            record = read_header(header)
        except InputError:
            continue  # listed all the same, so that reading it reports the fault
        names = [f"{name}.hea" for name in getattr(record, "seg_name", None) or []]
        names = [name for name in names if name != header.name]
        parts.update(header.parent / name for name in names)
        parts.update(header.parent / name for name in getattr(record, "file_name", None) or [])
        if 0 < record.fs < 2:
            parts.add(header)
    return [file for file in files if file not in parts and _may_be_recording(file)]


def _may_be_recording(file: Path) -> bool:
    name = file.name.lower().removesuffix(".gz")
    if name.startswith(("readme", "license", "licence", "sha256sums")):
        return False
    is_known = any(name.endswith(one.endings) for one in FORMATS)
    return file.suffix == ".hea" or (is_known and not is_monitor_file(file))


@dataclass(frozen=True)
class _OnDisk:
    name: str
    record: WfdbRecord
    roles: Mapping[str, str]

    @property
    def duration_s(self) -> float:
        return self.record.duration_s

    def between(self, start_s: float, stop_s: float) -> Recording:
        channels = self.record.read(self.roles.values(), start_s, stop_s)
        # The others are there by name, so that a message on a missing role can list them.
        for name, count in self.record.samples_per_frame.items():
            channels.setdefault(name, Channel(np.empty(0), self.record.frame_hz * count))
        return assemble(self.name, channels, self.roles, self.record.header)


def _open(path: Path, fs: float | None, asked: Mapping[str, str | None]) -> Recording | _OnDisk:
    if fs is not None and not (math.isfinite(fs) and fs > 0):
        raise InputError(f"{path}: the sampling rate must be a positive number, not {fs}")
    if not (header := header_of(path)):
        return _from_table(path, fs, asked)
    record = WfdbRecord(header)
    _check_rate(header, fs, [record.frame_hz * n for n in (1, *record.samples_per_frame.values())])
    roles = choose_roles(record.units, asked, header)
    if "abp" in roles:
        mmhg_per(record.units[roles["abp"]], f"{header}: {roles['abp']}")
    return _OnDisk(header.stem, record, roles)


def _check_rate(path: Path, fs: float | None, stated: list[float]) -> None:
    if fs and not any(math.isclose(fs, rate, rel_tol=0.01) for rate in stated):
        raise InputError(f"{path}: the file's sampling rate is {stated[0]:g} Hz, not {fs:g} Hz")


def _from_table(path: Path, fs: float | None, asked: Mapping[str, str | None]) -> Recording:
    table = load_table(path)
    if not any(asked.values()):
        _name_uci_rows(table)
    clock = time_column(table)
    names = [name for name in table.columns if name != clock]
    roles = choose_roles(names, asked, path)
    if not roles:
        raise InputError(
            f"{path}: no column is named as ECG, PPG or ABP (it has {listed(names)}); "
            "choose with --ecg, --ppg and --abp"
        )
    signals = {
        name: numbers(table.columns[name], f"{path}: {name}")
        for name in names
        if name in roles.values() or table.columns[name].dtype != object
    }
    rates = {name: table.rates[name] for name in signals if name in table.rates}
    if set(roles.values()) <= set(rates):
        if not all(0 < rate < math.inf for rate in rates.values()):
            raise InputError(f"{path}: the sampling rate that it states is not a positive number")
        _check_rate(path, fs, list(rates.values()))
        signals = {name: signals[name] for name in rates}
    else:
        signals, rate = _on_one_clock(path, table, signals, list(roles.values()), fs)
        rates = dict.fromkeys(signals, rate)
    durations = [len(signals[name]) / rates[name] for name in roles.values()]
    if max(durations) > 1.01 * min(durations) + 1:
        raise InputError(f"{path}: its signals differ in duration; state the rate of each")
    channels = {name: _channel(signals[name], rates[name], table.unit(name)) for name in signals}
    stem = Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem
    return assemble(stem, channels, roles, path)


def _channel(values: Floats, fs: float, unit: str) -> Channel:
    """A slower signal fills only every so many rows, from the first on."""
    filled = np.flatnonzero(~np.isnan(values))
    stride = int(np.gcd.reduce(filled)) if len(filled) >= 10 else 1
    return Channel(values[::stride], fs / stride, unit)


def _name_uci_rows(table: Table) -> None:
    """Three long unnamed rows with a pressure in the middle are the UCI set's PPG, ABP and ECG."""
    columns = list(table.columns.values())
    if table.in_rows and list(table.columns) == ["1", "2", "3"]:
        ppg, abp, ecg = (pd.to_numeric(c, errors="coerce").abs().quantile(0.5) for c in columns)
        if 20 < abp < 250 and ppg < 10 and ecg < 10:
            names = ["PLETH", "ABP", "II"]
            table.columns = dict(zip(names, columns, strict=True))
            table.rates = dict(zip(names, table.rates.values(), strict=False))


def _on_one_clock(
    path: Path, table: Table, signals: dict[str, Floats], needed: list[str], fs: float | None
) -> tuple[dict[str, Floats], float]:
    """The signals on an even grid, with NaN where the time column jumps, and the grid's rate."""
    clock = time_column(table)
    rows = len(table.columns[clock or needed[0]])
    if any(len(signals[name]) != rows for name in needed):
        raise InputError(f"{path}: its vectors differ in length; state the rate of each signal")
    signals = {name: values for name, values in signals.items() if len(values) == rows}
    filled = np.any([~np.isnan(values) for values in signals.values()], axis=0)
    if not filled.any():
        raise InputError(f"{path}: holds no samples")
    if not clock:
        if not fs:
            raise InputError(f"{path}: has no time column or sampling rate; give it with --fs")
        end = np.flatnonzero(filled)[-1] + 1
        return {name: values[:end] for name, values in signals.items()}, float(fs)
    time_s, is_stated = table_seconds(table, clock, path)
    timed = ~np.isnan(time_s)
    if (lost := filled & ~timed).any():
        raise InputError(f"{path}: data row {np.argmax(lost) + 1} has no {clock}")
    at, rate = sample_numbers(time_s[timed], f"{path}: {clock}")
    if not is_stated:
        rate = _rate_without_unit(f"{path}: {clock}", rate, fs)
    _check_rate(path, fs, [rate])
    check_samples(path, (float(at[-1]) + 1) * len(signals))
    spread = {name: np.full(at[-1] + 1, np.nan) for name in signals}
    for name, values in signals.items():
        spread[name][at] = values[timed]
    return spread, float(fs or rate)


def _rate_without_unit(what: str, rows_per_unit: float, fs: float | None) -> float:
    """Seconds and milliseconds are so far apart that at most one gives a waveform's rate."""
    counts_rows = math.isclose(rows_per_unit, 1, rel_tol=1e-6)
    if fs and counts_rows:
        return fs
    low, high = (0.99 * fs, 1.01 * fs) if fs else _WAVEFORM_HZ
    for rate in (rows_per_unit, float(f"{1000 * rows_per_unit:.6g}")):
        if low <= rate <= high and not counts_rows:
            return rate
    raise InputError(
        f"{what} goes up by {1 / rows_per_unit:g} a row and has no unit; "
        f"name it time_s or time_ms, or {'check' if fs else 'give the sampling rate with'} --fs"
    )
