# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [all]
#     quick: capacity_mbps=40 servers=3 devices=4 rounds=6 long_rounds=6 trials=1 train_size=200
# ---

# %% [markdown]
# # Your own scheme
#
# To compare your own beamformer, quantiser or power control with the paper's, write it as one
# function. The library gives it the channels that the other schemes get, checks that its answer
# keeps the constraints, and trains through the link that it makes. An exception in your function reaches
# you with notes that name the scheme, the trial and the round.

# %% tags=["parameters"]
dataset = "sample"  # fashion-mnist, mnist, sample or a path
rounds = 100  # training rounds
long_rounds = 250  # training rounds in the test of power control
coherence_rounds = 10  # rounds per fading draw
trials = 2  # independent networks
capacity_mbps = 80.0  # total fronthaul capacity (Mbps)
servers = 8  # edge servers
antennas = 2  # antennas per server
devices = 49  # devices
seed = 0  # root of every random stream

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import brentq

import vflcran_lib as vfl
from vflcran_book import studies
from vflcran_book.notebook import caption, glue, report, start
from vflcran_lib import experiments, plots, radio

settings = start("your_scheme", globals())


# %% [markdown]
# ## What the function must do
#
# An uplink design is called once for each fading draw, as
# `f(channels, power=..., noise=..., capacity=...)`. It returns `(beamformer, quantization)`,
# and may add [its own power control](your-scheme-power). With `pilot_symbols`, it gets estimates of the
# channels, like every scheme ({doc}`imperfect_links`).
#
# | Name | Symbol | Shape | Unit |
# |---|---|---|---|
# | `channels` | $\mathbf h_k$ | (servers, antennas, devices), complex | amplitude gain |
# | `power` | $P_\mathrm{UL}$ | number | W |
# | `noise` | $\sigma_z^2$ | number | W |
# | `capacity` | $C$ | number, perhaps `inf` | bits per channel use |
# | `beamformer` | $\mathbf m$ | (servers, antennas), complex | any scale |
# | `quantization` | diagonal of $\mathbf Q$ | (servers, antennas) | W |
#
# It gets three more arguments if it names them:
#
# | Name | Holds |
# |---|---|
# | `fronthaul` | how bits are counted ({doc}`cloud_ran`); pass it on to `radio.uplink_rate` |
# | `rng` | a NumPy `Generator`, seeded anew for each fading draw |
# | `weights` | each device's $\Phi_{2,k}$, for a downlink design |
#
# The aim is a small noise variance, the paper's (11) with the weakest device at full power:
#
# $$
# \sigma_\mathrm{UL}^2 = \frac{\mathbf m^\mathsf{H} (\sigma_z^2 \mathbf I + \mathbf Q)\, \mathbf m}
# {2 P_\mathrm{UL} \min_k |\mathbf m^\mathsf{H} \mathbf h_k|^2}.
# $$ (your-scheme-variance)
#
# The one constraint is the fronthaul's capacity, the paper's (9):
#
# $$
# \log_2 \frac{\det (P_\mathrm{UL} \mathbf H \mathbf H^\mathsf{H}
# + \sigma_z^2 \mathbf I + \mathbf Q)}
# {\det \mathbf Q} \le C.
# $$ (your-scheme-rate)
#
# ## A design in twenty lines
#
# This one quantises all antennas alike, as finely as {eq}`your-scheme-rate` allows. Then it turns the
# beamformer a little towards the device that decides the minimum in {eq}`your-scheme-variance`, and repeats.
#


# %%
def weakest_first(channels, *, power, noise, capacity, fronthaul="joint"):
    shape, link = channels.shape[:2], {"power": power, "noise": noise, "fronthaul": fronthaul}

    def levels(bits):
        return np.full(shape, noise * 2.0**bits)

    def excess(bits):
        return radio.uplink_rate(channels, levels(bits), **link) - capacity

    finest = -200 if excess(-200) <= 0 else brentq(excess, -200, 200)
    gains = channels.reshape(-1, channels.shape[2])
    directions = gains / np.linalg.norm(gains, axis=0)
    beamformer = directions.sum(axis=1)
    for step in range(200):
        beamformer /= np.linalg.norm(beamformer)
        heard = gains.conj().T @ beamformer
        weakest = np.argmin(abs(heard))
        beamformer += directions[:, weakest] * np.sign(heard[weakest]) / (2 + step / 4)
    return beamformer.reshape(shape), levels(finest)


# %% [markdown]
# Try it on one draw first. `design_uplink` takes a function wherever it takes a scheme's name, and
# works out the rate and the variance itself.

