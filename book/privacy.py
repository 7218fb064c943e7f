# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [channel, data, intercept, uplink_power_dbm, fronthaul, restarts, coherence_rounds, regularization, learning_rate]
#     varies: [label_epsilon]
#     lists: {downlink_powers_dbm: downlink_power_dbm}
#     quick: servers=2 devices=4 rounds=6 rounds_heard=3 train_size=200 label_epsilon=1
# ---

# %% [markdown]
# # Who learns what
#
# Privacy is the reason for federated learning. The paper {cite}`shi2024vertical` argues that the
# data stays private because the central server receives only the sum of the devices' scores. Its
# premise is sound: no feature and no model is ever sent. And it says this of error-free links,
# before Cloud-RAN enters.
#
# But messages that are computed from data tell something about it. Here every party follows the
# protocol, and then studies what it has received. We compare what it finds with what it could have
# guessed without any message. Our estimators are simple, so better ones may find more.
#
# | Party | Receives | Works out | Defence |
# |---|---|---|---|
# | A device | its copy of $G$ | the labels | randomised labels, at a small price |
# | The central server | every antenna's signal | much of the images | only a partial one |

# %% tags=["parameters"]
downlink_powers_dbm = [-20.0, 0.0, 20.0, 100.0]  # powers of all servers together (dBm)
label_epsilon = 2.0  # ε of the protected run; smaller is more private
rounds = 80  # training rounds
rounds_heard = 20  # rounds that a party studies: a device the first, the central server the last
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

import vflcran_lib as vfl
from vflcran_book import claims, studies
from vflcran_book.notebook import caption, glue, is_rerun, report, start
from vflcran_lib import plots, protocol

settings = start("privacy", globals())
vfl.checks.whole("rounds", rounds, 2, np.inf)  # the first round's scores are all zero
rounds_heard = min(rounds_heard, rounds)
data = vfl.dataset_for(settings)
samples = vfl.checks.whole("train_size", len(data.train_labels), 20, np.inf)

LIVE = (
    f"Live: one network with K = {devices}, N = {servers}, M = {antennas}, C = {capacity_mbps:g} "
    f"Mbps, and {samples:,} training samples."
)


def origin(name):
    study = studies.STUDIES[name]
    return f"Stored with the book: medians of {study.settings.trials} networks; {study.size}."


# %% [markdown]
# ## A device reads the labels
#
# For a sample with the one-hot label $\mathbf y$, the central server broadcasts
# $G = \operatorname{softmax}(\hat{\mathbf s}) - \mathbf y$. Its only negative entry is at the label.
# So a device takes the smallest entry of its copy. Over several rounds it first adds its copies up,
# and gives the less noisy ones more weight. Such leaks through gradients are known from split
# learning {cite}`li2021leakage`.
#
# **Side knowledge:** none for one round, and the device's own noise variances for several. To guess
# without messages, we give the device far more: all test samples with their labels. It lets the 15
# that are nearest in its own features vote.


# %%
def read_labels(copies, variances):
    """Yield every device's guesses after each round. A round's copies are (devices, samples, R)."""
    evidence = 0
    for round_copies, round_variances in zip(copies, variances, strict=True):
        evidence = evidence + round_copies / round_variances[:, None, None]
        yield evidence.argmin(axis=2)


class KeptCopies:
    def __init__(self, links):
        self.links = links
        self.uplink = links.uplink
        self.copies = []

    def downlink(self, message, t):
        self.copies.append(self.links.downlink(message, t))
        return self.copies[-1]


def downlink_record(settings):
    """Train for the rounds that a device studies, and return all copies of G and their noise."""
    settings = settings.replace(rounds=rounds_heard)
    links = vfl.make_links(settings, vfl.Scheme("downlink only", uplink="error_free"))
    kept = KeptCopies(links)
    vfl.run_protocol(data, settings, links=kept, record_every=rounds_heard)
    return kept.copies, links.variances.downlink


def shares_read(copies, variances):
    """Return the share of the true labels that a device has right: (rounds, devices)."""
    return np.mean([guess == data.train_labels for guess in read_labels(copies, variances)], axis=2)


