# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [channel, fronthaul, phase_error_deg, data, regularization, learning_rate, intercept]
#     minimums: {left_out: 0}
#     quick: capacity_mbps=20 servers=2 devices=4 rounds=4 train_size=200
# ---

# %% [markdown]
# # Is over-the-air worth it?
#
# Summing over the air is noisy, and the weakest device sets the noise for all. The paper gives two
# reasons to live with that {cite}`shi2024vertical`. The sum arrives sooner than if each device had
# a channel of its own. And vertical learning cannot leave out the *stragglers*, the devices with
# the weakest channels, because each holds a part of the model. Its experiments count rounds and
# keep every device, so we test both reasons here.

# %% tags=["parameters"]
capacity_mbps = 200.0  # total fronthaul capacity (Mbps), or inf
uplink_power_dbm = 23.0  # power per device (dBm)
servers = 8  # edge servers
antennas = 2  # antennas per server
devices = 49  # devices
pilot_symbols = 490  # pilots for each fading draw, at least one a device
left_out = 3  # weakest devices that the live training leaves out
dataset = "sample"  # fashion-mnist, mnist, sample or a path
rounds = 60  # rounds of the live training
coherence_rounds = 10  # rounds per fading draw
seed = 0  # root of every random stream

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import brentq

import vflcran_lib as vfl
from vflcran_book import claims, studies
from vflcran_book.notebook import caption, glue, is_rerun, report, start
from vflcran_lib import plots, radio

settings = start("airtime", globals())
if left_out >= devices:
    left_out = devices - 1
    print(f"One device must stay, so left_out is cut to {left_out}.")

LOOKS = {
    "over_the_air": plots.scheme_style("joint") | {"label": "Over the air"},
    "turns": {"label": "Taking turns", "color": plots.RED, "marker": "s", "linestyle": "--"},
    "subbands": {"label": "Sub-bands", "color": plots.ORANGE, "marker": "^", "linestyle": "-."},
    "joint_decoding": {
        "label": "Limit of multi-user decoding",
        "color": plots.GREY,
        "linestyle": ":",
    },
    "for_good": {"label": "Left out for good", "color": plots.RED, "marker": "s"},
    "by_draw": {"label": "Left out by draw", "color": plots.SKY, "marker": "o", "linestyle": "--"},
}


def draw_quartiles(ax, rows, x, y, **look):
    low, middle, high = (rows.groupby(x)[y].quantile(q) for q in (0.25, 0.5, 0.75))
    ax.plot(middle, **look)
    ax.fill_between(middle.index, low, high, color=look["color"], alpha=0.15, linewidth=0)


def label_ticks(axis, values):
    axis.set_ticks(values, values)
    axis.minorticks_off()


