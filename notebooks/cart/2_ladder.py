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
# # CART: what the tree has learnt
#
# On the [previous page](1_reproduction.ipynb) the tree was tested as the paper tests it, on rows
# drawn at random. But in Group 2 ten rows come from each cuff reading, and they share its label. Does
# the tree estimate pressure, or does it recognise the reading?
#
# **You will learn** how to test a model on a [ladder](../../book/glossary.md#term-Ladder) of ever
# stricter splits, and how shuffled labels expose a test that is too easy.

# %% tags=["parameters"]
# Needs this book's own bplib, not the PyPI one: pip install git+REPOSITORY_ADDRESS
data_dir = None  # None: BPLIB_DATA, else the cache folder
simulated = False
profile = "standard"
seed = 0
results_path = None
# Your own study, as a table: see "Your own table" on the first CART page
study_file = None
cuff_file = None  # its cuff readings, if they are in a second table

# %% tags=["hide-input"]
import numpy as np
import pandas as pd
import seaborn as sns
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from bplib import plots
from bplib.data import choose_dataset
from bplib.evaluation import (
    RandomRows,
    Results,
    against_baselines,
    each_person_out,
    outer_splits,
    pool_draws,
    run_ladder,
    score_predictions,
    verdict,
)
from bplib.models.cart import CartRegressor
from bplib.models.cart_search import CartSearch
from bplib.publishing import page
from bplib.studies.cuff_study import load_draws, read_study
from bplib.studies.cuff_windows import narrow_windows

# %% tags=["hide-input"]
if study_file:
    dataset, draws = "own", [read_study(study_file, cuff_file)]
else:
    dataset = choose_dataset("mimic1", data_dir=data_dir, simulated=simulated)
    draws = load_draws(dataset, data_dir)
study = draws[0]
results = Results("cart", dataset, profile)

complete = study.dropna(axis=1).columns
leads = ["aVR", "aVL", "aVF"] if "aVF" in complete else ["ECG"]
FEATURES = [name for name in [*leads, "PPG", "SpO2", "PTT", "HR"] if name in complete]
rows = narrow_windows(study, 5)  # Group 2
at_random = RandomRows(repeats=5, test_share=0.2, seed=seed)

# %% [markdown]
# ## The ladder
#
# We take the same method up a ladder of five tests, or *rungs*. The whole search runs again for each
# training set, on five plain folds as in the paper.
#
# | Rung | The test rows are |
# |---|---|
# | Paper's split | a random fifth of the rows, five times over |
# | Shuffled labels | the same, after the readings have swapped labels at random: nothing true is left |
# | New readings | whole cuff readings, of people the tree knows: five folds, drawn three times |
# | Later in time | the last 30% of each person's readings |
# | New people | each person in turn |
#
# Each rung has a [baseline](../../book/glossary.md#term-Baseline) to beat, which uses no signal.
# When the test people are known, it is the better of their own mean in training, and their training
# row that is nearest in time. When they are new, it is everyone's mean.
#
# The paper makes no test on new people, and warns that its model may need retraining for the old or
# for abnormal pressures. So new readings are the test nearest to its claim, and new people go
# beyond it.

# %%
RUNGS = ["paper", "shuffled", "reading", "time", "subject"]
TARGETS = ["sbp", "dbp"]
tree = {"cart": CartSearch()}

options = {"paper": at_random, "people": each_person_out(rows)}
options |= {"repeats": 3, "seed": seed}
fair = options | {"nearest_in_time": True, "n_jobs": -1}
as_in_paper = {"group_inner_folds": False, "keep_fitted": True}

ladder = run_ladder(rows, tree, FEATURES, TARGETS, RUNGS, **fair, **as_in_paper)

# %% [markdown]
# On `mimic1` the readings are cut from an arterial line, at moments that we choose. The last rung
# is sensitive to that choice, so there we pool five draws of the moments. A study with a cuff has
# only its own.


