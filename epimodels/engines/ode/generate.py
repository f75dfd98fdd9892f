"""Writes the equations of a model as Python, from its table of flows, and has numba compile them.

Models that differ only in their numbers have one `Structure`, and share the code. To read it:

>>> from epimodels.papers.bolker1993 import seir
>>> text = source(structure(seir()))
>>> print(next(line.strip() for line in text.splitlines() if "dE_0 =" in line))
dE_0 = add_products(force_0 * S_0, (0.0 - death - rate6), E_0)

A name ends in the number of its Runge-Kutta stage, and dE is the slope of E.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np

from epimodels.engines import lanes
from epimodels.engines.compiling import generated_kernel, use_widest_vectors
from epimodels.engines.flows import (
    OUTSIDE,
    Cause,
    Compartments,
    E,
    Flow,
    Flows,
    I,
    S,
    compartments,
    flows,
)
from epimodels.engines.mixing import add_forces
from epimodels.engines.ode.cash_karp import B_ERROR, EXTINCT, STAGES, A, B, excess_error
from epimodels.engines.ode.system import DEMOGRAPHY
from epimodels.model import Model, has_birth_rate

_MOST_WRITTEN_OUT = 16  # compartments; a longer step compiles slowly, and outgrows the registers

_HAZARDS = {
    Cause.PROGRESS: "rate{flow}",
    Cause.INFECTION: "force_{stage}",
    Cause.DEATH: "death",
    Cause.IMPORT: "replaced_{stage}",
    Cause.BIRTH: "susceptible_births_{stage}",
    Cause.IMMUNE_BIRTH: "immune_births_{stage}",
}
"""The name, in the code, of the rate that each cause gives its flows."""

# At the instant when ageing has emptied a group, its imports replace those who are being born.
_TRACE_OF_NEWBORNS = ["S_0 = fma(1e-100, imports, S_0)", "N_0 = fma(1e-100, imports, N_0)"]


@dataclass(frozen=True, eq=False)
class Structure:
    """All that the code depends on. There is only one of each, so they are quick to compare."""

    rows: Compartments
    flows: tuple[tuple[int, Flow], ...]  # those in use, by their place in the table, without rates
    frequency_dependent: bool
    has_birth_rate: bool
    is_written_out: bool  # whether the code is a whole stepper, or only the derivatives


def structure(model: Model) -> Structure:
    """The structure of this model."""
    rows, has_imports = compartments(model), bool(np.count_nonzero(model.imports))
    is_small = model.population.size == 1 and rows.count <= _MOST_WRITTEN_OUT
    kind = model.frequency_dependent, has_birth_rate(model), is_small
    return _structure(rows, flows(model), has_imports, *kind)


@lru_cache
def _structure(rows: Compartments, table: Flows, has_imports: bool, *kind: bool) -> Structure:
    in_use = tuple(
        (place, flow._replace(rate=0.0))
        for place, flow in enumerate(table)
        if (flow.rate or flow.cause != Cause.PROGRESS)
        and (has_imports or flow.cause != Cause.IMPORT)
    )
    return _interned(rows, in_use, *kind)


_interned = cache(Structure)


@cache
def kernel_for(form: Structure) -> Any:
    """The `source`, as a kernel."""
    names = {
        "add_forces": add_forces,
        "excess_error": excess_error,
        "use_widest_vectors": use_widest_vectors,
    }
    return generated_kernel(source(form), vars(lanes) | names)


def source(form: Structure) -> str:
    """The text of one function: a stepper if the structure `is_written_out`, else derivatives."""
    return "\n".join(_stepper(form) if form.is_written_out else _derivatives(form))


def _stepper(form: Structure) -> list[str]:
    """A stepper, as `cash_karp.py` defines it, for one group. Its stages stay in registers."""
    variables = _variables(form)
    gains = _gains_of_size(form)

    def advanced(name: str, stage: int) -> str:
        """The variable at a stage. The one after the last is the end of the step."""
        if name == "N" and gains:
            return f"fma(gain_{stage}, dN_0, N_0)"
        return _combined(f"{name}_0", name, [*A, B][stage])

    step = []
    for stage in range(STAGES):
        for name in variables[:-1] if stage else ():
            step.append(f"{name}_{stage} = {advanced(name, stage)}")
        contact = f"fma(seasons[step, {stage}], seasonal, contact)"
        if form.frequency_dependent:
            contact += f" * where_above(N_{stage}, 0.0, population / N_{stage}, 0.0)"
        infectives = _total(_named(form, I), stage)
        step.append(f"force_{stage} = {contact} * {infectives}")
        step += _equations(form, stage, line_size=f"N_{stage}")

    for name in variables[:-1]:
        step.append(f"{name} = zero_below({advanced(name, STAGES)}, {EXTINCT})")
    step.append(f"cases = {advanced('cases', STAGES)}")
    tested = [_named(form, kind) for kind in (S, E, I)]
    sizes = [f"size({' + '.join(names)})" for names in tested]
    errors = [" + ".join(f"size({_combined('', n, B_ERROR)})" for n in names) for names in tested]
    last = [f"start[{row}], end[{row}] = {name}_0, {name}" for row, name in enumerate(variables)]
    last += ["to_work[0].excess[0] = excess", "return step"]
    step += [
        f"excess = excess_error({', '.join(sizes + errors)})",
        *_block("if step == len(seasons) - 1 or any_above(excess, 0.0):", last),
        *(f"{name}_0 = {name}" for name in variables),
    ]
    body = [
        "use_widest_vectors()",
        "system = to_system[0]",
        *_rates(form),
        *_demography("0"),
        "population = system.class_sizes[0]",
        "contact = system.noise[0] * system.mixing.entries[0]",
        "seasonal = system.noise[0] * system.mixing.entries[1]",
        *(f"{name} = h * {weight}" for weight, name in _WEIGHTS.items()),
        *gains,
        *(f"{name}_0 = start[{row}]" for row, name in enumerate(variables)),
        *_block("for step in range(len(seasons)):", step),
        "return 0",
    ]
    return _block("def stepper(to_system, to_work, start, end, seasons, h):", body)


def _gains_of_size(form: Structure) -> list[str]:
    """What N gains by each stage, for each unit of its first slope, if the epidemic has no say.

    Its equation is then linear, so these hold for every step, which saves a tenth of the work.
    """
    if any(f.target == OUTSIDE and f.cause != Cause.DEATH for _, f in form.flows):
        return []
    lines = ["growth = birth_rate - death", "dgain_0 = 1.0"]
    for stage, weights in enumerate([*A[1:], B], 1):
        lines.append(f"gain_{stage} = {_combined('', 'gain', weights)}")
        lines.append(f"dgain_{stage} = fma(growth, gain_{stage}, 1.0)")
    return lines


def _derivatives(form: Structure) -> list[str]:
    """A function that fills in the slopes of a state of any number of blocks."""
    variables = _variables(form)
    at = {name: f"[{len(variables)} * block + {row}]" for row, name in enumerate(variables)}
    each_class = "for k in range(len(force)):"

    def add_up(total: str, names: Iterable[str]) -> str:
        people = " + ".join(f"state{at[name]}" for name in names)
        return f"{total} = fma(system.weights[term], {people}, {total})"

    body = [
        "use_widest_vectors()",
        "system = to_system[0]",
        *_rates(form),
        "infectives, people, force = system.sums[0], system.sums[1], system.sums[2]",
        "class_of, line_of = system.mixing.class_of, system.line_of",
        "places, line_sizes = system.places, system.line_sizes",
        *_block(each_class, ["infectives[k] = people[k] = force[k] = 0.0"]),
    ]
    sums = ["block = places[term, 0]", add_up("infectives[places[term, 1]]", _named(form, I))]
    if form.frequency_dependent:
        sums.append(add_up("people[places[term, 1]]", "N"))
    if form.has_birth_rate:
        body += _block("for k in range(len(line_sizes)):", ["line_sizes[k] = 0.0"])
        sums.append(add_up("line_sizes[places[term, 2]]", "N"))
    body += _block("for term in range(len(places)):", sums)
    if form.frequency_dependent:
        shrunk = "where_above(people[k], 0.0, system.class_sizes[k] / people[k], 0.0)"
        body += _block(each_class, [f"infectives[k] *= {shrunk}"])
    body.append("add_forces(force, system.mixing, infectives, season)")

    slopes = [
        *_demography("block"),
        *(f"{name}_0 = state{at[name]}" for name in variables[:-1]),
        *(_TRACE_OF_NEWBORNS if _has_imports(form) else ()),
        "force_0 = force[class_of[block]] * system.noise[block]",
        *_equations(form, 0, line_size="line_sizes[line_of[block]]"),
        *(f"slopes{at[name]} = d{name}_0" for name in variables),
    ]
    body += [*_block("for block in range(len(class_of)):", slopes), "return 0"]
    return _block("def derivatives(to_system, state, slopes, season):", body)


def _equations(form: Structure, stage: int, line_size: str) -> list[str]:
    """The slope of every variable at one stage, given the variables and the force of infection."""
    *followed, _, _ = _variables(form)
    births = f"fma(birth_rate, {line_size}, births)" if form.has_birth_rate else "births"
    lines = [
        f"susceptible_births_{stage} = {births} * (1.0 - vaccination)",
        f"immune_births_{stage} = {births} * vaccination",
    ]
    if any(f.source == form.rows.recovered and f.cause != Cause.DEATH for _, f in form.flows):
        lines.append(f"R_{stage} = N_{stage} - {_total(followed, stage)}")
    if _has_imports(form):
        residents = f"where_above(N_{stage}, fewest, N_{stage}, fewest)"
        lines.append(f"replaced_{stage} = imports / {residents}")

    def crossing(inside: Collection[int]) -> list[int]:
        return [(flow.target in inside) - (flow.source in inside) for _, flow in form.flows]

    signs = {name: crossing([row]) for row, name in enumerate(followed)}
    signs["N"] = crossing(range(form.rows.count))
    signs["cases"] = [flow.is_case for _, flow in form.flows]
    return lines + [
        f"d{name}_{stage} = {_net_flow(form, own, stage)}" for name, own in signs.items()
    ]


def _net_flow(form: Structure, signs: Sequence[int], stage: int) -> str:
    """The sum of the flows, each with its sign of 1, 0 or -1, with common factors taken out."""
    names, constants = form.rows.names, []
    sources = defaultdict(list)
    for sign, (place, flow) in zip(signs, form.flows):
        hazard = _HAZARDS[flow.cause].format(flow=place, stage=stage)
        if sign and flow.source == OUTSIDE:
            constants.append(hazard)
        elif sign:
            sources[sign, hazard].append(names[flow.source])
    hazards = defaultdict(list)
    for (sign, hazard), moving in sources.items():
        people = _total(["N"] if len(moving) == len(names) else moving, stage)
        hazards[people].append(f"{'+' if sign > 0 else '-'} {hazard}")
    products: list[tuple[str, str]] = []
    for people, signed in hazards.items():
        is_one_gain = len(signed) == 1 and signed[0][0] == "+"
        product = signed[0][2:] if is_one_gain else f"(0.0 {' '.join(signed)})", people
        products.insert(0 if is_one_gain else len(products), product)
    return _sum_of_products(" + ".join(constants), products)


_WEIGHTS = {
    float(weight): f"h{k}"
    for k, weight in enumerate(dict.fromkeys([*A.ravel(), *B, *B_ERROR]))
    if weight
}
"""The name, in the code, of each number of the Butcher tableau times the length of the step."""


def _combined(start: str, variable: str, weights: Iterable[float]) -> str:
    """`start`, plus the variable's slopes at the stages times these weights and the step."""
    products = [(_WEIGHTS[w], f"d{variable}_{stage}") for stage, w in enumerate(weights) if w]
    return _sum_of_products(start, products)


