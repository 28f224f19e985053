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
# # ELBP: the ensemble
#
# The paper tunes five unlike regressors on the [selected features](2_selection.ipynb), and learns a
# weight for each. It reports that the weighted sum beats every one of them, on all seven measures.
#
# **You will learn** how to weigh several models by their errors on rows that they did not see, and
# what those weights are worth on a new person.

# %% tags=["parameters"]
# Needs this book's own bplib, not the PyPI one: pip install git+REPOSITORY_ADDRESS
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
import numpy as np
import pandas as pd
from scipy.stats import spearmanr
from sklearn.base import clone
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
    verdict,
)
from bplib.features.segments import FEATURES, feature_table
from bplib.labels import label
from bplib.models.elbp import ElbpRegressor, elbp_members
from bplib.publishing import page
from bplib.studies.elbp_cohorts import load_cohorts, read_cohorts

if records_dir:
    dataset, cohorts = (
        "own",
        read_cohorts(records_dir, segment_s=segment_s, per_record=per_record),
    )
    for failure in cohorts.failures:
        page.say(f"Left out: `{failure}`")
else:
    dataset = data.choose_dataset("mimic1", data_dir=data_dir, simulated=simulated)
    cohorts = load_cohorts(dataset, data_dir, segment_s=segment_s)
table = cohorts.tables["main"]
results = Results("elbp", dataset, profile)
TARGETS, NAMES = ["sbp", "dbp", "map"], list(FEATURES)

# %% [markdown]
# ## The method
#
# ### Five members
#
# An [ensemble](../../book/glossary.md#term-Ensemble) combines several models. It gains when its
# members are good, and err in different ways. The paper takes one from each of five families.
#
# | Member | Answers with |
# |---|---|
# | [Random forest](../../book/glossary.md#term-Random%20forest) | the mean of many trees |
# | Nearest neighbours | the mean of the most similar training rows |
# | [SVR](../../book/glossary.md#term-SVR) | a sum of bumps |
# | LightGBM | [boosted](../../book/glossary.md#term-Boosting) trees |
# | [Neural network](../../book/glossary.md#term-MLP) | a weighted sum of bent lines |
#
# Each has settings to choose.

# %% tags=["hide-input"]
members = elbp_members(small=not whole_budget)
ranges = {
    (name, setting): {
        "from": f"{span.low:g}",
        "start": f"{span.start:g}",
        "to": f"{span.high:g}",
    }
    for name, (_, space) in members.items()
    for setting, span in space.items()
}
page.table(
    pd.DataFrame(ranges).T,
    "The settings searched, each on a logarithmic scale.",
    folded=True,
)

# %% [markdown]
# ### Algorithm 1: the search
#
# To try one choice of settings $\lambda$ costs a whole
# [cross-validation](../../book/glossary.md#term-Cross-validation), so the search chooses its trials
# with care. It draws a smooth curve through the scores so far, called a Gaussian process. For any
# untried $\lambda$, that gives an expected score $\mu$ and an uncertainty $\sigma$. The next trial
# goes where the score could be highest:
#
# $$
# \lambda_\text{next} = \arg\max_\lambda\; \mu(\lambda) + \kappa\,\sigma(\lambda).
# $$
#
# So it favours settings that look good, or are little known. We use $\kappa = 2.576$.
#
# ### Algorithm 2: the weights
#
# The ensemble is a weighted sum of its members $f_j$. Learning the weights is called
# [stacking](../../book/glossary.md#term-Stacking). It has one trap: on its own training rows, the
# member that remembers best looks perfect. So the weights $w$ are fitted to $z_{nj}$, the estimate
# that member $j$ made for row $n$ while that row was held out:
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
for (name, curve), dashes in zip(
    library.predict_members(along).items(), ["--", ":"], strict=True
):
    ax.plot(along, curve, dashes, color=plots.colour(name), label=name)
ax.plot(along, library.predict(along), color="k", label="Their weighted sum")
ax.set(xlabel="A feature", ylabel="SBP (mmHg)")
ax.legend(ncols=2)
page.figure(fig, "Stacking a stiff model and a jumpy one.")

