"""The one way in: which format a file has, by what it holds and not by what it is called.

WFDB stands apart, because a record is several files and is read a span at a time.
"""

from pathlib import Path

from bplib.data.formats import acq, acqknowledge, delimited, edf, excel, labchart, matlab, parquet
from bplib.data.formats.common.cells import without_unit
from bplib.data.formats.common.files import read_bytes
from bplib.data.formats.common.table import IsText, Table
from bplib.data.formats.refused import refuse_known

# The first that recognises a file reads it. Delimited text takes anything, so it comes last.
FORMATS = (
    excel.FORMAT,
    matlab.FORMAT,
    edf.FORMAT,
    acq.FORMAT,
    parquet.FORMAT,
    labchart.FORMAT,
    acqknowledge.FORMAT,
    delimited.FORMAT,
)


def load_table(path: Path, is_text: IsText = lambda name: False) -> Table:
    """The columns of a file in any of the formats, packed with gzip or not."""
    data = read_bytes(path)
    refuse_known(path, data)
    found = next(one for one in FORMATS if one.recognises(path, data))
    table = found.load(path, data, is_text)
    for name, column in table.columns.items():
        if not is_text(name):
            table.columns[name], unit = without_unit(column)
            table.units |= {name: unit} if unit else {}
    return table
