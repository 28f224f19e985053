"""The study that the CART and SVR papers share, from a stand-in or from the reader's own table."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from bplib.cache import cached
from bplib.data import Recording, load_dataset, simulate
from bplib.data.formats.common.names import plain, split_unit
from bplib.data.formats.readers.tables import column_seconds, read_table
from bplib.errors import InputError
from bplib.preprocessing import beat_table
from bplib.studies.cuff_channels import LIMB_LEADS, STUDY_FS, limb_leads, study_rows
from bplib.studies.cuff_windows import arterial_readings, cuff_windows

_WIDEST_N = 50  # the CART paper's Group 5
_READINGS = 350  # the SVR paper has 3,500 rows at N = 5
_VOLUNTEERS, _SESSION_S = 18, 600.0
_KEYS, _PRESSURES, _NEEDED = ["subject", "time_s"], ["sbp", "dbp"], ["PPG", "PTT", "HR"]
_OPTIONAL = ["ECG", "SpO2", *LIMB_LEADS]
_NAMES = {plain(name): name for name in [*_KEYS, *_PRESSURES, *_NEEDED, *_OPTIONAL]}
_NAMES |= {"time": "time_s", "ps": "sbp", "pd": "dbp"}
_CLOSEST_READINGS_S = 1.0


def _windows(recording: Recording, beats: pd.DataFrame, cuff: pd.DataFrame) -> pd.DataFrame:
    time_s = np.add.outer(cuff["time_s"].to_numpy(), np.arange(-_WIDEST_N, _WIDEST_N) / STUDY_FS)
    rows = study_rows(recording, beats, time_s.ravel())
    return cuff_windows(rows, cuff.assign(subject=recording.name), _WIDEST_N)


@cached
def _exercise_study() -> pd.DataFrame:
    sessions = (simulate(person, _SESSION_S, exercise=True) for person in range(_VOLUNTEERS))
    windows = [_windows(one.recording, beat_table(one.recording), one.cuff) for one in sessions]
    return pd.concat(windows, ignore_index=True)


@cached
def _arterial_studies(recordings: list[Recording], starts: tuple[float, ...]) -> list[pd.DataFrame]:
    windows: dict[float, list[pd.DataFrame]] = {start: [] for start in starts}
    shares = np.array_split(np.arange(_READINGS), len(recordings))
    for recording, share in zip(recordings, shares, strict=True):
        beats = beat_table(recording)
        for start in starts:
            if len(cuff := arterial_readings(beats, len(share), start)):
                windows[start].append(_windows(recording, beats, cuff))
    return [pd.concat(study, ignore_index=True) for study in windows.values()]


def load_study(dataset: str, data_dir: str | Path | None = None) -> pd.DataFrame:
    """A stand-in for the study, as :func:`cuff_windows` with N = 50 at 100 Hz.

    ``"simulated"`` is 18 people who rest, cycle and recover within ten minutes, with a cuff reading
    a minute. A real dataset gives up to 350 :func:`arterial_readings`, shared evenly among its
    people. A channel that someone lacks is NaN in their rows.
    """
    if dataset == "simulated":
        return _exercise_study()
    return _arterial_studies(load_dataset(dataset, data_dir), (0.0,))[0]


def other_draws(dataset: str, data_dir: str | Path | None = None) -> list[pd.DataFrame]:
    """The stand-in of :func:`load_study` four times more, with its readings at other moments.

    An arterial line leaves the moments to us, and a score on new people moves with that choice.
    ``"simulated"`` and the reader's ``"own"`` study have a cuff, so they have no other draws.
    """
    if dataset in ("simulated", "own"):
        return []
    return _arterial_studies(load_dataset(dataset, data_dir), (0.2, 0.4, 0.6, 0.8))


def _numbers(table: pd.DataFrame, label: str, name: str, path: str | Path) -> pd.Series:
    """A column in the study's own unit. Clock times are refused: two files would not share a 0."""
    column = table[label]
    numbers = pd.to_numeric(column.astype(str) if column.dtype.kind in "mM" else column, "coerce")
    if len(bad := column[column.notna() & ~np.isfinite(numbers)]):
        raise InputError(f"{path}: {label} holds {bad.iloc[0]}, which is not a number")
    unit = table.attrs["units"].get(label) or split_unit(label)[1]
    if name in _PRESSURES and plain(unit) not in ("", "mmhg"):
        raise InputError(f"{path}: {label} is in {unit}; give it in mmHg")
    return column_seconds(table, label) if name in ("time_s", "PTT") else numbers.astype(float)


