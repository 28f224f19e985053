# ---
# jupyter:
#   jupytext:
#     formats: ipynb,py:percent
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
# # ELBP: 28 features
#
# The [ELBP](../../book/glossary.md#term-ELBP) paper describes every few seconds of
# [ECG](../../book/glossary.md#term-ECG) and [PPG](../../book/glossary.md#term-PPG) by 28 numbers,
# or [features](../../book/glossary.md#term-Feature). It picks the most telling, and combines five
# models of them. It reports mean absolute errors of 4 to 5 mmHg for
# [SBP](../../book/glossary.md#term-SBP) and 2 to 3 for [DBP](../../book/glossary.md#term-DBP) in
# intensive-care patients. This page makes the features, the [next](2_selection.ipynb) selects among
# them, and the [third](3_ensemble.ipynb) tests the models.
#
# **You will learn** how a wave becomes a row of numbers, which stretches have to be thrown away,
# and how well those numbers say who is who.
#
# *The paper is [a preprint](../../book/bibliography.md). Our copy has no title or authors, its
# formulas are damaged, and it breaks off at Table 5.*

# %% tags=["parameters"]
# Needs this book's own bplib, not the PyPI one: pip install git+REPOSITORY_ADDRESS
data_dir = None  # None: BPLIB_DATA, else the cache folder
simulated = False
profile = "standard"
seed = 0
results_path = None
segment_s = 10.0

# %% tags=["hide-input"]
import numpy as np
import pandas as pd
from scipy import signal, stats

from bplib import data, plots
from bplib.evaluation import Results
from bplib.features.interquartile import interquartile_mean
from bplib.features.points import pulse_points
from bplib.features.segments import FEATURES, REJECTIONS, feature_table, segment_report
from bplib.labels import label
from bplib.preprocessing import elbp, r_peaks
from bplib.preprocessing.elbp import FS
from bplib.publishing import page
from bplib.studies.elbp_cohorts import PAPER_RECORDS

dataset = data.choose_dataset("mimic1", data_dir=data_dir, simulated=simulated)
people = {
    recording.name: recording for recording in data.load_dataset(dataset, data_dir)
}
results = Results("elbp", dataset, profile)
TARGETS = ["sbp", "dbp", "map"]
UNITS = {"ecg": "ECG (mV)", "ppg": "PPG (a.u.)", "abp": "ABP (mmHg)"}

# %% [markdown]
# ## The data
#
# The paper takes records of 23 to 40 hours from the MIMIC Database and sorts them by ECG lead. It
# calls the lead-III set *mimic-1* and the lead-II set *mimic-2*. We name them by lead, since
# `mimic1` is this book's name for its own excerpts. Our main cohort pools everyone.
#
# Each recording is cut into segments. A segment becomes one row: 28 features, its SBP and DBP, and
# the paper's mean pressure, $\mathrm{MAP} = (\mathrm{SBP} + 2\,\mathrm{DBP})/3$.

# %%
tables = [feature_table(person, segment_s=segment_s) for person in people.values()]
table = pd.concat(tables, ignore_index=True)
table["map"] = (table["sbp"] + 2 * table["dbp"]) / 3

# %% tags=["hide-input"]
report = pd.concat([segment_report(p, segment_s=segment_s) for p in people.values()])
listed = {
    f"lead-{lead}": set(names) & set(people) for lead, names in PAPER_RECORDS.items()
}
cohorts = {
    name: {
        "records in the paper": printed,
        "records here": len(names),
        "hours here": report["subject"].isin(names).sum() * segment_s / 3600,
        "which": ", ".join(sorted(names)) if name != "main" and names else "–",
    }
    for (name, names), printed in zip(
        (listed | {"main": set(people)}).items(), ["7", "46", "–"], strict=True
    )
}
page.table(pd.DataFrame.from_dict(cohorts, orient="index"), "Table 1: the cohorts.", 1)

fig, axes = plots.figure(1, 3, height=2.6)
for ax, target in zip(axes, TARGETS, strict=True):
    values = table[target]
    _, edges, _ = ax.hist(values, bins=40, color=plots.colour(target))
    normal = stats.norm(values.mean(), values.std()).pdf(edges)
    ax.plot(edges, normal * len(values) * np.diff(edges)[0], color="k")
    ax.set_xlabel(f"{target.upper()} (mmHg)")
axes[0].set_ylabel("Segments")
page.figure(
    fig, "Figure 3: the pressures of all segments, each with a fitted normal curve."
)

