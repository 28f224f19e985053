"""``bplib grade`` on a million rows, in under 1.5 GB, against ten times the time of 100,000."""

import runpy
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

MAX_MB = 1500
measured = runpy.run_path(str(Path(__file__).with_name("bench_audit.py")))["measured"]


def cost(people: int, folder: Path) -> tuple[float, float]:
    """Each person has 1,000 rows, ten seconds apart."""
    rng = np.random.default_rng(0)
    sbp = rng.normal(125, 15, (people, 1)) + rng.normal(0, 0.5, (people, 1000)).cumsum(axis=1)
    who, step = np.indices(sbp.shape).reshape(2, -1)
    table = pd.DataFrame({"subject": who, "time_s": 10 * step, "sbp": sbp.ravel()})
    table["estimate"] = table["sbp"] + rng.normal(0, 4, len(table))
    table.round(1).to_csv(folder / "table.csv", index=False)
    words = "grade table.csv --reference sbp --estimate estimate --time time_s --interval 60"
    return measured(words.split(), folder)


def run() -> list[dict]:
    with tempfile.TemporaryDirectory() as folder:
        (short_s, _), (long_s, peak_mb) = (cost(n, Path(folder)) for n in (100, 1000))
    assert peak_mb < MAX_MB, f"a million rows took {peak_mb:.0f} MB"
    work = {"work": f"grade of a million rows, in {peak_mb:.0f} MB", "ours_s": long_s, "target": 1}
    return [work | {"peer": "10 times the time of 100,000", "peer_s": 10 * short_s}]
