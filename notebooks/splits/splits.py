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
# # How to test a model
#
# A model can score almost perfectly, and know nothing. This page shows how that happens, and builds the
# tests that the rest of the book uses. You can read it without the earlier chapters.
#
# **You will learn** the difference between a record-wise and a subject-wise split, how to detect data
# leakage, and how to tell whether a model beats a guess.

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

# %% tags=["hide-input"]
import numpy as np
import pandas as pd
import seaborn as sns
from scipy import stats
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    LeaveOneGroupOut,
    cross_val_predict,
)
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

from bplib import plots
from bplib.data import choose_dataset
from bplib.evaluation import Results, against_baselines, finding, score_predictions
from bplib.publishing import page
from bplib.studies.cuff_study import load_study
from bplib.studies.cuff_windows import narrow_windows

dataset = choose_dataset("mimic1", data_dir=data_dir, simulated=simulated)
results = Results("splits", dataset, profile)
page.dataset_note(dataset, written_for=["mimic1"], profile=profile)

# %% [markdown]
# ## The rows
#
# Our example follows [the CART paper](../cart/1_reproduction.ipynb). The task is to estimate systolic
# blood pressure ([SBP](../../book/glossary.md#term-SBP)) from two
# [features](../../book/glossary.md#term-Feature): the heart rate (HR), and the time that the pulse takes
# to reach a finger ([PTT](../../book/glossary.md#term-PTT)).
#
# Each person's pressure was read now and then. As in the paper, each **reading** gives ten rows, a
# hundredth of a second apart. All ten have that reading's SBP as their **label**, the answer to be learnt.

# %%
study = load_study(dataset, data_dir)
rows = narrow_windows(study, 5)  # five rows on each side of a reading

X, y = rows[["PTT", "HR"]], rows["sbp"].to_numpy()
person = rows["subject"].to_numpy()
reading = rows.groupby(["subject", "reading"]).ngroup().to_numpy()

# %% tags=["hide-input"]
shown = {"subject": person, "Reading": reading, "PTT (s)": X["PTT"], "HR": X["HR"]}
page.table(
    pd.DataFrame(shown).assign(sbp=y.astype(int)).iloc[7:13],
    f"Six of the {len(rows):,} rows, which come from {reading.max() + 1} readings of "
    f"{len(set(person))} people. The model is given only PTT and HR.",
    3,
    index=False,
)

# %% [markdown]
# ## Four tests, by hand
#
# Our model is a [decision tree](../../book/glossary.md#term-CART). It asks yes-or-no questions of the features,
# and answers with the mean label of the training rows that gave the same replies.
#
# We want to know how well it [generalises](../../book/glossary.md#term-Generalisation): how it does on
# data that it has not seen. So we **hold out** some rows. We keep them from the model while it trains,
# and then test it on them. What we hold out decides what question the test answers.
#
# ### Hold out rows: a record-wise split
#
# [Cross-validation](../../book/glossary.md#term-Cross-validation) cuts the rows into *folds*, and
# estimates each fold with a tree that was trained on the others. First we put the rows into five folds at
# random. This is a [record-wise split](../../book/glossary.md#term-Record-wise%20split), and it is how
# the paper tests. Our score is the paper's too: the percentage of estimates within 5 mmHg.

# %%
tree = DecisionTreeRegressor(random_state=seed)  # fully grown


def accuracy(model, X, y, folds, groups=None):
    estimate = cross_val_predict(model, X, y, cv=folds, groups=groups)
    return 100 * np.mean(np.abs(estimate - y) <= 5)


by_row = KFold(5, shuffle=True, random_state=seed)
on_rows = accuracy(tree, X, y, by_row)
print(f"Rows held out: {on_rows:.0f}% within 5 mmHg")

# %% [markdown]
# That looks excellent, and the paper reports much the same. But a device is not asked about a moment that
# the cuff has just measured. It is asked about a new one.
#
# ### Hold out readings: grouped cross-validation
#
# So we tell scikit-learn to keep the ten rows of each reading in one fold. Each reading is a *group*.

# %%
by_reading = GroupKFold(5, shuffle=True, random_state=seed)
on_readings = accuracy(tree, X, y, by_reading, groups=reading)
print(f"Readings held out: {on_readings:.0f}% within 5 mmHg")

# %% [markdown]
# The score falls a long way, though the tree has as many training rows as before.
#
# ### Hold out people: a subject-wise split
#
# The tree still trains on other readings of the person whom it is tested on. Someone who buys a device
# was not in its training data at all. A
# [subject-wise split](../../book/glossary.md#term-Subject-wise%20split) keeps all of a person's rows on
# one side. When each person in turn is the whole test set, it is called
# [leave-one-subject-out](../../book/glossary.md#term-Leave-one-subject-out) (LOSO) cross-validation.

