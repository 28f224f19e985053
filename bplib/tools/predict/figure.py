"""The picture that ``bplib predict --plot`` draws."""

from pathlib import Path

import numpy as np
import pandas as pd

from bplib import plots
from bplib.data.formats.common.writing import write_file
from bplib.publishing.page import as_png
from bplib.tools.predict.calibrating import SEGMENT_S


def write_prediction_figure(table: pd.DataFrame, path: Path) -> None:
    """Both pressures with their intervals. Where there is no estimate, there is a gap."""
    first_s = table["time_s"].iloc[0]
    rows = table.set_index(((table["time_s"] - first_s) / SEGMENT_S).round())
    rows = rows.reindex(np.arange(rows.index.max() + 1))
    minutes = (first_s + (rows.index + 0.5) * SEGMENT_S) / 60
    is_cuff = rows["note"].fillna("").str.startswith("calibration").to_numpy()
    fig, ax = plots.figure(height=4)
    for name in ("sbp", "dbp"):
        ink, low, high = plots.colour(name), rows[f"{name}_low"], rows[f"{name}_high"]
        ax.fill_between(minutes, low, high, color=ink, alpha=0.18, linewidth=0)
        ax.plot(minutes, rows[name], ".-", color=ink, markersize=3, label=name.upper())
        cuff = ax.plot(minutes[is_cuff], rows[name][is_cuff], "ks", markersize=3)[0]
    cuff.set_label("cuff reading")
    ax.set(xlabel="Time (min)", ylabel="Pressure (mmHg)", xlim=(first_s / 60, minutes.max() + 0.1))
    ax.set_title("Estimates with 90% intervals. For research: not a medical device")
    fig.legend(loc="outside lower center", ncols=3)
    write_file(path, as_png(fig))
