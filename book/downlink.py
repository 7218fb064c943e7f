# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [channel]
#     lists: {capacities_mbps: capacity_mbps}
#     quick: downlink_power_dbm=30 servers=2 devices=3 trials=2 capacities_mbps=4,8
# ---

# %% [markdown]
# # Designing the downlink
#
# On the way back, the central server chooses a transmit beamformer $\mathbf u$ and the quantisation
# noise $\mathbf Q$, which the antennas radiate along with the signal. Algorithm 3 of
# {cite}`shi2024vertical` alternates between the two. As printed, it is not a sequence of convex
# programs. We repair it, find that it is then slow, and replace its two steps by one.
#
# With the paper's 100 dBm and 200 Mbps, the downlink's noise is negligible. So this chapter
# defaults to the power of one device and to a small capacity.

# %% tags=["parameters"]
capacity_mbps = 8.0  # total fronthaul capacity in the walk-through (Mbps)
capacities_mbps = [1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0]  # capacities to compare (Mbps)
downlink_power_dbm = 23.0  # power of all servers together (dBm)
fronthaul = "joint"  # how bits are counted: joint, per_server or equal_share
servers = 8  # edge servers
antennas = 2  # antennas per server
devices = 49  # devices
trials = 20  # independent networks in the comparison
seed = 0  # root of every random stream

# %%
import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import vflcran_lib as vfl
from vflcran_book import drawings
from vflcran_book.notebook import caption, glue, start
from vflcran_book.notebook.listing import show_source
from vflcran_lib import minimal
from vflcran_lib.design import SCHEMES, bounds, downlink_designs
from vflcran_lib.design.reference_tools import minimize

settings = start("downlink", globals())


def described(*omit):
    return vfl.experiments.describe(settings, ("rounds", "dataset", "train_size", *omit))


# %% [markdown]
# ## The problem
#
# Each device has its own noise variance, and the bound of {doc}`theorem1` weighs them by
# $\Phi_{2,k}$. These weights are equal if the devices hold equally many standardised features, as
# we assume here. So we minimise the mean. With the power limit and the receiver noise scaled to 1,
# the paper's (39) becomes
#
# $$
# \begin{aligned}
# \min_{\mathbf u,\, \mathbf Q} \quad
# & \frac{1}{K} \sum_k \frac{1 + \mathbf h_k^\mathsf{H} \mathbf Q \mathbf h_k}
# {2\, |\mathbf h_k^\mathsf{H} \mathbf u|^2} \\
# \text{s.t.} \quad
# & \log_2 \Big( 1 + \sum_i \frac{|u_i|^2}{q_i} \Big) \le C, \\
# & \|\mathbf u\|^2 + \operatorname{tr} \mathbf Q \le 1.
# \end{aligned}
# $$ (downlink-problem)
#
# The sum over the $n$ antennas $i$ equals $\mathbf u^\mathsf{H} \mathbf Q^{-1} \mathbf u$, and
# may be at most $\Gamma = 2^C - 1$. The paper's ratio of determinants takes this form because
# $\mathbf u \mathbf u^\mathsf{H}$ has rank one. In code:

# %% tags=["remove-input"]
show_source(minimal.downlink_variances, minimal.downlink_rate)

# %% [markdown]
# ## Four schemes against the capacity
#
# The [schemes](schemes) are those of {doc}`uplink`, with $\mathbf u$ in place of $\mathbf m$.
# {doc}`solver` explains how the library computes them, and derives the lower bound.

# %%
power, noise = settings.downlink_watts, settings.noise_watts
limits = {"power": power, "noise": noise}
titles = {"joint": "Network-wide rate (the paper's)"}
if fronthaul == "equal_share":
    titles["equal_share"] = "Per-server rates, equal shares"
else:
    titles["per_server"] = "Per-server rates"

