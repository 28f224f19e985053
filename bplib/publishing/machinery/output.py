"""The output folder: one build at a time, whole books only, and nothing of the user's touched."""

import contextlib
import hashlib
import json
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from bplib.atomic import write_whole
from bplib.errors import InputError

_MANIFEST = ".bplib-book.json"


def say(message: str) -> None:
    print(f"{message}\n", end="", file=sys.stderr, flush=True)  # in one piece, from any thread


class Output:
    """``OUT/html``, what lies beside it, and the build's own folder ``OUT/.bplib``.

    Another ``book`` than ``html`` has a lock of its own, and so never waits for a build.
    """

    def __init__(self, folder: Path, book: str = "html") -> None:
        self.folder = folder
        self._own = folder / ".bplib" / book.removeprefix("html")
        self.good = Site(folder / book, self._own / "previous-html")
        self.rejected = Site(folder / f"rejected-{book}", self._own / "previous-rejected-html")
        self.cache = self._own / "cache"
        self.scratch = self._own / "scratch" / os.urandom(4).hex()
        self._made = self._own / "tables.txt"  # digests of the tables that builds wrote

    @contextlib.contextmanager
    def claimed(self, *tables: str) -> Iterator[None]:
        """Hold the folder for a build that writes these tables, and clear up after a killed one."""
        try:
            self._own.mkdir(parents=True, exist_ok=True)
            with self._lock():
                self.good.recover()
                self.rejected.recover()
                self.good.require_ours()
                for name in tables:
                    self._require_ours(self.folder / name)
                shutil.rmtree(self.scratch.parent, ignore_errors=True)
                self.scratch.mkdir(parents=True)
                try:
                    yield
                finally:
                    shutil.rmtree(self.scratch, ignore_errors=True)
        except OSError as error:
            cause = error.strerror or error
            raise InputError(f"{error.filename or self.folder}: {cause}") from None

    def _lock(self) -> contextlib.AbstractContextManager[object]:
        lock = FileLock(self._own / "lock")
        try:
            return lock.acquire(timeout=0)
        except Timeout:
            say(f"Waiting for another build in {self.folder}")
            return lock.acquire()

    def write_table(self, name: str, text: str | None) -> None:
        """Replace one of the tables, or with no text remove it."""
        path = self.folder / name
        self._require_ours(path)
        if text is None:
            path.unlink(missing_ok=True)
            return
        with self._made.open("a") as made:
            made.write(f"\n{_digest(text.encode())}")
        write_whole(path, text.encode())

    def _require_ours(self, path: Path) -> None:
        made = self._made.read_text(errors="replace") if self._made.exists() else ""
        is_ours = path.is_file() and _digest(path.read_bytes()) in made
        if path.is_symlink() or (path.exists() and not is_ours):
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
        if (self.folder / "index.html").exists() and not self._manifest()[1]:
            raise _not_ours(self.folder / "index.html")

    def has_book(self, inputs: str) -> bool:
        """Whether the book is there, whole, and was made from these inputs."""
        made_from, sizes = self._manifest()
        return made_from == inputs and sizes.items() <= _sizes(self.folder).items()

    def publish(self, html: Path, inputs: str) -> None:
        """Put a rendered book in place of the last, keeping files that the user added to it."""
        self.require_ours()
        sizes, ours = _sizes(html), {_MANIFEST, *self._manifest()[1]}
        for name in _sizes(self.folder).keys() - ours:
            if name in sizes:
                raise _not_ours(self.folder / name)

        def built(folder: str, names: list[str]) -> list[str]:
            place = Path(folder).relative_to(self.folder)
            return [name for name in names if (place / name).as_posix() in ours]

        (html / _MANIFEST).write_text(json.dumps({"inputs": inputs, "files": sizes}))
        if self.folder.exists():
            shutil.copytree(self.folder, html, symlinks=True, ignore=built, dirs_exist_ok=True)
            self.folder.rename(self._aside)
        html.rename(self.folder)
        shutil.rmtree(self._aside, ignore_errors=True)

    def withdraw(self) -> None:
        """Remove the book. Files that the user added to it stay."""
        ours = self._manifest()[1].keys() & _sizes(self.folder).keys()
        if not ours or self.folder.is_symlink():
            return
        for name in [*ours, _MANIFEST]:
            (self.folder / name).unlink()
        for folder, _, _ in os.walk(self.folder, topdown=False):
            with contextlib.suppress(OSError):  # not empty
                os.rmdir(folder)

    def _manifest(self) -> tuple[str, dict[str, int]]:
        """A digest of what the book was made from, and the size of each of its files."""
        try:
            found = json.loads((self.folder / _MANIFEST).read_bytes())
            return found["inputs"], dict(found["files"])
        except (OSError, ValueError, KeyError, TypeError):
            return "", {}


def _not_ours(path: Path) -> InputError:
    return InputError(f"{path}: not as a build left it; move it away, or choose another --out")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _sizes(folder: Path) -> dict[str, int]:
    paths = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return {path.relative_to(folder).as_posix(): path.lstat().st_size for path in paths}
