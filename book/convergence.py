# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     follows: [all]
#     varies: [downlink_power_dbm]
#     lists: {downlink_powers_dbm: downlink_power_dbm}
#     quick: servers=3 devices=4 rounds=6 trials=1 train_size=200 downlink_powers_dbm=5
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
from vflcran_book.notebook import first_on_rerun, glue, report, start
from vflcran_lib import experiments

settings = start("convergence", globals())

your_run = first_on_rerun(
    report.show_live,
    experiments.as_grid("convergence", settings, downlink_power_dbm=downlink_powers_dbm),
    caption="Training by round, and both links' noise, with this page's parameters. Look for the "
    "round in which each noisy run leaves the error-free one.",
)

# %% [markdown]
# ## At the paper's scale
#
# Eight servers with ten antennas each serve 49 devices over 200 Mbps of fronthaul. The
# [joint design](schemes) is computed anew in every round. The paper's text does not name its two
# powers. We chose −10 and 0 dBm, where the downlink's noise is strong enough to show in the gap.

# %% tags=["hide-input"]
paper = studies.STUDIES["convergence"]
stored = report.show_stored(
    "convergence",
    caption="Gap and accuracy by round at two downlink powers, as in the paper's Fig. 4. The lower "
    "panels show both links' noise. With the weaker downlink, the gap levels off sooner and higher. "
    "The accuracy is almost the same in all runs.",
)

# %% tags=["remove-cell"]
glue("convergence_weak", report.rounded(report.median(stored, "gap", downlink_power_dbm=-10)))
glue("convergence_strong", report.rounded(report.median(stored, "gap", downlink_power_dbm=0)))
glue("convergence_clean", report.rounded(report.median(stored, "gap", "error_free")))

# %% [markdown]
# On a logarithmic axis, linear convergence is a straight line. The error-free gap falls quickly at
# first, along the directions in which the loss is most curved. Then it follows a straight line to
# {glue:text}`convergence_clean`. The noisy runs follow it down and then level off, at
# {glue:text}`convergence_weak` with −10 dBm and at {glue:text}`convergence_strong` with 0 dBm.
#
# So we take "linear" to mean a geometric decay towards a floor, as in {doc}`theorem1`. That cannot be
# checked by eye, because a curve like $1/t$ also seems to level off. We therefore fit both shapes to
# each noisy run's gap, and ask which fits better. The fit leaves out the quick fall at the start,
# which has no single rate.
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
# Ten times the power means a tenth of the variance, and so a tenth of this floor. The prediction
# leaves out the uplink, whose noise is the same at both powers. The uplink adds a floor of its own
# ({doc}`bias`), which matters more as the downlink gets stronger.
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
