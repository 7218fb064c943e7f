# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [data, devices]
#     lists: {train_sizes: train_size}
#     quick: uplink_variances=0.5,2 train_sizes=[60,100] rounds=30
# ---

# %% [markdown]
# # The bias that Lemma 1 leaves out
#
# The uplink delivers an unbiased estimate of the scores, but their softmax is biased. Lemma 1 of
# {cite}`shi2024vertical` sets this bias aside as small. For one sample it is. But noise averages out over
# the samples, and a bias does not. It can break the bound of Theorem 1, and one line at the central
# server removes most of it.
#
# **With the joint design, the bias is large only if the devices send their signals unscaled**, which is
# this book's default. If they scale them up to the power limit, [little of it is left](#bias-power).

# %% tags=["parameters"]
dataset = "sample"  # fashion-mnist, mnist, sample or a path
train_sizes = [200, 700, 3000]  # numbers of samples L in the live runs
uplink_variances = [0.1, 1.0, 3.0, 10.0]  # uplink noise variances σ² in the live runs, above 0
debias_variances = [0.1, 1.0, 10.0, 100.0, 1e3, 1e4]  # σ² in the test of debiasing, above 0
regularization = 0.1  # weight λ of ‖w‖² in the loss
rounds = 1500  # training rounds, T; enough for the gap to settle
seed = 0  # root of every random stream

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import vflcran_lib as vfl
from vflcran_book import claims, drawings, studies
from vflcran_book.claims.sentences import readable
from vflcran_book.notebook import caption, glue, report, start
from vflcran_lib import learning, theory
from vflcran_lib._support import checks

settings = start("bias", globals())

for variance in uplink_variances + debias_variances:
    checks.number("each of uplink_variances and debias_variances", variance, 1e-3, 1e6)
available = len(vfl.dataset_for(settings).train_labels)
if max(train_sizes) > available:
    print(f"The data has {available:,} training samples, so larger train_sizes are cut to that.")
sizes = sorted({min(size, available) for size in train_sizes})
datasets = {size: vfl.dataset_for(settings.replace(train_size=size)) for size in sizes}
smallest, largest = datasets[min(datasets)], datasets[max(datasets)]

study, full = studies.STUDIES["bias_floors"], studies.stored("bias_floors")
full_label = f"Stored: L = {study.settings.train_size:,}, λ = {study.settings.regularization:g}"
live_label = f"Live: {dataset} data, λ = {regularization:g}"

# Theorem 1's model has no intercept, so the library's advice to add one does not apply.
warnings.filterwarnings("ignore", ".*set intercept=true")

# %% [markdown]
# ## Noise flattens the softmax
#
# Write $p(s)$ for the softmax of one sample's $R$ scores, and $\sigma^2$ for the uplink's noise
# variance. The downlink causes no bias, so we leave it error-free. On average the central server computes
#
# $$
# \bar p(s) = \mathbb{E}\, p(s + n), \qquad n \sim \mathcal{N}(0, \sigma^2 I).
# $$ (bias-mean)
#
# Take the paper's Taylor expansion (22) one term further. The linear term has mean zero. The
# quadratic term leaves $\sigma^2/2$ times the sum of the second derivatives. From
# $\partial p_r / \partial s_j = p_r (\delta_{rj} - p_j)$, that sum is $2 p_r (\|p\|^2 - p_r)$. So
#
# $$
# \bar p = p + \sigma^2\, p \odot (\|p\|^2 - p) + O(\sigma^4).
# $$ (bias-expansion)
#
# Likely classes lose probability and unlikely ones gain it. Here is one sample, with $\sigma^2 = 0.4$.

# %%
s = np.array([2.0, 0.0, -1.0])
p = learning.softmax(s)
noise = np.random.default_rng(seed).normal(scale=0.4**0.5, size=(10**6, 3))

print("no noise:   ", p.round(3))
print("expansion:  ", (p + 0.4 * p * (p @ p - p)).round(3))
print("exact mean: ", theory.smoothed_softmax([s], 0.4).probabilities[0].round(3))
print("Monte Carlo:", learning.softmax(s + noise).mean(axis=0).round(3))

