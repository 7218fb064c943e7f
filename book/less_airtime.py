# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [channel, data, intercept, uplink_power_dbm, fronthaul, restarts, phase_error_deg]
#     quick: capacity_mbps=40 devices=4 servers=2 train_size=200 budgets=[5000,10000] hidden_units=4 full_rounds=5 bound_rounds=20
# ---

# %% [markdown]
# # Learning on less airtime
#
# In every round the paper sends ten scores for each of 50,000 images, and as many numbers back
# {cite}`shi2024vertical`. Each takes one *channel use*, and 1 MHz has a million of those a second.
# So training lasts over eight minutes, and sends 13 times more numbers than the images have pixels.
#
# Standard methods cut that: a small *batch* of samples in each round {cite}`bottou2018optimization`,
# the optimiser Adam {cite}`kingma2014adam`, and a small neural network as each sub-model. We race them
# on the paper's radio against the obvious rival, which uploads the pixels once.

# %% tags=["parameters"]
dataset = "sample"  # fashion-mnist, mnist, sample or a path
budgets = [20000, 50000, 120000]  # channel uses that a live run may spend, overheads included
batch_size = 32  # samples a round
learning_rate = 0.005  # Adam's first step, which falls linearly to zero
momentum = 0.6  # Adam's β₁
hidden_units = 32  # of each device's neural network
power_penalty = 0.005  # weight of a device's own squared scores in its loss
coherence_ms = 10.0  # length of a fading block (ms)
turnaround_ms = 0.1  # idle time of a round (ms)
design_ms = 0.0  # idle time of a fading block, while its links are designed (ms)
pilot_symbols = 49  # pilot length, at least the number of devices
capacity_mbps = 180.0  # total fronthaul capacity (Mbps)
downlink_power_dbm = 30.0  # power of all edge servers together (dBm)
servers = 8  # edge servers
antennas = 2  # antennas per server
devices = 49  # devices
trials = 1  # independent networks
full_rounds = 100  # rounds of the paper's learner, the live run's rival
bound_rounds = 200  # rounds of each run that checks the bound
seed = 0  # root of every random stream

# %%
import dataclasses
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

import vflcran_lib as vfl
from vflcran_book import studies
from vflcran_book.notebook import caption, first_on_rerun, glue, report, start
from vflcran_lib import learning, plots, protocol, theory
from vflcran_lib.plots.style import GREEN

settings = start("less_airtime", globals())
settings = settings.replace(
    sub_model="mlp",
    optimizer="adam",
    schedule="linear",
    regularization=0,
    signal_power="measured",
    precision="float64",  # so that other processors print the same digits
)
linear_settings = settings.replace(sub_model="linear", hidden_units=vfl.Settings.hidden_units)
overheads = studies.overheads.Overheads(
    coherence_ms, turnaround_ms, design_ms=design_ms, both_parts=True
)
data = vfl.dataset_for(settings)

# %% tags=["hide-input"]
LOOKS = {
    "paper": dict(label="The paper's learner, stopped early", color=plots.BLACK, linestyle="--"),
    "full_batch": dict(label="Linear, all samples, Adam", color=plots.GREY, marker="s"),
    "fewer_neural": dict(label="Neural, fewer samples, Adam", color=plots.SKY, marker="D"),
    "linear": dict(label="Linear, small batches", color=plots.ORANGE, marker="^"),
    "neural": dict(label="Neural, small batches", color=plots.BLUE, marker="o"),
    "upload": dict(label="Upload the pixels", color=GREEN, marker="v"),
    "upload_pooled": dict(label="Upload averaged pixels", color=GREEN, marker="x", linestyle=":"),
}


def label_axes(ax):
    ax.set(xscale="log", xlabel="Channel uses of the whole training", ylabel="Test accuracy")
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.locator_params(axis="y", steps=[1, 2, 5, 10])


def live_run(chosen, budget, trial=0, penalty=power_penalty):
    return studies.short_rounds.train_on_budget(
        data, chosen, budget, overheads, power_penalty=penalty, momentum=momentum, trial=trial
    )