# %% [markdown]
# The line misses the wiggle, and the neighbours chase the noise. Their sum lies between the two.
#
# `ElbpRegressor` scales, selects, searches and weights inside `fit`, so none of that can see a test
# row. Each pressure gets a model of its own.

# %% tags=["hide-input"]
PAPERS_BUDGET = {"n_random": 4, "n_iter": 30, "cv": 10}
budget = PAPERS_BUDGET if whole_budget else {"n_random": 1, "n_iter": 3, "cv": 3}
repeats = 10 if whole_budget else 3
model = ElbpRegressor(
    members, theta=0.5, max_correlation=0.9, random_state=seed, **budget
)
# Holding out each person takes many fits. In `standard` those are cut short.
brief, most_rows = clone(model).set_params(n_iter=0), 1000
if whole_budget or profile == "full":
    brief, most_rows = model, None


def climb(rows, rungs, repeats, targets=TARGETS, model=model, most_rows=None):
    # 7.2 : 0.8 : 2. The validation rows served on the previous page, and sit out here.
    paper = RandomRows(repeats, test_share=0.2, unused_share=0.08, seed=seed)
    options = {
        "paper": paper,
        "people": each_person_out(rows),
        "seed": seed,
        "n_jobs": -1,
    }
    options |= {
        "nearest_in_time": True,
        "group_inner_folds": False,
        "max_fit_rows": most_rows,
    }
    return run_ladder(
        rows, {"elbp": model}, NAMES, targets, rungs, keep_fitted=True, **options
    )


PRESSURES = ["sbp", "dbp"]
ladders = {"main": climb(table, ["paper"], repeats)}
for name in [name for name in cohorts.tables if name != "main"]:
    ladders[name] = climb(
        cohorts.tables[name], ["paper"], repeats if whole_budget else 1
    )
stricter = climb(
    table, ["time", "subject", "calibrated"], repeats, PRESSURES, brief, most_rows
)
fitted = ladders["main"].fitted | stricter.fitted

# %% tags=["hide-input"]
fig, (left, right) = plots.figure(1, 2, height=3.4, width_ratios=[2, 3])
for name, trials in fitted["paper", "elbp", "sbp"][0].trials_.items():
    number, ink = trials.index + 1, plots.colour(name)
    left.plot(number, trials["loss"], "o", color=ink, markersize=4)
    left.step(number, trials["loss"].cummin(), where="post", color=ink, label=name)
left.set(
    xlabel="Trial", ylabel="Cross-validated MAE (mmHg)", title="One search for SBP"
)
left.locator_params(axis="x", integer=True)

RUNGS = ["paper", "time", "subject"]
weights = {
    (rung, target): pd.DataFrame([one.weights_ for one in fitted[rung, "elbp", target]])
    for rung in RUNGS
    for target in (TARGETS if rung == "paper" else PRESSURES)
}
for place, rung in enumerate(RUNGS):
    for offset, (name, values) in enumerate(weights[rung, "sbp"].items()):
        x = place + (offset - 2) * 0.16
        right.bar(x, values.mean(), 0.15, color=plots.colour(name))
        right.plot(np.full(len(values), x), values, "k.", markersize=3)
right.axhline(0, color="k", linewidth=0.6)
right.set_xticks(range(3), ["paper's split", "later in time", "new people"])
right.set(ylabel="Weight", title="Learnt weights for SBP; a dot a fit")
fig.legend(loc="outside lower center", ncols=5)
page.figure(
    fig,
    "Each member's trials and best so far (left), and the weights they earn (right).",
)

mean_weights = pd.DataFrame({t.upper(): weights["paper", t].mean() for t in TARGETS}).T
page.table(
    mean_weights,
    f"The weights under the paper's split, averaged over {repeats} repeats.",
    folded=True,
)

