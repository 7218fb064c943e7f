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
# Summing over the air is noisy, needs devices in step with each other, and lets the weakest of them
# set the noise for all. The paper's introduction {cite}`shi2024vertical` gives two reasons to live
# with that. The sum arrives sooner than if each device had a channel of its own. And vertical
# learning cannot simply leave weak devices out, because each holds a part of the model.
#
# Its experiments count rounds and keep every device, so they test neither reason. Here we measure
# training in seconds, over the air and with digital messages. Then we leave out the *stragglers*,
# the devices with the weakest channels.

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
from vflcran_lib import learning, plots, radio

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
# Over the air, $U = 1$. The $+1$ is the paper's analog broadcast on the downlink, and $\tau$ counts
# both links' pilots in each round that has new fading. Every rival gets the same downlink and pays
# for the same pilots, so only $U$ differs. Computing takes no time, and the fronthaul keeps pace with
# the radio.
#
# **Equal distortion.** The rivals must deliver the sum with the mean squared error $D$ that the
# joint design leaves on the same channels: $\sigma_\mathrm{UL}^2$, plus the error that estimated
# channels cause ({doc}`imperfect_links`). As in the paper, scores are independent with unit
# variance; real ones follow further down. A quantiser adds independent Gaussian noise. If that of
# device $k$ has the variance $D_k$, a score takes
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
# `fronthaul="equal_share"`, $c = C/N$. The distortion is split so that $U$ is least, which makes
# $r_k D_k (1 + D_k)$ the same for all: slow devices round more coarsely.
#
# **Sub-bands.** A device that waits for its turn wastes its power budget. If it has a share $f_k$ of
# the band all the time instead, it meets only that share of the noise, and $\gamma_{k,n}$ grows by
# $1/f_k$. We choose the shares so that all finish together. This is orthogonal access too, under the
# same power limit, so the paper's claim has two [readings](glossary).
#
# **Multi-user decoding** lets all devices send at once, and the central server separates their
# messages. That is not orthogonal access, and we design no such receiver. None can carry more than
# the radio's sum capacity, or than the fronthaul, so
#
# $$
# U \ge \frac{\tfrac12 K \log_2 (1 + K / D)}
# {\min\{C,\ \log_2 \det(\mathbf I + P_\mathrm{UL} \mathbf H \mathbf H^\mathsf{H} / \sigma_z^2)\}}.
# $$ (airtime-limit)
#
# The limit is optimistic. It assumes that strong devices can carry the bits of weak ones, and that
# compression loses nothing. On one fading draw:

# %%
first = studies.airtime.round_times(settings.replace(rounds=1)).set_index("access")
error = first.distortion["over_the_air"]
print(f"distortion {error:.2g}: {np.log2(1 + devices / error) / 2:.1f} bits if split evenly")
names = {access: look["label"] for access, look in LOOKS.items()}
print(first[["uplink_uses", "seconds"]].map(report.rounded).rename(index=names).to_string())

# %% [markdown]
# ## Accuracy against seconds
#
# The stored runs are a [side study](glossary) on the small data set. There a round over the air
# takes {glue:text}`airtime_round` seconds. The paper has ten times the samples, so all its times
# are about ten times as long.


# %% tags=["hide-input"]
def by_round(race):
    """Return a table of runs as a row for each recorded round after the start."""
    rows = race.explode(["recorded_rounds", "seconds", "loss_curve", "accuracy_curve"])
    return rows.infer_objects().query("recorded_rounds > 0")


study, curves = studies.STUDIES["airtime_training"], by_round(studies.stored("airtime_training"))
_, ax = plt.subplots()
for access, rows in curves.groupby("access", sort=False):
    points = rows.groupby("recorded_rounds")
    accuracy, seconds = points.accuracy_curve.median(), points.seconds.quantile
    pale = {"alpha": 0.3, "label": None} if is_rerun() else {}
    ax.semilogx(seconds(0.5), accuracy, markevery=0.12, **LOOKS[access] | pale)
    shade = {"color": LOOKS[access]["color"], "alpha": 0.15, "linewidth": 0}
    ax.fill_betweenx(accuracy, seconds(0.25), seconds(0.75), **shade)
