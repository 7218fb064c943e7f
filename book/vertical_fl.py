# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [data, intercept]
#     varies: [hidden_units]
#     quick: learning_rate=2e-2 devices=4 rounds=6 train_size=200
# ---

# %% [markdown]
# # Vertical federated learning
#
# Picture many sensors that watch the same events. Each records a few features of every event, and a
# central server knows what the events were. No party can train a classifier alone. This is
# *vertical* federated learning: the table of data is cut by columns. In the horizontal kind it is
# cut by rows.
#
# This chapter builds Algorithm 1 of {cite}`shi2024vertical` over perfect links. It is ordinary
# gradient descent, arranged so that the central server needs only a *sum* of what the devices send.
# {doc}`cloud_ran` then lets the radio channel compute that sum.

# %% tags=["parameters"]
dataset = "sample"  # the small data set, another data set's name, or a path
label_column = "label"  # column of a CSV table that holds the labels
devices = 49  # devices, K
rounds = 100  # training rounds, T
learning_rate = 0.01  # gradient step μ
regularization = 0.1  # weight λ of ‖w‖² in the loss
hidden_units = 8  # width of each sub-model in the non-linear example
seed = 0  # of the non-linear example's data and first weights

# %%
import math

import matplotlib.pyplot as plt
import numpy as np
import torch
from scipy.special import log_softmax, softmax

import vflcran_lib as vfl
from vflcran_book import drawings
from vflcran_book.notebook import caption, glue, start
from vflcran_lib import learning, plots, protocol
from vflcran_lib._support import checks

settings = start("vertical_fl", globals())

hidden_units = checks.whole("hidden_units", hidden_units, 1, 1000)
data = vfl.dataset_for(settings)
L, d = data.train_features.shape
R = data.classes
columns = learning.feature_slices(d, data.parties or devices)
live = f"Live: {dataset} data, L = {L:,}, R = {R}, d = {d}, K = {devices}"

# %% [markdown]
# ## Who holds what
#
# There are $L$ training samples in $R$ classes. Device $k$ of $K$ holds $d_k$ features $x_{i,k}$ of
# each sample $i$, and no two devices hold the same feature. The central server holds the labels
# $y_i$.
#
# The paper's example is Fashion-MNIST {cite}`xiao2017fashion`: pictures of clothes with 784 pixels,
# 16 for each of 49 devices. It does not say which 16. We assign them row by row. By default each
# device scales its features to mean 0 and variance 1.

# %% tags=["hide-input"]
raw = vfl.dataset_for(settings.replace(scaling="unit")).train_features[0]
owner = np.concatenate([np.full(held.stop - held.start, k) for k, held in enumerate(columns)])
shape = (data.image_shape[0], -1) if data.image_shape else (1, -1)
shown = devices // 2

figure, axes = plt.subplots(1, 3, figsize=(7, 2.6))
for ax in axes:
    ax.imshow(raw.reshape(shape), cmap="gray_r", vmin=0, vmax=1)
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set_visible(True)
axes[0].set_title(f"Label: {data.class_names[data.train_labels[0]]:.20}", parse_math=False)
axes[1].imshow(owner.reshape(shape) % 10, cmap="tab10", vmin=-0.5, vmax=9.5, alpha=0.55)
axes[1].set_title(f"Cut for {devices} devices")
hidden = np.ma.masked_equal(owner, shown).reshape(shape) * 0
axes[2].imshow(hidden, cmap="Blues", vmin=-1, vmax=4, alpha=0.93)
axes[2].set_title(f"Device {shown + 1} sees")
caption(
    "One sample, its features coloured by device, and what one device holds. Only the central "
    "server knows the label.",
    f"{live}; the first device holds {columns[0].stop} of the features.",
)

# %% [markdown]
# ## A model that adds
#
# Each device has a *sub-model* $g_k$ with weights $w_k$. It maps the device's features to $R$
# *scores*, one for each class. The devices' scores are added, and a softmax turns the sum into
# probabilities. This is the paper's (1):
#
# $$
# s_i = \sum_{k=1}^K g_k(w_k, x_{i,k}), \qquad p_i = \operatorname{softmax}(s_i).
# $$ (vertical-prediction)
#
# Training minimises the mean cross-entropy plus a penalty, the paper's (2) with
# $r_k = \|w_k\|^2$:
#
# $$
# F(w) = -\frac{1}{L} \sum_{i=1}^L y_i^\mathsf{T} \ln p_i + \lambda \sum_{k=1}^K \|w_k\|^2 .
# $$ (vertical-loss)
#
# Here $y_i$ is one-hot: 1 for the true class, and 0 for the others. The paper's experiments use
# $g_k = w_k^\mathsf{T} x_{i,k}$, which is what we mean by *linear sub-models*. The whole model is
# then softmax regression.

# %%
x = [data.train_features[:, held].astype(float) for held in columns]  # a block for each device
y = np.eye(R)[data.train_labels]


