# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [all_but_learner]
#     quick: phase_error_deg=30 servers=3 devices=4 rounds=6 trials=1 train_size=200 pilot_symbols=4
# ---

# %% [markdown]
# # Imperfect links
#
# The paper's devices know their channels exactly, and their oscillators agree. So every signal
# arrives with a gain of exactly one, and noise is all that goes wrong {cite}`shi2024vertical`. Real
# devices learn their channels from pilots, and their phases drift. How good must estimation and
# synchronisation be before they stop mattering?

# %% tags=["parameters"]
pilot_symbols = 49  # pilot length, at least one symbol for each device; inf for perfect knowledge
phase_error_deg = 20.0  # standard deviation of a device's phase error (degrees)
capacity_mbps = 80.0  # total fronthaul capacity (Mbps)
uplink_power_dbm = 23.0  # power per device (dBm), for pilots too
dataset = "sample"  # fashion-mnist, mnist, sample or a path
rounds = 150  # training rounds
coherence_rounds = 10  # rounds per fading draw
trials = 1  # independent networks
servers = 8  # edge servers
antennas = 2  # antennas per server
devices = 49  # devices
seed = 0  # root of every random stream

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import vflcran_lib as vfl
from vflcran_book import studies
from vflcran_book.notebook import caption, glue, is_rerun, report, start
from vflcran_lib import experiments, plots, radio

settings = start("imperfect_links", globals())
schemes = ["joint", "combine_first"]

# %% [markdown]
# ## A gain for each device
#
# Whatever goes wrong on the air, a linear receiver ends up with a weighted sum and some noise:
#
# $$
# \hat s = \sum_k a_k s_k + n, \qquad
# a_k = \operatorname{Re} \frac{\mathbf m^\mathsf{H} \mathbf h_k}{\mathbf m^\mathsf{H} \hat{\mathbf h}_k}.
# $$ (imperfect-gains)
#
# Here $\mathbf h_k$ is the channel that the signal crosses, and $\hat{\mathbf h}_k$ the one that the
# design was given and the device inverts. On the downlink, device $k$ likewise receives
# $c_k G + n_k$, with $\mathbf u$ in place of $\mathbf m$. These gains and the noise variances are all
# that `train` needs of the radio. For independent signals of unit power, the squared error of
# $\hat s$ is the noise variance plus the *misalignment* $\sum_k (a_k - 1)^2$.
#
# **Pilots.** Each device sends $\tau \ge K$ symbols at full power, orthogonal to the others'. The MMSE
# estimate of a channel with mean gain $\beta$ misses it by a variance of
#
# $$
# \frac{\beta \sigma_z^2}{\tau P_\mathrm{UL} \beta + \sigma_z^2}.
# $$ (imperfect-estimate)
#
# The downlink fades on its own, so it has its own pilots. Its antennas share $P_\mathrm{DL}$ equally,
# and take $NM$ symbols if $\tau$ is fewer.
#
# **Phase.** After the pilots, each device's phase turns by a normal angle $\theta_k$ that nobody knows,
# drawn anew for each link and fading draw. With exact estimates that makes $a_k = \cos \theta_k$.
# For a standard deviation $\sigma_\theta$, the mean of that gain is
#
# $$
# \bar a = e^{-\sigma_\theta^2 / 2}.
# $$ (imperfect-mean-gain)
#
# A receiver that knows $\sigma_\theta$ can divide by $\bar a$, although it knows no single phase. The
# gains then have a mean of one, and the noise variance grows by the factor $1 / \bar a^2$.
#
# Below, the design sees only the estimates, and Gaussian signals cross the true channels.

# %%
channels, estimates = radio.draw_link(radio.place_network(settings), "uplink")
limits = {"power": settings.uplink_watts, "noise": settings.noise_watts}
search = {"fronthaul": settings.fronthaul, "restarts": settings.restarts}
design = vfl.design_uplink(estimates, capacity=settings.capacity_bits, **search, **limits)
gains = radio.link_gains(channels, design.beamformer, estimates=estimates)

generator = np.random.default_rng(seed)
signals = generator.normal(size=(settings.devices, 20_000))
link = channels, design.beamformer, design.quantization
sent = radio.send_uplink(signals, *link, estimates=estimates, generator=generator, **limits)

