# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: tags,-all
#     formats: ipynb,py:percent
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
# # ELBP: 28 features
#
# ELBP stands for *ensemble learning blood-pressure prediction*. Its paper describes every few seconds of
# [ECG](../../book/glossary.md#term-ECG) and [PPG](../../book/glossary.md#term-PPG) by 28 numbers,
# or [features](../../book/glossary.md#term-Feature). It picks the most informative of them, and
# combines five models that learn from those. It reports mean absolute errors of 4 to 5 mmHg for
# [SBP](../../book/glossary.md#term-SBP) and 2 to 3 for [DBP](../../book/glossary.md#term-DBP) in
# intensive-care patients. This page makes the features, the [next](2_selection.ipynb) selects among
# them, and the [third](3_ensemble.ipynb) tests the models.
#
# **You will learn** *feature extraction*, by which a wave becomes a row of numbers; which stretches have
# to be thrown away; and how much those numbers reveal about whose wave it is.
#
# *The paper is [a preprint](../../book/bibliography.md). Our copy has no title or authors, its
# formulas are damaged, and it breaks off at Table 5.*

# %% [markdown] tags=["remove-cell"]
# This notebook needs [this book's own `bplib`](../../book/manual/teaching.md#without-a-checkout),
# and not the PyPI package of that name. `make lab`, in the book's repository, installs it.
#
# Without its recordings it runs on **simulated people**. To fetch any that you lack, run this in a
# new cell. It can be [a large download](../../book/manual/fetching.md).
#
#     !bplib fetch mimic1

# %% tags=["parameters"]
data_dir = None  # None: BPLIB_DATA, else the cache folder
simulated = False
profile = "standard"
seed = 0
results_path = None
segment_s = 10.0

# %% tags=["hide-input"]
from functools import partial

import numpy as np
import pandas as pd
from scipy import signal, stats

from bplib import data, plots
from bplib.evaluation import Results
from bplib.features.points import pulse_points
from bplib.features.segments import FEATURES, REJECTIONS, feature_table, segment_report
from bplib.labels import label
from bplib.preprocessing import elbp, r_peaks
from bplib.preprocessing.elbp import FS
from bplib.publishing import page
from bplib.studies.elbp_cohorts import PAPER_RECORDS

dataset = data.choose_dataset("mimic1", data_dir=data_dir, simulated=simulated)
results = Results("elbp", dataset, profile)
record = partial(results.add, protocol="paper", variant="segments", model="features")
UNITS = {"ecg": "ECG (mV)", "ppg": "PPG (a.u.)", "abp": "ABP (mmHg)"}
page.dataset_note(dataset, written_for=["mimic1"], profile=profile)

# %% [markdown]
# ## The data
#
# The paper takes records of 23 to 40 hours from the MIMIC Database and sorts them by ECG lead. It
# calls the lead-III set *mimic-1* and the lead-II set *mimic-2*. We name them by lead, since
# `mimic1` is this book's name for its own excerpts. Our main cohort has each of our patients once.
#
# Each recording is cut into segments. A segment becomes one row: 28 features, its SBP and DBP, and
# the paper's mean pressure, $\mathrm{MAP} = (\mathrm{SBP} + 2\,\mathrm{DBP})/3$.

# %%
people = {person.name: person for person in data.load_dataset(dataset, data_dir)}
tables = [feature_table(person, segment_s=segment_s) for person in people.values()]
table = pd.concat(tables, ignore_index=True)
table["map"] = (table["sbp"] + 2 * table["dbp"]) / 3
print(f"{len(people)} people give {len(table):,} rows.")

# %% tags=["hide-input"]
report = pd.concat([segment_report(p, segment_s=segment_s) for p in people.values()])
iii, ii = (set(names) & set(people) for names in PAPER_RECORDS.values())
lines = [
    (printed, len(names), report["subject"].isin(names).sum() * segment_s / 3600)
    for printed, names in [("7", iii), ("46", ii), ("–", set(people))]
]
columns = ["Records in the paper", "Records here", "Hours here"]
cohorts = pd.DataFrame(lines, ["lead-III", "lead-II", "main"], columns)
if dataset == "simulated":
    page.say("*Table 1 counts the paper's records in MIMIC-I, so it is left out here.*")
