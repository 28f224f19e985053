"""Formats that are known but not read, and what to export in their place."""

import re
from pathlib import Path

from bplib.errors import InputError

_TO_CSV = "save it as CSV"
_TO_EDF = "export it as EDF or CSV"

# How such a file begins, the endings that it has, what it is, and what to do.
_KNOWN = [
    (rb"\xd0\xcf\x11\xe0", "", "an old or locked Excel file", "save it as xlsx or CSV"),
    (rb"version https://git-lfs", "", "a Git LFS pointer", "fetch the file itself"),
    (
        rb"VITA\x03",
        ".vital",
        "a VitalDB .vital file",
        "export its tracks as CSV, with Vital Recorder or the vitaldb package",
    ),
    (b"", ".adicht .adidat", "a LabChart data file", "export it as LabChart Text"),
    (rb"CFWB", ".adibin", "a LabChart binary export", "export it as LabChart Text"),
    (rb"GDF \d", ".gdf", "a GDF file", _TO_EDF),
    (rb".{128}DICM", ".dcm", "a DICOM file", _TO_CSV),
    (rb".{16}SCPECG", ".scp", "an SCP-ECG file", _TO_EDF),
    (rb"ISHNE1", "", "an ISHNE Holter file", _TO_EDF),
    (rb"Brain ?Vision", ".vhdr .vmrk .eeg", "a BrainVision file", _TO_EDF),
    (b"", ".fif .set .fdt", "an MNE or EEGLAB file", _TO_EDF),
    (rb"XDF:", ".xdf", "an XDF file", _TO_CSV),
    (rb"TDSm", ".tdms", "a LabVIEW TDMS file", _TO_CSV),
    (rb"ABF[ 2].\x00", ".abf", "an Axon file", _TO_CSV),
    (b"", ".smr .smrx", "a Spike2 file", "export it as text or MATLAB"),
    (rb"\x93NUMPY", ".npy .npz", "a NumPy file", _TO_CSV),
    (rb"\x80[\x02-\x05]", ".pkl .pickle", "a Python pickle, which could run code", _TO_CSV),
    (rb"ARROW1|FEA1", ".feather", "an Arrow or Feather file", "save it as Parquet or CSV"),
    (rb"RD[XA]\d\n|X\n\x00", ".rds .rdata", "an R data file", _TO_CSV),
    (rb"\$FL[23]|<stata_dta>", ".sav .dta .sas7bdat", "an SPSS, Stata or SAS file", _TO_CSV),
    (rb"SQLite format", "", "an SQLite database", _TO_CSV),
    (
        rb"PK.{28}mimetypeapplication/vnd.oasis",
        ".numbers",
        "an OpenDocument or Numbers file",
        "save it as xlsx or CSV",
    ),
    (
        rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|.{257}ustar",
        "",
        "an archive",
        "unpack it first",
    ),
    (rb"RIFF.{4}WAVE", "", "a WAV sound file", _TO_CSV),
    (rb"%PDF|\x89PNG|\xff\xd8\xff", "", "a PDF or a picture", "export the samples as CSV"),
    (
        rb"(\xef\xbb\xbf)?\s*<(\?xml|!DOCTYPE|html|AnnotatedECG)",
        "",
        "an XML or HTML file",
        "export the samples as CSV",
    ),
    (rb"(\xef\xbb\xbf)?\s*(\{\s*\"|\[\s*[{\[])", "", "a JSON file", _TO_CSV),
]


def refuse_known(path: Path, data: bytes) -> None:
    """An ending counts only for a binary file, since text may be called anything."""
    for start, endings, kind, remedy in _KNOWN:
        by_ending = path.suffix.lower() in endings.split() and b"\0" in data[:4096]
        if by_ending or (start and re.match(start, data[:512], re.DOTALL)):
            raise InputError(f"{path}: this is {kind}; {remedy}")
