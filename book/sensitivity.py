# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [data, devices, bandwidth_mhz, regularization, signal_power, fronthaul, downlink_power_dbm, debias]
#     varies: [capacity_mbps]
#     lists: {capacities_mbps: capacity_mbps}
#     quick: bandwidth_mhz=10 metric=test_accuracy trials=1 devices=4 rounds=6 train_size=200 capacities_mbps=400
# ---

# %% [markdown]
# # Sensitivity to our choices
#
# The paper leaves some settings open, and idealises others. If a claim fails here, the fault could
# lie in how we filled those gaps. So this chapter repeats the paper's Fig. 5 with one choice changed
# at a time, and judges its claims on the [joint design and the three baselines](schemes) again.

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

settings = start("sensitivity", globals())

warnings.filterwarnings("ignore", "a device's message reached")  # the last section prints it
your_run = first_on_rerun(
    report.show_live,
    experiments.as_grid("capacity", settings, capacity_mbps=capacities_mbps, trials=sweep_trials),
    caption="Learning and noise against the fronthaul capacity, with this page's parameters. "
    "Their defaults are those of the reference, at fewer capacities and with fewer trials.",
    study="sensitivity_reference",
    trials_name="sweep_trials",
)

# %% [markdown]
# ## The variants
#
# | Variant | Our default | Why look |
# |---|---|---|
# | 10 MHz | 1 MHz | The paper names no bandwidth. We chose the one at which the joint design levels off where the paper says. |
# | λ = 0.01 | 0.1 | It names no λ. We chose one at which the error-free run has nearly converged by round 500. |
# | Pixels in [0, 1] | standardised | It names no scaling. With standardised pixels, its step 0.01 is close to $1/\beta$. |
# | Measured signal power | unit power | The model assumes signals of unit power. The real ones are weaker, and can be amplified. |
# | Per-server fronthaul | one network-wide rate | Servers that compress alone need more bits than the paper's (9) counts. |
# | 30 dBm downlink | 100 dBm | The printed power is 10 MW. |
# | Debiasing | off | It removes most of the harm that weak uplink noise does ({doc}`bias`). |
#
# We chose the first three defaults with the paper's results in view, so they need this check most.
#
# These are [side studies](glossary), smaller than the runs of {doc}`capacity`. So compare a variant
# with the *reference*, which has our defaults at the same size.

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
for variant, title in titles.items():
    excess = report.median(tables[title], "excess_loss", capacity_mbps=180)
    glue(f"sensitivity_{variant}", report.rounded(excess))

# %% [markdown]
# ## The verdicts
#
# The {doc}`criteria <claims>` are unchanged. The first row repeats the verdicts at the paper's scale, and
# each column's heading links to their evidence. Only that row has the paper's Algorithm 2: the variants
# use our search.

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
# These are the variants whose verdict differs from the reference's. With so few trials, a change to or
# from *inconclusive* says little.

# %% tags=["hide-input"]
notes = []
for index, reference in enumerate(found["Reference"]):
    changes = [
        f"{title}: {found[title][index].verdict}"
        for title in sweeps
        if found[title][index].verdict != reference.verdict
    ]
    notes.append([reference.claim.statement, reference.verdict, "<br>".join(changes) or "none"])
HTML(report.html_table(["Claim", "The reference", "Variants that differ"], notes))

# %% [markdown]
# ## What moves the results
#
# In the reference, the joint design's loss at 180 Mbps lies {glue:text}`sensitivity_reference`%
# above the error-free run's. The variants move that number in two ways.
#
# **Some change the noise.** At 10 MHz, each channel use gets a tenth of the bits and ten times the
# thermal noise, and the number becomes {glue:text}`sensitivity_bandwidth`%. So "180 Mbps is enough"
# is really a statement about bits per channel use. Per-server rates change little
# ({glue:text}`sensitivity_fronthaul`%). A downlink of 30 dBm is still strong
# ({glue:text}`sensitivity_downlink_power`%), so little depends on the printed 100 dBm.
#
# **The others change what the noise does to learning.** Amplifying weak signals to the power limit
# makes the noise smaller in comparison ({glue:text}`sensitivity_signal_power`%). Debiasing cancels the
# leading effect of weak noise ({glue:text}`sensitivity_debias`%), and can make strong noise worse.
# With λ = 0.01 ({glue:text}`sensitivity_regularization`%) or pixels in [0, 1]
# ({glue:text}`sensitivity_scaling`%), training is further from the optimum at round 500.
#
# **A number can be negative**, because [weak noise can lower the loss](noise-lowers-loss). At high
# capacity, Baseline 2 can then end slightly below the joint design. A difference under 1% does not count.
#
# **No variant gives Baseline 3 much to optimise.** Under a uniform beamformer the best quantiser
# is nearly uniform, unless bits are very few ({doc}`capacity`). Only two variants change the
# uplink's design. Here are the other baselines' uplink variances at 40 Mbps, divided by Baseline 3's.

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
# We store no variants of the paper's Figs. 6 and 7. Their doubtful claims say which of two designs is
# better, so only the bandwidth and the counting of bits can matter much. The table below changes each
# of them in turn, on the networks of those figures. Each entry is a live ratio of uplink variances, as a
# median over {glue:text}`sensitivity_networks` networks with one fading draw each. That is too little
# for a verdict.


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
glue("sensitivity_networks", trials)
HTML(report.html_table(head, [["<i>The paper needs</i>", "about 1", "below 1", "above 1"], *rows]))

# %% [markdown]
# {doc}`antennas` and {doc}`massive_mimo` explain these ratios. At unlimited capacity, the
# bandwidth scales all variances alike and the counting of bits plays no part, so the middle column
# cannot move. In the last column the servers pool their capacity, unless you set
# `fronthaul="equal_share"`. With equal shares the paper's trade-off does appear ({doc}`massive_mimo`).
#
# ## Your own variant
#
# A rerun can change any setting in the table of variants, and draws your sweep over the stored reference.
#
# Strong noise drives the weights up, so a device's signal can exceed the unit power that the designs
# assume. Measured power prevents that.

# %% tags=["hide-input"]
live = your_run()
print(f"The largest signal power, where 1 is the limit: {live['peak_power'].max():.2g}")

# %% [markdown]
# ## Exercise
#
# Try two changes at once: 10 MHz with ten times the capacity. Which of
# the two effects of the bandwidth is left?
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
