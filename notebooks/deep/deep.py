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
# # What about deep learning?
#
# The papers' methods all start from features that a person designed. Perhaps those features miss what
# matters, and a neural network could find it in the raw signals. A network on the UCI set, tested on a
# random split, is a very common student project. We build one, and give it the tests that the papers
# had.
#
# **You will learn** how a one-dimensional [convolutional
# network](../../book/glossary.md#term-CNN) (CNN) reads a signal, how to stop its training without
# looking at the test, and what much larger networks have reached.

# %% [markdown] tags=["remove-cell"]
# This notebook needs [this book's own `bplib`](../../book/manual/teaching.md#without-a-checkout),
# and not the PyPI package of that name. `make lab`, in the book's repository, installs it.
#
# Without its recordings it runs on **simulated people**. To fetch any that you lack, run this in a
# new cell. It can be [a large download](../../book/manual/fetching.md).
#
#     !bplib fetch mimic1 uci challenge2015

# %% tags=["parameters"]
data_dir = None  # None: BPLIB_DATA, else the cache folder
simulated = False
profile = "standard"
seed = 0
results_path = None

# %% tags=["hide-input"]
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.example_libraries import optimizers
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.model_selection import PredefinedSplit, check_cv
from sklearn.preprocessing import StandardScaler

from bplib import data, plots
from bplib.evaluation import (
    RandomRows,
    Results,
    against_baselines,
    finding,
    run_ladder,
    score_predictions,
)
from bplib.publishing import page
from bplib.studies.benchmark import benchmark_signals, benchmark_splits, benchmark_table
from bplib.studies.tracking import COHORTS, as_people

present = [] if simulated else data.available_datasets(data_dir)
datasets = [name for name in COHORTS if name in present and "uci" in present]
dataset, *others = datasets or ["simulated"]
epochs = 30 if dataset == "uci" else 6
results = Results("deep", dataset, profile)
page.dataset_note(
    dataset, *others, written_for=["uci", "mimic1", "challenge2015"], profile=profile
)

# %% [markdown]
# ## The rows
#
# We keep the people, segments and labels of [the benchmark](../benchmark/1_benchmark.ipynb). Only the
# inputs change. In place of 28 features, a row now holds ten seconds of ECG and PPG at 125 Hz, which is
# 2,500 numbers. Each signal is scaled to z-scores within its segment, because a sensor's gain is
# arbitrary.

# %%
SAMPLES = 1250
INPUTS = [f"{signal}_{n}" for n in range(SAMPLES) for signal in ("ecg", "ppg")]


def raw_table(name):
    labels = benchmark_table(name, data_dir)
    labels = labels[["subject", "time_s", "hr_bpm", "sbp", "dbp"]]
    signals = benchmark_signals(labels, data.load_dataset(name, data_dir))
    by_time = signals.transpose(0, 2, 1)  # the axes are now row, time and signal
    inputs = pd.DataFrame(by_time.reshape(len(labels), -1), columns=INPUTS)
    return as_people(labels, name).join(inputs)


rows = raw_table(dataset)

# %% tags=["hide-input"]
shown = rows.loc[[rows["sbp"].sub(sbp).abs().idxmin() for sbp in (100, 160)]]
fig, axes = plots.figure(2, height=3.6, sharex=True)
for ax, (_, row) in zip(axes, shown.iterrows(), strict=True):
    signals = row[INPUTS].to_numpy(float).reshape(SAMPLES, 2).T
    for name, values in zip(("ecg", "ppg"), signals, strict=True):
        time_s = np.arange(SAMPLES) / 125
        ax.plot(time_s, values, color=plots.colour(name), lw=1, label=name.upper())
    ax.set(title=f"Label: {row['sbp']:.0f}/{row['dbp']:.0f} mmHg", ylabel="z-score")
ax.set(xlabel="Time (s)", xlim=(0, 10))
plots.legend(fig)
people = rows["subject"].nunique()
page.figure(fig, f"Two of the {len(rows):,} rows, which come from {people} people.")