source = (
    f"Stored: {study.size}. Medians of {curves.trial.nunique()} networks, with the quartiles of "
    "the time."
)
if is_rerun():
    live = by_round(studies.airtime.race(settings, 0, record_every=max(1, rounds // 30))["runs"])
    for access, rows in live.groupby("access", sort=False):
        ax.semilogx(rows.seconds, rows.accuracy_curve, markevery=0.12, **LOOKS[access])
    source = f"Live, in full colour: one network, from this page's parameters. {source}"
ax.set(xlabel="Seconds on the air", ylabel="Test accuracy")
ax.legend()
caption(
    "Test accuracy against the time on the air. All four deliver the sum with the same error, so "
    "the curves differ mainly by the length of a round.",
    source,
)
report.offer_csv(curves, "airtime_training")
if is_rerun():
    report.offer_csv(live, "airtime_training_live")
    report.show_differences(settings.replace(trials=1), study.settings)

# %% tags=["remove-cell"]
ends = curves[curves.recorded_rounds == curves.recorded_rounds.max()].groupby("access")
glue("airtime_rounds", curves.recorded_rounds.max())
glue("airtime_round", ends.seconds.median()["over_the_air"] / curves.recorded_rounds.max(), ".2f")
glue("airtime_accuracy", ends.accuracy_curve.median()["over_the_air"], ".1%")
glue("airtime_digital_accuracy", ends.accuracy_curve.median()["turns"], ".1%")
for access, seconds in ends.seconds.median().items():
    glue(f"airtime_seconds_{access}", seconds, ".0f")

# %% [markdown]
# In the stored runs, after {glue:text}`airtime_rounds` rounds the accuracy is
# {glue:text}`airtime_accuracy` over the air, and {glue:text}`airtime_digital_accuracy` with digital
# messages. Getting there takes {glue:text}`airtime_seconds_over_the_air` seconds over the air,
# {glue:text}`airtime_seconds_subbands` on sub-bands and {glue:text}`airtime_seconds_turns` in
# turns. The limit of multi-user decoding is {glue:text}`airtime_seconds_joint_decoding` seconds. So
# the large gain comes from letting all devices send at once. Whether it needs analog signals
# depends on how near a real receiver gets to that limit.
#
# ## When it pays
#
# Timing a round needs no training, so these stored studies vary the network. The downlink takes
# half of a round over the air, which makes the ratios below about half of those on the uplink
# alone.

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
# At 200 Mbps a round takes {glue:text}`airtime_turns_200` times as long in turns, and
# {glue:text}`airtime_subbands_200` times on sub-bands. A narrow fronthaul shrinks the lead, to
# {glue:text}`airtime_turns_20` and {glue:text}`airtime_subbands_20` at 20 Mbps: the sum over the air
# gets noisy, and its rivals match that with fewer bits. Multi-user decoding gets slower there, because
# every message must cross the fronthaul.
#
# The lead comes from the number of devices. A lone device is quicker with digital messages, in
# {glue:text}`airtime_turns_1` of the time, since the paper sends its scores in the real part alone.
# At its limit, multi-user decoding is quicker than the sum over the air for up to
# {glue:text}`airtime_limit_wins` devices, among the numbers tried.

# %% [markdown]
# ## With real scores
#
# So far the scores had unit variance, as the paper assumes. Real ones are much weaker
# ({doc}`bias`). If those of device $k$ have the variance $p_k$, then $p_k / D_k$ takes the place of
# $1 / D_k$ in {eq}`airtime-bits`, and a digital link needs fewer bits for the same $D$. The sum
# over the air gains nothing from weak scores, unless the devices scale them up to the power limit.
#
# We take the scores after {glue:text}`airtime_score_rounds` error-free rounds on the small data
# set. Early in training they are weaker still, which favours digital messages over unscaled ones
# even more.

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
for scores in titles:
    for access in ("turns", "subbands"):
        for mbps in (20, 200):
            glue(f"airtime_{scores}_{access}_{mbps}", report.rounded(ratios[scores, access, mbps]))

# %% [markdown]
# **The lead depends on using the power limit.** With scaled scores at 200 Mbps, a round takes
# {glue:text}`airtime_scaled_turns_200` times as long in turns and
# {glue:text}`airtime_scaled_subbands_200` times on sub-bands. With unscaled ones, which are this
# book's default, that shrinks to {glue:text}`airtime_unscaled_turns_200` and
# {glue:text}`airtime_unscaled_subbands_200`. With unscaled scores at 20 Mbps, digital messages are
# the quicker: they take {glue:text}`airtime_unscaled_turns_20` and
# {glue:text}`airtime_unscaled_subbands_20` of the time.
#
# The paper's model does assume scores that use the power limit, and scaling them is
# cheap.

# %% tags=["remove-input"]
quicker, indispensable = claims.judge_store(source="Introduction")
report.show_findings([quicker])

# %% [markdown]
# Each side is idealised in other ways too.
#
# | In favour of | Assumption |
# |---|---|
# | digital messages | Codes and quantisers reach their limits, with no headers and no repeats. Receivers know the true channels, though they pay only for the same pilots. A fading draw lasts the same number of rounds, even though each round is longer. |
# | summing over the air | Devices are in step, with no phase error in the stored runs. The rivals make no use of what scores have in common across devices or rounds. |
#
# Either side could also trade distortion for time (Exercise 2), and a quicker downlink would widen
# every difference.
#
# ## Leaving the stragglers out
#
# The paper says that vertical learning requires every device. With linear sub-models that is not
# literally so: a missing device is a missing term in the sum, and training goes on. So we ask
# whether leaving devices out can *pay*. Under zero-forcing the weakest device sets the noise, and
# without it the others may send louder. But its features are gone.
#
# We rank devices by their uplink gain over all antennas, and design both links for those that stay,
# with exact knowledge of their channels and phases. There are two ways to be absent.
#
# - **For good.** The devices with the most path loss never take part, and their weights stay zero.
# - **By draw.** In each fading draw the weakest sit out, as under scheduling in horizontal
#   learning. They keep their weights, and the central server makes no correction for the missing
#   scores. The trained model is evaluated with every device.
#
# To the trainer, an absent device is a gain of zero on both links.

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
# That was one network. A stored side study has {glue:text}`airtime_straggler_trials` of them, on
# the small data set. It takes the lowest capacity of the paper's Fig. 5, where noise does most
# harm, and the capacity of its other figures.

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
    glue(f"airtime_one_{absence}", points.excess.median()[200, absence, 1], ".2f")
    glue(f"airtime_ten_{absence}", points.excess.median()[200, absence, 10], ".1f")
    glue(f"airtime_pays_{absence}", (points.get_group((40, absence, 1)).excess < 0).sum())
glue("airtime_accuracy_moves", points.gained.median().abs().max(), ".2f")

# %% [markdown]
# At 200 Mbps there is little noise to remove, and every absence raises the loss. Without the one
# weakest device the loss ends {glue:text}`airtime_one_for_good`% higher if it is out for good, and
# {glue:text}`airtime_one_by_draw`% by draw. Without ten, it is {glue:text}`airtime_ten_for_good`%
# and {glue:text}`airtime_ten_by_draw`%.
#
# At 40 Mbps, leaving out ten still costs, but for one or three the lost features and the saved
# noise about cancel. Leaving out one lowers the loss in {glue:text}`airtime_pays_for_good` of the
# {glue:text}`airtime_straggler_trials` networks if it is for good, and in
# {glue:text}`airtime_pays_by_draw` by draw. These networks are too few to tell whether it helps, so
# the claim stays open there. A gain counts only if it exceeds 1% of the loss
# ({doc}`claims`).
#
# The median accuracy moves by at most {glue:text}`airtime_accuracy_moves` points. That says more
# about this data than about the paper: a device holds a few pixels, and its neighbours hold similar
# ones. A party whose features nobody else has would be missed more.

# %% tags=["remove-input"]
report.show_findings([indispensable])

# %% [markdown]
# ## Exercises
#
# **1. Is the rival well designed?** No use of the fronthaul gives a lone device more than
# $\min\{C, \log_2 (1 + \sum_n \gamma_{k,n})\}$ bits a channel use. How much quicker would taking turns
# be without a limit on the fronthaul? And how much slower with the distortion split evenly?
#
# ```{admonition} Solution
# :class: dropdown
# Little, either way, as long as $C$ is far more than one device's rate. That is so with the default
# parameters. The bits grow only with the logarithm of $1/D_k$, so an uneven split has little to
# work with.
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
# **2. Equal time.** Turn the comparison round: give the rivals one channel use for each score. What
# distortion do they leave?
#
# ```{admonition} Solution
# :class: dropdown
# With many devices, orthogonal access leaves each a fraction of a bit. By {eq}`airtime-bits` the
# noise then exceeds the variance $K$ of the sum itself, so coarser numbers cannot buy the time
# back. At the limit of multi-user decoding, a little more distortion is enough if the fronthaul is
# ample.
# ```


# %% tags=["hide-cell"]
def spare_uses(log_error, access):
    return 1 - radio.digital_uplink(drawn, np.exp(log_error), access=access, **options).uses


for access in ("turns", "subbands", "joint_decoding"):
    reached = np.exp(brentq(spare_uses, -130, 130, args=(access,), xtol=1e-3))
    print(f"{names[access]:29} {report.rounded(reached)}, against {error:.2g} over the air")

# %% [markdown]
# **3. Real scores of your own.** Measure the mean squares $p_k$ of the devices' scores after the live
# run, and put $p_k / D_k$ into {eq}`airtime-bits`. What does taking
# turns need if the over-the-air devices send their scores as they are, and if all scale them so that
# the strongest has unit power?
#
# ```{admonition} Solution
# :class: dropdown
# Scores with $p_k$ well below 1, as on the images, need fewer bits for the same $D$. Sent unscaled,
# they use little of the power limit, and the sum over the air loses much of its lead. Scaling
# restores most of it, but not all: a digital link also saves bits on each device whose scores are
# weaker than the strongest's, and one common scale cannot use that.
# ```

# %% tags=["hide-cell"]
weights, features = runs["all devices"].weights[0], data.train_features
columns = learning.feature_slices(features.shape[1], data.parties or devices)
powers = np.array([np.mean((features[:, held] @ weights[held]) ** 2) for held in columns])
uses = {
    name: {
        access: radio.digital_uplink(drawn, error, access=access, signal_powers=p, **options).uses
        for access in ("turns", "subbands")
    }
    for name, p in {"unit": 1, "unscaled": powers, "scaled": powers / powers.max()}.items()
}
print(f"Channel uses for each score\n{pd.DataFrame(uses).round(1)}")
