# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [channel]
#     lists: {capacities_mbps: capacity_mbps}
#     quick: uplink_power_dbm=10 servers=2 devices=3 trials=2 capacities_mbps=4,8
# ---

# %% [markdown]
# # Designing the uplink
#
# The central server makes two choices in every round: the beamformer $\mathbf m$, which combines
# the antennas, and the quantisation noise $\mathbf Q$. An antenna needs bits only if the beamformer
# gives it weight, and deserves weight only if it has bits. Algorithm 2 of {cite}`shi2024vertical`
# alternates between the two choices.
#
# We compare the optimised design with the paper's three baselines. Then we write Algorithm 2 as two
# convex programs, to which you can add constraints of your own.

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
from vflcran_book.notebook.listing import show_source
from vflcran_lib import minimal
from vflcran_lib.design import SCHEMES, Problem, bounds, uplink_designs
from vflcran_lib.design.fast import uplink as fast_uplink
from vflcran_lib.design.reference_tools import minimize

settings = start("uplink", globals())

unused = ("rounds", "dataset", "train_size", "downlink_power_dbm")
live = f"Live: one network and fading draw; {vfl.experiments.describe(settings, unused)}."

# %% [markdown]
# ## The problem
#
# The uplink enters the bound of {doc}`theorem1` only through its noise variance
# $\sigma_\mathrm{UL}^2$, so that is what we minimise. As in the code of {doc}`cloud_ran`, the
# channels are scaled so that the power limit and the receiver noise are 1. The paper's (31) becomes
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
# Here $\mathbf S = \mathbf H \mathbf H^\mathsf{H} + \mathbf I$ is the covariance of what the
# $n = NM$ antennas receive, and $\mathbf Q = \operatorname{diag}(q_1, \dots, q_n)$. Below,
# vectors and matrices are bold, and $i$ counts the antennas. In code:

# %% tags=["remove-input"]
show_source(minimal.uplink_variance, minimal.uplink_rate)

# %% [markdown]
# ## Four schemes against the capacity
#
# The *joint design* optimises both $\mathbf m$ and $\mathbf Q$. *Baseline 1* keeps both uniform,
# that is, equal on all antennas. *Baseline 2* optimises only $\mathbf m$, and *Baseline 3* only
# $\mathbf Q$. Each trial places a new network. The library's fast solver searches more widely than
# Algorithm 2, and a
# lower bound shows what none can beat; the appendix {doc}`solver` explains both.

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
    "The uplink's noise against the capacity, for four schemes. Each network has one fading draw. "
    "The lines are medians, because a uniform beamformer can nearly cancel a device.",
    f"Live: medians and quartiles of {vfl.experiments.count(trials, 'network')}; "
    f"{vfl.experiments.describe(settings, (*unused, 'capacity_mbps'))}.",
)

above_db = 10 * np.log10(np.median(variances["joint"] / variances["bound"], axis=0))
glue("uplink_nearest", above_db.min(), ".0f")
glue("uplink_farthest", above_db.max(), ".0f")

# %% [markdown]
# In the median, the joint design lies {glue:text}`uplink_nearest` to {glue:text}`uplink_farthest` dB
# above the bound, depending on the capacity. No other design could gain more than that. Baseline 3
# is limited by its uniform beamformer: no $\mathbf Q$ helps a device whose signal is cancelled.
# {doc}`capacity` sets this beside the paper's Fig. 5.
#
# ## Algorithm 2, step by step
#
# We solve the paper's steps with cvxpy, a package for convex programs, and start from Baseline 1.
# This walk-through always uses the paper's network-wide rate. To keep cvxpy quick and accurate, it
# takes at most 8 servers with 2 antennas, 49 devices and 20 bits for each antenna.

# %%
network = vfl.radio.place_network(settings)
channels = vfl.radio.draw_channels(network, "uplink")

part = channels[:8, :2, :49]
h = np.concatenate(part) * np.sqrt(limits["power"] / limits["noise"])  # (antennas, devices)
n = len(h)
C = min(settings.capacity_bits, 20 * n)


def report(name, m, q):
    variance, bits = minimal.uplink_variance(h, m, q), minimal.uplink_rate(h, q)
    print(f"{name:16} variance {variance:<9.3g} bits {bits:.3g}")


uniform = np.ones(n, complex), minimal.fit_uplink(h, np.ones(n), C)
report("Baseline 1", *uniform)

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
# This is not convex: each $|\mathbf h_k^\mathsf{H} \mathbf m|^2$ is a convex function, and we
# want it large. But a convex function lies above its tangents. With $z_k$ the current value of
# $\mathbf h_k^\mathsf{H} \mathbf m$,
#
# $$
# |\mathbf h_k^\mathsf{H} \mathbf m|^2 \ge
# 2 \operatorname{Re} (z_k^* \mathbf h_k^\mathsf{H} \mathbf m) - |z_k|^2.
# $$ (uplink-tangent)
#
# Put the tangents in their place, and the problem is convex. That is the paper's (37), one
# step of successive convex approximation (SCA). The tangents are exact at the current point, so a
# step cannot make things worse.
#
# In the code, `minimize` hands a cost and a list of constraints to cvxpy. The function `extra`
# returns your own constraints on the new value, such as `[m[0] == 0]` to switch off the first
# antenna. Exercise 1 constrains $\mathbf Q$.


