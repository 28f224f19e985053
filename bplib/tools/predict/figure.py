"""The picture that ``bplib predict --plot`` draws."""

from pathlib import Path

import numpy as np
import pandas as pd

from bplib import plots
from bplib.data.formats.common.writing import write_file
from bplib.publishing.page import as_png
from bplib.tools.predict.predicting import SEGMENT_S


def write_prediction_figure(table: pd.DataFrame, path: Path) -> None:
    """Both pressures with their intervals. Where there is no estimate, there is a gap."""
    rows = table.set_index("time_s")
    rows = rows.reindex(np.arange(0, rows.index.max() + 1, SEGMENT_S))
    minutes = (rows.index + SEGMENT_S / 2) / 60
    is_cuff = rows["note"].fillna("").str.startswith("calibration").to_numpy()
    fig, ax = plots.figure(height=4)
    for name in ("sbp", "dbp"):
        ink, low, high = plots.colour(name), rows[f"{name}_low"], rows[f"{name}_high"]
        ax.fill_between(minutes, low, high, color=ink, alpha=0.18, linewidth=0)
        ax.plot(minutes, rows[name], ".-", color=ink, markersize=3, label=name.upper())
        cuff = ax.plot(minutes[is_cuff], rows[name][is_cuff], "ks", markersize=3)[0]
    cuff.set_label("cuff reading")
    ax.set(xlabel="Time (min)", ylabel="Pressure (mmHg)", xlim=(0, minutes.max() + 0.1))
    ax.set_title("Estimates with 90% intervals. For research: not a medical device")
    fig.legend(loc="outside lower center", ncols=3)
    write_file(path, as_png(fig))