# %% [markdown]
# The gradient averages over the samples, so its error $e$ has a bias $b$ and a variance $V$:
#
# $$
# \begin{aligned}
# b &= \frac{1}{L} \sum_{i=1}^L x_i\, (\bar p_i - p_i)^\mathsf{T}, \\
# V &= \frac{1}{L^2} \sum_{i=1}^L \|x_i\|^2\, \mathbb{E} \|p(s_i + n_i) - \bar p_i\|^2 .
# \end{aligned}
# $$ (bias-moments)
#
# Theorem 1 keeps $V$, which at small noise is of order $\sigma^2 / L$. It drops $\|b\|^2$, which is of
# order $\sigma^4$ *with no $1/L$*, because the noise makes every sample look less certain. So the bias
# takes over once $\sigma^2 L$ is large.

# %% tags=["hide-input"]
figure, (left, right) = plt.subplots(1, 2, figsize=(7, 3.3))
lead = np.linspace(-8, 8, 161)
for variance, dash in [(0, "-"), (1, "--"), (10, ":")]:
    mean = theory.smoothed_softmax(np.outer(lead, [1, 0]), variance).probabilities
    left.plot(lead, mean[:, 0], dash, color="black", label=f"σ² = {variance}")
left.set(title="Two classes", xlabel="Lead in score", ylabel="Mean probability")
left.legend()

grid = np.logspace(-2, 1, 7)
for data, color in [(smallest, "C1"), (largest, "C0")]:
    optimal = theory.optimum(data, regularization).weights
    errors = [theory.uplink_error(optimal, data.train_features, variance) for variance in grid]
    size = f"L = {len(data.train_labels):,}"
    right.loglog(grid, [np.sum(e.bias**2) for e in errors], color=color, label=f"‖b‖², {size}")
    right.loglog(grid, [e.variance for e in errors], "--", color=color, label=f"V, {size}")
right.set(title="The gradient's error at w*", xlabel="Uplink σ²", ylabel="Squared error")
right.legend(fontsize=8)
caption(
    "The mean softmax under noise, and the squared bias (solid) and the variance (dashed) that it "
    "leaves in the gradient.",
    f"{live_label}.",
)

# %% [markdown]
# ## Where the bound fails
# Under noise, the gap $F - F^*$ settles at a *floor*. We measure it over the last tenth of a run, with the
# true softmax and the step $1/\beta$. The multiclass bound of {doc}`theorem1` tends to
#
# $$
# \frac{c\, \sigma^2}{2 \alpha L^2} \sum_{k=1}^K \Phi_{1,k},
# $$ (bias-bound-floor)
#
# with $\Phi_1$ at the run's last weights. The theorem's statement has $c = 3$, and its proof $c = 1$.


# %%
def settle(data, variances, debias=False):
    """Train one run per variance. The split into devices does not matter on the uplink."""
    return theory.track(
        data,
        uplink_variance=np.c_[variances],
        debias=debias,
        rounds=settings.rounds,
        regularization=settings.regularization,
        devices=settings.devices,
        seed=settings.seed,
    )


live = pd.concat(
    theory.floor_table(settle(data, sorted(set(uplink_variances)))) for data in datasets.values()
)
plain = full[~full.debias]
cells = pd.concat([live.assign(source="live"), plain.assign(source="stored")])

# %% tags=["hide-input"]
points = studies.stored("bias_operating_points")
# The variances at which the stored floor meets the floors for c = 1 and c = 3.
limits = np.exp(
    np.interp(np.log([1, 3]), np.log(plain.simulated / plain.proof), np.log(plain.variance))
)
drawings.floor_plots.failure_map(
    cells,
    points,
    limits,
    top="Where the schemes operate",
    bottom="Simulated floor ÷ the proof's floor",
)
caption(
    "Where the multiclass bound holds, by uplink noise and number of samples. If the run has "
    "settled, a number above 1 breaks it for c = 1, and one above 3 for c = 3 too. The strip on top "
    "is shaded like the stored row, as far as we simulated it.",
    f"{live_label}, T = {rounds:,}. {full_label}, T = {study.settings.rounds:,}. The strip is stored: "
    f"median and quartiles of {points.trial.nunique()} networks with the settings of the paper's "
    "Fig. 5.",
)
report.offer_csv(cells, "bias_floors")

