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
# # CART: a regression tree
#
# {cite:t}`zhang2018cart` give a regression tree the [ECG](../../book/glossary.md#term-ECG), the
# [PPG](../../book/glossary.md#term-PPG) and a few numbers derived from them. They report that it
# comes within 5 mmHg of a cuff more than 90% of the time, trains in a fraction of a second, and
# beats four other models. This page repeats their experiments. The [next](../splits/splits.ipynb) asks
# what that test really shows.
#
# **You will learn** how a model is trained and tested, how a tree chooses its questions, and how
# cross-validation tunes its size.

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
import time
import warnings

import numpy as np
import pandas as pd
import seaborn as sns
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import KFold
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from bplib import plots
from bplib.data import choose_dataset, simulate
from bplib.evaluation import RandomRows, Results, run_ladder, score_predictions
from bplib.metrics import metric
from bplib.models.cart import CartRegressor
from bplib.models.cart_search import CartSearch
from bplib.publishing import page
from bplib.studies.cuff_channels import cart_inputs, correlation_ptt, lag_correlation
from bplib.studies.cuff_study import load_study, read_study
from bplib.studies.cuff_windows import narrow_windows

# The network stops after a set number of steps, which scikit-learn reports as a warning.
warnings.simplefilter("ignore", ConvergenceWarning)

dataset = (
    "own"
    if study_file
    else choose_dataset("mimic1", data_dir=data_dir, simulated=simulated)
)
results = Results("cart", dataset, profile)
page.dataset_note(dataset, written_for=["mimic1"], profile=profile)

# %% [markdown]
# ## The data
#
# In the paper, 18 young volunteers rest and then exercise. A monitor records them continuously, 100
# rows a second, and a cuff takes a **reading** of SBP and DBP every few minutes. A row has seven
# inputs: three views, or *leads*, of the ECG; the PPG; the blood's oxygen saturation (SpO2); the
# heart rate (HR); and the pulse's delay (PTT).
#
# The authors [published their study](https://figshare.com/articles/BMC_BIO/5426542), but we have not
# had a copy. In its place we use the intensive-care patients of MIMIC-I. They had an arterial line and
# no cuff, so our "cuff reading" is the rounded mean of SBP and DBP over 10 s. Their waveforms have no
# SpO2, and many lack the ECG leads that the paper used. So our inputs are one ECG lead, the PPG, PTT
# and HR.
#
# You can also [bring the authors' study, or your own](#your-own-table).

# %%
if study_file:
    study = read_study(study_file, cuff_file)
else:
    study = load_study(dataset, data_dir)
FEATURES, TARGETS = cart_inputs(study), ["sbp", "dbp"]
print("The inputs:", ", ".join(FEATURES))

# %% tags=["hide-input"]
readings = narrow_windows(study, 0)
by_person = {"hue": "subject", "style": "subject", "legend": False}
fig, axes = plots.figure(1, 2, sharey=True)
for ax, name, unit in zip(axes, ["PTT", "HR"], ["s", "beats/min"], strict=True):
    sns.scatterplot(readings, x=name, y="sbp", ax=ax, **by_person)
    ax.set(xlabel=f"{name} ({unit})", ylabel="SBP (mmHg)")
    ax.locator_params(axis="x", nbins=5)
page.figure(fig, f"The {len(readings)} readings, with a colour for each person.")

# %% [markdown]
# Each person's readings form a cluster of their own. No single line fits them all well.
#
# ## The method
#
# ### Two slow inputs: PTT and HR
#
# The pulse reaches the finger some time after the heart's electrical beat, and sooner when pressure
# is high. This is the arrival time of the [signals chapter](../signals/signals.ipynb). The paper
# calls it PTT, for pulse transit time, so this chapter does too.
#
# It is found by **windowed correlation**. Take 8 s of the ECG, and turn each beat's spike into a
# bump of energy. Slide the PPG's rising slope along it, and keep the lag at which the two agree
# best. HR comes from the R peaks in the same window. We try it on a simulated person, for whom the
# answer is known.

# %%
demo = simulate(person=0, duration_s=30, artefacts=False)
lags_s = np.arange(0, 1.5, 0.01)
agreement = lag_correlation(demo.recording, [15], lags_s)[0]
ptt_s = correlation_ptt(demo.recording, [15], usual_s=0.3)[0]
true_s = demo.beats.query("11 < time_s < 19")["pat_s"].mean()

# %% tags=["hide-input"]
fig, (left, right) = plots.figure(1, 2, height=2.6)
for name, words in {"ecg": "ECG (mV)", "ppg": "PPG (a.u.)"}.items():
    channel = getattr(demo.recording, name)
    plots.trace(left, channel, 13, 16, color=plots.colour(name), label=words)
left.set(xlabel="Time (s)", ylabel="Signal")
right.plot(lags_s, agreement, color=plots.colour("reference"))
right.axvline(ptt_s, color=plots.colour("ppg"), linestyle="--")
right.set(xlabel="Lag (s)", ylabel="Correlation")
plots.legend(fig)
page.figure(fig, "A simulated person's signals, and how well they agree at each lag.")
page.found(
    f"The first peak, at {1000 * ptt_s:.0f} ms, is very near the true delay of {1000 * true_s:.0f} "
    "ms. The second peak pairs each pulse with the beat before.",
    abs(ptt_s - true_s) < 0.01,
)

