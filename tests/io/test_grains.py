"""Files of cells in space, read back by VTK; and inputs from Voro++, ASE and meshio."""

import json
from contextlib import suppress
from pathlib import Path

import ase.build
import ase.io
import meshio
import numpy as np
import pytest
from support.oracles import DATA
from support.solids import FCC, OCTAHEDRON, cubes, volume_and_moment
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLImageDataReader, vtkXMLUnstructuredGridReader

import geonest as gn
from geonest._io.cli import main

SITES = np.random.default_rng(0).random((40, 3))


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(kind, name):
    reader = kind()
    reader.SetFileName(name)
    reader.Update()
    return reader.GetOutput()


def array(data, name):
    return vtk_to_numpy(data.GetCellData().GetArray(name))


def faces_of(cell):
    faces = map(cell.GetFace, range(cell.GetNumberOfFaces()))
    return [list(map(face.GetPointId, range(face.GetNumberOfPoints()))) for face in faces]


def load(**keys):
    Path("p.json").write_text(json.dumps({"problem": "transport"} | keys))
    return gn.load("p.json")


@pytest.mark.parametrize("whole", [False, True])
def test_grains_in_a_vtu_file(whole):
    solution = gn.solve(gn.Transport(SITES, np.arange(1, 41), domain=FCC, periodic=True))
    gn.save(solution, "a.vtu", whole=whole)
    grid = read(vtkXMLUnstructuredGridReader, "a.vtu")
    sites, points = array(grid, "site"), vtk_to_numpy(grid.GetPoints().GetData())
    volumes = [
        volume_and_moment(points, faces_of(grid.GetCell(k)), 0)[0] for k in range(len(sites))
    ]
    assert (len(sites) == 40) == whole
    assert np.bincount(sites, volumes) == pytest.approx(2 * solution.masses, rel=1e-11)


@pytest.mark.parametrize("grid", [(3, 5, 4), (128, 128, 64), (129, 128, 64), (6, 7)])
def test_labels_in_a_vti_file(grid):
    dimension = len(grid)
    diagram = gn.power_diagram(
        SITES[:, :dimension], domain=[-1] * dimension + [1, 2, 3][:dimension]
    )
    gn.save(diagram, "a.vti", grid=grid)
    image = read(vtkXMLImageDataReader, "a.vti")
    assert np.subtract(image.GetDimensions(), 1).tolist() == [*grid, 1][:3]
    assert image.GetBounds()[:4] == pytest.approx((-1, 1, -1, 2))
    labels = array(image, "material")
    for k in np.linspace(0, len(labels) - 1, 40).astype(int):
        centre = np.reshape(image.GetCell(k).GetBounds(), (3, 2)).mean(axis=1)[:dimension]
        assert labels[k] == np.square(diagram.sites - centre).sum(axis=1).argmin()


def test_the_command_line_writes_both():
    load(sites=SITES.tolist(), periodic=True, domain=[0, 0, 0, 1, 1, 2])
    assert main(["solve", "p.json", "--out", "a.vtu", "--whole"]) == 0
    assert read(vtkXMLUnstructuredGridReader, "a.vtu").GetNumberOfCells() == 40
    assert main(["solve", "p.json", "--out", "a.vti", "--grid", "8"]) == 0
    assert read(vtkXMLImageDataReader, "a.vti").GetNumberOfCells() == 512
    assert main(["solve", "p.json", "--out", "a.vti"]) == 0
    labels = array(image := read(vtkXMLImageDataReader, "a.vti"), "material")
    assert np.ptp(image.GetSpacing()) < 1e-3
    assert np.bincount(labels) / len(labels) == pytest.approx(1 / 40, rel=0.05)
    assert main(["solve", "p.json", "--out", "a.csv", "--whole"]) == 2
    assert main(["solve", "p.json", "--out", "a.vti", "--grid", "8", "8"]) == 2
    with pytest.raises(gn.InputError, match="skew"):
        gn.save(gn.power_diagram(SITES, domain=FCC, periodic=True), "b.vti")


def test_atoms_bring_their_cell():
    copper = ase.build.bulk("Cu", "fcc", a=2.0)
    assert gn.power_diagram(copper).facets.size == pytest.approx([np.sqrt(0.5)] * 12)
    slab = ase.build.fcc111("Cu", (2, 2, 3), a=2.0, vacuum=1.0)
    problem = gn.Transport(slab)
    assert problem.periodic == (True, True, False)
    assert gn.solve(problem).diagram.masses() == pytest.approx(slab.get_volume() / 12)
    assert not gn.Transport(slab, periodic=False).periodic
    with pytest.raises(gn.InputError, match="no cell"):
        gn.Transport(ase.build.molecule("H2O"))


@pytest.mark.parametrize("kind", ["xyz", "extxyz", "vasp", "lammps-data", "cif"])
def test_a_file_of_atoms_is_left_to_ase(kind):
    ase.io.write("atoms", ase.build.bulk("NaCl", "rocksalt", a=5.6), format=kind)
    with pytest.raises(gn.InputError, match=r"ase\.io\.read"):
        load(sites="atoms", dimension=3)
    with pytest.raises(gn.InputError, match=r"ase\.io\.read"):
        gn.load("atoms")


