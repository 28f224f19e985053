"""Features from a 40-hour WFDB record on disk, against ten times the cost of a 4-hour one.

Both are made by repeating ten-minute segments: those of record 041, else a simulated one. They
are read in a fresh process, whose peak resident memory includes Python and the libraries.
"""

import itertools
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import wfdb

from bplib.data import choose_dataset, resolve_data_dir, simulate

MAX_TIME_RATIO, MAX_MB = 11, 1000
TIMER = """
import json, resource, sys, time
from bplib.tools.features import features_from_files
def cost(path):
    start = time.process_time()
    table, failures = features_from_files(path, n_jobs=1)
    assert not failures, failures
    return time.process_time() - start, len(table)
cost(sys.argv[1])  # warms up
before, long, after = map(cost, [sys.argv[1], sys.argv[2], sys.argv[1]])
assert long[1] > 9.9 * before[1]
unit = 1 if sys.platform == "darwin" else 1024
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
print(json.dumps([(before[0] + after[0]) / 2, long[0], peak / 1e6]))
"""


def write_segments(folder: Path) -> str:
    if choose_dataset("mimic1") == "mimic1":
        for number, ending in itertools.product(range(1, 7), ("hea", "dat")):
            name = f"041{number:05}.{ending}"
            shutil.copyfile(resolve_data_dir() / "mimicdb" / "041" / name, folder / name)
        return "record 041"
    channels = simulate(0, 600, ecg_fs=125).recording.channels
    names, units = ["II", "PPG", "ABP"], ["mV", "NU", "mmHg"]
    signals = np.column_stack([channels[name].values for name in names])
    wfdb.wrsamp("part", 125, units, names, signals, fmt=["16"] * 3, write_dir=str(folder))
    return "a simulated person"


def repeat(segments: list[Path], hours: int) -> Path:
    header = segments[0].with_name(f"hours{hours}.hea")
    one, count = wfdb.rdheader(str(segments[0].with_suffix(""))), 6 * hours
    lines = [f"{header.stem}/{count} {one.n_sig} {one.fs} {count * one.sig_len}"]
    lines += [f"{segments[at % len(segments)].stem} {one.sig_len}" for at in range(count)]
    header.write_text("\n".join(lines) + "\n")
    return header


def run() -> list[dict]:
    with tempfile.TemporaryDirectory() as folder:
        source = write_segments(Path(folder))
        segments = sorted(Path(folder).glob("*.hea"))
        command = [sys.executable, "-c", TIMER, repeat(segments, 4), repeat(segments, 40)]
        short_s, long_s, peak_mb = json.loads(subprocess.check_output(command))
    assert peak_mb < MAX_MB, f"40 hours took {peak_mb:.0f} MB"
    return [
        {
            "work": f"features from 40 hours on disk ({source} repeated), in {peak_mb:.0f} MB",
            "peer": f"{MAX_TIME_RATIO} times the cost of 4 hours",
            "peer_s": MAX_TIME_RATIO * short_s,
            "ours_s": long_s,
            "target": 1,
        }
    ]


if __name__ == "__main__":
    for row in run():
        print(row, f"{MAX_TIME_RATIO * row['ours_s'] / row['peer_s']:.1f} times the time")
