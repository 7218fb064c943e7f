# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [channel, signal_power]
#     quick: capacity_mbps=inf servers=3 devices=4 rounds=3
# ---

# %% [markdown]
# # Cloud-RAN: the sum over the air
#
# Each round of {doc}`vertical_fl` needs a sum on the way up, and a broadcast on the way down. In
# {cite}`shi2024vertical` a *cloud radio access network* provides them. $N$ edge servers with $M$
# antennas each stand among the devices. They decode nothing. They quantise what they hear and pass
# it to the central server over *fronthaul* links, which together carry $C$ bits per channel use.
# We follow a signal up and down again, and find that the network only adds Gaussian noise to it.

# %% tags=["parameters"]
devices = 49  # devices, K
servers = 8  # edge servers, N
antennas = 2  # antennas per server, M
radius_m = 500  # radius of the disc (m)
capacity_mbps = 200  # total fronthaul capacity (Mbps), or inf
bandwidth_mhz = 1.0  # radio bandwidth (MHz)
fronthaul = "joint"  # how bits are counted: joint, per_server or equal_share
uplink_power_dbm = 23  # power per device (dBm)
downlink_power_dbm = 23  # power of all servers together (dBm); the paper has 100
rounds = 30  # training rounds over the air
seed = 0  # root of every random stream

# %%
import math
import warnings
from functools import cache

import matplotlib.pyplot as plt
import numpy as np

import vflcran_lib as vfl
from vflcran_book import drawings
from vflcran_book.notebook import caption, glue, start
from vflcran_book.notebook.listing import show_source
from vflcran_lib import experiments, minimal, plots, protocol, radio
from vflcran_lib.radio.network import complex_normal

settings = start("cloud_ran", globals())

P_UL, P_DL, noise = settings.uplink_watts, settings.downlink_watts, settings.noise_watts
limits = {"noise": noise, "capacity": settings.capacity_bits, "fronthaul": fronthaul}
generator = np.random.default_rng(seed)
described = experiments.describe(settings, omit=("rounds", "dataset", "train_size"))
live = f"Live: one network and fading draw; {described}."

# %% tags=["remove-input"]
drawings.network_diagram()
caption(
    "The three tiers of Cloud-RAN. Each direction picks up noise twice: at a radio receiver, and "
    "where signals are quantised for the fronthaul."
)

# %% [markdown]
# ## The network
#
# Devices and edge servers are scattered uniformly over a disc. Over $d$ metres a signal loses
#
# $$
# 30.6 + 36.7 \log_{10} d \quad \text{dB},
# $$ (cloud-path-loss)
#
# and Rayleigh fading multiplies its amplitude by a complex Gaussian $\mathcal{CN}(0, 1)$, new in
# each round. The vector $h_k$ stacks device $k$'s channels to all $NM$ antennas. The channels are
# known exactly and the devices are synchronised; {doc}`imperfect_links` drops both assumptions.
#
# The listed functions are from {source}`minimal.py`, where channels are scaled so that the power limit
# and the receiver's noise power $\sigma_z^2$ are both 1. We scale the library's channels likewise.

# %%
network = radio.place_network(settings)
channels = radio.draw_channels(network, "uplink")  # (servers, antennas, devices)
h = np.concatenate(channels) * np.sqrt(P_UL / noise)  # (all antennas, devices)
show_source(minimal.draw_channels)

# %% [markdown]
# ## The uplink
#
# All devices send at once. Device $k$ multiplies its score $s_k$ by a complex scalar $b_k$. The
# antennas hear the sum, with receiver noise $z$. Quantising for the fronthaul adds noise $q$ with a
# diagonal covariance $Q$. The central server gets (the paper's (6) and (8))
#
# $$
# \tilde y = \sum_{k=1}^K h_k b_k s_k + z + q .
# $$ (cloud-received)
#
# It combines the antennas with weights $m$, the *beamformer*. Device $k$ inverts its resulting
# channel $m^\mathsf{H} h_k$, so that all arrive with one amplitude $\sqrt\eta$ (the paper's (18)):
#
# $$
# b_k = \frac{\sqrt\eta}{m^\mathsf{H} h_k}, \qquad
# \eta = P_\mathrm{UL} \min_k |m^\mathsf{H} h_k|^2 .
# $$ (cloud-inversion)
#
# The weakest device sends at the power limit $P_\mathrm{UL}$, if its signal has unit power, and the
# others send less. What comes out is the sum plus Gaussian noise (the paper's (10), (19) and (11)):
#
# $$
# \hat s = \frac{\operatorname{Re}(m^\mathsf{H} \tilde y)}{\sqrt\eta}
#        = \sum_{k=1}^K s_k + n_\mathrm{UL},
# $$ (cloud-estimate)
#
# $$
# \sigma^2_\mathrm{UL} = \frac{m^\mathsf{H} (\sigma_z^2 I + Q)\, m}
#                             {2 P_\mathrm{UL} \min_k |m^\mathsf{H} h_k|^2} .
# $$ (cloud-uplink-variance)
#
# The 2 is there because taking the real part discards half of the noise. In code, `q` is the
# diagonal of $Q$:

