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
# # One fair benchmark
#
# Each paper chose its own people, rows and test, so their results cannot be ranked. Here the four
# methods that estimate pressure are tested on the same people, in the same folds.
#
# **You will learn** how the four compare when all else is equal, which people they get most wrong, and
# how a [positive control](../../book/glossary.md#term-Positive%20control) shows that a hard test can
# still be passed.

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
import joblib
import numpy as np
import pandas as pd
from catboost import CatBoostRegressor
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from bplib import data, metrics, plots
from bplib.evaluation import (
    Results,
    against_baselines,
    finding,
    run_ladder,
    score_predictions,
)
from bplib.evaluation.verdicts import from_figures
from bplib.features.segments import FEATURES
from bplib.labels import label
from bplib.models.cart_search import CartSearch
from bplib.models.elbp import ElbpRegressor, elbp_members
from bplib.publishing import page
from bplib.publishing.recorded import recorded_figures
from bplib.studies.benchmark import benchmark_methods, benchmark_splits, benchmark_table

COHORTS = ["uci", "mimic1"]
present = [] if simulated else data.available_datasets(data_dir)
datasets = [name for name in COHORTS if name in present] or ["simulated"]
first = datasets[0]
results = Results("benchmark", first, profile)
page.dataset_note(*datasets, written_for=["uci", "mimic1"], profile=profile)

# %% [markdown]
# ## The data
#
# A row is ten seconds of one person, with the [28 features](../elbp/1_features.ipynb#all-28-features) of the
# ELBP chapter. One of our tests uses each person's first minute as a calibration. Anyone who has no
# rows after that minute is left out, so that every test has the same people.

# %%
tables = {}
for name in datasets:
    tables[name] = benchmark_table(name, data_dir)

# %% tags=["hide-input"]
fig, axes = plots.figure(1, len(datasets), sharey=True, squeeze=False)
between = {}
for ax, (name, rows) in zip(axes[0], tables.items(), strict=True):
    own_mean = rows.groupby("subject")["sbp"].transform("mean")
    between[name] = own_mean.var() > (rows["sbp"] - own_mean).var()
    place = own_mean.rank(method="dense")
    ax.plot(place, rows["sbp"], ".", color=plots.colour("sbp"), markersize=2, alpha=0.5)
    title = f"{label(name)}: {len(rows):,} rows, {rows['subject'].nunique()} people"
    ax.set(title=title, xlabel="People, in order of mean SBP")
    ax.locator_params(axis="x", nbins=5, integer=True)
axes[0, 0].set_ylabel("SBP (mmHg)")
page.figure(fig, "Every row's systolic pressure, in a column for each person.")
page.confirm({"pressure varies most between people": all(between.values())})

# %% [markdown]
# Pressure differs more from one person to the next than it varies within one person. So there are
# two separate tasks: to find a new person's level, and to follow one person's changes.
#
# ## The four methods
#
# Each method keeps the inputs of its paper, as nearly as this table allows. CART and SVR get the
# arrival time, the heart rate and the height of the pulse. CatBoost gets the arrival time alone, and
# ELBP chooses among all 28 features. Scaling, selection and tuning are steps of each model, so they
# see only its training rows.


# %%
def on(columns, *steps):
    """A pipeline that is given only these columns."""
    return make_pipeline(make_column_transformer(("passthrough", columns)), *steps)


def tuned(model, grid):
    """The model with the best settings of the grid, by cross-validation."""
    return GridSearchCV(model, grid, cv=3, scoring="neg_mean_absolute_error")


# %%
THREE = ["ptt_upstroke_s", "hr_bpm", "height"]
svr = on(THREE, StandardScaler(), SVR())
catboost = CatBoostRegressor(
    iterations=60,
    learning_rate=0.15,
    thread_count=1,
    random_seed=seed,
    verbose=0,
    allow_writing_files=False,
)
members = elbp_members(small=True)
trials = 5 if profile == "full" else 0  # of the search for each member's settings

