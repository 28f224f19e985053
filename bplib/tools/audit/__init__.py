"""``bplib audit``: does a model of a user's table work on new people?"""

from collections.abc import Callable
from pathlib import Path
from time import monotonic
from typing import Any

from joblib import parallel_config

from bplib.data.formats.readers.tables import find_column
from bplib.errors import InputError
from bplib.tools import tell
from bplib.tools.audit.auditing import Audit, audit
from bplib.tools.audit.presets import BUDGETS
from bplib.tools.common.user_table import read_roles

__all__ = ["Audit", "audit"]


def run(table: Path, out: Path, features: list[str] | None, model: str, **roles: Any) -> None:
    from bplib.tools import report  # which imports this module

    report.require_own_folder(out, "audit")
    rows, columns = read_roles(table, **roles)
    options: dict[str, Any] = {
        "features": [find_column(rows, name) for name in features or []],
        "n_jobs": -1 if len(rows) > 1000 else None,
        "progress": _now_and_then(),
    }
    try:
        with parallel_config(prefer=BUDGETS[model].workers):
            found = audit(rows, dataset=table.name, model=model, **(options | columns))
    except InputError as error:
        raise InputError(f"{table}: {error}") from None
    report.deliver(found, out)


def _now_and_then(seconds: float = 3.0) -> Callable[[str], None]:
    """Tells a line of progress, unless one was told a moment ago."""
    last = monotonic()

    def progress(line: str) -> None:
        nonlocal last
        if monotonic() - last >= seconds:
            last = monotonic()
            tell([line])

    return progress
