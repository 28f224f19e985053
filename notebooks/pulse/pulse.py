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
# # The pulse alone, outside intensive care
#
# Every other real result in this book comes from patients in intensive care, and most need an
# [ECG](../../book/glossary.md#term-ECG). Someone who wears a watch is neither ill nor wired up. So
# here we take seated adults, a cuff and a few seconds of finger
# [PPG](../../book/glossary.md#term-PPG), and ask two questions. Can the pulse alone tell a
# stranger's pressure? And would a model of the raw wave do better than features that we design?
#
# **You will learn** why age is the baseline to beat, how random patterns turn a wave into features,
# and why two people with the same pulse can have very different pressures.

# %% tags=["parameters"]
# Needs this book's own bplib, not the PyPI one: pip install git+REPOSITORY_ADDRESS
data_dir = None  # None: BPLIB_DATA, else the cache folder
simulated = False
profile = "standard"
seed = 0
results_path = None

# %% tags=["hide-input"]
import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import zscore
from sklearn.compose import ColumnTransformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from bplib import data, plots
from bplib.evaluation import (
    RandomRows,
    Results,
    against_baselines,
    compare_models,
    run_ladder,
    score_predictions,
    verdict,
)
from bplib.features.short_pulse import WAVE_HZ, plain_wave, pulse_shapes
from bplib.labels import label
from bplib.models.waveform import LeaveOneOutRidge, RandomKernels
from bplib.preprocessing import pulse_landmarks
from bplib.publishing import page
from bplib.publishing.recorded import recorded_figures
from bplib.studies.short_pulses import (
    cut_takes,
    seated_people,
    wave_columns,
    without_copies,
)

dataset, ward = (
    data.choose_dataset(name, data_dir=data_dir, simulated=simulated)
    for name in ("ppg-bp", "uci")
)
results = Results("pulse", dataset, profile)
TARGETS = ["sbp", "dbp"]

# %% [markdown]
# ## The data
#
# The PPG-BP database {cite:p}`liang2018ppgbp` has 219 adults, each with one [cuff
# reading](../../book/glossary.md#term-Cuff%20reading) and three PPGs of 2.1 seconds. We call each
# PPG a **take**. The people have true ids, and there are more than the 85 that the standards ask
# for. Without the data, the page simulates people of different ages.
#
# Two things could leak. The workbook lists diagnoses, and one of them is worked out from the
# pressure itself, so we never read them. And some takes are exact copies of others. We cannot tell
# who owns a take that is filed under two people, so it goes from both.

# %%
people, all_takes = seated_people(dataset, data_dir)
takes, shared = without_copies(all_takes)

