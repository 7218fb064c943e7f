# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [data, devices, bandwidth_mhz, regularization, signal_power, fronthaul, downlink_power_dbm, debias]
#     varies: [capacity_mbps]
#     lists: {capacities_mbps: capacity_mbps}
#     quick: capacities_mbps=80,400 bandwidth_mhz=10 metric=test_accuracy trials=1 devices=4 rounds=6 train_size=200
# ---

# %% [markdown]
# # Sensitivity to our choices
#
# If a claim fails in this book, the fault could lie in how we set what the paper leaves open. So we
# repeat its Fig. 5 with one choice changed at a time, and judge its claims on the
# [joint design and the three baselines](schemes) again.

# %% tags=["parameters"]
capacities_mbps = [40, 180]  # total fronthaul capacities (Mbps)
dataset = "sample"  # fashion-mnist, mnist, sample or a path
rounds = 500  # training rounds
coherence_rounds = 10  # rounds per fading draw
sweep_trials = 1  # networks in the live sweep of the capacity
metric = "excess_loss"  # of the stored variants; also train_loss, test_accuracy or uplink_variance
trials = 5  # networks in the live check of Figs. 6 and 7
seed = 0  # root of every random stream

# %%
import warnings

import numpy as np
import pandas as pd
from IPython.display import HTML

import vflcran_lib as vfl
from vflcran_book import claims, studies
from vflcran_book.notebook import caption, first_on_rerun, glue, report, start
from vflcran_lib import experiments, plots, radio
from vflcran_lib._support.wording import count

settings = start("sensitivity", globals())

warnings.filterwarnings("ignore", "a device's message reached")  # the last section prints it
your_run = first_on_rerun(
    report.show_live,
    experiments.as_grid("capacity", settings, capacity_mbps=capacities_mbps, trials=sweep_trials),
    caption="Learning and noise against the fronthaul capacity, with this page's parameters.",
    trials_name="sweep_trials",
)

# %% [markdown]
# ## The variants
#
# | Variant | The stored reference | Why look |
# |---|---|---|
# | 10 MHz | 1 MHz | The paper names no bandwidth. At ours, the joint design levels off where it says. |
# | λ = 0.01 | 0.1 | It names no λ. With ours, the error-free run nearly converges in 500 rounds. |
# | Pixels in [0, 1] | standardised | It names no scaling. With ours, its step 0.01 is close to $1/\beta$. |
# | Measured signal power | unit power | Real signals are weaker than it assumes, and can be amplified. |
# | Per-server fronthaul | one network-wide rate | Servers that compress alone need more bits than its (9) counts. |
# | 30 dBm downlink | 100 dBm | Its power is 10 MW. |
# | Debiasing | off | This removes most of the harm of weak uplink noise ({doc}`bias`). |
#
# We chose the first three with the paper's results in view, so they need this check most. All are
# stored [side studies](glossary), so compare a variant with the *reference*, which has the same size.

# %% tags=["hide-input"]
titles = {
    "reference": "Reference",
    "bandwidth": "10 MHz",
    "regularization": "λ = 0.01",
    "scaling": "Pixels in [0, 1]",
    "signal_power": "Measured signal power",
    "fronthaul": "Per-server fronthaul",
    "downlink_power": "30 dBm downlink",
    "debias": "Debiasing",
}
sweeps = {
    titles[v]: (studies.stored(f"sensitivity_{v}"), studies.STUDIES[f"sensitivity_{v}"])
    for v in studies.VARIANTS
}
plots.plot_variants(sweeps, metric, origin="Stored with the book")
caption(
    "The sweep of the capacity under the reference and each variant. Each panel has its own "
    "vertical scale. Compare Baseline 3 with Baseline 1, and Baseline 2 with the joint design."
)
tables = {title: table for title, (table, _) in sweeps.items()}
together = pd.concat({title: plots.with_excess(table) for title, table in tables.items()})
report.offer_csv(together.rename_axis(["variant", None]).reset_index(level=0), "sensitivity")

# %% tags=["remove-cell"]
for variant in ("reference", "bandwidth"):
    excess = report.median(tables[titles[variant]], "excess_loss", capacity_mbps=180)
    glue(f"sensitivity_{variant}", report.rounded(excess))

# %% [markdown]
# ## The verdicts
#
# The {doc}`criteria <claims>` are unchanged. The variants use our search, which can hardly fail the first
# column. With so few trials, a change to or from *inconclusive* says little.

# %% tags=["hide-input"]
full = (studies.stored("capacity"), studies.STUDIES["capacity"])
found = {
    title: claims.judge_sweep("capacity", *pair)
    for title, pair in {"Paper's scale": full, **sweeps}.items()
}
names = ["Joint design best", "Near error-free at 180", "Baseline 3 closest", "Baseline 2 ahead"]
head = ["", *map(report.evidence_link, found["Paper's scale"], names)]
rows = [[title, *(report.badges(one) for one in four)] for title, four in found.items()]
HTML(report.html_table(head, rows))

