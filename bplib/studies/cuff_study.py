"""The study that the CART and SVR papers share, from a stand-in or from the reader's own table."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from bplib.cache import cached
from bplib.data import (
    Recording,
    Times,
    column_seconds,
    column_times,
    find_column,
    load_dataset,
    read_cuff,
    read_table,
    simulate,
)
from bplib.data.formats.common.cells import numbers
from bplib.data.formats.common.clock import time_column
from bplib.data.formats.common.names import plain, split_unit
from bplib.data.formats.readers.cuff import cuff_readings
from bplib.data.formats.readers.tables import as_table
from bplib.errors import InputError
from bplib.preprocessing import beat_table
from bplib.progress import progress
from bplib.studies.cuff_channels import LIMB_LEADS, STUDY_FS, limb_leads, study_rows
from bplib.studies.cuff_windows import arterial_readings, cuff_windows

_WIDEST_N = 50  # the CART paper's Group 5
_READINGS = 350  # the SVR paper has 3,500 rows at N = 5
_VOLUNTEERS, _SESSION_S = 18, 600.0
_NEEDED = ["PPG", "PTT", "HR"]
_NAMES = {plain(name): name for name in [*_NEEDED, "ECG", "SpO2", *LIMB_LEADS]}
_CLOSEST_READINGS_S = 1.0


def _windows(recording: Recording, beats: pd.DataFrame, cuff: pd.DataFrame) -> pd.DataFrame:
    time_s = np.add.outer(cuff["time_s"].to_numpy(), np.arange(-_WIDEST_N, _WIDEST_N) / STUDY_FS)
    rows = study_rows(recording, beats, time_s.ravel())
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the readings are ours
        return cuff_windows(rows, cuff.assign(subject=recording.name), _WIDEST_N)


@cached
def _exercise_study() -> pd.DataFrame:
    sessions = (simulate(person, _SESSION_S, exercise=True) for person in range(_VOLUNTEERS))
    windows = [_windows(one.recording, beat_table(one.recording), one.cuff) for one in sessions]
    return pd.concat(windows, ignore_index=True)


@cached
def _beat_tables(recordings: list[Recording]) -> list[pd.DataFrame]:
    return list(map(beat_table, progress(recordings, "Beats")))


@cached
def _arterial_studies(recordings: list[Recording], starts: tuple[float, ...]) -> list[pd.DataFrame]:
    windows: dict[float, list[pd.DataFrame]] = {start: [] for start in starts}
    shares = np.array_split(np.arange(_READINGS), len(recordings))
    each = zip(recordings, _beat_tables(recordings), shares, strict=True)
    for recording, beats, share in progress(each, "Readings", len(recordings)):
        for start in starts:
            if len(cuff := arterial_readings(beats, len(share), start)):
                windows[start].append(_windows(recording, beats, cuff))
    return [pd.concat(study, ignore_index=True) for study in windows.values()]


def load_study(dataset: str, data_dir: str | Path | None = None) -> pd.DataFrame:
    """A stand-in for the study, as :func:`cuff_windows` with N = 50 at 100 Hz.

    ``dataset`` and ``data_dir`` are those of :func:`~bplib.data.load_dataset`.

    ``"simulated"`` is 18 people who rest, cycle and recover within ten minutes, with a cuff reading
    a minute. A real dataset gives up to 350 :func:`arterial_readings`, shared evenly among its
    people. A channel that someone lacks is NaN in their rows.
    """
    if dataset == "simulated":
        return _exercise_study()
    return _arterial_studies(load_dataset(dataset, data_dir), (0.0,))[0]


def load_draws(dataset: str, data_dir: str | Path | None = None) -> list[pd.DataFrame]:
    """The stand-in of :func:`load_study`, and four more with their readings at other moments.

    ``dataset`` and ``data_dir`` are those of :func:`~bplib.data.load_dataset`.

    An arterial line leaves the moments to us, and a score on new people moves with that choice.
    ``"simulated"`` has a cuff, so it has just the one draw.
    """
    if dataset == "simulated":
        return [_exercise_study()]
    return _arterial_studies(load_dataset(dataset, data_dir), (0.0, 0.2, 0.4, 0.6, 0.8))


def other_draws(dataset: str, data_dir: str | Path | None = None) -> list[pd.DataFrame]:
    """All of :func:`load_draws` but the first. The reader's ``"own"`` study has none.

    ``dataset`` and ``data_dir`` are those of :func:`~bplib.data.load_dataset`.
    """
    return [] if dataset in ("simulated", "own") else load_draws(dataset, data_dir)[1:]


def _samples(table: pd.DataFrame, path: str | Path) -> tuple[pd.DataFrame, Times]:
    """The rows that hold any channel that the study knows, under its own names."""
    columns = {}
    for label, column in table.items():
        name = _NAMES.get(plain(split_unit(label)[0].removesuffix(" #2")))
        if name in columns:
            raise InputError(f"{path}: two columns are {name}")
        if name and column.notna().any():
            values = numbers(column, f"{path}: {label}")
            columns[name] = column_seconds(table, label) if name == "PTT" else values
    if absent := [name for name in _NEEDED if name not in columns]:
        found = ", ".join(table.columns)
        raise InputError(f"{path}: no values for {', '.join(absent)}; the columns are {found}")
    subject = find_column(table, "subject")
    times = column_times(table, time_column(as_table(table)[0]) or "time_s", subject=subject)
    channels = {name: columns[name] for name in _NAMES.values() if name in columns}
    rows = pd.DataFrame({"subject": table[subject], "time_s": times.seconds, **channels})
    rows = rows.dropna(subset=list(channels), how="all")
    if rows[["subject", "time_s"]].isna().any(axis=None):
        raise InputError(f"{path}: every row needs a subject and a time_s")
    if len(twice := rows[rows.duplicated(["subject", "time_s"])]):
        who, time_s = twice.iloc[0, :2]
        raise InputError(f"{path}: {who} has two rows at {time_s:g} s; each needs its own time")
    return rows, times


def read_study(path: str | Path, cuff_path: str | Path | None = None) -> pd.DataFrame:
    """The reader's own study, from the table at ``path``, in the form of :func:`load_study`.

    The table has a row a sample: ``subject``, ``time_s``, ``PPG``, ``PTT``, ``HR``, and any of
    ``SpO2``, ``ECG`` and the limb leads, two of which give the rest. ``sbp`` and ``dbp`` (or ``Ps``
    and ``Pd``) are filled in once for each cuff reading, or come in a second table, ``cuff_path``,
    which :func:`bplib.data.read_cuff` reads. Letter case does not matter, and other columns are
    ignored. A warning counts the readings that have no whole window.
    """
    table = read_table(path, needed=())
    rows, times = _samples(table, path)
    sheet = read_cuff(cuff_path) if cuff_path else cuff_readings(table)
    cuff = sheet.readings
    if sheet.times.kind != times.kind:
        raise InputError(f"{cuff_path}: give its times as {path} does: seconds, a clock or dates")
    if rows["subject"].nunique() == 1:
        cuff = cuff.replace({"subject": {"": rows["subject"].iloc[0]}})
    if (cuff.groupby("subject")["time_s"].diff() < _CLOSEST_READINGS_S).any():
        raise InputError(
            f"{sheet.source}: readings under 1 s apart; give sbp and dbp once for each"
        )
    for note in sheet.notes:
        warnings.warn(note, stacklevel=2)
    leads = {name: rows[name] for name in LIMB_LEADS if name in rows}
    if len(leads) > 1:
        rows = rows.assign(**(limb_leads(leads) | leads))
    elif leads and "ECG" not in rows:
        rows = rows.rename(columns=dict.fromkeys(leads, "ECG"))
    try:
        return cuff_windows(rows, cuff, _WIDEST_N)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
