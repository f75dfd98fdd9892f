"""Chance changes in contact, such as the weather causes."""

from dataclasses import dataclass
from typing import Any, Literal

from epimodels.inputs import checks


@dataclass(frozen=True)
class Noise:
    """Environmental noise: the force of infection is multiplied by a random number of mean 1.

    Pass it to `em.Model`, `em.seir`, `em.from_contacts` or `em.from_towns` as `noise`. The `seed`
    of `em.simulate` fixes the draws.

    Parameters
    ----------
    sd
        The standard deviation of the multiplier.
    every
        Years between draws, which fall on the multiples of this interval. Every run and forecast
        also begins with a fresh draw, so with a long interval, split a run only at a multiple.
    shared
        One draw for all groups, or a separate one for each.
    kind
        "gamma" gives a gamma multiplier, whose mean is exactly 1. "normal" gives max(0, 1 + sd z),
        where z is a standard normal number, as several of the papers have it. That cut at zero
        lifts the mean: by 0.4% at sd = 0.5, and by 8% at sd = 1.

    Examples
    --------
    >>> em.Noise(0.03, every=0.25, shared=False)
    Noise(sd=0.03, every=0.25, shared=False, kind='gamma')
    """

    sd: float
    every: float = 1 / 52
    shared: bool = True
    kind: Literal["normal", "gamma"] = "gamma"

    def __post_init__(self) -> None:
        vars(self).update(
            sd=checks.number("sd", self.sd, 0, 1000),
            every=checks.number("every", self.every, 1e-6),
            shared=checks.yes_or_no("shared", self.shared),
            kind=checks.one_of("kind", self.kind, ("normal", "gamma")),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The earliest pickles have no `kind`, and mean "normal".
        vars(self).update({"kind": "normal"} | state)