shares = {}
for power in sorted(downlink_powers_dbm):
    shares[power] = shares_read(*downlink_record(settings.replace(downlink_power_dbm=power)))
guessed = studies.privacy_labels.guessed_from_features(data, devices)

# %% tags=["hide-input"]
by_power = studies.stored("privacy_labels")
counterparts = by_power[(by_power.case != "fig4") & (by_power.heard <= rounds_heard)]

figure, axes = plt.subplots(1, 2, sharey=True)
panels = {
    "The median device": (np.median, "found"),
    "The device that does best": (np.max, "found_by_best"),
}
for ax, (title, (statistic, column)) in zip(axes, panels.items(), strict=True):
    for index, (power, by_round) in enumerate(shares.items()):
        look = {"marker": "os^vD"[index % 5], "markevery": (index % rounds_heard, 4)}
        percent = 100 * statistic(by_round, axis=1)
        (line,) = ax.plot(range(1, rounds_heard + 1), percent, label=f"{power:g} dBm", **look)
        if is_rerun():
            rows = counterparts[counterparts.downlink_power_dbm == power]
            stored_percent = 100 * rows.groupby("heard")[column].median()
            ax.plot(stored_percent, look["marker"], color=line.get_color(), fillstyle="none", ms=10)
    ax.axhline(100 * statistic(guessed), color=plots.GREY, linestyle=":", label="No messages")
    ax.set(title=title, xlabel="Rounds heard", ylim=(0, 104))
    ax.locator_params(axis="x", integer=True)
axes[0].set_ylabel("Labels right (%)")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
beside = " Open markers are stored medians at the same power." if is_rerun() else ""
caption(
    "The share of the training labels that a device reads, for each downlink power. A weak downlink "
    "hides them from most devices, but not from one that is near an edge server.",
    f"{LIVE} The uplink is error-free.{beside}",
)
if is_rerun():
    heard_settings = settings.replace(rounds=rounds_heard)
    report.show_differences(heard_settings, studies.STUDIES["privacy_labels"].settings)

at_paper = by_power.query("case == 'paper' and heard == 1")
glue("privacy_read", at_paper.found.median(), ".0%")
glue("privacy_guessed", at_paper.guessed.median(), ".0%")
glue("privacy_label_trials", len(at_paper))

# %% [markdown]
# In {glue:text}`privacy_label_trials` stored networks at the 100 dBm of the paper's Fig. 5, the median
# device has {glue:text}`privacy_read` of the labels right after one round. Without messages it has
# {glue:text}`privacy_guessed`.
#
# ## The central server rebuilds the images
#
# In Cloud-RAN the central server does not receive a sum. It receives the quantised signal of every
# antenna, and forms the sum itself. In round $t$, the real and imaginary parts for one channel use are
#
# $$
# \mathbf r_t = \mathbf A_t \mathbf s + \mathbf n_t,
# $$ (privacy-reception)
#
# where $\mathbf s$ holds one score of each device. Column $k$ of $\mathbf A_t$ is device $k$'s channel
# times its transmit scalar, and $\mathbf n_t$ is the noise of the radio and the quantisers, with the
# covariance $\mathbf N_t$. One round gives at most $2NM$ equations for $K$ scores. But the fading
# changes while the scores settle, so rounds add up. For scores of power $p$ that stay as they are, the
# linear estimate with the least mean squared error (LMMSE) is
#
# $$
# \tilde{\mathbf s} = \Bigl(\tfrac1p \mathbf I + \sum_t \mathbf A_t^\mathsf{T} \mathbf N_t^{-1} \mathbf A_t \Bigr)^{-1}
# \sum_t \mathbf A_t^\mathsf{T} \mathbf N_t^{-1} \mathbf r_t.
# $$ (privacy-lmmse)
#
# The sum alone is the case in which $\mathbf A_t$ is one row of ones. `RecordedLinks` sends the last
# rounds of a real training run at signal level, and keeps both views. Its downlink is error-free.
#
# **Side knowledge for the scores:** the channels and the design, which the central server has anyway,
# and the mean power $p$.


