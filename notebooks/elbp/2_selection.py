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
# # ELBP: choosing features by MIC
#
# The paper ranks its [28 features](1_features.ipynb) by the maximal information coefficient
# ([MIC](../../book/glossary.md#term-MIC)), keeps the top of the ranking, and drops near copies. This is
# [feature selection](../../book/glossary.md#term-Feature%20selection). It ends with eight features for
# each pressure.
#
# **You will learn** how a grid over a scatter plot can measure a relation of any shape, and why a
# high score need not mean that a feature follows pressure.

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
# A folder of the paper's whole records: see the end of the next page
records_dir = None
per_record = 300  # segments used of each of those; None for all

# %% tags=["hide-input"]
from copy import copy
from functools import partial

import numpy as np
import pandas as pd
import seaborn as sns
from sklearn.base import clone
from sklearn.metrics import mean_absolute_error
from sklearn.model_selection import GroupKFold, ShuffleSplit

from bplib import data, plots
from bplib.cache import cached
from bplib.evaluation import Results
from bplib.features import mic
from bplib.features.segments import FEATURES
from bplib.features.selection import MicSelector
from bplib.labels import label
from bplib.models.elbp import ElbpRegressor, elbp_members
from bplib.publishing import page
from bplib.studies.elbp_cohorts import load_cohorts, read_cohorts

if records_dir:
    dataset = "own"
else:
    dataset = data.choose_dataset("mimic1", data_dir=data_dir, simulated=simulated)
results = Results("elbp", dataset, profile)
record = partial(results.add, protocol="paper", model="elbp-untuned", metric="mae")
TARGETS, NAMES = ["sbp", "dbp", "map"], np.array(FEATURES)
page.dataset_note(dataset, written_for=["mimic1"], profile=profile)

# %% [markdown]
# ## The method
#
# ### MIC
#
# Lay a grid of $a$ columns and $b$ rows over the scatter plot of $x$ and $y$. If the two are
# related, the points crowd into a few cells, and a point's column tells you its row. [Mutual
# information](../../book/glossary.md#term-Mutual%20information) measures by how much:
#
# $$
# I = \sum_{\text{cells}} p \, \log \frac{p}{p_{\text{column}} \; p_{\text{row}}},
# $$
#
# where each $p$ is a share of the points. It is 0 if every column has its points spread over the
# rows in the same way. It can be at most $\log \min(a, b)$. MIC {cite:p}`reshef2011mic` tries every
# modest grid for $n$ points, and takes the best score as a share of that limit:
#
# $$
# \mathrm{MIC}(x, y) = \max_{ab \,\le\, n^{0.6}} \frac{I_{a \times b}(x, y)}{\log \min(a, b)}.
# $$
#
# We score two grids on a parabola, and check the better one against the library.

# %%
x = np.linspace(-1, 1, 40)
y = (x**2).round(9)


def grid_score(column_edges, row_edges):
    counts = np.histogram2d(x, y, [column_edges, row_edges])[0]
    p = counts / counts.sum()
    by_chance = np.outer(p.sum(axis=1), p.sum(axis=0))
    information = np.sum(p[p > 0] * np.log(p[p > 0] / by_chance[p > 0]))
    return information / np.log(min(counts.shape))


rows = [0, 0.25, 1]
grids = {"2 columns": [-1, 0, 1], "3 columns": [-1, -0.5, 0.5, 1]}
np.testing.assert_allclose(grid_score(grids["3 columns"], rows), mic(x, y))

# %% tags=["hide-input"]
fig, axes = plots.figure(1, 2, height=2.4, sharey=True)
for ax, (name, edges) in zip(axes, grids.items(), strict=True):
    ax.plot(x, y, ".")
    ax.vlines(edges[1:-1], 0, 1, color="k", linewidth=0.8)
    ax.axhline(rows[1], color="k", linewidth=0.8)
    ax.set(title=f"{name}: the score is {grid_score(edges, rows):z.2f}", xlabel="x")
    ax.set_xticks([-1, -0.5, 0, 0.5, 1])
axes[0].set_ylabel("y")
page.figure(fig, "Two grids over the same points.")

# %% [markdown]
# On the left, a point's column says nothing of its row. On the right it says everything. The usual
# [correlation](../../book/glossary.md#term-Pearson%27s%20r), $r$, looks only for a straight line,
# and would miss the parabola altogether.

