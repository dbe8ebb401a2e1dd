import numpy as np
import pytest
import shapely

import geonest as gn


@pytest.mark.parametrize("cost", ["quadratic", "bilinear"])
@pytest.mark.parametrize(
    "domain",
    [None, (6e3, 5e3, 6e3 + 3, 5e3 + 1), shapely.Polygon([(0, 0), (2, 2), (2, 2.5), (0, 0.3)])],
)
@pytest.mark.parametrize(
    "sites",
    [
        [[3, 3]],
        gn.curves.line(9),
        gn.curves.scaled_parabola(48),
        np.random.default_rng(0).normal(size=(40, 2)),
    ],
)
def test_voro_agrees_with_the_compiled_engine(sites, domain, cost):
    sites = np.add(sites, domain[:2] if isinstance(domain, tuple) and cost == "quadratic" else 0)
    s = gn.solve(gn.Transport(sites, domain=domain, cost=cost))
    other = gn.power_diagram(sites, s.potentials, domain=domain, cost=cost, engine="voro")
    assert other.masses("x*y") == pytest.approx(s.diagram.masses("x*y"), rel=1e-8)
    assert other.jacobian().toarray() == pytest.approx(s.diagram.jacobian().toarray(), rel=1e-6)
    assert other.neighbors.tolist() == s.diagram.neighbors.tolist()
    assert other.nested == s.nested


def test_a_cell_outside_the_domain_is_empty():
    d = gn.power_diagram([[0.25, 0.5], [1, 0.5], [-3, 0.5]], engine="voro")
    assert d.masses() == pytest.approx([0.625, 0.375, 0])


def test_voro_says_why_it_cannot_answer():
    with pytest.raises(gn.GeonestError, match="empty"):
        gn.power_diagram(gn.curves.line(3), [0, -1, 0], engine="voro").masses()
    with pytest.raises(gn.GeonestError, match="duplicates"):
        gn.power_diagram([[0, 0], [0, 0]], engine="voro").masses()
