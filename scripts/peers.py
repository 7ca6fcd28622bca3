#!/usr/bin/env python3
"""The peers' side of benchmark.py. Each job runs in a process of its own, and prints JSON.

    peers.py ngsolve|scikit-fem|freefem MESH STEPS exponential|gaussian
    peers.py newton MESH STEPS           two competing species by NGSolve's Newton solver
    peers.py corner ACCURACY             examples/corner.toml by hp elements and a contour integral in NGSolve
    peers.py make MESH SIZE              the L-shape by Gmsh, in ASCII and as MESH.binary.msh
    peers.py open MESH                   Gmsh's own reader
    peers.py read BYTES                  two passes over so much memory

The solvers factor once, assemble the load once, and use a recurrence for the exponential kernel and one BLAS
product a step for the other. Their clock leaves out start-up and reading the mesh.
"""

import json
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

Array = Any
Operator = Callable[[Array], Array]
RATE = np.pi**2
CORNER_AREA = 3
COMPETITION_END = 0.2


class Case(NamedTuple):
    steps: int
    exponential: bool


def make_mesh(size: float, path: Path) -> None:
    import gmsh

    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    geo = gmsh.model.geo
    corners = [geo.addPoint(x, y, 0, size) for x, y in [(-1, -1), (0, -1), (0, 0), (1, 0), (1, 1), (-1, 1)]]
    sides = [geo.addLine(a, b) for a, b in zip(corners, corners[1:] + corners[:1], strict=True)]
    body = geo.addPlaneSurface([geo.addCurveLoop(sides)])
    geo.synchronize()
    gmsh.model.addPhysicalGroup(1, sides, name="wall")
    gmsh.model.addPhysicalGroup(2, [body], name="body")
    gmsh.model.mesh.generate(2)
    gmsh.write(str(path))
    gmsh.option.setNumber("Mesh.Binary", 1)
    gmsh.write(str(path.with_suffix(".binary.msh")))
    gmsh.finalize()


def kernel(case: Case, lag: Array) -> Array:
    return -np.exp(-RATE * lag) if case.exponential else np.exp(-RATE * lag**2)


def implicit_weight(case: Case) -> float:
    return float(0.5 + kernel(case, 0.0) / (8 * case.steps))


def march(case: Case, u: Array, load: Array, mass: Operator, stiffness: Operator, solve: Operator) -> Array:
    """Crank-Nicolson with the trapezoid rule, as docs/methods.md defines it."""
    tau = 1 / case.steps
    nearest = tau * kernel(case, tau / 2)
    history = np.zeros(len(u)) if case.exponential else np.empty((case.steps, len(u)))
    for n in range(case.steps):
        t = (n + 0.5) * tau
        if case.exponential:
            history = np.exp(-RATE * tau) * history + (nearest if n else nearest / 2) * u
            past = history
        else:
            history[n] = u
            weights = tau * kernel(case, t - tau * np.arange(n + 1))
            weights[0] /= 2
            past = weights @ history[: n + 1]
        explicit = past + (implicit_weight(case) - nearest / 4) * u
        u = solve(mass(u) / tau - stiffness(explicit) + (1 - 2 * t) * RATE * np.exp(-RATE * t) * load)
    return u


def with_scikit_fem(case: Case, points: Array, cells: dict[str, Array]) -> tuple[float, Array]:
    import skfem
    from scipy.sparse.linalg import splu
    from skfem.models import laplace, mass

    start = time.perf_counter()
    mesh = skfem.MeshTri(points.T.copy(), cells["triangle"].T.copy())
    basis, free = skfem.Basis(mesh, skfem.ElementTriP1()), mesh.interior_nodes()
    a, m = (form.assemble(basis)[free][:, free] for form in (laplace, mass))
    load = skfem.LinearForm(lambda v, w: np.sin(np.pi * w.x).prod(0) * v).assemble(basis)[free]
    system = (case.steps * m + implicit_weight(case) * a).tocsc()
    factor = splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    u = march(case, np.sin(np.pi * points[free]).prod(1), load, m.dot, a.dot, factor.solve)
    return time.perf_counter() - start, u


def netgen_mesh(points: Array, cells: dict[str, Array]) -> Any:
    import netgen.meshing

    raw = netgen.meshing.Mesh(dim=2)
    raw.AddPoints(np.c_[points, np.zeros(len(points))])
    for dim, kind in ((2, "triangle"), (1, "line")):
        raw.AddElements(dim=dim, index=raw.AddRegion(kind, dim=dim), data=cells[kind].astype("i4"), base=0)
    return raw


