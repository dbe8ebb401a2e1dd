"""Rasters, regions, points and meshes, as the programs that make them write them."""

import json
import sys
import warnings
from fractions import Fraction as F

import meshio
import numpy as np
import pyogrio.raw
import pytest
import rasterio
import shapely
from PIL import Image
from scipy.io import savemat
from support.reading import PAIR, halves, loaded

import geonest as gn

QUARTERS = pytest.approx([0.25, 0.75], abs=1e-14)


def raster(path, bands, driver="GTiff", **options):
    bands = np.array(bands, ndmin=3)
    shape = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.open(path, "w", driver, dtype=bands.dtype, **shape, **options) as file,
    ):
        file.write(bands)


def people(folder, name, keys=""):
    problem, said = loaded(folder, f'{PAIR}density = "{name}"\n{keys}')
    assert not said
    return halves(problem.densities[0])


@pytest.mark.parametrize("has_extra", [True, False])
@pytest.mark.parametrize("order", ["little", "big"])
@pytest.mark.parametrize("compress", ["none", "deflate"])
@pytest.mark.parametrize("kind", ["u1", "i1", "u2", "i2", "u4", "i4", "f4", "f8"])
def test_samples_and_no_data_are_right_or_refused(
    tmp_path, monkeypatch, kind, compress, order, has_extra
):
    unit = 0.1 if kind[0] == "f" else np.iinfo(kind).max // 4
    missing = np.iinfo(kind).max if kind[0] == "u" else -99
    values = np.array([[unit, 2 * unit], [missing, unit]], kind)
    values[1, 1] = 0 if kind[0] == "f" else unit
    raster(tmp_path / "a.tif", values, nodata=missing, compress=compress, endianness=order)
    expected = [1 / 3, 2 / 3] if kind[0] == "f" else [0.25, 0.75]
    if not has_extra:
        monkeypatch.setitem(sys.modules, "rasterio", None)
    try:
        assert people(tmp_path, "a.tif") == pytest.approx(expected, abs=1e-14)
    except gn.InputError as error:
        if has_extra or "[files]" not in str(error):
            raise


@pytest.mark.parametrize(("kind", "bits"), [("u1", 2), ("u1", 4), ("u1", 8), ("u2", 16)])
def test_white_is_zero_and_transparency_at_every_depth(tmp_path, kind, bits):
    white = 2**bits - 1
    row = np.array([[white - 1, white - 3]], kind)
    raster(tmp_path / "a.tif", row, photometric="miniswhite", nbits=bits)
    assert people(tmp_path, "a.tif") == QUARTERS
    raster(tmp_path / "a.png", np.array([[1, 3], [2, 2]], kind), "PNG", nodata=2, nbits=bits)
    assert people(tmp_path, "a.png") == QUARTERS
    assert halves(gn.Pixels(Image.open(tmp_path / "a.png"))) == QUARTERS


def test_deep_colours_and_levels(tmp_path):
    raster(tmp_path / "a.png", np.uint16([[[100, 300]]] * 3), "PNG")
    assert people(tmp_path, "a.png") == QUARTERS
    for top in (7, 1000):
        (tmp_path / "a.pgm").write_text(f"P2 2 1 {top} 1 3\n")
        assert people(tmp_path, "a.pgm") == QUARTERS


@pytest.mark.parametrize("kind", [np.uint8, np.float32])
@pytest.mark.parametrize("code", range(1, 9))
def test_orientation(tmp_path, code, kind):
    values = np.arange(6).reshape(2, 3)
    (exif := Image.Exif())[274] = code
    Image.fromarray(np.uint8(values)).save(tmp_path / "a.png", exif=exif)
    Image.fromarray(kind(values)).save(tmp_path / "a.tif", exif=exif)
    expected = pytest.approx(people(tmp_path, "a.png"))
    assert people(tmp_path, "a.tif") == expected
    assert halves(gn.Pixels(Image.open(tmp_path / "a.tif"))) == expected


def test_masks_and_inversion(tmp_path):
    assert halves(gn.Pixels(np.ma.masked_less([[1, 3], [-9, -9]], 0))) == QUARTERS
    ink = np.uint8([[[254, 255], [252, 255]], [[0, 0], [0, 0]]])  # the second row is transparent
    Image.fromarray(ink).save(tmp_path / "a.png")
    assert people(tmp_path, "a.png", "invert = true") == QUARTERS
    with pytest.raises(gn.InputError, match="no picture"):
        loaded(tmp_path, PAIR + "invert = true")


