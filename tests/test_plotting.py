import matplotlib.pyplot as plt
import numpy as np
import pytest

import geonest as gn


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_a_hedonic_plot_shows_both_populations():
    sites = gn.curves.line(4)
    left, right = gn.solve(gn.Hedonic(sites, [1, "x*y"])).plot()
    assert np.ptp(left.collections[0].get_array()) < 1e-15
    assert np.argmax(right.collections[0].get_array()) == 256**2 - 1
    assert np.array_equal(right.lines[-1].get_xydata(), sites)


@pytest.mark.parametrize("engine", ["compiled", "exact"])
def test_a_diagram_draws_on_the_given_axes(engine):
    ax = plt.subplots()[1]
    assert gn.power_diagram([[0.2, 0.5], [0.6, 0.5], [9, 9]], engine=engine).plot(ax) is ax
    assert np.isclose(ax.lines[0].get_xdata(), 0.4).sum() >= 4


def test_very_many_strips_are_thinned_and_labelled(tmp_path):
    ax = gn.solve(gn.Transport(gn.curves.parabola(100_000))).plot()
    ax.figure.savefig(tmp_path / "cells.png")
    assert "one cell in" in ax.get_xlabel()


def test_a_picture_is_drawn_upright_and_cells_stay_in_the_domain():
    ell = "POLYGON ((0 0, 1 0, 1 0.5, 0.5 0.5, 0.5 1, 0 1, 0 0))"
    problem = gn.Transport(
        [[0.1, 0.2], [0.3, 0.2]], density=gn.Pixels([[9, 9], [1, 0]]), domain=ell
    )
    ax = gn.solve(problem).plot()
    shades = np.array(ax.collections[0].get_array()).reshape(256, 256)  # from the bottom
    assert shades[[0, 0, -1, -1], [0, -1, 0, -1]] / shades[0, 0] == pytest.approx([1, 0, 9, 0])
    assert ax.lines[0].get_clip_path() is not None
