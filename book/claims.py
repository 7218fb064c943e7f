# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     quick: trials=1
# ---

# %% [markdown]
# # The paper's claims, one by one
#
# We have neither the paper's curves nor its code, so we test what its text says about them. Each
# claim below is in our words, with a criterion and a verdict computed from the stored results.

# %% tags=["parameters"]
trials = 50  # judge only the first so many stored trials

# %%
import textwrap

import numpy as np

from vflcran_book import claims, studies
from vflcran_book.notebook import glue, report, start

settings = start("claims", globals())
findings = claims.judge_store(trials=settings.trials)

# %% [markdown]
# ## All verdicts

# %% tags=["remove-input"]
print(textwrap.fill(f"On at most {trials} trials. {claims.tally_sentence(findings)}", 80))
glue("claims_trials", claims.trials_stored(findings))
glue("claims_least", claims.MIN_TRIALS)
report.show_verdicts(findings)

# %% [markdown]
# The four figures are judged on {glue:text}`claims_trials` trials each. Side studies have fewer, as
# the table says. The command `vflcran claims` prints the same verdicts, and `--json` adds every
# number behind them, under `readings`. With `--store DIR` it judges your own last sweep of each
# figure, whatever its settings, and names them.
#
# ## How a verdict is reached
#
# **A verdict names its reading.** Where the paper's text allows several, we apply the same criterion
# under each. Our default comes first.
#
# | The paper's text | Our default | Other readings |
# |---|---|---|
# | Joint optimisation and Baseline 2 optimise the beamformer. | In Figs. 5 and 6, both by the steps of its Algorithm 2, on the uplink only. Figs. 4 and 7 use our search | Both by our stronger search |
# | The bandwidth is not given. | 1 MHz | 10 MHz, for the claim on 180 Mbps |
# | Fig. 7's devices lie in "a circular area of 800 m". | The radius, as for its other figures | The diameter |
# | The servers' capacities add up to at most $C$, and more servers leave each one less. | They pool the capacity, as in its (9) | Each has $C/N$ |
# | Signals have unit variance, "without loss of generality". | They are sent unscaled | Devices scale them to the power limit. For airtime also: they do have unit variance |
# | Theorem 1 allows any differentiable sub-model $g$. | $g = \mathbf w^\mathsf{T} \mathbf x$, as in its experiments | $g = 3\,\mathbf w^\mathsf{T} \mathbf x$ |
# | Summing over the air is quicker than "orthogonal multiple access". | Devices take turns | Each has a sub-band |
# | Vertical learning cannot exclude its stragglers. | Those with the most path loss stay out for good | The weakest of each fading draw sit it out |
# | The "local data" stays private. | The devices' features, over an error-free link | The features, from Cloud-RAN's sum or from its antennas; the labels |
#
# **Comparisons are paired.** Within a trial, all schemes and all points share the network, the
# fading and the normal draws of the noise. We take each difference within a trial, so the luck of
# the placement cancels.
#
# **Medians, not means.** The paper averages over trials. Under a uniform beamformer the noise
# variance has no finite mean ({doc}`antennas`), and one trial can decide an average. So we bound
# the median difference from below and from above with the sign test, each with 95% confidence. It
# takes {glue:text}`claims_least` trials to get bounds at all.
#
# **One threshold of practical size.** With enough trials, even a difference of 0.01% has a sure
# sign. We let a difference count only if it exceeds 1% of the loss, and that goes for confirming a
# claim as for refuting one. The same 1% says what is "near" the error-free run. Accuracy is a side
# condition: the scheme that is said to be better must not give up 0.5 points of it.
#
# | A comparison | For the claim "A has a lower loss than B" |
# |---|---|
# | holds | both bounds put B more than 1% above A |
# | fails | both bounds put B more than 1% below A |
# | is level | both bounds lie within 1% |
# | is open | the bounds allow more than one of these |
#
# A claim about a limit, such as a bound or "near", has no level case: it holds on one side of the
# limit, and fails on the other.
#
# **A claim has parts**, usually one for each operating point. A part is as good as its worst
# comparison. A claim that something *can* happen goes by its best part.
#
# **One rule gives every verdict.** It is the same for the paper and against it. We apply it to the
# parts of one reading, and for the tally to the parts of all readings together.
#
# | Verdict | When |
# |---|---|
# | reproduced | a part holds, and the bounds rule out that any fails |
# | not reproduced | a part fails, and the bounds rule out that any holds |
# | partly | one part holds and another fails |
# | inconclusive | all parts are level, or an open part could turn the verdict, or there are no results |
#
# So level parts count neither way. "Best at every capacity" is reproduced if the design wins clearly
# at some capacities and is level at the others. The evidence says how many parts are level.
#
# We do not correct for the number of comparisons, so read the numbers under a surprising verdict.
# For each criterion, the test suite builds results that meet it, and plausible ones that refute it.
#
# ## What we revised after seeing results
#
# These criteria were not fixed in advance, so they deserve suspicion. Exploratory runs guided the
# first form of each, and the settings that the paper leaves open ({doc}`sensitivity`). We chose the
# rule above, and extended the 1% from "near" to every lead, with the stored figures in view. Another
# threshold would change verdicts, most of all on Fig. 7, whose differences are about that size.
#
# The table lists what was **added or changed after we had seen results**.

