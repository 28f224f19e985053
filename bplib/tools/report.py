"""An audit or a grade as a folder: one self-contained web page, and a results table."""

from pathlib import Path

from bplib.data.formats.common.writing import write_file, write_table
from bplib.errors import InputError
from bplib.tools import tell
from bplib.tools.audit import Audit
from bplib.tools.audit.report import audit_html
from bplib.tools.grade import Grading
from bplib.tools.grade.report import grade_html

__all__ = ["write_report"]


def require_own_folder(out: Path, command: str) -> None:
    # How each file begins when an earlier run of this command made it.
    marks = {"report.html": f'content="bplib {command}"', "results.csv": f"reported\n{command},"}
    try:
        if out.exists() and not out.is_dir():
            raise InputError(f"{out}: is a file, not a folder")
        for name, mark in marks.items():
            if (out / name).exists():
                with (out / name).open(encoding="utf-8", errors="replace") as file:
                    start = file.read(200)
                if mark not in start:
                    maker = "an audit's" if command == "audit" else "a grade's"
                    raise InputError(f"{out / name}: not {maker} file; choose another folder")
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None


def write_report(found: Audit | Grading, out: str | Path) -> Path:
    """Write ``report.html`` and ``results.csv`` into the folder ``out``; return the report's path.

    The files of an earlier report of the same kind are replaced. Any other file of those names is
    an error.
    """
    out = Path(out)
    require_own_folder(out, "audit" if isinstance(found, Audit) else "grade")
    html = audit_html(found) if isinstance(found, Audit) else grade_html(found)
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot be made: {error.strerror}") from None
    write_file(out / "report.html", html.encode())
    write_table(found.results, out / "results.csv")
    return out / "report.html"


def deliver(found: Audit | Grading, out: Path) -> None:
    """How both commands end."""
    tell([*found.notes, f"the report is {write_report(found, out)}"])
    print(found.verdict)
