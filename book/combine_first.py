# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [channel]
#     quick: capacity_mbps=6 servers=2 devices=3
# ---

# %% [markdown]
# # Combine first, then compress
#
# The central server needs one real number per channel use: the sum of the devices' scores. The
# paper's edge servers {cite}`shi2024vertical` send it a complex number for every antenna, and it
# reduces them all to that one. But a beamformer is a sum over servers, so each server can apply its
# own part first and forward a single real number.
#
# This scheme is not in the paper. It needs far fewer fronthaul bits for the same noise:
# the joint design needs {glue:text}`combine_times_joint` times as many, and the strongest rival that
# we know {glue:text}`combine_times_non_diagonal_actual` times. If the aim is only a low training loss,
# scaling the devices' signals up to the power limit is the simpler remedy.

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
# $\mathbf m_n$ of the beamformer, receives $\mathbf y_n$, and forwards
# $r_n = \operatorname{Re}(\mathbf m_n^\mathsf{H} \mathbf y_n)$. The central server sums these and
# divides by $\sqrt\eta$. With independent signals of unit power, $r_n$ has the variance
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
# bits. One search for $\mu$ makes them sum to $C$. With `fronthaul="equal_share"` each has $C/N$.
#
# **The beamformer** must hear the weakest device and keep the $v_n$ small. The solver alternates
# {eq}`combine-bits` with the search of {doc}`solver`. When bits are scarce it pays to silence most
# servers, so it searches within several promising subsets of them. The result is a local optimum.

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
# The lower bound of {doc}`solver` holds for every design under the paper's rate (9). Combine first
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


def draw_noise(table):
    _, ax = plt.subplots()
    for name, look in looks.items():
        quartiles = table.groupby("capacity_mbps")[name].quantile([0.25, 0.5, 0.75]).unstack()
        ax.loglog(quartiles[0.5], **look)
        if name != "bound":
            shade = {"color": look["color"], "alpha": 0.1, "linewidth": 0}
            ax.fill_between(quartiles.index, quartiles[0.25], quartiles[0.75], **shade)
    ax.set_xticks(quartiles.index, [f"{mbps:g}" for mbps in quartiles.index])
    ax.set_xticks([], minor=True)
    ax.set(xlabel="Fronthaul capacity (Mbps)", ylabel="Uplink noise variance")
    ax.legend()


if is_rerun():
    live = pd.DataFrame(map(noise_at, sorted({capacity_mbps, *noise.capacity_mbps})))
    draw_noise(live)
    caption(
        "Uplink noise against the capacity, for the joint design and combine first.",
        "Live: one fading draw, from this page's parameters.",
    )
    report.offer_csv(live, "combine_first_noise_live")

# %% tags=["hide-input"]
draw_noise(noise)
caption(
    "Uplink noise against the capacity, for the joint design and combine first. With ample "
    "capacity both leave the same noise. The further left a scheme gets there, the fewer bits it "
    "needs.",
    origin("combine_first_noise", networks) + " Lines are medians; bands span the quartiles.",
)
report.offer_csv(noise, "combine_first_noise")

# %% tags=["remove-cell"]
glue("combine_draws", networks)
scarce = noise[noise.capacity_mbps == 10]
glue("combine_below_bound", int((scarce["combine_first"] < scarce.bound).sum()))
glue("combine_active", scarce.active_servers.median(), "g")