# %% [markdown]
# ## What moves the results
#
# In the stored reference, the joint design's loss at 180 Mbps lies
# {glue:text}`sensitivity_reference`% above the error-free run's.
#
# **Only the bandwidth raises it much**, to {glue:text}`sensitivity_bandwidth`%. At 10 MHz, each channel
# use gets a tenth of the bits and ten times the thermal noise. So "180 Mbps is enough" is a statement
# about bits per channel use. Per-server rates and a downlink of 30 dBm change little.
#
# **Measured power and debiasing remove it.** Both shrink the harm that weak noise does, although
# debiasing can make strong noise worse.
#
# **With λ = 0.01 or pixels in [0, 1] it is negative.** Training is then further from the optimum, where
# [weak noise can lower the loss](noise-lowers-loss).
#
# **No variant gives Baseline 3 much to optimise.** Under a uniform beamformer the best quantiser
# is nearly uniform, unless bits are very few ({doc}`capacity`). Here are the stored uplink variances at
# 40 Mbps, divided by Baseline 3's, for the variants that change the uplink's design.

# %% tags=["hide-input"]
for title in ("Reference", "10 MHz", "Per-server fronthaul"):
    one, two, three = (
        report.median(tables[title], "uplink_variance", f"baseline{number}", capacity_mbps=40)
        for number in (1, 2, 3)
    )
    print(f"{title}: Baseline 1 {one / three:.2g}, Baseline 2 {two / three:.2g}")

# %% [markdown]
# ## Antennas and servers
#
# The doubtful claims on Figs. 6 and 7 say which of two designs is better, so only the bandwidth and the
# counting of bits can matter much. We change each in turn, on the networks of those figures. An entry is
# a live ratio of uplink variances, and the median over {glue:text}`sensitivity_networks` with one fading
# draw each. It is no verdict.


# %% tags=["hide-input"]
def variances(point, scheme="joint"):
    link = {"power": point.uplink_watts, "noise": point.noise_watts, "fronthaul": point.fronthaul}
    link |= {"capacity": point.capacity_bits, "scheme": scheme}
    networks = (radio.place_network(point.replace(seed=seed), trial) for trial in range(trials))
    draws = (radio.draw_channels(network, "uplink") for network in networks)
    return np.array([vfl.design_uplink(channels, **link).noise_variance for channels in draws])


rows = []
labels = titles | {"reference": "This page's settings"}
for variant in ("reference", "bandwidth", "fronthaul"):
    choices = {"bandwidth_mhz": settings.bandwidth_mhz, "fronthaul": settings.fronthaul}
    choices |= studies.VARIANTS[variant]
    many = experiments.FIGURES["antennas"].settings.replace(antennas=16, **choices)
    cell = experiments.FIGURES["massive_mimo"].settings.replace(**choices)
    mast = cell.replace(servers=1, antennas=40, placement="central")
    two = cell.replace(servers=2, antennas=20)
    eight, forty = (cell.replace(servers=n, antennas=40 // n, capacity_mbps=100) for n in (8, 40))
    ratios = [
        variances(many, "baseline3") / variances(many, "baseline2"),
        variances(two) / variances(mast),
        variances(forty) / variances(eight),
    ]
    rows.append([labels[variant], *(report.rounded(np.median(r)) for r in ratios)])
head = ["", "Baseline 3 ÷ 2, M = 16", "N = 2 ÷ massive MIMO", "N = 40 ÷ N = 8, 100 Mbps"]
glue("sensitivity_networks", count(trials, "network"))
HTML(report.html_table(head, [["<i>The paper needs</i>", "about 1", "below 1", "above 1"], *rows]))

# %% [markdown]
# The middle column cannot move: at unlimited capacity, the bandwidth scales all variances alike. The
# trade-off that the last column looks for appears with `fronthaul="equal_share"` ({doc}`massive_mimo`).
#
# ## Your own variant
#
# A rerun can change any setting in the table of variants. With unit power, strong noise can drive a
# device's signal past the power limit.

# %% tags=["hide-input"]
live = your_run()
print(f"The largest signal power, where 1 is the limit: {live['peak_power'].max():.2g}")

# %% [markdown]
# ## Exercise
#
# Take the reference with ten times the bandwidth and ten times the capacity. Which effect of the
# bandwidth is left?
#
# ````{admonition} Solution
# :class: dropdown
# The bits per channel use are the reference's again, so only the tenfold thermal noise is left. The
# curves level off at the same number of bits or earlier, and with more noise. To see it, with verdicts:
#
# ```bash
# vflcran run sensitivity --set bandwidth_mhz=10 --set capacities_mbps=400,800,1800 --set sweep_trials=5
# ```
# ````