def show_live_runs():
    live = pd.DataFrame(
        {"learner": learner, "budget": budget, "trial": trial} | live_run(chosen, budget, trial)
        for learner, chosen in {"linear": linear_settings, "neural": settings}.items()
        for budget in sorted(budgets)
        for trial in range(trials)
    )
    # The paper's step and λ, on purpose: the page's are for Adam.
    as_printed = dict(devices=settings.devices, intercept=settings.intercept, rounds=full_rounds)
    full = vfl.train(data, record_every=1, **as_printed)
    uses = 2 * len(data.train_labels) * data.classes * full.recorded_rounds[1:]
    rival = {"learner": "paper", "budget": uses, "channel_uses": uses, "trial": 0}
    live = pd.concat([live, pd.DataFrame(rival | {"over_air": full.accuracy_curve[0, 1:]})])

    fig, ax = plt.subplots()
    for learner, rows in live.groupby("learner"):
        by_budget = rows.groupby("budget")[["channel_uses", "over_air"]].median()
        ax.plot(by_budget.channel_uses, by_budget.over_air, **LOOKS[learner])
    label_axes(ax)
    fig.legend(loc="outside lower center", ncols=3)
    caption(
        "Accuracy over the air against channel uses, with this page's parameters. The paper's "
        "learner has error-free links and no overheads.",
        f"Live: {len(data.train_labels):,} samples, batches of {batch_size}, {capacity_mbps:g} Mbps, "
        f"blocks of {coherence_ms:g} ms, {design_ms:g} ms a design, trials = {trials}.",
    )
    report.offer_csv(live, "less_airtime_live")


your_run = first_on_rerun(show_live_runs)

# %% tags=["hide-input"]
saved = studies.airtime_saved
race, paper = saved.race(), saved.paper_point()
star = {"learner": "paper_as_printed", "channel_uses": paper.channel_uses, "rounds": paper.rounds}
star |= {"accuracy": paper.accuracy}
fig, ax = plt.subplots(figsize=(7, 4.6))
for learner, look in LOOKS.items():
    rows = race[race.learner == learner]
    ax.plot(rows.channel_uses, rows.over_air, markersize=4, **look)
    if rows.trials.min() > 1:
        ax.fill_between(rows.channel_uses, rows.low, rows.high, color=look["color"], alpha=0.15)
ax.axhline(paper.accuracy, color=plots.RED, linewidth=0.8, linestyle=":")
ax.plot(paper.channel_uses, paper.accuracy, "*", color=plots.RED, markersize=14, label="The paper")
label_axes(ax)
ax.set(ylim=(0.72, 0.89), yticks=np.arange(0.72, 0.89, 0.02))
fig.legend(loc="outside lower center", ncols=2)
caption(
    "Test accuracy against the channel uses of training. Each marker is a run of its own. Small "
    "batches and uploads pay for all overheads, and their predictions cross the noisy uplink. The "
    "three other curves get error-free links and no overheads.",
    f"Stored: medians with 95% intervals; the two curves on all samples are single runs. "
    f"{studies.STUDIES['less_airtime_race'].size}.",
)
report.offer_csv(pd.concat([race, pd.DataFrame([star])]), "less_airtime")


# %% tags=["remove-cell"]
def count(uses):
    return f"{float(report.rounded(uses)):,.0f}"


needed = {name: saved.uses_needed(race, name, paper.accuracy) for name in race.learner.unique()}
for learner in ("neural", "upload", "upload_pooled", "neural_instant_design", "fewer_neural"):
    glue(f"less_needs_{learner}", count(needed[learner]))
glue("less_central_steps", studies.rivals.LEARNERS["upload"]["start"]["most_steps"], ",")
glue("less_paper", paper.accuracy, ".1%")
largest = race.query("learner == 'upload'").iloc[-1]
at_largest = race[race.budget == largest.budget].set_index("learner").over_air
glue("less_largest", largest.budget / 1e6, "g")
for learner in ("neural", "upload"):
    glue(f"less_largest_{learner}", at_largest[learner], ".1%")
for learner in ("upload", "upload_pooled"):
    uses = race[race.learner == learner].uses_a_prediction
    glue(f"less_prediction_{learner}", " or ".join(f"{value:g}" for value in sorted(set(uses))))

