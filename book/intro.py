# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # Vertical federated learning over Cloud-RAN
#
# Forty-nine devices each hold sixteen pixels of every image, and train one classifier together.
# They send their predictions at the same time, so that the radio channel adds them up. Edge servers
# receive the sum and forward it to a central server over links of limited capacity, the *fronthaul*.
# Every step adds noise. What does that cost the model?

# %% tags=["remove-input"]
from IPython.display import display

from vflcran_book import claims, drawings, studies
from vflcran_book.notebook import caption, glue, report, start

start("intro", globals())
settings = studies.STUDIES["explorer"].settings
states = studies.lookup.expected(studies.stored("explorer"))
stored = studies.stored("capacity")
clean = {
    name: report.median(stored, name, "error_free") for name in ("train_loss", "test_accuracy")
}

display(drawings.explore_network(states, settings.replace(capacity_mbps=40)))
caption(
    "One network, and what its uplink does to learning. The number at an edge server is its fronthaul "
    "bits per channel use. Stragglers are the tenth of the devices that must send at the highest power; "
    "the others lower theirs to match. With error-free links, the loss is "
    f"{clean['train_loss']:.3f} and the accuracy {clean['test_accuracy']:.1%}.",
    f"Stored: each setting of the controls uses {settings.rounds} channel draws, at "
    f"{settings.bandwidth_mhz:g} MHz. Bits are means. The noise is a median, and its bar spans 10% to "
    "90% of the draws. Loss and accuracy come from stored runs with as much noise and unscaled signals.",
)

# %% tags=["remove-cell"]
glue("intro_runs", len(studies.lookup.reference_runs()), ",")
held_out = studies.lookup.held_out_misses().quantile(0.95)
glue("intro_miss_loss", held_out["loss"], ".0%")
glue("intro_miss_accuracy", 100 * held_out["accuracy"], ".1f")
trained = studies.lookup.trained_misses(states)
glue("intro_trained", len(trained))
uniform = trained.index.isin(["baseline1", "baseline3"])
glue("intro_trained_uniform", trained["loss"][uniform].max(), ".0%")
glue("intro_trained_optimised", trained["loss"][~uniform].max(), ".1%")
glue("intro_trained_accuracy", 100 * trained["accuracy"].max(), ".1f")

findings = claims.judge_store()
glue("intro_tally", claims.tally_sentence(findings))
glue("intro_trials", claims.trials_stored(findings))
glue("intro_joint", studies.headlines.joint_optimisation())
glue("intro_scaling", studies.headlines.signal_scaling())
glue("intro_scaling_limit", studies.headlines.limit_of_scaling())
glue("intro_beyond", studies.combining.headline())
glue("intro_airtime", studies.airtime_saved.headline())

