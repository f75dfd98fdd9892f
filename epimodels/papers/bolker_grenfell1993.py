"""Bolker and Grenfell (1993), Chaos and biological complexity in measles dynamics."""

from epimodels import checks
from epimodels.model import Model, in_year
from epimodels.papers import bolker1993

__all__ = ["ras"]


def ras(
    population: float = 5e7, *, b1: float = 8.76e-6, b2: float = 1.25e-4, imports: float = 0.0
) -> Model:
    """Bolker's age-structured model, with births and contact scaled to a `population`.

    b1 and b2 are per pair per year at 50 million people, as the paper gives them. Its birth and
    death rates sustain 0.7% more people than that, here as there. `imports` are infectives a
    year, shared over the cohorts by size; the paper mentions none.

    Examples
    --------
    >>> round(em.papers.bolker_grenfell1993.ras(population=1e6).births[0].item())
    13333
    """
    scale = checks.positive("population", population) / 5e7
    model = bolker1993.ras(b2, b1=b1)
    return model.replace(
        population=model.population * scale,
        births=in_year(model, "births", 0) * scale,
        contact=model.contact / scale,
        seasonal=model.seasonal / scale,
        imports=checks.number("imports", imports, 0) * model.population / model.population.sum(),
    )