# %% tags=["hide-input"]
rng = np.random.default_rng(0)
x = rng.uniform(-1, 1, 500)
shapes = {"line": x, "parabola": 2 * x**2, "wave": np.cos(3 * np.pi * x), "none": 0 * x}
fig, axes = plots.figure(1, 4, height=2.3)
seen = {}
for ax, (name, shape) in zip(axes, shapes.items(), strict=True):
    y = shape + rng.normal(0, 0.15, len(x))
    score, r = mic(x, y), np.corrcoef(x, y)[0, 1]
    seen[name] = score > 0.5, abs(r) > 0.5
    ax.plot(x, y, ".", markersize=2)
    ax.set_title(f"{name}\nMIC {score:.2f}, r {r:z.2f}")
    ax.set(xlabel="x", ylabel="y", xticks=[], yticks=[])
page.figure(fig, "MIC and Pearson's r for four made-up relations.")
is_as_said = list(seen.values()) == [(1, 1), (1, 0), (1, 0), (0, 0)]
page.confirm({"MIC finds three relations, and r one": is_as_said})

# %% [markdown]
# MIC finds all three relations, and $r$ only the first. Note that MIC is not quite 0 for pure noise.
#
# ### The top of the ranking
#
# With the features in falling order of MIC, the paper keeps the first $k$, enough to hold a share
# $\theta$ of the total:
#
# $$
# \sum_{i \le k} \mathrm{MIC}(x_i, y) \;\ge\; \theta \sum_{i \le 28} \mathrm{MIC}(x_i, y).
# $$
#
# The paper chooses $\theta = 0.5$. If two of those features have a correlation beyond 0.9, they are
# near copies, and the one with the lower MIC is dropped.
#
# The rows are split 7.2 : 0.8 : 2 into training, validation and test rows. The selector sees only the
# training rows, since the test rows must not influence the model.

# %%
if records_dir:
    cohorts = read_cohorts(records_dir, segment_s=segment_s, per_record=per_record)
else:
    cohorts = load_cohorts(dataset, data_dir, segment_s=segment_s)
table = cohorts.tables["main"]  # the table of features, with a row for each segment
if dataset == "simulated":  # five people are enough to try the code
    table = table[table["subject"].isin(table["subject"].unique()[:5])]


# %%
def split(rows):
    at_random = ShuffleSplit(train_size=0.72, test_size=0.2, random_state=seed)
    train, test = next(at_random.split(rows))
    validation = np.setdiff1d(np.arange(len(rows)), [*train, *test])
    return rows.iloc[train], rows.iloc[validation], rows.iloc[test]


def select(rows, target):
    selector = MicSelector(theta=0.5, max_correlation=0.9, n_jobs=-1)
    return selector.fit(rows[NAMES], rows[target])


train, validation, test = split(table)
selectors = {target: select(train, target) for target in TARGETS}
selected = {target: selectors[target].get_feature_names_out() for target in TARGETS}

# %% tags=["hide-input"]
three = train[["subject", *selected["sbp"], "sbp"]].head(3).set_index("subject")
page.table(
    three.T,
    "Three training rows, shown as columns, with the features that are selected for SBP.",
)

# %% [markdown]
# ## What the selected features are worth
#
# ### Figure 13: one feature at a time
#
# We give a model each selected feature alone, and then all of them together. The model is a quick
# form of the ensemble on the [next page](3_ensemble.ipynb). It averages the most similar training
# rows, and combines that answer with one from boosted trees.

# %%
members, folds = elbp_members(small=not whole_budget), 10 if whole_budget else 3
if not whole_budget:
    members = {name: members[name] for name in ("knn", "lightgbm")}
# These settings turn off its own selection and search.
quick = ElbpRegressor(members, theta=1, max_correlation=1, n_iter=0, cv=folds)
quick.set_params(random_state=seed)


def error(columns, target, fitted_on, scored_on):
    model = clone(quick).fit(fitted_on[columns], fitted_on[target])
    return mean_absolute_error(scored_on[target], model.predict(scored_on[columns]))


together = {target: error(selected[target], target, train, test) for target in TARGETS}
print(f"For SBP, {len(selected['sbp'])} features are selected.")
print(f"Together they give an MAE of {together['sbp']:.1f} mmHg on the test rows.")

# %% tags=["hide-input"]
alone = {}
for target in page.progress(TARGETS, "Pressures"):
    errors = [cached(error)([name], target, train, test) for name in selected[target]]
    alone[target] = pd.Series(errors, selected[target]).sort_values(ascending=False)
    record(min(errors), variant="one-feature", target=target)
    record(together[target], variant="selected", target=target)

