# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: tags,-all
#     notebook_metadata_filter: kernelspec,jupytext,-jupytext.text_representation.jupytext_version
#     text_representation:
#       extension: .py
#       format_name: percent
#       format_version: '1.3'
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Your own recordings
#
# Most people who study blood pressure have no arterial line. They have a recording of each
# volunteer, and a sheet of [cuff readings](../../book/glossary.md#term-Cuff%20reading). This page
# takes such a study from its files to a report, with five commands. We simulate the study, so you
# need no data. To use yours, open the notebook and set `folder` and `cuff_file` in its first code cell.
#
# **You will learn** how to pair cuff readings with the signal, how to follow the pressure between
# them, and how to tell whether the signal adds anything to what you knew without it.

# %% [markdown] tags=["remove-cell"]
# This notebook needs [this book's own `bplib`](../../book/manual/teaching.md#without-a-checkout),
# and not the PyPI package of that name. `make lab`, in the book's repository, installs it.

# %% tags=["parameters"]
data_dir = None  # None: BPLIB_DATA, else the cache folder
simulated = False
profile = "standard"
seed = 0
results_path = None
folder = None  # your recordings, each with an ECG and a PPG
cuff_file = None  # their cuff readings; None: take readings from the recordings' ABP
out = None  # where the tables and the reports go; None: a temporary folder

# %% tags=["hide-input"]
import io
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

import pandas as pd
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from bplib import cli, data, plots
from bplib.publishing import page
from bplib.tools.audit import audit

scratch = tempfile.TemporaryDirectory()
work = Path(out or scratch.name).expanduser().absolute()
work.mkdir(parents=True, exist_ok=True)
study = Path(folder or Path(scratch.name, "study")).expanduser().absolute()
cuff = Path(cuff_file or Path(scratch.name, "cuff.csv")).expanduser().absolute()


def bplib(*words):
    """Run a command in the folder `work`. Show what it used, and its verdict or faults."""
    jobs = [] if words[0] in ("audit", "grade") else ["--jobs", 1]
    said, log = io.StringIO(), io.StringIO()
    with chdir(work), redirect_stdout(said), redirect_stderr(log):
        status = cli.main([str(word) for word in [*words, *jobs]])
    told = [line.removeprefix("bplib: ") for line in log.getvalue().splitlines()]
    lines = [line for line in told if status or line.startswith("Used")]
    lines += said.getvalue().splitlines()
    if lines:
        page.say("\n>\n".join(f"> {line}" for line in lines if line))
    return said.getvalue()


if folder:
    page.say("> The results are of your files. The text describes our simulated study.")
else:
    page.dataset_note("simulated", written_for=["simulated"], profile=profile)

# %% [markdown]
# ## The study
#
# Ten volunteers each rest, cycle and recover, in twelve minutes. Each has a CSV file with an
# ECG and a PPG, though [many other formats](../../book/manual/files.md) would do. A cuff takes a
# reading every two and a half minutes, and it sits on the same arm as the PPG.

# %% tags=["hide-input"]
if not folder:
    study.mkdir()
    sheets = []
    for number in range(10):
        person = data.simulate(
            number, 720, seed=seed, ecg_fs=125, exercise=True, squeeze_every_s=150
        )
        name, ecg, ppg = f"P{number + 1:02}", person.recording.ecg, person.recording.ppg
        signals = {"time_s": ppg.time_s, "ECG": ecg.values, "PPG": ppg.values}
        pd.DataFrame(signals).round(3).to_csv(study / f"{name}.csv", index=False)
        sheets.append(person.cuff.assign(subject=name))
    data.write_table(pd.concat(sheets), cuff)
elif not cuff_file:  # a reading every two minutes, from the arterial line
    bplib("features", study, "-o", cuff)
    segments = data.read_table(cuff)
    data.write_table(segments[segments.groupby("subject").cumcount() % 12 == 3], cuff)

sheet = data.read_cuff(cuff)
first_rows = sheet.readings.sort_values("subject", kind="stable").head(7)
page.table(
    first_rows.rename(columns={"time_s": "Time (s)"}),
    "The sheet has a row for each reading. Its times could also be clock times.",
    0,
    index=False,
)

# %% [markdown]
# ## A row for each reading
#
# In a terminal you would type `bplib features study --cuff cuff.csv -o readings.csv`. The function
# `bplib` runs the same command from Python. It gives each reading the
# [features](../../book/glossary.md#term-Feature) of the signal just before it, and says
# how much of the study it used. If people came more than once, add a
# [column for the visit](../../book/manual/features.md#people-and-records).

