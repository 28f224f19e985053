"""``bplib fetch`` from a loopback mirror that is slow for each connection, by the clock.

The peer is the last release that used one connection. It is taken from git's history, and
without that the row is left out.
"""

import hashlib
import io
import os
import subprocess
import sys
import tempfile
import threading
import time
import zipfile
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer

import numpy as np

from bplib.data.cohorts.challenge2015 import RECORDS

ROOT = Path(__file__).resolve().parents[2]
RELEASE = "13a0ce3"
BYTES_PER_S = 500_000
CHUNK_BYTES = 50_000


def cohort_of_noise() -> dict[str, bytes]:
    """The Challenge's records, at full length and in upstream's form."""
    rng, files = np.random.default_rng(0), {}
    for name in RECORDS:
        samples = rng.integers(-999, 999, (75_000, 3))
        lines = [f"{name} 3 250 75000\n"]
        for label, total in zip(["II", "PLETH", "ABP"], samples.sum(axis=0), strict=True):
            checksum = (total + 32768) % 65536 - 32768
            lines.append(f"{name}.mat 16+24 10/mV 16 0 0 {checksum} 0 {label}\n")
        files[f"training/{name}.hea"] = "".join(lines).encode()
        files[f"training/{name}.mat"] = bytes(24) + samples.astype("<i2").tobytes()
    return files


class SlowHandler(BaseHTTPRequestHandler):
    def do_GET(self):
        data = self.server.files[self.path[1:]]
        self.send_response(200)
        self.send_header("Content-Length", len(data))
        self.end_headers()
        for start in range(0, len(data), CHUNK_BYTES):
            chunk = data[start : start + CHUNK_BYTES]
            time.sleep(len(chunk) / BYTES_PER_S)
            self.wfile.write(chunk)

    def log_message(self, *_):
        pass


def fetch_s(source: Path, address: str, files: dict[str, bytes]) -> float:
    """The whole command, run from the ``bplib`` that lies in ``source``."""
    program = "import sys, bplib.cli; sys.exit(bplib.cli.main())"
    with tempfile.TemporaryDirectory() as data:
        words = ["fetch", "challenge2015", "--data", data, "--mirror", address]
        env = os.environ | {"PYTHONPATH": str(source), "no_proxy": "127.0.0.1"}
        start = time.perf_counter()
        subprocess.run([sys.executable, "-P", "-c", program, *words], env=env, check=True)
        spent_s = time.perf_counter() - start
        for name, content in files.items():
            assert Path(data, "challenge-2015", Path(name).name).read_bytes() == content
    return spent_s


def run() -> list[dict]:
    command = ["git", "archive", "--format=zip", RELEASE, "bplib"]
    release = subprocess.run(command, cwd=ROOT, capture_output=True)
    if release.returncode:
        print(f"fetch: left out, as this checkout lacks commit {RELEASE}", file=sys.stderr)
        return []
    files = cohort_of_noise()
    sums = "".join(f"{hashlib.sha256(data).hexdigest()} {name}\n" for name, data in files.items())
    # Not HTTPServer, which looks up its own name: that is reported to stall on macOS.
    server = ThreadingTCPServer(("127.0.0.1", 0), SlowHandler)
    server.daemon_threads = True
    server.files = files | {"SHA256SUMS.txt": sums.encode()}
    threading.Thread(target=server.serve_forever, daemon=True).start()
    address = f"http://127.0.0.1:{server.server_address[1]}"
    with server, tempfile.TemporaryDirectory() as old:
        zipfile.ZipFile(io.BytesIO(release.stdout)).extractall(old)
        peer_s, ours_s = (fetch_s(source, address, files) for source in (Path(old), ROOT))
        server.shutdown()
    megabytes = sum(map(len, files.values())) / 1e6
    work = f"fetching {megabytes:.0f} MB in {len(files)} files at {BYTES_PER_S / 1e3:.0f} kB/s each"
    peer = f"one connection ({RELEASE})"
    return [{"work": work, "peer": peer, "peer_s": peer_s, "ours_s": ours_s, "target": 3.5}]