models = {
    "cart": on(THREE, CartSearch(cv=3)),
    "svr": tuned(svr, {"svr__C": [10, 100], "svr__gamma": [0.1, 10]}),
    "catboost": on(["ptt_upstroke_s"], tuned(catboost, {"depth": [2, 6]})),
    "elbp": ElbpRegressor(members, n_iter=trials, cv=3, random_state=seed),
}

# %% tags=["hide-input"]
page.table(
    tables[first][["subject", *THREE, "sbp", "dbp"]].head(3),
    "Three rows, with the features that CART and SVR are given. The arrival time is in seconds.",
    index=False,
)

# %% tags=["remove-input"]
is_same = joblib.hash(clone(list(models.values()))) == joblib.hash(
    clone(list(benchmark_methods(seed).values()))
)
page.confirm({"the later chapters take up these same four methods": is_same or trials})

# %% [markdown]
# ## The ladder
#
# All four methods take the same four tests of the [ladder](../../book/glossary.md#term-Ladder):
#
# 1. **Random rows,** a record-wise split. A random 30% of the rows are held out, so the model knows every person.
# 2. **Later in time,** a temporal split. The last 30% of each person's rows are held out.
# 3. **New people,** a subject-wise split with no calibration. Whole people are held out, in five folds.
# 4. **New people, calibrated.** The folds are the same, but each person's estimates are shifted to
#    be right in their first minute, and scored after it.
#
# We draw the random split and the folds twice. Neighbouring rows are much alike, so to save time
# each model and each baseline learns from 1,000 evenly spaced training rows. The `full`
# [profile](../../book/glossary.md#term-Profile) uses them all, and
# [its results stand beside these](../../book/verdicts.md#does-a-longer-run-change-anything).
# [Your own model](../own_model/own_model.ipynb) can take these same tests in one call.

# %%
splits = benchmark_splits(first, seed, profile)  # smaller for simulated people
for setting, value in splits._asdict().items():
    print(setting, "=", value)

# %%
predictions, scores, ratios = {}, {}, {}
for name, rows in tables.items():
    ladder = run_ladder(
        rows,
        models,
        FEATURES,
        targets=["sbp", "dbp"],
        protocols=["paper", "time", "subject", "calibrated"],
        paper=splits.paper,
        folds=splits.folds,
        repeats=splits.repeats,
        max_fit_rows=splits.max_fit_rows,
        nearest_in_time=True,  # a baseline: the same person's nearest training row
        seed=seed,
        n_jobs=-1,
    )
    predictions[name] = ladder.predictions
    scores[name] = score_predictions(predictions[name])
    ratios[name] = against_baselines(predictions[name])

# %% tags=["hide-input"]
for name in datasets:
    results.add_table(scores[name], dataset=name)
    results.add_verdicts(ratios[name], dataset=name)

systolic = scores[first].query("target == 'sbp'")
caption = f"On {label(first)}: the MAE of SBP in mmHg. The baselines come last."
page.score_table(systolic.replace("paper", "random"), "model", "protocol", caption)
page.recorded_beside(results, metric="mae", target="sbp", protocol="subject")

mae = systolic.pivot_table("value", "model", "protocol")
known, new = mae["paper"][list(models)], mae["subject"][list(models)]
page.found(
    "When the rows are split at random, the choice of method matters a great deal. ELBP's MAE is "
    f"{known['elbp']:.1f} mmHg, and CatBoost's is {known['catboost']:.1f}. On new people that lead is "
    f"gone: all four have {new.min():.0f} to {new.max():.0f} mmHg, and guessing everyone's "
    f"mean has {mae['subject']['mean']:.0f}. So ELBP's many features mostly help it with "
    "people whom it already knows.",
    {
        "ELBP has under half of CatBoost's error": known["catboost"]
        > 2 * known["elbp"],
        "all are close on new people": new.min() > 0.8 * mae["subject"].max(),
    },
)

