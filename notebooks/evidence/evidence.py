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
# # All the evidence, and the learning curve
#
# One cohort is too small to say much. In the papers' chapters most verdicts on new people were
# "Inconclusive", and on MIMIC-I the methods even seemed to lose to a guess. This page puts all our
# people together, and then asks how much of the result comes from having so few of them.
#
# **You will learn** how to pool cohorts, how to read an interval as a bound on what a method can
# gain, and how a [learning curve](../../book/glossary.md#term-Learning%20curve) tells a poor method
# from a small training set.

# %% [markdown] tags=["remove-cell"]
# This notebook needs [this book's own `bplib`](../../book/manual/teaching.md#without-a-checkout),
# and not the PyPI package of that name. `make lab`, in the book's repository, installs it.
#
# Without its recordings it runs on **simulated people**. To fetch any that you lack, run this in a
# new cell. It can be [a large download](../../book/manual/fetching.md).
#
#     !bplib fetch mimic1 uci challenge2015

# %% tags=["parameters"]
data_dir = None  # None: BPLIB_DATA, else the cache folder
simulated = False
profile = "standard"
seed = 0
results_path = None

# %% tags=["hide-input"]
import numpy as np
import pandas as pd
from sklearn.model_selection import check_cv

from bplib import data, plots
from bplib.evaluation import (
    Results,
    against_baselines,
    compare_models,
    finding,
    outer_splits,
    run_ladder,
    score_predictions,
)
from bplib.evaluation.pooling import one_row_each
from bplib.features.segments import FEATURES
from bplib.labels import label
from bplib.publishing import page
from bplib.studies.benchmark import benchmark_methods, benchmark_splits, benchmark_table
from bplib.studies.tracking import as_people

COHORTS = ["uci", "challenge2015", "mimic1"]  # the most people first
present = [] if simulated else data.available_datasets(data_dir)
datasets = [name for name in COHORTS if name in present] or ["simulated"]
largest, smallest = datasets[0], datasets[-1]
results = Results("evidence", largest, profile)
page.dataset_note(
    *datasets, written_for=["uci", "mimic1", "challenge2015"], profile=profile
)


def record(predictions, **where):
    """Record each model's error and its ratio, and return the ratios."""
    ratios = against_baselines(one_row_each(predictions))
    results.add_table(score_predictions(one_row_each(predictions)), **where)
    results.add_verdicts(ratios, **where)
    return ratios


# %% [markdown]
# ## Three cohorts, one test
#
# The rows and the four methods are those of [the benchmark](../benchmark/1_benchmark.ipynb). We add a
# third cohort, the PhysioNet Challenge of 2015 {cite:p}`clifford2015challenge`, which comes from
# other hospitals. It has no patient ids, so we count a run of neighbouring records as one person.

# %%
methods = benchmark_methods(seed)
tables = {name: as_people(benchmark_table(name, data_dir), name) for name in datasets}

# %% [markdown]
# The test is subject-wise cross-validation, and calibration-free. Within each cohort we hold out whole
# people in five folds, and we draw the folds twice. The baseline guesses the mean pressure of the
# training people.

# %%
benchmark = benchmark_splits(largest, seed)
if largest == "simulated":  # a third fold leaves more people for the learning curve
    benchmark = benchmark._replace(folds=3, max_fit_rows=200)

splits, predictions = {}, {}
for name, rows in tables.items():
    splits[name] = outer_splits(
        rows, "subject", folds=benchmark.folds, repeats=benchmark.repeats, seed=seed
    )
    ladder = run_ladder(
        rows,
        methods,
        FEATURES,
        ["sbp", "dbp"],
        "subject",
        people=check_cv(splits[name]),
        max_fit_rows=benchmark.max_fit_rows,
        seed=seed,
        n_jobs=-1,
    )
    predictions[name] = ladder.predictions

# %% tags=["hide-input"]
people, in_training = {}, {}
for name, rows in tables.items():
    people[name] = rows["subject"].nunique()
    counts = [rows["subject"].iloc[train].nunique() for train, _ in splits[name]]
    in_training[name] = min(counts)
about = {
    "People": people,
    "In training, at least": in_training,
    "Rows": {name: len(rows) for name, rows in tables.items()},
}
page.table(pd.DataFrame(about), "The cohorts. A row is ten seconds of one person.")

