"""The output folder: one build at a time, whole books only, and nothing of the user's touched."""

import contextlib
import ctypes
import hashlib
import json
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from bplib.cache import _replace
from bplib.errors import InputError
from bplib.publishing._schedule import say

_MANIFEST = ".bplib-book.json"
_TABLES = ("results.csv", "rejected.csv")


class Output:
    """``OUT/html``, what lies beside it, and the build's own folder ``OUT/.bplib``."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._own = folder / ".bplib"
        self.good = Site(folder / "html", self._own / "previous-html")
        self.rejected = Site(folder / "rejected-html", self._own / "previous-rejected-html")
        self.cache = self._own / "cache"
        self.scratch = self._own / "scratch" / os.urandom(4).hex()
        self._made = self._own / "tables.txt"  # digests of the tables that builds wrote

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold the folder for this build, after clearing up behind one that was killed."""
        self._own.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self._own / "lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            say(f"Waiting for another build in {self.folder}")
            lock.acquire()
        try:
            self.good.recover()
            self.rejected.recover()
            shutil.rmtree(self.scratch.parent, ignore_errors=True)
            self.scratch.mkdir(parents=True)
            self.good.require_ours()
            for name in _TABLES:
                self._require_ours(self.folder / name)
            yield
        finally:
            shutil.rmtree(self.scratch, ignore_errors=True)
            lock.release()

    def write_table(self, name: str, text: str | None) -> None:
        """Replace one of the tables, or with no text remove it."""
        path = self.folder / name
        self._require_ours(path)
        if text is None:
            path.unlink(missing_ok=True)
            return
        tables = [self.folder / table for table in _TABLES]
        contents = [text.encode(), *(table.read_bytes() for table in tables if table.is_file())]
        known = [_digest(contents[0]), *set(map(_digest, contents)) & self._known_tables()]
        _replace(self._made, "\n".join(known).encode())
        (self.scratch / name).write_bytes(contents[0])
        (self.scratch / name).replace(path)

    def _known_tables(self) -> set[str]:
        return set(self._made.read_text(errors="replace").split()) if self._made.exists() else set()

    def _require_ours(self, path: Path) -> None:
        ours = path.is_file() and _digest(path.read_bytes()) in self._known_tables()
        if path.is_symlink() or (path.exists() and not ours):
            raise _not_ours(path)


class Site:
    """A folder that holds a rendered book, and a list of the files that a build put there."""

    def __init__(self, folder: Path, aside: Path) -> None:
        self.folder, self._aside = folder, aside

    def recover(self) -> None:
        """Put back the book that a killed build had moved aside."""
        if self._aside.exists() and not self.folder.exists():
            self._aside.rename(self.folder)
        shutil.rmtree(self._aside, ignore_errors=True)

    def require_ours(self) -> None:
        if self.folder.is_symlink() or self.folder.is_file():
            raise _not_ours(self.folder)
        if (self.folder / "index.html").exists() and not self._manifest()["files"]:
            raise _not_ours(self.folder / "index.html")

    def withdraw(self) -> None:
        """Remove the book. Files that the user added to it stay."""
        ours = self._manifest()["files"].keys() & _sizes(self.folder).keys()
        if not ours or self.folder.is_symlink():
            return
        for name in [*ours, _MANIFEST]:
            (self.folder / name).unlink()
        for folder, _, _ in os.walk(self.folder, topdown=False):
            with contextlib.suppress(OSError):  # not empty
                os.rmdir(folder)

    def has_book(self, inputs: str) -> bool:
        """Whether the book is there, whole, and was made from these inputs."""
        manifest = self._manifest()
        return (
            manifest["inputs"] == inputs
            and manifest["files"].items() <= _sizes(self.folder).items()
        )

    def publish(self, html: Path, inputs: str) -> None:
        """Put a rendered book in place of the last, keeping files that the user added to it."""
        self.require_ours()
        manifest = {"inputs": inputs, "files": _sizes(html)}
        ours = {_MANIFEST, *self._manifest()["files"]}
        for name in _sizes(self.folder).keys() - ours:
            try:
                (html / name).parent.mkdir(parents=True, exist_ok=True)
                if os.path.lexists(html / name):
                    raise FileExistsError
            except (FileExistsError, NotADirectoryError):
                raise _not_ours(self.folder / name) from None
            shutil.copy2(self.folder / name, html / name, follow_symlinks=False)
        for path in self.folder.rglob("*"):
            if path.is_dir() and not path.is_symlink() and not any(path.iterdir()):
                (html / path.relative_to(self.folder)).mkdir(parents=True, exist_ok=True)
        (html / _MANIFEST).write_text(json.dumps(manifest), encoding="utf-8")
        if self.folder.exists():
            if _exchange(html, self.folder):
                return
            self.folder.rename(self._aside)
        html.rename(self.folder)
        shutil.rmtree(self._aside, ignore_errors=True)

    def _manifest(self) -> dict[str, Any]:
        try:
            found = json.loads((self.folder / _MANIFEST).read_bytes())
            return {"inputs": found["inputs"], "files": dict(found["files"])}
        except (OSError, ValueError, KeyError, TypeError):
            return {"inputs": "", "files": {}}


def _not_ours(path: Path) -> InputError:
    return InputError(f"{path}: not as a build left it; move it away, or choose another --out")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _sizes(folder: Path) -> dict[str, int]:
    paths = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return {path.relative_to(folder).as_posix(): path.lstat().st_size for path in paths}


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    swap = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    at_fdcwd, rename_exchange = -100, 2
    return bool(swap and swap(at_fdcwd, bytes(one), at_fdcwd, bytes(other), rename_exchange) == 0)