# %% [markdown]
# In the stored runs, small batches reach the paper's {glue:text}`less_paper` on
# **{glue:text}`less_needs_neural` channel uses** in place of 500 million. Uploading the pixels needs
# **{glue:text}`less_needs_upload`**, a rough count since its curve is flat there.
#
# A trained model's scores must be summed over the uplink too. We call the accuracy with that noise
# the accuracy *over the air*, and that with an exact sum the *clean* one. The paper's is clean.
#
# ## Why not upload the features?
#
# The rival has the same networks, power, fronthaul, pilots and tuning. Its devices take turns in a
# few groups. A group sends its pixels at once as analog symbols, the edge servers quantise uniformly,
# and the central server separates the devices with a linear minimum mean squared error receiver. It
# then trains a network with one hidden layer on what has arrived, for at most
# {glue:text}`less_central_steps` steps. A second version averages neighbouring pixels before it sends them.
#
# - **In training, vertical learning saves no airtime.** Averaged pixels reach the paper's accuracy on
#   {glue:text}`less_needs_upload_pooled` channel uses. Small batches would need
#   {glue:text}`less_needs_neural_instant_design` even if designing their links took no time. On
#   {glue:text}`less_largest` million, which carry all images, vertical learning has
#   {glue:text}`less_largest_neural` and the upload {glue:text}`less_largest_upload`. A larger central
#   model, or more steps, would cost the rival no airtime.
# - **For each prediction, it gains.** Ten summed scores take 5 channel uses, however many devices and
#   features there are. An image's pixels take {glue:text}`less_prediction_upload`, and averaged ones
#   {glue:text}`less_prediction_upload_pooled`.
# - **In privacy, it trades one leak for another.** The upload shows the central server every image,
#   and tells the devices nothing. Vertical learning sends no pixel, but its scores tell the central
#   server about the images, and its downlink tells the devices the labels ({doc}`privacy`).
#
# ## Where the gain comes from
#
# The paper did not set out to save airtime, so it is an easy rival. We change one thing after another,
# and interpolate between the stored budgets for the channel uses that reach its accuracy. Another order
# would give other factors.

# %% tags=["hide-input"]
steps = pd.Series(
    {
        "The paper as printed": paper.channel_uses,
        "… stopped early, over error-free links": needed["paper"],
        "… on both parts of the symbol": needed["paper"] / 2,
        "… with Adam, a falling step and λ = 0": needed["full_batch"],
        "… with fewer samples, all in every round": needed["fewer_linear"],
        "… with neural sub-models": needed["fewer_neural"],
        "… with small batches": needed["neural_ideal"],
        "… with noise and overheads": needed["neural_instant_design"],
        "… and the time of each design": needed["neural"],
    }
)
factors = steps.shift(fill_value=paper.channel_uses) / steps
pd.DataFrame(
    {
        "Channel uses": steps.map(count),
        "Factor of this change": factors.map(report.rounded),
        "Factor so far": [f"{float(report.rounded(steps.iloc[0] / uses)):,g}" for uses in steps],
    }
)

# %% tags=["remove-cell"]
equal = saved.first_reaching(race, "neural", paper.accuracy)
fewer = saved.first_reaching(race, "fewer_neural", paper.accuracy)
glue("less_fewer_samples", fewer.samples, ",.0f")
glue("less_over_fewer", report.rounded(needed["fewer_neural"] / needed["neural"]))
glue("less_momentum", equal.momentum, "g")
highest = studies.stored("less_airtime_long")
glue("less_highest", highest.over_air.median(), ".1%")
glue("less_highest_budget", highest.budget.max() / 1e6, "g")

