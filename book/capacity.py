# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [all]
#     varies: [capacity_mbps]
#     lists: {capacities_mbps: capacity_mbps}
#     quick: servers=3 devices=4 rounds=6 trials=1 train_size=200 capacities_mbps=[20,inf] debias=true
# ---

# %% [markdown]
# # Fronthaul capacity
#
# How many fronthaul bits does learning need, and which half of the design earns them? In its Fig. 5
# the paper sweeps the capacity $C$, and compares its Algorithm 2 with three baselines.
#
# | Scheme | Beamformer | Quantisation |
# |---|---|---|
# | Algorithm 2, and our joint design | optimised | optimised |
# | Baseline 1 | uniform | uniform |
# | Baseline 2 | optimised | uniform |
# | Baseline 3 | uniform | optimised |

# %% tags=["parameters"]
capacities_mbps = [40, 100, 200]  # total fronthaul capacities (Mbps)
dataset = "sample"  # fashion-mnist, mnist, sample or a path
rounds = 200  # training rounds
coherence_rounds = 20  # rounds per fading draw
trials = 2  # independent networks
servers = 8  # edge servers
antennas = 2  # antennas per server
devices = 49  # devices
bandwidth_mhz = 1.0  # radio bandwidth (MHz)
fronthaul = "joint"  # how bits are counted: joint, per_server or equal_share
regularization = 0.1  # weight of the squared weights in the loss
debias = False  # remove the uplink noise's second-order bias
precision = "float32"  # of the trainer's products: float32, float64 or bfloat16
seed = 0  # root of every random stream

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import display

import vflcran_lib as vfl
from vflcran_book import claims, drawings, studies
from vflcran_book.notebook import caption, first_on_rerun, glue, report, start
from vflcran_lib import experiments, plots, radio

settings = start("capacity", globals())
warnings.filterwarnings("ignore", "a device's message reached")  # shown in a table below
your_run = first_on_rerun(
    report.show_live,
    experiments.as_grid("capacity", settings, capacity_mbps=capacities_mbps),
    caption="Loss, accuracy and noise against fronthaul capacity, with this page's parameters. Compare "
    "the order of the schemes with that in the stored runs, and not their values.",
)

# %% [markdown]
# ## At the paper's scale
#
# Eight servers with two antennas each serve 49 devices, with new channels and a new design in every
# round. The paper gives no bandwidth. We chose 1 MHz, because the joint design then levels off about
# where the paper says it does. So that agreement is our doing; {doc}`sensitivity` tries another.

# %% tags=["hide-input"]
stored = report.show_stored(
    "capacity",
    caption="Loss, accuracy and noise against fronthaul capacity, after the last round. Read from the "
    "bottom up: the downlink adds next to no noise, so the uplink's variance decides all above it.",
)

# %% tags=["remove-cell"]
for scheme in ("joint", "algorithm2"):
    for mbps in (40, 180):
        excess = report.median(stored, "excess_loss", scheme, capacity_mbps=mbps)
        glue(f"capacity_{scheme}_{mbps}", report.rounded(excess))
paired = stored.pivot(index=["capacity_mbps", "trial"], columns="scheme", values="uplink_variance")
ratios = (paired["algorithm2"] / paired["joint"]).dropna().groupby("capacity_mbps")
glue("capacity_pairs", ratios.size().min())
for mbps in (40, 80, 240):
    glue(f"capacity_ratio_{mbps}", ratios.median()[mbps], ".2f")
rivals = paired[["algorithm2", "baseline2_paper"]].dropna()
no_noisier = (rivals["algorithm2"] <= rivals["baseline2_paper"]).groupby("capacity_mbps").sum()
glue("capacity_no_noisier", no_noisier.min())
for mbps in (120, 240):
    excess = report.median(stored, "excess_loss", "baseline2_paper", capacity_mbps=mbps)
    glue(f"capacity_baseline2_paper_{mbps}", report.rounded(excess))
    excess = report.median(stored, "excess_loss", "algorithm2", capacity_mbps=mbps)
    glue(f"capacity_algorithm2_{mbps}", report.rounded(excess))
