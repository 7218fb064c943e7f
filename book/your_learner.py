# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [channel, data, hidden_units, uplink_power_dbm, downlink_power_dbm, fronthaul, restarts, pilot_symbols, phase_error_deg]
#     lists: {capacities_mbps: capacity_mbps}
#     quick: local_steps=2 devices=4 servers=2 rounds=6 trials=1 train_size=200
# ---

# %% [markdown]
# # Your own learner
#
# The paper trains softmax regression, but its radio does not care: the uplink adds up whatever the
# devices send, and the downlink copies the answer. So any *learner*, a model with a rule to train it,
# can use the same links.
#
# ## Your own sub-model
#
# Write a function that builds one device's torch module, and give it to a `Scheme`. This script
# compares a convolutional network with the linear model. Copy it whole: it prints a table and saves a
# figure.
#
# ```python
# from torch import nn
#
# import vflcran_lib as vfl
# from vflcran_lib.experiments import as_grid
# from vflcran_lib.plots import plot_sweep
#
#
# def cnn(features, scores):
#     return nn.Sequential(
#         nn.Unflatten(1, (1, 7, 28)),  # each of four devices holds 7 rows of the image
#         nn.Conv2d(1, 8, kernel_size=3, stride=2, padding=1),
#         nn.ReLU(),
#         nn.Flatten(),
#         nn.Linear(8 * 4 * 14, scores),
#     )
#
#
# settings = vfl.Settings(
#     dataset="sample",
#     devices=4,
#     rounds=200,
#     batch_size=100,
#     optimizer="adam",
#     learning_rate=0.01,
#     schedule="linear",
#     regularization=0,
#     signal_power="measured",
#     coherence_rounds=20,
#     trials=3,
# )
# schemes = ["joint", vfl.Scheme("cnn", sub_model=cnn, version="1")]
# grid = as_grid({"capacity_mbps": [5, 40]}, settings, schemes=schemes)
# table = vfl.sweep(grid, store="my-store")
#
# metrics = ["test_accuracy", "test_accuracy_over_air"]
# print(table.groupby(["capacity_mbps", "scheme"])[metrics].mean().round(3))
# plot_sweep(table, grid, metrics=metrics).savefig("cnn.pdf")
# ```
#
# Both schemes use the joint design. The accuracy *over the air* includes the noise of sending the
# trained model's scores through the uplink. The `version` lets the {doc}`store <store>` keep your
# results, and `workers=4` shares out the work ({doc}`cluster`).
#
# Frozen weights stay as they are and escape the penalty, and a part in `eval()` stays so. First
# weights and dropout follow the seed. A pretrained layer that your function reuses is put back after
# each run.
#
# ### Save a run, and predict later
#
# A sweep keeps only numbers. To keep a model, continue the script with one run.
#
# ```python
# import torch
#
# data = vfl.dataset_for(settings)
# run = vfl.run_protocol(data, settings, links=vfl.make_links(settings), sub_model=cnn)
# torch.save(run, "run.pt")
# ```
#
# A new process loads it, and must be able to import any module class of yours. `prepare` codes and
# scales raw rows as the training rows were. Load only files that you trust, since loading can run code.
#
# ```python
# import numpy as np
# import torch
#
# import vflcran_lib as vfl
#
# run = torch.load("run.pt", weights_only=False)
# data = vfl.load_dataset("sample")
# images = np.zeros((2, 28, 28))  # yours, with pixels from 0 to 255
# print([data.class_names[c] for c in run.predict(data.prepare(images))])
# ```
#
# The rest of this chapter changes the training itself.

# %% tags=["parameters"]
dataset = "sample"  # fashion-mnist, mnist, sample or a path
rounds = 120  # training rounds
batch_size = 96  # samples a round
learning_rate = 0.005  # the optimiser's first step
optimizer = "adam"  # sgd, momentum or adam
schedule = "linear"  # the step stays constant, or falls linearly to zero
regularization = 0.0  # weight λ of ‖w‖² in the loss
capacities_mbps = [15.0, 120.0]  # total fronthaul capacities (Mbps)
local_steps = 3  # steps that a device takes with each answer, in the first idea
features_sent = 16  # numbers that a device sends for a sample, in the third idea
coherence_rounds = 20  # rounds per fading draw
trials = 2  # independent networks
servers = 8  # edge servers
antennas = 2  # antennas per server
devices = 49  # devices
seed = 0  # root of every random stream

# %%
from functools import partial

import numpy as np
import pandas as pd
import torch

