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
# # ELBP: the ensemble
#
# The paper tunes five different models on the [selected features](2_selection.ipynb), and learns a
# weight for each. It reports that their weighted sum beats every one of them, and estimates SBP to
# within 4 or 5 mmHg on average.
#
# **You will learn** how a Gaussian process guides a search, how stacking weighs several models, and
# what the result is worth on a new person.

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
whole_budget = False  # True: the paper's budget for every fit, which takes many hours
# A folder of the paper's whole records: see "The whole records" below
records_dir = None
per_record = 300  # segments used of each of those; None for all

# %% tags=["hide-input"]
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import spearmanr
from sklearn.base import clone
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern
from sklearn.linear_model import HuberRegressor, LinearRegression
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.neighbors import KNeighborsRegressor

from bplib import data, metrics, plots
from bplib.evaluation import (
    RandomRows,
    Results,
    against_baselines,
    compare_models,
    each_person_out,
    finding,
    run_ladder,
    score_predictions,
)
from bplib.features.segments import FEATURES, feature_table
from bplib.labels import label
from bplib.models.elbp import ElbpRegressor, elbp_members
from bplib.publishing import page
from bplib.publishing.recorded import recorded_figures
from bplib.studies.elbp_cohorts import load_cohorts, read_cohorts

if records_dir:
    dataset = "own"
else:
    dataset = data.choose_dataset("mimic1", data_dir=data_dir, simulated=simulated)
is_real = dataset != "simulated"
results = Results("elbp", dataset, profile)
TARGETS, PRESSURES, NAMES = ["sbp", "dbp", "map"], ["sbp", "dbp"], list(FEATURES)
page.dataset_note(dataset, written_for=["mimic1"], profile=profile)

# %% [markdown]
# ## The method
#
# ### Five members
#
# An [ensemble](../../book/glossary.md#term-Ensemble) combines several models, called its members. It
# gains when they are good, and err in different ways. The paper takes one from each of five families.
#
# | Member | Answers with |
# |---|---|
# | [Random forest](../../book/glossary.md#term-Random%20forest) | the mean of many trees |
# | Nearest neighbours (k-NN) | the mean of the most similar training rows |
# | [SVR](../../book/glossary.md#term-SVR) | a sum of bell-shaped (RBF) kernels |
# | LightGBM | [boosted](../../book/glossary.md#term-Boosting) trees |
# | [Neural network](../../book/glossary.md#term-MLP) (MLP) | a weighted sum of units, each a line that is cut off at zero |
#
# Each has hyperparameters, or settings, to be searched.

# %%
members = elbp_members(small=not whole_budget)  # each a regressor, with its ranges

# %% tags=["hide-input"]
ranges = {
    (name, setting): [f"{value:g}" for value in (span.low, span.start, span.high)]
    for name, (_, space) in members.items()
    for setting, span in space.items()
}
ranges = pd.DataFrame(ranges, ["From", "Start", "To"]).T
page.table(ranges, "The settings searched, each on a logarithmic scale.", folded=True)

# %% [markdown]
# ### Algorithm 1: the search
#
# To try one choice of settings $\lambda$ costs a whole
# [cross-validation](../../book/glossary.md#term-Cross-validation), so it pays to choose the trials
# with care. The paper uses *Bayesian optimisation*. The score of a trial is its error with a minus
# sign, so that higher is better.
#
# Imagine all the smooth curves that pass through the scores so far. They agree near a trial, and
# spread apart between trials. A *Gaussian process* sums up those curves by two numbers at each
# $\lambda$: their mean $\mu$, which is the score to expect, and their standard deviation $\sigma$,
# which says how unsure that is. The next trial goes where the score could plausibly be highest:
#
# $$
# \lambda_\text{next} = \arg\max_\lambda\; \mu(\lambda) + \kappa\,\sigma(\lambda).
# $$
#
# This rule, or *acquisition function*, is the *upper confidence bound*.
# We use $\kappa = 2.576$, the edge of a 99% interval. Here is
# one step, for a made-up model with one setting that has been tried four times.


# %%
def score(setting):  # the search cannot see this formula
    return -4 - 8 * (setting - 0.68) ** 2


tried = np.array([0.05, 0.3, 0.45, 0.95])
smoothness = Matern(length_scale=0.4, length_scale_bounds="fixed", nu=2.5)
process = GaussianProcessRegressor(smoothness, normalize_y=True)
process.fit(tried[:, None], score(tried))

settings = np.linspace(0, 1, 200)
mu, sigma = process.predict(settings[:, None], return_std=True)
upper = mu + 2.576 * sigma
next_trial = settings[upper.argmax()]

