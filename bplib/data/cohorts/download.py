"""Filling the data folder from upstream. Nothing else in the library uses the network."""

import os
import re
import shutil
import sys
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from itertools import groupby
from pathlib import Path, PurePosixPath

from filelock import FileLock, Timeout
from tqdm import tqdm

from bplib.data.cohorts.cohort import Archive, Cohort, Piece, resolve_data_dir
from bplib.data.cohorts.registry import cohort_named
from bplib.data.cohorts.transfer import Connections, NotFoundError, RefusedError, download
from bplib.data.formats.common.files import local_path
from bplib.errors import InputError

UNFINISHED = ".download"  # where a fetch keeps what it has not yet installed
_CHECKSUMS = "SHA256SUMS.txt"
_LARGEST_FILE_BYTES = 100_000_000  # of a cohort that comes as many files
_SLOW_BYTES_PER_S = 240_000  # PhysioNet is reported to give each of the six connections 40 kB/s
_PHYSIONET = "https://physionet.org/files/"
_PHYSIONET_S3 = "https://physionet-open.s3.amazonaws.com/"


def fetch(
    dataset: str,
    data_dir: str | Path | None = None,
    *,
    mirror: str | None = None,
    archive: str | Path | None = None,
) -> None:
    """Download what is missing or damaged of a ``dataset``, such as mimic1, into ``data_dir``.

    ``mirror``, or else ``BPLIB_MIRROR``, is an address that stands in for upstream's folder.
    ``archive`` is upstream's zip file, already on disk: it is read in place of a download. A file
    takes its place only once it is verified, so a fetch can be stopped and run again.
    """
    cohort = cohort_named(dataset)
    folder = resolve_data_dir(data_dir, must_exist=False) / cohort.folder
    mirror = mirror or os.environ.get("BPLIB_MIRROR")
    source = _archive_path(cohort, archive) if archive else _address(cohort, mirror)
    try:
        # A complete folder is not written to, as it may be read-only.
        if (folder / UNFINISHED).exists() or _gaps(cohort, folder):
            folder.mkdir(parents=True, exist_ok=True)
            with FileLock(folder / ".lock", timeout=0):
                _fill(cohort, folder, source, s3_first=not mirror)
    except Timeout as error:
        raise InputError(f"{folder}: another fetch is filling this folder") from error
    except (InputError, OSError) as error:
        cause = f"{folder}: {error.strerror or error}" if isinstance(error, OSError) else error
        advice = f"; run `bplib fetch {dataset}` again to go on"
        if cohort.archive:
            advice += f", or get the archive yourself and run `bplib fetch {dataset} --from FILE`"
        raise InputError(f"{cause}{'' if archive else advice}") from error
    _say(f"{dataset} is complete in {folder}")


def fetch_each(
    datasets: Sequence[str], data_dir: Path | None, mirror: str | None, archive: Path | None
) -> Iterator[InputError]:
    """Fetch each cohort, and yield the error of any that fails. One of them may use ``archive``."""
    cohorts = [cohort_named(name) for name in dict.fromkeys(datasets)]
    packed = [cohort for cohort in cohorts if cohort.archive] or cohorts[:1]
    if archive and len(packed) > 1:
        raise InputError(f"{archive}: name only the one cohort whose archive this is")
    for cohort in cohorts:
        try:
            fetch(
                cohort.name, data_dir, mirror=mirror, archive=archive if cohort in packed else None
            )
        except InputError as error:
            yield error


def _address(cohort: Cohort, mirror: str | None) -> str:
    address = (mirror or cohort.upstream).rstrip("/")
    if not re.match(r"https?://[^/\s]", address):
        raise InputError(f"{address}: a mirror is an address that starts with http:// or https://")
    return address


def _archive_path(cohort: Cohort, archive: str | Path) -> Path:
    if not cohort.archive:
        raise InputError(f"{cohort.name} comes as many files, not as an archive: use a mirror")
    path = local_path(archive)
    if path.is_dir():
        raise InputError(f"{path}: a folder, not an archive")
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    return path


def _gaps(cohort: Cohort, folder: Path) -> list[Piece]:
    gaps = []
    for piece in cohort.pieces(folder.parent):
        try:
            piece.check(piece.files[0])
        except InputError:
            gaps.append(piece)
    return gaps


def _fill(cohort: Cohort, folder: Path, source: Path | str, s3_first: bool) -> None:
    staging = folder / UNFINISHED
    staging.mkdir(exist_ok=True)
    if s3_first and cohort.upstream.startswith(_PHYSIONET) and (gaps := _gaps(cohort, folder)):
        s3 = cohort.upstream.replace(_PHYSIONET, _PHYSIONET_S3)
        with suppress(InputError):  # what came is kept, and PhysioNet is asked for the rest
            _download_checksums(Connections(), s3, staging)  # one attempt shows if S3 has it
            _download_files(cohort, gaps, s3, staging)
    if gaps := _gaps(cohort, folder):
        if not cohort.archive:
            _download_files(cohort, gaps, str(source), staging)
        elif isinstance(source, Path):
            _extract(cohort.archive, gaps, source, staging, str(source))
        else:
            _download_archive(cohort.name, cohort.archive, gaps, source, staging)
    shutil.rmtree(staging)


