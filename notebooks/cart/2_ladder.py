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
# # CART: what the tree has learnt
#
# [The CART paper](1_reproduction.ipynb) estimates blood pressure with a decision tree, and reports that it is
# nearly always right. [How to test a model](../splits/splits.ipynb) showed why its record-wise split is too
# easy. Here the paper's own tree, with all its inputs and its search, meets the stricter tests.
#
# **You will learn** how to read a model's results on the whole ladder, and what is left of this one.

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
from functools import partial

import pandas as pd
from sklearn.model_selection import LeaveOneGroupOut

from bplib import plots
from bplib.data import choose_dataset
from bplib.evaluation import (
    RandomRows,
    Results,
    against_baselines,
    pool_draws,
    run_ladder,
    score_predictions,
)
from bplib.labels import label
from bplib.models.cart_search import CartSearch
from bplib.publishing import page
from bplib.studies.cuff_channels import cart_inputs
from bplib.studies.cuff_ladder import ladder_on_draws, vary_spacing
from bplib.studies.cuff_study import load_draws, read_study
from bplib.studies.cuff_windows import narrow_windows, spaced_readings

dataset = (
    "own"
    if study_file
    else choose_dataset("mimic1", data_dir=data_dir, simulated=simulated)
)
results = Results("cart", dataset, profile)
page.dataset_note(dataset, written_for=["mimic1"], profile=profile)

# %% [markdown]
# ## The rows
#
# As in the paper's Group 2, each cuff reading gives ten rows that share its label. Our patients had no cuff,
# so we chose when to take each reading. This needs care in two ways.
#
# - The choice of moments affects the score. So we make five choices, or **draws**, and pool them. The
#   confidence interval then covers the luck of the draw too.
# - The paper's cuff took a minute, and then rested the arm for at least two. Our readings lie closer,
#   which makes it too easy to copy the nearest one. So where the test is on other readings of the same
#   people, we keep only readings that are 3 minutes or more apart.

# %%
if study_file:
    studies = [read_study(study_file, cuff_file)]
else:
    studies = load_draws(dataset, data_dir)
draws = [narrow_windows(study, 5) for study in studies]
gap_s = 180 if dataset == "mimic1" else 0  # a study with a cuff keeps its own spacing
spaced = [spaced_readings(table, gap_s) for table in draws]

FEATURES, TARGETS = cart_inputs(draws[0]), ["sbp", "dbp"]

# %% tags=["hide-input"]
page.table(
    spaced[0].query("offset == 0").head(3)[["subject", *FEATURES, "sbp", "dbp"]],
    "The middle rows of three readings. The tree is given the columns between the person and the labels.",
    index=False,
)

# %% [markdown]
# ## The ladder
#
# These are the tests of the [ladder](../../book/glossary.md#term-Ladder). The library's `run_ladder` runs
# them, and adds the baselines. The tree's search runs again inside each training set.
#
# | Test | The test rows are |
# |---|---|
# | Paper's split | a random fifth of the rows, drawn five times |
# | Shuffled labels | the same, after the readings have swapped labels |
# | New readings | whole readings, of people whom the tree knows |
# | Later in time | the last 30% of each person's readings |
# | New people | each person in turn: leave-one-subject-out |
#
# The authors make no claim about new people, and warn that their model may need retraining for the old
# or for abnormal pressures. So new readings are the test nearest to their claim.

# %%
tree = {"cart": CartSearch()}
leaky = run_ladder(
    draws[0],
    tree,
    FEATURES,
    TARGETS,
    protocols=["paper", "shuffled"],
    paper=RandomRows(2 if dataset == "simulated" else 5, test_share=0.2, seed=seed),
    nearest_in_time=True,
    seed=seed,
    n_jobs=-1,
).predictions

of_tree = leaky.query("model == 'cart' and target == 'sbp'")
for row in score_predictions(of_tree, "within_5").itertuples():
    print(f"{label(row.protocol)}: {row.value:.0f}% of SBP estimates within 5 mmHg")

# %% [markdown]
# The stricter tests run on every draw. First come the people whom the tree knows, and then new ones.

