# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [all]
#     varies: [capacity_mbps]
#     lists: {capacities_mbps: capacity_mbps}
#     quick: capacities_mbps=[20,inf] servers=3 devices=4 rounds=6 trials=1 train_size=200 debias=true
# ---

# %% [markdown]
# # Fronthaul capacity
#
# How many fronthaul bits does learning need, and does the gain come from the beamformer or from the
# quantiser? In its Fig. 5 the paper sweeps the capacity $C$, and compares its Algorithm 2 with three
# baselines.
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
from vflcran_book.claims.sentences import readable
from vflcran_book.notebook import caption, first_on_rerun, glue, report, start
from vflcran_lib import experiments, plots, radio

settings = start("capacity", globals())
warnings.filterwarnings("ignore", "a device's message reached")  # shown in a table below
your_run = first_on_rerun(
    report.show_live,
    experiments.as_grid("capacity", settings, capacity_mbps=capacities_mbps),
    caption="Learning and noise against fronthaul capacity, with this page's parameters. The joint "
    "design and Baseline 2 use our search.",
)

# %% [markdown]
# ## At the paper's scale
#
# In the stored runs, eight servers with two antennas each serve 49 devices, with new channels and a new
# design in every round. The paper gives no bandwidth. We chose 1 MHz, because the joint design then levels
# off about where the paper says it does. So that agreement is our doing; {doc}`sensitivity` tries another.

# %% tags=["hide-input"]
papers_own = report.show_stored(
    "capacity",
    ["train_loss", "test_accuracy"],
    schemes=["algorithm2", "baseline1", "baseline2_paper", "baseline3"],
    caption="Training loss and test accuracy against fronthaul capacity, as in the paper's Fig. 5. "
    "Algorithm 2 needs the fewest bits, Baseline 2 comes next, and Baseline 3 lies on Baseline 1.",
)

# %% [markdown]
# *Algorithm 2* takes turns between the beamformer and the quantiser. The paper names no starting point, so
# we start it from the uniform design. Its loss lies {glue:text}`capacity_algorithm2_180`% above the
# error-free run's at 180 Mbps. The paper's Baseline 2, the scheme `baseline2_paper`, takes the same
# beamformer steps and keeps the quantiser uniform.
#
# ## With a stronger search
#
# The library's *joint design* solves Algorithm 2's problem with a stronger search, which also starts from
# any baseline that does better, so it is never noisier than a baseline. Our *Baseline 2* has that search too.

# %% tags=["hide-input"]
stored = report.show_stored(
    "capacity",
    ["excess_loss", "uplink_variance"],
    caption="The same runs and our two schemes, by their loss above the error-free one and by their "
    "uplink's noise. The loss follows the noise.",
)

# %% tags=["remove-cell"]
excess = report.median(stored, "excess_loss", "algorithm2", capacity_mbps=180)
glue("capacity_algorithm2_180", report.rounded(excess))
paired = stored.pivot(index=["capacity_mbps", "trial"], columns="scheme", values="uplink_variance")
ratios = (paired["algorithm2"] / paired["joint"]).groupby("capacity_mbps").median()
glue("capacity_ratio_40", ratios[40], ".1f")
glue("capacity_downlink", readable(stored["downlink_variance"].max()))
uniform = report.median(stored, "uplink_variance", "baseline1", capacity_mbps=80)
variances = {
    scheme: report.median(stored, "uplink_variance", scheme, capacity_mbps=80)
    for scheme in ("joint", "baseline2", "baseline3")
}
glue("capacity_quantiser_alone", 1 - variances["baseline3"] / uniform, ".1%")
glue("capacity_beamformer_alone", report.rounded(uniform / variances["baseline2"]))
glue("capacity_quantiser_after", report.rounded(variances["baseline2"] / variances["joint"]))

