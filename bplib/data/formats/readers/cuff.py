"""Reading the sheet that a study keeps: a row a cuff reading."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from bplib.data.formats.common.cells import tidy, without_unit
from bplib.data.formats.common.clock import NEAR_S, Times, time_column
from bplib.data.formats.common.dates import DAY_S, possible_days
from bplib.data.formats.common.names import by_alias, listed, plain, words
from bplib.data.formats.common.pressures import pressure_columns, pressure_named, pressures
from bplib.data.formats.readers.tables import as_table, column_times, find_column, read_table
from bplib.data.recording import Floats, RecordingSource
from bplib.errors import InputError

_WHO = ["subject", "subj", "sub", "person", "participant", "patient", "volunteer"]
_ENDS = ("", "id", "no", "number", "code", "name")
PEOPLE = [who + end for who in _WHO for end in _ENDS]
PEOPLE += ["id", "pid", "studyid", "recordid", "record", "recording", "file", "filename", "name"]
FILES = [name + end for name in ("record", "recording", "file") for end in _ENDS]
RECORDS = FILES + [name + end for name in ("visit", "session") for end in _ENDS]
_DETAILS = {
    "record": RECORDS,
    "age": ["age", "ageyears", "ageyrs"],
    "sex": ["sex", "gender"],
    "body_height": ["height", "heightcm", "heightm", "bodyheight"],  # the pulse has a `height`
    "weight": ["weight", "weightkg", "bodyweight"],
    "bmi": ["bmi"],
}
_CHOSEN = "(?i)ni?bp|cuff|^sbp$"  # a name that leaves no doubt, though there are other pressures
_DATES = ["date", "datum", "visitdate", "measurementdate"]
_DATED_TIME = r".*(\d{4}|\d[-/.]\d).*\d:\d\d.*"


@dataclass(frozen=True, eq=False)
class CuffTable:
    """Cuff ``readings`` in order of time: ``subject``, ``time_s``, and ``sbp`` and ``dbp`` in mmHg.

    ``subject`` is empty if the table names nobody. ``time_s`` is the seconds of ``times``, which
    says what they count from, and NaN if the table has none. ``notes`` are what a user should know
    about how the file ``source`` was read. ``details`` has a row for each reading too, with those
    of ``record``, ``age``, ``sex``, ``body_height``, ``weight`` and ``bmi`` that the table gives.
    ``data_rows`` has each reading's position in the table, and ``left_out`` counts the other rows
    by their cause.
    """

    source: str
    readings: pd.DataFrame
    times: Times
    notes: list[str]
    details: pd.DataFrame = field(default_factory=pd.DataFrame)
    data_rows: list[int] = field(default_factory=list)
    left_out: dict[str, int] = field(default_factory=dict)

    def on(self, recording: RecordingSource, subject: str | None = None) -> pd.DataFrame:
        """One person's readings, with ``time_s`` on the ``recording``'s own axis.

        The person is ``subject``: give it whenever there are several recordings. Without it, it is
        the table's only person, or else the recording's name. Take ``start_s`` from ``time_s`` to
        count from the first sample. Readings outside the recording are kept, for the caller to
        count, but it is an error if none is within ten minutes of it. ``notes`` may grow.
        """
        people = self.readings["subject"]
        if subject is None:
            subject = people.iloc[0] if people.nunique() == 1 else recording.name
        own = self.rows_of(subject)
        time_s = self.times.at(own).on(recording, self.notes)
        self.require_near(time_s, recording)
        return self.readings.iloc[own].assign(time_s=time_s).reset_index(drop=True)

    def rows_of(self, subject: str) -> np.ndarray:
        """The positions of the readings of ``subject``, who must have some."""
        people = self.readings["subject"]
        if not (own := people == subject).any():
            named = listed(filter(None, people.unique()))
            raise InputError(f"{self.source}: has no reading of {subject} (its people: {named})")
        return np.flatnonzero(own)

    def require_near(self, time_s: Floats, recording: RecordingSource) -> None:
        """Refuse times, ``time_s``, of which none is within ten minutes of the ``recording``."""
        start_s = recording.between(0, 0).start_s
        stop_s = start_s + recording.duration_s
        if ((time_s <= start_s - NEAR_S) | (time_s >= stop_s + NEAR_S)).all():
            raise InputError(
                f"{self.source}: the readings fall at {time_s[0]:.0f} to {time_s[-1]:.0f} s of "
                f"{recording.name}, which runs from {start_s:.0f} to {stop_s:.0f} s; "
                "check the unit, the date and the time zone"
            )


def read_cuff(
    path: str | Path,
    *,
    subject: str | None = None,
    time: str | None = None,
    sbp: str | None = None,
    dbp: str | None = None,
) -> CuffTable:
    """The table at ``path``: a person (unless there is only one), SBP and DBP for each reading.

    ``subject``, ``time``, ``sbp`` and ``dbp`` name those columns where the usual names do not find
    them. One column may hold ``134/80``, and of ``sbp1`` and ``sbp2`` the mean is taken. Time is
    read by :func:`column_times`: seconds on the recording's own axis, or a clock time. It may be
    absent. Rows that lack a pressure, failed readings and copies of a row are left out.
    """
    return cuff_readings(read_sheet(path, subject, time), subject, time, sbp, dbp)


def read_sheet(path: str | Path, subject: str | None = None, *values: str | None) -> pd.DataFrame:
    """A table whose ids and visits stay text, so that ``1.10`` is not ``1.1``.

    ``values`` are the columns that the user has named for another purpose.
    """
    labels = {*PEOPLE, *RECORDS} - {plain(name) for name in values}
    needed = filter(None, [subject, *values])
    return read_table(path, text=[*labels, *filter(None, [subject])], needed=needed)


def cuff_readings(
    table: pd.DataFrame,
    subject: str | None = None,
    time: str | None = None,
    sbp: str | None = None,
    dbp: str | None = None,
) -> CuffTable:
    """As ``read_cuff``, for a table that has been read."""
    (columns, source), notes = as_table(table), list[str]()
    subject = find_column(table, subject) if subject else by_alias(columns.columns, PEOPLE)
    time = time or sheet_time_column(table)
    names = pressure_columns(columns, source, sbp, dbp, is_cuff=True)[0]
    used = list(dict.fromkeys(names["sbp"] + names["dbp"]))
    if twice := [name for name in [subject, time, *used] if f"{name} #2" in table]:
        raise InputError(f"{source}: two columns are called {twice[0]!r}; rename one")
    has_choice = sum(pressure_named(name) == "sbp" for name in table) > 1
    if len(names["sbp"]) > 1 or (has_choice and not sbp and not re.search(_CHOSEN, used[0])):
        how = "the means of" if len(names["sbp"]) > 1 else "taken from"
        notes.append(f"the pressures are {how} {listed(used)}; to choose, call two sbp and dbp")
    times = sheet_times(table, time, subject)
    rows = pd.DataFrame({"subject": table[subject] if subject else "", "time_s": times.seconds})
    sbps, dbps = (measured(table, names[key], key, notes).to_numpy() for key in ("sbp", "dbp"))
    is_whole = np.isfinite(sbps + dbps)  # a column for each time that the cuff measured
    for key, values in {"sbp": sbps, "dbp": dbps}.items():
        rows[key] = pd.DataFrame(np.where(is_whole, values, np.nan), table.index).mean(axis=1)
    notes += filter(None, [times.doubt])
    if halves := (np.isnan(sbps) != np.isnan(dbps)).any(axis=1).sum():
        notes.append(f"{halves} rows have only one pressure of a pair, which is left out")
    is_empty, is_copy = rows["sbp"].isna(), table.duplicated() & rows["sbp"].notna()
    left_out = {
        "no pair of pressures": int(is_empty.sum()),
        "the same cells as another": int(is_copy.sum()),
    }
    if (rows := rows[~(is_empty | is_copy)]).empty:
        raise InputError(f"{source}: no row has both an SBP and a DBP")
    for row, (who, time_s, high, low) in rows.iterrows():
        if pd.isna(who) or (pd.isna(time_s) and times.kind != "absent"):
            lacking = subject if pd.isna(who) else "time"
            raise InputError(f"{source}: the reading in data row {row + 1} has no {lacking}")
        if not 400 > high > low:
            raise InputError(f"{source}: {high:g}/{low:g} is no pressure (data row {row + 1})")
    order, others = rows.sort_values("time_s", kind="stable").index, set(table) - {subject}
    found = {key: by_alias(sorted(others), aliases) for key, aliases in _DETAILS.items()}
    details = pd.DataFrame({key: table[name] for key, name in found.items() if name}, order)
    rows, details = rows.loc[order].reset_index(drop=True), details.reset_index(drop=True)
    notes = [f"{source}: {note}" for note in dict.fromkeys(notes)]
    at = table.index.get_indexer(order)
    return CuffTable(source, rows, times.at(at), notes, details, at.tolist(), left_out)


def sheet_time_column(table: pd.DataFrame) -> str | None:
    """The column that is named as time, or else the only one that holds dates with times."""
    firsts = {name: str(cells.dropna().iloc[0]) for name, cells in table.items() if cells.count()}
    dated = [name for name in firsts if re.fullmatch(_DATED_TIME, firsts[name][:60])]
    dated = [name for name in dated if "birth" not in words(name)]
    return time_column(as_table(table)[0]) or (dated[0] if len(dated) == 1 else None)


def sheet_times(table: pd.DataFrame, time: str | None, subject: str | None) -> Times:
    """The times in that column. They are absent if there is none, or it gives only the day."""
    times = visit_times(table, time, subject) if time else None
    if times and (times.kind == "elapsed" or np.nansum(times.seconds % DAY_S)):
        return times
    return Times("", np.full(len(table), np.nan), "absent")


def visit_times(table: pd.DataFrame, time: str, subject: str | None) -> Times:
    """As ``column_times``, but with no dates midnight passes within each visit."""
    if subject and (visit := record_column(table, subject)):
        table = table.assign(**{subject: table[subject] + " " + table[visit].ffill().astype(str)})
    return column_times(table, time, subject=subject)


def sheet_dates(table: pd.DataFrame, times: Times) -> pd.Series:
    """Each row's date, unless the ``times`` hold it. It may be ``2024-03-04 or 2024-04-03``."""
    name = times.kind != "date" and (by_alias(table, _DATES) or sheet_time_column(table))
    if not name or table[name].dtype != object:
        return pd.Series("", table.index)
    cells = table[name].fillna("").astype(str).str.replace(r"(^|[ T])\d+:\d\d.*", "", regex=True)
    days = pd.DataFrame(possible_days(pd.Series(cells.unique(), cells.unique())))
    return cells.map(days.apply(lambda row: " or ".join(row.dropna().astype(str).unique()), axis=1))


def record_column(table: pd.DataFrame, subject: str | None = None) -> str | None:
    """The column that says which of a person's records a row is of."""
    return by_alias([name for name in table if name != subject], RECORDS)


def measured(table: pd.DataFrame, names: list[str], kind: str, notes: list[str]) -> pd.DataFrame:
    """These columns of one ``kind`` of pressure, in mmHg. A zero or a word is a failed reading."""
    (columns, source), values = as_table(table), pd.DataFrame(index=table.index)
    for name in names:
        is_word = table[name].notna() & table[name].astype(str).str.match(r"[^\W\d]")
        if is_word.any():
            columns.columns[name] = without_unit(tidy(table[name].mask(is_word), None))[0]
        values[name] = pressures(columns, name, kind, source)
        if len(failed := np.flatnonzero(is_word | (values[name] <= 0)) + 1):
            notes.append(f"{len(failed)} failed readings are left out, from data row {failed[0]}")
    return values.where(values > 0)