# %% [markdown]
# Most of the gain needs no small batch. Adam, neural sub-models and {glue:text}`less_fewer_samples` images
# in place of 50,000 bring the count to {glue:text}`less_needs_fewer_neural`. Small batches gain again, but
# lose much of that to their overheads. They end a factor of
# {glue:text}`less_over_fewer` ahead of that rival, which pays for none.
#
# **Tuning.** One search serves every learner with Adam. It moves one hyperparameter at a time along a
# ladder of values, while the accuracy rises on 5,000 training images that the paper leaves unused. It runs
# on networks of its own, at one or two budgets, and other budgets take the nearest choice. It covers the step
# and Adam's momentum $\beta_1$, and where they apply the batch, the power penalty below, the samples, and the
# upload's groups, averaging and passes. Short runs want little momentum: ours takes
# {glue:text}`less_momentum` in place of the usual 0.9. The models' widths were not searched, and Adam and
# $\lambda = 0$ come from experiments that saw the test set.
#
# **Longer runs** reach {glue:text}`less_highest` over the air on {glue:text}`less_highest_budget` million
# channel uses, with real symbols and instant designs. That takes a small network at the central server
# ({doc}`your_learner`), $\lambda > 0$, and devices that stay silent for a random share of their samples, a form of
# dropout {cite}`srivastava2014dropout`.
#
# ## What is counted
#
# **Both parts of the symbol.** The paper sends real numbers over a complex channel. We send
# $(s_1 + j s_2)/\sqrt{2}$, on both links and in the upload. That halves the channel uses, and doubles each
# number's noise variance. With estimated channels, each part also leaks into the other. The runs include
# both effects, and tests compare them with links simulated antenna by antenna.
#
# A round with $b$ samples and $R$ classes then takes $bR$ channel uses, up and down together. Beside so
# few, the overheads matter:
#
# | Overhead | When | Channel uses |
# |---|---|---|
# | *Pilots*, on both links | each fading block | $2\tau$ |
# | *Feedback*: each device returns its downlink estimates, and is told its transmit scalar | each fading block | $K(NM + 1)$ |
# | *Design*: idle time while the central server designs the links | each fading block | `design_ms` |
# | *Scale factors*: each device reports its power, and the central server announces two factors | each round | $4(K + 2)$ |
# | *Turnaround*: idle time while radios change direction, parties compute, and messages and scale factors cross the fronthaul | each round | `turnaround_ms` |
#
# Pilots are simulated, with the errors that they leave ({doc}`imperfect_links`). Feedback and scale
# factors are assumed to arrive exactly, in one channel use for an analog coefficient and four for a
# digital report. The upload pays only for uplink pilots and for scale factors, once a block. The first
# stored run to pass the paper's accuracy spends its budget so:

# %% tags=["hide-input"]
charged = studies.rivals.OVERHEADS
its_settings = studies.rivals.SETTINGS.replace(
    batch_size=int(equal.batch_size), rounds=int(equal.rounds)
)
parts = pd.Series(charged.parts(its_settings, saved.CLASSES))
print(f"{equal.rounds:g} rounds of {equal.batch_size:g} samples, {parts.sum():,} channel uses")
pd.DataFrame(
    {"Channel uses": parts.map("{:,}".format), "Share": (parts / parts.sum()).map("{:.0%}".format)}
)

# %% tags=["remove-cell"]
for name in ("design_ms", "turnaround_ms", "coherence_ms"):
    glue(f"less_{name}", getattr(charged, name), "g")
glue("less_downlink_dbm", its_settings.downlink_power_dbm, "g")
slow = dataclasses.replace(charged, turnaround_ms=1)
glue("less_slow_turnaround", count(slow.total(its_settings, saved.CLASSES)))

# %% [markdown]
# The stored runs make five assumptions.
#
# - **A design** takes {glue:text}`less_design_ms` ms, as the uplink's does on one core
#   ({doc}`performance`). The downlink's runs beside it.
# - **A turnaround** takes {glue:text}`less_turnaround_ms` ms, which needs dedicated hardware. At 1 ms,
#   the rounds above would take {glue:text}`less_slow_turnaround` channel uses.
# - **A fading block** lasts {glue:text}`less_coherence_ms` ms, and holds as many whole rounds as fit. At
#   2 GHz and walking pace, a channel's correlation after that time is still 0.97. The paper's own rounds
#   would span a hundred blocks.
# - **One channel estimate serves the whole band**, so the fading is flat. With a delay spread of 130 ns,
#   that correlation would hold over only about 300 kHz, which triples pilots, feedback and designs.
# - **The downlink** has {glue:text}`less_downlink_dbm` dBm for all edge servers together, in place of the
#   paper's 100 dBm. LTE allows one local-area base station 24 dBm {cite}`3gpp36104`.
#
# ## A small run of your own
#
# `train_on_budget` trains for as many rounds as a budget pays for, and tests through the same links. As
# in the stored runs, all messages are divided by the size of the strongest, so the noise in the sum grows
# with that device's scores. $G$ says nothing about this. So device $k$ adds a *power penalty*
# $\tfrac{\gamma}{2} \|s_{ik}\|^2$ to the loss of sample $i$. It only has to add $\gamma s_{ik}$ to its
# copy of $G$, so nothing more is sent.