# %%
def separate(receptions, power):
    """Return the estimate of every device's scores: (devices, samples, classes)."""
    matrix, vector = np.eye(devices) / power, 0
    for mixing, covariance, values in receptions:
        weighted = mixing.T @ np.linalg.inv(covariance)
        matrix = matrix + weighted @ mixing
        vector = vector + weighted @ values
    return np.linalg.solve(matrix, vector).reshape(devices, samples, data.classes)


def uplink_record(settings, **options):
    links = studies.privacy_features.RecordedLinks(settings, rounds_heard, **options)
    vfl.run_protocol(data, settings, links=links, record_every=rounds)
    return links


recorded = uplink_record(settings)
score_power = np.mean(recorded.scores**2)
estimates = {
    "Labels only": np.zeros_like(recorded.scores),
    "The sum": separate(recorded.sums, score_power),
    "All antennas": separate(recorded.fronthaul, score_power),
}

# %% [markdown]
# A device's scores are linear in its features, but the central server does not know the weights. It
# can learn the way back from examples, by ridge regression.
#
# **Side knowledge for the features:** the labels, which it holds, and the true features of half of the
# training samples, such as customers whom it knows from elsewhere. It rebuilds the other half. Without
# messages, its guess is the mean of the known samples of the same class.

# %%
known = samples // 2


def rebuild(scores):
    """Return the features of the samples after the first `known`."""
    labels = np.eye(data.classes)[data.train_labels]
    inputs = np.hstack([*scores / np.sqrt(score_power), 30 * labels])  # labels are hardly penalised
    seen = inputs[:known]
    penalty = known / 2 * np.eye(inputs.shape[1])
    weights = np.linalg.solve(seen.T @ seen + penalty, seen.T @ data.train_features[:known])
    return inputs[known:] @ weights


def explained(estimate, truth):
    """Return R², the share of the variance between samples that the estimate explains."""
    return 1 - np.mean((estimate - truth) ** 2) / truth.var(axis=0).mean()


def findings(scores):
    pairs = zip(scores, recorded.scores, strict=True)
    by_device = [explained(estimate, truth) for estimate, truth in pairs if truth.any()]
    return {
        "R² of the median device's scores": np.median(by_device),
        "R² of the features": explained(rebuild(scores), data.train_features[known:]),
    }


pd.DataFrame({view: findings(scores) for view, scores in estimates.items()}).T.round(2) + 0

# %% tags=["hide-input"]
SHOWN = 10
pictures = {"True": data.train_features[known:]}
pictures |= {view: rebuild(scores) for view, scores in reversed(estimates.items())}
scaling = data.preparation.scaling
is_picture = len(data.image_shape or ()) == 2
figure, axes = plt.subplots(len(pictures), 1, figsize=(7, 3.1))
for ax, (view, features) in zip(axes, pictures.items(), strict=True):
    if is_picture:
        pixels = features[:SHOWN] * scaling.spread + scaling.shift
        strip = np.hstack(list(pixels.reshape(SHOWN, *data.image_shape)))
    else:  # a table's samples are drawn as columns
        strip = features[:SHOWN].T
    if view == "True":
        shades = {"cmap": "gray_r", "vmin": strip.min(), "vmax": strip.max()}
    ax.imshow(strip, aspect="equal" if is_picture else "auto", **shades)
    ax.set(xticks=[], yticks=[], frame_on=False)
    ax.set_ylabel(view, rotation=0, ha="right", va="center")
caption(
    "The first ten samples that the central server does not know, and what it rebuilds of them. "
    "The label gives the mean of a class. The messages add the shape and shade of the single item.",
    f"{LIVE} The last {rounds_heard} of {rounds} rounds are heard.",
)

# %% tags=["remove-cell"]
views = studies.stored("privacy_features")
heard = views.heard.max()
at_paper = views.query("case == 'paper'").groupby(["view", "heard"]).median(numeric_only=True)
glue("privacy_feature_trials", views.trial.nunique())
glue("privacy_features_guessed", at_paper.guessed.median(), ".2f")
glue("privacy_features_exact", at_paper.found["exact_sum", 1], ".2f")
glue("privacy_scores_hindsight", at_paper.scores_from_sum.median(), ".2f")
for view in ("sum", "fronthaul"):
    glue(f"privacy_features_{view}", at_paper.found[view, heard], ".2f")
    glue(f"privacy_scores_{view}", at_paper.scores_found[view, heard], ".2f")

