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
TABLE = f"<table><tr><td>{{}} {WIDE}</td></tr></table>"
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
    ('<dl><dt class="sig">f(x: _SupportsArray)</dt></dl>', "key", "type is spelt out"),
    (f"<div>{TABLE.format('laptop')}</div>", "table", "is cut on a laptop: laptop"),
    (f'<div id="the-scoreboard">{TABLE.format("whole")}</div>', "table", "fit a phone: whole"),
    ('<dl class="glossary"><dt>XYZ</dt><dd>A term.</dd></dl>', "search", "no full name: XYZ"),
    ('<dl class="glossary"><dt>tree</dt><dd>A term.</dd></dl>', "search", "not first for: tree"),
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
# The book's own script or style, the words to take out of it, and what must then be reported.
CUTS = [
    ("explore.js", 'slider.autocomplete = "off"', "slider", "after Back"),
    ("reading.js", "link?.href === location.href", "fold", "does not open it again"),
    ("reading.js", 'root.dataset.theme = "light"', "print", "is pale"),
    ("reading.js", "fold.open = true", "print", "is left out"),
    ("reading.js", 'location.protocol === "file:"', "file", "how to serve"),
    ("book.css", "--bp-smallest: 0px", "print", "loses columns"),
    ("book.css", 'content: "Scroll sideways for more columns →"', "table", "no sign of it"),
]


class Elsewhere(BaseHTTPRequestHandler):
    """Stands in for another host."""

    reached = False

    def do_GET(self):
        Elsewhere.reached = True
        self.send_error(404)


def with_cuts(folder, text):
    """The page, with copies of the book's scripts and style that lack the ``CUTS``."""
    for name in {name for name, *_ in CUTS}:
        source = (folder / "_static" / name).read_text("utf-8")
        for words in (words for file, words, *_ in CUTS if file == name):
            source = source.replace(words, "false")
        (folder / "_static" / f"cut-{name}").write_text(source, "utf-8")
        text = text.replace(f"_static/{name}", f"_static/cut-{name}")
    return text.replace("</section>", f"<div>{TABLE.format('')}</div></section>", 1)


def prove(folder, args, elsewhere):
    """Whether each thing came out as it should, by name."""
    pages = [name for name in pages_of(folder) if name.startswith("notebooks/")]
    pages.sort(key=lambda name: (folder / name).stat().st_size)  # the smallest loads soonest
    has_all = re.compile(r'(?s)(?=.*bp-explore)(?=.*class="math).*id="for-the-referee"').match
    sound = Path(next(name for name in pages if has_all((folder / name).read_text("utf-8"))))
    text = (folder / sound).read_text("utf-8")
    (folder / "_sources/cut.ipynb").write_text('{"cells": [')
    markup = "".join(plant for plant, _, _ in PLANTS).replace("ELSEWHERE", elsewhere)
    copies = {
        "broken.html": with_cuts(folder, text),
        "planted.html": text.replace("</section>", f"{markup}</section>", 1),
        "no-mathjax.html": re.sub(r'<script[^>]*src="[^"]*mathjax[^>]*>', "<script>", text),
        "no-folds.html": text.replace("_static/reading.js", "_static/explore.js"),
        "no-button.html": text.replace("btn-download-source-button", ""),
        "cut.html": re.sub(r'_sources/[^"]*\.ipynb', "_sources/cut.ipynb", text),
    }
    for name, copy in copies.items():
        (folder / sound.with_name(name)).write_text(copy, "utf-8")
    # The first page is the one on which Back and the disk are tried.
    pages = [sound.with_name(name).as_posix() for name in [*copies, sound.name]]
    faults = check(folder, pages, args.browser, "wordinnochapter")

    expected = [
        *(("planted.html", kind, words) for _, kind, words in PLANTS),
        *(("broken.html", kind, words) for *_, kind, words in CUTS),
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
    outcomes["the page left alone has no fault"] = all(fault.page != pages[-1] for fault in faults)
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