# %%
def beamformer_step(h, m, q, extra=lambda m: []):
    """Solve the paper's (37)."""
    whitened = cp.Variable(len(m), complex=True)  # its squared norm is mᴴ(I + Q)m
    new_m = whitened / np.sqrt(1 + q)
    z = h.conj().T @ m / np.linalg.norm(np.sqrt(1 + q) * m)
    gains = np.abs(z) ** 2
    tangents = 2 * cp.real((h * z).conj().T @ new_m) - gains
    lowest = cp.min(tangents / gains.min())  # solvers need numbers near 1
    minimize("the beamformer step", -lowest, [cp.norm(whitened) <= 1, *extra(new_m)])
    return new_m.value


m, q = uniform
for count in (1, 2, 3):
    m = beamformer_step(h, m, q)
    report(f"SCA step {count}", m, q)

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
# This is convex, but not in a form that cvxpy accepts. The paper's Lemma 2, its (40), gives one.
# With natural logarithms, the rate is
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
# one convex program, the *Q-step*, solves {eq}`uplink-quantization`.


# %%
def quantization_step(h, m, q, C, extra=lambda q: []):
    """Solve the paper's (38). Q and S are measured in units of the current q."""
    n = len(q)
    factors = cp.Variable(n)
    new_q = cp.multiply(q, factors)
    S = (h @ h.conj().T + np.eye(n)) / np.sqrt(np.outer(q, q))
    T = cp.vec_to_upper_tri(cp.Variable(n * (n + 1) // 2, complex=True))
    trace = sum(cp.quad_over_lin(T[i : i + 1], factors[i]) for i in range(n))
    trace += cp.sum_squares(np.linalg.inv(np.linalg.cholesky(S)) @ T)
    nats = np.linalg.slogdet(S).logabsdet + trace - 2 * cp.sum(cp.log(cp.diag(cp.real(T)))) - n
    # A useless antenna's q would grow for ever, so it keeps about a thousandth of C / n bits.
    finite = factors / S.diagonal().real * C / (1000 * n) <= 1
    costs = np.abs(m) ** 2 * q
    cost = costs / costs.sum() @ factors
    minimize("the Q-step", cost, [nats <= C * np.log(2), finite, *extra(new_q)])
    return new_q.value


report("Q-step", m, quantization_step(h, m, q, C))

# %% [markdown]
# ### Both steps in turn
#
# Algorithm 2 repeats the beamformer step until the variance settles, takes one Q-step, and begins
# again. Nothing rescales a program's answer, so a constraint that you add holds at the end.


# %%
def settle(h, step, m, q):
    """Repeat `step` until the variance changes by less than 0.1%. Return all designs."""
    designs = [(m, q)]
    for _ in range(50):
        designs.append(step(*designs[-1]))
        old, new = (minimal.uplink_variance(h, *design) for design in designs[-2:])
        if abs(new - old) < 1e-3 * old:
            break
    return designs


def algorithm2(h, m, q, C, extra_m=lambda m: [], extra_q=lambda q: []):
    def inner(m, q):
        return beamformer_step(h, m, q, extra_m), q

    def outer(m, q):
        m, q = settle(h, inner, m, q)[-1]
        return m, quantization_step(h, m, q, C, extra_q)

    return settle(h, outer, m, q)


steps = algorithm2(h, *uniform, C)
report("Algorithm 2", *steps[-1])

# %% tags=["hide-input"]
history = [minimal.uplink_variance(h, *design) for design in steps]
default = vfl.design_uplink(part, capacity=C, **limits).noise_variance
bound = bounds.uplink_bound(part, capacity=C, **limits)

fig, ax = plt.subplots()
looks = {"Algorithm 2": "algorithm2"}
drawings.draw_histories(ax, {"Algorithm 2": history}, default=default, bound=bound, schemes=looks)
ax.set_ylabel(r"Noise variance $\sigma^2_\mathrm{UL}$")
ax.legend()
caption(
    "The uplink's noise after each outer iteration of Algorithm 2. The level lines are the joint "
    "design and the lower bound on the same channels.",
    "Live: one fading draw; N = {}, M = {}, K = {}, ".format(*part.shape) + f"C = {C:g} bits.",
)

glue("uplink_printed", history[-1], ".2g")
glue("uplink_default", default, ".2g")

# %% [markdown]
# Algorithm 2 ends at {glue:text}`uplink_printed`, and the library's joint design at
# {glue:text}`uplink_default`. The joint design takes faster steps of the same kind, but first
# searches for a good start.
#
# The start matters for two reasons. A tangent keeps each device near the phase of its $z_k$. And
# an antenna with a small weight gets few bits, which makes it noisy, which makes its weight smaller
# still. For the fast steps without the search, pass `scheme="algorithm2"` to `vfl.design_uplink`.
# Likewise `"baseline2_paper"` is Baseline 2 without the search.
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
# the *gain* of device $k$. The lowest gain sets the noise for all:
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
    "Each device's gain under Baseline 1 and under the joint design. Only the lowest gain counts.",
    live,
)

glue("uplink_lift", 10 * np.log10(after.min() / before.min()), ".0f")
glue("uplink_level", int(np.sum(after < 1.01 * after.min())))

# %% [markdown]
# The joint design lifts the lowest gain by {glue:text}`uplink_lift` dB. The number of devices that
# share it is {glue:text}`uplink_level`. A higher gain does not help, because that device only
# reduces its power.
#
# Where do the bits go? We charge each antenna for the information that it adds to the antennas
# before it, so the split depends a little on their order. At infinite capacity there are no bits
# to draw.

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
    "total. A missing petal is an antenna that gets almost no bits.",
    live,
)