misalignment = np.sum((gains - 1) ** 2)
error = np.mean((sent.estimate - signals.sum(axis=0)) ** 2)
print(f"noise {design.noise_variance:.2f} + misalignment {misalignment:.2f}; measured {error:.2f}")

# %% [markdown]
# This model is optimistic in two ways. The pilots reach the central server unquantised, and the
# fronthaul's rate is computed from the estimates, which are a little weaker than the true channels.
# It is pessimistic in one: the designs ignore estimation error.
#
# ## What they cost
#
# The stored runs are a [side study](glossary). They train the joint design and
# {doc}`combine first <combine_first>`, and compare each run with the same one over ideal links. The model
# is evaluated without noise.
#
# The paper's downlink power of 100 dBm is 10 MW, with which any pilot gives an exact estimate. So the stored
# runs test the pilots with {glue:text}`imperfect_power_each` dBm for each edge server. That is a small cell's
# power: LTE allows a local-area base station up to 24 dBm {cite}`3gpp36104`.

# %% tags=["hide-input"]
runs = {name: studies.stored(name) for name in studies.STUDIES if name.startswith("imperfect_")}
pilots = studies.imperfect.costs(runs["imperfect_pilots_1w"], "pilot_symbols")
divided = studies.imperfect.costs(runs["imperfect_phases_divided"], "phase_error_deg")
undivided = studies.imperfect.costs(runs["imperfect_phases"], "phase_error_deg")
scaled = studies.imperfect.costs(runs["imperfect_phases_measured"], "phase_error_deg")
labels = {"loss": "Change in loss (%)", "accuracy": "Change in accuracy (points)"}


def draw(axes, costs, setting, scheme, **look):
    """Draw one scheme's change in loss and in accuracy against `setting`, with their intervals."""
    rows = costs[(costs["scheme"] == scheme) & np.isfinite(costs[setting])]
    style = plots.scheme_style(scheme) | look
    for ax, metric in zip(axes, labels, strict=True):
        ax.plot(rows[setting], rows[metric], **style)
        bounds = rows[f"{metric}_low"], rows[f"{metric}_high"]  # infinite with few trials
        ax.fill_between(rows[setting], *bounds, color=style["color"], alpha=0.15, linewidth=0)
        ax.set_xticks(rows[setting], [f"{tick:g}" for tick in rows[setting]])


def live_pilots():
    """Train with this page's pilots and with four times as many, without phase errors."""
    lengths = [None]
    if settings.pilot_symbols:
        lengths = [settings.pilot_symbols, 4 * settings.pilot_symbols, None]
    in_phase = settings.replace(phase_error_deg=0)
    return vfl.sweep({"pilot_symbols": lengths}, in_phase, schemes=schemes)


def live_phases():
    """Train with this page's phase error and with half of it, on exact estimates."""
    degrees = sorted({0, phase_error_deg / 2, phase_error_deg})
    exact = settings.replace(pilot_symbols=None)
    tables = [
        studies.imperfect.divided_phases(exact, trial, degrees, schemes)["runs"].assign(trial=trial)
        for trial in range(trials)
    ]
    return pd.concat(tables)


def panels():
    """Return a figure, its column of panels for pilots, and that for phase errors."""
    figure, rows = plt.subplots(2, 2, figsize=(7, 5.4), sharex="col")
    for row, (metric, label) in zip(rows, labels.items(), strict=True):
        limit = studies.imperfect.NEGLIGIBLE[metric]
        for ax in row:
            ax.axhspan(-limit, limit, color=plots.GREY, alpha=0.15, linewidth=0, label="Negligible")
            ax.set_ylabel(label)
    left, right = rows.T
    left[1].set(xlabel="Pilot length τ (symbols)", xscale="log")
    left[1].minorticks_off()
    right[1].set(xlabel="Phase error (°)")
    return figure, left, right