# %% tags=["hide-input"]
fig, axes = plots.figure(3, height=7, sharex=True)
for ax, target in zip(axes, TARGETS, strict=True):
    ax.barh(alone[target].index, alone[target], color=plots.colour(target))
    ax.barh("All together", together[target], color="#222222")
    guess = (test[target] - train[target].mean()).abs().mean()
    ax.axvline(guess, color=plots.colour("mean"), linestyle="--", label="mean")
    ax.set_title(target.upper())
ax.set_xlabel("Test MAE (mmHg)")
plots.legend(fig)
page.figure(fig, "Figure 13: the error from each selected feature, and from them all.")
gain = min(alone[target].min() / together[target] for target in TARGETS)
page.found(
    "As in the paper, the features do far better together than alone. For SBP the best single "
    f"feature gives an MAE of {alone['sbp'].min():.1f} mmHg.",
    {"they do far better together": gain > 2},
)

# %% [markdown]
# ### Does a high MIC mean that a feature follows pressure?
#
# The test rows above come from the same people as the training rows, so the features may only be telling
# those people apart. Who the person is would then be a
# [confounder](../../book/glossary.md#term-Confounder). To see what that alone would score, we make up
# pressures that no feature can follow. Each person gets a random level, and each segment some noise, with
# the same spreads as the real SBP has. We score the heart rate against twenty such pressures.

# %%
rng = np.random.default_rng(seed)
person, everyone = pd.factorize(train["subject"])
own_mean = train.groupby("subject")["sbp"].transform("mean")

made_up = []
for _ in range(20):
    level = rng.normal(0, own_mean.std(), len(everyone))
    noise = rng.normal(0, (train["sbp"] - own_mean).std(), len(train))
    made_up.append(mic(train["hr_bpm"], level[person] + noise))

# %% tags=["hide-input"]
real, floor = mic(train["hr_bpm"], train["sbp"]), mic(train["hr_bpm"], noise)
is_mostly_people = np.mean(made_up) > max(0.6 * real, 2 * floor)
page.found(
    f"The heart rate has an MIC of {real:.2f} with the real SBP, and only {floor:.2f} with plain noise. "
    f"But with the made-up pressures it averages {np.mean(made_up):.2f}, and reaches {max(made_up):.2f}. "
    "So a feature can score well without following pressure at all. Each person forms a cluster in "
    "the scatter plot, and MIC rewards clusters as it does any other shape.",
    {"made-up pressures score well": is_mostly_people},
)

# %% [markdown]
# ## What to take away
#
# - MIC scores a relation of any shape, and a separate cluster for each person is such a shape.
# - So with few people, MIC favours the features that tell those people apart.
#   Another group of patients can give another ranking: [ours differ from the
#   paper's](#tables-2-3-and-4-the-rankings).
# - Select features on the training rows alone, or the test has helped to build the model.

# %% [markdown]
# ## Check yourself
#
# <details class="bp-fold"><summary>Two quantities have a correlation of 0. Are they unrelated?</summary>
#
# Not necessarily. A parabola has a correlation of 0 and an MIC of 1.
#
# </details>
#
# <details class="bp-fold"><summary>Why does MIC limit the size of the grid?</summary>
#
# With enough cells, every point has a column and a row to itself. Then pure noise would score 1.
#
# </details>

# %% [markdown]
# ## Exercises

# %% [markdown] tags=["exercise"]
# Take away the differences between people: in `train`, subtract each person's own mean from every feature
# and from SBP. Which features have the highest MIC now? A selector keeps them in `scores_`.

# %% tags=["solution"]
values = train[[*NAMES, "sbp"]]
centred = values - values.groupby(train["subject"]).transform("mean")
within = pd.Series(select(centred, "sbp").scores_, NAMES)
print(within.nlargest(3).round(2).to_string())

# %% tags=["solution", "hide-input"]
leader = NAMES[selectors["sbp"].head_[0]]
page.found(
    f"An arrival time leads, and the heart rate goes from {real:.2f} to {within['hr_bpm']:.2f}. So arrival "
    "time does follow pressure within these people, although it did not lead the ranking of all the rows.",
    {
        "an arrival time leads": within.idxmax().startswith("ptt"),
        "the heart rate's MIC falls": within["hr_bpm"] < 0.7 * real,
        "another feature led the ranking of all the rows": not leader.startswith("ptt"),
    },
)

# %% [markdown] tags=["exercise"]
# How much does the choice depend on who is in the cohort? Run `select` for SBP three times, each time
# without a different third of the people in `train`.

