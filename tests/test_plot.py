import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

import epimodels as em


@pytest.fixture
def ax():
    return Figure().subplots()


def test_a_diagram_has_a_dot_for_every_year_at_its_own_value(ax):
    sweep = em.bifurcation(em.papers.bolker1993.seir, [0, 1e-5], burn_in=0, years=3)
    (dots,) = em.plot.bifurcation(sweep, ax, ms=7).lines
    assert_array_equal(dots.get_xdata(), [0, 0, 0, 1e-5, 1e-5, 1e-5])
    assert_array_equal(dots.get_ydata()[3:], sweep["I"][1])
    assert dots.get_markersize() == 7


def test_a_series_totals_the_groups_for_each_replicate_on_dates(ax):
    model = em.papers.grenfell1995.metapopulation(patches=2)
    run = em.simulate(model, 1, start_time="1950-03-01", replicates=2)
    lines = em.plot.series(run, ax, variable="cases").lines
    assert_array_equal(lines[1].get_xdata(), run["date"])
    assert_array_equal(lines[1].get_ydata(), run["cases"][1].sum("group"))


@pytest.mark.parametrize("name", em.plot.__all__)
def test_the_wrong_kind_of_result_is_named(name, ax):
    with pytest.raises(TypeError, match="must be a result"):
        getattr(em.plot, name)([1, 2, 3], ax)