def test_the_particles_of_voro():
    Path("pack").write_text("7 0.25 0.5 0.5 0.5\n3 0.75 0.5 0.5 0.25\n12 5 5 5 0\n0 6 6 6 0\n")
    with pytest.warns(gn.InputWarning, match="id x y z r, of which the radii"):
        problem = load(sites="pack", dimension=3, masses=[11, 5, 0, 0])
    assert problem.names == ("7", "3", "12", "0") and problem.sites[1].tolist() == [0.75, 0.5, 0.5]
    assert main(["check", "p.json", "pack"]) == 0  # the border is at 1/2 + (1/4 - 1/16)
    Path("wrong").write_text(Path("pack").read_text().replace("0.25\n", "0.26\n"))
    assert main(["check", "p.json", "wrong"]) == 1
    with pytest.raises(gn.InputError, match="dimension = 3"):
        load(sites="pack")


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("a.vtu", None),
        ("a.vtk", None),
        ("a.xdmf", None),
        ("a.msh", "gmsh"),
        ("a.msh", "gmsh22"),
        ("a.mesh", None),
        ("a.inp", None),
        ("a.node", None),
        ("a.tec", None),
        ("a.mdpa", None),
    ],
)
def test_tetrahedra_from_a_file(name, kind):
    points, corners = cubes(np.array([[[1], [1]], [[1], [0]]]))
    has_data = not name.endswith((".mesh", ".inp", ".node", ".mdpa"))
    data = {"density": 1 + points[:, 2]} if has_data else {}
    meshio.Mesh(points, {"tetra": corners}, point_data=data).write(name, kind)
    problem = load(sites=[[0, 0, 0]], density=name)
    assert gn.solve(problem).diagram.masses(problem.density) == pytest.approx(
        [0.75 * (1 + has_data / 2)]
    )
    whole = Path(name).read_bytes()
    for share in (0, 0.05, 0.3, 0.5):
        Path(name).write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(gn.InputError, match=name):
            load(sites=[[0, 0, 0]], density=name)


@pytest.mark.parametrize("name", ["a.su2", "a.post", "a.bdf"])
def test_a_mesh_that_ends_after_any_line_is_whole_or_refused(name):
    points, corners = cubes(np.ones((1, 1, 1)))
    meshio.Mesh(points, {"tetra": corners}).write(name)
    lines, volumes = Path(name).read_text().splitlines(keepends=True), []
    for count in range(len(lines) + 1):
        Path(name).write_text("".join(lines[:count]))
        with suppress(gn.InputError):
            problem = load(sites=[[0, 0, 0]], density=name)
            volumes.append(gn.solve(problem).diagram.masses(problem.density)[0])
    assert volumes == pytest.approx([1] * max(len(volumes), 1))


def test_vectors_are_no_density():
    points = np.tri(4, 3, -1)
    meshio.Mesh(points, {"tetra": [[0, 1, 2, 3]]}, {"density": points + 1}).write("a.vtu")
    with pytest.raises(gn.InputError, match="one number for each point"):
        load(sites=[[0, 0, 0]], density="a.vtu")


def test_arrays_from_files():
    np.save("a.npy", np.arange(8).reshape(2, 2, 2))
    problem = load(sites=[[0, 0, 0]], density={"array": "a.npy", "extent": [0, 0, 0, 2, 2, 2]})
    assert gn.solve(problem).diagram.masses(problem.density) == pytest.approx([28])
    Path("a.csv").write_text("1\n3\n")
    assert gn.solve(load(sites=[[0]], density="a.csv")).centroids[0] == pytest.approx([5 / 8])


@pytest.mark.parametrize(
    "options",
    [
        {"domain": OCTAHEDRON},
        {"domain": FCC, "periodic": [True, False, True]},
        {"density": gn.Pixels([[["1/3", 2]]], (0, 0, 0, 1, 2, 3))},
        {"density": gn.Mesh(*cubes(np.ones((1, 1, 1))), np.arange(6), at="tetrahedra")},
    ],
)
def test_a_saved_solution_opens(options):
    gn.save(solution := gn.solve(gn.Transport(SITES[:5], **options)), "a.json")
    assert json.loads(Path("a.json").read_text())["version"] == 8
    assert gn.solve(gn.load("a.json").problem).potentials.tolist() == solution.potentials.tolist()


@pytest.mark.parametrize("name", ["polytope", "skew_plane", "skew_space"])
def test_certificates_of_version_8_open_and_hold_for_no_other_domain(name):
    path = DATA / f"version8_{name}.json"
    assert gn.load(path).digits == 20
    document = json.loads(path.read_text())
    domain = document["problem"]["domain"]
    corner = domain.get("points", domain.get("vectors"))[-1]
    corner[0] = repr(float(corner[0]) + 1e-9)
    Path("forged.json").write_text(json.dumps(document))
    with pytest.raises((gn.ProofError, gn.InputError)):
        gn.load("forged.json")


@pytest.mark.parametrize("name", ["voxels", "tetrahedra"])
def test_solutions_of_version_8_open(name):
    solution = gn.load(DATA / f"version8_{name}.json")
    masses = solution.diagram.masses(solution.problem.density)
    assert masses / masses.sum() == pytest.approx([1 / 6, 2 / 6, 3 / 6], abs=1e-13)
