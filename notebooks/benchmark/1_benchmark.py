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
# # One fair benchmark
#
# Each paper chose its own people, rows and test, so their figures cannot be ranked. Here the four
# methods that estimate pressure meet the same people, the same folds and the same targets.
#
# **You will learn** how the four compare when all else is equal, whom their errors fall on, and how
# a [positive control](../../book/glossary.md#term-Positive%20control) shows that a hard test can
# still be passed.

# %% tags=["parameters"]
# Needs this book's own bplib, not the PyPI one: pip install git+REPOSITORY_ADDRESS
data_dir = None  # None: BPLIB_DATA, else the cache folder
simulated = False
profile = "standard"
seed = 0
results_path = None

# %% tags=["hide-input"]
from dataclasses import asdict

import numpy as np
import pandas as pd
from catboost import CatBoostRegressor
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from bplib import data, metrics, plots
from bplib.evaluation import (
    RandomRows,
    Results,
    against_baselines,
    finding,
    run_ladder,
    score_predictions,
)
from bplib.features.segments import FEATURES
from bplib.labels import label
from bplib.models.cart_search import CartSearch
from bplib.models.elbp import ElbpRegressor, elbp_members
from bplib.publishing import page
from bplib.publishing.recorded import recorded_figures
from bplib.studies.benchmark import benchmark_table

present = [] if simulated else data.available_datasets(data_dir)
datasets = [name for name in ("uci", "mimic1") if name in present] or ["simulated"]
results = Results("benchmark", datasets[0], profile)
TARGETS = ["sbp", "dbp"]

# %% [markdown]
# ## The data
#
# A row is ten seconds of one person, with the [28 features](../../book/manual/features.md) of the
# ELBP chapter. Someone with nothing after their first minute cannot be tested after calibration,
# and is left out of every test.

# %%
tables = {name: benchmark_table(name, data_dir) for name in datasets}

# %% tags=["hide-input"]
fig, axes = plots.figure(1, len(datasets), sharey=True, squeeze=False)
for ax, (name, rows) in zip(axes[0], tables.items(), strict=True):
    place = rows.groupby("subject")["sbp"].transform("mean").rank(method="dense")
    ax.plot(place, rows["sbp"], ".", color=plots.colour("sbp"), markersize=2, alpha=0.5)
    title = f"{label(name)}: {len(rows):,} rows, {rows['subject'].nunique()} people"
    ax.set(title=title, xlabel="People, in order of mean SBP")
axes[0, 0].set_ylabel("SBP (mmHg)")
page.figure(fig, "Every row's systolic pressure, in a column for each person.")

# %% [markdown]
# People differ from each other more than from themselves. That sets two separate tasks: to find a
# stranger's level, and to follow one person's changes.
#
# ## The four methods
#
# Each keeps the inputs of its paper, as nearly as this table allows. Whatever is scaled, selected
# or tuned is so inside the training rows, on inner folds grouped like the test. Neighbouring
# rows are much alike, so to save time the `standard` profile fits on 1,000 evenly spaced training
# rows, and the baselines get the same rows. Every test row is scored. `full` uses them all, and the
# [two profiles stand side by side](../../book/verdicts.md#does-a-longer-run-change-anything).


# %% tags=["hide-input"]
def on(columns, *steps):
    return make_pipeline(make_column_transformer(("passthrough", columns)), *steps)


def tuned(model, **grid):
    return GridSearchCV(model, grid, cv=3, scoring="neg_mean_absolute_error")


# Arrival time, heart rate, size of the PPG.
THREE = [
    "ptt_upstroke_s",
    "hr_bpm",
    "height",
]
catboost = CatBoostRegressor(
    60, 0.15, thread_count=1, random_seed=seed, verbose=0, allow_writing_files=False
)
models = {
    "cart": on(THREE, CartSearch(cv=3)),
    "svr": tuned(
        on(THREE, StandardScaler(), SVR()), svr__C=[10, 100], svr__gamma=[0.1, 10]
    ),
    "catboost": on(["ptt_upstroke_s"], tuned(catboost, depth=[2, 6])),
    "elbp": ElbpRegressor(
        elbp_members(small=True),
        n_iter=5 if profile == "full" else 0,
        cv=3,
        random_state=seed,
    ),
}
options = {
    "seed": seed,
    "max_fit_rows": None if profile == "full" else 1000,
    "n_jobs": -1,
}
options |= {"repeats": 1 if profile == "full" else 2, "nearest_in_time": True}

