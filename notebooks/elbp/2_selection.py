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
# # ELBP: choosing features by MIC
#
# The paper ranks its [28 features](1_features.ipynb) by the maximal information coefficient
# ([MIC](../../book/glossary.md#term-MIC)), keeps the head of the list, and drops near copies. It
# ends with eight features for each pressure.
#
# **You will learn** how a grid over a scatter plot can measure a relation of any shape, and why a
# high score need not mean that a feature follows pressure.

# %% tags=["parameters"]
# Needs this book's own bplib, not the PyPI one: pip install git+REPOSITORY_ADDRESS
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

import numpy as np
import pandas as pd
import seaborn as sns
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
    dataset, cohorts = (
        "own",
        read_cohorts(records_dir, segment_s=segment_s, per_record=per_record),
    )
else:
    dataset = data.choose_dataset("mimic1", data_dir=data_dir, simulated=simulated)
    cohorts = load_cohorts(dataset, data_dir, segment_s=segment_s)
table = cohorts.tables["main"]
results = Results("elbp", dataset, profile)
TARGETS, NAMES = ["sbp", "dbp", "map"], np.array(FEATURES)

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
for ax, (name, shape) in zip(axes, shapes.items(), strict=True):
    y = shape + rng.normal(0, 0.15, len(x))
    ax.plot(x, y, ".", markersize=2)
    ax.set_title(f"{name}\nMIC {mic(x, y):.2f}, r {np.corrcoef(x, y)[0, 1]:z.2f}")
    ax.set(xlabel="x", ylabel="y", xticks=[], yticks=[])
page.figure(fig, "MIC and Pearson's r for four made-up relations.")

# %% [markdown]
# MIC finds all three relations, and $r$ only the first. Note that MIC is not quite 0 for pure noise.
#
# ### The head of the ranking
#
# With the features in falling order of MIC, the paper keeps the first $k$, enough to hold a share
# $\theta$ of the total:
#
# $$
# \sum_{i \le k} \mathrm{MIC}(x_i, y) \;\ge\; \theta \sum_{i \le 28} \mathrm{MIC}(x_i, y).
# $$
#
# Of any two with a Pearson correlation beyond 0.9, the weaker then goes. The paper splits its rows
# 7.2 : 0.8 : 2 into training, validation and test rows. The selector sees the training rows only.


# %% tags=["hide-input"]
def split(rows):
    train, test = next(
        ShuffleSplit(train_size=0.72, test_size=0.2, random_state=seed).split(rows)
    )
    return rows.iloc[train], rows.drop(rows.index[[*train, *test]]), rows.iloc[test]


def select(rows):
    return {
        t: MicSelector(theta=0.5, n_jobs=-1).fit(rows[NAMES], rows[t]) for t in TARGETS
    }


train, validation, test = split(table)
selectors = {name: select(split(rows)[0]) for name, rows in cohorts.tables.items()}

# %% [markdown]
# ## The paper's tables and figures
#
# ### Figure 10: how many features?
#
# For each $\theta$ we fit the ensemble of the [next page](3_ensemble.ipynb) on the head of the
# ranking, and score it on the validation rows. It is not tuned here, and it has only its two
# quickest members, nearest neighbours and boosted trees.

# %% tags=["hide-input"]
members = elbp_members(small=not whole_budget)
if not whole_budget:
    members = {name: members[name] for name in ("knn", "lightgbm")}
folds = 10 if whole_budget else 3
given = ElbpRegressor(
    members, theta=1, max_correlation=1, n_iter=0, cv=folds, random_state=seed
)


@cached
def error(model, columns, target, fitted_on, scored_on):
    estimate = model.fit(fitted_on[columns], fitted_on[target]).predict(
        scored_on[columns]
    )
    return np.abs(estimate - scored_on[target]).mean()


sweep = pd.DataFrame(index=np.arange(1, 11) / 10, columns=TARGETS, dtype=float)
for target, selector in selectors["main"].items():
    for theta in sweep.index:
        head = NAMES[copy(selector).set_params(theta=theta).head_]
        sweep.loc[theta, target] = error(given, head, target, train, validation)

# %% tags=["hide-input"]
fig, ax = plots.figure()
for target in TARGETS:
    ax.plot(sweep[target], "o-", color=plots.colour(target), label=target.upper())
    for theta in (0.1, 0.5, 1.0):
        name = {
            "variant": f"theta-{theta}",
            "model": "elbp-untuned",
            "metric": "validation_mae",
        }
        results.add(sweep.loc[theta, target], protocol="paper", target=target, **name)