# %% tags=["remove-input"]
report.show_revisions(findings)

# %% [markdown]
# ## Convergence (Fig. 4)
# {doc}`Its chapter <convergence>` has the figure and predicts the floors.


# %% tags=["remove-input"]
def show(*sources):
    report.show_findings(finding for finding in findings if finding.claim.source in sources)


show("Fig. 4")

# %% [markdown]
# ## Fronthaul capacity (Fig. 5)
# The baselines are [schemes](schemes) that optimise only a part of each link, or none.
# {doc}`The figure's chapter <capacity>` explains their order. We also judge these four claims
# {doc}`under other settings <sensitivity>`.
#
# The paper gives no bandwidth. **We chose 1 MHz so that the joint design's curve levels off near
# 180 Mbps**, as the paper's does. That it is near the error-free run from there on is therefore weak
# evidence. So we also judge that claim on a side study at 10 MHz, with our search. Getting near
# sooner than the paper says is no fault, and the evidence notes where it happens.

# %% tags=["remove-input"]
show("Fig. 5")

# %% [markdown]
# ## Antennas (Fig. 6)
# {doc}`Its chapter <antennas>` shows what more antennas do for each kind of beamformer. The
# paper's own four schemes are a side study ({doc}`studies`).
# The claim on $M = 10$, too, allows the design to get near sooner.

# %% tags=["remove-input"]
show("Fig. 6")

# %% [markdown]
# ## Cloud-RAN or massive MIMO (Fig. 7)
# {doc}`Its chapter <massive_mimo>` works out how many servers it takes. The last two claims are
# argued in the paper, but not plotted there. The diameter and the equal shares are side studies. The
# pooled capacity was tried only at 100 and 200 Mbps.
#
# Two servers are clearly worse than massive MIMO. Many are better, but the largest median gain is
# {glue:text}`claims_servers_gain`% of the loss. So it stays open whether the claim on two or more holds
# in part.

# %% tags=["remove-input"]
show("Fig. 7")
(more_servers,) = (finding for finding in findings if finding.claim.name == "two_servers_better")
parts = [part for reading in more_servers.readings for part in reading.parts]
glue("claims_servers_gain", -min(part.comparisons[0].median for part in parts), ".1f")

# %% tags=["remove-cell"]
signals = studies.stored("signals")
scores = signals.query("signal == 'scores'").groupby("trial")
glue("claims_kurtosis_median", scores["kurtosis"].median().median(), ".1f")
glue("claims_kurtosis_worst", scores["kurtosis"].max().median(), ".0f")
glue("claims_score_power", report.rounded(scores["power"].median().median()))

