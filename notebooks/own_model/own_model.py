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
# # Your own model
#
# How would your model do? One call gives it the four tests of
# [the benchmark](../benchmark/1_benchmark.ipynb), on the same rows and splits, beside the papers' four
# methods and the [baselines](../../book/glossary.md#term-Baseline).
#
# **You will learn** how to test a model on the features or on the raw signals, how to wrap a PyTorch or
# Keras network, and why trying many models on one test wears it out.

# %% [markdown] tags=["remove-cell"]
# This notebook needs [this book's own `bplib`](../../book/manual/teaching.md#without-a-checkout),
# and not the PyPI package of that name. `make lab`, in the book's repository, installs it.
#
# Without its recordings it runs on **simulated people**. To fetch any that you lack, run this in a
# new cell. It can be [a large download](../../book/manual/fetching.md).
#
#     !bplib fetch uci

# %% tags=["parameters"]
data_dir = None  # None: BPLIB_DATA, else the cache folder
simulated = False
profile = "standard"
seed = 0
results_path = None

# %% tags=["hide-input"]
import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from bplib import data
from bplib.benchmark import run_benchmark
from bplib.evaluation import Results, finding
from bplib.publishing import page
from bplib.publishing.recorded import recorded_figures

dataset = data.choose_dataset("uci", data_dir=data_dir, simulated=simulated)
results = Results("own_model", dataset, profile)
page.dataset_note(dataset, written_for=["uci"], profile=profile)

# %% [markdown]
# ## A model on the features
#
# Any scikit-learn regressor will do. It gets a table of the
# [28 features](../elbp/1_features.ipynb#all-28-features), and is fitted afresh for each split and each
# pressure. Put the scaling and the tuning inside the model, so that they see only its training rows. We
# try [ridge regression](../../book/glossary.md#term-Ridge%20regression), and tune its penalty.
#
# The first call also fits the four methods, which takes a few minutes. Their estimates are then kept
# in your cache folder, and a later call takes seconds.

# %%
tuned = GridSearchCV(Ridge(), {"alpha": [1, 100, 10_000]}, cv=3)
ridge = make_pipeline(StandardScaler(), tuned)

found = run_benchmark({"My ridge": ridge}, dataset, data_dir=data_dir)
table = found.table()


# %% tags=["hide-input"]
def record(run, name, variant):
    """Record the model's errors and verdicts. Return both for SBP, by test."""
    methods = ["cart", "svr", "catboost", "elbp"]
    scores = run.scores[~run.scores["model"].isin(methods)]
    scores = scores[scores["variant"] == variant]
    ratios = run.ratios[~run.ratios["baseline"].isin(methods)].query("model == @name")
    results.add_table(scores)
    results.add_verdicts(ratios, variant=variant)
    errors = scores.query("target == 'sbp'").set_index(["protocol", "model"])["value"]
    systolic = ratios.query("target == 'sbp'").set_index("protocol")
    return errors, systolic.apply(finding, axis=1)


page.figure(found.plot(), "What found.plot() draws. Each line is a 95% interval.")
mae, says = record(found, "My ridge", "main")
page.found(
    f"On random rows the ridge's systolic error is {mae['paper', 'My ridge']:.1f} mmHg, and copying the "
    f"nearest known value gives {mae['paper', 'nearest-in-time']:.1f}. On new people it is "
    f"{mae['subject', 'My ridge']:.1f}, and guessing the mean gives {mae['subject', 'mean']:.1f}.",
    {"the ridge loses on random rows": says["paper"] == "worse"},
)
page.recorded_beside(
    results, metric="mae", target="sbp", model="My ridge", variant="main"
)
chapter = recorded_figures("benchmark").query(
    "dataset == @dataset and profile == 'standard'"
)
both = found.scores.merge(
    chapter, on=["protocol", "variant", "model", "target", "metric"]
)
agrees = (both["value_x"] - both["value_y"]).abs() <= both["tolerance"]
page.found(
    "The four methods and the baselines have the errors that they had in the benchmark.",
    {
        "they are the benchmark's": agrees.sum()
        == (found.scores["model"] != "My ridge").sum()
    },
)

# %% [markdown]
# The table has a row for each model, test and pressure. Save it with `to_csv`, `to_latex` or
# `to_markdown`, and the figure with `savefig`. Here is one of its rows:

# %% tags=["hide-input"]
line = table.set_index(["Method", "Quantity", "Tested on"]).loc[
    "My ridge", "SBP", "New people"
]
page.table(line.to_frame("My ridge, SBP, new people"), "One row of found.table().")

# %% [markdown]
# Each [verdict](../../book/verdicts.md) is followed by your model's error divided by the other's. The
# comparison is **paired**: both have the same test people, so a hard person counts against both. Use these
# ratios to compare two models, and not the overlap of their intervals in the figure.
#
# For more people, name several cohorts, as in `["uci", "mimic1", "challenge2015"]`. They are pooled as in
# [the evidence chapter](../evidence/evidence.ipynb#pool-the-people). You can also name several models. If
# one fails, the table says why, and the others go on.
#
# ## A model on the raw signals
#
# With `inputs="signals"`, a model gets an array of rows × 2 × 1,250. Each row holds ten seconds of ECG
# and then of PPG, at 125 Hz and as z-scores. We give the same ridge the spectra of both signals.
#
# The four methods learn from 1,000 training rows, which may be too few for a larger model. `all_rows`
# gives it every one. The table and the figure then say so, and its baselines get every row too.


