# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # Vertical federated learning over Cloud-RAN
#
# An executable companion to the paper of that name by Shi, Xia, Zhou, Mao, Jiang and Tao
# {cite}`shi2024vertical`, independent of its authors.
#
# **The paper's design works:** it brings training over a noisy radio close to training without errors.
# Scaling the signals to the power limit then gains more than any further design that we tried. But the
# messages keep neither the labels nor the features private.
#
# **Start with {doc}`the whole method in one file <minimal>`**, {source}`minimal.py`, which you can
# change and run in your browser.
#
# ## The system
#
# Forty-nine devices each hold sixteen pixels of every image, and train one classifier together.
# They send their predictions at the same time, so that the radio channel adds them up. Edge servers
# receive the sum and forward it to a central server over links of limited capacity, the *fronthaul*.
# Every step adds noise. The *beamformer* weights the antennas' signals, and the *quantiser* decides how
# many fronthaul bits each antenna gets. The *joint design* optimises both, Baseline 2 only the beamformer,
# Baseline 3 only the quantiser, and Baseline 1 neither.

# %% tags=["remove-input"]
from IPython.display import display

from vflcran_book import drawings, studies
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
    "A map of one network, and what its uplink does to learning. The number at an edge server is its "
    "fronthaul bits per channel use. Stragglers are the tenth of the devices that must send at the highest power; "
    "the others lower theirs to match. With error-free links, the loss is "
    f"{clean['train_loss']:.3f} and the accuracy {clean['test_accuracy']:.1%}.",
    f"Stored: each setting of the controls uses {settings.rounds} channel draws, at "
    f"{settings.bandwidth_mhz:g} MHz. Bits are means. The noise is a median, and its bar spans 10% to "
    "90% of the draws. Loss and accuracy come from stored runs with as much noise and unscaled signals.",
)
report.offer_csv(states.drop(columns=["bits", "stragglers"]), "map")

# %% tags=["remove-cell"]
glue("intro_runs", len(studies.lookup.reference_runs()), ",")
held_out = studies.lookup.held_out_misses().quantile(0.95)
glue("intro_miss_loss", held_out["loss"], ".0%")
glue("intro_miss_accuracy", 100 * held_out["accuracy"], ".1f")
trained = studies.lookup.trained_misses(states)
glue("intro_trained", len(trained))
glue("intro_trained_loss", trained["loss"].max(), ".0%")
glue("intro_trained_accuracy", 100 * trained["accuracy"].max(), ".1f")

for chapter, (title, sentence) in studies.headlines.findings().items():
    glue(f"intro_title_{chapter}", title)
    glue(f"intro_{chapter}", sentence)
glue("intro_scaling_limit", studies.headlines.limit_of_scaling())

# %% [markdown]
# The baselines can get worse with more antennas, because each antenna then gets fewer bits. The joint design
# can silence antennas, though its local search sometimes misses the best choice.
#
# ```{admonition} How far to trust the map's loss and accuracy
# :class: dropdown
# Most settings of the controls were never trained. The radio affects a linear model only through its noise,
# so the map looks that noise up among the {glue:text}`intro_runs` runs behind {doc}`capacity` and
# {doc}`antennas`. It says when no run had as much noise, or as little.
#
# Predicted from the other half of the networks, 95% of those runs lie within {glue:text}`intro_miss_loss` of
# their loss and {glue:text}`intro_miss_accuracy` points of their accuracy. The map's few channel draws add
# to that. On the {glue:text}`intro_trained` settings that were also trained, it is off by up to
# {glue:text}`intro_trained_loss` in loss and {glue:text}`intro_trained_accuracy` points in accuracy.
# ```
#
# ## What we find
#
# - **{glue:text}`intro_title_capacity`** {glue:text}`intro_capacity` See {doc}`capacity`.
# - **{glue:text}`intro_title_bias`** {glue:text}`intro_bias` See {doc}`bias`.
# - **{glue:text}`intro_title_theorem1`** {glue:text}`intro_theorem1` See {doc}`theorem1`.
# - **{glue:text}`intro_title_privacy`** {glue:text}`intro_privacy` See {doc}`privacy`.
# - **{glue:text}`intro_title_less_airtime`** {glue:text}`intro_less_airtime` See {doc}`less_airtime`.
# - **{glue:text}`intro_title_combine_first`** {glue:text}`intro_combine_first` See {doc}`combine_first`.
#
# We have neither the paper's code nor its curves, and it gives no bandwidth, regularisation or scaling of
# the pixels. {doc}`sensitivity` tries other choices than ours, and {doc}`claims` gives each of its
# statements a verdict.
#
# ```{admonition} Which signal power should you use?
# The paper assumes signals of unit power, and most real ones are much weaker. For your own work with our
# library, set
# `signal_power="measured"`: in each round, all signals are then scaled by one factor, so that the strongest
# meets the power limit. That does not replace the design. {glue:text}`intro_scaling_limit`
#
# The default, `"unit"`, sends the signals as they are. This book uses it to compare with the paper, unless
# it says otherwise. A gain that you find with unscaled signals may vanish with scaled ones, so report both.
# ```
#
# ## How to read this book
#
# Keep the paper open beside it. The chapters use its symbols ({doc}`notation`) and name its
# equations by number. "Fig. 5" is the paper's; our own figures are numbered by chapter.
#
# | To | Read |
# |---|---|
# | take the short path through the paper | {doc}`minimal`, {doc}`vertical_fl`, {doc}`cloud_ran`, {doc}`theorem1`, {doc}`uplink`, {doc}`downlink` |
# | see its figures redone | {doc}`convergence`, {doc}`capacity`, {doc}`antennas`, {doc}`massive_mimo` |
# | know where it needs care | {doc}`bias`, {doc}`errata` |
# | change a parameter | {doc}`rerun` |
# | build on it | {doc}`your_scheme`, {doc}`your_learner`, {doc}`own_data` |
#
# A caption says where its figure comes from. *Stored* figures were computed once, and travel with
# the book. *Live* figures are computed by their page in seconds, from parameters that you can change.