# %% [markdown]
# ### Five groups of rows
#
# A model learns from examples. Each is a row of inputs, or [features](../../book/glossary.md#term-Feature),
# with a **label**: the answer to be learnt, also called the *target*. Here the label is a reading's SBP or
# DBP. The paper's Group 1 has just the row that matches each reading in time. To get more examples, Groups
# 2 to 5 take a **window** of $2N$ rows around that moment, and give them all the reading's label.
#
# Each group is then split at random. The model learns from 80% of the rows, the **training set**. It is
# scored on the other 20%, the **test set**, whose labels it has not seen.

# %%
WINDOWS = {1: 0, 2: 5, 3: 10, 4: 25, 5: 50}  # group: N
groups = {group: narrow_windows(study, n) for group, n in WINDOWS.items()}

once = RandomRows(repeats=1, test_share=0.2, seed=seed)


def split(rows):
    training_rows, test_rows = next(once.split(rows))
    return rows.iloc[training_rows], rows.iloc[test_rows]


train, test = split(groups[2])
print(f"Group 2 has {len(train):,} rows to train on, and {len(test):,} to test on.")

# %% tags=["hide-input"]
page.table(
    groups[2].iloc[7:13][["subject", *FEATURES, "sbp"]].astype({"sbp": int}),
    "Six rows of Group 2: the last three of one reading, and the first three of the next. "
    "The tree is given every column between the person and the label.",
    3,
    index=False,
)

# %% [markdown]
# ### The tree
#
# [CART](../../book/glossary.md#term-CART) stands for classification and regression trees. A tree
# sorts the rows by a chain of yes-or-no questions, such as "is PTT at most 0.25 s?". It answers
# with the mean pressure of the training rows that gave the same replies.
#
# How does it choose a question? It tries every threshold on every input. Each threshold cuts the
# pressures $y_i$ into two sides, with the means $c_1$ and $c_2$. The tree keeps the cut that leaves
# the least squared error (the paper's Eq. 6):
#
# $$\sum_{i \in \text{left}} (y_i - c_1)^2 + \sum_{i \in \text{right}} (y_i - c_2)^2.$$
#
# Here is that search on six made-up readings, checked against the library's tree.

# %%
ptt = np.array([0.20, 0.22, 0.24, 0.27, 0.29, 0.32])
y = np.array([148, 141, 144, 122, 118, 111])


def squared_error(threshold):
    left, right = y[ptt <= threshold], y[ptt > threshold]
    return np.sum((left - left.mean()) ** 2) + np.sum((right - right.mean()) ** 2)


thresholds = (ptt[:-1] + ptt[1:]) / 2  # half-way between neighbours
best_cut = min(thresholds, key=squared_error)

stump = CartRegressor(alpha=1).fit(ptt[:, None], y)
np.testing.assert_allclose(best_cut, stump.tree_.threshold[0])
print(f"The best question is: is PTT at most {best_cut:.3f} s?")

# %% tags=["hide-input"]
fig, (left, right) = plots.figure(1, 2, height=2.5, sharex=True)
along, green = np.linspace(0.19, 0.33, 300), plots.colour("cart")
left.plot(ptt, y, "ko", label="Readings")
left.plot(along, stump.predict(along[:, None]), color=green, label="The answer")
left.set(xlabel="PTT (s)", ylabel="SBP (mmHg)")
left.legend()
inks = np.where(thresholds == best_cut, green, plots.colour("raw"))
right.bar(thresholds, list(map(squared_error, thresholds)), 0.012, color=inks)
right.set(xlabel="Threshold (s)", ylabel="Squared error (mmHg²)")
page.figure(fig, "The threshold with the least error (right) makes a step (left).")

# %% [markdown]
# Each question is a **node**. The same search then runs on each side, and so on down. A node that
# is not split is a **leaf**. Three rules stop the growth (Algorithm 1):
#
# - the tree is at most $\alpha$ questions deep;
# - a leaf has at least $\beta$ rows;
# - a node is not split if its pressures have a variance below $\gamma$.

# %%
small = CartRegressor(alpha=3, beta=1, gamma=1).fit(train[FEATURES], train["sbp"])


# %% tags=["hide-input"]
def draw(ax, tree, node=0, x=0.5):
    depth, left = tree.depth[node], tree.left[node]
    text, fill = f"{tree.mean[node]:.0f} mmHg", "#CCECE3"
    if left >= 0:
        text = f"{FEATURES[tree.feature[node]]} ≤ {tree.threshold[node]:.4g}"
        fill = "white"
        for child, side in ((left, -1), (left + 1, 1)):
            below = x + side * 0.25 / 2**depth
            ax.plot([x, below], [-depth, -depth - 1], color="#999999")
            draw(ax, tree, child, below)
    text += f"\n{tree.size[node]} rows"
    box = {"boxstyle": "round", "facecolor": fill, "edgecolor": "#999999"}
    ax.text(x, -depth, text, ha="center", va="center", bbox=box, fontsize=8)


fig, ax = plots.figure(height=3)
draw(ax, small.tree_)
ax.axis("off")
page.figure(fig, "Figure 1: a tree for SBP, stopped at depth 3. Yes goes left.")

