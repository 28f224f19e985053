"""Keeping the results of costly steps on disk, so that an interrupted build resumes."""

import contextlib
import functools
import hashlib
import io
import os
import pickle
import time
from collections.abc import Callable
from pathlib import Path
from types import CodeType
from typing import Any, ParamSpec, TypeVar

import cloudpickle

from bplib.atomic import write_whole

__all__ = ["cached"]

_P = ParamSpec("_P")
_T = TypeVar("_T")

# The build names the folder, and empties it when bplib or a library has changed.
FOLDER_VARIABLE = "BPLIB_STEP_CACHE"
_WORTH_KEEPING_S = 0.3


def cached(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """During ``bplib build``, reuse what ``function`` returned for the same arguments.

    At any other time it is simply called. The result must follow from the arguments alone, and
    callers must not rely on changes made to them. Arguments count by content, as do functions
    defined in a notebook. A change to ``bplib`` or to an installed library starts afresh. A call
    that takes under 0.3 s, cannot be pickled or is given a notebook's own class is not reused.
    """

    @functools.wraps(function)
    def reusing(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        folder = os.environ.get(FOLDER_VARIABLE)
        key = _key(function, args, kwargs) if folder else None
        if not folder or not key:
            return function(*args, **kwargs)
        path = Path(folder) / key
        with contextlib.suppress(Exception):  # absent or damaged: compute it
            return pickle.loads(path.read_bytes())
        started = time.perf_counter()
        result = function(*args, **kwargs)
        if time.perf_counter() - started >= _WORTH_KEEPING_S:
            with contextlib.suppress(Exception):  # a full disk must not cost the result
                write_whole(path, cloudpickle.dumps(result))
        return result

    return reusing


class _KeyPickler(cloudpickle.Pickler):
    """Cloudpickle holds a notebook function's code, and not just its name."""

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, CodeType) and thing.co_filename:  # new in every kernel
            return str, (thing.replace(co_filename="", co_firstlineno=1),)
        return super().reducer_override(thing)


def _key(*call: Any) -> str | None:
    pickled = io.BytesIO()
    try:
        _KeyPickler(pickled).dump(call)
    except Exception:
        return None
    return hashlib.sha256(pickled.getbuffer()).hexdigest()