def scores(w):
    return sum(x_k @ w_k for x_k, w_k in zip(x, w, strict=True))


def loss(w):
    penalty = sum(np.sum(w_k**2) for w_k in w)
    return -np.sum(y * log_softmax(scores(w), axis=1)) / L + regularization * penalty


# %% [markdown]
# ## Algorithm 1: the gradient splits in two
#
# The weights $w_k$ reach the cross-entropy only through $s_i$. So the chain rule gives two
# factors, as in the paper's (3) and (4):
#
# $$
# \nabla_k F = \frac{1}{L} \sum_{i=1}^L
# \Big(\frac{\partial g_k}{\partial w_k}\Big)^{\!\mathsf{T}} G_i(s_i) + 2 \lambda w_k ,
# $$ (vertical-gradient)
#
# $$
# G_i(s) = \operatorname{softmax}(s) - y_i .
# $$ (vertical-feedback)
#
# The first factor needs the device's features and no label. The second needs the label and the sum,
# and no feature; it is the same for every device. Each device takes the step of the paper's (5):
#
# $$
# w_k \leftarrow w_k - \mu \nabla_k F .
# $$ (vertical-step)
#
# In one *round* of Algorithm 1, the scores go to the central server on the *uplink*, $G$ comes back
# on the *downlink*, and the devices step. Here are three rounds:

# %%
w = [np.zeros((x_k.shape[1], R)) for x_k in x]
for _ in range(3):
    s = scores(w)  # uplink: the central server gets the sum
    G = softmax(s, axis=1) - y  # downlink: every device gets G
    for k, x_k in enumerate(x):
        gradient = x_k.T @ G / L + 2 * regularization * w[k]
        w[k] = w[k] - learning_rate * gradient
    print(f"loss {loss(w):.3f}")

# %% [markdown]
# Nothing was approximated. So for any number of devices, the weights equal those of gradient
# descent on one machine that has all the data. Automatic differentiation confirms it:

# %%
X, Y = torch.tensor(np.hstack(x)), torch.tensor(y)
W = torch.zeros(d, R, dtype=torch.float64, requires_grad=True)
for _ in range(3):
    F = torch.nn.functional.cross_entropy(X @ W, Y) + regularization * W.square().sum()
    W = W - learning_rate * torch.autograd.grad(F, W)[0]
print("equal to centralised gradient descent:", np.allclose(np.vstack(w), W.detach().numpy()))

# %% [markdown]
# The library's `train` is a fast form of that loop. With `intercept=True`, it also learns a constant
# score for each class.

# %%
run = vfl.train(data, record_every=math.ceil(rounds / 25), **settings.train_arguments())

# %% tags=["hide-input"]
figure, axes = plt.subplots(1, 2, figsize=(7, 2.8))
axes[0].plot(run.recorded_rounds, run.loss_curve[0])
axes[0].set(xlabel="Round", ylabel="Training loss $F$")
axes[1].plot(run.recorded_rounds, run.accuracy_curve[0])
axes[1].set(xlabel="Round", ylabel="Test accuracy")
caption(
    "Training loss and test accuracy by round. The links are perfect.",
    f"{live}, μ = {learning_rate:g}, λ = {regularization:g}.",
)

glue("vertical_fl_rounds", rounds)
glue("vertical_fl_loss", run.train_loss[0], ".2f")
glue("vertical_fl_accuracy", run.test_accuracy[0], ".0%")
glue("vertical_fl_separate", devices * L * R, ",")
glue("vertical_fl_shared", L * R, ",")

# %% [markdown]
# After {glue:text}`vertical_fl_rounds` rounds the loss is {glue:text}`vertical_fl_loss`, and the
# test accuracy {glue:text}`vertical_fl_accuracy`. This is the *error-free* run, the paper's
# "performance upper bound".
#
# ## What it costs

# %% tags=["remove-input"]
drawings.learning_diagram()
caption(
    "One round of vertical federated learning. Only a sum goes up, and one message comes back to "
    "all devices. Features and weights stay where they are."
)

# %% [markdown]
# In each round each device sends $LR$ numbers, here {glue:text}`vertical_fl_shared`. A number takes
# one *channel use*, which is one symbol on the radio. If the devices take turns, a round needs $KLR$
# uses: {glue:text}`vertical_fl_separate`. But signals sent at the same time add up in the air, and
# the central server needs only their sum. Then $LR$ uses serve any number of devices.
#
# Horizontal learning can skip a device with a poor channel, and loses only that device's samples.
# In vertical learning, its features would be missing from *every* prediction. So in the paper all
# devices take part in every round, and the worst channel shapes the radio design. {doc}`airtime`
# tests both arguments.
#
# ## Sub-models need not be linear
#
# Equation {eq}`vertical-gradient` asks only that $g_k$ be differentiable. Take two devices with one
# coordinate each, and let the label say whether the point lies outside a circle. No straight line
# separates the classes. But $x_1^2 + x_2^2$ is a sum of one term for each device, so two small
# neural networks can learn it. `run_protocol` runs Algorithm 1 with any sub-model.

