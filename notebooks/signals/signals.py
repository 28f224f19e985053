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
# # Three signals and one idea
#
# A cuffless device estimates blood pressure from signals that are easy to wear. This chapter introduces
# those signals, finds the heartbeats in them, and checks that we found them correctly.
#
# **You will learn** what the three signals are, how to find the heartbeats in them, and why the
# time that a pulse takes to reach the finger says something about pressure.

# %% [markdown] tags=["remove-cell"]
# This notebook needs [this book's own `bplib`](../../book/manual/teaching.md#without-a-checkout),
# and not the PyPI package of that name. `make lab`, in the book's repository, installs it.
#
# Without its recordings it runs on **simulated people**. To fetch any that you lack, run this in a
# new cell. It can be [a large download](../../book/manual/fetching.md).
#
#     !bplib fetch mimic1 uci

# %% tags=["parameters"]
data_dir = None  # None: BPLIB_DATA, else the cache folder
simulated = False
profile = "standard"
seed = 0
results_path = None

# %% tags=["hide-input"]
import numpy as np
import pandas as pd
from scipy import signal

from bplib import data, metrics, plots, preprocessing
from bplib.evaluation import Results
from bplib.publishing import page

dataset, second = (
    data.choose_dataset(name, data_dir=data_dir, simulated=simulated)
    for name in ("mimic1", "uci")
)
datasets = [dataset, "uci"] if second == "uci" else [dataset]
results = Results("signals", dataset, profile)
page.dataset_note(*datasets, written_for=["mimic1", "uci"], profile=profile)

# %% [markdown]
# ## The data
#
# We follow one intensive-care patient for an hour. The database also holds its own list of that
# hour's beats, and the pressures that the bedside monitor showed. We will check our work against them.

# %%
cohort = data.load_dataset(dataset, data_dir)
recording = cohort[0]
ecg, ppg, abp = recording.ecg, recording.ppg, recording.abp

# %% tags=["hide-input"]
LABELS = {"ecg": "ECG (mV)", "ppg": "PPG (a.u.)", "abp": "ABP (mmHg)"}

fig, axes = plots.figure(3, height=4.5, sharex=True)
for ax, (role, label) in zip(axes, LABELS.items(), strict=True):
    plots.trace(ax, getattr(recording, role), 100, 106, color=plots.colour(role))
    ax.set_ylabel(label)
ax.set_xlabel("Time (s)")
page.figure(
    fig,
    f"Six seconds of record {recording.name}: ECG at {ecg.fs:g} Hz, PPG and ABP at {ppg.fs:g} Hz.",
)

# %% [markdown]
# - The **electrocardiogram** ([ECG](../../book/glossary.md#term-ECG)) is the voltage that the heart
#   muscle makes on the skin. The sharp spike, whose tip is the [R
#   peak](../../book/glossary.md#term-R%20peak), marks the moment when the heart is told to contract.
# - The **photoplethysmogram** ([PPG](../../book/glossary.md#term-PPG)) is light shone through a
#   fingertip. It swells as each pulse of blood arrives. Its height has arbitrary units (a.u.), and no
#   fixed relation to pressure.
# - The **arterial blood pressure** ([ABP](../../book/glossary.md#term-ABP)) comes from an arterial line.
#   The top of each pulse is the **systolic** pressure ([SBP](../../book/glossary.md#term-SBP)), the bottom is
#   the **diastolic** ([DBP](../../book/glossary.md#term-DBP)), and the average of the beat is the **mean
#   arterial** pressure ([MAP](../../book/glossary.md#term-MAP)).
#
# A wearable device has the first two. The third is the **reference**: the answer that it must estimate.
#
# ## The method
#
# ### Filter without moving anything
#
# Breathing and movement make a signal wander slowly, and muscles and the mains add fast noise. A
# [band-pass filter](../../book/glossary.md#term-Band-pass%20filter) keeps what lies between a lower
# and an upper edge. These are in hertz (Hz), or cycles a second: a heart that beats 60 times a
# minute is at 1 Hz.
#
# An ordinary filter also delays the signal, which would spoil a method built on timing. So we run
# ours forwards and then backwards, and the two delays cancel. This is **zero-phase filtering**.