# %%
_, channels = radio.draw_link(radio.place_network(settings), "uplink")  # as a design knows them
link = {
    "power": settings.uplink_watts,
    "noise": settings.noise_watts,
    "capacity": settings.capacity_bits,
    "fronthaul": settings.fronthaul,
}
for name, scheme in {"weakest_first": weakest_first, "joint": "joint"}.items():
    design = vfl.design_uplink(channels, scheme=scheme, restarts=settings.restarts, **link)
    print(f"{name:14} {design.rate:.1f} bits, noise variance {design.noise_variance:.2g}")

# %% [markdown]
# ## The library checks the constraints
#
# Finer quantisation always lowers the noise, so a slip in the rate looks like progress. The library
# therefore recomputes the rate of every design. This one takes a single bit more than it may.


# %%
def one_bit_more(channels, *, capacity, fronthaul, **limits):
    return weakest_first(channels, capacity=capacity + 1, fronthaul=fronthaul, **limits)


try:
    vfl.design_uplink(channels, scheme=one_bit_more, **link)
    print("Accepted: at this capacity, the fronthaul does not limit the design.")
except vfl.VflError as error:
    print("Refused:", error)

# %% [markdown]
# ## Arrays from MATLAB and torch
#
# In single precision, a design cannot meet a constraint exactly. If it exceeds the capacity or the power by
# at most a millionth, the library coarsens $\mathbf Q$ or lowers the power until it fits, and judges
# that design. Here ours comes back in single precision, as two column vectors.


# %%
def in_single_precision(channels, *, fronthaul, **limits):
    beamformer, quantization = weakest_first(channels, fronthaul=fronthaul, **limits)
    return np.complex64(beamformer).reshape(-1, 1), np.float32(quantization).reshape(-1, 1)


try:
    design = vfl.design_uplink(channels, scheme=in_single_precision, **link)
    print(f"Fits: {design.rate <= link['capacity']}, noise variance {design.noise_variance:.2g}")
except vfl.VflError as error:  # at a huge capacity, Q is too small for single precision
    print("Refused:", error)

# %% [markdown]
# A beamformer or the quantisation noise may be a flat, row or column vector, server by server, and the noise
# also one number or the diagonal matrix $\mathbf Q$. Weights may be a row or a column, and a number a 1×1
# array. Each may be a torch tensor. The same holds for the arguments of `design_uplink` and `design_downlink`.
#
# An array of (antennas, servers) is refused, with both shapes in the message. Two slips cannot be
# seen from the shape: a transposed array when there are as many antennas on a server as servers,
# and MATLAB's `m(:)` of a (servers, antennas) matrix, which runs antenna by antenna.
#
# ## A design that draws random numbers
#
# Take them from `rng`. In a comparison it derives from the seed, the trial, the link and the fading
# draw, so the result repeats, whatever other schemes or workers there are. This design tries random
# beamformers near ours, and keeps the best.


# %%
def randomized(channels, *, power, noise, capacity, fronthaul, rng):
    limits = {"power": power, "noise": noise}
    start, levels = weakest_first(channels, capacity=capacity, fronthaul=fronthaul, **limits)
    nudges = rng.normal(scale=0.01, size=(200, *start.shape, 2)) @ [1, 1j]
    candidates = [start, *(start + nudges)]
    variances = [radio.uplink_noise_variance(channels, m, levels, **limits) for m in candidates]
    return candidates[np.argmin(variances)], levels


other_seed = 1 if seed == 0 else 0
for design_seed in (seed, seed, other_seed):
    design = vfl.design_uplink(channels, scheme=randomized, seed=design_seed, **link)
    print(f"seed {design_seed}: noise variance {design.noise_variance:.3g}")

# %% [markdown]
# ## Into the comparison
#
# Put the function in the list of schemes. A bare function is an uplink design, and is paired with
# the joint downlink design. Within a trial, all schemes meet the same network, the same fading and
# the same noise, so their rows differ by the design alone.

# %%
schemes = ["joint", weakest_first, "baseline2", "baseline1"]
table = vfl.simulate(settings, schemes)

summary = table.groupby("scheme", sort=False).agg(
    loss=("train_loss", "mean"),
    accuracy=("test_accuracy", "mean"),
    variance=("uplink_variance", "median"),
)
summary["variance"] = [f"{float(f'{value:.2g}'):g}" for value in summary["variance"]]
print(summary.round(2).to_string())

# %% [markdown]
# In a short run, [noise can lower the loss](noise-lowers-loss), so the noise variance judges a
# design more directly. The figure shows its distribution over the rounds, which needs no training.

# %% tags=["hide-input"]
by_trial = [experiments.noise_variances(settings, trial, schemes) for trial in range(trials)]
uplink = {name: np.concatenate([links[name].uplink for links in by_trial]) for name in by_trial[0]}

