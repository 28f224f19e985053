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
# # SVR: where the accuracy comes from
#
# On the [previous page](1_reproduction.ipynb) SVR was tested as the paper tests it, on rows drawn
# at random. Most test rows then have several training rows from the same tenth of a second, with
# the same label. This page takes those neighbours away.
#
# **You will learn** how SVR's accuracy depends on having a near copy of each test row in training, and
# what is left without one.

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
# Your own study, as a table: see "Your own table" on the first CART page
study_file = None
cuff_file = None  # its cuff readings, if they are in a second table

# %% tags=["hide-input"]
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from sklearn.base import clone
from sklearn.feature_selection import mutual_info_regression
from sklearn.model_selection import GridSearchCV, KFold, LeaveOneGroupOut
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import QuantileTransformer, StandardScaler
from sklearn.svm import SVR

from bplib import plots
from bplib.data import choose_dataset
from bplib.evaluation import (
    RandomRows,
    Results,
    against_baselines,
    outer_splits,
    pool_draws,
    run_ladder,
    score_predictions,
    shuffle_labels,
)
from bplib.labels import label
from bplib.publishing import page
from bplib.studies.cuff_ladder import ladder_on_draws, vary_spacing
from bplib.studies.cuff_study import load_draws, read_study
from bplib.studies.cuff_windows import narrow_windows, spaced_readings

# A small study may have fewer rows than ranks, and then simply gets a rank for each.
warnings.filterwarnings("ignore", "n_quantiles")

dataset = (
    "own"
    if study_file
    else choose_dataset("mimic1", data_dir=data_dir, simulated=simulated)
)
results = Results("svr", dataset, profile)
full = profile == "full"
page.dataset_note(dataset, written_for=["mimic1"], profile=profile)

# %% [markdown]
# ## The ladder
#
# We take the main model of the previous page, on ranks and with $\gamma$ searched, through the tests of the
# [ladder](../../book/glossary.md#term-Ladder). The rows, their five draws and the baselines are those of the
# [CART chapter](../cart/2_ladder.ipynb#the-rows). As there, new and later readings are 3 minutes or more apart.
#
# The authors make no claim about new people, and say that their model has yet to be tried on the old or
# on abnormal pressures. So new readings are the test nearest to their claim.

# %%
if study_file:
    studies = [read_study(study_file, cuff_file)]
else:
    studies = load_draws(dataset, data_dir)
draws = [narrow_windows(study, 5) for study in studies]
gap_s = 180 if dataset == "mimic1" else 0  # a study with a cuff keeps its own spacing
spaced = [spaced_readings(table, gap_s) for table in draws]

rows = draws[0]
FEATURES, TARGETS = ["PTT", "HR", "PPG"], ["sbp", "dbp"]

# %% [markdown]
# First come the previous page's search and the paper's split, with true and with shuffled labels.

# %%
ranks = QuantileTransformer(n_quantiles=100, subsample=None)
svr = make_pipeline(ranks, SVR(C=100, tol=0.1))

once = RandomRows(1, test_share=0.2, seed=seed)
train = rows.iloc[next(once.split(rows))[0]]
folds = KFold(10 if full else 3, shuffle=True, random_state=seed)
grid, MAE = {"svr__gamma": [1, 10, 100, 1000, 10_000]}, "neg_mean_absolute_error"
search = GridSearchCV(svr, grid, cv=folds, scoring=MAE, refit=False, n_jobs=-1)
GAMMA = search.fit(train[FEATURES], train["sbp"]).best_params_["svr__gamma"]
model = {"svr": svr.set_params(svr__gamma=GAMMA)}

# %%
leaky = run_ladder(
    rows,
    model,
    FEATURES,
    TARGETS,
    protocols=["paper", "shuffled"],
    paper=RandomRows(1 if dataset == "simulated" else 3, test_share=0.2, seed=seed),
    nearest_in_time=True,
    seed=seed,
    n_jobs=-1,
).predictions

of_svr = leaky.query("model == 'svr' and target == 'sbp'")
for row in score_predictions(of_svr, "within_5").itertuples():
    print(f"{label(row.protocol)}: {row.value:.0f}% of SBP estimates within 5 mmHg")

# %% [markdown]
# Then come the stricter tests, on every draw.

# %%
ladders = [
    run_ladder(
        table,
        model,
        FEATURES,
        TARGETS,
        protocols=["reading", "time"],
        repeats=1 if dataset == "simulated" else 2,  # of the folds of readings
        nearest_in_time=True,
        seed=seed,
        n_jobs=-1,
    )
    for table in spaced
]
known_people = pool_draws(ladder.predictions for ladder in ladders)

