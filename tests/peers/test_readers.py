"""VTK, meshio, Gmsh and pdflatex read what we write."""

import json
import subprocess
from xml.etree import ElementTree

import gmsh
import meshio
import numpy as np
import pytest
import vtk
from vtk.util.numpy_support import vtk_to_numpy


@pytest.mark.parametrize("compress", ["false", "true"])
@pytest.mark.parametrize(
    ("mesh", "degree", "cell_type", "measure"),
    [
        ("lshape", 1, "triangle", 3),
        ("lshape", 2, "triangle6", 3),
        ("interval", 1, "line", 1),
        ("interval", 2, "line3", 1),
    ],
)
def test_vtk_and_meshio_read_a_series(pide2d, tmp_path, mesh, degree, cell_type, measure, compress):
    pide2d("--mesh", mesh, "--degree", str(degree), "--set", f"output.compress={compress}", "-o", "a & <é>")
    frames = list(ElementTree.parse(tmp_path / "a & <é>/solution.pvd").iter("DataSet"))
    assert len(frames) == 41
    for frame in frames:
        path = str(tmp_path / "a & <é>" / frame.get("file"))
        read = meshio.read(path)
        x, y, _ = read.points.T
        exact = np.exp(-(np.pi**2) * float(frame.get("timestep"))) * np.sin(np.pi * x)
        exact *= np.sin(np.pi * y) if mesh == "lshape" else 1
        assert [block.type for block in read.cells] == [cell_type]
        assert np.allclose(read.point_data["exact"], exact, rtol=0, atol=1e-14)
        assert np.allclose(read.point_data["u"], exact, rtol=0, atol=0.02)

        reader, sizes = vtk.vtkXMLUnstructuredGridReader(), vtk.vtkCellSizeFilter()
        reader.SetFileName(path)
        sizes.SetInputConnection(reader.GetOutputPort())
        sizes.Update()
        grid = reader.GetOutput()
        assert np.array_equal(vtk_to_numpy(grid.GetPointData().GetArray("u")), read.point_data["u"].ravel())
        assert np.array_equal(vtk_to_numpy(grid.GetCellData().GetArray("flux")), read.cell_data["flux"][0])
        size = sizes.GetOutput().GetCellData().GetArray("Area" if mesh == "lshape" else "Length")
        assert vtk_to_numpy(size).sum() == pytest.approx(measure)


def groups(path):
    """The name of each physical group, with its number of elements."""
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.open(str(path))
    found = {}
    for dimension, tag in gmsh.model.getPhysicalGroups():
        entities = gmsh.model.getEntitiesForPhysicalGroup(dimension, tag)
        count = sum(len(tags) for entity in entities for tags in gmsh.model.mesh.getElements(dimension, entity)[1])
        found[dimension, tag, gmsh.model.getPhysicalName(dimension, tag)] = count
    gmsh.finalize()
    return found


@pytest.mark.parametrize(
    "name", ["plate-v22", "two-groups-v41", "names-v41", "unnamed-v41", "interface-curve-v41", "line-two-regions-v41"]
)
def test_gmsh_reads_our_mesh_with_the_same_groups(pide2d, root, tmp_path, name):
    original = root / f"tests/data/meshes/made/{name}.msh"
    pide2d("mesh", original, "-o", "copy.msh")
    assert groups(tmp_path / "copy.msh") == groups(original) != {}


def test_gmsh_and_meshio_read_a_mesh_that_we_made(pide2d, tmp_path):
    summary = json.loads(pide2d("mesh", "disk", "-o", "disk.msh", "--json"))["mesh"]
    pide2d("mesh", "disk", "-o", "disk.vtu")
    assert {name for _, _, name in groups(tmp_path / "disk.msh")} == {"wall", "domain"}
    for name, kind in (("disk.msh", "gmsh"), ("disk.vtu", "vtu")):
        assert len(meshio.read(tmp_path / name, kind).cells_dict["triangle"]) == summary["cells"]


def test_pdflatex_compiles_the_tables(pide2d, root, tmp_path):
    title = r"title=50% of \a_b^c {d} & #1 ~ $x$ <é> [ε] 熱"
    pide2d("study", root / "examples/tao-zhang.toml", "--set", title, "--sweep", "eps=1e-4,1e-8", "-o", "known")
    pide2d("study", root / "examples/prony.toml", "--levels", "3", "-o", "estimated")
    document = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "paper.tex").write_text(document + r"\input{known/study}\input{estimated/study}\end{document}")
    subprocess.run(["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"], cwd=tmp_path, check=True)
    assert "Overfull" not in (tmp_path / "paper.log").read_text(errors="replace")