def with_ngsolve(case: Case, points: Array, cells: dict[str, Array]) -> tuple[float, Array]:
    import ngsolve as ng

    raw = netgen_mesh(points, cells)
    start = time.perf_counter()
    with ng.TaskManager():
        space = ng.H1(ng.Mesh(raw), order=1, dirichlet="line")
        trial, test = space.TnT()
        a = ng.BilinearForm(ng.grad(trial) * ng.grad(test) * ng.dx).Assemble().mat
        m = ng.BilinearForm(trial * test * ng.dx).Assemble().mat
        load = ng.LinearForm(ng.sin(np.pi * ng.x) * ng.sin(np.pi * ng.y) * test * ng.dx).Assemble()
        system = a.CreateMatrix()
        system.AsVector().data = float(case.steps) * m.AsVector() + implicit_weight(case) * a.AsVector()

        def operator(matrix: Any) -> Operator:
            given, result = a.CreateColVector(), a.CreateColVector()

            def apply(vector: Array) -> Array:
                given.FV().NumPy()[:] = vector
                result.data = matrix * given
                return result.FV().NumPy()

            return apply

        solve = operator(system.Inverse(space.FreeDofs(), inverse="sparsecholesky"))
        u = march(case, np.sin(np.pi * points).prod(1), load.vec.FV().NumPy(), operator(m), operator(a), solve).copy()
    return time.perf_counter() - start, u


def competition_by_newton(path: Path, steps: int) -> dict[str, Any]:
    """COMPETITION of benchmark.py, by backward Euler."""
    import meshio
    import ngsolve as ng
    from ngsolve.solvers import Newton

    read = meshio.read(path, "gmsh")
    points = read.points[:, :2]
    raw = netgen_mesh(points, read.cells_dict)
    start = time.perf_counter()
    with ng.TaskManager():
        one_field = ng.H1(ng.Mesh(raw), order=1, dirichlet="line")
        space = one_field * one_field
        (u, v), (test_u, test_v) = space.TnT()
        now, before = ng.GridFunction(space), ng.GridFunction(space)
        hills = np.sin(np.pi * points).prod(1) ** 2
        now.components[0].vec.FV().NumPy()[:] = hills
        now.components[1].vec.FV().NumPy()[:] = hills / 2

        rates = steps / COMPETITION_END * ((u - before.components[0]) * test_u + (v - before.components[1]) * test_v)
        diffusion = 0.1 * ng.grad(u) * ng.grad(test_u) + 0.05 * ng.grad(v) * ng.grad(test_v)
        sources = 9 * u * (1 - u - v / 2) * test_u + 6 * v * (1 - v - 0.7 * u) * test_v
        residual = ng.BilinearForm(space)
        residual += (rates + diffusion - sources).Compile() * ng.dx(bonus_intorder=1)
        for _ in range(steps):
            before.vec.data = now.vec
            Newton(residual, now, maxerr=1e-8, inverse="umfpack", printing=False)
    largest = now.components[0].vec.FV().NumPy().max()
    return {"peer_seconds": time.perf_counter() - start, "solution": {"max": largest}}


def become_freefem(case: Case, points: Array, cells: dict[str, Array], path: Path) -> None:
    """Hands this process over to FreeFEM, with the mesh in its own format."""
    with path.open("w") as out:
        print(len(points), len(cells["triangle"]), len(cells["line"]), file=out)
        np.savetxt(out, points, fmt="%.17g %.17g 0")
        np.savetxt(out, cells["triangle"] + 1, fmt="%d %d %d 0")
        np.savetxt(out, cells["line"] + 1, fmt="%d %d 1")
    script = str(Path(__file__).with_name("paper.edp"))
    os.execvp("FreeFem++", ["FreeFem++", "-nw", "-v", "0", script, str(path), str(case.steps)])


def time_gmsh(path: str) -> float:
    import gmsh

    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    start = time.perf_counter()
    gmsh.open(path)
    return time.perf_counter() - start


def time_two_passes(size: int) -> float:
    values, seconds = np.ones(size // 8), []
    for _ in range(30):
        start = time.perf_counter()
        values.dot(values)
        values.dot(values)
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds))


def solve(peer: str, path: Path, case: Case) -> dict[str, Any]:
    import meshio

    mesh = meshio.read(path, "gmsh")
    if peer == "freefem":
        become_freefem(case, mesh.points[:, :2], mesh.cells_dict, path.with_suffix(".freefem.msh"))
    seconds, u = {"ngsolve": with_ngsolve, "scikit-fem": with_scikit_fem}[peer](
        case, mesh.points[:, :2], mesh.cells_dict
    )
    return {"peer_seconds": seconds, "solution": {"max": u.max()}}