# %% tags=["remove-input"]
show_source(minimal.transmit_scalars, minimal.uplink_variance)

# %% [markdown]
# A choice of $m$ and $Q$ is a *design*. We send random numbers through two: the *joint design*
# optimises both ({doc}`uplink`), and the paper's *Baseline 1* treats all antennas alike.

# %%
s = generator.standard_normal((devices, 10_000))
total = s.sum(axis=0)
estimates = {}
for scheme in ("baseline1", "joint"):  # later cells go on with the joint design
    up = vfl.design_uplink(channels, power=P_UL, scheme=scheme, **limits)
    m, q = up.beamformer.ravel(), up.quantization.ravel() / noise
    b, eta = minimal.transmit_scalars(h, m)
    y = (h * b) @ s + np.sqrt(1 + q)[:, None] * complex_normal(generator, (len(h), len(total)))
    estimates[scheme] = (m.conj() @ y).real / np.sqrt(eta)
    measured = np.mean((estimates[scheme] - total) ** 2)
    print(f"{scheme:10} formula {minimal.uplink_variance(h, m, q):<8.2g} measured {measured:.2g}")

# %% tags=["hide-input"]
figure, axes = plt.subplots(2, 1, figsize=(7, 4), sharex=True, sharey=True)
titles = ("Baseline 1", "Joint design")
for ax, title, estimate in zip(axes, titles, estimates.values(), strict=True):
    ax.plot(total[:40], color=plots.BLACK, lw=1, label="Sum of what was sent")
    ax.plot(estimate[:40], "o", color=plots.BLUE, ms=4, label="Received")
    ax.vlines(range(40), total[:40], estimate[:40], color=plots.SKY, lw=1)
    ax.set(title=title, ylabel="Value")
ax.set_xlabel("Channel use")
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2)
caption(
    "The true sum and the central server's estimate, under two designs. Signals and channels are "
    "the same in both panels, and the stems are the errors.",
    live,
)

# %% [markdown]
# ## Stragglers
#
# A beamformer that ignores the channels may nearly cancel some device, and then the minimum in
# {eq}`cloud-uplink-variance` is small. Even under the best one, the weakest device sets the noise.

# %%
snr_db = 10 * np.log10(P_UL * network.gains.max(axis=0) / noise)  # at the nearest server
stragglers = np.argsort(snr_db)[: math.ceil(devices / 10)]

# %% tags=["hide-input"]
figure, axes = plt.subplots(1, 2, figsize=(7, 3.7))
drawings.draw_network(axes[0], network, stragglers=stragglers, legend=False)
rank = np.arange(1, devices + 1)
axes[1].bar(rank, np.sort(snr_db), color=np.where(rank <= len(stragglers), plots.RED, plots.GREY))
axes[1].set(xlabel="Devices, weakest first", ylabel="Mean SNR at the nearest server (dB)")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
caption(
    "The network from above, and each device's signal-to-noise ratio at its nearest server. The "
    "weakest tenth are ringed on the map and coloured in the bars.",
    live,
)

glue("cloud_ran_spread", np.ptp(snr_db), ".0f")

# %% [markdown]
# Here we ring as *stragglers* the devices with the most path loss to their nearest server.
# The strongest and the weakest device are {glue:text}`cloud_ran_spread` dB apart. Cloud-RAN
# spreads its antennas over the disc in order to bring one closer to every device.
#
# ## The downlink
#
# The central server multiplies $G$ by a beamformer $u$ and quantises it, with a new $Q$. The
# antennas radiate $uG + q$, so quantisation noise uses up power too (the paper's (12) and (13)):
#
# $$
# \|u\|^2 + \operatorname{tr} Q \le P_\mathrm{DL} .
# $$ (cloud-downlink-power)
#
# Device $k$ divides what it hears by its channel $h_k^\mathsf{H} u$ and keeps the real part. It gets
# $G + n_{\mathrm{DL},k}$, with the variance (the paper's (15) to (17) and (20))
#
# $$
# \sigma^2_{\mathrm{DL},k} = \frac{\sigma_z^2 + h_k^\mathsf{H} Q h_k}{2\, |h_k^\mathsf{H} u|^2} .
# $$ (cloud-downlink-variance)
#
# This formula has no minimum over devices: a straggler's weak channel raises only its own noise.