# %% [markdown]
# Errors in mmHg depend on the cohort. To compare the two cohorts, we divide each error by that of
# its test's strongest [baseline](../../book/glossary.md#term-Baseline).

# %% tags=["hide-input"]
shown = {name: found.replace("paper", "random") for name, found in ratios.items()}
for name, found in shown.items():
    fig = plots.ladder(
        found.assign(metric="ratio"), "ratio", "MAE divided by the baseline's"
    )
    for ax in fig.axes:
        ax.axhline(1, color=plots.colour("mean"), linewidth=1)
        ax.set_ylim(0.9 * min(found["ci_low"].min(), 1), 1.1 * found["ci_high"].max())
        ax.set_yscale("log", base=2)
        ax.yaxis.set_major_formatter("{x:g}")
    page.figure(fig, f"On {label(name)}. Below the line, a method beats the baseline.")
    caption = f"The ratios on {label(name)} as a table, with their 95% intervals."
    lines = ["protocol", "baseline", "model"]
    page.score_table(found, lines, "target", caption, 2, folded=True)

# %% tags=["hide-input"]
every = pd.concat(ratios)
ratio = every.set_index("protocol", append=True)["value"].droplevel(1).sort_index()
says = (
    every.assign(says=every.apply(finding, axis=1)).groupby("protocol")["says"].agg(set)
)
on_new = ratios[first].query("protocol == 'subject' and target == 'sbp'")
best_on_new = on_new.loc[on_new["value"].idxmin()]
diastolic = every.query("protocol == 'subject' and target == 'dbp'")
if first == "simulated":
    page.say("*The list below is about the real cohorts, and not this figure.*")
else:
    page.confirm(
        {
            "the nearest row wins on a random split": ratio[:, "paper"].min() > 1,
            "all four lose later in time": ratio[first, "time"].min() > 1,
            "no method wins on known people or after a calibration": "better"
            not in set.union(*says.drop("subject")),
            "the gain on new people is small": 0.85 < best_on_new["value"] < 0.97,
            "the gain could be chance": 0.97 < best_on_new["ci_high"] < 1.05,
            "none gains in the smaller cohort": ratio[datasets[-1], "subject"].min()
            > 0.95,
            "none wins on new people's DBP": diastolic["ci_high"].min() > 1,
            "most lose after calibration": (ratio[:, "calibrated"] > 1).mean() > 0.5,
        }
    )

# %% [markdown]
# - **On a random split,** all four methods have more error than copying the same person's nearest training row.
# - **Later in time,** all four lose to it again on UCI, and none clearly wins on MIMIC-I.
# - **On new people,** the best of them has a little less systolic error than the mean in UCI, but
#   that could be chance. In MIMIC-I, with only a dozen people to learn from, none gains. For DBP none
#   clearly wins in either cohort. The [next chapter](../evidence/evidence.ipynb) pools these results.
# - **After a calibration,** none clearly beats simply holding the first minute's pressure, and
#   most do worse. These models were trained to find a level, and not to follow a change.
#   [The tracker](../tracker/tracker.ipynb) is trained for that.
#
# ## Error by pressure range
#
# A device matters most to the people whose pressure is far from usual. So we sort the new people's
# rows by their true pressure, and take the mean error in each range, keeping its sign.

# %% tags=["hide-input"]
EDGES = [0, 100, 120, 140, 160, np.inf]
RANGES = ["below\n100", "100 to\n120", "120 to\n140", "140 to\n160", "160\nor more"]
fig, axes = plots.figure(1, len(datasets), height=3.5, sharey=True, squeeze=False)
biases = {}
for ax, (name, found) in zip(axes[0], predictions.items(), strict=True):
    rows = found.query("protocol == 'subject' and target == 'sbp'")
    rows = rows.eval("error = estimate - reference")
    band = pd.cut(rows["reference"], EDGES, right=False, labels=RANGES)
    biases[name] = rows.pivot_table("error", band, "model", observed=True)
    for model, bias in biases[name].items():
        ax.plot(list(bias.index), bias, "o-", color=plots.colour(model), label=model)
    ax.axhline(0, color="k", linewidth=0.8)
    ax.set(title=name, xlabel="Reference SBP (mmHg)")
