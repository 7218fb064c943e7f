# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [channel, data, intercept, uplink_power_dbm, fronthaul, restarts, phase_error_deg]
#     quick: devices=4 servers=2 train_size=200 budgets=[5000,10000] hidden_units=4 full_rounds=5 bound_rounds=20
# ---

# %% [markdown]
# # Learning on less airtime
#
# In every round the paper sends ten scores for each of 50,000 images, and as many numbers back
# {cite}`shi2024vertical`. Each number takes one *channel use*, and a band of 1 MHz has a million of
# those a second. So a round lasts a second, far longer than a channel stays the same, and training
# lasts over eight minutes. The paper designs its radio with care, and leaves this bill as it is.
#
# Three standard methods cut it: a small *batch* of samples in each round
# {cite}`bottou2018optimization`, the optimiser Adam {cite}`kingma2014adam`, and a small neural network
# as each device's sub-model. None of them is ours. This chapter measures what they give on the paper's
# radio, once we pay for everything that short rounds need.

# %% tags=["parameters"]
dataset = "sample"  # fashion-mnist, mnist, sample or a path
budgets = [20000, 50000, 120000]  # channel uses that a live run may spend, overheads included
batch_size = 32  # samples a round
learning_rate = 0.005  # Adam's first step, which falls linearly to zero
hidden_units = 32  # of each device's neural network
power_penalty = 0.005  # weight of a device's own squared scores in its loss
coherence_ms = 10.0  # length of a fading block (ms)
turnaround_ms = 0.1  # idle time of a round (ms)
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
from vflcran_book.notebook import caption, glue, is_rerun, report, start
from vflcran_lib import learning, plots, protocol, theory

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
overheads = studies.overheads.Overheads(coherence_ms, turnaround_ms)
data = vfl.dataset_for(settings)

# %% tags=["hide-input"]
LOOKS = {
    "paper": dict(label="The paper's learner, stopped early", color=plots.BLACK, linestyle="--"),
    "full_batch": dict(label="Linear, full batch, Adam", color=plots.GREY, marker="s"),
    "full_batch_neural": dict(label="Neural, full batch, Adam", color=plots.SKY, marker="D"),
    "linear": dict(label="Linear, small batches", color=plots.ORANGE, marker="^"),
    "neural": dict(label="Neural, small batches", color=plots.BLUE, marker="o"),
    "server_network": dict(
        label="… and a network at the central server", color=plots.BLUE, marker="P", linestyle=""
    ),
}


def label_axes(ax):
    ax.set(xscale="log", xlabel="Channel uses of the whole training", ylabel="Test accuracy")
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.locator_params(axis="y", steps=[1, 2, 5, 10])


medians = studies.airtime_saved.medians()
paper = studies.airtime_saved.paper_point()
neural = medians.query("learner == 'neural' and trials > 1")
longest = medians.query("learner == 'neural'").iloc[-1]

fig, ax = plt.subplots(figsize=(7, 4.2))
for learner, look in LOOKS.items():
    rows = neural if learner == "neural" else medians[medians.learner == learner]
    ax.plot(rows.channel_uses, rows.over_air, **look)
    if rows.trials.min() > 1 and len(rows) > 1:
        ax.fill_between(rows.channel_uses, rows.low, rows.high, color=look["color"], alpha=0.2)
ax.plot(longest.channel_uses, longest.over_air, "o", color=plots.BLUE, fillstyle="none")
ax.axhline(paper.accuracy, color=plots.RED, linewidth=0.8, linestyle=":")
ax.plot(paper.channel_uses, paper.accuracy, "*", color=plots.RED, markersize=14)
ax.annotate(
    "The paper",
    (paper.channel_uses, paper.accuracy),
    xytext=(14, -20),
    textcoords="offset points",
    ha="center",
)
label_axes(ax)
ax.set(ylim=(0.74, 0.91), yticks=np.arange(0.74, 0.91, 0.02))
fig.legend(loc="outside lower center", ncols=2)
caption(
    "Test accuracy against the channel uses of training. The star is the paper's system. Each marker "
    "on a curve is a run of its own. Small batches pay for all overheads, and their predictions "
    "cross the noisy uplink. The three curves with full batches get error-free links and pay for no "
    "overhead.",
    f"Stored: medians of {neural.trials.min()} networks with 95% intervals; the open circle and "
    f"full batches are single runs. {studies.STUDIES['less_airtime'].size}.",
)
report.offer_csv(medians, "less_airtime")

