"""Plant each kind of fault in a copy of a built book, and see that check_book.py reports it.

python tests/browser/prove_checks.py _build/html
"""

import re
import shutil
import sys
import tempfile
from http.server import BaseHTTPRequestHandler
from pathlib import Path

from check_book import arguments, check, pages_of, serving

WIDE, ICON = "w" * 200, "../../_static/file.png"
# The markup to plant, the check that must report it, and words from its report.
PLANTS = [
    ("<script>console.error('logged')</script>", "console", "logged"),
    ("<script>throw new Error('thrown')</script>", "console", "thrown"),
    ('<script src="absent.js"></script>', "console", "absent.js"),
    ('<script src="ELSEWHERE/tracker.js"></script>', "host", "tracker.js"),
    ('<span class="math">\\(\\frac{1}\\)</span>', "maths", "has an error: Missing"),
    ('<span class="math">\\(\\nosuch\\)</span>', "maths", "has an error: \\nosuch"),
    ('<p class="mathjax_ignore">$x^2$</p>', "maths", "is left in the text: $x^2$"),
    ('<details><img src="absent.png" alt="Folded"></details>', "image", "absent.png"),
    ('<img src="../../_static/plus.png">', "alt", "plus.png"),
    ('<img src="../../_static/minus.png" alt="_images/minus.png">', "alt", "minus.png"),
    ('<a href="absent.html">a</a>', "link", "absent.html"),
    ('<a href="/index.html">a</a>', "link", "no such file: /index.html"),
    ('<a href="../../search.html#absent">a</a>', "link", "search.html#absent"),
    ('<details><div style="width: 900px">folded</div></details>', "overflow", "folded"),
    (f'<p style="overflow: hidden; white-space: nowrap">{WIDE}</p>', "overflow", "www"),
    ('<table class="dataframe"><tr><td>within_5</td></tr></table>', "key", "within_5"),
    (f'<div class="cell"><div class="cell_input"><pre>{WIDE}</pre></div></div>', "clipped", "www"),
    (
        '<div class="bp-explore"><div class="bp-sliders"><input type="range" max="1" value="0" '
        'data-choices="[1, 2]"><output></output></div>'
        + "".join(f'<div data-frame="{n}"><img src="{ICON}" alt="Stuck"></div>' for n in (0, 1))
        + "</div>",
        "slider",
        "Stuck",
    ),
]


class Elsewhere(BaseHTTPRequestHandler):
    """Stands in for another host."""

    reached = False

    def do_GET(self):
        Elsewhere.reached = True
        self.send_error(404)


def prove(folder, args, elsewhere):
    """Whether each thing came out as it should, by name."""
    pages = [name for name in pages_of(folder) if name.startswith("notebooks/")]
    has_all = re.compile(r'(?s)class="math.*id="for-the-referee"').search
    sound = Path(next(name for name in pages if has_all((folder / name).read_text("utf-8"))))
    text = (folder / sound).read_text("utf-8")
    (folder / "_sources/cut.ipynb").write_text('{"cells": [')
    markup = "".join(plant for plant, _, _ in PLANTS).replace("ELSEWHERE", elsewhere)
    copies = {
        "planted.html": text.replace("</section>", f"{markup}</section>", 1),
        "no-mathjax.html": re.sub(r'<script[^>]*src="[^"]*mathjax[^>]*>', "<script>", text),
        "no-folds.html": text.replace("_static/reading.js", "_static/explore.js"),
        "no-button.html": text.replace("btn-download-source-button", ""),
        "cut.html": re.sub(r'_sources/[^"]*\.ipynb', "_sources/cut.ipynb", text),
    }
    for name, copy in copies.items():
        (folder / sound.with_name(name)).write_text(copy, "utf-8")
    pages = [sound.with_name(name).as_posix() for name in [sound.name, *copies]]
    faults = check(folder, pages, args.browser, "wordinnochapter")

    expected = [("planted.html", kind, words) for _, kind, words in PLANTS] + [
        ("no-mathjax.html", "maths", "is not typeset"),
        ("no-folds.html", "fold", "is not folded"),
        ("no-button.html", "download", "no button"),
        ("cut.html", "download", "no notebook"),
        ("search.html", "search", "no chapter"),
    ]
    outcomes = {
        f"{kind} reports {words!r} on {page}": any(
            fault.page.endswith(page) and fault.check == kind and words in fault.detail
            for fault in faults
        )
        for page, kind, words in expected
    }
    outcomes["the page left alone has no fault"] = all(fault.page != pages[0] for fault in faults)
    outcomes["the other host was not reached"] = not Elsewhere.reached
    return outcomes


def main():
    args = arguments(__doc__)
    with tempfile.TemporaryDirectory() as scratch, serving(Elsewhere) as elsewhere:
        outcomes = prove(shutil.copytree(args.folder, Path(scratch, "html")), args, elsewhere)
    for name, right in outcomes.items():
        print("ok    " if right else "FAILED", name)
    passed = sum(outcomes.values())
    print(f"{passed} passed, {len(outcomes) - passed} failed")
    return 0 if passed == len(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