# %%
by_person = LeaveOneGroupOut()
on_people = accuracy(tree, X, y, by_person, groups=person)
print(f"People held out: {on_people:.0f}% within 5 mmHg")

# %% [markdown]
# For a new person, the tree is seldom right.
#
# ### Shuffle the labels: a negative control
#
# Was the first score evidence of anything? There is a simple check. We give each reading the pressure
# of another, chosen at random, so that the inputs say nothing about the label. Then we run the first
# test again. A sound test must now give a poor score.

# %%
pressures = rows.groupby(["subject", "reading"])["sbp"].first().to_numpy()
false_pressures = np.random.default_rng(seed).permutation(pressures)
false_y = false_pressures[reading]  # a reading's ten rows still share one label
on_shuffled = accuracy(tree, X, false_y, by_row)
print(f"Rows held out, labels shuffled: {on_shuffled:.0f}% within 5 mmHg")

# %% [markdown]
# The tree is still nearly always right, about labels that mean nothing. So a high score on random rows
# cannot show that it has learnt anything about blood pressure. A run like this, in which a sound test
# must fail, is called a [negative control](../../book/glossary.md#term-Negative%20control).
#
# ## Data leakage: why random rows are too easy
#
# A reading's ten rows last a tenth of a second. PTT and HR are averages over several
# seconds, so they hardly move in that time. A reading's rows are therefore one point in the plane of
# PTT and HR, and a random split puts that point in both training and test. The tree only has to draw a
# box round it.

# %% tags=["hide-input"]
train, test = next(by_row.split(rows))
tree.fit(X.iloc[train], y[train])
own = X[person == rows.groupby("subject")["sbp"].std().idxmax()]
edges = np.linspace(own.min() - own.std() / 4, own.max() + own.std() / 4, 400).T
plane = pd.MultiIndex.from_product(edges, names=["PTT", "HR"]).to_frame()
answers = tree.predict(plane).reshape(400, 400).T

fig, ax = plots.figure(height=4)
ax.plot(*X.values[train].T, "k.", ms=4, label="Training rows")
ax.plot(*X.values[test].T, "ko", mfc="none", ms=8, label="Test rows")
mesh = ax.pcolormesh(*edges, answers, cmap="RdYlBu_r", alpha=0.8)
ax.set(xlabel="PTT (s)", xlim=edges[0, [0, -1]])
ax.set(ylabel="HR (beats/min)", ylim=edges[1, [0, -1]])
fig.colorbar(mesh, label="The tree's SBP (mmHg)")
plots.legend(fig)
page.figure(
    fig,
    "The tree's answers, in the part of the plane that holds the person whose SBP varies most. "
    "Each dot is a pile of training rows from one reading. The test rows lie on the same dots.",
)

# %% tags=["hide-input"]
leaf = tree.apply(X)
leaf_and_reading = pd.MultiIndex.from_arrays([leaf, reading])
with_own = leaf_and_reading[test].isin(leaf_and_reading[train]).mean()
page.found(
    f"Of all the test rows, {with_own:.0%} share a box with a training row of their own reading, "
    "and get its label.",
    {"nearly every test row shares such a box": with_own > 0.9},
)
page.confirm(
    {
        "the tree is nearly always right on random rows": on_rows > 90,
        "it falls a long way on new readings": on_readings < on_rows - 25,
        "it is seldom right for a new person": on_people < 25,
        "it is nearly always right with shuffled labels": on_shuffled > 80,
    }
)

# %% [markdown]
# When the training rows give away the answers to the test, that is
# [data leakage](../../book/glossary.md#term-Leakage).
#
# ### Window size against leakage
#
# How many rows must a reading give before the split leaks? Suppose that each gives a *window* of $2N$ rows. Take one test row.
# Each of the other $2N - 1$ is also held out with a chance of a fifth. So the chance that none of them is in
# training is about $0.2^{2N-1}$, which is under 1% once $N$ is 2.
#
# Move the slider, and see which bars change. At $N = 0$ each reading gives a single row, so the first and the
# last bar are the same test.