# %% tags=["remove-cell"]
equal = studies.airtime_saved.first_reaching(medians, "neural", paper.accuracy)
high = studies.airtime_saved.first_reaching(medians, "neural", 0.88)
glue("less_headline", studies.airtime_saved.headline())
glue("less_paper", paper.accuracy, ".1%")
glue("less_equal_seconds", equal.channel_uses / 1e6, ".2g")
glue("less_high_seconds", high.channel_uses / 1e6, ".2g")
glue("less_high", high.over_air, ".1%")

# %% [markdown]
# {glue:text}`less_headline` At 1 MHz, the two runs take {glue:text}`less_equal_seconds` and
# {glue:text}`less_high_seconds` seconds on the air.
#
# No party can classify alone, so a trained model's scores must be summed over the uplink too. We call
# the accuracy with that noise the accuracy *over the air*, and that with an exact sum the *clean* one.
# The paper's is clean ({doc}`capacity` shows both).
#
# ## A small run of your own
#
# `train_on_budget` works out how many rounds a budget pays for, trains for that long with
# `run_protocol`, and tests the model through the same links. It uses measured power, which scales the
# signals to the power limit, and $\lambda$ is zero.


# %%
def live_run(chosen, budget, trial=0, penalty=power_penalty):
    return studies.short_rounds.train_on_budget(
        data, chosen, budget, overheads, power_penalty=penalty, trial=trial
    )


live = pd.DataFrame(
    {"learner": learner, "budget": budget} | live_run(chosen, budget, trial)
    for learner, chosen in {"linear": linear_settings, "neural": settings}.items()
    for budget in sorted(budgets)
    for trial in range(trials)
)
# The paper's step and λ, on purpose: the page's are for Adam.
full = vfl.train(
    data, devices=settings.devices, intercept=settings.intercept, rounds=full_rounds, record_every=1
)

# %% tags=["hide-input"]
fig, ax = plt.subplots()
for learner, rows in live.groupby("learner"):
    by_budget = rows.groupby("budget")[["channel_uses", "over_air"]].median()
    ax.plot(by_budget.channel_uses, by_budget.over_air, **LOOKS[learner])
full_uses = 2 * len(data.train_labels) * data.classes * full.recorded_rounds
ax.plot(full_uses[1:], full.accuracy_curve[0, 1:], **LOOKS["paper"])
behind = ""
if is_rerun():
    behind = " The pale curves are the stored ones of the first figure."
    for learner in ("linear", "neural"):
        rows = medians[(medians.learner == learner) & (medians.trials > 1)]
        ax.plot(rows.channel_uses, rows.over_air, alpha=0.3, **LOOKS[learner] | {"label": None})
label_axes(ax)
fig.legend(loc="outside lower center", ncols=3)
caption(
    "Accuracy over the air against channel uses, with this page's parameters. The paper's learner has "
    "error-free links and no overheads. The cost of its rounds grows with the data set.",
    f"Live: {len(data.train_labels):,} samples, batches of {batch_size}, {capacity_mbps:g} Mbps, "
    f"trials = {trials}.{behind}",
)
report.offer_csv(live, "less_airtime_live")
if is_rerun():
    print("The stored run below is the neural one that first passes the paper's accuracy.")
    report.show_differences(settings, studies.less_airtime.settings_of(dict(equal)))

