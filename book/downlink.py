# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [channel]
#     lists: {capacities_mbps: capacity_mbps}
#     quick: servers=2 devices=3 trials=2 capacities_mbps=4,8
# ---

# %% [markdown]
# # Designing the downlink
#
# On the way back, the central server chooses a transmit beamformer $\mathbf u$ and quantises each
# antenna's signal for the fronthaul. The antennas then radiate that quantisation noise along with
# the signal. The paper's Algorithm 3 {cite}`shi2024vertical` alternates between $\mathbf Q$,
# $\mathbf u$ and a helper matrix $\boldsymbol\Sigma$.
#
# After comparing the schemes, we show that Algorithm 3, as printed, is not a sequence of convex
# programs. We repair it, and find that it then converges slowly. So we solve the same problem
# another way, and bound it from below.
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
import dataclasses
from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import vflcran_lib as vfl
from vflcran_book import drawings
from vflcran_book.notebook import caption, glue, start
from vflcran_lib.design import (
    SCHEMES,
    Problem,
    bounds,
    downlink_designs,
    reference_downlink,
    reference_tools,
)
from vflcran_lib.design.fast import downlink as fast_downlink

settings = start("downlink", globals())


def described(*omit):
    return vfl.experiments.describe(settings, ("rounds", "dataset", "train_size", *omit))


# %% [markdown]
# ## The problem
#
# Each device has its own noise variance, and {doc}`theorem1` weighs them by $\Phi_{2,k}$. We scale
# these weights $w_k$ to sum to 1. Devices with equally many standardised features have equal
# weights, which is what we use here. As in {doc}`uplink`, we normalise so that the noise and the
# power limit are both 1. The paper's (39) becomes
#
# $$
# \begin{aligned}
# \min_{\mathbf u,\, \mathbf Q} \quad
# & \sum_k w_k \frac{1 + \mathbf h_k^\mathsf{H} \mathbf Q \mathbf h_k}
# {2\, |\mathbf h_k^\mathsf{H} \mathbf u|^2} \\
# \text{s.t.} \quad
# & \log_2 \Big( 1 + \sum_i \frac{|u_i|^2}{q_i} \Big) \le C, \\
# & \|\mathbf u\|^2 + \operatorname{tr} \mathbf Q \le 1.
# \end{aligned}
# $$ (downlink-problem)
#
# The paper writes the rate as a ratio of determinants. Since $\mathbf u \mathbf u^\mathsf{H}$ has
# rank one, that ratio is $1 + \mathbf u^\mathsf{H} \mathbf Q^{-1} \mathbf u$. We write
# $\Gamma = 2^C - 1$ for the most that $\mathbf u^\mathsf{H} \mathbf Q^{-1} \mathbf u$ may be. With
# `fronthaul="per_server"` the constraint sums one logarithm per server. With `"equal_share"` each
# of the $N$ logarithms must stay below $C/N$, and a uniform $\mathbf Q$ has one level per server.
#
# ## Four schemes against the capacity
#
# The [schemes](schemes) are those of {doc}`uplink`, with $\mathbf u$ in place of $\mathbf m$. Each
# trial places a new network and takes one fading draw.

# %%
limits = {"power": settings.downlink_watts, "noise": settings.noise_watts}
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
    "No design can go below the bound. Curves coincide where optimising the quantiser gains nothing.",
    f"Live: medians and quartiles of {vfl.experiments.count(trials, 'network')}; "
    f"{described('fronthaul', 'capacity_mbps')}.",
)

# %% [markdown]
# Under the network-wide rate, each added bit roughly halves the quantisation noise of all antennas.
# Once that noise is below the receiver's, only the beamformer matters, and the joint design meets
# Baseline 2. With per-server rates, each halving takes up to one bit for every server. At the
# default parameters, Baseline 3 gains little over Baseline 1.
#
# ## One network, step by step
#
# The walk-through takes at most 8 servers, 2 antennas on each and 49 devices, to keep cvxpy quick.
# It also takes at most 200 bits, because Algorithm 3 needs a finite capacity. At the default
# parameters neither limit applies.

# %%
network = vfl.radio.place_network(settings)
channels = vfl.radio.draw_channels(network, "downlink")
capacity = min(settings.capacity_bits, 200)
options = {"capacity": capacity, "fronthaul": fronthaul, **limits}