figure, axes = plt.subplots()
for name, values in uplink.items():
    axes.ecdf(values, **plots.scheme_style(name) | {"marker": ""})
axes.set(xscale="log", xlabel="Uplink noise variance", ylabel="Share of rounds below it")
figure.legend(loc="outside lower center", ncols=2)
caption(
    "The share of rounds whose uplink noise lies below a value. Further left is better.",
    f"Live: {experiments.count(trials, 'trial')}, "
    f"{experiments.describe(experiments.as_grid({}, settings))}.",
)

for other in ("joint", "baseline2"):
    ratio = np.median(uplink["weakest_first"] / uplink[other])
    glue(f"your_scheme_{other}", ratio, ".1f")

# %% [markdown]
# In the median round, `weakest_first` leaves
# {glue:text}`your_scheme_baseline2` times the noise variance of Baseline 2. The two quantise alike,
# so that ratio compares their beamformers. It leaves {glue:text}`your_scheme_joint` times that of the
# joint design.

# %% [markdown]
# (your-scheme-power)=
# ## Your own power control
#
# The paper's devices invert their channels, so the weakest one sets the level for all. A function may
# choose the transmit scalars $b_k$ itself, and return them as a third result: (devices,), complex, in
# $\sqrt{\mathrm W}$. The estimate is then $\operatorname{Re}(\mathbf m^\mathsf{H} \mathbf y)$ as it
# stands, so the beamformer's scale matters. The library checks $|b_k|^2 \le P_\mathrm{UL}$, and trains
# with the gains $a_k = \operatorname{Re}(\mathbf m^\mathsf{H} \mathbf h_k b_k)$. The rate
# {eq}`your-scheme-rate` still charges every device at full power.
#
# Regularised power control {cite}`cao2020optimized,liu2020over` accepts gains below one in return
# for less noise. It minimises the *aggregation error* $\sum_k (a_k - 1)^2 + \sigma_\mathrm{UL}^2$:
# weak devices send at full power, and the others invert their channels. The sum in it is the
# *misalignment*. Sort the amplitudes
# $\alpha_k = \sqrt{P_\mathrm{UL}} |\mathbf m^\mathsf{H} \mathbf h_k|$ upwards, and let $v$ be the
# noise that $\mathbf m$ collects. The best level is
#
# $$
# \sqrt\eta = \min_j \frac{v + \sum_{k \le j} \alpha_k^2}{\sum_{k \le j} \alpha_k}.
# $$ (your-scheme-level)


# %%
def regularized(channels, *, power, noise, capacity, fronthaul):
    limits = {"power": power, "noise": noise, "capacity": capacity, "fronthaul": fronthaul}
    design = vfl.design_uplink(channels, restarts=settings.restarts, **limits)
    heard = radio.effective_channels(channels, design.beamformer)
    amplitudes = np.sort(np.sqrt(power) * abs(heard))
    collected = design.noise_variance * amplitudes[0] ** 2  # zero-forcing divided it by that
    level = np.min((collected + np.cumsum(amplitudes**2)) / np.cumsum(amplitudes))
    scalars = np.minimum(level / abs(heard), np.sqrt(power)) * heard.conj() / abs(heard)
    return design.beamformer / level, design.quantization, scalars


four = np.array([[[0.2, 0.5, 1, 2]]])  # one antenna hears four devices
for name, scheme in {"zero-forcing": "joint", "regularised": regularized}.items():
    # A toy, with settings of its own.
    design = vfl.design_uplink(four, scheme=scheme, power=1, noise=0.2, capacity=np.inf)
    gains = radio.link_gains(four, design.beamformer, scalars=design.transmit_scalars)
    error = np.sum((gains - 1) ** 2) + design.noise_variance
    print(f"{name:13} gains {gains.round(2)}, aggregation error {error:.4f}")

# %% [markdown]
# ## Compare in pairs
#
# Does a lower aggregation error give a better model? Networks differ far more than schemes do, so compare
# within each trial: `vfl.compare` gives the mean difference and its 95% interval. These runs last
# `long_rounds`, on twice the trials and a quarter of the capacity, where noise matters.

# %%
scarce = settings.replace(
    capacity_mbps=capacity_mbps / 4,
    trials=2 * trials,
    rounds=long_rounds,
    coherence_rounds=4 * coherence_rounds,  # to save designs
)
table = vfl.simulate(scarce, ["joint", regularized])
table["aggregation_error"] = table.uplink_variance + table.uplink_misalignment

metrics = ["aggregation_error", "train_loss"]
differences = pd.concat(vfl.compare(table, "regularized", "joint", metric) for metric in metrics)
print(differences.set_axis(metrics).to_string(float_format="{:.2g}".format))