@pytest.mark.parametrize("degree", [3, 4])
@pytest.mark.parametrize("mesh", ["interval", "rectangle"])
def test_vtk_interpolates_lagrange_cells_as_we_do(pide2d, tmp_path, mesh, degree):
    exact = f"x^{degree}" + ("" if mesh == "interval" else f" + x*y^{degree - 1}")
    equation = f'equation = {{ diffusion = 1, exact = "{exact}", source = "manufactured" }}'
    (tmp_path / "p.toml").write_text(f'{equation}\nboundary.all.dirichlet = "exact"')
    pide2d("p.toml", "--mesh", mesh, "--size", "0.5", "--degree", str(degree), "-o", "out")
    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "out/solution_0000.vtu"))
    reader.Update()
    grid = reader.GetOutput()
    u = vtk_to_numpy(grid.GetPointData().GetArray("u"))
    for index in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(index)
        assert cell.GetCellType() == (vtk.VTK_LAGRANGE_CURVE if mesh == "interval" else vtk.VTK_LAGRANGE_TRIANGLE)
        point, weights = [0.0] * 3, [0.0] * cell.GetNumberOfPoints()
        cell.EvaluateLocation(vtk.reference(0), [0.21, 0.43, 0], point, weights)
        value = sum(weight * u[cell.GetPointId(node)] for node, weight in enumerate(weights))
        assert value == pytest.approx(point[0] ** degree + point[0] * point[1] ** (degree - 1), abs=1e-11)


def test_gmsh_finds_the_round_area_of_a_refined_disk(pide2d, tmp_path):
    (tmp_path / "p.toml").write_text("equation = { diffusion = 0.01, reaction = 1 }\nboundary.wall.dirichlet = 1")
    pide2d("p.toml", "--mesh", "disk", "--size", "0.5", "--accuracy", "1e-3", "-o", "out")
    assert {name for _, _, name in groups(tmp_path / "out/refined.msh")} == {"wall", "domain"}
    gmsh.initialize()
    gmsh.open(str(tmp_path / "out/refined.msh"))
    (kind,) = gmsh.model.mesh.getElementTypes(2)
    points, weights = gmsh.model.mesh.getIntegrationPoints(kind, "Gauss14")
    _, determinants, _ = gmsh.model.mesh.getJacobians(kind, points)
    gmsh.finalize()
    assert min(determinants) > 0
    assert (np.reshape(determinants, (-1, len(weights))) @ weights).sum() == pytest.approx(np.pi, abs=1e-9)


@pytest.mark.parametrize("name", ["saveall-half-tagged-v41", "freefem-inclusion", "no-groups-v41"])
def test_meshio_reads_a_mesh_whose_cells_are_not_all_in_a_numbered_region(pide2d, root, tmp_path, name):
    original = root / f"tests/data/meshes/made/{name}.msh"
    summary = json.loads(pide2d("mesh", original, "-o", "copy.msh", "--json"))["mesh"]
    read = meshio.read(tmp_path / "copy.msh", "gmsh")
    assert len(read.cells_dict["triangle"]) == summary["cells"]
    assert set(summary["regions"]) <= set(read.field_data) | {"1"}


def test_pdflatex_sets_greek_letters_and_a_sequence_of_meshes(pide2d, root, tmp_path):
    greek = "".join(map(chr, [*range(0x391, 0x3A2), *range(0x3A3, 0x3AA), *range(0x3B1, 0x3CA)]))
    title = " ".join(greek) + " ϵ ϑ ϕ ϱ µ ά ∂u/∂t − Δu ≤ 10⁻³ τ₁"
    pide2d("mesh", "lshape", "--size", "0.2", "-o", "L1.msh")
    pide2d("mesh", "lshape", "--size", "0.1", "-o", "L2.msh")
    pide2d("study", "--mesh", "L1.msh", "L2.msh", "--set", f"title={title}", "-o", "meshes")
    pide2d("study", "--mesh", "L1.msh", "--levels", "3", "--set", "parameters.Λ=1", "--sweep", "Λ=1,2", "-o", "swept")
    pide2d("study", "--mesh", "L1.msh", "--vary", "time", "--set", "time.grading=2", "-o", "graded")
    assert "U+" not in (tmp_path / "meshes/study.tex").read_text() + (tmp_path / "swept/study.tex").read_text()
    document = r"\documentclass{article}\usepackage{booktabs}\begin{document}\listoftables"
    inputs = r"\input{meshes/study}\input{swept/study}\input{graded/study}"
    (tmp_path / "paper.tex").write_text(document + inputs + r"\end{document}")
    subprocess.run(["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"], cwd=tmp_path, check=True)
    assert "Overfull" not in (tmp_path / "paper.log").read_text(errors="replace")
