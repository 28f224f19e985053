# ---
# jupyter:
#   jupytext:
#     notebook_metadata_filter: kernelspec,jupytext,-jupytext.text_representation.jupytext_version
#     text_representation:
#       extension: .py
#       format_name: percent
#       format_version: '1.3'
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Your own recordings
#
# This page goes from a folder of files to a verdict: on a model with `bplib audit`, and on
# estimates that you already have with `bplib grade`. To run it on your data, open
# the notebook and set `folder` in its first code cell. Otherwise it makes an example folder.
#
# **You will learn** how to check the beats in your own files, turn them into
# [features](../../book/glossary.md#term-Feature), and test a model or a device as this book tests
# the papers.

# %% tags=["parameters"]
# Needs this book's own bplib, not the PyPI one: pip install git+REPOSITORY_ADDRESS
data_dir = None  # None: BPLIB_DATA, else the cache folder
simulated = False
profile = "standard"
seed = 0
results_path = None
# Your recordings: a file or WFDB record for each person, with ECG, PPG and ABP
folder = None
out = None  # where the table and the report go; None: a temporary folder

# %% tags=["hide-input"]
import io
import tempfile
import textwrap
from contextlib import redirect_stderr, redirect_stdout
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd
from IPython.display import HTML
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from bplib import cli, data, plots, preprocessing
from bplib.publishing import page
from bplib.tools.audit import audit

scratch = tempfile.TemporaryDirectory()
work = Path(out or scratch.name).expanduser()
work.mkdir(parents=True, exist_ok=True)

# %% [markdown]
# ## A folder of files
#
# Give each person one recording: the audit takes a record's name for the person's. WFDB, MATLAB,
# CSV and xlsx all [work](../../book/manual/files.md). The example is a CSV file of three minutes
# for each person of a cohort.

# %% tags=["hide-input"]
recordings = Path(folder).expanduser() if folder else Path(scratch.name) / "recordings"
if not folder:
    dataset = data.choose_dataset("mimic1", data_dir=data_dir, simulated=simulated)
    page.dataset_note(dataset)
    recordings.mkdir()
    for person in data.load_dataset(dataset, data_dir):
        part = person.between(0, 180)
        time_s = part.ppg.time_s
        # A table has one rate.
        ecg = np.interp(time_s, part.ecg.time_s, part.ecg.values)
        signals = {
            "time_s": time_s,
            "ECG": ecg,
            "PPG": part.ppg.values,
            "ABP": part.abp.values,
        }
        data.write_table(
            pd.DataFrame(signals).round(4), recordings / f"person-{person.name}.csv"
        )

# %% [markdown]
# Look before you trust. Are the right channels being read, and do the marks sit on the R peaks, on
# the steepest part of each pulse, and at the top of the pressure?

