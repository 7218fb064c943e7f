# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [channel, data, intercept, uplink_power_dbm, fronthaul, restarts, coherence_rounds, regularization, learning_rate]
#     varies: [label_epsilon]
#     quick: signal_power=measured servers=2 devices=4 rounds=6 rounds_heard=3 train_size=200 label_epsilon=1
# ---

# %% [markdown]
# # Who learns what
#
# The paper {cite}`shi2024vertical` argues that the data stays private, because the central server
# receives only the sum of the devices' scores. Its premise is sound: no feature and no model is ever
# sent. But messages that are computed from data tell something about it. Here every party follows the
# protocol, and then studies what it has received. Our estimators are simple, so better ones may find
# more.
#
# | Party | Uses | Works out | Defence |
# |---|---|---|---|
# | The central server | the sums | which images are alike | noise, in part |
# | The central server | the antennas, and some known images | much of the other images | masks, in part |
# | A device | its copy of $G$ | the labels and the sum | randomised labels, for the labels |

# %% tags=["parameters"]
downlink_powers_dbm = [-20.0, 0.0, 20.0, 100.0]  # powers of all servers together (dBm)
label_epsilon = 2.0  # ε of the protected run; smaller is more private
rounds = 80  # training rounds
rounds_heard = 20  # studied rounds: the first for the labels, the last for the antennas
signal_power = "unit"  # unit sends scores as they are, measured scales them to the power limit
capacity_mbps = 200.0  # total fronthaul capacity (Mbps), or inf
servers = 8  # edge servers
antennas = 2  # antennas per server
devices = 49  # devices
dataset = "sample"  # fashion-mnist, mnist, sample or a path
train_size = 1000  # training samples
seed = 0  # root of every random stream

# %%
import dataclasses

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display

import vflcran_lib as vfl
from vflcran_book import claims, studies
from vflcran_book.notebook import caption, glue, report, start
from vflcran_book.studies import privacy_features, privacy_labels, privacy_sums
from vflcran_lib import plots, protocol

settings = start("privacy", globals())
vfl.checks.whole("rounds", rounds, 2, np.inf)  # the first round's scores are all zero
rounds_heard = min(rounds_heard, rounds)
data = vfl.dataset_for(settings)
samples = vfl.checks.whole("train_size", len(data.train_labels), 20, np.inf)