ax.axvline(0.5, color="k", linestyle=":", label="the paper's choice")
ax.set(xlabel="θ", ylabel="Validation MAE (mmHg)", ylim=(0, None), xticks=sweep.index)
fig.legend(loc="outside upper center", ncols=4)
page.figure(
    fig,
    "Figure 10: mean absolute error against the share θ of the total MIC that is kept.",
)
page.say(
    "The paper finds that the error levels off and then rises beyond θ = 0.5. Our SBP error is "
    f"{sweep.loc[0.1, 'sbp']:.1f} mmHg at 0.1, {sweep.loc[0.5, 'sbp']:.1f} at 0.5 and "
    f"{sweep.loc[1.0, 'sbp']:.1f} with every feature. It is lowest at {sweep['sbp'].idxmin():g}. With only {len(validation)} validation rows, "
    "small differences mean little. We keep the paper's 0.5 throughout."
)

# %% [markdown]
# ### Tables 2, 3 and 4: the rankings
#
# The paper prints the head of each ranking for its lead-III set. For SBP, these eight survive its
# filter.
#
# | Feature | What it measures |
# |---|---|
# | Skewness | How narrow the pulse's peak is, against its trough |
# | PPG maximum, PPG minimum | How far the wave swings up and down, which depends on the sensor too |
# | Pulse length | The time from one beat to the next: the heart rate by another name |
# | Arrival of upstroke | The [arrival time](../../book/glossary.md#term-PAT), the only one with a physical law behind it |
# | Time bending up | How long the wave curves sharply upwards, mostly at its foot |
# | Rise slope | The pulse's height over the time it takes to rise |
# | Systole area share | How much of the pulse's area comes before the notch |
#
# The three folded tables set its rankings beside ours. A dagger marks a feature that is then
# dropped as a near copy.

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
shared, by_chance = {}, {}
for number, (target, printed) in enumerate(PRINTED.items(), start=2):
    columns = {
        "printed": [
            f"{label(name.rstrip('†'))}{'†' * ('†' in name)} {value:.2f}"
            for name, value in printed.items()
        ]
    }
    for cohort, fitted in selectors.items():
        kept, scores = fitted[target].get_support(), fitted[target].scores_
        columns[cohort] = [
            f"{label(str(NAMES[i]))}{'' if kept[i] else '†'} {scores[i]:.2f}"
            for i in fitted[target].head_
        ]
    ranking = pd.DataFrame(
        {name: pd.Series(cells) for name, cells in columns.items()}
    ).fillna("")
    ranking.index += 1
    page.table(
        ranking,
        f"Table {number}: features by MIC with {target.upper()}, up to θ = 0.5.",
        folded=True,
    )

    ours = selectors["main"][target]
    theirs = {name.rstrip("†"): value for name, value in printed.items()}
    shared[target] = len(set(theirs) & set(NAMES[ours.head_]))
    by_chance[target] = len(theirs) * len(ours.head_) / len(NAMES)
    for name, value in theirs.items():
        found = ours.scores_[FEATURES.index(name)]
        named = {
            "variant": "selection",
            "model": name,
            "target": target,
            "metric": "mic",
        }
        results.add(found, protocol="paper", reported=value, **named)
page.say(
    f"Over the three tables, {sum(shared.values())} of the paper's "
    f"{sum(map(len, PRINTED.values()))} entries are in our head too. Rankings drawn at "
    f"random would share about {sum(by_chance.values()):.0f}."
)
page.recorded_beside(results, metric="mic", target="sbp")

# %% [markdown]
# ### Figure 12: features that repeat each other

# %% tags=["hide-input"]
fig, ax = plots.figure(height=6.8)
correlations = pd.DataFrame(selectors["main"]["sbp"].correlations_, NAMES, NAMES)
copies = (correlations.abs() > 0.9) & ~np.eye(len(NAMES), dtype=bool)
dots = {
    "annot": np.where(copies, "•", ""),
    "fmt": "",
    "cbar_kws": {"label": "Pearson's r"},
}
sns.heatmap(
    correlations,
    vmin=-1,
    vmax=1,
    cmap="vlag",
    xticklabels=1,
    yticklabels=1,
    ax=ax,
    **dots,
)
page.figure(
    fig, "Figure 12: correlations between the features. A dot marks a pair beyond ±0.9."
)

# %% [markdown]
# Each dot is two features that say nearly the same, such as the shares of a pulse that are spent
# rising and falling. Keeping both would add nothing.
#
# ### Figure 13: one feature at a time
#
# The same untuned ensemble now gets each selected feature alone, then all of them together.

# %% tags=["hide-input"]
alone, together = {}, {}
for target, selector in selectors["main"].items():
    chosen = selector.get_feature_names_out()
    alone[target] = pd.Series(
        {name: error(given, [name], target, train, test) for name in chosen}
    )
    together[target] = error(given, chosen, target, train, test)

# %% tags=["hide-input"]
fig, axes = plots.figure(1, 3, height=3.4)
for ax, target in zip(axes, TARGETS, strict=True):
    errors = alone[target].sort_values(ascending=False)
    ax.barh(errors.index, errors, color=plots.colour(target))
    ax.barh("all together", together[target], color="#222222")
    guess = (test[target] - train[target].mean()).abs().mean()
    line = ax.axvline(guess, color=plots.colour("mean"), linestyle="--")
    ax.set(title=target.upper(), xlabel="Test MAE (mmHg)")
    name = {
        "protocol": "paper",
        "model": "elbp-untuned",
        "target": target,
        "metric": "mae",
    }
    results.add(errors.min(), variant="one-feature", **name)
    results.add(together[target], variant="selected", **name)
