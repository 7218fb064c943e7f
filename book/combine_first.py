# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [channel]
#     quick: servers=2 devices=3 capacity_mbps=6
# ---

# %% [markdown]
# # Combine first, then compress
#
# The central server needs one real number per channel use: the sum of the devices' scores. The
# paper's edge servers {cite}`shi2024vertical` send it a complex number for every antenna, and it
# reduces them all to that one. But a beamformer is a sum over servers, so each server can apply its
# own part first and forward a single real number.
#
# This scheme is not in the paper. We derive it, and measure how many bits it saves against the
# joint design and against the strongest rival that we know:
#
# > {glue:text}`combine_headline`
#
# If the aim is only a low training loss, there is a simpler remedy, which needs no change at the
# servers: scale the devices' signals up to the power limit.

# %% tags=["parameters"]
capacity_mbps = 20.0  # total fronthaul capacity in the live examples (Mbps), finite
uplink_power_dbm = 23.0  # power per device (dBm)
fronthaul = "joint"  # how bits are counted: joint, per_server or equal_share
servers = 8  # edge servers
antennas = 2  # antennas per server
devices = 49  # devices
seed = 0  # root of every random stream

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import brentq

from vflcran_book import studies
from vflcran_book.notebook import caption, glue, is_rerun, report, start
from vflcran_lib import Settings, design_uplink, experiments, plots, radio
from vflcran_lib.design import bounds, non_diagonal

settings = start("combine_first", globals())


def origin(name, networks):
    unused = ("rounds", "dataset", "train_size", "capacity_mbps", "downlink_power_dbm")
    described = experiments.describe(studies.STUDIES[name].settings, unused)
    return f"Stored with the book: {networks} networks with one fading draw each; {described}."


# %% [markdown]
# ## The scheme
#
# Nothing changes for the devices. Device $k$ sends $b_k s_k$ with the zero-forcing scalar
# $b_k = \sqrt\eta / \mathbf m^\mathsf{H} \mathbf h_k$, where
# $\eta = P_\mathrm{UL} \min_k |\mathbf m^\mathsf{H} \mathbf h_k|^2$. Server $n$ holds its part
# $\mathbf m_n$ of the beamformer and receives $\mathbf y_n$. It forms
#
# $$
# r_n = \operatorname{Re}(\mathbf m_n^\mathsf{H} \mathbf y_n),
# $$ (combine-number)
#
# and needs no other server's signal for that. The $r_n$ add up to
# $\operatorname{Re}(\mathbf m^\mathsf{H} \mathbf y)$, so the central server only sums them and
# divides by $\sqrt\eta$. With the paper's independent signals of unit power, $r_n$ has the variance
#
# $$
# v_n = \sum_k \operatorname{Re}(\mathbf m_n^\mathsf{H} \mathbf h_{k,n} b_k)^2
# + \tfrac12 \sigma_z^2 \|\mathbf m_n\|^2.
# $$ (combine-variance)
#
# We keep the paper's model of a quantiser: it adds independent Gaussian noise, here of variance
# $D_n$. Each server compresses on its own. The design problem is
#
# $$
# \begin{aligned}
# \min_{\mathbf m,\, D} \quad & \sigma_\mathrm{UL}^2
# = \frac{\tfrac12 \sigma_z^2 \|\mathbf m\|^2 + \sum_n D_n}{\eta} \\
# \text{s.t.} \quad & \sum_n \tfrac12 \log_2 (1 + v_n / D_n) \le C.
# \end{aligned}
# $$ (combine-problem)
#
# The estimate is still the true sum plus independent noise, so {doc}`theorem1` and {doc}`bias` apply
# as they stand. The downlink is the paper's joint design.
#
# **The bits.** For a fixed $\mathbf m$ the problem is convex in $\ln D_n$. At its optimum
# $D_n (1 + D_n / v_n)$ is the same on every server that is in use. Call that value $\mu$, and server
# $n$ gets
#
# $$
# C_n = \frac{1}{\ln 2} \operatorname{arsinh} \sqrt{\frac{v_n}{4 \mu}}
# $$ (combine-bits)
#
# bits. One search for $\mu$ makes them sum to $C$. With `fronthaul="equal_share"` each simply has
# $C/N$.
#
# **The beamformer** now has two jobs: to hear the weakest device, and to keep the $v_n$ small. The
# solver alternates {eq}`combine-bits` with the smoothed search of {doc}`uplink`. When bits are
# scarce it pays to silence most servers, and a local search seldom finds which. So the solver first
# picks promising subsets of the servers, by a rough estimate of the noise, and then searches within
# each. The result is a local optimum; {doc}`performance` says how far more starts improve on it.