# %% [markdown]
# ## The ladder
#
# All four climb the same [ladder](../../book/glossary.md#term-Ladder). Its first rung is a random
# 70/30 split of the rows. The `standard` [profile](../../book/glossary.md#term-Profile) draws that
# twice, and the folds of people too. On the last rung, a stranger's estimates are shifted to be
# right over their first minute, and scored after it.
#
# Errors in mmHg depend on the cohort, so we divide each by that of its rung's strongest
# [baseline](../../book/glossary.md#term-Baseline). On known people that is their own mean, or their
# training row that is nearest in time. Below 1, a method has learnt something that the baselines
# have not.

# %%
RUNGS = ["paper", "time", "subject", "calibrated"]
at_random = RandomRows(options["repeats"], test_share=0.3, seed=seed)

predictions, ratios = {}, {}
for name, rows in tables.items():
    run = run_ladder(rows, models, FEATURES, TARGETS, RUNGS, paper=at_random, **options)
    predictions[name] = run.predictions
    ratios[name] = against_baselines(run.predictions)

# %% tags=["hide-input"]
for name in tables:
    results.add_table(score_predictions(predictions[name]), dataset=name)
    results.add_verdicts(ratios[name], dataset=name)


def ratio_table(found, index, caption, folded=False):
    rows = (
        pd.concat(found, names=["dataset", None]).reset_index(0).reset_index(drop=True)
    )
    rows = rows.assign(text=page.with_interval(rows, 2))
    wide = rows.pivot_table("text", index, "model", aggfunc="first", sort=False)
    page.table(wide.rename_axis(None, axis=1), caption, folded=folded)


for name, found in ratios.items():
    fig = plots.ladder(found.assign(metric="ratio"), "ratio", "MAE over the baseline's")
    for ax in fig.axes:
        ax.axhline(1, color=plots.colour("mean"), linewidth=1)
        ax.set_ylim(0.9 * min(found["ci_low"].min(), 1), 1.1 * found["ci_high"].max())
        ax.set_yscale("log", base=2)
        ax.yaxis.set_major_formatter("{x:g}")
    page.figure(
        fig,
        f"On {label(name)}: each method's error over its baseline's, with 95% intervals.",
    )
ratio_table(
    ratios,
    ["dataset", "protocol", "target", "baseline"],
    "Each method's error over that of the strongest baseline.",
    folded=True,
)
page.recorded_beside(
    results, metric="mae", target="sbp", variant="main", protocol="subject"
)

# %% [markdown]
# A method is useful only where its whole interval lies below the line. On a random split every
# method beats everyone's mean, which is why that is no baseline there. A method that then loses to
# the person's own nearest value has done little more than recognise them.
#
# ## The standards
#
# The [boosting chapter](../boosting/boosting.ipynb#table-iii-and-the-standards) explains the
# thresholds. The baselines are graded too: a threshold that a baseline meets says little about a
# model.

# %% tags=["hide-input"]
grades = {}
for name, found in predictions.items():
    held_out = pd.concat(
        found[found["protocol"] == rung] for rung in ("subject", "calibrated")
    )
    for key, rows in held_out.groupby(["protocol", "target", "model"], sort=False):
        graded = metrics.grade(rows["reference"], rows["estimate"], rows["subject"])
        grades[name, *key] = asdict(graded)
grades = pd.DataFrame.from_dict(grades, orient="index")

# %% tags=["hide-input"]
shown = grades.assign(
    error=[f"{row.me:z.1f}±{row.sd:.1f}" for row in grades.itertuples()],
    iso=[
        {0: "neither", 1: "1", 2: "2", 3: "both"}[
            row.iso_criterion_1 + 2 * row.iso_criterion_2
        ]
        for row in grades.itertuples()
    ],
)
HEADINGS = {
    "mae": "MAE",
    "error": "mean±SD",
    "bhs": "BHS",
    "iso": "ISO",
    "ieee_1708": "IEEE",
}
for name in datasets:
    wide = shown[list(HEADINGS)].xs(name).rename(columns=HEADINGS)
    wide = pd.concat(
        {target.upper(): wide.xs(target, level=1) for target in TARGETS}, axis=1
    )
    page.table(
        wide,
        f"On {label(name)}, n = {grades['people'].xs(name).min()} new people: errors in mmHg, grades, "
        "and which of the two AAMI/ISO criteria have their numeric thresholds met.",
        1,
        folded=True,
    )