# %%
half = None if full else len(rows) * 2 // 5  # every second training row, to save time
ladders = [
    run_ladder(
        table,
        model,
        FEATURES,
        TARGETS,
        protocols="subject",
        people=LeaveOneGroupOut(),
        max_fit_rows=half,
        n_jobs=-1,
    )
    for table in draws
]
new_people = pool_draws(ladder.predictions for ladder in ladders)

for row in score_predictions(new_people.query("target == 'sbp'")).itertuples():
    print(f"{label(row.model)}, on new people: an MAE of {row.value:.1f} mmHg for SBP")

# %% tags=["hide-input"]
predictions = pd.concat([leaky, known_people, new_people])
scores = score_predictions(predictions, ["within_5", "mae"])
ratios = against_baselines(pd.concat([known_people, new_people]))

# The first page records the rest of the paper's split.
results.add_table(scores.query("protocol != 'paper' or model == 'nearest-in-time'"))
results.add_verdicts(ratios)
sbp = scores.query("target == 'sbp'").set_index(["metric", "model", "protocol"])
share, mae = sbp["value"]["within_5"]["svr"], sbp["value"]["mae"]
page.figure(
    plots.ladder(scores, "within_5", "Within 5 mmHg (%)"),
    "The paper's accuracy on each test, with 95% intervals. Higher is better.",
)
page.found(
    f"For SBP, SVR falls from {share['paper']:.0f}% under the paper's split to "
    f"{share['reading']:.0f}% on new readings, and to {share['subject']:.0f}% on new people. "
    "Shuffled labels score higher than either, though they mean nothing.",
    {
        "the score falls at each step": share["paper"]
        > share["reading"]
        > share["subject"],
        "shuffled labels score higher than new readings": share["shuffled"]
        > share["reading"],
    },
)

# %% tags=["hide-input"]
errors = scores.query("metric == 'mae'")
page.verdicts(ratios, "SVR's MAE divided by that of the strongest baseline.")
page.score_table(errors, ["protocol", "model"], "target", "MAE (mmHg).", folded=True)
page.recorded_beside(results, model="svr", variant="main", metric="within_5")
known, new = against_baselines(known_people), against_baselines(new_people)
if dataset == "simulated":
    page.say(
        "Unlike our patients, these simulated people exercise. So PTT and HR say more about their SBP."
    )
else:
    page.found(
        "When the people are known, SVR has a larger error than a baseline that uses no signal. On new "
        "people its error is near that of guessing everyone's mean, and we have too few people to say "
        "which is better.",
        {
            "SVR has the larger error for known people": known["value"].min() > 1.1,
            "its error on new people is near that of the guess": new["value"]
            .between(0.8, 1.25)
            .all(),
            "the new people are too few to decide": (
                (new["ci_low"] < 1) & (new["ci_high"] > 1)
            ).all(),
        },
    )

# %% [markdown]
# ## Why the paper's split scores so well
#
# A bump falls to half its height at a distance of $\sqrt{\ln 2 / \gamma}$, which at $\gamma = 100$ is a
# twelfth of an input's range. Far from every training row, the model returns its constant $b$. So we ask
# of each test row: how far away is the nearest training row, and is it from the same reading?


# %% tags=["hide-input"]
def nearness(rung, table):
    """Each test row's error, and its nearest training row, in a test's first repeat."""
    reading = table.groupby(["subject", "reading"]).ngroup().to_numpy()
    distance, sibling = np.zeros(len(table)), np.zeros(len(table), bool)
    people, inputs = LeaveOneGroupOut(), table[FEATURES]
    for train, test in outer_splits(table, rung, paper=once, people=people, seed=seed):
        scaled = clone(ranks).fit(inputs.iloc[train]).transform(inputs)
        distance[test], nearest = KDTree(scaled[train]).query(scaled[test])
        sibling[test] = reading[train[nearest]] == reading[test]
    first = predictions.query("model == 'svr' and target == 'sbp' and repeat == 0")
    first = first[first["protocol"] == rung]
    error = (first["estimate"] - first["reference"]).to_numpy()
    return error, distance[first["row"]], sibling[first["row"]]