# %% tags=["hide-input"]
by_window = {}
for n in (0, 1, 2, 3, 5, 10):
    table = narrow_windows(study, n)
    inputs, number = table[X.columns], table.groupby(["subject", "reading"]).ngroup()
    by_window[n] = {
        "Rows\nheld out": accuracy(tree, inputs, pressures[number], by_row),
        "Labels\nshuffled": accuracy(tree, inputs, false_pressures[number], by_row),
        "Readings\nheld out": accuracy(tree, inputs, table["sbp"], by_reading, number),
    }
by_window = pd.DataFrame(by_window)


def leakage(window):
    tested = np.zeros((len(pressures), max(2 * window, 1)))
    tested.flat[next(by_row.split(tested.ravel()))[1]] = 1
    fig, (left, right) = plots.figure(1, 2, height=2.8)
    sns.heatmap(tested[:12], cmap="Greys", vmin=-0.3, vmax=1, cbar=False, lw=1, ax=left)
    left.set(xlabel="The rows of a window", ylabel="Readings", xticks=[], yticks=[])
    left.set_title("Test rows in black")
    bars = right.bar(by_window.index, by_window[window], color=plots.colour("cart"))
    right.bar_label(bars, fmt="%.0f")
    right.set(ylabel="SBP within 5 mmHg (%)", ylim=(0, 110))
    page.figure(fig, f"N = {window}: how twelve readings are split, and the scores.")


page.explore(leakage, window=(2, by_window.columns))
gain = (by_window[10] - by_window[0]).to_numpy()
page.confirm({"the first two bars rise": min(gain[:2]) > 25})
page.confirm({"the third bar hardly moves": gain[2] < 15})
page.confirm(
    {"at N = 0 they are one test": by_window[0].iloc[0] == by_window[0].iloc[2]}
)

# %% [markdown]
# The first two bars rise with the window, and the third hardly moves. A wider window adds leakage,
# and no knowledge of blood pressure.
#
# ## Does it beat a guess?
#
# ### A baseline, and a ratio
#
# A score means little until we know how well a guess does. A
# [baseline](../../book/glossary.md#term-Baseline) is an answer that uses no signal at all. For a
# new person, the obvious one is the mean pressure of the people in training, which scikit-learn calls
# `DummyRegressor`.
#
# From here on we compare the **mean absolute error** ([MAE](../../book/glossary.md#term-MAE)): the
# average size of an error, in mmHg. Unlike the share within 5 mmHg, it counts how large a miss is. We
# divide the tree's MAE by the baseline's, on the same test rows. A **ratio** of 0.8 would mean a fifth
# less error than guessing, and a ratio of 1 that the signals added nothing.

# %%
estimate = cross_val_predict(tree, X, y, cv=by_person, groups=person)
guess = cross_val_predict(DummyRegressor(), X, y, cv=by_person, groups=person)
tree_error, guess_error = np.abs(estimate - y), np.abs(guess - y)

ratio = tree_error.mean() / guess_error.mean()
print(f"The tree has an MAE of {tree_error.mean():.1f} mmHg.")
print(f"The guess has {guess_error.mean():.1f} mmHg, so the ratio is {ratio:.2f}.")

# %% tags=["hide-input"]
each = pd.DataFrame({"cart": tree_error, "mean": guess_error}).groupby(person).mean()
fig, ax = plots.figure(height=2.6)
each.sort_values("mean").plot.bar(ax=ax, color=list(map(plots.colour, each)))
ax.set(xlabel="The person held out", ylabel="MAE of SBP (mmHg)")
page.figure(fig, "The errors of the tree and of the guess, for each person.")
wins = (each["cart"] < each["mean"]).sum()
page.found(
    f"The tree beats the guess for {wins} of the {len(each)} people, and loses for the rest. So with "
    "other people the ratio might have been quite different.",
    {"the tree wins for some people and loses for others": 0 < wins < len(each)},
)

# %% [markdown]
# ### An interval for the ratio
#
# How different could it be? We have thousands of rows, but one person's rows are much alike. What counts
# is the number of people, $n$. We cannot get more people, but we can leave out
# each person's errors in turn, and see how far the ratio moves. This way of resampling is called the
# **jackknife**. If $v$ is the variance of those $n$ results, a 95% **confidence interval** is
#
# $$\log(\text{ratio}) \pm t \sqrt{(n - 1)\, v}.$$
#
# - We work with logarithms, so that half the error and twice the error are equally far from 1.
# - The $n$ results share all but one person, so they differ far less than separate studies would. The
#   factor $n - 1$ makes up for that.
# - Student's factor $t$ is about 2, and larger when there are few people.
#
# Such an interval should hold the true ratio in about 95 studies out of 100.

# %%
without = []
for left_out in np.unique(person):
    others = person != left_out
    without.append(tree_error[others].mean() / guess_error[others].mean())