# %% [markdown]
# The stored study repeats this in {glue:text}`privacy_feature_trials` networks, and chooses the
# regression's penalty on a fifth of the known images. The pixels' $R^2$ is
# {glue:text}`privacy_features_guessed` from the label, {glue:text}`privacy_features_sum` with the noisy
# sums and {glue:text}`privacy_features_fronthaul` with all antennas. One exact sum gives
# {glue:text}`privacy_features_exact`, so the paper's error-free protocol leaks too.
#
# For the median device's scores, $R^2$ is {glue:text}`privacy_scores_sum` from the sums and
# {glue:text}`privacy_scores_fronthaul` from the antennas. In the paper's favour, all scores of one image
# are closely related. Someone who could fit them to the exact sum and the label, with the true scores
# in hand, would already reach {glue:text}`privacy_scores_hindsight`.
#
# ## Does the architecture matter?
#
# If the edge servers {doc}`combine first <combine_first>`, the central server gets one number from
# each of them, however many antennas they have.

# %% tags=["hide-input"]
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

# %% [markdown]
# Combining first does not bring the leak down to that of the sum, since $N$ numbers a round still add
# up as the fading changes. On a scarce fronthaul it even leaks more than the joint design, for the
# reason that it learns better there: its numbers are less noisy.
#
# ## Is there a cheap defence for the features?
#
# At unit power the scores are sent as they are, far below the power limit. Measured power scales them up
# to it. That helps learning ({doc}`bias`), and it helps the estimate as well. Turning them down hides
# them, and costs accuracy.
#
# There is one other use for the spare power. The devices can add Gaussian *masks* that sum to zero
# {cite}`liao2022perturbations`. Zero-forcing cancels them in the sum, but not at the single antennas.

# %% tags=["hide-input"]
scalings = antenna_views[antenna_views.case.isin(["gain", "paper", "measured", "masked"])]
points = scalings.groupby(["case", "gain_db"]).median(numeric_only=True)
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
ax.axvline(at_paper.found["sum", heard], color=plots.BLACK, linestyle="--", label="The sum alone")
ax.axvline(at_paper.guessed.median(), color=plots.GREY, linestyle=":", label="No messages")
ax.set(xlabel="R² of the pixels, from all antennas", ylabel="Test accuracy over the air (%)")
ax.set(xlim=(0.3, 0.9), ymargin=0.12)
ax.legend(loc="lower right")
caption(
    "Accuracy against the leak, as the signals are scaled. Stronger signals raise both. Masks keep "
    "the accuracy at unit power, and leave about the leak of the sum.",
    f"{origin('privacy_features')} The last {heard} rounds are heard.",
)
glue("privacy_masked", masked.found, ".2f")
glue("privacy_measured", points.found["measured", 0], ".2f")
glue("privacy_mask_price", points.accuracy["measured", 0] - masked.accuracy, ".1f")

# %% [markdown]
# So masks are a cheap defence against the antennas. They lower the pixels' $R^2$ to
# {glue:text}`privacy_masked`, from {glue:text}`privacy_measured` at measured power, and give up the
# {glue:text}`privacy_mask_price` points of accuracy that scaling would have won. They need secrets that
# the devices share, and exact channels to cancel. Masks are new in each round, so a central server
# that listens for longer than our 20 rounds averages more of them away.
#
# **Against the sum we have no cheap defence.** It is what the central server needs for learning. Even
# signals that are 20 dB weaker, which ruins the accuracy, leave nearly all of its leak.
#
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
# privacy*. All messages are computed from the randomised labels. So the bound holds for any number of
# rounds, at any power, and for all devices together.
#
# The central server trains on the likelihood of the randomised label $\tilde y$. If the model gives
# that label the probability $p_{\tilde y}$, the answer becomes
#
# $$
# G = \frac{(e^\varepsilon - 1)\, p_{\tilde y}}{1 + (e^\varepsilon - 1)\, p_{\tilde y}}
# \bigl(\operatorname{softmax}(\hat{\mathbf s}) - \tilde{\mathbf y}\bigr).
# $$ (privacy-likelihood)
#
# The weight in front is the chance that the label was left alone, so implausible labels count less.
# It also shortens plain steps. Use Adam, or a longer step and a smaller $\lambda$.