# %%
def band_pass(channel, low_hz, high_hz):
    design = signal.butter(2, [low_hz, high_hz], "band", fs=channel.fs, output="sos")
    return signal.sosfiltfilt(design, channel.values)  # forwards, then backwards


minute = recording.between(90, 150)


# %% tags=["hide-input"]
def raw_beside_filtered(low_hz, high_hz):
    fig, axes = plots.figure(2, 2, height=3.8, sharex=True)
    for (left, right), role in zip(axes, ["ecg", "ppg"], strict=True):
        raw = getattr(minute, role)
        kept = data.Channel(band_pass(raw, low_hz, high_hz), raw.fs)
        plots.trace(left, raw, 10, 14, color=plots.colour("raw"))
        plots.trace(right, kept, 10, 14, color=plots.colour(role))
        left.set_ylabel(LABELS[role])
    axes[0, 0].set(title="Raw", xticks=range(10, 15))
    axes[0, 1].set_title(f"{low_hz:g} to {high_hz:g} Hz")
    fig.supxlabel("Time (s)", fontsize="medium")
    page.figure(
        fig, f"The ECG and the PPG, raw and filtered from {low_hz:g} to {high_hz:g} Hz."
    )


page.explore(
    raw_beside_filtered,
    low_hz=(0.5, [0.05, 0.5, 1.5, 3.0]),
    high_hz=(30, [5, 10, 30, 60]),
)

# %% [markdown]
# Move the two sliders. The ECG's spike is fast, so it is the first to suffer when the upper edge
# comes down to 5 Hz. The PPG is slow, so it loses its shape when the lower edge passes the heart rate.
#
# ### Find the fiducial points
#
# A [fiducial point](../../book/glossary.md#term-Fiducial%20point), or landmark, is a point that can be found in
# every beat. In the ECG we want the R peak. It is tall, and two of them are at least 0.3 s apart. SciPy's
# `find_peaks` takes just those two rules.
#
# In the PPG we want each pulse's steepest **upstroke**, which is a peak of the wave's slope. We also want
# its **foot**, where the rise begins: the last minimum before the upstroke.


# %%
def tall_peaks(wave, fs):
    half_height = np.percentile(wave, 99.5) / 2
    peaks, _ = signal.find_peaks(wave, height=half_height, distance=0.3 * fs)
    return peaks


def find_r_peaks(ecg):
    return tall_peaks(band_pass(ecg, 0.5, 30), ecg.fs) / ecg.fs


def find_feet_and_upstrokes(ppg):
    wave = band_pass(ppg, 0.5, 10)
    minima, _ = signal.find_peaks(-wave)
    upstrokes = tall_peaks(np.gradient(wave), ppg.fs)
    upstrokes = upstrokes[upstrokes > minima[0]]
    feet = minima[np.searchsorted(minima, upstrokes) - 1]
    return feet / ppg.fs, upstrokes / ppg.fs


# %% [markdown]
# ### Time the pulse
#
# The **pulse arrival time** (PAT) of beat $i$ runs from its R peak to its upstroke in the finger:
#
# $$
# \mathrm{PAT}_i = t^{\mathrm{upstroke}}_i - t^{\mathrm{R}}_i = \mathrm{PEP}_i + \mathrm{PTT}_i + d .
# $$
#
# It has three parts. The **pre-ejection period** (PEP) passes before the heart's valve opens. The
# **pulse transit time** (PTT) is the journey to the finger. And $d$ is however long the monitor
# takes to process the PPG. Papers often write PTT for the whole sum.


# %%
def arrival_times(r_s, upstroke_s):
    r_s = r_s[r_s < upstroke_s[-1]]
    following = np.searchsorted(upstroke_s, r_s)  # the next pulse after each R peak
    return upstroke_s[following] - r_s


r_s = find_r_peaks(minute.ecg)
foot_s, upstroke_s = find_feet_and_upstrokes(minute.ppg)
by_hand_s = np.median(arrival_times(r_s, upstroke_s))
print(f"{len(r_s)} beats, with a median arrival time of {1000 * by_hand_s:.0f} ms.")

