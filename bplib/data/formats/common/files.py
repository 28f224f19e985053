"""Local files as bytes and as text: size limits, gzip, encodings, and faults as one line."""

import codecs
import gzip
import importlib
import io
import re
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from charset_normalizer import from_bytes

from bplib.errors import InputError

MAX_BYTES = 1_000_000_000  # of a file that is read whole, once unpacked
MAX_SAMPLES = 400_000_000  # in memory at once, over all channels
_MAX_PACKING = 200  # signals pack to a third or a tenth, and a gzip bomb to a thousandth
_ALWAYS_UNPACKED = 50_000_000

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def local_path(path: str | Path) -> Path:
    """The path of a file on this machine. An address is refused, never opened."""
    if re.match(r"[A-Za-z][\w+.-]+://", str(path)):
        raise InputError(f"{path}: this is an address; download the file and give its path")
    return Path(path).expanduser()


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever another library's parser raises for a bad file into one line."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"{path}: no such file") from error
    except (IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except Exception as error:
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(f"{path}: damaged, cut off or not {kind} ({cause})") from error


def optional_library(module: str, source: object, purpose: str) -> Any:
    """Import what only one format or model needs, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        library = module.partition(".")[0]
        raise InputError(f"{source}: to {purpose}, first run: pip install {library}") from None


def check_unpacked_size(path: Path, size: int) -> None:
    """Refuse a file that is, or unpacks to, more than the limits allow."""
    if size > MAX_BYTES:
        raise InputError(
            f"{path}: holds more than the limit of {MAX_BYTES / 1e9:g} GB; "
            "split it, or save it as a WFDB record"
        )
    if size > max(_ALWAYS_UNPACKED, _MAX_PACKING * path.stat().st_size):
        raise InputError(f"{path}: unpacks to more than the limit of {_MAX_PACKING} times its size")


def check_samples(path: Path | str, count: float) -> None:
    """Refuse to hold more samples than the limit allows."""
    if count > MAX_SAMPLES:
        raise InputError(
            f"{path}: {count:,.0f} samples, gaps included, "
            f"are more than the limit of {MAX_SAMPLES:,} in memory at once"
        )


def read_bytes(path: Path) -> bytes:
    """A file's contents, unpacked if it is gzip whatever its name says."""
    with reading(path, "a readable file"):
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: {'a folder, ' * path.is_dir()}not a file")
        check_unpacked_size(path, path.stat().st_size)
        data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        data = _gunzip(path, data)
    if not data:
        raise InputError(f"{path}: the file is empty")
    return data


def _gunzip(path: Path, packed: bytes) -> bytes:
    unpacked = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(packed)) as stream:
            while chunk := stream.read(1 << 22):
                unpacked.write(chunk)
                check_unpacked_size(path, unpacked.tell())
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged or cut off") from error
    return unpacked.getvalue()


def decode(path: Path, data: bytes) -> str:
    """Text in any common encoding, with every line ending in a line feed alone."""
    try:
        text = data.decode(_wide_encoding(data) or "utf-8")
    except UnicodeDecodeError:
        text = _decode_legacy(path, data)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text)
    if "\0" in text:
        raise InputError(f"{path}: not a text file, or a damaged one (it holds zero bytes)")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def opening(data: bytes) -> str:
    """The first lines of a file, if it is text, for telling its format."""
    text = data[:2000].decode(_wide_encoding(data) or "utf-8", "ignore")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by the zero byte beside each digit and separator.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0) > len(even) / 4:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and not odd.count(0) > len(odd) / 4:
        return "utf-16-be"
    return None


def _decode_legacy(path: Path, data: bytes) -> str:
    """A code page cannot be told for certain, but only the spelling of names depends on it."""
    if not _wide_encoding(data) and b"\0" not in data:
        mostly_utf8 = data.decode("utf-8", "surrogateescape")
        stray = re.findall("[\udc80-\udcff]", mostly_utf8)
        if len(re.findall("[\x80-\ud7ff]", mostly_utf8)) > 4 * len(stray):
            return re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), mostly_utf8)
        # Western text has its accented letters singly; other scripts have long runs of them.
        if re.search(rb"[\x80-\xff]{3}", data) and (match := from_bytes(data).best()):
            return str(match)
        try:
            return data.decode("cp1252")
        except UnicodeDecodeError:
            return data.decode("latin-1")
    raise InputError(f"{path}: not a text file, or a damaged one")
