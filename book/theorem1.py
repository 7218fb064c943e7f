# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [channel, data, servers, antennas, fronthaul]
#     minimums: {replicates: 2}
#     quick: uplink_variance=4 servers=3 devices=4 train_size=100 rounds=40 replicates=2
# ---

# %% [markdown]
# # The convergence theorem
#
# The radio affects training only through the noise variances of its two links ({doc}`cloud_ran`).
# Theorem 1 of {cite}`shi2024vertical` turns them into a bound on how far training ends from the best
# model. Algorithms 2 and 3 minimise that bound.
#
# The theorem holds for $g_k = w_k^\mathsf{T} x_k$, the sub-model of the paper's experiments, and is
# loose by a factor that we can calculate. For [other sub-models](theorem1-sub-models) it needs one change.

# %% tags=["parameters"]
dataset = "sample"  # the small data set, another data set's name, or a path
train_size = 500  # training samples, L
devices = 49  # devices, K
regularization = 0.1  # weight λ of ‖w‖² in the loss
rounds = 1200  # training rounds, T
replicates = 4  # independent noise sequences behind each mean, at least 2
uplink_variance = 1.0  # of the case with uplink noise only
downlink_variance = 0.01  # of the case with downlink noise only
capacity_mbps = 80  # fronthaul capacity of the joint design (Mbps)
coherence_rounds = 20  # rounds per fading draw for the joint design
seed = 0  # root of every random stream

# %%
import dataclasses
import warnings

import matplotlib.pyplot as plt
import numpy as np

import vflcran_lib as vfl
from vflcran_book.notebook import caption, glue, start
from vflcran_lib import experiments, learning, plots, theory
from vflcran_lib._support import checks
from vflcran_lib.experiments.statistics import mean_bounds

settings = start("theorem1", globals())

# Unbalanced classes call for an intercept, which the theorem does not cover.
warnings.filterwarnings("ignore", ".*set intercept=true", vfl.errors.DataWarning)

checks.whole("replicates", replicates, 2, 1000)
data = vfl.dataset_for(settings)
X, labels = data.train_features.astype(float), data.train_labels
L, R = len(X), data.classes


def F(w):
    return learning.loss(w, X, labels, regularization)


def gradient(w):
    return learning.loss_and_gradient(w, X, labels, regularization)[1]


# %% [markdown]
# ## The statement
#
# The loss $F$ is the mean cross-entropy over $L$ samples plus $\lambda \|w\|^2$. Its minimum is
# $F^*$, and the *gap* after $t$ rounds is $\Delta_t = F(w_t) - F^*$. There is no intercept, since an
# unpenalised one would break assumption 1. The theorem assumes:
#
# 1. $F$ is $\alpha$-strongly convex.
# 2. $F$ is $\beta$-smooth.
# 3. The step is $\mu = 1/\beta$.
# 4. Lemma 1: the uplink noise is so small that $G(s) = \operatorname{softmax}(s) - y$ can be replaced
#    by its tangent. The devices then receive an unbiased estimate of $G$.
#
# With $\rho = 1 - \alpha/\beta$, it concludes (the paper's (25) and (26))
#
# $$
# \mathbb{E}\,\Delta_T \le \rho^T \Delta_0 + \frac{c}{2 L^2 \beta}\, B(T),
# $$ (theorem1-bound)
#
# $$
# \begin{aligned}
# B(T) = \sum_{t=0}^{T-1} \rho^{T-t-1} \sum_{k=1}^K \big[
#   & \Phi_{1,k}(t)\, \sigma^2_\mathrm{UL}(t) \\
#   & + \Phi_{2,k}\, \sigma^2_{\mathrm{DL},k}(t) \big].
# \end{aligned}
# $$ (theorem1-noise-sum)
#
# The first term, the *transient*, is the effect of the starting point, and it decays. The second
# sums the noise of roughly the last $\beta/\alpha$ rounds, and leaves a lasting gap, the *floor*.
# The factors $\Phi$ say how much each noise matters; the proof derives them. The paper states the
# theorem with $c = 3$, but its proof gives the stronger $c = 1$.
#
# ### The constants
#
# The first two assumptions, the paper's (23) and (24), hold $F$ between two parabolas. For every
# point $w$ and move $\xi$,
#
# $$
# \alpha \le \frac{F(w + \xi) - F(w) - \nabla F(w)^\mathsf{T} \xi}{\|\xi\|^2 / 2} \le \beta .
# $$ (theorem1-curvature)
#
# The cross-entropy does not change when all scores rise alike. In that direction only the penalty
# has curvature, so $\alpha = 2\lambda$. The softmax's Jacobian has norm at most $1/2$, so
# $\beta = \lambda_{\max}(X^\mathsf{T} X / L) / 2 + 2\lambda$ will do, where $X$ has a row of
# features for each sample.

