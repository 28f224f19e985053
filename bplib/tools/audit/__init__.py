"""``bplib audit``: does a model of a user's table work on new people?"""

from collections.abc import Callable
from pathlib import Path
from time import monotonic
from typing import Any

from joblib import parallel_config

from bplib.data.formats.readers.cuff import read_sheet
from bplib.data.formats.readers.tables import column_times, find_column
from bplib.errors import InputError
from bplib.tools import tell
from bplib.tools.audit.auditing import Audit, audit
from bplib.tools.audit.presets import BUDGETS
from bplib.tools.audit.report import audit_html
from bplib.tools.common.report_folder import deliver, require_own_folder

__all__ = ["Audit", "audit"]


def run(
    table: Path,
    out: Path,
    target: str,
    subject: str,
    time: str | None,
    features: list[str] | None,
    model: str,
) -> None:
    require_own_folder(out, "audit")
    features = features or []
    rows = read_sheet(table, subject, target, time, *features)
    options: dict[str, Any] = {
        "target": find_column(rows, target),
        "subject": find_column(rows, subject),
        "features": [find_column(rows, name) for name in features],
        "n_jobs": -1 if len(rows) > 1000 else None,
        "progress": _now_and_then(),
    }
    if times := time and column_times(rows, time, subject=options["subject"]):
        options["time"], rows[times.column] = times.column, times.seconds
    try:
        with parallel_config(prefer=BUDGETS[model].workers):
            found = audit(rows, dataset=table.name, model=model, **options)
    except InputError as error:
        raise InputError(f"{table}: {error}") from None
    found.notes.extend([f"The column {times.doubt}."] if times and times.doubt else [])
    deliver(found, out, "audit", audit_html(found))


def _now_and_then(seconds: float = 3.0) -> Callable[[str], None]:
    """Tells a line of progress, unless one was told a moment ago."""
    last = monotonic()

    def progress(line: str) -> None:
        nonlocal last
        if monotonic() - last >= seconds:
            last = monotonic()
            tell([line])

    return progress
