"""A progress bar for someone who waits at a notebook or a script."""

import os
import sys
from collections.abc import Iterable
from typing import TypeVar

_T = TypeVar("_T")
_PATIENCE_S = 2


def progress(steps: Iterable[_T], what: str, total: int | None = None) -> Iterable[_T]:
    """The ``steps``, with a bar that appears after two seconds and goes when they end.

    ``what`` labels the bar, and ``total`` counts steps that have no length.
    It is shown in a notebook, and by a script at a terminal. A build and a command show nothing.
    """
    is_watched = "ipykernel.kernelapp" in sys.modules or (sys.stderr and sys.stderr.isatty())
    is_command = os.environ.get("BPLIB_BUILDING") or "bplib.cli" in sys.modules
    if is_command or not is_watched:
        return steps
    from tqdm.auto import tqdm

    return tqdm(steps, what, total, leave=False, delay=_PATIENCE_S, mininterval=0.5)