# %% tags=["solution"]
thirds = GroupKFold(min(3, len(everyone))).split(train, groups=train["subject"])
picks = np.array([select(train.iloc[rows], "sbp").get_support() for rows, _ in thirds])
ever, always = picks.any(axis=0).sum(), picks.all(axis=0).sum()
print(f"Features chosen at least once: {ever}. Chosen every time: {always}.")

# %% tags=["solution", "hide-input"]
page.found("So the choice depends a good deal on the people.", always < 0.6 * ever)

# %% [markdown]
# ## For the referee
#
# The lesson ends here. The rest is for checking our work.

# %% [markdown]
# ### Figure 10: how many features?
#
# For each $\theta$ we fit the same quick model on the top of the ranking, and score it on the
# validation rows.

# %% tags=["hide-input"]
thetas = [0.1, 0.3, 0.5, 1.0] if dataset == "simulated" else np.arange(1, 11) / 10
sweep = pd.DataFrame(index=thetas, columns=TARGETS, dtype=float)
for theta in page.progress(thetas, "Values of θ"):
    for target in TARGETS:
        top = NAMES[copy(selectors[target]).set_params(theta=theta).head_]
        sweep.loc[theta, target] = cached(error)(top, target, train, validation)
for (theta, target), mae in sweep.loc[[0.1, 0.5, 1.0]].stack().items():
    record(mae, variant=f"theta-{theta}", target=target, metric="validation_mae")

# %% tags=["hide-input"]
fig, ax = plots.figure()
for target in TARGETS:
    ax.plot(sweep[target], "o-", color=plots.colour(target), label=target)
ax.axvline(0.5, color="k", linestyle=":", label="The paper's choice")
ax.set(xlabel="θ", ylabel="Validation MAE (mmHg)", ylim=(0, None), xticks=thetas)
plots.legend(fig)
page.figure(fig, "Figure 10: the error against the share θ of the MIC that is kept.")
total = sweep.sum(axis=1)
levels_off = total[0.5] < 1.35 * total.min() and total[0.1] > 1.35 * total[0.5]
page.found(
    "The error falls steeply at first and then levels off, so the paper's 0.5 is a sound choice. "
    f"The paper also sees it rise gently after that. Our {len(validation)} validation rows are too "
    "few to judge so small a change.",
    {"the error falls and then levels off": levels_off},
)

# %% [markdown]
# ### Tables 2, 3 and 4: the rankings
#
# The paper prints the top of each ranking for its lead-III set. These tables set them beside ours, and
# [the table of features](1_features.ipynb#all-28-features) explains each name. A dagger marks a feature
# that is then dropped as a near copy.

# %% tags=["hide-input"]
# fmt: off
PRINTED = {
    "dbp": {
        "skewness": 0.537, "period_s": 0.515, "systole_area_share": 0.502, "ppg_max": 0.495,
        "rise_slope": 0.482, "dicrotic_share": 0.476, "systole_share†": 0.476,
        "dicrotic_area_share†": 0.474, "lcf_time_s": 0.460, "ptt_upstroke_s": 0.453,
        "up_share†": 0.432,
    },
    "sbp": {
        "skewness": 0.496, "ppg_max": 0.488, "period_s": 0.445, "ptt_upstroke_s": 0.405,
        "lcf_time_s": 0.404, "rise_slope": 0.394, "up_share†": 0.340, "down_share†": 0.335,
        "ppg_min": 0.323, "systole_area_share": 0.285,
    },
    "map": {
        "skewness": 0.531, "period_s": 0.448, "ppg_max": 0.421, "lcf_time_s": 0.417,
        "rise_slope": 0.401, "ptt_upstroke_s": 0.376, "ppg_min": 0.352, "down_share†": 0.313,
        "up_share†": 0.311, "systole_area_share": 0.250,
    },
}
# fmt: on


# %% tags=["hide-input"]
def ranking(selector):
    """The MIC of each feature at the top, under its name as the paper's tables have it."""
    names = np.where(selector.get_support(), NAMES, np.char.add(NAMES, "†"))
    return {names[i]: selector.scores_[i] for i in selector.head_}


def in_words(scores):
    parts = [(*name.partition("†"), value) for name, value in scores.items()]
    cells = [f"{label(name)}{dagger} {value:.2f}" for name, dagger, _, value in parts]
    return pd.Series(cells, range(1, len(cells) + 1))


leads = {name: rows for name, rows in cohorts.tables.items() if name != "main"}
for number, (target, printed) in enumerate(PRINTED.items(), start=2):
    columns = {"Printed": printed, "main": ranking(selectors[target])}
    for name, rows in leads.items():
        columns[name] = ranking(select(split(rows)[0], target))
    cells = pd.DataFrame({name: in_words(one) for name, one in columns.items()})
    caption = f"Table {number}: features by MIC with {target.upper()}, up to θ = 0.5."
    page.table(cells.fillna(""), caption)

