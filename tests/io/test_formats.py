"""Files as other programs write them: the right result, or a message that names the cause."""

import csv
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import h5py
import meshio
import numpy as np
import pyogrio.raw
import pytest
import rasterio
import shapely
import xlsxwriter
from PIL import Image
from scipy.io import savemat

import geonest as gn

pytestmark = pytest.mark.filterwarnings("error::geonest.InputWarning")

ON_THE_MAP = [[105, 205], [115, 215]]
NORTH_UP = 10, 0, 100, 0, -10, 220


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, text):
    with open(name, "w", encoding="utf-8", newline="") as file:
        file.write(text)
    return name


def problem_file(**keys):
    keys = {"problem": "transport", "sites": [[0.25, 0.25], [0.75, 0.75]]} | keys
    return write("problem.json", json.dumps(keys))


def read(**keys):
    """The problem that these keys give, as it is saved."""
    gn.save(gn.load(problem_file(**keys)), "saved.json")
    with open("saved.json") as file:
        return json.load(file)["problem"]


def floats(values):
    return np.array(values, float).tolist()


def pixels(density, sites=ON_THE_MAP):
    return floats(read(sites=sites, density=density)["density"]["array"])


def masses(sites, table):
    return floats(read(sites=sites, masses=table)["masses"])


def moments(name):
    """The area of a mesh, and the integral of its density."""
    mesh = read(density=name)["density"]
    corners = np.array(mesh["triangles"])
    areas = shapely.area(shapely.polygons(np.array(mesh["points"], float)[corners]))
    return [areas.sum(), areas @ np.array(mesh["values"], float)[corners].mean(axis=1)]


def geotiff(bands, dtype, transform=NORTH_UP, mask=None, scaling=None, **options):
    bands = np.array(bands, dtype, ndmin=3)
    count, height, width = bands.shape
    options |= {"count": count, "height": height, "width": width, "dtype": dtype}
    options |= {"crs": "EPSG:32633", "transform": rasterio.Affine(*transform)}
    with rasterio.open("people.tif", "w", driver="GTiff", **options) as file:
        file.write(bands)
        if mask is not None:
            file.write_mask(np.array(mask, bool))
        if scaling:
            file.scales, file.offsets = scaling[:1], scaling[1:]
    return "people.tif"


def esri_grid(body, columns=2, rows=2, start=""):
    head = f"ncols {columns}\nnrows {rows}\nxllcorner 100\nyllcorner 200\ncellsize 10\n"
    return write("people.asc", start + head + body)


def gmsh(elements, *sections):
    """Version 2.2, on the corners of the unit square. An element is its type, group and nodes."""
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", 4]
    lines += ["1 0 0 0", "2 1 0 0", "3 1 1 0", "4 0 1 0", "$EndNodes", "$Elements", len(elements)]
    for tag, (kind, group, nodes) in enumerate(elements, start=1):
        lines.append(f"{tag} {kind} 2 {group} 1 {nodes}")
    lines.append("$EndElements")
    for step, (kind, rows) in enumerate(sections):
        lines += [
            f"${kind}",
            1,
            '"rho"',
            1,
            float(step),
            3,
            step,
            1,
            len(rows),
            *rows,
            f"$End{kind}",
        ]
    return write("town.msh", "".join(f"{line}\n" for line in lines))


TWO_TRIANGLES = [(2, 1, "1 2 3"), (2, 1, "1 3 4")]


def layer(name, shapes, crs="EPSG:32633", **fields):
    columns = list(map(np.array, fields.values()))
    kind = shapes[0].geom_type
    pyogrio.raw.write(
        name, shapely.to_wkb(shapes), columns, list(fields), geometry_type=kind, crs=crs
    )
    return name


