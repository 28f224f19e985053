"""Keeping the results of costly steps on disk, so that an interrupted build resumes."""

import contextlib
import functools
import hashlib
import io
import os
import pickle
import sys
import time
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import cloudpickle

_P = ParamSpec("_P")
_T = TypeVar("_T")

_FOLDER_VARIABLE = "BPLIB_STEP_CACHE"
_WORTH_KEEPING_S = 1.0
_LARGEST_STEP_BYTES = 100 * 2**20
_FOLDER_BYTES = 2**30
_PACKAGE = Path(__file__).resolve().parent
_IMPORTED_AT = time.time()


def cached(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """During ``bplib build``, reuse what ``function`` returned for the same arguments.

    At any other time it is simply called. The result must follow from the arguments alone, and
    callers must not rely on changes made to them. Arguments count by content, as do functions
    defined in a notebook. A change to ``bplib`` or to an installed library starts afresh. A call
    that takes under a second, cannot be pickled or is given a notebook's own class is not reused.
    """

    @functools.wraps(function)
    def reusing(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        folder = os.environ.get(_FOLDER_VARIABLE)
        key = _key(function, args, kwargs) if folder else None
        if not folder or not key:
            return function(*args, **kwargs)
        path = Path(folder) / key
        with contextlib.suppress(Exception):  # absent or damaged: compute it
            found = pickle.loads(path.read_bytes())
            os.utime(path)
            return found
        started = time.perf_counter()
        result = function(*args, **kwargs)
        if time.perf_counter() - started >= _WORTH_KEEPING_S:
            with contextlib.suppress(Exception):  # a full disk must not cost the result
                _keep(result, path)
        return result

    return reusing


class _KeyPickler(cloudpickle.Pickler):
    """Cloudpickle holds a notebook function's code, and not just its name."""

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, types.CodeType) and thing.co_filename:  # new in every kernel
            return str, (thing.replace(co_filename="", co_firstlineno=1),)
        return super().reducer_override(thing)


def _key(*call: Any) -> str | None:
    pickled = io.BytesIO()
    try:
        _KeyPickler(pickled).dump([_surroundings(), *call])
    except Exception:
        return None
    return hashlib.sha256(pickled.getbuffer()).hexdigest()


def _libraries() -> list[str]:
    """Python's version, and the name and version of everything installed."""
    found = {path.stem for entry in sys.path if entry for path in Path(entry).glob("*.*-info")}
    return [" ".join(sys.version.split()), *sorted(found)]


def _computing_code() -> list[Path]:
    aside = {*_PACKAGE.glob("publishing/*"), *_PACKAGE.glob("_book/**/*"), _PACKAGE / "cli.py"}
    return sorted(set(_PACKAGE.rglob("*.py")) - aside)


@functools.cache
def _surroundings() -> str:
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in _computing_code())).hexdigest()


def _keep(result: Any, path: Path) -> None:
    if any(_IMPORTED_AT < file.stat().st_mtime <= time.time() for file in _computing_code()):
        return  # the code that ran may not be the code in the key
    content = cloudpickle.dumps(result)
    if len(content) <= _LARGEST_STEP_BYTES:
        path.parent.mkdir(parents=True, exist_ok=True)
        _replace(path, content)
        _trim(path.parent, _FOLDER_BYTES)


def _replace(path: Path, content: bytes) -> None:
    """Write a file so that a reader sees the old content or the new, never a part."""
    part = path.with_name(f".{path.name}.{os.urandom(4).hex()}.part")
    try:
        part.write_bytes(content)
        part.replace(path)
    finally:
        part.unlink(missing_ok=True)


def _trim(folder: Path, limit_bytes: int) -> None:
    """Delete the files used longest ago until the rest fit."""
    files = []
    for path in folder.iterdir():
        with contextlib.suppress(FileNotFoundError):  # another process is trimming too
            status = path.stat()
            files.append((status.st_mtime_ns, status.st_size, path))
    for _, size, path in sorted(files, reverse=True):
        limit_bytes -= size
        if limit_bytes < 0:
            path.unlink(missing_ok=True)