if is_rerun():
    yours = {
        "pilot_symbols": studies.imperfect.costs(live_pilots(), "pilot_symbols"),
        "phase_error_deg": studies.imperfect.costs(live_phases(), "phase_error_deg"),
    }
    figure, left, right = panels()
    for scheme in schemes:
        for column, (setting, costs) in zip((left, right), yours.items(), strict=True):
            draw(column, costs, setting, scheme)
    figure.legend(*right[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    caption(
        "Loss and accuracy against pilot length and phase error, as changes from ideal links. On "
        "the right, the receivers divide by the mean gain. In a short run, noise and gains above "
        "one can lower the loss.",
        f"Live: {experiments.count(trials, 'trial')}, with this page's pilots and four times as "
        "many, and with its phase error and half of it.",
    )
    report.offer_csv(pd.concat(yours.values()), "imperfect_links_live")

# %% tags=["hide-input"]
figure, left, right = panels()
for scheme in schemes:
    draw(left, pilots, "pilot_symbols", scheme)
    draw(right, divided, "phase_error_deg", scheme)
look = {"label": "Joint design, measured power", "linestyle": "--", "markerfacecolor": "white"}
draw(right, scaled, "phase_error_deg", "joint", **look)
look = {"label": "Joint design, mean gain left in", "linestyle": ":", "color": plots.BLACK}
draw(right, undivided, "phase_error_deg", "joint", marker="", **look)
right[0].set_yscale("symlog", linthresh=studies.imperfect.NEGLIGIBLE["loss"])
right[0].yaxis.set_major_formatter("{x:g}")
figure.legend(*right[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
study = studies.STUDIES["imperfect_phases_divided"]
downlink_dbm = studies.STUDIES["imperfect_pilots_1w"].settings.downlink_power_dbm
networks = runs["imperfect_phases_divided"]["trial"].nunique()
source = (
    f"Stored: {experiments.count(networks, 'trial')}, {study.size}; on the left, the downlink has "
    f"{downlink_dbm:g} dBm. Lines are medians; bands are their 95% intervals."
)
caption(
    "Loss and accuracy against pilot length and phase error, as changes from ideal links. On the "
    "right, the receivers divide by the mean gain, except on the dotted line. The loss axis there is "
    "linear inside the grey band, and logarithmic outside it. At the lower left, the two stored "
    "lines coincide.",
    source,
)
shown = {"pilots": pilots, "divided": divided, "undivided": undivided, "scaled": scaled}
report.offer_csv(pd.concat(shown, names=["curve"]).reset_index(level=0), "imperfect_links")

# %% tags=["remove-cell"]
glue("imperfect_power_each", downlink_dbm - 10 * np.log10(study.settings.servers), ".0f")
for metric, limit in studies.imperfect.NEGLIGIBLE.items():
    glue(f"imperfect_limit_{metric}", limit)

exact_downlink = studies.imperfect.costs(runs["imperfect_pilots"], "pilot_symbols")
for name, table in {"pilots": pilots, "exact": exact_downlink}.items():
    shortest = table.query("pilot_symbols == pilot_symbols.min()").set_index("scheme")
    glue(f"imperfect_{name}_joint", shortest.loss["joint"], ".3f")
# Going out from the ideal link, the last value at which every scheme's change is negligible
passed = pilots.groupby("pilot_symbols")["negligible"].all()[::-1].cummin()
glue("imperfect_pilots", passed[passed].index[-1], "g")
for name, table in {"divided": divided, "undivided": undivided, "scaled": scaled}.items():
    passed = table.groupby("phase_error_deg")["negligible"].all().cummin()
    glue(f"imperfect_{name}", passed[passed].index[-1], "g")

# %% [markdown]
# ## How good is good enough
#
# We call a change negligible if its whole interval lies within {glue:text}`imperfect_limit_loss`%
# of the loss and {glue:text}`imperfect_limit_accuracy` points of accuracy. That criterion was fixed
# before the runs.
#
# **Estimation costs little.** In the stored runs it is negligible from {glue:text}`imperfect_pilots` pilot
# symbols up. One symbol for each device raises the joint design's loss by
# {glue:text}`imperfect_pilots_joint`%, and by {glue:text}`imperfect_exact_joint`% if only the uplink is
# estimated. Longer pilots would take next to no time beside the $LR$ channel uses of a round.
#
# **Most of what phase errors cost is their mean gain, which a receiver can divide out.** Estimation
# scatters the gains to both sides of one, and the rounds average that out. A cosine only lowers them, so
# training settles away from the optimum. Dividing raises the negligible phase error from
# {glue:text}`imperfect_undivided`° to {glue:text}`imperfect_divided`°. It amplifies the noise, which matters
# less with [measured power](glossary): the limit is then {glue:text}`imperfect_scaled`°. All this holds if
# the errors' spread is known, and they change with every fading draw. An offset that persists is not
# covered.

# %% [markdown]
# ## Both errors at once
#
# Every scheme and sweep takes the settings `pilot_symbols` and `phase_error_deg`. In this live run
# both act at once. The receivers leave the mean gain in; the second exercise divides it out.

# %%
ideal = settings.replace(pilot_symbols=None, phase_error_deg=0)
live = {"ideal": vfl.simulate(ideal, schemes), "imperfect": vfl.simulate(settings, schemes)}
columns = ["train_loss", "test_accuracy", "uplink_variance", "uplink_misalignment"]
medians = (
    pd.concat(live, names=["links"]).groupby(["scheme", "links"], sort=False)[columns].median()
)
print(medians.loc[schemes].to_string(float_format="{:.2f}".format))

# %% tags=["hide-input"]
figure, ax = plt.subplots(figsize=(7, 3))
for scheme, links in experiments.noise_variances(settings, 0, schemes).items():
    ax.ecdf(links.uplink_gain.ravel(), **plots.scheme_style(scheme) | {"marker": ""})
ax.set(xlabel="Uplink gain of a device", ylabel="Share below it")
ax.legend()
caption(
    "The gains of all devices in all rounds. Over ideal links, every gain is 1.",
    f"Live: one network, {experiments.describe(experiments.as_grid({}, settings))}.",
)

# %% [markdown]
# ## Exercises
#
# **1.** With exact estimates, show that the mean gain is {eq}`imperfect-mean-gain`. What is the mean
# misalignment before a receiver divides by it?
#
# ```{admonition} Solution
# :class: dropdown
# For a normal angle of standard deviation $\sigma$, $\mathbb E \cos \theta = e^{-\sigma^2/2}$ and
# $\mathbb E \cos^2 \theta = (1 + e^{-2\sigma^2})/2$. So the misalignment is
# $K (\tfrac32 - 2 e^{-\sigma^2/2} + \tfrac12 e^{-2\sigma^2})$, about $\tfrac34 K \sigma^4$ for small
# angles: half the phase error leaves a sixteenth of it. The cell below checks both.
# ```

# %% tags=["hide-cell"]
network = radio.place_network(settings.replace(pilot_symbols=None, coherence_rounds=1))
pairs = (radio.draw_link(network, "uplink", t) for t in range(400))
drawn = np.array([radio.link_gains(h, design.beamformer, estimates=known) for h, known in pairs])
mean = studies.imperfect.mean_gain(settings.phase_error_deg)
print(f"mean gain    {drawn.mean():.2f}, predicted {mean:.2f}")
predicted = settings.devices * (1.5 - 2 * mean + mean**4 / 2)
print(f"misalignment {np.mean(np.sum((drawn - 1) ** 2, axis=1)):.2f}, predicted {predicted:.2f}")

# %% [markdown]
# **2.** How much does dividing by the mean gain give back under this page's parameters?
#
# ```{admonition} Solution
# :class: dropdown
# `train` takes gains and noise variances directly, so the cell below needs no new scheme. It trains
# the joint design on the first network three times: with gains of one, with the true gains, and
# with the mean gain divided out. With one trial, the second run is the live table's imperfect one.
# In a short run [noise can lower the loss](noise-lowers-loss), and larger gains act like a longer
# step. For a clear difference, try `phase_error_deg=40` and `rounds=500`.
# ```

# %% tags=["hide-cell"]
true = experiments.noise_variances(settings, 0, "joint")["joint"]
ones = np.ones_like(true.uplink_gain)
cases = {
    "gains of 1": replace(true, uplink_gain=ones, downlink_gain=ones),
    "true gains": true,
    "divided": studies.imperfect.divided(true, mean),
}
by_case = [links.train_arguments() for links in cases.values()]
side_by_side = {name: [case[name] for case in by_case] for name in by_case[0]}
run = vfl.train(vfl.dataset_for(settings), **side_by_side, **settings.train_arguments())
for name, loss in zip(cases, run.train_loss, strict=True):
    print(f"{name:11} loss {loss:.3f}")