# %% [markdown]
# One detail is not in the paper. Scaling divides all messages by the size of the strongest, so the
# noise in the sum grows with that device's scores. Yet $G$ says nothing about this, and devices are
# free to learn large scores that cancel each other. So device $k$ adds a *power penalty*
# $\tfrac{\gamma}{2} \|s_{ik}\|^2$ to the loss of sample $i$, which is a usual penalty on a layer's
# outputs. It only has to add $\gamma s_{ik}$ to its copy of $G$, so nothing more is sent.
#
# ## What is counted
#
# A round with $b$ samples and $R$ classes carries $2bR$ numbers, up and down together. Beside the
# paper's million, nothing else matters. Beside a few hundred, these do:
#
# | Overhead | When | Channel uses | With 49 devices and 16 antennas |
# |---|---|---|---|
# | *Pilots*, on both links | each fading block | $2\tau$ | 98 |
# | *Feedback*: each device returns its downlink estimates, and is told its transmit scalar | each fading block | $K(NM + 1)$ | 833 |
# | *Scale factors*: each device reports its power, and the central server announces the common factor and that of $G$ | each round | $4(K + 2)$ | 204 |
# | *Turnaround*: idle time, while radios change direction and the parties compute | each round | `turnaround_ms` | 100 |
#
# The pilots are simulated, with the estimation errors that they leave ({doc}`imperfect_links`). Feedback
# and scale factors are counted, and assumed to arrive exactly. We allow one channel use for an analog
# coefficient, and four for a digital report: eight bits, at two bits a use. The turnaround of 0.1 ms is
# an assumption that suits dedicated hardware, and we vary it below.
#
# **A fading block** lasts 10 ms, or 10,000 channel uses, and holds as many whole rounds as fit. The
# paper names no carrier or speed. At 2 GHz and a walking pace of 3 km/h, the largest Doppler shift is
# $f_D = 5.6$ Hz. With scatterers all around, a channel's correlation after a time $t$ is
# $J_0(2\pi f_D t)$, which after 10 ms is still 0.97. We hold the channel constant within a block, and
# draw the next one independently. So every round fits into one block, as the paper assumes, while its own
# rounds would span a hundred. A stored run designs up to 100 blocks, and then meets them again.
#
# **The downlink** has 30 dBm for all edge servers together, or 21 dBm each, in place of the paper's
# 100 dBm. LTE allows a local-area base station 24 dBm {cite}`3gpp36104`.
#
# This is where the channel uses of the two headline runs go:

# %% tags=["hide-input"]
HEADLINES = {f"{run.over_air:.1%}": run for run in (equal, high)}
shares = {}
for accuracy, run in HEADLINES.items():
    parts = studies.airtime_saved.parts_of(run)
    column = {"rounds": f"{run.rounds:,}", "samples a round": f"{run.batch_size:g}"}
    column["channel uses"] = f"{run.channel_uses:,}"
    column |= {purpose: f"{uses / run.channel_uses:.0%}" for purpose, uses in parts.items()}
    shares[f"Run to {accuracy}"] = column
pd.DataFrame(shares)

# %% [markdown]
# ### When the turnaround eats the gain
#
# Small batches need more rounds than full ones with the same optimiser, and every round waits. Here the
# stored runs and their rivals all idle for the same time in each round. The runs stay as they are,
# although a slow turnaround would call for larger batches.

# %% tags=["hide-input"]
adam = studies.airtime_saved.best_full_batch(medians, paper)
races = {
    f"Run to {equal.over_air:.1%}, against the paper": (equal, paper, "-"),
    f"Run to {equal.over_air:.1%}, against full batches with Adam": (equal, adam, "--"),
    f"Run to {high.over_air:.1%}, against the paper": (high, paper, ":"),
}
turnarounds_ms = np.geomspace(0.01, 10_000, 49)
fig, ax = plt.subplots()
for label, (run, rival, dash) in races.items():
    gains = [studies.airtime_saved.gain(run, rival, ms) for ms in turnarounds_ms]
    ax.loglog(turnarounds_ms, gains, dash, label=label)
ax.axhline(1, color=plots.BLACK, linewidth=0.8)
ax.set(xlabel="Turnaround of a round (ms)", ylabel="Rival's time over ours")
ax.legend()
caption(
    "The gain in airtime against the turnaround. Below the level line, the rival finishes first.",
    "Stored: the rounds and batches of the runs in the first figure, timed at 1 MHz.",
)

# %% tags=["remove-cell"]
times = studies.airtime_saved.times
for ms in (1, 10):
    glue(f"less_equal_{ms}ms", times(studies.airtime_saved.gain(equal, paper, ms)))
    glue(f"less_high_{ms}ms", times(studies.airtime_saved.gain(high, paper, ms)))