# %% [markdown]
# ## The time of a round
#
# A round carries $LR$ scores up, one for each sample and class, and as many values of $G$ down. A
# band of $B$ hertz has $B$ channel uses a second. If one score of every device takes $U$ uses in
# all, a round lasts
#
# $$
# \frac{\tau + LR\,(U + 1)}{B} \text{ seconds}.
# $$ (airtime-round)
#
# Over the air, $U = 1$. The $+1$ is the analog downlink, and $\tau$ counts both links' pilots in
# each round that has new fading. Every rival pays the same for those, so only $U$ differs.
# Computing and the fronthaul add no delay.
#
# **Equal distortion.** The digital rivals must deliver the sum with the mean squared error $D$ that
# the joint design leaves on the same channels, with its estimation errors ({doc}`imperfect_links`).
# As in the paper, scores are independent with unit variance. If the quantiser of device $k$ adds
# Gaussian noise of variance $D_k$, a score takes
#
# $$
# \ell_k = \tfrac12 \log_2 (1 + 1 / D_k) \text{ bits}, \qquad \sum_k D_k = D.
# $$ (airtime-bits)
#
# **Taking turns.** One device at a time sends at full power, with a code that reaches capacity.
# Server $n$ combines its antennas, which gives the signal-to-noise ratio
# $\gamma_{k,n} = P_\mathrm{UL} \|\mathbf h_{k,n}\|^2 / \sigma_z^2$. The $j$ servers that hear the
# device best each compress that one number to $c = C/j$ bits, and the central server combines them:
#
# $$
# r_k = \log_2 \Bigl(1 + \sum_{n \in \text{best } j} \gamma_{k,n} \frac{2^c - 1}{2^c + \gamma_{k,n}} \Bigr),
# \qquad U = \sum_k \frac{\ell_k}{r_k}.
# $$ (airtime-turns)
#
# We take the best $j$, or let the best server decode and forward the bits if that is quicker. With
# `fronthaul="equal_share"`, $c = C/N$. The split of $D$ that minimises $U$ makes
# $r_k D_k (1 + D_k)$ the same for all: slow devices round more coarsely.
#
# **Sub-bands.** A device that has a share $f_k$ of the band all the time meets only that share of
# the noise, so $\gamma_{k,n}$ grows by $1/f_k$. We choose the shares so that all finish together.
# This is orthogonal access too, so the paper's claim has two [readings](glossary).
#
# **Multi-user decoding** lets all devices send at once, and separates their messages. No such
# receiver can carry more than the radio's sum capacity, or than the fronthaul, so
#
# $$
# U \ge \frac{\tfrac12 K \log_2 (1 + K / D)}
# {\min\{C,\ \log_2 \det(\mathbf I + P_\mathrm{UL} \mathbf H \mathbf H^\mathsf{H} / \sigma_z^2)\}}.
# $$ (airtime-limit)
#
# This limit is optimistic: strong devices carry the bits of weak ones, and compression loses
# nothing. On one fading draw, with this page's parameters:

# %%
first = studies.airtime.round_times(settings.replace(rounds=1)).set_index("access")
error = first.distortion["over_the_air"]
print(f"distortion {error:.2g}: {np.log2(1 + devices / error) / 2:.1f} bits if split evenly")
names = {access: look["label"] for access, look in LOOKS.items()}
print(first[["uplink_uses", "seconds"]].map(report.rounded).rename(index=names).to_string())

# %% [markdown]
# ## Accuracy against seconds


# %% tags=["hide-input"]
def draw_race(race):
    """Draw median accuracy against time, and return a row for each round after the start."""
    curves = race.explode(["recorded_rounds", "seconds", "loss_curve", "accuracy_curve"])
    curves = curves.infer_objects().query("recorded_rounds > 0")
    _, ax = plt.subplots()
    for access, rows in curves.groupby("access", sort=False):
        points = rows.groupby("recorded_rounds")
        accuracy, seconds = points.accuracy_curve.median(), points.seconds.quantile
        ax.semilogx(seconds(0.5), accuracy, markevery=0.12, **LOOKS[access])
        shade = {"color": LOOKS[access]["color"], "alpha": 0.15, "linewidth": 0}
        ax.fill_betweenx(accuracy, seconds(0.25), seconds(0.75), **shade)
    ax.set(xlabel="Seconds on the air", ylabel="Test accuracy")
    ax.legend()
    return curves


