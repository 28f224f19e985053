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
# # The pulse alone, outside intensive care
#
# Every other real result in this book comes from patients in intensive care, and most need an
# [ECG](../../book/glossary.md#term-ECG). Most people who wear a watch have no ECG leads. So
# here we take seated adults, a cuff and a few seconds of finger
# [PPG](../../book/glossary.md#term-PPG), and ask two questions. Can the pulse alone tell a
# new person's pressure? And would a model of the raw wave do better than features that we design?
#
# **You will learn** why age is the baseline to beat, how random patterns turn a wave into features,
# and why two people with the same pulse can have very different pressures.

# %% [markdown] tags=["remove-cell"]
# This notebook needs [this book's own `bplib`](../../book/manual/teaching.md#without-a-checkout),
# and not the PyPI package of that name. `make lab`, in the book's repository, installs it.
#
# Without its recordings it runs on **simulated people**. To fetch any that you lack, run this in a
# new cell. It can be [a large download](../../book/manual/fetching.md).
#
#     !bplib fetch uci ppg-bp

# %% tags=["parameters"]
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
    finding,
    run_ladder,
    score_predictions,
)
from bplib.features.short_pulse import WAVE_HZ, plain_wave, pulse_shapes
from bplib.models.waveform import LeaveOneOutRidge, RandomKernels
from bplib.preprocessing import pulse_landmarks
from bplib.publishing import page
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
REPEATS = 1 if dataset == "simulated" else 5
datasets = [dataset, "uci"] if ward == "uci" else [dataset]
page.dataset_note(*datasets, written_for=["ppg-bp", "uci"], profile=profile)

# %% [markdown]
# ## The data
#
# The PPG-BP database {cite:p}`liang2018ppgbp` has 219 adults, each with one [cuff
# reading](../../book/glossary.md#term-Cuff%20reading) and three PPGs of 2.1 seconds. We call each
# PPG a **take**. Each id is one person, and there are more than the 85 that the standards ask for.
#
# Two things could leak. The workbook lists diagnoses, and one of them is worked out from the
# pressure itself, so we never read them. And some takes are exact copies of others. If a take is
# filed under two people, we remove it from both.

# %%
people, all_takes = seated_people(dataset, data_dir)
takes, _ = without_copies(all_takes)

# %% tags=["hide-input"]
before, after = (sum(map(len, one.values())) for one in (all_takes, takes))
page.say(f"Of {before} takes from {len(people)} people, {after} are left.")
one_in_20 = len(people) // 20
by_age = people.sort_values("age", kind="stable").iloc[[one_in_20, -one_in_20]]
fig, axes = plots.figure(1, 3, height=2.7)
for ax, one in zip(axes, by_age.itertuples(), strict=False):
    take = takes[one.subject][0]
    plots.trace(ax, take, 0, 2.1, color=plots.colour("ppg"), linewidth=0.7)
    points = pulse_landmarks(take.values, take.fs)
    plots.mark(ax, take, points["foot_s"], marker="^", label="Foot")
    plots.mark(ax, take, points["peak_s"], marker="v", label="Peak")
    ax.set(title=f"Aged {one.age:.0f}", xlabel="Time (s)", ylabel="PPG", yticks=[])
plots.legend(fig)
axes[2].plot(people["age"], people["sbp"], ".", color=plots.colour("sbp"))
axes[2].set(title="Everyone", xlabel="Age (years)", ylabel="SBP (mmHg)")
page.figure(fig, "A young person's take, an old person's, and pressure against age.")
page.confirm({"age raises SBP": people["age"].corr(people["sbp"]) > 0.25})

# %% [markdown]
# Age changes the pulse, and age also raises [systolic pressure](../../book/glossary.md#term-SBP).
# So age is a [confounder](../../book/glossary.md#term-Confounder): a model of the pulse can look clever just
# by guessing the person's age. A device could simply
# ask for it. The fair question is what the pulse adds **beyond**
# [demographics](../../book/glossary.md#term-Demographics): age, sex and body mass index (BMI).
#
# ## Two ways to read a pulse
#
# ### Features that we design
#
# We scale each whole pulse to a height of 1, and measure nine things: its length, its rise time,
# its width at three heights, how full it is, its skew, its steepest rise, and how sharply that rise
# bends. A person gets the median of all their pulses.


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
    "first take alone. We still score everyone: where a model has no answer, we use its baseline's."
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
page.confirm({"the two sets of bars are alike": links["Age"].corr(links["SBP"]) > 0.7})

