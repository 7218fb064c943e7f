# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [data]
#     quick: capacity_mbps=40 rounds=10 trials=2 devices=4
# ---

# %% [markdown]
# # Errata and clarifications
#
# Here we had to choose a reading of {cite}`shi2024vertical`, fill a gap or depart from its text. The
# authors have not reviewed this list, and their simulations may well handle these points as we do.
# {doc}`claims` says which results reproduce.
#
# Every cell is live. It uses this page's parameters, unless its entry gives the values.
#
# | | Where | In short |
# |---|---|---|
# | [1](errata-constant) | Theorem 1 | Two different constants |
# | [2](errata-sub-models) | (27) | Stated for g = wᵀx only |
# | [3](errata-classes) | (27) | Written for one output |
# | [4](errata-bias) | Lemma 1 | The neglected bias can dominate |
# | [5](errata-rates) | (9), (14) | Network-wide rates, not sums over servers |
# | [6](errata-algorithm-3) | Algorithm 3 | Needs three repairs |
# | [7](errata-q-step) | (38) | Convex, but must be rewritten for a solver |
# | [8](errata-signal-power) | (7), (13) | Signals do not have unit power |
# | [9](errata-power) | Section V | 100 dBm is 10 MW |
# | [10](errata-baselines) | Section V | The baselines need details |
# | [11](errata-convex-capacity) | (39) | The capacity constraint is convex |
# | [12](errata-stopping) | Algorithm 2 | Its stopping rule may never be met |
# | [13](errata-bandwidth) | Section V | No bandwidth is given |
# | [14](errata-block) | Section II | A round must fit one fading block |
# | [15](errata-servers) | Fig. 7 | Two sentences allow two readings |
# | [16](errata-notation) | Several | Slips of notation |

# %% tags=["parameters"]
dataset = "sample"  # fashion-mnist, mnist, sample or a path
rounds = 200  # training rounds
regularization = 0.1  # weight λ of ‖w‖² in the loss
capacity_mbps = 80.0  # total fronthaul capacity of the uplink examples (Mbps)
devices = 49  # devices
trials = 20  # independent networks behind each median
seed = 0  # root of every random stream

# %%
import dataclasses

import cvxpy as cp
import numpy as np

import vflcran_lib as vfl
from vflcran_book.notebook import start
from vflcran_lib.design import Problem, reference_downlink, reference_uplink, uplink_designs
from vflcran_lib.design.fast import uplink as fast_uplink

settings = start("errata", globals())

data = vfl.dataset_for(settings)
features = data.train_features.astype(float)
samples = len(features)
shares = data.parties or devices  # how the devices share the features
generator = np.random.default_rng(seed)

networks = [vfl.radio.place_network(settings, trial) for trial in range(trials)]
uplinks = [vfl.radio.draw_channels(network, "uplink") for network in networks]
downlinks = [vfl.radio.draw_channels(network, "downlink") for network in networks]
noise = settings.noise_watts
limits = {"power": settings.uplink_watts, "noise": noise}
capacity = min(settings.capacity_bits, 1000)  # the examples on quantisation need a finite one
if capacity < settings.capacity_bits:
    print(f"Entries 5, 7 and 10 use {capacity} bits per channel use, the most that they take.")

# %% [markdown]
# ## The analysis
#
# (errata-constant)=
# ### 1. Theorem 1 has two constants
#
# The statement (25) multiplies $B(T)$ by $3 / (2 L^2 \beta)$, while the proof ends, in (58), with
# $1 / (2 L^2 \beta)$. So the statement's noise term is three times larger than it need be. Here is one
# run under the theorem's assumptions, with unit noise variance on both links.

# %%
options = {"rounds": rounds, "devices": devices, "regularization": regularization, "seed": seed}
options["stepping"] = "exact"
run = vfl.theory.track(data, uplink_variance=1, downlink_variance=1, linearized=True, **options)
print(f"gap after {rounds} rounds: {run.gaps[0, -1]:.2g}")
for constant, source in ((1, "proof"), (3, "statement")):
    noise_term = (run.bound(constant) - run.transient)[0, -1]
    print(f"{source:9}: {run.transient[0, -1]:.2g} from the start + {noise_term:.2g} from noise")