# %% [markdown]
# ## The network
#
# A **convolution** slides a short filter along the signals. Output channel $c$ at time $t$ is
#
# $$
# h_{t,c} = \max\Big(0,\; b_c + \sum_{k} \sum_{i} w_{k,i,c}\, x_{st+k,\,i}\Big),
# $$
#
# where $k$ runs along the filter, $i$ over the input channels, and the stride $s$ shortens the signal.
# The weights $w$ and $b$ are learnt. Taking the maximum with 0 is the ReLU, without which all the layers
# together would be one linear filter.
#
# We stack four such layers. Each output of the last one sees 1.4 s of both signals, which is enough to
# time a pulse against its heartbeat. We average those outputs across time, and a last linear layer turns
# the averages into pressures.

# %%
LAYERS = [(9, 16, 4), (7, 32, 2), (7, 32, 2), (7, 32, 2)]  # length, channels, stride
AXES = ("NWC", "WIO", "NWC")  # the signals' axes are row, time and channel


def first_weights(outputs, rng):
    weights, inputs = [], 2
    for length, channels, _ in LAYERS:
        spread = np.sqrt(2 / (length * inputs))  # keeps each layer's output near 1
        w = rng.normal(0, spread, (length, inputs, channels))
        weights.append((w, np.zeros(channels)))
        inputs = channels
    return [*weights, (np.zeros((inputs, outputs)), np.zeros(outputs))]


@jax.jit
def network(weights, x):
    *filters, (last_w, last_b) = weights
    for (w, b), (_, _, stride) in zip(filters, LAYERS, strict=True):
        x = jax.lax.conv_general_dilated(
            x, w, [stride], "VALID", dimension_numbers=AXES
        )
        x = jax.nn.relu(x + b)
    return x.mean(axis=1) @ last_w + last_b


# %% [markdown]
# ## Training
#
# The loss is the mean absolute error. The JAX library works out its gradient, and the Adam optimiser
# moves the weights a small step against it, for 32 rows at a time. One pass through all the rows is an
# **epoch**. Each batch is cut to a random eight of its ten seconds. That is **data augmentation**: it
# makes a row harder to learn by heart.

# %%
start_adam, adam_step, weights_of = optimizers.adam(step_size=0.002)


def level_loss(weights, x, y):
    return jnp.abs(network(weights, x) - y).mean()


@partial(jax.jit, static_argnames="loss")
def learn(loss, step, state, x, y):
    return adam_step(step, jax.grad(loss)(weights_of(state), x, y), state)


def one_epoch(loss, epoch, state, x, y, order, rng):
    steps = len(order) // 32
    batches = order[: 32 * steps].reshape(steps, 32)
    for step, batch in enumerate(batches, start=epoch * steps):
        first = rng.integers(SAMPLES - 1000)
        state = learn(loss, step, state, x[batch, first : first + 1000], y[batch])
    return state


# %% [markdown]
# When should training stop? To stop when the *test* error is least would be data leakage. So we set a
# fifth of the training rows aside, as a **validation set**, and keep the weights of the epoch that did
# best on it. This is **early stopping**.
#
# We wrap all this as a scikit-learn estimator, so that the ladder can run it. The ladder sets an
# estimator's `cv` to folds of the same kind as its test. So when the test is on new people, the
# validation set is whole people too.


# %%
def as_signals(X):
    return X[INPUTS].to_numpy(np.float32).reshape(len(X), SAMPLES, 2)


def train(loss, x, y, orders, validating, rng):
    """One epoch for each order of the rows. Give the best weights, and each loss."""
    state = start_adam(first_weights(y.shape[1], rng))
    weights, losses = [], []
    for epoch, order in enumerate(orders):
        state = one_epoch(loss, epoch, state, x, y, order, rng)
        weights.append(weights_of(state))
        losses.append(float(loss(weights[-1], x[validating], y[validating])))
        if epoch - np.argmin(losses) == 5:  # no better for five epochs
            break
    return weights[np.argmin(losses)], losses