def workbook(rows):
    """Text that starts with # is an error value, as a formula leaves it."""

    def cell(place, x):
        if not isinstance(x, str):
            return f'<c r="{place}"><v>{x}</v></c>'
        if x.startswith("#"):
            return f'<c r="{place}" t="e"><v>{x}</v></c>'
        return f'<c r="{place}" t="inlineStr"><is><t>{x}</t></is></c>'

    def cells(i, row):
        return "".join(cell(f"{'ABCDEF'[k]}{i}", x) for k, x in enumerate(row))

    data = "".join(f'<row r="{i}">{cells(i, row)}</row>' for i, row in enumerate(rows, start=1))
    base = "http://schemas.openxmlformats.org"
    main = f'xmlns="{base}/spreadsheetml/2006/main"'
    kinds = f"{base}/officeDocument/2006/relationships"

    def link(kind, target):
        return (
            f'<Relationships xmlns="{base}/package/2006/relationships">'
            f'<Relationship Id="r1" Type="{kinds}/{kind}" Target="{target}"/></Relationships>'
        )

    with zipfile.ZipFile("table.xlsx", "w") as file:
        file.writestr("_rels/.rels", link("officeDocument", "xl/workbook.xml"))
        file.writestr("xl/_rels/workbook.xml.rels", link("worksheet", "worksheets/s.xml"))
        file.writestr(
            "xl/workbook.xml",
            f'<workbook {main} xmlns:r="{kinds}">'
            '<sheets><sheet name="S" sheetId="1" r:id="r1"/></sheets></workbook>',
        )
        file.writestr(
            "xl/worksheets/s.xml", f"<worksheet {main}><sheetData>{data}</sheetData></worksheet>"
        )
    return "table.xlsx"


def command(*arguments, **environment):
    call = [sys.executable, "-m", "geonest", *arguments]
    return subprocess.run(call, capture_output=True, env=os.environ | environment, check=False)


def test_absent_tiles_of_a_sparse_geotiff_are_empty():
    values = np.pad([[1, 2], [3, 4]], (0, 30))
    name = geotiff(values, "uint8", tiled=True, blockxsize=16, blockysize=16, sparse_ok=True)
    assert np.sum(pixels(name)) == 10


def test_a_geotiff_with_an_internal_mask_is_read():
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True):
        name = geotiff([[1, 2], [3, 4]], "float32", mask=[[1, 0], [1, 1]])
    assert pixels(name) == [[1, 0], [3, 4]]


def test_scale_and_offset_count_at_8_bits_as_at_16():
    deep = pixels(geotiff([[1, 2], [3, 4]], "uint16", scaling=[2, 100]))
    assert pixels(geotiff([[1, 2], [3, 4]], "uint8", scaling=[2, 100])) == deep


def test_a_mask_beside_an_8_bit_geotiff_counts():
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False):
        name = geotiff([[1, 2], [3, 4]], "uint8", mask=[[1, 0], [1, 1]])
    assert pixels(name) == [[1, 0], [3, 4]]


def test_a_second_band_is_not_dropped_in_silence():
    name = geotiff([[[1, 2], [3, 4]], [[9, 0], [0, 9]]], "uint8")
    with pytest.raises(gn.InputError, match="several frames or bands"):
        pixels(name)


def test_a_south_up_geotiff_is_upright_on_the_unit_square():
    name = geotiff([[3, 4], [1, 2]], "float32", (0.5, 0, 0, 0, 0.5, 0))
    assert pixels(name, [[0.25, 0.25], [0.75, 0.75]]) == [[1, 2], [3, 4]]


def test_an_esri_grid_with_a_value_too_few_is_refused():
    with pytest.raises(gn.InputError):
        pixels(esri_grid("1\n3 4\n"))


def test_an_esri_grid_with_fortran_exponents():
    assert pixels(esri_grid("1.0D+02 2\n3 4\n")) == [[100, 2], [3, 4]]


def test_an_esri_grid_with_a_byte_order_mark():
    assert pixels(esri_grid("1 2\n3 4\n", start="\ufeff")) == [[1, 2], [3, 4]]


