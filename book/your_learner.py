# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [channel, data, hidden_units, uplink_power_dbm, downlink_power_dbm, fronthaul, restarts, pilot_symbols, phase_error_deg]
#     lists: {capacities_mbps: capacity_mbps}
#     quick: devices=4 servers=2 rounds=6 trials=1 train_size=200 local_steps=2
# ---

# %% [markdown]
# # Your own learner
#
# The paper trains one model: softmax regression, with all samples in every round. Its radio does not
# care. The uplink adds up whatever the devices send, and the downlink copies whatever the central
# server answers. So any *learner*, by which we mean a model and a rule to train it, can use the same
# two links.
#
# This chapter shows the links, the learners that the library knows by name, and three published ideas
# written as learners of your own. They all go through the same sweep.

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
import tempfile
from functools import partial
from pathlib import Path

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
# `make_links` places one network, designs both links for every round, and returns an object with two
# methods. Both take and return NumPy arrays of any shape. They add the noise that `simulate` uses for
# that scheme, trial and round `t`.
#
# | Name | Gives | Shape |
# |---|---|---|
# | `links.uplink(messages, t)` | the noisy sum of the devices' messages | (devices, ...) to (...) |
# | `links.downlink(message, t)` | a noisy copy of the message for each device | (...) to (devices, ...) |
# | `links.channel_uses` | the channel uses so far | a number |
# | `links.peak_power` | the peak power so far | a number |
#
# The links do the counting, so no learner can get it wrong. A *channel use* carries one number: one
# entry of the sum on the uplink, one entry of the answer on the downlink, or one pilot symbol. The
# *peak power* is the largest mean square of any device's message. The designs assume that it is at
# most 1. This chapter sets `signal_power="measured"`, which scales the strongest message of each
# round to exactly that ({doc}`bias`).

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
# Six settings choose a learner. Their defaults are the paper's.
#
# | Setting | Chooses |
# |---|---|
# | `sub_model`, `hidden_units` | `"linear"`, or `"mlp"`: a neural network with one hidden ReLU layer on each device |
# | `batch_size` | the samples of a round, called a *batch*; all parties derive them from the seed |
# | `optimizer` | `"sgd"`, `"momentum"` or `"adam"`, as in PyTorch, on each device |
# | `schedule` | a `"constant"` step, or one that falls to zero, `"linear"` |
# | `loss` | `"softmax"`; `"logistic"` for two classes; `"squared"` for measurements |
#
# A seventh, `label_epsilon`, protects the labels ({doc}`privacy`). `run_protocol` trains any of these
# learners through any links.