glue("capacity_downlink", f"{stored['downlink_variance'].max():.0e}")
for scheme in ("joint", "baseline1", "baseline2", "baseline3"):
    variance = report.median(stored, "uplink_variance", scheme, capacity_mbps=80)
    glue(f"capacity_variance_{scheme}", report.rounded(variance, 3))

# %% [markdown]
# **Which curve is whose.** *Algorithm 2* is the paper's: it takes turns between the beamformer and
# the quantiser. The paper names no starting point, and we start it from the uniform design. The paper's
# Baseline 2, the scheme `baseline2_paper`, takes the same beamformer steps and keeps the quantiser
# uniform. The *joint design* is ours. It solves Algorithm 2's problem with a stronger search, which also
# starts from any baseline that does better, so it cannot leave more noise than one. Our *Baseline 2*
# has that stronger search too. Baselines 1 and 3 need no search.
#
# The paper's two schemes differ from ours on the uplink only. On the downlink, Algorithm 2 has the joint
# design, and both forms of Baseline 2 have an optimised beamformer with uniform quantisation. Those come
# from our solver, not from Algorithm 3. At 100 dBm this cannot matter: no run's median downlink
# variance exceeds about {glue:text}`capacity_downlink`.
#
# Over {glue:text}`capacity_pairs` networks, Algorithm 2 leaves {glue:text}`capacity_ratio_40` times
# the joint design's uplink variance at 40 Mbps, {glue:text}`capacity_ratio_80` times at 80 and
# {glue:text}`capacity_ratio_240` times at 240. Its loss lies {glue:text}`capacity_algorithm2_40`%
# above the error-free run's at 40 Mbps, and the joint design's {glue:text}`capacity_joint_40`%. At
# 180 Mbps they are down to {glue:text}`capacity_algorithm2_180`% and
# {glue:text}`capacity_joint_180`%.
#
# ## What the paper says, and what we find
#
# Each claim is judged twice: on the paper's own four schemes, and with our search in both the joint
# design and Baseline 2. At every capacity, Algorithm 2 leaves no more uplink noise than the paper's
# Baseline 2 in at least {glue:text}`capacity_no_noisier` of the {glue:text}`capacity_pairs` networks.
# Its lead in loss fades as bits become plentiful. At 120 Mbps the two lie
# {glue:text}`capacity_algorithm2_120`% and {glue:text}`capacity_baseline2_paper_120`% above the
# error-free loss, and at 240 Mbps {glue:text}`capacity_algorithm2_240`% and
# {glue:text}`capacity_baseline2_paper_240`%. Losses within 1% of each other count as *level*, and
# speak neither for a claim nor against it ({doc}`claims`).

# %% tags=["hide-input"]
report.show_findings(claims.judge_store(source="Fig. 5"))

# %% [markdown]
# ## When predictions cross the uplink too
#
# The accuracies above sum the devices' scores exactly at test time, as the paper's do. But no party can
# classify alone, so a deployed model must send every prediction over the same noisy uplink. We call the
# first accuracy *clean*, and the second *over the air*. This side study measures both. It also tries
# measured power, which scales the signals to the power limit, in training and in prediction.

# %% tags=["hide-input"]
over_air = studies.stored("capacity_over_air")
typical = over_air.groupby(["signal_power", "scheme", "capacity_mbps"])[
    ["test_accuracy", "test_accuracy_over_air"]
].median()
fig, axes = plt.subplots(1, 2, figsize=(7, 3.9), sharey=True)
titles = {"unit": "Unit power, as in the paper", "measured": "Measured power"}
for ax, (power, title) in zip(axes, titles.items(), strict=True):
    for scheme, name in {"joint": "Joint design", "baseline2": "Baseline 2"}.items():
        rows, look = typical.loc[power, scheme], plots.scheme_style(scheme)
        clean_look = {"label": f"{name}, clean", "linestyle": ":", "fillstyle": "none"}
        ax.plot(rows.test_accuracy, **look | clean_look)
        air_look = {"label": f"{name}, over the air", "linestyle": "-"}
        ax.plot(rows.test_accuracy_over_air, **look | air_look)
    ax.set(title=title, xlabel="Fronthaul capacity C (Mbps)", xticks=rows.index)