# %%
protected = settings.replace(label_epsilon=label_epsilon)
read = shares_read(*downlink_record(protected))[-1]
kept = 1 / (1 + (data.classes - 1) * np.exp(-label_epsilon))
print(f"At ε = {label_epsilon:g}, a label stays with a probability of {kept:.0%}.")
print(f"The device that does best has {read.max():.0%} of the true labels right.")

# %% [markdown]
# The setting works for every classifier, in `simulate`, in sweeps and on the command line:
#
# ```bash
# vflcran sweep grid --set label_epsilon=1,2,4,inf --set dataset=sample --set trials=2 --set batch_size=100 --set optimizer=adam --set learning_rate=0.003 --set regularization=0 --set signal_power=measured --set coherence_rounds=50
# ```
#
# In a sweep, {doc}`a learner of your own <your_learner>` gets the randomised labels, and `run_protocol`
# does not randomise them again. Outside a sweep, a loop of your own calls `protocol.randomize_labels`
# first. For the answer {eq}`privacy-likelihood`, it passes `data.label_epsilon` to
# `protocol.Server`.
#
# **What the guarantee does not cover:**
#
# - **The seed must stay secret.** It tells which labels were left alone. Our simulation derives
#   everything from one seed, even the batches that all parties know. A real central server must draw
#   the labels from a secret source of its own.
# - **Each randomisation counts.** Every trial, seed and $\varepsilon$ draws anew. For someone who sees
#   several of these runs, their values of $\varepsilon$ add up.
# - **Test labels and reported losses are the experimenter's.** `train_loss`, the curves and the
#   accuracies are computed from true labels, and are no messages.
# - **So is the choice of the data.** The list of classes counts as public. A file without a test set is
#   split class by class, by its true labels; bring a test set of your own to avoid that.
# - **Features are not protected**, and neither is what they tell about a label. A device can still guess
#   from its own, and the trained model helps it to.
#
# ## The price of privacy
#
# We train over the joint design's links on the full data, with linear and neural sub-models. The rival
# is Gaussian noise on $G$, which a radio seems to give for free {cite}`liu2021privacy`.
#
# Another label moves a sample's $G$ by $\sqrt2$. If a device receives it with the noise variances
# $\sigma_t^2$, the two cases lie $d = \sqrt{\sum_t 2 / \sigma_t^2}$ standard deviations apart. Gaussian
# noise bounds the ratio of their probabilities by $e^\varepsilon$ only up to a slack $\delta$. The exact
# relation {cite}`balle2018gaussian`, with the normal distribution function $F$, is
#
# $$
# \delta = F\Bigl(\frac d2 - \frac\varepsilon d\Bigr) - e^\varepsilon F\Bigl(-\frac d2 - \frac\varepsilon d\Bigr).
# $$ (privacy-gaussian)
#
# We take $\delta = 10^{-5}$, and the device with the least noise, since a label that one device reads is
# out. This account favours the radio: devices do not share their copies, and we ignore what a label
# does to the $G$ of other samples. Here is what the paper's own powers provide.

# %% tags=["hide-input"]
papers = by_power.query("case != 'weaker'").groupby(["downlink_power_dbm", "heard"])
table_rows = []
for (power, rounds_used), rows in papers:
    figure_name = "Fig. 4" if rows.case.iloc[0] == "fig4" else "Fig. 5"
    row = {
        "Downlink": f"{power:g} dBm ({figure_name})",
        "Rounds": rounds_used,
        "ε": report.rounded(rows.epsilon.median()),
        "Read by the median device": f"{rows.found.median():.0%}",
        "Read by the best": f"{rows.found_by_best.median():.0%}",
    }
    table_rows.append(row)
pd.DataFrame(table_rows).set_index(["Downlink", "Rounds"])

# %% [markdown]
# These are medians over the stored networks. A useful $\varepsilon$ is a small number, such as 2. These
# are larger after one round, and the paper trains for 500 or more. So we give the rival the noise
# that it needs, in two ways. The central server can
# *weaken the downlink* in each round, until the quietest device has just enough noise. Or it can *add
# noise* to $G$ itself, which spares the distant devices.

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
    glue(f"privacy_{sub_model}_none", unprotected, ".1f")
    glue(f"privacy_{sub_model}_randomized", accuracy[sub_model, "randomized", 2], ".1f")
