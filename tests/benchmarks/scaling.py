"""How time and memory grow with the request and shrink with cores, and the waits a user meets."""

import io
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import epimodels as em

from . import events, sweeps
from .timing import at_least, at_most, race, require


def peak_memory(work):
    tracemalloc.start()
    size = work().nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak, size


def tenfold():
    weeks, ras = np.arange(52) / 52, em.papers.bolker1993.ras
    works = {
        "years": lambda n: em.simulate(ras(), 200 * n),
        "values": lambda n: sweeps.ours(np.linspace(0, 9e-5, 256 * n), phase=weeks),
        "replicates": lambda n: events.ours(10, 20, replicates=16 * n),
    }
    for name, work in works.items():
        (small, large), _ = race(partial(work, 1), partial(work, 10), repeats=3)
        measured = f"{large:.2f} s against {small:.3f} s"
        yield at_most(f"Ten times the {name}: time", measured, large / small, 11)
        peak, size = peak_memory(partial(work, 10))
        measured = f"{peak / 1e6:.0f} MB for {size / 1e6:.0f} MB"
        yield at_most(f"Ten times the {name}: memory over the result", measured, peak / size, 2)


def in_a_new_process(code, **environment):
    """The number that the code prints."""
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    require(not done.returncode, done.stderr)
    return float(done.stdout)


def wall_time(name):
    works = {
        "sweep": lambda: sweeps.ours(years=2800),
        "short sweep": sweeps.ours,
        "replicates": lambda: events.ours(10, replicates=24),
    }
    return race(works[name], repeats=7, clock=time.perf_counter)[0][0]


def two_cores():
    for name, label in [
        ("short sweep", "W1"),
        ("sweep", "W1 with 3,000 years"),
        ("replicates", "24 replicates of W3"),
    ]:
        code = f"from tests.benchmarks.scaling import wall_time; print(wall_time({name!r}))"
        one, two = (in_a_new_process(code, NUMBA_NUM_THREADS=count) for count in "12")
        measured = f"{1e3 * two:.0f} ms against {1e3 * one:.0f} ms"
        yield at_least(f"Two cores, speed over one: {label}", measured, one / two, 1.7)


def slider():
    amplitudes = iter(np.linspace(1e-4, 3e-4, 20))

    def redraw():
        run = em.simulate(em.papers.bolker1993.ras(next(amplitudes)), 20, burn_in=200)
        figure = Figure((7, 3), layout="constrained")
        left, right = figure.subplots(1, 2)
        em.plot.series(run, left)
        em.plot.phase_plane(run, right)
        figure.savefig(io.BytesIO(), dpi=110)

    (seconds,), _ = race(redraw, clock=time.perf_counter)
    yield at_most("A slider's new picture", "220 years of RAS, in two panels", seconds, 0.5, "s")


def first_calls():
    timed = "import time; t = time.perf_counter(); import epimodels as em\n{}"
    timed += "\nprint(time.perf_counter() - t)"
    yield at_most("`import epimodels`", "", in_a_new_process(timed.format("pass")), 1, "s")
    readme = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
    example = readme.split("```python\n")[1].split("```")[0].replace("print(", "(")
    with_ageing = "em.simulate(em.papers.bolker1993.ras(), 1, method={!r})"
    for label, code, most in [
        ("The README's example", example, 8),
        *(
            (f"A first {m} run with ageing", with_ageing.format(m), 15)
            for m in ("ode", "exact", "leap")
        ),
    ]:
        code = timed.format(code)
        with tempfile.TemporaryDirectory() as empty:
            cold, warm = (in_a_new_process(code, NUMBA_CACHE_DIR=empty) for _ in range(2))
        yield at_most(f"{label}, with nothing compiled", f"{warm:.1f} s next time", cold, most, "s")
