"""Files over HTTP, several at once, with a time-out, a size limit, retries and resumption."""

import hashlib
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager
from pathlib import Path
from threading import Semaphore, Thread
from typing import Any

from tqdm import tqdm

from bplib.errors import InputError

CONNECTIONS = 6
ATTEMPTS = 3
PAUSE_S = 2.0  # doubles with each attempt
TIMEOUT_S = 60.0
LONGEST_WAIT_S = 600.0
COSTLY_BYTES = 10**9  # a server that loses this much twice is not asked a third time
_POLL_S = 0.05


class RefusedError(InputError):
    """The server's answer is final, so there is no use in asking again."""


class NotFoundError(RefusedError):
    """The server has no such file."""


class _BusyError(InputError):
    """The server has too much to do, and may have said when to come back."""

    def __init__(self, message: str, wait_s: float) -> None:
        super().__init__(message)
        self.wait_s = wait_s


class _AdvancedError(InputError):
    """A resumed download was cut again, but came further."""


class Connections:
    """Threads that take turns, so that only their waiting overlaps and they can be left at once."""

    def __init__(self) -> None:
        self._turn, self._ended = Semaphore(), False  # not a lock, as a lone caller holds none
        self._open, self._allowed, self._not_before_s = 0, CONNECTIONS, 0.0

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """Give up the turn for a call that may block, and that touches no file."""
        self._turn.release()
        try:
            yield
        finally:
            self._turn.acquire()
            if self._ended:
                raise CancelledError

    def retry(self, attempt: Callable[[], None]) -> None:
        """Call ``attempt`` until it raises no ``InputError``, or has failed ``ATTEMPTS`` times."""
        failures, due_s = 0, 0.0
        while True:
            while self._open >= self._allowed or time.monotonic() < max(due_s, self._not_before_s):
                with self.waiting():
                    time.sleep(_POLL_S)
            self._open += 1
            try:
                return attempt()
            except InputError as error:
                is_crowded = isinstance(error, _BusyError) and self._open > 1
                failures += not (is_crowded or isinstance(error, _AdvancedError))
                if isinstance(error, RefusedError) or failures == ATTEMPTS:
                    raise
                due_s = time.monotonic() + PAUSE_S * 2 ** max(failures - 1, 0)
                if isinstance(error, _BusyError):
                    self._allowed = max(self._allowed - 1, 1)
                    self._not_before_s = max(self._not_before_s, time.monotonic() + error.wait_s)
                    if error.wait_s:
                        tqdm.write(f"{error}; waiting {error.wait_s:.0f} s, as it asks", sys.stderr)
            finally:
                self._open -= 1

    def each(self, attempts: Iterable[Callable[[], None]]) -> Generator[None, None, None]:
        """Retry several at once, and yield as each succeeds, in order. None writes once closed."""
        jobs = [(attempt, Future[None]()) for attempt in attempts]
        queue = deque(jobs)

        def work() -> None:
            with self._turn:
                while queue:
                    attempt, outcome = queue.popleft()
                    try:
                        self.retry(attempt)
                        outcome.set_result(None)
                    except BaseException as error:
                        queue.clear()
                        outcome.set_exception(error)

        try:
            for _ in range(CONNECTIONS):  # a pool would wait for a silent server, even after Ctrl-C
                Thread(target=work, name="bplib fetch", daemon=True).start()
            for _, outcome in jobs:
                while not outcome.done():
                    wait([outcome], _POLL_S)  # on Windows, Ctrl-C cannot end an unlimited wait
                yield outcome.result()
        finally:
            self._ended = True
            with self._turn:
                queue.clear()


def download(
    link: Connections,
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
        with link.waiting():
            response = requests.get(url, headers=headers, stream=True, timeout=TIMEOUT_S)
    except (requests.RequestException, ValueError) as error:
        raise InputError(f"{url}: {_cause(error)}") from error

    with response:
        resumed = response.status_code == 206
        goes_on = response.headers.get("Content-Range", "").startswith(f"bytes {had}-")
        if had and (response.status_code == 416 or (resumed and not goes_on)):
            partial.unlink()
            return download(link, url, path, limit, bar, sha256, looks_cut)
        _require_success(url, response)
        if not resumed:
            partial.write_bytes(b"")
            version.write_text(_version(response), "latin-1")
            bar.update(-min(had, bar.n))
        cause = _append(link, url, response, partial, limit, bar)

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


def _append(
    link: Connections, url: str, response: Any, partial: Path, limit: int, bar: tqdm
) -> str:
    """Add the body to ``partial``, and say what cut it short, if anything did."""
    from urllib3.exceptions import HTTPError

    with partial.open("ab") as file:
        try:
            while file.tell() <= limit:
                with link.waiting():
                    chunk = response.raw.read1(2**16, True)  # unlike `read`, keeps all before a cut
                if not chunk:
                    break
                file.write(chunk)
                file.flush()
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
    raise _BusyError(message, wait_s) if wait_s or status in (429, 503) else InputError(message)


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