axes[0].set_ylabel("Test accuracy")
fig.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
caption(
    "Clean accuracy and accuracy over the air, against fronthaul capacity. Training averages the "
    "uplink's noise over many samples and rounds, while a prediction meets it once and in full.",
    f"Stored: medians of {over_air.trial.nunique()} trials. "
    f"{studies.STUDIES['capacity_over_air'].size}.",
)
report.offer_csv(over_air, "capacity_over_air")

# %% tags=["remove-cell"]
for power, scheme, mbps in (
    ("unit", "joint", 40),
    ("unit", "joint", 180),
    ("measured", "joint", 40),
    ("measured", "baseline2", 40),
):
    clean, noisy = typical.loc[power, scheme, mbps]
    glue(f"capacity_clean_{power}_{scheme}_{mbps}", clean, ".1%")
    glue(f"capacity_air_{power}_{scheme}_{mbps}", noisy, ".1%")

# %% [markdown]
# With unit power, the joint design's {glue:text}`capacity_clean_unit_joint_40` at 40 Mbps
# becomes {glue:text}`capacity_air_unit_joint_40` over the air. Even at 180 Mbps,
# {glue:text}`capacity_clean_unit_joint_180` becomes {glue:text}`capacity_air_unit_joint_180`. So the
# clean accuracy understates what a scarce fronthaul costs. Measured power repairs that for the joint design,
# which then has {glue:text}`capacity_air_measured_joint_40` over the air at 40 Mbps. Baseline 2 still falls
# from {glue:text}`capacity_clean_measured_baseline2_40` to
# {glue:text}`capacity_air_measured_baseline2_40` there. {doc}`less_airtime` repeats this comparison with
# neural sub-models.
#
# ## Why quantisation alone gains so little
#
# The paper credits most of the joint design's gain to the quantiser, because its Baseline 3 comes
# closest at low capacity. In our stored runs at 80 Mbps, optimising the quantiser alone takes the
# uplink variance from {glue:text}`capacity_variance_baseline1` to
# {glue:text}`capacity_variance_baseline3`. Optimising the beamformer alone takes it to
# {glue:text}`capacity_variance_baseline2`, and both together to
# {glue:text}`capacity_variance_joint`.
#
# There is a short reason. When the quantisation noise $q_i$ lies well below the signal, the rate in
# the paper's (9) is a constant minus $\sum_i \log_2 q_i$. The capacity thus fixes the geometric
# mean of the $q_i$. The beamformer collects $\sum_i |m_i|^2 q_i$, and for a fixed product, a sum is
# smallest when its terms are equal:
#
# $$
# q_i \propto \frac{1}{|m_i|^2}.
# $$ (capacity-levels)
#
# A uniform beamformer has equal $|m_i|$, so its best quantiser *is* the uniform one. Baseline 3 has
# almost nothing to optimise, and falls back on Baseline 1. The quantiser pays off only after the
# beamformer has made some antennas matter more than others. Then it pays off well: that is the step
# from Baseline 2 to the joint design.
#
# ## Where the bits go
#
# The paper's rate is one sum for all servers. To split it, we charge each server for what it adds
# to those before it. Another order would shift some bits, and leave the total as it is.