# %% [markdown]
# With three questions there are at most eight answers. Each further level can double that, until
# every reading has a leaf to itself. (Figures and tables carry the paper's own numbers.)
#
# ### The search
#
# Settings such as $\alpha$, which are chosen before training, are called
# [hyperparameters](../../book/glossary.md#term-Hyperparameter). How large should the tree be? A small one
# is too coarse. A large one may learn the noise in its training rows, which is called
# **overfitting**. We may not use the test set to choose, so the paper uses
# [cross-validation](../../book/glossary.md#term-Cross-validation). The training rows are cut into five
# **folds**, and each fold is predicted by a tree grown on the other four. A fold's score is
# [R²](../../book/glossary.md#term-R%C2%B2), the share of the variance that the estimates $\hat y_i$
# explain, which is 1 if they are perfect (Eq. 10):
#
# $$R^2 = 1 - \frac{\sum_i (y_i - \hat y_i)^2}{\sum_i (y_i - \bar y)^2}.$$
#
# Algorithm 2 runs each of $\alpha$, $\beta$ and $\gamma$ from 1 to 50, and keeps the best of the 125,000
# combinations. This is a **grid search**, and it is quicker than it sounds. Since $\alpha$ and $\gamma$
# only stop a tree early, we grow one whole tree for each $\beta$ and each fold, and get the others by
# cutting those back.
#
# Then comes the test. The paper's **accuracy** is the share of estimates within 5 mmHg of the reading.

# %%
folds = KFold(5, shuffle=True, random_state=seed)
search = CartSearch(cv=folds).fit(train[FEATURES], train["sbp"])

error = search.predict(test[FEATURES]) - test["sbp"]
print(f"The search chose {search.best_params_}.")
print(f"{np.mean(abs(error) <= 5):.0%} of its SBP estimates are within 5 mmHg.")

# %% [markdown]
# ## The headline
#
# That was one split, which can be lucky. So for the two smallest groups we pool five, of which it is the
# first. We test every group and both pressures.
#
# The paper's four rivals are linear regression (a straight line), [ridge
# regression](../../book/glossary.md#term-Ridge%20regression), a [support vector
# machine](../../book/glossary.md#term-SVR) (SVR, the next paper's method) and a [neural
# network](../../book/glossary.md#term-MLP). You need not know how they work yet. We add two
# [baselines](../../book/glossary.md#term-Baseline), which use no signal: the mean of everyone's
# training pressures, and each person's own mean.


# %% tags=["hide-input"]
def standardised(model):
    scaled = make_pipeline(StandardScaler(), model)
    return TransformedTargetRegressor(scaled, transformer=StandardScaler())


def models_for(group):
    steps_a_pass = np.ceil(0.8 * len(groups[group]) / 200)
    passes = round(4 * len(readings) / steps_a_pass)
    passes = max(passes, 200 if profile == "full" else 1)
    network = MLPRegressor(max_iter=passes, n_iter_no_change=passes, random_state=seed)
    rivals = {"ridge": Ridge(), "linear": LinearRegression(), "mlp": network}
    if group <= 3 or profile == "full":
        rivals["svr"] = SVR()
    return {"cart": CartSearch()} | {k: standardised(m) for k, m in rivals.items()}


# %% tags=["hide-input"]
METRICS = {name: metric(name) for name in ("within_5", "mae", "rmse")}
at_random = RandomRows(2 if dataset == "simulated" else 5, test_share=0.2, seed=seed)
splitters = {group: at_random if group <= 2 else once for group in groups}


def score(runs, metrics):
    """Each group's scores, by measure, target, model and group."""
    each = {g: score_predictions(run.predictions, metrics) for g, run in runs.items()}
    stacked = pd.concat(each, names=["group"]).reset_index("group")
    return stacked.set_index(["metric", "target", "model", "group"])


runs = {}
for group in page.progress(groups, "Groups"):
    runs[group] = run_ladder(
        groups[group],
        models_for(group),
        FEATURES,
        TARGETS,
        "paper",
        paper=splitters[group],
        seed=seed,
        keep_fitted=True,
    )
scores = score(runs, METRICS)
values = scores["value"].sort_index()

# %% tags=["hide-input"]
STYLES = {"cart": "o-", "ridge": "x-", "linear": "o-", "mlp": "^-", "svr": "v-"}
STYLES |= {"mean": "s:", "own-mean": "D--"}


def draw_groups(axes, found, first, words):
    """One measure of every model, with a panel for each pressure."""
    for number, ax, target in zip((first, first + 1), axes, TARGETS, strict=True):
        for name, style in STYLES.items():
            ax.plot(found[target, name], style, color=plots.colour(name), label=name)
        ax.set(title=f"Figure {number}: {target.upper()}", xticks=list(groups))
        ax.set(xlabel="Group", ylabel=words)
        ax.label_outer()


printed_psi = {"sbp": [31.43, 94.00, 95.86, 98.91, 95.00]}
printed_psi["dbp"] = [48.57, 95.71, 98.93, 99.06, 99.40]
share = values["within_5"]
fig, axes = plots.figure(1, 2, height=3.6, sharey=True)
draw_groups(axes, share, 6, "Within 5 mmHg (%)")
for ax, five in zip(axes, printed_psi.values(), strict=True):
    ax.plot(list(groups), five, "k*", markersize=7, label="CART, as printed")
