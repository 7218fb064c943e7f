# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [all]
#     varies: [servers, antennas, placement]
#     lists: {server_counts: servers}
#     quick: server_counts=1,2,4 rounds=6 trials=1 train_size=200 total_antennas=4 devices=4
# ---

# %% [markdown]
# # Cloud-RAN or massive MIMO
#
# Should the antennas stand on one base station in the middle of the cell, which the paper calls massive
# MIMO, or be spread over $N$ edge servers? The paper's Fig. 7 compares the two for 40 antennas and 20
# devices, with unlimited fronthaul. The paper also argues that with a limited fronthaul, an intermediate
# number of servers is best.

# %% tags=["parameters"]
server_counts = [1, 2, 4, 8, 40]  # edge servers that share the antennas
total_antennas = 40  # antennas in all
capacity_mbps = "inf"  # total fronthaul capacity (Mbps), or inf
dataset = "sample"  # fashion-mnist, mnist, sample or a path
rounds = 250  # training rounds
coherence_rounds = 25  # rounds per fading draw
trials = 2  # independent networks
devices = 20  # devices
radius_m = 800.0  # radius of the disc (m)
fronthaul = "joint"  # at a finite capacity: joint, per_server or equal_share
precision = "float32"  # of the trainer's products: float32, float64 or bfloat16
seed = 0  # root of every random stream

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import vflcran_lib as vfl
from vflcran_book import claims, drawings
from vflcran_book.notebook import caption, first_on_rerun, glue, report, start
from vflcran_lib import experiments, plots, radio

settings = start("massive_mimo", globals())

grid = experiments.as_grid(
    "massive_mimo", settings, servers=server_counts, total_antennas=total_antennas
)
your_run = first_on_rerun(
    report.show_live,
    grid,
    caption="Learning and noise against the number of edge servers, with this page's parameters. "
    "The dotted line is massive MIMO.",
)

# %% [markdown]
# ## At the paper's scale
#
# In the stored runs, the servers stand at random places, and the base station at the centre. Both use the
# [joint design](schemes). We read the paper's "circular area of 800 m" as the disc's radius.

# %% tags=["hide-input"]
stored = report.show_stored(
    "massive_mimo",
    ["train_loss", "test_accuracy"],
    caption="Training loss and test accuracy against the number of edge servers, as in the paper's "
    "Fig. 7. Each added server helps, but it takes several to beat massive MIMO's dotted line.",
)

# %% tags=["remove-cell"]
excess = report.median(stored, "excess_loss", placement="central")
glue("massive_mimo_central_excess", excess, ".1f")
central = report.median(stored, "uplink_variance", placement="central")
forty = report.median(stored, "uplink_variance", placement="random", servers=40)
glue("massive_mimo_gain", report.rounded(central / forty))

# %% [markdown]
# Two servers lose to massive MIMO, and eight or more beat it. They cannot beat it by much, since its loss
# lies only {glue:text}`massive_mimo_central_excess`% above the error-free one. The gain is clearer in the
# noise: forty servers divide the uplink variance by {glue:text}`massive_mimo_gain`.

# %% tags=["hide-input"]
panels = ["excess_loss", "uplink_variance"]
stored = report.show_stored(
    "massive_mimo",
    panels,
    caption="The same runs, by their loss above the error-free one and by their uplink's noise. "
    "The noise goes on falling where the loss no longer can.",
)

# %% [markdown]
# ## If 800 m is the diameter
#
# This stored [side study](glossary) halves the radius, which means 11 dB less noise everywhere. It trains
# on the small data set. All its losses lie within 1% of each other, so they neither confirm nor refute a
# claim. Noise this weak [can even lower the loss](noise-lowers-loss).

# %% tags=["hide-input"]
halved = report.show_stored(
    "massive_mimo_diameter",
    panels,
    caption="Loss and uplink noise in a disc of half the radius. The noise falls with the servers "
    "as before, but every loss is close to the error-free one.",
)

