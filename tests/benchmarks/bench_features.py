"""All 28 features for an hour of signal, against NeuroKit2's cleaning and peak finding.

Both sides start from arrays in memory, are warmed up, and give their least CPU time. NeuroKit2
gets the ECG at its recorded rate, as we do, and is not asked to touch the ABP.
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from bplib.data import choose_dataset, load_mimic1, resolve_data_dir, simulate
from bplib.features.segments import feature_table
from bplib.preprocessing import bridge_gaps

PEER_PYTHON = Path(__file__).resolve().parents[2] / ".venv-bench" / "bin" / "python"
REPEATS = 3
PEER = f"""
import sys, time
import neurokit2 as nk
import numpy as np
given = dict(np.load(sys.argv[1]))
ecg_fs, ppg_fs = map(int, given["rates"])
def seconds(length_s):
    start = time.process_time()
    nk.ecg_peaks(nk.ecg_clean(given["ecg"][: length_s * ecg_fs], ecg_fs), ecg_fs)
    nk.ppg_process(given["ppg"][: length_s * ppg_fs], ppg_fs)
    return time.process_time() - start
seconds(60)
print(min(seconds(3600) for _ in range({REPEATS})))
"""


def time_peer(recording) -> float:
    ecg, ppg = (bridge_gaps(c.values, np.inf) for c in (recording.ecg, recording.ppg))
    with tempfile.TemporaryDirectory() as folder:
        signals = Path(folder) / "signals.npz"
        rates = [recording.ecg.fs, recording.ppg.fs]
        np.savez(signals, ecg=np.nan_to_num(ecg), ppg=np.nan_to_num(ppg), rates=rates)
        one_core = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        return float(subprocess.check_output([PEER_PYTHON, "-c", PEER, signals], env=one_core))


def run() -> list[dict]:
    if choose_dataset("mimic1") == "mimic1":
        (recording,) = load_mimic1(resolve_data_dir(), ["041"])
    else:
        recording = simulate(0, 3600, ecg_fs=500).recording
    assert len(feature_table(recording)) > 300
    seconds = []
    for _ in range(REPEATS):
        start = time.process_time()
        feature_table(recording)
        seconds.append(time.process_time() - start)
    return [
        {
            "work": f"28 features and three pressures, an hour of record {recording.name}",
            "peer": "NeuroKit2: ecg_clean, ecg_peaks and ppg_process",
            "peer_s": time_peer(recording),
            "ours_s": min(seconds),
            "target": 20,
        }
    ]


if __name__ == "__main__":
    for row in run():
        print(row, f"{row['peer_s'] / row['ours_s']:.0f} times faster")
