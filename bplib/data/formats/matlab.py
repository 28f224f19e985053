"""MATLAB files of versions 4 to 7.3, as named columns."""

import io
import pickle
import struct
import subprocess
import sys
import warnings
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bplib.data.formats.common.clock import interval_seconds
from bplib.data.formats.common.files import check_unpacked_size, reading
from bplib.data.formats.common.names import by_alias, distinct, plain
from bplib.data.formats.common.table import MAX_COLUMNS, Format, IsText, Table
from bplib.errors import InputError

_RATE_NAMES = ["fs", "samplingrate", "samplerate", "samplingfrequency", "srate", "sfreq"]
_LABEL_NAMES = ["labels", "channels", "channelnames", "names", "signame", "columns"]
_COMPRESSED = 15
_LOADMAT = """
import io, pickle, sys, scipy.io
variables = scipy.io.loadmat(io.BytesIO(sys.stdin.buffer.read()), simplify_cells=True)
pickle.dump(variables, sys.stdout.buffer)
"""


def _recognises(path: Path, data: bytes) -> bool:
    starts = (b"MATLAB 5", b"MATLAB 7", b"\x89HDF")
    return data.startswith(starts) or path.suffix.lower() == ".mat"  # version 4 has no mark


def _load(path: Path, data: bytes, is_text: IsText) -> Table:
    """Each vector is a column, and so is each line along the longer side of a matrix."""
    with reading(path, "a MATLAB file"), warnings.catch_warnings(action="ignore"):
        is_hdf5 = b"\x89HDF" in (data[:4], data[512:516])
        found = list(_version_7_3(path, data) if is_hdf5 else _version_5(path, data))
    variables = dict(zip(distinct(n for n, _ in found), (v for _, v in found), strict=True))
    if list(variables) == ["val"] and variables["val"].dtype.kind in "iu":
        raise InputError(f"{path}: holds raw WFDB samples, and {path.stem}.hea is missing")
    if any(name.startswith(("datastart", "ticktimes")) for name in variables):
        raise InputError(f"{path}: this is LabChart's MATLAB export; export it as LabChart Text")
    scalars = {
        plain(name): float(value.item())
        for name, value in variables.items()
        if value.size == 1 and value.dtype.kind != "U"
    }
    arrays = {name: value for name, value in variables.items() if value.size > 1}
    labels = arrays.pop(name).tolist() if (name := by_alias(arrays, _LABEL_NAMES)) else []
    units = arrays.pop(name).tolist() if (name := by_alias(arrays, ["units", "unit"])) else []
    texts = {plain(name): str(value.item()) for name, value in variables.items() if value.size == 1}
    table = Table({})
    for name, array in arrays.items():
        if array.ndim == 1:
            table.columns[name] = pd.Series(array)
        elif array.ndim == 2 and min(array.shape) <= MAX_COLUMNS:
            lines = array.T if array.shape[0] > array.shape[1] else array
            prefix = f"{name} " * (sum(other.ndim == 2 for other in arrays.values()) > 1)
            numbered = [f"{prefix}{number + 1}" for number in range(len(lines))]
            table.named, table.in_rows = len(labels) == len(lines), True
            names = distinct(str(label).strip() for label in labels) if table.named else numbered
            table.columns |= dict(zip(names, map(pd.Series, lines), strict=True))
            if len(units) == len(lines):
                table.units |= {n: str(unit).strip() for n, unit in zip(names, units, strict=True)}
    if not table.columns:
        raise InputError(f"{path}: holds no vector or matrix of numbers")
    for name in table.columns:
        own = [form for rate in _RATE_NAMES for form in (plain(name) + rate, rate + plain(name))]
        if rate := by_alias(scalars, own + _RATE_NAMES):
            table.rates[name] = scalars[rate]
        elif "isi" in scalars and "isiunits" in texts:  # as AcqKnowledge exports it
            table.rates[name] = 1 / interval_seconds(f"{scalars['isi']} {texts['isiunits']}", path)
        if unit := by_alias(texts, [f"{plain(name)}units", f"{plain(name)}unit"]):
            table.units[name] = texts[unit].strip()
    return table