# %%
class CnnRegressor(RegressorMixin, BaseEstimator):
    def __init__(self, epochs=30, cv=5, random_state=0):
        self.epochs = epochs
        self.cv = cv
        self.random_state = random_state

    def fit(self, X, y):
        self.scaler_ = StandardScaler()
        z = self.scaler_.fit_transform(np.reshape(y, (len(y), -1)))
        fitting, validating = next(check_cv(self.cv).split(X))
        rng = np.random.default_rng(self.random_state)
        orders = (rng.permutation(fitting) for _ in range(self.epochs))
        self.weights_, self.losses_ = train(
            level_loss, as_signals(X), z, orders, validating, rng
        )
        return self

    def predict(self, X):
        y = self.scaler_.inverse_transform(network(self.weights_, as_signals(X)))
        return y[:, 0] if y.shape[1] == 1 else y


cnn = {"cnn": CnnRegressor(epochs, random_state=seed)}

# %% [markdown]
# ## The ladder
#
# These are the benchmark's four tests, with its folds of people. The network learns both pressures at
# once, from every training row that it does not keep for validation. We chose its layers and its step size
# before we ran any of the tests, and did not change them afterwards.

# %%
splits = benchmark_splits(dataset, seed)
ladder = run_ladder(
    rows,
    cnn,
    INPUTS,
    ["sbp", "dbp"],
    ["paper", "time", "subject", "calibrated"],
    paper=RandomRows(repeats=1, test_share=0.3, seed=seed),
    folds=splits.folds,
    repeats=splits.repeats,
    multi_output=["cnn"],
    nearest_in_time=True,
    keep_fitted=True,
    seed=seed,
)
scores = score_predictions(ladder.predictions)
ratios = against_baselines(ladder.predictions)

# %% tags=["hide-input"]
results.add_table(scores)
results.add_verdicts(ratios)
fig = plots.ladder(scores.replace("paper", "random"))
page.figure(fig, "The network and its baselines on each test, with 95% intervals.")
page.verdicts(
    ratios.replace("paper", "random"),
    "The network's MAE divided by that of the strongest baseline.",
)
page.recorded_beside(results, metric="mae", target="sbp", variant="main")

mae = scores.query("target == 'sbp'").set_index(["protocol", "model"])["value"]
known, to_mean = mae["paper"], mae["subject", "cnn"] / mae["subject", "mean"]
page.found(
    f"On a random split the network looks like a success. Its systolic error is {mae['paper', 'cnn']:.1f} "
    f"mmHg, where guessing the mean gives {mae['paper', 'mean']:.1f}. A report that stopped here would "
    "praise it. But copying the same person's nearest training row gives "
    f"{mae['paper', 'nearest-in-time']:.1f}, with no signal at all.",
    {
        "the network looks like a success": known["cnn"] < known["mean"] / 2,
        "copying does better": known["nearest-in-time"] < known["cnn"],
    },
)
page.found(
    f"On new people the error is {mae['subject', 'cnn']:.1f} mmHg, which is close to the mean's "
    f"{mae['subject', 'mean']:.1f}. After a calibration it is {mae['calibrated', 'cnn']:.1f}, and "
    f"simply holding the calibration gives {mae['calibrated', 'last-calibration']:.1f}.",
    {"the error on new people is close to the mean's": 0.85 < to_mean < 1.15},
)

# %% [markdown]
# ### Watch it learn
#
# The validation loss shows what happened. We draw it for the random split, where the validation rows come
# from people in training, and for each fold of new people.

# %% tags=["hide-input"]
(on_known,), on_new = (
    ladder.fitted[rung, "cnn", "sbp"] for rung in ("paper", "subject")
)
fig, ax = plots.figure(height=3.4)
for fits, ink, words in [
    ([on_known], "C0", "Validated on other rows of the same people"),
    (on_new, "C3", "Validated on other people"),
]:
    for fit in fits:
        epoch, best = 1 + np.arange(len(fit.losses_)), np.argmin(fit.losses_)
        ax.plot(epoch, fit.losses_, color=ink, lw=1.2, alpha=0.8, label=words)
        ax.plot(epoch[best], fit.losses_[best], "o", color=ink)