@pytest.mark.parametrize(("name", "driver"), [("a.tif", "GTiff"), ("a.asc", "AAIGrid")])
def test_a_raster_brings_its_position(tmp_path, name, driver):
    place = {"transform": rasterio.Affine(10, 0, 500, 0, -10, 810), "crs": "EPSG:25832"}
    raster(tmp_path / name, np.float32([[1, 3]]), driver, **place)
    on_the_map = "sites = [[505, 805], [515, 805]]\n"
    problem, said = loaded(tmp_path, f'{on_the_map}density = "{name}"')
    assert halves(problem.densities[0], (500, 800, 520, 810)) == QUARTERS and not said
    gn.save(gn.solve(problem), tmp_path / "o.geojson")
    assert "25832" in json.loads((tmp_path / "o.geojson").read_text())["crs"]["properties"]["name"]
    problem, said = loaded(tmp_path, f'{PAIR}density = "{name}"')
    assert halves(problem.densities[0]) == QUARTERS and "unit square" in said
    problem, said = loaded(
        tmp_path, f'{PAIR}density = {{ array = "{name}", extent = [0, 0, 2, 1] }}'
    )
    assert halves(problem.densities[0], (0, 0, 2, 1)) == QUARTERS and not said


def collection(*shapes, **more):
    features = [{"type": "Feature", "geometry": x and x.__geo_interface__} for x in shapes]
    return json.dumps({"type": "FeatureCollection", "features": features, **more})


WARDS = [shapely.box(0, 0, 0.3, 1), shapely.box(0.3, 0, 1.1, 0.5), shapely.box(0.3, 0.5, 0.7, 1)]


def area(problem):
    return float(shapely.area(gn.solve(problem).diagram.polygons).sum())


@pytest.mark.parametrize(
    ("shapes", "words"),
    [
        (WARDS, ""),
        ([shapely.GeometryCollection(WARDS)], ""),
        ([None, *WARDS, shapely.Point(9, 9)], "2 of the domain's geometries"),
        ([*WARDS, shapely.box(0.1, 0.1, 0.5, 0.4)], "overlap"),
    ],
)
def test_districts_are_their_union(tmp_path, shapes, words):
    crs = {"type": "name", "properties": {"name": "EPSG:25832"}}
    files = {"d.geojson": collection(*shapes, crs=crs)}
    problem, said = loaded(tmp_path, PAIR + 'domain = "d.geojson"', files)
    assert area(problem) == pytest.approx(0.9) and words in said and bool(said) == bool(words)
    gn.save(problem, tmp_path / "p.json")
    domain = json.loads((tmp_path / "p.json").read_text())["problem"]["domain"]
    assert domain["crs"] == crs and max(F(x) for x, _ in domain["coordinates"][0]) == F("1.1")


@pytest.mark.parametrize("suffix", ["shp", "gpkg"])
def test_layers(tmp_path, suffix):
    def write(name, shapes, fields, kind):
        path, shapes = f"{tmp_path}/{name}.{suffix}", shapely.to_wkb(shapes)
        values = list(fields.values())
        pyogrio.raw.write(path, shapes, values, list(fields), geometry_type=kind, crs="EPSG:3857")

    write("d", WARDS, {}, "Polygon")
    fields = {"name": np.array(["a", "b"], object), "mass": np.array([1.0, 3])}
    write("s", shapely.points([[0.2, 0.3], [0.6, 0.6]]), fields, "Point")
    problem, said = loaded(tmp_path, f'sites = "s.{suffix}"\ndomain = "d.{suffix}"')
    assert (problem.names, problem.masses.tolist(), said) == (("a", "b"), [0.25, 0.75], "")
    assert area(problem) == pytest.approx(0.9)


def test_points_as_sites(tmp_path):
    sites = [[0.2, 0.3], [0.7, 0.6]]
    points = shapely.points(sites)
    for given in (points, list(points), shapely.MultiPoint(sites), json.loads(collection(*points))):
        assert gn.Transport(given).sites.tolist() == sites
    problem, _ = loaded(tmp_path, 'sites = "s.geojson"', {"s.geojson": collection(*points)})
    assert problem.sites.tolist() == sites
    with pytest.raises(gn.InputError, match=r"sites\[1\] is null"):
        gn.Transport(json.loads(collection(points[0], None)))


POINTS = np.array([[0, 0, 0], [0.5, 0, 0], [0, 1, 0], [1, 0, 0], [1, 1, 0]])
TRIANGLES = np.array([[0, 1, 2], [1, 3, 4]])


def test_meshes(tmp_path):
    assert halves(gn.Mesh(POINTS, TRIANGLES, [1, 3])) == QUARTERS
    with pytest.raises(gn.InputError, match="height"):
        gn.Mesh(POINTS + 1, TRIANGLES, [1, 3])
    savemat(tmp_path / "a.mat", {"points": POINTS, "triangles": TRIANGLES + 1, "values": [1, 3]})
    assert people(tmp_path, "a.mat") == QUARTERS
    mesh = meshio.Mesh(POINTS, {"triangle": TRIANGLES})
    for name in ("a.obj", "a.off"):
        mesh.write(tmp_path / name)
        assert people(tmp_path, name) == pytest.approx([0.5, 0.5])
    mesh.cell_data["people"] = [np.array([1.0, 3])]
    mesh.write(tmp_path / "a.msh", "gmsh22")
    assert people(tmp_path, "a.msh") == QUARTERS