def _say(message: str) -> None:
    print(message, file=sys.stderr)


def _bar(total: int, initial: int = 0) -> tqdm:
    every_s = 0.2 if sys.stderr.isatty() else 30
    return tqdm(total=total, initial=initial, unit="B", unit_scale=True, mininterval=every_s)


def _download_files(cohort: Cohort, gaps: list[Piece], address: str, staging: Path) -> None:
    def files_of(piece: Piece) -> list[Path]:
        return piece.upstream_files or piece.files

    sizes = [cohort.typical_bytes(file) for piece in gaps for file in files_of(piece)]
    megabytes = max(sum(sizes) / 1e6, 1)
    _say(f"{cohort.name}: about {megabytes:.0f} MB in {len(sizes)} files from {address}")
    minutes = max(sum(sizes) / _SLOW_BYTES_PER_S / 60, 1)
    _say(f"From a slow server that may take {minutes:.0f} min. You can stop it and go on later")
    link = Connections()
    checksums = _published_checksums(link, address, staging)

    def attempt(piece: Piece) -> None:
        staged = [staging / file.name for file in files_of(piece)]
        for file, path in zip(files_of(piece), staged, strict=True):
            name = cohort.upstream_folder + file.relative_to(staging.parent).as_posix()
            if not path.exists():
                url = f"{address}/{name}"
                download(link, url, path, _LARGEST_FILE_BYTES, bar, checksums.get(name))
        try:
            piece.check(staged[0])
        except InputError:
            for path in staged:
                path.unlink()
            raise

    arrivals = link.each(partial(attempt, piece) for piece in gaps)
    with _bar(sum(sizes)) as bar, closing(arrivals):
        for _, of_record in groupby(gaps, lambda piece: piece.record):
            files: list[Path] = []
            for piece in of_record:
                next(arrivals)
                files += reversed(files_of(piece))  # a header never stands without its samples
            for file in files:  # a record lands only when all of it has come
                _install(staging / file.name, file)


def _install(staged: Path, path: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    with staged.open("rb+") as file:
        os.fsync(file.fileno())
    staged.replace(path)


def _download_checksums(link: Connections, address: str, staging: Path) -> None:
    url = f"{address}/{_CHECKSUMS}"
    download(link, url, staging / _CHECKSUMS, _LARGEST_FILE_BYTES, tqdm(disable=True))


def _published_checksums(link: Connections, address: str, staging: Path) -> dict[str, str]:
    path, url = staging / _CHECKSUMS, f"{address}/{_CHECKSUMS}"
    try:
        link.retry(partial(_download_checksums, link, address, staging))
    except NotFoundError:
        _say(f"There is no {_CHECKSUMS}: signals are checked against their headers' checksums")
        return {}
    lines = re.findall(r"(?m)^([0-9a-f]{64}) [ *]?(?:\./)?(\S+)", path.read_text("latin-1"))
    if not lines:
        raise InputError(f"{url}: is not a list of checksums")
    return {name: checksum for checksum, name in lines}


def _download_archive(
    name: str, archive: Archive, gaps: list[Piece], address: str, staging: Path
) -> None:
    link, url, path = Connections(), f"{address}/{archive.name}", staging / f"{name}.zip"
    size = f"{archive.size / 1e9:g} GB" if archive.size >= 1e9 else f"{archive.size / 1e6:.1f} MB"
    count = len({piece.record for piece in gaps})
    _say(f"{name}: {count} records from an archive of {size} at {address}. {archive.disk}")

    def attempt() -> None:
        if not path.exists():
            begun_bytes = sum(file.stat().st_size for file in staging.glob(f"{path.name}.part"))
            with _bar(archive.size, begun_bytes) as bar:
                download(link, url, path, 2 * archive.size, bar, looks_cut=_lacks_its_end)
        try:
            _extract(archive, gaps, path, staging, url)
        except InputError:
            path.unlink()  # or no later run, from whatever mirror, could get past it
            raise

    link.retry(attempt)


def _lacks_its_end(archive: Path) -> bool:
    with archive.open("rb") as file:
        return file.read(2) == b"PK" and not zipfile.is_zipfile(file)


def _extract(archive: Archive, gaps: list[Piece], path: Path, staging: Path, source: str) -> None:
    def unpack(name: str) -> Path:
        """Whatever path the archive gives the member, it is not used. Its CRC is checked."""
        found = [one for one in members.infolist() if PurePosixPath(one.filename).name == name]
        if not found or found[0].file_size > archive.size:
            raise InputError(f"the archive holds no usable {name}")
        if found[0].file_size > _LARGEST_FILE_BYTES:
            _say(f"Taking records from {name}")
        with members.open(found[0]) as member, (staging / "member").open("wb") as unpacked:
            shutil.copyfileobj(member, unpacked, 1 << 20)
        return staging / "member"

    try:
        with zipfile.ZipFile(path) as members:
            archive.extract(gaps, unpack)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(f"{source}: the archive is damaged or cut off ({error})") from error
    except RuntimeError as error:  # locked, or packed by a method that Python lacks
        raise RefusedError(f"{source}: the archive cannot be unpacked ({error})") from error
    except InputError as error:  # whole, but not the cohort's
        raise RefusedError(f"{source}: {error}") from error