# %% tags=["remove-input"]
show_source(minimal.downlink_variances)

# %%
down_channels = radio.draw_channels(network, "downlink")
down = vfl.design_downlink(down_channels, power=P_DL, **limits)
h = np.concatenate(down_channels) * np.sqrt(P_DL / noise)
u, q = down.beamformer.ravel() / np.sqrt(P_DL), down.quantization.ravel() / P_DL
G = generator.choice([-1.0, 1.0], 10_000)
radiated = np.outer(u, G) + np.sqrt(q)[:, None] * complex_normal(generator, (len(u), len(G)))
heard = h.conj().T @ radiated + complex_normal(generator, (devices, len(G)))
measured = np.mean(((heard / (h.conj().T @ u)[:, None]).real - G) ** 2, axis=1)
formula = minimal.downlink_variances(h, u, q)
print(f"radiated {np.sum(np.abs(radiated) ** 2) / len(G):.2f} of the power limit")

# %% tags=["hide-input"]
figure, axes = plt.subplots(1, 2, figsize=(7, 3.3), sharex=True)
axes[0].axhline(uplink_power_dbm, color=plots.BLACK, lw=1, ls="--", label="Limit")
axes[0].plot(snr_db, uplink_power_dbm + 20 * np.log10(np.abs(b)), ".", label="Used")
axes[0].set(title="Uplink: the power differs", ylabel="Transmit power (dBm)")
axes[1].semilogy(snr_db, formula, "o", color=plots.BLACK, mfc="none", mew=0.7, label="Formula")
axes[1].semilogy(snr_db, measured, ".", label="Measured")
axes[1].set(title="Downlink: the noise differs", ylabel=r"$\sigma^2_{\mathrm{DL},k}$")
for ax in axes:
    ax.set_xlabel("Mean SNR at the nearest server (dB)")
    ax.legend(loc="lower left")
caption(
    "Each device's uplink power and downlink noise under the joint design. Every device that ties "
    "for the weakest uplink sends at the limit.",
    live,
)

# %% [markdown]
# ## What the fronthaul must carry
#
# Finer quantisation costs bits. With $H = [h_1, \ldots, h_K]$, the paper's (9) and (14) are
#
# $$
# \log_2 \frac{\det(P_\mathrm{UL} H H^\mathsf{H} + \sigma_z^2 I + Q)}{\det Q} \le C ,
# $$ (cloud-uplink-rate)
#
# $$
# \log_2 \frac{\det(u u^\mathsf{H} + Q)}{\det Q} \le C .
# $$ (cloud-downlink-rate)

# %% tags=["remove-input"]
show_source(minimal.uplink_rate, minimal.downlink_rate)

# %% [markdown]
# Each has one determinant over all antennas. This *network-wide rate* needs all servers' signals to
# be compressed together, so that what they have in common is sent once. Servers that compress
# independently need the sum of their *per-server rates*, which is never smaller,
# [although (9) says it is never larger](errata-rates).
#
# The setting `fronthaul` is `"joint"` for the first and `"per_server"` for the second. With
# `"equal_share"`, each server compresses by itself and has only $C/N$ bits. The reported rate is
# then $N$ times the busiest server's.

# %%
levels_db = np.linspace(-40, 20, 31)
ones = np.ones((servers, antennas))  # also the downlink's beamformer
rates = {}
for count in ("joint", "per_server"):
    rates["Uplink", count] = [
        radio.uplink_rate(channels, q * noise * ones, power=P_UL, noise=noise, fronthaul=count)
        for q in 10 ** (levels_db / 10)
    ]
    rates["Downlink", count] = [
        radio.downlink_rate(ones, q * ones, fronthaul=count) for q in 10 ** (levels_db / 10)
    ]