n, v = len(without), np.var(np.log(without))
t = stats.t.ppf(0.975, n - 1)
half_width = t * np.sqrt((n - 1) * v)
low, high = np.exp(np.log(ratio) - half_width), np.exp(np.log(ratio) + half_width)
print(f"Without one person, the ratio is {min(without):.2f} to {max(without):.2f}.")
print(f"The ratio and its interval: {ratio:.2f} [{low:.2f}, {high:.2f}]")

# %% [markdown]
# The book always writes an interval in brackets like that. Its library calculates it in
# `against_baselines`, given a table with a row for each estimate.

# %%
tested = pd.DataFrame({"subject": person, "reference": y})
tested = tested.assign(protocol="subject", target="sbp")  # what kind of test it was
of_tree = tested.assign(model="cart", estimate=estimate)
of_guess = tested.assign(model="mean", estimate=guess)

predictions = pd.concat([of_tree, of_guess])
same = against_baselines(predictions).iloc[0]
print(f"From the library: {same.value:.2f} [{same.ci_low:.2f}, {same.ci_high:.2f}]")

# %% [markdown]
# ### Four verdicts
#
# We put a ratio and its interval into words by one rule. We take a difference of under 5% to be too
# small to matter.
#
# | Verdict | When |
# |---|---|
# | **Better** | The ratio is 0.95 or less, and its whole interval lies below 1 |
# | **Worse** | The ratio is 1.05 or more, and its whole interval lies above 1 |
# | **Level** | The ratio is within 5% of 1, and its interval either stays within 5% too, or leaves out 1 |
# | Inconclusive | Anything else: the interval is too wide to tell |

# %% tags=["hide-input"]
examples = {
    "Better": (0.80, 0.70, 0.92),
    "Worse": (1.30, 1.10, 1.60),
    "Level": (1.00, 0.97, 1.03),
    "Inconclusive": (0.90, 0.75, 1.10),
    "Our tree": (ratio, low, high),
}
fig, ax = plots.figure(height=2.3)
ax.axvspan(0.95, 1.05, color="#E5E5E5")
ax.axvline(1, color="k", linewidth=0.8)
for name, (value, *ends) in examples.items():
    ink = plots.colour("cart" if name == "Our tree" else "reference")
    ax.plot(ends, [name, name], value, name, "o", color=ink)
ax.set(xlabel="The model's MAE divided by the baseline's", ylim=(4.5, -0.5))
page.figure(fig, "A made-up example of each verdict, and our tree. The band is 5%.")
word = finding(same).replace("unclear", "inconclusive").capitalize()
verdict = f"The verdict on our tree is “{word}”."
if dataset == "simulated":
    page.say(verdict)
else:
    page.found(
        f"{verdict} It probably has more error than the guess, but its interval begins at {low:.3f}, so "
        "the evidence is borderline.",
        {
            "the tree has more error": ratio > 1.05,
            "the evidence is borderline": 0.8 < low < 1.15,
        },
    )
agrees = np.allclose([low, high], [same.ci_low, same.ci_high], atol=0.005)
page.confirm({"the library gives the same interval": agrees})

# %% tags=["remove-input"]
shares = {"paper": on_rows, "reading": on_readings, "subject": on_people}
for protocol, share in (shares | {"shuffled": on_shuffled}).items():
    results.add(share, protocol=protocol, model="cart", target="sbp", metric="within_5")
results.add_table(score_predictions(predictions))
results.add_verdicts(against_baselines(predictions))
page.recorded_beside(results, metric=["within_5", "mae"])

