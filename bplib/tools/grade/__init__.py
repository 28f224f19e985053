"""``bplib grade``: how good are the estimates that a user already has?"""

from pathlib import Path
from typing import Any

from bplib.errors import InputError
from bplib.tools.common.user_table import read_roles, read_with_references
from bplib.tools.grade.grading import Grading, grade_estimates

__all__ = ["Grading", "grade_estimates"]


def run(table: Path, references: Path | None, out: Path, **options: Any) -> None:
    from bplib.tools import report  # which imports this module

    report.require_own_folder(out, "grade")
    roles = {name: options[name] for name in ("reference", "estimate", "subject", "time")}
    if references:
        rows, columns = read_with_references(table, references, **roles)
    else:
        rows, columns = read_roles(table, **roles)
    try:
        found = grade_estimates(rows, dataset=table.name, **(options | columns))
    except InputError as error:
        raise InputError(f"{table}: {error}") from None
    report.deliver(found, out)
