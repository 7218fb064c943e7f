"""The paper's claims in our words, each with the criterion that decides it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from . import analysis, criteria, motivation, privacy
from .analysis import GAUSSIAN_KURTOSIS, ITERATION_POWER, NEGLIGIBLE, SCATTER, SOLVER_ERROR
from .comparisons import PRACTICAL_PERCENT, PRACTICAL_POINTS, Part
from .criteria import SLIGHT_LOSS
from .decay import STEEPEST_POWER
from .motivation import MUCH_LONGER
from .privacy import LEAK_POINTS
from .readings import Fork


@dataclass(frozen=True)
class Claim:
    """A statement of the paper's. `test` applies `criterion` to the table of `study`.

    Attributes
    ----------
    fork : the column in which its readings differ, or several such columns
    other_studies : those that hold further readings
    anywhere : whether it is enough that one part holds
    ours : whether it is a question of ours, which the paper does not claim in so many words
    revision : what was changed in its test, or added to it, after results had been seen
    uncounted : why the tally leaves it out, although the paper says it
    uncounted_reading : the one reading to which `uncounted` applies, if not to all
    chapter : the chapter that explains it
    names_baselines : whether a reader needs to know the baselines
    """

    name: str
    source: str
    study: str
    statement: str
    criterion: str
    test: Callable[..., Iterable[Part]]
    fork: Fork = ""
    other_studies: tuple[str, ...] = ()
    anywhere: bool = False
    revision: str = ""
    ours: bool = False
    uncounted: str = ""
    uncounted_reading: str = ""
    chapter: str = ""
    names_baselines: bool = False

    @property
    def studies(self) -> tuple[str, ...]:
        """All studies that bear on it."""
        return (self.study, *self.other_studies)

    @property
    def caveat(self) -> str:
        """A sentence on what the tally leaves out of it and why, or else ""."""
        if self.ours:
            return "Not counted: the question is ours."
        if self.uncounted_reading:
            return f"Not counted under {self.uncounted_reading}: {self.uncounted}"
        return f"Not counted: {self.uncounted}" if self.uncounted else ""

    def counts(self, reading: str) -> bool:
        """Return whether the tally counts it under the reading of this name."""
        if self.uncounted_reading:
            return reading != self.uncounted_reading
        return not self.caveat


# Wording that several criteria share.
_CLEARLY = f"by more than {PRACTICAL_PERCENT:g}%"
_BEST = (
    f"each baseline's loss is higher than the joint design's {_CLEARLY}, and its accuracy is not "
    f"higher by {PRACTICAL_POINTS:g} points."
)
_NEAR = (
    f"the joint design's loss is less than {PRACTICAL_PERCENT:g}% above the error-free one, and "
    f"its accuracy less than {PRACTICAL_POINTS:g} points below."
)
_UNDER_BOUND = (
    "The gap is below the bound (25), summed over the classes, in every recorded round. The last "
    "gap is also below the bound's limit."
)
_NEVER_WORSE = "that search also starts from the baselines' designs, so it is never noisier."

# Revisions that several claims share.
_THRESHOLD = "The threshold of practical size."
_OWN_SCHEMES = "The reading with the paper's own four schemes, which is the default."
_SOONER = "We dropped a part that failed the design for being near sooner, which the paper allows."
_DIAMETER = 'The reading of "a circular area of 800 m" as a diameter.'
_EQUAL_SHARES = "The reading with equal shares, from which the paper argues."

_fig4 = partial(Claim, source="Fig. 4", study="convergence", chapter="convergence")
_ranking = partial(Claim, fork="scheme", names_baselines=True)
_fig5 = partial(_ranking, source="Fig. 5", study="capacity", chapter="capacity")
_fig6 = partial(
    _ranking,
    source="Fig. 6",
    study="antennas",
    other_studies=("antennas_paper",),
    chapter="antennas",
)
_fig7 = partial(
    Claim,
    source="Fig. 7",
    study="massive_mimo",
    fork="radius_m",
    other_studies=("massive_mimo_diameter",),
    chapter="massive_mimo",
)
_fig7_at_finite_capacity = partial(
    _fig7,
    study="massive_mimo_finite",
    fork="fronthaul",
    other_studies=("massive_mimo_equal_share",),
)

CLAIMS = (
    _fig4(
        name="linear_convergence",
        statement="Training converges linearly at both downlink powers.",
        criterion="At each power, take each noisy run's own gap, without the first quarter of its "
        "descent. A floor plus a geometric decay fits it better than a floor plus any power law up "
        f"to 1/t^{STEEPEST_POWER}, and that decay is faster than Theorem 1's αμ a round. The gap "
        "falls at least tenfold, and does not double again.",
        test=criteria.linear_convergence,
        revision="The fit to each noisy run's own gap. A rate taken from the error-free run also "
        "passes noisy runs that fall like 1/t.",
    ),
    _fig4(
        name="power_helps",
        statement="More downlink power leaves a smaller gap.",
        criterion=f"The last round's gap is larger at the lower power, {_CLEARLY}.",
        test=criteria.power_helps,
        revision=_THRESHOLD,
    ),
    _fig5(
        name="joint_best_by_capacity",
        statement="The joint design is best at every capacity.",
        criterion=f"At each capacity, {_BEST}",
        test=partial(criteria.joint_is_best, axis="capacity_mbps"),
        uncounted=_NEVER_WORSE,
        uncounted_reading="our search",
        revision=f"{_OWN_SCHEMES} {_THRESHOLD}",
    ),
    _fig5(
        name="near_error_free_from_180",
        statement="From 180 Mbps up, the joint design is near the error-free run.",
        criterion=f"At each capacity from 180 Mbps up, {_NEAR}",
        uncounted="the paper gives no bandwidth, so it cannot be tested. We fitted our 1 MHz to "
        "this claim, and chose 10 MHz as a contrast.",
        names_baselines=False,
        test=partial(criteria.near_from, axis="capacity_mbps", start=180),
        other_studies=("sensitivity_bandwidth",),
        revision=f"{_OWN_SCHEMES} {_SOONER} The reading with 10 MHz.",
    ),
    _fig5(
        name="baseline3_closest_below_200",
        statement="Below 200 Mbps, Baseline 3 is the baseline closest to the joint design.",
        criterion="At each capacity below 200 Mbps, the losses of Baselines 1 and 2 are both "
        f"higher than Baseline 3's, {_CLEARLY}.",
        test=partial(criteria.baseline3_is_closest, where="capacity_mbps < 200"),
        revision=f"{_OWN_SCHEMES} {_THRESHOLD}",
    ),
    _fig5(
        name="baseline2_ahead_at_high_capacity",
        statement="At high capacity, Baseline 2 is ahead of Baseline 3.",
        criterion=f"At each capacity from 200 Mbps up, Baseline 3's loss is higher {_CLEARLY}.",
        test=partial(criteria.baseline2_leads, axis="capacity_mbps", where="capacity_mbps >= 200"),
        revision=f"{_OWN_SCHEMES} {_THRESHOLD}",
    ),
    _fig6(
        name="joint_best_by_antennas",
        statement="The joint design is best at every number of antennas.",
        criterion=f"At each M, {_BEST}",
        test=partial(criteria.joint_is_best, axis="antennas"),
        uncounted=_NEVER_WORSE,
        uncounted_reading="our search",
        revision=f"{_OWN_SCHEMES} {_THRESHOLD}",
    ),
    _fig6(
        name="error_free_at_10_antennas",
        statement="The joint design reaches the error-free run at M = 10.",
        criterion=f"At each M from 10 up, {_NEAR}",
        test=partial(criteria.near_from, axis="antennas", start=10),
        names_baselines=False,
        revision=f"{_OWN_SCHEMES} {_SOONER} The parts above M = 10.",
    ),
    _fig6(
        name="baseline2_ahead_up_to_10",
        statement="Up to M = 10, Baseline 2 is ahead of Baseline 3.",
        criterion=f"At each M up to 10, Baseline 3's loss is higher {_CLEARLY}.",
        test=partial(criteria.baseline2_leads, axis="antennas", where="antennas <= 10"),
        revision=f"{_OWN_SCHEMES} {_THRESHOLD}",
    ),
    _fig6(
        name="baseline2_lead_vanishes",
        statement="Baseline 2's lead over Baseline 3 vanishes as M grows.",
        criterion="The lead is how far Baseline 3's loss lies above Baseline 2's, in percent. At "
        "the largest M, which must exceed 10, it is smaller than at the smallest M by more than "
        f"{PRACTICAL_PERCENT:g} percentage point, and it is below {PRACTICAL_PERCENT:g}%.",
        test=criteria.lead_vanishes,
        revision=f"{_OWN_SCHEMES} {_THRESHOLD}",
    ),
    _fig7(
        name="one_server_slightly_worse",
        statement="One edge server is slightly worse than massive MIMO.",
        criterion="The loss with one randomly placed server is higher than with the central base "
        f"station {_CLEARLY}, and by less than {SLIGHT_LOSS:g}%.",
        test=criteria.one_server_slightly_worse,
        revision=f"{_DIAMETER} {_THRESHOLD}",
    ),
    _fig7(
        name="two_servers_better",
        statement="Two or more edge servers are better than massive MIMO.",
        criterion="At each N from 2 up, the loss is lower than with the central base station, "
        f"{_CLEARLY}.",
        test=criteria.more_servers_better,
        revision=f"{_DIAMETER} {_THRESHOLD}",
    ),
    _fig7_at_finite_capacity(
        name="best_server_count_exists",
        statement="With a finite capacity, an intermediate number of servers can be best.",
        criterion="At a finite capacity, take the N with the lowest median loss, leaving out the "
        "smallest and the largest N. At one capacity at least, the losses of those two are both "
        f"higher {_CLEARLY}.",
        test=criteria.best_count_inside,
        anywhere=True,
        revision=f"{_EQUAL_SHARES} {_THRESHOLD} One capacity is enough, because the paper itself "
        "expects the best N to grow with the capacity, and it can grow only to the largest.",
    ),
    _fig7_at_finite_capacity(
        name="best_server_count_grows",
        statement="With more capacity, more servers should be used.",
        criterion="Take each trial's best N at two capacities. The gain from adding servers is the "
        "larger share of the loss that it costs to use one of the two at the other's capacity. It "
        "is negative if the best N falls. From the smallest finite capacity to the largest, it is "
        f"above {PRACTICAL_PERCENT:g}%. From one capacity to the next, it is never below "
        f"-{PRACTICAL_PERCENT:g}%.",
        test=criteria.best_count_grows,
        revision=f"{_EQUAL_SHARES} A change in the best N is weighed by the loss at stake, so a "
        f"tie decides nothing. {_THRESHOLD}",
    ),
    Claim(
        name="signals_are_gaussian",
        source="Section II",
        study="signals",
        chapter="bias",
        statement="The signals on both links have a Gaussian shape.",
        uncounted="it is a modelling assumption, and the noise variances do not depend on it.",
        criterion="After error-free training, the median device's scores have a kurtosis between "
        f"{GAUSSIAN_KURTOSIS[0]} and {GAUSSIAN_KURTOSIS[1]}, and so has G. A Gaussian's is 3, "
        "whatever its variance.",
        test=analysis.signals_are_gaussian,
        revision="The whole claim, with the kurtosis of an exploratory run in view.",
    ),
    Claim(
        name="privacy_only_the_sum",
        source="Section II-A",
        study="privacy_features",
        chapter="privacy",
        statement="Our question: over Cloud-RAN, does the central server learn only the sum?",
        ours=True,
        criterion="In Fig. 5's network, estimate each device's scores from all that the fronthaul "
        "delivers, in one round and in 20. Compare with a linear fit to the exact sum and the "
        "label, made with hindsight of the true scores, and with the same estimator on the noisy "
        "sum alone. For the median device, the estimate explains less than "
        f"{LEAK_POINTS:g} points more of the scores' power than either.",
        test=privacy.receives_only_the_sum,
        revision="The parts against the same estimator, after one trial. The fit with hindsight "
        "was fixed beforehand, and that trial met it. But it gives the sum alone the true scores "
        "to learn from, so meeting it does not show that the antennas add nothing.",
    ),
    Claim(
        name="privacy_of_data",
        source="Section II-A",
        study="privacy_features",
        chapter="privacy",
        statement="The data stays private, since neither features nor models are sent.",
        uncounted="the paper defines no privacy. The test is ours, and can hardly pass.",
        criterion="A party that follows the protocol finds less than "
        f"{LEAK_POINTS:g} points more with its messages than without them. For the central server, "
        "that is the share of the images whose nearest neighbour it names. If it knows half of the "
        "images, it is the explained share of the others' variance. For the median device, it is "
        "the share of the labels that it has right, against a guess from 1,000 labelled examples.",
        test=privacy.data_stays_private,
        fork="view",
        other_studies=("privacy_sums", "privacy_labels"),
        revision="The reading with no known image, which is the default.",
    ),
    Claim(
        name="lemma1",
        source="Lemma 1",
        study="lemma1",
        chapter="bias",
        statement="If the uplink noise is small enough, it leaves G unbiased.",
        uncounted='with "small enough" left open, Taylor\'s theorem makes it true.',
        criterion="At the optimum and with tiny noise, the part of the gradient's error that the "
        f"linearisation drops is below {NEGLIGIBLE:g} times the part that it keeps, in norm.",
        test=analysis.remainder_negligible,
        revision="The lemma is judged as stated. Whether the system's noise is that small belongs "
        "to the claim on the system as built.",
    ),
    Claim(
        name="theorem1",
        source="Theorem 1",
        study="theorem1",
        chapter="theorem1",
        statement="Under Theorem 1's assumptions, the expected gap stays under its bound, for any "
        "sub-model g.",
        criterion="Train with Lemma 1's tangent in place of G, and the step 1/β. For g = wᵀx, "
        "take the uplink variances that the joint design leaves in Fig. 5. For "
        f"g = 3 wᵀx, take downlink noise and a large λ. {_UNDER_BOUND}",
        test=analysis.bound_holds,
        fork=("g", "signal_power"),
        other_studies=("theorem1_amplified",),
        revision="The reading with g = 3 wᵀx, which we built as a counter-example. Only runs with "
        "Lemma 1's tangent count, since the proof needs it. The bound has its transient, and the "
        "variances are those of the stored Fig. 5.",
    ),
    Claim(
        name="theorem1_describes_system",
        source="Theorem 1",
        study="theorem1_system",
        chapter="bias",
        statement="Our question: does Theorem 1's bound also cover the system as built, with the "
        "true G?",
        ours=True,
        criterion="Train with the softmax of the noisy scores and the step 1/β, at the uplink "
        f"variances that the joint design leaves in Fig. 5. {_UNDER_BOUND} On the full data a "
        f"single run stands for the mean, if it is clear of the bound by {SCATTER:.0%}.",
        test=partial(analysis.bound_holds, scatter=SCATTER),
        fork="signal_power",
        revision="The whole claim, as one apart from the theorem itself. The reading with scaled "
        "signals. One run for each case is enough, since a run is costly and scatters little.",
    ),
    Claim(
        name="algorithms_converge",
        source="Algorithms 2, 3",
        study="algorithms_settle",
        chapter="uplink",
        statement="Both design algorithms converge.",
        criterion="Run each for 200 iterations with no stopping rule. In every draw, the objective "
        f"stays within {PRACTICAL_PERCENT:g}% over the last 100. That of Algorithm 2 never rises "
        f"by {SOLVER_ERROR:g}%. Algorithm 3 takes its u-step as printed, and Q is then rescaled to "
        "fit the capacity.",
        test=analysis.algorithms_settle,
        revision="The run without a stopping rule, since a solver's own tolerance is a criterion "
        "that cannot fail. The u-step as printed, since our repair slows the algorithm. "
        "A steady descent is asked of Algorithm 2 only, since the paper claims it for no other.",
    ),
    Claim(
        name="steps_have_stated_complexity",
        source="Algorithms 2, 3",
        study="algorithms_complexity",
        chapter="uplink",
        statement="Each step, in our convex form of it, costs at most the 3.5th power of its size.",
        uncounted="it is the textbook bound for interior-point methods, and can hardly fail.",
        criterion="An interior-point iteration costs the cube of the size, which is MN + K in (37) "
        "and MN in (38), (45) and (46). So from 4 to 32 antennas, the solver's iterations grow "
        f"with a power of the size below {ITERATION_POWER:g}.",
        test=analysis.iterations_grow_slowly,
        revision="The downlink's steps are counted one iteration away from the uniform design, "
        "where (45) has no interior and the solver stalls. A trial that reaches the solver's limit "
        "counts against the claim, and is not left out.",
    ),
    Claim(
        name="algorithm3_improves",
        source="Algorithm 3",
        study="algorithm3",
        chapter="downlink",
        statement="Our question: at the paper's capacity, does Algorithm 3 improve on its start?",
        ours=True,
        criterion="On the paper's network, from the uniform design, it lowers the objective of "
        f"(39) {_CLEARLY}. It takes its u-step as printed, and Q is then rescaled to fit the "
        "capacity.",
        test=analysis.improves_on_start,
        revision="The whole claim. Only the u-step as printed counts, since the stall of the "
        "repaired one comes from our repair.",
    ),
    Claim(
        name="quicker_than_orthogonal",
        source="Introduction",
        study="airtime",
        chapter="airtime",
        statement="Summing over the air takes much less time than orthogonal access.",
        criterion="Devices send digital messages on orthogonal resources, and leave the same mean "
        "squared error in the sum as the joint design, under the same power limit and fronthaul. "
        "A round counts pilots, uplink and downlink. At each capacity the digital round takes "
        f"longer {_CLEARLY}, and more than {MUCH_LONGER:g} times as long.",
        test=motivation.quicker_than_orthogonal,
        fork=("scores", "access"),
        other_studies=("airtime_scores",),
        revision="The readings with the scores of a trained model. Unscaled ones are the default, "
        f"as elsewhere in the book. {_THRESHOLD}",
    ),
    Claim(
        name="stragglers_cannot_be_dropped",
        source="Introduction",
        study="stragglers",
        chapter="airtime",
        statement="Vertical FL cannot gain by leaving its stragglers out.",
        uncounted="the paper assumes that all devices take part. To weigh that by the loss is "
        "our idea.",
        criterion="Leave out the devices with the weakest channels, and design both links for the "
        "others. At each capacity and for each number left out, the loss is not lower than with "
        f"all devices {_CLEARLY}, and the accuracy is not higher by {PRACTICAL_POINTS:g} points.",
        test=motivation.dropping_gains_nothing,
        fork="absence",
        revision=f"{_THRESHOLD} We first asked for a higher loss; the claim only denies a gain.",
    ),
)