# %%
constants = theory.constants(data, regularization)
alpha, beta, rho = constants.alpha, constants.beta, constants.rho
best = theory.optimum(data, regularization)
print(f"α = {alpha:.3g}, β = {beta:.3g}, 1 - ρ = {1 - rho:.2g}, F* = {best.loss:.3f}")

rng = np.random.default_rng(seed)
principal = np.linalg.svd(X, full_matrices=False).Vh[0]
moves = {
    "all scores alike": np.outer(principal, np.ones(R)),
    "a random move": rng.normal(size=best.weights.shape),
    "the data's main axis": np.outer(principal, np.arange(R) - (R - 1) / 2),
}
for name, move in moves.items():
    v = 0.01 * move / np.linalg.norm(move)
    rise = F(best.weights + v) - best.loss - np.sum(gradient(best.weights) * v)
    print(f"curvature at w*, {name}: {2 * rise / np.sum(v**2):.3g}")

# %% [markdown]
# ## The proof, one inequality at a time
#
# The devices step along the true gradient plus an error $e_t$ that the links put in:
#
# $$
# w_{t+1} = w_t - \frac{1}{\beta} \big( \nabla F(w_t) + e_t \big).
# $$ (theorem1-update)
#
# To check the proof, we record every round of a short run with noise on both links, and compute the
# errors from its weights. `track` trains with the step $1/\beta$, and `linearized=True` makes
# assumption 4 true.

# %%
common = dict(devices=devices, regularization=regularization, seed=seed)
common |= dict(stepping="exact", precision="float64")
both = dict(uplink_variance=uplink_variance, downlink_variance=downlink_variance)
short = theory.track(data, rounds=100, record_every=1, linearized=True, best=best, **both, **common)

w, gap = short.weights[0], short.gaps[0]
gradients = np.array([gradient(weights) for weights in w[:-1]])
errors = beta * (w[:-1] - w[1:]) - gradients
gradient_energy = np.sum(gradients**2, axis=(1, 2))
error_energy = np.sum(errors**2, axis=(1, 2))


def holds(smaller, larger):
    return bool(np.all(smaller <= larger + best.resolution))


# %% [markdown]
# ### Step 1: a round makes progress, less what the error costs
#
# Put the move {eq}`theorem1-update` into the upper parabola of {eq}`theorem1-curvature`. The linear
# term contributes $-\nabla F^\mathsf{T} e_t / \beta$, and the quadratic term cancels it. This is
# why the step must be $1/\beta$. What remains is the paper's (53):
#
# $$
# \Delta_{t+1} \le \Delta_t - \frac{\|\nabla F(w_t)\|^2}{2\beta} + \frac{\|e_t\|^2}{2\beta}.
# $$ (theorem1-descent)

# %%
holds(gap[1:], gap[:-1] - gradient_energy / (2 * beta) + error_energy / (2 * beta))

# %% [markdown]
# ### Step 2: a large gap means a large gradient
#
# The lower parabola lies under $F$ everywhere, so its lowest point lies under $F^*$. That point is
# $\|\nabla F\|^2 / 2\alpha$ below $F(w_t)$, which gives the paper's (55):
#
# $$
# \Delta_t \le \frac{\|\nabla F(w_t)\|^2}{2\alpha}.
# $$ (theorem1-gradient)

# %%
holds(gap[:-1], gradient_energy / (2 * alpha))

# %% [markdown]
# Applied to the weights that `optimum` returns, the right side is a *certificate*: no model is
# better by more. We plot no gap below `best.resolution`, which is at least 100 times that.

# %%
certificate = np.sum(gradient(best.weights) ** 2) / (2 * alpha)
print("F* is certified to 12 decimals:", certificate < 1e-12)