FORMAT = Format((".mat",), _recognises, _load)


def _many_records(path: Path, name: str) -> InputError:
    return InputError(
        f"{path}: {name} holds many arrays; save one record a file "
        "(`bplib fetch uci` does so for the UCI cohort)"
    )


def _version_5(path: Path, data: bytes) -> Iterator[tuple[str, np.ndarray]]:
    if data.startswith(b"MATLAB"):
        check_unpacked_size(path, _unpacked_size(path, data))
    # One wrong byte in a tag can crash SciPy's compiled parser, so it gets a process of its own.
    child = subprocess.run([sys.executable, "-P", "-c", _LOADMAT], input=data, capture_output=True)
    if child.returncode:
        lines = child.stderr.decode(errors="replace").splitlines()
        raise ValueError(lines[-1] if child.returncode == 1 and lines else "it crashed the parser")
    yield from _flatten(path, pickle.loads(child.stdout))


def _unpacked_size(path: Path, data: bytes) -> int:
    """Each variable states its size in its first eight bytes, compressed or not."""
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    at, total = 128, 0
    while at + tag.size <= len(data):
        kind, size = tag.unpack_from(data, at)
        start, at = at + tag.size, at + tag.size + size
        if at > len(data):
            raise InputError(f"{path}: the MATLAB file is cut off")
        if kind == _COMPRESSED:
            size = tag.unpack(zlib.decompressobj().decompress(data[start : start + 4096], 8))[1]
        total += size
    return total


def _flatten(
    path: Path, variables: Mapping[str, Any], parent: str = ""
) -> Iterator[tuple[str, np.ndarray]]:
    for name, value in variables.items():
        if name.startswith("__"):
            continue
        if isinstance(value, Mapping):
            yield from _flatten(path, value, name)
            continue
        if isinstance(value, list):
            raise _many_records(path, name)
        array = np.asarray(value)
        if array.dtype == object and all(isinstance(cell, str) for cell in array.flat):
            array = array.astype(str)
        if array.dtype == object and any(np.size(cell) > 1 for cell in array.flat):
            raise _many_records(path, name)
        if array.dtype.kind in "biufU":
            yield _field_name(parent, name), array


def _field_name(parent: str, name: str) -> str:
    """``ecg.v`` is the ECG and ``ecg.fs`` its rate, while ``data.ecg`` is just the ECG."""
    if parent and name.lower() in ("v", "values", "signal"):
        return parent
    is_signal = plain(parent) in ("ecg", "ekg", "ppg", "pleth", "abp")
    return f"{parent} {name}" if is_signal else name


def _version_7_3(path: Path, data: bytes) -> Iterator[tuple[str, np.ndarray]]:
    import h5py

    size = 0

    def read(dataset: Any) -> np.ndarray:
        nonlocal size
        size += dataset.nbytes
        check_unpacked_size(path, size)
        if dataset.external or dataset.is_virtual:
            raise InputError(f"{path}: keeps its values in other files")
        array = np.squeeze(dataset[()])
        if dataset.attrs.get("MATLAB_class") == b"char":
            lines = np.atleast_2d(array.T)
            return np.squeeze(np.array(["".join(map(chr, line)) for line in lines]))
        return array

    with h5py.File(io.BytesIO(data)) as file:
        names: list[str] = []
        file.visit(names.append)  # follows no link to another file
        for name in names:
            dataset = file[name]
            if name.startswith("#") or not isinstance(dataset, h5py.Dataset):
                continue
            array = read(dataset)
            if h5py.check_ref_dtype(dataset.dtype):
                cells = [file[reference] for reference in np.ravel(array)]
                if len(cells) > 1 and any(c.attrs.get("MATLAB_class") != b"char" for c in cells):
                    raise _many_records(path, name)
                array = np.squeeze(np.array([read(cell) for cell in cells]))
            if array.dtype.kind in "biufU" and not dataset.attrs.get("MATLAB_empty"):
                yield _field_name(*f"/{name}".split("/")[-2:]), array