# %% [markdown]
# The *noise floor* is the variance at infinite capacity, where the two schemes are the same design. At
# 10 Mbps, combine first lies below the bound in {glue:text}`combine_below_bound` of the
# {glue:text}`combine_draws` stored networks, so no better solver for the paper's problem could match it
# there. It then uses a median of {glue:text}`combine_active` servers.
#
## A stronger rival
#
# The joint design has two handicaps that can be removed within the paper's model of compression.
#
# **Its $\mathbf Q$ is diagonal.** Let each server choose any covariance $\mathbf Q_n$. The estimate sees
# that matrix only through $d_n = \mathbf m_n^\mathsf{H} \mathbf Q_n \mathbf m_n$. By Cauchy-Schwarz,
#
# $$
# \mathbf Q_n^{-1} \succeq \mathbf m_n \mathbf m_n^\mathsf{H} / d_n.
# $$ (combine-rank-one)
#
# The rate grows with $\mathbf Q_n^{-1}$, so equality is best: the server describes the complex number
# $\mathbf m_n^\mathsf{H} \mathbf y_n$ and nothing else. That is already a form of combining first. Unlike
# ours, it forwards the imaginary part too, and uses what the servers hear in common.
#
# **Its rate assumes full power.** The paper's (9) counts bits as if every device sent at full power, but
# only the weakest does. Combine first is charged the actual powers $|b_k|^2$, so its rival should be too.
#
# The rival below optimises the beamformer and the $d_n$ together, always under the network-wide rate.

# %%
starts = [joint.beamformer, design.beamformer]
for actual_power, charged in ((False, "full power"), (True, "actual power")):
    rival = non_diagonal.design_non_diagonal(
        channels, starts, capacity=settings.capacity_bits, actual_power=actual_power, **limits
    )
    print(f"non-diagonal, {charged:12}  variance {rival.noise_variance:.2g}")

# %% [markdown]
# The stored study gives the rival more starts: the beamformers of both other schemes, the one for
# infinite capacity, its own at the next lower capacity, and four random ones.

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
report.offer_csv(gains.rename_axis("capacity_mbps").reset_index(), "combine_first_gains_db")

# %% tags=["remove-cell"]
glue("combine_gain", gains.loc["45"].sum(), ".1f")
glue("combine_gain_sum", gains.loc["45", "Combining"], ".1f")

# %% [markdown]
# At 45 Mbps, only {glue:text}`combine_gain_sum` dB of a gain of {glue:text}`combine_gain` dB comes from
# combining. The split depends on the order of the steps. The first has no full search of its own, so its
# share is a lower estimate.
#
# ## Real quantisers
#
# A footnote in the paper extends its results to uniform scalar quantisers, so we build one. The sender
# adds a random offset and rounds to a grid of step $\Delta$, and the receiver subtracts the offset. This
# *subtractive dither* leaves an independent error of variance $\Delta^2/12$, so $\Delta = \sqrt{12 D_n}$
# gives the noise that the design expects.
#
# We count the entropy of each number's indices, which a good code approaches. For a Gaussian input and a
# fine grid it exceeds the model's rate by $\tfrac12 \log_2 (\pi e / 6) \approx 0.25$ bit, a result of Gish
# and Pierce. Above some 10 bits a number, the simulated channel uses are too few to fill the histogram,
# and the count below is too low.

# %%
rounded = radio.send_uplink(signals, *link, generator=generator, quantizer="uniform", **limits)
error = np.mean((rounded.estimate - signals.sum(axis=0)) ** 2)
print(f"measured over predicted: error {error / design.noise_variance:.2f}")
print("extra bits", (rounded.bits - radio.combined_bits(*link, **limits)[v > 0]).round(2))

# %% [markdown]
# Real signals are neither independent nor of unit power. The stored runs send the devices' scores for
# {glue:text}`combine_images` images after {glue:text}`combine_rounds` error-free rounds, both unscaled and
# with [measured power](glossary). The formulas for the rate are then rough guides: with measured power,
# a joint design for 180 Mbps needs {glue:text}`combine_needs_joint` Mbps.
#
# So we compare at equal *counted* bits. Each scheme is designed for six capacities, from 0.7 to 5 times the
# budget. A design's steps are scaled until the entropies sum to the budget, and the least noisy is sent.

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
designed = as_designed.groupby(["signal_power", "scheme", "capacity_mbps"]).bits.median()
glue("combine_needs_joint", designed["measured", "joint", 180], ".0f")
glue("combine_real_trials", len(facts))
scaled = real[real.signal_power == "measured"]
glue("combine_real_wins", studies.combining.paired(scaled, "predicted", 35, 180).wins)