# %% tags=["hide-input"]
def on_new_people(draw, **settings):
    table = narrow_windows(draw, 5)
    asked = fair | settings | {"people": each_person_out(table)}
    return run_ladder(table, tree, FEATURES, TARGETS, ["subject"], **asked).predictions


others = [on_new_people(draw, group_inner_folds=False) for draw in draws[1:]]
predictions = pool_draws([ladder.predictions, *others])
scores = score_predictions(predictions, ["within_5", "mae"])
ratios = against_baselines(predictions.query("protocol not in ['paper', 'shuffled']"))
# The first page holds the rest of the paper's rung.
results.add_table(scores.query("protocol != 'paper' or model == 'nearest-in-time'"))
results.add_verdicts(ratios)

# %% tags=["hide-input"]
page.figure(
    plots.ladder(scores, "within_5", "Within 5 mmHg (%)"),
    "The paper's measure on each rung. Bars are 95% intervals that resample people.",
)
errors = scores[scores["metric"] == "mae"].assign(text=page.with_interval)
errors = errors.pivot(index=["protocol", "model"], columns="target", values="text")
errors = errors.loc[RUNGS, ["sbp", "dbp"]]
page.table(
    errors.rename(columns=str.upper),
    "Mean absolute error (mmHg), with its interval.",
    folded=True,
)

# %% tags=["remove-input"]
sbp = scores[scores["target"] == "sbp"].set_index(["metric", "model", "protocol"])[
    "value"
]
sbp = sbp.sort_index()
within = sbp["within_5", "cart"]
page.say(
    f"With shuffled labels no input says anything about pressure, yet {within['shuffled']:.0f}% "
    f"of SBP estimates are within 5 mmHg. Under the paper's split, copying the row nearest in time "
    f"scores {sbp['within_5', 'nearest-in-time', 'paper']:.0f}%. The last three rungs keep each "
    "reading's rows on one side, and are put into words by [the book's one rule](../../book/verdicts.md)."
)
page.verdicts(ratios, "The tree's mean absolute error against the strongest baseline.")
strangers = predictions.query(
    "protocol == 'subject' and model == 'cart' and target == 'sbp'"
)
by_draw = [
    score_predictions(one, ["within_5"])["value"].item()
    for _, one in strangers.groupby("repeat")
]
if len(by_draw) > 1:
    page.say(
        f"One draw would not do. On new people, the share within 5 mmHg runs from "
        f"{min(by_draw):.0f}% to {max(by_draw):.0f}% over the five, and the intervals cover that."
    )
page.recorded_beside(
    results, model="cart", variant="main", metric="within_5", protocol=RUNGS[1:]
)

# %% [markdown]
# A tree that beats its baseline on those three rungs has learnt something about pressure. The first
# rung cannot tell us that, because it gives a high score either way.
#
# Holding a person out moves the training mean away from them. With 15 people that adds about 7% to
# the error of the mean, and a tree that leans on the training level pays the same price.
#
# ### Tuned for the test that it faces
#
# The paper's plain folds hold near copies on both sides, so its search chooses a deep tree. That
# may be unfair to the method. As a variant of our own, we draw the search's folds as the test is
# drawn.

# %% tags=["hide-input"]
retuned = run_ladder(rows, tree, FEATURES, TARGETS, RUNGS[2:], **fair).predictions
retuned = pool_draws([retuned, *map(on_new_people, draws[1:])])
retuned_ratios = against_baselines(retuned)
results.add_table(score_predictions(retuned), variant="retuned")
results.add_verdicts(retuned_ratios, variant="retuned")
page.verdicts(
    retuned_ratios, "The same, when the search keeps readings or people apart."
)

# %% [markdown]
# Compare these ratios with those above. Honest tuning stops the tree from remembering so much, but it
# cannot put into the inputs what is not there.
#
# ### Why the first rung scores as it does
#
# At 100 Hz, ten rows last a tenth of a second. PTT and HR are averages over seconds, so they hardly
# move. A reading's rows are therefore one point in the plane of PTT and HR, and a random split puts
# that point on both sides. The tree only has to draw a box round it.