# %% [markdown]
# (errata-sub-models)=
# ### 2. Theorem 1 is stated for g = wᵀx
#
# The paper allows any differentiable sub-model $g_k$. But the theorem's (27) has
# $\|\mathbf x_{i,k}\|^2$ where the proof's (50) has $\|\nabla g_{k,i}\|^2$. The two agree for
# $g = \mathbf w^\mathsf{T} \mathbf x$. Take $g = 10\, \mathbf w^\mathsf{T} \mathbf x$, a large $\lambda$
# and noise on the downlink only. Every assumption holds, and a ratio above 1 breaks the bound.

# %%
# To the trainer, this sub-model is wᵀx on ten times the features.
amplified = dataclasses.replace(data, train_features=10 * features)
large = 10 * vfl.learning.smoothness(amplified.train_features, 0)
changes = {"rounds": 10, "regularization": large, "trial": range(10), "precision": "float64"}
as_proved = vfl.theory.track(amplified, downlink_variance=1, **options | changes)
as_stated = dataclasses.replace(as_proved, data=data)  # the same runs, with Φ from x
for name, runs in (("‖x‖², as stated", as_stated), ("‖∇g‖², as proved", as_proved)):
    print(f"gap ÷ bound with {name}: {runs.gaps[:, -1].mean() / runs.bound(3)[0, -1]:.2g}")

# %% [markdown]
# The proof is right, and the paper's experiments are unaffected. For
# [other sub-models](theorem1-sub-models), read (27) as (50).
#
# (errata-classes)=
# ### 3. Φ is written for one output
#
# In (27), $G_i'$ is a number. With $R$ classes, each device sends $R$ scores per sample, with
# independent noise. Then $G_i'$ is the matrix
# $\mathbf J_i = \operatorname{diag}(\mathbf p_i) - \mathbf p_i \mathbf p_i^\mathsf{T}$, where
# $\mathbf p_i$ holds the predicted probabilities, and
#
# $$
# \begin{aligned}
# \Phi_{1,k} &= \sum_i \|\mathbf J_i\|_F^2\, \|\mathbf x_{i,k}\|^2, \\
# \Phi_{2,k} &= R \sum_i \|\mathbf x_{i,k}\|^2.
# \end{aligned}
# $$ (errata-phi)
#
# {doc}`theorem1` derives these. The cell compares them with a simulation of the gradient's error.

# %%
best = run.optimum.weights
p = vfl.learning.softmax(features @ best)
energies = []
for _ in range(50):
    n = generator.standard_normal(p.shape)
    through_softmax = p * (n - np.sum(p * n, axis=1, keepdims=True))  # J n, row by row
    energies.append([np.sum((features.T @ error) ** 2) for error in (through_softmax, n)])
for name, formula, sampled in zip(
    ("Φ1", "Φ2"), vfl.theory.phi(best, features, shares), np.mean(energies, axis=0), strict=True
):
    print(f"simulated ÷ {name}: {sampled / formula.sum():.1f}")

# %% [markdown]
# $\Phi_1$ depends on the weights, which are random, so $B(T)$ stands for its mean.
#
# (errata-bias)=
# ### 4. Lemma 1 leaves out a bias that can dominate
#
# Lemma 1 drops the second-order term of (22), whose mean is of order $\sigma_\mathrm{UL}^2$. The variance
# that Theorem 1 keeps shrinks like $1 / L$, but a mean does not. So with enough samples the bias is the
# larger part of the gradient's error. Here are both at $\sigma_\mathrm{UL}^2 = 1$.