# %% [markdown]
# On the right, each dot is one fit. Where the dots of a bar lie far apart, that weight depends on
# which rows happened to be in training.
#
# ## The paper's tables and figures
#
# ### Table 5: the ensemble and its members
#
# The paper has seven measures: the per cent of errors within 5 mmHg (ACC),
# [MAE](../../book/glossary.md#term-MAE), [MAPE](../../book/glossary.md#term-MAPE), the mean squared
# error, [RMSE](../../book/glossary.md#term-RMSE), [R²](../../book/glossary.md#term-R%C2%B2) and
# [Spearman's ρ](../../book/glossary.md#term-Spearman%27s%20%CF%81) (SRC). Our copy ends before the
# table itself, so there are no printed cells to set beside ours. We add three
# [baselines](../../book/glossary.md#term-Baseline) that ignore the signals: everyone's mean, each
# person's own mean, and their training segment that is nearest in time.

# %% tags=["hide-input"]
tested = pd.concat(
    [ladders["main"].predictions, stricter.predictions], ignore_index=True
)
by_member = []
for (rung, target, fold), rows in tested.query(
    "model == 'elbp' and protocol in @RUNGS"
).groupby(["protocol", "target", "fold"], sort=False):
    estimates = fitted[rung, "elbp", target][fold].predict_members(
        table.loc[rows["row"], NAMES]
    )
    by_member += [
        rows.assign(model=name, estimate=estimates[name].to_numpy()) for name in members
    ]
everyone = pd.concat([*by_member, tested], ignore_index=True)

SEVEN = {
    name: metrics.metric(name)
    for name in ["within_5", "mae", "mape", "mse", "rmse", "r2"]
}
SEVEN["src"] = lambda y, p, mean: spearmanr(y, p).statistic if np.ptp(p) else np.nan
seven = score_predictions(everyone.query("protocol == 'paper'"), SEVEN)

# %% tags=["hide-input"]
wide = seven.pivot(index=["target", "model"], columns="metric", values="value")[
    list(SEVEN)
]
NAIVE = ["nearest-in-time", "own-mean", "mean"]
wide = wide.reindex(pd.MultiIndex.from_product([TARGETS, [*members, "elbp", *NAIVE]]))
page.table(
    wide.rename(index=str.upper, level=0).set_axis(
        ["ACC, %", "MAE", "MAPE, %", "MSE", "RMSE", "R²", "SRC"], axis=1
    ),
    f"Table 5: segments at random, {repeats} splits pooled. Errors are in mmHg.",
    folded=True,
)
errors = wide.loc["sbp", "mae"]
fig, ax = plots.figure(height=2.8)
bars = ax.barh(errors.index, errors, color=list(map(plots.colour, errors.index)))
ax.bar_label(bars, fmt=" %.1f")
ax.set(xlabel="Mean absolute error of SBP (mmHg)", ylim=(len(errors) - 0.4, -0.6))
page.figure(fig, "One column of Table 5: the members, the ensemble and the baselines.")
merit = wide.drop(NAIVE, level=1) * [1, -1, -1, -1, -1, 1, 1]
best_member = merit.drop("elbp", level=1).groupby(level=0).max().loc[TARGETS]
wins = merit.xs("elbp", level=1) > best_member
page.say(
    f"The ensemble beats every member in {wins.sum().sum()} of the {wins.size} cases; in the paper, in all. "
    "Now look at the first baseline, which only copies the same person's nearest segment."
)
results.add_table(seven.query("model in @members and metric == 'mae'"))

# %% [markdown]
# ### The printed figures
#
# The abstract gives the MAE for both of the paper's sets, and the text gives ACC for the lead-III
# set. We set our main cohort beside the larger, lead-II set.

# %% tags=["hide-input"]
PRINTED = {  # SBP, DBP, MAP
    ("lead-III", "mae"): (3.936, 1.802, 3.121),
    ("lead-III", "within_5"): (76.56, 92.32, 81.92),
    ("lead-II", "mae"): (5.039, 2.722, 3.812),
    ("main", "mae"): (5.039, 2.722, 3.812),
}
printed = pd.DataFrame(PRINTED, index=TARGETS).unstack()
printed = printed.rename_axis(["variant", "metric", "target"]).rename("reported")
scores = pd.concat(
    [
        score_predictions(
            tested if name == "main" else ladder.predictions, ["mae", "within_5"]
        ).assign(variant=name)
        for name, ladder in ladders.items()
    ],
    ignore_index=True,
).join(printed, on=["variant", "metric", "target"])
headline = (scores["protocol"] == "paper") & (scores["model"] == "elbp")
scores["reported"] = scores["reported"].where(headline)
results.add_table(
    scores[headline | ((scores["variant"] == "main") & (scores["metric"] == "mae"))]
)