# %% tags=["hide-input"]
before, after = (sum(map(len, one.values())) for one in (all_takes, takes))
pairs = "; ".join(" and ".join(pair) for pair in shared)
page.say(
    f"Of {before} takes from {len(people)} people, {after} are left. "
    + (
        f"People {pairs} shared one; the rest were repeats within a person."
        if shared
        else "None is a copy."
    )
)
by_age = people.sort_values("age", kind="stable").iloc[
    [len(people) // 20, -len(people) // 20]
]
fig, axes = plots.figure(1, 3, height=2.7)
for ax, one in zip(axes, by_age.itertuples(), strict=False):
    take = takes[one.subject][0]
    plots.trace(ax, take, 0, 2.1, color=plots.colour("ppg"), linewidth=0.7)
    points = pulse_landmarks(take.values, take.fs)
    plots.mark(ax, take, points["foot_s"], marker="^", label="Foot")
    plots.mark(ax, take, points["peak_s"], marker="v", label="Peak")
    ax.set(
        title=f"Aged {one.age:.0f}", xlabel="Time (s)", ylabel="PPG (a.u.)", yticks=[]
    )
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper left", ncols=2)
axes[2].plot(people["age"], people["sbp"], ".", color=plots.colour("sbp"))
axes[2].set(title="Everyone", xlabel="Age (years)", ylabel="SBP (mmHg)")
page.figure(
    fig,
    "A take from a young person and from an old one, and how pressure goes with age.",
)

# %% [markdown]
# Age changes the pulse, and age also raises [systolic pressure](../../book/glossary.md#term-SBP).
# So a model of the pulse can look clever just by guessing the person's age. A device could simply
# ask for it. The fair question is what the pulse adds **beyond**
# [demographics](../../book/glossary.md#term-Demographics): age, sex and body mass index (BMI).
#
# ## Two ways to read a pulse
#
# ### Features that we design
#
# We scale each whole pulse to a height of 1, and measure nine things: its length, its rise time,
# its width at three heights, how full it is, its skew, its steepest rise, and how sharply that rise
# bends. A person gets the median over all their pulses.


# %%
by_take = [[pulse_shapes(take) for take in own] for own in takes.values()]
shapes = pd.DataFrame(pd.concat(own).median() for own in by_take)
has_shape = shapes.notna().all(axis=1)

# %% tags=["hide-input"]
first_alone = sum(len(own[0]) > 0 for own in by_take)
counted = {"protocol": "subject", "model": "shape", "target": "all", "metric": "count"}
results.add(has_shape.sum(), **counted)
page.say(
    f"That works for {has_shape.sum()} of the {len(people)} people, and for {first_alone} from their "
    "first take alone. Everyone is scored all the same: where a model has no answer, it gives its "
    "baseline's."
)
links = {
    name: shapes.corrwith(people[column])
    for name, column in {"Age": "age", "SBP": "sbp"}.items()
}
fig, ax = plots.figure(height=3)
pd.DataFrame(links)[::-1].plot.barh(
    ax=ax, color=["#999999", plots.colour("sbp")], width=0.75
)
ax.axvline(0, color="k", linewidth=0.8)
ax.set_xlabel("Correlation")
page.figure(fig, "Each feature's correlation with age, and with systolic pressure.")

# %% [markdown]
# Where the two bars point the same way, the feature may know about pressure only through age.
#
# ### Features that nobody designs
#
# Perhaps we measured the wrong things. MiniRocket {cite:p}`dempster2021minirocket` avoids choosing.
# It slides a short pattern, or **kernel**, along the wave $x$, and counts how often the match is
# above a threshold $b$:
#
# $$
# \text{feature} = \text{share of } i \text{ for which } \sum_{j=0}^{8} k_j \, x_{i + jd} > b .
# $$
#
# Each kernel $k$ has nine weights, three of them 2 and the others $-1$. The step $d$ stretches it,
# so that it sees fine or coarse detail. Here is one such feature, checked against NumPy's own
# sliding sum.

# %%
x = plain_wave(takes[people["subject"][0]][0])
k = np.array([-1, -1, -1, 2, 2, 2, -1, -1, -1])  # this one looks for a hump
d, b = 3, 2.0

match = np.array([k @ x[i : i + 9 * d : d] for i in range(len(x) - 8 * d)])
feature = np.mean(match > b)

stretched = np.zeros(8 * d + 1)
stretched[::d] = k
np.testing.assert_allclose(match, np.correlate(x, stretched), atol=1e-9)
print(f"The match is above the threshold {feature:.0%} of the time.")

# %% tags=["hide-input"]
time_s = np.arange(len(x)) / WAVE_HZ
fig, (top, bottom) = plots.figure(2, height=3.2, sharex=True)
top.plot(time_s, x, color=plots.colour("ppg"))
middle_s = time_s[4 * d : -4 * d]
bottom.plot(middle_s, match, color=plots.colour("waveform"))
bottom.fill_between(
    middle_s,
    b,
    match,
    where=match > b,
    color=plots.colour("waveform"),
    alpha=0.3,
    interpolate=True,
)
bottom.axhline(b, color="k", linestyle="--", linewidth=1)
top.set_ylabel("Wave (z-score)")
bottom.set(xlabel="Time (s)", ylabel="Match")
page.figure(
    fig,
    "One kernel along one take. The feature is the share of the time that is shaded.",
)

# %% [markdown]
# This kernel fires on each peak, so its feature says how broad the peaks are. MiniRocket makes
# 2,016 such features from 84 kernels, with many steps and thresholds. [Ridge
# regression](../../book/glossary.md#term-Ridge%20regression) then weighs them, and the whole fit
# takes under a second.
#
# ## The contest
#
# We set the candidates down before scoring any, and did not change them afterwards.
#
# | Candidate | Sees |
# |---|---|
# | Everyone's mean | Nothing |
# | Demographics | Age, sex and BMI |
# | Shape | The nine features |
# | Waveform | MiniRocket's features, averaged over a person's takes |
# | Each of the last two, with demographics | Both |
#
# All but the mean are ridge regressions, whose penalty is chosen on the training people. The three
# demographic columns are made a thousand times larger than the rest, so that the penalty spares
# them, and the pulse has only to explain what they leave.

# %%
waves = wave_columns(list(takes.values()))
table = people.assign(male=people["sex"].eq("Male") * 1.0).join([shapes, waves])

kernels = RandomKernels(takes=3, random_state=seed)
READERS = {
    "demographics": (StandardScaler(), ["age", "male", "bmi"]),
    "shape": (make_pipeline(SimpleImputer(), StandardScaler()), list(shapes)),
    "waveform": (make_pipeline(kernels, StandardScaler()), list(waves)),
}


def ridge_on(*names):
    parts = [(name, *READERS[name]) for name in names]
    weights = {name: 1000 if name == "demographics" else 1 for name in names}
    columns = ColumnTransformer(parts, transformer_weights=weights)
    return make_pipeline(columns, LeaveOneOutRidge())


# %% [markdown]
# A row is a person, so every test is on new people. We deal them into five folds, five times over.

# %%
models = {
    "demographics": ridge_on("demographics"),
    "shape": ridge_on("shape"),
    "waveform": ridge_on("waveform"),
    "shape-demographics": ridge_on("shape", "demographics"),
    "waveform-demographics": ridge_on("waveform", "demographics"),
}
inputs = [column for _, columns in READERS.values() for column in columns]
options = {"repeats": 5, "multi_output": list(models), "seed": seed}
predictions = run_ladder(
    table, models, inputs, TARGETS, ["subject"], **options
).predictions

# %% tags=["hide-input"]
for model, baseline in {"shape": "mean", "shape-demographics": "demographics"}.items():
    own, fallback = (predictions["model"] == name for name in (model, baseline))
    answers = has_shape[predictions["row"][own]].to_numpy()
    predictions.loc[own, "estimate"] = np.where(
        answers, predictions["estimate"][own], predictions["estimate"][fallback]
    )

scores, ratios = score_predictions(predictions), against_baselines(predictions)
to_mean = compare_models(predictions, "mean")
added = compare_models(predictions, "demographics", ratio=False).query(
    "model != 'mean'"
)
results.add_table(pd.concat([scores, to_mean, added]))
results.add_verdicts(ratios)

ORDER = ["mean", *models]
fig, axes = plots.figure(1, 2, height=2.9, sharey=True)
for ax, target in zip(axes, TARGETS, strict=True):
    own = scores[scores["target"] == target].set_index("model").loc[ORDER]
    bars = ax.barh(ORDER, own["value"], color=list(map(plots.colour, ORDER)), alpha=0.8)
    ax.hlines(ORDER, own["ci_low"], own["ci_high"], color="k", linewidth=1)
    ax.bar_label(bars, fmt="%.1f", label_type="center", color="w", weight="bold")
    ax.set(title=target, xlabel="Mean absolute error (mmHg)")
axes[0].invert_yaxis()
page.figure(fig, "The error on new people, with 95% intervals. Shorter is better.")

# %% [markdown]
# Those intervals are wide, because some people are far from everyone else. The sharper test
# compares two models on the same people.

# %% tags=["hide-input"]
page.verdicts(ratios, "Each model of the pulse against the strongest baseline.")
error = scores.set_index(["target", "model"])["value"]
combined = added.query(
    "target == 'sbp' and model.str.endswith('demographics')"
).set_index("model")
gaps = page.with_interval(combined, 2)
best = error["sbp"].drop(["mean", "demographics"]).idxmin()
page.say(
    f"Added to demographics, the shape changes the SBP error by {gaps['shape-demographics']} mmHg, and "
    f"the waveform by {gaps['waveform-demographics']}. Below zero would be a gain."
)
if dataset != "simulated":
    page.say(
        f"Our aim was 13.0 mmHg. The best of the four gives {error['sbp', best]:.1f}, so the aim is "
        f"{'met' if error['sbp', best] <= 13 else 'missed'}."
    )
page.recorded_beside(
    results, metric="mae", target="sbp", variant="main", protocol="subject"
)

# %% [markdown]
# For scale, here is what far larger networks are reported to reach on PPG-BP. A ResNet gives 13.6
# mmHg {cite:p}`gonzalez2023benchmark`, and the PaPaGei foundation models 13.6 to 14.4
# {cite:p}`pillai2025papagei`. Those figures come from other splits, and we have them from secondary
# sources.

# %% [markdown]
# ### Too good?
#
# Those networks saw the pulse alone, so the bar to set beside them is the waveform without
# demographics. On the real data that comes out about level with them, and with demographics it is
# clearly better. This book's own rule is to treat so good a result as a leak until shown otherwise,
# so we added two checks after seeing it.
#
# - **Someone else's pulse.** Give each person the takes of another, at random. The gain must
#   vanish, or our test is broken.
# - **Neighbours held out together.** People with neighbouring ids were probably recorded on the
#   same days, and perhaps on the same ward. If the model reads the day's set-up and not the person,
#   the gain will vanish when whole runs of ids are held out.

# %%
pair = {name: models[name] for name in ("demographics", "waveform-demographics")}
swapped = table.copy()
swapped[list(waves)] = waves.sample(frac=1, random_state=seed).to_numpy()
runs_of_ids = PredefinedSplit(5 * np.arange(len(table)) // len(table))

checks = {
    "swapped": run_ladder(swapped, pair, inputs, ["sbp"], ["subject"], seed=seed),
    "runs": run_ladder(table, pair, inputs, ["sbp"], ["subject"], people=runs_of_ids),
}

# %% tags=["remove-input"]
checked = {name: against_baselines(run.predictions) for name, run in checks.items()}
for name, found in checked.items():
    results.add_verdicts(found, variant=name)
page.say(
    f"With someone else's pulse, the model is {verdict(checked['swapped'].iloc[0])}. With runs of ids held "
    f"out, it is {verdict(checked['runs'].iloc[0])}. Neither check can rule out all that one study's "
    "people have in common. For that we need another cohort, below."
)

# %% [markdown]
# ## The waveform model on the ladder
#
# Would more data help? The `uci` cohort has minutes of PPG for each person. We cut a take from
# every minute, and climb the [ladder](../../book/glossary.md#term-Ladder). Rows now share
# people, so the penalty is chosen on folds that are drawn as the test is.

# %%
search = GridSearchCV(Ridge(), {"alpha": [1e2, 1e3, 1e4, 1e5]}, cv=3)
one_take = make_pipeline(RandomKernels(random_state=seed), StandardScaler(), search)


def climb(rows):
    columns = list(rows.filter(like="wave_"))
    options = {"paper": RandomRows(repeats=2, seed=seed), "repeats": 2, "seed": seed}
    options |= {"multi_output": ["waveform"], "nearest_in_time": True}
    run = run_ladder(rows, {"waveform": one_take}, columns, TARGETS, **options)
    return run.predictions


# %% tags=["hide-input"]
if ward == "uci":
    cut = cut_takes(data.load_dataset("uci", data_dir), every_s=60)
    climbed = climb(cut)
    rungs, rung_ratios = score_predictions(climbed), against_baselines(climbed)
    results.add_table(rungs, dataset="uci")
    results.add_verdicts(rung_ratios, dataset="uci")
else:
    page.say("This run lacks `uci`, so the figure shows what was *recorded* on it.")
    rungs = recorded_figures("pulse").query(
        "dataset == 'uci' and variant == 'main' and profile == 'standard'"
    )
if len(rungs):
    page.figure(
        plots.ladder(rungs, targets=TARGETS),
        "The waveform model on UCI, beside its baselines.",
    )
if ward == "uci":
    page.verdicts(
        rung_ratios, "The waveform model against the strongest baseline, on UCI."
    )

# %% [markdown]
# The pattern is that of the five papers. When the test people are also in training, the wave beats
# everyone's mean, because it says who is who. It still loses to that person's own earlier readings.
# On new people its error is far larger.
#
# ### From one cohort to the other
#
# Last, we fit on one cohort and test on the other. They differ in their sensors, their filters and
# their people. Each row is one take, and the baseline is the mean of the cohort that was trained
# on.

# %% tags=["hide-input"]
if (dataset, ward) == ("ppg-bp", "uci"):
    every_take = [(person, [take]) for person, own in takes.items() for take in own]
    seated = people.set_index("subject").loc[
        [person for person, _ in every_take], TARGETS
    ]
    seated = seated.reset_index().join(
        wave_columns([take for _, take in every_take], 1)
    )
    cohorts = {"ppg-bp": seated, "uci": cut.drop(columns="time_s")}
    both = pd.concat(cohorts, names=["cohort", None]).reset_index(0)
    held_out = PredefinedSplit(pd.factorize(both["cohort"])[0])
    columns = list(both.filter(like="wave_"))
    run = run_ladder(
        both,
        {"waveform": one_take},
        columns,
        TARGETS,
        ["subject"],
        people=held_out,
        multi_output=["waveform"],
        seed=seed,
    )
    for name, (_, own) in zip(cohorts, run.predictions.groupby("fold"), strict=True):
        crossed = against_baselines(own)
        results.add_table(score_predictions(own), dataset=name, variant="cross-cohort")
        results.add_verdicts(crossed, dataset=name, variant="cross-cohort")
        page.verdicts(
            crossed, f"Tested on {label(name)}, after training on the other cohort."
        )
else:
    recorded = recorded_figures("pulse").query(
        "variant == 'cross-cohort' and metric == 'mae'"
    )
    recorded = recorded.pivot_table("value", ["dataset", "target"], "model")
    page.table(
        recorded,
        "This run lacks a cohort. The errors in mmHg that were recorded on each:",
        1,
    )

# %% [markdown]
# A model that is no better than the mean here has learnt its own cohort, and not the human pulse.
#
# ## Why it is hard
#
# A model can only work if the same input goes with the same answer. After
# {cite:t}`mehta2024challenges`, we test that with no model at all. For each take we find its
# **twin**: the take of another person that matches it best, when the two are slid along each other.
# If the pulse held the pressure, twins would have like pressures.
#
# Heart rate is our [positive control](../../book/glossary.md#term-Positive%20control). The pulse
# surely holds that, so twins should share it.

# %%
owner = np.repeat(np.arange(len(people)), [len(own) for own in takes.values()])
every_wave = np.array([plain_wave(take) for own in takes.values() for take in own])

# Each take's middle 1.3 s is compared with every 1.3 s of every other take.
windows = zscore(sliding_window_view(every_wave, 65, axis=1), axis=2)
likeness = np.tensordot(windows[:, 20], windows, axes=(1, 2)) / 65
likeness[owner[:, None] == owner] = -1  # never one's own twin

twin = likeness.max(axis=2).argmax(axis=1)
closeness = likeness.max(axis=(1, 2))

# %% tags=["hide-input"]
is_close = closeness >= np.quantile(closeness, 0.75)
apart, summary = {}, {}
for name in ("sbp", "hr_bpm"):
    values = people[name].to_numpy()
    strangers = np.abs(values[:, None] - values)[np.triu_indices(len(values), 1)]
    apart[name] = np.abs(values[owner] - values[owner[twin]])
    summary[name] = {
        "Twins": apart[name][is_close].mean(),
        "Any two people": strangers.mean(),
    }
    for model, value in zip(
        ["twins", "strangers"], summary[name].values(), strict=True
    ):
        results.add(
            value, protocol="subject", model=model, target=name, metric="difference"
        )

widest = pd.DataFrame({"gap": apart["sbp"], "owner": owner, "other": owner[twin]})[
    is_close
]
widest = widest.sort_values("gap", ascending=False, kind="stable")
widest = widest[~widest[["owner", "other"]].apply(frozenset, axis=1).duplicated()]
fig, axes = plots.figure(1, 3, height=2.8, sharey=True)
for ax, one in zip(axes, widest.index, strict=False):
    other, shift = twin[one], likeness[one, twin[one]].argmax()
    for take, start, style, ink in [(one, 20, "-", "C0"), (other, shift, "--", "C3")]:
        words = f"SBP {people['sbp'][owner[take]]:.0f}"
        ax.plot(
            np.arange(65) / WAVE_HZ, windows[take, start], style, color=ink, label=words
        )
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, columnspacing=1)
    ax.set_xlabel("Time (s)")
axes[0].set_ylabel("Wave (z-score)")
page.figure(
    fig, "Of the closest quarter of twins, the three pairs whose pressures differ most."
)

summary = pd.DataFrame(summary).T
left = summary["Twins"] / summary["Any two people"]
page.table(
    summary.assign(Ratio=left), "The mean difference, in mmHg and in beats a minute.", 2
)
page.say(
    f"The closest quarter of twins correlate at {closeness[is_close].min():.3f} or more. Their heart rates "
    f"differ by {left['hr_bpm']:.0%} of what two strangers' do, and their systolic pressures by "
    f"{left['sbp']:.0%}. No model, however large, can give different answers to the same input."
)

# %% [markdown]
# That is evidence, and not proof. The twins are only nearly the same, the pressure may hide in what
# little differs, and the cuff has errors of its own.
#
# ## What to take away
#
# - Before you credit a signal, see what age, sex and size give without it.
# - A model of the raw wave is free to find what our features miss. On the real data it adds
#   something to demographics, but its error stays far above what any standard allows, and it does
#   not carry over to another cohort.
# - A wave is a good fingerprint, so a random split flatters a waveform model as it does any other.
# - People with nearly the same pulse can have very different pressures. That limits every model of
#   the pulse alone.
#
# ## Check yourself
#
# <details class="bp-fold"><summary>A model of the pulse beats the mean on new people. Has it learnt about pressure?</summary>
#
# Not necessarily. It may have learnt about age, which shows in the pulse and goes with pressure. It
# has to beat demographics.
#
# </details>
#
# <details class="bp-fold"><summary>Why not leave out the people whose pulse gives no features?</summary>
#
# The model would be scored on easier people than its baseline would meet in use. A device has to
# say something to everyone, so it falls back on the baseline.
#
# </details>
#
# <details class="bp-fold"><summary>What would it mean if twins had differed in heart rate as much as strangers do?</summary>
#
# That our search for twins was broken. Then it could say nothing about pressure either.
#
# </details>
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# See a model of the wave succeed. Ask the shape and the waveform for the person's heart rate, and
# for their age.

# %% tags=["solution"]
pulse_only = {name: models[name] for name in ("shape", "waveform")}
columns, asked = [*shapes, *waves], ["hr_bpm", "age"]
run = run_ladder(table, pulse_only, columns, asked, ["subject"], seed=seed)
found = compare_models(run.predictions, "mean")

# %% tags=["solution", "hide-input"]
found = found.pivot(index="model", columns="target", values="value").rename(
    columns={"age": "Age"}
)
page.table(
    found, "The error over that of the mean. Compare it with the ratios for pressure."
)

# %% [markdown] tags=["solution"]
# The nearer to 0, the more the pulse says. Heart rate is in the wave for any model to read. Age
# leaves a weaker trace, which is what the models of pressure may be using.

# %% [markdown] tags=["exercise"]
# Would a longer recording help? Give the shape
# features only each person's first take, and compare the SBP error with that from all three.

# %% tags=["solution"]
first = pd.DataFrame(own[0].median() for own in by_take)
tables = {"First take": table.assign(**first), "Every take": table}
shape, found = {"shape": models["shape"]}, {}
for name, rows in tables.items():
    run = run_ladder(rows, shape, list(shapes), ["sbp"], ["subject"], repeats=5)
    found[name] = score_predictions(run.predictions).set_index("model")["value"]

# %% tags=["solution", "hide-input"]
page.table(pd.DataFrame(found), "The mean absolute error of SBP, in mmHg.", 1)

# %% [markdown] tags=["solution"]
# A take holds only a pulse or two, so its features are noisy, and more takes average some of that
# away. But no number of takes can show what is not in the pulse.

# %% tags=["summary"]
beyond = ratios.query("target == 'sbp'").set_index("model")
page.say(
    f"**Our finding.** For systolic pressure, guessing the mean is out by {error['sbp', 'mean']:.1f} mmHg, and "
    f"age, sex and BMI by **{error['sbp', 'demographics']:.1f}**. The pulse alone gives "
    f"{error['sbp', 'shape']:.1f} from its shape, and {error['sbp', 'waveform']:.1f} from its raw wave. With "
    f"demographics added, the shape is {verdict(beyond.loc['shape-demographics'])}, and the wave is "
    f"{verdict(beyond.loc['waveform-demographics'])}."
)
page.dataset_note(dataset, *[ward] * (ward == "uci"))

# %% tags=["remove-cell"]
results.save(results_path)