between = table.groupby("subject")["sbp"].transform("mean").var() / table["sbp"].var()
page.say(
    f"Differences between people make up {between:.0%} of the variance of SBP. A model can earn "
    "that much by recognising the person, without following their pressure at all."
)

# %% [markdown]
# ## The method
#
# ### Throw out what cannot be used
#
# The ECG is first averaged down to 125 Hz. A segment with a long gap or a constant stretch in any
# signal is dropped from all three, and short gaps are bridged. After filtering, a segment also goes
# if its PPG is skewed well downwards, unlike a train of pulses, or if it has too few clean beats.

# %% tags=["hide-input"]
causes = [cause for cause in REJECTIONS if cause in set(report["rejected"])]
counts = pd.crosstab(report["subject"], report["rejected"].replace("", "kept"))
counts = counts.reindex(index=list(people), columns=[*causes, "kept"], fill_value=0)
counts.loc["all"] = counts.sum()
kept_pct = 100 * len(table) / len(report)
page.table(
    counts.assign(**{"kept, %": 100 * counts["kept"] / counts.sum(axis=1)}).rename_axis(
        index=None, columns=None
    ),
    "Segments of each record, by the first step that removed them.",
    0,
    folded=True,
)
counted = {"protocol": "paper", "variant": "segments", "model": "features"}
results.add(kept_pct, target="all", metric="kept_pct", **counted)
results.add(len(table), target="all", metric="rows", **counted)