late_gaps = studies.stored("theorem1_system").query("signal_power == 'unit'")["gaps"].str[-5:]
glue("claims_scatter", max(max(gaps) / min(gaps) - 1 for gaps in late_gaps), ".1%")
dropped = studies.stored("lemma1").query("capacity_mbps == 200").groupby("noise")
for noise, ratio in dropped["dropped_over_kept"].median().items():
    glue(f"claims_dropped_{noise}", report.rounded(ratio))

histories = np.stack(studies.stored("algorithms_settle").query("link == 'downlink'")["history"])
glue("claims_rise", np.max(histories[:, 1:] / histories[:, :-1]) - 1, ".1%")
steps = studies.stored("algorithms").query("link == 'downlink'")["history"].str.len() - 1
glue("claims_repaired_steps", f"{steps.min():,} to {steps.max():,}")

# %% [markdown]
# ## The signals
#
# The paper takes the scores and $G$ to be standard Gaussian, and appeals to the central limit theorem.
# We test the shape by the kurtosis, which is 3 for a Gaussian and larger for heavier tails. After 500
# error-free rounds on the full data, it is {glue:text}`claims_kurtosis_median` for the median device's
# scores and {glue:text}`claims_kurtosis_worst` for the worst device's. Each trial here is another tenth
# of the training images.
#
# This harms the paper's model little. Its noise variances do not depend on the signals' shape, and at
# a given power Gaussian signals need the most bits, so its rates are on the safe side. Heavy tails
# matter for real quantisers and amplifiers. The signals' *power* matters far more: the median device's
# is {glue:text}`claims_score_power`, not 1 ({doc}`bias`).

# %% tags=["remove-input"]
show("Section II")

# %% [markdown]
# ## Privacy
#
# The paper infers that the data is private because the central server receives only a sum. It is right
# that no feature and no model is ever sent, and its sentence stands in the section on error-free links.
# So our default reading has an error-free link, and counts only the devices' features as data.
# {doc}`privacy` builds the estimators, says what side knowledge each needs, and protects the labels.
# These are side studies, on 1,000 images of the small data set.

# %% tags=["remove-input"]
show("Section II-A")

# %% [markdown]
# ## The lemma and the theorem
#
# Lemma 1 speaks of noise that is "small enough", and Theorem 1 assumes the lemma's conclusion. Whether
# the two are true is one question, and whether they describe the paper's system is another.
#
# **The lemma** is judged as stated, for tiny noise. The system's noise is not that small. At 200 Mbps,
# the part of the gradient's error that the lemma drops is {glue:text}`claims_dropped_unit` times the part
# that it keeps, or {glue:text}`claims_dropped_measured` times with scaled signals. That does not count
# against the lemma. Its effect is judged once, in the claim on the system as built.
#
# **The theorem**, extended to $R$ classes ({doc}`errata`), holds for
# $g = \mathbf w^\mathsf{T} \mathbf x$, which the paper's experiments
# use, but not for every sub-model that the paper allows. For others, its (27) needs $\|\nabla g\|^2$ in
# place of $\|\mathbf x\|^2$, as its own proof has it. So the slip is in the statement, and is easy to mend
# ({doc}`theorem1`). These runs take exact steps on a part of the small data set, and the trials are
# independent sequences of noise.
#
# **The system as built** trains with the true $G$. We test it on the full data, because the bias matters
# more with more samples, and with the trainer's quicker steps at two rates. This is the one verdict
# that rests on a single run for each case. With 50,000 samples the noise averages out within a run: over
# the last five recorded rounds, the gap with unscaled signals varies by only
# {glue:text}`claims_scatter`. {doc}`bias` maps where the bound fails, and repairs it.

# %% tags=["remove-input"]
show("Lemma 1", "Theorem 1")