ax.set(xlabel="Epoch", ylabel="Validation loss (z-scores)", ylim=(0, None))
plots.legend(fig)
page.figure(fig, "A line for each training run. Its dot is the epoch that was kept.")
falls = [1 - min(fit.losses_) / fit.losses_[0] for fit in (on_known, *on_new)]
page.found(
    f"For known people the loss falls by {falls[0]:.0%} after the first epoch. For other people, the first "
    "epoch is usually about as good as any. The network goes on learning, but it learns to recognise people.",
    {
        "the loss falls far for known people": falls[0] > 0.5,
        "it hardly falls for other people": np.median(falls[1:]) < 0.1,
    },
)

# %% [markdown]
# ### Can it learn at all?
#
# Perhaps our network is simply too weak, or has a bug. A [positive
# control](../../book/glossary.md#term-Positive%20control) checks that. We hold out a fifth of the people,
# and ask the same network for their heart rate, which the signals certainly show.

# %%
is_test = pd.factorize(rows["subject"])[0] % 5 == 0
brief = {"cnn": CnnRegressor(epochs // 3, random_state=seed)}
one_fold = PredefinedSplit(np.where(is_test, 0, -1))  # -1 means "always in training"
run = run_ladder(
    rows, brief, INPUTS, ["hr_bpm"], ["subject"], people=one_fold, seed=seed
)
control = against_baselines(run.predictions)

# %% tags=["hide-input"]
results.add_table(control, variant="control")
left = control["value"].item()
page.found(
    f"For new people's heart rate, the network removes {1 - left:.0%} of the mean's error. So it can learn "
    "from these signals, and can carry what it learns to a new person.",
    left < 0.4,
)

# %% [markdown]
# ## Training on changes
#
# The calibrated test was not quite fair to the network. We trained it on each row's pressure, so it mostly
# learnt the differences between people. But a calibration removes those, and leaves only the changes
# within a person. So let us train the same layers on changes. For two rows $a$ and $b$ of one person,
# the loss is
#
# $$
# \big| (\hat y_a - \hat y_b) - (y_a - y_b) \big|,
# $$
#
# where $\hat y$ is the network's estimate and $y$ is the truth. An error that both rows share now costs
# nothing.


# %%
def change_loss(weights, x, y):
    estimate = network(weights, x)
    a, b = slice(0, None, 2), slice(1, None, 2)  # rows 0 and 1 are a pair, and so on
    return jnp.abs((estimate[a] - estimate[b]) - (y[a] - y[b])).mean()


def in_pairs(positions, person, rng):
    """These rows in a random order, but always two of one person together."""
    pairs = []
    for who in np.unique(person[positions]):
        own = rng.permutation(positions[person[positions] == who])
        pairs += zip(own[0::2], own[1::2], strict=False)  # an odd row is left out
    return rng.permutation(pairs).ravel()


# %%
class ChangeRegressor(CnnRegressor):
    def fit(self, X, y):
        person = X["subject"].to_numpy()  # only to make pairs: it is not an input
        own_mean = pd.DataFrame(y).groupby(person).transform("mean").to_numpy()
        self.scaler_ = StandardScaler()
        z = self.scaler_.fit_transform(y - own_mean)
        fitting, validating = next(check_cv(self.cv).split(X))
        rng = np.random.default_rng(self.random_state)
        validating = in_pairs(validating, person, rng)
        orders = (in_pairs(fitting, person, rng) for _ in range(self.epochs))
        self.weights_, self.losses_ = train(
            change_loss, as_signals(X), z, orders, validating, rng
        )
        return self


# %% [markdown]
# The step size, the early stopping and the folds stay as they were, so both networks have the same test
# rows. We tried only this one way to train on changes.

# %%
on_changes = run_ladder(
    rows,
    {"cnn": ChangeRegressor(epochs, random_state=seed)},
    ["subject", *INPUTS],
    ["sbp", "dbp"],
    ["calibrated"],
    folds=splits.folds,
    repeats=splits.repeats,
    multi_output=["cnn"],
    seed=seed,
).predictions
change_scores = score_predictions(on_changes)
change_ratios = against_baselines(on_changes)

# %% tags=["hide-input"]
results.add_table(change_scores, variant="on-changes")
results.add_verdicts(change_ratios, variant="on-changes")
on_levels = ladder.predictions.query("protocol == 'calibrated'")
tested = ["model", "target", "fold", "row"]
np.testing.assert_array_equal(on_changes[tested], on_levels[tested])
page.verdicts(
    {
        "Pressures": ratios.query("protocol == 'calibrated'"),
        "Changes": change_ratios,
    },
    "New people, calibrated: the network's MAE divided by that of holding the calibration.",
    key="Trained on",
)
change_mae = page.pick(change_scores, model="cnn", target="sbp").value
held_mae = mae["calibrated", "last-calibration"]
is_close = change_ratios["value"].between(0.85, 1.1)
page.found(
    f"Training on changes lowers the systolic error from {mae['calibrated', 'cnn']:.1f} to {change_mae:.1f} "
    f"mmHg. Holding the calibration gives {held_mae:.1f}. So the network is now about as good as holding, "
    "for both pressures. If it is better, it is only by a little.",
    {
        "training on changes lowers the error": change_mae < mae["calibrated", "cnn"],
        "it is about as good as holding": is_close.all(),
    },
)

# %% [markdown]
# ## Into another cohort
#
# For an [external validation](../../book/glossary.md#term-External%20validation), we train once on
# all of UCI, and test on MIMIC-I and on the Challenge, which have other monitors.

# %%
if others:
    every = pd.concat([rows, *map(raw_table, others)], ignore_index=True)
    outside = PredefinedSplit(np.where(every["cohort"] == dataset, -1, 0))
    run = run_ladder(
        every, cnn, INPUTS, ["sbp"], ["subject"], people=outside, seed=seed
    )
    estimates = run.predictions.join(every["cohort"], on="row")

# %% tags=["hide-input"]
if others:
    away = {}
    for name, own in estimates.groupby("cohort", sort=False):
        away[name] = against_baselines(own)
        results.add_table(score_predictions(own), dataset=name, variant="cross-cohort")
        results.add_verdicts(away[name], dataset=name, variant="cross-cohort")
    page.verdicts(
        away, "Trained on UCI: the network's MAE divided by that of UCI's mean."
    )
    page.found(
        "In neither cohort does the network clearly beat the guess.",
        "better" not in set(pd.concat(away).apply(finding, axis=1)),
    )
else:
    page.say("*This test needs UCI and another real cohort.*")

# %% [markdown]
# ## Larger networks, on more people
#
# Our network is small, and so is our cohort. [The learning curve](../evidence/evidence.ipynb#the-learning-curve)
# shows why that is too little to judge all deep learning. Here is what two large studies
# report. Their people differ from ours, so the numbers are a guide and not a ranking.

# %% tags=["hide-input"]
size = sum(array.size for layer in on_known.weights_ for array in layer)
REPORTED = {  # MAE of SBP, in mmHg: known people, new people, calibrated
    "XResNet on PulseDB, as reported": [9.0, 13.9, np.nan],
    "PPG2BP-Net on surgical patients, as reported": [np.nan, np.nan, 8.0],
}
ours = mae.xs("cnn", level="model")[["paper", "subject", "calibrated"]].tolist()
beside = pd.DataFrame(
    {
        f"Our CNN, of {size:,} weights": ours,
        "The same, trained on changes": [np.nan, np.nan, change_mae],
        **REPORTED,
    },
    index=["Known people", "New people", "New, calibrated"],
)
page.table(beside.T, "The MAE of SBP, in mmHg.", 1)

# %% [markdown]
# **Without calibration, large networks also fall far short.** {cite:t}`moulaeifard2025generalizable`
# trained five deep networks on the PPG of PulseDB, a set of some 5,000 patients. The best had an error of
# 13.9 mmHg on new people, and of 10.0 to 18.6 mmHg on other cohorts. The IEEE standard allows 7 at most.
#
# **With calibration, a large network does better than anything in this book.** PPG2BP-Net
# {cite:p}`joung2023ppg2bp` was also trained on pairs of one person's segments, but from about 3,000
# surgical patients. On 797 others its errors had a standard deviation of 10.3 mmHg. Holding the calibration
# would give 19.8, and guessing the mean 17.2. So it removed about 40% of the stronger baseline's error, far
# more than [our tracker](../tracker/tracker.ipynb) does. Its MAE is larger than ours because its task was
# harder: in our short recordings, pressure hardly moves.
#
# We have the first study's numbers from its abstract, and the second's from a reader's summary of it.

# %% tags=["summary"]
page.say(
    "**Our finding.** A small network on the raw signals repeats the papers' story. Its systolic error is "
    f"{mae['paper', 'cnn']:.1f} mmHg on a random split, and {mae['subject', 'cnn']:.1f} on new people, where "
    f"guessing the mean gives {mae['subject', 'mean']:.1f}. Trained on changes and calibrated, it gives "
    f"{change_mae:.1f}, where holding the calibration gives {held_mae:.1f}. Large published networks also "
    "fall far short on new people, but one does well after a calibration."
)

# %% [markdown]
# ## What to take away
#
# - A network does not escape data leakage. On a random split it learns to recognise people, just as the
#   papers' models do.
# - The validation set must be split as the test is. Otherwise early stopping picks the epoch that
#   remembers best.
# - Train a model for the way it will be used. A calibrated model should learn changes within a person.
# - Our result is for a small network and about a hundred people. The best large result that we know of
#   comes from many people *and* a calibration.
#
# ## Check yourself
#
# <details class="bp-fold"><summary>A report gives a network's MAE on UCI as 5 mmHg, from a random split of segments. What do you ask for?</summary>
#
# The error with a subject-wise split, and a baseline beside each. UCI has no patient ids, and neighbouring
# records are often one patient, so even a split by record can leak.
#
# </details>
#
# <details class="bp-fold"><summary>Why is it wrong to keep the epoch with the least test error?</summary>
#
# The test people would then have helped to choose the model. Among thirty epochs, one will suit them by luck.
#
# </details>
#
# ## Exercises

# %% [markdown] tags=["exercise"]
# Does the network really recognise people? Take the one that was trained on the random split. For each of
# its test rows, find the training row with the most similar 32 averages in the last layer. How often is it
# the same person's?

# %% tags=["solution"]
from sklearn.neighbors import KNeighborsClassifier

(on_known,) = ladder.fitted["paper", "cnn", "sbp"]
no_last_layer = [*on_known.weights_[:-1], (np.eye(32), np.zeros(32))]
averages = np.asarray(network(no_last_layer, as_signals(rows[INPUTS])))
known, tested = next(RandomRows(1, test_share=0.3, seed=seed).split(rows))
person = rows["subject"].to_numpy()
nearest = KNeighborsClassifier(1).fit(averages[known], person[known])
recognised = nearest.score(averages[tested], person[tested])
print(f"It is the same person's {recognised:.0%} of the time.")

# %% tags=["solution", "hide-input"]
page.found(
    f"Nobody asked the network to tell these {people} people apart, but their signals make that easy.",
    {"it recognises nearly everyone": recognised > 0.8},
)

# %% [markdown] tags=["exercise"]
# How much would it flatter the network to stop on the test? Each fold's least validation loss was chosen in
# just that way, for the validation people. Compare it with the same run's typical loss.

# %% tags=["solution"]
on_new = ladder.fitted["subject", "cnn", "sbp"]
flattery = [1 - min(fit.losses_) / np.median(fit.losses_) for fit in on_new]
print(f"The best epoch is on average {np.mean(flattery):.0%} below the typical one.")

# %% tags=["solution", "hide-input"]
page.found(
    "That is as large as the gains on new people that we have been looking for. If we chose the epoch on "
    "the test, we would report this luck as a gain.",
    np.mean(flattery) > 0.03,
)

# %% tags=["remove-cell"]
results.save(results_path)