# %%
channels = radio.draw_channels(radio.place_network(settings), "uplink")
limits = {"power": settings.uplink_watts, "noise": settings.noise_watts}
options = {"capacity": settings.capacity_bits, "fronthaul": fronthaul, **limits}

joint = design_uplink(channels, **options)
design = design_uplink(channels, scheme="combine_first", **options)
link = channels, design.beamformer, design.quantization
print(f"joint design   variance {joint.noise_variance:.2g}")
print(f"combine first  variance {design.noise_variance:.2g}")
print("bits by server", radio.combined_bits(*link, **limits).round(1))

# %% [markdown]
# Now send Gaussian signals through that design, antenna by antenna. The error should have the
# variance of {eq}`combine-problem`, and each forwarded number that of {eq}`combine-variance`.

# %%
generator = np.random.default_rng(seed)
signals = generator.normal(size=(devices, 50_000))
sent = radio.send_uplink(signals, *link, generator=generator, **limits)

v = radio.combined_variances(channels, design.beamformer, **limits)
error = np.mean((sent.estimate - signals.sum(axis=0)) ** 2)
print(f"measured over predicted: error {error / design.noise_variance:.2f}")
print("forwarded numbers", (np.mean(sent.forwarded**2, axis=1) / v[v > 0]).round(2))

# %% [markdown]
# ## Noise against capacity
#
# The lower bound of {doc}`uplink` holds for every design under the paper's rate (9). Combine first
# is not subject to that rate, so it can leave less noise than the bound.

# %% tags=["hide-input"]
noise = studies.stored("combine_first_noise")
networks = noise.trial.nunique()
looks = {name: plots.scheme_style(name) for name in ("joint", "combine_first")}
looks["bound"] = {"label": "Lower bound on the joint design", "color": plots.BLACK}
looks["bound"] |= {"marker": "x", "linestyle": ":"}


def noise_at(mbps):
    """Return the variances that the figure shows, on this page's fading draw."""
    at_capacity = options | {"capacity": mbps / settings.bandwidth_mhz}
    row = {"capacity_mbps": mbps, "bound": bounds.uplink_bound(channels, **at_capacity)}
    for scheme in ("joint", "combine_first"):
        row[scheme] = design_uplink(channels, scheme=scheme, **at_capacity).noise_variance
    return row


_, ax = plt.subplots()
for name, look in looks.items():
    quartiles = noise.groupby("capacity_mbps")[name].quantile([0.25, 0.5, 0.75]).unstack()
    pale = {"alpha": 0.3, "label": f"Stored: {look['label']}"} if is_rerun() else {}
    ax.loglog(quartiles[0.5], **look | pale)
    if name != "bound":
        shade = {"color": look["color"], "alpha": 0.1, "linewidth": 0}
        ax.fill_between(quartiles.index, quartiles[0.25], quartiles[0.75], **shade)
source = origin("combine_first_noise", networks) + " Lines are medians; bands span the quartiles."
if is_rerun():
    live = pd.DataFrame(map(noise_at, sorted({capacity_mbps, *quartiles.index})))
    for name, look in looks.items():
        ax.loglog(live.capacity_mbps, live[name], **look)
    source = f"Live, in full colour: one fading draw, from this page's parameters. {source}"
ticks = list(quartiles.index)
if is_rerun() and not ticks[0] <= capacity_mbps <= ticks[-1]:
    ticks.append(capacity_mbps)
