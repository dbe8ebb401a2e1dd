"""Regions, pictures and meshes in files."""

import json
from fractions import Fraction

import numpy as np
import pytest
import shapely
from PIL import Image
from scipy.io import savemat
from support.regions import FRAME, ISLANDS

import geonest as gn

VALUES = np.array([[5, 0, 30], [200, 7, 90]], np.uint8)
MESH = {
    "points": [[0, 0], [2, 0], [2, 1], [0, 1]],
    "triangles": [[0, 1, 2], [0, 2, 3]],
    "values": [1, 2, 0, 4],
}
SITES = [[0.25, 0.25], [0.75, 0.5], [0.5, 1]]


def load(folder, lines):
    (folder / "p.toml").write_text(f'problem = "transport"\nsites = {SITES}\n{lines}\n')
    return gn.load(folder / "p.toml")


def assert_same(problem, **options):
    expected = gn.solve(gn.Transport(SITES, **options)).potentials
    np.testing.assert_allclose(gn.solve(problem).potentials, expected, rtol=0, atol=1e-14)


def turned_photo(path):
    exif = Image.Exif()
    exif[274] = 6  # to be shown a quarter turn clockwise
    Image.fromarray(np.rot90(VALUES)).save(path, exif=exif)


WRITERS = {
    "a.npy": lambda path: np.save(path, VALUES),
    "a.npz": lambda path: np.savez(path, people=VALUES),
    "a.mat": lambda path: savemat(path, {"array": VALUES, "extent": [0, 0, 1, 1]}),
    "a.csv": lambda path: np.savetxt(path, VALUES, delimiter=","),
    "a.txt": lambda path: path.write_text("# people\n5,0\t0\t30\r\n200\t7\t90\r\n", "utf-16"),
    "excel.csv": lambda path: path.write_text("sep=;\n5;0;30\n200;7;90\n"),
    "a.json": lambda path: path.write_text(json.dumps(VALUES.tolist())),
    "grey.png": lambda path: Image.fromarray(VALUES).save(path),
    "deep.png": lambda path: Image.fromarray(VALUES.astype(np.uint16) * 301).save(path),
    "float.tif": lambda path: Image.fromarray(VALUES.astype(np.float32) / 1024).save(path),
    "colour.BMP": lambda path: Image.fromarray(VALUES).convert("RGB").save(path),
    "palette.gif": lambda path: Image.fromarray(VALUES).convert("P").save(path),
    "alpha.png": lambda path: Image.fromarray(np.dstack([VALUES * 0 + 9, VALUES])).save(path),
    "turned.png": turned_photo,
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_kind_of_picture(name, tmp_path):
    WRITERS[name](tmp_path / name)
    assert_same(load(tmp_path, f'density = "{name}"'), density=gn.Pixels(VALUES))
    problem = load(tmp_path, f'density = {{ array = "{name}", extent = [-1, 0, 2, 2] }}')
    assert_same(problem, density=gn.Pixels(VALUES, (-1, 0, 2, 2)))


def test_meshes(tmp_path):
    np.savez(tmp_path / "m.npz", **MESH)
    savemat(tmp_path / "m.mat", MESH)
    inline = "[density]\n" + "\n".join(f"{key} = {value}" for key, value in MESH.items())
    for lines in ('density = "m.npz"', 'density = "m.mat"', inline):
        assert_same(load(tmp_path, lines), density=gn.Mesh(**MESH))


def test_domains(tmp_path):
    features = [{"type": "Feature", "geometry": part.__geo_interface__} for part in ISLANDS.geoms]
    (tmp_path / "d.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    (tmp_path / "d.wkt").write_text("SRID=3857;" + ISLANDS.wkt.lower() + "\n", "utf-8-sig")
    coordinates = json.dumps(ISLANDS.__geo_interface__["coordinates"])
    table = f'{{ type = "MultiPolygon", coordinates = {coordinates} }}'
    for text in ('"d.geojson"', '"d.wkt"', f'"{shapely.force_3d(ISLANDS).wkt}"', table):
        assert_same(load(tmp_path, f"domain = {text}"), domain=ISLANDS)


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("a.csv", b"1,2\n3,-4\n", r"p.toml:3: density: array\[1, 1\] = -4.0 is negative"),
        ("a.csv", b"1,2\n3,nan\n", r"array\[1, 1\] = 'nan' is not a finite"),
        ("a.csv", b"1,2\n3\n4,5\n", "a.csv:2: this row has 1 values"),
        ("a.csv", b"0,1,2\n5,5,5\n", "the first row may be an index"),
        ("a.csv", b"1,2\n,\n4,5\n", "a.csv:2: a value is missing"),
        ("a.csv", b"1,2,\n4,5,\n", "a.csv:1: a value is missing"),
        ("a.csv", b"", "no numbers"),
        ("a.png", b"1,2\n3,4\n", "not a picture"),
        ("a.pgm", b"P5 6000 6000 255 ", "more pixels than the limit"),
        ("a.pgm", b"P5 6 6 255 abc", "cannot read the picture"),
        ("a.json", b'{"a": [[1]], "b": [[2]]}', "must hold one array"),
    ],
)
def test_bad_files(name, contents, message, tmp_path):
    (tmp_path / name).write_bytes(contents)
    with pytest.raises(gn.InputError, match=message):
        load(tmp_path, f'density = "{name}"')