def test_gmsh_node_data_go_by_their_tags():
    name = gmsh(TWO_TRIANGLES, ("NodeData", ["2 0", "1 3", "4 0", "3 3"]))
    assert moments(name) == pytest.approx([1, 2])


def test_gmsh_element_node_data_are_not_taken_as_uniform():
    name = gmsh(TWO_TRIANGLES, ("ElementNodeData", ["1 3 2 2 2", "2 3 6 6 6"]))
    with pytest.raises(gn.InputError, match="ElementNodeData"):
        moments(name)


def test_gmsh_element_data_beside_boundary_lines():
    name = gmsh([(1, 2, "1 2"), *TWO_TRIANGLES], ("ElementData", ["2 2", "3 6"]))
    assert moments(name) == pytest.approx([1, 4])


def test_an_obj_with_one_normal_for_all_its_points():
    points = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\n"
    name = write("town.obj", f"o Plane\n{points}vn 0 0 1\ns 0\nf 1//1 2//1 3//1 4//1\n")
    assert moments(name) == pytest.approx([1, 1])


def test_an_obj_with_relative_indices():
    name = write("town.obj", "v 0 0 0\nv 1 0 0\nv 1 1 0\nf -3 -2 -1\n")
    assert moments(name) == pytest.approx([0.5, 0.5])


def test_an_off_with_aligned_counts():
    name = write("town.off", "OFF\n  3  1  0\n0 0 0\n1 0 0\n1 1 0\n3 0 1 2\n")
    assert moments(name) == pytest.approx([0.5, 0.5])


def test_masses_in_an_npz_go_by_their_ids():
    sites = write("sites.csv", "id,x,y\n1,0.1,0.2\n2,0.7,0.8\n")
    np.savez("masses.npz", id=[2, 1], mass=[3.0, 1.0])
    assert masses(sites, "masses.npz") == [1, 3]


def test_masses_in_a_mat_go_by_a_cell_array_of_names():
    sites = write("sites.csv", "name,x,y\nnorth,0.1,0.2\nsouth,0.7,0.8\n")
    savemat("masses.mat", {"name": np.array(["south", "north"], object), "mass": [3.0, 1.0]})
    assert masses(sites, "masses.mat") == [1, 3]


def test_masses_go_by_the_fid_of_a_geopackage():
    sites = layer("sites.gpkg", shapely.points([[0.1, 0.5], [0.2, 0.5], [0.3, 0.5]]), fid=[2, 5, 9])
    table = write("masses.csv", "fid,mass\n9,3\n2,1\n5,2\n")
    assert masses(sites, table) == [1, 2, 3]


def test_a_sorted_table_with_the_unnamed_index_of_pandas():
    sites = write("sites.csv", ",x,y\n0,0.1,0.2\n1,0.7,0.8\n2,0.3,0.3\n")
    table = write("masses.csv", ",mass\n0,1.0\n2,2.0\n1,3.0\n")
    assert masses(sites, table) == [1, 3, 2]


def test_a_row_of_error_values_is_not_dropped_in_silence():
    assert len(read(sites=workbook([["x", "y"], [0.1, 0.2], [0.3, 0.3]]))["sites"]) == 2
    name = workbook([["x", "y"], [0.1, 0.2], ["#N/A", "#N/A"], [0.3, 0.3]])
    with pytest.raises(gn.InputError, match=r"xlsx:3: '#N/A' is not"):
        read(sites=name)


def test_a_name_with_a_carriage_return_stays_one_cell():
    problem = gn.Transport([[0, 0], [1, 0]], names=["depot\r=2+2", "harbour"])
    gn.save(gn.solve(problem), "answer.csv")
    with open("answer.csv", newline="") as file:
        rows = list(csv.reader(file))
    assert [len(row) for row in rows] == [len(rows[0])] * 3


def test_a_plain_hdf5_array_is_not_transposed():
    with h5py.File("people.hdf5", "w") as file:
        file["rho"] = [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]
    assert pixels("people.hdf5", [[0.5, 0.5]]) == [[1, 2, 3], [4, 5, 6]]


