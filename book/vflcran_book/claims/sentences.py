"""The evidence behind a verdict, as a sentence with the number that decides it."""

import math
from collections import Counter
from collections.abc import Sequence

from .comparisons import FAILS, HOLDS, LEVEL, MIN_TRIALS, OPEN, Comparison, Part

_VERBS = {  # in the singular and the plural
    HOLDS: ("holds", "hold"),
    LEVEL: ("is level", "are level"),
    OPEN: ("is open", "are open"),
    FAILS: ("fails", "fail"),
}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def rounded(value: float, digits: int = 2) -> str:
    """Return `value` to so many significant digits, as 1100 rather than 1.1e+03."""
    nearest = float(f"{value:.{digits}g}")
    return "0" if nearest == 0 else f"{nearest:g}"


def readable(value: float, digits: int = 2) -> str:
    """Return what `rounded` does, but with a power of ten as prose has it.

    >>> readable(5.04e-8), readable(0.0123)
    ('5 × 10⁻⁸', '0.012')
    """
    mantissa, _, exponent = rounded(value, digits).partition("e")
    if not exponent:
        return mantissa
    return f"{mantissa} × 10{str(int(exponent)).translate(_RAISED)}"


def _quoted_parts(parts: Sequence[Part], anywhere: bool) -> list[Part]:
    """Return the parts of the kind that settles the verdict, or that stands in its way."""
    by_outcome = {outcome: [p for p in parts if p.outcome == outcome] for outcome in _VERBS}
    if anywhere:
        return by_outcome[HOLDS] or by_outcome[OPEN] or by_outcome[LEVEL] or by_outcome[FAILS]
    may_fail = [part for part in by_outcome[OPEN] if part.standing.worst == FAILS]
    return (
        by_outcome[FAILS] or may_fail or by_outcome[HOLDS] or by_outcome[OPEN] or by_outcome[LEVEL]
    )


def _weakest(part: Part) -> Comparison:
    """Return the comparison with the least room, among those that give the part its outcome."""
    deciding = [found for found in part.comparisons if found.outcome == part.outcome]
    return min(deciding, key=lambda comparison: (comparison.guard, comparison.relative_room))


def _digits(comparison: Comparison) -> int:
    """Return as many digits as it takes to see on which side of the threshold a number lies."""
    shown = [comparison.decisive]
    if comparison.outcome == OPEN:
        shown = [comparison.low, comparison.high]
    threshold = rounded(comparison.threshold, 6)
    for digits in range(2, 6):
        if all(rounded(value, digits) != threshold for value in shown):
            return digits
    return 2


def _higher_or_lower(value: float, unit: str, digits: int) -> str:
    direction = "lower" if value < 0 else "higher"
    return f"{readable(abs(value), digits)}{unit} {direction}"


def _statement(comparison: Comparison) -> str:
    """Say what was found, and what the claim needs."""
    digits, unit = _digits(comparison), comparison.unit
    if comparison.between:
        subject, reference = comparison.between
        amount = _higher_or_lower(comparison.decisive, unit, digits)
        found = f"{subject} is {amount} than {reference}"
        away_from_zero = (comparison.side == "above") == (comparison.threshold > 0)
        extent = "more than" if away_from_zero else "less than"
        needed = f"{extent} {_higher_or_lower(comparison.threshold, unit, 6)}"
    else:
        found = f"{comparison.quantity} is {readable(comparison.decisive, digits)}{unit}"
        needed = comparison.needed + unit
    if comparison.always:
        found += " in the worst draw"
    elif comparison.outcome == OPEN:
        low, high = readable(comparison.low, digits), readable(comparison.high, digits)
        found += f" (bounds: {low} to {high}{unit})"
    return f"{found}; the claim needs it {needed}"


def _census(parts: Sequence[Part]) -> str:
    """Say how many parts have each outcome."""
    counts = Counter(part.outcome for part in parts)
    if len(counts) == 1:
        _, plural = _VERBS[parts[0].outcome]
        everyone = "Both" if len(parts) == 2 else f"All {len(parts)}"
        return f"{everyone} parts {plural}."
    shares = []
    for outcome, (singular, plural) in _VERBS.items():
        if counts[outcome]:
            verb = singular if counts[outcome] == 1 else plural
            shares.append(f"{counts[outcome]} {verb}")
    return f"Of {len(parts)} parts, {', '.join(shares[:-1])} and {shares[-1]}."


def evidence(parts: Sequence[Part], anywhere: bool = False) -> str:
    """Say what decides the verdict on `parts`. With `anywhere`, one that holds is enough."""
    known = [part for part in parts if part.trials]
    if not known:
        return "No results at the points and schemes that this claim is about."
    if all(part.trials < MIN_TRIALS and part.outcome == OPEN for part in known):
        return f"A verdict needs at least {MIN_TRIALS} trials."

    pick = max if anywhere else min
    part = pick(_quoted_parts(known, anywhere), key=lambda part: _weakest(part).relative_room)
    comparison = _weakest(part)
    if comparison.low == -math.inf:
        return f"For {part.label}, fewer than {MIN_TRIALS} trials have a result."
    sentences = [f"For {part.label}, {_statement(comparison)}."]
    if len(known) > 1:
        sentences.append(_census(known))
    if part.note:
        sentences.append(part.note)
    return " ".join(sentences)