plots.legend(fig)
page.figure(fig, "Figures 6 and 7: accuracy. Ridge is hidden by the straight line.")

# %% tags=["hide-input"]
cart_2 = share.loc[:, "cart", 2]
best_rival = share.loc[:, ["linear", "ridge", "svr", "mlp"], 2].groupby("target").max()
page.found(
    f"In Group 2 the tree is within 5 mmHg for {cart_2['sbp']:.0f}% of SBP estimates, and its best rival "
    f"for only {best_rival['sbp']:.0f}%. The paper too found it far ahead. But in Group 1 it scores "
    f"{share['sbp', 'cart', 1]:.0f}%, where each person's own mean scores "
    f"{share['sbp', 'own-mean', 1]:.0f}%. Group 2 only adds rows from within a twentieth of a second of "
    "Group 1's. Why should they help so much?",
    {
        "the tree scores over 90% in Group 2": cart_2.min() > 90,
        "its rivals are far behind": best_rival["sbp"] < cart_2["sbp"] - 30,
        "it scores far less in Group 1": share["sbp", "cart", 1] < 65,
    },
)


# %% tags=["hide-input"]
def record(scored, psi, variants):
    """Keep these scores in the results table, with the paper's beside them."""
    printed = dict(other_printed)
    for target, five in psi.items():
        printed |= {("within_5", target, "cart", g): five[g - 1] for g in groups}
    reported = [printed.get(key, np.nan) for key in scored.index]
    scored = scored.assign(reported=reported).reset_index()
    results.add_table(scored.assign(variant=scored["group"].map(variants)))


other_printed = {("rmse", "sbp", "cart", 1): 13.64}
other_printed["within_5", "sbp", "svr", 1] = 38.57
other_printed["within_5", "dbp", "svr", 1] = 57.14
variants = {group: f"group{group}" for group in groups} | {2: "main"}
record(scores.query("metric == 'within_5' or group <= 2"), printed_psi, variants)
page.recorded_beside(results, protocol="paper", variant="main", metric="within_5")

# %% [markdown]
# ## What to take away
#
# - A tree is a chain of questions, each chosen to leave the least squared error.
# - Cross-validation chooses a model's settings without touching the test set.
# - Tested as the paper tests it, the tree is as accurate as the paper says, and far ahead of its rivals.
# - Its score leaps when each reading gives ten rows in place of one, though those rows hold almost
#   nothing new. The [next page](../splits/splits.ipynb) finds out why.

# %% tags=["hide-input"]
rmse = values["rmse"]["sbp", "cart"]
tested = runs[2].predictions.query("model == 'cart' and target == 'sbp'")
is_near = (tested["estimate"] - tested["reference"]).abs() <= 5
by_split = 100 * is_near.groupby(tested["repeat"]).mean()
answers = {
    "With windows, more than 90% of SBP and DBP estimates are within 5 mmHg": (
        f"{cart_2['sbp']:.1f}% and {cart_2['dbp']:.1f}% in Group 2",
        cart_2.min() > 90,
    ),
    "CART is more accurate than the four other models": (
        f"The best of them has {best_rival['sbp']:.0f}% and {best_rival['dbp']:.0f}% in Group 2",
        (cart_2 > best_rival).all(),
    ),
    "With one row per reading CART does poorly: a root mean square error of 13.64 mmHg": (
        f"{rmse[1]:.1f} mmHg for SBP in Group 1, against {rmse[2]:.1f} in Group 2",
        rmse[1] > 2 * rmse[2],
    ),
    "Accuracy varies by under 5% between random splits": (
        f"From {by_split.min():.1f}% to {by_split.max():.1f}% in {len(by_split)} splits, for SBP",
        np.ptp(by_split) < 5,
    ),
}
page.claims(dataset, answers)

# %% tags=["summary"]
page.found(
    ("" if dataset == "simulated" else "The paper's result reproduces. ")
    + "With rows split at random, as in the paper, the tree puts "
    f"**{cart_2['sbp']:.0f}%** of its estimates of systolic pressure (SBP) within 5 mmHg, where the "
    "paper printed 94%. But that needs ten rows from each cuff reading: with one, the share is only "
    f"**{share['sbp', 'cart', 1]:.0f}%**.",
    {
        "the tree scores over 90%": cart_2["sbp"] > 90,
        "one row per reading scores far less": share["sbp", "cart", 1] < 65,
    },
)

# %% [markdown]
# ## Check yourself
#
# <details class="bp-fold"><summary>A tree has a leaf for every training row. What is its training error, and what does that tell you?</summary>
#
# It is zero, and it tells you nothing. Only rows that the tree has not seen can show whether it has
# learnt anything.
#
# </details>
#
# <details class="bp-fold"><summary>Group 2 has ten times the rows of Group 1. How many more cuff readings does it have?</summary>
#
# None. The extra rows repeat the same labels, with inputs from the same tenth of a second.
#
# </details>

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# See overfitting happen. Make up 1,000 readings, with PTT between 0.2 and 0.3 s. Let SBP be 220 − 400 × PTT,
# plus noise with a standard deviation of 8 mmHg. Grow trees of depth 1, 3 and 50 on half of them. Compare each
# tree's `score`, which is R², on the two halves.