def _sum_of_products(start: str, products: list[tuple[str, str]]) -> str:
    if not start:
        start, products = " * ".join(products[0]), products[1:]
    factors = ", ".join(factor for product in products for factor in product)
    return f"add_products({start}, {factors})" if products else start


def _has_imports(form: Structure) -> bool:
    return any(flow.cause == Cause.IMPORT for _, flow in form.flows)


def _variables(form: Structure) -> list[str]:
    return [*form.rows.names[:-1], "N", "cases"]


def _named(form: Structure, kind: int) -> list[str]:
    """The names of the stages of S, E or I."""
    return [name for name, own in zip(form.rows.names, form.rows.reported) if own == kind]


def _total(names: Sequence[str], stage: int) -> str:
    terms = " + ".join(f"{name}_{stage}" for name in names)
    return terms if len(names) == 1 else f"({terms})"


def _rates(form: Structure) -> list[str]:
    return [f"rate{k} = system.rates[{k}]" for k, f in form.flows if f.cause == Cause.PROGRESS]


def _demography(block: str) -> list[str]:
    return [f"{name} = system.demography[{block}, {k}]" for k, name in enumerate(DEMOGRAPHY)]


def _block(heading: str, lines: Iterable[str]) -> list[str]:
    return [heading, *(f"    {line}" for line in lines)]