# %% tags=["hide-input"]
fig, axes = plots.figure(1, 3, sharex=True, sharey=True)
tests = {"paper": rows, "reading": spaced[0], "subject": rows}
near = {rung: nearness(rung, table) for rung, table in tests.items()}
for ax, (rung, (error, distance, sibling)) in zip(axes, near.items(), strict=True):
    ink = np.where(sibling, plots.colour("sbp"), plots.colour("svr"))
    ax.axhspan(-5, 5, color="#DDDDDD")
    ax.scatter(distance.clip(1e-3), error, s=5, lw=0, alpha=0.6, c=ink)
    ax.axvline(np.sqrt(np.log(2) / GAMMA), color="#222222", linestyle="--", linewidth=1)
    ax.set(xscale="log", title=rung)
axes[0].set_ylabel("SBP error (mmHg)")
axes[1].set_xlabel("Distance to the nearest training row (1 is the range of an input)")
page.figure(
    fig,
    "A dot for each test row: orange if its nearest training row is from the same reading. The band "
    "is 5 mmHg either way, and the dashed line is where a bump falls to half its height.",
)
error, _, sibling = near["paper"]
page.found(
    f"Under the paper's split, the nearest row is from the same reading for {sibling.mean():.0%} of the "
    "test rows, and most of those lie in the band. In the stricter tests there can be no such row, and "
    "the errors are far larger.",
    {
        "most of those rows lie in the band": np.mean(abs(error[sibling]) <= 5) > 0.75,
        "the errors are far larger on new readings": mae["svr", "reading"]
        > 3 * mae["svr", "paper"],
    },
)

# %% tags=["hide-input"]
error, distance, _ = near["subject"]
is_nearest = distance <= np.quantile(distance, 0.1)
nearest_mae, other_mae = abs(error[is_nearest]).mean(), abs(error[~is_nearest]).mean()
page.found(
    "A small distance is not enough by itself. For a new person the nearest row is someone else's, and so "
    f"is its pressure. The nearest 10% of the test rows have an MAE of {nearest_mae:.0f} mmHg, and the "
    f"rest have {other_mae:.0f}.",
    {"the nearest rows are hardly better": nearest_mae > 0.8 * other_mae},
)

# %% [markdown]
# So the high score is [data leakage](../../book/glossary.md#term-Leakage), as it was for the tree. It is
# also why the search chose narrow bumps. On our patients SVR does not beat its baselines with [a fairer
# search](#tuned-for-the-test-that-it-faces) either, or with [a still PPG](#a-still-ppg). But like the tree, it may do better on the authors' volunteers, who
# exercised, than on our patients, who lay in bed.

# %% [markdown]
# ## What to take away
#
# - SVR is accurate where a near copy of the test row is in training, and much of that accuracy survives
#   when the labels are shuffled.
# - On new readings of our patients it did not beat a baseline that uses no signal. On new patients the
#   comparison is inconclusive.
# - The tree and SVR are very different models, and the same split flatters both.
#
# ## Check yourself
#
# <details class="bp-fold"><summary>Why does a search on random folds choose narrow bumps?</summary>
#
# Those folds, like the paper's test, have a reading's rows on both sides. Narrow bumps copy
# that reading's label best, so they win.
#
# </details>
#
# <details class="bp-fold"><summary>Would a thousand rows from each reading help on new people?</summary>
#
# Hardly. They would repeat what ten rows already say. Only more people, or better inputs, could
# help.
#
# </details>

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# The paper chose PTT and HR because they have the most [mutual
# information](../../book/glossary.md#term-Mutual%20information) with pressure, a measure that should be
# zero for unrelated quantities. Give that measure a negative control. Compute scikit-learn's
# `mutual_info_regression` with true and with shuffled labels, on ten rows per reading and on one.

# %% tags=["solution"]
nats = {}
one_row = narrow_windows(rows, 0)
for name, true in {"Ten rows": rows, "One row": one_row}.items():
    false = shuffle_labels(true, TARGETS, seed)
    for labels, table in {"True labels": true, "Shuffled labels": false}.items():
        X, y = table[FEATURES], table["sbp"]
        nats[name, labels] = mutual_info_regression(X, y, random_state=seed)
nats = pd.DataFrame(nats, index=FEATURES)
page.table(nats, "Mutual information with SBP (nats).")

# %% tags=["solution", "hide-input"]
ten_true, ten_false, one_true, one_false = nats.loc[["PTT", "HR"]].min()
page.confirm({"ten rows fail the control": ten_false > 0.9 * ten_true})
page.confirm({"one row passes the control": one_false < 0.15})
page.confirm({"true labels score above zero with one row": one_true > 0.5})

