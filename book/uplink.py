# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [channel]
#     lists: {capacities_mbps: capacity_mbps}
#     quick: servers=2 devices=3 trials=2 capacities_mbps=4,8
# ---

# %% [markdown]
# # Designing the uplink
#
# The central server makes two choices in every round: how to combine the antennas, and how finely
# to quantise each of them. An antenna needs bits only if the beamformer gives it weight, and
# deserves weight only if it has bits. The paper's Algorithm 2 {cite}`shi2024vertical` alternates
# between the two.
#
# We first compare the optimised design with the paper's three baselines. Then we run Algorithm 2
# one step at a time, derive the fast solver that the rest of the book uses, and bound how much any
# other design could gain.

# %% tags=["parameters"]
capacity_mbps = 80.0  # total fronthaul capacity in the walk-through (Mbps)
capacities_mbps = [5.0, 10.0, 20.0, 40.0, 80.0, 160.0, 320.0]  # capacities to compare (Mbps)
uplink_power_dbm = 23.0  # power per device (dBm)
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
from vflcran_lib.design import SCHEMES, Problem, bounds, reference_uplink, uplink_designs
from vflcran_lib.design.fast import uplink as fast_uplink

settings = start("uplink", globals())

unused = ("rounds", "dataset", "train_size", "downlink_power_dbm")
live = f"Live: one network and fading draw; {vfl.experiments.describe(settings, unused)}."

# %% [markdown]
# ## The problem
#
# {doc}`theorem1` shows that the uplink affects training only through its noise variance
# $\sigma_\mathrm{UL}^2$. So that is what we minimise.
#
# Channel gains are near $10^{-12}$, which is too small for a solver's tolerances. So we multiply
# the channels by $\sqrt{P_\mathrm{UL} / \sigma_z^2}$ and measure $\mathbf Q$ in units of the noise.
# This changes no rate and no variance. The paper's (31) becomes
#
# $$
# \begin{aligned}
# \min_{\mathbf m,\, \mathbf Q} \quad
# & \frac{\mathbf m^\mathsf{H} (\mathbf I + \mathbf Q)\, \mathbf m}
# {2 \min_k |\mathbf h_k^\mathsf{H} \mathbf m|^2} \\
# \text{s.t.} \quad & \log_2 \frac{\det (\mathbf S + \mathbf Q)}{\det \mathbf Q} \le C.
# \end{aligned}
# $$ (uplink-problem)
#
# Here $\mathbf S = \mathbf H \mathbf H^\mathsf{H} + \mathbf I$ is the covariance of what the $n$
# antennas receive, $\mathbf Q = \operatorname{diag}(q_1, \dots, q_n)$, and $C$ is in bits per
# channel use. With `fronthaul="per_server"` the constraint sums one such term per server. With
# `"equal_share"` each of the $N$ terms must stay below $C/N$. A uniform $\mathbf Q$ then has one
# level per server, which fills that server's share.
#
# ## Four schemes against the capacity
#
# The *joint design* optimises both $\mathbf m$ and $\mathbf Q$. *Baseline 1* keeps both uniform,
# that is, equal on all antennas. *Baseline 2* optimises only $\mathbf m$, and *Baseline 3* only
# $\mathbf Q$. Each trial places a new network and takes one fading draw. We plot medians, because a
# uniform beamformer sometimes nearly cancels a device, and one such trial would dominate a mean.

# %%
limits = {"power": settings.uplink_watts, "noise": settings.noise_watts}
options = {"capacity": settings.capacity_bits, "fronthaul": fronthaul, **limits}

variances = {name: np.empty((trials, len(capacities_mbps))) for name in (*SCHEMES, "bound")}
for trial in range(trials):
    drawn = vfl.radio.draw_channels(vfl.radio.place_network(settings, trial), "uplink")
    for column, mbps in enumerate(capacities_mbps):
        point = options | {"capacity": mbps / settings.bandwidth_mhz}
        for scheme, design in uplink_designs(drawn, **point).items():
            variances[scheme][trial, column] = design.noise_variance
        variances["bound"][trial, column] = bounds.uplink_bound(drawn, **point)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(7, 4.4))
drawings.draw_noise(ax, capacities_mbps, variances)
ax.set_ylabel(r"Noise variance $\sigma^2_\mathrm{UL}$")
ax.legend()
caption(
    "The uplink's noise against the capacity, for four schemes. No design can go below the "
    "bound, which this chapter derives. The curves of Baselines 1 and 3 can nearly coincide.",
    f"Live: medians and quartiles of {vfl.experiments.count(trials, 'network')}; "
    f"{vfl.experiments.describe(settings, (*unused, 'capacity_mbps'))}.",
)