# %% [markdown]
# ## The algorithms
#
# No finite run can prove convergence, but it can show an objective that creeps on or swings. So we
# switch the stopping rule off, run both algorithms from the uniform design on a small network, and
# look at the second half of the run.
#
# Algorithm 3's printed u-step can leave the feasible set, and there are two ways to mend that.
#
# - **Run the step as printed, and rescale $\mathbf Q$ afterwards.** This stays closest to the paper,
#   and is the form that we judge. Its objective settles, but not steadily: one iteration can raise it by
#   {glue:text}`claims_rise`.
# - **Keep the step within the paper's bound on the rate.** The objective then never rises, but at the
#   paper's capacity the step cannot move ({doc}`downlink`). Even with 8 bits it takes
#   {glue:text}`claims_repaired_steps` iterations to stop. That stall comes from our repair, and does not
#   count against the paper.
#
# The stored figures use neither: the library's fast solver moves $\mathbf u$ and $\mathbf Q$ together.
#
# The paper states the cost of each convex step as the 3.5th power of its size. That is the usual bound
# for an interior-point method: a number of iterations that grows like the square root of the size, each
# of which solves a linear system at cubic cost. We count the iterations, which do not depend on the
# machine's speed, and take the cubic cost as given. The sizes are small, so this is a check and no proof.

# %% tags=["remove-input"]
show("Algorithms 2, 3", "Algorithm 3")

# %% [markdown]
# ## The introduction: latency and stragglers
#
# The paper motivates its system with two claims that its experiments leave untested. {doc}`airtime`
# builds the digital rivals, and says what their model assumes. Summing over the air is much quicker
# if the scores use the power limit, as the paper assumes. Real scores are far weaker, and if they are
# sent unscaled, digital messages can be quicker. Training without stragglers is a side study.

# %% tags=["remove-input"]
show("Introduction")

# %% [markdown]
# All this evidence is stored like the figures: see {doc}`studies`.
#
# ## What we do not test
#
# The paper says more than we judge. These statements have no verdict, and are not in the tally.
#
# | In the paper | Statement | What the book has |
# |---|---|---|
# | Introduction | Cloud-RAN lowers the edge servers' energy use and cost. | No model of either |
# | Introduction | Drones and reconfigurable surfaces may not serve many scattered devices. | Neither is simulated |
# | Section II-A | The framework covers other additive models, such as support vector machines. | Other losses and neural sub-models run ({doc}`your_learner`), but no support vector machine |
# | Section II-B | A shared clock or timing advance can synchronise the devices. | {doc}`imperfect_links` shows what phase errors cost, but not how small they can be kept |
# | Section II-B | The results extend to uniform scalar quantisers. | {doc}`combine_first` measures their noise. Training models quantisation as Gaussian noise |
# | Section II-B | A round fits into one fading block. | We assume it too; the {doc}`errata <errata>` say how long that block is |
# | Remark 1 | Zero-forcing minimises the effect of the channel. | All stored schemes use zero-forcing |
# | Remark 1 | Noise affects vertical learning differently from horizontal learning. | No horizontal learning |
# | Remark 2 | Noisy training converges at the error-free rate. | We test only that it is linear, and at least as fast as Theorem 1 says |
# | Remark 2 | A smaller $B(T)$ gives a smaller gap. | Tested only for the downlink's power. Weak noise can lower the loss of a short run ({doc}`capacity`) |
# | Section IV | Lemma 2, and the reformulations of the two problems. | No verdict; the {doc}`errata <errata>` list the slips that we found |
# | Section IV | Algorithm 2's inner loop converges, and the variables stop moving. | We judge the outer loop's objective only |
# | Section IV | The algorithms are efficient. | We count iterations within a step, not the time of a whole design |
# | Fig. 4 | The design speeds up convergence. | Fig. 4 has no baseline to compare with |
# | Figs. 5 and 6 | The joint design has the highest test accuracy. | We rank by loss, and check only that it gives up no accuracy |
# | Figs. 5 to 7 | The reasons given for the order of the curves. | The chapters examine them; the verdicts are on the order alone |
# | Figs. 4 to 7 | The values on the curves. | We do not have them |
