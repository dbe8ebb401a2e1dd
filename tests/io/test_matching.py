"""Rows of a second table go to the sites that they name."""

import json

import numpy as np
import pytest
from support.reading import loaded

import geonest as gn
from geonest._io.cli import main
from geonest._util import data_of

POINTS = [[0.2, 0.3], [0.7, 0.2], [0.5, 0.8]]
SITES = "name,x,y\nA,0.2,0.3\nB,0.7,0.2\nC,0.5,0.8\n"
KINDS = {"masses": "transport", "fees": "hedonic", "capacities": "congestion"}
AMOUNTS = [0.2, 0.3, 0.5]


def features(rows):
    points = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": POINTS[i]},
            "properties": {"KEY": AMOUNTS[i]},
        }
        for i in rows
    ]
    return json.dumps({"type": "FeatureCollection", "features": points})


def amounts(folder, table, key="masses", name="t.csv", sites=SITES):
    keys = f'sites = "s.csv"\n{key} = "{name}"\n' + "densities = [1, 1]" * (key == "fees")
    files = {"s.csv": sites} | ({name: table.replace("KEY", key)} if table else {})
    problem, said = loaded(folder, keys, files, KINDS[key])
    return getattr(data_of(problem), key).floats.tolist(), said


@pytest.mark.parametrize("key", KINDS)
@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("t.csv", "name,KEY\nC,0.5\nA,0.2\nB,0.3"),
        ("t.csv", "KEY,school\n0.5, c\n0.2, a\n0.3, b"),
        ("t.csv", "id,KEY\nC,0.5\nA,0.2\nB,0.3"),
        ("t.csv", ",name,KEY\n0,C,0.5\n1,A,0.2\n2,B,0.3"),
        ("t.csv", "i,name,KEY\n2,C,0.5\n0,A,0.2\n1,B,0.3"),
        ("t.csv", "x;y;KEY\n0,5;0,8;0,5\n0,2;0,3;0,2\n0,7;0,2;0,3"),
        ("t.json", '{"name": ["C", "A", "B"], "KEY": [0.5, 0.2, 0.3]}'),
        ("t.json", '{"x": [0.5, 0.2, 0.7], "y": [0.8, 0.3, 0.2], "KEY": [0.5, 0.2, 0.3]}'),
        ("t.geojson", features([2, 0, 1])),
    ],
)
def test_shuffled_rows_find_their_sites(tmp_path, key, name, table):
    assert amounts(tmp_path, table, key, name) == (AMOUNTS, "")


@pytest.mark.parametrize("keys", [{"names": list("CAB")}, {"sites": np.roll(POINTS, 1, 0)}])
def test_shuffled_arrays(tmp_path, keys):
    np.savez(tmp_path / "t.npz", masses=np.roll(AMOUNTS, 1), **keys)
    assert amounts(tmp_path, None, name="t.npz") == (AMOUNTS, "")


def test_masses_of_a_saved_solution(tmp_path):
    gn.save(gn.solve(gn.Transport(np.roll(POINTS, 1, 0), [5, 2, 3])), tmp_path / "t.json")
    assert amounts(tmp_path, None, name="t.json") == (AMOUNTS, "")


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("name,KEY\nC,0.5\nA,0.2\nD,0.3", r"t.csv:4: .* by its name"),
        ("name,KEY\nC,0.5\nA,0.2\nA,0.3", "by its name"),
        ("x,y,KEY\n0.5,0.8,0.5\n0.9,0.9,0.2\n0.7,0.2,0.3", r"t.csv:3: .* by its coordinates"),
        ("x,y,KEY\nn/a,0.8,0.5\n0.2,0.3,0.2\n0.7,0.2,0.3", r"t.csv:2: .* by its coordinates"),
        ("name,x,y,KEY\nA,0.5,0.8,1\nB,0.2,0.3,1\nC,0.7,0.2,1", "other sites than by name"),
    ],
)
def test_rows_that_cannot_be_placed_are_refused(tmp_path, table, cause):
    with pytest.raises(gn.InputError, match=cause):
        amounts(tmp_path, table)


@pytest.mark.parametrize(
    "table",
    [
        "name,KEY\nA,0.2\nBee,0.3\nC,0.5",
        "lon,lat,KEY\n11,51,0.2\n12,52,0.3\n13,53,0.5",
        "x,y,KEY\n0.2,0.3,0.2\n,,0.3\n0.5,0.8,0.5",
    ],
)
def test_keys_that_say_nothing_leave_the_file_order(tmp_path, table):
    values, said = amounts(tmp_path, table)
    assert values == AMOUNTS and "in file order" in said


def test_a_name_may_repeat_in_place(tmp_path):
    table = "name,KEY\nA,0.2\nA,0.3\nC,0.5"
    assert amounts(tmp_path, table, sites=SITES.replace("B", "A")) == (AMOUNTS, "")


@pytest.mark.parametrize(("names", "code"), [("CAB", 0), ("ABC", 1), ("CAD", 2)])
def test_an_answer_goes_by_name(tmp_path, names, code):
    """The borders are at 1/3 and 2/3."""
    keys = 'sites = [[0, 0], [0.5, 0], [1, 0]]\nnames = ["A", "B", "C"]'
    loaded(tmp_path, keys)
    rows = (f"{name},{v}" for name, v in zip(names, [0, 0, -1 / 12], strict=True))
    (tmp_path / "a.csv").write_text("name,potential\n" + "\n".join(rows))
    assert main(["check", str(tmp_path / "problem.toml"), str(tmp_path / "a.csv")]) == code


def test_the_advice_for_unread_terms_works(tmp_path):
    files = {"s.csv": "x,y,Fee,capacity\n0,0,0.25,0.5\n1,0,0,0.75"}
    _, said = loaded(tmp_path, 'sites = "s.csv"', files, "congestion")
    assert 'columns = { fee = "Fee" }' in said and "columns = { capacity =" in said
    keys = 'sites = "s.csv"\ncolumns = { fee = "Fee", capacity = "capacity" }'
    problem, said = loaded(tmp_path, keys, files, "congestion")
    assert data_of(problem).capacities.floats.tolist() == [0.5, 0.75] and not said


def test_a_box_tells_the_dimension_of_a_table(tmp_path):
    keys = 'sites = "s.csv"\ndomain = [0, 0, 0, 1, 1, 2]'
    problem, said = loaded(tmp_path, keys, {"s.csv": "x,y,z\n0,0,1\n1,0,2"})
    assert problem.sites.tolist() == [[0, 0, 1], [1, 0, 2]] and not said