# %% [markdown]
# ### Step 3: chain the rounds
#
# Steps 1 and 2 together say that a round shrinks the gap by $\rho$ and adds the cost of its error.
# Repeat that $T$ times. These are the paper's (56) and (57):
#
# $$
# \Delta_{t+1} \le \rho\, \Delta_t + \frac{\|e_t\|^2}{2\beta},
# $$ (theorem1-round)
#
# $$
# \Delta_T \le \rho^T \Delta_0 + \frac{1}{2\beta} \sum_{t=0}^{T-1} \rho^{T-t-1} \|e_t\|^2 .
# $$ (theorem1-chain)

# %%
chain = [gap[0]]
for energy in error_energy:
    chain.append(rho * chain[-1] + energy / (2 * beta))

print("one round:", holds(gap[1:], rho * gap[:-1] + error_energy / (2 * beta)))
print("all rounds:", holds(gap, np.array(chain)))

# %% [markdown]
# So far we have taken no expectation. Inequality {eq}`theorem1-chain` holds for every single run
# and for any errors at all, biased or not. {doc}`bias` builds on that.
#
# ### Step 4: the mean size of the error
#
# For sample $i$, device $k$ receives $G(s_i + n_i)$, with uplink noise $n_i$, plus its own downlink
# noise $n_{\mathrm{DL},ik}$.
# Lemma 1 replaces $G(s_i + n_i)$ by its tangent $G(s_i) + J_i n_i$. Here
# $J_i = \operatorname{diag}(p_i) - p_i p_i^\mathsf{T}$ is the Jacobian of the softmax $p_i$. Device
# $k$'s part of the error is then the paper's (48),
#
# $$
# e_k = \frac{1}{L} \sum_{i=1}^L x_{ik}\, (J_i n_i + n_{\mathrm{DL},ik})^\mathsf{T}.
# $$ (theorem1-error)
#
# Unbiasedness alone would say nothing of this error's size. With the tangent, the $L$ terms are
# independent and have mean zero, so their energies add, as in the paper's (49):
#
# $$
# \mathbb{E}\|e_k\|^2 =
#   \frac{\Phi_{1,k}\, \sigma^2_\mathrm{UL} + \Phi_{2,k}\, \sigma^2_{\mathrm{DL},k}}{L^2},
# $$ (theorem1-variance)
#
# $$
# \begin{aligned}
# \Phi_{1,k} &= \sum_{i=1}^L \|J_i\|_F^2\, \|x_{ik}\|^2, \\
# \Phi_{2,k} &= R \sum_{i=1}^L \|x_{ik}\|^2 .
# \end{aligned}
# $$ (theorem1-phi)
#
# The paper's (27) is written for a single output. With $R$ classes, its $G'^2$ becomes
# $\|J_i\|_F^2$, and the downlink noise counts $R$ times. We call {eq}`theorem1-bound` with these
# $\Phi$ the *multiclass bound*.

# %%
phi1, phi2 = theory.phi(w[:-1], X, data.parties or devices)  # (rounds, devices) and (devices,)
formula = np.sum(phi1 * uplink_variance + phi2 * downlink_variance, axis=1) / L**2
print(f"mean ‖e‖², measured: {round(error_energy.mean(), 15):.3g}, formula: {formula.mean():.3g}")

# %% tags=["remove-cell"]
glue("theorem1-phi-ratio", phi2.sum() / phi1[-1].sum(), ".0f")

# %% [markdown]
# Take the mean of {eq}`theorem1-chain` and insert {eq}`theorem1-variance`. The result is
# {eq}`theorem1-bound` with $c = 1$, the paper's (58). The proof needs no factor 3.
#
# The sums $\Phi$ grow like $L$, so the error's energy falls like $1/L$: noise averages out over
# samples. And the softmax damps the uplink noise, while the downlink noise arrives in full. At the
# end of the short run, $\Phi_2$ is {glue:text}`theorem1-phi-ratio` times $\Phi_1$.
#
# ## The bound against simulated gaps
#
# We train in four cases: without noise, with noise on each link alone, and over a fading network with
# the joint design of {doc}`uplink`. $\Phi_1$ is interpolated between the recorded rounds.