else:
    page.table(cohorts, "Table 1: the cohorts.", 1)
    page.found(
        "Record 284 is in both sets, and record 041 is in neither. So the hours of the two sets do not add "
        "up to those of our main cohort.",
        {
            "284 is in both": iii & ii == {"284"},
            "041 is in neither": set(people) - iii - ii == {"041"},
        },
    )

# %% tags=["hide-input"]
fig, axes = plots.figure(1, 3, height=2.6)
for ax, target in zip(axes, ["sbp", "dbp", "map"], strict=True):
    values = table[target]
    _, edges, _ = ax.hist(values, bins=40, color=plots.colour(target))
    normal = stats.norm(values.mean(), values.std()).pdf(edges)
    ax.plot(edges, normal * len(values) * np.diff(edges)[0], color="k")
    ax.set_xlabel(f"{target.upper()} (mmHg)")
axes[0].set_ylabel("Segments")
page.figure(fig, "Figure 3: the pressures of all segments, with fitted normal curves.")

measured = table[[*FEATURES, "sbp"]]
between = measured.groupby(table["subject"]).transform("mean").var() / measured.var()
page.found(
    f"The pressures cover a wide range, but {between['sbp']:.0%} of the variance of SBP lies "
    "between people, and only the rest within them. A model could explain all of that share "
    "by recognising the person, without following their pressure at all.",
    {"most lies between people": between["sbp"] > 0.6},
)

# %% [markdown]
# ## The method
#
# ### Throw out what cannot be used
#
# The ECG is first averaged down to 125 Hz. A segment that touches a long gap or a constant stretch
# in any signal is dropped from all three, and short gaps are bridged. After filtering, a segment
# also goes if it has too few clean beats, or if its PPG has the wrong *skewness*. Skewness measures
# how lopsided a set of values is. A train of pulses has narrow peaks and wide troughs, which makes
# its skewness positive, so a clearly negative value is a sign of trouble. A number that is used in this
# way is a [signal quality index](../../book/glossary.md#term-Signal%20quality%20index).

# %% tags=["hide-input"]
counts = pd.crosstab(report["subject"], report["rejected"].replace("", "kept"))
causes = [cause for cause in REJECTIONS if cause in counts]
counts = counts[[*causes, "kept"]]
steps = {
    "Segments": counts.sum(),
    "People": (counts > 0).sum(),
    "Most from one person": counts.max(),
}
page.table(
    pd.DataFrame(steps).rename_axis(None),
    "Segments, by the first step that removed them.",
    folded=True,
)
kept_pct = 100 * len(table) / len(report)
record(kept_pct, target="all", metric="kept_pct")
record(len(table), target="all", metric="rows")

