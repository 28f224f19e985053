"""The one way in: which format a file has, by what it holds and not by what it is called.

WFDB stands apart, because a record is several files and is read a span at a time.
"""

from pathlib import Path

from bplib.data.formats import delimited, excel, matlab
from bplib.data.formats.files import read_bytes
from bplib.data.formats.table import IsText, Table
from bplib.errors import InputError

# The first that recognises a file reads it. Delimited text takes anything, so it comes last.
FORMATS = (
    excel.FORMAT,
    matlab.FORMAT,
    delimited.FORMAT,
)

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or locked Excel file; save it as xlsx or CSV",
    b"0       ": "an EDF file; convert it to WFDB or CSV",
    b"PAR1": "a Parquet file; save it as CSV",
    b"version https://git-lfs": "a Git LFS pointer, not the file itself",
}


def load_table(path: Path, is_text: IsText = lambda name: False) -> Table:
    """The columns of a file in any of the formats, packed with gzip or not."""
    data = read_bytes(path)
    for start, kind in _UNSUPPORTED.items():
        if data.startswith(start) and (start[0] != ord("0") or b"\n" not in data[:256]):
            raise InputError(f"{path}: this is {kind}")
    found = next(one for one in FORMATS if one.recognises(path, data))
    return found.load(path, data, is_text)