glue("less_even_adam", report.rounded(studies.airtime_saved.break_even_ms(equal, adam)))
glue("less_even_high", report.rounded(studies.airtime_saved.break_even_ms(high, paper)))
glue("less_equal_rounds", equal.rounds)
glue("less_adam_rounds", adam.rounds)

# %% [markdown]
# The large factors need a quick turnaround. At 1 ms, the run to the paper's accuracy is
# {glue:text}`less_equal_1ms` times shorter than the paper's, and the run to {glue:text}`less_high` is
# {glue:text}`less_high_1ms` times shorter. At 10 ms the factors are {glue:text}`less_equal_10ms` and
# {glue:text}`less_high_10ms`. The longer run's gain is gone at **{glue:text}`less_even_high` ms**. The
# shorter one has only {glue:text}`less_equal_rounds` rounds, fewer than the paper's 500, and so always
# beats the paper. Against full batches with Adam, which need about {glue:text}`less_adam_rounds` rounds
# with neural sub-models, its gain is gone at **{glue:text}`less_even_adam` ms**.
#
# ## Where the gain comes from
#
# The paper did not set out to save airtime, so its 500 rounds are an easy rival. We therefore change one
# thing at a time, and ask how many channel uses reach its {glue:text}`less_paper`. The counts are
# interpolated between the stored budgets, and another order of the changes would give other factors.

# %% tags=["hide-input"]
CHANGES = {
    "paper": "stopped early, over error-free links",
    "full_batch": "with Adam, a falling step and λ = 0",
    "linear": "with small batches, noise and overheads",
    "neural": "with neural sub-models",
}
needed = {"The paper as printed": paper.channel_uses}
for learner, change in CHANGES.items():
    needed[f"… {change}"] = studies.airtime_saved.uses_needed(medians, learner, paper.accuracy)
needed = pd.Series(needed)
factors = needed.shift(fill_value=paper.channel_uses) / needed
pd.DataFrame(
    {
        "Channel uses": [f"{float(report.rounded(uses)):,.0f}" for uses in needed],
        "Factor of this change": factors.map(report.rounded),
        "Factor so far": [
            f"{float(report.rounded(paper.channel_uses / uses)):,g}" for uses in needed
        ],
    }
)

# %% tags=["remove-cell"]
glue("less_equal_samples", equal.rounds * equal.batch_size, ",.0f")
last_linear = medians.query("learner == 'linear'").iloc[-1]
glue("less_linear_budget", last_linear.budget, ",")
glue("less_linear", last_linear.over_air, ".1%")
glue("less_neural", neural.set_index("budget").over_air[last_linear.budget], ".1%")
tuning = studies.stored("less_airtime_tuning")
last_tuned = tuning[tuning.learner == "neural"].query("budget == budget.max()")
by_penalty = last_tuned.groupby("power_penalty").over_air.max()
glue("less_tuned_budget", last_tuned.budget.max(), ",")
glue("less_without_penalty", by_penalty.iloc[0], ".1%")
glue("less_with_penalty", by_penalty.iloc[-1], ".1%")

# %% [markdown]
# Batches matter most. The run that passes the paper's accuracy meets only
# {glue:text}`less_equal_samples` images, once each. No method with full batches can match that, since its
# first round alone costs a million channel uses. Neural sub-models add a smaller factor. Their lead
# grows with the budget: on {glue:text}`less_linear_budget` channel uses they reach {glue:text}`less_neural`,
# and linear ones {glue:text}`less_linear`.
#
# **How we tuned.** The paper trains on 50,000 of the 60,000 training images. We chose the
# hyperparameters by the accuracy over the air on the other 10,000, with one run of each candidate on one
# network. The grid is small. Every learner with Adam tried the same four steps, from 0.002 to 0.03, and
# full batches also 0.075. Small batches also tried two sizes, and $\gamma = 0$ or $0.005$. A budget that was
# not tuned takes the choice of the next smaller one that was. The {doc}`stored studies <studies>` hold all
# candidates. At {glue:text}`less_tuned_budget` channel uses, the best neural one scores
# {glue:text}`less_with_penalty` with the power penalty and {glue:text}`less_without_penalty` without.
#
# The ranges of that grid, $\lambda = 0$ and the choice of Adam come from first experiments that did
# look at the test set. The 64 hidden units and the size of $\gamma$ come from a few runs on the unused
# images.
#
# ## How far it goes

