"""Filling the data folder from upstream. Nothing else in the library uses the network."""

import gzip
import os
import re
import shutil
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np
from filelock import FileLock, Timeout
from tqdm import tqdm

from bplib.data import _cohort_lists as lists
from bplib.data import cohorts
from bplib.data._files import local_path, reading
from bplib.data._monitor import read_monitor
from bplib.data._transfer import NotFoundError, RefusedError, download, with_retries
from bplib.data._wfdb import check_annotations
from bplib.errors import InputError

IN_ONE_ARCHIVE = ("uci",)

_UPSTREAM = {
    "mimic1": "https://physionet.org/files/mimicdb/1.0.0",
    "uci": "https://archive.ics.uci.edu/static/public/340",
}
_UNFINISHED = ".download"  # where fetch keeps what it has not yet installed
_CHECKSUMS = "SHA256SUMS.txt"
_UCI_ARCHIVE = "cuff+less+blood+pressure+estimation.zip"
_UCI_BYTES = 3_400_000_000
_TYPICAL_BYTES = {".hea": 500, ".dat": 1_700_000, ".txt": 65_000}
_TYPICAL_ANNOTATION_BYTES = 700_000
_MAX_MIMIC1_FILE_BYTES = 100_000_000


def fetch(
    dataset: str,
    data_dir: str | Path | None = None,
    *,
    mirror: str | None = None,
    archive: str | Path | None = None,
) -> None:
    """Download what is missing or damaged of ``"mimic1"`` or ``"uci"`` into ``data_dir``.

    ``mirror``, or else ``BPLIB_MIRROR``, is an address that stands in for upstream's folder.
    ``archive`` is upstream's zip file, already on disk: it is read in place of a download. A file
    takes its place only once it is verified, so a fetch can be stopped and run again.
    """
    folder = cohorts._folder(dataset, cohorts.resolve_data_dir(data_dir, must_exist=False))
    find_gaps = {"mimic1": _mimic1_gaps, "uci": _uci_gaps}[dataset]
    advice = f"run `bplib fetch {dataset}` again to go on"
    if archive:
        fill = partial(_uci_from_archive, _archive_path(dataset, archive))
        advice = "name a whole copy of upstream's archive"
    else:
        address = (mirror or os.environ.get("BPLIB_MIRROR") or _UPSTREAM[dataset]).rstrip("/")
        if not re.match(r"https?://[^/\s]", address):
            raise InputError(
                f"{address}: a mirror is an address that starts with http:// or https://"
            )
        fill = partial({"mimic1": _fetch_mimic1, "uci": _fetch_uci}[dataset], address)
        if dataset in IN_ONE_ARCHIVE:
            advice += (
                f", or get the archive another way and run `bplib fetch {dataset} --from FILE`"
            )
    staging = folder / _UNFINISHED
    try:
        # A complete folder is not written to, as it may be read-only.
        if staging.exists() or find_gaps(folder.parent):
            folder.mkdir(parents=True, exist_ok=True)
            with FileLock(folder / ".lock", timeout=0):
                staging.mkdir(exist_ok=True)
                fill(folder.parent, staging)
                shutil.rmtree(staging)
    except Timeout as error:
        raise InputError(f"{folder}: another fetch is filling this folder") from error
    except (InputError, OSError) as error:
        cause = f"{folder}: {error.strerror or error}" if isinstance(error, OSError) else error
        raise InputError(f"{cause}; {advice}") from error
    _say(f"{dataset} is complete in {folder}")


def fetch_each(
    datasets: Sequence[str], data_dir: Path | None, mirror: str | None, archive: Path | None
) -> Iterator[InputError]:
    """Fetch each cohort, and yield the error of any that fails. One of them may use ``archive``."""
    datasets = list(dict.fromkeys(datasets))
    archived = [name for name in datasets if name in IN_ONE_ARCHIVE] or datasets
    for name in datasets:
        try:
            fetch(name, data_dir, mirror=mirror, archive=archive if name == archived[0] else None)
        except InputError as error:
            yield error


