"""Run a student's notebooks in JupyterLab, in headless Chromium, and check what the student sees.

python tests/browser/check_lab.py _build/edition                 # the opening page and the signals
python tests/browser/check_lab.py _build/edition boosting --pictures shots

The notebooks run on the best data at hand. The links of every notebook are checked, run or not.
"""

import argparse
import contextlib
import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from check_book import BROWSERS, LAPTOP
from playwright.sync_api import expect, sync_playwright

from bplib.publishing.lab import give_notebooks
from bplib.publishing.recorded import book_root

RUN_MS = 30 * 60_000
RAW_MARKUP = r"\{\w+:\w+\}|\]\([\w./#-]+\)|<details"
# JupyterLab would otherwise draw only the cells that are in view, and ask its makers for news.
SETTINGS = {
    "notebook-extension/tracker": {"windowingMode": "none"},
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}


def check_links(folder, book):
    links = {
        link
        for path in folder.glob("*.ipynb")
        for link in re.findall(r"\]\(/static/([^)#]+)#?([^)]*)\)", path.read_text("utf-8"))
    }
    assert links
    pages = {page: (book / page).read_text("utf-8") for page, _ in links}
    lost = [(page, place) for page, place in links if place and f'id="{place}"' not in pages[page]]
    assert not lost, f"these pages have no such place: {lost}"
    print(f"{len(links)} links lead to their page and place")


@contextlib.contextmanager
def jupyterlab(folder, book, scratch):
    """Serve as `make lab` does, with none of the user's own settings, and give its address."""
    for name, settings in SETTINGS.items():
        path = scratch / f"settings/@jupyterlab/{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(settings))
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "JUPYTER_CONFIG_DIR": str(scratch / "config"),
        "JUPYTER_RUNTIME_DIR": str(scratch / "runtime"),
        "JUPYTERLAB_SETTINGS_DIR": str(scratch / "settings"),
        "JUPYTERLAB_WORKSPACES_DIR": str(scratch / "workspaces"),
        "JUPYTER_TOKEN": secrets.token_hex(),
    }
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root"]
    command += ["--ip=127.0.0.1", "--log-level=ERROR", "--expose-app-in-browser"]
    command += ["--LabApp.extension_manager=readonly", f"--ServerApp.extra_static_paths={book}"]
    with subprocess.Popen(command, cwd=folder, env=environment) as server:
        try:
            while not (found := list(scratch.glob("runtime/jpserver-*-open.html"))):
                assert server.poll() is None, "JupyterLab did not start"
                time.sleep(0.2)
            about = json.loads(Path(str(found[0]).replace("-open.html", ".json")).read_bytes())
            yield f"{about['url']}lab/tree/{{}}?reset&token={about['token']}"
        finally:
            server.terminate()


def command(tab, name):
    tab.evaluate("name => jupyterapp.commands.execute(name).then(() => null)", name)


def open_notebook(tab, address):
    tab.goto(address)
    tab.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
    )


def check_run(tab):
    command(tab, "notebook:run-all-cells")
    waiting = tab.locator(".jp-InputPrompt", has_text="[*]")
    expect(waiting).to_have_count(0, timeout=RUN_MS)
    errors = tab.locator('[data-mime-type="application/vnd.jupyter.stderr"]').all_inner_texts()
    assert not [text for text in errors if "Traceback" in text], errors
    prose = " ".join(tab.locator(".jp-RenderedMarkdown").all_inner_texts())
    assert not (raw := re.findall(RAW_MARKUP, prose)), f"raw markup: {raw}"


def check_glossary_link(tab):
    with tab.context.expect_page() as opened:
        tab.locator('a[href*="glossary.html#term-"]').first.click()
    expect(opened.value.locator("dt:target")).to_be_in_viewport()
    opened.value.close()


def check_exercises(tab, source):
    exercises = tab.locator('.jp-MarkdownCell:has(strong:text-matches("^Exercise [0-9]+"))')
    expect(exercises).to_have_count(
        sum("exercise" in one.metadata.get("tags", []) for one in source)
    )
    for number, exercise in enumerate(exercises.all(), 1):
        expect(exercise.locator("strong").first).to_have_text(f"Exercise {number}.")
        work, solution = (exercise.locator(f"xpath=following-sibling::*[{n}]") for n in (1, 2))
        expect(work).to_have_class(re.compile("jp-CodeCell"))
        assert not work.locator(".cm-content").inner_text().strip()
        shown = solution.locator(".jp-RenderedMarkdown")
        assert shown.inner_text().strip() == "Show the solution"
        solution.locator("summary").click()
        assert shown.inner_text().strip() != "Show the solution"
        solution.locator("summary").click()


def check_slider(tab, address):
    """It moves its picture, and the picture is still there when the saved notebook reopens."""
    cell = tab.locator(".jp-CodeCell", has=tab.locator(".noUi-handle")).first
    before = cell.locator("img").first.get_attribute("src")
    cell.locator(".noUi-handle").first.press("ArrowRight")
    expect(cell.locator("img").first).not_to_have_attribute("src", before)
    after = cell.locator("img").first.get_attribute("src")
    command(tab, "docmanager:save")
    command(tab, "notebook:shutdown-kernel")
    open_notebook(tab, address)
    tab.wait_for_function("src => [...document.images].some(one => one.src == src)", arg=after)


def take_pictures(tab, stem):
    """A screen at a time."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    panel = tab.locator(".jp-WindowedPanel-outer")
    for number, top in enumerate(range(0, panel.evaluate("one => one.scrollHeight"), 650)):
        panel.evaluate("(one, top) => one.scrollTop = top", top)
        tab.screenshot(path=f"{stem}-{number:02}.png")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("book", type=Path, help="the folder of a rendered book")
    parser.add_argument("names", nargs="*", default=["field", "signals"])
    parser.add_argument("--pictures", type=Path, help="a folder for screenshots")
    args = parser.parse_args()
    expect.set_options(timeout=120_000)
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        folder, book = Path(scratch, "work"), args.book.resolve()
        give_notebooks(book_root(), folder)
        check_links(folder, book)
        program = next(filter(None, map(shutil.which, BROWSERS)), None)
        browser = playwright.chromium.launch(executable_path=program)
        with jupyterlab(folder, book, Path(scratch)) as lab:
            for name in args.names:
                tab, address = (
                    browser.new_context(viewport=LAPTOP).new_page(),
                    lab.format(f"{name}.ipynb"),
                )
                tab.set_default_timeout(120_000)
                open_notebook(tab, address)
                check_run(tab)
                if args.pictures:
                    take_pictures(tab, args.pictures / name)
                check_glossary_link(tab)
                check_exercises(tab, nbformat.read(folder / f"{name}.ipynb", 4).cells)
                if tab.locator(".noUi-handle").count():
                    check_slider(tab, address)
                tab.close()
                print(f"{name}: reads and runs well in JupyterLab")


if __name__ == "__main__":
    main()