axes[0, 0].set_ylabel("Mean error (mmHg)")
plots.legend(fig, ncols=5)
page.figure(fig, "The mean error on new people. A perfect method would lie along zero.")

# %% tags=["hide-input"]
too_high = min(bias.iloc[0].min() for bias in biases.values())
too_low = min(-bias.iloc[-1].max() for bias in biases.values())
page.found(
    "Every method slopes down much as the grey line of the mean does. All four put the lowest "
    f"pressures too high, by {too_high:.0f} mmHg or more, and the highest pressures too low, by "
    f"{too_low:.0f} or more. They would tell the people most at risk that their pressure is ordinary. "
    "This is the proportional bias that [boosting showed](../boosting/boosting.ipynb#figure-3-bland-altman-plots).",
    min(too_high, too_low) > 10,
)

# %% [markdown]
# ## The standards
#
# The [boosting chapter](../boosting/boosting.ipynb) explains the standards' thresholds. Here we
# grade the estimates for new people, and we grade the baselines too.

# %% tags=["hide-input"]
grades = {}
for name, found in predictions.items():
    for rung in ("subject", "calibrated"):
        held_out = found[found["protocol"] == rung]
        for key, rows in held_out.groupby(["target", "model"]):
            grade = metrics.grade(rows["reference"], rows["estimate"], rows["subject"])
            meets_iso = grade.iso_criterion_1 and grade.iso_criterion_2
            grades[name, rung, *key] = {
                "Mean error": grade.me,
                "SD": grade.sd,
                "BHS": grade.bhs,
                "IEEE 1708, pooled": grade.ieee_1708,
                "AAMI/ISO": "met" if meets_iso else "not met",
            }
grades = pd.DataFrame.from_dict(grades, orient="index")
page.table(grades, "Every grade, with errors in mmHg.", 1, folded=True)
held = grades.xs((first, "calibrated", "last-calibration"), level=[0, 1, 3])
page.table(held, f"On {label(first)}: the grades of holding the calibration.", 1)

# %% tags=["hide-input"]
uncalibrated = grades.xs("subject", level=1)
page.found(
    "Without a calibration, no method meets the AAMI/ISO thresholds. With one, they can be met with "
    f"no signal at all. On {label(first)}, just repeating the first minute's DBP meets them, and "
    f"earns grade {held['BHS']['dbp']} from the BHS.",
    {
        "no method meets them without a calibration": "met"
        not in set(uncalibrated["AAMI/ISO"]),
        "holding the calibration meets them": held["AAMI/ISO"]["dbp"] == "met",
    },
)

# %% [markdown]
# That is because these recordings last only minutes, and nobody's pressure was moved on purpose. A
# real validation of a calibrated device does move it, and waits days or months.
#
# ## External validation: from one cohort to the other
#
# A model is used in other places than it was trained in. Our two cohorts were recorded years apart, and
# their monitors delay and scale the PPG differently. Such a difference is a
# [distribution shift](../../book/glossary.md#term-Distribution%20shift). To see what it costs, we train
# on one cohort and test on the other, which is called
# [external validation](../../book/glossary.md#term-External%20validation).