def _archive_path(dataset: str, archive: str | Path) -> Path:
    if dataset not in IN_ONE_ARCHIVE:
        raise InputError(f"{dataset} comes as many files, not as an archive: use a mirror for it")
    if not (path := local_path(archive)).is_file():
        raise InputError(
            f"{path}: {'a folder, not an archive' if path.is_dir() else 'no such file'}"
        )
    return path


def _say(message: str) -> None:
    print(message, file=sys.stderr)


def _bar(total: int, initial: int = 0) -> tqdm:
    every_s = 0.2 if sys.stderr.isatty() else 30
    return tqdm(total=total, initial=initial, unit="B", unit_scale=True, mininterval=every_s)


def _passes(check: Callable[[Path], object], path: Path) -> bool:
    try:
        check(path)
    except InputError:
        return False
    return True


def _install(staged: Path, path: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    with staged.open("rb+") as file:
        os.fsync(file.fileno())
    staged.replace(path)


class _Item(NamedTuple):
    """Files that are fetched together, and a check that is given the first of them."""

    files: list[Path]
    check: Callable[[Path], object]


def _check_numerics(path: Path) -> None:
    read_monitor([path], whole=True)


def _mimic1_gaps(data_dir: Path) -> list[_Item]:
    gaps = []
    for record, cohort in lists.MIMIC1.items():
        for segment in cohort.segments:
            check = partial(cohorts._excerpt, cohort=cohort, segment=segment)
            if not _passes(check, (files := cohorts._segment_files(data_dir, record, segment))[0]):
                stem = files[0].with_name(f"{record}{segment:05}")
                gaps.append(_Item([stem.with_suffix(".hea"), stem.with_suffix(".dat")], check))
        others = [_Item([f], _check_numerics) for f in cohorts._numerics_files(data_dir, record)]
        others += [
            _Item([f], check_annotations) for f in cohorts._annotation_files(data_dir, record)
        ]
        gaps += [item for item in others if not _passes(item.check, item.files[0])]
    return gaps


def _fetch_mimic1(address: str, data_dir: Path, staging: Path) -> None:
    if not (gaps := _mimic1_gaps(data_dir)):
        return
    files = [file for item in gaps for file in item.files]
    size = sum(_TYPICAL_BYTES.get(file.suffix, _TYPICAL_ANNOTATION_BYTES) for file in files)
    _say(f"mimic1: about {max(size / 1e6, 1):.0f} MB in {len(files)} files from {address}")
    checksums = _published_checksums(address, staging)

    def attempt(item: _Item, bar: tqdm) -> None:
        for file in item.files:
            name = f"{file.parent.name}/{file.name}"
            if not (staged := staging / file.name).exists():
                download(
                    f"{address}/{name}", staged, _MAX_MIMIC1_FILE_BYTES, bar, checksums.get(name)
                )
        try:
            item.check(staging / item.files[0].name)
        except InputError:
            for file in item.files:
                (staging / file.name).unlink()
            raise

    with _bar(size) as bar:
        # A record lands only when all of it has come.
        for _, of_record in groupby(gaps, lambda item: item.files[0].parent):
            items = list(of_record)
            for item in items:
                with_retries(partial(attempt, item, bar))
            for item in items:
                for file in reversed(item.files):  # a header never stands without its samples
                    _install(staging / file.name, file)


def _published_checksums(address: str, staging: Path) -> dict[str, str]:
    path, url = staging / _CHECKSUMS, f"{address}/{_CHECKSUMS}"
    try:
        with_retries(partial(download, url, path, _MAX_MIMIC1_FILE_BYTES, tqdm(disable=True)))
    except NotFoundError:
        _say(f"There is no {_CHECKSUMS}: signals are checked against their headers' checksums")
        return {}
    lines = re.findall(r"(?m)^([0-9a-f]{64}) [ *]?(?:\./)?(\S+)", path.read_text("latin-1"))
    if not lines:
        raise InputError(f"{url}: is not a list of checksums")
    return {name: checksum for checksum, name in lines}


def _uci_gaps(data_dir: Path) -> list[str]:
    return [
        record
        for record in lists.UCI_SECONDS
        if not _passes(
            partial(cohorts._uci_record, record=record), cohorts._uci_file(data_dir, record)
        )
    ]


def _fetch_uci(address: str, data_dir: Path, staging: Path) -> None:
    if not (gaps := _uci_gaps(data_dir)):
        return
    url, archive = f"{address}/{_UCI_ARCHIVE}", staging / "uci.zip"
    _say(
        f"uci: {len(gaps)} records from an archive of {_UCI_BYTES / 1e9:g} GB at {address}. "
        "It needs about 5 GB of disk while it runs, and leaves 35 MB"
    )

    def attempt() -> None:
        if not archive.exists():
            begun = staging / "uci.zip.part"
            with _bar(_UCI_BYTES, begun.stat().st_size if begun.exists() else 0) as bar:
                download(url, archive, 2 * _UCI_BYTES, bar, looks_cut=_lacks_its_end)
        try:
            _uci_from_archive(archive, data_dir, staging, url)
        except InputError:
            archive.unlink()  # or no later run, from whatever mirror, could get past it
            raise

    with_retries(attempt)


def _lacks_its_end(archive: Path) -> bool:
    with archive.open("rb") as file:
        return file.read(2) == b"PK" and not zipfile.is_zipfile(file)


def _uci_from_archive(archive: Path, data_dir: Path, staging: Path, url: str = "") -> None:
    source, unpacked, staged = url or str(archive), staging / "part.mat", staging / "record.csv.gz"
    for part, records in groupby(_uci_gaps(data_dir), lambda record: record.split("-")[0]):
        _say(f"Taking records from Part_{part}.mat")
        _unpack(archive, f"Part_{part}.mat", unpacked, source)
        for record in records:
            staged.write_bytes(gzip.compress(_uci_csv(unpacked, record, source), 6, mtime=0))
            _install(staged, cohorts._uci_file(data_dir, record))


def _unpack(archive: Path, name: str, path: Path, url: str) -> None:
    """Copy one member to ``path``, whatever path the archive gives it. Its CRC is checked."""
    try:
        with zipfile.ZipFile(archive) as members:
            found = [m for m in members.infolist() if PurePosixPath(m.filename).name == name]
            if not found or found[0].file_size > _UCI_BYTES:
                raise RefusedError(f"{url}: the archive holds no usable {name}")
            with members.open(found[0]) as source, path.open("wb") as target:
                shutil.copyfileobj(source, target, 1 << 20)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(f"{url}: the archive is damaged or cut off ({error})") from error
    except RuntimeError as error:  # locked, or packed by a method that Python lacks
        raise RefusedError(f"{url}: the archive cannot be unpacked ({error})") from error


def _uci_csv(path: Path, record: str, url: str) -> bytes:
    """One cell of a part, which is all that is read of it, to five significant digits."""
    import h5py

    part, cell = record.split("-")
    seconds = lists.UCI_SECONDS[record]
    refusal = RefusedError(
        f"{url}: cell {cell} of Part_{part}.mat is not the cohort's record of {seconds} s"
    )
    try:
        with reading(path, "MATLAB 7.3"), h5py.File(path) as file:
            cells = file[next(name for name in file if not name.startswith("#"))]
            samples = file[np.ravel(cells)[int(cell) - 1]]
            # HDF5 turns MATLAB's matrices round.
            is_record = samples.shape == (seconds * lists.FRAME_HZ, 3)
            if not is_record or samples.external or samples.is_virtual:
                raise refusal
            rows = samples[()].T.tolist()
    except InputError as error:
        raise refusal from error.__cause__
    return "".join(",".join(f"{x:.5g}" for x in row) + "\n" for row in rows).encode()