axes[0].set_ylabel("Test accuracy over the air (%)")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
caption(
    "Accuracy against ε for three ways to protect the labels. Randomised response costs a few "
    "points, and Gaussian noise much more, although it has the weaker guarantee.",
    origin("privacy_price"),
)
for defence in ("server_noise", "channel_noise"):
    glue(f"privacy_{defence}", accuracy[:, defence, 2].max(), ".1f")
weakened = prices.query("defence == 'channel_noise' and epsilon == 2").test_accuracy_over_air
glue("privacy_channel_lowest", weakened.min(), ".0%")
glue("privacy_channel_highest", weakened.max(), ".0%")

# %% [markdown]
# With randomised response at $\varepsilon = 2$, the neural sub-models reach
# {glue:text}`privacy_mlp_randomized`%, against {glue:text}`privacy_mlp_none`% without protection. The
# linear ones reach {glue:text}`privacy_linear_randomized`%, against
# {glue:text}`privacy_linear_none`%. With the better
# sub-model, added noise reaches {glue:text}`privacy_server_noise`%. The weakened downlink reaches
# {glue:text}`privacy_channel_noise`%: the distant devices then train on noise, and add that to the sum.
# This depends on how near the nearest device is, and our networks range from
# {glue:text}`privacy_channel_lowest` to {glue:text}`privacy_channel_highest`.
#
# Each defence has its own step and $\lambda$. We tried two to four pairs at $\varepsilon = 2$, around
# the step of an exploratory run, and judged them on the 10,000 training images that the paper leaves
# unused. The study `privacy_tuning` holds them all. The choice did not see the test set, and it is not
# charged to $\varepsilon$. The batch and the three passes through the data were not tuned. All
# tuning used the first network, which turned out to be the weakened downlink's worst.
#
# ## The verdicts
#
# {doc}`claims` explains how they are reached. The first claim's criterion had only the parts against
# the fit with hindsight, which hold. We added the others after one trial, since that fit gives the sum
# alone the true scores to learn from.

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
weakest = min(downlink_powers_dbm)
copies, variances = downlink_record(settings.replace(downlink_power_dbm=weakest))
one_by_one = (copy[None] for round_copies in copies for copy in round_copies)
pooled = shares_read(one_by_one, variances.reshape(-1, 1))
print(f"best device {shares[weakest][-1].max():.0%}, all together {pooled[-1, 0]:.0%}")

# %% [markdown]
# **2. Devices that stand still.** Keep one fading draw for the whole run. What do the antennas now tell
# about the features?
#
# ```{admonition} Solution
# :class: dropdown
# More rounds still average the noise, but they repeat the same equations. If there are fewer of those
# than devices, some combinations of the scores stay hidden for good. With the default 32 equations
# for 49 devices that hides little, because neighbouring pixels are so alike.
# ```

# %% tags=["hide-cell"]
still = uplink_record(settings.replace(coherence_rounds=rounds))
for name, links in {"as above": recorded, "one draw": still}.items():
    features = rebuild(separate(links.fronthaul, score_power))
    print(f"{name}: R² of the features {explained(features, data.train_features[known:]):.2f}")

# %% [markdown]
# **3. A seed that is not secret.** A device has read the randomised labels, and knows the seed. Which
# true labels does it know for certain?
#
# ```{admonition} Solution
# :class: dropdown
# It randomises two made-up sets of labels that differ everywhere. Wherever the results still differ, the
# mechanism leaves a label alone.
# ```


# %% tags=["hide-cell"]
def randomized(labels):
    made_up = dataclasses.replace(data, train_labels=labels)
    return protocol.randomize_labels(made_up, protected).train_labels


zeros = np.zeros(samples, int)
certain = randomized(zeros) != randomized(zeros + 1)
right = randomized(data.train_labels) == data.train_labels
print(
    f"It is certain of {certain.sum():,} labels, and right about {right[certain].sum():,} of them."
)