# %% tags=["hide-input"]
WAYS = {"mimic1": "From UCI to MIMIC-I", "uci": "From MIMIC-I to UCI"}  # by test cohort
if datasets == COHORTS:
    both = pd.concat(tables, names=["cohort", None]).reset_index(0)
    by_cohort = PredefinedSplit(pd.factorize(both["cohort"])[0])
    ladder = run_ladder(
        both,
        models,
        FEATURES,
        "sbp",
        "subject",
        people=by_cohort,
        max_fit_rows=splits.max_fit_rows,
        seed=seed,
        n_jobs=-1,
    )
    crossed = {}
    for fold, rows in ladder.predictions.groupby("fold"):
        name = datasets[fold]
        crossed[name] = against_baselines(rows)
        results.add_table(crossed[name], dataset=name, variant="cross-cohort")
    ways = {words: crossed[name] for name, words in WAYS.items()}
    caption = "The SBP error, divided by that of the training cohort's mean."
    page.score_table(ways, "model", "Test", caption, 2, key="Test")
    on_uci, on_mimic = (crossed[name].set_index("model")["value"] for name in COHORTS)
    page.confirm(
        {
            "all four are near the mean in MIMIC-I": on_mimic.between(0.8, 1.1).all(),
            "ELBP and CART fail in UCI": on_uci[["elbp", "cart"]].min() > 1.2,
            "the other two do not": on_uci[["svr", "catboost"]]
            .between(0.85, 1.1)
            .all(),
            "none clearly wins": pd.concat(crossed)["ci_high"].min() > 0.97,
        }
    )
page.recorded_beside(results, variant="cross-cohort", protocol="subject")

# %% [markdown]
# No method clearly wins here. Trained on UCI, all four come close to the mean's error on MIMIC-I. The other way round, with only 15
# people to learn from, ELBP and CART do much worse than the mean, while SVR and CatBoost stay near it.
# That does not show that those two carry knowledge across. The cohorts' arrival times hardly overlap, and
# far from its training rows such a model gives nearly one answer for everyone, just as the mean does.
#
# ### A longer run has two wins
#
# The `full` profile repeats this test with every training row. These are its recorded results.

# %% tags=["hide-input"]
longer = recorded_figures("benchmark").query(
    "profile == 'full' and variant == 'cross-cohort' and protocol == 'subject'"
)
longer = longer.sort_values("model", key=lambda names: names.map(list(models).index))
ways = {
    way: from_figures(longer.query("dataset == @name")) for name, way in WAYS.items()
}
caption = "With every training row: the SBP error, divided by that of the training cohort's mean."
page.score_table(ways, "model", "Test", caption, 2, key="Test")
longer = pd.concat(ways.values()).set_index(["dataset", "model"])
wins = longer[longer.apply(finding, axis=1) == "better"]
page.found(
    f"Of these {len(longer)} comparisons, {len(wins)} count as wins: ELBP on MIMIC-I, and SVR on UCI. "
    "Both intervals only just leave out 1, in a run with one seed, and neither method wins in the "
    "other direction. So they may be chance, and would need another cohort to confirm them.",
    {
        "those two win": set(wins.index) == {("mimic1", "elbp"), ("uci", "svr")},
        "they only just win": wins["ci_high"].min() > 0.98,
    },
)

# %% [markdown]
# ## A positive control
#
# Are the tests on new people just too hard for any model to pass? We give them a task that can be
# learnt: to estimate the ECG's heart rate from features of the PPG alone. One of those features, the
# length of the pulse, is nearly the answer itself.

# %%
PPG_ONLY = ["period_s", "up_share", "k_value", "skewness", "height"]
NEW_PEOPLE = ["subject", "calibrated"]
tree = {"cart": CartSearch(cv=3)}

control = {}
for name, rows in tables.items():
    run = run_ladder(rows, tree, PPG_ONLY, ["hr_bpm"], NEW_PEOPLE, seed=seed, n_jobs=-1)
    control[name] = against_baselines(run.predictions)

# %% tags=["hide-input"]
for name, found in control.items():
    results.add_table(found, dataset=name, variant="control")
page.verdicts(control, "The tree's error in heart rate, divided by the baseline's.")
left = page.pick(control[first], protocol="subject").value
page.found(
    f"The tree has far less error than the baseline. For new people in {label(first)} it removes "
    f"{1 - left:.0%} of it. So the tests can be passed when the signal holds the answer.",
    {
        "it removes most of the error on new people": left < 0.5,
        "it has less error in every test": pd.concat(control)["value"].max() < 0.8,
    },
)