# %% tags=["hide-input"]
figure, axes = plt.subplots(1, 2, figsize=(7, 3.2))
for ax, side, unit in zip(axes, ("Uplink", "Downlink"), ("receiver noise", "signal"), strict=True):
    ax.plot(
        levels_db, rates[side, "per_server"], "--", color=plots.ORANGE, label="Per-server rates"
    )
    ax.plot(levels_db, rates[side, "joint"], color=plots.BLUE, label="Network-wide rate")
    ax.set(title=side, xlabel=f"Quantisation noise over {unit} (dB)", ylim=(0, None))
axes[0].set_ylabel("Bits per channel use")
axes[0].legend()
caption(
    "Fronthaul bits against a quantisation noise that is equal on all antennas. The distance "
    "between the lines is what compressing all servers' signals together saves.",
    live,
)

for side in ("Uplink", "Downlink"):
    glue(f"cloud_ran_{side.lower()}", rates[side, "per_server"][0] / rates[side, "joint"][0], ".1f")

# %% [markdown]
# At the left edge, per-server rates need {glue:text}`cloud_ran_uplink` times the bits on the uplink,
# and {glue:text}`cloud_ran_downlink` times on the downlink. There, all antennas carry the *same*
# number, which the network-wide rate counts only once. {doc}`sensitivity` follows this up.
#
# ## Learning over the air
#
# Now we send every message of Algorithm 1 through the network, symbol by symbol, with new channels
# and designs in each round. Device $k$ receives (the paper's (21))
#
# $$
# \hat G_{i,k} = G_i(s_i + n_\mathrm{UL}) + n_{\mathrm{DL},k} .
# $$ (cloud-noisy-feedback)
#
# So adding Gaussian noise of the right variances should have the same effect on training as the
# radio. We test that on part of the small data set, by giving `train` only the variances.

# %%
small = settings.replace(dataset="sample", train_size=500)
data = vfl.dataset_for(small)
weights = experiments.downlink_weights(data, devices)


@cache
def uplink(t):
    h = radio.draw_channels(network, "uplink", t)
    return protocol.Link(h, vfl.design_uplink(h, power=P_UL, **limits))


@cache
def downlink(t):
    h = radio.draw_channels(network, "downlink", t)
    return protocol.Link(h, vfl.design_downlink(h, power=P_DL, weights=weights, **limits))


over_the_air = protocol.run_protocol(data, small, uplink=uplink, downlink=downlink)

learning = small.train_arguments() | {"record_every": math.ceil(rounds / 30)}
error_free = vfl.train(data, **learning)
from_variances = vfl.train(
    data,
    uplink_variance=[uplink(t).design.noise_variance for t in range(rounds)],
    downlink_variance=[downlink(t).design.noise_variance for t in range(rounds)],
    trial=range(20),  # twenty independent noise sequences
    **learning,
)

# %% tags=["hide-input"]
shown = error_free.recorded_rounds
figure, ax = plt.subplots(figsize=(7, 3.2))
lines = ax.plot(
    shown, (from_variances.loss_curve - error_free.loss_curve).T, color=plots.SKY, lw=0.7
)
lines[0].set_label(f"From the variances alone, {len(lines)} runs")
excess = over_the_air.loss_curve[shown] - error_free.loss_curve[0]
ax.plot(shown, excess, ".-", color=plots.BLACK, label="Symbol by symbol")
ax.set(xlabel="Round", ylabel="Loss minus error-free loss")
ax.legend()
caption(
    "The loss above the error-free run's, over the simulated radio and from its variances alone. "
    "The line with dots should lie among the thin ones.",
    f"Live: {experiments.describe(small)}.",
)