meets = grades["iso_criterion_1"].xs(datasets[0]).xs("sbp", level=1)
page.say(
    f"On {label(datasets[0])}, {meets['subject'].sum()} of the {len(meets['subject'])} rows for the SBP of "
    "new people meet the first ISO criterion. After calibration, simply holding the first minute "
    f"{'meets' if meets['calibrated', 'last-calibration'] else 'does not meet'} it."
)

# %% [markdown]
# The recordings last minutes or hours, and nobody's pressure was moved on purpose. A real
# validation of a calibrated device does move it, and waits days or months.
#
# ## Error by pressure range
#
# A device matters most to the people whose pressure is far from usual.

# %% tags=["hide-input"]
RANGES = {
    "below 100": 100,
    "100-120": 120,
    "120-140": 140,
    "140-160": 160,
    "160 up": np.inf,
}
fig, axes = plots.figure(1, len(datasets), height=3.5, sharey=True, squeeze=False)
for ax, (name, found) in zip(axes[0], predictions.items(), strict=True):
    rows = found.query("protocol == 'subject' and target == 'sbp'")
    band = pd.cut(
        rows["reference"], [0, *RANGES.values()], right=False, labels=list(RANGES)
    )
    error = (rows["estimate"] - rows["reference"]).groupby(
        [band, rows["model"]], observed=True
    )
    for model, bias in error.mean().unstack().items():
        ax.plot(
            bias.index.astype(str), bias, "o-", color=plots.colour(model), label=model
        )
    ax.axhline(0, color="k", linewidth=0.8)
    ax.set(title=name, xlabel="Reference SBP (mmHg)")
axes[0, 0].set_ylabel("Mean error (mmHg)")
axes[0, 0].legend()
page.figure(
    fig, "The mean signed error on new people, by their true systolic pressure."
)

# %% [markdown]
# A useful method would lie along zero. One that follows the grey line of the mean tells people
# with high pressure and people with low pressure alike that theirs is ordinary.
#
# ## From one cohort to the other
#
# A model is used in other places than it was trained in. The two cohorts were recorded years apart,
# and their monitors delay and scale the PPG differently. We train on one and test on the
# other. With a single cohort at hand, this test is left out.

# %% tags=["hide-input"]
crossed = {}
if len(datasets) == 2:
    both = pd.concat(tables, names=["cohort", None]).reset_index(0)
    held_out = PredefinedSplit(pd.factorize(both["cohort"])[0])
    run = run_ladder(
        both, models, FEATURES, ["sbp"], ["subject"], people=held_out, **options
    )
    for fold, rows in run.predictions.groupby("fold"):
        crossed[datasets[fold]] = against_baselines(rows)
        results.add_table(
            crossed[datasets[fold]], dataset=datasets[fold], variant="cross-cohort"
        )
    ratio_table(
        crossed, ["dataset"], "SBP error over the mean's, trained on the other cohort."
    )
page.recorded_beside(results, variant="cross-cohort", protocol="subject")

# %% [markdown]
# Above 1, a method does worse in the new place than guessing the old place's mean. A model that
# reads an arrival time as a pressure can be misled by a monitor with another delay.
#
# ## A positive control
#
# Is the ladder just too hard to pass? Give it a task that can be learnt: the heart rate of the ECG,
# from features of the PPG alone. One of them, the length of the pulse, all but holds the answer.

# %%
PPG_ONLY = ["period_s", "up_share", "k_value", "skewness", "height"]
tree = {"cart": CartSearch(cv=3)}

control = {}
for name, rows in tables.items():
    run = run_ladder(rows, tree, PPG_ONLY, ["hr_bpm"], RUNGS, seed=seed, n_jobs=-1)
    control[name] = against_baselines(run.predictions)

# %% tags=["remove-input"]
for name, found in control.items():
    results.add_table(found, dataset=name, variant="control")
ratio_table(control, ["dataset", "protocol"], "Heart-rate error over the baseline's.")
passed = pd.concat(control).apply(finding, axis=1) == "better"
page.say(
    f"The tree is better than its baseline on {passed.sum()} of these {len(passed)} rungs. Where the signal holds the answer, the ladder can be climbed."
)