# %% [markdown]
# Another seed can change a close verdict.
#
# **"Inconclusive" does not mean "no different".** The made-up example may have a quarter less
# error than its baseline, or a tenth more. [How a verdict is reached](../../book/verdicts.md) has the
# details, such as what the library does when some people have far more rows than others.
#
# ## The ladder
#
# We put every model through stricter and stricter tests, and call that
# sequence the [ladder](../../book/glossary.md#term-Ladder). Two of its tests are still to come.
#
# | Our name | The field's name | The test rows are | The baseline to beat |
# |---|---|---|---|
# | Paper's split, or random rows | Record-wise split | drawn at random | that person's own mean, or their nearest training row in time |
# | New readings | Grouped cross-validation | whole readings of known people | the same |
# | Later in time | Temporal split | the last part of each person's recording | the same |
# | New people | Subject-wise split; calibration-free | whole people | everyone's mean |
# | New, calibrated | Calibration-based | whole people, after one known pressure | holding that pressure |
#
# The [next page](../cart/2_ladder.ipynb) puts the paper's own, tuned tree through them, which gives the
# numbers on the front page. If you are short of time, go on to
# [what the papers teach](../../book/lessons.md).
#
# ## What to take away
#
# - A record-wise split leaks when rows are near copies of each other. To check, shuffle the labels between
#   readings or people: the score must fall.
# - Hold out what will be new when the model is used: whole readings, or whole people.
# - Compare a model with a baseline that uses no signal. On new patients, our tree did not beat one,
#   though it had [very few people](../evidence/evidence.ipynb#the-learning-curve) to learn from.
# - Count the evidence in people, and not in rows. With few people, the honest verdict is often
#   "Inconclusive".
#
# ## Check yourself
#
# <details class="bp-fold"><summary>The labels are shuffled between readings, and the score stays high. How?</summary>
#
# The ten rows of a reading still share one label, though now a false one. The tree finds the
# reading's other rows in training, and copies their label.
#
# </details>
#
# <details class="bp-fold"><summary>A model's ratio to its baseline is 0.85 [0.60, 1.20]. What is the verdict? Are the two equally good?</summary>
#
# The verdict is "Inconclusive", because the interval holds 1. That does not make them equal: the interval
# also holds a large gain and a real loss. It would take more people to tell, and more rows from the
# same people would hardly help.
#
# </details>

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# If the tree is only a look-up table, it needs no real signal. Give each reading one random
# number as its only input. What does `accuracy` give when rows are held out, and when readings are?

# %% tags=["solution"]
tag = np.random.default_rng(seed).random((len(pressures), 1))[reading]
tag_rows = accuracy(tree, tag, y, by_row)
tag_readings = accuracy(tree, tag, y, by_reading, groups=reading)
print(f"Rows held out: {tag_rows:.0f}%. Readings held out: {tag_readings:.0f}%.")

# %% [markdown] tags=["solution"]
# The number identifies the reading, and on random rows that is enough for a near-perfect score. On new
# readings it is useless, as it should be.

# %% tags=["solution", "remove-input"]
page.confirm({"a random number works on random rows": tag_rows > 95})
page.confirm({"a random number is useless on new readings": tag_readings < 25})

# %% [markdown] tags=["exercise"]
# Is this a fault of trees? Try the plainest look-up there is, `KNeighborsRegressor(1)`, which copies
# the label of the nearest training row. Give it standardised features, and shuffled labels.

# %% tags=["solution"]
nearest = make_pipeline(StandardScaler(), KNeighborsRegressor(1))
copied = accuracy(nearest, X, false_y, by_row)
print(f"Rows held out, labels shuffled: {copied:.0f}%")

# %% [markdown] tags=["solution"]
# It too is nearly always right, so the fault is in the split. Any model that can tell close points
# apart gains from it. On rows like these, a comparison of models largely ranks them by their memory.

# %% tags=["solution", "remove-input"]
page.confirm({"the nearest row is nearly always right": copied > 90})

# %% [markdown] tags=["exercise"]
# A monitor may give PTT to the nearest 10 ms and HR to the nearest beat. Round ours in that way, and
# grow the tree again. On random rows, which suffers more: true labels or shuffled ones?

# %% tags=["solution"]
rounded = X.round({"PTT": 2, "HR": 0})
rounded_true = accuracy(tree, rounded, y, by_row)
rounded_false = accuracy(tree, rounded, false_y, by_row)
print(f"True labels: {rounded_true:.0f}%. Shuffled labels: {rounded_false:.0f}%.")

# %% [markdown] tags=["solution"]
# After rounding, some readings share a point, and the tree can no longer tell them apart. That hurts
# most with shuffled labels, where it has nothing else to use. So a score on random rows depends on
# how many digits the inputs carry, which is one reason why ours need not equal the paper's.

# %% tags=["solution", "remove-input"]
page.confirm({"rounding hurts shuffled labels most": rounded_false < rounded_true - 15})

# %% tags=["summary"]
page.say(
    f"With its rows split at random, our model puts **{on_rows:.0f}%** of its estimates within 5 mmHg of "
    f"the true pressure. It still scores **{on_shuffled:.0f}%** when the pressures are shuffled and mean "
    f"nothing. On people whom it has not seen it scores **{on_people:.0f}%**. Its average error is "
    f"then {tree_error.mean():.0f} mmHg, and guessing everyone's mean gives {guess_error.mean():.0f}."
)

# %% tags=["remove-cell"]
results.save(results_path)