rows = scores[headline].rename(columns={"reported": "printed", "value": "ours"})
wide = rows.pivot(
    index=["metric", "variant"], columns="target", values=["printed", "ours"]
)
wide = wide.swaplevel(axis=1)[TARGETS].rename(columns=str.upper, level=0)
sizes = {
    name: f"{label(name)}, n = {t['subject'].nunique()}"
    for name, t in cohorts.tables.items()
}
wide = wide.rename(index=sizes | {"mae": "MAE, mmHg", "within_5": "ACC, %"})
page.table(
    wide.rename_axis(index=[None] * 2, columns=[None] * 2),
    "ELBP on segments drawn at random, as printed and here; n counts our people.",
)

# %% [markdown]
# Under the paper's split our errors are about as small as the printed ones, or smaller. The
# question is why.
#
# ## The ladder
#
# Under a random split, most test segments have a training segment from the same person a few
# seconds away. The stricter rungs of the [ladder](../../book/glossary.md#term-Ladder) take that
# help away, and everything is fitted afresh on each.
#
# - **Later in time:** train on the first 70% of everyone's segments, and test on the rest.
# - **New people:** hold out each person in turn.
# - **New, calibrated:** the same, but shifted to be right over each new person's first minute. Its
#   baseline just holds that minute's pressure.
#
# The weights use plain folds, as in the paper. To save time on these rungs, the `standard`
# [profile](../../book/glossary.md#term-Profile) has no search and fits on 1,000 evenly spaced rows.
# The paper claims nothing about new people, so its own split is the rung nearest to its claim. The
# words follow [the book's one rule](../../book/verdicts.md).

# %% tags=["hide-input"]
ratios = against_baselines(tested.query("target in @PRESSURES"))
results.add_verdicts(ratios)

# %% tags=["hide-input"]
main = scores.query("variant == 'main' and metric == 'mae'")
fig = plots.ladder(main, targets=PRESSURES)
page.figure(
    fig, "Mean absolute error of ELBP and its baselines on each rung of the ladder."
)


def by_rung(rows, text):
    wide = rows.assign(text=text).pivot(
        index="protocol", columns="target", values="text"
    )
    wide = wide.loc[rows["protocol"].unique(), PRESSURES]
    return wide.rename(columns=str.upper).rename_axis(index=None, columns=None)


page.verdicts(ratios, "ELBP's mean absolute error against the strongest baseline.")
page.recorded_beside(
    results, variant="main", metric="mae", target="sbp", model=["elbp", *NAIVE]
)

# %% [markdown]
# The error is least where the test rows lie among the training rows, and greatest on new people.
#
# Holding a person out moves the training mean away from them. With 15 people that adds about 7% to
# the error of the mean, and the members that lean on the training level pay the same price.
#
# ### Two choices of ours, tested
#
# Plain folds hold the same people on both sides, so the weights favour the members that remember
# best. Would folds of whole people serve a stranger better? We try that for SBP, on five folds.
#
# And does our short search sell the method short? We fit the first split once more. In the `full`
# profile this fit has the paper's whole budget, and the
# [two profiles stand side by side](../../book/verdicts.md#does-a-longer-run-change-anything).

# %% tags=["hide-input"]
grouped = run_ladder(
    table,
    {"elbp": brief},
    NAMES,
    ["sbp"],
    ["subject"],
    seed=seed,
    max_fit_rows=most_rows,
    n_jobs=-1,
)

patient = model
if profile == "full":
    patient = ElbpRegressor(elbp_members(), random_state=seed, **PAPERS_BUDGET)
first_split = climb(table, ["paper"], 1, ["sbp"], patient)