# %%
train, test = (
    rows.iloc[part] for part in outer_splits(rows, "paper", paper=at_random)[0]
)
boxes = CartRegressor().fit(train[["PTT", "HR"]], train["sbp"])

# %% tags=["remove-cell"]
person = rows[rows["subject"] == rows.groupby("subject")["sbp"].std().idxmax()]

# %% tags=["hide-input"]
fig, ax = plots.figure(height=4)
ax.plot(train["PTT"], train["HR"], "k.", markersize=4, label="training rows")
ax.plot(
    test["PTT"], test["HR"], "o", mfc="none", mec="k", markersize=8, label="test rows"
)
edges = [
    np.linspace(v.min() - v.std() / 4, v.max() + v.std() / 4, 400)
    for v in (person["PTT"], person["HR"])
]
plane = pd.MultiIndex.from_product(edges, names=["PTT", "HR"]).to_frame()
estimate = boxes.predict(plane).reshape(400, 400).T
mesh = ax.pcolormesh(*edges, estimate, cmap="RdYlBu_r", alpha=0.8)
ax.set(
    xlabel="PTT (s)",
    ylabel="HR (beats/min)",
    xlim=edges[0][[0, -1]],
    ylim=edges[1][[0, -1]],
)
fig.colorbar(mesh, label="The tree's SBP (mmHg)")
fig.legend(loc="outside upper left", ncols=2)
page.figure(
    fig,
    "A tree on PTT and HR, in the part of the plane that holds the person whose SBP varies most. "
    "Each dot is a pile of training rows from one reading. The test rows ring the same dots.",
)

# %% [markdown]
# We can count this in the searched tree itself. For each test row, look at the training rows in its
# leaf. Is one of them from the same reading, or at least from the same person?

# %% tags=["hide-input"]
company = {
    "same reading": ["leaf", "subject", "reading"],
    "same person": ["leaf", "subject"],
}
met = []
for rung in ("paper", "reading", "subject"):
    splits = outer_splits(rows, rung, **options)
    for (known, held), search in zip(
        splits, ladder.fitted[rung, "cart", "sbp"], strict=True
    ):
        leaves = rows.assign(leaf=search.best_estimator_.apply(rows[FEATURES]))
        keys = {
            name: leaves.groupby(by).ngroup().to_numpy() for name, by in company.items()
        }
        found = {name: np.isin(key[held], key[known]) for name, key in keys.items()}
        met.append(pd.DataFrame(found).assign(rung=rung))
shares = 100 * pd.concat(met).groupby("rung").mean().rename_axis(None)
page.table(shares, "Test rows whose leaf holds such a training row (%).", 0)
page.say(
    f"Under the paper's split, {shares.loc['paper', 'same reading']:.0f}% of the test rows land beside a "
    "row of their own reading, and are handed its label. The stricter rungs take that help away."
)

# %% [markdown]
# ### Window size against leakage
#
# When training rows give away the answers to the test, we call it
# [leakage](../../book/glossary.md#term-Leakage). A wider window adds rows but no readings. Take one
# test row. Each of the other $2N - 1$ rows of its reading is also held out with a chance of a
# fifth. So the chance that none of them is in training is about $0.2^{2N-1}$, which is under 1%
# once $N$ is 2.
#
# Move the slider, and see which bars follow. At $N = 0$ the window is the matching row alone, which
# is Group 1.