# %% [markdown]
# At the default parameters Baseline 3 stays close to Baseline 1. No choice of $\mathbf Q$ helps a
# device whose signal the uniform beamformer cancels. The paper concludes otherwise from its Fig. 5;
# see {doc}`capacity`.
#
# ## Algorithm 2, step by step
#
# We solve the paper's steps with cvxpy, a package for convex programs. It is slow on large
# networks, so the walk-through takes at most 8 servers, 2 antennas on each and 49 devices. At the
# default parameters that is the whole network. We start from Baseline 1.

# %%
network = vfl.radio.place_network(settings)
channels = vfl.radio.draw_channels(network, "uplink")

part = channels[:8, :2, :49]
problem = Problem.from_physical(part, **options)


def report(name, m, q):
    variance, bits = reference_uplink.objective(problem, m, q), reference_uplink.rate(problem, q)
    print(f"{name:16} variance {variance:<9.3g} bits {bits:.3g}")


m_start, q_start = problem.uniform_beamformer, reference_uplink.uniform_quantization(problem)
report("uniform", m_start, q_start)

# %% [markdown]
# ### The beamformer step
#
# Fix $\mathbf Q$. The objective ignores the length of $\mathbf m$, so we may limit the numerator
# and raise the denominator. This is the paper's (34):
#
# $$
# \begin{aligned}
# \max_{\mathbf m} \quad & \min_k |\mathbf h_k^\mathsf{H} \mathbf m|^2 \\
# \text{s.t.} \quad & \mathbf m^\mathsf{H} (\mathbf I + \mathbf Q)\, \mathbf m \le 1.
# \end{aligned}
# $$ (uplink-beamformer)
#
# It has the form of multicast beamforming, and it is not convex: each gain is a convex function,
# and we want it large. But a convex function lies above its tangents. With $z_k$ the current value
# of $\mathbf h_k^\mathsf{H} \mathbf m$,
#
# $$
# |\mathbf h_k^\mathsf{H} \mathbf m|^2 \ge
# 2 \operatorname{Re} (z_k^* \mathbf h_k^\mathsf{H} \mathbf m) - |z_k|^2.
# $$ (uplink-tangent)
#
# Put the tangents in place of the gains and the problem is convex. That is the paper's (37), one
# step of successive convex approximation (SCA). The tangents are exact at the current point, so a
# step cannot make things worse. The inner loop of Algorithm 2 repeats it until it stops helping.

# %%
m = m_start
for step in (1, 2, 3):
    m = reference_uplink.beamformer_step(problem, m, q_start)
    report(f"SCA step {step}", m, q_start)

m_inner = reference_uplink.optimize_beamformer(problem, m, q_start).beamformer
report("inner loop done", m_inner, q_start)

# %% [markdown]
# ### The quantisation step
#
# Now fix $\mathbf m$. Antenna $i$ adds $|m_i|^2 q_i$ to the numerator, which gives the paper's
# (38):
#
# $$
# \begin{aligned}
# \min_{\mathbf Q} \quad & \sum_i |m_i|^2 q_i \\
# \text{s.t.} \quad & \log_2 \det (\mathbf I + \mathbf Q^{-1} \mathbf S) \le C.
# \end{aligned}
# $$ (uplink-quantization)
#
# This problem is convex, but not in a form that cvxpy accepts. The paper's own Lemma 2, its (40),
# gives such a form. In nats, the rate is
# $\ln \det \mathbf S + \ln \det (\mathbf Q^{-1} + \mathbf S^{-1})$. Apply the lemma to the second
# term with $\boldsymbol\Sigma^{-1} = \mathbf T \mathbf T^\mathsf{H}$, where $\mathbf T$ is
# triangular with rows $\mathbf t_i$ and a positive diagonal:
#
# $$
# \begin{aligned}
# & \ln \det (\mathbf Q^{-1} + \mathbf S^{-1}) \\
# & \quad = \min_{\mathbf T} \; \sum_i \frac{\|\mathbf t_i\|^2}{q_i}
# + \|\mathbf S^{-1/2} \mathbf T\|_F^2 \\
# & \qquad\qquad - 2 \sum_i \ln T_{ii} - n.
# \end{aligned}
# $$ (uplink-convex-rate)
#
# Every term is convex in $\mathbf Q$ and $\mathbf T$ together. So we optimise $\mathbf T$ too, and
# one convex program, the *Q-step*, solves {eq}`uplink-quantization`. It has $n^2$ unknowns, so
# `solver="cvxpy"` refuses more than 80 antennas that are compressed together.

