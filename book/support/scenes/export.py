"""Models as plain numbers for the page, where live/models.js reads them.

The page knows no paper's formulas. It gets the library's models at a few knots of each control,
and interpolates between them.
"""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

import epimodels as em
from epimodels.ageing import ageing_shares
from epimodels.model import has_birth_rate
from epimodels.seasons import season_parts

from .scene import Range, starting

Build = Callable[..., em.Model]


def rounded(values: ArrayLike, digits: int) -> Any:
    """Nested lists of numbers with so many significant digits, which keeps a page small."""
    return np.vectorize(lambda x: float(f"{x:.{digits}g}"), otypes=[float])(values).tolist()


def numbers(model: em.Model) -> dict[str, Any]:
    """A model's fields. Contact is times the population, so that a change of size leaves it be."""
    if model.noise or isinstance(model.births, Mapping) or isinstance(model.vaccination, Mapping):
        raise ValueError("The live engine takes no noise, and no births or vaccination by year.")
    has_stages = model.latent_stages > 1 or model.infectious_stages > 1
    grows = model.frequency_dependent or has_birth_rate(model)
    if has_stages or grows or model.waning_rate or model.interventions:
        raise ValueError("The live engine takes no stages, waning, growth or interventions.")
    levels, harmonics = season_parts(model.season)
    people, ageing = model.population.sum(), model.ageing
    dates: ArrayLike = ageing.date + np.arange(ageing.per_year) / ageing.per_year if ageing else []
    fields: dict[str, Any] = {
        "population": model.population,
        "mixingClass": model.mixing_class,
        "contact": people * model.contact.ravel(),
        "seasonal": people * model.seasonal.ravel(),
        "levels": levels,
        "harmonics": np.column_stack([harmonics.real, -harmonics.imag]),
        "latentRate": model.latent_rate,
        "recoveryRate": model.recovery_rate,
        "births": model.births,
        "deathRate": model.death_rate,
        "vaccination": model.vaccination,
        "imports": model.imports,
        "ageingShare": ageing_shares(model),
        "ageingDates": dates,
    }
    return {name: rounded(value, 12) for name, value in fields.items()}


def family(build: Build, controls: Sequence[Range] = (), **choices: str) -> dict[str, Any]:
    """The models that `build` makes at every combination of the controls' knots.

    `build` takes each control and choice by name. A scene with switches has a family for each
    combination of `choices`.
    """
    names = [control.name for control in controls]
    grid = itertools.product(*(control.knots for control in controls))
    models = [numbers(build(**dict(zip(names, knots)), **choices)) for knots in grid]
    varying = [field for field in models[0] if any(m[field] != models[0][field] for m in models)]
    # Only these are lists of numbers that may lie between those of two other models.
    smooth = {"population", "contact", "seasonal", "births", "deathRate", "vaccination", "imports"}
    if others := sorted(set(varying) - smooth):
        raise ValueError(f"A slider cannot change a model's {others[0]}: use a Choice.")
    return {
        "choices": choices,
        "controls": [{"name": control.name, "knots": control.knots} for control in controls],
        "fixed": {field: value for field, value in models[0].items() if field not in varying},
        "varying": {field: [model[field] for model in models] for field in varying},
    }


@dataclass(frozen=True)
class Starts:
    """States on 1 January that the library has let settle, along one control.

    A run sets out from the nearest, so it needs only a short burn-in of its own. `states` is
    (value, SEIR, group), in shares of the population.
    """

    control: str
    values: np.ndarray
    states: np.ndarray

    @classmethod
    def settled(
        cls,
        build: Build,
        controls: Iterable[Range],
        along: str,
        values: ArrayLike,
        *,
        years: int,
        follow: bool = False,
    ) -> Self:
        """After so many years at each value of the control `along`, with the others as at first."""
        settings = starting(controls)

        def model(value: float) -> em.Model:
            return build(**{**settings, along: value})

        sweep = em.bifurcation(model, values, burn_in=years - 1, years=1, follow=follow)
        return cls.of(model, along, sweep["value"].to_numpy(), sweep["state"].to_numpy())

    @classmethod
    def of(cls, build: Build, control: str, values: np.ndarray, states: np.ndarray) -> Self:
        """From the states, in people, of the model that `build` makes of each value."""
        people = np.array([build(value).population.sum() for value in values])
        return cls(control, values, states / people[:, None, None])

    @classmethod
    def only(cls, model: em.Model, state: ArrayLike) -> Self:
        """One state, in people, for every setting."""
        return cls("", np.zeros(1), np.reshape(state, (1, 4, -1)) / model.population.sum())

    def numbers(self) -> dict[str, Any]:
        """What goes into a family, as its "starts"."""
        states = rounded(self.states.reshape(self.values.size, -1), 7)
        return {"control": self.control, "values": self.values.tolist(), "states": states}