import vflcran_lib as vfl
from vflcran_book.notebook import caption, glue, start
from vflcran_lib import experiments, plots, protocol

settings = start("your_learner", globals())
settings = settings.replace(
    sub_model="mlp",
    signal_power="measured",
    capacity_mbps=capacities_mbps[-1],
    precision="float64",  # so that other processors print the same digits
)
data = vfl.dataset_for(settings)

# %% [markdown]
# ## The links
#
# `make_links` places one network and designs both links for every round `t`. They take and return
# NumPy arrays.
#
# | Name | Gives | Shape |
# |---|---|---|
# | `links.uplink(messages, t)` | the noisy sum of the devices' messages | (devices, ...) to (...) |
# | `links.downlink(message, t)` | a noisy copy of the message for each device | (...) to (devices, ...) |
# | `links.channel_uses` | the entries of sums and answers so far, and any pilots | a number |
# | `links.peak_power` | the largest mean square of a device's message so far | a number |
#
# The designs assume a peak power of at most 1. The setting `signal_power="measured"` scales each
# round's strongest message to that ({doc}`bias`).

# %%
links = vfl.make_links(settings, scheme="joint", trial=0)

messages = np.ones((settings.devices, 3))
total = links.uplink(messages, t=0)
copies = links.downlink(total, t=0)
print(
    f"{settings.devices} devices each send ones, and the central server receives {total.round(1)}."
)
print(f"Its answer arrives as an array of shape {copies.shape}, a row for each device.")
print(f"That took {links.channel_uses} channel uses, at a peak power of {links.peak_power:g}.")

# %% [markdown]
# ## Learners by name
#
# These settings choose a learner, also in sweeps and on the command line. Their defaults are the
# paper's.
#
# | Setting | Chooses |
# |---|---|
# | `sub_model`, `hidden_units` | `"linear"`, or `"mlp"`: a neural network with one hidden ReLU layer on each device |
# | `batch_size` | the samples of a round, called a *batch*; all parties derive them from the seed |
# | `optimizer` | `"sgd"`, `"momentum"` or `"adam"`, as in PyTorch, on each device |
# | `schedule` | a `"constant"` step, or one that falls to zero, `"linear"` |
# | `loss` | `"softmax"`; `"logistic"` for two classes; `"squared"` for measurements |
#
# `label_epsilon` simulates a protection of the labels, which is real only with secret coins
# ({doc}`privacy`). `run_protocol` trains any of these learners through any links.