# %% [markdown]
# ## Pool the people
#
# To **pool** is to score all the people together. We must not pool the rows, because a person in
# MIMIC-I has many more of them than anyone else, and fifteen people would decide too much. So we first
# find each person's mean absolute error (MAE), and then average those. The library's
# `one_row_each` does the first step. Below, we also work out the ratios by hand.

# %%
everyone = pd.concat(predictions.values())
pooled = against_baselines(one_row_each(everyone))

sbp = everyone[everyone["target"] == "sbp"]
error = (sbp["estimate"] - sbp["reference"]).abs()
each_person = error.groupby([sbp["model"], sbp["subject"]]).mean()
mae = each_person.groupby("model").mean()
print((mae / mae["mean"]).round(2).to_string())

# %% tags=["hide-input"]
ratios = {name: record(found, dataset=name) for name, found in predictions.items()}
if datasets == COHORTS:
    ratios["pooled"] = record(everyone, dataset="pooled")
    counted = {"protocol": "subject", "model": "mean", "target": "sbp"}
    results.add(sum(people.values()), metric="people", dataset="pooled", **counted)
for row in pooled.query("target == 'sbp'").itertuples():
    np.testing.assert_allclose(row.value, mae[row.model] / mae["mean"])

shown = {f"{label(name)}\n{people[name]} people": ratios[name] for name in datasets}
shown[f"Pooled\n{sum(people.values())} people"] = pooled
fig, ax = plots.figure(height=4)
for place, found in enumerate(shown.values()):
    for step, row in enumerate(found.query("target == 'sbp'").itertuples()):
        y, ink = place + 0.18 * (step - 1.5), plots.colour(row.model)
        ax.hlines(y, row.ci_low, row.ci_high, color=ink)
        ax.plot(row.value, y, "o", color=ink, label=row.model)
ax.axvline(1, color=plots.colour("mean"))
ax.axhspan(place - 0.5, place + 0.5, color="k", alpha=0.06, linewidth=0)
ax.set_yticks(range(len(shown)), list(shown))
ax.set(xlabel="MAE of SBP, divided by that of the mean", ylim=(place + 0.5, -0.5))
plots.legend(fig)
page.figure(
    fig, "New people, with 95% intervals. Left of the line, a method beats the guess."
)
page.verdicts(pooled, "All the people pooled: each method's MAE divided by the mean's.")
page.recorded_beside(
    results, metric="mae_ratio_to_baseline", target="sbp", variant="main"
)

# %% [markdown]
# ### Read the interval as a bound
#
# "Inconclusive" can sound as if we had learnt nothing. But an interval also rules things out. Its lower
# end is the smallest ratio that fits our data. If that end is 0.9, the method has **at most** 10% less
# error than the guess. That bound is approximate, since the interval [leaves out some
# luck](#what-the-interval-leaves-out).

# %%
together = pooled.query("target == 'sbp'").set_index("model")
most_gain = 1 - together["ci_low"]
print((100 * most_gain).round().to_string(float_format="{:.0f}%".format))

# %% tags=["hide-input"]
bound = most_gain.max()
page.found(
    f"**Averaged over all our people, no method gains more than about {bound:.0%} on the guess.** The "
    f"guess has a systolic MAE of {mae['mean']:.1f} mmHg, so that is {bound * mae['mean']:.1f} mmHg at "
    "most. The error stays far above the 5 mmHg that the best grade of the IEEE standard needs.",
    {"the error stays far above 5 mmHg": mae["mean"] * (1 - bound) > 15},
)
on_largest, on_smallest = (
    ratios[name].query("target == 'sbp'") for name in (largest, smallest)
)
if largest != smallest:
    page.found(
        f"That average mixes models that learnt from {in_training[smallest]} to "
        f"{in_training[largest]} people, and the bound does not hold for each cohort. In "
        f"{label(largest)} all four ratios are below 1, but each interval reaches about 1. The gain there may "
        f"be nothing, or as much as {1 - on_largest['ci_low'].min():.0%}. In {label(smallest)} all four "
        "ratios are above 1. Is that because of its patients, or because there are so few of them?",
        {
            "the largest cohort's ratios are below 1": on_largest["value"].max() < 1,
            "their intervals reach about 1": on_largest["ci_high"].min() > 0.97,
            "its bound is wider": 1 - on_largest["ci_low"].min() > bound,
            "the smallest cohort's ratios are above 1": on_smallest["value"].min() > 1,
        },
    )
