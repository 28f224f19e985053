"""Keeping the results of costly steps on disk, so that an interrupted build resumes."""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import time
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import cloudpickle
from joblib.hashing import NumpyHasher

_P = ParamSpec("_P")
_T = TypeVar("_T")

_FOLDER_VARIABLE = "BPLIB_STEP_CACHE"
_WORTH_KEEPING_S = 1.0
_LARGEST_STEP_BYTES = 100 * 2**20
_FOLDER_BYTES = 2**30
_PACKAGE = Path(__file__).resolve().parent
_IMPORTED_AT = time.time()
# Entries of a class that Python fills in by itself, and not always in the same way.
_BOOKKEEPING = {"__dict__", "__weakref__", "__slotnames__", "__doc__", "_abc_impl"}


def cached(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """During ``bplib build``, reuse what ``function`` returned for the same arguments.

    At any other time it is simply called. The result must follow from the arguments alone, and
    callers must not rely on changes made to them. Arguments count by content, as do functions
    and classes defined in a notebook. A change to ``bplib`` or to an installed library starts
    afresh. A call that takes under a second, or cannot be pickled, is not kept.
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


class _ContentHasher(NumpyHasher):
    """Pickle knows a function or class by name, which in a notebook says nothing of its code."""

    def reducer_override(self, thing: Any) -> Any:
        content: Any
        if isinstance(thing, types.ModuleType):
            content = thing.__name__
        elif isinstance(thing, types.CodeType):
            content = [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames]
        elif isinstance(thing, staticmethod | classmethod):
            content = thing.__func__
        elif isinstance(thing, property):
            content = [thing.fget, thing.fset]
        elif isinstance(thing, functools._lru_cache_wrapper):
            content = thing.__wrapped__
        elif isinstance(thing, types.FunctionType) and not _in_a_library(thing):
            used = {name: thing.__globals__.get(name) for name in _names(thing.__code__)}
            enclosed = [cell.cell_contents for cell in thing.__closure__ or ()]
            defaults = [thing.__defaults__, thing.__kwdefaults__]
            content = [thing.__code__, defaults, enclosed, used, vars(thing)]
        elif isinstance(thing, type) and not _in_a_library(thing):
            members = {name: item for name, item in vars(thing).items() if name not in _BOOKKEEPING}
            content = [thing.__name__, thing.__bases__, members]
        else:
            return NotImplemented
        # Given as state, content may refer back to the thing itself.
        return str, (type(thing).__name__,), [content]


def _in_a_library(thing: Any) -> bool:
    return thing.__module__ not in ("__main__", None) and "<" not in thing.__qualname__


def _names(code: types.CodeType) -> set[str]:
    inner = [_names(item) for item in code.co_consts if isinstance(item, types.CodeType)]
    return set(code.co_names).union(*inner)


def _key(function: Any, args: Any, kwargs: Any) -> str | None:
    # A decorated function's name leads to its wrapper, so pickle would refuse it.
    named = (function.__module__, function.__qualname__) if _in_a_library(function) else function
    try:
        return _ContentHasher(hash_name="sha1").hash([_surroundings(), named, args, kwargs])
    except Exception:
        return None


def _libraries() -> list[str]:
    """Python's version, and the name and version of everything installed."""
    found = {path.stem for entry in sys.path if entry for path in Path(entry).glob("*.*-info")}
    return [sys.version, *sorted(found)]


def _computing_code() -> list[Path]:
    aside = {*_PACKAGE.glob("publishing/*"), *_PACKAGE.glob("_book/**/*"), _PACKAGE / "cli.py"}
    return sorted(set(_PACKAGE.rglob("*.py")) - aside)


@functools.cache
def _surroundings() -> str:
    code = b"\0".join(path.read_bytes() for path in _computing_code())
    return hashlib.sha256(code + repr(_libraries()).encode()).hexdigest()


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