# %% [markdown]
# The *beamformer* weights the antennas' signals, and the *quantiser* decides how many fronthaul bits
# each antenna gets. The *joint design* optimises both. Baseline 2 optimises only the beamformer,
# Baseline 3 only the quantiser, and Baseline 1 neither. The baselines can get worse with more antennas,
# because a uniform quantiser or beamformer has every antenna forwarded, so each gets fewer bits. The
# joint design can silence antennas, though its local search sometimes misses the best choice.
#
# ```{admonition} How far to trust the map's loss and accuracy
# :class: dropdown
# Most settings of the controls were never trained. If the channels are known exactly, the radio affects
# a linear model only through its noise. So we look that noise up among the {glue:text}`intro_runs` runs
# behind {doc}`capacity` and {doc}`antennas`, which train on Fashion-MNIST at the paper's scale. Runs with
# uniform and with optimised beamformers are looked up separately. The map says when no run had as much
# noise, or as little.
#
# To test this, we predicted the runs on half of the networks from those on the other half. Of these
# predictions, 95% lie within {glue:text}`intro_miss_loss` of the loss and
# {glue:text}`intro_miss_accuracy` points of the accuracy. The map has few channel draws, which adds to
# that error. On the {glue:text}`intro_trained` settings that were also trained, its accuracy is off by at
# most {glue:text}`intro_trained_accuracy` points. Its loss is off by up to
# {glue:text}`intro_trained_optimised` with an optimised beamformer, and by up to
# {glue:text}`intro_trained_uniform` with a uniform one, whose noise varies widely from draw to draw.
# ```
#
# This book is an executable companion to *Vertical Federated Learning over Cloud-RAN: Convergence
# Analysis and System Optimization*, by Shi, Xia, Zhou, Mao, Jiang and Tao (2024)
# {cite}`shi2024vertical`, and is independent of its authors. The paper answers the question with a
# convergence theorem, and with algorithms that design the beamformer and the quantiser together. The
# book builds the system, checks the theorem and redoes the figures. Its results come from a Python
# library, which can also be the baseline for your own scheme.
#
# ## What we find
#
# - **Joint optimisation works, mostly through the beamformer.** {glue:text}`intro_joint` See
#   {doc}`capacity`.
# - **Once the links are optimised, scaling the signals to the power limit gains more than further
#   design.** {glue:text}`intro_scaling` {glue:text}`intro_scaling_limit` See {doc}`bias`
#   and {doc}`sensitivity`.
# - **Theorem 1 holds for linear sub-models**, which the paper's experiments use. For other sub-models,
#   its (27) needs $\lVert \nabla g \rVert^2$ in place of $\lVert x \rVert^2$, as in the paper's own
#   proof. Its assumptions also leave out a bias from uplink noise, which scaling the signals makes much
#   smaller. See {doc}`theorem1` and {doc}`bias`.
# - **Beyond the paper: combine first, then compress.** {glue:text}`intro_beyond` See
#   {doc}`combine_first`.
# - **Beyond the paper: far less airtime.** {glue:text}`intro_airtime` See {doc}`less_airtime`.
# - **The messages are not private.** Every device reads the labels in one round, and the central server
#   rebuilds much of the images. The setting `label_epsilon` protects the labels. See {doc}`privacy`.
# - **The paper's claims, one by one.** {glue:text}`intro_tally` See {doc}`claims`.
#
# A *reading* is one way to settle what the paper leaves open. It gives no bandwidth, regularisation or
# scaling of the pixels, and we have neither its code nor its curves. So "not reproduced" means that the
# claim failed under every reading listed with it. {doc}`sensitivity` tries other settings, which the
# tally leaves out. Each of the paper's four results figures is redone on
# {glue:text}`intro_trials` *trials*, which are independent random networks.
#
# ```{admonition} Which signal power should you use?
# For your own work, set `signal_power="measured"`. In each round the devices then scale their signals by
# one common factor, so that the strongest has unit power, and the central server scales its reply
# likewise. Only {doc}`less_airtime` counts the cost of agreeing on that factor. The default, `"unit"`,
# sends the signals as they are. Use it to compare with the paper's figures; this book does, unless it
# says otherwise.
#
# The choice decides how much fronthaul is enough, whether combining first improves the model, whether
# Theorem 1's bound covers the real system, and how much time summing over the air saves. A gain that
# you find with unscaled signals may vanish with scaled ones, so report both.
# ```
#
# ## How to read this book
#
# Keep the paper open beside it. The chapters use its symbols ({doc}`notation`) and name its
# equations by number. "Fig. 5" is the paper's; our own figures are numbered by chapter.
#
# | To | Read |
# |---|---|
# | understand the system | {doc}`vertical_fl`, then {doc}`cloud_ran` |
# | follow the theory | {doc}`theorem1`, then {doc}`bias` |
# | see the algorithms run | {doc}`uplink` and {doc}`downlink` |
# | check the results | {doc}`convergence`, {doc}`capacity`, {doc}`antennas`, {doc}`massive_mimo` |
# | find the code behind an equation | {doc}`paper_to_code` |
# | know where the paper needs care | {doc}`errata` |
# | go beyond it | {doc}`combine_first`, {doc}`imperfect_links`, {doc}`airtime`, {doc}`less_airtime`, {doc}`privacy` |
# | change a parameter | {doc}`rerun` |
# | build on it | {doc}`your_scheme`, {doc}`your_learner`, {doc}`own_data`, {doc}`own_channels`, {doc}`sweeps` |
#
# A caption says where its figure comes from. *Stored* figures were computed once, and travel with
# the book. *Live* figures are computed by their page in seconds, from parameters that you can change.