# %%
repeats = 1 if dataset == "simulated" else 2  # of the folds of readings
ladders = [
    run_ladder(
        table,
        tree,
        FEATURES,
        TARGETS,
        protocols=["reading", "time"],
        repeats=repeats,
        nearest_in_time=True,
        group_inner_folds=False,  # the paper's search has random folds
        seed=seed,
        n_jobs=-1,
    )
    for table in spaced
]
known_people = pool_draws(ladder.predictions for ladder in ladders)

# %%
ladders = [
    run_ladder(
        table,
        tree,
        FEATURES,
        TARGETS,
        protocols="subject",
        people=LeaveOneGroupOut(),
        group_inner_folds=False,
        seed=seed,
        n_jobs=-1,
    )
    for table in draws
]
new_people = pool_draws(ladder.predictions for ladder in ladders)
ratios = against_baselines(pd.concat([known_people, new_people]))

for row in score_predictions(new_people.query("target == 'sbp'")).itertuples():
    print(f"{label(row.model)}, on new people: an MAE of {row.value:.1f} mmHg for SBP")

# %% tags=["hide-input"]
predictions = pd.concat([leaky, known_people, new_people])
scores = score_predictions(predictions, ["within_5"])
errors = score_predictions(predictions, ["mae"])
for table in (scores, errors):  # the first page records the rest of the paper's split
    results.add_table(table.query("protocol != 'paper' or model == 'nearest-in-time'"))
results.add_verdicts(ratios)
share = scores.query("target == 'sbp'").set_index(["model", "protocol"])["value"]
mae = errors.query("target == 'sbp'").set_index(["model", "protocol"])["value"]
page.figure(
    plots.ladder(scores, "within_5", "Within 5 mmHg (%)"),
    "The paper's measure on each test, with 95% intervals. Higher is better.",
)
page.found(
    f"For SBP the tree falls from {share['cart', 'paper']:.0f}% under the paper's split to "
    f"{share['cart', 'reading']:.0f}% on new readings, and to {share['cart', 'subject']:.0f}% on "
    "new people. Even under the paper's split the tree does not beat a baseline: copying the row "
    f"nearest in time scores {share['nearest-in-time', 'paper']:.0f}%.",
    {
        "the tree scores over 90% under the paper's split": share["cart", "paper"] > 90,
        "it falls at each step": 60
        > share["cart", "reading"]
        > share["cart", "subject"],
        "the nearest row does as well": share["nearest-in-time", "paper"]
        >= share["cart", "paper"],
    },
)

# %% tags=["hide-input"]
page.verdicts(
    ratios,
    "The tree's mean absolute error (MAE) divided by that of the strongest baseline.",
)
page.score_table(errors, ["protocol", "model"], "target", "MAE (mmHg).", folded=True)
page.recorded_beside(results, model="cart", variant="main", metric="within_5")
if dataset == "simulated":
    page.say(
        "Unlike our patients, these simulated people exercise. So PTT and HR say more about their SBP."
    )
else:
    page.confirm(
        {"the tree has the larger error in all six": ratios["value"].min() > 1}
    )
    page.confirm({"an interval ends near 1": ratios["ci_low"].between(0.8, 1.1).any()})

# %% [markdown]
# On our patients the tree has a larger error than its baseline in all six comparisons. Where the
# [verdict](../splits/splits.ipynb#four-verdicts) is "Inconclusive", our people are too few to be sure
# that the tree is really worse. Some intervals end so near 1 that another draw of the folds could turn it
# into "Worse". Nothing here suggests that the tree is better, and
# [nor does a fairer search](#tuned-for-the-test-that-it-faces).
#
# We cannot remove one difference. Our patients lay in bed, while the authors' volunteers cycled. Exercise
# moves pressure, PTT and HR together, so on their study the tree may well do better than on ours. Their
# record-wise split cannot tell us whether it does.