# %% tags=["hide-input"]
fig, ax = plots.figure(height=3)
ax.fill_between(settings, 2 * mu - upper, upper, alpha=0.2, lw=0, label="μ ± κσ")
ax.plot(settings, mu, label="Expected score, μ")
ax.plot(settings, score(settings), ":", color="grey", label="True score")
ax.plot(tried, score(tried), "ko", label="Trials so far")
ax.plot(next_trial, upper.max(), "C3v", markersize=8, label="Next trial")
ax.set(xlabel="The setting, λ", ylabel="Score: minus the MAE (mmHg)")
plots.legend(fig, ncols=5)
page.figure(fig, "A Gaussian process through four trials, and where it looks next.")
page.confirm({"the next trial is the best yet": score(next_trial) > score(tried).max()})

# %% [markdown]
# The band closes at each trial, where the score is known, and opens between them. Its top is highest
# in the wide gap on the right, where the scores look good and little is known. The next trial goes
# there, and turns out to be the best yet. The process is then fitted again, with five points.
#
# ### Algorithm 2: the weights
#
# The ensemble is a weighted sum of its members $f_j$. Learning the weights is called
# [stacking](../../book/glossary.md#term-Stacking). It has one trap: on its own training rows, the
# member that remembers best looks perfect. So the weights $w$ are fitted to $z_{nj}$, the estimate
# that member $j$ made for row $n$ while that row was held out. Such an estimate is called **out-of-fold**:
#
# $$
# f(x) = \sum_j w_j f_j(x), \qquad
# w = \arg\min_w \sum_n H\Big(y_n - \sum_j w_j z_{nj}\Big).
# $$
#
# Huber's loss $H$ is like a squared error for small errors, and like an absolute one for large
# errors. That stops a few bad segments from setting the weights. Here are two members on made-up
# rows, checked against the library.

# %%
rng = np.random.default_rng(0)
x = rng.normal(size=(80, 1))
y = 120 + 8 * x[:, 0] + 6 * np.sin(3 * x[:, 0]) + rng.normal(0, 3, 80)

two = {"linear": LinearRegression(), "knn": KNeighborsRegressor(2)}
folds = KFold(4)
z = np.column_stack([cross_val_predict(f, x, y, cv=folds) for f in two.values()])
w = HuberRegressor(fit_intercept=False).fit(z, y).coef_

untuned = {name: (f, {}) for name, f in two.items()}
library = ElbpRegressor(untuned, n_iter=0, cv=folds).fit(x, y)
np.testing.assert_allclose(w, library.weights_, atol=1e-3)
print(f"The line gets a weight of {w[0]:.2f}, and the neighbours {w[1]:.2f}.")

# %% tags=["hide-input"]
along = np.linspace(-2.2, 2, 300)[:, None]
fig, ax = plots.figure(height=2.8)
ax.plot(x, y, ".", color=plots.colour("raw"), label="Rows")
for name, curve in library.predict_members(along).items():
    ax.plot(along, curve, "--", color=plots.colour(name), label=name)
ax.plot(along, library.predict(along), color="k", label="Their weighted sum")
ax.set(xlabel="A feature", ylabel="SBP (mmHg)")
plots.legend(fig)
page.figure(fig, "Stacking a stiff model and a jumpy one.")

# %% [markdown]
# The line misses the wiggle, and the neighbours chase the noise. Their sum lies between the two.
#
# ## The paper's test
#
# The paper splits its segments 7.2 : 0.8 : 2 into training, validation and test rows, and repeats
# that. It does not say how the rows are drawn. **We assume a record-wise split, at random,** since it
# does not mention keeping people or times apart. We try those other splits further down.

# %%
if records_dir:
    cohorts = read_cohorts(records_dir, segment_s=segment_s, per_record=per_record)
else:
    cohorts = load_cohorts(dataset, data_dir, segment_s=segment_s)
table = cohorts.tables["main"]  # the table of features, with a row for each segment
if dataset == "simulated":  # five people are enough to try the code
    table = table[table["subject"].isin(table["subject"].unique()[:5])]

# %% tags=["hide-input"]
for failure in cohorts.failures:
    page.say(f"Left out: `{failure}`")
page.table(
    table[["subject", *NAMES[:3], "hr_bpm", "sbp"]].head(3),
    f"Three of the {len(table):,} rows, with four of the 28 features. ELBP is given all 28.",
    index=False,
)

# %% [markdown]
# `ElbpRegressor` scales, selects, searches and weights inside `fit`, so none of those steps can see
# a test row. `run_ladder` fits it for each split and each pressure. Our search is much shorter than the paper's.

# %%
n_random, n_iter, cv, repeats = (4, 30, 10, 10) if whole_budget else (1, 3, 3, 3)
if dataset == "simulated" and not whole_budget:
    n_random, n_iter, repeats = 0, 1, 1

model = ElbpRegressor(
    members, n_random=n_random, n_iter=n_iter, cv=cv, random_state=seed
)
split = RandomRows(repeats, test_share=0.2, unused_share=0.08, seed=seed)
at_random = run_ladder(
    table,
    {"elbp": model},
    features=NAMES,
    targets=["sbp", "dbp", "map"],
    protocols="paper",
    paper=split,
    nearest_in_time=True,  # a baseline: see below
    keep_fitted=True,
    seed=seed,
    n_jobs=-1,
)