# %% tags=["hide-input"]
fig, (top, bottom) = plots.figure(2, height=3.6, sharex=True)
first_s = r_s[r_s > 11][0]
span = first_s, upstroke_s[upstroke_s > first_s][0]
for ax, role in [(top, "ecg"), (bottom, "ppg")]:
    plots.trace(ax, getattr(minute, role), 10, 13.5, color=plots.colour(role))
    ax.axvspan(*span, color="k", alpha=0.1, linewidth=0, label="One arrival time")
    ax.set_ylabel(LABELS[role])
plots.mark(top, minute.ecg, r_s, marker="D", label="R peak")
plots.mark(bottom, minute.ppg, foot_s, marker="^", label="Foot")
plots.mark(bottom, minute.ppg, upstroke_s, label="Upstroke")
bottom.set_xlabel("Time (s)")
plots.legend(fig)
page.figure(fig, f"The points that our few lines find in record {recording.name}.")

# %% [markdown]
# Every beat has one mark of each kind. The shaded span is the quantity that this field is built on.
#
# ### Where that fails
#
# Those few lines work on a clean signal. Real signals are not always so clean.

# %% tags=["hide-input"]
if dataset == "simulated":
    page.say(
        "*The examples need two real patients of MIMIC-I, so they are left out here: a spike that "
        "points down, a second bump that passes for a beat, and a foot in a flat valley.*"
    )
else:
    by_name = {person.name: person for person in cohort}
    downward, slow = (by_name[name].between(90, 150) for name in ("452", "254"))
    downward_r_s, slow_r_s = find_r_peaks(downward.ecg), find_r_peaks(slow.ecg)
    _, downward_upstroke_s = find_feet_and_upstrokes(downward.ppg)
    slow_foot_s, slow_upstroke_s = find_feet_and_upstrokes(slow.ppg)

    fig, axes = plots.figure(3, height=5.2, sharex=True)
    failures = [
        (downward, "ecg", downward_r_s, "D", "the spike points down"),
        (slow, "ecg", slow_r_s, "D", "a tall T wave"),
        (slow, "ppg", slow_foot_s, "^", "a long, flat valley"),
    ]
    for ax, (person, role, times_s, marker, words) in zip(axes, failures, strict=True):
        plots.trace(ax, getattr(person, role), 10, 16, color=plots.colour(role))
        plots.mark(ax, getattr(person, role), times_s, marker=marker)
        ax.set(title=f"Record {person.name}: {words}", ylabel=LABELS[role])
    ax.set_xlabel("Time (s)")
    page.figure(
        fig, "Three failures. Diamonds are our R peaks, and triangles our feet."
    )

    wrong_s = np.median(arrival_times(downward_r_s, downward_upstroke_s))
    rises_s = np.percentile(slow_upstroke_s - slow_foot_s, [10, 90])
    intervals_s = np.diff(slow_r_s)
    is_in_view = (slow_r_s[1:] > 10) & (slow_r_s[1:] < 16)
    is_extra = is_in_view & (intervals_s < 0.5 * np.median(intervals_s))
    page.found(
        "- **The spike may point down.** Our code then marks the next bump, which is called the T wave. "
        f"The arrival time comes out as {1000 * wrong_s:.0f} ms, which is impossibly short.\n"
        "- **A tall T wave can pass for a beat.** One of the marks in the middle panel is false.\n"
        "- **The foot wanders** when the valley is flat. In the last panel it mostly lies "
        f"{1000 * rises_s[0]:.0f} to {1000 * rises_s[1]:.0f} ms before the upstroke. That is why we time "
        "the upstroke, although many papers time the foot.",
        {
            "the time is too short": wrong_s < 0.1,
            "one mark is false": is_extra.sum() == 1,
            "the foot wanders": np.ptp(rises_s) > 0.1,
        },
    )

# %% [markdown]
# ### The library's detectors
#
# From here on we use the library, which guards against such faults. It finds each beat by the fast swing
# of the ECG, up or down. It trusts a pulse only if it resembles its neighbours, which is a simple
# **signal quality index**. And it places each point between the samples.

