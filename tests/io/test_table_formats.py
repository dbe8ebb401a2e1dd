"""Tables and answers as other programs write them. Nothing is dropped or guessed in silence."""

import csv
import io
import json
import os
import sys

import h5py
import numpy as np
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat
from support.reading import PAIR, loaded

import geonest as gn
from geonest._io.cli import main

SITES = [[0.2, 0.3], [0.7, 0.6]]


def table(folder, text, keys=""):
    return loaded(folder, f'sites = "s.csv"\n{keys}', {"s.csv": text})


names = st.text('#%!/;, |\t"\n=-1a\N{EN DASH}', max_size=8).map(lambda text: f"{text}z".lstrip(" "))


@given(st.tuples(names, names), st.sampled_from(",;\t"), st.permutations(range(3)))
def test_valid_csv_is_read_whatever_its_text(tmp_path_factory, labels, mark, order):
    rows = [
        ["x", "y", "name"],
        *([*site, label] for site, label in zip(SITES, labels, strict=True)),
    ]
    csv.writer(text := io.StringIO(), delimiter=mark).writerows([r[k] for k in order] for r in rows)
    problem, said = table(tmp_path_factory.mktemp("csv"), text.getvalue())
    assert (problem.sites.tolist(), problem.names, said) == (SITES, labels, "")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,latitude_deg,longitude_deg\n2,0.3,0.2\n1,0.6,0.7\n", ""),
        (",0,1\n0,0.2,0.3\n1,0.7,0.6\n", ""),
        ("x,y,people\n0.2,0.3,9\n0.7,0.6,1\n", 'columns = { mass = "people" }'),
        ("x,y,z\n0.2,0.3,9\n0.7,0.6,1\n", "'z' are not read"),
        ("lat,lon,x,y\n50,8,0.2,0.3\n51,9,0.7,0.6\n", "'lat', 'lon' are not read"),
        ("id,a,b\n1,0.2,0.3\n2,0.7,0.6\n", "by position"),
        ("1 0.2 0.3\n2 0.7 0.6\n", "as an index"),
        ("name,x,y,mass\na,0.2,0.3,1\nb,0.7,0.6,1\nTotal,0.9,0.9,2\n", "left out"),
        ("name,x,y,mass\na,0.2,0.3,1\nb,0.7,0.6,1\nTotal,,,2\n", "left out"),
        ("name,x,y\na,0.2,0.3\nTotal,0.7,0.6\n", "read as a site"),
        ("x;y;mass\n0.2;0.3;1.500\n0.7;0.6;1.500\n", "thousands"),
    ],
)
def test_each_guess_is_named(tmp_path, text, words):
    problem, said = table(tmp_path, text)
    assert (problem.sites.tolist(), problem.masses.tolist()) == (SITES, [0.5, 0.5])
    assert words in said and bool(said) == bool(words)


def test_a_first_row_that_may_be_a_header(tmp_path):
    problem, said = table(tmp_path, "0,1\n0.2,0.3\n")
    assert len(problem.sites) == 2 and "pandas" in said


def test_sites_far_from_the_default_domain():
    with pytest.warns(gn.InputWarning, match="default domain"):
        gn.Transport([[8, 50], [9, 51]])


def test_chosen_columns(tmp_path):
    text = "town,a,b,people\nU,0.2,0.3,9\nV,0.7,0.6,1\n"
    problem, said = table(tmp_path, text, 'columns = { x = "a", y = "b", mass = "People" }')
    assert (problem.sites.tolist(), problem.masses.tolist(), said) == (SITES, [0.9, 0.1], "")
    with pytest.raises(gn.InputError, match="no column 'folk'"):
        table(tmp_path, text, 'columns = { x = "a", y = "b", mass = "folk" }')


def test_masses_are_matched_by_id(tmp_path):
    files = {"s.csv": "id,x,y\n2,0.2,0.3\n1,0.7,0.6\n", "m.csv": "id,mass\n1,1\n2,9\n"}
    problem, said = loaded(tmp_path, 'sites = "s.csv"\nmasses = "m.csv"', files)
    assert (problem.masses.tolist(), problem.names, said) == ([0.9, 0.1], ("2", "1"), "")


def workbook(path, rows):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for k, row in enumerate(rows):
            sheet.write_row(k + 1, 1, row)


def test_a_workbook(tmp_path):
    workbook(
        tmp_path / "s.xlsx", [["Depots"], ["Name", "X", "Y"], ["a", 0.2, 0.3], ["b", 0.7, 0.6]]
    )
    problem, said = loaded(tmp_path, 'sites = "s.xlsx"')
    assert (problem.sites.tolist(), problem.names, said) == (SITES, ("a", "b"), "")


