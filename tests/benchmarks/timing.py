"""Timing, and the rows of the report."""

import time
from dataclasses import dataclass


@dataclass
class Row:
    work: str
    measured: str
    result: str
    target: str = ""
    is_met: bool | None = None


def race(*works, repeats=5, clock=time.process_time):
    """The best time and the answer of each, after one run to compile. They take turns."""
    answers = [work() for work in works]
    best = [float("inf")] * len(works)
    for _ in range(repeats):
        for k, work in enumerate(works):
            began = clock()
            work()
            best[k] = min(best[k], clock() - began)
    return best, answers


def require(is_right, message):
    if not is_right:
        raise SystemExit(f"A wrong answer, so no time is reported: {message}")


def at_least(work, measured, ratio, target):
    return Row(work, measured, f"{ratio:.2f} times", f"at least {target:g}", ratio >= target)


def at_most(work, measured, value, target, unit="times"):
    return Row(work, measured, f"{value:.2f} {unit}", f"at most {target:g}", value <= target)
