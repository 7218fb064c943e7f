# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     varies: [capacity_mbps]
#     lists: {capacities_mbps: capacity_mbps}
#     quick: capacities_mbps=[20,60] servers=4 devices=7
# ---

# %% [markdown]
# # The whole paper in one file
#
# The file {source}`minimal.py` holds the paper {cite}`shi2024vertical` in under 400 lines of NumPy: the
# network, both links, their designs (Algorithms 2 and 3), training (Algorithm 1) and Theorem 1's
# bound. As a script, it computes a small version of the paper's Fig. 5.
#
# ## Change it and run it
#
# Set a capacity, or change a line of Algorithm 2, and run the file. In the browser nothing is
# installed: the first run loads about 20 MB, mostly [Pyodide](https://pyodide.org) and NumPy, from this
# site. Your edits stay in your browser.
#
# ```{runner} The editor is on the book's web page
# On your own machine, copy `vflcran_lib/minimal.py` and `vflcran_lib/data/sample.npz` into one
# folder, and run `python minimal.py`.
# ```
#
# Three changes to try:
#
# - In `design_uplink`, delete the two lines of step 9. The joint design's uplink noise becomes that
#   of Baseline 2.
# - Set `DOWNLINK_DBM = 0`, to make the downlink's noise matter.
# - Change `SEED`, to see how much depends on where the devices stand.

# %% tags=["parameters"]
capacities_mbps = [40, 80, 120, 200]  # total fronthaul capacities (Mbps), in a band of 1 MHz
servers = 8  # edge servers, N
antennas = 2  # antennas per server, M
devices = 49  # devices, K; at most 49
train_size = 1000  # training images, L; at most 5000
rounds = 50  # training rounds, T
seed = 0  # root of every random stream

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import vflcran_lib as vfl
from vflcran_book.notebook import caption, start
from vflcran_lib import minimal, plots

settings = start("minimal", globals())

# %% [markdown]
# ## What it computes
#
# Devices send predictions to the edge servers, which quantise what they receive so that it fits the
# *fronthaul*, their link to the central server. The *joint design* optimises both the beamformer
# and the quantisation. Baseline 2 optimises only the beamformer, Baseline 3 only the quantisation,
# and Baseline 1 neither.

# %%
runs = minimal.experiment(capacities_mbps, servers, antennas, devices, train_size, rounds, seed)
table = pd.DataFrame(runs, columns=["scheme", "capacity", "accuracy", "uplink", "downlink"])

# %% tags=["hide-input"]
figure, axes = plt.subplots(1, 3, figsize=(7.5, 3.3))
titles = ["Test accuracy", "Uplink noise variance", "Mean downlink noise variance"]
for ax, column, title in zip(axes, ["accuracy", "uplink", "downlink"], titles, strict=True):
    for scheme in minimal.SCHEMES:
        rows = table[table["scheme"] == scheme].sort_values("capacity")
        ax.plot(rows["capacity"], rows[column], **plots.scheme_style(scheme))
    ax.set(title=title, xlabel="Capacity (Mbps)", yscale="linear" if ax is axes[0] else "log")
axes[0].axhline(table["accuracy"][0], **plots.scheme_style("error_free"))
axes[0].yaxis.set_major_formatter("{x:.1%}")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
caption(
    "Accuracy and both links' noise against the fronthaul capacity. Look for the capacity at which "
    "each scheme reaches the error-free run.",
    f"Live: one network, N = {servers}, M = {antennas}, K = {devices}, L = {train_size}, "
    f"T = {rounds}.",
)

# %% [markdown]
# To finish in seconds, the file does less than the paper. {doc}`capacity` has the full experiment.
#
# | | The file | The paper |
# |---|---|---|
# | Images | up to 5,000, averaged down to 7 × 7 pixels | 50,000, of 28 × 28 pixels |
# | Training | few rounds, with Theorem 1's step $1/\beta$ | 500 rounds, with the step 0.01 |
# | Channels | one network, and one draw of the fading | new fading in every round |
#
# As printed, Algorithm 3 can exceed the capacity, and one of its steps is not convex. A comment in
# the file describes our repair, and {doc}`downlink` shows the faults.
#
# ## Take your design to the library
#
# The library adds fading in every round, many networks and your own data. It works in watts, and
# the file in units where power and noise are 1. A few lines convert between them. To use your edited
# copy, import that in place of the library's `minimal`.


# %%
def from_the_file(channels, *, power, noise, capacity):
    shape = channels.shape[:2]  # servers and antennas
    h = channels.reshape(-1, channels.shape[2]) * np.sqrt(power / noise)
    m, q = minimal.design_uplink(h, capacity, "joint")
    return m.reshape(shape), noise * q.reshape(shape)


schemes = [vfl.Scheme("the file", uplink=from_the_file), "algorithm2"]
small = settings.replace(dataset="sample", trials=3, coherence_rounds=rounds)
swept = vfl.sweep({"capacity_mbps": capacities_mbps}, small, schemes=schemes)
noise = swept.pivot_table("uplink_variance", "scheme", "capacity_mbps", aggfunc="median")
print(noise.drop("error_free").to_string(float_format="{:.2g}".format))

# %% [markdown]
# These are median variances of the uplink's noise, from the file and from the library's Algorithm 2.
# Both are local searches, and can end at different points. {doc}`your_scheme` goes on from here.
