"""One file over HTTP, with a time-out, a size limit, retries, resumption and a check."""

import hashlib
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tqdm import tqdm

from bplib.errors import InputError

ATTEMPTS = 3
PAUSE_S = 2.0  # doubles with each attempt
TIMEOUT_S = 60.0
LONGEST_WAIT_S = 600.0
COSTLY_BYTES = 10**9  # a server that loses this much twice is not asked a third time


class RefusedError(InputError):
    """The server's answer is final, so there is no use in asking again."""


class NotFoundError(RefusedError):
    """The server has no such file."""


class _BusyError(InputError):
    """The server has said when to come back."""

    def __init__(self, message: str, wait_s: float) -> None:
        super().__init__(message)
        self.wait_s = wait_s


class _AdvancedError(InputError):
    """A resumed download was cut again, but came further."""


def with_retries(attempt: Callable[[], None]) -> None:
    """Call ``attempt`` until it raises no ``InputError``, or has failed ``ATTEMPTS`` times."""
    failures = 0
    while True:
        try:
            return attempt()
        except _AdvancedError:
            time.sleep(PAUSE_S)
        except InputError as error:
            failures += 1
            if isinstance(error, RefusedError) or failures == ATTEMPTS:
                raise
            pause_s = PAUSE_S * 2 ** (failures - 1)
            if isinstance(error, _BusyError):
                pause_s = max(pause_s, error.wait_s)
                tqdm.write(f"{error}; waiting {pause_s:.0f} s, as it asks", file=sys.stderr)
            time.sleep(pause_s)


def download(
    url: str,
    path: Path,
    limit: int,
    bar: tqdm,
    sha256: str | None = None,
    looks_cut: Callable[[Path], bool] = lambda path: False,
) -> None:
    """One attempt, which goes on from what the last one left if the server allows.

    ``path`` appears only when all of the file has come and its checksum holds. ``looks_cut`` is
    for a server that states no length, and so can stop early without its showing.
    """
    import requests  # slow to import, and seldom needed

    partial = path.with_name(f"{path.name}.part")
    version = path.with_name(f"{path.name}.version")  # the server's name for what `partial` is of
    had = partial.stat().st_size if partial.exists() else 0
    headers = {"Accept-Encoding": "identity"}  # or a range would count packed bytes
    if had:
        headers["Range"] = f"bytes={had}-"
        if version.exists() and (known := version.read_text("latin-1")):
            headers["If-Range"] = known
    try:
        response = requests.get(url, headers=headers, stream=True, timeout=TIMEOUT_S)
    except (requests.RequestException, ValueError) as error:
        raise InputError(f"{url}: {_cause(error)}") from error

    with response:
        resumed = response.status_code == 206
        goes_on = response.headers.get("Content-Range", "").startswith(f"bytes {had}-")
        if had and (response.status_code == 416 or (resumed and not goes_on)):
            partial.unlink()
            return download(url, path, limit, bar, sha256, looks_cut)
        _require_success(url, response)
        if not resumed:
            partial.write_bytes(b"")
            version.write_text(_version(response), "latin-1")
            bar.update(-min(had, bar.n))
        cause = _append(url, response, partial, limit, bar)

    size = partial.stat().st_size
    total = response.headers.get("Content-Range", "").rpartition("/")[2]
    if not cause and (looks_cut(partial) or (total.isdigit() and size < int(total))):
        cause = "the connection was cut off"
    if cause:
        message = f"{url}: {cause}, after {_in_words(size)}"
        if resumed and size > had:
            raise _AdvancedError(message)
        if had and not resumed:
            message += ", and this server cannot resume a download"
            raise (RefusedError if min(had, size) >= COSTLY_BYTES else InputError)(message)
        raise InputError(message)
    if not size:
        raise InputError(f"{url}: the server sent an empty file")
    if sha256 and _sha256(partial) != sha256:
        partial.unlink()
        raise InputError(f"{url}: does not match the published SHA-256 checksum")
    partial.replace(path)


def _append(url: str, response: Any, partial: Path, limit: int, bar: tqdm) -> str:
    """Add the body to ``partial``, and say what cut it short, if anything did."""
    from urllib3.exceptions import HTTPError

    with partial.open("ab") as file:
        try:
            # Unlike `read`, this hands over what came before a cut.
            while file.tell() <= limit and (chunk := response.raw.read1(2**16, True)):
                file.write(chunk)
                bar.update(len(chunk))
        except HTTPError as error:
            return _cause(error)
    if partial.stat().st_size > limit:
        partial.unlink()
        raise RefusedError(f"{url}: far larger than this file should be")
    return ""


def _require_success(url: str, response: Any) -> None:
    status = response.status_code
    if status in (200, 206):
        return
    if status in (404, 410):
        raise NotFoundError(f"{url}: not on the server (HTTP {status})")
    message = f"{url}: the server says HTTP {status}"
    if status < 500 and status not in (408, 429):
        raise RefusedError(message)
    wait_s = _retry_after_s(response.headers.get("Retry-After", ""))
    if wait_s > LONGEST_WAIT_S:
        raise RefusedError(f"{message}, and asks for a wait of {wait_s / 60:.0f} minutes")
    raise _BusyError(message, wait_s) if wait_s else InputError(message)


def _retry_after_s(header: str) -> float:
    """The header holds seconds or a date."""
    from urllib3.exceptions import InvalidHeader
    from urllib3.util import Retry

    try:
        return Retry().parse_retry_after(header)
    except (InvalidHeader, ValueError, OverflowError):
        return 0.0


def _version(response: Any) -> str:
    tag = response.headers.get("ETag", "")
    is_exact = tag and not tag.startswith("W/")  # a range may not rest on a weak tag
    return tag if is_exact else response.headers.get("Last-Modified", "")


def _cause(error: Exception) -> str:
    if "timed out" in str(error):
        return f"no answer within {TIMEOUT_S:g} s"
    return f"the connection failed or was cut off ({type(error).__name__})"


def _in_words(size: int) -> str:
    return f"{size / 2**30:.2f} GiB" if size >= COSTLY_BYTES else f"{size:,} bytes"


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