# %% [markdown] tags=["solution"]
# With ten rows per reading the measure fails the control: it is as high when the labels mean nothing. It
# is estimated from each row's nearest neighbours, and for PTT and HR those are rows of the same reading.
# With one row per reading, the shuffled value falls to about zero. The true one does not, though part of
# it only tells people apart.

# %% [markdown] tags=["exercise"]
# The PPG is the one input that moves within a reading. Drop it, and make $\gamma$ a hundred times
# larger. What do you expect under the paper's split, with true and with shuffled labels?

# %% tags=["solution"]
narrow = {"svr": clone(svr).set_params(svr__gamma=100 * GAMMA)}
tests = ["paper", "shuffled"]
run = run_ladder(rows, narrow, ["PTT", "HR"], ["sbp"], tests, paper=once, seed=seed)
found = score_predictions(run.predictions.query("model == 'svr'"), ["within_5"])
page.score_table(found, "model", "protocol", "SBP within 5 mmHg (%).", 0)

# %% tags=["solution", "hide-input"]
page.confirm({"both are nearly perfect": found["value"].min() > 90})

# %% [markdown] tags=["solution"]
# Both are nearly perfect. Without the PPG a reading is a single point, and each bump is now narrow
# enough to hold just one reading. SVR has become a look-up table, which is exactly what a random split
# of these rows rewards.

# %% tags=["summary"]
page.found(
    f"Like the tree, SVR owes its high score to the split: it still puts **{share['shuffled']:.0f}%** "
    "of its estimates of systolic pressure (SBP) within 5 mmHg when the labels are shuffled. On new "
    f"readings of the same people its mean absolute error is {mae['svr', 'reading']:.0f} mmHg, while "
    f"each person's usual pressure gives {mae['own-mean', 'reading']:.0f}. The paper makes no claim about "
    f"new people. There its error is {mae['svr', 'subject']:.0f} mmHg, and guessing everyone's mean gives "
    f"{mae['mean', 'subject']:.0f}.",
    {"shuffled labels score highly": share["shuffled"] > 45},
)

# %% [markdown]
# ## For the referee
#
# The lesson ends here. The rest is for checking our work.

# %% [markdown]
# ### The spacing of the readings
#
# As [for the tree](../cart/2_ladder.ipynb#the-spacing-of-the-readings), we also test on new readings
# without thinning them out: ten minutes at a time, and one at a time.

# %% tags=["hide-input"]
if gap_s:
    test = partial(
        ladder_on_draws,
        models=model,
        protocols=["reading"],
        features=FEATURES,
        max_fit_rows=half,
        seed=seed,
        n_jobs=-1,
    )
    shown = {"main": ratios.query("protocol == 'reading'")}
    shown |= vary_spacing(draws, test, results)
    page.verdicts(shown, "New readings: the same ratio, in three tests.", key="variant")
    apart, in_stretches, close = shown.values()
    page.found(
        "SVR has the larger error in all three. In the first two the intervals end near 1, so whether "
        'the verdict is "Worse" or "Inconclusive" depends on our choices. Only with close readings, which '
        "favour the baseline and which the paper did not have, is it worse by a wide margin.",
        {
            "SVR has the larger error in all three": pd.concat(shown)["value"].min()
            > 1,
            "the first two intervals end near 1": pd.concat([apart, in_stretches])[
                "ci_low"
            ]
            .between(0.8, 1.25)
            .all(),
            "it is far worse with close readings": close["ci_low"].min() > 1.25,
        },
    )
else:
    page.say("This run has a cuff's own readings, so there is no spacing to vary.")

# %% [markdown]
# ### Tuned for the test that it faces
#
# Our $\gamma$ was chosen for the random split, which rewards remembering. So we search again, for $C$
# too, inside each training set of the last three tests. The ladder draws the search's three folds just
# as it draws the test. Near copies are of no use in these tests, so this run keeps one row per reading.

# %%
grid = {"C": [1, 10, 100], "gamma": [0.1, 1, 10, 100]}
search = GridSearchCV(SVR(tol=0.1), grid, cv=3, scoring="neg_mean_absolute_error")
tuned = {
    "svr": make_pipeline(QuantileTransformer(n_quantiles=50, subsample=None), search)
}

single = [narrow_windows(table, 0) for table in draws]
single_spaced = [narrow_windows(table, 0) for table in spaced]
retuned_known = ladder_on_draws(
    single_spaced, tuned, ["reading", "time"], FEATURES, seed=seed, n_jobs=-1
)
retuned_new = ladder_on_draws(
    single, tuned, ["subject"], FEATURES, seed=seed, n_jobs=-1
)