# %% tags=["hide-input"]
for variant, run in {"grouped-folds": grouped, "first-split": first_split}.items():
    results.add_table(score_predictions(run.predictions), variant=variant)
    results.add_verdicts(against_baselines(run.predictions), variant=variant)
page.say(
    f"With folds of whole people, ELBP is {verdict(against_baselines(grouped.predictions).iloc[0])}. "
    "That is one draw of the folds, in which three people at a time must set five weights. On the "
    f"first split, in the `{profile}` profile, it is "
    f"{verdict(against_baselines(first_split.predictions).iloc[0])}."
)

# %% [markdown]
# ### Does the ensemble beat its best member?
#
# We take the member with the least test error, which hindsight favours a little, and compare the
# two on the same resampled people.

# %% tags=["hide-input"]
gaps = []
for _, rows in everyone.query("protocol in @RUNGS and target in @PRESSURES").groupby(
    ["protocol", "target"], sort=False
):
    errors = (rows["estimate"] - rows["reference"]).abs().groupby(rows["model"]).mean()
    best = errors[list(members)].idxmin()
    pair = rows.query("model in ['elbp', @best]").replace(
        {"model": {best: "best-member"}}
    )
    gaps.append(compare_models(pair, "best-member").assign(best=best))
gaps = pd.concat(gaps, ignore_index=True)
results.add_table(gaps)

rows = pd.concat(by_member).groupby(
    ["protocol", "target", "repeat", "row", "subject"], sort=False
)
equal = (
    rows[["reference", "estimate"]].mean().reset_index().assign(model="equal-weights")
)
equal = score_predictions(equal)
results.add_table(equal)

# %% tags=["hide-input"]
page.table(
    by_rung(gaps, page.with_interval(gaps, 2) + " " + gaps["best"].map(label)),
    "ELBP's MAE over that of its best member. Below 1, the ensemble is better.",
)
found = gaps.apply(finding, axis=1)
page.say(
    f"Of these {len(gaps)} cases the ensemble is shown to be better than its best member in "
    f"{(found == 'better').sum()}, and worse in {(found == 'worse').sum()}."
)
sbp = (
    pd.concat([main, equal])
    .query("target == 'sbp'")
    .set_index(["protocol", "model"])["value"]
)
swing = {rung: np.ptp(weights[rung, "sbp"].to_numpy(), axis=0).max() for rung in RUNGS}
page.say(
    f"Are the weights worth learning? From fit to fit an SBP weight moves by up to "
    f"{swing['paper']:.2f} under the paper's split, and by up to {swing['subject']:.2f} on new "
    "people. Equal weights would give an SBP error "
    f"of {sbp['paper', 'equal-weights']:.1f} mmHg on the first and "
    f"{sbp['subject', 'equal-weights']:.1f} on the second, against ELBP's "
    f"{sbp['paper', 'elbp']:.1f} and {sbp['subject', 'elbp']:.1f}."
)

# %% [markdown]
# ### Algorithm 3: from raw signals to pressures
#
# A fitted model needs no ABP. We hand it the bare ECG and PPG of the cohort's first record, twice:
# to a model that trained on the start of this record, and to one that has never met this person.


# %%
def estimate_pressures(models, ecg, ppg):
    bare = data.Recording(
        "bare", {"ECG": ecg, "PPG": ppg}, {"ecg": "ECG", "ppg": "PPG"}
    )
    rows = feature_table(bare, segment_s=segment_s).set_index("time_s")
    return pd.DataFrame({t: models[t].predict(rows[NAMES]) for t in models}, rows.index)


# %% tags=["hide-input"]
subject = table["subject"].iloc[0]
source = cohorts.recording(subject)
start_s = max(source.duration_s - 3600, 0)
hour = source.between(start_s, source.duration_s)
tracks = {}
for rung in ("time", "subject"):
    fold = tested.query("protocol == @rung and subject == @subject")["fold"].iloc[0]
    models = {target: fitted[rung, "elbp", target][fold] for target in PRESSURES}
    tracks[rung] = estimate_pressures(models, hour.ecg, hour.ppg)