# %%
designed = experiments.noise_variances(settings, 0, "joint")["joint"]
cases = {
    "Error-free": {},
    "Uplink only": dict(uplink_variance=uplink_variance),
    "Downlink only": dict(downlink_variance=downlink_variance),
    "Joint design": dict(uplink_variance=designed.uplink, downlink_variance=designed.downlink),
}


def simulate(noise, linearized):
    trials = range(replicates if noise else 1)
    options = common | noise | {"best": best}
    if any(np.any(variance) for variance in noise.values()):
        options["precision"] = "float32"  # quicker, and the noise hides its rounding
    return theory.track(data, rounds=rounds, trial=trials, linearized=linearized, **options)


linear = {name: simulate(noise, linearized=True) for name, noise in cases.items()}
# Lemma 1 changes nothing unless there is uplink noise.
true = {name: simulate(cases[name], linearized=False) for name in ("Uplink only", "Joint design")}

for name, runs in linear.items():
    verdict = holds(runs.gaps.mean(axis=0), runs.bound(constant=1).mean(axis=0))
    print(f"{name}: under the bound in every recorded round: {verdict}")


# %% tags=["hide-input"]
def visible(values):
    return np.where(values >= best.resolution, values, np.nan)


def draw_gap(axis, runs, **style):
    axis.semilogy(runs.rounds, visible(runs.gaps.mean(axis=0)), **style)
    if len(runs.gaps) > 1:
        low, high = map(visible, mean_bounds(runs.gaps))
        axis.fill_between(runs.rounds, low, high, color=style["color"], alpha=0.25, linewidth=0)


figure, axes = plt.subplots(2, 2, figsize=(7, 5.8), sharex=True, sharey=True)
for axis, (name, runs) in zip(axes.flat, linear.items(), strict=True):
    for constant, dash, source in [(3, ":", "statement"), (1, "--", "proof")]:
        bound = visible(runs.bound(constant).mean(axis=0))
        axis.semilogy(
            runs.rounds, bound, dash, color=plots.BLACK, label=f"Bound, c = {constant} ({source})"
        )
    draw_gap(axis, runs, color=plots.BLUE, label="Gap under Lemma 1")
    if name in true:
        draw_gap(
            axis, true[name], color=plots.RED, linestyle="-.", label="Gap with the true softmax"
        )
    axis.set_title(name)
figure.legend(*axes[0, 1].get_legend_handles_labels(), loc="outside lower center", ncols=2)
plt.setp(axes[1], xlabel="Round")
plt.setp(axes[:, 0], ylabel="Optimality gap")
caption(
    "The optimality gap and the multiclass bound by round, in four cases. The solid lines are what "
    "the theorem is about. The dash-dotted ones apply the softmax to noisy scores, as the central "
    "server does in practice.",
    f"Live: means of {replicates} runs with 95% bands; L = {L:,}, λ = {regularization:g}. Uplink "
    f"only: σ² = {uplink_variance:g}. Downlink only: σ² = {downlink_variance:g}. Joint design: "
    f"{capacity_mbps:g} Mbps, median uplink σ² = {np.median(designed.uplink):.2g}.",
)

# %% [markdown]
# A gap falls geometrically until the noise takes over. With the true softmax it can level off much
# higher than under Lemma 1, which {doc}`bias` explains. Early in a run, the same effect
# [can lower it](noise-lowers-loss).
#
# ## How loose, and why

# %% tags=["hide-input"]
for name, runs in linear.items():
    reached, bound = runs.gaps[:, -1].mean(), runs.bound(1)[:, -1].mean()
    if reached < best.resolution:
        print(f"{name}: the last gap is too small to resolve")
    else:
        print(f"{name}: last gap {reached:.1e}, bound (c = 1) {bound:.1e}")