# %% tags=["remove-cell"]
tiny = medians[medians.budget == paper.channel_uses // 10_000].set_index("learner")
glue("less_tiny", tiny.over_air["neural"], ".1%")
glue("less_tiny_clean", tiny.accuracy["neural"], ".1%")
glue("less_tiny_ideal", tiny.over_air["neural_ideal"], ".1%")
samples_met = tiny.rounds * tiny.batch_size
glue("less_tiny_samples", samples_met["neural"], ",.0f")
glue("less_tiny_ideal_samples", samples_met["neural_ideal"], ",.0f")
glue("less_longest_factor", times(paper.channel_uses / longest.channel_uses))
glue("less_longest", longest.over_air, ".1%")

(highest,) = medians.query("learner == 'server_network'").itertuples()
glue("less_highest_factor", times(paper.channel_uses / highest.channel_uses))
glue("less_highest_trials", highest.trials)
glue("less_highest", highest.over_air, ".1%")
glue("less_highest_clean", highest.accuracy, ".1%")
tried = studies.stored("less_airtime_long_tuning")
glue("less_tried", len(tried))
glue("less_tried_best", tried.over_air.max(), ".1%")
glue("less_tried_no_network", tried.query("server_units == 0").over_air.max(), ".1%")
glue("less_tried_no_dropout", tried.query("dropout == 0").over_air.max(), ".1%")

# %% [markdown]
# We aimed at the paper's accuracy on 10,000 times fewer channel uses, and at 90% over the air. We
# reached neither.
#
# **On 10,000 times fewer**, the neural learner reaches {glue:text}`less_tiny` over the air, and
# {glue:text}`less_tiny_clean` clean. What stops it is the number of samples: the budget pays for
# {glue:text}`less_tiny_samples`. With error-free links and no overheads it would pay for
# {glue:text}`less_tiny_ideal_samples`, and reach {glue:text}`less_tiny_ideal`. So even a perfect radio
# falls short, and the next gain must come from fewer channel uses for each sample. The paper sends
# real numbers over a complex channel, and using both parts would halve the messages, at half the power for each number. We did not simulate that.
#
# **Towards 90%**, more airtime alone gained little. On {glue:text}`less_longest_factor` times fewer
# channel uses than the paper, one network reaches {glue:text}`less_longest`, with hyperparameters that were
# tuned for a shorter run. So we change the model, in
# ways that leave the messages' size alone. The central server passes each sum through a small network
# of its own, which can weigh one device's pixels by another's ({doc}`your_learner`). Against overfitting,
# $\lambda$ is above zero, and each device stays silent for a random share of its training samples, which is a
# form of *dropout* {cite}`srivastava2014dropout`. `train_on_budget` takes `server_units` and `dropout`.
#
# This reaches **{glue:text}`less_highest` over the air**, on {glue:text}`less_highest_factor` times fewer
# channel uses than the paper (the median of {glue:text}`less_highest_trials` networks). Its clean accuracy
# is {glue:text}`less_highest_clean`, so the noise of a prediction makes up most of what is missing. We chose it
# among {glue:text}`less_tried` candidates, whose ranges come from earlier runs on the unused images. There it
# scores {glue:text}`less_tried_best`, against at most {glue:text}`less_tried_no_network` without the
# network and {glue:text}`less_tried_no_dropout` without dropout.
#
# ## Does the radio design still matter?
#
# We redo the paper's Fig. 5 with small batches, and test over the air. This is a side study, with one
# modest budget. The hyperparameters stay those that were chosen for the joint design at 180 Mbps.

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
paired = redone.pivot(index=["learner", "capacity_mbps", "trial"], columns="scheme")["over_air"]
typical = paired.groupby(["learner", "capacity_mbps"]).median()
for scheme in typical:
    for mbps in (10, 180):
        glue(f"less_{scheme}_{mbps}", typical[scheme]["neural", mbps], ".1%")
leads = (paired["joint"] - paired["baseline2"]).groupby(["learner", "capacity_mbps"]).median()
for learner in ("neural", "linear"):
    glue(f"less_lead_{learner}", 100 * leads[learner, 40], ".1f")
clean = redone.query("learner == 'neural' and capacity_mbps == 40")
clean = clean.pivot(index="trial", columns="scheme", values="accuracy")
glue("less_lead_clean", 100 * (clean["joint"] - clean["baseline2"]).median(), ".1f")
fig5 = studies.stored("capacity").query("capacity_mbps == 40")
fig5 = fig5.pivot(index="trial", columns="scheme", values="test_accuracy")
glue("less_lead_paper", 100 * (fig5["joint"] - fig5["baseline2"]).median(), ".1f")

# %% [markdown]
# It matters more than the paper's figure shows. At 40 Mbps the joint design leads Baseline 2 by
# {glue:text}`less_lead_paper` points in our Fig. 5, and by {glue:text}`less_lead_neural` points here. The
# neural sub-models are not the cause, since with linear ones the lead is {glue:text}`less_lead_linear`
# points. Most of it is lost in prediction: without that noise, the neural learner's lead would be
# {glue:text}`less_lead_clean` points.
#
# At 10 Mbps, the neural learner reaches {glue:text}`less_combine_first_10` with combining first
# ({doc}`combine_first`), {glue:text}`less_joint_10` with the joint design and
# {glue:text}`less_baseline2_10` with Baseline 2. At 180 Mbps the choice hardly matters:
# {glue:text}`less_combine_first_180`, {glue:text}`less_joint_180` and {glue:text}`less_baseline2_180`.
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
# For $b = L$ this is Theorem 1 with $c = 1$. The transient does not depend on $b$, and the floor grows
# about as $1/b$: a round of $b$ samples forgets the start as fast as a round of all. The links enter by
# the same weighted sum as before, so the paper's designs also minimise this bound. The argument is
# the usual one for stochastic gradients {cite}`bottou2018optimization`, with the links' term added.
#
# We check it on the first 200 samples at most, through the joint design's links for one fading draw, known
# exactly, and with unit power. A large $\lambda = 1$ lets short runs settle. The loop below
# obeys the assumptions: it draws fresh batches, and answers with Lemma 1's tangent in place of $G$.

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
glue("less_condition", report.rounded(2 * constants.beta / constants.alpha))

# %% [markdown]
# The bound lies about {glue:text}`less_loose` times above the gap. It is loose for the reason that
# Theorem 1 is: it settles at $\mathbb{E}\|e\|^2 / 2\alpha$, and the gap near
# $\mathbb{E}\|e\|^2 / 4\beta$, which is {glue:text}`less_condition` times less.
#
# The bound does not cover the system as built. There, one shuffle serves a whole pass through the data,
# so the batches of a pass depend on each other. Their errors partly cancel, which tends to lower the gap.
# The true $G$ also has the bias of {doc}`bias`, which no batch size removes. Adam, $\lambda = 0$ and neural
# sub-models lie outside the theorem altogether, so the results above rest on simulation alone.
#
# ## Exercises
#
# **1.** Why not send one sample a round? Work out how many samples the largest of this page's budgets
# pays for at each batch size.
#
# ```{admonition} Solution
# :class: dropdown
# If a round has $o$ channel uses of overhead, a share $2bR / (2bR + o)$ of it carries samples. That is a
# half at $b = o / 2R$, about 15 samples with the defaults. Much smaller batches meet far fewer samples.
# Much larger ones meet hardly more, and take fewer steps.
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
# to training, and its lead over the other what the noise does to each prediction. The penalty trades
# the first for the second. Prediction has another remedy: send each sample $n$ times and average,
# which divides the noise variance by $n$ and takes $nR$ channel uses a prediction.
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
# of $G$. So with small batches, a downlink with a signal-to-noise ratio of 10 dB adds only about a tenth
# to an error that is there anyway. With full batches, the links' noise is the only error.
# ```