on_sbp = at_random.predictions.query("target == 'sbp'")
random_mae = score_predictions(on_sbp).set_index("model")["value"]
print(f"On random segments, ELBP's MAE for SBP is {random_mae['elbp']:.1f} mmHg.")
print(f"Copying the nearest segment in time gives {random_mae['nearest-in-time']:.1f}.")

# %% [markdown]
# ### The printed results
#
# The abstract gives the [MAE](../../book/glossary.md#term-MAE) for both of the paper's sets. For the
# lead-III set, the text also gives the share of errors within 5 mmHg, which it calls ACC. We compare
# our main cohort with the larger, lead-II set.

# %% tags=["hide-input"]
PRINTED = {  # SBP, DBP, MAP
    ("lead-III", "mae"): (3.936, 1.802, 3.121),
    ("lead-III", "within_5"): (76.56, 92.32, 81.92),
    ("lead-II", "mae"): (5.039, 2.722, 3.812),
    ("main", "mae"): (5.039, 2.722, 3.812),
}
KEY = ["variant", "metric", "target"]
printed = pd.DataFrame(PRINTED, TARGETS).unstack().rename_axis(KEY).sort_index()
scored, people = [], {}
for name, rows in cohorts.tables.items():
    own = at_random
    if name != "main":
        own = run_ladder(
            rows,
            {"elbp": model},
            NAMES,
            TARGETS,
            "paper",
            paper=split if whole_budget else replace(split, repeats=1),
            seed=seed,
            n_jobs=-1,
        )
    own = own.predictions.query("model == 'elbp'")
    people[name] = own["subject"].nunique()
    scored.append(score_predictions(own, ["mae", "within_5"]).assign(variant=name))
headline = pd.concat(scored).join(printed.rename("reported"), on=KEY)
headline.loc[headline["variant"].map(people) < 5, ["ci_low", "ci_high"]] = np.nan
results.add_table(headline)
ours = headline.set_index(KEY)["value"].sort_index()

# %% tags=["hide-input"]
both = pd.DataFrame({"Printed": printed, "Ours": ours}).dropna(subset="Ours")
both = both.unstack().swaplevel(axis=1)[TARGETS].swaplevel().sort_index()
names = {name: f"{label(name)}, {count} people" for name, count in people.items()}
both = both.rename(index=names | {"mae": "MAE, mmHg", "within_5": "ACC, %"})
page.table(both.rename_axis([None, None]), "ELBP on segments drawn at random.")
page.found(
    "On our main cohort all three errors are smaller than the printed ones.",
    (ours["main", "mae"] < printed["main", "mae"]).all(),
)
if 0 < people.get("lead-III", 0) < 5:
    page.say("Those for lead III rest on too few people to mean much.")

# %% [markdown]
# ### The members, and the baselines
#
# How good is that error? We set it beside those of the five members, and of three
# [baselines](../../book/glossary.md#term-Baseline) that ignore the signals. They answer with everyone's
# mean, with the person's own mean, or with that person's training segment that is nearest in time.


# %% tags=["hide-input"]
def with_members(ladder):
    """A ladder's predictions, those of each member, and the members' plain average."""
    parts = [ladder.predictions]
    own = ladder.predictions.query("model == 'elbp' and protocol != 'calibrated'")
    for (rung, target, fold), rows in own.groupby(["protocol", "target", "fold"]):
        fit = ladder.fitted[rung, "elbp", target][fold]
        each = fit.predict_members(table.iloc[rows["row"]][NAMES])
        each["equal-weights"] = each.mean(axis=1)
        parts += [rows.assign(model=name, estimate=each[name].values) for name in each]
    return pd.concat(parts, ignore_index=True)


SEVEN = ["within_5", "mae", "mape", "mse", "rmse", "r2"]
SEVEN = {name: metrics.metric(name) for name in SEVEN}
SEVEN["src"] = lambda y, p, mean: spearmanr(y, p).statistic if np.ptp(p) else np.nan
NAIVE = ["nearest-in-time", "own-mean", "mean"]
tested = with_members(at_random)
scores = score_predictions(tested, SEVEN)
results.add_table(scores.query("metric == 'mae' and model != 'elbp'"))
seven = scores.pivot(index=["target", "model"], columns="metric", values="value")
seven = seven.loc[
    pd.MultiIndex.from_product([TARGETS, [*members, "elbp", *NAIVE]]), [*SEVEN]
]