# %% tags=["hide-input"]
retuned = pd.concat([retuned_known, retuned_new])
again = against_baselines(retuned)
results.add_table(score_predictions(retuned), variant="retuned")
results.add_verdicts(again, variant="retuned")
page.verdicts(again, "The retuned SVR's MAE divided by that of the strongest baseline.")
page.confirm({"the retuned SVR is never shown better": again["ci_high"].min() > 1})

# %% [markdown]
# Even with a fair search, SVR is never clearly better than its baseline.
#
# ### A still PPG
#
# With [a still PPG](1_reproduction.ipynb#why-we-fall-short), SVR reached the printed accuracy. Does that
# model pass the stricter tests? A reading's ten rows are then almost equal. So we replace them by their
# mean, and multiply the printed $C$ by ten, which is the same as ten equal rows.


# %%
def mean_rows(table):
    readings = table.groupby(["subject", "reading"], as_index=False)
    return readings[["time_s", *FEATURES, *TARGETS]].mean()


printed = {"svr": make_pipeline(StandardScaler(), SVR(C=10 * 100, gamma=10, tol=0.1))}
still, still_spaced = list(map(mean_rows, draws)), list(map(mean_rows, spaced))
still_known = ladder_on_draws(
    still_spaced, printed, ["reading", "time"], FEATURES, seed=seed
)
still_new = ladder_on_draws(still, printed, ["subject"], FEATURES)

# %% tags=["hide-input"]
with_still = pd.concat([still_known, still_new])
again = against_baselines(with_still)
results.add_table(score_predictions(with_still), variant="ppg-still")
results.add_verdicts(again, variant="ppg-still")
page.verdicts(
    again, "With a still PPG: SVR's MAE divided by that of the strongest baseline."
)
page.found(
    "It does not. In none of these tests is it clearly better than its baseline.",
    {"SVR with a still PPG is never shown better": again["ci_high"].min() > 1},
)

# %% [markdown]
# ### Departures from the paper
#
# The study and its stand-in are [those of the CART chapter](../cart/2_ladder.ipynb#departures-from-the-paper).
#
# | The paper | This chapter | Why |
# |---|---|---|
# | Readings minutes apart | As for CART | The CART paper's account of the study gives 3 minutes; this one says 2 during exercise, but has 12 readings in 45 minutes |
# | Ten channels | Nine on the `mimic1` records with two limb leads; ten simulated | The waveform files have no SpO2 |
# | "PPG features" from the authors' equipment | One sample of the PPG, as recorded; less of its movement as a variant | The paper does not say what the features are. We infer from Table 4 that they hardly moved within a reading |
# | PTT by windowed correlation | 8 s windows of QRS energy against PPG slope | The paper gives no length, nor says what is correlated |
# | Inputs mapped to a uniform distribution from 0 to 1 | The same, with z-scores and min-max as variants | Table 2's weights fit z-scores |
# | Scaling before the split | Scaling fitted on the training rows | Test rows should shape nothing |
# | $C$ and $\gamma$ by 10-fold search | The printed $C$; $\gamma$ by one search for SBP, in 3 folds (10 in `full`) | The grid is not given, and a search for every fit is slow. It picks one of five values on rows that later splits may test, which can only favour the method |
# | MATLAB; no $\varepsilon$ given | scikit-learn's libsvm, with $\varepsilon = 0.1$ mmHg | It is libsvm's default |
# | Three values of $N$, each by 10-fold cross-validation | 2, 5 and 10, on 4:1 splits | Only 5 is named in the text. Table 6's shares are multiples of 1/700, which is one such split |
# | The network's training is not described | Adam, on standardised inputs and labels | A longer training would let it remember more |
# | Tables 3 and 4 | Absolute values; information divided by its largest value | The printed tables have no negative value, and start at 1.000 |
# | Eq. 7 for Spearman's $\rho$ | The correlation of average ranks | Eq. 7 holds only without ties, and here every label is tied |
# | Eq. 17 sums $\alpha_i + \alpha_i^*$ | The sum of $\alpha_i - \alpha_i^*$ is zero | It appears to be a misprint, as it would make every bump's height zero |
# | The conclusion gives 0.9911 and 0.9917 as $R^2$ | Table 6's $R^2$ | Table 6 lists those two as Spearman's $\rho$ |
# | Rows split at random; no baseline | That, and four more tests with baselines. On new people and on close readings, `standard` fits on about every second row | A device meets new moments and new people |

# %% tags=["remove-cell"]
results.save(results_path)
