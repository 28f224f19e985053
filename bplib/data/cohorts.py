"""The two real cohorts, loaded from a data folder by their record lists."""

import datetime
import io
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from platformdirs import user_cache_path

from bplib.data import _cohort_lists as lists
from bplib.data._files import read_bytes, reading
from bplib.data._monitor import read_monitor
from bplib.data._wfdb import (
    channel_names,
    frames_on_disk,
    read_beat_times,
    read_frames,
    read_header,
)
from bplib.data.recording import Channel, Floats, Recording
from bplib.errors import InputError

MIMIC1_RECORDS = tuple(lists.MIMIC1)
MIMIC1_NUMERICS = tuple(lists.NUMERICS)
UCI_RECORDS = tuple(lists.UCI_SECONDS)

_FOLDERS = {"mimic1": "mimicdb", "uci": "uci"}


def resolve_data_dir(data_dir: str | Path | None = None, *, must_exist: bool = True) -> Path:
    """``data_dir``, else ``BPLIB_DATA``, else the user's cache folder.

    A folder that was asked for by name must exist, so that a typing slip is not taken for having
    no data.
    """
    named = data_dir or os.environ.get("BPLIB_DATA")
    if not named:
        return user_cache_path("bplib")
    folder = Path(named).expanduser().resolve()
    if must_exist and not folder.is_dir():
        raise InputError(f"{named}: no such data folder")
    return folder


def cohort_files(dataset: str, data_dir: Path) -> list[Path]:
    """Every file of a cohort, or none if it is absent. Part of a cohort is an error."""
    folder = _folder(dataset, data_dir)
    if dataset == "uci":
        files = [_uci_file(data_dir, record) for record in UCI_RECORDS]
    else:
        files = [file for record in MIMIC1_RECORDS for file in _mimic1_files(data_dir, record)]
    missing = [file for file in files if not file.is_file()]
    if len(missing) == len(files):
        return []
    if missing:
        raise InputError(
            f"{missing[0]}: missing from the {dataset} cohort; "
            f"run `bplib fetch {dataset}` again, or remove {folder}"
        )
    return files


def load_mimic1(
    data_dir: str | Path | None = None, records: Iterable[str] | None = None
) -> list[Recording]:
    """The MIMIC-I cohort, or those of ``MIMIC1_RECORDS`` that are named: a recording a person.

    Time starts with the person's first excerpt. Each excerpt lies at its true time,
    with NaN between. The ECG is lead II, or lead III where there is no II.
    """
    chosen = _chosen(records, MIMIC1_RECORDS, "mimic1 records")
    data_dir = resolve_data_dir(data_dir)
    with _mended_by_fetch("mimic1"):
        return [_person(data_dir, record) for record in chosen]


def load_uci(
    data_dir: str | Path | None = None, records: Iterable[str] | None = None
) -> list[Recording]:
    """The UCI cohort, or those of ``UCI_RECORDS`` that are named. A name is ``PART-CELL``."""
    chosen = _chosen(records, UCI_RECORDS, "uci records")
    data_dir = resolve_data_dir(data_dir)
    with _mended_by_fetch("uci"):
        return [_uci_record(_uci_file(data_dir, record), record) for record in chosen]


def load_annotations(
    data_dir: str | Path | None = None, record: str = "041", kind: str = "qrs"
) -> Floats:
    """Upstream's beat times within a person's recording, in seconds on its clock.

    ``kind`` is the signal that the beats were found in: ``"qrs"``, ``"abp"`` or ``"ple"``.
    """
    _chosen(record, tuple(lists.ANNOTATIONS), "annotated records")
    _chosen(kind, lists.ANNOTATIONS[record], "kinds of annotation")
    data_dir = resolve_data_dir(data_dir)
    path = _folder("mimic1", data_dir) / record / f"{record}.{kind}"
    stop_s = lists.MIMIC1[record].segments[-1] * lists.SEGMENT_S
    with _mended_by_fetch("mimic1"):
        times = read_beat_times(path, lists.FRAME_HZ, stop_s) - _origin_s(record)
    return times[times >= 0]


def load_numerics(data_dir: str | Path | None = None, record: str = "041") -> pd.DataFrame:
    """The monitor's ``time_s, sbp, dbp, map, hr_bpm, spo2`` for one of ``MIMIC1_NUMERICS``.

    There is a row every 1.024 s, on the clock of that person's recording, so times may be
    negative. Zeros and drop-outs are NaN. Segments outside the cohort leave a jump in ``time_s``.
    """
    _chosen(record, MIMIC1_NUMERICS, "records with numerics")
    data_dir = resolve_data_dir(data_dir)
    with _mended_by_fetch("mimic1"):
        table = read_monitor(_numerics_files(data_dir, record), whole=True)
    origin_s = _origin_s(record) + lists.NUMERICS_EARLY_S.get(record, 0)
    return table.assign(time_s=table["time_s"] - origin_s)


def _chosen(names: Iterable[str] | None, known: tuple[str, ...], what: str) -> list[str]:
    chosen = [names] if isinstance(names, str) else list(known if names is None else names)
    if unknown := [name for name in chosen if name not in known]:
        shown = ", ".join(known[:15]) + ", ..." * (len(known) > 15)
        raise InputError(f"{unknown[0]!r} is not one of the {what}: {shown}")
    return chosen


@contextmanager
def _mended_by_fetch(dataset: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error}; run `bplib fetch {dataset}` again") from error


def _folder(dataset: str, data_dir: Path) -> Path:
    _chosen(dataset, tuple(_FOLDERS), "datasets")
    return Path(data_dir) / _FOLDERS[dataset]


