"""Files as people really save them."""

import json
from fractions import Fraction as F

import numpy as np
import pytest
from scipy.io import savemat

import geonest as gn
from geonest._io.tables import read_table

CLEAN = "x,y\n0.1,0.25\n-0.5,0.001\n2,0.75\n"
SITES = [[F(1, 10), F(1, 4)], [F(-1, 2), F(1, 1000)], [2, F(3, 4)]]
BARE = CLEAN[4:]


def read(tmp_path, content, wanted, name="data.csv"):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, wanted).columns


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        BARE,
        *(
            CLEAN.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("D\xe9p\xf4ts\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";").replace(".", ","),
        BARE.replace(",", ";").replace(".", ","),
        BARE.replace(",", " ").replace(".", ","),
        CLEAN.replace("\n", ",,\n") + ",,,\n",
        CLEAN.replace("-", "\N{MINUS SIGN}"),
        CLEAN.replace("0.001", "1.0D-3").upper(),
        "sep=,\n" + CLEAN,
        "Run 3, second try\n\n" + CLEAN,
        "Run 3 of 5\n" + BARE,
        "# made by hand\n" + CLEAN.replace("75", "75 # far") + "% end\n\n",
        "# y x\n0.25 0.1\n0.001 -0.5\n0.75 2\n",
        ",0,1\n0,0.1,0.25\n1,-0.5,0.001\n2,2,0.75\n",
        "1 0.1 0.25\n2 -0.5 0.001\n3 2 0.75\n",
        '"x" "y"\n"1" 0.1 0.25\n"2" -0.5 0.001\n"3" 2 0.75\n',
        'Name,Latitude,X (km)\n"a, b",0.25,0.1\nc,0.001,-0.5\nd,3/4,2\n',
        'x,y\n"0,1","0,25"\n"-0,5","0,001"\n2,"0,75"\n',
        "0.1,-0.5,2\n0.25,0.001,0.75\n",
        '{"x": [0.1, -0.5, 2], "Y": [0.25, 0.001, 0.75]}',
    ],
)
def test_every_spelling_gives_the_same_exact_sites(tmp_path, content):
    assert [
        list(map(F, (str(x).upper().replace("D", "E") for x in row)))
        for row in read(tmp_path, content, "sites")["sites"]
    ] == SITES


@pytest.mark.parametrize(
    "content",
    [
        "0\n1.5\n-2\n",
        "0 1.5 -2",
        "0,1.5,-2",
        "Weight\n0\n1,5\n-2",
        "result\n0\n1.5\n-2",
        "i;psi\n1;0\n2;1,5\n3;-2",
        "[0.  1.5 -2. ]",
    ],
)
def test_a_lone_column_or_row_is_the_potentials(tmp_path, content):
    assert list(map(F, read(tmp_path, content, "potentials")["potentials"])) == [0, 1.5, -2]


@pytest.mark.parametrize(
    ("content", "wanted", "message"),
    [
        ("", "sites", ":1: there are no numbers"),
        (CLEAN + "1,oops\n", "sites", ":5: 'oops'"),
        (CLEAN + "1\n", "sites", ":5: 1 values"),
        (CLEAN + "1,2,3\n", "sites", ":5: 3 values"),
        ("O.1,0.2\n" + BARE, "sites", ":1: 'O.1'"),
        ("x,y\n,1\n1,2\n", "sites", ":2: a value is missing"),
        ("a,b\n" + BARE, "sites", ":1: the columns"),
        ("x,y,X\n1,2,3\n", "sites", "both mean x"),
        ("x;y\n1,234;0.5\n", "sites", ":2: .*one decimal mark"),
        ("x\ty\n1,234\t5\n", "sites", ":2: .*thousands"),
        ("0,5\n1,25\n2,125\n", "potentials", ":1: .*one number or two"),
        ("0.5,0.1\n0.2,0.3\n", "potentials", ":1: 2 columns"),
        ("i,v\n1,0.5\n0,0.25\n", "potentials", "order"),
        ("v\n1\n#N/A\n2\n", "potentials", ":3: "),
        (b"PK\x03\x04" + bytes(3) + b"spreadsheet" * 9, "sites", "not a text file"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_line(tmp_path, content, wanted, message):
    with pytest.raises(gn.InputError, match=message):
        read(tmp_path, content, wanted)


def test_binary_and_json_files(tmp_path):
    sites = np.array(SITES, dtype=float)
    np.save(tmp_path / "a.npy", sites)
    savemat(tmp_path / "a.mat", {"Y_all": sites.T})
    (tmp_path / "a.json").write_text(json.dumps([{"x": x, "y": y} for x, y in sites.tolist()]))
    for name in ("a.npy", "a.mat", "a.json"):
        assert np.array_equal(
            np.array(read_table(tmp_path / name, "sites").columns["sites"], float), sites
        )
    savemat(tmp_path / "b.mat", {"v": [0.0, 1, 2], "C": -1.5})
    answer = read_table(tmp_path / "b.mat", "potentials").columns
    assert (answer["potentials"].tolist(), answer["constant"]) == ([0, 1, 2], -1.5)


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([F(1, 2)], dtype=object))
    with pytest.raises(gn.InputError, match="pickle"):
        read_table(tmp_path / "a.npy", "masses")