# %% [markdown]
# The two sets of bars are much alike: most features that go with pressure go the same way with age. So
# they may know about pressure only through age.
#
# ### Features that nobody designs
#
# Perhaps we measured the wrong things. MiniRocket {cite:p}`dempster2021minirocket` needs no such choice.
# It slides a short pattern, or **kernel** (not SVR's kind), along the wave $x$, and counts how
# often the match is above a threshold $b$:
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
ink = plots.colour("waveform")
bottom.plot(middle_s, match, color=ink)
bottom.fill_between(middle_s, b, match.clip(min=b), color=ink, alpha=0.3, linewidth=0)
bottom.axhline(b, color="k", linestyle="--", linewidth=1)
top.set_ylabel("Wave (z-score)")
bottom.set(xlabel="Time (s)", ylabel="Match")
page.figure(fig, "One kernel along one take. The feature is the shaded share of time.")

# %% [markdown]
# This kernel fires on each peak, so its feature says how broad the peaks are. MiniRocket makes
# 2,016 such features from 84 kernels, with many steps and thresholds. [Ridge
# regression](../../book/glossary.md#term-Ridge%20regression) then weighs them, and the whole fit
# takes under a second.
#
# ## The contest
#
# We chose the candidates before scoring any, and did not change them afterwards.
#
# | Candidate | Sees |
# |---|---|
# | Everyone's mean | Nothing |
# | Demographics | Age, sex and BMI |
# | Shape | The nine features |
# | Waveform | MiniRocket's features, averaged across a person's takes |
# | Each of the last two, with demographics | Both |
#
# All but the mean are ridge regressions, whose penalty is chosen on the training people. The penalty
# should hold back the many features of the pulse, but not the three demographic ones. So we multiply
# those three by a thousand: they then need only tiny weights, which the penalty hardly touches.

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


# %% tags=["hide-input"]
page.table(
    table[["subject", "age", "sex", "bmi", *list(shapes)[:2], "sbp"]]
    .astype({"age": int, "sbp": int})
    .rename(columns={"age": "Age", "sex": "Sex", "bmi": "BMI"})
    .head(3),
    "Three rows, with two of the nine features. Each row also holds the samples of its takes.",
    index=False,
)

# %% [markdown]
# A row is a person, so every split is subject-wise. We put the people into five folds, five times.