# %% tags=["solution"]
rng = np.random.default_rng(seed)
delay = rng.uniform(0.2, 0.3, (1000, 1))
pressure = 220 - 400 * delay[:, 0] + rng.normal(0, 8, 1000)

seen, new = {}, {}
for depth in (1, 3, 50):
    tree = CartRegressor(alpha=depth).fit(delay[:500], pressure[:500])
    seen[depth] = tree.score(delay[:500], pressure[:500])
    new[depth] = tree.score(delay[500:], pressure[500:])
    print(f"Depth {depth}: {seen[depth]:.2f} in training, {new[depth]:.2f} in the test")

# %% tags=["solution", "hide-input"]
page.found(
    "The deepest tree is the best on its training rows, and the worst on the test rows. It has learnt the "
    "noise, and that is overfitting. The shallowest is too coarse, so depth 3 wins.",
    {
        "the deepest tree is the best in training": seen[1] < seen[3] < seen[50],
        "the deepest tree is the worst in the test": new[50] < min(new[1], new[3]),
        "depth 3 wins": new[3] > max(new[1], new[50]),
    },
)

# %% [markdown] tags=["exercise"]
# PTT and HR hardly change within a reading, while the ECG and the PPG do. Take PTT and HR away from the tree
# of Group 2. What is left of its accuracy?

# %% tags=["solution"]
fast = [name for name in FEATURES if name not in ("PTT", "HR")]
tree = CartRegressor(alpha=50).fit(train[fast], train["sbp"])
left = np.mean(abs(tree.predict(test[fast]) - test["sbp"]) <= 5)
print(f"{left:.0%} of its estimates are within 5 mmHg.")

# %% tags=["solution", "hide-input"]
page.found(
    "Much of its accuracy has gone. The high score needs the inputs that stay still.",
    {"much of the accuracy goes without PTT and HR": left < 0.6},
)

# %% [markdown]
# ## For the referee
#
# The lesson ends here. The rest is for checking our work.

# %% [markdown]
# ### The four rivals
#
# The paper gives no settings for the four rivals. We turn their inputs and labels into
# [z-scores](../../book/glossary.md#term-z-score), and otherwise keep scikit-learn's defaults. To save
# time, the support vector machine skips Groups 4 and 5, and the network gets the same short training in
# every group. The `full` [profile](../../book/glossary.md#term-Profile) removes both cuts: see [the two
# profiles side by side](../../book/verdicts.md#does-a-longer-run-change-anything).
#
# ### Bias and variance
#
# A model can be wrong in two ways. A shallow tree is too coarse, whatever rows it is given: that is
# **bias**. A deep tree learns the noise in its rows, so other rows would give another answer:
# that is **variance**. The paper's Figure 2 sketches the usual picture, in which their sum is least
# at some middle depth.
#
# We measure it. For each depth we grow 20 trees, each on a random 70% of the training rows. The
# bias is the error of their average answer, and the variance is how much they disagree.


# %% tags=["hide-input"]
def bias_and_variance(alpha, parts, held):
    trees = [CartRegressor(alpha).fit(part[:, 1:], part[:, 0]) for part in parts]
    estimates = np.array([tree.predict(held[:, 1:]) for tree in trees])
    bias2 = np.mean((estimates.mean(axis=0) - held[:, 0]) ** 2)
    variance = estimates.var(axis=0).mean()
    return {"Bias²": bias2, "Variance": variance, "Total": bias2 + variance}


fig, axes = plots.figure(1, 2, sharey=True)
depths, left_over = [1, 2, 3, 4, 6, 8, 11, 15, 20], {}
for ax, group in zip(axes, (1, 2), strict=True):
    known, held = (rows[["sbp", *FEATURES]] for rows in split(groups[group]))
    parts = [known.sample(frac=0.7, random_state=seed + k).values for k in range(20)]
    curves = [bias_and_variance(alpha, parts, held.values) for alpha in depths]
    pd.DataFrame(curves, depths).plot(ax=ax, marker="o", title=f"Group {group}")
    ax.set(xlabel="Greatest depth α", ylabel="Squared error (mmHg²)", xticks=depths)
    left_over[group] = curves[-1]["Total"] / curves[depths.index(6)]["Total"]
plots.legend(fig)
page.figure(fig, "Figure 2, measured for SBP.")
page.confirm({"depth soon stops helping in Group 1": left_over[1] > 0.7})
page.confirm({"depth goes on helping in Group 2": left_over[2] < 0.35})

# %% [markdown]
# In Group 1 a deeper tree soon stops helping, because its variance grows as its bias falls. In Group 2
# the error goes on falling, since each test row has near copies in training.
#
# ### Table 1 and Figure 5: the chosen rules
#
# The larger $\alpha$ is, and the smaller $\beta$ and $\gamma$, the more detail a tree may keep.

# %% tags=["hide-input"]
printed_rules = {
    "sbp": ["2, 33, 1", "48, 1, 7", "21, 1, 1", "43, 1, 1", "47, 1, 1"],
    "dbp": ["4, 32, 40", "19, 1, 1", "47, 1, 1", "35, 1, 1", "29, 1, 1"],
}


