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
# # Blood pressure, with and without a cuff
#
# **You will learn** why blood pressure matters, how it is measured, and what a device without a
# cuff must do. All the pictures on this page are simulated: they explain ideas, and are not evidence.

# %% [markdown] tags=["remove-cell"]
# This notebook needs [this book's own `bplib`](../../book/manual/teaching.md#without-a-checkout),
# and not the PyPI package of that name. `make lab`, in the book's repository, installs it.

# %% tags=["parameters"]
data_dir = None
simulated = False
profile = "standard"
seed = 0
results_path = None

# %% tags=["hide-input"]
import numpy as np

from bplib import data, plots
from bplib.publishing import page

page.dataset_note("simulated", written_for=["simulated"], profile=profile)

# %% [markdown]
# ## Why pressure matters
#
# With each heartbeat, the pressure in the arteries rises and falls. Its highest value is the
# **systolic** pressure ([SBP](../../book/glossary.md#term-SBP)), and its lowest is the **diastolic**
# ([DBP](../../book/glossary.md#term-DBP)). A reading such as 115/65 gives both, in millimetres of mercury (mmHg).
#
# High pressure, or [hypertension](../../book/glossary.md#term-Hypertension), is a leading cause of heart
# attack and stroke. The risk grows gradually, so "normal" has no sharp limit. For adults in a clinic, the
# European Society of Cardiology calls a pressure below 120/70 *non-elevated*. Hypertension begins at an SBP
# of 140 or a DBP of 90, and pressures in between are *elevated* {cite:p}`mcevoy2024esc`.
#
# ## The cuff and the arterial line
#
# There are two usual ways to measure it {cite:p}`mukkamala2022cuffless`. A **cuff** squeezes the arm and
# slowly lets go. It is *non-invasive*, but gives only one reading each time. An
# [arterial line](../../book/glossary.md#term-Arterial%20line) is a thin tube inside an artery. It records
# every beat, but it is *invasive*, so it is used in surgery and intensive care.

# %% tags=["hide-input"]
person = data.simulate(
    0, 720, seed=seed, exercise=True, artefacts=False, squeeze_every_s=240
)
wave, beats, cuff = person.recording.abp.between(0, 4), person.beats, person.cuff

fig, (seconds, minutes) = plots.figure(2, height=4.6)
seconds.plot(wave.time_s, wave.values, color="C0")
for name, level in beats.query("time_s < 4")[["sbp", "dbp"]].median().items():
    seconds.axhline(level, color="grey", ls=":")
    seconds.text(4.05, level, name.upper(), va="center")
seconds.set(
    xlim=(0, 4), xlabel="Time (s)", ylabel="Pressure (mmHg)", title="A few beats"
)
minutes.plot(
    beats["time_s"] / 60, beats["sbp"], color="C0", lw=0.7, label="Arterial line"
)
minutes.plot(cuff["time_s"] / 60, cuff["sbp"], "ko", ms=7, label="Cuff")
minutes.set(
    xlabel="Time (min)", ylabel="SBP (mmHg)", title="Rest, exercise and recovery"
)
plots.legend(fig)
page.figure(
    fig,
    "A simulated person. The arterial line shows the changes between cuff readings.",
)

# %% [markdown]
# ## Three uses of a cuffless device
#
# A [cuffless device](../../book/glossary.md#term-Cuffless%20device) *estimates* the pressure from other
# signals, such as the heart's voltage ([ECG](../../book/glossary.md#term-ECG)) and the pulse in a finger
# ([PPG](../../book/glossary.md#term-PPG)). One clue is that the pulse arrives sooner when the pressure is
# higher {cite:p}`mukkamala2015ptt`. But this relation differs between people. Many devices therefore need
# [calibration](../../book/glossary.md#term-Calibration): the user takes a cuff reading, and the device
# estimates changes from it.
#
# This book separates three uses. Each needs its own test.
#
# 1. **Subject-specific.** The model is trained on many readings of its user. Test it on later readings.
# 2. **Calibrated.** The model is trained on other people, and gets one known pressure of its user. Test it
#    on new people, after their pressure has changed.
# 3. **[Calibration-free](../../book/glossary.md#term-Calibration-free).** The model gets no pressure of its
#    user. Test it on new people. This is the hardest use.

