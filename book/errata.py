# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [data]
#     quick: rounds=10 trials=2 devices=4
# ---

# %% [markdown]
# # Errata and clarifications
#
# This page lists the places in
# {cite}`shi2024vertical` where we had to choose a reading, fill a gap or depart from the text.
#
# These are our readings, and the authors have not reviewed them. We had neither their code nor
# their data, so their simulations may well have handled these points as we do. Whether the reported
# results reproduce is a separate question, which {doc}`claims` answers.
#
# Every cell is live. It uses this page's parameters, unless its entry gives the values.
#
# | | Where | In short |
# |---|---|---|
# | [1](errata-constant) | Theorem 1 | Two different constants |
# | [2](errata-sub-models) | (27) | Holds for linear sub-models only |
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
# The statement (25) multiplies $B(T)$ by $3 / (2 L^2 \beta)$. The proof ends, in (58), with
# $1 / (2 L^2 \beta)$. The proof's version implies the statement's, whose noise term is therefore three
# times larger than it need be. Here is one run under the theorem's assumptions, with linear
# sub-models and unit noise variance on both links.

# %%
options = {"rounds": rounds, "devices": devices, "regularization": regularization, "seed": seed}
options["stepping"] = "exact"
run = vfl.theory.track(data, uplink_variance=1, downlink_variance=1, linearized=True, **options)
print(f"gap after {rounds} rounds: {run.gaps[0, -1]:.2g}")
for constant, source in ((1, "proof"), (3, "statement")):
    noise_term = (run.bound(constant) - run.transient)[0, -1]
    print(f"{source:9}: {run.transient[0, -1]:.2g} from the start + {noise_term:.2g} from noise")

# %% [markdown]
# The library offers both constants, and {doc}`theorem1` follows the proof.
#
# (errata-sub-models)=
# ### 2. Theorem 1 is printed for linear sub-models
#
# The paper allows any differentiable sub-model $g_k$. The weights $\Phi$ in the theorem's (27) contain
# $\|\mathbf x_{i,k}\|^2$, while those in the proof's (50) contain $\|\nabla g_{k,i}\|^2$. The two agree
# for $g = \mathbf w^\mathsf{T} \mathbf x$. For other sub-models the printed bound can be false. Take
# $g = 10\, \mathbf w^\mathsf{T} \mathbf x$, a large $\lambda$, and noise on the downlink only. Every
# assumption of the theorem holds. The cell runs ten rounds, and a ratio above 1 means that the bound fails.

# %%
# To the trainer, this sub-model is the linear one on ten times the features.
amplified = dataclasses.replace(data, train_features=10 * features)
large = 10 * vfl.learning.smoothness(amplified.train_features, 0)
changes = {"rounds": 10, "regularization": large, "trial": range(10), "precision": "float64"}
as_proved = vfl.theory.track(amplified, downlink_variance=1, **options | changes)
as_printed = dataclasses.replace(as_proved, data=data)  # the same runs, with Φ from x
for name, runs in (("‖x‖², as printed", as_printed), ("‖∇g‖², as proved", as_proved)):
    print(f"gap ÷ bound with {name}: {runs.gaps[:, -1].mean() / runs.bound(3)[0, -1]:.2g}")

# %% [markdown]
# The proof is right, and the paper's experiments are unaffected, since they use
# $g = \mathbf w^\mathsf{T} \mathbf x$. For any other sub-model, read (27)
# as (50). [The chapter on the theorem](theorem1-sub-models) gives the bound in that form.
#
# (errata-classes)=
# ### 3. Φ is written for one output
#
# In (27), $G_i'$ is a number. The experiments classify into $R = 10$ classes, so each device sends
# $R$ scores per sample, in $R$ channel uses with independent noise. Then $G_i'$ is the matrix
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
# We check these against the mean square of the gradient's error in a simulation, at unit noise
# variance. Both ratios should be near 1.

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
# {doc}`theorem1` derives them. $\Phi_1$ depends on the weights, which are random, so
# $B(T)$ stands for its mean.
#
# (errata-bias)=
# ### 4. Lemma 1 leaves out a bias that can dominate
#
# Lemma 1 drops the second-order term of (22) because the uplink noise is small. That term has a
# mean of order $\sigma_\mathrm{UL}^2$, and a mean does not average out over the samples. The
# variance that Theorem 1 keeps does: it shrinks like $1 / L$. So with enough samples the bias is
# the larger part of the gradient's error, however small the noise. Here are both at
# $\sigma_\mathrm{UL}^2 = 1$.