ax.set_xticks(ticks, [f"{mbps:g}" for mbps in ticks])
ax.set_xticks([], minor=True)
ax.set(xlabel="Fronthaul capacity (Mbps)", ylabel="Uplink noise variance")
ax.legend()
caption(
    "Uplink noise against the capacity, for the joint design and combine first. With ample "
    "capacity both leave the same noise. The further left a scheme gets there, the fewer bits it "
    "needs.",
    source,
)
report.offer_csv(noise, "combine_first_noise")
if is_rerun():
    report.offer_csv(live, "combine_first_noise_live")
    book = studies.STUDIES["combine_first_noise"].settings
    yours = settings.replace(trials=1, dataset=book.dataset, capacity_mbps=book.capacity_mbps)
    report.show_differences(yours, book)

# %% tags=["remove-cell"]
glue("combine_draws", networks)
for mbps in (10, 20, 45):
    rows = noise[noise.capacity_mbps == mbps]
    glue(f"combine_below_bound_{mbps}", int((rows["combine_first"] < rows.bound).sum()))
    glue(f"combine_active_{mbps}", rows.active_servers.median(), "g")

# %% [markdown]
# The *noise floor* is the variance at infinite capacity, where only the receivers' own noise is left
# and the two schemes are the same design. In the stored networks, combine first uses a median of
# {glue:text}`combine_active_10` servers at 10 Mbps, {glue:text}`combine_active_20` at 20 and
# {glue:text}`combine_active_45` at 45.
#
# It lies below the bound in {glue:text}`combine_below_bound_10` of the {glue:text}`combine_draws`
# networks at 10 Mbps, and in {glue:text}`combine_below_bound_20` at 20 Mbps. There, no better solver
# for the paper's problem could match it.
#
# ## A stronger rival
#
# The joint design has two handicaps that are easy to remove without leaving the paper's model of
# compression.
#
# **Its $\mathbf Q$ is diagonal.** Let each server choose any covariance $\mathbf Q_n$ instead. The
# estimate sees that matrix only through $d_n = \mathbf m_n^\mathsf{H} \mathbf Q_n \mathbf m_n$. By
# the Cauchy-Schwarz inequality,
#
# $$
# \mathbf Q_n^{-1} \succeq \mathbf m_n \mathbf m_n^\mathsf{H} / d_n.
# $$ (combine-rank-one)
#
# The rate grows with $\mathbf Q_n^{-1}$, so equality is best. The optimal $\mathbf Q_n^{-1}$ thus
# has rank one: the server describes the complex number $\mathbf m_n^\mathsf{H} \mathbf y_n$ and
# nothing else. That is already a form of combining first. It differs from ours in two ways. It also
# forwards the imaginary part, and it keeps the paper's network-wide compression, which uses what
# the servers hear in common.
#
# **Its rate assumes full power.** The paper's (9) starts from the true rate, and then bounds it as
# if every device sent at full power. Under zero-forcing only the weakest does. The rate of combine
# first uses the actual powers $|b_k|^2$ in {eq}`combine-variance`, so its rival's should too.
#
# `design_non_diagonal` optimises the beamformer and the $d_n$ together, from the starts that it is
# given. It always uses the network-wide rate, whatever `fronthaul` says.

# %%
starts = [joint.beamformer, design.beamformer]
for actual_power, charged in ((False, "full power"), (True, "actual power")):
    rival = non_diagonal.design_non_diagonal(
        channels, starts, capacity=settings.capacity_bits, actual_power=actual_power, **limits
    )
    print(f"non-diagonal, {charged:12}  variance {rival.noise_variance:.2g}")

# %% [markdown]
# In the stored study the rival has more starts: the beamformers of both other schemes, the one for
# infinite capacity, its own at the next lower capacity, and four random ones. The other two schemes
# have their default search.

# %% tags=["hide-input"]
labels = {
    "joint": "Joint design",
    "non_diagonal": "Non-diagonal, full power",
    "non_diagonal_actual": "Non-diagonal, actual power",
    "combine_first": "Combine first",
}
styles = {name: plots.scheme_style(name) for name in ("joint", "combine_first")}
styles["non_diagonal"] = {"color": plots.SKY, "marker": "s", "linestyle": "--"}
styles["non_diagonal_actual"] = {"color": plots.BLACK, "marker": "D", "linestyle": "-."}