# %% tags=["hide-input"]
mae = seven.loc["sbp", "mae"]
fig, ax = plots.figure(height=2.8)
bars = ax.barh(mae.index, mae, color=list(map(plots.colour, mae.index)))
ax.bar_label(bars, fmt=" %.1f")
ax.set(xlabel="Mean absolute error of SBP (mmHg)", ylim=(len(mae) - 0.4, -0.6))
page.figure(fig, "The members, the ensemble and the baselines, on random segments.")
best_mae = mae[list(members)].min()
page.found(
    f"The ensemble is ahead of its best member, at {mae['elbp']:.1f} mmHg against {best_mae:.1f}.",
    mae["elbp"] < best_mae,
)
if is_real:
    page.found(
        f"But copying the nearest segment in time gives {mae['nearest-in-time']:.1f}, and needs no signal. "
        "Under a random split that segment is usually a few seconds away.",
        {"copying beats the ensemble": mae["nearest-in-time"] < mae["elbp"]},
    )

# %% [markdown]
# ## The ladder
#
# The stricter tests of the [ladder](../../book/glossary.md#term-Ladder) take those neighbouring
# segments away, and everything is fitted afresh for each. The paper makes no claim about new people,
# but a device would have to work for them.
#
# - **Later in time** (`"time"`), a temporal split: train on the first 70% of everyone's segments, and test on the rest.
# - **New people** (`"subject"`): leave-one-subject-out, which is calibration-free.
# - **New, calibrated** (`"calibrated"`): the same, but the estimates are shifted to be right over each new person's
#   first minute. That is a simple [calibration](../../book/glossary.md#term-Calibration). The baseline just
#   holds that minute's pressure.
#
# That takes many fits. So the `standard` [profile](../../book/glossary.md#term-Profile) skips the
# search in these tests, and trains on 1,000 evenly spaced rows.

# %%
unsearched = clone(model).set_params(n_iter=0)
is_full = whole_budget or profile == "full"
brief, most_rows = (model, None) if is_full else (unsearched, 1000)

stricter = run_ladder(
    table,
    {"elbp": brief},
    features=NAMES,
    targets=["sbp", "dbp"],
    protocols=["time", "subject", "calibrated"],
    people=each_person_out(table),
    nearest_in_time=True,
    group_inner_folds=False,  # plain folds for the search and the weights
    max_fit_rows=most_rows,
    keep_fitted=True,
    seed=seed,
    n_jobs=-1,
)

on_new_people = stricter.predictions.query("protocol == 'subject' and target == 'sbp'")
new_mae = score_predictions(on_new_people).set_index("model")["value"]
print(f"On new people, ELBP's MAE for SBP is {new_mae['elbp']:.1f} mmHg.")
print(f"Guessing everyone's mean gives {new_mae['mean']:.1f}.")

# %% tags=["hide-input"]
tested = pd.concat([tested.query("protocol == 'paper'"), with_members(stricter)])
shown = tested.query("model not in @members and target in @PRESSURES")
errors = score_predictions(shown)
results.add_table(errors.query("protocol != 'paper'"))
sbp = errors.query("target == 'sbp'").set_index(["protocol", "model"])["value"]
ratios = against_baselines(shown.query("model != 'equal-weights'"))
results.add_verdicts(ratios)
says = {(row.protocol, row.target): finding(row) for row in ratios.itertuples()}

stars = headline.query("variant == 'main'")[["protocol", "model", *KEY[1:], "reported"]]
fig = plots.ladder(errors.query("model != 'equal-weights'").merge(stars, how="left"))
page.figure(fig, "Mean absolute error of ELBP and its baselines in each test.")
elbp = sbp.xs("elbp", level="model")
page.found(
    f"The SBP error grows from {sbp['paper', 'elbp']:.1f} mmHg to {sbp['time', 'elbp']:.1f} later in time, "
    f"and to {sbp['subject', 'elbp']:.0f} on new people. A calibration brings it down to "
    f"{sbp['calibrated', 'elbp']:.0f} mmHg, "
    f"and simply holding the calibration gives {sbp['calibrated', 'last-calibration']:.0f}.",
    {
        "the error grows": elbp["paper"] < elbp["time"] < elbp["subject"],
        "a calibration helps": elbp["calibrated"] < elbp["subject"],
    },
)

# %% tags=["hide-input"]
on_new = page.pick(ratios, protocol="subject", target="sbp")
page.verdicts(ratios, "ELBP's error divided by that of the strongest baseline.")
page.recorded_beside(results, variant="main", metric="mae", target="sbp", model="elbp")
if is_real:
    page.found(
        "ELBP is never clearly better than its baseline, by [the book's rule](../../book/verdicts.md). For SBP "
        "under the random split it is worse, though "
        "[not if the segments are a minute apart](#did-our-own-choices-decide-the-result). On new people its "
        "error is also the larger, but with so few people a small change of setting can move the verdict between "
        "“Inconclusive” and “Worse”. Only later in time is its error below the baseline's, and it would take more "
        "people to confirm that gain.\n\n"
        "Did the authors really split at random? A split in time also gives errors close to the printed ones, so "
        "they may have split that way, and their result would then be the more useful one. On our "
        "data, a split by people gives nothing like them.",
        {
            "ELBP is clearly better in no test": "better" not in says.values(),
            "it is worse for SBP at random": says["paper", "sbp"] == "worse",
            "it is ahead only later in time": (
                (ratios["value"] < 1) == (ratios["protocol"] == "time")
            ).all(),
            "new people are near “Worse”": 0.85 < on_new.ci_low < 1.15,
            "a split in time is near the printed error": 4 < sbp["time", "elbp"] < 7,
        },
    )