# %% [markdown]
# ## What the paper says, and what we find
#
# A difference counts if it exceeds 1% of the loss ({doc}`claims`). With 800 m as the radius, two servers
# lose by more than that. So the claim on two or more servers is false for two.

# %% tags=["hide-input"]
findings = claims.judge_store(source="Fig. 7")
report.show_findings(one for one in findings if one.claim.study == "massive_mimo")

# %% [markdown]
# ## Why two servers are not enough
#
# The noise of a sum over the air is set by the weakest device, the *straggler*. No device is further
# than one radius from the centre. A server at a random place can be almost two radii from a device,
# and with the paper's path loss, twice the distance costs 11 dB. Two random servers often stand on the
# same side of the disc, and each has only half the antennas. With more servers, the paper's mechanism
# wins: every device has one nearby.
#
# At unlimited capacity, the positions alone predict the noise.
# With $g_{nk}$ the path gain from device $k$ to server $n$,
# $\|\mathbf h_k\|^2$ is about $M \sum_n g_{nk}$. With many antennas the devices' channels are
# nearly orthogonal. The best beamformer is then $\mathbf m = \sum_k \mathbf h_k / \|\mathbf
# h_k\|^2$, which hears every device equally, and the paper's (11) becomes a sum that the stragglers
# dominate:
#
# $$
# \sigma_\mathrm{UL}^2 \approx \frac{\sigma_z^2}{2 P_\mathrm{UL}}
# \sum_{k=1}^K \frac{1}{M \sum_n g_{nk}}.
# $$ (massive-mimo-straggler)


# %%
def variances(point, networks=300):
    gains = np.array([radio.place_network(point, trial).gains for trial in range(networks)])
    weakness = np.sum(1 / (point.antennas * gains.sum(axis=1)), axis=1)
    return point.noise_watts / (2 * point.uplink_watts) * weakness


*spread, mast = grid.points()
counts = [point.servers for point in spread]
ratios = np.array([variances(point) for point in spread]) / variances(mast)
for number, row in zip(counts, ratios, strict=True):
    print(f"N = {number:2}: ahead of massive MIMO in {np.mean(row < 1):4.0%} of the networks")

# %% tags=["hide-input"]
order = np.argsort(counts)
low, middle, high = np.quantile(ratios[order], [0.1, 0.5, 0.9], axis=1)
figure, ax = plt.subplots(figsize=(6, 3.2))
ax.plot(sorted(counts), middle, "o-", color=plots.BLUE, label="Edge servers: median, 10% to 90%")
ax.fill_between(sorted(counts), low, high, color=plots.BLUE, alpha=0.15, linewidth=0)
ax.axhline(1, color=plots.RED, linestyle=":", label="Massive MIMO")
ax.set(xscale="log", yscale="log", xlabel="Edge servers N", ylabel="Variance ÷ massive MIMO's")
ax.set_xticks(counts, map(str, counts))
ax.minorticks_off()
ax.legend()
caption(
    "The predicted uplink noise at unlimited capacity, divided by massive MIMO's. Below the dotted "
    "line the edge servers win. The band shows how much depends on where they happen to stand.",
    f"Live: {ratios.shape[1]} networks; K = {devices}, {total_antennas} antennas in all.",
)
points = {"servers": sorted(counts), "p10": low, "median": middle, "p90": high}
report.offer_csv(pd.DataFrame(points), "massive_mimo_geometry")

# %% [markdown]
# ## With a limited fronthaul
#
# The paper argues that more servers bring better channels, but leave each server fewer bits. Whether
# they do depends on how the servers share the capacity $C$, and the paper allows two readings.
#
# **The servers pool it.** The paper's constraint (9) is one rate for all antennas, however they are
# grouped. Extra servers then cost few bits, since the quantiser can describe their strongest signals
# coarsely. In the stored runs, massive MIMO has the same capacity.

# %% tags=["hide-input"]
pooled = report.show_stored(
    "massive_mimo_finite",
    panels,
    caption="Loss and uplink noise when the servers pool a finite capacity. More servers keep "
    "helping, as they do without a limit.",
)