def talbot_contour(end: float, count: int) -> list[tuple[complex, complex]]:
    """Points and weights on the upper half of Talbot's contour, in Weideman's form."""
    angle = (np.arange(count) + 0.5) * np.pi / count
    cot, size = 1 / np.tan(0.6407 * angle), 2 * count / end
    z = size * (-0.6122 + 0.5017 * angle * cot + 0.2645j * angle)
    slope = size * (0.5017 * (cot - 0.6407 * angle * (1 + cot**2)) + 0.2645j)
    return [(complex(p), complex(w)) for p, w in zip(z, np.exp(z * end) * slope / (1j * count), strict=True)]


def corner_at_order(order: int) -> dict[str, Any]:
    """It is told where the corners are, and that the kernel's Laplace transform is √(π/z)."""
    import ngsolve as ng
    from netgen.geom2d import SplineGeometry

    geometry = SplineGeometry()
    points = [geometry.AppendPoint(x, y, hpref=1) for x, y in [(-1, -1), (0, -1), (0, 0), (1, 0), (1, 1), (-1, 1)]]
    for start, stop in zip(points, points[1:] + points[:1], strict=True):
        geometry.Append(["line", start, stop], bc="wall")
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=0.6))
    mesh.RefineHP(order + order // 2, 0.3)
    space = ng.H1(mesh, order=order, dirichlet="wall", complex=True)
    trial, test = space.TnT()
    stiffness = ng.BilinearForm(ng.grad(trial) * ng.grad(test) * ng.dx, symmetric=True).Assemble().mat
    mass = ng.BilinearForm(trial * test * ng.dx, symmetric=True).Assemble().mat
    load = ng.LinearForm(test * ng.dx).Assemble().vec
    system, part, u = stiffness.CreateMatrix(), load.CreateVector(), ng.GridFunction(space)
    rate = 0.0
    for z, weight in talbot_contour(0.5, order + 2):
        system.AsVector().data = z * mass.AsVector() + (1 + (np.pi / z) ** 0.5) * stiffness.AsVector()
        part.data = system.Inverse(space.FreeDofs(), inverse="sparsecholesky") * load
        u.vec.data += weight / z * part
        rate += (weight * np.dot(part.FV().NumPy(), load.FV().NumPy())).real
    samples = u(mesh.MapToAllElements(ng.IntegrationRule(ng.TRIG, 6), ng.VOL)).real
    return {
        "probes": {"a": u(mesh(-0.1, 0.1)).real},
        "solution": {"integral": np.dot(u.vec.FV().NumPy(), load.FV().NumPy()).real, "max": samples.max()},
        "outflow": {"wall": CORNER_AREA - rate},
    }


def corner_distance(found: dict[str, Any], truth: dict[str, Any]) -> float:
    """On the scales that pide2d promises."""
    largest = truth["solution"]["max"]
    at_probe = abs(found["probes"]["a"] - truth["probes"]["a"]) / largest
    in_integral = abs(found["solution"]["integral"] - truth["solution"]["integral"]) / (largest * CORNER_AREA)
    return float(max(at_probe, in_integral, abs(found["outflow"]["wall"] / truth["outflow"]["wall"] - 1)))


def corner_to(accuracy: float) -> dict[str, Any]:
    """Raises the order until two results agree."""
    import ngsolve  # noqa: F401  (before the clock starts)

    start, order = time.perf_counter(), 3
    previous, answer = corner_at_order(2), corner_at_order(3)
    while corner_distance(previous, answer) > accuracy:
        order += 1
        previous, answer = answer, corner_at_order(order)
    return answer | {"peer_seconds": time.perf_counter() - start}


def main() -> None:
    match sys.argv[1:]:
        case ["make", path, size]:
            make_mesh(float(size), Path(path))
        case ["newton", path, steps]:
            print(json.dumps(competition_by_newton(Path(path), int(steps))))
        case ["corner", accuracy]:
            print(json.dumps(corner_to(float(accuracy))))
        case ["open", path]:
            print(json.dumps({"peer_seconds": time_gmsh(path)}))
        case ["read", size]:
            print(json.dumps({"peer_seconds": time_two_passes(int(size))}))
        case [peer, path, steps, shape]:
            print(json.dumps(solve(peer, Path(path), Case(int(steps), shape == "exponential"))))
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