part = channels[:8, :2, :49]
problem = Problem.from_physical(part, **options)


def report(name, u, q):
    variance = reference_downlink.objective(problem, u, q)
    bits, power = reference_downlink.rate(problem, u, q), np.linalg.norm(u) ** 2 + q.sum()
    print(f"{name:14} variance {variance:<8.3g} bits {bits:<5.3g} power {power:.3g}")


uniform = reference_downlink.fit(problem, problem.uniform_beamformer)
solution = fast_downlink.solve(problem, ["joint"])["joint"]
good = solution.beamformer, solution.quantization
report("uniform", *uniform)
report("joint design", *good)

# %% [markdown]
# ## Algorithm 3 as printed
#
# The paper bounds the rate with its Lemma 2. For any positive definite $\boldsymbol\Sigma$ and $n$
# antennas, the rate in nats is at most the left side of its (41):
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
# $\boldsymbol\Sigma = \mathbf u \mathbf u^\mathsf{H} + \mathbf Q$. Algorithm 3 then repeats a
# Q-step (45), a u-step (46) and that update of $\boldsymbol\Sigma$. Three things go wrong on the
# way.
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
@np.errstate(divide="ignore")  # your own channels may hold zeros
def printed_objective(u, q):
    leaked = q @ np.abs(problem.channels) ** 2
    return problem.weights @ (leaked / np.abs(u.conj() @ problem.channels) ** 2) / 2


first = np.eye(len(problem.channels))[0]
u, q = reference_downlink.fit(problem, first, first + 1e-30)  # a share is filled by scaling its Q
candidates = {
    "joint design": good,
    "first antenna alone": (u, q),
    "the same, 60 dB down": (u / 1e3, q / 1e6),
}
print(f"{'':20} {'printed':>9} {'true':>9}")
for name, point in candidates.items():
    true = reference_downlink.objective(problem, *point)
    print(f"{name:20} {printed_objective(*point):9.2g} {true:9.2g}")

# %% [markdown]
# ### The u-step loses the capacity
#
# The paper's (46) keeps only the power constraint. But the rate depends on $\mathbf u$ too: moving
# signal to a finely quantised antenna costs bits. We take one such step from the joint design. At a
# fixed $\mathbf Q$, (46) is a design at infinite capacity with the weights
# $w_k \mathbf h_k^\mathsf{H} \mathbf Q \mathbf h_k$, so the library can search it.

# %%
u, q = good
leaks = problem.weights * (q @ np.abs(problem.channels) ** 2)
direction = vfl.design_downlink(part, capacity=np.inf, weights=leaks, **limits).beamformer.ravel()
moved = direction / np.linalg.norm(direction) * np.linalg.norm(u)
before, after = (reference_downlink.rate(problem, each, q) for each in (u, moved))
print(f"before the printed u-step: {before:.3g} bits")
print("after it, still within the capacity:", after <= capacity * (1 + 1e-6))

least_power = np.abs(moved).sum() ** 2 / (2**capacity - 1)
print("too little power is left for any Q:", least_power > q.sum() * (1 + 1e-6))

# %% [markdown]
# The next Q-step would have to bring the rate back down by raising $\mathbf Q$. That takes
# $\operatorname{tr} \mathbf Q \ge (\sum_i |u_i|)^2 / \Gamma$, again by Cauchy-Schwarz. The u-step
# has already spent all the power, so there may be no such $\mathbf Q$. The last line applies this
# test, which under per-server rates can miss an infeasible step.
#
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
# Here are two iterations from the uniform design. After each, we rescale to use the bits that the
# bound {eq}`downlink-sigma` left unspent.

# %%
u, q = uniform
for _ in range(2):
    new_q = reference_downlink.quantization_step(problem, u, q)
    report("Q-step", u, new_q)
    new_u = reference_downlink.beamformer_step(problem, (u, q), new_q)
    report("u-step", new_u, new_q)
    u, q = reference_downlink.fit(problem, new_u, new_q)
    report("new Σ, rescale", u, q)

