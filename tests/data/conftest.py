"""Two tiny cohorts in upstream's forms, and a loopback server that hands them out."""

import dataclasses
import hashlib
import io
import threading
import zipfile
from collections import defaultdict
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer

import h5py
import numpy as np
import pytest

from bplib.data import fetch
from bplib.data.cohorts import mimic1, registry, transfer, uci

UCI_ARCHIVE = "cuff+less+blood+pressure+estimation.zip"


def _segment(name, clock, signals):
    """A header and its format-212 samples, packed here and not by the library that reads them.

    ``signals`` maps a name to its gain and its digital samples, a row a frame.
    """
    samples = np.column_stack([values for _, values in signals.values()]).ravel() & 0xFFF
    low, high = samples[::2], samples[1::2]
    packed = np.column_stack([low & 255, low >> 8 | high >> 8 << 4, high & 255])
    frames = len(next(iter(signals.values()))[1])
    lines = [f"{name} {len(signals)} 125 {frames} {clock} 01/01/1995"]
    for label, (gain, values) in signals.items():
        form = "212x4" if values.ndim == 2 else "212"
        checksum = (values.sum() + 32768) % 65536 - 32768
        lines.append(f"{name}.dat {form} {gain} 12 0 {values.flat[0]} {checksum} 0 {label} ")
    files = {"hea": "\r\n".join([*lines, ""]).encode(), "dat": packed.astype("u1").tobytes()}
    return {f"{name[:3]}/{name}.{ending}": data for ending, data in files.items()}


def _matlab_7_3(variables):
    """As MATLAB saves them: a 512-byte preface, matrices turned round, and cells by reference."""
    data = io.BytesIO()
    with h5py.File(data, "w", userblock_size=512) as file:

        def add(name, value):
            if isinstance(value, list):
                cells = [add(f"#refs#/{name}{i}", cell).ref for i, cell in enumerate(value)]
                return file.create_dataset(name, data=np.array(cells, h5py.ref_dtype)[:, None])
            is_text = isinstance(value, str)
            array = np.array(list(map(ord, value)), "u2") if is_text else np.asarray(value, float)
            dataset = file.create_dataset(name, data=np.atleast_2d(array).T)
            dataset.attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
            return dataset

        for name, value in variables.items():
            add(name, value)
    return b"MATLAB 7.3 MAT-file".ljust(512) + data.getvalue()[512:]


@pytest.fixture(scope="session")
def native_segment():
    return _segment


@pytest.fixture(scope="session")
def matlab_7_3():
    return _matlab_7_3


