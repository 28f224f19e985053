"""MIC on one core, against fast-mine and minepy. Both are GPL, so they run in a process apart.

minepy 1.2.6 builds on Python 3.11 only against NumPy 1, after ``cython minepy/mine.pyx`` with
Cython 0.29. Build it so in an environment of its own, and name its Python in ``MINEPY_PYTHON``.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from bplib.features.information import mic

PEER_PYTHON = Path(__file__).resolve().parents[2] / ".venv-bench" / "bin" / "python"
SIZES = (3_000, 10_000)
REPEATS = 3
NOT_INSTALLED = 3
PEERS = {
    "fast-mine": """
import fast_mine as peer
def mic(x, y):
    settings = peer.MineParameter(alpha=0.6, c=15, est=peer.EST_MIC_APPROX)
    return peer.mine_mic(peer.mine_compute_score(peer.MineProblem(x=x, y=y, n=len(x)), settings))
""",
    "minepy": """
import minepy
def mic(x, y):
    mine = minepy.MINE(alpha=0.6, c=15, est="mic_approx")
    mine.compute_score(x, y)
    return mine.mic()
""",
}
TIMER = f"""
import json, sys, time
import numpy as np
try:
    exec(sys.argv[1])
except ModuleNotFoundError:
    sys.exit({NOT_INSTALLED})
x, y = np.load(sys.argv[2])
mic(x[:100], y[:100])  # compiles
seconds = []
for _ in range({REPEATS}):
    start = time.process_time()
    value = mic(x, y)
    seconds.append(time.process_time() - start)
print(json.dumps([value, min(seconds)]))
"""


def time_peer(name: str, x: np.ndarray, y: np.ndarray) -> list[float] | None:
    """The peer's value and its least CPU time, or None if it is not installed."""
    python = os.environ.get("MINEPY_PYTHON", PEER_PYTHON) if name == "minepy" else PEER_PYTHON
    with tempfile.TemporaryDirectory() as folder:
        np.save(pairs := Path(folder) / "pairs.npy", [x, y])
        done = subprocess.run(
            [python, "-c", TIMER, PEERS[name], pairs],
            env=os.environ | {"NUMBA_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            stdout=subprocess.PIPE,
        )
    if done.returncode == NOT_INSTALLED:
        print(f"{name} is not installed, and is left out", file=sys.stderr)
        return None
    done.check_returncode()
    return json.loads(done.stdout)


def run() -> list[dict]:
    rows = []
    for n in SIZES:
        rng = np.random.default_rng(0)
        x = rng.normal(size=n)
        y = x**2 + rng.normal(size=n)
        mic(x[:100], y[:100])  # compiles
        seconds = []
        for _ in range(REPEATS):
            start = time.process_time()
            value = mic(x, y)
            seconds.append(time.process_time() - start)
        for name in PEERS:
            if peer := time_peer(name, x, y):
                np.testing.assert_allclose(value, peer[0], rtol=0, atol=1e-9, err_msg=name)
                rows.append(
                    {
                        "work": f"MIC of a noisy parabola, n = {n:,}, one core",
                        "peer": name,
                        "peer_s": peer[1],
                        "ours_s": min(seconds),
                        "target": 3,
                    }
                )
    return rows


if __name__ == "__main__":
    for row in run():
        print(row, f"{row['peer_s'] / row['ours_s']:.1f} times faster")