# %% tags=["hide-input"]
truth = feature_table(hour, segment_s=segment_s).set_index("time_s")
unseen_s = (
    tested.query("protocol == 'time' and subject == @subject")["time_s"].min() - start_s
)
fig, axes = plots.figure(2, height=4.8, sharex=True)
for ax, target in zip(axes, ["sbp", "dbp"], strict=True):
    ax.axvspan(
        0,
        max(unseen_s, 0) / 60,
        color="k",
        alpha=0.07,
        lw=0,
        label="Its training",
    )
    ax.plot(
        truth.index / 60,
        truth[target],
        color=plots.colour("reference"),
        label="arterial line",
    )
    for (rung, track), ink in zip(
        tracks.items(), [plots.colour("elbp"), "C5"], strict=True
    ):
        ax.plot(
            track.index / 60,
            track[target],
            ".",
            color=ink,
            markersize=4,
            label={"time": "Knows this person", "subject": "Does not"}[rung],
        )
    ax.set_ylabel(f"{target.upper()} (mmHg)")
axes[1].set_xlabel("Time (min)")
fig.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
page.figure(
    fig, f"Pressures estimated from the ECG and PPG alone, for record {subject}."
)
missed = {
    rung: (t["sbp"] - truth["sbp"]).loc[unseen_s:].abs().mean()
    for rung, t in tracks.items()
}
page.say(
    "In the shaded part the first model is recalling its training rows. After it, its SBP error is "
    f"{missed['time']:.1f} mmHg, and that of the model which never met this person is {missed['subject']:.1f}."
)

# %% [markdown]
# ## What to take away
#
# - Stacking weighs its members by their errors on held-out rows. It is only as honest as those folds.
# - Small errors are easily had under a random split. Copying the same person's nearest segment
#   gives them too, with no signal.
# - A combination of models that each recognise the person is still a model that recognises the person.
#
# ### The paper's claims
#
# The [previous page](2_selection.ipynb#the-papers-claims) answers those about the features.

# %% tags=["hide-input"]
ours = scores[headline].set_index(["variant", "metric", "target"])["value"].sort_index()


def against_printed(variant, metric, holds):
    if variant not in ladders:
        return "None of these people is on that list", None
    found, theirs = (
        ours[variant, metric][TARGETS],
        printed.sort_index()[variant, metric][TARGETS],
    )
    people = cohorts.tables[variant]["subject"].nunique()
    return f"{', '.join(found.map('{:.1f}'.format))}, on {people} people", holds(
        found, theirs
    ).all()


def near(found, theirs):
    return found <= 1.2 * theirs


gap = gaps.query("target == 'sbp' and protocol == 'paper'")
page.claims(
    dataset,
    {
        "On lead II the MAE is 5.04, 2.72 and 3.81 mmHg (SBP, DBP, MAP). We allow a fifth more": (
            against_printed("lead-II", "mae", near)
        ),
        "On lead III it is 3.94, 1.80 and 3.12 mmHg": against_printed(
            "lead-III", "mae", near
        ),
        "On lead III, 77%, 92% and 82% are within 5 mmHg. We allow 5 points less": (
            against_printed(
                "lead-III", "within_5", lambda found, theirs: found >= theirs - 5
            )
        ),
        "The ensemble beats each member on all seven measures": (
            f"In {wins.sum().sum()} of {wins.size} cases. Its SBP error is "
            f"{page.with_interval(gap, 2).iloc[0]} times that of the best member",
            wins.all(axis=None),
        ),
        "It beats the best published methods, deep networks included": (
            "Our copy ends before it names them",
            None,
        ),
    },
)

# %% tags=["summary"]
said = {(row.protocol, row.target): verdict(row) for row in ratios.itertuples()}
page.say(
    f"With segments split at random, as in the paper, the SBP error here is "
    f"**{sbp['paper', 'elbp']:.1f} mmHg** (printed: {printed['lead-III', 'mae', 'sbp']:.1f} and "
    f"{printed['lead-II', 'mae', 'sbp']:.1f}). That is {said['paper', 'sbp']}, which needs no signal. "
    f"On people it has not seen the error is **{sbp['subject', 'elbp']:.1f} mmHg**, which is "
    f"{said['subject', 'sbp']}."
)
page.dataset_note(dataset)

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
# <details class="bp-fold"><summary>Can an ensemble be worse than its best member?</summary>
#
# Yes, when the weights were learnt on an easier task than the test. Folds of random rows favour the
# members that remember, which do worst on a stranger.
#
# </details>

