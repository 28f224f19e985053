"""``bplib audit`` on 200,000 rows of 28 features, against ten times the time of 20,000.

Times are by the clock, on all cores. Memory is the peak of the command and its workers together.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

MAX_S, MAX_MB = 120, 2000
PROGRAM = "import sys; from bplib.cli import main; sys.exit(main())"


def cost(rows: int, folder: Path) -> tuple[float, float]:
    rng, who = np.random.default_rng(0), np.arange(rows) // 200
    x = rng.normal(size=(who[-1] + 1, 28))[who] + rng.normal(0, 0.5, (rows, 28))
    table = pd.DataFrame(x).add_prefix("x").assign(subject=who, t=np.arange(rows) % 200 * 10)
    table["sbp"] = 120 + 5 * x[:, 0] + rng.normal(0, 15, who[-1] + 1)[who] + rng.normal(0, 5, rows)
    table.to_csv(folder / "table.csv", index=False, float_format="%.6g")
    words = ["audit", "table.csv", "--target", "sbp", "--subject", "subject", "--time", "t"]
    return measured(words, folder)


def measured(words: list[str], folder: Path) -> tuple[float, float]:
    """The seconds and the peak megabytes of a command."""
    started, peak = time.monotonic(), 0
    command = psutil.Popen([sys.executable, "-c", PROGRAM, *words], cwd=folder, stdout=sys.stderr)
    while command.poll() is None:
        try:
            family = [command, *command.children(recursive=True)]
            peak = max(peak, sum(one.memory_info().rss for one in family))
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.2)
    if command.returncode:
        raise subprocess.CalledProcessError(command.returncode, words)
    return time.monotonic() - started, peak / 1e6


def run() -> list[dict]:
    with tempfile.TemporaryDirectory() as folder:
        (short_s, _), (long_s, peak_mb) = (cost(n, Path(folder)) for n in (20_000, 200_000))
    assert peak_mb < MAX_MB, f"200,000 rows took {peak_mb:.0f} MB"
    work = {"work": f"audit of 200,000 rows, in {peak_mb:.0f} MB", "ours_s": long_s, "target": 1}
    return [
        work | {"peer": "10 times the time of 20,000", "peer_s": 10 * short_s},
        work | {"peer": "two minutes", "peer_s": MAX_S},
    ]