# %%
q_best = reference_uplink.quantization_step(problem, m_inner, q_start)
report("Q-step", m_inner, q_best)

# %% [markdown]
# ## The fast steps
#
# One curve of the paper's figures takes tens of thousands of designs, and cvxpy takes seconds for
# each. The fast solver replaces both steps.
#
# **The beamformer.** Keep only the phase $\theta_k$ of each $z_k$, and solve
#
# $$
# \begin{aligned}
# \min_{\mathbf m} \quad & \mathbf m^\mathsf{H} (\mathbf I + \mathbf Q)\, \mathbf m \\
# \text{s.t.} \quad & \operatorname{Re} (e^{-\mathrm{i} \theta_k} \mathbf h_k^\mathsf{H} \mathbf m)
# \ge 1 \quad \text{for all } k. \end{aligned}
# $$ (uplink-least-norm)
#
# This uses the tangent of $|\mathbf h_k^\mathsf{H} \mathbf m|$, not of its square. Squared, it is
# never below {eq}`uplink-tangent`, so its guaranteed gain is at least that of (37). Its dual is a
# small non-negative least-squares problem, so it needs no cone solver.
#
# **The quantiser.** The rate is also convex in $\ln q_i$. At the optimum, for one multiplier $\mu$,
#
# $$
# \begin{aligned}
# |m_i|^2 q_i &= \mu\, r_i, \\
# r_i &= 1 - q_i\, [(\mathbf S + \mathbf Q)^{-1}]_{ii}.
# \end{aligned}
# $$ (uplink-water-filling)
#
# The slope $r_i$ is near 1 for a finely quantised antenna and near 0 for a *silenced* one, which
# gets almost no bits. So this is reverse water-filling: all antennas that get many bits add the
# same noise $\mu$ to the estimate. A few Newton steps on {eq}`uplink-water-filling` solve it, at
# one Cholesky factorisation each.
#
# We check each fast step against cvxpy on the same program.

# %%
rows = problem.channels.conj().T
rows = rows * np.exp(-1j * np.angle(rows @ m_start))[:, None]
whitened = rows / np.sqrt(1 + q_start)
twin = cp.Variable(len(m_start), complex=True)
unit = np.linalg.norm(whitened, axis=1).min()  # keeps the answer's length near 1
cp.Problem(cp.Minimize(cp.norm(twin)), [cp.real(whitened / unit @ twin) >= 1]).solve(cp.CLARABEL)
m_twin = twin.value / unit / np.sqrt(1 + q_start)

m_fast = fast_uplink.beamformer_step(problem, m_start, q_start)
q_fast = fast_uplink.quantization_step(problem, m_inner)
values = {
    "beamformer step": [np.abs(m) ** 2 @ (1 + q_start) / 2 for m in (m_fast, m_twin)],
    "Q-step": [reference_uplink.objective(problem, m_inner, q) for q in (q_fast, q_best)],
}
for name, (fast, slow) in values.items():
    print(
        f"{name:16} fast {fast:<9.3g} cvxpy {slow:<9.3g} within 1e-4: {abs(fast / slow - 1) < 1e-4}"
    )

# %% [markdown]
# ## The whole algorithm, and a better start
#
# Algorithm 2 alternates the inner loop with the Q-step, and ends where neither helps. Where it ends
# depends strongly on where it starts, for two reasons. The first SCA step keeps every device near
# its starting phase $\theta_k$. And an antenna with a small weight gets few bits, which makes it
# noisy, which makes its weight smaller still.
#
# Our joint design, the default of `design_uplink`, therefore searches for a good start:
#
# 1. It replaces the worst device's noise by a $p$-norm over all devices. With $p = 1$ this is a
#    mean, which is smooth and has fewer local minima. The quasi-Newton method L-BFGS optimises
#    $\mathbf m$ while $p$ grows.
# 2. It begins with more capacity than there is, so that no antenna is silenced early, and lowers
#    the capacity to $C$ on the way.
# 3. It does this from several fixed starts, and drops the poorer ones early.
#
# The fast steps then refine the best one. `restarts=n` adds $n - 1$ seeded starts and keeps the
# best.
#
# When bits are scarce, the best design gives nearly all of them to a few antennas, and this search
# seldom finds the right ones. So below 1.5 bits for each antenna, a second search runs too, and the
# better result is kept. It picks small *teams* of antennas that together hear every device, with
# about 7 or 10 bits for each member. Each of its starts quantises one team finely and all other
# antennas coarsely. Without it, more servers or antennas often give more noise
# ({doc}`performance`). It does not run with equal shares, where servers cannot pass bits to each
# other. No point of the paper's figures has so few bits.