else:
    page.say("*Our account of these verdicts needs MIMIC-I, so it is left out here.*")

# %% [markdown]
# ### Does the ensemble beat its best member?
#
# The paper's main claim is that the ensemble has a better score than each member, for three pressures
# on seven measures. We count those wins under the random split. The seven measures all describe the
# same errors, though, so the size of the lead tells us more than the count does. For that we take the
# member with the least error in each test. Choosing it afterwards favours that member a little.

# %% tags=["hide-input"]
merit = seven.drop(NAIVE, level=1) * [1, -1, -1, -1, -1, 1, 1]
best_member = merit.drop("elbp", level=1).groupby(level=0).max().loc[TARGETS]
wins = (merit.xs("elbp", level=1) > best_member).to_numpy()
gaps = []
compared = tested.query("protocol != 'calibrated' and target in @PRESSURES")
for _, rows in compared.groupby(["protocol", "target"], sort=False):
    each = score_predictions(rows.query("model in @members")).set_index("model")
    best = each["value"].idxmin()
    pair = rows.query("model in ['elbp', @best]").replace({best: "best-member"})
    gaps.append(compare_models(pair, "best-member"))
gaps = pd.concat(gaps, ignore_index=True)
results.add_table(gaps)
page.score_table(
    gaps, "protocol", "target", "ELBP's MAE divided by its best member's.", 2
)
gap = page.pick(gaps, protocol="paper", target="sbp")
page.found(
    f"Under the random split the ensemble comes first in {wins.sum()} of the {wins.size} comparisons, "
    f"which supports the paper. For SBP it takes {1 - gap.value:.0%} off the best member's error. "
    "On new people, where the paper claims no lead, we see no clear one.",
    {
        "it mostly comes first": wins.mean() > 0.75,
        "new people show no lead": (
            gaps.query("protocol == 'subject'")["ci_high"] > 1
        ).all(),
    },
)

# %% [markdown]
# ### Algorithm 3: from raw signals to pressures
#
# A fitted model needs no ABP. We hand the bare ECG and PPG of the cohort's first record to two models.
# One trained on the start of this record, and the other has never met this person.


# %%
def estimate_pressures(models, ecg, ppg):
    channels, roles = {"ECG": ecg, "PPG": ppg}, {"ecg": "ECG", "ppg": "PPG"}
    bare = data.Recording("bare", channels, roles)
    rows = feature_table(bare, segment_s=segment_s).set_index("time_s")
    return pd.DataFrame({t: models[t].predict(rows[NAMES]) for t in models}, rows.index)


# %% tags=["hide-input"]
subject = table["subject"].iloc[0]
source, own = cohorts.recording(subject), tested.query("subject == @subject")
start_s = max(source.duration_s - 3600, 0)
hour = source.between(start_s, source.duration_s)
truth = feature_table(hour, segment_s=segment_s).set_index("time_s")
unseen_s = max(own.query("protocol == 'time'")["time_s"].min() - start_s, 0)
tracks, missed = {}, {}
for rung in ("time", "subject"):
    fold = own.query("protocol == @rung")["fold"].iloc[0]
    models = {t: stricter.fitted[rung, "elbp", t][fold] for t in PRESSURES}
    tracks[rung] = estimate_pressures(models, hour.ecg, hour.ppg)
    missed[rung] = (tracks[rung]["sbp"] - truth["sbp"]).loc[unseen_s:].abs().mean()

# %% tags=["hide-input"]
LOOKS = {"time": ("C4.", "Knows this person"), "subject": ("C5.", "Never met them")}
fig, axes = plots.figure(2, height=4.8, sharex=True)
for ax, target in zip(axes, PRESSURES, strict=True):
    ax.axvspan(0, unseen_s / 60, color="k", alpha=0.07, lw=0, label="Training part")
    ax.plot(truth.index / 60, truth[target], "k", label="Arterial line")
    for rung, (dots, name) in LOOKS.items():
        ax.plot(tracks[rung].index / 60, tracks[rung][target], dots, ms=4, label=name)
    ax.set_ylabel(f"{target.upper()} (mmHg)")
axes[1].set_xlabel("Time (min)")
plots.legend(fig)
page.figure(
    fig, f"Pressures estimated from the ECG and PPG alone, for record {subject}."
)
page.found(
    "In the shaded part the first model is recalling its training rows. After that, its SBP error is "
    f"{missed['time']:.1f} mmHg. The model that never met this person does worse, at {missed['subject']:.1f}.",
    {"it does worse": missed["subject"] > missed["time"]},
)