# %% tags=["remove-cell"]
joint = points.query("scheme == 'joint'").groupby("capacity_mbps").variance
glue("bias-limit-statement", limits[1], ".2g")
glue("bias-joint-80", joint.median()[80], ".2g")

# %% [markdown]
# The bound is loose, and looser with fewer samples, so it can hold even where the bias dominates. In the
# stored row, with the paper's number of samples, it fails for $c = 3$ from $\sigma^2 \approx$
# {glue:text}`bias-limit-statement` on. At 80 Mbps and our default bandwidth, the joint design leaves
# {glue:text}`bias-joint-80`. A failure shows late, because the bound's first term $\rho^T \Delta_0$
# decays slowly.

# %% tags=["hide-input"]
curve = studies.stored("bias_floors", table="curve")
drawings.floor_plots.bounds_by_round(curve)
caption(
    "One run's gap and its bounds by round. The gap levels off early, and the multiclass bounds "
    "fall through it. The corrected bound, which we derive below, stays above.",
    f"{full_label}, uplink σ² = {study.measure.plan['shown']:g}, step 1/β.",
)
report.offer_csv(curve, "bias_curve")

# %% tags=["remove-cell"]
glue("bias-first-failure", curve["round"][curve.simulated > curve.proof].min(), ",")

# %% [markdown]
# In this stored run, the gap is above the proof's bound by round {glue:text}`bias-first-failure`, after
# the paper's Fig. 4 ends. That does not contradict the theorem, which *assumes* Lemma 1.
#
# (bias-power)=
# ## Unit or measured signal power
#
# The paper takes every signal to have unit variance, "without loss of generality". Real signals are much
# weaker. Under *unit power*, they are sent as they are. Under *measured power*
# (`signal_power="measured"`), the devices amplify them by one factor, until the strongest meets the power
# limit. The central server divides that factor out again, and the noise shrinks with it. The price is
# that the devices must agree on the factor in every round.

# %% tags=["hide-input"]
system = studies.stored("theorem1_system")
drawings.floor_plots.bounds_by_power(system)
caption(
    "The gap and the multiclass bound with c = 3, under unit and measured power. The bound fails in "
    "one case of the four: unit power at the lower capacity.",
    f"{full_label}, step 1/β, the joint design's median variances in Fig. 5, one run for each case.",
)
report.offer_csv(system.explode(["recorded_rounds", "gaps", "bounds"]), "theorem1_system")

# %% tags=["remove-cell"]
for power, rows in system.query("capacity_mbps == 40").groupby("signal_power"):
    glue(f"bias-{power}-floor", readable(rows.gaps.str[-1].mean()))
lemma = studies.stored("lemma1").query("capacity_mbps == 40 and noise == 'unit'")
glue("bias-dropped", lemma.dropped_over_kept.median(), ".2g")
crossing = claims.first_failure(system.query("capacity_mbps == 40 and signal_power == 'unit'"))
glue("bias-crossing", crossing, ",")

# %% [markdown]
# Take the stored runs at 40 Mbps. With unit power, the term that Lemma 1 drops is
# {glue:text}`bias-dropped` times the one that it keeps. The gap settles at {glue:text}`bias-unit-floor`,
# and is above the bound from about round {glue:text}`bias-crossing` on. With measured power, the gap ends
# at {glue:text}`bias-measured-floor`. With little fronthaul, scaling thus gains more than a better
# design does; {doc}`combine_first` has the runs that compare them.
#
# The rest of this chapter holds for any given $\sigma^2$. Its capacities are for unit power.
#
# ## A bound that holds
#
# The proof's chain {eq}`theorem1-chain` holds for any error. Only its last step used Lemma 1, to find
# $\mathbb{E}\|e\|^2$. The exact value is $\|b\|^2 + V$, so
#
# $$
# \begin{aligned}
# \mathbb{E}\,\Delta_T \le{} & \rho^T \Delta_0 \\
#   & + \frac{1}{2\beta} \sum_{t=0}^{T-1} \rho^{T-t-1}\, \mathbb{E}\big[ \|b_t\|^2 + V_t \big].
# \end{aligned}
# $$ (bias-corrected)
#
# Here $b_t$ and $V_t$ are {eq}`bias-moments` at the weights of round $t$. A noisy downlink adds its
# usual $\sum_k \Phi_{2,k} \sigma^2_{\mathrm{DL},k} / L^2$ to $V_t$. Nothing assumes small noise,
# and as $\sigma^2 \to 0$ we get Theorem 1 back with $c = 1$. The cell counts the runs on the map
# whose gap lies under each bound's limit.