# %% tags=["summary"]
page.say(
    f"**Our finding.** With rows of {label(first)} split at random, ELBP's systolic error is "
    f"{known['elbp']:.1f} mmHg, and the next best method's is {known.drop('elbp').min():.1f}. Just copying the "
    f"same person's nearest known value gives {mae['paper']['nearest-in-time']:.1f}. For new people all four "
    f"have errors of {new.min():.0f} to {new.max():.0f} mmHg, and guessing everyone's mean gives "
    f"{mae['subject']['mean']:.0f}."
)
page.confirm({"ELBP is the best on random rows": known.idxmin() == "elbp"})

# %% [markdown]
# ## What to take away
#
# - Both the test and the method matter. On people whom they know, the four methods are far apart.
#   On new people they are close together, and close to the mean. So rank methods only on the same
#   people, rows and splits.
# - On new people, the methods pull everyone towards the middle. They are most wrong for those whose
#   pressure is most unusual.
# - A standard's thresholds can be met with no signal, if pressure hardly moves after calibration.
# - For heart rate, the test on new people is passed with ease. It is blood pressure that is hard.
#
# ## Check yourself
#
# <details class="bp-fold"><summary>A device meets the ISO thresholds ten minutes after calibration. What would you want to see beside it?</summary>
#
# The same numbers for holding the calibration, and how far the pressure really moved.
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
# ## Exercises

# %% [markdown] tags=["exercise"]
# What share of the variance of SBP lies between people? That is the $R^2$ of a model that knows who
# is who and nothing else.

# %% tags=["solution"]
rows = tables[first]
own_mean = rows.groupby("subject")["sbp"].transform("mean")
share = own_mean.var() / rows["sbp"].var()
print(f"{share:.0%}")

# %% tags=["solution", "hide-input"]
page.found(
    f"On {label(first)} it is {share:.0%}. So a model that could only recognise people would already "
    "seem to explain most of the pressure.",
    share > 0.5,
)

# %% [markdown] tags=["exercise"]
# Our intervals count people. Count rows instead, as if each row were another person. What
# happens to the interval of ELBP's error on new people?

# %% tags=["solution"]
rows = predictions[first].query("protocol == 'subject' and model == 'elbp'")
rows = rows.query("target == 'sbp' and repeat == 0")
by_person = score_predictions(rows).iloc[0]
by_row = score_predictions(rows.assign(subject=rows["row"])).iloc[0]
print(f"By person: {by_person.ci_low:.1f} to {by_person.ci_high:.1f} mmHg")
print(f"By row: {by_row.ci_low:.1f} to {by_row.ci_high:.1f} mmHg")

# %% tags=["solution", "hide-input"]
honest, narrow = (one.ci_high - one.ci_low for one in (by_person, by_row))
page.found(
    f"Its width shrinks from {honest:.1f} to {narrow:.1f} mmHg. The narrow interval misleads, because "
    "more rows of the same people say little more about the next person.",
    narrow < honest / 2,
)

# %% [markdown]
# ## For the referee
#
# The lesson ends here. The rest is for checking our work.

# %% [markdown]
# ### Departures from the papers
#
# | The papers | This page | Why |
# |---|---|---|
# | Rows are samples (CART, SVR), beats (boosting) or segments (ELBP) | Segments for all | The same rows must be tested |
# | CART also takes raw samples of three ECG leads, the PPG and SpO2, and SVR one of the PPG | Arrival time, heart rate and the pulse's height | A segment has no single sample, and `uci` has one lead and no SpO2 |
# | Train on every row | At most 1,000, except in `full` | To keep the build short |
# | Each has its own filters | ELBP's | One table serves all |
# | Each has its own search | CART's whole grid; four settings for SVR, the printed pair among them; two for CatBoost; small ELBP members, searched only in `full` | To keep the build short. Each paper's chapter searches further |
# | 70/30 or 80/20, which we take to be at random | 70/30 at random | One split for all |

# %% tags=["remove-cell"]
results.save(results_path)