# %% [markdown]
# ## What to take away
#
# - Stacking weighs its members by their errors on held-out rows. If those rows come from the training
#   people, the weights suit those people.
# - The paper's small errors are reproduced under a random split. But copying the same person's nearest
#   segment does at least as well, with no signal.
# - Combining five models brings a small gain for people whom they know. It does not make them work
#   for a new person.
#
# The [previous page](2_selection.ipynb#for-the-referee) answers the paper's claims about the features.


# %% tags=["hide-input"]
def as_printed(cohort, metric):
    if people.get(cohort, 0) < 5:
        return (
            f"We have {people.get(cohort, 0)} of these people, which is too few",
            None,
        )
    found, theirs = ours[cohort, metric][TARGETS], printed[cohort, metric][TARGETS]
    holds = found <= 1.2 * theirs if metric == "mae" else found >= theirs - 5
    allowed = "a fifth more" if metric == "mae" else "5 points less"
    values = ", ".join(found.map("{:.1f}".format))
    return f"{values}, on {people[cohort]} people. We allow {allowed}", holds.all()


claims = {
    "On lead II the MAE is 5.04, 2.72 and 3.81 mmHg (SBP, DBP, MAP)": as_printed(
        "lead-II", "mae"
    ),
    "On lead III it is 3.94, 1.80 and 3.12 mmHg": as_printed("lead-III", "mae"),
    "On lead III, 77%, 92% and 82% are within 5 mmHg": as_printed(
        "lead-III", "within_5"
    ),
    "The ensemble scores better than each member, on all seven measures": (
        f"It does in {wins.sum()} of {wins.size} comparisons, with "
        f"{mae['elbp']:.1f} mmHg against {best_mae:.1f} for SBP",
        wins.all(),
    ),
    "It beats the best published methods": ("Our copy ends before it names them", None),
}
page.claims(dataset, claims)
if is_real:
    page.confirm(
        {
            "the errors on lead II are reproduced": as_printed("lead-II", "mae")[1],
            "combining the models brings a small gain": 0.9 < gap.value < 0.99,
        }
    )

# %% tags=["summary"]
if is_real:
    page.found(
        f"With segments split at random, as we assume the paper did, the SBP error here is "
        f"**{sbp['paper', 'elbp']:.1f} mmHg**, even less than it prints. But copying the same person's nearest "
        f"segment in time gives {sbp['paper', 'nearest-in-time']:.1f}. For people it has not seen, ELBP's error is "
        f"**{sbp['subject', 'elbp']:.0f} mmHg**, and guessing everyone's mean gives {sbp['subject', 'mean']:.0f}.",
        {
            "it is less than printed": elbp["paper"] < printed["main", "mae", "sbp"],
            "copying does better": sbp["paper", "nearest-in-time"] < elbp["paper"],
            "the mean does better": sbp["subject", "mean"] < elbp["subject"],
        },
    )
else:
    page.say(
        f"On simulated people, ELBP's SBP error is **{sbp['paper', 'elbp']:.1f} mmHg** on random segments, and "
        f"{sbp['subject', 'elbp']:.1f} on new people."
    )

# %% [markdown]
# ## Check yourself
#
# <details class="bp-fold"><summary>Why are the weights not fitted on the members' own training estimates?</summary>
#
# The nearest neighbour of a training row is that row itself, so that member would look perfect and
# take all the weight.
#
# </details>
#
# <details class="bp-fold"><summary>Where would the search look next if κ were 0?</summary>
#
# At the top of the expected score, however little is known elsewhere. It could then keep trying
# settings near its best trial, and miss a better region.
#
# </details>
#
# <details class="bp-fold"><summary>Can an ensemble be worse than its best member?</summary>
#
# Yes, when the weights were learnt on an easier task than the test. Folds of random rows favour the
# members that remember, and remembering is no help with a new person.
#
# </details>

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# The paper's MAP is (SBP + 2 DBP) / 3. Applying that formula to the estimates gives a MAP whose MAE
# cannot exceed the same formula applied to the two MAEs. What is that limit for the printed lead-III errors?
# In `at_random.predictions`, does our MAP model beat the formula?


# %% tags=["solution"]
def by_formula(values):
    return (values["sbp"] + 2 * values["dbp"]) / 3


limit = by_formula({"sbp": 3.936, "dbp": 1.802})  # as printed
print(f"The limit is {limit:.2f} mmHg.")

rows = at_random.predictions.query("model == 'elbp'")
rows = rows.assign(error=rows["estimate"] - rows["reference"])
misses = rows.pivot(index=["fold", "row"], columns="target", values="error")
formula, own_model = by_formula(misses).abs().mean(), misses["map"].abs().mean()
print(f"Here the formula gives {formula:.2f} mmHg, and the MAP model {own_model:.2f}.")

# %% tags=["solution", "hide-input"]
theirs = printed["lead-III", "mae", "map"]
page.found(
    f"The paper prints {theirs:.2f} for MAP, so the formula would have served it better. "
    "Here the two are close.",
    {
        "the formula would serve better": limit < theirs,
        "the two are close": abs(formula / own_model - 1) < 0.2,
    },
)