# %% tags=["hide-input"]
people = []
for number in range(9):
    truth = data.simulate(number, 720, seed=seed, exercise=True).beats
    people.append(truth.groupby(truth["time_s"] // 10).mean())  # ten-second means

for rows in people:  # a straight line from arrival time to SBP, fitted to the others
    others = np.vstack([one[["pat_s", "sbp"]] for one in people if one is not rows])
    rows["free"] = np.polyval(np.polyfit(*others.T, deg=1), rows["pat_s"])
    rows["calibrated"] = rows["free"] + (rows["sbp"] - rows["free"]).iloc[0]

people.sort(key=lambda rows: (rows["free"] - rows["sbp"]).abs().mean())
typical = people[len(people) // 2]  # the person with the median error
time_min = typical["time_s"] / 60
fig, ax = plots.figure(height=3.2)
ax.plot(time_min, typical["sbp"], color="C0", lw=2, label="True pressure")
ax.plot(
    time_min,
    typical["free"],
    color="C1",
    ls=":",
    lw=2,
    label="Calibration-free estimate",
)
ax.plot(
    time_min.iloc[0], typical["sbp"].iloc[0], "ko", ms=7, zorder=3, label="Calibration"
)
ax.plot(
    time_min, typical["calibrated"], color="C2", ls="--", label="Calibrated estimate"
)
ax.set(xlabel="Time (min)", ylabel="SBP (mmHg)")
plots.legend(fig, ncols=2)
page.figure(
    fig, "A simulated new person, whose SBP is estimated from the pulse's arrival time."
)
page.found(
    "This calibration moves the estimate to the right starting level. It does not correct "
    "the size of the changes, which here are too small.",
    np.ptp(typical["calibrated"]) < 0.8 * np.ptp(typical["sbp"]),
)

# %% [markdown]
# ## How much error is allowed?
#
# An *error* is the estimate minus a trusted *reference* measurement. The standard for cuffs,
# [AAMI/ISO 81060-2](../../book/glossary.md#term-AAMI), needs at least 85 people
# {cite:p}`stergiou2018universal`. Its first criterion is a mean error within ±5 mmHg, with a standard
# deviation of at most 8. That still allows some large errors.

# %% tags=["hide-input"]
rng = np.random.default_rng(seed)
reference = rng.normal(130, 18, 255)
fig, ax = plots.figure(height=2.8)
plots.bland_altman(
    ax, reference, reference + rng.normal(0, 8, len(reference)), "device"
)
ax.collections[0].set(sizes=[14], alpha=0.7)
page.figure(
    fig,
    "A Bland-Altman plot of simulated errors, with a standard deviation of about 8 mmHg. "
    "The dashed lines are the limits of agreement: about 95% of errors lie between them.",
)

# %% [markdown]
# For cuffless devices, [IEEE 1708](../../book/glossary.md#term-IEEE%201708) allows a mean absolute error of
# at most 7 mmHg, or 5 for its best grade {cite:p}`ieee2014cuffless`. A calibrated device must also follow
# changes, and stay accurate over time. [ISO 81060-3](../../book/glossary.md#term-ISO%2081060-3) tests this
# in devices that measure continuously {cite:p}`iso2022continuous`. For the others, the European Society of
# Hypertension defines six tests {cite:p}`stergiou2023validation`. In 2022 it did not recommend cuffless
# devices for diagnosis or treatment {cite:p}`stergiou2022cuffless`.
#
# ## The papers
#
# | Paper | Method | Its data |
# |---|---|---|
# | {cite:t}`zhang2018cart` | [CART](../cart/1_reproduction.ipynb), a decision tree | Volunteers, with a cuff |
# | {cite:t}`zhang2019svr` | [SVR](../svr/1_reproduction.ipynb), support vector regression | Volunteers, with a cuff |
# | {cite:t}`ghosh_boosting`; our copy has no date | [Boosting](../boosting/boosting.ipynb), many small trees | Intensive care |
# | A preprint; our copy has no title or authors | [ELBP](../elbp/1_features.ipynb), an ensemble of models | Intensive care |
# | {cite:t}`polinski_forecast` | [Forecasting](../forecast/forecast.ipynb) from earlier pressures | Intensive care |
#
# The first four apply classical machine learning to the ECG and PPG. The fifth predicts the next reading,
# so it does not replace a cuff. All report small errors, but none claims to have tested new people.
# [The front page](../../book/index.md#what-we-found) says what our own tests found.
#
# ## What to take away
#
# Ask three questions of any reported error. Was the person new to the model? Was there a calibration? How
# well would a guess with no signal do?
#
# ## Check yourself
#
# <details class="bp-fold"><summary>A device only repeats its calibration. Could it look accurate?</summary>
#
# Yes, if it is tested at rest, soon afterwards. The pressure has hardly changed.
#
# </details>
#
# <details class="bp-fold"><summary>Does a mean error of zero show that a device is accurate?</summary>
#
# No. Errors of +20 and −20 mmHg cancel. Look at the standard deviation too.
#
# </details>
#
# ## What to read next
#
# Go on to [the signals](../signals/signals.ipynb). For a review of the field, read
# {cite:t}`mukkamala2022cuffless`. For larger tests on new people, read {cite:t}`gonzalez2023benchmark` and,
# on deep learning, {cite:t}`moulaeifard2025generalizable`.