# %%
links = vfl.make_links(settings)
run = vfl.run_protocol(data, settings, links=links, record_every=max(rounds // 5, 1))
over_air = np.mean(run.predict(data.test_features, links) == data.test_labels)
print(f"Test accuracy: {run.test_accuracy:.1%} without noise, and {over_air:.1%} over the air.")

# %% [markdown]
# No party can classify alone, so the trained model's scores must cross the uplink too. The accuracy
# *over the air* includes that noise. Tables have both, as `test_accuracy` and
# `test_accuracy_over_air`.
#
# The same settings work in `simulate`, in sweeps and on the command line. This redoes the paper's
# Fig. 5 for neural sub-models on the full data; add `--dry-run` to see first what it would cost.
#
# ```bash
# vflcran sweep capacity --set sub_model=mlp --set batch_size=100 --set optimizer=adam --set learning_rate=0.005 --set schedule=linear --set regularization=0 --set signal_power=measured
# ```
#
# Some options belong to the fast trainer for the paper's learner: `debias`, `linearized`,
# `precision=bfloat16` and `stepping=multirate`. Other learners refuse them.
#
# ## Three ideas from the literature
#
# A learner of your own is a function of `(data, settings, links, rng)`. It returns what `run_protocol`
# returns, or a dict of numbers, whose entries become columns. To compare fairly, each learner below
# gets the channel uses of the plain one: it sends other messages, and sizes its batches to match.
#
# ### Several local steps a round
#
# A device may take several steps with one answer from the central server, although the answer grows stale
# (FedBCD, {cite}`liu2019communication`). That needs a loop of our own, which the parts of `run_protocol`
# make short. `Devices` holds all sub-models and their optimiser. `Server` turns a sum of scores into
# the answer $G$, the gradient of the loss with respect to those scores.


# %%
def with_local_steps(data, settings, links, rng, steps):
    devices = protocol.Devices(data, settings)
    server = protocol.Server(data.train_labels)
    for t, rows in enumerate(protocol.batches(data, settings)):
        total = links.uplink(devices.predict(rows), t)
        copies = links.downlink(server.feedback(total, rows), t)
        devices.update(copies, t)
        for _ in range(steps - 1):
            devices.predict(rows)  # computed again, but not sent
            devices.update(copies, t)
    return accuracies(data, devices, links)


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
# A sample's scores change little from one pass through the data to the next. So both sides can
# remember them, and the devices can send only a part of the change. What was left out stays in the
# difference and is sent later, which is called *error feedback* (EF-VFL, {cite}`valdeira2024efvfl`).
#
# Over the air all devices must leave out the same entries, so we draw half of them with the shared
# generator. This idea only changes the messages. It therefore *wraps* the links, and leaves the
# training to `run_protocol`.


# %%
class Differences:
    def __init__(self, links, data, settings, kept, rng):
        self.links, self.kept, self.rng = links, kept, rng
        self.batches = protocol.batches(data, settings)
        shape = (len(data.train_labels), data.classes)
        self.at_devices = np.zeros((settings.devices, *shape))
        self.at_server = np.zeros(shape)

    def uplink(self, messages, t):
        rows = next(self.batches)
        classes = self.rng.permutation(messages.shape[2])[: self.kept]
        entries = np.ix_(rows, classes)
        changes = messages[:, :, classes] - self.at_devices[:, *entries]
        self.at_devices[:, *entries] += changes
        self.at_server[entries] += self.links.uplink(changes, t)
        return self.at_server[rows]

    def downlink(self, message, t):
        return self.links.downlink(message, t)


def with_differences(data, settings, links, rng):
    kept = (data.classes + 1) // 2
    settings = equally_costly(data, settings, numbers_a_sample=kept + data.classes)
    wrapped = Differences(links, data, settings, kept, rng)
    return vfl.run_protocol(data, settings, links=wrapped, record_every=settings.rounds)


def equally_costly(data, settings, numbers_a_sample):
    """Return settings with the batch that takes as many channel uses as the plain learner's."""
    batch_size = 2 * data.classes * settings.batch_size // numbers_a_sample
    return settings.replace(batch_size=int(np.clip(batch_size, 1, len(data.train_labels))))


# %% [markdown]
# ### A small network at the central server
#
# A sum of scores cannot express that one device's features matter only in the light of another's.
# A network at the central server can, as in split learning {cite}`vepakomma2018split`. The devices
# then send learnt features in place of scores, and the air adds those up.


# %%
def with_server_network(data, settings, links, rng, width):
    settings = equally_costly(data, settings, numbers_a_sample=2 * width)
    devices = protocol.Devices(data, settings, scores=width)
    with torch.random.fork_rng():
        torch.manual_seed(rng.integers(2**32))
        layers = torch.nn.Linear(width, 64), torch.nn.ReLU(), torch.nn.Linear(64, data.classes)
    network = torch.nn.Sequential(*layers).double()
    optimizer = protocol.Optimizer(network.parameters(), settings)
    for t, rows in enumerate(protocol.batches(data, settings)):
        total = torch.tensor(links.uplink(devices.predict(rows), t), requires_grad=True)
        labels = torch.tensor(data.train_labels[rows])
        torch.nn.functional.cross_entropy(network(total), labels).backward()
        optimizer.step(t)
        feedback = len(rows) * total.grad.numpy()  # the devices average over the batch themselves
        devices.update(links.downlink(feedback, t), t)
    return accuracies(
        data, devices, links, lambda sums: network(torch.tensor(sums)).numpy(force=True)
    )


# %% [markdown]
# ## One sweep for all
#
# A `Scheme` gives a learner its name and its radio design, by default the joint one. Within a trial,
# all schemes meet the same network, fading and first weights, and go through the samples in the same
# order. With a `version`, a scheme's results are also kept if you pass `store=` ({doc}`store`).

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
    "Test accuracy of four learners at equal channel uses and power. On the left the trained model "
    "is tested without noise, and on the right through its own uplink.",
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
# {glue:text}`learner_worst_accuracy` ({glue:text}`learner_worst`). The error-free run is the plain
# learner without noise.
#
# This shows how to compare, and is no ranking of the methods. There are few trials, and all learners
# share one step that was tuned for none of them. Error feedback was also made for digital links, and
# for training that meets each sample many times. Over the air, the central server's memory keeps the noise
# of every message, which the devices never see and so cannot correct.
#
# A returned `ProtocolRun` is tested with plain scores on the scheme's own uplink. If your wrapper should
# also code the predictions, test the model yourself and return a dict.
#
# ## Measurements, and new rows
#
# With `loss="squared"` the labels are measurements, each device sends one score for a sample, and the
# loss is $\tfrac12 (s - y)^2$. Tables then give the root mean square error, as `test_rmse` and
# `test_rmse_over_air`. Here is a made-up table of loaves, whose weight depends on their recipe.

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
with tempfile.TemporaryDirectory() as folder:
    loaves.to_csv(Path(folder, "loaves.csv"), index=False)
    # A toy table, with settings of its own.
    bakery = vfl.load_dataset(Path(folder, "loaves.csv"), loss="squared")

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

# %% [markdown]
# The model was trained on coded and scaled features, so raw rows would give nonsense.
# `Dataset.prepare` treats new rows exactly as the training rows were treated.

# %%
new = pd.DataFrame({"flour_g": [500, 450], "water_g": [350, 300], "minutes": [45, 50]})
features = bakery.prepare(new)
new.assign(
    true=new.flour_g + 0.8 * new.water_g - new.minutes,
    without_noise=model.predict(features),
    over_the_air=model.predict(features, baking_links),
).round(0).astype(int)

# %% [markdown]
# For a classifier, `predict` returns indices into `data.class_names`. The fast trainer `train` returns
# plain weights instead, and the scores of its first run are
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
