"""One file over HTTP, with a time-out, a size limit, retries and a check."""

import hashlib
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from tqdm import tqdm

from bplib.errors import InputError

ATTEMPTS = 3
PAUSE_S = 2.0  # doubles with each attempt
TIMEOUT_S = 60.0


class RefusedError(InputError):
    """The server's answer is final, so there is no use in asking again."""


class NotFoundError(RefusedError):
    """The server has no such file."""


def with_retries(attempt: Callable[[], None]) -> None:
    """Call ``attempt`` until it raises no ``InputError``, up to ``ATTEMPTS`` times."""
    for number in range(1, ATTEMPTS + 1):
        try:
            return attempt()
        except InputError as error:
            if isinstance(error, RefusedError) or number == ATTEMPTS:
                raise
        time.sleep(PAUSE_S * 2 ** (number - 1))


class _Sink:
    """Where pooch writes. No file is made until something arrives."""

    def __init__(self, url: str, open_file: Callable[[], BinaryIO], limit: int, bar: tqdm) -> None:
        self._url, self._open_file, self._room, self._bar = url, open_file, limit, bar
        self.file: BinaryIO | None = None
        self.digest = hashlib.sha256()

    def write(self, chunk: bytes) -> None:
        self._room -= len(chunk)
        if self._room < 0:
            raise RefusedError(f"{self._url}: far larger than this file should be")
        self.file = self.file or self._open_file()
        self.file.write(chunk)
        self.digest.update(chunk)
        self._bar.update(len(chunk))

    def flush(self) -> None:
        if self.file:
            self.file.flush()


def download(url: str, path: Path, limit: int, bar: tqdm, sha256: str | None = None) -> None:
    """One attempt. ``path`` appears only when all of the file has come and its checksum holds."""
    import pooch  # slow to import, and seldom needed

    partial = path.with_name(f"{path.name}.part")
    with ExitStack() as files:
        sink = _Sink(url, lambda: files.enter_context(partial.open("wb")), limit, bar)
        try:
            pooch.HTTPDownloader(timeout=TIMEOUT_S, chunk_size=1 << 16)(url, sink, None)
        except InputError:
            raise
        except (OSError, ValueError) as error:
            if isinstance(error, OSError) and not hasattr(error, "response"):
                raise  # the disk's fault, not the network's
            raise _explained(url, error) from error
    if not sink.file:
        raise InputError(f"{url}: the server sent an empty file")
    if sha256 and sink.digest.hexdigest() != sha256:
        raise InputError(f"{url}: does not match the published SHA-256 checksum")
    partial.replace(path)


def _explained(url: str, error: Exception) -> InputError:
    status = getattr(getattr(error, "response", None), "status_code", None)
    if status in (404, 410):
        return NotFoundError(f"{url}: not on the server (HTTP {status})")
    if status:
        is_final = status < 500 and status not in (408, 429)
        return (RefusedError if is_final else InputError)(f"{url}: the server says HTTP {status}")
    if "timed out" in str(error):
        return InputError(f"{url}: no answer within {TIMEOUT_S:g} s")
    return InputError(f"{url}: the connection failed or was cut off ({type(error).__name__})")