# %% [markdown]
# **Each server has $C/N$.** This is how the paper argues, and how links of a fixed size would be
# built. A server that hears a straggler can no longer borrow bits from one that does not. It is
# `fronthaul="equal_share"`. This stored side study trains on the small data set, so only its noise can be
# compared with the figure above.

# %% tags=["hide-input"]
shared = report.show_stored(
    "massive_mimo_equal_share",
    panels,
    caption="Loss and uplink noise when each server has an equal share of the capacity. At low "
    "capacity the curves fall and then rise again.",
)

# %% [markdown]
# That is the paper's trade-off. At the lowest capacity, massive MIMO even leaves less noise than any
# number of edge servers.

# %% tags=["hide-input"]
sweeps = {"Each server has C/N": shared, "Servers pool C": pooled}
drawings.plot_best_servers(sweeps, origin="Stored with the book: the two sweeps above")
caption(
    "Each network's best number of edge servers against the capacity. With equal shares, fewer bits "
    "call for fewer servers."
)
best = {
    (reading, metric): drawings.best_servers(table, metric)
    for reading, table in sweeps.items()
    for metric in ("train_loss", "uplink_variance")
}
best = pd.concat(best, names=["reading", "metric"]).reset_index(level=["reading", "metric"])
report.offer_csv(best, "massive_mimo_best")

# %% tags=["remove-cell"]
for mbps, rows in drawings.best_servers(shared).groupby("capacity_mbps"):
    glue(f"massive_mimo_best_{mbps:g}", rows["servers"].median(), "g")

# %% [markdown]
# With equal shares, the median of the best $N$ grows from {glue:text}`massive_mimo_best_20` at 20 Mbps to
# {glue:text}`massive_mimo_best_400` at 400 Mbps.

# %% tags=["hide-input"]
report.show_findings(one for one in findings if one.claim.study == "massive_mimo_finite")

# %% [markdown]
# ## Live, from this page's parameters

# %% tags=["hide-input"]
live = your_run()

# %% [markdown]
# ## Exercises
#
# **1.** Does the size of the disc decide where the servers' noise falls below massive MIMO's? Halve the
# radius in {eq}`massive-mimo-straggler`.
#
# ```{admonition} Solution
# :class: dropdown
# Path loss is a power law, so scaling all distances multiplies all gains by one factor. It cancels
# in the comparison. The cell below prints the median ratio at both radii.
# ```

# %% tags=["hide-cell"]
small = {"radius_m": max(radius_m / 2, 1)}
central = variances(mast.replace(**small))
for point, row in zip(spread, ratios, strict=True):
    ratio = variances(point.replace(**small)) / central
    print(f"N = {point.servers:2}: {np.median(row):.2f}, halved {np.median(ratio):.2f}")

# %% [markdown]
# **2.** Is the trade-off due to few bits, or to the equal shares? Compare the uplink variance for
# each $N$, pooled and shared equally. Use this page's capacity, or 20 bits per channel use if it is
# unlimited.
#
# ```{admonition} Solution
# :class: dropdown
# The cell below prints medians over five networks, whose channels are known exactly. With one server the
# two are the same problem. With many servers and few bits, equal shares leave each antenna less than a
# bit, while the pooled design can give all its bits to a few well-placed antennas. With plenty of bits,
# the two agree.
# ```


# %% tags=["hide-cell"]
def median_variance(point, counting):
    link = {"power": point.uplink_watts, "noise": point.noise_watts, "fronthaul": counting}
    link |= {"capacity": bits, "restarts": point.restarts}
    draws = (radio.draw_channels(radio.place_network(point, t), "uplink") for t in range(5))
    return np.median([vfl.design_uplink(h, **link).noise_variance for h in draws])


bits = settings.capacity_bits if np.isfinite(settings.capacity_bits) else 20
for point in spread:
    together, equal = (median_variance(point, counting) for counting in ("joint", "equal_share"))
    print(f"N = {point.servers:2}: pooled {together:.2g}, equal shares {equal:.2g}")
