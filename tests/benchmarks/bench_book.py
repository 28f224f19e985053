"""The whole book from an empty cache, then again with nothing changed. Times are by the clock."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bplib.data import available_datasets


def build(*options: str) -> float:
    start = time.perf_counter()
    subprocess.run([Path(sys.executable).with_name("bplib"), "build", *options], check=True)
    return time.perf_counter() - start


def run() -> list[dict]:
    builds = {"simulated data": (["--simulated"], 4)}
    if present := available_datasets():
        builds[" and ".join(present)] = ([], 15)
    rows = []
    for name, (options, minutes) in builds.items():
        with tempfile.TemporaryDirectory() as out:
            cold_s, warm_s = (build(*options, "--out", out) for _ in range(2))
        cold = {"work": f"the book on {name}", "peer": f"a budget of {minutes} minutes"}
        warm = {"work": "again, with nothing changed", "peer": "the cold build"}
        rows.append(cold | {"peer_s": 60 * minutes, "ours_s": cold_s, "target": 1})
        rows.append(warm | {"peer_s": cold_s, "ours_s": warm_s, "target": 20})
    return rows