# %% tags=["hide-input"]
commonest = counts[causes].sum().nlargest(6).index
lines = max(len(commonest) + 1, 2) // 2
fig, axes = plots.figure(lines, 2, height=0.3 + 1.5 * lines)
for ax, cause in zip(axes.flat, commonest, strict=False):
    role = next((role for role in ("ppg", "abp") if role.upper() in cause), "ecg")
    removed = report.loc[report["rejected"] == cause, ["subject", "time_s"]].to_numpy()
    name, start_s = removed[len(removed) // 2]
    for who, at_s in removed if "missing" in cause else []:  # seek a gap that shows
        span = getattr(people[who], role).between(at_s, at_s + segment_s)
        if 0.15 < np.isnan(span.values).mean() < 0.7:
            name, start_s = who, at_s
    channel, stop_s = getattr(people[name], role), start_s + segment_s
    plots.trace(ax, channel, max(start_s - 2, 0), stop_s + 2, color=plots.colour(role))
    ax.axvspan(start_s, stop_s, color="k", alpha=0.07, linewidth=0)
    ax.set(title=f"{cause}, record {name}", xlabel="Time (s)", ylabel=UNITS[role])
    ax.locator_params(axis="x", nbins=3, integer=True)
for ax in axes.flat[len(commonest) :]:
    ax.set_visible(False)
page.figure(fig, "Figure 2: a removed segment (shaded) for each common cause.")

# %% [markdown]
# We do not trust stretches like these, so every score in this chapter is for the clean part of a
# recording. A real device would meet the rest too, and would do worse for it.
#
# Not every fault shows in so short a stretch. A damped pressure, for one, is only rounder and
# smaller than that person's usual pulse.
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


def around(row):
    """A row's segment, with a margin of 20 s on each side for the filters."""
    return people[row.subject].between(row.time_s - 20, row.time_s + segment_s + 20)


def clean(recording):
    ecg, ppg, abp = map(at_125_hz, [recording.ecg, recording.ppg, recording.abp])
    return {
        "ecg": data.Channel(elbp.high_pass(elbp.remove_mains(ecg, FS), FS), FS),
        "ppg": data.Channel(elbp.high_pass(elbp.moving_average(ppg), FS), FS),
        "abp": data.Channel(elbp.detrend_pressure(abp), FS),
    }


# %% tags=["hide-input"]
# Examples come from the middle of a run of kept segments, where the margins are clean too.
run_s = table["time_s"].diff(6).shift(-3)
calm = table[np.isclose(run_s, 6 * segment_s) & (table["time_s"] >= 20)]
drift = (calm["ppg_max"] / calm["height"]).rank(pct=True)
raw = around(calm.loc[(drift - 0.9).abs().idxmin()])
cleaned = clean(raw)

fig, axes = plots.figure(3, 2, height=4.5, sharex=True)
for (left, right), role in zip(axes, UNITS, strict=True):
    plots.trace(left, getattr(raw, role), 20, 20 + segment_s, color=plots.colour("raw"))
    plots.trace(right, cleaned[role], 20, 20 + segment_s, color=plots.colour(role))
    left.set_ylabel(UNITS[role])
axes[2, 1].sharey(axes[2, 0])
axes[0, 0].set_title("Raw")
axes[0, 1].set_title("After the paper's steps")
fig.supxlabel("Time (s)", fontsize="medium")
page.figure(fig, f"Figures 5, 6 and 7: denoising the signals of record {raw.name}.")
likeness = pd.Series(at_125_hz(raw.ppg)).corr(pd.Series(cleaned["ppg"].values))
page.confirm({"the pulses keep their shape": likeness > 0.8})

# %% [markdown]
# The filters are gentle, and the pulses keep their shape.
#
# Filtering the ABP is a different matter, because the ABP supplies the labels: the pressures that
# the model must learn. Its seventh band spans about 0.5 to 1 Hz, which holds part of the pulse
# itself when the heart is slow. So we measure what the step does to the labels.

# %% tags=["hide-input"]
detrend = partial(feature_table, segment_s=segment_s, detrend_abp=True)
after = pd.concat(map(detrend, people.values()), ignore_index=True)
shift = after[["sbp", "dbp"]] - table[["sbp", "dbp"]]
speeds = ["up to 70", "70 to 90", "above 90"]
rate = pd.cut(table["hr_bpm"], [0, 70, 90, np.inf], labels=speeds)
by_rate = shift.groupby(rate.rename("Heart rate (bpm)"), observed=True).mean()
page.table(by_rate, "Mean change in the labels, in mmHg.")
for target in shift:
    record(shift[target].abs().mean(), target=target, metric="detrending_shift")
slow, fast = by_rate["sbp"].iloc[[0, -1]]
page.found(
    f"The step lowers SBP by {-slow:.1f} mmHg when the heart is slow, and hardly changes it when "
    "the heart is fast. A model could learn that pattern, although it has nothing to do with "
    "pressure. We therefore leave this step out.",
    {
        "it lowers SBP for a slow heart": slow < -2,
        "it spares a fast one": abs(fast) < 1,
    },
)

# %% [markdown]
# ### Five points on each pulse
#
# The fiducial points are the foot $a$, the systolic peak $b$, the
# [dicrotic notch](../../book/glossary.md#term-Dicrotic%20notch) $c$, the dicrotic peak $d$ and the
# next foot $e$. A peak that comes much too soon after another is not counted as a beat. Where a
# pulse has no notch, $c$ and $d$ fall on $e$.

# %% tags=["hide-input"]
# A typical segment of each person, from the clearest notch to none.
usual = calm.groupby("subject")["dicrotic_area_share"].transform("median")
typical = calm.assign(usual=usual, gap=(calm["dicrotic_area_share"] - usual).abs())
typical = typical.sort_values(["gap", "lcf_crossings"]).drop_duplicates("subject")
typical = list(typical.sort_values(["usual", "subject"], ascending=False).itertuples())

MARKS = {"a": ("o", "k"), "b": ("^", "C3"), "c": ("x", "C0"), "d": ("+", "C4")}
fig, axes = plots.figure(2, height=4.2, sharex=True)
for ax, row in zip(axes, [typical[0], typical[-1]], strict=True):
    ppg = clean(around(row))["ppg"]
    points_s = pulse_points(ppg.values, FS, segment_s)[list(MARKS)] / FS
    plots.trace(ax, ppg, 20, 26, color=plots.colour("ppg"))
    for point, (shape, ink) in MARKS.items():
        name, size = point.replace("a", "a and e"), 5 if point in "ab" else 9
        plots.mark(
            ax, ppg, points_s[point], label=name, marker=shape, color=ink, ms=size
        )
    kind = "With a dicrotic notch" if row.usual else "With no dicrotic notch"
    ax.set(title=f"{kind}: record {row.subject}", ylabel=UNITS["ppg"])
axes[-1].set_xlabel("Time (s)")
plots.legend(fig)
page.figure(fig, "Figure 8: the points found on the pulses of two people.")
notchless = sum(row.usual == 0 for row in typical)
page.found(
    f"In {notchless} of these {len(typical)} people the usual pulse has no notch. For them, the "
    "features that are built on the notch tell us only that it is missing.",
    notchless > 1,
)

# %% [markdown]
# ### The features
#
# Nearly every feature is a time, a height or an area between those points. Here they are on one pulse. The
# filter has moved the wave's mean to about zero, so the foot has a negative height, $f$.

# %% tags=["hide-input"]
for row in typical:  # the clearest notch in a lead whose R peaks point up
    ecg, ppg, _ = clean(around(row)).values()
    if stats.skew(ecg.values, nan_policy="omit") > 1:
        break
points = pulse_points(ppg.values, FS, segment_s).query("trusted and a > 21 * @FS")
pulse = points.sort_values("notch", ascending=False, kind="stable").iloc[0]
at = {point: pulse[point] / FS for point in ("abcde" if pulse.notch else "abe")}
at["k"] = pulse.upstroke_s
beats_s = r_peaks(ecg.values, FS)
r_s = beats_s[np.abs(at["k"] - row.ptt_upstroke_s - beats_s).argmin()]
bend = data.Channel(signal.savgol_filter(ppg.values, 11, 2, deriv=2, delta=1 / FS), FS)
contour = 0.3 * bend.values[pulse.a : pulse.e].max()

# %% tags=["hide-input"]
fig, axes = plots.figure(3, height=7, sharex=True, height_ratios=[2, 4, 2])
top, middle, bottom = axes
for ax, wave, role in zip(axes, [ecg, ppg, bend], ["ecg", "ppg", "raw"], strict=True):
    plots.trace(ax, wave, r_s - 0.1, at["e"] + 0.15, color=plots.colour(role))
    ax.set_ylabel(UNITS.get(role, "PPG″ (a.u./s²)"))
arrow = {"arrowstyle": "->", "color": "k"}
for point, name, share in zip("akb", FEATURES, [0.9, 0.65, 0.4], strict=False):
    level = share * ecg.values[round(r_s * FS)]
    top.annotate("", (at[point], level), (r_s, level), arrowprops=arrow)
    top.text(at[point], level, f" {label(name)} ({point})", va="center")
plots.mark(middle, ppg, list(at.values()))
for point, time_s in at.items():
    spot = time_s, np.interp(time_s, ppg.time_s, ppg.values)
    middle.annotate(point, spot, (-9, 5), textcoords="offset points")
wave, time_s = (one[pulse.a : pulse.e + 1] for one in (ppg.values, ppg.time_s))
is_systole = time_s <= pulse.c / FS
middle.fill_between(time_s, wave, wave.min(), alpha=0.1, color="C2", label="area")
middle.fill_between(
    time_s,
    wave,
    wave.min(),
    is_systole,
    fc="none",
    ec="C2",
    lw=0,
    hatch="//",
    label="Its part in systole",
)
middle.axhline(0, color="grey", linewidth=0.6)
foot, peak, step = wave[0], ppg.values[pulse.b], 0.13 * np.ptp(wave)
spans = {  # the two ends of an arrow
    "$H$": [(at["b"], 0), (at["b"], peak)],
    "$f$": [(at["a"] - 0.07, foot), (at["a"] - 0.07, 0)],
    "Rise time": [(at["a"], foot - 1.2 * step), (at["b"], foot - 1.2 * step)],
    "Pulse length, $T$": [(at["a"], foot - 2.4 * step), (at["e"], foot - 2.4 * step)],
}
for words, ends in spans.items():
    middle.annotate("", *ends, arrowprops={"arrowstyle": "<->", "color": "k"})
    x_s, height = np.mean(ends, axis=0)
    is_upright = ends[0][0] == ends[1][0]
    if is_upright:
        middle.text(x_s + 0.01, height, words, va="center")
    else:
        middle.text(x_s, height + step / 6, words, ha="center", va="bottom")
middle.set_ylim(foot - 3 * step, peak + step)
bottom.axhline(0, color="k", ls=":", label="Changes of bend: times this is crossed")
bottom.axhline(contour, color="C3", ls="--", label="Time bending up: time above this")
bottom.set_xlabel("Time (s)")
plots.legend(fig, ncols=2)
page.figure(fig, f"Figure 9: points and features on a beat of record {row.subject}.")

# %% [markdown]
# The point $k$ is the steepest upstroke. The lowest panel is the PPG's second derivative, which says how
# sharply the wave bends.
#
# ### Five features by hand
#
# Write $x$ for the filtered PPG. Three features need only the points: the pulse's length $T = e - a$, its
# height $H = x(b)$, and the share of it that is spent rising, $(b - a) / T$. Two more use the whole rise,
# $H - f$, as we read the paper's damaged formulas:
#
# $$\text{rise slope} = \frac{H - f}{b - a}, \qquad K = \frac{\bar x - f}{H - f}.$$
#
# Here $\bar x$ is the pulse's mean. So $K$ says how *full* the pulse is: it is 0.5 for a triangle, and less
# for a narrow spike. We measure every pulse of one segment.

# %%
segment = table.iloc[10]
x = clean(around(segment))["ppg"].values


def measure(a, b, e):  # sample numbers
    T, H, f = (e - a) / FS, x[b], x[a]
    rise_s = (b - a) / FS
    return {
        "period_s": T,
        "height": H,
        "up_share": rise_s / T,
        "rise_slope": (H - f) / rise_s,
        "k_value": (x[a:e].mean() - f) / (H - f),
    }


pulses = pulse_points(x, FS, segment_s).query("trusted")
pulses = pulses[(pulses["a"] >= 20 * FS) & (pulses["e"] < (20 + segment_s) * FS)]
each_pulse = pd.DataFrame(map(measure, pulses["a"], pulses["b"], pulses["e"]))

# %% [markdown]
# One odd beat should not spoil a segment. So the paper finds the **interquartile range**, which holds the middle
# half of the values. It drops any **outlier** that lies more than 1.5 such ranges outside it, and averages the
# rest. The result should be this segment's row in the library's table.


# %%
def mean_without_outliers(values):
    lower, upper = np.percentile(values, [25, 75])
    reach = 1.5 * (upper - lower)
    return values[values.between(lower - reach, upper + reach)].mean()


by_hand = each_pulse.apply(mean_without_outliers)
from_library = segment[by_hand.index].astype(float)
print(pd.DataFrame({"by hand": by_hand, "library": from_library}).round(3))

# %% tags=["hide-input"]
page.found("The two columns agree.", np.allclose(by_hand, from_library, rtol=0.001))

# %% [markdown]
# ### All 28 features
#
# A dash means a pure number, with no unit. A feature in arbitrary units (a.u.) changes with the sensor's gain.
# The [manual](../../book/manual/features.md#definitions) has each formula, and the paper's name for it.
#
# | Feature | What it measures | Unit |
# |---|---|---|
# | Arrival of foot | Time from the R peak to $a$ | s |
# | Arrival of upstroke | Time from the R peak to $k$: the usual PAT | s |
# | Arrival of peak | Time from the R peak to $b$ | s |
# | Pulse length | $T$, the time from one foot to the next | s |
# | Rise share | The part of $T$ before the peak | – |
# | Fall share | The part of $T$ after the peak | – |
# | Systole share | The part of $T$ before the notch | – |
# | Second-peak timing | The part of $T$ before the dicrotic peak | – |
# | Heart rate | From the time between R peaks | beats/min |
# | Pulse height | $H$, the height of the peak | a.u. |
# | Foot height | $f$, divided by $H$ | – |
# | Notch height | The height at $c$, divided by $H$ | – |
# | Second-peak height | The height at $d$, divided by $H$ | – |
# | PPG mean | The pulse's mean height | a.u. |
# | Fullness (K) | How far the mean lies from foot to peak | – |
# | Rise slope | The mean speed of the rise | a.u./s |
# | Pulse area | The area above the pulse's lowest point | a.u. × s |
# | Systole area share | The part of that area before the notch | – |
# | Late area share | The part of it after the dicrotic peak | – |
# | Changes of bend | How often the second derivative crosses zero | a count |
# | Time bending up | How long it is above 30% of its maximum | s |
# | Skewness | How narrow the peak is, against the trough | – |
# | PPG minimum | The segment's lowest value | a.u. |
# | PPG maximum | The segment's highest value | a.u. |
# | ECG power ratio | Power below 40 Hz, divided by power above: how clean the ECG is | – |
# | PPG power ratio | Power of the slowest swings, divided by that at the rate of breathing | – |
# | Womersley number | A mixture of $f$, $H$ and the heart rate | arbitrary |
# | Output a beat | $H$, enlarged when the rise is long: a guess at the stroke volume | a.u. |
#
# In physics, the Womersley number says how much a flow in a tube is ruled by its pulsing, and how little by
# friction. It needs the tube's radius, which a PPG cannot give. As we read the paper's damaged formula, it puts
# $f$ in the radius's place. So this feature is negative, and shares little but its name with the real one.

# %% [markdown]
# ## What do the features describe?
#
# We saw that pressure differs mostly between people. We can ask the same of each feature: how much
# of its variance is **between-subject**, and how much **within-subject**? A feature near 100% is almost
# constant for one person, so it mainly tells us who they are.

# %% tags=["hide-input"]
features, personal = table[list(FEATURES)], between.drop("sbp").sort_values()
fig, ax = plots.figure(height=5.4)
ax.barh(personal.index, 100 * personal, color=plots.colour("ppg"))
ax.set(xlabel="Variance that lies between people (%)", xlim=(0, 100))
ax.margins(y=0.01)
page.figure(fig, "How personal each of the 28 features is.")
page.found(
    f"For {(personal > 0.5).sum()} of the 28 features, more than half of the variance lies "
    "between people. Taken together, they could identify a patient much as a fingerprint does.",
    {"most features are personal": personal.median() > 0.6},
)

# %% tags=["hide-input"]
quartiles = features.describe().loc[["25%", "50%", "75%"]].T
quartiles = quartiles.map(lambda v: f"{v:z,.0f}" if abs(v) >= 100 else f"{v:z.3g}")
page.table(quartiles, "The quartiles of each feature in all segments.", folded=True)
for name, value in features.median().items():
    record(value, target=name, metric="median")
page.recorded_beside(results, metric=["kept_pct", "rows", "detrending_shift"])

# %% tags=["summary"]
page.found(
    f"Of {len(report):,} segments from {len(people)} people, **{kept_pct:.0f}%** are clean enough to "
    "give all 28 features. Most of the features differ far more from one person to the next "
    "than they do within a person, so they say a great deal about who the patient is.",
    {"they differ far more between people": personal.median() > 2 / 3},
)

# %% [markdown]
# ## What to take away
#
# - A feature table rests on many choices: what to throw away, how to filter, and where to put each
#   point.
# - Filtering the reference pressure changes the labels, so measure its effect before you use it.
# - Most of these features differ far more between people than within one, and so does the pressure.
#   A model can link the two without learning anything that holds for a new person.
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
# Not necessarily. The other 5% may follow the person's pressure well. But if the same people are in
# training and test, a model can score well by using the 95% to recognise them.
#
# </details>

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# Suppose that the paper's SBP and DBP are the highest and lowest ABP of the whole segment. How far are
# those labels from the ones in `table`?

# %% tags=["solution"]
waves = [
    people[r.subject].abp.between(r.time_s, r.time_s + segment_s).values
    for r in table.itertuples()
]
extremes = [(np.nanmax(wave), np.nanmin(wave)) for wave in waves]
gap = (np.array(extremes) - table[["sbp", "dbp"]]).median()
print(f"In the median segment SBP would be {gap['sbp']:.1f} mmHg higher.")
print(f"DBP would be {-gap['dbp']:.1f} lower.")

# %% tags=["solution", "hide-input"]
page.found(
    "An extreme picks up every breath and stray beat, which a mean smooths away. For SBP the gap "
    "is about as large as the paper's whole error, which is 4 to 5 mmHg.",
    {"the gap is as large as that error": 3 < gap["sbp"] < 6},
)

# %% [markdown] tags=["exercise"]
# Do the `FEATURES` identify the patient? Turn each into z-scores. For each segment in the last 30% of a
# person's rows, find the most similar of everyone's earlier segments. How often is it the same person's?

# %% tags=["solution"]
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

inputs, who = table[list(FEATURES)], table["subject"]
is_late = table.groupby("subject")["time_s"].rank(pct=True) > 0.7
nearest = make_pipeline(StandardScaler(), KNeighborsClassifier(1))
nearest.fit(inputs[~is_late], who[~is_late])
share = nearest.score(inputs[is_late], who[is_late])
print(f"Among {len(people)} people, it is the same person {share:.0%} of the time.")

# %% tags=["solution", "hide-input"]
page.found("So the features do identify the patient.", share > 0.85)

# %% [markdown]
# ## For the referee
#
# The lesson ends here. The rest is for checking our work.

# %% [markdown]
# ### Departures from the paper
#
# | The paper | This chapter | Why |
# |---|---|---|
# | 7 and 46 records of 23 to 40 hours | Up to an hour of each of 15; see Table 1 | To keep the download and the build short. The next two pages also take the whole records |
# | The segment length is not given | 10 s, as the parameter `segment_s` | Its Figure 8 suggests 10 to 12 s |
# | No limits are given for gaps, constant stretches or skewness | More than 0.5 s; 1 s or more; −0.5 or less | Our choices |
# | Each segment is filtered by itself | The unbroken signal is filtered, both ways | No segment then starts with a filter settling |
# | A 50 Hz notch | 50 and 60 Hz | MIMIC was recorded on 60 Hz mains |
# | The ABP is detrended by wavelets | Shown and measured, but not applied | It changes the labels |
# | SBP and DBP are the maximum and minimum of the ABP | Each beat's, filtered and averaged like a feature | The text allows either reading. The first exercise compares them |
# | Pulses are found among all local maxima | They are found by their upstrokes, then filtered by the paper's rule | With a dicrotic peak in every beat, half the intervals are short and the rule removes none |
# | Several formulas are illegible in our copy; `minv` and `maxv` are swapped in the text | Our readings, stated in the [manual](../../book/manual/features.md) | They may differ from what the authors computed |
# | ECG power at 0.4-50 Hz divided by 80-125 Hz | 0.4-40 Hz divided by 40-62.5 Hz | A signal at 125 Hz holds nothing above 62.5 Hz |
# | PPG power in two bands below 0.4 Hz | The same, from before the high-pass | The high-pass removes both bands. Ten seconds barely resolve them |

# %% tags=["remove-cell"]
results.save(results_path)
