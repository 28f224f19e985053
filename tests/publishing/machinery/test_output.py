import hashlib
import itertools
import os
import signal
import sys
import threading

import pytest

from bplib.errors import InputError
from bplib.publishing.machinery.output import Output


def publish(folder, text, names=("index.html", "pages/one.html")):
    output = Output(folder)
    with output.claimed("results.csv", "rejected.csv"):
        for name in names:
            (output.scratch / "html" / name).parent.mkdir(parents=True, exist_ok=True)
            (output.scratch / "html" / name).write_text(text)
        output.good.publish(output.scratch / "html", text)
        output.write_table("results.csv", text)


def pages(folder):
    return {path.name: path.read_text() for path in folder.glob("html/**/*.html")}


def test_a_new_book_replaces_its_own_files_and_keeps_the_users(tmp_path):
    publish(tmp_path, "old")
    mine = [tmp_path / name for name in ("notes.txt", "html/CNAME", "html/pages/.mine")]
    for path in mine:
        path.write_text("mine")
    publish(tmp_path, "new", ["index.html"])
    assert pages(tmp_path) == {"index.html": "new"}
    assert [path.read_text() for path in mine] == ["mine"] * 3


@pytest.mark.parametrize(
    "name", ["results.csv", "rejected.csv", "html", "html/index.html", "html/pages/one.html"]
)
def test_a_users_file_in_the_way_is_never_overwritten(tmp_path, name):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name}: not as a build left it"):
        publish(tmp_path, "new")
    assert (tmp_path / name).read_text() == "mine"


def test_a_book_that_lost_a_page_is_not_up_to_date(tmp_path):
    publish(tmp_path, "old")
    assert Output(tmp_path).good.has_book("old")
    assert not Output(tmp_path).good.has_book("new")
    (tmp_path / "html/pages/one.html").unlink()
    assert not Output(tmp_path).good.has_book("old")


def test_a_withdrawn_book_leaves_only_the_users_files(tmp_path):
    publish(tmp_path, "old")
    (tmp_path / "html/pages/notes.txt").write_text("mine")
    Output(tmp_path).good.withdraw()
    assert [path.name for path in tmp_path.glob("html/**/*")] == ["pages", "notes.txt"]


def test_a_users_own_rejected_folder_is_neither_removed_nor_in_the_way(tmp_path):
    (tmp_path / "rejected-html").mkdir()
    (tmp_path / "rejected-html/index.html").write_text("mine")
    publish(tmp_path, "good")
    Output(tmp_path).rejected.withdraw()
    with pytest.raises(InputError, match="not as a build left it"):
        Output(tmp_path).rejected.publish(tmp_path / "html", "")
    assert (tmp_path / "rejected-html/index.html").read_text() == "mine"


def test_the_folder_of_the_first_release_is_taken_over(tmp_path):
    files = {
        "html/index.html": "old",
        "html/gone.html": "old",
        "html/.bplib-book.json": '{"inputs": "x", "files": {"index.html": 3, "gone.html": 3}}',
        "results.csv": "old",
        ".bplib/tables.txt": hashlib.sha256(b"old").hexdigest(),
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    publish(tmp_path, "new")
    assert pages(tmp_path) == {"index.html": "new", "one.html": "new"}
    assert (tmp_path / "results.csv").read_text() == "new"


def test_a_second_build_waits_for_the_first(tmp_path, monkeypatch):
    waiting = threading.Event()
    monkeypatch.setattr("bplib.publishing.machinery.output.say", lambda _: waiting.set())
    first, second = Output(tmp_path), threading.Thread(target=publish, args=(tmp_path, "second"))
    with first.claimed():
        second.start()
        assert waiting.wait(60)
        assert first.scratch.exists()
        assert not pages(tmp_path)
    second.join()
    assert set(pages(tmp_path).values()) == {"second"}


def killed_at(step, folder):
    """Publish in a child that is killed just before its ``step``-th change to the disk."""
    if child := os.fork():
        return os.waitpid(child, 0)[1] != 0
    changes = itertools.count()
    events = {"open", "os.rename", "os.remove", "os.rmdir", "os.mkdir"}
    sys.addaudithook(
        lambda event, _: event in events and next(changes) == step and signal.raise_signal(9)
    )
    try:
        publish(folder, "new")
    finally:
        os._exit(0)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_kill_at_any_step_of_publishing_leaves_a_whole_book(tmp_path):
    for step in itertools.count():
        publish(tmp_path, "old")
        if not killed_at(step, tmp_path):
            break
        with Output(tmp_path).claimed():  # as the next build begins
            pass
        assert list(pages(tmp_path).values()) in (["old"] * 2, ["new"] * 2)
        assert (tmp_path / "results.csv").read_text() in ("old", "new")
    assert step > 10
    assert (tmp_path / "results.csv").read_text() == "new"