# %% [markdown]
# ## What to take away
#
# - The tree's high score comes from the split. It scores nearly as well when the labels are shuffled
#   and mean nothing.
# - On new readings and on new patients, it did not beat a baseline that uses no signal.
# - That is a result for fifteen patients in bed. It does not show that the printed numbers were wrong.
#
# ## Check yourself
#
# <details class="bp-fold"><summary>Why is the baseline for known people stronger than everyone's mean?</summary>
#
# Anyone who knows whose row it is can answer that person's usual pressure, with no signal at all. A
# model must beat that to show that it reads the signals.
#
# </details>
#
# <details class="bp-fold"><summary>Why does the nearest row in time score 100% under the paper's split?</summary>
#
# That row is almost always from the same reading, so it has the very same label.
#
# </details>

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# Does one person decide the result on new people? The columns `least` and `most` of `ratios` hold the
# extremes of each ratio when any one person is left out. Look at them for SBP.

# %% tags=["solution"]
new = ratios.query("protocol == 'subject' and target == 'sbp'").iloc[0]
print(f"Without one person, the ratio is {new['least']:.2f} to {new['most']:.2f}.")

# %% tags=["solution", "hide-input"]
page.found(
    "No. Whoever is left out, the ratio stays on the same side of 1.",
    {"the ratio stays on one side of 1": not new["least"] < 1 < new["most"]},
)

# %% [markdown] tags=["exercise"]
# Could one draw have misled us? Work out the SBP ratio on new people for each draw by itself. In
# `new_people`, the column `repeat` says which draw a row is from.

# %% tags=["solution"]
by_draw = new_people.query("target == 'sbp'").groupby("repeat")
each = [against_baselines(rows)["value"].item() for _, rows in by_draw]
print("The ratio of each draw:", ", ".join(f"{ratio:.2f}" for ratio in each))

# %% tags=["solution", "hide-input"]
if len(draws) > 1:
    page.found(
        "One draw alone could misjudge the size of the loss, though none of them shows a gain.",
        {
            "the draws differ": max(each) - min(each) > 0.1,
            "no draw shows a gain": min(each) > 1,
        },
    )
else:
    page.say("This run has a cuff's own readings, so there is only one draw.")

# %% tags=["summary"]
page.found(
    "The tree's high score comes from the way that the rows were split: it still puts "
    f"**{share['cart', 'shuffled']:.0f}%** of its estimates of systolic pressure (SBP) within 5 mmHg "
    "when the labels are shuffled and mean nothing. On new readings of the same people its mean "
    f"absolute error is {mae['cart', 'reading']:.0f} mmHg, while each person's usual pressure gives "
    f"{mae['own-mean', 'reading']:.0f}. The paper makes no claim about new people. There its error is "
    f"{mae['cart', 'subject']:.0f} mmHg, and guessing everyone's mean gives {mae['mean', 'subject']:.0f}.",
    {"shuffled labels score highly": share["cart", "shuffled"] > 75},
)

# %% [markdown]
# ## For the referee
#
# The lesson ends here. The rest is for checking our work.

# %% [markdown]
# ### The spacing of the readings
#
# Spacing the readings left the tree fewer to learn from. So we try two tests that keep them all. One
# holds out ten minutes of a person's recording at a time, which still keeps most test readings far from
# those in training. The other holds out single readings, however close their neighbours are.

# %% tags=["hide-input"]
if gap_s:
    test = partial(
        ladder_on_draws,
        models=tree,
        protocols=["reading"],
        features=FEATURES,
        group_inner_folds=False,
        seed=seed,
        n_jobs=-1,
    )
    shown = {"main": ratios.query("protocol == 'reading'")}
    shown |= vary_spacing(draws, test, results)
    page.verdicts(shown, "New readings: the same ratio, in three tests.", key="variant")
    times_s = draws[0].query("offset == 0").groupby("subject")["time_s"]
    usual_s = times_s.diff().median()
    page.found(
        f"The tree beats its baseline in none of them. Close readings, typically {usual_s:.0f} s "
        "apart, make it look clearly worse, because pressure changes little in that time and the "
        "nearest reading is very hard to beat. The paper's readings were never that close, so we "
        "do not use that verdict.",
        {
            "the tree has the larger error in all three": pd.concat(shown)[
                "value"
            ].min()
            > 1,
            "it is clearly worse with close readings": shown["close"]["ci_low"].min()
            > 1,
        },
    )