def test_an_invalid_domain_is_blamed_on_its_line(tmp_path):
    with pytest.raises(gn.InputError, match=r"p.toml:3: domain .* Self-intersection"):
        load(tmp_path, 'domain = "POLYGON ((0 0, 1 1, 1 0, 0 1, 0 0))"')
    with pytest.raises(gn.InputError, match=r"p.toml:3: there is no file 'a.png'"):
        load(tmp_path, 'density = "a.png"')


def test_a_saved_certificate_holds_its_whole_problem(tmp_path):
    picture = gn.Pixels([[Fraction(1, 3), 2], [3, "0.1"]], ("-0.1", 0, 1, 1))
    problem = gn.Hedonic(
        SITES, [picture, gn.Mesh(**MESH)], domain=FRAME | shapely.box(1.5, 0, 2, 1)
    )
    proof = gn.certify(problem, 30)
    gn.save(proof, tmp_path / "c.json")
    assert gn.load(tmp_path / "c.json").value == proof.value
    text = (tmp_path / "c.json").read_text()
    assert text.count('"1/3"') == 1
    (tmp_path / "c.json").write_text(text.replace('"1/3"', '"0.3333333333333333"'))
    with pytest.raises(gn.ProofError):
        gn.load(tmp_path / "c.json")


def test_cells_in_several_parts_as_geojson(tmp_path):
    gn.save(gn.solve(gn.Transport(SITES, domain=ISLANDS)), tmp_path / "c.geojson")
    cells = shapely.get_parts(shapely.from_geojson((tmp_path / "c.geojson").read_text()))
    assert shapely.area(cells) == pytest.approx([1 / 6] * 3)


@pytest.mark.parametrize("name", ["palette.gif", "alpha.png", "turned.png"])
def test_pixels_take_an_image_as_it_is_shown(name, tmp_path):
    WRITERS[name](tmp_path / name)
    with Image.open(tmp_path / name) as image:
        assert_same(gn.Transport(SITES, density=gn.Pixels(image)), density=gn.Pixels(VALUES))


def test_a_picture_beside_a_larger_domain_needs_its_extent(tmp_path):
    np.save(tmp_path / "a.npy", VALUES)
    with pytest.raises(gn.InputError, match=r"p.toml:3: density needs an extent"):
        load(tmp_path, 'density = "a.npy"\ndomain = [0, 0, 3, 2]')
    problem = load(tmp_path, 'density = "a.npy"\ndomain = [0, 0, 1, 0.5]')
    masses = gn.solve(problem).diagram.masses(problem.densities[0])
    assert masses == pytest.approx([VALUES[1].sum() / 18] * 3)