shape = (trials, len(capacities_mbps))
lower_bounds = np.empty(shape)
variances = {model: {scheme: np.empty(shape) for scheme in SCHEMES} for model in titles}
for trial in range(trials):
    drawn = vfl.radio.draw_channels(vfl.radio.place_network(settings, trial), "downlink")
    for column, mbps in enumerate(capacities_mbps):
        point = {"capacity": mbps / settings.bandwidth_mhz, **limits}
        lower_bounds[trial, column] = bounds.downlink_bound(drawn, **point)
        for model in titles:
            for scheme, design in downlink_designs(drawn, fronthaul=model, **point).items():
                variances[model][scheme][trial, column] = design.noise_variance.mean()

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(7, 4.4), sharey=True)
for ax, (model, title) in zip(axes, titles.items(), strict=True):
    drawings.draw_noise(ax, capacities_mbps, variances[model] | {"bound": lower_bounds})
    ax.set_title(title)
axes[0].set_ylabel(r"Mean noise variance $\sigma^2_{\mathrm{DL},k}$")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2)
caption(
    "The downlink's noise against the capacity, for four schemes and two ways of counting bits. "
    "Each network has one fading draw. No design can go below the bound.",
    f"Live: medians and quartiles of {vfl.experiments.count(trials, 'network')}; "
    f"{described('fronthaul', 'capacity_mbps')}.",
)

above_db = 10 * np.log10(np.median(variances["joint"]["joint"] / lower_bounds, axis=0))
glue("downlink_nearest", above_db.min(), ".1f")
glue("downlink_farthest", above_db.max(), ".1f")

# %% [markdown]
# Under the network-wide rate, the median joint design lies {glue:text}`downlink_nearest` to
# {glue:text}`downlink_farthest` dB above the bound. Each added bit roughly halves the quantisation
# noise. Once that is below the receiver noise, only the beamformer matters, and the joint design
# meets Baseline 2. With per-server rates, each halving takes up to one bit for every server.
#
# ## One network, step by step
#
# This walk-through always uses the paper's network-wide rate. To keep cvxpy quick and accurate, it
# takes at most 8 servers with 2 antennas, 49 devices and 16 bits.

# %%
network = vfl.radio.place_network(settings)
channels = vfl.radio.draw_channels(network, "downlink")

part = channels[:8, :2, :49]
h = np.concatenate(part) * np.sqrt(power / noise)  # (antennas, devices)
C = min(settings.capacity_bits, 16)


def objective(u, q):
    return minimal.downlink_variances(h, u, q).mean()


def report(name, u, q):
    bits, sent = minimal.downlink_rate(u, q), np.sum(np.abs(u) ** 2 + q)
    print(f"{name:16} variance {objective(u, q):<8.3g} bits {bits:<5.3g} power {sent:.3g}")


uniform = minimal.design_downlink(h, C, "baseline1")
design = vfl.design_downlink(part, capacity=C, **limits)
good = design.beamformer.ravel() / np.sqrt(power), design.quantization.ravel() / power
report("Baseline 1", *uniform)
report("joint design", *good)

# %% [markdown]
# ## Algorithm 3 as printed
#
# The paper bounds the rate with its Lemma 2. For any positive definite $\boldsymbol\Sigma$, a design
# fits the capacity if it obeys the paper's (41):
#
# $$
# \begin{aligned}
# & \ln \det \boldsymbol\Sigma - \ln \det \mathbf Q - n \\
# & \quad + \operatorname{tr} \big( \boldsymbol\Sigma^{-1}
# (\mathbf u \mathbf u^\mathsf{H} + \mathbf Q) \big) \le C \ln 2.
# \end{aligned}
# $$ (downlink-sigma)
#
# This is convex in $\mathbf u$ and $\mathbf Q$, and exact when
# $\boldsymbol\Sigma = \mathbf u \mathbf u^\mathsf{H} + \mathbf Q$. Algorithm 3 repeats a
# *Q-step* (45), a *u-step* (46) and that update of $\boldsymbol\Sigma$. Three things go wrong.
#
# ### The objective loses the receiver noise
#
# From (43) on, the numerator holds only $\mathbf h_k^\mathsf{H} \mathbf Q \mathbf h_k$. The
# receiver noise, our 1, is gone. It cannot be dropped as a constant, because it is divided by
# $|\mathbf h_k^\mathsf{H} \mathbf u|^2$. Without it, transmit power has no value. Worse, by
# Cauchy-Schwarz,
#
# $$
# \frac{\mathbf h_k^\mathsf{H} \mathbf Q \mathbf h_k}{|\mathbf h_k^\mathsf{H} \mathbf u|^2}
# \ge \frac{1}{\mathbf u^\mathsf{H} \mathbf Q^{-1} \mathbf u} \ge \frac{1}{\Gamma},
# $$ (downlink-floor)
#
# with equality for every device when only one antenna sends. So the printed objective is minimised
# by switching off all antennas but one, any one, at any power.