commonest = (
    counts.loc["all", causes].sort_values(ascending=False, kind="stable").index[:6]
)
lines = max(len(commonest) + 1, 2) // 2
fig, axes = plots.figure(lines, 2, height=0.3 + 1.5 * lines)
for ax, cause in zip(axes.flat, commonest, strict=False):
    removed = report[report["rejected"] == cause]
    name, start_s = removed.iloc[len(removed) // 2][["subject", "time_s"]]
    role = next((role for role in ("ppg", "abp") if role.upper() in cause), "ecg")
    channel = getattr(people[name], role)
    plots.trace(
        ax,
        channel,
        max(start_s - 2, 0),
        start_s + segment_s + 2,
        color=plots.colour(role),
    )
    ax.axvspan(start_s, start_s + segment_s, color="k", alpha=0.07, linewidth=0)
    ax.set(title=f"{cause}, record {name}", ylabel=UNITS[role])
for ax in axes.flat[len(commonest) :]:
    ax.set_visible(False)
fig.supxlabel("Time (s)", fontsize="medium")
page.figure(
    fig, "Figure 2: a removed segment (shaded) for each of the commonest causes."
)

# %% [markdown]
# We do not trust stretches like these. A real device meets them too, so every score in this chapter
# is for the clean part of a recording. Not every fault shows in so short a stretch: a damped
# pressure is only rounder and smaller than that person's usual pulse.
#
# ### Filter
#
# The ECG loses its mains hum, and the PPG is smoothed over five samples. Both then lose their slow
# drift. The paper also treats the [ABP](../../book/glossary.md#term-ABP): it splits it into bands
# by a [wavelet transform](../../book/glossary.md#term-Wavelet%20transform), and subtracts the
# seventh.


# %%
def at_125_hz(channel):
    return elbp.fill_isolated(elbp.average_down(channel.values, channel.fs), FS)


def clean(recording):
    ecg, ppg, abp = (at_125_hz(getattr(recording, role)) for role in UNITS)
    return {
        "ecg": data.Channel(elbp.high_pass(elbp.remove_mains(ecg, FS), FS), FS),
        "ppg": data.Channel(elbp.high_pass(elbp.moving_average(ppg), FS), FS),
        "abp": data.Channel(elbp.detrend_pressure(abp), FS),
    }


# %% tags=["hide-input"]
def around(row):
    """A row's segment, from 20 s to 20 s plus its length, with a margin for the filters."""
    return people[row.subject].between(row.time_s - 20, row.time_s + segment_s + 20)


# Examples come from the middle of a run of kept segments, where the margins are clean too.
calm = table[
    (table["time_s"].diff(3) == 3 * segment_s)
    & (table["time_s"].diff(-3) == -3 * segment_s)
]
calm = calm[calm["time_s"] >= 20]
drifting = calm.loc[
    (calm["ppg_max"] / calm["height"]).rank(pct=True).sub(0.9).abs().idxmin()
]
raw, cleaned = around(drifting), clean(around(drifting))
fig, axes = plots.figure(3, 2, height=4.5, sharex=True)
for (left, right), role in zip(axes, UNITS, strict=True):
    plots.trace(left, getattr(raw, role), 20, 20 + segment_s, color=plots.colour("raw"))
    plots.trace(right, cleaned[role], 20, 20 + segment_s, color=plots.colour(role))
    left.set_ylabel(UNITS[role])
axes[2, 1].sharey(axes[2, 0])
axes[0, 0].set_title("Raw")
axes[0, 1].set_title("After the paper's steps")
fig.supxlabel("Time (s)", fontsize="medium")
page.figure(
    fig, f"Figures 5, 6 and 7: denoising the ECG, PPG and ABP of record {raw.name}."
)

# %% [markdown]
# The ECG and PPG keep their shape, and now swing about zero.
#
# The last step is of another kind, because the ABP is the answer. Its seventh band spans about
# 0.5 to 1 Hz, which holds part of the pulse itself when the heart is slow. We measure what it does
# to the labels, and leave it out of the pages that follow.

# %% tags=["hide-input"]
detrended = [
    feature_table(p, segment_s=segment_s, detrend_abp=True) for p in people.values()
]
shift = pd.concat(detrended, ignore_index=True)[["sbp", "dbp"]] - table[["sbp", "dbp"]]
rate = pd.cut(
    table["hr_bpm"], [0, 70, 90, np.inf], labels=["up to 70", "70 to 90", "over 90"]
)
by_rate = shift.groupby(rate.rename("heart rate (bpm)"), observed=True).mean()
page.table(by_rate.rename(columns=str.upper), "Mean change in the labels, in mmHg.")
for target in shift:
    results.add(
        shift[target].abs().mean(), target=target, metric="detrending_shift", **counted
    )

# %% [markdown]
# The step moves the labels by an amount that depends on the heart rate. A model could learn that, and it
# would have nothing to do with pressure.
#
# ### Five points on each pulse
#
# The points are the foot $a$, the systolic peak $b$, the [dicrotic notch](../../book/glossary.md#term-Dicrotic%20notch)
# $c$, the dicrotic peak $d$
# and the next foot $e$. A peak that comes much too soon after another is no beat.
# Where a pulse has no notch, $c$ and $d$ fall on $e$.

# %% tags=["hide-input"]
typical = calm.groupby("subject")["dicrotic_area_share"].transform("median")
wanted = {"With a dicrotic notch": typical.max()} if typical.max() > 0 else {}
wanted |= {"With no dicrotic notch": 0} if typical.min() == 0 else {}
examples = {}
for title, value in wanted.items():
    rows = calm[calm["subject"] == calm.loc[typical == value, "subject"].iloc[0]]
    rows = rows.assign(gap=(rows["dicrotic_area_share"] - value).abs())
    examples[title] = rows.sort_values(["gap", "lcf_crossings"]).iloc[0]

fig, axes = plots.figure(len(examples), height=0.6 + 1.8 * len(examples), sharex=True)
axes = np.atleast_1d(axes)
for ax, (title, row) in zip(axes, examples.items(), strict=True):
    ppg = clean(around(row))["ppg"]
    points = pulse_points(ppg.values, FS, segment_s)
    plots.trace(ax, ppg, 20, 26, color=plots.colour("ppg"))
    for point, marker, ink in zip("abcd", "o^x+", ["k", "C3", "C0", "C4"], strict=True):
        style = {
            "marker": marker,
            "color": ink,
            "markersize": 5 if point in "ab" else 9,
        }
        plots.mark(
            ax,
            ppg,
            points[point] / FS,
            label="a and e" if point == "a" else point,
            **style,
        )
    ax.set(title=f"{title}: record {row.subject}", ylabel=UNITS["ppg"])
axes[-1].set_xlabel("Time (s)")
fig.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
page.figure(
    fig,
    "Figure 8: the points found on each kind of pulse that is typical of someone here.",
)

# %% [markdown]
# Many patients have no notch at all, and the features that rest on it then say only that.
#
# ### The features
#
# Nine features are times, such as the delays from the R peak to the pulse. Fifteen describe the
# pulse's shape: heights, areas, skewness, and how its second derivative crosses two levels. Two
# are ratios of spectral power, and two mix time with shape. The
# [manual](../../book/manual/features.md) defines each one.

# %% tags=["hide-input"]
row = next(iter(examples.values()))
signals = clean(around(row))
ecg, ppg = signals["ecg"], signals["ppg"]
points = pulse_points(ppg.values, FS, segment_s).query("trusted and a > 21 * @FS")
pulse = points.sort_values("notch", ascending=False, kind="stable").iloc[0]
at = {point: pulse[point] / FS for point in "abcde"} | {"k": pulse.upstroke_s}
beats_s = r_peaks(ecg.values, FS)
r_s = beats_s[np.abs(at["k"] - row.ptt_upstroke_s - beats_s).argmin()]
bend = data.Channel(signal.savgol_filter(ppg.values, 11, 2, deriv=2, delta=1 / FS), FS)

fig, (top, middle, bottom) = plots.figure(
    3, height=5.4, sharex=True, height_ratios=[2, 3, 2]
)
for ax, channel, role in [
    (top, ecg, "ecg"),
    (middle, ppg, "ppg"),
    (bottom, bend, "raw"),
]:
    plots.trace(
        ax, channel, r_s - 0.1, at["e"] + 0.15, color=plots.colour(role), linewidth=1.5
    )
for place, (point, name) in enumerate(zip("akb", FEATURES, strict=False)):
    level = ecg.values[round(r_s * FS)] * (0.9 - 0.25 * place)
    top.annotate(
        "",
        (at[point], level),
        (r_s, level),
        arrowprops={"arrowstyle": "->", "color": "k"},
    )
    top.text(at[point], level, f" {label(name)}", va="center")
plots.mark(middle, ppg, list(at.values()))
for point in "akbcde" if pulse.notch else "akbe":
    spot = at[point], np.interp(at[point], ppg.time_s, ppg.values)
    middle.annotate(point, spot, (-9, 5), textcoords="offset points")
rise = slice(pulse.a, pulse.b + 1)
floor = ppg.values[pulse.a : pulse.e + 1].min()
middle.fill_between(
    ppg.time_s[rise], floor, ppg.values[rise], alpha=0.15, label="The rise"
)
middle.vlines(at["b"], 0, ppg.values[pulse.b], color="k", label="height")
middle.margins(y=0.12)
middle.legend()
bottom.axhline(
    0, color="k", linewidth=0.8, label="Changes of bend: times this is crossed"
)
contour = 0.3 * bend.values[pulse.a : pulse.e].max()
bottom.axhline(
    contour, color="C3", linestyle="--", label="Time bending up: time spent above this"
)
fig.legend(*bottom.get_legend_handles_labels(), loc="outside lower center", ncols=2)
top.set_ylabel(UNITS["ecg"])
middle.set_ylabel(UNITS["ppg"])
bottom.set(xlabel="Time (s)", ylabel="PPG″ (a.u./s²)")
page.figure(
    fig,
    f"Figure 9: the points and some of the features, on a beat of record {row.subject}.",
)

# %% [markdown]
# The arrows on top are three arrival times. The lowest panel is the PPG's second derivative, which
# says how sharply the wave bends.
#
# A segment has about a dozen beats, and one odd beat should not spoil it. So values far outside the
# middle half are dropped, and the rest are averaged. Here is that rule on six made-up heart rates,
# checked against the library.

# %%
beats = np.array([71, 72, 74, 73, 72, 140.0])

lower, upper = np.percentile(beats, [25, 75])
reach = 1.5 * (upper - lower)
kept = beats[(beats >= lower - reach) & (beats <= upper + reach)]

one_segment = np.zeros(6, dtype=int)
library = interquartile_mean(beats[:, None], one_segment, 1)
np.testing.assert_allclose(kept.mean(), library)
print(f"The plain mean is {beats.mean():.1f}, and the filtered one {kept.mean():.1f}.")

# %% [markdown]
# How much of each feature's variance lies between people, and not within them? A feature near 100%
# is close to being a name tag.

# %% tags=["hide-input"]
features = table[list(FEATURES)]
summary = features.quantile([0.25, 0.5, 0.75]).T.set_axis(
    ["lower", "median", "upper"], axis=1
)
summary = summary.map(
    lambda value: f"{value:z,.0f}" if abs(value) >= 100 else f"{value:z.3g}"
)
personal = features.groupby(table["subject"]).transform("mean").var() / features.var()
summary["between people, %"] = 100 * personal
fig, ax = plots.figure(height=5)
ranked = 100 * personal.sort_values()
ax.barh(ranked.index, ranked, color=plots.colour("ppg"))
ax.set(xlabel="Variance that lies between people (%)", xlim=(0, 100))
ax.margins(y=0.01)
page.figure(fig, "How personal each of the 28 features is.")
page.table(
    summary, "The quartiles of the 28 features over all segments.", 0, folded=True
)
for name, value in features.median().items():
    results.add(value, target=name, metric="median", **counted)
page.recorded_beside(results, metric=["kept_pct", "rows", "detrending_shift"])

# %% tags=["summary"]
page.say(
    f"Of {len(report):,} segments from {len(people)} people, **{kept_pct:.0f}%** yield all 28 "
    f"features. The paper's wavelet step would move the SBP labels by "
    f"{shift['sbp'].abs().mean():.1f} mmHg on average. For the median feature, "
    f"{personal.median():.0%} of the variance lies between people."
)
page.dataset_note(dataset)

# %% [markdown]
# ## What to take away
#
# - A feature table is the end of many choices: what to throw away, how to filter, and where to put
#   each point.
# - Never filter the answer without measuring what that does to it.
# - Most of these features differ far more between people than within one. So does the pressure. A
#   model can link the two without learning anything that holds for a stranger.
#
# ## Check yourself
#
# <details class="bp-fold"><summary>Why is the share of segments that was kept part of the result?</summary>
#
# A model that is scored only on clean segments looks better than it would in use. Two studies that
# throw away different shares cannot be compared.
#
# </details>
#
# <details class="bp-fold"><summary>A feature has 95% of its variance between people. Is it useless?</summary>
#
# Not necessarily. The other 5% may follow the person's pressure well. But under a random split, the
# 95% will do the work.
#
# </details>

# %% [markdown]
# ## Departures from the paper
#
# | The paper | This chapter | Why |
# |---|---|---|
# | 7 and 46 records of 23 to 40 hours | Up to an hour of each of 15; two are on the lead-III list, 13 on the lead-II list, and 041 on neither | To keep the download and the build short. The next two pages also take the whole records |
# | The segment length is not given | 10 s, as the parameter `segment_s` | Its Figure 8 suggests 10 to 12 s |
# | No limits are given for gaps, constant stretches or skewness | Over 0.5 s; 1 s or more; −0.5 or less | Our choices |
# | Each segment is filtered by itself | The unbroken signal is filtered, both ways | No segment then starts with a filter settling |
# | A 50 Hz notch | 50 and 60 Hz | MIMIC was recorded on 60 Hz mains |
# | The ABP is detrended by wavelets | Shown and measured, but not applied | It changes the labels |
# | SBP and DBP are the maximum and minimum of the ABP | Each beat's, filtered and averaged like a feature | The text allows either reading. The first exercise compares them |
# | Pulses are found among all local maxima | They are found by their upstrokes, then filtered by the paper's rule | With a dicrotic peak in every beat, half the intervals are short and the rule removes none |
# | Several formulas are illegible in our copy; `minv` and `maxv` are swapped in the text | Our readings, stated in the [manual](../../book/manual/features.md) | They may differ from what the authors computed |
# | ECG power at 0.4-50 Hz over 80-125 Hz | 0.4-40 Hz over 40-62.5 Hz | A signal at 125 Hz holds nothing above 62.5 Hz |
# | PPG power in two bands below 0.4 Hz | The same, from before the high-pass | The high-pass removes both bands. Ten seconds barely resolve them |
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# Suppose the paper means the highest and lowest ABP of the whole segment. How far are those labels
# from ours?

# %% tags=["solution"]
spans = [
    people[r.subject].abp.between(r.time_s, r.time_s + segment_s)
    for r in table.itertuples()
]
extremes = [(np.nanmax(span.values), np.nanmin(span.values)) for span in spans]
gap = (np.array(extremes) - table[["sbp", "dbp"]]).median()

# %% tags=["solution", "hide-input"]
page.say(
    f"In the median segment SBP would change by {gap['sbp']:+.1f} mmHg and DBP by "
    f"{gap['dbp']:+.1f}. An extreme picks up every breath and stray beat, where a mean does not."
)

# %% [markdown] tags=["exercise"]
# Do the features say who is who? For each person's later segments, find the nearest of everyone's
# earlier segments, in z-scores. How often is it the same person's?

# %% tags=["solution"]
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

later = table.groupby("subject")["time_s"].rank(pct=True) > 0.7
nearest = make_pipeline(StandardScaler(), KNeighborsClassifier(1))
nearest.fit(features[~later], table["subject"][~later])
right = nearest.score(features[later], table["subject"][later])

# %% tags=["solution", "hide-input"]
page.say(f"It is the same person {right:.0%} of the time, among {len(people)} people.")

# %% tags=["remove-cell"]
results.save(results_path)
