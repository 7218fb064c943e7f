# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
#   vflcran:
#     quick: trials=10
# ---

# %% [markdown]
# # The paper's claims, one by one
#
# We have neither the paper's curves nor its code, so we test what its text says about them. Each
# claim is in our words, with a criterion and a verdict computed from the stored results.

# %% tags=["parameters"]
trials = 50  # judge only the first so many stored trials

# %%
import numpy as np

from vflcran_book import claims, studies
from vflcran_book.notebook import glue, report, start

settings = start("claims", globals())
findings = claims.judge_store(trials=settings.trials)

# %% [markdown]
# ## All verdicts

# %% tags=["remove-input"]
glue("claims_least", claims.MIN_TRIALS)
glue("claims_tally", claims.tally_sentence(findings))
report.show_verdicts(findings)

# %% [markdown]
# {glue:text}`claims_tally`
#
# `vflcran claims` prints the same verdicts, and `--json` adds every number behind them. With
# `--store DIR` it judges your own last sweep of each figure.
#
# ## How a verdict is reached
#
# **Comparisons are paired.** Within a trial, all schemes share the network, the fading and the draws
# of the noise. We take each difference within a trial, so the luck of the placement cancels.
#
# **We judge medians.** The paper averages over trials, but under a uniform beamformer the noise
# variance has no finite mean ({doc}`antennas`). The sign test bounds the median difference from below
# and from above, each with 95% confidence. It needs {glue:text}`claims_least` trials. We do not
# correct for the number of comparisons.
#
# **A difference counts if it exceeds 1% of the loss**, for a claim or against it. The same 1% says
# what is "near" the error-free run. The better scheme must also not lose 0.5 points of accuracy.
#
# | A comparison | For the claim "A has a lower loss than B" |
# |---|---|
# | holds | both bounds put B more than 1% above A |
# | fails | both bounds put B more than 1% below A |
# | is level | both bounds lie within 1% |
# | is open | the bounds allow more than one of these |
#
# A claim about a limit, such as a bound or "near", is never level.
#
# **A claim has parts**, usually one for each point of a figure. A part is as good as its worst
# comparison, and level parts count neither way. One part that fails is a counter-example, whatever
# remains open elsewhere. A claim that something *can* happen goes by its best part.
#
# | Verdict | When |
# |---|---|
# | reproduced | a part holds, and the bounds rule out that any fails |
# | partly | one part holds and another fails |
# | not reproduced | a part fails, and none is shown to hold |
# | inconclusive | none of these |
#
# **A verdict names its reading.** Where the paper's text allows several, each gets a verdict. The
# verdict *in all* applies the same rule to their parts together.
#
# | The paper's text | Our default | Other readings |
# |---|---|---|
# | Joint optimisation and Baseline 2 optimise the beamformer. | In Figs. 5 and 6, by its Algorithm 2, on the uplink only. Figs. 4 and 7 use our search | By our stronger search |
# | The bandwidth is not given. | 1 MHz | 10 MHz, for the claim on 180 Mbps |
# | Fig. 7 has "a circular area of 800 m". | The radius | The diameter |
# | More servers leave each one less capacity. | They pool $C$, as in its (9) | Each has $C/N$ |
# | Signals have unit variance. | They are sent unscaled | They are scaled to the power limit. For airtime also: they do have unit variance |
# | Theorem 1 allows any sub-model $g$. | $g = \mathbf w^\mathsf{T} \mathbf x$, as in its experiments | $g = 3\,\mathbf w^\mathsf{T} \mathbf x$ |
# | "Orthogonal multiple access" is slower. | Devices take turns | Each has a sub-band |
# | Stragglers cannot be excluded. | Those with the most path loss stay out for good | The weakest of each fading draw sit it out |
# | The "local data" stays private. | The features, against a central server that knows no image | It knows half of the images; the labels count too |
#
# **Not every verdict is counted.** We leave out our own questions, the paper's assumptions, and
# statements whose test can hardly go both ways. Each keeps its verdict, and says why it is not counted.
#
# ## Convergence (Fig. 4)
# The paper names no downlink powers for this figure, so the two are ours ({doc}`convergence`).


# %% tags=["remove-input"]
def show(*sources):
    report.show_findings(finding for finding in findings if finding.claim.source in sources)


show("Fig. 4")

# %% [markdown]
# ## Fronthaul capacity (Fig. 5)
# The [baselines](schemes) optimise only a part of each link, or none. {doc}`capacity` explains their
# order, and {doc}`sensitivity` judges these claims under other settings.

# %% tags=["remove-input"]
show("Fig. 5")

# %% [markdown]
# ## Antennas (Fig. 6)
# {doc}`antennas` shows what more antennas do for each beamformer. Getting near the error-free run
# sooner than the paper says is no fault, and our choice of bandwidth helps with it.

# %% tags=["remove-input"]
show("Fig. 6")

# %% [markdown]
# ## Cloud-RAN or massive MIMO (Fig. 7)
# {doc}`massive_mimo` works out how many servers it takes. Massive MIMO is itself close to the
# error-free loss, so even many servers cannot beat it by much. The paper argues the last two claims,
# but does not plot them. The pooled capacity was tried only at 100 and 200 Mbps.

# %% tags=["remove-input"]
show("Fig. 7")

# %% tags=["remove-cell"]
signals = studies.stored("signals")
scores = signals.query("signal == 'scores'").groupby("trial")
glue("claims_kurtosis_median", scores["kurtosis"].median().median(), ".1f")
glue("claims_score_power", report.rounded(scores["power"].median().median()))