# %% tags=["summary"]
def winners(found, rung):
    won = [
        row
        for row in found.itertuples()
        if row.protocol == rung and finding(row) == "better"
    ]
    return (
        ", ".join(f"{label(row.model)} for {label(row.target)}" for row in won)
        or "none"
    )


longer = recorded_figures("benchmark").query(
    "profile == 'full' and variant == 'main' and metric == 'mae_ratio_to_baseline' "
    "and dataset == @datasets[0]"
)
TESTS = {
    "paper": "With rows split at random",
    "time": "Later in the same people",
    "subject": "On new people",
    "calibrated": "On new people after a minute of calibration",
}
lines = []
for rung, test in TESTS.items():
    here, there = winners(ratios[datasets[0]], rung), winners(longer, rung)
    lines.append(f"- {test}: {here}.")
    if len(longer) and here != there:
        lines[-1] += (
            f" But in the recorded `full` run, on every row: {there}. So do not rely on it."
        )
page.say(
    f"**Our finding, on {label(datasets[0])}.** Which of the four methods are shown to be better than the "
    "strongest naive baseline, by [the book's one rule](../../book/verdicts.md)?\n\n"
    + "\n".join(lines)
)
page.dataset_note(*datasets)

# %% [markdown]
# ## What to take away
#
# - The rung matters more than the method. Rank methods only on the same people, rows and splits.
# - On new people, the methods pull everyone towards the middle. They are most wrong for those whose
#   pressure is most unusual.
# - A threshold can be met with no signal at all, if pressure hardly moves after calibration.
# - The same test is passed with ease for heart rate. It is the task that is hard.
#
# ## Check yourself
#
# <details class="bp-fold"><summary>A device meets the ISO thresholds ten minutes after calibration. What would you want to see beside it?</summary>
#
# The same figures for holding the calibration, and how far the pressure really moved.
#
# </details>
#
# <details class="bp-fold"><summary>What does a positive control add to a failed test?</summary>
#
# It shows that the data, the code and the test can give a success. Without it, the failure might be
# a bug of ours.
#
# </details>

# %% [markdown]
# ## Departures from the papers
#
# | The papers | This page | Why |
# |---|---|---|
# | Rows are samples (CART, SVR), beats (boosting) or segments (ELBP) | Segments for all | The same rows must be tested |
# | CART also takes raw samples of three ECG leads, the PPG and SpO2, and SVR one of the PPG | Arrival time, heart rate and the pulse's height | A segment has no single sample, and `uci` has one lead and no SpO2 |
# | Train on every row | At most 1,000, except in `full` | To keep the build short |
# | Each has its own filters | ELBP's | One table serves all |
# | Each has its own search | CART's whole grid; four settings for SVR, the printed pair among them; two for CatBoost; small ELBP members, searched only in `full` | To keep the build short. Each paper's chapter searches further |
# | 70/30 or 80/20 at random | 70/30 | One split for all |
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# What share of the variance of SBP lies between people? That is the $R^2$ of a model that knows who
# is who and nothing else.

# %% tags=["solution"]
shares = {
    name: rows.groupby("subject")["sbp"].transform("mean").var() / rows["sbp"].var()
    for name, rows in tables.items()
}

# %% tags=["solution", "hide-input"]
page.table(
    pd.DataFrame({"share": shares}), "The share of SBP's variance between people."
)

# %% [markdown] tags=["solution"]
# So a model that only knew who is who would already seem to explain most of the pressure.

# %% [markdown] tags=["exercise"]
# Our intervals resample people. Resample rows instead, as if each were a person. What happens to the
# interval of ELBP's error on new people?

# %% tags=["solution"]
rows = predictions[datasets[0]].query(
    "protocol == 'subject' and model == 'elbp' and repeat == 0"
)
units = {"people": rows, "rows": rows.assign(subject=rows["row"])}
found = {
    unit: page.with_interval(score_predictions(r)).to_numpy()
    for unit, r in units.items()
}

# %% tags=["solution", "hide-input"]
page.table(
    pd.DataFrame(found, index=["SBP", "DBP"]), "MAE in mmHg, by what is resampled."
)

# %% [markdown] tags=["solution"]
# It shrinks, and misleads. More rows of the same people say little more about the next person.

# %% tags=["remove-cell"]
results.save(results_path)
