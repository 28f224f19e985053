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
from http.server import SimpleHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit

import nbformat
from playwright.sync_api import Error, sync_playwright

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
PHONE = {"width": 360, "height": 740}
LAPTOP = {"width": 1280, "height": 800}
PAPER = {"width": 680, "height": 1000}  # A4, less margins of 15 mm
PREFIX = "/project/"  # as on GitHub Pages, where a link from the server's root is broken
PATIENCE_MS = 30_000
DOWNLOAD = "a.btn-download-source-button[href$='.ipynb']"
INSPECT = Path(__file__).with_name("inspect.js")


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

    def end_headers(self):
        self.send_header("Cache-Control", "max-age=3600")  # so that each script is compiled once
        super().end_headers()

    def handle(self):
        with contextlib.suppress(ConnectionError):  # the browser has moved on
            super().handle()

    def log_message(self, *_):
        pass


class Server(ThreadingTCPServer):
    """Not ``HTTPServer``, whose look-up of its own name can stall on macOS."""

    daemon_threads = True
    request_queue_size = 64


@contextlib.contextmanager
def serving(handler):
    """Serve on a free loopback port, and give the address."""
    with Server(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


class Reader:
    """One browser tab, and the faults that it has met."""

    def __init__(self, browser, folder, origin):
        self.folder, self.origin, self.name, self.faults = folder, origin, "", []
        # The dark theme is the harder one to print. Animations would only cost time.
        context = browser.new_context(viewport=PHONE, color_scheme="dark", reduced_motion="reduce")
        context.set_default_timeout(PATIENCE_MS)
        context.add_init_script(path=INSPECT)
        self.tab = context.new_page()
        self.tab.on("request", self.requested)
        self.tab.on("pageerror", lambda error: self.fault("console", error.message))
        self.tab.on("console", self.logged)

    def fault(self, check, detail):
        self.faults.append(Fault(self.name, check, " ".join(detail.split())[:200]))

    def requested(self, request):
        if not request.url.startswith((f"{self.origin}/", self.folder.as_uri(), "data:", "blob:")):
            self.fault("host", request.url)

    def logged(self, message):
        if message.type == "error":
            self.fault("console", f"{message.text} ({message.location['url']})")

    def open(self, name, query=""):
        self.name = name
        self.tab.goto(f"{self.origin}{PREFIX}{quote(name)}{query}")

    def inspect(self, how):
        """Run one of the functions of inspect.js in the page."""
        for check, detail in self.tab.evaluate(f"inspect.{how}({PATIENCE_MS})"):
            self.fault(check, detail)

    def read(self, name):
        self.open(name)
        # The front door only redirects, and the page that it leads to is read in its turn.
        if 'http-equiv="refresh"' in (self.folder / name).read_text("utf-8").lower():
            self.tab.wait_for_selector("article", state="attached")
            self.tab.wait_for_load_state()
            return
        self.inspect("onPhone")
        for link in self.tab.evaluate("[...new Set([...document.links].map((one) => one.href))]"):
            self.follow(link)
        is_chapter = name.startswith("notebooks/")
        if is_chapter:
            self.read_notebook()
            self.move_figures()
        # A table that fits a phone fits everywhere.
        if is_chapter or self.tab.locator(".bp-scrolls").count():
            self.read_wider()

    def read_wider(self):
        try:
            self.tab.set_viewport_size(LAPTOP)
            self.inspect("onLaptop")
            self.inspect("beforePrint")
            self.tab.set_viewport_size(PAPER)
            self.tab.emulate_media(media="print")
            self.inspect("onPaper")
        finally:
            self.tab.evaluate("document.body.hidden = true")  # so as not to lay it out again
            self.tab.emulate_media(media="screen")
            self.tab.set_viewport_size(PHONE)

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

    def come_back(self, name):
        """Move the sliders, leave the page, and press Back."""
        self.open(name)
        self.move_figures()
        self.tab.goto("about:blank")
        self.tab.go_back()
        self.inspect("afterBack")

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

    def read_notebook(self):
        """The file that the page's download button leads to."""
        button = self.tab.locator(DOWNLOAD)
        if not button.count():
            self.fault("download", "there is no button")
            return
        path = (self.folder / self.name).parent / unquote(button.get_attribute("href"))
        try:
            notebook = nbformat.read(path, 4)
            nbformat.validate(notebook)
        except (OSError, ValueError, nbformat.ValidationError) as error:
            self.fault("download", f"it gives no notebook: {error}")
            return
        if not any("parameters" in cell.metadata.get("tags", []) for cell in notebook.cells):
            self.fault("download", "the notebook has no parameters cell")
        if any(cell.get("outputs") for cell in notebook.cells):
            self.fault("download", "the notebook holds outputs")

    def download(self, name):
        """A click saves the notebook. Opened from the disk it cannot, and the page must say so."""
        self.open(name)
        self.tab.locator(".dropdown-download-buttons > button").click()
        with self.tab.expect_download():
            self.tab.locator(DOWNLOAD).click()
        self.open_from_disk(name)

    def open_from_disk(self, name):
        self.name = name
        self.tab.goto((self.folder / name).as_uri())
        if self.tab.locator(DOWNLOAD).count() or not self.tab.locator(".bp-serve").count():
            self.fault("file", "opened from the disk, it does not say how to serve the book")

    def search(self, word):
        self.open("search.html", f"?q={quote(word)}")
        self.tab.wait_for_selector("#search-results .search-summary:has-text('search')")
        if not self.tab.locator("#search-results li a[href^='notebooks/']").count():
            self.fault("search", f"no chapter is found for {word!r}")
        self.open_from_disk("search.html")


@functools.cache
def anchors(path):
    text = path.read_text("utf-8", "replace")
    return {html.unescape(name) for name in re.findall(r'\sid="([^"]*)"', text)}


def pages_of(folder):
    names = (path.relative_to(folder).as_posix() for path in folder.rglob("*.html"))
    return sorted(name for name in names if not name.startswith(("_", ".")))


def first_with(markup, folder, pages):
    """A list of the first chapter that has this markup, if one does."""
    chapters = (name for name in pages if name.startswith("notebooks/"))
    return [name for name in chapters if markup in (folder / name).read_text("utf-8")][:1]


def check(folder, pages, program, word):
    """The faults of these pages and of the search, each once."""
    handler = functools.partial(Handler, directory=folder)
    with serving(handler) as origin, sync_playwright() as playwright:
        # No other address resolves, so not even a speculative connection leaves the machine.
        ours = urlsplit(origin).netloc
        closed = f"--host-resolver-rules=MAP {ours} {ours}, MAP * ~NOTFOUND"
        browser = playwright.chromium.launch(
            executable_path=program, args=[closed, "--no-proxy-server", "--disable-gpu"]
        )
        reader = Reader(browser, folder, origin)
        # What every page does by the same script is tried on one of them.
        steps = [
            *((reader.read, name) for name in pages),
            *((reader.come_back, name) for name in first_with("bp-explore", folder, pages)),
            *((reader.download, name) for name in first_with("btn-download-", folder, pages)),
            (reader.search, word),
        ]
        for step, argument in steps:
            try:
                step(argument)
            except Error as error:
                reader.fault("console", f"{step.__name__} did not finish: {error.message}")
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