# %% [markdown]
# An interval that includes zero shows no difference. The aggregation error weighs noise and misalignment
# equally, and training does not: noise flattens the softmax ({doc}`bias`), while a gain that all devices
# share only rescales the scores. So judge a power control by training with it.
#
# For a sweep, `plot_sweep(table, grid, against="baseline2")` draws such differences, also with
# `style="ieee"`.

# %% tags=["hide-input"]
fig_5 = studies.stored("capacity").query("scheme in ('joint', 'baseline2')")
plots.plot_sweep(fig_5, studies.STUDIES["capacity"], against="baseline2", origin="Stored")
caption("Loss and accuracy of the joint design, minus those of Baseline 2.")
report.offer_csv(fig_5, "joint_and_baseline2")

# %% [markdown]
# ## Going further
#
# **A downlink design** has the same form. `power` is then the limit of all servers together, and
# `beamformer` is $\mathbf u$, in $\sqrt{\mathrm W}$. The library checks the paper's (13) and (14).
# Name the pair with `vfl.Scheme("mine", uplink=f, downlink=g)`; either may be a scheme's name.
#
# **A whole figure.** `sweep` takes the same list of schemes:
#
# ```python
# mine = vfl.Scheme("weakest_first", uplink=weakest_first, version="1")
# table = vfl.sweep("capacity", schemes=["joint", mine], trials=5, store="my-store")
# ```
#
# Your results are stored only if the `Scheme` has a `version` ({doc}`store`). A model or a learner of your
# own goes into the same `Scheme` ({doc}`your_learner`).
#
## Exercises
#
# **1.** Is it worth listening to every server? Keep only the half of the servers that hear their
# weakest device best, and give them all the bits. An antenna that is switched off has a beamformer
# entry of 0 and infinite quantisation noise, which costs no bits.
#
# ```{admonition} Solution
# :class: dropdown
# Run the design on the chosen servers' channels, and fill in the rest. The cell below prints the
# median variance with all servers and with half of them. Half the servers get twice the bits each,
# which helps while quantisation dominates the noise. But a device far from all of them is heard
# poorly, which no number of bits can cure. Rerun with `capacity_mbps` at 20 and at 200.
# ```


# %% tags=["hide-cell"]
def half_the_servers(channels, *, capacity, fronthaul, **limits):
    weakest_gain = np.linalg.norm(channels, axis=1).min(axis=1)
    kept = np.argsort(weakest_gain)[len(channels) // 2 :]
    beamformer = np.zeros(channels.shape[:2], complex)
    quantization = np.full(channels.shape[:2], np.inf)
    if fronthaul == "equal_share":  # the others' shares are then lost
        capacity *= len(kept) / len(channels)
    beamformer[kept], quantization[kept] = weakest_first(
        channels[kept], capacity=capacity, fronthaul=fronthaul, **limits
    )
    return beamformer, quantization


for name, links in experiments.noise_variances(
    settings, 0, [weakest_first, half_the_servers]
).items():
    print(f"{name:17} {np.median(links.uplink):.2g}")

# %% [markdown]
# **2.** Write a downlink design that sends from a single antenna. Which quantisation noise meets
# the capacity, and how much power does it leave for the signal?
#
# ```{admonition} Solution
# :class: dropdown
# With one antenna the rate is $\log_2(1 + |u|^2 / q)$ and the power is $|u|^2 + q$. Both limits are
# met exactly by $q = 2^{-C} P_\mathrm{DL}$ and $|u|^2 = P_\mathrm{DL} - q$. The cell below picks
# the antenna with the least weighted noise, and compares it with the joint design. Unless you have
# changed the downlink's power, it takes 30 dBm.
# ```


# %% tags=["hide-cell"]
def one_antenna(channels, *, power, noise, capacity, weights, fronthaul):
    if fronthaul == "equal_share":
        capacity /= len(channels)
    with np.errstate(divide="ignore"):  # your own channels may hold zeros
        cost = (weights / abs(channels) ** 2).sum(axis=2)
    chosen = cost == cost.min()
    quantization = power * 2.0 ** -min(capacity, 1000)
    return chosen * np.sqrt(power - quantization), chosen * quantization


pair = ["joint", vfl.Scheme("one_antenna", downlink=one_antenna)]
if not radio.draw_channels(radio.place_network(settings), "downlink").all(axis=2).any():
    print("No single antenna reaches every device.")
    pair = ["joint"]
small_cell = settings
if settings.downlink_power_dbm == vfl.Settings.downlink_power_dbm:
    small_cell = settings.replace(downlink_power_dbm=30)
for name, links in experiments.noise_variances(small_cell, 0, pair).items():
    print(f"{name:12} {np.median(links.downlink.mean(axis=1)):.2g}")