# %%
points = np.random.default_rng(seed).uniform(-2, 2, (800, 2))
# A toy problem, with settings of its own.
toy = vfl.Settings(devices=2, rounds=300, learning_rate=0.3, regularization=1e-4, seed=seed)


def toy_data(labels):
    return vfl.Dataset(points[:400], labels[:400], points[400:], labels[400:])


def small_network(features, classes):
    return torch.nn.Sequential(
        torch.nn.Linear(features, hidden_units),
        torch.nn.Tanh(),
        torch.nn.Linear(hidden_units, classes),
    )


circle = toy_data(np.sum(points**2, axis=1) > 8 / np.pi)  # half of the square's area
toy_runs = {
    "Linear sub-models": protocol.run_protocol(circle, toy),
    "Neural sub-models": protocol.run_protocol(circle, toy, sub_model=small_network),
}

# %% tags=["hide-input"]
grid = np.linspace(-2, 2, 200)
figure, axes = plt.subplots(1, 2, figsize=(7, 3.7), sharey=True)
for ax, (name, result) in zip(axes, toy_runs.items(), strict=True):
    first, second = (
        protocol.Device(grid[:, None], g).predict() @ [-1, 1] for g in result.sub_models
    )
    ax.contourf(
        grid,
        grid,
        first + second[:, None],
        [-1e9, 0, 1e9],
        colors=[plots.BLUE, plots.ORANGE],
        alpha=0.2,
    )
    for label, (color, marker, text) in enumerate(
        [(plots.BLUE, "o", "inside"), (plots.ORANGE, "x", "outside")]
    ):
        members = circle.test_features[circle.test_labels == label]
        ax.scatter(*members.T, s=10, color=color, marker=marker, lw=1, label=f"Truly {text}")
    title = f"{name}: {result.accuracy_curve[-1]:.0%} correct"
    ax.set(title=title, xlabel="Feature of device 1", aspect="equal")
    ax.grid(False)
axes[0].set_ylabel("Feature of device 2")
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2)
caption(
    "Test points inside and outside a circle, over each model's decision. Linear sub-models can "
    "only cut the square with a straight line, while neural ones can follow the circle.",
    f"Live: {len(circle.train_labels)} training points, {toy.rounds} rounds, {hidden_units} hidden "
    "units on each device.",
)

# %% [markdown]
# The paper's analysis needs a strongly convex loss, which neural sub-models do not give. As printed,
# {doc}`Theorem 1 <theorem1>` holds for $g = w^\mathsf{T} x$, and can fail even for a multiple of it.
# {doc}`your_learner` trains neural sub-models over the radio.
#
# ## Exercises
#
# **1. Silent devices.** After training, the first quarter, half or three quarters of the devices
# fall silent. What happens to the test accuracy?
#
# ```{admonition} Solution
# :class: dropdown
# A silent device adds 0 to $s_i$. With standardised features, that is as if they had their mean
# values. The damage depends on how much of their information the other features repeat.
# ```

# %% tags=["hide-cell"]
for silent in sorted({devices * quarters // 4 for quarters in range(4)}):
    heard = slice(columns[silent].start, None)
    s = data.test_features[:, heard] @ run.weights[0, heard] + run.intercepts[0]
    accuracy = np.mean(s.argmax(axis=1) == data.test_labels)
    print(f"{silent:3} of {devices} silent: {accuracy:.0%}")

# %% [markdown]
# **2. Break the model.** Label the toy points by whether their two coordinates have the same sign.
# Can wider sub-models learn that?
#
# ```{admonition} Solution
# :class: dropdown
# No sub-model can. The decision is the sign of $f_1(x_1) + f_2(x_2)$. Take the four points
# $(\pm a, \pm b)$. The two with equal signs and the two with opposite signs have the same total
# score, $f_1(a) + f_1(-a) + f_2(b) + f_2(-b)$. It cannot be positive for one pair and negative for
# the other, so one point in four is wrong, and the expected accuracy is at most 75%. The sum that
# saves bandwidth rules out such interactions between devices.
# ```

# %% tags=["hide-cell"]
signs = protocol.run_protocol(toy_data(points.prod(axis=1) > 0), toy, sub_model=small_network)
print(f"test accuracy: {signs.accuracy_curve[-1]:.0%}")

# %% [markdown]
# **3. What leaks?** The labels never leave the central server. Can a device work them out from
# {eq}`vertical-feedback`?
#
# ```{admonition} Solution
# :class: dropdown
# Yes. Probabilities lie between 0 and 1, so the only negative entry of $G_i$ is that of the true
# class. {doc}`privacy` follows this up.
# ```

# %% tags=["hide-cell"]
print(f"labels recovered: {np.mean(G.argmin(axis=1) == data.train_labels):.0%}")