def test_a_missing_extra_is_named_and_exits_with_2(tmp_path, monkeypatch, capsys):
    workbook(tmp_path / "a.xlsx", [["v"], [0], [0]])
    loaded(tmp_path, PAIR)
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    assert main(["check", f"{tmp_path}/problem.toml", f"{tmp_path}/a.xlsx"]) == 2
    assert 'pip install ".[files]"' in capsys.readouterr().err
    assert main(["solve", f"{tmp_path}/problem.toml", "--plot", f"{tmp_path}/a.png"]) == 2


def test_names_travel_and_stay_text(tmp_path, capsys):
    problem, _ = table(tmp_path, 'name,x,y\n=1+1,0.2,0.3\n"a,\x1b[b",0.7,0.6\n')
    for suffix in ("csv", "geojson", "json"):
        assert main(["solve", f"{tmp_path}/problem.toml", "--out", f"{tmp_path}/o.{suffix}"]) == 0
    printed = capsys.readouterr().out
    assert "=1+1" in printed and "\x1b" not in printed
    rows = csv.DictReader((tmp_path / "o.csv").read_text().splitlines())
    assert [row["name"] for row in rows] == ["'=1+1", "a,\x1b[b"]
    features = json.loads((tmp_path / "o.geojson").read_text())["features"]
    assert tuple(feature["properties"]["name"] for feature in features) == problem.names
    assert gn.load(tmp_path / "o.json").problem.names == problem.names
    assert main(["check", f"{tmp_path}/problem.toml", f"{tmp_path}/o.csv"]) == 0
    assert not capsys.readouterr().err


def judged(folder, name, text=None):
    loaded(folder, PAIR + "masses = [1, 3]", {name: text} if text else {})
    return main(["check", f"{folder}/problem.toml", f"{folder}/{name}"])


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("0\n0.0\n0.25\n", 0),
        (",0\n0,0.0\n1,0.25\n", 0),
        ('{"0":0.0,"1":0.25}', 0),
        ('{"v":{"0":0.0,"1":0.25}}', 0),
        ('{"columns":["v"],"index":[0,1],"data":[[0.0],[0.25]]}', 0),
        ('"x"\n0\n0.25\n', 0),
        ('"","x"\n"1",0\n"2",0.25\n', 0),
        ('"x"\n"1" 0\n"2" 0.25\n', 0),
        ("[1] 0.00 0.25\n", 0),
        ("2-element Vector{Float64}:\n 0.0\n 0.25\n", 0),
        ("v =\n\n         0\n    0.2500\n", 0),
        ("Var1\n0\n0.25\n", 0),
        ("x,y,v\n0.75,0.5,0.25\n0.25,0.5,0\n", 0),
        ("x,y,v\n0.75,0.5,0\n0.25,0.5,0.25\n", 1),
        ("x,y,v\n0.35,0.5,0\n0.75,0.5,0.25\n", 2),
    ],
)
def test_answers(tmp_path, text, code):
    assert judged(tmp_path, "answer.txt", text) == code


def test_matlab_structs_and_version_7_3(tmp_path):
    savemat(tmp_path / "a.mat", {"result": {"v": [0, 0.25], "nu": [0.25, 0.75]}})
    assert judged(tmp_path, "a.mat") == 0
    with h5py.File(tmp_path / "b.mat", "w", userblock_size=512) as file:
        file.create_group("result")["v"] = [[0, 0.25]]
    with open(tmp_path / "b.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert judged(tmp_path, "b.mat") == 0


def test_rows_and_columns_are_vectors():
    problem = gn.Congestion([[0.25, 0.5], [0.75, 0.5]])
    answer = {"potentials": np.zeros((2, 1)), "masses": [[0.5, 0.5]], "constant": np.log([[0.5]])}
    assert gn.check(problem, **answer).ok


def test_a_certificate_is_saved_in_decimals(tmp_path):
    gn.save(gn.certify(gn.Transport([[0, 0], [1, 0]], [1, 2]), 10), tmp_path / "c.csv")
    numbers = np.loadtxt(tmp_path / "c.csv", delimiter=",", skiprows=1)
    assert numbers[:, 2:] == pytest.approx(np.array([[0, 1], [1, 2]]) / 3, abs=1e-10)


def test_saving_respects_the_mode_of_a_file(tmp_path, monkeypatch):
    problem, target, modes = gn.Transport(SITES), tmp_path / "p.json", []
    target.write_text("old")
    target.chmod(0o400)
    with pytest.raises(gn.InputError, match="write-protected"):
        gn.save(problem, target)
    assert target.read_text() == "old"
    target.chmod(0o600)
    monkeypatch.setattr(os, "fsync", lambda draft: modes.append(os.fstat(draft).st_mode & 0o777))
    gn.save(problem, target)
    assert modes == [0o600]