rivals = studies.stored("combine_first_savings")
above_floor = 10 * np.log10(rivals[list(labels)].div(rivals.floor, axis=0))
medians = above_floor.groupby(rivals.capacity_mbps).median()
_, ax = plt.subplots()
for name, label in labels.items():
    ax.semilogx(medians[name], **styles[name] | {"label": label})
ax.set_xticks(medians.index, [f"{mbps:g}" for mbps in medians.index])
ax.minorticks_off()
ax.set(xlabel="Fronthaul capacity (Mbps)", ylabel="Distance from the noise floor (dB)")
ax.legend()
caption(
    "Uplink noise against the capacity, for combine first and its rivals. The horizontal distance "
    "between two curves is the saving in bits.",
    origin("combine_first_savings", rivals.trial.nunique()) + " Lines are medians.",
)
report.offer_csv(rivals, "combine_first_savings")

# %% [markdown]
# ## Where the gain comes from
#
# Three things differ from the paper's design, and only the last is combining. We add them one at a
# time.
#
# 1. **Actual power.** The rate counts each device's power as $|b_k|^2$, with $\mathbf Q$ still
#    diagonal. This changes the bookkeeping and no hardware.
# 2. **A real number.** Each antenna turns its signal by the phase of its weight and forwards the real
#    part. This step also gives up network-wide compression, which costs some bits.
# 3. **Combining.** Each server adds its antennas' numbers before it quantises.

# %% tags=["hide-input"]
stages = ["joint", "actual_power", "real_parts", "combine_first"]
decibels = (10 * np.log10(noise[stages])).groupby(noise.capacity_mbps).mean()
gains = -decibels.diff(axis=1).iloc[:, 1:].rename(index="{:g}".format)
gains.columns = ["Actual power", "A real number", "Combining"]
ax = gains.plot.bar(stacked=True, rot=0, color=[plots.BLUE, plots.SKY, plots.RED], edgecolor="w")
ax.set(xlabel="Fronthaul capacity (Mbps)", ylabel="Mean gain over the joint design (dB)")
caption(
    "The gain over the joint design at each capacity, split into the three steps. Only the top part "
    "of a bar is due to combining.",
    origin("combine_first_noise", networks),
)

# %% tags=["remove-cell"]
for mbps in ("20", "45"):
    for name, gain in zip(("power", "real", "sum"), gains.loc[mbps], strict=True):
        glue(f"combine_gain_{name}_{mbps}", gain, ".1f")
    glue(f"combine_gain_{mbps}", gains.loc[mbps].sum(), ".1f")

# %% [markdown]
# At 45 Mbps, combine first leaves {glue:text}`combine_gain_45` dB less noise than the joint design.
# Only {glue:text}`combine_gain_sum_45` dB of that comes from combining. The actual power gives
# {glue:text}`combine_gain_power_45` dB, which needs no change to the paper's architecture, and the real
# number {glue:text}`combine_gain_real_45` dB. At 20 Mbps the total is {glue:text}`combine_gain_20` dB:
# {glue:text}`combine_gain_power_20` from the actual power, {glue:text}`combine_gain_real_20` from the
# real number and {glue:text}`combine_gain_sum_20` from combining.
#
# The split depends on the order of the steps. The first step has no full search of its own. It only
# improves the best beamformer that any other design has on that fading draw. Its share is therefore
# a lower estimate.
#
# ## Real quantisers
#
# A footnote in the paper says that its results extend to uniform
# scalar quantisers, so we build one. The sender adds a random offset and rounds to a grid of step
# $\Delta$. The receiver knows the offset and subtracts it. This *subtractive dither* leaves an
# error of variance $\Delta^2/12$ that is independent of the input, so $\Delta = \sqrt{12 D_n}$
# leaves the noise that the design expects.
#
# The price is in bits. We count the entropy of each number's indices, which a good code approaches.
# For a Gaussian input and a fine grid it exceeds the model's rate by
# $\tfrac12 \log_2 (\pi e / 6) \approx 0.25$ bit. The tests check our quantiser against that value,
# due to Gish and Pierce, and without dither against Max's table of the best uniform quantisers. We know
# both from secondary sources. Above some 10 bits a number the count below is too low, because the
# simulated channel uses are then too few to fill the histogram.