# %% [markdown]
# The search matters most when bits are scarce: at 40 Mbps, Algorithm 2 leaves
# {glue:text}`capacity_ratio_40` times the joint design's uplink variance.
#
# All optimised downlinks come from our solver, not from Algorithm 3. At the paper's 100 dBm this cannot
# matter: no stored run's median downlink variance exceeds {glue:text}`capacity_downlink`.
#
# ## What the paper says, and what we find
#
# Each claim is judged on the paper's own four schemes, and again with our search. Algorithm 2's lead in loss
# over Baseline 2 fades as bits become plentiful. Losses within 1% of each other count as *level*, and speak
# neither for a claim nor against it ({doc}`claims`).

# %% tags=["hide-input"]
report.show_findings(claims.judge_store(source="Fig. 5"))

# %% [markdown]
# ## Why quantisation alone gains so little
#
# The paper credits most of the gain to the quantiser, because its Baseline 3 comes closest at low capacity.
# In our stored runs at 80 Mbps, the quantiser alone lowers the uplink variance by
# {glue:text}`capacity_quantiser_alone`. The beamformer alone divides it by
# {glue:text}`capacity_beamformer_alone`.
#
# When the quantisation noise $q_i$ lies well below the signal, the rate in
# the paper's (9) is a constant minus $\sum_i \log_2 q_i$. The capacity thus fixes the geometric
# mean of the $q_i$. The beamformer collects $\sum_i |m_i|^2 q_i$, and for a fixed product, a sum is
# smallest when its terms are equal:
#
# $$
# q_i \propto \frac{1}{|m_i|^2}.
# $$ (capacity-levels)
#
# A uniform beamformer has equal $|m_i|$, so its best quantiser *is* the uniform one, and Baseline 3 falls
# back on Baseline 1. The quantiser pays off only after the beamformer has made some antennas matter more
# than others. Then it divides the variance by a further {glue:text}`capacity_quantiser_after`.
#
# ## Where the bits go
#
# As in {doc}`uplink`, we charge each server for what it adds to those before it.

# %% tags=["hide-input"]
finite = [mbps for mbps in capacities_mbps if np.isfinite(mbps)] or [40, 200]
steps = sorted({float(f"{mbps:.2g}") for mbps in np.geomspace(min(finite) / 4, max(finite), 13)})
states = studies.explorer.states(settings.replace(rounds=1), {"capacity_mbps": steps})
display(drawings.explore_network(states, settings.replace(capacity_mbps=steps[0])))
caption(
    "Each server's fronthaul bits per channel use, in a single round. Move the capacity, and compare "
    "which servers each scheme spends its bits on.",
    f"Live: one fading draw, known exactly, with {settings.servers} × {settings.antennas} antennas "
    f"and {settings.devices} devices.",
)

# %% [markdown]
# ## When predictions cross the uplink too
#
# The accuracies above sum the devices' scores exactly at test time, as the paper's do. But no party can
# classify alone, so a deployed model must send every prediction over the same noisy uplink. We call the
# first accuracy *clean*, and the second *over the air*. This stored side study measures both. It also
# tries measured power, which scales the signals to the power limit.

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
at_40 = typical.xs(40, level="capacity_mbps")
points_lost = 100 * (at_40.test_accuracy - at_40.test_accuracy_over_air)
for (power, scheme), points in points_lost.items():
    glue(f"capacity_lost_{power}_{scheme}", points, ".1f")

# %% [markdown]
# The clean accuracy understates what a scarce fronthaul costs. At 40 Mbps and unit power, the joint design
# loses {glue:text}`capacity_lost_unit_joint` points over the air. Measured power cuts that to
# {glue:text}`capacity_lost_measured_joint`, while Baseline 2 still loses
# {glue:text}`capacity_lost_measured_baseline2`.
#
# ## Live, from this page's parameters
#
# The stored runs are the case `dataset="fashion-mnist"`, `rounds=500`, `trials=50`,
# `coherence_rounds=1`,
# `precision="bfloat16"`.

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
# One per antenna, $NM$ in all, as in {doc}`uplink`. The cell below adds that many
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