# %% tags=["hide-input"]
finite = [mbps for mbps in capacities_mbps if np.isfinite(mbps)] or [40, 200]
steps = sorted({float(f"{mbps:.2g}") for mbps in np.geomspace(min(finite) / 4, max(finite), 13)})
states = studies.explorer.states(settings.replace(rounds=1), {"capacity_mbps": steps})
display(drawings.explore_network(states, settings.replace(capacity_mbps=steps[0])))
caption(
    "Each server's fronthaul bits per channel use, in a single round. When bits are scarce, the joint "
    "design gives them to the servers that its beamformer leans on. A uniform quantiser spends them "
    "wherever the most power arrives.",
    f"Live: one fading draw, known exactly, with {settings.servers} × {settings.antennas} antennas "
    f"and {settings.devices} devices.",
)

# %% [markdown]
# ## A small run of your own
#
# The same code now runs on this page's parameters, with our search only. The stored figure is the case
# `dataset="fashion-mnist"`, `rounds=500`, `coherence_rounds=1`, `precision="bfloat16"`.
#
# A short run can end *below* the error-free loss. Noise flattens the softmax, which keeps the
# gradient large for longer. That is a head start while training is far from the optimum, and a
# cost once it is near ({doc}`bias`).

# %% tags=["hide-input"]
live = your_run()

# %% [markdown]
# The figure's data is a table with a row for each capacity, scheme and trial. These are its losses:

# %%
losses = live.pivot_table("train_loss", "scheme", "capacity_mbps", aggfunc="median", sort=False)
print(losses.to_string(float_format="{:.2f}".format))

# %% [markdown]
# The designs assume that no device's scores have a mean square above 1. Strong noise drives the weights
# up, so a very noisy run can pass that, and its devices would then exceed their power limit. The library
# warns of it, and `signal_power="measured"` prevents it. Here is each scheme's largest value:

# %%
peaks = live.groupby("scheme", sort=False)["peak_power"].max()
print(peaks.to_string(float_format="{:.2f}".format, header=False))

# %% [markdown]
# ## Exercises
#
# **1.** While quantisation dominates the noise, how many more bits halve Baseline 1's variance?
#
# ```{admonition} Solution
# :class: dropdown
# Halving every $q_i$ costs one bit per antenna, so $NM$ bits in all. The cell below adds that many
# at each capacity, and prints the variance before over the variance after. Expect more than 2 where
# bits are so few that weak antennas get none, and 1 where only thermal noise is left.
# ```

# %% tags=["hide-cell"]
channels = radio.draw_channels(radio.place_network(settings), "uplink")
link = {"power": settings.uplink_watts, "noise": settings.noise_watts, "fronthaul": fronthaul}
for mbps in capacities_mbps:
    before, after = (
        vfl.design_uplink(channels, capacity=bits, scheme="baseline1", **link).noise_variance
        for bits in mbps / bandwidth_mhz + np.array([0, servers * antennas])
    )
    print(f"{mbps:4g} Mbps: {before / after:.1f}")

# %% [markdown]
# **2.** Test {eq}`capacity-levels`. Take the joint design at 20 bits per
# antenna, and compare how widely $q_i$ and $|m_i|^2 q_i$ spread over the antennas.
#
# ```{admonition} Solution
# :class: dropdown
# The cell below prints the largest value over the smallest. Antennas that draw on one budget of bits
# add the same quantisation noise to the estimate, however much their levels differ. Usually that is all
# antennas. With `fronthaul="equal_share"` each server has a budget of its own, and the rule holds only
# within a server. Lower the bits and the rule breaks, as in water-filling: an antenna whose level would
# exceed its signal gets no bits at all.
# ```

# %% tags=["hide-cell"]
design = vfl.design_uplink(channels, capacity=20 * servers * antennas, **link)
added = abs(design.beamformer) ** 2 * design.quantization
for name, values in {"q": design.quantization, "|m|² q": added}.items():
    overall = report.rounded(values.max() / values.min())
    within = report.rounded(np.max(values.max(axis=1) / values.min(axis=1)))
    print(f"{name:7} over all antennas {overall}, within a server at most {within}")