# %%
your_run()

# %% [markdown]
# ## Does the radio design still matter?
#
# This stored study redoes the paper's Fig. 5 with small batches, and tests over the air. It sends real
# symbols, charges no time for a design, and keeps $\beta_1 = 0.9$.

# %% tags=["hide-input"]
redone = studies.stored("less_airtime_capacity")
plan = studies.STUDIES["less_airtime_capacity"].measure.plan
fig, axes = plt.subplots(1, 2, figsize=(7, 3.8), sharey=True)
for ax, learner in zip(axes, ("neural", "linear"), strict=True):
    for scheme, rows in redone[redone.learner == learner].groupby("scheme", sort=False):
        by_capacity = rows.groupby("capacity_mbps").over_air
        look = plots.scheme_style(scheme)
        ax.plot(by_capacity.median(), **look)
        low, top = by_capacity.quantile(0.25), by_capacity.quantile(0.75)
        ax.fill_between(low.index, low, top, color=look["color"], alpha=0.15)
    ax.set(xscale="log", xlabel="Fronthaul capacity (Mbps)", title=LOOKS[learner]["label"])
    ax.set_xticks(plan["capacities_mbps"], map(str, plan["capacities_mbps"]))
    ax.minorticks_off()
axes[0].set_ylabel("Test accuracy over the air")
axes[0].yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
fig.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
caption(
    "Accuracy over the air against fronthaul capacity, for three radio designs. Lines are medians, and "
    "bands hold the middle half of the networks.",
    f"Stored: {redone.trial.nunique()} networks, {redone.budget.max():,} channel uses, "
    f"{plan['draws']} fading draws met in turn, and the first {plan['test_size']:,} test images.",
)
report.offer_csv(redone, "less_airtime_capacity")

# %% tags=["remove-cell"]
neural = redone.query("learner == 'neural'")
for scheme, accuracy in neural.query("capacity_mbps == 10").groupby("scheme").over_air:
    glue(f"less_{scheme}_10", accuracy.median(), ".1%")
for name, runs, metric in [
    ("air", neural, "over_air"),
    ("clean", neural, "accuracy"),
    ("paper", studies.stored("capacity"), "test_accuracy"),
]:
    paired = runs.query("capacity_mbps == 40").pivot(index="trial", columns="scheme", values=metric)
    glue(f"less_lead_{name}", 100 * (paired["joint"] - paired["baseline2"]).median(), ".1f")