def _origin_s(record: str) -> int:
    return (lists.MIMIC1[record].segments[0] - 1) * lists.SEGMENT_S


def _segment_files(data_dir: Path, record: str, segment: int) -> list[Path]:
    """The header and samples: upstream's own, unless only a wfdb2mat excerpt is there."""
    stem = _folder("mimic1", data_dir) / record / f"{record}{segment:05}"
    native = [Path(f"{stem}.hea"), Path(f"{stem}.dat")]
    excerpt = [Path(f"{stem}m.hea"), Path(f"{stem}m.mat")]
    has_excerpt = lists.MIMIC1[record].averaged and any(map(Path.is_file, excerpt))
    return excerpt if has_excerpt and not all(map(Path.is_file, native)) else native


def _numerics_files(data_dir: Path, record: str) -> list[Path]:
    folder = _folder("mimic1", data_dir) / record
    return [folder / f"{record}{segment:05}.txt" for segment in lists.NUMERICS.get(record, ())]


def _annotation_files(data_dir: Path, record: str) -> list[Path]:
    folder = _folder("mimic1", data_dir) / record
    return [folder / f"{record}.{kind}" for kind in lists.ANNOTATIONS.get(record, ())]


def _mimic1_files(data_dir: Path, record: str) -> list[Path]:
    segments = lists.MIMIC1[record].segments
    signals = [file for segment in segments for file in _segment_files(data_dir, record, segment)]
    return signals + _numerics_files(data_dir, record) + _annotation_files(data_dir, record)


def _person(data_dir: Path, record: str) -> Recording:
    cohort = lists.MIMIC1[record]
    duration_s = (len(cohort.segments) - 1) * lists.SEGMENT_S + cohort.seconds
    channels: dict[str, Channel] = {}
    for index, segment in enumerate(cohort.segments):
        header = _segment_files(data_dir, record, segment)[0]
        for name, part in _excerpt(header, cohort, segment).items():
            if name not in channels:
                gaps = np.full(round(duration_s * part.fs), np.nan)
                channels[name] = Channel(gaps, part.fs, part.unit)
            start = round(index * lists.SEGMENT_S * part.fs)
            channels[name].values[start : start + len(part.values)] = part.values
    roles = {"ecg": "II" if "II" in channels else "III", "ppg": "PLETH", "abp": "ABP"}
    return Recording(record, channels, roles)


def _since_midnight_s(clock: datetime.time) -> float:
    return 3600 * clock.hour + 60 * clock.minute + clock.second + clock.microsecond / 1e6


def _excerpt(header: Path, cohort: lists.Excerpts, segment: int) -> dict[str, Channel]:
    """The cohort's span of one segment, checked against the checksums in its header."""
    stated = read_header(header)
    # A header's time of day places the span, in a whole segment and in an excerpt alike.
    start_s = _since_midnight_s(datetime.time.fromisoformat(cohort.clock))
    start_s += cohort.segments.index(segment) * lists.SEGMENT_S
    skipped_s = (start_s - _since_midnight_s(stated.base_time or datetime.time())) % 86_400
    first, frames = round(skipped_s * lists.FRAME_HZ), cohort.seconds * lists.FRAME_HZ
    is_segment = not hasattr(stated, "seg_name") and stated.fs == lists.FRAME_HZ
    if not is_segment or frames_on_disk(header, stated) < first + frames:
        raise InputError(f"{header}: does not hold the cohort's {cohort.seconds} s at 125 Hz")
    record = read_frames(header, physical=False)
    channels = {}
    for index, name in enumerate(channel_names(record)):
        digital, checksum = record.e_d_signal[index], stated.checksum[index]
        if checksum is not None and not stated.skew[index] and (digital.sum() - checksum) % 65536:
            raise InputError(f"{header.with_name(stated.file_name[index])}: fails its checksum")
        invalid = -2048 if record.fmt[index] == "212" else -32768
        per_frame = record.samps_per_frame[index]
        values = np.where(digital == invalid, np.nan, digital)
        values = values[first * per_frame : (first + frames) * per_frame]
        if cohort.averaged and per_frame > 1:
            # wfdb2mat made the excerpts by integer division, which rounds towards zero.
            values, per_frame = np.trunc(values.reshape(frames, per_frame).mean(axis=1)), 1
        values = (values - record.baseline[index]) / record.adc_gain[index]
        channels[name] = Channel(values, float(lists.FRAME_HZ * per_frame), record.units[index])
    return channels


def _uci_file(data_dir: Path, record: str) -> Path:
    part, cell = record.split("-")
    return _folder("uci", data_dir) / f"Part_{part}" / f"{cell}.csv.gz"


def _uci_record(path: Path, record: str) -> Recording:
    with reading(path, "three rows of numbers"):
        # pandas parses one long column several times faster than three long rows.
        columns = (io.BytesIO(line.replace(b",", b"\n")) for line in read_bytes(path).split())
        rows = [pd.read_csv(text, header=None, dtype=float)[0].to_numpy() for text in columns]
    if [len(row) for row in rows] != 3 * [lists.UCI_SECONDS[record] * lists.FRAME_HZ]:
        raise InputError(f"{path}: is not three signals of {lists.UCI_SECONDS[record]} s")
    ppg, abp, ecg = rows
    fs = float(lists.FRAME_HZ)
    channels = {"PLETH": Channel(ppg, fs), "ABP": Channel(abp, fs, "mmHg")}
    channels["II"] = Channel(ecg, fs, "mV")
    return Recording(record, channels, {"ecg": "II", "ppg": "PLETH", "abp": "ABP"})