# %% tags=["hide-input"]
for column, name in [("proof", "c = 1"), ("statement", "c = 3"), ("corrected", "corrected")]:
    count = np.sum(cells.simulated <= cells[column])
    print(f"{name}: {count} of {len(cells)} runs")

# %% [markdown]
# ## Where the gap settles
#
# The softmax is the gradient of $\log \sum_r e^{s_r}$, and averaging commutes with taking a gradient.
# So the noisy gradient is an *unbiased* gradient of another loss, the one smoothed by the noise:
#
# $$
# F_\sigma(w) = \frac{1}{L} \sum_{i=1}^L \mathbb{E}\, \ell_i(s_i + n_i) + \lambda \|w\|^2,
# $$ (bias-smoothed)
#
# where $\ell_i$ is sample $i$'s cross-entropy. Noisy training is stochastic gradient descent on
# $F_\sigma$. It heads for that loss's minimiser $w_\sigma$ and then fluctuates around it. So the
# floor has two parts: the *displacement* of $w_\sigma$ from the optimum, and the *jitter* around
# it. We know the jitter from {eq}`theorem1-axis-floor`: about $\mu V / 4$, if the step is short and
# the two losses curve alike. Together,
#
# $$
# \text{floor} \approx \underbrace{F(w_\sigma) - F^*}_{\text{displacement}}
#   + \underbrace{\mu V(w_\sigma) / 4}_{\text{jitter}} .
# $$ (bias-floor)
#
# This takes one deterministic minimisation, and no noisy run.

# %%
floor = theory.predict_floor(smallest, regularization, uplink_variance=1)
print(f"displacement {floor.displacement:.1e} + jitter {floor.jitter:.1e}")

miss = (cells.predicted / cells.simulated - 1).abs().groupby(cells.source.values).max()
print(f"largest miss of the prediction: {miss['live']:.0%} live, {miss['stored']:.0%} stored")
if miss["live"] > 0.2:
    print("The prediction holds once the gap has settled, and while the jitter is small.")
    print("Try more rounds, or more samples.")

# %% tags=["hide-input"]
figure, axes = plt.subplots(1, 2, figsize=(7, 4), sharey=True)
drawings.floor_plots.floors(
    axes[0], live[live.samples == max(datasets)], f"{max(datasets):,} samples"
)
drawings.floor_plots.floors(axes[1], plain, f"{study.settings.train_size:,} samples")
axes[0].set_ylabel("Floor of the gap")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
caption(
    "The floor of the gap against the uplink's noise. The dots are simulated, and the solid "
    "prediction has no fitted constant.",
    f"{live_label}, T = {rounds:,} (left). {full_label}, T = {study.settings.rounds:,} (right).",
)

# %% tags=["remove-cell"]
glue("bias-jitter-share", (plain.jitter / plain.predicted).max(), ".1%")

