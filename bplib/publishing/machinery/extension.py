"""A Sphinx extension that makes each page agree with its student's notebook."""

import re
from typing import Any

from bplib.publishing.machinery.student import STUDENT_FOLDER, student_name


def setup(app: Any) -> None:
    # Late, so that Sphinx has given its numbers, and the theme has made its buttons.
    app.connect("env-get-updated", _number_exercises, priority=900)
    app.connect("html-page-context", _point_buttons, priority=900)


def _number_exercises(app: Any, env: Any) -> list[str]:
    """From 1 on each page. Sphinx would count through the whole book."""
    for kinds in env.toc_fignumbers.values():
        for number, label in enumerate(kinds.get("exercise", {}), 1):
            kinds["exercise"][label] = (number,)
    return []


def _point_buttons(app: Any, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """The download, Binder and Colab buttons give the student's notebook."""
    if not (chapter_page := re.fullmatch(r"notebooks/([^/]+/[^/]+)", page)):
        return
    student = f"{STUDENT_FOLDER}/{student_name(chapter_page[1])}"
    for group in context.get("header_buttons", []):
        for button in group.get("buttons", [group]):
            if "url" in button:
                button["url"] = button["url"].replace(f"{page}.ipynb", student)