# %%
r_peaks_s = preprocessing.r_peaks(ecg.values, ecg.fs)
ppg_pulses = preprocessing.pulse_landmarks(ppg.values, ppg.fs).query("trusted")

# %% tags=["hide-input"]
example = minute if dataset == "simulated" else downward
mended = preprocessing.beat_table(example)
fig, axes = plots.figure(3, height=4.6, sharex=True)
for ax, (role, label) in zip(axes, LABELS.items(), strict=True):
    channel = getattr(example, role)
    plots.trace(ax, channel, 10, 13.5, color=plots.colour(role))
    ax.set_ylabel(label)
    if role == "ecg":
        plots.mark(ax, channel, mended["time_s"], marker="D", label="R peak")
        continue
    pulses = preprocessing.pulse_landmarks(channel.values, channel.fs).query("trusted")
    for point, marker in {"Foot": "^", "Upstroke": "o", "Peak": "v"}.items():
        times_s = pulses[f"{point.lower()}_s"]
        plots.mark(ax, channel, times_s, marker=marker, label=point)
ax.set_xlabel("Time (s)")
plots.legend(fig)
page.figure(fig, f"Record {example.name} again, with the library's points.")
if example is not minute:
    right_s = mended["pat_s"].median()
    page.found(
        f"The marks are now on the spikes, and the arrival time is {1000 * right_s:.0f} ms.",
        right_s > wrong_s + 0.1,
    )
same_s = preprocessing.beat_table(minute)["pat_s"].median()
page.found(
    f"On our clean minute the library gives {1000 * same_s:.0f} ms, much as we found by hand.",
    abs(same_s - by_hand_s) < 0.008,
)

# %% [markdown]
# One fault is left. In some monitors $d$ is half a second or more, and then the next pulse after an R peak
# belongs to the beat before. So we first find the recording's typical delay: the one at which the intervals
# between pulses best copy the intervals between R peaks. Then each beat takes the pulse nearest to
# that delay.

# %%
upstrokes_s = ppg_pulses["upstroke_s"].to_numpy()
delay_s = preprocessing.typical_delay(r_peaks_s, upstrokes_s)

# For each beat, the number of its own pulse, or -1 if it has none.
own = preprocessing.pair_beats(r_peaks_s, upstrokes_s, delay_s)
pat_s = np.where(own >= 0, upstrokes_s[own] - r_peaks_s, np.nan)

# %% [markdown]
# `beat_table` takes these same steps for both pulse waves, and is what `bplib beats` runs. It also
# follows a delay that changes, and [mends or refuses](../../book/manual/beats.md) a faulty signal.

# %%
beats = preprocessing.beat_table(recording)
np.testing.assert_allclose(beats["pat_s"], pat_s)

# %% tags=["hide-input"]
summary = beats.drop(columns="time_s").describe(percentiles=[0.05, 0.5, 0.95]).T
page.table(
    summary[["count", "5%", "50%", "95%"]]
    .astype({"count": int})
    .rename(columns={"count": "Beats"}),
    f"The {len(beats):,} beats of the recording. A value that cannot be trusted is left empty.",
)

# %% [markdown]
# The column “50%” is a typical beat. Nine beats in ten lie between its neighbours.
#
# ## Did we get it right?
#
# A detected beat counts as right if a reference beat lies within 150 ms of it. The $F_1$ score is
# 1 when none is missed and none invented. For pressure, we compare the medians over the hour, and
# then minute by minute.

# %%
if dataset == "simulated":
    truth = data.simulate(person=0, duration_s=recording.duration_s).beats
    reference_s = truth["time_s"].to_numpy()
else:
    reference_s = data.load_annotations(data_dir, recording.name)
reference_s = reference_s[reference_s < recording.duration_s]

detection = metrics.match_events(reference_s, beats["time_s"], tolerance_s=0.15)
print(f"Of {len(reference_s):,} reference beats we miss {detection.missed}.")
print(f"We find {detection.invented} that are not there, so F1 is {detection.f1:.3f}.")

