"""A ridge through ``run_benchmark``, from the call to the saved figure, on UCI if it is at hand.

The first call fits the four methods into an empty cache, and the second finds them there. Both
are timed by the clock.
"""

import io
import os
import tempfile
import time

from sklearn.linear_model import Ridge

from bplib.benchmark import run_benchmark
from bplib.cache import FOLDER_VARIABLE
from bplib.data import choose_dataset

MAX_S = 15


def seconds(dataset: str) -> float:
    started = time.monotonic()
    found = run_benchmark({"My ridge": Ridge()}, dataset)
    found.table()
    found.plot().savefig(io.BytesIO())
    assert not found.failed
    return time.monotonic() - started


def run() -> list[dict]:
    dataset = choose_dataset("uci")
    with tempfile.TemporaryDirectory() as folder:
        os.environ[FOLDER_VARIABLE] = folder  # in place of the user's cache
        first_s, later_s = seconds(dataset), seconds(dataset)
    work = {"work": f"run_benchmark of a ridge, on {dataset}", "ours_s": later_s, "target": 1}
    return [
        work | {"peer": "its first call", "peer_s": first_s},
        work | {"peer": f"{MAX_S} seconds", "peer_s": MAX_S},
    ]