if is_rerun():
    live = draw_race(studies.airtime.race(settings, 0, record_every=max(1, rounds // 30))["runs"])
    caption(
        "Test accuracy against the time on the air, in your run.",
        f"Live: one network, {devices} devices, {capacity_mbps:g} Mbps, {rounds} rounds.",
    )
    report.offer_csv(live, "airtime_training_live")

curves = draw_race(studies.stored("airtime_training"))
caption(
    "Test accuracy against the time on the air. All four deliver the sum with the same error, so "
    "the curves differ mainly by the length of a round.",
    f"Stored: {studies.STUDIES['airtime_training'].size}. Medians of {curves.trial.nunique()} "
    "networks, with the quartiles of the time.",
)
report.offer_csv(curves, "airtime_training")

# %% tags=["remove-cell"]
ends = curves[curves.recorded_rounds == curves.recorded_rounds.max()].groupby("access")
glue("airtime_rounds", curves.recorded_rounds.max())
for access, seconds in ends.seconds.median().items():
    glue(f"airtime_seconds_{access}", seconds, ".0f")

# %% [markdown]
# The stored runs use a tenth of the paper's samples. Their {glue:text}`airtime_rounds` rounds take
# {glue:text}`airtime_seconds_over_the_air` seconds over the air, {glue:text}`airtime_seconds_subbands`
# on sub-bands and {glue:text}`airtime_seconds_turns` in turns. The limit of multi-user decoding is
# {glue:text}`airtime_seconds_joint_decoding` seconds. So the gain comes from letting all devices
# send at once. Whether it needs analog signals depends on how near a real receiver gets to that limit.
#
# ## When it pays
#
# These stored studies vary the network. The downlink takes half of a round over the air, so the
# ratios on the uplink alone would be about twice as large.

# %% tags=["hide-input"]
by_capacity, by_devices = (studies.stored("airtime", table=name) for name in ("runs", "devices"))
_, axes = plt.subplots(1, 2, sharey=True)
panels = {"capacity_mbps": by_capacity, "devices": by_devices}
for ax, (axis, table) in zip(axes, panels.items(), strict=True):
    for access, rows in table.groupby("access", sort=False):
        draw_quartiles(ax, rows, axis, "slowdown", **LOOKS[access])
    ax.set(xscale="log", yscale="log")
    label_ticks(ax.xaxis, table[axis].unique())
label_ticks(axes[0].yaxis, [1, 2, 5, 10, 20, 50])
axes[0].set(xlabel="Fronthaul capacity C (Mbps)", ylabel="Time of a round, relative")
axes[1].set(xlabel="Devices K")
axes[1].legend()
caption(
    "The time of a round relative to one over the air, against fronthaul capacity, and against the "
    f"number of devices at {studies.STUDIES['airtime'].settings.capacity_mbps:g} Mbps. Orthogonal "
    "access slows with every device.",
    f"Stored: {studies.STUDIES['airtime'].size}. Medians and quartiles of "
    f"{by_capacity.trial.nunique()} networks, with a fading draw in each round.",
)
report.offer_csv(pd.concat(panels.values()), "airtime")

# %% tags=["remove-cell"]
for name, table in panels.items():
    for (value, access), ratio in table.groupby([name, "access"]).slowdown.median().items():
        if (name, value) in [("capacity_mbps", 20), ("capacity_mbps", 200), ("devices", 1)]:
            glue(f"airtime_{access}_{value}", report.rounded(ratio))
limit = by_devices.query("access == 'joint_decoding'").groupby("devices").slowdown.median()
glue("airtime_limit_wins", limit.index[limit < 1].max())

# %% [markdown]
# In the stored runs at 200 Mbps, a round takes {glue:text}`airtime_turns_200` times as long in turns,
# and {glue:text}`airtime_subbands_200` times on sub-bands. At 20 Mbps that shrinks to
# {glue:text}`airtime_turns_20` and {glue:text}`airtime_subbands_20`: the sum over the air gets noisy,
# and its rivals match that with fewer bits.
#
# The lead comes from the number of devices. A lone device is quicker with digital messages, in
# {glue:text}`airtime_turns_1` of the time, since the paper leaves the imaginary part of each symbol
# unused. The limit of multi-user decoding is quicker for up to {glue:text}`airtime_limit_wins` devices,
# among the numbers tried.

# %% [markdown]
# ## With real scores
#
# Real scores have a variance $p_k$ far below 1 ({doc}`bias`). Then $p_k / D_k$ replaces $1 / D_k$ in
# {eq}`airtime-bits`, and a digital link needs fewer bits. The sum over the air gains only if the
# devices scale their scores up to the power limit, by one common factor. The stored runs take the
# scores after {glue:text}`airtime_score_rounds` error-free rounds; earlier ones are weaker still.

# %% tags=["hide-input"]
real = studies.stored("airtime_scores")
scores_study = studies.STUDIES["airtime_scores"]
titles = {"unscaled": "Scores sent unscaled", "scaled": "Scores scaled to the power limit"}
_, axes = plt.subplots(1, 2, sharey=True)
for ax, (scores, title) in zip(axes, titles.items(), strict=True):
    for access, rows in real[real.scores == scores].groupby("access", sort=False):
        draw_quartiles(ax, rows, "capacity_mbps", "slowdown", **LOOKS[access])
    ax.set(xscale="log", yscale="log", title=title, xlabel="Fronthaul capacity C (Mbps)")
    label_ticks(ax.xaxis, real.capacity_mbps.unique())
label_ticks(axes[0].yaxis, [0.5, 1, 2, 5, 10, 20])
axes[0].set(ylabel="Time of a round, relative")
axes[0].legend()
caption(
    "The time of a round relative to one over the air, with the scores of a trained model. Below 1, "
    "digital messages are quicker.",
    f"Stored: {scores_study.size}. Medians and quartiles of "
    f"{real.trial.nunique()} networks, with {scores_study.measure.plan['draws']} fading draws each.",
)
report.offer_csv(real, "airtime_scores")

# %% tags=["remove-cell"]
glue("airtime_score_rounds", scores_study.settings.rounds)
ratios = real.groupby(["scores", "access", "capacity_mbps"]).slowdown.median()
for scores, mbps in [("scaled", 200), ("unscaled", 200), ("unscaled", 20)]:
    glue(f"airtime_{scores}_subbands_{mbps}", report.rounded(ratios[scores, "subbands", mbps]))

# %% [markdown]
# **The lead depends on using the power limit**, as the paper's model assumes. In the stored runs at
# 200 Mbps, sub-bands take {glue:text}`airtime_scaled_subbands_200` times as long as scaled scores,
# and {glue:text}`airtime_unscaled_subbands_200` times as long as unscaled ones, which are this book's
# default. At 20 Mbps they beat unscaled scores, in {glue:text}`airtime_unscaled_subbands_20` of the time.

# %% tags=["remove-input"]
quicker, indispensable = claims.judge_store(source="Introduction")
report.show_findings([quicker])

# %% [markdown]
# Each side is idealised in other ways too.
#
# | In favour of | Assumption |
# |---|---|
# | digital messages | Codes and quantisers reach their limits, with no headers or repeats. Receivers know the true channels. A fading draw lasts as many rounds, though each is longer. |
# | summing over the air | Devices are in step, with no phase error in the stored runs. The rivals ignore what scores have in common across devices or rounds. |
#
# ## Leaving the stragglers out
#
# A missing device is only a missing term in the sum, so training goes on. Can that *pay*? Without
# the weakest device the others may send louder, but its features are gone. We rank devices by their
# uplink gain, and design both links for those that stay, with exact knowledge of their channels.
#
# - **For good.** The devices with the most path loss never take part, and their weights stay zero.
# - **By draw.** In each fading draw the weakest sit out, and nothing corrects for their missing
#   scores. The trained model is evaluated with every device.

# %%
data = vfl.dataset_for(settings)
runs = {}
for name, count, absence in [
    ("all devices", 0, "for_good"),
    (f"{left_out} out for good", left_out, "for_good"),
    (f"{left_out} out by draw", left_out, "by_draw"),
]:
    links = studies.airtime.links_without(settings, 0, count, absence)
    runs[name] = vfl.train(data, **settings.train_arguments(), **links)
    noise = np.median(links["uplink_variance"])
    print(f"{name:18} uplink variance {noise:.2g}, loss {runs[name].train_loss[0]:.3f}")

# %% [markdown]
# That was one network. The stored study has {glue:text}`airtime_straggler_trials`, at the lowest
# capacity of the paper's Fig. 5 and at that of its other figures.

# %% tags=["hide-input"]
dropped = studies.stored("stragglers")
whole = dropped.sort_values("left_out").groupby(["trial", "capacity_mbps"]).transform("first")
dropped["excess"] = 100 * (dropped.train_loss / whole.train_loss - 1)
dropped["gained"] = 100 * (dropped.test_accuracy - whole.test_accuracy)
metrics = {
    "uplink_variance": "Uplink noise variance",
    "excess": "Change in loss (%)",
    "gained": "Accuracy gained (points)",
}
_, axes = plt.subplots(3, 2, sharex=True, sharey="row", figsize=(7, 6.4))
for column, (mbps, point) in zip(axes.T, dropped.groupby("capacity_mbps"), strict=True):
    for ax, (metric, label) in zip(column, metrics.items(), strict=True):
        for absence, rows in point.groupby("absence", sort=False):
            draw_quartiles(ax, rows, "left_out", metric, **LOOKS[absence])
        ax.axhline(0, color=plots.GREY, linewidth=0.8)
        ax.set(ylabel=label, xlabel="Devices left out", xticks=point.left_out.unique())
        ax.label_outer()
    column[0].set_title(f"C = {mbps} Mbps")
axes[0, 1].legend()
caption(
    "Uplink noise, and the changes in training loss and test accuracy, against the number of weak "
    "devices left out. The noise falls, but from a few devices on the loss rises.",
    f"Stored: {studies.STUDIES['stragglers'].size}. Medians and quartiles of "
    f"{dropped.trial.nunique()} networks, each against its own run with all devices.",
)
report.offer_csv(dropped, "stragglers")

# %% tags=["remove-cell"]
glue("airtime_straggler_trials", dropped.trial.nunique())
points = dropped.groupby(["capacity_mbps", "absence", "left_out"])
for absence in ("for_good", "by_draw"):
    glue(f"airtime_pays_{absence}", (points.get_group((40, absence, 1)).excess < 0).sum())
glue("airtime_one_for_good", points.excess.median()[200, "for_good", 1], ".2f")
glue("airtime_ten_for_good", points.excess.median()[200, "for_good", 10], ".1f")
glue("airtime_accuracy_moves", points.gained.median().abs().max(), ".2f")

# %% [markdown]
# At 200 Mbps there is little noise to remove, and every absence raises the stored loss: by
# {glue:text}`airtime_one_for_good`% without the weakest device for good, and by
# {glue:text}`airtime_ten_for_good`% without ten. At 40 Mbps, one device's features and its noise
# about cancel. Leaving it out lowers the loss in {glue:text}`airtime_pays_for_good` of the
# {glue:text}`airtime_straggler_trials` networks if it is for good, and in
# {glue:text}`airtime_pays_by_draw` by draw, so the question stays open there.
#
# The median accuracy moves by at most {glue:text}`airtime_accuracy_moves` points, because
# neighbouring devices hold similar pixels. A party whose features nobody else has would be missed more.

# %% tags=["remove-input"]
report.show_findings([indispensable])

# %% [markdown]
# ## Exercises
#
# **1. Is the rival well designed?** How much quicker would taking turns be without a limit on the
# fronthaul? And how much slower with the distortion split evenly?
#
# ```{admonition} Solution
# :class: dropdown
# A limit on the fronthaul costs little if $C$ is far more than one device's rate. The bits grow only
# with the logarithm of $1/D_k$, so an uneven split has little to work with.
# ```

# %% tags=["hide-cell"]
drawn = radio.draw_channels(radio.place_network(settings), "uplink")
limits = {"power": settings.uplink_watts, "noise": settings.noise_watts}
options = {"capacity": settings.capacity_bits, "fronthaul": settings.fronthaul, **limits}
ours = radio.digital_uplink(drawn, error, **options).uses
unlimited = radio.digital_uplink(drawn, error, capacity=np.inf, **limits).uses
alone = np.split(drawn, devices, axis=2)
evenly = sum(radio.digital_uplink(device, error / devices, **options).uses for device in alone)
print(f"uses: ours {ours:.1f}, unlimited fronthaul {unlimited:.1f}, even split {evenly:.1f}")

# %% [markdown]
# **2. Equal time.** Give the rivals one channel use for each score. What distortion do they leave?
#
# ```{admonition} Solution
# :class: dropdown
# With many devices, orthogonal access leaves each a fraction of a bit. By {eq}`airtime-bits` the
# noise then exceeds the variance $K$ of the sum itself, so coarser numbers cannot buy the time back.
# ```


# %% tags=["hide-cell"]
def spare_uses(log_error, access):
    return 1 - radio.digital_uplink(drawn, np.exp(log_error), access=access, **options).uses


for access in ("turns", "subbands", "joint_decoding"):
    reached = np.exp(brentq(spare_uses, -130, 130, args=(access,), xtol=1e-3))
    print(f"{names[access]:29} {report.rounded(reached)}, against {error:.2g} over the air")