def by_group(rows):
    """A table with a column a group, from a list of five values for each row."""
    return pd.DataFrame(rows, index=[f"Group {group}" for group in groups]).T


def first_fit(run, model="cart", target="sbp"):
    return run.fitted["paper", model, target][0]


rules = {}
for target in TARGETS:
    chosen = [first_fit(run, target=target).best_params_ for run in runs.values()]
    rules[target, "ours"] = [", ".join(map(str, one.values())) for one in chosen]
    rules[target, "printed"] = printed_rules[target]
page.table(by_group(rules), "Table 1: the chosen α, β, γ. A tie goes to the lowest α.")

# %% tags=["hide-input"]
fig, axes = plots.figure(1, 2, sharey=True)
one, two, steps = first_fit(runs[1]), first_fit(runs[2]), np.arange(1, 51)
for ax, group, searched in zip(axes, (1, 2), (one, two), strict=True):
    alpha, beta, gamma = searched.best_params_.values()
    r2 = searched.scores_[:, :, gamma - 1].T
    mesh = ax.pcolormesh(steps, steps, r2, cmap="viridis", vmin=0, vmax=1)
    ax.plot(alpha, beta, "w*", mec="k", markersize=12, clip_on=False)
    ax.set(title=f"Group {group}, γ = {gamma}", xlabel="α (levels)", ylabel="β (rows)")
fig.colorbar(mesh, ax=axes, label="Cross-validated R²")
page.figure(fig, "Figure 5: the search for SBP, at the best γ. The star is the choice.")
page.found(
    "In Group 2 our search, like the paper's, chooses a deep tree with tiny leaves, which remembers "
    f"its rows. Its R² is {two.best_score_:.2f}. In Group 1 a row has no near copy to remember, and "
    f"the best R² is only {one.best_score_:.2f}.",
    {
        "the chosen tree is deep": alpha > 10,
        "its leaves are tiny": beta < 10,
        "Group 1 has a lower R²": two.best_score_ > one.best_score_ + 0.1,
    },
)

# %% [markdown]
# ### Figures 8 to 11: RMSE and Theil's coefficient
#
# Write $e = \hat y - y$ for an error, and a bar for a mean over the test rows. The root mean square
# error ([RMSE](../../book/glossary.md#term-RMSE)) is $\sqrt{\overline{e^2}}$, the size of a typical
# error in mmHg.
#
# **Theil's coefficient** is the RMSE divided by the size of the pressures, so that it has no unit
# (Eq. 15):
#
# $$\text{Theil's coefficient} = \frac{\text{RMSE}}{\sqrt{\overline{y^2} + \overline{\hat y^2}}}.$$
#
# A perfect model scores 0. Theil's own version, $U_1$, takes the two roots separately.


# %% tags=["hide-input"]
def theil(y, p, mean):
    return np.sqrt(mean((p - y) ** 2) / (mean(y**2) + mean(p**2)))


def theil_u1(y, p, mean):
    return np.sqrt(mean((p - y) ** 2)) / (np.sqrt(mean(y**2)) + np.sqrt(mean(p**2)))


coefficients = score(runs, {"theil": theil, "u1": theil_u1})["value"].sort_index()
fig, axes = plots.figure(2, 2, height=5.2, sharex=True, sharey="row")
draw_groups(axes[0], values["rmse"], 8, "RMSE (mmHg)")
draw_groups(axes[1], coefficients["theil"], 10, "Theil's coefficient")
plots.legend(fig)
page.figure(fig, "Figures 8 to 11: two measures of error. Lower is better.")
widest = coefficients[:, "sbp", "cart", 5]
page.found(
    "The denominator is almost the same for every model, so Theil's coefficient tells the same story "
    "as the RMSE: from Group 2 on, the tree has by far the least error. For SBP in Group 5 its "
    f"coefficient is {widest['theil']:.3f} (printed: 0.007), or {widest['u1']:.3f} as $U_1$.",
    {
        "Theil's coefficient follows the RMSE": values["rmse"]["sbp"].corr(
            coefficients["theil"]["sbp"]
        )
        > 0.99,
        "the tree's error is small from Group 2 on": values["rmse"]
        .loc[:, "cart", 2:]
        .max()
        < 5,
    },
)

# %% [markdown]
# ### Tables 2 and 3: deviation rate and run time
#
# The **deviation rate** is $\bar e^{\,2} \big/ \overline{e^2}$ (Eq. 14). It is 0 if a model's errors
# cancel on average, and 1 if every estimate has the same error. Ours are all near 0, as is usual
# for a fitted model. The paper's values for its network reach 41.35, which this formula cannot give.
# They seem to measure something else, and so cannot be compared with ours.
#
# The run times agree on what matters: one tree takes a fraction of a second, even on the largest group.