# %%
rounded = radio.send_uplink(signals, *link, generator=generator, quantizer="uniform", **limits)
error = np.mean((rounded.estimate - signals.sum(axis=0)) ** 2)
print(f"measured over predicted: error {error / design.noise_variance:.2f}")
print("extra bits", (rounded.bits - radio.combined_bits(*link, **limits)[v > 0]).round(2))

# %% [markdown]
# Real signals are neither independent nor of unit power. We take the devices' scores for
# {glue:text}`combine_images` images after {glue:text}`combine_rounds` error-free rounds on the full
# data. A device's mean square is then {glue:text}`combine_mean_power` on average, and that of the
# sum is {glue:text}`combine_coherence` times what independent signals would give. We send the
# scores unscaled (*unit power*), and also scaled so that the strongest meets the power limit
# (*measured power*). The formulas for the rate are then only rough guides. With measured power, a
# joint design for 180 Mbps needs {glue:text}`combine_needs_joint` Mbps, and combine first for 55
# Mbps needs {glue:text}`combine_needs_combine_first`.
#
# So we compare at equal *counted* bits, and treat both schemes alike. Each is designed for six
# capacities, from 0.7 to 5 times the budget. A design's steps are scaled together until the
# entropies sum to the budget, and the design with the least noise is sent.

# %% tags=["hide-input"]
real, as_designed, facts = (
    studies.stored("combine_first_quantizers", table=name)
    for name in ("runs", "as_designed", "facts")
)
figure, axes = plt.subplots(1, 2, sharey=True)
titles = {"unit": "Unit power", "measured": "Measured power"}
for ax, (power, title) in zip(axes, titles.items(), strict=True):
    for scheme, rows in real[real.signal_power == power].groupby("scheme", sort=False):
        ax.plot(rows.groupby("capacity_mbps")["variance"].median(), **plots.scheme_style(scheme))
    floor = facts.unlimited_variance.median()
    ax.axhline(floor, color=plots.GREY, linestyle=":", label="Infinite capacity")
    ax.set(title=title, xlabel="Counted fronthaul bits (Mbps)")
axes[0].set(ylabel="Uplink noise variance", ylim=(0, None))
axes[0].legend()
caption(
    "Uplink noise against counted bits, with real signals and real quantisers. Compare the "
    "capacities at which the two schemes reach the same noise.",
    origin("combine_first_quantizers", len(facts)) + " Lines are medians.",
)
report.offer_csv(real, "combine_first_quantizers")

# %% tags=["remove-cell"]
quantizer_study = studies.STUDIES["combine_first_quantizers"]
glue("combine_images", quantizer_study.measure.plan["samples"], ",")
glue("combine_rounds", quantizer_study.settings.rounds)
signal = facts.iloc[0]
glue("combine_mean_power", report.rounded(signal.mean_power))
glue(
    "combine_coherence",
    report.rounded(signal.sum_power / (quantizer_study.settings.devices * signal.mean_power)),
)
designed = as_designed.groupby(["signal_power", "scheme", "capacity_mbps"]).bits.median()
for scheme, mbps in (("joint", 180), ("combine_first", 55)):
    glue(f"combine_needs_{scheme}", designed["measured", scheme, mbps], ".0f")
glue("combine_real_trials", len(facts))
scaled = real[real.signal_power == "measured"]
for mbps in (35, 55):
    glue(f"combine_real_wins_{mbps}", studies.combining.paired(scaled, "predicted", mbps, 180).wins)

