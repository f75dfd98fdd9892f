"""Verdicts, each computed from a result and carrying the rule that decided it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

REPRODUCED = "reproduced"
DIFFERS = "differs"
UNDECIDED = "undecided"
NOT_TESTED = "not tested"


@dataclass(frozen=True)
class Verdict:
    """One of the four verdicts, with its rule or, if nothing was tested, the reason."""

    name: str
    rule: str


def holds(condition: Any, rule: str) -> Verdict:
    """Reproduced if `condition` is true, and differs if not. `rule` puts the condition in words.

    Examples
    --------
    >>> holds(2 == 2, "the period is 2 years").name
    'reproduced'
    """
    truth = np.asarray(condition)
    if truth.dtype != bool or truth.size != 1:
        raise TypeError(f"condition must be a single True or False; got {condition!r}.")
    return Verdict(REPRODUCED if truth.item() else DIFFERS, rule)


def between(result: Any, low: float = -math.inf, high: float = math.inf, *, what: str) -> Verdict:
    """Whether a number, or an interval given as its two ends, lies from `low` to `high`.

    An interval that is partly inside is undecided, and so is NaN. `what` names the quantity.

    Examples
    --------
    >>> between((-0.1, 0.3), low=0, what="the slope (95% interval)")
    Verdict(name='undecided', rule='the slope (95% interval) is at least 0')
    """
    if not low <= high or (math.isinf(low) and math.isinf(high)):
        raise ValueError(f"Give low, high or both, in that order; got {low} and {high}.")
    if math.isinf(high):
        limits = f"at least {low:g}"
    elif math.isinf(low):
        limits = f"at most {high:g}"
    else:
        limits = f"from {low:g} to {high:g}"
    return Verdict(_place(result, low, high), f"{what} is {limits}")


def within(
    result: Any,
    target: float,
    *,
    what: str,
    relative: float | None = None,
    absolute: float | None = None,
    factor: float | None = None,
) -> Verdict:
    """Whether a number or an interval is near `target`, by one of three kinds of tolerance.

    Examples
    --------
    >>> within(0.93, 0.873, relative=0.1, what="r")
    Verdict(name='reproduced', rule='r is within 10% of 0.873')
    """
    match relative, absolute, factor:
        case float() | int(), None, None:
            ends, tolerance = (target * (1 - relative), target * (1 + relative)), relative * 100
            words = f"{tolerance:g}%"
        case None, float() | int(), None:
            ends, words = (target - absolute, target + absolute), f"{absolute:g}"
        case None, None, float() | int():
            ends, words = (target / factor, target * factor), f"a factor of {factor:g}"
        case _:
            raise ValueError("Give exactly one of relative, absolute and factor, as a number.")
    return Verdict(_place(result, min(ends), max(ends)), f"{what} is within {words} of {target:g}")


def all_of(*verdicts: Verdict) -> Verdict:
    """The verdict on a claim of several parts: that of the part which fares worst."""
    names = {verdict.name for verdict in verdicts}
    if not names or NOT_TESTED in names:
        raise ValueError("all_of takes tested parts. Make an untested part a claim of its own.")
    worst = min(names, key=[DIFFERS, UNDECIDED, REPRODUCED].index)
    return Verdict(worst, "; and ".join(verdict.rule for verdict in verdicts))


def not_tested(reason: str) -> Verdict:
    """The verdict on a claim that cannot be tested here."""
    return Verdict(NOT_TESTED, reason)


def _place(result: Any, low: float, high: float) -> str:
    ends = np.asarray(result, dtype=float).ravel()
    if ends.size not in (1, 2):
        raise ValueError(f"result is a number or the two ends of an interval; got {ends.size}.")
    if ends.min() >= low and ends.max() <= high:
        return REPRODUCED
    if ends.max() < low or ends.min() > high:
        return DIFFERS
    return UNDECIDED