# %%
print("samples  ‖bias‖² variance")
for size in (max(samples // 100, 1), max(samples // 10, 1), samples):
    error = vfl.theory.uplink_error(best, features[:size], 1.0)
    print(f"{size:7} {np.sum(error.bias**2):8.2g} {error.variance:8.2g}")

# %% [markdown]
# With the paper's 50,000 samples and little capacity, the gap of a long run can settle above the
# theorem's bound. The theorem assumes an unbiased estimate, so this does not contradict it. Nor does
# it happen at the joint design's variances if the devices scale their signals to the power limit
# ([entry 8](errata-signal-power)). The proof still works with
# $\mathbb E \|\mathbf e\|^2 = \|\text{bias}\|^2 + \text{variance}$, and the central server can remove most
# of the bias. {doc}`bias` shows all this.
#
# ## The model
#
# (errata-rates)=
# ### 5. The fronthaul formulas are network-wide rates
#
# The servers compress independently, so their rates add. The paper's (9) bounds that sum from above
# by one log-determinant over all servers, and its (14) equates the two. By Fischer's inequality,
# the one log-determinant is the *smaller*: it is the rate of a code that exploits the correlation
# between servers. We call it the *network-wide rate*, and compare the two for the joint design.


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
# On the uplink, the two are close if there are many devices, because each server then hears a different
# mixture of them. The paper's (9) also assumes that every device sends at full power, although
# zero-forcing makes most of them send less. That overstates the rate, often by more than the first
# effect understates it. On the downlink all servers carry the same symbol, and the network-wide rate
# counts it once, so the sum can be almost $N$ times as large.
#
# `fronthaul="joint"`, the default, is as printed. `fronthaul="per_server"` constrains the sum. Both
# assume full power, as the paper does. See {doc}`cloud_ran` and {doc}`downlink`.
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
# constraints in both steps and a tangent in place of $|\mathbf h^\mathsf{H} \mathbf u|^2$. Even so,
# it moves $\mathbf u$ by only about $2^{-C/2}$ of its length per iteration, so the fast solver
# moves $\mathbf u$ and $\mathbf Q$ together. {doc}`downlink` shows all this on the paper's network.
#
# That stall comes from our second repair. One can instead take the u-step as printed, and then rescale
# $\mathbf Q$ to meet the capacity. Nothing then guarantees descent, but the algorithm does improve on
# its starting point. {doc}`claims` judges that form.
#
# (errata-q-step)=
# ### 7. The uplink Q-step must be rewritten for a solver
#
# The paper is right that (38) is convex. But its constraint is a difference of two
# log-determinants, which the composition rules of CVX and cvxpy reject. An equivalent form is
# needed. Ours follows from the paper's Lemma 2.

# %%
problem = Problem.from_physical(uplinks[0], capacity=capacity, **limits)
levels = cp.Variable(2)
as_printed = cp.log_det(np.eye(2) + cp.diag(levels)) - cp.log_det(cp.diag(levels)) <= 1
print("cvxpy accepts the printed form:", as_printed.is_dcp())

m = problem.uniform_beamformer
fast = fast_uplink.quantization_step(problem, m)
rewritten = reference_uplink.quantization_step(
    problem, m, fast_uplink.uniform_quantization(problem)
)
print("our form and the fast solver agree:", np.isclose(rewritten.sum(), fast.sum(), 1e-4, 0))

# %% [markdown]
# {doc}`uplink` gives the rewritten form, and a much faster method that works in $\log q$.
#
# ## The experiments
#
# (errata-signal-power)=
# ### 8. The signals do not have unit power
#
# The power constraints (7) and (13) take each device's outputs, and the broadcast $G$, to have unit
# variance. Any signal can be scaled to that, but the scale then enters the noise variance, and all
# devices must share one scale for the sum to come out right. Here are the mean squares at the
# optimum.

# %%
blocks = vfl.learning.feature_slices(features.shape[1], shares)
powers = [np.mean((features[:, block] @ best[block]) ** 2) for block in blocks]
print(f"a device's outputs: {min(powers):.2g} to {max(powers):.2g}")
print(f"the broadcast G:    {np.mean((p - np.eye(data.classes)[data.train_labels]) ** 2):.2g}")

# %% [markdown]
# A device whose outputs have a mean square below 1 sends with less power than it may. By default we
# follow the paper (`signal_power="unit"`). With `signal_power="measured"`, each round is scaled so
# that the strongest device, and the downlink, just meet their limits. That is a fair reading of
# the paper's "without loss of generality". {doc}`bias` and {doc}`sensitivity` show what it changes.
#
# (errata-power)=
# ### 9. 100 dBm is ten megawatts
#
# The paper sets $P_\mathrm{DL} = 100$ dBm for Figs. 5 to 7. Perhaps it is meant to take the
# downlink out of the comparison. At its 200 Mbps and with the rate of entry 5, it does.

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
# We keep 100 dBm as printed, so the uplink alone shapes our versions of those figures.
# {doc}`downlink` and {doc}`sensitivity` use realistic powers.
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
# Averages need care too. Under a uniform beamformer, a device's gain is exponentially distributed,
# and the reciprocal of such a variable has no finite mean. The mean noise variance of Baselines 1
# and 3 therefore never settles, however many trials are run. The cell checks $\lambda$ at $C = 8$ bits.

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
# So we plot medians and quantiles.
#
# ## Smaller points
#
# (errata-convex-capacity)=
# ### 11. The downlink's capacity constraint is convex
#
# The paper calls the capacity constraint of (39) non-convex, and brings in $\boldsymbol\Sigma$ to
# approximate it. The rate is indeed not a convex function. But the set that it bounds is convex,
# since the constraint says $\sum_i |u_i|^2 / q_i \le 2^C - 1$. No approximation is needed, and
# {doc}`downlink` shows that the approximation is what slows the algorithm.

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
# We stop when the objective stops falling. {doc}`uplink` shows how many antennas a design silences.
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
# We use 1 MHz, because the joint design then levels off at about the capacity where the paper says
# it does. The regularisation, the scaling of the pixels and the two powers of Fig. 4 are not given
# either. {doc}`cloud_ran` lists our choices, and {doc}`sensitivity` varies them.
#
# (errata-block)=
# ### 14. A round must fit one fading block
#
# The channels are taken to stay constant through a block of $L$ time slots, which carries one round.
# A footnote leaves larger data sets, which need several blocks, to future work. But the experiments are
# such a case: with $R$ scores for each sample, a round takes $LR$ channel uses on each link. Fading
# changes once a device has moved by about a quarter of a wavelength. The paper names no carrier, so we
# take 2 GHz as an example.

# %%
sizes = {"The paper": vfl.Settings().train_size * 10, "This page": samples * data.classes}
for name, uses in sizes.items():
    seconds = uses / (settings.bandwidth_mhz * 1e6)
    speed = 100 * 3e8 / 2e9 / 4 / seconds
    print(f"{name}: {uses:,} channel uses, or {seconds:g} s at {settings.bandwidth_mhz:g} MHz")
    print(f"  a quarter wavelength in that time: {speed:,.1f} cm/s")

# %% [markdown]
# So at the paper's size, the model suits only devices and surroundings that stand still. We follow the paper. Otherwise a
# round would need new channel estimates and a new design for each of its blocks, and its samples would
# see different noise variances. {doc}`airtime` counts the seconds of a whole training.
#
# (errata-servers)=
# ### 15. Two sentences on Fig. 7 allow two readings
#
# "A circular area of 800 m" may give the radius or the diameter. And the argument that more servers
# leave each one less capacity suggests fixed shares of $C/N$, while the constraint (9) lets them pool
# it. We take the radius and the pool by default. {doc}`massive_mimo` runs the other readings too.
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
