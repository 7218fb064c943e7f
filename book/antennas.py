# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [all]
#     varies: [antennas]
#     lists: {antenna_counts: antennas}
#     quick: antenna_counts=1,2,4 servers=3 devices=4 rounds=6 trials=1 train_size=200
# ---

# %% [markdown]
# # Antennas per server
#
# More antennas hear the devices better, but they share the same fronthaul. The paper's Fig. 6 holds
# the capacity at 200 Mbps, adds antennas to each of eight servers, and compares its joint design with
# [three baselines](schemes). Baseline 2 optimises only the beamformer, and Baseline 3 only the quantiser.

# %% tags=["parameters"]
antenna_counts = [2, 6, 16]  # antennas per server
dataset = "sample"  # fashion-mnist, mnist, sample or a path
rounds = 200  # training rounds
coherence_rounds = 40  # rounds per fading draw
trials = 2  # independent networks
servers = 8  # edge servers
devices = 49  # devices
capacity_mbps = 200.0  # total fronthaul capacity (Mbps)
fronthaul = "joint"  # how bits are counted: joint, per_server or equal_share
precision = "float32"  # of the trainer's products: float32, float64 or bfloat16
seed = 0  # root of every random stream

# %%
import numpy as np

import vflcran_lib as vfl
from vflcran_book import claims
from vflcran_book.notebook import first_on_rerun, glue, report, start
from vflcran_lib import experiments, radio

settings = start("antennas", globals())

your_run = first_on_rerun(
    report.show_live,
    experiments.as_grid("antennas", settings, antennas=antenna_counts),
    caption="Learning and noise against the antennas per server, with this page's parameters. "
    "The joint design and Baseline 2 use our search.",
)

# %% [markdown]
# ## At the paper's scale
#
# In these stored runs, the joint design and Baseline 2 use our search, which is stronger than
# Algorithm 2 ({doc}`capacity`). Added antennas leave the others' channels unchanged.

# %% tags=["hide-input"]
stored = report.show_stored(
    "antennas",
    ["train_loss", "test_accuracy"],
    caption="Training loss and test accuracy against the antennas per server, as in the paper's "
    "Fig. 6. The joint design lies on the error-free run, and every baseline gets worse.",
)

# %% tags=["remove-cell"]
glue("antennas_joint_10", report.rounded(report.median(stored, "excess_loss", antennas=10)))
few, many = (report.median(stored, "uplink_variance", "baseline2", antennas=m) for m in (2, 16))
glue("antennas_baseline2_growth", report.rounded(many / few))

# %% [markdown]
# At $M = 10$, the joint design's loss lies {glue:text}`antennas_joint_10`% above the error-free
# run's. It alone gains from more antennas: from $M = 2$ to $M = 16$, even Baseline 2's uplink variance grows
# {glue:text}`antennas_baseline2_growth` times.

# %% tags=["hide-input"]
stored = report.show_stored(
    "antennas",
    ["excess_loss", "uplink_variance"],
    caption="The same runs, by their loss above the error-free one and by their uplink's noise. "
    "The loss follows the noise.",
)

# %% [markdown]
# ## With the paper's own search
#
# This stored [side study](glossary) has Algorithm 2 and the paper's Baseline 2. It trains on the small data
# set, so only its noise can be compared with the figure above. [Weak noise can lower the
# loss](noise-lowers-loss).

# %% tags=["hide-input"]
own_schemes = report.show_stored(
    "antennas_paper",
    ["excess_loss", "uplink_variance"],
    caption="Loss and uplink noise of the paper's own four schemes against the antennas per server. "
    "The order of the curves is the same as with our search.",
)

# %% [markdown]
# ## What the paper says, and what we find

# %% tags=["hide-input"]
report.show_findings(claims.judge_store(source="Fig. 6"))

# %% [markdown]
# ## Why Baseline 3 cannot catch up
#
# The paper expects Baseline 2 to lose its lead as $M$ grows, since its uniform quantiser spreads
# the same bits over more antennas. But Baseline 3 also has fewer bits for each antenna, and its best
# quantiser is close to the uniform one ({doc}`capacity`).
#
# Only Baseline 2 can use the extra antennas. A uniform beamformer adds up channels with random
# phases. With $\|\mathbf m\| = 1$, the sum $\mathbf m^\mathsf{H} \mathbf h_k$ is again a Rayleigh
# channel, whose mean gain $\bar g_k$ is the device's path gain averaged over the servers. It does
# not depend on $M$. The weakest of $K$ such channels sets the noise variance in the paper's (11).
# With the same quantisation noise $q$ on every antenna,
#
# $$
# \sigma_\mathrm{UL}^2 = \frac{\sigma_z^2 + q}{2 P_\mathrm{UL}\, E} \sum_k \frac{1}{\bar g_k},
# $$ (antennas-uniform)
#
# where $E$ is exponential with mean 1. More antennas only raise $q$. An optimised beamformer adds the
# channels in phase, so its gain grows with $M$.
#
# $1/E$ has no finite mean: now and then one device is in a deep fade, and noise swamps that round. This is
# why the book reports medians.
#
# ## Live, from this page's parameters

# %% tags=["hide-input"]
live = your_run()

# %% [markdown]
# ## Exercises
#
# Both exercises take the channels to be known exactly.
#
# **1.** Check {eq}`antennas-uniform` at unlimited capacity, where $q = 0$. How does the median
# variance change with $M$?
#
# ```{admonition} Solution
# :class: dropdown
# The median of $E$ is $\ln 2$, and $M$ does not appear. The median of 400 fading draws below has a
# standard error of about 7%.
# ```

# %% tags=["hide-cell"]
link = {"power": settings.uplink_watts, "noise": settings.noise_watts}
for number in antenna_counts:
    network = radio.place_network(settings.replace(antennas=number, coherence_rounds=1))
    uniform, exact = np.ones((servers, number)), np.zeros((servers, number))
    draws = [
        radio.uplink_noise_variance(
            radio.draw_channels(network, "uplink", t), uniform, exact, **link
        )
        for t in range(400)
    ]
    weakness = np.sum(1 / network.gains.mean(axis=0))
    formula = link["noise"] * weakness / (2 * link["power"] * np.log(2))
    print(f"M = {number:2}: formula {formula:.3g}, simulated {np.median(draws):.3g}")

# %% [markdown]
# **2.** For each $M$, find the uniform $q$ that meets the capacity, relative to the thermal noise.
# What do the antennas beyond the $K$-th cost?
#
# ```{admonition} Solution
# :class: dropdown
# The network-wide rate, `fronthaul="joint"`, compresses all antennas together, and the signal fills
# at most $K$ dimensions. Once $NM$ exceeds $K$, further dimensions hold only thermal noise. They cost
# almost no bits if $q$ is above that noise. With `fronthaul="per_server"`, each server compresses
# alone, so this happens only once $M$ exceeds $K$.
# ```

# %% tags=["hide-cell"]
for number in antenna_counts:
    channels = radio.draw_channels(radio.place_network(settings.replace(antennas=number)), "uplink")
    design = vfl.design_uplink(
        channels, capacity=settings.capacity_bits, scheme="baseline1", fronthaul=fronthaul, **link
    )
    level = report.rounded(design.quantization.max() / link["noise"])
    print(f"M = {number:2}: q is {level} times the noise")