# %%
models = {
    "demographics": ridge_on("demographics"),
    "shape": ridge_on("shape"),
    "waveform": ridge_on("waveform"),
    "shape-demographics": ridge_on("shape", "demographics"),
    "waveform-demographics": ridge_on("waveform", "demographics"),
}
inputs = [column for _, columns in READERS.values() for column in columns]
predictions = run_ladder(
    table,
    models,
    inputs,
    TARGETS,
    ["subject"],
    repeats=REPEATS,
    multi_output=models,  # one fit serves both pressures
    baselines="demographics",
    seed=seed,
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
added = compare_models(predictions, "demographics", ratio=False)
results.add_table(pd.concat([scores, to_mean, added.query("model != 'mean'")]))
results.add_verdicts(ratios)

# %% tags=["hide-input"]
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
error = scores.query("target == 'sbp'").set_index("model")["value"]
is_level = (
    (error[["shape", "waveform"]] / error["demographics"]).between(0.9, 1.05).all()
)
page.found(
    f"For SBP, guessing the mean has an MAE of {error['mean']:.1f} mmHg. Age, sex and BMI bring that down "
    f"to {error['demographics']:.1f}. The pulse alone does about as well, with "
    f"{error['shape']:.1f} from its shape and {error['waveform']:.1f} from its raw wave.",
    {
        "age, sex and BMI beat the mean": error["demographics"] < 0.9 * error["mean"],
        "the pulse does about as well as age, sex and BMI": is_level,
    },
)

# %% [markdown]
# Those intervals overlap, because they include how much the people differ from each other. The
# sharper test divides each model's error by that of demographics, on the same people.

# %% tags=["hide-input"]
page.verdicts(ratios, "Each model's error divided by that of demographics.")
winners = ratios[ratios.apply(finding, axis=1) == "better"]
wave_adds = winners["model"].tolist().count("waveform-demographics") == 2
page.found(
    "The raw wave together with demographics is clearly better than demographics, for both "
    f"pressures. Its error for SBP is {error['waveform-demographics']:.1f} mmHg. Neither model of "
    "the pulse alone is clearly better.",
    {
        "the wave adds to demographics": wave_adds,
        "the pulse alone is not clearly better": not winners["model"]
        .isin(["shape", "waveform"])
        .any(),
    },
)
page.recorded_beside(
    results, metric="mae", target="sbp", variant="main", protocol="subject"
)

# %% [markdown]
# ### Too good?
#
# Far larger networks are reported to reach about the same on PPG-BP from the pulse alone: a ResNet
# 13.6 mmHg {cite:p}`gonzalez2023benchmark`, and the PaPaGei foundation models 13.6 to 14.4
# {cite:p}`pillai2025papagei`. Those numbers come from other splits, and we have them from secondary
# sources. With demographics our small model does better than that. A result that good should be
# treated as a leak until shown otherwise, so we added two checks after seeing it.
#
# - **Someone else's pulse.** Give each person the takes of another, at random. The gain must
#   vanish, or our test is broken.
# - **Neighbours held out together.** People with neighbouring ids were probably recorded on the
#   same days, and perhaps on the same ward. If the model reads the day's set-up and not the person,
#   the gain will vanish when whole runs of ids are held out.

# %%
swapped = table.copy()
swapped[list(waves)] = waves.sample(frac=1, random_state=seed).to_numpy()
runs_of_ids = PredefinedSplit(5 * np.arange(len(table)) // len(table))
checks = {"swapped": (swapped, None), "runs": (table, runs_of_ids)}

pair = {name: models[name] for name in ("demographics", "waveform-demographics")}
checked = {}
for name, (rows, splitter) in checks.items():
    run = run_ladder(
        rows,
        pair,
        inputs,
        "sbp",
        "subject",
        people=splitter,
        baselines="demographics",
        seed=seed,
    )
    checked[name] = against_baselines(run.predictions)

# %% tags=["remove-input"]
for name, found in checked.items():
    results.add_verdicts(found, variant=name)
by_chance, by_runs = (found.iloc[0] for found in checked.values())
page.found(
    "With someone else's pulse the gain vanishes: the ratio to demographics "
    f"is {by_chance.value:.2f}. With runs of ids held out it stays, at {by_runs.value:.2f}. But "
    "the model may still depend on something that all this study's people share. Only another "
    "cohort can test that.",
    {
        "the gain vanishes with someone else's pulse": by_chance.value > 0.97,
        "there is a gain with runs of ids held out": finding(by_runs) == "better",
    },
)

# %% [markdown]
# ## The waveform model on the ladder
#
# Would more data help? The `uci` cohort has minutes of PPG for each person. We cut a take from
# every minute, and run the tests of the [ladder](../../book/glossary.md#term-Ladder). Rows now share
# people, so the penalty is chosen on folds that are drawn as the test is.

# %%
search = GridSearchCV(Ridge(), {"alpha": [1e2, 1e3, 1e4, 1e5]}, cv=3)
one_take = make_pipeline(RandomKernels(random_state=seed), StandardScaler(), search)

if ward == "uci":
    cut = cut_takes(data.load_dataset("uci", data_dir), every_s=60)
    climbed = run_ladder(
        cut,
        {"waveform": one_take},
        list(cut.filter(like="wave_")),
        TARGETS,
        paper=RandomRows(repeats=2, seed=seed),
        repeats=2,
        multi_output=["waveform"],
        nearest_in_time=True,
        seed=seed,
    ).predictions

# %% tags=["hide-input"]
if ward == "uci":
    on_uci, uci_ratios = score_predictions(climbed), against_baselines(climbed)
    results.add_table(on_uci, dataset="uci")
    results.add_verdicts(uci_ratios, dataset="uci")
    fig = plots.ladder(on_uci.replace("paper", "random"), targets=TARGETS)
    page.figure(fig, "The waveform model on UCI, beside its baselines.")
    page.verdicts(
        uci_ratios.replace("paper", "random"),
        "Its error divided by that of the strongest baseline.",
    )
    mae = on_uci.query("target == 'sbp'").set_index(["protocol", "model"])["value"]
    known, new = mae["paper"], mae["subject"]
    known_ratio, new_ratio = (one["waveform"] / one["mean"] for one in (known, new))
    page.found(
        "The pattern is that of the papers. With takes split at random, the wave's error for SBP is "
        f"{known['waveform']:.1f} mmHg, well below that of everyone's mean, because the model "
        f"recognises people. But copying that person's nearest pressure gives {known['nearest-in-time']:.1f}. "
        f"On new people the error is {new['waveform']:.1f} mmHg, only a little below the mean's "
        f"{new['mean']:.1f}.",
        {
            "it is well ahead of the mean on a random split": known_ratio < 0.8,
            "copying does better": known["nearest-in-time"] < known["waveform"],
            "it is a little ahead of the mean on new people": 0.88 < new_ratio < 1,
        },
    )
else:
    page.say("*This test needs `uci`.*")

# %% [markdown]
# ### From one cohort to the other
#
# Last comes an [external validation](../../book/glossary.md#term-External%20validation): we fit on one
# cohort and test on the other. They differ in their sensors, their filters and their people. Each row is
# one take, and the baseline is the mean of the cohort that was trained on.

# %%
if datasets == ["ppg-bp", "uci"]:
    owners = [person for person, own in takes.items() for _ in own]
    singly = wave_columns([[take] for own in takes.values() for take in own], 1)
    seated = people.set_index("subject").loc[owners, TARGETS].reset_index().join(singly)
    cohorts = {"ppg-bp": seated, "uci": cut.drop(columns="time_s")}
    both = pd.concat(cohorts, names=["cohort", None]).reset_index(0)
    run = run_ladder(
        both,
        {"waveform": one_take},
        list(singly),
        TARGETS,
        ["subject"],
        people=PredefinedSplit(pd.factorize(both["cohort"])[0]),
        multi_output=["waveform"],
        seed=seed,
    )

# %% tags=["hide-input"]
crossed = {}
if datasets == ["ppg-bp", "uci"]:
    for name, (_, own) in zip(cohorts, run.predictions.groupby("fold"), strict=True):
        crossed[name] = against_baselines(own)
        results.add_table(score_predictions(own), dataset=name, variant="cross-cohort")
        results.add_verdicts(crossed[name], dataset=name, variant="cross-cohort")
    page.verdicts(
        crossed, "Trained on the other cohort: its error divided by the mean's."
    )
stays_home = not any((found["value"] < 0.97).any() for found in crossed.values())
if crossed:
    page.found(
        "The model does not beat the mean in either direction. What it learnt holds only for one "
        "cohort's people and sensors.",
        stays_home,
    )
else:
    page.say("*This test needs both `ppg-bp` and `uci`.*")

# %% [markdown]
# ## Why it is hard
#
# A model can only work if the same input goes with the same answer. After
# {cite:t}`mehta2024challenges`, we test that with no model at all. For each take we find its
# **twin**: the take of another person that matches it best, when the two are slid along each other.
# If the pulse showed the pressure, twins would have similar pressures.
#
# Heart rate is our [positive control](../../book/glossary.md#term-Positive%20control). The pulse
# certainly shows that, so twins should share it.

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
    any_two = np.abs(values[:, None] - values)[np.triu_indices(len(values), 1)]
    apart[name] = np.abs(values[owner] - values[owner[twin]])
    gaps = {"twins": apart[name][is_close].mean(), "strangers": any_two.mean()}
    summary[name] = dict(zip(["Twins", "Any two people"], gaps.values(), strict=True))
    for who, gap in gaps.items():
        results.add(
            gap, protocol="subject", model=who, target=name, metric="difference"
        )

# %% tags=["hide-input"]
pairs = pd.DataFrame({"gap": apart["sbp"], "owner": owner, "other": owner[twin]})
widest = pairs[is_close]
widest = widest.sort_values("gap", ascending=False, kind="stable")
widest = widest[~widest[["owner", "other"]].apply(frozenset, axis=1).duplicated()]
fig, axes = plots.figure(1, 3, height=3, sharey=True)
for ax, one in zip(axes, widest.index, strict=False):
    other, shift = twin[one], likeness[one, twin[one]].argmax()
    for take, start, style, ink in [(one, 20, "-", "C0"), (other, shift, "--", "C3")]:
        words = f"SBP {people['sbp'][owner[take]]:.0f}"
        ax.plot(
            np.arange(65) / WAVE_HZ, windows[take, start], style, color=ink, label=words
        )
    ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
    )
    ax.set_xlabel("Time (s)")
axes[0].set_ylabel("Wave (z-score)")
page.figure(
    fig, "Of the closest quarter of twins, the three pairs whose pressures differ most."
)

# %% tags=["hide-input"]
summary = pd.DataFrame(summary).T
left = summary["Twins"] / summary["Any two people"]
page.table(
    summary.assign(Ratio=left), "The mean difference, in mmHg and in beats a minute.", 2
)
page.found(
    f"The closest quarter of twins have waves that correlate at {closeness[is_close].min():.3f} or "
    "more. Their heart rates are alike. But their systolic pressures differ by "
    f"{summary['Twins']['sbp']:.0f} mmHg, and any two people's by {summary['Any two people']['sbp']:.0f}. No "
    "model, however large, can give different answers to the same input.",
    {
        "twins have similar heart rates": left["hr_bpm"] < 0.5,
        "their pressures differ almost as much as any two people's": left["sbp"] > 0.7,
    },
)

# %% [markdown]
# That is evidence, and not proof. The twins are only nearly the same, their small differences may
# show the pressure, and the cuff has errors of its own.
#
# ## What to take away
#
# - Before you credit a signal, see what age, sex and size give without it.
# - A model of the raw wave is free to find what our features miss. Here it adds
#   something to demographics, but its error stays far above what any standard allows, and it does
#   not carry over to another cohort.
# - A model can recognise people by their waves, so a random split flatters it.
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
# <details class="bp-fold"><summary>What would it mean if twins had differed in heart rate as much as any two people do?</summary>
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
found = found.pivot(index="model", columns="target", values="value")
page.table(
    found.rename(columns={"age": "Age"}), "The error divided by that of the mean."
)

# %% tags=["solution", "hide-input"]
page.confirm(
    {
        "heart rate is easier to read than age": (found["hr_bpm"] < found["age"]).all(),
        "both models can read age": (found["age"] < 0.95).all(),
    }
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
    run = run_ladder(rows, shape, list(shapes), ["sbp"], ["subject"], repeats=REPEATS)
    found[name] = score_predictions(run.predictions).set_index("model")["value"]
page.table(pd.DataFrame(found), "The mean absolute error of SBP, in mmHg.", 1)

# %% tags=["solution", "hide-input"]
gain = found["First take"]["shape"] - found["Every take"]["shape"]
page.confirm({"more takes hardly help": abs(gain) < 1})

# %% [markdown] tags=["solution"]
# It hardly helps. More takes average away some of the features' noise, but no number of them can
# show what is not in the pulse.

# %% tags=["summary"]
page.found(
    "**Our finding.** The pulse says about as much of a new person's systolic pressure as their age, sex "
    f"and size do. The two together have a mean absolute error of **{error['waveform-demographics']:.1f} mmHg**, where "
    f"guessing the mean has {error['mean']:.1f}. That is a real gain, but far too little for a "
    "device, and the model of the pulse does not carry over to another cohort.",
    {
        "the pulse says about as much as age, sex and size": is_level,
        "the two together are a real gain": wave_adds,
        "the error is far too large for a device": error["waveform-demographics"] > 10,
        "the model fails in another cohort": stays_home,
    },
)

# %% tags=["remove-cell"]
results.save(results_path)