# %% tags=["hide-input"]
if dataset == "simulated":
    reference, pressure_source = truth, "the simulator's truth"
else:
    reference = data.load_numerics(data_dir, recording.name)
    pressure_source = "the bedside monitor"
reference = reference[reference["time_s"].between(0, recording.duration_s)]
PRESSURES = ["sbp", "dbp", "map"]
ours, theirs = (
    rows.groupby(rows["time_s"] // 60)[PRESSURES].median()
    for rows in (beats, reference)
)
check = pd.DataFrame(
    {
        "our median": beats[PRESSURES].median(),
        "reference median": reference[PRESSURES].median(),
        "mean absolute difference by minute": (ours - theirs).abs().mean(),
    }
)
check["difference of medians"] = check["our median"] - check["reference median"]
page.table(
    check.rename(index=str.upper),
    f"Our pressures against {pressure_source}, in mmHg.",
    1,
)

# %% tags=["hide-input"]
fig, ax = plots.figure()
for target in PRESSURES:
    ink = plots.colour(target)
    ax.plot(beats["time_s"] / 60, beats[target], ".", ms=1.5, color=ink, label=target)
    ax.plot(theirs.index + 0.5, theirs[target], "k", label="Reference, by minute")
ax.set(xlabel="Time (min)", ylabel="Pressure (mmHg)")
plots.legend(fig, markerscale=6)
page.figure(fig, f"Our pressure for every beat (dots), and {pressure_source} (lines).")
largest_gap = check["difference of medians"].abs().max()
page.found(
    f"The two agree well. Our median pressures are within {largest_gap:.1f} mmHg of the reference. "
    "The dots scatter about the lines because each breath moves the pressure a little.",
    {"the beats agree": detection.f1 > 0.995, "the pressures agree": largest_gap < 2},
)

# %% [markdown]
# ## Arrival time against pressure
#
# Here is the idea behind the field {cite:p}`mukkamala2015ptt`. It takes three steps.
#
# 1. An artery gets stiffer as pressure $P$ stretches it. By Hughes's law its stiffness is
#    $E = E_0 e^{\gamma P}$, where $E_0$ and $\gamma$ are constants.
# 2. A pulse travels faster along a stiffer tube. Its speed is the
#    [pulse wave velocity](../../book/glossary.md#term-Pulse%20wave%20velocity) (PWV). By the Moens–Korteweg
#    equation it is proportional to $\sqrt{E}$.
# 3. The [transit time](../../book/glossary.md#term-PTT) is the distance divided by that speed, so it is
#    proportional to $e^{-\gamma P / 2}$.
#
# Take logarithms, and solve for the pressure:
#
# $$
# P = A - \frac{2}{\gamma} \ln \mathrm{PTT} .
# $$
#
# So a shorter time means a higher pressure. But the constant $A$ depends on the length of the arm,
# and on the width and stiffness of the artery, so it differs from person to person. Let us look at
# everyone, taking medians over ten seconds to calm the noise of single beats. We measure each link by
# its [correlation](../../book/glossary.md#term-Pearson%27s%20r), which is −1 for points on a falling
# line and 0 for no link.


# %%
def ten_second_medians(beats):
    rows = beats.dropna(subset=["pat_s", "sbp"])
    return rows.groupby(rows["time_s"] // 10).median()


beats_of = {person.name: preprocessing.beat_table(person) for person in cohort}
medians = {name: ten_second_medians(own) for name, own in beats_of.items()}
everyone = pd.concat(medians, names=["subject"])


def correlation(rows):
    return rows["pat_s"].corr(rows["sbp"])


by_person = everyone.groupby("subject")[["pat_s", "sbp"]]
within = by_person.apply(correlation)  # one correlation for each person
between = correlation(by_person.median())  # each person counts as one point
print(f"Within a person, the typical correlation is {within.median():.2f}.")
print(f"Between people it is {between:.2f}.")

# %% tags=["hide-input"]
one = medians[recording.name]
fig, (left, right) = plots.figure(1, 2, height=3.6)
left.plot(1000 * one["pat_s"], one["sbp"], ".", color=plots.colour("sbp"))
for _, rows in by_person:
    right.plot(1000 * rows["pat_s"], rows["sbp"], ".", markersize=2.5)
left.set(title=f"Record {recording.name}", xlabel="PAT (ms)", ylabel="SBP (mmHg)")
right.set(title=f"All {len(cohort)} people", xlabel="PAT (ms)")
page.figure(
    fig, "Systolic pressure against arrival time, in one person and in each of many."
)

sd_between, sd_within = by_person.median()["sbp"].std(), by_person.std()["sbp"].median()
falls = (within < 0).sum()
mostly_falls = {"it falls in most people": falls >= 0.7 * len(within)}
no_link = {"there is no link between people": abs(between) < 0.2}
page.found(
    f"Within a person the physics mostly holds: the line falls in {falls} of {len(within)} people. "
    f"But it is between people that pressure differs most. Its standard deviation (SD) is "
    f"{sd_between:.0f} mmHg from person to person, and typically {sd_within:.0f} mmHg within one.",
    mostly_falls | {"pressure differs most between people": sd_between > 2 * sd_within},
)
if dataset == "simulated":
    page.say(
        "*Our finding between people needs the real patients of MIMIC-I, so it is left out here.*"
    )
else:
    page.found("And between these people we find no link with arrival time.", no_link)

# %% [markdown]
# Each person makes a small cloud of their own. Keep this picture in mind, because it explains most
# of this book. A model that only learns *which cloud a point is in* will score well on more points
# from the same people, and will know nothing about a new person.

# %% [markdown]
# ## The sawtooth artefact
#
# An **artefact** is a pattern that comes from the equipment or from movement, and not from the body. We
# have treated the monitor's delay $d$ as a constant, but in some monitors it is not. They stretch the
# PPG very slightly, and every minute or so drop a few samples to catch up. The arrival time then
# climbs and falls back like the teeth of a saw {cite:p}`bennis2019artifacts,lin2019sawtooth`.
#
# The body does not change its timing so suddenly, or so regularly, and that lets us take the saw
# out. We find each sudden fall, draw a straight ramp from one to the next, and subtract the ramps.
# We try it first on a simulated person, whose true arrival times we know.

# %%
sawn = data.simulate(person=0, duration_s=600, sawtooth_s=0.03)
seen = preprocessing.beat_table(sawn.recording)

saw = preprocessing.find_sawtooth(seen["time_s"], seen["pat_s"])
corrected_s = seen["pat_s"] - saw.at(seen["time_s"])


# %% tags=["hide-input"]
def before_and_after(beats, saw, caption, truth=None):
    fig, axes = plots.figure(2, height=3.8, sharex=True, sharey=True)
    time_s, pat_ms = beats["time_s"], 1000 * beats["pat_s"]
    shown = {"As measured": pat_ms, "Corrected": pat_ms - 1000 * saw.at(time_s)}
    for ax, (title, values) in zip(axes, shown.items(), strict=True):
        ax.plot(time_s, values, ".", ms=2, color=plots.colour("ppg"), label="A beat")
        ax.set(title=title, ylabel="PAT (ms)")
        if truth is not None:
            true_ms = 1000 * truth["pat_s"].rolling(13, center=True).mean()
            ax.plot(truth["time_s"], true_ms, "k", label="The truth")
    ax.set(xlabel="Time (s)", ylim=pat_ms.median() + np.array([-35, 35]))
    plots.legend(fig, markerscale=4)
    page.figure(fig, caption)


before_and_after(
    seen, saw, "A simulated monitor's sawtooth, and its removal.", sawn.beats
)
true_s = np.interp(seen["time_s"], sawn.beats["time_s"], sawn.beats["pat_s"])
errors_ms = [1000 * (pat - true_s).abs().mean() for pat in (seen["pat_s"], corrected_s)]
page.found(
    f"The correction works. We put in a saw of 30 ms, and the search finds one of {1000 * saw.height_s:.0f} ms with a fall "
    f"every {saw.period_s:.0f} s. Taking it out brings the mean absolute error of an arrival time from "
    f"{errors_ms[0]:.1f} ms to {errors_ms[1]:.1f} ms.",
    errors_ms[1] < errors_ms[0] / 2,
)

# %% [markdown]
# Do our cohorts have it? We search every record. To see how much it matters, we take ten-second
# medians before and after the correction. Within each person we then ask how much the arrival time
# varies, and how closely it follows SBP.


# %% tags=["hide-input"]
def survey(beats):
    saw = preprocessing.find_sawtooth(beats["time_s"], beats["pat_s"])
    corrected_s = beats["pat_s"] - (saw.at(beats["time_s"]) if saw else 0)
    tens = beats.assign(corrected_s=corrected_s).groupby(beats["time_s"] // 10).median()
    return {
        "with_sawtooth": saw is not None,
        "sd_ms": 1000 * tens["pat_s"].std(),
        "sd_ms_corrected": 1000 * tens["corrected_s"].std(),
        "r": tens["pat_s"].corr(tens["sbp"]),
        "r_corrected": tens["corrected_s"].corr(tens["sbp"]),
    }


cohorts = {dataset: list(beats_of.values())}
if "uci" in datasets:
    records = data.load_dataset("uci", data_dir)
    cohorts["uci"] = list(map(preprocessing.beat_table, page.progress(records, "UCI")))
    first = cohorts["uci"][0]
    its_saw = preprocessing.find_sawtooth(first["time_s"], first["pat_s"])
    before_and_after(first, its_saw, f"Record {records[0].name} of UCI, a real one.")

# %% tags=["hide-input"]
HEADINGS = {
    "records": "Records",
    "with_sawtooth": "With a sawtooth",
    "sd_ms": "SD of PAT (ms)",
    "sd_ms_corrected": "SD, corrected",
    "r": "Correlation with SBP",
    "r_corrected": "Correlation, corrected",
}
surveyed, named = {}, {"protocol": "reference", "model": "sawtooth", "target": "pat"}
for name, people in cohorts.items():
    rows = pd.DataFrame(map(survey, people))
    surveyed[name] = {"records": len(rows), **rows.median()}
    surveyed[name]["with_sawtooth"] = rows["with_sawtooth"].sum()
    for metric, value in surveyed[name].items():
        results.add(value, dataset=name, metric=metric, **named)
page.table(
    pd.DataFrame.from_dict(surveyed, orient="index").rename(columns=HEADINGS),
    "The sawtooth in each cohort at hand. SD and correlation are medians over people.",
)
if uci := surveyed.get("uci"):
    page.found(
        f"Of the {uci['records']} UCI records, {uci['with_sawtooth']} have the saw, and no record of "
        "the other cohort does. In UCI it is larger than the body's own changes. Taking it out brings the "
        f"typical SD from {uci['sd_ms']:.1f} down to {uci['sd_ms_corrected']:.1f} ms, and strengthens "
        f"the correlation with SBP from {uci['r']:.2f} to {uci['r_corrected']:.2f}.",
        {
            "no other record has it": not surveyed[dataset]["with_sawtooth"],
            "it is the larger part": uci["sd_ms_corrected"] < uci["sd_ms"] / 2,
            "the correlation grows stronger": uci["r_corrected"] < uci["r"] < 0,
        },
    )
else:
    page.say(
        "*A real sawtooth needs the UCI cohort, so that example is left out here.*"
    )

# %% [markdown]
# The papers do not correct for it, so our reproductions do not either. The
# [boosting chapter](../boosting/boosting.ipynb#without-the-sawtooth) tries the correction as well.

# %% tags=["remove-input"]
found = {"protocol": "reference", "model": "beats"}
results.add(detection.f1, target="r-peak", metric="f1", **found)
results.add(len(beats), target="r-peak", metric="count", **found)
results.add(1000 * beats["pat_s"].median(), target="pat", metric="median_ms", **found)
for target, row in check.iterrows():
    gap, mae = row["difference of medians"], row["mean absolute difference by minute"]
    results.add(gap, target=target, metric="median_difference", **found)
    results.add(mae, target=target, metric="mae", **found)
for name, value in {"r_within": within.median(), "r_between": between}.items():
    results.add(value, protocol="reference", model="pat", target="sbp", metric=name)
page.recorded_beside(results, digits=3)
results.save(results_path)

# %% tags=["summary"]
sooner = (
    f"**Our finding.** In {falls} of {len(within)} people the pulse arrives sooner when the pressure "
    "is higher. But each person follows a line of their own"
)
if dataset == "simulated":
    page.found(f"{sooner}.", mostly_falls)
else:
    page.found(
        f"{sooner}, so an arrival time says almost nothing about which of them has the higher pressure.",
        mostly_falls | no_link,
    )

# %% [markdown]
# ## What to take away
#
# - The ECG says when the heart fired, and the PPG says when the pulse reached the finger. The time
#   between them is the arrival time.
# - Within one person, a shorter arrival time usually goes with a higher pressure.
# - Between our real patients it is no guide at all, because each has their own arm, arteries and monitor.
# - A monitor can add more to the arrival time than the body does. Plot a feature against time
#   before you trust it.
#
# ## Check yourself
#
# <details class="bp-fold"><summary>Two people have the same arrival time. Must they have the same pressure?</summary>
#
# No. The constant $A$ differs from person to person, and so do the heart's own delay and the
# monitor's.
#
# </details>
#
# <details class="bp-fold"><summary>Why is the filter run both forwards and backwards?</summary>
#
# One pass delays the signal, and by different amounts for the ECG and the PPG. The second pass
# undoes that delay, so the arrival time stays true.
#
# </details>
#
# <details class="bp-fold"><summary>How can you tell the monitor's sawtooth from a real change in the body?</summary>
#
# It falls within one beat, always in the same direction, and at nearly even intervals. The pressure
# does not move with it.
#
# </details>

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# Add 0.6 s to `upstrokes_s`, as a slow monitor would. What does `arrival_times` give, by taking the next
# pulse after each R peak? What does `typical_delay` find?

# %% tags=["solution"]
late_s = upstrokes_s + 0.6
next_pulse_s = np.median(arrival_times(r_peaks_s, late_s))
by_rhythm_s = preprocessing.typical_delay(r_peaks_s, late_s)
print(f"The right answer is {delay_s + 0.6:.3f} s.")
print(f"The next pulse gives {next_pulse_s:.3f} s, and the rhythm {by_rhythm_s:.3f} s.")

# %% tags=["solution", "hide-input"]
page.found(
    "The next pulse is wrong because the delay is longer than a "
    f"beat, which here lasts about {np.median(np.diff(r_peaks_s)):.3f} s.",
    {
        "the rhythm is right": abs(by_rhythm_s - delay_s - 0.6) < 0.01,
        "the next pulse is wrong": next_pulse_s < delay_s + 0.5,
    },
)

# %% [markdown] tags=["exercise"]
# Fit a straight line from PAT to SBP in the rows of `ten_second_medians(beats)`, which are our first
# person's. By how many mmHg would its estimate be wrong if every upstroke were misplaced by one sample of
# the PPG?

# %% tags=["solution"]
tens = ten_second_medians(beats)
slope = np.polyfit(1000 * tens["pat_s"], tens["sbp"], 1)[0]
sample_ms = 1000 / ppg.fs
print(f"The slope is {slope:.2f} mmHg per ms, and a sample lasts {sample_ms:g} ms.")
print(f"So one sample is worth {abs(slope) * sample_ms:.1f} mmHg.")

# %% [markdown] tags=["solution"]
# That is why the library places its points between samples, by fitting a parabola.

# %% [markdown]
# ## For the referee
#
# The lesson ends here. The rest is for checking our work.

# %% [markdown]
# ### Departures from the textbook
#
# Every later chapter inherits these choices too.
#
# | The usual way | Here | Why |
# |---|---|---|
# | The R peak is the highest point | The largest deflection, up or down as is usual in the lead | Swapped electrodes must not move the arrival time |
# | Missing samples are dropped | They stay as gaps | Dropping them would shift every later time |
# | Every pulse is used | Only those like their neighbours | Noise has peaks too. The price is some real but odd beats, such as weak early ones |