# %% tags=["hide-input"]
printed_deviation = {
    ("cart", "sbp"): [5.59e-05, 0.0001, 0.006, 0.0016, 6.09e-05],
    ("cart", "dbp"): [0.049, 0.0002, 0.0002, 0.0002, 9.6e-05],
    ("ridge", "sbp"): [0.001, 0.002, 5.95e-10, 4.48e-05, 4.37e-05],
    ("ridge", "dbp"): [0.031, 0.002, 0.001, 1.69e-05, 1.20e-06],
    ("linear", "sbp"): [0.003, 0.002, 6.66e-07, 4.40e-05, 4.41e-05],
    ("linear", "dbp"): [0.031, 0.002, 0.001, 1.74e-05, 1.26e-06],
    ("mlp", "sbp"): [1.563, 4.451, 0.428, 4.900, 4.205],
    ("mlp", "dbp"): [34.84, 7.963, 29.45, 28.74, 41.35],
    ("svr", "sbp"): [0.071, 0.0005, 0.0007, 0.003, 0.003],
    ("svr", "dbp"): [0.176, 0.061, 0.0556, 0.044, 0.049],
}


def deviation_rate(y, p, mean):
    return mean(p - y) ** 2 / np.maximum(mean((p - y) ** 2), 1e-12)


rates, table_2 = score(runs, {"rate": deviation_rate})["value"].sort_index()["rate"], {}
for (model, target), printed in printed_deviation.items():
    table_2[model, target, "ours"] = rates[target, model].reindex(groups).to_list()
    table_2[model, target, "printed"] = printed
page.table(by_group(table_2), "Table 2: deviation rate.", 4)
page.confirm({"our deviation rates are all near 0": rates.max() < 0.15})


# %% tags=["hide-input"]
def seconds(runs, name, features):
    """The time to train and predict SBP, by group. For CART it leaves out the search."""
    taken = {}
    for group in (group for group in groups if name in models_for(group)):
        model, (known, held) = first_fit(runs[group], name), split(groups[group])
        model = clone(getattr(model, "best_estimator_", model))
        start = time.process_time()
        model.fit(known[features], known["sbp"]).predict(held[features])
        taken[group] = time.process_time() - start
    return pd.Series(taken)


def beside(ours, printed, digits):
    """Five of our values, each followed by the paper's in brackets."""
    texts = [f"{ours[group]:.{digits}f}" if group in ours else "–" for group in groups]
    return [f"{text} ({theirs:g})" for text, theirs in zip(texts, printed, strict=True)]


# %% tags=["hide-input", "timed"]
printed_s = {
    "cart": [0.001, 0.018, 0.037, 0.093, 0.169],
    "ridge": [0.141, 0.265, 0.057, 0.121, 0.248],
    "linear": [0.016, 0.032, 0.068, 0.107, 0.200],
    "mlp": [9.067, 87.39, 174.37, 436.7, 872.0],
    "svr": [0.145, 3.243, 9.345, 41.538, 135.7],
}
taken_s = {name: seconds(runs, name, FEATURES) for name in printed_s}
page.table(
    by_group({name: beside(taken_s[name], printed_s[name], 3) for name in printed_s}),
    "Table 3: processor seconds to train and predict, without the search: ours (printed). "
    "The network's time follows the number of steps that we allow it.",
)
page.confirm({"a tree takes a fraction of a second": taken_s["cart"].max() < 1})

# %% [markdown]
# ### Figure 12 and Table 4: which inputs matter
#
# The paper ranks its inputs by the size of their
# [correlation](../../book/glossary.md#term-Pearson%27s%20r) with pressure. HR comes first (0.35 with
# SBP, 0.21 with DBP) and PTT second (0.18 and 0.07). Our patients lack some of the seven inputs, so we
# also show those who have the paper's leads, and the simulated study.

# %% tags=["hide-input"]
sources = {dataset: (groups[2], dataset, "main")}  # title: (rows, dataset, variant)
if dataset == "mimic1":
    two_leads = groups[2].dropna(subset="aVF")
    sources["MIMIC-I, two limb leads"] = (two_leads, dataset, "two-leads")
if dataset != "own":
    exercise = study if dataset == "simulated" else load_study("simulated")
    sources["simulated"] = (narrow_windows(exercise, 5), "simulated", "all-channels")

fig, axes = plots.figure(1, len(sources), height=2.8, sharex=True, squeeze=False)
top_two = {}
for ax, (title, (rows, source, variant)) in zip(axes[0], sources.items(), strict=True):
    pearson = (
        rows[cart_inputs(rows) + TARGETS].corr()[TARGETS].drop(TARGETS).abs().dropna()
    )
    pearson.sort_values("sbp").plot.barh(ax=ax, color=list(map(plots.colour, TARGETS)))
    ax.set(title=title, xlabel="|Pearson's r|")
    top_two[title] = sorted(pearson["sbp"].nlargest(2).index)
    where = {"dataset": source, "variant": variant, "protocol": "paper"}
    for (name, target), r in pearson.stack().items():
        results.add(r, model=name.lower(), target=target, metric="abs_pearson", **where)
plots.legend(fig)
page.figure(fig, "Figure 12: each input's correlation with pressure, in Group 2.")
page.confirm({"HR and PTT lead": all(two == ["HR", "PTT"] for two in top_two.values())})

# %% [markdown]
# HR and PTT lead here too. A single sample of the ECG or PPG swings with every beat, and can say little.
# These bars pool everyone, so a long one may only mean that people with a high pressure happen to have,
# say, a slow pulse.
#
# The paper then keeps PTT and HR alone. It weighs the time to train and predict, $\tau$, against
# the accuracy $\psi$, as $\omega = \tau / \psi$ (Eq. 17). The lower that is, the better.