# %% [markdown]
# The book's experiments compute the variances first and train afterwards. A line can dip
# below 0: noise flattens the softmax, so the weights grow faster, which is
# [a head start](noise-lowers-loss) in a short run. {doc}`theorem1` bounds the lasting harm.
#
# ## The paper's settings, and ours
#
# These defaults of `Settings` are the paper's.
#
# | Setting | Value |
# |---|---|
# | Network | 49 devices, 8 servers with 2 antennas, a disc of radius 500 m |
# | Channel | path loss {eq}`cloud-path-loss`, Rayleigh fading |
# | Noise | −169 dBm/Hz, noise figure 7 dB |
# | Power | 23 dBm per device, 100 dBm for the downlink |
# | Fronthaul | 200 Mbps |
# | Training | 50,000 images, step 0.01, 500 rounds, 50 trials |
#
# 100 dBm is ten megawatts, and in effect switches the downlink's noise off. This chapter defaults
# to less, so that there is noise to see. The paper leaves these further settings open:
#
# | Our choice | Why |
# |---|---|
# | Bandwidth 1 MHz | It turns Mbps into bits per channel use, and dBm/Hz into watts. At 1 MHz the uplink's noise levels off over the capacities where the paper says that it does (exercise 2). |
# | $\lambda = 0.1$ | The error-free run then nearly converges within the paper's rounds. With a much smaller $\lambda$ it does not. |
# | Standardised pixels | The theory's step $1/\beta$ is then close to the paper's 0.01. |
# | The first 50,000 images, pixels row by row, no intercept, $w = 0$ at the start | These are the simplest choices. |
# | New positions in each trial; new fading in each round, independent on the two links | The paper has one fading block per round, and separate symbols for the links. |
# | Devices have the servers' noise figure | The paper has one $\sigma_z^2$ for both. |
# | Distances of at least 1 m | {eq}`cloud-path-loss` has no meaning at distance 0. |
#
# We chose the first three *because* they make the system behave as the paper describes. That
# favours the paper, so {doc}`sensitivity` shows what changes under the alternatives.
#
# ## Exercises
#
# **1. One bad device.** Weaken the weakest device's channels by 20 dB, and keep $m$ and $Q$. What
# happens to $\sigma^2_\mathrm{UL}$? How much does a new design win back?
#
# ```{admonition} Solution
# :class: dropdown
# The minimum in {eq}`cloud-uplink-variance` falls a hundredfold, so the variance rises a
# hundredfold, for everyone. A new design turns the beamformer towards that device. It recovers only
# the gain that the old beamformer had sacrificed for the other devices.
# ```

# %% tags=["hide-cell"]
gains = np.abs(radio.effective_channels(channels, up.beamformer))
tied = np.flatnonzero(gains < 1.001 * gains.min())
weakened = channels.copy()
weakened[..., tied[snr_db[tied].argmin()]] /= 10
kept = radio.uplink_noise_variance(
    weakened, up.beamformer, up.quantization, power=P_UL, noise=noise
)
renewed = vfl.design_uplink(weakened, power=P_UL, **limits).noise_variance
print(f"before {up.noise_variance:.2g}, same design {kept:.2g}, new design {renewed:.2g}")

# %% [markdown]
# **2. More bandwidth.** Keep the fronthaul's Mbps and widen the band from 1 to 10 MHz. Why can the
# uplink's noise rise by more than the tenfold that $\sigma_z^2$ explains?
#
# ```{admonition} Solution
# :class: dropdown
# Ten times as many channel uses share the fronthaul, so each gets a tenth of the bits, and $Q$
# grows too. The factor stays at ten only if the fronthaul has bits to spare. In return a round
# takes a tenth of the time.
# ```

# %% tags=["hide-cell"]
print("Mbps     1 MHz    10 MHz")
for mbps in (40, 80, 120, 160, 200, np.inf):
    row = f"{mbps:4}"
    for mhz in (1, 10):
        other = settings.replace(capacity_mbps=mbps, bandwidth_mhz=mhz)
        changed = limits | {"noise": other.noise_watts, "capacity": other.capacity_bits}
        row += f"{vfl.design_uplink(channels, power=P_UL, **changed).noise_variance:10.2g}"
    print(row)

# %% [markdown]
# **3. Real signals.** Equation {eq}`cloud-inversion` assumes that each $s_k$ has unit power. How
# much of its power limit does the loudest device use in the training above? What would you change?
#
# ```{admonition} Solution
# :class: dropdown
# Device $k$ radiates $|b_k|^2$ times the mean square of its outputs, and those start at 0. Divide
# all signals by one common factor, so that the strongest has unit power, and multiply the estimate
# by it again. The noise variance is then multiplied by the strongest signal's mean square. That is
# `signal_power="measured"`, which treats the downlink in the same way. The default, `"unit"`,
# follows the paper. It ignores the real power: a value above 1
# breaks the limit.
# ```

# %% tags=["hide-cell"]
for power in ("unit", "measured"):
    result = over_the_air
    if power != small.signal_power:
        with warnings.catch_warnings():  # the printed value says the same
            warnings.filterwarnings("ignore", "a device's message reached", vfl.errors.RunWarning)
            result = protocol.run_protocol(data, small.replace(signal_power=power), uplink=uplink)
    print(f"{power:8} at most {result.uplink_power.max() / P_UL:.2g} of the power limit")
