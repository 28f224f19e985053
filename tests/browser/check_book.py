"""Open every page of a built book in headless Chromium, and report what a reader would trip on.

python tests/browser/check_book.py _build/html
"""

import argparse
import contextlib
import functools
import html
import re
import shutil
import sys
import threading
import time
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit

import nbformat
from playwright.sync_api import Error, sync_playwright

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
PHONE = {"width": 360, "height": 740}
LAPTOP = {"width": 1280, "height": 800}
PREFIX = "/project/"  # as on GitHub Pages, where a link from the server's root is broken
PATIENCE_MS = 30_000
INSPECT = Path(__file__).with_name("inspect.js").read_text("utf-8")


class Fault(NamedTuple):
    page: str
    check: str
    detail: str


class Handler(SimpleHTTPRequestHandler):
    def send_head(self):
        if not self.path.startswith(PREFIX):
            # The browser asks for this of its own accord, on a page that names no icon.
            return self.send_error(204 if self.path == "/favicon.ico" else 404)
        self.path = self.path[len(PREFIX) - 1 :]
        return super().send_head()

    def handle(self):
        with contextlib.suppress(ConnectionError):  # the browser has moved on
            super().handle()

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    request_queue_size = 64


@contextlib.contextmanager
def serving(handler):
    """Serve on a free loopback port, and give the address."""
    with Server(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


class Reader:
    """One browser tab, and the faults that it has met."""

    def __init__(self, browser, folder, origin):
        self.folder, self.origin, self.name, self.faults = folder, origin, "", []
        context = browser.new_context(viewport=PHONE)
        context.set_default_timeout(PATIENCE_MS)
        context.route(re.compile(f"^(?!{re.escape(origin)}/)"), self.block)
        self.tab = context.new_page()
        self.tab.on("pageerror", lambda error: self.fault("console", error.message))
        self.tab.on("console", self.logged)

    def fault(self, check, detail):
        self.faults.append(Fault(self.name, check, " ".join(detail.split())[:200]))

    def block(self, route):
        self.fault("host", route.request.url)
        route.abort()

    def logged(self, message):
        if message.type == "error":
            self.fault("console", f"{message.text} ({message.location['url']})")

    def open(self, name, query=""):
        self.name = name
        self.tab.goto(f"{self.origin}{PREFIX}{quote(name)}{query}")

    def read(self, name):
        try:
            self.open(name)
            # The front door only redirects, and the page that it leads to is read in its turn.
            if 'http-equiv="refresh"' in (self.folder / name).read_text("utf-8").lower():
                self.tab.wait_for_selector("article", state="attached")
                self.tab.wait_for_load_state()
                return
            self.open_by_link()
            found = self.tab.evaluate(INSPECT, PATIENCE_MS)
        except Error as error:
            self.fault("console", f"the page did not load: {error.message}")
            return
        for check, detail in found["faults"]:
            self.fault(check, detail)
        for link in found["links"]:
            self.follow(link)
        if name.startswith("notebooks/"):
            self.download()
            self.move_figures()
            self.read_code()

    def open_by_link(self):
        """Each part for the referee starts folded, and a link to it opens it."""
        for part in self.tab.locator("#for-the-referee > section").all():
            name = part.get_attribute("id")
            if not part.locator("> details:not([open])").count():
                self.fault("fold", f"is not folded: {name}")
                continue
            self.tab.evaluate("(name) => { location.hash = name; }", name)
            try:
                part.locator("> details[open]").wait_for(timeout=PATIENCE_MS / 10)
            except Error:
                self.fault("fold", f"a link does not open it: {name}")

    def move_figures(self):
        for figure in self.tab.locator(".bp-explore").all():
            shown = figure.locator("[data-frame]:visible img")
            if figure.locator("[data-frame]:not([hidden])").count() != 1:
                self.fault("slider", "a figure does not show just one frame")
                continue
            for slider in figure.locator("input[type=range]").all():
                before = shown.first.get_attribute("src")
                if slider.is_visible():
                    slider.press("ArrowLeft" if slider.input_value() != "0" else "ArrowRight")
                if shown.first.get_attribute("src") == before:
                    self.fault("slider", f"a key moves nothing: {shown.first.get_attribute('alt')}")

    def read_code(self):
        self.tab.set_viewport_size(LAPTOP)
        clipped = "(all) => all.filter((one) => one.scrollWidth > one.clientWidth + 1)"
        code = self.tab.locator("div.cell > div.cell_input pre, section > div > .highlight pre")
        for text in code.evaluate_all(f"{clipped}.map((one) => one.textContent)"):
            self.fault("clipped", text)
        self.tab.set_viewport_size(PHONE)

    def follow(self, link):
        if not link.startswith(f"{self.origin}/"):
            return
        address = urlsplit(link)
        path = self.folder / unquote(address.path.removeprefix(PREFIX)).lstrip("/")
        path = path / "index.html" if path.is_dir() else path
        if not address.path.startswith(PREFIX) or not path.is_file():
            self.fault("link", f"no such file: {address.path}")
        elif address.fragment and unquote(address.fragment) not in anchors(path):
            self.fault("link", f"no such anchor: {address.path}#{address.fragment}")

    def download(self):
        button = self.tab.locator("a.btn-download-source-button[href$='.ipynb']")
        if not button.count():
            self.fault("download", "there is no button")
            return
        try:
            self.tab.locator(".dropdown-download-buttons > button").click()
            with self.tab.expect_download() as download:
                button.click()
            notebook = nbformat.read(download.value.path(), 4)
            nbformat.validate(notebook)
        except (Error, ValueError, nbformat.ValidationError) as error:
            self.fault("download", f"it gives no notebook: {error}")
            return
        if not any("parameters" in cell.metadata.get("tags", []) for cell in notebook.cells):
            self.fault("download", "the notebook has no parameters cell")
        if any(cell.get("outputs") for cell in notebook.cells):
            self.fault("download", "the notebook holds outputs")

    def search(self, word):
        try:
            self.open("search.html", f"?q={quote(word)}")
            self.tab.wait_for_selector("#search-results .search-summary:has-text('search')")
        except Error as error:
            self.fault("search", f"it did not finish: {error.message}")
            return
        if not self.tab.locator("#search-results li a[href^='notebooks/']").count():
            self.fault("search", f"no chapter is found for {word!r}")


@functools.cache
def anchors(path):
    text = path.read_text("utf-8", "replace")
    return {html.unescape(name) for name in re.findall(r'\sid="([^"]*)"', text)}


def pages_of(folder):
    names = (path.relative_to(folder).as_posix() for path in folder.rglob("*.html"))
    return sorted(name for name in names if not name.startswith(("_", ".")))


def check(folder, pages, program, word):
    """The faults of these pages and of the search, each once."""
    handler = functools.partial(Handler, directory=folder)
    with serving(handler) as origin, sync_playwright() as playwright:
        # No name resolves, so not even a speculative connection leaves the machine.
        closed = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(
            executable_path=program, args=[closed, "--no-proxy-server"]
        )
        reader = Reader(browser, folder, origin)
        for name in pages:
            reader.read(name)
        reader.search(word)
        browser.close()
    return list(dict.fromkeys(reader.faults))


def arguments(description):
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("folder", type=Path, metavar="HTML_DIR")
    parser.add_argument("--browser", metavar="PROGRAM", help="default: Chromium or Chrome on PATH")
    parser.add_argument("--search", default="CatBoost", metavar="WORD", help="default: CatBoost")
    args = parser.parse_args()
    if not (args.folder / "index.html").is_file():
        parser.error(f"{args.folder}: holds no index.html")
    names = [args.browser] if args.browser else BROWSERS
    args.browser = next(filter(None, map(shutil.which, names)), None)
    if not args.browser:
        parser.error(f"found no {' or '.join(names)}: install Chromium, or name it with --browser")
    return args


def main():
    args, started = arguments(__doc__), time.monotonic()
    pages = pages_of(args.folder)
    faults = check(args.folder.resolve(), pages, args.browser, args.search)
    for fault in faults:
        print(*fault, sep=": ")
    failed = {fault.page for fault in faults}
    print(f"Read {len(pages)} pages in {time.monotonic() - started:.0f} s")
    print(f"browser: {len(set(pages) - failed)} passed, {len(failed)} failed")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