# %% tags=["hide-input"]
def leakage(window):
    n = window
    table = narrow_windows(study, n)
    run = run_ladder(
        table, {"cart": CartRegressor()}, FEATURES, ["sbp"], RUNGS[:3], **options
    )
    bars = score_predictions(run.predictions.query("model == 'cart'"), ["within_5"])
    tested = table.index.isin(outer_splits(table, "paper", paper=at_random)[0][1])
    fig, (left, right) = plots.figure(1, 2, height=2.8)
    first = tested.reshape(-1, max(2 * n, 1))[:12]
    sns.heatmap(
        first, cmap=["#DDDDDD", "#222222"], vmin=0, vmax=1, cbar=False, lw=0.5, ax=left
    )
    left.set(
        xlabel="Row of the window", ylabel="Cuff reading", title="Test rows in black"
    )
    left.tick_params(axis="y", labelrotation=0)
    right.bar_label(
        right.bar(bars["protocol"], bars["value"], color=plots.colour("cart")),
        fmt="%.0f",
    )
    right.set(ylabel="SBP within 5 mmHg (%)", ylim=(0, 110))
    page.figure(
        fig,
        f"N = {n}: the random split of twelve readings, and a fully grown tree's score.",
    )


page.explore(leakage, window=(2, [0, 1, 2, 3, 5, 10]))

# %% [markdown]
# The first two bars rise together, and the third hardly moves. What a wider window adds is leakage,
# and not knowledge.
#
# ## What to take away
#
# - The tree's high score comes from the split. It scores nearly as well when the labels are
#   shuffled, and nothing true is left to learn.
# - Rows that share a label must stay on one side of a split.
# - On new readings the tree has to beat the same person's nearest reading, and on new people the
#   mean. The verdicts above say how it fares.
# - A control with shuffled labels costs one more run, and would have shown all this.
#
# ## Check yourself
#
# <details class="bp-fold"><summary>The labels are shuffled between readings, and the score stays high. How?</summary>
#
# The ten rows of a reading still share one label, though now a false one. The tree finds the test
# row's siblings in training, and copies it.
#
# </details>
#
# <details class="bp-fold"><summary>Why is the baseline for known people stronger than everyone's mean?</summary>
#
# Anyone who knows whose row it is can answer that person's usual pressure, with no signal at all. A
# model must beat that to show that it reads the signals.
#
# </details>
#
# <details class="bp-fold"><summary>"Not shown to be better or worse than the mean." Does that say that the two are equal?</summary>
#
# No. With so few people the interval is wide, and holds both a real gain and a real loss.
#
# </details>

# %% [markdown]
# ## Departures from the paper
#
# | The paper | This chapter | Why |
# |---|---|---|
# | 18 volunteers, rest and exercise, a cuff | Patients with an arterial line, or simulated people | We do not have the study. Patients' pressures differ more from person to person, which makes new people harder |
# | Seven inputs | On `mimic1`, one ECG lead, PPG, PTT and HR | Eight of the 15 records lack a second limb lead, and the waveforms have no SpO2 |
# | 384 readings | Up to 350 on `mimic1`; 180 simulated | Table 4's accuracies for Groups 1 to 3 are multiples of 1/70, 1/700 and 1/1400, which implies 350 |
# | $N$ rows ahead and $N$ behind | $N$ before, the match, and $N - 1$ after | That is how the SVR paper describes it, and it gives those test sizes |
# | PTT and HR are not defined | 8 s windows, once a second, joined by straight lines | The SVR paper names windowed correlation, but no length. Our values are not rounded, so they may tell readings apart better than a monitor's |
# | Line 10 of Algorithm 1 splits when the variance is at most γ | A node below γ is a leaf | Step (1) of section 3.3 says so. As printed, a tree on varied pressures could never make its first split |
# | Rows of a node smaller than β are abandoned | A split that would make such a node is not made | The paper also calls β `min_samples_leaf`, which works in this way |
# | γ is `min_impurity_split` | Our own tree | scikit-learn has removed that rule; `min_impurity_decrease` is another |
# | Algorithm 2 keeps a tree only if it scores above 0 | The best tree, whatever its score | On new people every tree may score below 0 |
# | Eqs. 8 and 9 for bias and variance | The usual split of the error over many trees | Eq. 8 is the whole squared error, and Eq. 9 the spread of one tree's estimates |
# | Eq. 14 is printed as up to 41.35; Eq. 15 has one root | Eq. 14 as written; Eq. 15 and Theil's $U_1$ | Eq. 14 cannot exceed 1 |
# | No settings for the other four models | scikit-learn's defaults, standardised | A narrower kernel lets an SVM score far higher: see the [SVR chapter](../svr/1_reproduction.ipynb) |
# | Rows split at random; no baseline | That, and four more rungs with baselines | A device meets new moments and new people |
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# If the tree is a look-up table, it should not need a body at all. Give each reading one random
# number as its only input. What does the tree score under the paper's split, and on new readings?