# %% tags=["hide-input"]
entries = shared = by_chance = 0
record_mic = partial(record, variant="selection", metric="mic")
for target, selector in selectors.items():
    for name, theirs in PRINTED[target].items():
        place = FEATURES.index(name.rstrip("†"))
        ours = selector.scores_[place]
        record_mic(ours, model=FEATURES[place], target=target, reported=theirs)
        entries += 1
        shared += place in selector.head_
        by_chance += len(selector.head_) / len(NAMES)
agrees = shared >= (by_chance + entries) / 2
page.found(
    f"Our rankings do not agree well with the paper's. Its three tables list {entries} features, and "
    f"{shared} of those are also at the top of our ranking for the same pressure. Rankings drawn at "
    f"random would share about {by_chance:.0f}.",
    {"the rankings disagree": not agrees},
)
page.recorded_beside(results, metric="mic", target="sbp")

# %% [markdown]
# ### Figure 12: features that repeat each other

# %% tags=["hide-input"]
r = pd.DataFrame(selectors["sbp"].correlations_, NAMES, NAMES)
copies = (r.abs() > 0.9) & ~np.eye(len(NAMES), dtype=bool)
fig, ax = plots.figure(height=6.8)
sns.heatmap(r, vmin=-1, vmax=1, cmap="vlag", xticklabels=1, yticklabels=1, ax=ax)
ax.plot(*np.argwhere(copies).T + 0.5, "w.")
page.figure(
    fig, "Figure 12: Pearson's r between features. A dot marks one beyond ±0.9."
)
with_copy = copies.any().sum()
page.found(
    f"There are {copies.sum().sum() // 2} pairs of near copies, among {with_copy} of the {len(NAMES)} "
    "features. So the 28 hold much less information than their number suggests.",
    {"many features have a near copy": with_copy >= len(NAMES) / 3},
)

# %% [markdown]
# ### The paper's claims

# %% tags=["hide-input"]
claims = {
    "The selected features together beat any one alone": (
        f"{together['sbp']:.1f} mmHg against {alone['sbp'].min():.1f}, for SBP",
        gain > 1,
    ),
    "The error has levelled off by θ = 0.5": (
        f"For SBP it is {sweep.loc[0.1, 'sbp']:.1f} mmHg at 0.1, {sweep.loc[0.5, 'sbp']:.1f} at 0.5 "
        f"and {sweep.loc[1.0, 'sbp']:.1f} with every feature",
        levels_off,
    ),
    "Beyond that it rises gently": ("We have too few validation rows to tell", None),
    "The features of Tables 2 to 4 say most about pressure": (
        f"We share {shared} of {entries}, and chance would give {by_chance:.0f}. We would count "
        f"{(by_chance + entries) / 2:.0f}, half-way from chance to all, as agreement",
        agrees,
    ),
}
page.claims(dataset, claims)

# %% tags=["summary"]
page.found(
    f"For SBP the rule keeps **{len(alone['sbp'])} features** here, and together they do far better "
    "than any one alone. But a feature can earn much of its MIC just by telling our patients apart, "
    "and our rankings differ from the paper's.",
    {
        "they do far better together": gain > 2,
        "telling people apart earns much of an MIC": is_mostly_people,
        "the rankings differ": not agrees,
    },
)

# %% [markdown]
# ### Departures from the paper
#
# | The paper | This chapter | Why |
# |---|---|---|
# | Which rows the selection sees is not stated | Selection sees training rows only | Test labels must not choose the model |
# | The rule for $\theta$ is damaged in our copy | The fewest features from the top that hold at least $\theta$ | The reading that always keeps a feature |
# | The weaker of each correlated pair goes | A feature goes if it repeats a stronger one that was kept | Otherwise a feature could go for repeating one that is itself gone |
# | Figures 10, 12 and 13 are for the lead-III set | They are for our main cohort | We have only two people of that set |
# | The use of the validation rows is not stated | They score Figure 10 | The test rows stay out of the choice of $\theta$ |
# | Figure 13 uses ELBP; Figure 10's model is not named | ELBP without its search, on one split, and with two members | The figures need some sixty fits |
# | The text swaps the final lists for SBP and DBP | We follow the tables' captions | The tables agree with the features that the text says were dropped |

# %% tags=["remove-cell"]
results.save(results_path)