# Networks differ widely in what a device can read, so take the median of the stored ones.
by_power = studies.stored("privacy_labels")
reading = by_power.groupby("trial").found_by_best.mean().sort_values()
trial = 0 if settings.channels else int(reading.index[len(reading) // 2])

# %% tags=["hide-input"]
LIVE = (
    f"Live: network {trial}, with K = {devices}, N = {servers}, M = {antennas}, "
    f"C = {capacity_mbps:g} Mbps, and {samples:,} training samples."
)


def origin(name):
    study = studies.STUDIES[name]
    return f"Stored with the book: medians of {study.settings.trials} networks; {study.size}."


def draw_samples(pictures):
    """Draw the first ten samples of each array in a row. The first array sets the shades."""
    scaling = data.preparation.scaling
    is_picture = len(data.image_shape or ()) == 2
    strips = []
    for features in pictures.values():
        if is_picture:
            pixels = features[:10] * scaling.spread + scaling.shift
            strips.append(np.hstack(list(pixels.reshape(-1, *data.image_shape))))
        else:  # a table's samples are drawn as columns
            strips.append(features[:10].T)
    shades = {"cmap": "gray_r", "vmin": strips[0].min(), "vmax": strips[0].max()}
    _, axes = plt.subplots(len(pictures), 1, figsize=(7, 0.56 * len(pictures)))
    for ax, name, strip in zip(axes, pictures, strips, strict=True):
        ax.imshow(strip, aspect="equal" if is_picture else "auto", **shades)
        ax.set(xticks=[], yticks=[], frame_on=False)
        ax.set_ylabel(name, rotation=0, ha="right", va="center")


# %% [markdown]
# ## The sums show which images are alike
#
# Take the paper on its own terms, which are those of error-free links: the central server sees only
# sums, and knows no image. Let the $L$
# rows of $\mathbf X$ hold the samples' features, and let $\mathbf W_t$ stack all devices' weights. In
# round $t$ the sums are $\mathbf S_t = \mathbf X \mathbf W_t$, and the central server answers with
# $\mathbf G_t$. The weights start at zero, and a step of size $\mu$ is
# $\mathbf W_{t+1} = (1 - 2\lambda\mu) \mathbf W_t - \frac\mu L \mathbf X^\mathsf{T} \mathbf G_t$. So
#
# $$
# \mathbf W_t = \mathbf X^\mathsf{T} \mathbf B_t, \qquad
# \mathbf B_{t+1} = (1 - 2\lambda\mu) \mathbf B_t - \tfrac\mu L \mathbf G_t, \qquad \mathbf B_0 = \mathbf 0,
# $$ (privacy-probes)
#
# and the central server can compute $\mathbf B_t$ from its own answers. Put all rounds side by side. Then
# $\mathbf B^\mathsf{T} \mathbf S = \mathbf W^\mathsf{T} \mathbf W$, and it can form
#
# $$
# \mathbf Z = \mathbf S (\mathbf B^\mathsf{T} \mathbf S)^{-1/2}
# = \mathbf X \, \mathbf W (\mathbf W^\mathsf{T} \mathbf W)^{-1/2}.
# $$ (privacy-coordinates)
#
# The factor after $\mathbf X$ has orthonormal columns. So $\mathbf Z$ holds each image's coordinates
# along the directions that the weights have explored, and $\mathbf Z \mathbf Z^\mathsf{T}$ is the Nyström
# approximation of the *Gram matrix* $\mathbf X \mathbf X^\mathsf{T}$. That gives the distances between
# the images, though not their pixels.
#
# {source}`~vflcran_book.studies.privacy_sums.coordinates` keeps only the directions that stand clear of
# the noise, whose variance the central server knows. We then let it name each image's nearest neighbour.

# %%
error_free = privacy_sums.Transcript(data, settings, "error_free", trial)
over_the_air = privacy_sums.Transcript(data, settings, "joint", trial)

truth = privacy_sums.nearest_neighbours(data.train_features)
exact = privacy_sums.nearest_neighbours(privacy_sums.coordinates(error_free))
noisy = privacy_sums.nearest_neighbours(privacy_sums.coordinates(over_the_air))

# %% tags=["hide-input"]
named = {"Nearest neighbour": truth, "From error-free sums": exact, "From noisy sums": noisy}
neighbours = {name: data.train_features[rows] for name, rows in named.items()}
draw_samples({"Sample": data.train_features} | neighbours)
caption(
    "Ten samples, their nearest neighbours, and those that the central server names without seeing "
    f"any. It is right for {np.mean(exact == truth):.0%} of the samples with error-free links, and "
    f"for {np.mean(noisy == truth):.0%} with the joint design.",
    f"{LIVE} All {rounds} rounds are heard.",
)

# %% tags=["hide-input"]
LINKS = {"error_free": "Error-free", "measured": "Measured power", "unit": "Unit power"}
SHARES = {
    "gram_error": "Error of the Gram matrix",
    "found": "Neighbours found",
    "found_by_average": "…by averaging the sums",
    "guessed": "…from the labels",
}
geometry = studies.stored("privacy_sums")
medians = geometry.groupby("links").median().rename(LINKS).rename_axis(None)
table = medians[list(SHARES)].map("{:.1%}".format).rename(columns=SHARES)
table.insert(0, "Directions", medians.directions.round().astype(int))
display(table)
caption(
    "What the sums give away, with error-free links and with the joint design at two powers.",
    origin("privacy_sums"),
)
report.offer_csv(geometry, "privacy_sums")
for name, value in privacy_sums.headline().items():
    glue(f"privacy_sums_{name}", value)

# %% [markdown]
# In the stored runs, error-free sums give away the nearest of {glue:text}`privacy_sums_images` images
# for {glue:text}`privacy_sums_error_free` of them. The links' noise hides the weak directions, and
# lowers that to {glue:text}`privacy_sums_noisy` at unit power, where scores are sent as they are. Plain
# averaging of the sums then does almost as well. Measured power scales the scores up to the power
# limit, which helps learning ({doc}`bias`) and the attack alike.
#
# In the paper's favour: a neighbour is not a picture, and it is somewhat harder to name among the paper's 50,000
# images. Error-free means double precision here, and the derivation needs linear sub-models and plain steps.
#
# ## Known images reveal much of the others
#
# In Cloud-RAN the central server has more than the sum: it receives every antenna's quantised signal.
# In round $t$, the real and imaginary parts for one channel use are
#
# $$
# \mathbf r_t = \mathbf A_t \mathbf s + \mathbf n_t,
# $$ (privacy-reception)
#
# where $\mathbf s$ holds one score of each device. Column $k$ of $\mathbf A_t$ is device $k$'s channel
# times its transmit scalar, and the noise has the covariance $\mathbf N_t$. One round gives at most $2NM$
# equations for $K$ scores. But the fading changes while the scores settle, so rounds add up. For settled
# scores of a known power $p$, the best linear estimate is
#
# $$
# \tilde{\mathbf s} = \Bigl(\tfrac1p \mathbf I + \sum_t \mathbf A_t^\mathsf{T} \mathbf N_t^{-1} \mathbf A_t \Bigr)^{-1}
# \sum_t \mathbf A_t^\mathsf{T} \mathbf N_t^{-1} \mathbf r_t.
# $$ (privacy-lmmse)
#
# which {source}`~vflcran_book.studies.privacy_features.separated_scores` computes. For the sum alone,
# $\mathbf A_t$ is one row of ones.
#
# Scores and the coordinates $\mathbf Z$ are linear in the pixels, with weights that the central server
# does not know. Suppose that it knows some training images from elsewhere, which the paper does not
# grant. It can then learn the way back by ridge regression
# ({source}`~vflcran_book.studies.privacy_features.rebuilt_features`). Without messages, it guesses the mean of the
# known images of the same class. We report $R^2$, the share of the unknown images' variance that it
# explains.


# %%
def uplink_record(settings):
    """Train with an error-free downlink, and keep the last rounds' signals at every antenna."""
    links = privacy_features.RecordedLinks(settings, rounds_heard, trial=trial)
    vfl.run_protocol(data, settings, links=links, record_every=rounds)
    return links


evidence = privacy_features.evidence(uplink_record(settings), error_free)
known = max(samples // 10, 5)
rebuilt = {
    view: privacy_features.rebuilt_features(inputs, data, known)
    for view, inputs in evidence.items()
}

# %% tags=["hide-input"]
VIEWS = {
    "error_free": {"label": "Error-free sums", "color": plots.RED, "marker": "s"},
    "fronthaul": plots.scheme_style("joint") | {"label": "All antennas"},
    "sum": {"label": "Noisy sums", "color": plots.BLACK, "linestyle": "--"},
    "labels": {"label": "Labels only", "color": plots.GREY, "linestyle": ":"},
}
pictures = {look["label"]: rebuilt[view] for view, look in VIEWS.items()}
draw_samples({"True": data.train_features[known:]} | pictures)
caption(
    f"Ten unknown samples, and what the central server rebuilds of them if it knows {known:,} others.",
    f"{LIVE} Error-free sums are heard in all {rounds} rounds, the others in the last {rounds_heard}.",
)

# %% tags=["hide-input"]
by_known = studies.stored("privacy_known")
explained = by_known.groupby(["view", "known"]).found.median()
counts = by_known.known.unique()
figure, ax = plt.subplots(figsize=(7, 3.2))
for view, look in VIEWS.items():
    ax.plot(explained[view], **look)
    glue(f"privacy_known_{view}", explained[view, counts[1]], ".2f")
ax.set(xscale="log", xlabel="Known images", ylabel="R² of the pixels", ylim=(0, 1))
ax.set_xticks(counts, counts)
ax.minorticks_off()
figure.legend(loc="outside lower center", ncols=4)
caption(
    "What the central server explains of the unknown images, against the number that it knows. "
    "With our estimators, error-free sums tell more than all noisy antennas.",
    origin("privacy_known"),
)
report.offer_csv(by_known, "privacy_known")
glue("privacy_known", counts[1])

# %% [markdown]
# With {glue:text}`privacy_known` known images, error-free sums raise $R^2$ in the stored runs from
# {glue:text}`privacy_known_labels` to {glue:text}`privacy_known_error_free`. Over the air, the sums give
# {glue:text}`privacy_known_sum` and all antennas {glue:text}`privacy_known_fronthaul`.
#
# ## Does the architecture matter?
#
# If the edge servers {doc}`combine first <combine_first>`, the central server gets one number from
# each of them, however many antennas they have. Here and in the next section, it knows half of the images.

# %% tags=["hide-input"]
views = studies.stored("privacy_features")
heard = views.heard.max()
all_rounds = views[views.heard == heard]
antenna_views = all_rounds.query("view == 'fronthaul'")
axes_of_study = {"antennas": "Antennas per server M", "capacity_mbps": "Capacity C (Mbps)"}
measures = {"scores_found": "R² of a device's scores", "found": "R² of the pixels"}
figure, axes = plt.subplots(2, 2, sharex="col", sharey="row", figsize=(7, 5))
for column, (setting, name) in enumerate(axes_of_study.items()):
    rows = all_rounds[all_rounds.case.isin([setting, "paper", "combine_first"])]
    medians = rows.groupby(["view", "scheme", setting]).median(numeric_only=True)
    for ax, measure in zip(axes[:, column], measures, strict=True):
        for scheme in ("joint", "combine_first"):
            ax.plot(medians[measure]["fronthaul", scheme], **plots.scheme_style(scheme))
        ax.plot(medians[measure]["sum", "joint"], "--", color=plots.BLACK, label="The sum alone")
    ax.plot(medians.guessed["sum", "joint"], ":", color=plots.GREY, label="No messages")
    ax.set(xlabel=name, xticks=rows[setting].unique())
for ax, name in zip(axes[:, 0], measures.values(), strict=True):
    ax.set(ylabel=name, ylim=(0, 1))
figure.legend(*axes[1, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
caption(
    "What the central server explains of the scores and the pixels, against antennas and fronthaul. "
    "Under the joint design, capacity and the first few antennas help it. "
    "Combining first nearly removes the effect of the antennas.",
    f"{origin('privacy_features')} The last {heard} rounds are heard.",
)
report.offer_csv(views, "privacy_features")

# %% [markdown]
# Combining first does not bring the leak down to that of the sum, since $N$ numbers a round still add
# up as the fading changes. On a scarce fronthaul it even leaks more than the joint design, because its
# numbers are less noisy.
#
# ## Is there a cheap defence for the features?
#
# Turning the scores down hides them, and costs accuracy. Or the devices can spend their spare power on
# Gaussian *masks* that sum to zero {cite}`liao2022perturbations`. Zero-forcing cancels these in the sum,
# but not at the single antennas.

# %% tags=["hide-input"]
scalings = antenna_views[antenna_views.case.isin(["gain", "paper", "measured", "masked"])]
points = scalings.groupby(["case", "gain_db"]).median(numeric_only=True)
at_paper = all_rounds.query("case == 'paper' and view == 'sum'").median(numeric_only=True)
points["accuracy"] = 100 * points.test_accuracy_over_air
names = {("gain", gain): f"{gain:g} dB" for gain in points.loc["gain"].index}
names |= {("paper", 0): "Unit power", ("measured", 0): "Measured power"}
curve, masked = points.loc[list(names)], points.loc["masked", 0]

figure, ax = plt.subplots(figsize=(7, 3.4))
ax.plot(curve.found, curve.accuracy, **plots.scheme_style("joint") | {"label": "No masks"})
for place, name in names.items():
    spot = curve.found[place], curve.accuracy[place]
    ax.annotate(name, spot, xytext=(-6, 4), textcoords="offset points", ha="right")
ax.plot(masked.found, masked.accuracy, "s", color=plots.RED, label="Unit power, with masks")
ax.axvline(at_paper.found, color=plots.BLACK, linestyle="--", label="The sum alone")
ax.axvline(at_paper.guessed, color=plots.GREY, linestyle=":", label="No messages")
ax.set(xlabel="R² of the pixels, from all antennas", ylabel="Test accuracy over the air (%)")
ax.set(xlim=(0.3, 0.9), ymargin=0.12)
ax.legend(loc="lower right")
caption(
    "Accuracy against the leak, as the signals are scaled. Stronger signals raise both. Masks keep "
    "the accuracy at unit power, and leave about the leak of the sum.",
    f"{origin('privacy_features')} The last {heard} rounds are heard.",
)
report.offer_csv(scalings, "privacy_masks")
glue("privacy_masked", masked.found, ".2f")
glue("privacy_measured", points.found["measured", 0], ".2f")
glue("privacy_mask_price", points.accuracy["measured", 0] - masked.accuracy, ".1f")

# %% [markdown]
# In the stored runs, masks lower $R^2$ from {glue:text}`privacy_measured` at measured power to
# {glue:text}`privacy_masked`, for {glue:text}`privacy_mask_price` points of accuracy. They need shared
# secrets and exact channels, and a central server that listens for longer averages more of them away.
# Against the sum we have no cheap defence: it is what the central server needs for learning.
#
# ## A device reads the labels
#
# For a sample with the one-hot label $\mathbf y$, the central server broadcasts
# $G = \operatorname{softmax}(\hat{\mathbf s}) - \mathbf y$. Its only negative entry is at the label, a
# leak that is known from split learning {cite}`li2021leakage`. So a device adds up its copies, each
# divided by its noise variance, and takes the smallest entry
# ({source}`~vflcran_book.studies.privacy_labels.LabelReaders`). For comparison, it guesses without
# messages from its own features, by the nearest of all labelled test samples.

# %%
readers = {}
for power in sorted(downlink_powers_dbm):
    point = settings.replace(downlink_power_dbm=power, rounds=rounds_heard)
    readers[power] = privacy_labels.LabelReaders(data, point, trial)
guessed = privacy_labels.guessed_from_features(data, devices)

# %% tags=["hide-input"]
figure, axes = plt.subplots(1, 2, sharey=True)
panels = {"The median device": np.median, "The device that does best": np.max}
for ax, (title, statistic) in zip(axes, panels.items(), strict=True):
    for index, (power, reader) in enumerate(readers.items()):
        look = {"marker": "os^vD"[index % 5], "markevery": (index % rounds_heard, 4)}
        percent = 100 * statistic(reader.shares_by_round, axis=1)
        ax.plot(range(1, rounds_heard + 1), percent, label=f"{power:g} dBm", **look)
    ax.axhline(100 * statistic(guessed), color=plots.GREY, linestyle=":", label="No messages")
    ax.set(title=title, xlabel="Rounds heard", ylim=(0, 104))
    ax.locator_params(axis="x", integer=True)
axes[0].set_ylabel("Labels right (%)")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
caption(
    "The share of the training labels that a device reads, for each downlink power.",
    f"{LIVE} The uplink is error-free. At the book's settings, this is the median stored network.",
)

at_paper = by_power.query("case == 'paper' and heard == 1")
glue("privacy_read", at_paper.found.median(), ".0%")
glue("privacy_guessed", at_paper.guessed.median(), ".0%")

# %% [markdown]
# In the stored networks, at the 100 dBm of the paper's Fig. 5, the median device has
# {glue:text}`privacy_read` of the labels right after one round. Without messages it has
# {glue:text}`privacy_guessed`.
#
# The label also gives it the sum, since $\log(G + \mathbf y)$ is $\hat{\mathbf s}$ up to a constant for
# each sample. So on a strong downlink, every device has what {eq}`privacy-coordinates` needs.


# %%
def centred(scores):
    """Remove each sample's constant, and each class's, which an intercept would add."""
    scores = scores - scores.mean(axis=-1, keepdims=True)
    return scores - scores.mean(axis=-2, keepdims=True)


copies = over_the_air.links.downlink(over_the_air.answers[-1], rounds - 1)
probabilities = copies + np.eye(data.classes)[copies.argmin(axis=2)]
read = centred(np.log(probabilities.clip(1e-6)))  # noise can make a small one negative
received = centred(over_the_air.sums[-1])
errors = np.mean((read - received) ** 2, axis=(1, 2)) / np.mean(received**2)
print(f"The median device reads the last round's sum with R² = {1 - np.median(errors):.2f}.")

# %% [markdown]
# ## Protecting the labels
#
# The setting `label_epsilon` applies *randomised response* {cite}`ghazi2021label`, once and before
# training. Of $R$ classes, a label stays with the probability
#
# $$
# \frac{e^\varepsilon}{e^\varepsilon + R - 1},
# $$ (privacy-kept)
#
# and otherwise becomes one of the others. Changing one true label then changes the probability of any
# outcome by a factor of at most $e^\varepsilon$, which is called *$\varepsilon$-label differential
# privacy*. All messages are computed from the randomised labels, so the bound holds for any number of
# rounds and for all devices together.
#
# The central server trains on the likelihood of the randomised label $\tilde y$. If the model gives
# that label the probability $p_{\tilde y}$, the answer becomes
#
# $$
# G = \frac{(e^\varepsilon - 1)\, p_{\tilde y}}{1 + (e^\varepsilon - 1)\, p_{\tilde y}}
# \bigl(\operatorname{softmax}(\hat{\mathbf s}) - \tilde{\mathbf y}\bigr).
# $$ (privacy-likelihood)
#
# The weight in front is the chance that the label was left alone. It shortens plain steps, so use Adam,
# or a longer step and a smaller $\lambda$.
#
# **The setting alone only simulates a secret.** Its coins come from the seed, which every device knows,
# since the batches derive from it. A device can randomise two made-up sets of labels that differ
# everywhere. Where the results still differ, the coins leave a label alone.

# %%
protected = settings.replace(label_epsilon=label_epsilon)


def randomized(labels, secret=False):
    labelled = dataclasses.replace(data, train_labels=labels)
    return protocol.randomize_labels(labelled, protected, trial, secret=secret).train_labels


zeros = np.zeros(samples, int)
marked = randomized(zeros) != randomized(zeros + 1)
true_labels = data.train_labels[marked]
right = randomized(data.train_labels)[marked] == true_labels
print(f"The seed marks {marked.sum():,} of {samples:,} labels; {right.sum():,} of those are true.")

# %% [markdown]
# With `secret=True`, the coins come from the operating system. They differ in every run, so we only test
# whether the marked labels are true clearly more often than {eq}`privacy-kept` says.

# %%
kept = 1 / (1 + (data.classes - 1) * np.exp(-label_epsilon))
expected = kept * marked.sum()
limit = expected + 6 * np.sqrt(expected * (1 - kept))  # six standard deviations
for secret in (False, True):
    right = randomized(data.train_labels, secret)[marked] == true_labels
    print(f"secret={secret}: true clearly more often than {kept:.0%}? {right.sum() > limit}")

# %% [markdown]
# For real labels, call `protocol.randomize_labels(data, settings, secret=True)` once, and pass the result
# to `run_protocol`. A loop of your own passes its `label_epsilon` to `protocol.Server`. Seeded coins are
# enough to measure the price in accuracy:
#
# ```bash
# vflcran sweep grid --set label_epsilon=1,2,4,inf --set dataset=sample --set trials=2 --set batch_size=100 --set optimizer=adam --set learning_rate=0.003 --set regularization=0 --set signal_power=measured --set coherence_rounds=50
# ```
#
# **What the guarantee does not cover:**
#
# - **Each randomisation counts.** For someone who sees several, their values of $\varepsilon$ add up.
# - **Reported losses and accuracies** are computed from true labels, and must not be passed on.
# - **The list of classes counts as public.** A file without a test set is split by its true labels;
#   bring a test set to avoid that.
# - **Features are not protected**, and neither is what they tell about a label.
#
# ## The price of privacy
#
# The rival of randomised response is Gaussian noise on $G$, which a radio seems to give for free
# {cite}`liu2021privacy`.
# Another label moves a sample's $G$ by $\sqrt2$. If a device receives it with the noise variances
# $\sigma_t^2$, the two cases lie $d = \sqrt{\sum_t 2 / \sigma_t^2}$ standard deviations apart. Gaussian
# noise bounds the ratio of their probabilities by $e^\varepsilon$ only up to a slack $\delta$. The exact
# relation {cite}`balle2018gaussian`, with the normal distribution function $F$, is
#
# $$
# \delta = F\Bigl(\frac d2 - \frac\varepsilon d\Bigr) - e^\varepsilon F\Bigl(-\frac d2 - \frac\varepsilon d\Bigr).
# $$ (privacy-gaussian)
#
# We take $\delta = 10^{-5}$, and the device with the least noise. This favours the radio: devices do not
# share their copies, and we ignore what a label does to the $G$ of other samples. The table has medians of
# the stored networks. The paper names no power for its Fig. 4, so we chose two.

# %% tags=["hide-input"]
by_case = by_power.query("case != 'weaker'").groupby(["downlink_power_dbm", "heard"])
table_rows = []
for (power, rounds_used), rows in by_case:
    source = "ours, in Fig. 4's network" if rows.case.iloc[0] == "fig4" else "the paper's Fig. 5"
    row = {
        "Downlink": f"{power:g} dBm ({source})",
        "Rounds": rounds_used,
        "ε": report.rounded(rows.epsilon.median()),
        "Read by the median device": f"{rows.found.median():.0%}",
        "Read by the best": f"{rows.found_by_best.median():.0%}",
    }
    table_rows.append(row)
pd.DataFrame(table_rows).set_index(["Downlink", "Rounds"])

# %% [markdown]
# A useful $\varepsilon$ is a small number, and these are large after one round. So we give the rival the
# noise that it needs. The central server can *weaken the downlink* until the quietest device has just
# enough noise. Or it can *add noise* to $G$ itself, which spares the distant devices.

# %% tags=["hide-input"]
prices = studies.stored("privacy_price").astype({"epsilon": float})  # JSON has "inf" as text
accuracy = 100 * prices.groupby(["sub_model", "defence", "epsilon"]).test_accuracy_over_air.median()
DEFENCES = {
    "randomized": {"label": "Randomised response", "color": plots.BLUE, "marker": "o"},
    "server_noise": {"label": "Noise added to G", "color": plots.ORANGE, "marker": "^", "ls": "-."},
    "channel_noise": {"label": "Weakened downlink", "color": plots.RED, "marker": "s", "ls": ":"},
}
figure, axes = plt.subplots(1, 2, sharey=True)
titles = {"linear": "Linear sub-models", "mlp": "Neural sub-models"}
for ax, (sub_model, title) in zip(axes, titles.items(), strict=True):
    for defence, look in DEFENCES.items():
        ax.plot(accuracy[sub_model, defence], **look)
    unprotected = accuracy[sub_model, "none", np.inf]
    ax.axhline(unprotected, color=plots.BLACK, linestyle="--", label="No protection")
    ax.set(title=title, xlabel="ε", xticks=accuracy[sub_model, "randomized"].index)
axes[0].set_ylabel("Test accuracy over the air (%)")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
caption(
    "Accuracy against ε for three ways to protect the labels. Randomised response costs a few "
    "points, and Gaussian noise much more, although it has the weaker guarantee.",
    origin("privacy_price"),
)
report.offer_csv(prices, "privacy_price")
glue("privacy_unprotected", accuracy[:, "none", np.inf].max(), ".1f")
for defence in DEFENCES:
    glue(f"privacy_{defence}", accuracy[:, defence, 2].max(), ".1f")
weakened = prices.query("defence == 'channel_noise' and epsilon == 2").test_accuracy_over_air
glue("privacy_channel_lowest", weakened.min(), ".0%")
glue("privacy_channel_highest", weakened.max(), ".0%")

# %% [markdown]
# At the stored $\varepsilon = 2$, and with the better sub-model, randomised response lowers the accuracy
# from {glue:text}`privacy_unprotected`% to {glue:text}`privacy_randomized`%. Added noise leaves
# {glue:text}`privacy_server_noise`%, and the weakened downlink {glue:text}`privacy_channel_noise`%, since
# distant devices then train on noise. That ranges from {glue:text}`privacy_channel_lowest` to
# {glue:text}`privacy_channel_highest` between networks.
#
# Each defence's step and $\lambda$ are the best of two to four pairs on held-out training images (the study
# `privacy_tuning`). Tuning is not charged to $\varepsilon$. It used one network, which is the weakened
# downlink's worst.
#
# ## The verdicts
#
# {doc}`claims` explains how they are reached.

# %% tags=["hide-input"]
report.show_findings(claims.judge_store(source="Section II-A"))

# %% [markdown]
# ## Exercises
#
# **1. Devices that collude.** At the lowest downlink power, let all devices pool their copies. Does
# that beat the best of them alone?
#
# ```{admonition} Solution
# :class: dropdown
# Another device's copy is as good as another round. It adds little if one device is much nearer to an
# edge server than all others, since that device then has nearly all of the weight.
# ```

# %% tags=["hide-cell"]
weakest = readers[min(readers)]
pooled = weakest.evidence.sum(axis=0).argmin(axis=1)
alone = weakest.shares_by_round[-1].max()
print(f"best device {alone:.0%}, all together {np.mean(pooled == data.train_labels):.0%}")

# %% [markdown]
# **2. Devices that stand still.** Keep one fading draw for the whole run. What do the antennas then tell
# about the features?
#
# ```{admonition} Solution
# :class: dropdown
# More rounds still average the noise, but they repeat the same equations. If there are fewer of those
# than devices, some combinations of the scores stay hidden for good.
# ```

# %% tags=["hide-cell"]
still = uplink_record(settings.replace(coherence_rounds=rounds))
draws = {"as above": evidence, "one draw": privacy_features.evidence(still, error_free)}
for name, inputs in draws.items():
    print(f"{name}: R² = {privacy_features.features_explained(inputs['fronthaul'], data):.2f}")