def test_two_projections_without_a_code_are_told_apart():
    sites = layer(
        "sites.gpkg", shapely.points([[1, 1], [3, 2]]), "+proj=laea +lon_0=20 +datum=WGS84"
    )
    domain = layer("town.gpkg", [shapely.box(0, 0, 4, 3)], "+proj=laea +lon_0=-96 +datum=WGS84")
    with pytest.warns(gn.InputWarning, match="CRS"):
        read(sites=sites, domain=domain)


def test_a_layer_in_a_folder_with_an_exclamation_mark():
    layer("sites.gpkg", shapely.points([[0.1, 0.5], [0.2, 0.5]]))
    os.renames("sites.gpkg", "!maps/sites.gpkg")
    assert len(read(sites="!maps/sites.gpkg")["sites"]) == 2


def test_names_that_the_output_cannot_encode_give_no_traceback():
    """Windows uses such a code page for output that goes to a file or a pipe."""
    run = command("solve", problem_file(names=["Łódź", "Kraków"]), PYTHONIOENCODING="cp1252")
    assert run.returncode == 0, run.stderr


def test_an_array_past_the_limit_is_refused_before_it_is_inverted():
    np.save("people.npy", np.full((4097, 4096), "a", "S1"))  # to invert it would be another error
    with pytest.raises(gn.InputError, match="limit"):
        read(density="people.npy", invert=True)


def test_an_esri_grid_has_minus_9999_as_its_default_no_data():
    assert pixels(esri_grid("-9999 1\n0 3\n")) == [[0, 1], [0, 3]]


def test_an_esri_grid_placed_by_its_first_centre():
    name = write("a.asc", "NCOLS 2\nNROWS 1\nXLLCENTER 105\nYLLCENTER 202\nDX 10\nDY 4\n1 3")
    assert floats(read(sites=ON_THE_MAP, density=name)["density"]["extent"]) == [100, 200, 120, 204]


def test_a_geotiff_gives_its_values_and_not_its_legend():
    with rasterio.open(geotiff([[0, 1, 3]], "uint8", photometric="palette"), "r+") as file:
        file.write_colormap(1, {0: (255, 255, 255), 1: (255, 200, 200), 3: (120, 0, 0)})
    assert pixels("people.tif") == [[0, 1, 3]]


def test_a_mask_and_a_no_data_value_both_count():
    name = geotiff([[1, 2], [3, 4]], "uint8", mask=[[1, 0], [1, 1]], nodata=3)
    assert pixels(name) == [[1, 0], [0, 4]]