# %% [markdown]
# Step 1 assumes that each error costs as much as in the steepest direction, with curvature $\beta$.
# Step 2 assumes that it decays as slowly as in the flattest, with curvature $\alpha$. But no
# direction is both.
#
# Near $w^*$ the loss is a parabola, so follow one of its axes, with curvature $\kappa$. Let $\delta$ be
# the distance from $w^*$ along it, and $v$ the error's variance along it. A round does this:
#
# $$
# \mathbb{E}\,\delta_{t+1}^2 = (1 - \mu \kappa)^2\, \mathbb{E}\,\delta_t^2 + \mu^2 v .
# $$ (theorem1-axis)
#
# **The transient** therefore shrinks by $(1 - \mu \kappa)^2 \le \rho^2$ a round. The bound shrinks
# only by $\rho$, so it predicts at least twice the rounds that are needed.
#
# **The floor** is reached when $\mathbb{E}\,\delta^2$ stops changing. The axis then adds to the gap
#
# $$
# \frac{\kappa}{2}\, \mathbb{E}\,\delta^2 = \frac{\mu v}{2 (2 - \mu \kappa)} \approx \frac{\mu v}{4}.
# $$ (theorem1-axis-floor)
#
# The curvature has dropped out: a steep axis makes an error costly, but also undoes it quickly.
# Sum over the axes and write $V = \mathbb{E}\|e\|^2$. The bound's own floor comes from the
# geometric series in {eq}`theorem1-noise-sum`:
#
# $$
# \text{true floor} \approx \frac{V}{4\beta}, \qquad \text{bound's floor} = \frac{c\, V}{2\alpha}.
# $$ (theorem1-floors)
#
# The cell subtracts the error-free gap. The rest matches $V / 4\beta$ if the run has settled.

# %%
for name in ("Uplink only", "Downlink only"):
    runs = linear[name]
    V = runs.noise_terms[:, -1].mean() / L**2
    excess = theory.simulated_floors(runs).mean() - theory.simulated_floors(linear["Error-free"])[0]
    print(f"{name}: simulated {round(excess, 13):.1e}", end=", ")
    print(f"V/4β = {V / (4 * beta):.1e}, V/2α = {V / (2 * alpha):.1e}")

# %% tags=["remove-cell"]
glue("theorem1-slack", 2 * beta / alpha, ",.0f")

# %% [markdown]
# When $\beta$ is much larger than $\alpha$, the bound's floor is too high by the factor
# $2c\beta/\alpha$, which here is {glue:text}`theorem1-slack` for $c = 1$. The bound is still a good
# *objective*: both floors are proportional to $V$, so a design that minimises one minimises the other.
#
# (theorem1-sub-models)=
# ## Other sub-models
#
# The paper allows any differentiable sub-model $g_k(w_k, x_{ik})$, and only step 4 uses its form. By the
# chain rule, a device multiplies what it receives by $\nabla g_{ik}$, which has a row for each weight and
# a column for each class. The error {eq}`theorem1-error` becomes
#
# $$
# e_k = \frac{1}{L} \sum_{i=1}^L \nabla g_{ik}\, (J_i n_i + n_{\mathrm{DL},ik}),
# $$ (theorem1-general-error)
#
# and the bound {eq}`theorem1-bound` holds with
#
# $$
# \begin{aligned}
# \Phi_{1,k} &= \sum_{i=1}^L \|\nabla g_{ik}\, J_i\|_F^2, \\
# \Phi_{2,k} &= \sum_{i=1}^L \|\nabla g_{ik}\|_F^2 .
# \end{aligned}
# $$ (theorem1-general-phi)
#
# For $g = w^\mathsf{T} x$ these reduce to {eq}`theorem1-phi`. The theorem's (27), however, has
# $\|x_{ik}\|^2$ whatever the sub-model is.
#
# ### A counter-example
#
# Take $g_k = \gamma\, w_k^\mathsf{T} x_k$, and let only the downlink be noisy. All four assumptions hold.
# Now make $\lambda$ so large that $\alpha \approx \beta$. A round then forgets all earlier ones, and the
# gap is the cost of the last error:
#
# $$
# \mathbb{E}\,\Delta_T \approx \frac{\mathbb{E}\|e\|^2}{2\beta}
#   = \frac{\gamma^2 R\, \sigma^2_\mathrm{DL}}{2 L^2 \beta} \sum_{i=1}^L \|x_i\|^2 .
# $$ (theorem1-counter-example)
#
# The multiclass bound with $c = 3$ has 3 in place of $\gamma^2$, so the gap exceeds it once
# $\gamma > \sqrt 3$. With {eq}`theorem1-general-phi`, the ratio stays just under $1/3$.