else:
    page.say("This run has a cuff's own readings, so there is no spacing to vary.")

# %% [markdown]
# ### Tuned for the test that it faces
#
# The paper's search puts rows into its folds at random. So it suffers from the same leakage, and
# chooses a tree that remembers. Perhaps a tree tuned for the real task would do better. We run the
# last three tests again, and this time the search holds out readings or people, just as the test does.
# That is the ladder's default. `ladder_on_draws` runs it on each draw, and pools them as above.

# %%
retuned_known = ladder_on_draws(
    spaced,
    tree,
    ["reading", "time"],
    FEATURES,
    repeats=repeats,
    seed=seed,
    n_jobs=-1,
)
retuned_new = ladder_on_draws(
    draws,
    tree,
    ["subject"],
    FEATURES,
    seed=seed,
    n_jobs=-1,
)
retuned = pd.concat([retuned_known, retuned_new])

# %% tags=["hide-input"]
again = against_baselines(retuned)
results.add_table(score_predictions(retuned), variant="retuned")
results.add_verdicts(again, variant="retuned")
page.verdicts(
    again, "The retuned tree's MAE divided by that of the strongest baseline."
)
page.confirm({"the retuned tree also has the larger error": again["value"].min() > 1})

# %% [markdown]
# The tree still has the larger error in all six comparisons. On these
# patients, the trouble is not in the tuning.

# %% [markdown]
# ### Departures from the paper
#
# | The paper | This chapter | Why |
# |---|---|---|
# | 18 volunteers, rest and exercise, a cuff | Patients with an arterial line, or simulated people | We do not have the study. Patients' pressures differ more from person to person, which makes new people harder |
# | Seven inputs | On `mimic1`, one ECG lead, PPG, PTT and HR | Eight of the 15 records lack a second limb lead, and the waveforms have no SpO2 |
# | 384 readings | Up to 350 on `mimic1`; 180 simulated | Table 4's accuracies for Groups 1 to 3 are multiples of 1/70, 1/700 and 1/1400, which implies 350 |
# | Readings 3 minutes or more apart | On `mimic1`, the same on new readings and later in time; closer on the other tests | Our recordings are too short for 350 readings at that spacing. Most are excerpts that start ten minutes apart, so the spaced readings are fewer than the paper's, and mostly further apart |
# | $N$ rows ahead and $N$ behind | $N$ before, the match, and $N - 1$ after | That is how the SVR paper describes it, and it gives those test sizes |
# | PTT and HR are not defined | 8 s windows, once a second, joined by straight lines | The SVR paper names windowed correlation, but no length. Our values are not rounded, so they may tell readings apart better than a monitor's |
# | Line 10 of Algorithm 1 splits when the variance is at most γ | A node below γ is a leaf | Step (1) of section 3.3 says so. As printed, a tree on varied pressures could never make its first split |
# | Rows of a node smaller than β are abandoned | A split that would make such a node is not made | The paper also calls β `min_samples_leaf`, which works in this way |
# | γ is `min_impurity_split` | Our own tree | scikit-learn has removed that rule; `min_impurity_decrease` is another |
# | Algorithm 2 keeps a tree only if it scores above 0 | The best tree, whatever its score | On new people every tree may score below 0 |
# | Eqs. 8 and 9 for bias and variance | The usual split of the error over many trees | Eq. 8 is the whole squared error, and Eq. 9 the spread of one tree's estimates |
# | Eq. 14 is printed as up to 41.35; Eq. 15 has one root | Eq. 14 as written; Eq. 15 and Theil's $U_1$ | Eq. 14 cannot exceed 1 |
# | No settings for the other four models | scikit-learn's defaults, standardised | A narrower kernel lets an SVM score far higher: see the [SVR chapter](../svr/1_reproduction.ipynb) |
# | Rows split at random; no baseline | That, and four more tests with baselines | A device meets new moments and new people |

# %% tags=["remove-cell"]
results.save(results_path)