def test_a_world_file_places_a_plain_tiff():
    Image.fromarray(np.uint8([[1, 3]])).save("a.tif")
    write("a.tfw", "10\n0\n0\n-10\n105\n215\n")
    extent = read(sites=ON_THE_MAP, density="a.tif")["density"]["extent"]
    assert floats(extent) == [100, 210, 120, 220]


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("version", ["2.2", "4.0", "4.1"])
def test_every_version_of_gmsh(version, binary):
    points = [[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
    mesh = meshio.Mesh(points, {"triangle": [[0, 1, 2], [0, 2, 3]]}, {"rho": [3.0, 0, 3, 0]})
    with np.printoptions(legacy="1.25"):
        meshio.gmsh.write("a.msh", mesh, version, binary)
    assert moments("a.msh") == pytest.approx([1, 2])
    Path("a.msh").write_bytes(Path("a.msh").read_bytes()[:-20])
    with pytest.raises(gn.InputError, match="cut short"):
        moments("a.msh")


@pytest.mark.parametrize("end", ["\n\n", "\r\n \r\n", "\r"])
def test_an_stl_with_blank_lines_or_other_line_ends(end):
    points = [[0.0, 0, 0], [3, 0, 0], [0, 6, 0]]
    meshio.Mesh(points, {"triangle": [[0, 1, 2]]}).write("a.stl", binary=False)
    Path("a.stl").write_bytes(Path("a.stl").read_text().replace("\n", end).encode())
    assert moments("a.stl") == pytest.approx([9, 9])


@pytest.mark.parametrize("name", ["a.msh", "a.su2", "a.vtu", "a.off"])
def test_an_empty_mesh_file_is_called_empty(name):
    Path(name).touch()
    with pytest.raises(gn.InputError, match="empty"):
        moments(name)


def test_a_second_time_step_is_named():
    steps = [("ElementData", [f"1 {x}", f"2 {x}"]) for x in (2, 6)]
    with pytest.warns(gn.InputWarning, match="step 1"):
        assert moments(gmsh(TWO_TRIANGLES, *steps)) == pytest.approx([1, 2])


def test_a_refusal_names_the_real_format():
    meshio.Mesh([[0.0, 0, 0], [3, 0, 0], [0, 6, 0]], {"triangle": [[0, 1, 2]]}).write("a.vtk")
    layer("a.gpkg", [shapely.box(0, 0, 1, 1)])
    Image.new("L", (2, 2)).save("a.png")
    for keys, message in [
        ({"sites": "a.vtk"}, "VTK mesh: it can only be a density"),
        ({"density": "a.gpkg"}, "GeoPackage.*districts"),
        ({"density": write("a.geojson", '{"type": "Polygon"}')}, "GeoJSON.*districts"),
        ({"sites": "a.png"}, "PNG picture"),
        ({"domain": write("a.kml", '<?xml version="1.0"?>\n<kml>')}, "KML layer: convert"),
    ]:
        with pytest.raises(gn.InputError, match=message):
            read(**keys)


def test_a_column_of_volumes_is_the_masses_in_space():
    name = write("grains.csv", "x,y,z,volume\n0.2,0.5,0.5,1\n0.8,0.5,0.5,3\n")
    assert floats(read(sites=name, dimension=3)["masses"]) == [1, 3]


@pytest.mark.parametrize(
    "ids", [np.array([20.0, 10]), np.array([b"20", b"10"]), np.array([["020"], ["010"]])]
)
def test_keys_of_any_type(ids):
    np.savez("masses.npz", id=ids, mass=[3.0, 1.0])
    assert masses(write("sites.csv", "id,x,y\n10,0.1,0.2\n20,0.7,0.8\n"), "masses.npz") == [1, 3]


def test_a_key_goes_with_its_namesake():
    sites = write("sites.csv", "id,fid,x,y\n2,1,0.1,0.2\n1,2,0.7,0.8\n")
    assert masses(sites, write("masses.csv", "fid,mass\n2,3\n1,1\n")) == [1, 3]


def test_any_text_in_json_is_a_key():
    sites = write("sites.csv", "school,x,y\nnorth,0.1,0.2\nsouth,0.7,0.8\n")
    table = write("masses.json", '{"school": ["south", "north"], "mass": [3, 1]}')
    assert masses(sites, table) == [1, 3]


def test_names_in_a_cell_array_of_version_7_3():
    sites = write("sites.csv", "name,x,y\nnorth,0.1,0.2\nsouth,0.7,0.8\n")
    with h5py.File("masses.mat", "w") as file:
        for name in ("south", "north"):
            file[f"#refs#/{name}"] = np.uint16([[ord(letter)] for letter in name])
            file[f"#refs#/{name}"].attrs["MATLAB_class"] = np.bytes_("char")
        cells = [[file["#refs#/south"].ref, file["#refs#/north"].ref]]
        file.create_dataset("name", data=cells, dtype=h5py.ref_dtype)
        file["name"].attrs["MATLAB_class"] = np.bytes_("cell")
        file["mass"] = [[3.0, 1.0]]
    assert masses(sites, "masses.mat") == [1, 3]


def test_a_far_stray_cell_is_refused():
    with xlsxwriter.Workbook("far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["x", "y"])
        sheet.write(2**20 - 1, 2**14 - 1, "stray")
    with pytest.raises(gn.InputError, match="limit"):
        read(sites="far.xlsx")