# %%
print("  γ   γ²/3   gap ÷ bound with ‖x‖²   gap ÷ bound with ‖∇g‖²")
for gamma in (1, 2, 10):
    # To the trainer, this sub-model is wᵀx on the features γx.
    amplified = dataclasses.replace(data, train_features=gamma * X)
    large = {"regularization": 10 * learning.smoothness(amplified.train_features, 0)}
    as_proved = theory.track(
        amplified,
        rounds=10,
        record_every=10,
        trial=range(50),
        downlink_variance=1,
        **common | large,
    )
    as_stated = dataclasses.replace(as_proved, data=data)  # the same runs, with Φ from x
    reached = as_proved.gaps[:, -1].mean()
    stated, proved = (runs.bound(3)[0, -1] for runs in (as_stated, as_proved))
    print(f"{gamma:3} {gamma**2 / 3:6.2f} {reached / stated:23.2f} {reached / proved:24.2f}")

# %% [markdown]
# ### The authors' side
#
# The paper's proof is right: its (50) has $\|\nabla g\|^2$. The spare factor 3 covers the downlink's
# term wherever $\|\nabla g\|_F^2 \le 3 R\, \|x\|^2$. One can also object that $\gamma$ merely rescales the
# features, and that strong convexity rules out most sub-models that do more.
#
# The designs change little: the uplink's does not depend on $\Phi_1$, and the downlink's only on the
# ratios between the $\Phi_{2,k}$. So this is a slip in the statement, not a flaw in the method.
#
# ## Exercises
#
# **1. The paper's step.** The paper's experiments use the step 0.01, whatever $\beta$ is. The library
# refuses the bound for half the theorem's step, and for $\lambda = 0$. To which case can it be extended?
#
# ```{admonition} Solution
# :class: dropdown
# The shorter step. A $\beta$-smooth loss is also smooth with any larger constant, so the theorem
# covers a step $\mu < 1/\beta$ if we call $1/\mu$ our $\beta$. The price is a $\rho$ closer to 1.
# Without the penalty, $\alpha = 0$ and $\rho = 1$, so the bound can only grow.
# ```

# %% tags=["hide-cell"]
half = constants.step / 2
for request in (dict(regularization=regularization, learning_rate=half), dict(regularization=0)):
    try:
        theory.constants(data, **request)
    except vfl.VflError as error:
        print(error)

slower = theory.constants(data, regularization, learning_rate=half, beta=1 / half)
print(f"1 - ρ falls from {1 - rho:.2g} to {1 - slower.rho:.2g}")

# %% [markdown]
# **2. Can the constant go below 1?** Find a setting in which the bound with $c = 1$ is nearly
# attained.
#
# ```{admonition} Solution
# :class: dropdown
# The bound is loose because $\alpha$ is far below $\beta$. A huge $\lambda$ brings them together:
# the loss becomes a round bowl, $\mu \kappa = 1$ in {eq}`theorem1-axis-floor`, and the floor is
# $V / 2\beta = V / 2\alpha$. So no constant below 1 works for all losses.
# ```

# %% tags=["hide-cell"]
huge = common | {"regularization": 100 * beta}
bowl = theory.track(data, rounds=5, record_every=5, trial=range(50), downlink_variance=1, **huge)
print(f"gap / bound = {bowl.gaps[:, -1].mean() / bowl.bound(1)[:, -1].mean():.2f}")

# %% [markdown]
# **3. When does a bad round hurt?** Make the downlink very noisy for a single round, either early
# or late in a run of 200. What does {eq}`theorem1-noise-sum` predict?
#
# ```{admonition} Solution
# :class: dropdown
# A round's noise enters with the weight $\rho^{T-t-1}$, so a late burst costs more than an early one.
# A transmitter with a limited battery should save its power for the last rounds. The paper limits the
# power in each round separately, so it has no such trade-off.
# ```

# %% tags=["hide-cell"]
when = [10, 190]
bursts = np.zeros((2, 200, 1))
bursts[[0, 1], when] = 10_000
hit = theory.track(
    data, rounds=200, record_every=200, downlink_variance=bursts, best=best, **common
)
for t, reached, bound in zip(when, hit.gaps[:, -1], hit.bound(1)[:, -1], strict=True):
    shown = f"{reached:.1e}" if reached >= best.resolution else "too small to resolve"
    print(f"burst in round {t}: last gap {shown}, bound {bound:.1e}")