# %% tags=["hide-input"]
first = data.read_recording(data.find_recordings(recordings)[0])
beats = preprocessing.beat_table(first)
start_s = beats["time_s"].iloc[len(beats) // 2]
fig, axes = plots.figure(3, height=4.2, sharex=True)
for ax, role in zip(axes, ["ecg", "ppg", "abp"], strict=True):
    plots.trace(
        ax, getattr(first, role), start_s - 3, start_s + 3, color=plots.colour(role)
    )
    ax.set_ylabel(f"{role.upper()} ({getattr(first, role).unit or 'a.u.'})")
plots.mark(axes[0], first.ecg, beats["time_s"])
plots.mark(axes[1], first.ppg, beats["time_s"] + beats["pat_s"])
plots.mark(
    axes[2],
    first.abp,
    preprocessing.pulse_pressures(first.abp.values, first.abp.fs).peak_s,
)
axes[2].set_xlabel("Time (s)")
page.figure(fig, f"Six seconds of {first.name}, with the points that were found.")

# %% [markdown]
# If the marks are not where you would put them, stop here. Nothing that follows can mend them.
#
# ## From files to features
#
# In a terminal you would type `bplib features recordings -o features.csv`. The folded function
# runs the same command from Python. A record that cannot be used is named, and the others are kept.


# %% tags=["hide-input"]
def bplib(*words):
    with redirect_stdout(io.StringIO()) as said, redirect_stderr(io.StringIO()) as log:
        status = cli.main([str(word) for word in words])
    for line in (log if status else said).getvalue().splitlines():
        print(textwrap.fill(line, 88))


# %%
bplib("features", recordings, "-o", work / "features.csv", "--jobs", 1)
table = data.read_table(work / "features.csv")

# %% tags=["remove-input"]
page.say(f"That made {len(table):,} rows for {table['subject'].nunique()} people.")

# %% [markdown]
# ## From features to a verdict
#
# The audit takes a random forest up the [ladder](../../book/glossary.md#term-Ladder).
# It works on any table with a column for the person,
# so you can begin here with features of your own.

# %%
columns = ["--target", "sbp", "--subject", "subject", "--time", "time_s"]
bplib("audit", work / "features.csv", *columns, "--out", work / "audit")

# %% [markdown]
# The report is one file, `audit/report.html`, that you can send to a colleague. The
# [manual](../../book/manual/audit.md) says how the verdict is reached.


# %% tags=["hide-input"]
def report(name):
    text = escape((work / name / "report.html").read_text("utf-8"))
    frame = f'<iframe title="The {name}" srcdoc="{text}" width="100%" height="720"></iframe>'
    return HTML(f"<div>{frame}</div>")


report("audit")

# %% [markdown]
# ## Your own model
#
# The same audit takes any scikit-learn regressor. Keep the scaling inside the pipeline, so that it
# sees the training rows alone.

# %%
ridge = make_pipeline(StandardScaler(), Ridge(alpha=100))
found = audit(table, target="sbp", subject="subject", time="time_s", estimator=ridge)
print(textwrap.fill(found.verdict, 88))

# %% [markdown]
# ## Estimates that you already have
#
# A network or a device may give you estimates, and no model that the audit could fit. `bplib grade`
# needs only a table of them. To see what it catches, we grade a fraud: a device that learns each
# person's pressure from their first row, and repeats it for ever.

# %%
first_reading = table.groupby("subject")["sbp"].transform("first")
data.write_table(table.assign(device=first_reading), work / "estimates.csv")

columns = ["--reference", "sbp", "--estimate", "device"]
columns += ["--subject", "subject", "--time", "time_s"]
bplib("grade", work / "estimates.csv", *columns, "--out", work / "grade")

# %% [markdown]
# On level the fraud looks good, because pressure moves little in three minutes. On change it does
# exactly as well as holding the calibration, which is what it is. The
# [manual](../../book/manual/grade.md) explains each part of the report.

# %% tags=["hide-input"]
report("grade")

# %% [markdown]
# ## What to take away
#
# - Look at the marks on your signals before you look at any score.
# - Audit a table to learn whether a model of it works on new people. Grade estimates to learn
#   whether they are right, and follow change.
# - Both believe your column of people. Make sure that one id is one person.
#
# To estimate pressures where you have only a cuff reading, see [the
# tracker](../tracker/tracker.ipynb#run-it-yourself).
#
# ## Check yourself
#
# <details class="bp-fold"><summary>Your table has DBP, and you audit SBP. Why does the audit leave DBP out?</summary>
#
# A device that needs one measured pressure to estimate another has not replaced the cuff. And the
# two go together so closely that it would pass with any signals.
#
# </details>
#
# <details class="bp-fold"><summary>The grade says that your estimates follow change. What can it still not know?</summary>
#
# Whether your model was trained on these same people, or on these very readings.
#
# </details>

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# See the audit pass. Ask for the heart rate, from the length of the PPG pulse.

# %% tags=["solution"]
page.say(
    audit(table, target="hr_bpm", subject="subject", features=["period_s"]).verdict
)

# %% [markdown] tags=["exercise"]
# Now deceive it. Suppose that each minute had been saved as a file of its own, so that one person
# goes by several names. What is the verdict on SBP?

# %% tags=["solution"]
aliases = table.assign(
    subject=table["subject"] + "/" + (table["time_s"] // 60).astype(str)
)
page.say(audit(aliases.drop(columns="time_s"), target="sbp", subject="subject").verdict)

# %% [markdown] tags=["solution"]
# The "new" people are the old ones under other names. No row is a copy, so no audit can see that, and it is how a
# database without patient ids leaks. Make sure that one id is one person.
