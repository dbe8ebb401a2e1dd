import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.colors import rgb_to_hsv

import geonest as gn


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def seen(ax, points):
    """The colours that a reader sees at these points."""
    ax.figure.canvas.draw()
    picture = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    columns, rows = ax.transData.transform(points).astype(int).T
    return picture[rows, columns]


def hues(colours):
    return rgb_to_hsv(colours)[:, 0]


def test_a_hedonic_plot_shows_both_populations():
    left, right = gn.solve(gn.Hedonic([[0.5, 0.5]], [1, "x*y"])).plot()
    corners = [[0.05, 0.05], [0.95, 0.95]]
    assert np.ptp(seen(left, corners), axis=0).max() < 0.01
    assert np.diff(seen(right, corners).sum(axis=1)) < -0.3


@pytest.mark.parametrize("engine", ["compiled", "exact"])
def test_a_cell_has_the_hue_of_its_site_which_is_whole(engine):
    ax = plt.subplots()[1]
    sites = [[0, 0], [1, 0], [9, 9]]
    assert gn.power_diagram(sites, engine=engine).plot(ax) is ax
    of_sites, of_cells = hues(seen(ax, sites[:2])), hues(seen(ax, [[0.45, 0.7], [0.55, 0.7]]))
    assert of_cells == pytest.approx(of_sites, abs=0.02) and np.ptp(of_cells) > 0.2
    assert ax.get_xlim()[0] < -0.02 and ax.get_xlabel() == "$x_1$"


def test_a_line_ties_a_cell_to_a_site_outside_it():
    ax = gn.solve(gn.Transport([[0.1, 0.5], [0.2, 0.5]])).plot()
    (ties,) = (c.get_segments() for c in ax.collections if isinstance(c, LineCollection))
    assert np.array(ties) == pytest.approx(np.array([[[0.2, 0.5], [0.75, 0.5]]]))


@pytest.mark.parametrize("n", [192, 1000, 100_000])
def test_thin_strips_make_no_moire(n):
    ax = gn.solve(gn.Transport(np.column_stack([np.linspace(0, 1, n), np.zeros(n)]))).plot()
    shades = seen(ax, np.linspace([0.02, 0.9], [0.98, 0.9], 400)).sum(axis=1)
    assert np.mean(np.abs(np.diff(shades)) > 0.1) < 0.2
    assert f"of {n:,} cells outlined" in ax.texts[0].get_text()


@pytest.mark.parametrize("color", ["mass", "potential", [3, 7]])
def test_colours_show_numbers_with_a_bar(color):
    solution = gn.solve(gn.Transport([[0.1, 0.1], [0.9, 0.1]], [1, 3]))
    ax = solution.plot(color=color, cmap="gray")
    assert seen(ax, [[0.1, 0.8], [0.8, 0.8]])[:, 0] == pytest.approx([0, 1], abs=0.01)
    values = {"mass": [0.25, 0.75], "potential": [0, 0.4]}.get(str(color), color)
    assert ax.child_axes[0].get_ylim() == pytest.approx(values)


@pytest.mark.parametrize(
    "options", [{"color": "red"}, {"color": [1]}, {"color": "mass", "cmap": 5}]
)
def test_bad_colours(options):
    with pytest.raises(gn.InputError, match=r"color|cmap"):
        gn.power_diagram([[0, 0], [1, 1]]).plot(**options)


def test_a_picture_is_drawn_upright_and_cells_stay_in_the_domain():
    ell = "POLYGON ((0 0, 1 0, 1 0.5, 0.5 0.5, 0.5 1, 0 1, 0 0))"
    problem = gn.Transport([[0.1, 0.1]], density=gn.Pixels([[9, 9], [1, 0]]), domain=ell)
    points = [[0.25, 0.75], [0.25, 0.25], [0.75, 0.25], [0.7, 0.7]]
    lightness = seen(gn.solve(problem).plot(), points).mean(axis=1)
    assert (np.diff(lightness) > 0).all() and lightness[-1] == 1
