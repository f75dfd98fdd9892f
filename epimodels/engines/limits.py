"""Requests that would fill the memory or take hours are refused at once, unless `unlimited`.

A function that has no such keyword passes None, so that the message does not offer it.
"""

from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from epimodels.inputs import checks

MOST_WORK = 1e11  # events or steps
_CONTROL_GROUP = Path("/sys/fs/cgroup")  # where Linux states the limits of a container


@cache
def memory() -> float:
    """The bytes that this process may use. A container, as on Binder, allows only a few."""
    limits = [psutil.virtual_memory().total]
    for name in "memory.max", "memory/memory.limit_in_bytes":
        with suppress(OSError, ValueError):  # there is no such file, or it says "max"
            limits.append(int((_CONTROL_GROUP / name).read_text(encoding="ascii")))
    return min(limits)


def check_memory(size: float, advice: str, unlimited: bool | None) -> None:
    """Refuse a task that needs `size` bytes if that is over half of the memory."""
    if _is_limited(unlimited) and size > memory() / 2:
        raise ValueError(
            f"The result would take {size / 1e9:.3g} GB, over half of this machine's memory "
            f"({memory() / 1e9:.3g} GB). Ask for {advice}{_way_round(unlimited)}."
        )


def check_work(method: str, work: float, unlimited: bool | None) -> None:
    """Refuse so many events or steps of an engine."""
    if _is_limited(unlimited) and work > MOST_WORK:
        unit, ask = ("events", 'Use method="leap", ask') if method == "exact" else ("steps", "Ask")
        raise ValueError(
            f"This run would take about {work:.0e} {unit}, and the limit is {MOST_WORK:.0e}. "
            f"{ask} for fewer years, burn_in or runs{_way_round(unlimited)}."
        )


def _is_limited(unlimited: bool | None) -> bool:
    return unlimited is None or not checks.yes_or_no("unlimited", unlimited)


def _way_round(unlimited: bool | None) -> str:
    return "" if unlimited is None else ", or pass unlimited=True"