def _read(path: str | Path, needed: list[str]) -> pd.DataFrame:
    """The columns that the study knows, under its own names."""
    table, columns = read_table(path), {}
    for label, column in table.items():
        name = _NAMES.get(plain(split_unit(label)[0]))
        if name in columns:
            raise InputError(f"{path}: two columns are {name}")
        if name and column.notna().any():
            columns[name] = column if name == "subject" else _numbers(table, label, name, path)
    if absent := [name for name in [*_KEYS, *needed] if name not in columns]:
        found = ", ".join(table.columns)
        raise InputError(f"{path}: no values for {', '.join(absent)}; the columns are {found}")
    known = pd.DataFrame(columns).dropna(how="all")
    if known[_KEYS].isna().any(axis=None):
        raise InputError(f"{path}: every row needs a subject and a time_s")
    return known


def _cuff_readings(table: pd.DataFrame, path: str | Path) -> pd.DataFrame:
    cuff = table[[*_KEYS, *_PRESSURES]].dropna(subset=_PRESSURES, how="all").sort_values("time_s")
    if len(bad := cuff[~((cuff["sbp"] > cuff["dbp"]) & (cuff["dbp"] > 0))]):
        subject, time_s, sbp, dbp = bad.iloc[0]
        raise InputError(f"{path}: {sbp:g}/{dbp:g} is no pressure ({subject} at {time_s:g} s)")
    if (cuff.groupby("subject")["time_s"].diff() < _CLOSEST_READINGS_S).any():
        raise InputError(f"{path}: readings under 1 s apart; give sbp and dbp once for each")
    return cuff


def read_study(path: str | Path, cuff_path: str | Path | None = None) -> pd.DataFrame:
    """The reader's own study, in the form of :func:`load_study`.

    The table has a row a sample: ``subject``, ``time_s``, ``PPG``, ``PTT``, ``HR``, and any of
    ``SpO2``, ``ECG`` and the limb leads, two of which give the rest. ``sbp`` and ``dbp`` (or ``Ps``
    and ``Pd``) are filled in once for each cuff reading, or come with ``subject`` and ``time_s`` in
    a second table, ``cuff_path``. Letter case does not matter, and other columns are ignored. A
    warning counts the readings that have no whole window.
    """
    table = _read(path, _NEEDED if cuff_path else [*_NEEDED, *_PRESSURES])
    cuff = _cuff_readings(_read(cuff_path, _PRESSURES) if cuff_path else table, cuff_path or path)
    channels = [name for name in [*_NEEDED, *_OPTIONAL] if name in table]
    rows = table[[*_KEYS, *channels]].dropna(subset=channels, how="all")
    if len(twice := rows[rows.duplicated(_KEYS)]):
        subject, time_s = twice[_KEYS].iloc[0]
        raise InputError(f"{path}: {subject} has two rows at {time_s:g} s; each needs its own time")
    leads = {name: rows[name] for name in LIMB_LEADS if name in rows}
    if len(leads) > 1:
        rows = rows.assign(**(limb_leads(leads) | leads))
    elif leads and "ECG" not in rows:
        rows = rows.rename(columns=dict.fromkeys(leads, "ECG"))
    try:
        windows = cuff_windows(rows, cuff, _WIDEST_N)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if lost := len(cuff) - (windows["offset"] == 0).sum():
        cause = f"{2 * _WIDEST_N} complete rows around them"
        warnings.warn(f"{path}: {lost} of {len(cuff)} readings lack {cause}", stacklevel=2)
    return windows
