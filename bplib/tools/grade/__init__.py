"""``bplib grade``: how good are the estimates that a user already has?"""

from pathlib import Path
from typing import Any

from bplib.errors import InputError
from bplib.tools.common.report_folder import deliver, require_own_folder
from bplib.tools.grade.grading import Grading, grade_estimates
from bplib.tools.grade.report import grade_html
from bplib.tools.grade.sheets import read_sheets

__all__ = ["Grading", "grade_estimates"]


def run(
    table: Path | None,
    references: Path | None,
    reference: list[str],
    interval_s: float,
    out: Path,
    **columns: Any,
) -> None:
    if not table and len(reference) < 2:
        raise InputError("a grade needs a TABLE of estimates")
    table = table or Path(reference.pop())  # as in `--reference sbp TABLE`
    require_own_folder(out, "grade")
    notes: list[str] = []
    named = {role: name for role, name in columns.items() if name}
    given = read_sheets([table, *filter(None, [references])], notes, reference, interval_s, **named)
    try:
        found = grade_estimates(**given, dataset=table.name)
    except InputError as error:
        raise InputError(" ".join([f"{table}: {error}", *notes])) from None
    found.notes[:0] = notes
    deliver(found, out, "grade", grade_html(found))