# %% [markdown]
# ### Why it stalls
#
# Only the repaired algorithm stalls. The printed u-step ignores the capacity, and does make
# progress if $\mathbf Q$ is rescaled afterwards. {doc}`claims` judges that form.
#
# The first Q-step cannot change anything. For a uniform $\mathbf u$, the uniform $\mathbf Q$ is the
# only one that meets the capacity with so little power, and the step may not take power from
# $\mathbf u$.
#
# The u-step is held back by $\boldsymbol\Sigma$. That matrix is large along the current $\mathbf u$
# and as small as $\mathbf Q$ in every other direction, a ratio of about $2^C$. So
# {eq}`downlink-sigma` confines $\mathbf u$ to a thin region around its current direction, about
# $2^{-C/2}$ times as wide as it is long. More capacity makes the algorithm slower. From about 50
# bits on, $\boldsymbol\Sigma$ cannot even be inverted in double precision; our code works with its
# square root in closed form. With per-server rates, each server has such a region, so little but
# its gain and phase can change.
#
# The bound is not needed, though. $|u_i|^2 / q_i$ is convex in $u_i$ and $q_i$ together, so
# $\sum_i |u_i|^2 / q_i \le \Gamma$ is already a convex constraint. A *combined step*, `joint_step`,
# uses it to move $\mathbf u$ and $\mathbf Q$ in one convex program. We run both methods from the
# uniform design, at the chapter's capacity and at three times as much.

# %%
runs = {}
for bits in (capacity, 3 * capacity):
    case = dataclasses.replace(problem, capacity=bits)
    point = reference_downlink.fit(case, case.uniform_beamformer)
    objective = partial(reference_downlink.objective, case)
    runs[bits] = {
        "Algorithm 3, repaired": reference_downlink.alternate(case, point, 30),
        "Combined steps": reference_tools.descend(
            objective, partial(reference_downlink.joint_step, case), point, 30
        ),
    }

# %% tags=["hide-input"]
fig, axes = plt.subplots(1, 2, figsize=(7, 3.9), sharex=True, sharey=True)
for ax, (bits, solutions) in zip(axes, runs.items(), strict=True):
    drawings.draw_histories(
        ax,
        {name: each.history for name, each in solutions.items()},
        default=vfl.design_downlink(part, **options | {"capacity": bits}).history[-1],
        bound=bounds.downlink_bound(part, capacity=bits, **limits),
    )
    ax.set_title(f"C = {bits:g} bits")
axes[0].set_ylabel(r"Mean noise variance $\sigma^2_{\mathrm{DL},k}$")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2)
caption(
    "The downlink's noise by iteration, at two capacities. More bits leave the repaired "
    "Algorithm 3 less room in each step. A curve ends after 30 iterations, or when one gains less "
    "than 0.01%.",
    "Live: one fading draw; N = {}, M = {}, K = {}, ".format(*part.shape)
    + f"downlink {downlink_power_dbm:g} dBm.",
)

# %% [markdown]
# The paper leaves the first point of Algorithm 3 open. Since the algorithm hardly moves at a high
# capacity, `design_downlink(..., solver="cvxpy")` starts it from Baseline 2, which it finds by
# combined steps with a uniform $\mathbf Q$.
#
# ## The fast solver
#
# At the optimum all power is spent, so the 1 in the numerator equals
# $\|\mathbf u\|^2 + \operatorname{tr} \mathbf Q$. Put that in. The objective no longer changes when
# $\mathbf u$ and $\mathbf Q$ are scaled together, and the power constraint only sets the scale at
# the end. For a fixed direction of $\mathbf u$, the objective is now linear in $\mathbf Q$, with
# the coefficients
#
# $$
# a_i = \sum_k w_k \frac{1 + |h_{ik}|^2}{|\mathbf h_k^\mathsf{H} \mathbf u|^2}.
# $$ (downlink-prices)
#
# Minimising $\sum_i a_i q_i$ under the capacity has a closed form:
#
# $$
# q_i = \frac{|u_i|}{\sqrt{a_i}} \cdot \frac{\sum_j \sqrt{a_j}\, |u_j|}{\Gamma}.
# $$ (downlink-closed-form)
#
# With per-server rates, the same holds within each server, and a search over one number divides the
# bits between them. Either way $\mathbf Q$ is eliminated. What is left is a problem in $\mathbf u$
# without constraints. The joint design runs L-BFGS on it from several fixed starts, drops the
# poorer ones early, and takes the best to convergence.
#
# We check {eq}`downlink-closed-form` against the library and cvxpy, and test whether a combined
# step improves on the joint design.