# %% [markdown]
# ## The whole records
#
# If you have the paper's records from the MIMIC Database, open this notebook or the previous one
# and set `records_dir` in its first code cell to their folder. Files named like `039.hea` or
# `039m.hea` are matched to the paper's two lists and read on the lead that it names. Any that
# cannot be used are listed. All 53 would give some half a million segments, too many for MIC and
# the SVR, so `per_record` of them are taken from each, evenly spread.
#
# ## Departures from the paper
#
# | The paper | This chapter | Why |
# |---|---|---|
# | 30 guided trials, 10 folds, 10 repeats | 3 guided trials, 3 folds, 3 repeats, and 1 repeat for the two lead sets; no search and 1,000 training rows on the stricter rungs. `full` has the search and every row there too, adds one fit for SBP at the paper's budget, and `whole_budget` uses it throughout | That would take some days of one core on `mimic1`. So short a search does little more than check our starting values |
# | No search ranges, sizes or first trials are given | Our ranges; a starting value, then 1 random trial (4 at the paper's budget). The forest has 20 trees, LightGBM 50 and the MLP 30 epochs; at the paper's budget, 200, 300 and 300 | The small members are weaker, the MLP most of all |
# | How the k-NN weights its neighbours is not said | By inverse distance | Our choice |
# | Only features are said to be scaled | The members also learn the pressure as a z-score | The SVR and MLP then need one set of ranges for all three pressures |
# | How the 7.2 : 0.8 : 2 split is drawn is not said | Segments at random | Nothing is said of keeping people or times apart |
# | Two cohorts, each by itself | One cohort of all our people, with the two lead sets beside it | Two people are too few for a ladder. An hour of a person probably varies less than a day does, which would make our random split easier |
# | One lead-II record's name is illegible in our copy | That list has 45 of the 46 | We do not guess it |
# | A model of its own for MAP | The same | Its printed MAP error is larger than it need be: see the first exercise |
# | No baseline | Everyone's mean, own mean, nearest in time and held calibration | An error means little without one |
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# The paper's MAP is (SBP + 2 DBP) / 3. Applying that formula to the estimates gives a MAP whose MAE
# cannot exceed the same formula applied to the two MAEs. What is that limit for the lead-III set?
# Does our MAP model beat the formula?


# %% tags=["solution"]
def by_formula(values):
    return (values["sbp"] + 2 * values["dbp"]) / 3


rows = tested.query("protocol == 'paper' and model == 'elbp'")
rows = rows.assign(error=rows["estimate"] - rows["reference"])
errors = rows.pivot(index=["fold", "row"], columns="target", values="error")

# %% tags=["solution", "hide-input"]
theirs = printed.sort_index()["lead-III", "mae"]
page.say(
    f"The limit is {by_formula(theirs):.2f} mmHg, yet the paper prints {theirs['map']:.2f}. Here the "
    f"formula gives {by_formula(errors).abs().mean():.2f} and the MAP model "
    f"{errors['map'].abs().mean():.2f}."
)

# %% [markdown] tags=["exercise"]
# The nearest segment in time needs no signals at all. How far away is it,
# under the paper's split?

# %% tags=["solution"]
train, test = next(
    RandomRows(1, test_share=0.2, unused_share=0.08, seed=seed).split(table)
)
asked, known = (table.iloc[rows].sort_values("time_s") for rows in (test, train))
known = known.assign(copied_s=known["time_s"])
both = pd.merge_asof(asked, known, on="time_s", by="subject", direction="nearest")
is_next = (both["time_s"] - both["copied_s"]).abs() <= segment_s

# %% tags=["solution", "hide-input"]
page.say(
    f"For {is_next.mean():.0%} of the test segments it is the very next one, or the one before."
)

# %% tags=["remove-cell"]
results.save(results_path)