# %% tags=["solution"]
number = rows.groupby(["subject", "reading"]).ngroup()
tagged = rows.assign(tag=np.random.default_rng(seed).random(number.max() + 1)[number])
run = run_ladder(
    tagged, {"cart": CartRegressor()}, ["tag"], ["sbp"], RUNGS[:3], **options
)
found = score_predictions(run.predictions, ["within_5"])

# %% tags=["solution", "hide-input"]
found = found.pivot(index="model", columns="protocol", values="value")[RUNGS[:3]]
page.table(found, "Within 5 mmHg (%).", 0)

# %% [markdown] tags=["solution"]
# The number names the reading, and on the first two rungs that is enough. A high score under a
# random split of these rows is no evidence about the inputs.

# %% [markdown] tags=["exercise"]
# Is this a fault of trees? Try the plainest look-up there is: copy the label of the nearest
# training row in PTT and HR.

# %% tags=["solution"]
nearest = {"knn": make_pipeline(StandardScaler(), KNeighborsRegressor(1))}
run = run_ladder(rows, nearest, ["PTT", "HR"], ["sbp"], RUNGS, **options)
found = score_predictions(run.predictions, ["within_5"]).query("model == 'knn'")

# %% tags=["solution", "hide-input"]
both = {"nearest row": found.set_index("protocol")["value"], "cart": within}
page.table(pd.DataFrame(both).loc[RUNGS], "SBP within 5 mmHg (%).", 0)

# %% [markdown] tags=["solution"]
# It is a property of the split. Any model that can tell close points apart gains from it, and one
# that cannot, such as a straight line, does not. On rows like these, a comparison of models largely
# ranks them by memory.

# %% [markdown] tags=["exercise"]
# A monitor may give PTT to the nearest 10 ms and HR to the nearest beat. Round ours in that way,
# and grow a tree on those two alone. Which rungs suffer?

# %% tags=["solution"]
shares = {}
for name, table in {
    "as they are": rows,
    "rounded": rows.round({"PTT": 2, "HR": 0}),
}.items():
    run = run_ladder(
        table, {"cart": CartRegressor()}, ["PTT", "HR"], ["sbp"], RUNGS, **options
    )
    found = score_predictions(run.predictions.query("model == 'cart'"), ["within_5"])
    shares[name] = found.set_index("protocol")["value"]

# %% tags=["solution", "hide-input"]
page.table(pd.DataFrame(shares), "SBP within 5 mmHg (%).", 0)

# %% [markdown] tags=["solution"]
# After rounding, some readings share a point, and the tree can no longer tell them apart. That
# hurts most with shuffled labels, where recognition is all that it has. So a score under a random split
# depends on how many digits the inputs carry, which is one reason why ours need not equal the paper's.

# %% tags=["summary"]
said = {(row.protocol, row.target): verdict(row) for row in ratios.itertuples()}
page.say(
    f"The tree puts {within['paper']:.0f}% of its estimates of systolic pressure (SBP) "
    f"within 5 mmHg under the paper's split, and **{within['shuffled']:.0f}% when the labels are "
    f"shuffled**. On new readings of the same people, the test nearest to the paper's claim, the "
    f"share is {within['reading']:.0f}%. There the tree is {said['reading', 'sbp']}. On new people, "
    f"whom the paper does not claim, the share is {within['subject']:.0f}%, and the tree is "
    f"{said['subject', 'sbp']}."
)
page.dataset_note(dataset)

# %% tags=["remove-cell"]
results.save(results_path)