class Upstream:
    """``files`` are served as they are, but for the ``faults`` queued for each name."""

    def __init__(self):
        self.files, self.faults, self.asked = {}, defaultdict(list), []
        self.stalled, self.released = threading.Event(), threading.Event()
        self.address = self.members = None
        self.resumes, self.most_bytes, self.starts = False, None, []
        self.before_answer = lambda name: None  # may hold a request up, or give it a fault

    def fetch(self, dataset, folder):
        fetch(dataset, folder, mirror=self.address)

    def publish_checksums(self):
        lines = (
            f"{hashlib.sha256(data).hexdigest()} {name}\n" for name, data in self.files.items()
        )
        self.files["SHA256SUMS.txt"] = "".join(lines).encode()

    def publish_archive(self, members):
        self.members, data = members, io.BytesIO()
        with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, contents in members.items():
                archive.writestr(name, contents)
        self.files[UCI_ARCHIVE] = data.getvalue()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        upstream, name = self.server.upstream, self.path.lstrip("/")
        upstream.asked.append(name)
        fault = upstream.faults[name].pop(0) if upstream.faults[name] else None
        fault = upstream.before_answer(name) or fault
        if isinstance(fault, tuple):
            self.send_response(fault[0])
            self.send_header("Retry-After", fault[1])
            return self.end_headers()
        if name not in upstream.files or isinstance(fault, int):
            return self.send_error(fault or 404)
        data = bytearray(upstream.files[name])
        tag = f'"{hashlib.sha256(data).hexdigest()}"'
        if fault == "corrupt":
            data[len(data) // 3] ^= 1
        data = {"empty": b"", "page": b"<html>Please sign in.</html>"}.get(fault, data)
        start = 0
        if upstream.resumes and self.headers.get("If-Range", tag) == tag:
            start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        upstream.starts.append(start)
        if start and start >= len(data):
            return self.send_error(416)
        self.send_response(206 if start else 200)
        self.send_header("ETag", tag)
        if start:
            self.send_header("Content-Range", f"bytes {start}-{len(data) - 1}/{len(data)}")
        data = data[start:]
        if fault != "cut unannounced":
            self.send_header("Content-Length", len(data))
        self.end_headers()
        is_cut = fault in ("cut", "cut unannounced", "stall")
        self.wfile.write(data[: upstream.most_bytes or (len(data) // 2 if is_cut else None)])
        if fault == "stall":
            upstream.stalled.set()
            upstream.released.wait(60)

    def log_message(self, *_):
        pass


class _Server(ThreadingTCPServer):
    """Unlike an ``HTTPServer`` it does not look up its own name, which can stall on macOS."""

    daemon_threads = True
    request_queue_size = 32  # the default is fewer than a fetch's connections


@pytest.fixture(autouse=True)
def _no_real_addresses(monkeypatch):
    """Upstream's addresses are taken away, and so are those on S3, which are made from them."""
    for name, cohort in registry.COHORTS.items():
        monkeypatch.setitem(registry.COHORTS, name, dataclasses.replace(cohort, upstream=""))
    monkeypatch.delenv("BPLIB_MIRROR", raising=False)


@pytest.fixture
def server(monkeypatch):
    """An empty mirror."""
    upstream = Upstream()
    httpd = _Server(("127.0.0.1", 0), _Handler)
    httpd.upstream, upstream.address = upstream, f"http://127.0.0.1:{httpd.server_address[1]}"
    monkeypatch.setattr(transfer, "PAUSE_S", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=httpd.serve_forever, args=[0.01], daemon=True).start()
    yield upstream
    upstream.released.set()
    httpd.shutdown()
    httpd.server_close()


@pytest.fixture
def upstream(server, monkeypatch):
    """A mirror of both tiny cohorts, which stand in for the real lists.

    Each MIMIC-I segment is 8 s. Record 055 gives the 4 s from 2 s on, and passes midnight.
    """
    records = {
        "041": mimic1.Excerpts(range(1, 2), 8, "08:00:00", averaged=False),
        "055": mimic1.Excerpts(range(5, 7), 4, "23:55:02"),
    }
    seconds = {"1-2": 8, "1-3": 16, "2-1": 8}
    monkeypatch.setattr(mimic1, "EXCERPTS", records)
    monkeypatch.setattr(mimic1, "NUMERICS", {"055": (5,)})
    monkeypatch.setattr(mimic1, "ANNOTATIONS", {"041": ("qrs",)})
    monkeypatch.setattr(uci, "SECONDS", seconds)

    frame = np.arange(1000)
    signals = {
        "II": ("1000", np.tile([[-7, -8, -9, -11], [4, 5, 6, 8]], (500, 1))),
        "ABP": ("20(-1600)/mmHg", frame),
        "PLETH": ("2000", np.where(frame == 300, -2048, -frame)),
    }
    clocks = {"04100001": "8:00:00", "05500005": "23:55:00", "05500006": "0:05:00"}
    for name, clock in clocks.items():
        server.files |= _segment(name, clock, signals)
    block = "ABP   \t90\t120\t70 \nSpO2  \t97 \nINOP\tLEADS OFF \nHR    \t0 \n"
    text = "[23:55:00 01/01/1995]\t05500005.txt \n" + 586 * block
    server.files["055/05500005.txt"] = text.encode()
    # Normal beats (code 1, in the top six bits) 125 and 250 frames apart, then the end mark.
    server.files["041/041.qrs"] = np.array([1024 + 125, 1024 + 250, 0], "<u2").tobytes()
    server.publish_checksums()

    def record(number, length_s):
        return number + np.outer([1, 100, -1], 1 + np.arange(125 * length_s) / 7000)

    parts = {"Part_1": [record(1, 8), record(2, 8), record(3, 16)], "Part_2": [record(4, 8)]}
    server.publish_archive({f"{name}.mat": _matlab_7_3({name: parts[name]}) for name in parts})
    return server