# %%
printed = vfl.design_uplink(part, solver="cvxpy", **options)
alternated = fast_uplink.alternate(problem, m_start)
default = vfl.design_uplink(part, **options)
bound = bounds.uplink_bound(part, **options)

# %% tags=["hide-input"]
fig, ax = plt.subplots()
histories = {
    "Algorithm 2 in cvxpy, from the uniform design": printed.history,
    "Fast steps, from the uniform design": alternated.history,
}
looks = {"Algorithm 2 in cvxpy, from the uniform design": "algorithm2"}
drawings.draw_histories(ax, histories, default=default.noise_variance, bound=bound, schemes=looks)
ax.set_ylabel(r"Noise variance $\sigma^2_\mathrm{UL}$")
ax.legend()
caption(
    "The uplink's noise by iteration of the alternation. Neither curve ever rises. The distance "
    "from their ends to the joint design's line is what the search for a better start gains.",
    "Live: one fading draw; N = {}, M = {}, K = {}, ".format(*part.shape)
    + f"C = {capacity_mbps:g} Mbps.",
)

glue("uplink_printed", printed.noise_variance, ".2g")
glue("uplink_alternated", alternated.history[-1], ".2g")
glue("uplink_default", default.noise_variance, ".2g")

# %% [markdown]
# An iteration of Algorithm 2 contains a whole inner loop, and a fast iteration only one beamformer
# step, so the two can end at different points. On this fading draw, Algorithm 2 ends at
# {glue:text}`uplink_printed`, the fast steps at {glue:text}`uplink_alternated`, and the joint
# design at {glue:text}`uplink_default`. {doc}`performance` compares them over many draws.
#
# For a fast version of the paper's own algorithm, ask for `scheme="algorithm2"`. It starts from the
# uniform design and keeps the inner loop, takes the fast steps, and does not search.
# `scheme="baseline2_paper"` runs only that inner loop, at the uniform $\mathbf Q$. This is Baseline
# 2 as the paper defines it; our `"baseline2"` has the search too.
#
# ## What the design does
#
# From here on we use the whole network and the fast solver. Call
#
# $$
# g_k = \frac{|\mathbf h_k^\mathsf{H} \mathbf m|^2}
# {\mathbf m^\mathsf{H} (\mathbf I + \mathbf Q)\, \mathbf m}
# $$ (uplink-gain)
#
# the gain of device $k$. The lowest gain sets the noise for all:
# $\sigma_\mathrm{UL}^2 = 1 / (2 \min_k g_k)$.

# %%
designs = uplink_designs(channels, **options)


def gains(design):
    collected = np.sum(np.abs(design.beamformer) ** 2 * (limits["noise"] + design.quantization))
    effective = vfl.radio.effective_channels(channels, design.beamformer)
    return limits["power"] * np.abs(effective) ** 2 / collected


before, after = gains(designs["baseline1"]), gains(designs["joint"])
print("lowest gain sets the noise:", np.isclose(0.5 / after.min(), designs["joint"].noise_variance))

# %% tags=["hide-input"]
fig, ax = plt.subplots()
drawings.draw_gains(ax, before, after)
ax.set_ylabel("Gain $g_k$ (dB)")
caption(
    "Each device's gain under Baseline 1 and under the joint design. Only the lowest counts, so the "
    "joint design lifts the weak devices to one common gain.",
    live,
)

glue("uplink_lift", 10 * np.log10(after.min() / before.min()), ".0f")
glue("uplink_level", int(np.sum(after < 1.01 * after.min())))

# %% [markdown]
# The joint design lifts the lowest gain by {glue:text}`uplink_lift` dB. The number of devices that
# share this lowest gain is {glue:text}`uplink_level`. A higher gain does not help, because that
# device only reduces its power.
#
# Where do the bits go? We charge each antenna for the information that it adds to the antennas
# compressed before it, so the split depends a little on their order. At infinite capacity there are
# no bits to draw.

