"""Requests that would fill the memory or take hours are refused at once, unless `unlimited`."""

import os

from epimodels.engines import ode
from epimodels.model import Model

MOST_WORK = 1e11  # events or steps


def check_memory(size: float, advice: str, unlimited: bool) -> None:
    """Refuse a result of `size` bytes if that is over half of this machine's memory."""
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):  # Windows does not say
        memory = 16 * 2**30
    if size > memory / 2 and not unlimited:
        raise ValueError(
            f"The result would take {size / 1e9:,.0f} GB, over half of this machine's memory. "
            f"Ask for {advice}, or pass unlimited=True."
        )


def check_work(method: str, work: float, unlimited: bool) -> None:
    """Refuse so many events or steps of an engine."""
    if work > MOST_WORK and not unlimited:
        unit, ask = ("events", 'Use method="leap", ask') if method == "exact" else ("steps", "Ask")
        raise ValueError(
            f"This run would take about {work:.0e} {unit}, and the limit is {MOST_WORK:.0e}. "
            f"{ask} for fewer years, burn_in or runs, or pass unlimited=True."
        )


def check_years(model: Model, years: float, unlimited: bool) -> None:
    """Refuse so many deterministic years, summed over all runs."""
    check_work("ode", ode.work(model, model.population, years), unlimited)
