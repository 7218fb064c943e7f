"""All the channel uses of a training run: its messages, and what short rounds add to them."""

import math
from dataclasses import dataclass

from vflcran_lib import radio
from vflcran_lib._support import checks
from vflcran_lib.errors import InputError
from vflcran_lib.settings import MAX_ROUNDS, Settings


@dataclass(frozen=True)
class Overheads:
    """What the air carries besides scores and G. A band of B hertz has B channel uses a second.

    Attributes
    ----------
    coherence_ms : how long one estimate of the channels serves
    turnaround_ms : the idle time of a round, over all its changes of direction
    uses_a_report : the channel uses of one digital number, such as a device's power
    design_ms : the idle time of a fading block, while both links are designed
    both_parts : whether a channel use carries two numbers, one in each part of its symbol

    Examples
    --------
    >>> settings = Settings(batch_size=32, rounds=9, pilot_symbols=49, signal_power="measured")
    >>> Overheads().parts(settings, scores=10)
    {'messages': 5760, 'scale factors': 1836, 'turnaround': 900, 'pilots': 98, 'feedback': 833}
    """

    coherence_ms: float = 10.0
    turnaround_ms: float = 0.1
    uses_a_report: int = 4
    design_ms: float = 0.0
    both_parts: bool = False

    def __post_init__(self) -> None:
        checks.number("coherence_ms", self.coherence_ms, 1e-6, 1e9)
        checks.number("turnaround_ms", self.turnaround_ms, 0, 1e9)
        checks.whole("uses_a_report", self.uses_a_report, 0, 10**6)
        checks.number("design_ms", self.design_ms, 0, 1e9)

    def _of_a_round(self, settings: Settings, scores: int) -> dict[str, int]:
        samples = settings.batch_size or settings.train_size
        if samples is None:
            raise InputError("the samples of a round are unknown; set batch_size or train_size")
        # Each device reports its power. The central server announces their factor, and that of G.
        reports = settings.devices + 2 if settings.signal_power == "measured" else 0
        numbers_a_use = 2 if self.both_parts else 1
        return {
            "messages": 2 * math.ceil(samples * scores / numbers_a_use),
            "scale factors": reports * self.uses_a_report,
            "turnaround": uses_in(self.turnaround_ms, settings),
        }

    def _of_a_block(self, settings: Settings) -> dict[str, int]:
        # The devices send their downlink estimates back, and each is told its transmit scalar.
        coefficients = settings.devices * (settings.servers * settings.antennas + 1)
        parts = {
            "pilots": sum(radio.pilot_length(settings, link) for link in ("uplink", "downlink")),
            "feedback": coefficients if settings.pilot_symbols else 0,
        }
        if self.design_ms:
            parts["design"] = uses_in(self.design_ms, settings)
        return parts

    def rounds_a_block(self, settings: Settings, scores: int) -> int:
        """Return how many whole rounds fit into a fading block, which may be none."""
        block = uses_in(self.coherence_ms, settings)
        room = block - sum(self._of_a_block(settings).values())
        return max(room // sum(self._of_a_round(settings, scores).values()), 0)

    def parts(self, settings: Settings, scores: int) -> dict[str, int]:
        """Return the channel uses of `settings.rounds` rounds, by purpose.

        `scores` is how many numbers a device sends for each sample. A round that outlasts a fading
        block pays for one block.
        """
        blocks = math.ceil(settings.rounds / max(self.rounds_a_block(settings, scores), 1))
        by_round = self._of_a_round(settings, scores)
        parts = {purpose: settings.rounds * uses for purpose, uses in by_round.items()}
        for purpose, uses in self._of_a_block(settings).items():
            parts[purpose] = blocks * uses
        return parts

    def total(self, settings: Settings, scores: int) -> int:
        """Return the sum of those parts."""
        return sum(self.parts(settings, scores).values())

    def fitted(self, settings: Settings, scores: int, budget: int) -> Settings:
        """Return `settings` with as many rounds as `budget` channel uses pay for.

        `coherence_rounds` becomes the number of rounds that fit into a fading block.
        """
        budget = checks.whole("budget", budget, 1, 10**15)
        rounds_a_block = self.rounds_a_block(settings, scores)
        a_round = sum(self._of_a_round(settings, scores).values())
        a_block = sum(self._of_a_block(settings).values())
        if not rounds_a_block:
            raise InputError(
                f"a round takes {a_round + a_block:,} channel uses with its block's overheads, "
                f"and a fading block has {uses_in(self.coherence_ms, settings):,}; "
                "lower batch_size, turnaround_ms or design_ms, or raise coherence_ms"
            )
        whole_blocks, rest = divmod(budget, a_block + rounds_a_block * a_round)
        rounds = whole_blocks * rounds_a_block + max(rest - a_block, 0) // a_round
        if not 1 <= rounds <= MAX_ROUNDS:
            raise InputError(
                f"a budget of {budget:,} channel uses pays for {rounds:,} rounds of {a_round:,}; "
                f"change it or batch_size, so that there are 1 to {MAX_ROUNDS:,}"
            )
        return settings.replace(rounds=rounds, coherence_rounds=min(rounds_a_block, rounds))


def uses_in(milliseconds: float, settings: Settings) -> int:
    """Return the channel uses that the band has in so long a time."""
    return round(milliseconds * settings.bandwidth_mhz * 1000)