# %%
bplib("features", study, "--cuff", cuff, "-o", "readings.csv")
readings = data.read_table(work / "readings.csv")

# %% tags=["hide-input"]
page.table(
    readings[["subject", "ptt_upstroke_s", "hr_bpm", "height", "sbp", "dbp"]].head(3),
    "Three rows of the new table, with three of its 28 features.",
    index=False,
)
page.found(
    f"All {len(sheet.readings)} readings on the sheet have a row of features.",
    len(readings) == len(sheet.readings),
)

first_file = next(file for file in data.find_recordings(study) if file != cuff)
first = data.read_recording(first_file)
own = readings[readings["subject"] == readings["subject"].iloc[0]]
at_s = own["time_s"].iloc[0] - first.start_s

fig, ax = plots.figure(height=2.6)
plots.trace(ax, first.ppg, max(at_s - 70, 0), at_s + 40, color=plots.colour("ppg"))
ax.axvline(at_s, color="k", linestyle="--", label="The reading's time on the sheet")
ax.set(xlabel="Time (s)", ylabel="PPG (a.u.)")
plots.legend(fig)
page.figure(fig, "The first person's PPG around their first reading.")

# %% [markdown]
# Always look at your signals before you look at a score. Here the cuff stops the pulse, which then
# comes back small and late. A late pulse usually means a low pressure, so the signal at the time of
# the reading would mislead us. The command finds the
# [squeeze](../../book/manual/features.md#when-the-cuff-squeezes), and uses the minute before it. To check
# the beats in one of your files, run `bplib beats FILE --plot beats.png`.
#
# ## Do the features give a new person's pressure?
#
# The audit puts a random forest through the tests of the [ladder](../../book/glossary.md#term-Ladder), as
# this book does with each paper. It works on any table with a column for the person.

# %%
columns = ["--target", "sbp", "--subject", "subject", "--time", "time_s"]
audited = bplib("audit", "readings.csv", *columns)

# %% tags=["hide-input"]
page.confirm({"new people are inconclusive": "new people it is not shown" in audited})

# %% [markdown]
# For a new person, we cannot tell whether the forest beats a
# [baseline](../../book/glossary.md#term-Baseline) that uses no signal. Ten people are too few.
#
# ## Following each person from their first reading
#
# An easier task is to start from one known pressure. `bplib predict` calibrates
# [the tracker](../tracker/tracker.ipynb) on each person's first reading, and gives an estimate every
# ten seconds. It does not use the later readings, so we can test it on them.

# %%
bplib("predict", study, "--cuff", cuff, "-o", "estimates.csv")
estimates = pd.read_csv(work / "estimates.csv", dtype={"subject": str, "note": str})

# %% tags=["hide-input"]
ours = estimates[estimates["subject"] == own["subject"].iloc[0]]
is_beyond = ours["note"].str.contains("beyond", na=False)
minutes, ink = ours["time_s"] / 60, plots.colour("tracker")

fig, ax = plots.figure(height=3.2)
band = ours["sbp_low"], ours["sbp_high"]
ax.fill_between(minutes, *band, color=ink, alpha=0.15, lw=0, label="90% interval")
ax.plot(minutes, ours["sbp"], color=ink, label="tracker")
ax.plot(
    minutes, ours["sbp"].where(is_beyond), "x", color=ink, label="Noted as in doubt"
)
ax.plot(own["time_s"] / 60, own["sbp"], "ks", label="Cuff")
ax.set(xlabel="Time (min)", ylabel="SBP (mmHg)")
plots.legend(fig)
page.figure(
    fig, "The first person's estimates. There are none while the cuff squeezes."
)

peak = own.loc[own["sbp"].idxmax()]
just_before = ours[ours["time_s"] < peak["time_s"]].dropna(subset="sbp").tail(1)
page.confirm(
    {
        "the tracker falls short in exercise": just_before["sbp"].max() < peak["sbp"],
        "it notes its doubt there": is_beyond[just_before.index].any(),
    }
)

# %% [markdown]
# The estimates rise with the exercise, but not far enough. The tracker learnt from patients in bed,
# and the table's `note` warns that it cannot follow so large a change.
#
# ## Fitting the tracker to these people
#
# `bplib train` learns new weights from the cuff readings. Before it saves them, it tests the fit on
# people whom it holds out.

# %%
trained = bplib("train", study, "--cuff", cuff, "-o", "mine.json")