dbp = score_predictions(one_row_each(everyone.query("target == 'dbp'")))
dbp = dbp.set_index("model")["value"]
page.found(
    f"For diastolic pressure, no method beats the guess. Its pooled MAE is {dbp['mean']:.1f} mmHg, and "
    f"theirs are {dbp[list(methods)].min():.1f} to {dbp[list(methods)].max():.1f}.",
    {"no method beats the guess for DBP": dbp.idxmin() == "mean"},
)

# %% [markdown]
# ## The learning curve
#
# A **learning curve** plots the test error against the size of the training set. Here the size is a
# number of people, because more rows of the same person teach little about the next one.
#
# We use UCI, which has the most people. The test people of each fold stay the same at every size. Only
# the training side shrinks: we put its people in a random order, and keep the first few. So each
# training set holds all the smaller ones.


# %%
def with_fewer_people(rows, splits, size):
    for number, (train, test) in enumerate(splits):
        person = rows["subject"].iloc[train]
        in_order = np.random.default_rng([seed, number]).permutation(person.unique())
        yield train[person.isin(in_order[:size])], test


rows, most = tables[largest], in_training[largest]
sizes = [7, 14, 28, 56] if most > 56 else [most // 3, 2 * most // 3]

# %%
curve = {}
for size in sizes:
    fewer = list(with_fewer_people(rows, splits[largest], size))
    ladder = run_ladder(
        rows,
        methods,
        FEATURES,
        "sbp",
        "subject",
        people=check_cv(fewer),
        max_fit_rows=benchmark.max_fit_rows,
        seed=seed,
        n_jobs=-1,
    )
    curve[size] = ladder.predictions
curve[most] = predictions[largest].query("target == 'sbp'")

# %% tags=["hide-input"]
errors, gains = {}, {}
for size, found in curve.items():
    errors[size] = score_predictions(one_row_each(found)).set_index("model")["value"]
    gains[size] = against_baselines(one_row_each(found))
    if largest in ("uci", "simulated"):
        record(found, variant=f"people-{size}")
errors = pd.DataFrame(errors)
ratio = errors.drop("mean") / errors.loc["mean"]

fig, ax = plots.figure(height=3.8)
for model, line in errors.iterrows():
    style = "s--" if model == "mean" else "o-"
    ax.plot(line, style, color=plots.colour(model), label=model)
ax.set(xscale="log", xlabel="People in training", ylabel="MAE of SBP (mmHg)")
ax.set_xticks(errors.columns, errors.columns)
ax.minorticks_off()
plots.legend(fig, ncols=5)
page.figure(
    fig, f"The same {people[largest]} test people of {label(largest)}, at each size."
)
caption = (
    "The curve as ratios to the mean of the same training people, with 95% intervals."
)
page.score_table(gains, "People", "model", caption, 2, key="People", folded=True)


def fall(fewer, more):
    """How far the four methods' average MAE falls between two sizes, in the same test people."""
    both = [
        curve[size].query("model != 'mean'").assign(model=str(size))
        for size in (fewer, more)
    ]
    return compare_models(one_row_each(pd.concat(both)), str(more), ratio=False)


few = sizes[1]
step = fall(few, most)
page.found(
    f"With {few} people in training, the four methods have {ratio[few].min():.2f} to "
    f"{ratio[few].max():.2f} times the error of the guess. With {most} they have "
    f"{ratio[most].min():.2f} to {ratio[most].max():.2f} times. Most of the single ratios are "
    "inconclusive, so we compare the two sizes directly. On the same test people, the methods' "
    f"average MAE falls by {page.with_interval(step).item()} mmHg.",
    {
        "most ratios are inconclusive": (
            pd.concat([gains[few], gains[most]]).apply(finding, axis=1) == "unclear"
        ).mean()
        >= 0.5,
        "the error falls": step["value"].item() > 1,
    },
)

# %% [markdown]
# Why should a model do *worse* than a guess? With a dozen people, some feature will line up with
# pressure by chance. The model trusts that pattern, and the next person does not follow it. This is
# **overfitting**. Thousands of rows do not prevent it, because they are still only a dozen people.
#
# ### It explains MIMIC-I
#
# In the papers' chapters, a model for MIMIC-I learns from 14 people or fewer, which is the bad end of
# the curve. If that is the cause, more training people should help even when they come from another
# cohort. So we keep MIMIC-I's people as the test, and train on UCI.

# %%
if largest != smallest:
    both = pd.concat([tables[largest], tables[smallest]], ignore_index=True)
    is_test = (both["cohort"] == smallest).to_numpy()
    one_split = [(np.flatnonzero(~is_test), np.flatnonzero(is_test))]
    ladder = run_ladder(
        both,
        methods,
        FEATURES,
        "sbp",
        "subject",
        people=check_cv(one_split),
        max_fit_rows=benchmark.max_fit_rows,
        seed=seed,
        n_jobs=-1,
    )
    from_elsewhere = ladder.predictions

# %% tags=["hide-input"]
if largest != smallest:
    if datasets == COHORTS:
        record(from_elsewhere, dataset=smallest, variant="cross-cohort")
    trained_on = {
        f"{in_training[smallest]} of {label(smallest)}": predictions[smallest],
        f"{people[largest]} of {label(largest)}": from_elsewhere,
    }
    scores = {
        words: score_predictions(one_row_each(found.query("target == 'sbp'")))
        for words, found in trained_on.items()
    }
    caption = f"The MAE of SBP in mmHg on the people of {label(smallest)}, by who was in training."
    page.score_table(scores, "model", "Trained on", caption, key="Trained on")
    within, across = (one.set_index("model")["value"] for one in scores.values())
    page.found(
        "Every method has less error when it learns from the larger cohort, and comes close to the "
        f"guess. So the losses on {label(smallest)} probably come from having few people to learn from.",
        {
            "every method has less error": (across < within)[list(methods)].all(),
            "all come close to the guess": (across / across["mean"])
            .between(0.85, 1.05)
            .all(),
        },
    )
else:
    page.say("*This test needs two real cohorts.*")

# %% [markdown]
# ### It limits what we may claim

# %% tags=["hide-input"]
last_step = fall(sizes[-1], most)
page.found(
    f"The curve seems to be still falling at our largest size: from {sizes[-1]} people to {most}, the methods' "
    f"average error falls by {page.with_interval(last_step).item()} mmHg. So our bound is for small "
    "training sets only. "
    "We cannot say what thousands of people would give. For that we need other people's studies, which "
    "[the next chapter](../deep/deep.ipynb#larger-networks-on-more-people) looks at.",
    {"the curve is still falling": last_step["value"].item() > 0},
)

# %% [markdown]
# The bound also says nothing of other kinds of people. All of ours were in intensive care.

# %% tags=["summary"]
page.found(
    f"**Our finding.** With all {sum(people.values())} people pooled, none of the four methods clearly beats "
    f"guessing the mean, for either pressure. The guess has a systolic error of {mae['mean']:.1f} mmHg, "
    f"and the best method has {mae.drop('mean').min():.1f}. The methods do better with {most} people "
    f"to learn from than with {few}, so a much larger study might find a gain.",
    {"no method clearly wins": "better" not in set(pooled.apply(finding, axis=1))},
)

# %% [markdown]
# ## What to take away
#
# - Pool people, and not rows. Then read the interval as a bound: it says how large a gain the data
#   rule out.
# - A method that loses to a guess may just have had too few people. Draw the learning curve before you
#   blame the method.
# - If the curve is still falling, make no claim about larger training sets.
#
# ## Check yourself
#
# <details class="bp-fold"><summary>A pooled ratio is 0.97 [0.91, 1.04]. What may you say about the method?</summary>
#
# That the comparison is inconclusive, and that the method has at most about 9% less error, on average
# over these cohorts. You may not say that it gains nothing.
#
# </details>
#
# <details class="bp-fold"><summary>Why must the test people be the same at every point of the curve?</summary>
#
# Some people are much harder than others. With other test people at each point, the curve would mix that
# with the effect of the training size.
#
# </details>
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# Is it the people that matter, or the rows? Keep all the training people, but give the methods only as
# many rows as the second point of the curve had. Which point of the curve does the result resemble?

# %% tags=["solution"]
rows, thinned = tables[largest], []
for (train, test), (small, _) in zip(
    splits[largest], with_fewer_people(rows, splits[largest], sizes[1]), strict=True
):
    evenly = np.linspace(0, len(train) - 1, len(small)).astype(int)
    thinned.append((train[evenly], test))
ladder = run_ladder(
    rows,
    methods,
    FEATURES,
    "sbp",
    "subject",
    people=check_cv(thinned),
    max_fit_rows=benchmark.max_fit_rows,
    seed=seed,
    n_jobs=-1,
)
few_rows = score_predictions(one_row_each(ladder.predictions))
print(few_rows[["model", "value"]].round(1).to_string(index=False))

# %% tags=["solution", "hide-input"]
thin = few_rows.query("model != 'mean'")["value"].mean()
average = errors.drop("mean").mean()
page.found(
    f"The four methods' average MAE is {thin:.1f} mmHg. With all the people and more rows it was "
    f"{average[most]:.1f}, and with {few} people it was {average[few]:.1f}. It is the people that matter.",
    abs(thin - average[most]) < abs(thin - average[few]) / 2,
)

# %% [markdown] tags=["exercise"]
# Pool the rows and not the people, by leaving out `one_row_each`. Which way do the ratios move, and what
# happens to their intervals?

# %% tags=["solution"]
by_row = against_baselines(everyone).query("target == 'sbp'").set_index("model")
print(by_row[["value", "ci_low", "ci_high"]].round(2))

# %% tags=["solution", "hide-input"]
width, row_width = ((one.ci_high - one.ci_low).mean() for one in (together, by_row))
weight = len(tables[smallest]) / sum(map(len, tables.values()))
if largest != smallest:
    page.found(
        f"The average ratio rises from {together['value'].mean():.2f} to {by_row['value'].mean():.2f}, and "
        f"the intervals widen from {width:.2f} to {row_width:.2f}. The {people[smallest]} people of "
        f"{label(smallest)} now have {weight:.0%} of the weight.",
        {
            "the ratios rise": by_row["value"].mean() > together["value"].mean(),
            "the intervals widen": row_width > width,
        },
    )
else:
    page.say("*To see the difference, this needs two real cohorts.*")

# %% [markdown]
# ## For the referee
#
# The lesson ends here. The rest is for checking our work.

# %% [markdown]
# ### What the interval leaves out
#
# Our interval is a [jackknife](../../book/verdicts.md#the-interval): it leaves out each test person in
# turn, and sees how far the score moves. It does not fit the models again. So it covers the luck of who
# was *tested*, and only a part of the luck of who was in *training*.
#
# We can measure what that costs, on made-up studies whose truth we know. In each, one feature explains a
# fifth of the variance of pressure, and the model is a straight line. We count how often the 95% interval
# holds the ratio that such a line really has.


# %% tags=["hide-input"]
def made_up_study(size, rng):
    """Held-out estimates of a line and of the mean, for people with one row each."""
    feature = rng.normal(size=size)
    pressure = 0.5 * feature + rng.normal(size=size)
    line, mean = np.empty((2, size))
    for fold in range(5):
        is_test = np.arange(size) % 5 == fold
        fitted = np.polyfit(feature[~is_test], pressure[~is_test], 1)
        line[is_test] = np.polyval(fitted, feature[is_test])
        mean[is_test] = pressure[~is_test].mean()
    rows = {
        "subject": np.tile(np.arange(size), 2),
        "reference": np.tile(pressure, 2),
        "model": np.repeat(["linear", "mean"], size),
        "estimate": np.concatenate([line, mean]),
    }
    return pd.DataFrame(rows | {"protocol": "subject", "target": "sbp"})


rng, coverage = np.random.default_rng(seed), {}
trials = 100 if largest == "simulated" else 500
for size in (15, 177):
    studies = [made_up_study(size, rng) for _ in range(trials)]
    found = pd.concat([compare_models(study, "mean") for study in studies])
    overall = pd.concat(studies).eval("error = abs(estimate - reference)")
    overall = overall.groupby("model")["error"].mean()
    truth = overall["linear"] / overall["mean"]
    coverage[size] = np.mean((found["ci_low"] <= truth) & (truth <= found["ci_high"]))
page.found(
    f"In {trials} studies of each size, it held the truth in {coverage[15]:.0%} of those with 15 "
    f"people, and in {coverage[177]:.0%} of those with 177. So the intervals are somewhat too narrow for "
    "a small cohort, and about right for our pooled one. That is why the bound says “about”.",
    {
        "they are too narrow for 15 people": 0.75
        < coverage[15]
        < min(0.94, coverage[177]),
        "they are about right for 177": coverage[177] > 0.9,
    },
)

# %% tags=["remove-cell"]
results.save(results_path)