# %%
def printed_objective(u, q):
    return np.mean(q @ np.abs(h) ** 2 / np.abs(u.conj() @ h) ** 2) / 2


first = np.eye(len(h))[0]
u, q = minimal.fit_downlink(first, first + 1e-30, C)
candidates = {
    "joint design": good,
    "first antenna alone": (u, q),
    "the same, 60 dB down": (u / 1e3, q / 1e6),
}
print(f"{'':20} {'printed':>9} {'true':>9}")
for name, point in candidates.items():
    with np.errstate(divide="ignore", invalid="ignore"):  # your own channels may hold zeros
        print(f"{name:20} {printed_objective(*point):9.2g} {objective(*point):9.2g}")

# %% [markdown]
# ### The u-step loses the capacity
#
# The paper's (46) keeps only the power constraint. But moving signal to a finely quantised antenna
# costs bits. The next Q-step would have to win them back, which takes
# $\operatorname{tr} \mathbf Q \ge (\sum_i |u_i|)^2 / \Gamma$, and the u-step has spent the power.
# We take one such step from the joint design. The library can solve (46) as a design at infinite
# capacity, with the weights $\mathbf h_k^\mathsf{H} \mathbf Q \mathbf h_k$.

# %%
u, q = good
leaks = q @ np.abs(h) ** 2
direction = vfl.design_downlink(part, capacity=np.inf, weights=leaks, **limits).beamformer.ravel()
moved = direction / np.linalg.norm(direction) * np.linalg.norm(u)
print("still within the capacity:", minimal.downlink_rate(moved, q) <= C * (1 + 1e-6))

least_power = np.abs(moved).sum() ** 2 / (2**C - 1)
print("enough power left to get back:", least_power <= q.sum() * (1 + 1e-6))

# %% [markdown]
# ### The u-step is not convex
#
# The paper takes $1 / |\mathbf h_k^\mathsf{H} \mathbf u|^2$ to be convex in $\mathbf u$. But
# $\mathbf u$ and $\mathrm{i} \mathbf u$ are equally good, and the point halfway between them is
# shorter, so it is worse than both. No convex function does that.

# %%
ends = [printed_objective(each, q) for each in (u, 1j * u)]
halfway = printed_objective((u + 1j * u) / 2, q)
print(f"halfway, over the mean of the ends: {halfway / np.mean(ends):.2f}")

# %% [markdown]
# ## Algorithm 3, repaired
#
# Three small changes make every step a convex program that keeps the design feasible:
#
# 1. Keep the receiver noise in the objective.
# 2. Keep the power constraint and {eq}`downlink-sigma` in both steps.
# 3. In the u-step, replace $|\mathbf h_k^\mathsf{H} \mathbf u|^2$ by its tangent, as the paper does
#    on the uplink. The tangent lies below, so its reciprocal is a convex bound from above.
#
# Here are both constraints and both steps. As in {doc}`uplink`, `extra` returns constraints of your
# own, and nothing rescales a program's answer.


# %%
def root_of_sigma(u, q):
    """Return the Cholesky factor of Σ = uuᴴ + Q, the paper's (42)."""
    return np.linalg.cholesky(np.outer(u, u.conj()) + np.diag(q))