# %% [markdown]
# In the stored runs the jitter, which is all that Theorem 1 describes, is at most
# {glue:text}`bias-jitter-share` of the floor. Neither more samples nor a shorter step removes the
# displacement. At small noise it grows like $\sigma^4$, so the paper's uplink design, which minimises
# $\sigma^2$, is still the right one.
#
# (noise-lowers-loss)=
# ## Why noise can lower the loss
#
# A noisy run can end *below* an error-free run that has not converged. The weights start at zero and
# grow towards $w^*$. Noise flattens the softmax, so the gradient stays large for longer and the weights
# grow faster. That is a head start far from the optimum, and a cost near it. So in a short run, or with a
# small $\lambda$, compare the schemes' noise variances, or train for longer.
#
# ## Removing the bias
#
# The central server chose the beamformer, so it knows $\sigma^2$. It can subtract the leading term of
# {eq}`bias-expansion` before it broadcasts. It lacks the clean $p$, but the noisy
# $\hat p = p(s + n)$ will do:
#
# $$
# \tilde G = \hat p - y - \sigma^2\, \hat p \odot (\|\hat p\|^2 - \hat p).
# $$ (bias-debias)
#
# On average, using $\hat p$ changes the correction by $O(\sigma^4)$. The bias thus falls from order
# $\sigma^2$ to $\sigma^4$, and the displacement from $\sigma^4$ to $\sigma^8$. The devices change
# nothing and no extra symbol is sent. This is `debias=True`, in `train` and in `Settings`.

# %%
noisy = learning.softmax(s + noise)
sent = noisy - 0.4 * noisy * (np.sum(noisy**2, axis=1, keepdims=True) - noisy)
print("no noise:      ", p.round(3))
print("mean, plain:   ", noisy.mean(axis=0).round(3))
print("mean, debiased:", sent.mean(axis=0).round(3))

# %% [markdown]
# These are the stored floors without and with the correction, under the same noise.

# %% tags=["hide-input"]
pairs = full.pivot(index="variance", columns="debias", values="simulated").dropna()
for variance, (before, after) in pairs.iterrows():
    print(f"σ² = {variance:<3g}  {before:.1e} → {after:.1e}, {before / after:.0f} times lower")

# %% [markdown]
# ### Where it stops helping
#
# The correction does nothing about jitter. At large noise it removes only a part of the bias, while its
# own variance grows without limit and makes training unsteady. That variance falls with $L$, so the
# turning point depends on the data. The live runs look for it, with the smallest of `train_sizes`.

# %%
tried = sorted(set(debias_variances))
runs = settle(smallest, tried * 2, debias=np.repeat([False, True], len(tried)))
before, after = theory.simulated_floors(runs).reshape(2, -1)
for variance, gain in zip(tried, before / after, strict=True):
    print(f"σ² = {variance:<6g} debiasing {'lowers' if gain > 1 else 'raises'} the final gap")

# %% tags=["hide-input"]
figure, (left, right) = plt.subplots(1, 2, figsize=(7, 3.3))
drawings.floor_plots.pair(left, tried, before, after)
drawings.floor_plots.pair(right, tried, *runs.test_accuracy.reshape(2, -1))
left.set(xscale="log", yscale="log", xlabel="Uplink σ²", ylabel="Floor of the gap")
right.set(xscale="log", xlabel="Uplink σ²", ylabel="Test accuracy")
left.legend()
caption(
    "Floor and accuracy with and without the correction, against the uplink's noise.",
    f"{live_label}, L = {min(datasets):,}, T = {rounds:,}.",
)

# %% [markdown]
# ### What it saves in fronthaul
#
# A central server that tolerates more quantisation noise needs less capacity. These stored runs repeat
# the paper's Fig. 5 for the joint design, on one network.

# %% tags=["hide-input"]
table, used = studies.stored("bias_capacity"), studies.STUDIES["bias_capacity"].settings
without, with_debias = table[~table.debias], table[table.debias]
most, target = without.capacity_mbps.iloc[-1], without.gap.iloc[-1]
enough = np.interp(-np.log(target), -np.log(with_debias.gap.cummin()), with_debias.capacity_mbps)

figure, (left, right) = plt.subplots(1, 2, figsize=(7, 3.3))
drawings.floor_plots.pair(left, without.capacity_mbps, without.gap, with_debias.gap)
drawings.floor_plots.pair(
    right, without.capacity_mbps, without.test_accuracy, with_debias.test_accuracy
)
left.annotate("", (enough, target), (most, target), arrowprops={"arrowstyle": "->"})
left.set(yscale="log", xlabel="Fronthaul capacity (Mbps)", ylabel="Gap after the last round")
right.set(xlabel="Fronthaul capacity (Mbps)", ylabel="Test accuracy")
left.legend()
caption(
    "Gap and accuracy against the capacity, with and without the correction. The arrow is the "
    "capacity that the correction saves for the same gap.",
    f"{full_label}, step {used.learning_rate:g}, T = {used.rounds}, one network.",
)
report.offer_csv(table, "bias_capacity")