# %%
u = problem.uniform_beamformer
prices = (1 + np.abs(problem.channels) ** 2) @ (problem.weights / np.abs(u @ problem.channels) ** 2)
q = np.abs(u) / np.sqrt(prices) * np.sum(np.sqrt(prices) * np.abs(u)) / (2**capacity - 1)
one_rate = dataclasses.replace(problem, group=len(u), budgets=1)
_, library_q = fast_downlink.quantization_step(one_rate, u)
print("closed form matches the library:", np.allclose(q / (1 + q.sum()), library_q, atol=0))

pairs = {
    "best Q": (
        fast_downlink.quantization_step(problem, u),
        reference_downlink.best_quantization(problem, u),
    ),
    "combined step": (good, reference_downlink.joint_step(problem, *good)),
}
for name, points in pairs.items():
    fast, slow = (reference_downlink.objective(problem, *point) for point in points)
    print(
        f"{name:13} fast {fast:<8.3g} cvxpy {slow:<8.3g} within 1e-4: {abs(fast / slow - 1) < 1e-4}"
    )

reference = vfl.design_downlink(part, solver="cvxpy", **options)
glue("downlink_reference", reference.history[-1], ".2g")
glue("downlink_default", solution.history[-1], ".2g")

# %% [markdown]
# Run to its end, `solver="cvxpy"` reaches {glue:text}`downlink_reference` on this fading draw, and
# the joint design {glue:text}`downlink_default`. {doc}`performance` measures quality and speed over
# many draws.
#
# ## What the design does
#
# From here on we use the whole network and the fast solver. A device's gain is its signal over its
# noise, $g_k = 1 / (2 \sigma_{\mathrm{DL},k}^2)$.

# %% tags=["hide-input"]
options["capacity"] = settings.capacity_bits
designs = downlink_designs(channels, **options)
before, after = (0.5 / designs[scheme].noise_variance for scheme in ("baseline1", "joint"))

fig, ax = plt.subplots()
drawings.draw_gains(ax, before, after)
ax.set_ylabel("Gain $g_k$ (dB)")
caption(
    "Each device's downlink gain under Baseline 1 and under the joint design. The design "
    "favours the weak devices, but need not give them one common gain.",
    f"Live: one network and fading draw; {described()}.",
)

glue("downlink_lift", 10 * np.log10(after.min() / before.min()), "+.0f")

# %% [markdown]
# The lowest gain changes by {glue:text}`downlink_lift` dB. Unlike the uplink's objective, the
# downlink's is a mean, so every device counts, and the weak ones count most. By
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
# ## How much is left to gain?
#
# Write $D = \sum_k w_k / |\mathbf h_k^\mathsf{H} \mathbf u|^2$ for the receiver noise's share of
# twice the objective. By {eq}`downlink-floor`, the quantisation noise's share is at least
# $1 / \Gamma$. And since the capacity forces
# $\operatorname{tr} \mathbf Q \ge \|\mathbf u\|_1^2 / \Gamma$, the power limit gives
#
# $$
# D \ge \|\mathbf u\|^2 D + \frac{\|\mathbf u\|_1^2 D}{\Gamma}.
# $$ (downlink-split)
#
# Neither term depends on the length of $\mathbf u$. For the first, take any $\lambda_k \ge 0$ with
# $\sum_k \lambda_k \mathbf h_k \mathbf h_k^\mathsf{H} \preceq \mathbf I$. Then
# $\sum_k \lambda_k |\mathbf h_k^\mathsf{H} \mathbf u|^2 \le \|\mathbf u\|^2$, and by Cauchy-Schwarz
#
# $$
# \|\mathbf u\|^2 D \ge \Big( \sum_k \sqrt{w_k \lambda_k} \Big)^2.
# $$ (downlink-relaxation)
#
# The largest right side, $V$, is the value of the semidefinite relaxation at infinite capacity. For
# the second, take any $\nu_k \ge 0$ with $\sum_k \nu_k |h_{ik}| \le 1$ on every antenna. Then
# $\sum_k \nu_k |\mathbf h_k^\mathsf{H} \mathbf u| \le \|\mathbf u\|_1$, and by Hölder's inequality
#
# $$
# \|\mathbf u\|_1^2 D \ge \Big( \sum_k w_k^{1/3} \nu_k^{2/3} \Big)^3.
# $$ (downlink-holder)
#
# Call the largest right side $V_1$. Since $\|\mathbf u\|_1 \ge \|\mathbf u\|$, $V$ serves there
# too:
#
# $$
# \sum_k w_k\, \sigma_{\mathrm{DL},k}^2 \ge \frac{V}{2} + \frac{\max(V, V_1) + 1}{2 \Gamma}.
# $$ (downlink-bound)
#
# This is `downlink_bound`. It bounds the whole problem {eq}`downlink-problem`, over all $\mathbf u$
# and $\mathbf Q$. Per-server rates sum to at least the network-wide rate, so it holds for them too,
# though more loosely. The table gives the joint design's distance from it.