# %% tags=["hide-input"]
bits = {
    scheme: vfl.radio.uplink_antenna_bits(
        channels, design.quantization, fronthaul=fronthaul, **limits
    )
    for scheme, design in designs.items()
    if design.rate < np.inf
}
fig, axes = plt.subplots(1, 2, figsize=(7, 4.1), sharey=True)
panels = [("baseline1", "Baseline 1", before), ("joint", "Joint design", after)]
for ax, (scheme, title, gain) in zip(axes, panels, strict=True):
    drawings.draw_network(
        ax,
        network,
        stragglers=gain < 1.01 * gain.min(),
        straggler_label="Lowest gain",
        bits=bits.get(scheme),
        full_bits=max((each.max() for each in bits.values()), default=None),
        legend=False,
    )
    ax.set_title(title)
    ax.label_outer()
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4, columnspacing=1)
caption(
    "The uplink's fronthaul bits on the map. Each petal is an antenna, and each number a server's "
    "total. A missing petal is an antenna that the design has silenced.",
    live,
)

glue("uplink_silenced", int(np.sum(bits.get("joint", np.inf) < 0.1)))
glue("uplink_antennas", servers * antennas)

# %% [markdown]
# A uniform $\mathbf Q$ spends bits on every antenna, useful or not. But coarse quantisation
# captures only an antenna's strongest device, and buries the weak devices that set the noise. So
# when bits are scarce it pays to quantise a few antennas finely and to silence the rest. Here the
# joint design gives less than 0.1 bit to {glue:text}`uplink_silenced` of the
# {glue:text}`uplink_antennas` antennas.
#
# ## How much is left to gain?
#
# We give two lower bounds on the noise. Both scale $\mathbf m$ so that
# $|\mathbf h_k^\mathsf{H} \mathbf m| \ge 1$ for all $k$. Then
# $2 \sigma_\mathrm{UL}^2 = \mathbf m^\mathsf{H} (\mathbf I + \mathbf Q)\, \mathbf m$.
#
# ### Over all beamformers, at a fixed Q
#
# Take any multipliers $\lambda_k \ge 0$ with
# $\sum_k \lambda_k \mathbf h_k \mathbf h_k^\mathsf{H} \preceq \mathbf I + \mathbf Q$. Then
#
# $$
# 2 \sigma_\mathrm{UL}^2 \ge \sum_k \lambda_k |\mathbf h_k^\mathsf{H} \mathbf m|^2
# \ge \sum_k \lambda_k.
# $$ (uplink-relaxation)
#
# The largest such sum, $V(\mathbf Q)$, is the value of the semidefinite relaxation, in which
# $\mathbf m \mathbf m^\mathsf{H}$ becomes any positive semidefinite matrix. It bounds the
# beamformer problem {eq}`uplink-beamformer` at this $\mathbf Q$ only. Another $\mathbf Q$ may do
# better. But none beats $\mathbf Q = \mathbf 0$, so $V(\mathbf 0)$ bounds problem
# {eq}`uplink-problem` at every capacity.
#
# ### Over all beamformers and all Q
#
# $V(\mathbf 0)$ ignores the capacity. To do better, suppose that for some $\tau$ between 0 and 1 we
# find costs $c_i$ such that every feasible $\mathbf Q$ obeys
#
# $$
# \sum_i \frac{c_i}{\tau + q_i} \le 1.
# $$ (uplink-budget)
#
# Split $1 + q_i$ into $1 - \tau$ and $\tau + q_i$, and apply Cauchy-Schwarz to the second part:
#
# $$
# \begin{aligned}
# 2 \sigma_\mathrm{UL}^2 \ge {} & (1 - \tau)\, \|\mathbf m\|^2 \\
# & + \Big( \sum_i \sqrt{c_i}\, |m_i| \Big)^2.
# \end{aligned}
# $$ (uplink-bound)
#
# Now $\mathbf Q$ is gone. The first term is at least $(1 - \tau) V(\mathbf 0)$. The second is at
# least its minimum subject to $\sum_i |h_{ik}| |m_i| \ge 1$ for all $k$, a linear program. Two sets
# of costs satisfy {eq}`uplink-budget`, however the bits are counted:
#
# - With $\tau = 0$, take $c_i = S_{ii} / (2^C - 1)$. This works because
#   $\det (\mathbf I + \mathbf Q^{-1} \mathbf S) \ge 1 + \sum_i S_{ii} / q_i$.
# - Let $s_i$ be the variance of antenna $i$'s signal, given the unquantised signals of the antennas
#   that are compressed with it and come before it. By the chain rule the rate is at least
#   $\sum_i b_i$, with $b_i = \log_2 (1 + s_i / q_i)$. So take for $c_i$ the least value of
#   $(\tau + q_i)\, b_i / C$ over all $q_i$ with $b_i \le C$.
#
# `uplink_bound` tries several $\tau$ and keeps the highest result. It bounds the whole problem
# {eq}`uplink-problem`. Neither bound depends on a solver's accuracy: the solver proposes
# multipliers, and they are rescaled until they satisfy their constraint.