# %% tags=["hide-input"]
pair_runs = {}
for group, rows in groups.items():
    pair_runs[group] = run_ladder(
        rows,
        {"cart": CartSearch()},
        ["PTT", "HR"],
        TARGETS,
        "paper",
        paper=splitters[group],
        seed=seed,
        keep_fitted=True,
    )
pair_scores = score(pair_runs, ["within_5"]).query("model == 'cart'")
pair_share = pair_scores["value"].sort_index()["within_5"]
printed_pair = {"sbp": [30.00, 94.00, 92.79, 93.23, 94.07]}
printed_pair["dbp"] = [48.57, 98.57, 98.29, 98.49, 98.23]
variants = {group: f"group{group}-ptt-hr" for group in groups} | {2: "ptt-hr"}
record(pair_scores, printed_pair, variants)
pair = pair_share[:, "cart", 2]
page.found(
    f"In Group 2 those two alone give {pair['sbp']:.1f}% for SBP, against {cart_2['sbp']:.1f}% with "
    "every input. So the tree needs only the inputs that hardly move within a reading.",
    {
        "PTT and HR alone score over 90%": pair.min() > 90,
        "they do as well as every input": pair["sbp"] > cart_2["sbp"] - 2,
    },
)

# %% tags=["hide-input", "timed"]
printed_omega = {
    ("PTT, HR", "sbp"): [0.002, 0.004, 0.008, 0.016, 0.033],
    ("PTT, HR", "dbp"): [0.002, 0.004, 0.007, 0.015, 0.032],
    ("all", "sbp"): [0.004, 0.019, 0.038, 0.094, 0.178],
    ("all", "dbp"): [0.002, 0.019, 0.037, 0.094, 0.170],
}
printed_tau = {"PTT, HR": [0.002, 0.004, 0.007, 0.015, 0.031]}
printed_tau["all"] = [0.004, 0.018, 0.037, 0.093, 0.169]
table_4, pair_s = {}, seconds(pair_runs, "cart", ["PTT", "HR"])
for used, tau, accuracy, printed in [
    ("PTT, HR", pair_s, pair_share, printed_pair),
    ("all", taken_s["cart"], share, printed_psi),
]:
    table_4["τ (s)", used, ""] = beside(tau, printed_tau[used], 3)
    for target in TARGETS:
        psi = accuracy[target, "cart"]
        omega = tau / (psi / 100)
        table_4["ψ (%)", used, target] = beside(psi, printed[target], 1)
        table_4["ω (s)", used, target] = beside(omega, printed_omega[used, target], 3)
caption = "Table 4: PTT and HR against all the inputs: ours (printed)."
page.table(by_group(table_4).sort_index(), caption)

# %% [markdown]
# ### The paper's other claims
#
# [Our departures from the paper](2_ladder.ipynb#departures-from-the-paper) are listed with its stricter tests.

# %% tags=["hide-input"]
svm = share.loc[:, "svr", :].unstack().iloc[:, -1]
answers = {
    "With the most data the support vector machine reaches 79.87% and 84.37%": (
        f"{svm['sbp']:.0f}% and {svm['dbp']:.0f}% in Group {svm.name}, with default settings. "
        "The paper gives none, and the SVR paper's settings score far higher",
        None,
    ),
    "A tree trains in a fraction of a second": (
        "Table 3 has our times",
        taken_s["cart"].max() < 1,
    ),
    "HR and PTT are the inputs most correlated with pressure": (
        f"For SBP they are {' and '.join(top_two[dataset])}",
        top_two[dataset] == ["HR", "PTT"],
    ),
    "PTT and HR alone keep the accuracy above 90%": (
        f"{pair['sbp']:.1f}% and {pair['dbp']:.1f}% in Group 2",
        pair.min() > 90,
    ),
}
page.claims(dataset, answers)

# %% [markdown]
# ### Your own table
#
# To run the CART and SVR chapters on your own study, or on the authors', name its table as
# `study_file` in the notebook's first code cell. It has a row for each sample, and may be in [any table
# format that the library reads](../../book/manual/files.md#formats). Letter case does not matter, and
# other columns are ignored.
#
# | Column | Holds |
# |---|---|
# | `subject` | who the row belongs to; the stricter tests need several people |
# | `time_s` | seconds or [a clock time](../../book/manual/files.md#time), evenly spaced and never repeated within a person |
# | `PPG`, `PTT`, `HR` | any unit; seconds, unless headed `PTT (ms)`; beats a minute |
# | `I`, `II`, `III`, `aVR`, `aVL`, `aVF`, `ECG`, `SpO2` | optional; two limb leads give all six |
# | `sbp`, `dbp` (or `Ps`, `Pd`) | mmHg, once for each cuff reading and empty in other rows |
#
# The readings can instead be a [cuff table](../../book/manual/files.md#cuff-tables) of their own, named as
# `cuff_file`. The two tables must give time in the same way: both in seconds, both as times of day, or
# both with dates. Each reading is matched to the row nearest in time, and needs 100 complete rows around
# it.

# %% tags=["remove-cell"]
results.save(results_path)