# %% [markdown]
# It matters more than the paper's figure shows. At 40 Mbps the joint design leads Baseline 2 by
# {glue:text}`less_lead_paper` points in our Fig. 5, and by {glue:text}`less_lead_air` here. Most of that
# arises in prediction: the clean accuracies differ by {glue:text}`less_lead_clean` points. At 10 Mbps,
# combining first ({doc}`combine_first`) reaches {glue:text}`less_combine_first_10`, the joint design
# {glue:text}`less_joint_10` and Baseline 2 {glue:text}`less_baseline2_10`.
#
# ## Theorem 1 with batches
#
# Keep the linear model, the plain step $1/\beta$ and all assumptions of {doc}`theorem1`. Add one: each
# round draws its $b$ samples afresh, without repeats, and independently of earlier rounds. Steps 1 to 3
# of the proof hold for any error $e_t$ in the gradient, so only its mean size changes.
#
# The error now has two parts. Sample $i$ has the gradient $x_i G_i^\mathsf{T}$, and a batch's mean of
# those misses the mean of all $L$. Their variance over the samples is
#
# $$
# V(w) = \frac{1}{L} \sum_{i=1}^L \|x_i\|^2 \|G_i\|^2
#   - \Bigl\| \frac{1}{L} \sum_{i=1}^L x_i G_i^\mathsf{T} \Bigr\|^2 .
# $$ (less-spread)
#
# The links' noise is averaged over $b$ samples in place of $L$. It has mean zero whichever batch is
# drawn, so the energies of the two parts add:
#
# $$
# \begin{aligned}
# \mathbb{E}\|e_t\|^2 = {} & \frac{L - b}{b\,(L - 1)}\, V(w_t) \\
#   & + \frac{1}{bL} \sum_{k=1}^K \bigl[ \Phi_{1,k}(t)\, \sigma^2_\mathrm{UL}(t)
#     + \Phi_{2,k}\, \sigma^2_{\mathrm{DL},k}(t) \bigr].
# \end{aligned}
# $$ (less-error)
#
# Insert that into {eq}`theorem1-chain`:
#
# $$
# \mathbb{E}\,\Delta_T \le \rho^T \Delta_0
#   + \frac{1}{2\beta} \sum_{t=0}^{T-1} \rho^{T-t-1}\, \mathbb{E}\|e_t\|^2 .
# $$ (less-bound)
#
# For $b = L$ this is Theorem 1 with $c = 1$. The floor grows about as $1/b$, but the transient does not
# depend on $b$. The links enter by the same weighted sum as before, so the paper's designs also minimise
# this bound. It is the usual one for stochastic gradients {cite}`bottou2018optimization`, with the links'
# term added.
#
# We check it on a few samples and one fading draw, with a large $\lambda$ so that short runs settle. The
# loop obeys the assumptions: it draws fresh batches, and answers with Lemma 1's tangent in place of $G$.

# %%
X, labels = data.train_features[:200].astype(float), data.train_labels[:200]
L = len(X)
few = dataclasses.replace(data, train_features=X, train_labels=labels)
targets = np.eye(data.classes)[labels]
constants = theory.constants(few, regularization=1)
best = theory.optimum(few, regularization=1)
_, phi2 = theory.phi(best.weights, X, few.parties or settings.devices)  # the same for any weights
plain = linear_settings.replace(
    optimizer="sgd",
    schedule="constant",
    learning_rate=constants.step,
    regularization=1,
    rounds=bound_rounds,
    coherence_rounds=bound_rounds,
    signal_power="unit",
    pilot_symbols=None,
    phase_error_deg=0,
    intercept=False,
)


def error_energy(w, b, uplink_variance, downlink_variances):
    G = learning.softmax(X @ w) - targets
    V = np.mean(np.sum(X**2, axis=1) * np.sum(G**2, axis=1)) - np.sum((X.T @ G / L) ** 2)
    (phi1,), _ = theory.phi(w, X, devices=1)  # the sum of Φ1 over all devices
    noise = phi1 * uplink_variance + phi2 @ downlink_variances
    return (L - b) / (b * (L - 1)) * V + noise / (b * L)


def under_the_assumptions(b, links, rng):
    """Return each round's gap, its bound, and the error's energy: measured, and by the formula."""
    parties = protocol.Devices(few, plain)

    def weights():
        return np.vstack([model.weight.numpy(force=True).T for model in parties.sub_models])

    bound = learning.loss(weights(), X, labels, 1) - best.loss
    record = []
    for t in range(plain.rounds):
        w = weights()
        rows = rng.permutation(L)[:b]
        messages = parties.predict(rows)
        scores = messages.sum(axis=0)
        noise = links.uplink(messages, t) - scores
        p = learning.softmax(scores)
        tangent = p - targets[rows] + p * (noise - np.sum(p * noise, axis=1, keepdims=True))
        parties.update(links.downlink(tangent, t), t)

        loss, gradient = learning.loss_and_gradient(w, X, labels, 1)
        error = constants.beta * (w - weights()) - gradient
        formula = error_energy(w, b, links.variances.uplink[t], links.variances.downlink[t])
        record.append((loss - best.loss, bound, np.sum(error**2), formula))
        bound = constants.rho * bound + formula / (2 * constants.beta)
    return pd.DataFrame(record, columns=["gap", "bound", "measured", "formula"])