# %%
links = vfl.make_links(settings)
run = vfl.run_protocol(data, settings, links=links, record_every=max(rounds // 5, 1))
over_air = np.mean(run.predict(data.test_features, links) == data.test_labels)
print(f"Test accuracy: {run.test_accuracy:.1%} without noise, and {over_air:.1%} over the air.")

# %% [markdown]
# This redoes the paper's Fig. 5 with neural sub-models. Add `--dry-run` to see its cost first.
#
# ```bash
# vflcran sweep capacity --set sub_model=mlp --set batch_size=100 --set optimizer=adam --set learning_rate=0.005 --set schedule=linear --set regularization=0 --set signal_power=measured
# ```
#
# ## Three ideas from the literature
#
# A learner of your own is a function of `(data, settings, links, rng)`. It returns what `run_protocol`
# returns, or a dict of numbers, which become columns. A sweep reports only what it knows:
#
# | If the learner | Then |
# |---|---|
# | trains on other features | its run is tested on its own test set |
# | wraps the links | its run is tested without the wrapper; to code predictions too, return a dict |
# | bypasses the links | their columns stay empty, with a warning |
# | has another model, data or penalty | its loss is not compared with the error-free run's |
# | trains modules that an earlier run has trained | the sweep stops; build them inside the learner |
#
# Each learner below sizes its batches to take the plain learner's channel uses, as far as the training
# set allows.
#
# ### Several local steps a round
#
# A device may take several steps with one answer, although that grows stale (FedBCD,
# {cite}`liu2019communication`). This needs a loop of our own. `Devices` holds the sub-models and their
# optimiser, and `Server` turns a sum of scores into the answer $G$, the loss's gradient.


# %%
def with_local_steps(data, settings, links, rng, steps):
    devices = protocol.Devices(data, settings)
    server = central_server(data, settings)
    for t, rows in enumerate(protocol.batches(data, settings)):
        total = links.uplink(devices.predict(rows), t)
        copies = links.downlink(server.feedback(total, rows), t)
        devices.update(copies, t)
        for _ in range(steps - 1):
            devices.predict(rows)  # computed again, but not sent
            devices.update(copies, t)
    return accuracies(data, devices, links)


def central_server(data, settings):
    """Return the server for a loop of our own, and refuse the settings that it would ignore."""
    if settings.intercept or settings.loss != "softmax":
        raise vfl.VflError("this loop needs intercept=False and loss='softmax'")
    return protocol.Server(data.train_labels, label_epsilon=data.label_epsilon)


def accuracies(data, devices, links, head=lambda total: total):
    """Test the model without noise and over the air. `head` is applied to the sum."""
    messages = devices.messages(data.test_features)
    totals = {
        "test_accuracy": messages.sum(axis=0),
        "test_accuracy_over_air": links.sum_for_prediction(messages),
    }
    return {
        name: np.mean(head(total).argmax(axis=1) == data.test_labels)
        for name, total in totals.items()
    }


# %% [markdown]
# ### Differences, with error feedback
#
# A sample's scores change little between passes through the data. So both sides can remember them,
# and the devices send only part of the change. The rest is sent later, which is called *error feedback*
# (EF-VFL, {cite}`valdeira2024efvfl`). Over the air all devices must leave out the same entries, so we
# draw half of them with the shared generator. Only the messages change, so it is enough to *wrap* the
# links.


# %%
class Differences:
    def __init__(self, links, data, settings, kept, rng):
        self.links, self.kept, self.rng = links, kept, rng
        self.batches = protocol.batches(data, settings)
        self.samples = np.arange(len(data.train_labels))
        shape = (len(data.train_labels), data.classes)
        self.at_devices = np.zeros((settings.devices, *shape))
        self.at_server = np.zeros(shape)

    def uplink(self, messages, t):
        rows = self.samples[next(self.batches)]
        classes = self.rng.permutation(messages.shape[2])[: self.kept]
        entries = np.ix_(rows, classes)
        changes = messages[:, :, classes] - self.at_devices[:, *entries]
        self.at_devices[:, *entries] += changes
        self.at_server[entries] += self.links.uplink(changes, t)
        return self.at_server[rows]

    def downlink(self, message, t):
        return self.links.downlink(message, t)


def with_differences(data, settings, links, rng):
    if settings.loss != "softmax":
        raise vfl.VflError("differences leave out classes, and so need loss='softmax'")
    kept = (data.classes + 1) // 2
    settings = equally_costly(data, settings, numbers_a_sample=kept + data.classes)
    wrapped = Differences(links, data, settings, kept, rng)
    return vfl.run_protocol(data, settings, links=wrapped, record_every=settings.rounds)


def equally_costly(data, settings, numbers_a_sample):
    """Return settings with the batch that takes as many channel uses as the plain learner's."""
    samples = len(data.train_labels)
    batch_size = 2 * data.classes * (settings.batch_size or samples) // numbers_a_sample
    return settings.replace(batch_size=int(np.clip(batch_size, 1, samples)))


# %% [markdown]
# ### A small network at the central server
#
# In a sum of scores, one device's features cannot change what another's mean. With a network at the
# central server they can, as in split learning {cite}`vepakomma2018split`. The air then adds up learnt
# features. A sweep seeds torch for each run.


# %%
def with_server_network(data, settings, links, rng, width):
    settings = equally_costly(data, settings, numbers_a_sample=2 * width)
    devices = protocol.Devices(data, settings, scores=width)
    server = central_server(data, settings)
    layers = torch.nn.Linear(width, 64), torch.nn.ReLU(), torch.nn.Linear(64, data.classes)
    network = torch.nn.Sequential(*layers).double()
    optimizer = protocol.Optimizer(network.parameters(), settings)
    for t, rows in enumerate(protocol.batches(data, settings)):
        total = torch.tensor(links.uplink(devices.predict(rows), t), requires_grad=True)
        scores = network(total)
        answer = server.feedback(scores.numpy(force=True), rows)
        scores.backward(torch.tensor(answer / len(total)))
        optimizer.step(t)
        feedback = len(total) * total.grad.numpy()  # the devices average over the batch themselves
        devices.update(links.downlink(feedback, t), t)
    return accuracies(
        data, devices, links, lambda sums: network(torch.tensor(sums)).numpy(force=True)
    )


# %% [markdown]
# ## One sweep for all
#
# Within a trial, all schemes meet the same network, fading, first weights and order of samples.

# %%
schemes = [
    vfl.Scheme("plain"),
    vfl.Scheme("local steps", learner=partial(with_local_steps, steps=local_steps), version="1"),
    vfl.Scheme("differences", learner=with_differences, version="1"),
    vfl.Scheme(
        "server network", learner=partial(with_server_network, width=features_sent), version="1"
    ),
]
grid = experiments.as_grid({"capacity_mbps": capacities_mbps}, settings, schemes=schemes)
table = vfl.sweep(grid)

means = table.groupby(["capacity_mbps", "scheme"], sort=False)[
    ["test_accuracy", "test_accuracy_over_air", "channel_uses", "peak_power"]
].mean()
means.round(3).astype({"channel_uses": int})

# %% tags=["hide-input"]
plots.plot_sweep(table, grid, metrics=["test_accuracy", "test_accuracy_over_air"])
caption(
    "Test accuracy of four learners. On the left the trained model is tested without noise, and on "
    "the right through its own uplink. The error-free run is the plain learner's.",
    "Live.",
)

highest = means.loc[capacities_mbps[-1], "test_accuracy_over_air"].drop("error_free")
glue("learner_capacity", capacities_mbps[-1], "g")
glue("learner_best", highest.idxmax())
glue("learner_best_accuracy", highest.max(), ".1%")
glue("learner_worst", highest.idxmin())
glue("learner_worst_accuracy", highest.min(), ".1%")

# %% [markdown]
# At {glue:text}`learner_capacity` Mbps, the highest accuracy over the air is
# {glue:text}`learner_best_accuracy` ({glue:text}`learner_best`), and the lowest is
# {glue:text}`learner_worst_accuracy` ({glue:text}`learner_worst`). This is no ranking of the methods:
# they share a step that was tuned for none. Error feedback was also made for digital links. Over the
# air, the central server's memory keeps noise that the devices never see, and so cannot correct.
#
# ## Measurements
#
# With `loss="squared"`, each device sends one score for a sample, the loss is $\tfrac12 (s - y)^2$, and
# tables give the root mean square error. Here the weight of made-up loaves depends on their recipe.

# %%
generator = np.random.default_rng(seed)
loaves = pd.DataFrame(
    {
        "flour_g": generator.uniform(400, 600, 500),
        "water_g": generator.uniform(250, 400, 500),
        "minutes": generator.uniform(30, 60, 500),
    }
)
loaves["label"] = loaves.flour_g + 0.8 * loaves.water_g - loaves.minutes
# A toy table, with settings of its own.
bakery = vfl.load_dataset(loaves, loss="squared")

# The toy's own settings.
baking = vfl.Settings(
    devices=3,
    loss="squared",
    intercept=True,
    regularization=0,
    learning_rate=0.3,
    rounds=30,
    signal_power="measured",
    seed=seed,
)
baking_links = vfl.make_links(baking, data=bakery)
model = vfl.run_protocol(bakery, baking, links=baking_links)

new = pd.DataFrame({"flour_g": [500, 450], "water_g": [350, 300], "minutes": [45, 50]})
features = bakery.prepare(new)
new.assign(
    true=new.flour_g + 0.8 * new.water_g - new.minutes,
    without_noise=model.predict(features),
    over_the_air=model.predict(features, baking_links),
).round(0).astype(int)

# %% [markdown]
# The fast trainer `train` returns plain weights instead. The scores of its first run are
# `data.prepare(rows) @ run.weights[0] + run.intercepts[0]`.
#
# ## Exercises
#
# **1. A fairer rival.** Several local steps move a device about as far as one longer step. Give the
# plain learner a step that is `local_steps` times as long. What is left of the difference?

# %% tags=["hide-cell"]
longer = settings.replace(learning_rate=local_steps * learning_rate)
rival = vfl.simulate(longer, "joint").query("scheme == 'joint'").test_accuracy_over_air.mean()
print(f"plain                {highest['plain']:.1%}")
print(f"plain, longer step   {rival:.1%}")
print(f"local steps          {highest['local steps']:.1%}")

# %% [markdown]
# **2. Watch the messages.** Wrap the links to record each device's power. One factor scales all
# messages, and the strongest device sets it. How much of the power limit does a typical device use?


# %% tags=["hide-cell"]
class Watched:
    def __init__(self, links):
        self.links = links
        self.downlink = links.downlink
        self.powers = []

    def uplink(self, messages, t):
        self.powers.append(np.mean(messages**2, axis=(1, 2)))
        return self.links.uplink(messages, t)


watched = Watched(vfl.make_links(settings))
vfl.run_protocol(data, settings, links=watched, record_every=rounds)
last = watched.powers[-1]
if last.any():  # the first round's messages are all zero
    print(f"In the last round, the median device has {np.median(last) / last.max():.0%} of the")
    print("strongest one's power.")