# %% tags=["remove-cell"]
glue("bias-most", most, "g")
glue("bias-enough", enough, ".0f")
glue("bias-accuracy-spread", 100 * np.ptp(table.test_accuracy), ".1f")

# %% [markdown]
# With the correction, about {glue:text}`bias-enough` Mbps reaches the gap that takes
# {glue:text}`bias-most` Mbps without it. The saving is large partly because the plain curve flattens, as
# receiver noise outweighs quantisation. The debiased curve flattens because training has not quite
# converged. Accuracy has little to gain: all these runs lie within {glue:text}`bias-accuracy-spread`
# points of each other (exercise 1).
#
# ## Exercises
#
# **1. What does the displaced model look like?** Compare $w_\sigma$ with $w^*$ for $\sigma^2 = 3$,
# in length and in direction. How much of the displacement can one scale factor undo?
#
# ```{admonition} Solution
# :class: dropdown
# The noise makes the model look less sure than it is, and training answers with larger weights.
# Evaluated without noise, the model is then overconfident for its $\lambda$. Scaling all weights
# alike changes the loss but never the top class, so that part of the displacement costs no
# accuracy.
# ```

# %% tags=["hide-cell"]
best = theory.optimum(smallest, regularization)
center = theory.smoothed_optimum(smallest, regularization, 3, best=best).weights
lengths = np.linalg.norm(center), np.linalg.norm(best.weights)
cosine = np.sum(center * best.weights) / np.prod(lengths)
print(f"length ratio {lengths[0] / lengths[1]:.2f}, cosine {cosine:.3f}")

scaled = np.linspace(1, 0.5, 51)[:, None, None] * center
gaps = (
    learning.loss(scaled, smallest.train_features, smallest.train_labels, regularization)
    - best.loss
)
print(f"gap {gaps[0]:.1e}, and {gaps.min():.1e} after the best scaling")

# %% [markdown]
# **2. Try a shorter step.** The usual way to lower a floor is to shorten the step. Use
# {eq}`bias-floor` to see what a tenth of the step buys at $\sigma^2 = 0.01$ and at $\sigma^2 = 1$.
#
# ```{admonition} Solution
# :class: dropdown
# The step appears only in the jitter. It helps while $\sigma^2$ is small enough for the jitter to
# matter. Beyond that, training takes ten times as long to reach the same displaced model.
# ```

# %% tags=["hide-cell"]
step = theory.constants(smallest, regularization).step
for variance in (0.01, 1):
    long, short = (
        theory.predict_floor(smallest, regularization, variance, step=length, best=best).total
        for length in (step, step / 10)
    )
    print(f"σ² = {variance:g}: the floor falls from {long:.1e} to {short:.1e}")

# %% [markdown]
# **3. The mean without sampling.** {eq}`bias-mean` is an integral over $R$ dimensions. Reduce it to
# one. Hint: if $g_1, \dots, g_R$ are independent standard Gumbel variables, then $p_r(s)$ is the
# probability that $s_r + g_r$ is the largest of the $s_j + g_j$.
#
# ````{admonition} Solution
# :class: dropdown
# With noise, $\bar p_r$ is the probability that $s_r + g_r + n_r$ is the largest. The sums
# $g_j + n_j$ are independent and share one distribution function $H$. Condition on the winner's
# value $z$:
#
# $$
# \bar p_r = \int H'(z - s_r) \prod_{j \ne r} H(z - s_j)\, dz .
# $$
#
# `smoothed_softmax` tabulates $H$ once per variance. The cell below checks the first sentence.
# ````

# %% tags=["hide-cell"]
gumbel = np.random.default_rng([seed, 1]).gumbel(size=noise.shape)
wins = np.bincount(np.argmax(s + gumbel + noise, axis=1)) / len(noise)
print("share of wins:", wins.round(3))
print("exact mean:   ", theory.smoothed_softmax([s], 0.4).probabilities[0].round(3))