# %% [markdown]
# ## How many bits are saved
#
# All curves end at the same noise floor, where a small change in the noise takes a large change in
# the capacity. So we fix a target some way above each network's noise floor, and ask how many bits
# each scheme needs to reach it. We take each scheme's designs for all the capacities in the figure
# of the rivals. We scale each design's quantisation noise until it leaves exactly the target, and
# take the design that then needs the fewest bits.
#
# With the model's quantisers, each scheme's bits follow from its own rate. With real ones we count
# the entropies, for the scores of {glue:text}`combine_saving_images` images. Counted bits depend on
# the actual powers alone, so the two non-diagonal rivals become one. It may also use the
# beamformers of combine first.

# %% tags=["hide-input"]
needs = studies.stored("combine_first_savings", table="needs")
kinds = {
    "model": "The model",
    "measured": "Real quantisers, measured power",
    "unit": "Real quantisers, unit power",
}
print("Median Mbps needed; in brackets, the median factor over combine first")
for kind, title in kinds.items():
    cells = {}
    for (margin, name), rows in needs[needs.signals == kind].groupby(["margin_db", "scheme"]):
        factor = studies.savings.saving(needs, name, kind, margin).median()
        mbps = rows.needed_mbps.fillna(np.inf).median()
        cells.setdefault(f"floor + {margin:g} dB", {})[name] = f"{mbps:.0f} ({factor:.1f})"
    table = pd.DataFrame(cells).reindex(list(labels)).dropna().rename(index=labels)
    print(f"\n{title}\n{table.to_string()}")
report.offer_csv(needs, "combine_first_needs")

# %% tags=["remove-cell"]
glue("combine_headline", studies.combining.headline())
glue("combine_saving_images", studies.STUDIES["combine_first_savings"].measure.plan["samples"], ",")
factors = studies.savings.saving(needs, "non_diagonal_actual", "model", 1)
glue("combine_saving_least", factors.min(), ".1f")
glue("combine_saving_most", factors.max(), ".1f")

# %% [markdown]
# The result at the top of this page is the column for 1 dB. Under the model, the factor of the
# strongest rival ranges from {glue:text}`combine_saving_least` to {glue:text}`combine_saving_most`
# over the networks. A factor near 2 is what one would expect, since that rival forwards two real
# numbers for each of ours.
#
# With real quantisers, each number has a code of its own. One code for all numbers together, which the
# paper's rate assumes, would save bits for every scheme, and probably more for the rivals. All the
# designs are local optima, and none is optimised for the real signals.
#
# ## Learning
#
# At the paper's scale, with new channels in every round, we train with combine first on 45 Mbps and
# with the joint design on 180 Mbps, where the paper's Fig. 5 has levelled off. Both see the same
# networks, channels and noise, and the 45 Mbps hold for the downlink too.
#
# > {glue:text}`combine_training`
#
# The median difference in loss, combine first minus the joint design, is {glue:text}`combine_gap`
# (95% interval {glue:text}`combine_gap_low` to {glue:text}`combine_gap_high`). So the losses match,
# and only the capacity differs. This does not show a fourfold saving:
#
# - The rival here is the joint design, and not the stronger one.
# - Both schemes are close to the noise floor. Combine first has a median of only
#   {glue:text}`combine_less_noise`% less noise.
# - The quantisers are the model's. With real ones and measured power, combine first has less noise than
#   the joint design on 180 Mbps in {glue:text}`combine_real_wins_35` of
#   {glue:text}`combine_real_trials` networks on 35 Mbps, and in {glue:text}`combine_real_wins_55` on
#   55 Mbps.
#
# The rest of this section shows [side studies](glossary) on the small data set. The next caption
# gives their size.

# %% tags=["remove-cell"]
full = pd.concat([studies.stored("combine_first"), studies.stored("combine_first_rival")])
gap = studies.combining.paired(full, "train_loss", 45, 180)
glue("combine_training", studies.combining.training_result())
logs = full[full.scheme != "error_free"].eval("log_variance = log(uplink_variance)")
log_ratio = studies.combining.paired(logs, "log_variance", 45, 180).median
glue("combine_less_noise", -100 * np.expm1(log_ratio), ".0f")
for name, value in {"gap": gap.median, "gap_low": gap.low, "gap_high": gap.high}.items():
    glue(f"combine_{name}", value, ".6f")