# %% [markdown]
# ## How many bits are saved
#
# Near the noise floor, a small change in the noise takes a large change in the capacity. So we fix a
# target above each network's floor, scale the quantisation noise of each stored design until it meets
# that target, and take each scheme's cheapest design. With real quantisers we count the entropies, for
# the scores of {glue:text}`combine_saving_images` images. The two non-diagonal rivals then become one,
# which may also use the beamformers of combine first.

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
for rival in ("joint", "non_diagonal_actual"):
    glue(f"combine_times_{rival}", studies.savings.saving(needs, rival, "model", 1).median(), ".1f")
glue("combine_saving_images", studies.STUDIES["combine_first_savings"].measure.plan["samples"], ",")
factors = studies.savings.saving(needs, "non_diagonal_actual", "model", 1)
glue("combine_saving_least", factors.min(), ".1f")
glue("combine_saving_most", factors.max(), ".1f")

# %% [markdown]
# The factors at the top of this page are the model's, for 1 dB. Over the networks, that of the strongest
# rival ranges from {glue:text}`combine_saving_least` to {glue:text}`combine_saving_most`. A factor near 2
# is to be expected, since that rival forwards two real numbers for each of ours.
#
# With real quantisers, each number has a code of its own. One code for all, which the paper's rate
# assumes, would probably save more for the rivals. No design is optimised for the real signals.
#
# ## Learning
#
# These stored runs have the paper's scale, and the same capacity on both links.
# {glue:text}`combine_training` The median difference in loss is {glue:text}`combine_gap` (95% interval
# {glue:text}`combine_gap_low` to {glue:text}`combine_gap_high`).
#
# That does not show a fourfold saving. The rival here is the weaker one, and both schemes are close to the
# noise floor. With real quantisers and measured power, combine first on 35 Mbps is less noisy than the
# joint design on 180 Mbps in only {glue:text}`combine_real_wins` of {glue:text}`combine_real_trials`
# networks.
#
# The rest of this section shows [side studies](glossary).

# %% tags=["remove-cell"]
full = pd.concat([studies.stored("combine_first"), studies.stored("combine_first_rival")])
gap = studies.combining.paired(full, "train_loss", 45, 180)
glue("combine_training", studies.combining.training_result())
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
# **The simpler remedy.** The correction of {doc}`bias` and measured power also reduce the harm that noise
# does. The table gives the median [excess loss](glossary) with each, in percent.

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

# %% [markdown]
# Scaling the signals gains more than combining first, and needs only one shared number a round, so do it
# first. Combining then has little left to gain in training. Some entries are negative, because
# [noise can lower the loss](noise-lowers-loss).
#
# **More antennas** cost the joint design bits, since each must be forwarded. A server that combines
# first still forwards one number. The stored runs have 45 Mbps.

# %% tags=["hide-input"]
by_antennas = report.show_stored(
    "combine_first_antennas",
    ["excess_loss", "uplink_variance"],
    caption="Loss and uplink noise against the antennas per server, at a fixed capacity. Combine "
    "first turns more antennas into less noise; the joint design gains less from them.",
)

# %% [markdown]
# ## What it costs, and where it loses
#
# - **Servers must learn their weights**, $M$ complex numbers for each fading draw. That is little beside
#   the $LR$ channel uses of a round, and we do not count it.
# - **Servers compute**, $2M$ real multiplications for each channel use.
# - **The central server gets only the sum.** It cannot try another beamformer afterwards, and pilots must
#   still reach it antenna by antenna.
# - **What servers hear in common is not used.** With few devices and many single antennas side by side,
#   there is nothing to combine and much in common, and the joint design wins:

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
# Filtering at the radio head before compression is well known. Liu and Zhang {cite}`liu2015optimized`
# reduce each radio head's signal to fewer dimensions before they quantise it. Bashar and others
# {cite}`bashar2019maxmin` forward weighted signals in cell-free massive MIMO. Chen, Björnson and Fischione
# {cite}`chen2024over` compare local and central combining for over-the-air computation. We know these works
# from their abstracts. This page applies the idea to the paper's problem, and chooses the filters and the
# bits together.
#
## Exercises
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