# %% [markdown] tags=["exercise"]
# Take the first training and test rows from `split.split(table)`. How often does a test segment have a
# training segment of the same person right beside it?

# %% tags=["solution"]
train, test = next(split.split(table))
asked, known = (table.iloc[rows].sort_values("time_s") for rows in (test, train))
known = known.assign(copied_s=known["time_s"])
both = pd.merge_asof(asked, known, on="time_s", by="subject", direction="nearest")
is_next = (both["time_s"] - both["copied_s"]).abs() <= segment_s
print(f"{is_next.mean():.0%} of the test segments have such a neighbour.")

# %% tags=["solution", "hide-input"]
page.found(
    "So the pressure that the baseline copies is usually only one segment away.",
    is_next.mean() > 0.8,
)

# %% [markdown]
# ## For the referee
#
# The lesson ends here. The rest is for checking our work.

# %% [markdown]
# ### Did our own choices decide the result?
#
# We test three of them, for SBP.
#
# - **The spacing.** Our segments follow each other without a break, which makes the nearest one a very
#   strong baseline. The paper does not say how many it took from each record. So we keep only every
#   sixth segment, one a minute, and split those at random. This run has no search.
# - **The inner folds.** Plain folds hold the same people on both sides, so the weights favour the
#   members that remember best. Folds of whole people (grouped cross-validation) might serve a new person
#   better. We try them, holding out a fifth of the people at a time, and pool several such draws.
# - **The budget.** Our search is short and our members are small. In the `full` profile, the first random
#   split is fitted with large members and the paper's whole search.

# %% tags=["hide-input"]
sparse = run_ladder(
    table.iloc[::6],
    {"elbp": unsearched},
    NAMES,
    "sbp",
    "paper",
    paper=replace(split, repeats=2 * repeats),
    nearest_in_time=True,
    seed=seed,
    n_jobs=-1,
).predictions
grouped = run_ladder(
    table,
    {"elbp": brief},
    NAMES,
    ["sbp"],
    ["subject"],
    repeats=1 if is_full else repeats,  # one draw of `full` already takes minutes
    seed=seed,
    max_fit_rows=most_rows,
    n_jobs=-1,
).predictions
first = at_random.predictions.query("repeat == 0 and target == 'sbp'")
if profile == "full":
    first = run_ladder(
        table,
        {"elbp": ElbpRegressor(random_state=seed)},
        NAMES,
        "sbp",
        "paper",
        paper=replace(split, repeats=1),
        nearest_in_time=True,
        seed=seed,
    ).predictions
runs = {"every-sixth": sparse, "grouped-folds": grouped, "first-split": first}
varied = {name: against_baselines(rows) for name, rows in runs.items()}
for name, rows in runs.items():
    results.add_table(score_predictions(rows), variant=name)
    results.add_verdicts(varied[name], variant=name)

# %% tags=["hide-input"]
first_two = {name: varied[name] for name in ("every-sixth", "grouped-folds")}
caption = "ELBP's error divided by the baseline's, under the first two changes."
page.verdicts(first_two, caption, key="variant")
spaced = score_predictions(sparse).set_index("model")["value"]
after = {name: finding(ratio.iloc[0]) for name, ratio in varied.items()}
if is_real:
    page.found(
        f"The spacing changes the verdict. With segments a minute apart, ELBP's MAE is {spaced['elbp']:.1f} mmHg, "
        f"much as printed, and the nearest segment's is {spaced['nearest-in-time']:.1f}. On these fewer rows we can "
        "no longer say which is better. Grouped folds do not make ELBP better than the mean on new people.",
        {
            "the verdict changes": after["every-sixth"] != says["paper", "sbp"],
            "neither is clearly better": after["every-sixth"] == "unclear",
            "the error is much as printed": 4 < spaced["elbp"] < 6.5,
            "grouped folds bring no clear gain": after["grouped-folds"] != "better",
        },
    )

# %% tags=["hide-input"]
recorded = recorded_figures("elbp").query(
    "variant == 'first-split' and metric == 'mae'"
)
by_profile = recorded.query("dataset == 'mimic1' and model == 'elbp'").set_index(
    "profile"
)
short, long = by_profile.loc[["standard", "full"], "value"]
page.found(
    "The budget hardly matters. The `full` profile is too slow for every build, so we quote "
    f"[its record](../../book/verdicts.md#does-a-longer-run-change-anything): on that split of "
    f"MIMIC-I it gives {long:.2f} mmHg, and our short search gives {short:.2f}.",
    abs(long / short - 1) < 0.1,
)

# %% [markdown]
# ### Table 5: the ensemble and its members
#
# The paper's seven measures are ACC, MAE, [MAPE](../../book/glossary.md#term-MAPE), the mean squared
# error, [RMSE](../../book/glossary.md#term-RMSE), [R²](../../book/glossary.md#term-R%C2%B2) and
# [Spearman's ρ](../../book/glossary.md#term-Spearman%27s%20%CF%81) (SRC). We counted the ensemble's
# wins from this table. Our copy of the paper ends before its own, so there are no printed cells to
# set beside ours.