# %% tags=["hide-input"]
plain = report.show_stored(
    "combine_first_capacity",
    ["excess_loss", "test_accuracy"],
    caption="Loss and accuracy against the capacity, for the joint design and combine first. The "
    "fewer the bits, the wider the distance between them.",
)

# %% [markdown]
# **The simpler remedy.** Two choices elsewhere in the book reduce the harm that noise does: the
# correction of {doc}`bias`, and scaling the signals up to the power limit
# (`signal_power="measured"`). The table gives the median *excess loss* with each: the loss above
# the error-free run's, in percent.

# %% tags=["hide-input"]
variants = {
    "as in the paper": plain,
    "debiased": studies.stored("combine_first_debias"),
    "measured power": studies.stored("combine_first_measured"),
}
excess = {
    (variant, label): {
        f"{mbps} Mbps": report.rounded(
            report.median(table, "excess_loss", name, capacity_mbps=mbps)
        )
        for mbps in (20, 45, 180)
    }
    for variant, table in variants.items()
    for name, label in (("joint", "joint design"), ("combine_first", "combine first"))
}
print(pd.DataFrame(excess).T.to_string())

# %% tags=["remove-cell"]
for name, variant in zip(("plain", "debiased", "measured"), variants, strict=True):
    glue(f"combine_joint_{name}", excess[variant, "joint design"]["20 Mbps"])
    glue(f"combine_ours_{name}", excess[variant, "combine first"]["20 Mbps"])

# %% [markdown]
# At 20 Mbps the joint design ends {glue:text}`combine_joint_plain`% above the error-free loss.
# Combining first takes that to {glue:text}`combine_ours_plain`%. Scaling the signals, with the
# joint design unchanged, takes it to {glue:text}`combine_joint_measured`%, because the scores are
# weak and the noise is small beside them once they are scaled up. Scaling needs only one shared
# number in each round, so do it first. Combining first then has little left to gain in training:
# the two together end at {glue:text}`combine_ours_measured`%. Debiased, the joint design ends at
# {glue:text}`combine_joint_debiased`% and combine first at {glue:text}`combine_ours_debiased`%.
# Some entries are negative, because [noise can lower the loss](noise-lowers-loss).
#
# **More antennas** cost the joint design bits, since each must be forwarded. A server that combines
# first still forwards one number. Here both schemes have 45 Mbps.

# %% tags=["hide-input"]
by_antennas = report.show_stored(
    "combine_first_antennas",
    ["excess_loss", "uplink_variance"],
    caption="Loss and uplink noise against the antennas per server, at a fixed capacity. Combine "
    "first turns more antennas into less noise; the joint design gains less from them.",
)

# %% tags=["remove-cell"]
for scheme in ("joint", "combine_first"):
    few, many = (report.median(by_antennas, "uplink_variance", scheme, antennas=m) for m in (2, 16))
    glue(f"combine_antennas_{scheme}", report.rounded(few / many))

# %% [markdown]
# From 2 to 16 antennas a server, the noise falls {glue:text}`combine_antennas_joint`-fold under the
# joint design, and {glue:text}`combine_antennas_combine_first`-fold under combine first.
#
# ## What it costs, and where it loses
#
# - **Servers must learn their weights.** For every fading draw the central server sends server $n$
#   its $M$ complex weights, on top of the step size that both architectures need. That is little
#   beside the $LR$ channel uses of a round, and we do not count it. But it must arrive before the
#   server can forward anything.
# - **Servers compute**, $2M$ real multiplications for each channel use.
# - **The central server gets the sum and nothing else.** It cannot try another beamformer
#   afterwards, and pilots must still reach it antenna by antenna.
# - **No use is made of what servers hear in common.** The paper's rate assumes network-wide
#   compression, which pays when many servers hear nearly the same thing. With few devices and many
#   single antennas side by side there is nothing to combine and much in common, and the joint
#   design wins. This example has fixed settings of its own:

# %%
# A toy network: one device, and many servers in one place.
crowd = Settings(devices=1, servers=32, antennas=1, placement="central", radius_m=300)
alike = radio.draw_channels(radio.place_network(crowd), "uplink")
units = {"power": crowd.uplink_watts, "noise": crowd.noise_watts, "capacity": 40}
ours, theirs = (design_uplink(alike, scheme=s, **units) for s in ("combine_first", "joint"))
print(f"combine first over the joint design: {ours.noise_variance / theirs.noise_variance:.1f}")

# %% [markdown]
# ## Who had the idea first
#
# Filtering at the radio head before compression is well known. We have read the abstracts of these
# works, and not their full texts.
#
# - Liu and Zhang {cite}`liu2015optimized`, whom the paper cites for its channel model, let each
#   radio head reduce its signal to fewer dimensions with a linear filter, and then quantise each
#   uniformly. Their central unit decodes every user.
# - In cell-free massive MIMO, Bashar and others {cite}`bashar2019maxmin` compare forwarding the
#   quantised signal with forwarding a quantised signal that the access point has already weighted.
# - Chen, Björnson and Fischione {cite}`chen2024over` compare local and central combining for
#   over-the-air computation in such networks.
#
# This page applies the idea to the paper's problem, where one real dimension is all that the
# central server needs, and chooses the filters and the bits together. We do not claim that nobody
# has done so.
#
# ## Exercises
#
# **1. The price of bits.** In {doc}`uplink`, halving the quantisation noise took $NM$ more bits.
# How many does it take here, with $\mathbf m$ fixed and all servers finely quantised?
#
# ```{admonition} Solution
# :class: dropdown
# Half a bit for each server in use, so at most $N/2$, whatever the number of antennas.
# ```

# %% tags=["hide-cell"]
fine, finer = (
    radio.combined_bits(channels, design.beamformer, v * share, **limits).sum()
    for share in (2e-6, 1e-6)
)
print(f"{finer - fine:.1f} more bits for {np.count_nonzero(v)} servers")

# %% [markdown]
# **2. Does the beamformer matter?** Take the beamformer that is best at infinite capacity, and give
# it the bits of {eq}`combine-bits`. How much noise does that leave?
#
# ```{admonition} Solution
# :class: dropdown
# With scarce bits and many servers, much more than our design. That beamformer listens to every
# server, and it lets the servers' shares of a strong device be large and cancel in the sum. Both
# cost nothing until the shares are quantised. With ample bits the difference vanishes.
# ```

# %% tags=["hide-cell"]
m = design_uplink(channels, capacity=np.inf, **limits).beamformer
powers = radio.combined_variances(channels, m, **limits)
nats = min(settings.capacity_bits, 100 * servers) * np.log(2)
amplitudes = np.sqrt(powers / powers.max())
level = brentq(lambda x: np.arcsinh(np.exp(x) * amplitudes).sum() - nats, -50, 300)
levels = powers / np.expm1(2 * np.arcsinh(np.exp(level) * amplitudes))
variance = radio.uplink_noise_variance(channels, m, levels, **limits)
print(f"variance {variance:.2g}, against {design.noise_variance:.2g}")

# %% [markdown]
# **3. Signals that agree.** {eq}`combine-variance` assumes independent signals. Let all devices
# send the *same* signal of unit power. What happens to the noise, and to the counted bits?
#
# ```{admonition} Solution
# :class: dropdown
# The noise stays, because the dithered error does not depend on the input. But amplitudes now add
# where powers did, which multiplies a server's variance by up to $K$. That is up to
# $\tfrac12 \log_2 K$ more bits for each server.
# ```

# %% tags=["hide-cell"]
same = np.tile(signals[0], (devices, 1))
agreed = radio.send_uplink(same, *link, generator=generator, quantizer="uniform", **limits)
error = np.mean((agreed.estimate - same.sum(axis=0)) ** 2)
print(f"measured over predicted: error {error / design.noise_variance:.2f}")
print(f"bits {agreed.bits.sum():.0f}, against {rounded.bits.sum():.0f} for independent signals")