warnings.filterwarnings("ignore", "a device's message reached")  # the bound holds at any power
rng = np.random.default_rng(seed)
checked = {}
for b in sorted({max(L // 50, 1), max(L // 8, 1), L}):
    record = under_the_assumptions(b, vfl.make_links(plain, data=few), rng)
    built = vfl.run_protocol(
        few, plain.replace(batch_size=b), links=vfl.make_links(plain, data=few), record_every=10
    )
    late = built.recorded_rounds >= plain.rounds / 2
    checked[b] = record[plain.rounds // 2 :].mean()
    checked[b]["as_built"] = np.mean(built.loss_curve[late]) - best.loss
checked = pd.DataFrame(checked).T

ratios = checked.measured / checked.formula
print("Every mean gap lies under its bound:", bool((checked.gap <= checked.bound).all()))
print(f"Measured ‖e‖² over the formula: {ratios.min():.1f} to {ratios.max():.1f}")

# %% tags=["hide-input"]
fig, ax = plt.subplots()
ax.loglog(checked.bound, "--", color=plots.BLACK, label="Bound")
ax.loglog(checked.gap, "o-", color=plots.BLUE, label="Simulated under the assumptions")
ax.loglog(checked.as_built, "^-", color=plots.ORANGE, label="Simulated as built")
ax.loglog(checked.formula / (4 * constants.beta), ":", color=plots.GREY, label="E‖e‖² / 4β")
ax.set(xlabel="Samples a round, b", ylabel="Gap")
ax.legend()
caption(
    "The gap against the batch size, averaged over the second half of training. The system as built "
    "sends the true G, and shuffles the samples once for each pass through them.",
    f"Live: {L} samples, {plain.rounds} rounds, one run for each point.",
)
glue("less_loose", report.rounded((checked.bound / checked.gap).median()))

# %% [markdown]
# The bound is {glue:text}`less_loose` times the gap. Like Theorem 1, it settles at
# $\mathbb{E}\|e\|^2 / 2\alpha$, while the gap tends to $\mathbb{E}\|e\|^2 / 4\beta$.
#
# It does not cover the system as built, where one shuffle serves a whole pass, and the true $G$ has the
# bias of {doc}`bias`. Adam, $\lambda = 0$ and neural sub-models lie outside the theorem altogether.
#
# ## Exercises
#
# **1.** Why not send one sample a round? Work out how many samples the largest of this page's budgets
# pays for at each batch size.
#
# ```{admonition} Solution
# :class: dropdown
# If a round has $o$ channel uses of overhead, a share $bR / (bR + o)$ of it carries samples. Batches much
# smaller than $o / R$ meet far fewer samples. Much larger ones meet hardly more, and take fewer steps.
# ```

# %% tags=["hide-cell"]
for b in sorted({1, max(batch_size // 4, 1), batch_size}):
    rounds = overheads.fitted(settings.replace(batch_size=b), data.classes, max(budgets)).rounds
    print(f"batches of {b:3}: {rounds:4} rounds, {b * rounds:5} samples")

# %% [markdown]
# **2.** On a scarce fronthaul, how much accuracy is lost in training, and how much in prediction? Does a
# larger power penalty help?
#
# ```{admonition} Solution
# :class: dropdown
# The cell below trains on a ninth of this page's capacity. The clean accuracy shows what the noise did
# to training, and its lead over the other what the noise does to each prediction. The penalty aims at
# the second.
# ```

# %% tags=["hide-cell"]
scarce = settings.replace(capacity_mbps=capacity_mbps / 9)
for penalty in (0, 0.05):
    result = live_run(scarce, max(budgets), penalty=penalty)
    print(
        f"γ = {penalty:<4}  clean {result['accuracy']:.0%}, over the air {result['over_air']:.0%}"
    )

# %% [markdown]
# **3.** From which downlink variance on does the downlink add more to {eq}`less-error` than sampling
# does? Take $b \ll L$, and the same variance at every device.
#
# ```{admonition} Solution
# :class: dropdown
# Both terms fall as $1/b$, so the batch size drops out. The downlink's is
# $R \sigma^2_\mathrm{DL}$ times the mean of $\|x_i\|^2$, and $V$ is at most the mean of
# $\|x_i\|^2 \|G_i\|^2$. They are level when $\sigma^2_\mathrm{DL}$ is about the mean square of an entry
# of $G$.
# ```