# %% tags=["hide-input"]
print("Joint design, median dB above the bound")
print("Mbps", *(f"{model:>10}" for model in titles))
for column, mbps in enumerate(capacities_mbps):
    ratios = [variances[model]["joint"][:, column] / lower_bounds[:, column] for model in titles]
    print(f"{mbps:4g}", *(f"{10 * np.log10(np.median(ratio)):10.1f}" for ratio in ratios))

# %% [markdown]
# ## Exercises
#
# **1. The paper's operating point.** Design the downlink at 100 dBm and a network-wide rate of 200
# bits. How large is the noise under the worst scheme? Compare it with the variances in
# {doc}`uplink`.
#
# ```{admonition} Solution
# :class: dropdown
# Quantisation noise scales with $2^{-200}$, and the receiver noise is 77 dB weaker than at 23 dBm.
# On the paper's network, even Baseline 1 is then as good as error-free, so the downlink design
# cannot shape the paper's Figs. 5 to 7.
# ```

# %% tags=["hide-cell"]
generous = options | {"power": vfl.Settings().downlink_watts, "capacity": 200, "fronthaul": "joint"}
for scheme, design in downlink_designs(channels, **generous).items():
    print(f"{scheme:10} {design.noise_variance.mean():.0e}")

# %% [markdown]
# **2. When is the printed objective right?** Keep the capacity and raise the power. What happens to
# the best design?
#
# ```{admonition} Solution
# :class: dropdown
# Once the receiver noise is far below $1 / \Gamma$, only quantisation is left, and (43) is the true
# objective. The best design then does send from one antenna, and it reaches the bound
# $1 / (2\Gamma)$. That takes more power the larger the capacity is: at the paper's 200 bits, even
# 100 dBm is far too little. With equal shares, one server has too few bits to reach the bound.
# ```

# %% tags=["hide-cell"]
for dbm in (20, 40, 60, 100):
    power = vfl.Settings(downlink_power_dbm=dbm).downlink_watts
    design = vfl.design_downlink(channels, **options | {"power": power, "capacity": capacity})
    strongest = np.abs(design.beamformer).max() ** 2 / np.linalg.norm(design.beamformer) ** 2
    excess = design.noise_variance.mean() * 2 * (2**capacity - 1)
    print(f"{dbm:3} dBm: {excess:<4.3g} × bound, top antenna's share {strongest:.1f}")

# %% [markdown]
# **3. Unequal features.** Give the first device 100 times the weight of each other one, as if it
# held most of the features. How far does its noise fall?
#
# ```{admonition} Solution
# :class: dropdown
# Expect about the square root, a factor of 10. If the devices had separate channels, minimising
# $\sum_k w_k / p_k$ over their powers would give $p_k \propto \sqrt{w_k}$. It falls less if the
# device is already near the largest gain, $\Gamma$, or already profits from the beam to its
# neighbours.
# ```

# %% tags=["hide-cell"]
weights = np.where(np.arange(devices) == 0, 100, 1)
favoured = vfl.design_downlink(channels, weights=weights, **options)
print(f"its noise falls by {designs['joint'].noise_variance[0] / favoured.noise_variance[0]:.0f}×")