# %% tags=["hide-input"]
on_sbp = trained.partition("DBP")[0]
page.confirm(
    {"it is worse": "is worse than the other people's course in time" in on_sbp}
)

# %% [markdown]
# Even with its own weights, the tracker is worse than *the other people's course in time* on SBP. That
# baseline takes a person's first reading, and adds the change that the others showed at the same
# minute. Everyone here cycles at the same time, so it is hard to beat.
#
# ## Grading the estimates
#
# `bplib grade` needs only a table of estimates and the sheet, so it can also judge a device or a
# network of your own. We give it the estimates of the book's tracker, which never saw these people.
# `--interval` says how quickly we claim to follow a change, in seconds.

# %%
references = ["--references", "readings.csv", "--interval", 300]
graded = bplib("grade", "estimates.csv", *references)

# %% tags=["hide-input"]
scores = pd.read_csv(work / "grade" / "results.csv")
errors = scores.query("protocol == 'calibrated' and metric == 'mae'")
errors = errors.replace({"model": {"model": "tracker"}})
page.score_table(errors, "model", "target", "The mean absolute error, in mmHg.")
mae = errors.set_index("model")["value"]
page.confirm({"the standards are not met": "not met for change" in graded})

# %% tags=["summary"]
by_clock = mae.get("time-course", mae.max())
page.found(
    f"In this study the tracker's mean absolute error is {mae['tracker']:.0f} mmHg, which beats holding each "
    f"person's first reading ({mae['last-calibration']:.0f} mmHg). But everyone exercises at the "
    f"same time, so a clock that uses no signal does better still, at {by_clock:.0f} mmHg.",
    {
        "the tracker beats holding": mae["tracker"] < 0.9 * mae["last-calibration"],
        "the clock beats the tracker": by_clock < mae["tracker"],
    },
)

# %% [markdown]
# A paper that compared the tracker only with the first reading would claim a success. Yet a clock
# beats it, and it is far from what the standards ask.
#
# The audit and the grade each write a report that you can send to a colleague: `audit/report.html`
# and `grade/report.html`. Set `out` in the first code cell to keep them.
#
# ## What to take away
#
# - A cuff on the PPG's arm spoils the signal at the very moment of each reading. Use the signal
#   before it, or put the cuff on the other arm.
# - Read the `note` beside an estimate before you use it.
# - If everyone follows one timetable, a clock can estimate their pressure. To show that the signal
#   helps, let people exercise at different times, and with different effort.
#
# ## Check yourself
#
# <details class="bp-fold"><summary>Suppose that you calibrated on the pulses just after the cuff let go. Would the later estimates be too high, or too low?</summary>
#
# Too high. Those pulses are late, so every later pulse would seem early, and an early pulse means a
# higher pressure.
#
# </details>
#
# <details class="bp-fold"><summary>Why did we not grade the estimates of our own model, <code>mine.json</code>?</summary>
#
# It was fitted to these very readings, so its errors on them would be too small. A table of
# estimates cannot show that, and the grade would not notice.
#
# </details>
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# In Python the audit takes any scikit-learn regressor. Try ridge regression in place of the forest.
# Keep the scaling inside the pipeline, so that it sees only the training rows.

# %% tags=["solution"]
ridge = make_pipeline(StandardScaler(), Ridge(alpha=10))
found = audit(readings, target="sbp", subject="subject", time="time_s", estimator=ridge)
page.say(found.verdict)

# %% tags=["solution", "hide-input"]
page.confirm({"ridge is inconclusive": "new people it is not shown" in found.verdict})

# %% [markdown] tags=["solution"]
# The answer for new people is the same. With so few people, a change of model does not settle it.

# %% [markdown] tags=["exercise"]
# Is the note worth reading? Pair each later reading with the last estimate before it, and compare
# the errors with and without the note that the change is beyond the model.

# %% tags=["solution"]
given = estimates.dropna(subset="sbp").astype({"time_s": float}).sort_values("time_s")
taken = readings.astype({"time_s": float}).sort_values("time_s")
pairs = pd.merge_asof(taken, given, on="time_s", by="subject", suffixes=("", "_ours"))
error = (pairs["sbp_ours"] - pairs["sbp"]).abs()
is_noted = pairs["note"].str.contains("beyond", na=False)
noted, unnoted = error[is_noted].mean(), error[~is_noted].mean()
print(f"The MAE is {noted:.0f} mmHg with the note, and {unnoted:.0f} without.")

# %% tags=["solution", "hide-input"]
if is_noted.any():
    page.found("So the note is worth reading.", noted > 1.2 * unnoted)