def constraints(u, q, new_u, new_q, C, room=0):
    """Return the paper's (41), with the Σ of u and q, and the power limit."""
    whiten = np.linalg.inv(root_of_sigma(u, q))
    trace = cp.sum_squares(whiten @ new_u) + np.sum(np.abs(whiten) ** 2, axis=0) @ new_q
    logarithms = minimal.downlink_rate(u, q) * np.log(2) - cp.sum(cp.log(new_q / q))  # ln |Σ|/|Q|
    power = cp.sum_squares(new_u) + cp.sum(new_q)
    return [logarithms + trace - len(q) <= C * np.log(2) + room, power <= 1 + room]


def tangents(h, u, new_u):
    """Bound each |h_kᴴ new_u|² / |h_kᴴu|² from below."""
    return 2 * cp.real((h / (u.conj() @ h)).conj().T @ new_u) - 1


def algorithm3_step(h, u, q, C, extra=lambda u, q: []):
    """Solve the repaired (45) for Q, and then the repaired (46) for u."""
    new_q = cp.multiply(q, cp.Variable(len(q)))
    prices = np.abs(h) ** 2 @ np.abs(u.conj() @ h) ** -2  # the objective is linear in q
    cost = prices @ new_q / (prices @ q)
    # With u fixed, q may be the only feasible point, and a solver needs a little room.
    limits = constraints(u, q, u, new_q, C, room=1e-6)
    minimize("the Q-step", cost, limits + extra(cp.Constant(u), new_q))
    new_q = new_q.value

    new_u = root_of_sigma(u, q) @ cp.Variable(len(u), complex=True)  # keeps the unknown near 1
    variances = minimal.downlink_variances(h, u, new_q)
    cost = variances / variances.sum() @ cp.inv_pos(tangents(h, u, new_u))
    limits = constraints(u, q, new_u, new_q, C)
    minimize("the u-step", cost, limits + extra(new_u, cp.Constant(new_q)))
    return new_u.value, new_q


# %% [markdown]
# ### Why it stalls
#
# The u-step is held back by $\boldsymbol\Sigma$. That matrix is large along the current $\mathbf u$
# and as small as $\mathbf Q$ in every other direction, a ratio of about $2^C$. So
# {eq}`downlink-sigma` confines $\mathbf u$ to a thin region around its current direction, about
# $2^{-C/2}$ times as wide as it is long. More capacity slows the algorithm; the next figure
# compares two capacities.
#
# Power can also go unused, because neither step raises $\mathbf u$ and $\mathbf Q$ together.
# Rescaling after each iteration, as the library's `solver="cvxpy"` does, cures that but not the
# stall. The printed u-step ignores the capacity, so it does make progress if $\mathbf Q$ is rescaled
# afterwards. {doc}`claims` judges that form.
#
# ### One step for both
#
# We need no $\boldsymbol\Sigma$. Each $|u_i|^2 / q_i$ is convex in $u_i$ and $q_i$ together, so
# $\sum_i |u_i|^2 / q_i \le \Gamma$ is already a convex constraint. A *combined step* uses it to move
# $\mathbf u$ and $\mathbf Q$ at once. If a device's noise grows by the factor $a$ and its signal by
# $b$, its variance grows by $a / b \le (a^2 + b^{-2}) / 2$. This bound is exact at the current
# point, and convex with the tangent in place of $b$.


# %%
def combined_step(h, u, q, C, extra=lambda u, q: []):
    """Move u and Q in one convex program."""
    new_u, factors = cp.Variable(len(u), complex=True), cp.Variable(len(q))
    new_q = cp.multiply(q, factors)
    a = (1 + new_q @ np.abs(h) ** 2) / (1 + q @ np.abs(h) ** 2)
    b = tangents(h, u, new_u)
    variances = minimal.downlink_variances(h, u, q)
    cost = variances / variances.sum() @ (cp.square(a) + cp.power(b, -2)) / 2
    units = q * (2**C - 1)
    amplitudes = cp.abs(new_u / np.sqrt(units))
    capacity = sum(cp.quad_over_lin(amplitudes[i], factors[i]) for i in range(len(q))) <= 1
    power = cp.sum_squares(new_u) + cp.sum(new_q) <= 1
    positive = factors >= 1e-6 / units  # or an unused antenna's q would shrink for ever
    minimize("the combined step", cost, [capacity, power, positive, *extra(new_u, new_q)])
    return new_u.value, new_q.value