# %%
def spectra(signals):
    """The strength of each frequency below 10 Hz, in steps of 0.1 Hz."""
    strength = np.abs(np.fft.rfft(signals)[:, :, :100])
    return np.log1p(strength, dtype=float).reshape(len(signals), 200)


models = {"My spectra": make_pipeline(FunctionTransformer(spectra), ridge)}
on_signals = run_benchmark(
    models, dataset, inputs="signals", all_rows="My spectra", data_dir=data_dir
)

# %% tags=["hide-input"]
lines = on_signals.table().query("Method == 'My spectra' and Quantity == 'SBP'")
shown = lines[["Tested on", "MAE (mmHg)", "Baseline", "Against baseline"]]
page.table(
    shown, "The ridge on the spectra, with all the training rows: SBP.", index=False
)
raw_mae, raw_says = record(on_signals, "My spectra", "all-rows")
page.found(
    "This model does not clearly beat its baseline in any of the four tests.",
    {"the spectra win no test": "better" not in set(raw_says)},
)

# %% [markdown]
# ## A PyTorch or Keras network
#
# The book needs neither library, so this page does not run these lines. A network needs a small class with
# `fit` and `predict`. Build it anew inside `fit`, or it will remember people who are later in the test.
# Give whatever `fit` learns a name that ends in `_`, as scikit-learn expects.
#
# ```python
# import torch
# from sklearn.base import BaseEstimator, RegressorMixin
# from torch import nn
#
#
# class Network(RegressorMixin, BaseEstimator):
#     def __init__(self, epochs=10):
#         self.epochs = epochs
#
#     def fit(self, X, y):
#         torch.manual_seed(0)
#         self.mean_, self.sd_ = y.mean(), y.std()
#         x, z = torch.tensor(X), torch.tensor((y - self.mean_) / self.sd_).float()
#         self.net_ = nn.Sequential(
#             nn.Conv1d(2, 16, 25, stride=5), nn.ReLU(),
#             nn.AdaptiveAvgPool1d(1), nn.Flatten(), nn.Linear(16, 1),
#         )
#         adam = torch.optim.Adam(self.net_.parameters())
#         for _ in range(self.epochs):
#             for batch in torch.randperm(len(x)).split(32):
#                 adam.zero_grad()
#                 (self.net_(x[batch])[:, 0] - z[batch]).abs().mean().backward()
#                 adam.step()
#         return self
#
#     def predict(self, X):
#         with torch.no_grad():
#             z = self.net_.eval()(torch.tensor(X))[:, 0].numpy()
#         return self.mean_ + self.sd_ * z
# ```
#
# For Keras, keep the class. In `fit`, build and compile the network, and call
# `self.net_.fit(X.transpose(0, 2, 1), z)`, since Keras wants time before the signals. Transpose in `predict`
# too. To stop early, give the class a `cv` parameter, as [our network](../deep/deep.ipynb#training) has. It
# is set to folds of the same kind as the test.
#
# ## Trying many models wears out a test
#
# Suppose that you try a model, look at its test error, change it, and try again. The test people are now
# helping to choose the model, which is a slow form of [leakage](../../book/glossary.md#term-Leakage).
#
# To see how much that matters, we make 200 models that know nothing. Each answers with the mean, plus a
# random number for each person. Then we keep the one with the least error on new people.

# %%
guess = found.predictions.query("protocol == 'subject' and target == 'sbp'")
guess = guess.query("model == 'mean'")
error = (guess["estimate"] - guess["reference"]).to_numpy()
person, people = pd.factorize(guess["subject"])

noise = np.random.default_rng(0).normal(0, 5, (200, len(people)))  # mmHg
ratios = np.abs(error + noise[:, person]).mean(axis=1) / np.abs(error).mean()
print(f"A typical model: {np.median(ratios):.2f}. The best: {ratios.min():.2f}.")

# %% tags=["hide-input"]
page.found(
    f"A typical one has more error than the mean, as it should. But the best seems to have "
    f"{1 - ratios.min():.0%} less, by luck alone. So tune inside the model, and choose it on one cohort. "
    "Then test it once on a cohort that you have not looked at, and say how many models you tried.",
    {
        "a typical one loses": np.median(ratios) > 1,
        "the best seems to gain": ratios.min() < 0.99,
    },
)

# %% [markdown]
# ## What to take away
#
# - A model can be compared with the papers' methods only on the same rows and splits.
# - Report all four tests, each beside its strongest baseline.
# - Each look at the test error makes the best result less believable. Keep one cohort for the end.
#
# ## Check yourself
#
# <details class="bp-fold"><summary>Your model is "Better" than CART on random rows, and "Worse" than the baseline. What has it shown?</summary>
#
# Only that it recognises known people better than CART does. Copying their nearest known pressure is better
# still, and needs no signal.
#
# </details>
#
# <details class="bp-fold"><summary>Your twentieth model is the first that is "Better" on new people. What do you do next?</summary>
#
# Change nothing, and run it once on another cohort. Among twenty tries, one win can easily be luck.
#
# </details>

# %% tags=["remove-cell"]
results.save(results_path)