# %%
print("samples  ‖bias‖² variance")
for size in (max(samples // 100, 1), max(samples // 10, 1), samples):
    error = vfl.theory.uplink_error(best, features[:size], 1.0)
    print(f"{size:7} {np.sum(error.bias**2):8.2g} {error.variance:8.2g}")

# %% [markdown]
# With the paper's 50,000 samples, little capacity and [unscaled signals](errata-signal-power), a long
# run settles above the theorem's bound. {doc}`bias` shows this, and repairs the bound.
#
# ## The model
#
# (errata-rates)=
# ### 5. The fronthaul formulas are network-wide rates
#
# The servers compress independently, so their rates add. The paper's (9) bounds that sum from above by
# one log-determinant over all servers, and its (14) equates the two. But by Fischer's inequality the
# log-determinant is the *smaller*. It is the *network-wide rate*, of a code that exploits the
# correlation between servers.


# %%
def both_rates(rate, *arguments, **keywords):
    return [rate(*arguments, fronthaul=each, **keywords) for each in ("joint", "per_server")]


up = vfl.design_uplink(uplinks[0], capacity=capacity, **limits)
down = vfl.design_downlink(downlinks[0], capacity=capacity, **limits)
scalars = vfl.radio.transmit_scalars(uplinks[0], up.beamformer, power=limits["power"])
rates = {
    "uplink, full power": both_rates(vfl.radio.uplink_rate, uplinks[0], up.quantization, **limits),
    "uplink, actual power": both_rates(
        vfl.radio.uplink_rate, uplinks[0] * scalars, up.quantization, power=1, noise=noise
    ),
    "downlink": both_rates(vfl.radio.downlink_rate, down.beamformer, down.quantization),
}
print(f"{'':20} network-wide bits  sum ÷ network-wide")
for name, (together, summed) in rates.items():
    print(f"{name:20} {together:17.0f} {summed / together:19.1f}")

# %% [markdown]
# On the uplink, the two are close if there are many devices, since each server then hears a different
# mixture. There (9) overstates the rate in another way: it assumes full power, while zero-forcing makes
# most devices send less. On the downlink all servers carry the same symbol, so the sum can be almost
# $N$ times the network-wide rate.
#
# `fronthaul="joint"`, the default, follows the paper. `fronthaul="per_server"` constrains the sum. Both
# assume full power ({doc}`cloud_ran`).
#
# ## The algorithms
#
# (errata-algorithm-3)=
# ### 6. Algorithm 3 needs three repairs
#
# - From (43) on, the objective lacks the receiver noise $\sigma_z^2$ of (39). What remains is least
#   when a single antenna sends, at any power.
# - The u-step (46) lacks the capacity constraint, so it can leave the feasible set.
# - That step is not convex, because $1 / |\mathbf h^\mathsf{H} \mathbf u|^2$ is not convex in
#   $\mathbf u$.
#
# One device and two antennas are enough to see all three. The noise and the power limit are 1.

# %%
h = np.array([3.0, 4.0])
toy = Problem.from_physical(h.reshape(2, 1, 1), power=1, noise=1, capacity=4)
u, q = reference_downlink.fit(toy, np.ones(2), np.array([4.0, 1.0]))


def printed_objective(u, q):
    return (q @ h**2) / abs(h @ u) ** 2 / 2


for name, point in (("full power", (u, q)), ("60 dB down", (u / 1e3, q / 1e6))):
    true = reference_downlink.objective(toy, *point)
    print(f"{name}: (43) gives {printed_objective(*point):.2g}, (39) gives {true:.2g}")

matched = h / np.linalg.norm(h) * np.linalg.norm(u)  # the exact solution of (46)
print(f"after (46): {reference_downlink.rate(toy, matched, q):.2f} bits, of {toy.capacity:g}")

path = (u, (u + 1j * u) / 2, 1j * u)
print("along a straight line:", *(f"{printed_objective(each, q):.2g}" for each in path))

# %% [markdown]
# We solve the original problem (39). Our reference solver keeps the paper's alternation, with both
# constraints in both steps and a tangent in place of $|\mathbf h^\mathsf{H} \mathbf u|^2$. It then moves
# $\mathbf u$ by only about $2^{-C/2}$ of its length per iteration, so the fast solver moves $\mathbf u$
# and $\mathbf Q$ together ({doc}`downlink`).
#
# That stall comes from our repair. One can instead take the paper's u-step and then rescale
# $\mathbf Q$, although nothing then guarantees descent. It still improves on its start
# ({doc}`claims`).
#
# (errata-q-step)=
# ### 7. The uplink Q-step must be rewritten for a solver
#
# Problem (38) is convex, but its constraint is a difference of two log-determinants, which CVX and
# cvxpy reject. The paper's Lemma 2 gives an equivalent form ({doc}`uplink`).

# %%
problem = Problem.from_physical(uplinks[0], capacity=capacity, **limits)
levels = cp.Variable(2)
as_printed = cp.log_det(np.eye(2) + cp.diag(levels)) - cp.log_det(cp.diag(levels)) <= 1
print("cvxpy accepts the paper's form:", as_printed.is_dcp())

m = problem.uniform_beamformer
fast = fast_uplink.quantization_step(problem, m)
rewritten = reference_uplink.quantization_step(
    problem, m, fast_uplink.uniform_quantization(problem)
)
print("our form and the fast solver agree:", np.isclose(rewritten.sum(), fast.sum(), 1e-4, 0))

# %% [markdown]
# ## The experiments
#
# (errata-signal-power)=
# ### 8. The signals do not have unit power
#
# The power constraints (7) and (13) take the scores and $G$ to have unit variance. Any signal can be
# scaled to that, but the scale then enters the noise variance, and all devices must share it. Here are
# the mean squares at the optimum.

# %%
blocks = vfl.learning.feature_slices(features.shape[1], shares)
powers = [np.mean((features[:, block] @ best[block]) ** 2) for block in blocks]
print(f"a device's scores: {min(powers):.2g} to {max(powers):.2g}")
print(f"the broadcast G:   {np.mean((p - np.eye(data.classes)[data.train_labels]) ** 2):.2g}")

# %% [markdown]
# By default, signals are sent unscaled. With `signal_power="measured"`, each round is scaled so that the
# strongest device, and the downlink, just meet their limits. That too is a fair reading of "without loss
# of generality", and it [matters much](bias-power).
#
# (errata-power)=
# ### 9. 100 dBm is ten megawatts
#
# The paper sets $P_\mathrm{DL} = 100$ dBm for Figs. 5 to 7, perhaps to take the downlink out of the
# comparison. At 200 Mbps and with the network-wide rate, it does.

# %%
print("median downlink variance at 200 Mbps")
print(" dBm    watts    joint  baseline1")
for dbm in (100, 46, 23, 0):
    point = {"power": vfl.settings.watts(dbm), "noise": noise, "capacity": 200}
    medians = [
        np.median([vfl.design_downlink(h, scheme=scheme, **point).history[-1] for h in downlinks])
        for scheme in ("joint", "baseline1")
    ]
    print(f"{dbm:4} {vfl.settings.watts(dbm):8.2g} {medians[0]:8.1g} {medians[1]:8.1g}")

# %% [markdown]
# We keep 100 dBm, so the uplink alone shapes those figures. {doc}`downlink` uses realistic powers.
#
# (errata-baselines)=
# ### 10. The baselines need details
#
# On the downlink, $\mathbf u$ and $\mathbf Q$ share both constraints, so neither can be held fixed
# while the other is optimised. We fix their *shapes*. Baseline 2 keeps
# $\mathbf Q = \lambda \mathbf I$, and the two constraints then give
# $\lambda = P_\mathrm{DL} / (2^C - 1 + MN)$. Baseline 3 keeps $\mathbf u = \kappa \mathbf 1$, and
# $\kappa$ takes the power that $\mathbf Q$ leaves.
#
# Under a uniform beamformer, a device's gain is exponentially distributed, and its reciprocal has no
# finite mean. So the mean noise variance of Baselines 1 and 3 never settles, and we plot medians. The
# cell also checks $\lambda$, at $C = 8$ bits.

# %%
down = vfl.design_downlink(downlinks[0], capacity=8, scheme="baseline2", **limits)
expected = limits["power"] / (2**8 - 1 + down.quantization.size)
print("Baseline 2 has that λ:", np.allclose(down.quantization, expected, atol=0))

drawn = [uplink_designs(h, capacity=capacity, **limits) for h in uplinks]
print("\nuplink σ²   median     mean  largest")
for scheme in ("joint", "baseline1"):
    values = [designs[scheme].noise_variance for designs in drawn]
    print(f"{scheme:9}", *(f"{each(values):8.2g}" for each in (np.median, np.mean, np.max)))

# %% [markdown]
# ## Smaller points
#
# (errata-convex-capacity)=
# ### 11. The downlink's capacity constraint is convex
#
# The paper calls the capacity constraint of (39) non-convex, and approximates it. The rate is indeed not
# a convex function. But the constraint says $\sum_i |u_i|^2 / q_i \le 2^C - 1$, which is a convex set.
# The approximation is needless, and is what slows the algorithm.

# %%
u, q = cp.Variable(2), cp.Variable(2)
load = cp.quad_over_lin(u[0], q[0]) + cp.quad_over_lin(u[1], q[1])
print("convex in u and Q together:", load.is_convex())

u.value, q.value = np.array([1.0, -2.0]), np.array([0.5, 0.1])
ratio = np.linalg.det(np.outer(u.value, u.value) + np.diag(q.value)) / q.value.prod()
print("equal to the paper's ratio of determinants, less 1:", np.isclose(load.value, ratio - 1))

# %% [markdown]
# (errata-stopping)=
# ### 12. Algorithm 2's stopping rule may never be met
#
# The outer loop stops when $\mathbf m$ and $\mathbf Q$ stop changing. But if an antenna is not
# worth any bits, its $q$ grows without limit while the objective settles. Here a second antenna
# hears the one device too faintly to be worth quantising.

# %%
faint = Problem.from_physical(np.array([10.0, 1.0]).reshape(2, 1, 1), power=1, noise=1, capacity=4)
m, q = faint.uniform_beamformer, fast_uplink.uniform_quantization(faint)
print("iteration  objective   q of antenna 2")
for iteration in range(1, 13):
    m = fast_uplink.beamformer_step(faint, m, q)
    q = fast_uplink.quantization_step(faint, m)
    if iteration % 3 == 0:
        print(f"{iteration:9} {fast_uplink.objective(faint, m, q):10.3g} {q[1]:10.1g}")

# %% [markdown]
# We stop when the objective stops falling.
#
# (errata-bandwidth)=
# ### 13. No bandwidth is given
#
# The rates (9) and (14) are in bits per channel use, the capacities in Mbps, and the noise in dBm/Hz.
# A bandwidth links them, and the paper states none. It matters twice: a wider band collects more
# noise, and leaves fewer bits for each channel use.

# %%
print(" MHz   bits  median uplink σ²")
for mhz in (0.1, 1, 10):
    wide = settings.replace(bandwidth_mhz=mhz)
    point = {"power": wide.uplink_watts, "noise": wide.noise_watts, "capacity": wide.capacity_bits}
    median = np.median([vfl.design_uplink(h, **point).noise_variance for h in uplinks])
    print(f"{mhz:4g} {wide.capacity_bits:6g} {median:9.1g}")

# %% [markdown]
# Our default is 1 MHz, because the joint design then levels off about where the paper says. The
# regularisation, the scaling of the pixels and the two powers of Fig. 4 are not given either.
# {doc}`cloud_ran` lists our choices, and {doc}`sensitivity` varies them.
#
# (errata-block)=
# ### 14. A round must fit one fading block
#
# The channels are taken to stay constant for a round, and a footnote leaves larger data sets to future
# work. But the experiments are such a case: a round takes $LR$ channel uses on each link. Fading changes
# once a device moves by about a quarter of a wavelength. The paper names no carrier, so we take 2 GHz.

# %%
sizes = {"The paper": vfl.Settings().train_size * 10, "This page": samples * data.classes}
for name, uses in sizes.items():
    seconds = uses / (settings.bandwidth_mhz * 1e6)
    speed = 100 * 3e8 / 2e9 / 4 / seconds
    print(f"{name}: {uses:,} channel uses, or {seconds:g} s at {settings.bandwidth_mhz:g} MHz")
    print(f"  a quarter wavelength in that time: {speed:,.1f} cm/s")

# %% [markdown]
# So at the paper's size, the model suits only surroundings that stand still. Otherwise a round needs new
# channel estimates and a new design for each of its blocks ({doc}`airtime`).
#
# (errata-servers)=
# ### 15. Two sentences on Fig. 7 allow two readings
#
# "A circular area of 800 m" may give the radius or the diameter. And the text suggests that each server
# has a capacity of $C/N$, while (9) lets them pool it. {doc}`massive_mimo` runs all these readings.
#
# (errata-notation)=
# ### 16. Slips of notation
#
# None of these changes a result.
#
# - Above (41), "Lemma 1" means Lemma 2, the bound on the log-determinant.
# - Lemma 2, and so (41), holds for natural logarithms. A capacity in bits enters as $C \ln 2$.
# - Above (15), the stacked quantisation noise $\mathbf q_\mathrm{DL}$ is written
#   $\mathbf Q_\mathrm{DL}$, which is its covariance.
# - Algorithm 3 lists only $\boldsymbol\Sigma^{(0)}$ as its start, but its first step also needs a
#   $\mathbf u^{(0)}$.
# - Algorithm 1 makes no update at $t = 0$, and at $t = 1$ updates $\mathbf w^{(1)}$, which it has
#   not defined. We make $T$ updates from $\mathbf w^{(0)}$, as Theorem 1 counts them.