def iterate(step, h, C, extra=lambda u, q: []):
    """Return Baseline 1 and the designs after each of 15 steps from it."""
    designs = [minimal.design_downlink(h, C, "baseline1")]
    for _ in range(15):
        designs.append(step(h, *designs[-1], C, extra))
    return designs


methods = {"Algorithm 3, repaired": algorithm3_step, "Combined steps": combined_step}
runs = {
    bits: {name: iterate(step, h, bits) for name, step in methods.items()} for bits in (C, 2 * C)
}
report("repaired Alg. 3", *runs[C]["Algorithm 3, repaired"][-1])
report("combined steps", *runs[C]["Combined steps"][-1])

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(7, 3.9), sharex=True, sharey=True)
for ax, (bits, run) in zip(axes, runs.items(), strict=True):
    drawings.draw_histories(
        ax,
        {name: [objective(*point) for point in points] for name, points in run.items()},
        default=vfl.design_downlink(part, capacity=bits, **limits).noise_variance.mean(),
        bound=bounds.downlink_bound(part, capacity=bits, **limits),
    )
    ax.set_title(f"C = {bits:g} bits")
axes[0].set_ylabel(r"Mean noise variance $\sigma^2_{\mathrm{DL},k}$")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2)
caption(
    "The downlink's noise by iteration, at the walk-through's capacity and at twice as much. Both "
    "methods start from Baseline 1.",
    "Live: one fading draw; N = {}, M = {}, K = {}, ".format(*part.shape)
    + f"downlink {downlink_power_dbm:g} dBm.",
)

# %% [markdown]
# ## What the design does
#
# From here on we use the whole network and the fast solver. A device's gain is its signal over its
# noise, $g_k = 1 / (2 \sigma_{\mathrm{DL},k}^2)$.

# %% tags=["hide-input"]
options = {"capacity": settings.capacity_bits, "fronthaul": fronthaul, **limits}
designs = downlink_designs(channels, **options)
before, after = (0.5 / designs[scheme].noise_variance for scheme in ("baseline1", "joint"))

fig, ax = plt.subplots()
drawings.draw_gains(ax, before, after)
ax.set_ylabel("Gain $g_k$ (dB)")
caption(
    "Each device's downlink gain under Baseline 1 and under the joint design. The lowest gains "
    "weigh most in the mean noise.",
    f"Live: one network and fading draw; {described()}.",
)

glue("downlink_lift", 10 * np.log10(after.min() / before.min()), "+.0f")

# %% [markdown]
# The lowest gain changes by {glue:text}`downlink_lift` dB. Unlike the uplink's objective, the
# downlink's is a mean, so every device counts, and they need not share one gain. By
# {eq}`downlink-floor`, no gain exceeds $\Gamma$.
#
# Where do the bits go? One logarithm covers several antennas, so we divide its bits in proportion
# to $|u_i|^2 / q_i$. Infinite capacity has no bits to draw.

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(7, 4.1), sharey=True)
for ax, (model, title) in zip(axes, titles.items(), strict=True):
    design = vfl.design_downlink(channels, **options | {"fronthaul": model})
    bits = None
    if design.rate < np.inf:
        loads = np.abs(design.beamformer) ** 2 / design.quantization
        totals = loads.sum(axis=None if model == "joint" else 1, keepdims=True)
        bits = np.log2(1 + totals) * loads / np.maximum(totals, 1e-300)
    full = design.rate / antennas
    drawings.draw_network(ax, network, bits=bits, full_bits=full, legend=False)
    ax.set_title(f"{title}\nmean variance {design.history[-1]:.2g}")
    ax.label_outer()
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
caption(
    "The joint design's downlink bits on the map, under both ways of counting them. Each petal is "
    "an antenna, and each number a server's total. Compare how many servers take part.",
    f"Live: one network and fading draw; {described('fronthaul')}.",
)

