# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [all]
#     varies: [downlink_power_dbm]
#     lists: {downlink_powers_dbm: downlink_power_dbm}
#     quick: downlink_powers_dbm=-15,5 servers=3 devices=4 rounds=6 trials=1 train_size=200
# ---

# %% [markdown]
# # The gap, round by round
#
# The paper's Fig. 4 follows the optimality gap, the training loss minus its minimum, through 1000
# rounds at two downlink powers. It reports that both runs converge linearly, and that the stronger
# downlink ends lower. This chapter redraws the figure, and predicts each curve's *floor*: the level
# at which it stops falling.

# %% tags=["parameters"]
downlink_powers_dbm = [-10, 0]  # powers of all servers together (dBm)
dataset = "sample"  # fashion-mnist, mnist, sample or a path
rounds = 400  # training rounds
coherence_rounds = 20  # rounds per fading draw
trials = 2  # independent networks
servers = 8  # edge servers
antennas = 10  # antennas per server
capacity_mbps = 200.0  # total fronthaul capacity (Mbps)
regularization = 0.1  # weight of the squared weights in the loss
seed = 0  # root of every random stream

# %%
import vflcran_lib as vfl
from vflcran_book import claims, studies
from vflcran_book.notebook import caption, first_on_rerun, glue, report, start
from vflcran_lib import experiments, plots
from vflcran_lib.experiments.tables import unfold_curves

settings = start("convergence", globals())

your_run = first_on_rerun(
    report.show_live,
    experiments.as_grid("convergence", settings, downlink_power_dbm=downlink_powers_dbm),
    caption="Training by round, and both links' noise, with this page's parameters. Each downlink "
    "power has a curve of its own.",
)

# %% [markdown]
# ## At the paper's scale
#
# In the stored runs, eight servers with ten antennas each serve 49 devices over 200 Mbps of fronthaul,
# with the [joint design](schemes). The paper does not name its two powers. We chose −10 and 0 dBm, where
# the downlink's noise shows in the gap.

# %% tags=["hide-input"]
paper, stored = studies.STUDIES["convergence"], studies.stored("convergence")
by_round = unfold_curves(stored).set_index("round").reset_index()  # the first column is the axis
plots.plot_sweep(by_round, paper, origin="Stored with the book", metrics=["gap"])
caption(
    "The optimality gap by round at two downlink powers, as in the paper's Fig. 4. With the weaker "
    "downlink, it levels off sooner and higher. The error-free run is the paper's upper bound."
)
report.offer_csv(by_round, "convergence_curves")

# %% tags=["remove-cell"]
weak, strong = (report.median(stored, "gap", downlink_power_dbm=dbm) for dbm in (-10, 0))
glue("convergence_ratio", report.rounded(weak / strong))

# %% [markdown]
# On a logarithmic axis, linear convergence is a straight line. The error-free gap falls quickly at
# first, along the directions in which the loss is most curved, and then approaches such a line. The noisy
# runs leave it and level off. The weaker downlink ends with {glue:text}`convergence_ratio` times the gap
# of the stronger, but almost the same test accuracy.
#
# So we take "linear" to mean a geometric decay towards a floor, as in {doc}`theorem1`. A curve like $1/t$
# also seems to level off. We therefore fit both shapes to each noisy run, without the quick fall at the
# start, and ask which fits better.
#
# ## What the paper says, and what we find

# %% tags=["hide-input"]
report.show_findings(claims.judge_sweep("convergence", stored, paper))

# %% [markdown]
# ## Where the floor comes from
#
# Downlink noise adds a zero-mean error to the gradient. By the paper's (49), its mean square is
# $V = \sum_k \Phi_{2,k}\, \sigma_{\mathrm{DL},k}^2 / L^2$. Gradient descent with a small step $\mu$
# then fluctuates around the optimum, with a mean gap of $\mu V / 4$, by {eq}`theorem1-axis-floor`. For
# $d$ standardised features in equal blocks and $R$ classes, $\Phi_{2,k} = R L d / K$, which gives
#
# $$
# \text{floor} \approx \frac{\mu\, R\, d}{4 L}\, \bar\sigma_\mathrm{DL}^2 ,
# $$ (convergence-floor)
#
# where $\bar\sigma_\mathrm{DL}^2$ is the downlink's noise variance, averaged over devices and rounds.
# The next cell compares this with the stored runs' medians.


# %%
def compare_floors(table, settings, samples, features, classes):
    joint = table[table["scheme"] == "joint"]
    factor = settings.learning_rate * classes * features / (4 * samples)
    for power, rows in joint.groupby("downlink_power_dbm"):
        predicted = factor * rows["downlink_variance_mean"].median()
        print(f"{power:4g} dBm: predicted {predicted:.2g}, last gap {rows['gap'].median():.2g}")


compare_floors(stored, paper.settings, paper.settings.train_size, features=784, classes=10)

# %% [markdown]
# Ten times the power leaves a tenth of this floor. The uplink adds a floor of its own ({doc}`bias`).
#
# ## Live, from this page's parameters
#
# By {eq}`convergence-floor`, fewer samples mean a higher floor.

# %% tags=["hide-input"]
live = your_run()

# %% [markdown]
# ## Exercise
#
# Test {eq}`convergence-floor` on the live run. When do you expect it to miss?
#
# ```{admonition} Solution
# :class: dropdown
# The formula leaves out the uplink's floor, and the error-free
# gap that remains after a short run. So it is too low when the downlink is strong. When the downlink is
# weak it can be too high: the fluctuations take time to build up, and far from the optimum the loss
# is no longer quadratic. It also assumes the paper's learner, standardised features and unit power.
# ```

# %% tags=["hide-cell"]
data = vfl.dataset_for(settings)
if settings.has_optimum:
    compare_floors(live, settings, *data.train_features.shape, data.classes)
else:
    print("This model's minimum loss is unknown, so there is no gap to compare with.")