# %%
joint = designs["joint"]
ladder = {
    "any design, any capacity": bounds.uplink_relaxation(channels, **limits),
    "any design at this capacity": bounds.uplink_bound(channels, **options),
    "any beamformer with this Q": bounds.uplink_relaxation(
        channels, quantization=joint.quantization, **limits
    ),
}
for name, value in ladder.items():
    print(f"{name:28} ≥ {value:.2g}")
print(f"{'the joint design':28} = {joint.noise_variance:.2g}")

# %% [markdown]
# The first two bounds agree where bits are plentiful. The second is higher when they are scarce. It
# is the bound in this chapter's first figure, and the table gives each scheme's distance from it.

# %% tags=["hide-input"]
print("Median dB above the bound")
print("Mbps", *(f"{scheme:>9}" for scheme in SCHEMES))
for column, mbps in enumerate(capacities_mbps):
    ratios = [variances[scheme][:, column] / variances["bound"][:, column] for scheme in SCHEMES]
    print(f"{mbps:4g}", *(f"{10 * np.log10(np.median(ratio)):9.0f}" for ratio in ratios))

# %% [markdown]
# The joint design's column is the most that any other scheme could gain. Where it is small, the
# problem is as good as solved. Where it is large, either the design or the bound is weak, and the
# table cannot say which. Suspect the bound first: its linear program lets every device choose its
# own phases, and it charges each antenna only its cheapest rate. The second exercise tests the
# design.
#
# ## Exercises
#
# **1. The price of bits.** Quantise finely, and keep $\mathbf m$ fixed. How many more bits halve
# the quantisation noise $\sum_i |m_i|^2 q_i$?
#
# ```{admonition} Solution
# :class: dropdown
# One per antenna, $n$ in all. With a small $\mathbf Q$ the rate is
# $\log_2 \det \mathbf S - \sum_i \log_2 q_i$, and {eq}`uplink-water-filling` shrinks all $q_i$
# alike. This is why adding antennas at a fixed capacity need not help: see {doc}`antennas`.
# ```

# %% tags=["hide-cell"]
size = len(m_start)
fine = [Problem.from_physical(part, **options | {"capacity": each * size}) for each in (60, 61)]
first, second = (fast_uplink.quantization_step(each, m_start).sum() for each in fine)
print(f"{size} more bits multiply the quantisation noise by {second / first:.2f}")

# %% [markdown]
# **2. Is it the design or the bound?** Run Algorithm 2's alternation from 50 random starts. How far
# apart do they end? Does the best come near the bound?
#
# ```{admonition} Solution
# :class: dropdown
# The spread of the ends shows how much the start matters. If many searches stop well above the
# bound and none gets below the joint design, that suggests a loose bound.
# ```

# %% tags=["hide-cell"]
starts = vfl.radio.network.complex_normal(np.random.default_rng(seed), (50, size))
ends = [fast_uplink.alternate(problem, each).history[-1] for each in starts]
print(f"random starts: best {min(ends):.2g}, median {np.median(ends):.2g}, worst {max(ends):.2g}")
print(f"joint design {default.noise_variance:.2g}, bound {bound:.2g}")

# %% [markdown]
# **3. Break the alternation.** Take the bits away from all servers but the first by setting their
# $q$ to infinity, and run the beamformer step. Can Algorithm 2 ever bring those servers back?
#
# ```{admonition} Solution
# :class: dropdown
# No. The beamformer step gives an antenna with $q = \infty$ no weight, and the Q-step gives an
# antenna without weight $q = \infty$. Only a change of both at once would help. Our solvers keep
# $q$ huge but finite, so a useful antenna can recover slowly, if the loop does not stop first.
# ```

# %% tags=["hide-cell"]
others = np.arange(size) >= part.shape[1]
silenced = np.where(others, np.inf, q_start)
m_silenced = fast_uplink.beamformer_step(problem, np.where(others, 0, m_start), silenced)
print("weight on the other servers:", np.linalg.norm(m_silenced[others]))
