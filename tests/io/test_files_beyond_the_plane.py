"""Problem files, saved results and pictures in other dimensions, and on a torus."""

import json
import pickle
from fractions import Fraction as F
from itertools import pairwise

import matplotlib.pyplot as plt
import meshio
import numpy as np
import pytest
from support.oracles import DATA

import geonest as gn
from geonest._io.cli import main

SITES = np.array([[0.1, 0.2, 0.3], [0.8, 0.4, 0.1], [0.5, 0.9, 0.7], [0.2, 0.3, 0.9]])


def written(folder, table, keys="dimension = 3", name="sites.csv"):
    (folder / name).write_text(table)
    (path := folder / "problem.toml").write_text(f'problem = "transport"\nsites = "{name}"\n{keys}')
    return path


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("x,y,z\n0.1,0.2,0.3\n0.8,0.4,0.1", ""),
        ("X3;X1;X2\n0,3;0,1;0,2\n0,1;0,8;0,4", ""),
        ("0.1 0.2 0.3\n0.8 0.4 0.1", ""),
        ("a,b,depth\n0.1,0.2,0.3\n0.8,0.4,0.1", 'columns = { x = "a", x2 = "b", z = "depth" }'),
        ('{"x": [0.1, 0.8], "y": [0.2, 0.4], "z": [0.3, 0.1]}', ""),
        ('{"type": "MultiPoint", "coordinates": [[0.1, 0.2, 0.3], [0.8, 0.4, 0.1]]}', ""),
    ],
)
def test_tables_of_three_coordinates(tmp_path, table, keys):
    assert (
        gn.load(written(tmp_path, table, f"dimension = 3\n{keys}")).sites.tolist()
        == SITES[:2].tolist()
    )


@pytest.mark.parametrize(
    "table", ["x\n0.5\n0.25\n0.75", "0.5\n0.25\n0.75", "x1,mass\n0.5,1\n0.25,1\n0.75,1"]
)
def test_tables_of_one_coordinate(tmp_path, table):
    assert gn.load(written(tmp_path, table, "dimension = 1")).sites.tolist() == [
        [0.5],
        [0.25],
        [0.75],
    ]


def test_a_third_column_is_no_coordinate_unless_the_file_says_so(tmp_path):
    with pytest.warns(gn.InputWarning, match="give the key dimension"):
        assert gn.load(written(tmp_path, "x,y,z\n0,0,1\n1,0,2", "")).sites.shape == (2, 2)
    with pytest.raises(gn.InputError, match="write dimension = 3"):
        gn.load(written(tmp_path, "[[0, 0, 1], [1, 0, 2], [0, 1, 3]]", "", "sites.json"))
    with pytest.raises(gn.InputError, match="lack x, y and z"):
        gn.load(written(tmp_path, "x,y\n0,0\n1,0"))
    with pytest.raises(gn.InputError, match="between 1 and 6"):
        gn.load(written(tmp_path, "x,y\n0,0\n1,0", "dimension = 7"))


@pytest.mark.parametrize("dimension", [1, 3, 5])
def test_the_command_line(tmp_path, monkeypatch, dimension):
    monkeypatch.chdir(tmp_path)
    sites = np.outer([0.2, 0.5, 0.7], np.arange(1, dimension + 1) / dimension).tolist()
    keys = f'sites = {sites}\ndensity = "1 + x{dimension}"\nperiodic = {json.dumps(dimension < 4)}'
    (tmp_path / "p.toml").write_text(f'problem = "congestion"\n{keys}')
    for command in (
        "solve p.toml --out answer.csv --plot cells.png",
        "check p.toml answer.csv",
        "solve p.toml --digits 30 --out proof.json",
        "verify proof.json",
    ):
        assert main(command.split()) == 0
    assert main(["solve", "p.toml", "--out", "cells.geojson"]) == 2
    assert main(["solve", "p.toml", "--out", "cells.vtu"]) == (0 if dimension == 3 else 2)


@pytest.mark.parametrize("periodic", [False, True])
def test_paraview_gets_every_piece_with_its_own_site(tmp_path, periodic):
    solution = gn.solve(gn.Transport(SITES, [1, 2, 3, 4], periodic=periodic))
    gn.save(solution, tmp_path / "cells.vtu")
    mesh = meshio.read(tmp_path / "cells.vtu")
    volumes = np.zeros(4)
    for block, sites, masses in zip(
        mesh.cells, mesh.cell_data["site"], mesh.cell_data["mass"], strict=True
    ):
        assert np.array_equal(masses, solution.masses[sites])
        for faces, site in zip(block.data, sites, strict=True):
            fans = (mesh.points[[face[0], a, b]] for face in faces for a, b in pairwise(face[1:]))
            volumes[site] += sum(map(np.linalg.det, fans)) / 6
    assert volumes == pytest.approx([0.1, 0.2, 0.3, 0.4])


def test_results_survive_saving_and_pickling(tmp_path):
    problem = gn.Hedonic(
        SITES, [1, {(1, 0, 2): "1/3"}], domain=(0, 0, 0, 1, "1.1", 1), periodic=[True, False, True]
    )
    solution = gn.solve(problem)
    gn.save(solution, tmp_path / "s.json")
    assert json.loads((tmp_path / "s.json").read_text())["version"] == 3
    for copy in (gn.load(tmp_path / "s.json"), pickle.loads(pickle.dumps(solution))):
        assert gn.solve(copy.problem).potentials == pytest.approx(solution.potentials, abs=1e-14)
        diagram = pickle.loads(pickle.dumps(copy.diagram))
        assert diagram.masses() / 1.1 == pytest.approx(solution.masses, abs=1e-14)


def test_a_certificate_of_version_3_opens_and_is_about_its_own_torus(tmp_path):
    assert F(19, 128) in gn.load(DATA / "version3_certificate.json").value
    for change in (
        {"periodic": [True, True, False]},
        {"domain": ["0", "0", "0", "1", "1", "1.001"]},
    ):
        document = json.loads((DATA / "version3_certificate.json").read_text())
        document["problem"] |= change
        (tmp_path / "forged.json").write_text(json.dumps(document))
        with pytest.raises((gn.ProofError, gn.InputError)):
            gn.load(tmp_path / "forged.json")


def test_a_picture_in_space_needs_axes_in_space():
    diagram = gn.power_diagram(SITES)
    assert diagram.plot().name == "3d"
    with pytest.raises(gn.InputError, match="projection='3d'"):
        diagram.plot(plt.subplots()[1])
    plt.close("all")
