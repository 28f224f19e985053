"""``bplib features``: one table from many files, on this machine's cores or on a Dask cluster."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import joblib
import pandas as pd
from tqdm import tqdm

from bplib.data.formats.common.files import local_path
from bplib.data.formats.common.writing import require_safe_output, write_table
from bplib.data.formats.common.zones import zone_named
from bplib.data.formats.readers.cuff import cuff_readings, read_sheet
from bplib.data.formats.readers.recordings import find_recordings
from bplib.data.formats.wfdb import header_of
from bplib.errors import InputError
from bplib.features.from_file import Record, file_segments
from bplib.features.segments import FEATURES, kept_segments, no_rows
from bplib.features.squeeze import reject_squeezes, sound_before
from bplib.preprocessing.elbp import segment_samples
from bplib.preprocessing.mending import require_polarity
from bplib.tools import tell
from bplib.tools.common import records as study
from bplib.tools.common.account import Account, share_and_causes

__all__ = ["features_from_files"]

_Outcome: TypeAlias = Record | str
_Work = Callable[[Path], _Outcome]

_CONNECT_S = 10.0


def run(records: list[Path], cuff: Path | None, output: Path | None, **options: Any) -> list[str]:
    require_safe_output(output, [*records, *filter(None, [cuff])])
    table, failures = features_from_files(records, cuff=cuff, **options)
    tell(failures)
    if len(table):
        write_table(table, output)
    return failures


def files_of(paths: Iterable[str | Path], cuff: str | Path | None) -> tuple[list[Path], list[str]]:
    """Each record once, however often and by whichever of its files it is named."""
    records: dict[str, Path] = {}
    failures = []
    for given in paths:
        try:
            path = local_path(given)
            files = find_recordings(path) if path.is_dir() else [header_of(path) or path]
            if not files:
                raise InputError(f"{path}: the folder holds no recordings")
        except InputError as error:
            failures.append(str(error))
        except OSError as error:
            failures.append(f"{given}: {error.strerror}")
        else:
            for file in files:
                records.setdefault(os.path.realpath(file), file)
    if cuff and len(records) > 1:  # a study keeps its sheet beside its recordings
        records.pop(os.path.realpath(local_path(cuff)), None)
    return list(records.values()), failures


def _on_cores(work: _Work, records: list[Path], n_jobs: int) -> Iterator[tuple[Path, _Outcome]]:
    def finished(paths: list[Path]) -> Iterator[tuple[Path, _Outcome]]:
        parallel = joblib.Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        return parallel(map(joblib.delayed(lambda path: (path, work(path))), paths))

    waiting = dict.fromkeys(records)
    while waiting:
        try:
            for path, outcome in finished(list(waiting)):
                del waiting[path]
                yield path, outcome
        except BrokenExecutor:
            # A process that dies takes the pool with it. Only a record that kills one when it runs
            # alone is to blame, so the first that is left is tried alone.
            del waiting[suspect := next(iter(waiting))]
            try:
                yield from finished([suspect])
            except BrokenExecutor:
                yield suspect, f"{suspect}: its process was killed, perhaps for lack of memory"


def _on_cluster(
    work: _Work, records: list[Path], scheduler: str
) -> Iterator[tuple[Path, _Outcome]]:
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install distributed") from None
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{scheduler}: no Dask scheduler answers there ({cause})") from None
    with client:
        if not client.nthreads():
            tqdm.write(f"{scheduler}: waiting for a worker to join", file=sys.stderr)
        # Not pure: a file may have changed since the cluster last saw its name.
        paths = {client.submit(work, path, pure=False): path for path in records}
        for future in distributed.as_completed(paths, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                cause = f"{type(error).__name__}: {' '.join(str(error).split())}"
                outcome = f"{paths[future]}: lost on the cluster: {cause}"
            yield paths[future], outcome


def features_from_files(
    paths: Iterable[str | Path] | str | Path,
    *,
    fs: float | None = None,
    ecg: str | None = None,
    ppg: str | None = None,
    abp: str | None = None,
    abp_scale: float | None = None,
    ppg_polarity: str = "auto",
    ecg_polarity: str = "auto",
    remove_sawtooth: bool = False,
    segment_s: float = 10.0,
    scheduler: str | None = None,
    n_jobs: int | None = None,
    cuff: str | Path | None = None,
    zone: str | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """The ``feature_table`` of every record in ``paths``, and a line for each that gave no row.

    ``paths`` are files, or folders to search. Rows follow their order. ``subject`` is the person,
    and ``time_s`` is on the record's own axis. Where people have several records, ``time_s`` runs
    through them all, and ``record`` and ``record_time_s`` give the record and its own time.
    ``fs``, ``ecg``, ``ppg``, ``abp``, ``abp_scale`` and ``zone`` are those of ``read_recording``.
    ``ppg_polarity``, ``ecg_polarity``, ``remove_sawtooth`` and ``segment_s`` are those of
    ``feature_table``, but all of a person's records are marked on the same wave of the ECG.
    Standard error gets the progress, and each record's notes and what became of its segments.

    With a ``cuff`` table there is a row for each reading instead: its person, time and pressures,
    each feature's median over the sound signal of the minute before it, and any age, sex and size.
    A record's only reading takes the whole record, if it has no time or lies outside it.

    Records are shared among ``n_jobs`` processes: one a core by default, with negative numbers as
    in joblib. Given the address of a Dask ``scheduler`` they go to its workers instead, which need
    ``bplib`` and must see the files under the same paths.
    """
    found, account = read_records(
        [paths] if isinstance(paths, str | Path) else paths,
        cuff,
        segment_s=segment_s,
        scheduler=scheduler,
        n_jobs=n_jobs,
        fs=fs,
        ecg=ecg,
        ppg=ppg,
        abp=abp,
        abp_scale=abp_scale,
        ppg_polarity=ppg_polarity,
        ecg_polarity=ecg_polarity,
        remove_sawtooth=remove_sawtooth,
        zone=zone,
    )
    tables = []
    for record in found:
        table = _by_reading(record, segment_s) if cuff else kept_segments(record.table)
        if len(table):
            tables.append(study.labelled(table, record))
        else:
            remedy = "give the time at which each was taken"
            account.failures.append(
                f"{record.path}: no reading has a sound signal before it; {remedy}"
            )
    rows = pd.concat(tables or [no_rows()], ignore_index=True)
    used = {"people": rows["subject"].nunique(), "records": len(tables), "readings": len(rows)}
    if tables or cuff:  # otherwise the failures say it all
        tell([account.line("no sound signal before them", **used)])
    return rows, account.failures


def _by_reading(record: Record, segment_s: float) -> pd.DataFrame:
    start_s, times_s = record.start.start_s, record.readings["time_s"]
    stop_s, segments = start_s + record.duration_s, reject_squeezes(record.table, times_s.dropna())
    signals = [sound_before(segments, at_s, segment_s) for at_s in times_s]
    if len(signals) == 1 and signals[0].empty and not start_s < times_s[0] < stop_s:
        signals = [kept_segments(segments)]
        tell([f"{record.name}: the whole record serves for its one reading"])
    features = pd.DataFrame([signal[list(FEATURES)].median() for signal in signals])
    rows = record.readings.fillna({"time_s": stop_s}).drop(columns="record", errors="ignore")
    rows = rows.join(features).reindex(columns=no_rows().columns.union(rows.columns, sort=False))
    if (is_lost := rows["hr_bpm"].isna()).any():
        lost = f"{is_lost.sum()} of {len(rows)} readings have no sound signal just before them"
        tell([f"{record.name}: {lost}, such as that at {times_s[is_lost].iloc[0]:g} s"])
    return rows[~is_lost]


def read_records(
    paths: Iterable[str | Path],
    cuff: str | Path | None,
    *,
    segment_s: float = 10.0,
    scheduler: str | None = None,
    n_jobs: int | None = None,
    **options: Any,
) -> tuple[list[Record], Account]:
    """Every record's segments and its person, and the account of those that are left out."""
    segment_samples(segment_s)
    require_polarity(options["ppg_polarity"])
    require_polarity(options["ecg_polarity"], "ECG")
    if n_jobs == 0:
        raise InputError("the number of jobs cannot be 0")
    zone_named(options.get("zone"))
    if cuff:
        sheet = cuff_readings(table := read_sheet(cuff))
        options["abp"] = "none"  # the pressures are the cuff's, so a faulty line must cost no row
    files, failures = files_of(paths, cuff)
    # Absolute, because a worker has a working directory of its own.
    records = {file.absolute(): file for file in files}
    work: Callable[..., _Outcome] = partial(file_segments, segment_s=segment_s, **options)
    n_jobs = min(joblib.effective_n_jobs(n_jobs or -1), len(records))

    outcomes: dict[Path, _Outcome] = {}
    shape = "{percentage:3.0f}% {bar} {elapsed}, {remaining} to go"
    # The slack keeps a sum of shares from passing the total by rounding.
    with tqdm(total=len(records) + 1e-6, bar_format=shape, disable=None, leave=False) as bar:
        if scheduler:
            finished = _on_cluster(work, list(records), scheduler)
        elif n_jobs > 1:
            finished = _on_cores(work, list(records), n_jobs)
        else:
            finished = ((path, work(path, progress=bar.update)) for path in records)
        for path, outcome in finished:
            outcomes[path] = outcome
            bar.update(len(outcomes) - bar.n)
            if not isinstance(outcome, str):
                place = f"[{len(outcomes)}/{len(records)}] {path.name}"
                rejected = outcome.table["rejected"]
                kept = f"{(rejected == '').sum():,} of {len(rejected):,} segments"
                for line in [*outcome.notes, f"{kept}; {share_and_causes(rejected)}"]:
                    bar.write(f"{place}: {line}", file=sys.stderr)

    found = []
    for path, given in records.items():
        if isinstance(outcome := outcomes.pop(path), str):
            failures.append(outcome)
        else:
            found.append(replace(outcome, path=given))
    account = Account({"people": 0, "records": len(found) + len(failures)}, failures=failures)
    found = study.named(found, all_alike=bool(cuff))
    if cuff and found:
        found = study.with_readings(found, table, sheet, account)
    else:
        found = study.without_visits(found)
        account.found["people"] = len({one.person for one in found})
    found = study.in_order(found)
    for number, polarity in study.marked_unlike(found).items():
        if isinstance(again := work(found[number].path, ecg_polarity=polarity), Record):
            found[number] = replace(found[number], table=again.table)
    return found, account
