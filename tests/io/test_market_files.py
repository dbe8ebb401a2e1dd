"""Sizes, interactions, barycentres and head counts in files."""

import csv
import json

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import shapely

import geonest as gn
from geonest._io.cli import main

SITES = [[0.25, 0.5], [0.75, 0.25], [0.5, 0.875]]
MATRIX = np.array([[2, 0.5, 0], [0.5, 3, 0], [0, 0, 1]])


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, text):
    with open(name, "w") as file:
        file.write(text)
    return name


def write_counties():
    features = [
        {"type": "Feature", "geometry": shape.__geo_interface__, "properties": {"POP": count}}
        for shape, count in ((shapely.box(0, 0, 1, 1), 300), (shapely.box(1, 0, 3, 1), 100))
    ]
    write("counties.geojson", json.dumps({"type": "FeatureCollection", "features": features}))


@pytest.mark.parametrize("layer", ["counties.geojson", "counties.gpkg", "counties.shp"])
@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_counties_and_hospitals(layer, capsys):
    write_counties()
    if not layer.endswith("json"):
        raw = pytest.importorskip("pyogrio.raw")
        _, _, shapes, fields = raw.read("counties.geojson")
        raw.write(layer, shapes, fields, ["POP"], geometry_type="Polygon")
    write("hospitals.csv", "name,x,y,beds\nwest,0,0.5,150\neast,2,0.5,500\n")
    text = f"""problem = "congestion"
        sites = "hospitals.csv"
        columns = {{ capacity = "beds" }}
        density = {{ districts = "{layer}", counts = "POP" }}
        population = "sum"
        energy = "none"
        """
    for out in ("out.csv", "out.geojson", "out.json"):
        assert main(["solve", write("plan.toml", text), "--out", out]) == 0
    with open("out.csv") as table, open("out.geojson") as cells:
        features = [feature["properties"] for feature in json.load(cells)["features"]]
        for rows in (list(csv.DictReader(table)), features):
            found = [float(row[key]) for row in rows for key in ("toll", "load")]
            assert found == pytest.approx([2, 150, 0, 250])
    assert gn.load("out.json").loads == pytest.approx([150, 250])
    assert gn.load("out.json").problem.capacities.tolist() == [150, 400]
    assert main(["check", "plan.toml", "out.csv"]) == 0
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    "given",
    [
        str(MATRIX.tolist()),
        "{ rows = [0, 0, 1, 1, 2], columns = [0, 1, 0, 1, 2], values = [2, 0.5, 0.5, 3, 1] }",
        *(f'"k.{suffix}"' for suffix in ("csv", "npy", "npz", "mat", "json")),
    ],
)
def test_sizes_and_an_interaction(given):
    np.savetxt("k.csv", MATRIX, delimiter=",")
    np.save("k.npy", MATRIX)
    scipy.sparse.save_npz("k.npz", scipy.sparse.csr_array(MATRIX))
    scipy.io.savemat("k.mat", {"K": scipy.sparse.csc_array(MATRIX)})
    write("k.json", str(MATRIX.tolist()))
    write("sizes.csv", "size\n1\n2\n3\n")
    text = f'problem = "congestion"\nsites = {SITES}\nsizes = "sizes.csv"\nfees = 2\n'
    problem = gn.load(write("city.toml", f"{text}interaction = {given}"))
    gn.save(problem, "city.json")
    expected = gn.solve(gn.Congestion(SITES, sizes=[1, 2, 3], fees=2, interaction=MATRIX)).value
    assert gn.solve(gn.load("city.json")).value == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("suffix", ["csv", "json", "mat"])
def test_a_barycenter_on_the_command_line(suffix, capsys):
    write("shape.wkt", "POLYGON ((0 0, 2 0, 0 2, 0 0))")
    text = f"""problem = "barycenter"
        sites = {SITES}
        densities = [1, "x", "y"]
        weights = [1, 2, 3]
        domain = [[0, 0, 1, 1], "shape.wkt", [0, 0, 1, 2]]
        """
    file, out = write("teams.toml", text), f"out.{suffix}"
    assert main(["solve", file, "--out", out, "--plot", "cells.png"]) == 0
    assert "potential_3" in capsys.readouterr().out
    assert main(["check", file, out, "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["digits"]["potentials"] >= 14 and not printed.err
    assert main(["check", write("other.toml", text.replace("2, 3]", "3, 2]")), out]) == 1
    assert main(["solve", file, "--digits", "30", "--out", "proof.json"]) == 0
    assert main(["verify", "proof.json"]) == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("interaction = { rows = [3], columns = [0], values = [1] }", "from 0 to 2"),
        ("interaction = { rows = [0], values = [1] }", "rows, columns and values"),
        ("interaction = [[0, 1, 0], [0, 0, 0], [0, 0, 0]]", "not symmetric"),
        ('density = "counties.geojson"', "districts = "),
        ('density = { districts = "counties.geojson", counts = "pop" }', "none of .*POP"),
        ('population = "all"', "population"),
    ],
)
def test_refusals(line, message):
    write_counties()
    with pytest.raises(gn.InputError, match=message):
        gn.load(write("bad.toml", f'problem = "congestion"\nsites = {SITES}\n{line}'))


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("capacities = 0.6", 0.6),
        ("capacities = inf", 1),
        ("fees = -5e-1", -0.5),
        ('sizes = "1/4"', 0.25),
    ],
)
def test_one_number_for_all_sites(line, expected):
    write("sites.csv", "x,y\n0,0\n1,0\n0,1\n")
    for sites in (SITES, '"sites.csv"'):
        problem = gn.load(write("one.toml", f'problem = "congestion"\nsites = {sites}\n{line}'))
        assert getattr(problem, line.split()[0]).tolist() == [expected] * 3