late_gaps = studies.stored("theorem1_system").query("signal_power == 'unit'")["gaps"].str[-5:]
glue("claims_scatter", max(max(gaps) / min(gaps) - 1 for gaps in late_gaps), ".1%")

histories = np.stack(studies.stored("algorithms_settle").query("link == 'downlink'")["history"])
glue("claims_rise", np.max(histories[:, 1:] / histories[:, :-1]) - 1, ".1%")

# %% [markdown]
# ## The signals
#
# The paper assumes that the scores and $G$ are standard Gaussian. After error-free training, the median
# device's scores have a kurtosis of {glue:text}`claims_kurtosis_median`, where a Gaussian has 3. Each
# trial here is another tenth of the training images.
#
# These heavier tails matter for real quantisers and amplifiers, but little for the paper's model. At a
# given power Gaussian signals need the most bits, so its rates are on the safe side. The *power* matters
# far more: the median device's is {glue:text}`claims_score_power`, not 1 ({doc}`bias`).

# %% tags=["remove-input"]
show("Section II")

# %% [markdown]
# ## Privacy
#
# The paper infers that the data is private because the central server receives only a sum. It says so
# of error-free links, where the premise is true by definition: no feature and no model is ever sent.
# {doc}`privacy` shows what the sums give away, and what an attacker must know beforehand.

# %% tags=["remove-input"]
show("Section II-A")

# %% [markdown]
# ## The lemma and the theorem
#
# **Lemma 1** speaks of noise that is "small enough", so we judge it for tiny noise.
#
# **Theorem 1** holds for $g = \mathbf w^\mathsf{T} \mathbf x$, which the paper's experiments use. For
# other sub-models its (27) needs $\|\nabla g\|^2$ in place of $\|\mathbf x\|^2$, as its own proof has it
# ({doc}`theorem1`).
#
# **The system as built** has more than tiny noise, which biases $G$ ({doc}`bias`). The bias matters
# more with more samples, so this test uses the full data, with one run for each case. Such a run is
# steady: with unscaled signals, its last five recorded gaps differ by {glue:text}`claims_scatter` at most.

# %% tags=["remove-input"]
show("Lemma 1", "Theorem 1")

# %% [markdown]
# ## The algorithms
#
# No finite run proves convergence, but it can show an objective that creeps on or swings. So we run both
# algorithms on a small network with no stopping rule.
#
# Algorithm 3's u-step can leave the feasible set ([errata](errata-algorithm-3)). We judge the form that
# stays closest to the paper: take the step as printed, and then rescale $\mathbf Q$. One iteration can
# then raise the objective by {glue:text}`claims_rise`. The stored figures use the library's fast solver.
#
# For the cost of a convex step, we count the solver's iterations and take the cubic cost of each as given.

# %% tags=["remove-input"]
show("Algorithms 2, 3", "Algorithm 3")

# %% [markdown]
# ## The introduction: latency and stragglers
#
# The paper's experiments test neither of these. {doc}`airtime` builds the digital rivals. Summing over
# the air is much quicker if the scores use the power limit, as the paper assumes. If real scores are sent
# unscaled, digital messages can win.

# %% tags=["remove-input"]
show("Introduction")

# %% [markdown]
# ## What we do not test
#
# | In the paper | Statement | What the book has |
# |---|---|---|
# | Introduction | Cloud-RAN lowers the edge servers' energy use and cost. | No model of either |
# | Introduction | Drones and reconfigurable surfaces may not serve scattered devices. | Neither is simulated |
# | Section II-A | Other additive models fit, such as support vector machines. | Other losses and neural sub-models ({doc}`your_learner`) |
# | Section II-B | The devices can be synchronised. | The cost of phase errors ({doc}`imperfect_links`) |
# | Section II-B | The results extend to uniform scalar quantisers. | Their noise ({doc}`combine_first`), but no training with them |
# | Section II-B | A round fits into one fading block. | That block's [length](errata-block) |
# | Remark 1 | Zero-forcing minimises the effect of the channel. | We assume it too |
# | Remark 1 | Noise affects vertical and horizontal learning differently. | No horizontal learning |
# | Remark 2 | Noisy training converges at the error-free rate. | Only that it is linear, and as fast as Theorem 1 says |
# | Remark 2 | A smaller $B(T)$ gives a smaller gap. | Only for the downlink's power. Weak noise [can lower the loss](noise-lowers-loss) |
# | Section IV | Lemma 2, and the reformulated problems. | The slips in the {doc}`errata <errata>` |
# | Section IV | Algorithm 2's inner loop and its variables converge. | The outer loop's objective only |
# | Section IV | The algorithms are efficient. | Iterations within a step only |
# | Fig. 4 | The design speeds up convergence. | The figure has no baseline |
# | Figs. 5 and 6 | The joint design has the highest accuracy. | Only that it gives up none |
# | Figs. 5 to 7 | The reasons for the order of the curves. | The chapters examine them |
#
# ## What we revised after seeing results
#
# The criteria were not fixed in advance. Exploratory runs guided each of them, and the settings that the
# paper leaves open. We also chose the rule for verdicts, the 1% and what to count with the results in
# view. Another threshold would change verdicts, most of all on Fig. 7, whose differences are about
# that size.

# %% tags=["remove-input"]
report.show_revisions(findings)