# %% [markdown]
# Under the network-wide rate, twice as many active antennas cost only one more bit, because all
# carry the same symbol, which is counted once. With per-server rates, every server that sends needs
# its own bits, so a small capacity supports only a few.
#
# ## Exercises
#
# **1. Add a constraint.** Give the fronthaul 16 bits, but no antenna's quantiser more than 8.
# Antenna $i$ alone needs $\log_2 (1 + |u_i|^2 / q_i)$ bits. Take combined steps under this cap.
#
# ```{admonition} Solution
# :class: dropdown
# The cap is $|u_i|^2 \le (2^8 - 1)\, q_i$, which is convex. The rate can then reach only
# $\log_2 (1 + 255\, n)$ bits, so some capacity stays unused. Algorithm 3 takes the same constraint,
# but may need a start that obeys it: its Q-step cannot take power from $\mathbf u$.
# ```


# %% tags=["hide-cell"]
def cap(u, q):
    return [cp.abs(u) ** 2 <= (2**8 - 1) * q]


u, q = iterate(combined_step, h, 16, cap)[-1]
report("with the cap", u, q)
print(f"{'':16} at most {np.log2(1 + np.abs(u) ** 2 / q).max():.1f} bits on one antenna")

# %% [markdown]
# **2. The paper's operating point.** Design the downlink at 100 dBm and a network-wide rate of 200
# bits. How large is the noise under the worst scheme? Compare it with the variances in
# {doc}`uplink`.
#
# ```{admonition} Solution
# :class: dropdown
# Quantisation noise scales with $2^{-200}$, and the power is ten megawatts. On the paper's network,
# even Baseline 1 is then as good as error-free, so the downlink design cannot shape the paper's
# Figs. 5 to 7.
# ```

# %% tags=["hide-cell"]
generous = options | {"power": vfl.Settings().downlink_watts, "capacity": 200, "fronthaul": "joint"}
for scheme, design in downlink_designs(channels, **generous).items():
    print(f"{scheme:10} {design.noise_variance.mean():.0e}")

# %% [markdown]
# **3. When is the printed objective right?** Keep the walk-through's rate, and raise the power. What happens to
# the best design?
#
# ```{admonition} Solution
# :class: dropdown
# Once the receiver noise is far below $1 / \Gamma$, only quantisation is left, and (43) is the true
# objective. The best design then does send from one antenna, and it reaches the bound
# $1 / (2\Gamma)$. That takes more power the larger the capacity is: at 200 bits, even
# 100 dBm is far too little.
# ```

# %% tags=["hide-cell"]
for dbm in (20, 40, 60, 100):
    watts = vfl.Settings(downlink_power_dbm=dbm).downlink_watts
    # The network-wide rate on purpose: the bound is for that.
    design = vfl.design_downlink(channels, power=watts, noise=noise, capacity=C)
    strongest = np.abs(design.beamformer).max() ** 2 / np.linalg.norm(design.beamformer) ** 2
    excess = design.noise_variance.mean() * 2 * (2**C - 1)
    print(f"{dbm:3} dBm: {excess:<4.3g} × bound, top antenna's share {strongest:.1f}")

# %% [markdown]
# **4. Unequal features.** Give the first device 100 times the weight of each other one, as if it
# held most of the features. How far does its noise fall?
#
# ```{admonition} Solution
# :class: dropdown
# Expect about the square root, a factor of 10. If the devices had separate channels, minimising
# $\sum_k \Phi_{2,k} / p_k$ over their powers would give $p_k \propto \sqrt{\Phi_{2,k}}$. It falls
# less if the device is already near the largest gain, $\Gamma$, or shares a beam with neighbours.
# ```

# %% tags=["hide-cell"]
weights = np.where(np.arange(devices) == 0, 100, 1)
favoured = vfl.design_downlink(channels, weights=weights, **options)
print(f"its noise falls by {designs['joint'].noise_variance[0] / favoured.noise_variance[0]:.0f}×")