glue("uplink_silenced", int(np.sum(bits.get("joint", np.inf) < 0.1)))
glue("uplink_antennas", servers * antennas)

# %% [markdown]
# A uniform $\mathbf Q$ spends bits on every antenna, useful or not. But coarse quantisation
# captures only an antenna's strongest device, and buries the weak devices that set the noise. So
# when bits are scarce it pays to quantise a few antennas finely and to *silence* the rest. Here the
# joint design gives less than 0.1 bit to {glue:text}`uplink_silenced` of the
# {glue:text}`uplink_antennas` antennas.
#
# ## Exercises
#
# **1. Add a constraint.** Suppose that no antenna's quantiser has more than 8 bits. Antenna $i$
# alone needs $\log_2 (1 + S_{ii} / q_i)$ bits. Run Algorithm 2 under this cap.
#
# ```{admonition} Solution
# :class: dropdown
# The cap is linear in $\mathbf Q$: $q_i \ge S_{ii} / (2^8 - 1)$. The start need not obey it,
# because the first Q-step enforces it. Some of the capacity may stay unused.
# ```


# %% tags=["hide-cell"]
def cap(q):
    return [q / received >= 1 / (2**8 - 1)]  # both sides are kept small, for the solver


received = 1 + np.sum(np.abs(h) ** 2, axis=1)  # the diagonal of S
capped = algorithm2(h, *uniform, C, extra_q=cap)
for name, (m, q) in {"without the cap": steps[-1], "with the cap": capped[-1]}.items():
    report(name, m, q)
    print(f"{'':16} at most {np.log2(1 + received / q).max():.1f} bits on one antenna")

# %% [markdown]
# **2. The price of bits.** Quantise finely, and keep $\mathbf m$ fixed. How many more bits halve
# the quantisation noise $\sum_i |m_i|^2 q_i$?
#
# ```{admonition} Solution
# :class: dropdown
# One per antenna, $n$ in all. With a small $\mathbf Q$ the rate is
# $\log_2 \det \mathbf S - \sum_i \log_2 q_i$, and the best $q_i$ all shrink alike. This is why
# adding antennas at a fixed capacity need not help: see {doc}`antennas`.
# ```

# %% tags=["hide-cell"]
first, second = (minimal.design_uplink(h, each * n, "baseline3")[1].sum() for each in (60, 61))
print(f"{n} more bits multiply the quantisation noise by {second / first:.2f}")

# %% [markdown]
# **3. Is it the design or the bound?** Alternate the fast steps from 50 random starts. How far
# apart do they end? Does the best come near the bound?
#
# ```{admonition} Solution
# :class: dropdown
# The spread of the ends shows how much the start matters. If all stop well above the bound, and
# none gets below the joint design, that suggests a loose bound.
# ```

# %% tags=["hide-cell"]
problem = Problem.from_physical(part, capacity=C, **limits)
starts = vfl.radio.network.complex_normal(np.random.default_rng(seed), (50, n))
ends = [fast_uplink.alternate(problem, each).history[-1] for each in starts]
print(f"random starts: best {min(ends):.2g}, median {np.median(ends):.2g}, worst {max(ends):.2g}")
print(f"joint design {default:.2g}, bound {bound:.2g}")

# %% [markdown]
# **4. Break the alternation.** Take the bits away from all servers but the first by setting their
# $q$ to infinity, and run the beamformer step. Can Algorithm 2 ever bring those servers back?
#
# ```{admonition} Solution
# :class: dropdown
# No. The beamformer step gives an antenna with $q = \infty$ no weight, and the Q-step gives an
# antenna without weight $q = \infty$. Only a change of both at once would help. Our solvers keep
# $q$ huge but finite, so a useful antenna can recover slowly, if the loop does not stop first.
# ```

# %% tags=["hide-cell"]
m, q = uniform
others = np.arange(n) >= part.shape[1]
m = fast_uplink.beamformer_step(problem, np.where(others, 0, m), np.where(others, np.inf, q))
print("weight on the other servers:", np.linalg.norm(m[others]))