# %% tags=["hide-input"]
cells = seven.set_axis(["ACC, %", "MAE", "MAPE, %", "MSE", "RMSE", "R²", "SRC"], axis=1)
page.table(cells, "Table 5: segments at random. Errors are in mmHg.")

# %% [markdown]
# ### What the search and the weights did

# %% tags=["hide-input"]
fitted, RUNGS = at_random.fitted | stricter.fitted, ["paper", "time", "subject"]
fig, (left, right) = plots.figure(1, 2, height=3.4, width_ratios=[2, 3])
for name, trials in fitted["paper", "elbp", "sbp"][0].trials_.items():
    number, ink = trials.index + 1, plots.colour(name)
    left.plot(number, trials["loss"], "o", color=ink, markersize=4)
    left.step(number, trials["loss"].cummin(), where="post", color=ink, label=name)
left.set(xlabel="Trial", ylabel="Cross-validated MAE (mmHg)", title="One search")
left.locator_params(axis="x", integer=True)
leaders = set()
for place, rung in enumerate(RUNGS):
    weights = pd.DataFrame([one.weights_ for one in fitted[rung, "elbp", "sbp"]])
    leaders.add(weights.mean().idxmax())
    for offset, (name, values) in enumerate(weights.items(), start=-2):
        right.bar(place + 0.16 * offset, values.mean(), 0.15, color=plots.colour(name))
        right.plot([place + 0.16 * offset] * len(values), values, "k.", markersize=3)
right.axhline(0, color="k", linewidth=0.6)
right.set(xticks=range(3), xticklabels=RUNGS, ylabel="Weight", title="The weights")
plots.legend(fig, ncols=5)
page.figure(
    fig, "For SBP: each member's trials and best so far, and its weight in each fit."
)

# %% tags=["hide-input"]
equal = sbp.xs("equal-weights", level="model") / elbp
page.found(
    "On the right, each dot is one fit. Nearest neighbours, the member that remembers best, gets the "
    "most weight in every test. Learning the weights helps a little under "
    f"the random split, where equal weights would give {sbp['paper', 'equal-weights']:.1f} mmHg in "
    f"place of {sbp['paper', 'elbp']:.1f}. On new people it makes little difference: "
    f"{sbp['subject', 'equal-weights']:.0f} in place of {sbp['subject', 'elbp']:.0f}.",
    {
        "nearest neighbours gets the most weight in every test": leaders == {"knn"},
        "learning the weights helps a little": 1 < equal["paper"] < 1.3,
        "it makes little difference on new people": abs(equal["subject"] - 1) < 0.1,
    },
)

# %% [markdown]
# ### The whole records
#
# If you have the paper's records from the MIMIC Database, open this notebook or the previous one
# and set `records_dir` in its first code cell to their folder. Files named like `039.hea` or
# `039m.hea` are matched to the paper's two lists and read on the lead that it names. Any that
# cannot be used are listed. All 53 would give some half a million segments, too many for MIC and
# the SVR, so `per_record` of them are taken from each, evenly spread.
#
# ### Departures from the paper
#
# | The paper | This chapter | Why |
# |---|---|---|
# | 30 guided trials, 10 folds, 10 repeats | 3 guided trials, 3 folds, 3 repeats, and 1 repeat for the two lead sets; no search and 1,000 training rows on the stricter tests. `full` has the search and every row there too, adds one fit for SBP at the paper's budget, and `whole_budget` uses it throughout | That would take some days of one core on `mimic1`. So short a search does little more than check our starting values |
# | No search ranges, sizes or first trials are given | Our ranges; a starting value, then 1 random trial (4 at the paper's budget). The forest has 20 trees, LightGBM 50 and the MLP 30 epochs; at the paper's budget, 200, 300 and 300 | The small members are weaker, the MLP most of all |
# | How the k-NN weights its neighbours is not said | By inverse distance | Our choice |
# | Only features are said to be scaled | The members also learn the pressure as a z-score | The SVR and MLP then need one set of ranges for all three pressures |
# | How the 7.2 : 0.8 : 2 split is drawn is not said | Segments at random, with splits in time and by people beside that | Nothing is said of keeping people or times apart |
# | How many segments are taken from a record is not said | Every clean one, with every sixth beside that | The spacing decides how strong the nearest segment is as a baseline |
# | Two cohorts, each by itself | One cohort of all our people, with the two lead sets beside it | Two people are too few for a ladder. An hour of a person probably varies less than a day does, which would make our random split easier |
# | One lead-II record's name is illegible in our copy | That list has 45 of the 46 | We do not guess it |
# | A model of its own for MAP | The same | Its printed MAP error is larger than it need be: see the first exercise |
# | No baseline | Everyone's mean, own mean, nearest in time and held calibration | An error means little without one |

# %% tags=["remove-cell"]
results.save(results_path)
