"""Which parser a file goes to, by what it holds and not by what it is called."""

from collections.abc import Callable
from pathlib import Path

from bplib.data._delimited import Table, parse
from bplib.data._excel import sheet_as_text
from bplib.data._files import decode, read_bytes
from bplib.data._matlab import read_matlab
from bplib.errors import InputError

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or locked Excel file; save it as xlsx or CSV",
    b"0       ": "an EDF file; convert it to WFDB or CSV",
    b"PAR1": "a Parquet file; save it as CSV",
    b"version https://git-lfs": "a Git LFS pointer, not the file itself",
}


def load_table(path: Path, is_text: Callable[[str], bool] = lambda name: False) -> Table:
    """The columns of a delimited, xlsx or MATLAB file, packed with gzip or not."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return parse(path, sheet_as_text(path, data), is_text, "\t")
    if data.startswith((b"MATLAB 5", b"MATLAB 7", b"\x89HDF")) or path.suffix.lower() == ".mat":
        return read_matlab(path, data)
    for start, kind in _UNSUPPORTED.items():
        if data.startswith(start) and (start[0] != ord("0") or b"\n" not in data[:256]):
            raise InputError(f"{path}: this is {kind}")
    return parse(path, decode(path, data), is_text)