fig.legend([line], ["always answering the mean"], loc="outside lower center")
page.figure(
    fig, "Figure 13: the error from each selected feature alone, and from all together."
)

# %% [markdown]
# Several features together do far better than any one. Under a random split that is to be expected:
# together they make a better fingerprint.
#
# ## What to take away
#
# - MIC scores a relation of any shape. A separate cluster for each person is such a shape.
# - So with few people, a ranking by MIC largely says which features tell those people apart.
# - Select features on the training rows alone, or the test has helped to build the model.
#
# ### The paper's claims

# %% tags=["hide-input"]
entries, in_common, expected = (
    sum(map(len, PRINTED.values())),
    sum(shared.values()),
    sum(by_chance.values()),
)
lowest = sweep.idxmin()
page.claims(
    dataset,
    {
        "The error is lowest at about θ = 0.5": (
            "It is lowest at "
            + ", ".join(f"{lowest[t]:g} for {t.upper()}" for t in TARGETS),
            lowest.between(0.35, 0.65).all(),
        ),
        "The features of Tables 2 to 4 say most about pressure": (
            f"{in_common} of their {entries} entries are in our heads, and chance would give "
            f"{expected:.0f}. We ask for half-way from chance to all",
            in_common >= (expected + entries) / 2,
        ),
        "The selected features together beat any one alone": (
            f"{together['sbp']:.1f} mmHg against {alone['sbp'].min():.1f}, for SBP",
            all(together[t] < alone[t].min() for t in TARGETS),
        ),
    },
)

# %% tags=["summary"]
page.say(
    f"For SBP the rule keeps **{len(alone['sbp'])} features** here. Together they give an error of "
    f"{together['sbp']:.1f} mmHg on segments drawn at random, where the best one alone gives "
    f"{alone['sbp'].min():.1f}. Of the paper's top {len(PRINTED['sbp'])}, {shared['sbp']} are in "
    f"our top {len(selectors['main']['sbp'].head_)}; chance would give {by_chance['sbp']:.1f}."
)
page.dataset_note(dataset)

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
# ## Departures from the paper
#
# | The paper | This chapter | Why |
# |---|---|---|
# | Which rows the selection sees is not stated | Selection sees training rows only | Test labels must not choose the model |
# | The rule for $\theta$ is damaged in our copy | The shortest head that holds at least $\theta$ | The reading that always keeps a feature |
# | The weaker of each correlated pair goes | A feature goes if it repeats a stronger one that was kept | Otherwise a feature could go for repeating one that is itself gone |
# | Figures 10, 12 and 13 are for the lead-III set | They are for our main cohort | We have only two people of that set |
# | The use of the validation rows is not stated | They score Figure 10 | The test rows stay out of the choice of $\theta$ |
# | Figure 13 uses ELBP; Figure 10's model is not named | ELBP without its search, on one split, and with two members | The figures need some sixty fits |
# | The text swaps the final lists for SBP and DBP | We follow the tables' captions | The tables agree with the features that the text says were dropped |
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# Does a high MIC show that a feature follows pressure? Give each person a random level of their
# own, plus noise, with the same spreads as SBP has. Score the features against that.

# %% tags=["solution"]
rng = np.random.default_rng(seed)
person = pd.factorize(train["subject"])[0]
own_mean = train.groupby("subject")["sbp"].transform("mean")
made_up = rng.normal(0, own_mean.std(), person.max() + 1)[person]
made_up += rng.normal(0, (train["sbp"] - own_mean).std(), len(train))

# %% tags=["solution", "hide-input"]
page.say(
    f"The best feature scores {MicSelector().fit(train[NAMES], made_up).scores_.max():.2f} against "
    f"the made-up pressure, and {selectors['main']['sbp'].scores_.max():.2f} against the real one. "
    "MIC rewards a relation of any shape, and a cluster for each person is such a shape."
)

# %% [markdown] tags=["exercise"]
# How much does the choice depend on who is in the cohort? Select for SBP three times, each time
# without a different third of the people.

# %% tags=["solution"]
thirds = GroupKFold(min(3, train["subject"].nunique())).split(
    train, groups=train["subject"]
)
parts = [train.iloc[rows] for rows, _ in thirds]
picks = np.array(
    [MicSelector().fit(part[NAMES], part["sbp"]).get_support() for part in parts]
)

# %% tags=["solution", "hide-input"]
page.say(
    f"Of the {picks.any(axis=0).sum()} features that are chosen at least once, the three "
    f"selections agree on {picks.all(axis=0).sum()}."
)

# %% tags=["remove-cell"]
results.save(results_path)
