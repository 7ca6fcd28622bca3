import copy
import datetime
import pickle
import shutil
import subprocess
import sys
import tomllib
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pide2d

POINTS = np.array([[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]])
CELLS = np.array([[0, 1, 4], [0, 3, 4], [1, 2, 5], [1, 5, 4]])
STRIP = {"points": POINTS, "cells": CELLS, "boundaries": {"hot": [[0, 3]], "cold": [[5, 2]]}}


def wall(mesh):
    """Resistances of 1 and 1/3 in series."""
    ends = {"hot": {"dirichlet": 1}, "cold": {"dirichlet": 0}}
    return {"mesh": mesh, "equation": {"diffusion": {"a": 1, "b": 3}}, "boundary": ends}


def integral_of(table):
    """Of a table over [0, 2], where it is linear between 0, 1 and 2."""
    keys = {"mesh": {"points": [0, 1, 2]}, "tables": {"f": table}, "equation": {"reaction": 1, "source": "f(x)"}}
    return pide2d.Problem(keys).solve().summary["solution"]["integral"]


def test_a_dict_means_what_its_file_does(root, monkeypatch):
    monkeypatch.chdir(root / "examples")
    for path in Path().glob("*.toml"):
        keys = tomllib.loads(path.read_text())
        before = copy.deepcopy(keys)
        assert str(pide2d.Problem(keys)) == str(pide2d.Problem.load(path)), path
        assert keys == before


def test_numpy_scalars_stand_for_numbers(decay):
    changes = {
        "D": np.float32(0.5),
        "time": {"steps": np.uint8(200), "end": np.array(0.1), "grading": Fraction(1)},
        "output.probes.middle": np.longdouble(0.5),
        "output.compress": np.True_,
        "time.scheme": np.str_("cn"),
    }
    result = pide2d.Problem(decay).replace(changes).solve(threads=np.int32(1))
    assert_allclose(result.summary["probes"]["middle"], np.exp(-0.05 * np.pi**2), atol=1e-6)


@pytest.mark.parametrize("name", ["plain", "a b", 'it\'s "so"', "back\\slash", "Wärme #1", "1e3", "0,05"])
def test_any_path_can_be_given(root, name):
    if sys.platform == "win32" and '"' in name:
        pytest.skip("Windows has no such names")
    path = Path(name + ".msh")
    shutil.copy(root / "meshes/lshape.msh", path)
    keys = {"mesh": {"file": path}, "equation": {"reaction": 1, "source": 1}}
    by_keys = pide2d.Problem(keys)
    for problem in [by_keys, by_keys.replace({"mesh.file": path}), by_keys.replace({"mesh.file": str(path)})]:
        assert_allclose(problem.solve().summary["solution"]["integral"], 3)


@pytest.mark.parametrize(
    "changes",
    [
        {"regions": {"a": [0, 1], "b": np.array([False, False, True, True])}},
        {"regions": {"a": [0, 1], "b": "x > 1"}, "refine": 1},
        {"regions": {"a": "x < 1", "b": "x > 1"}, "points": np.pad(POINTS, [(0, 0), (0, 1)]).astype(">f4")},
        {"regions": {"a": range(2), "b": (2, 3)}, "cells": np.asfortranarray(CELLS[:, ::-1]).astype(float)},
    ],
)
def test_a_mesh_may_be_arrays(changes):
    mesh = STRIP | changes
    on_a_shape = wall({"shape": "lshape", "size": 0.5})
    for problem in [pide2d.Problem(wall(mesh)), pide2d.Problem(on_a_shape, set={"mesh": mesh})]:
        result = pickle.loads(pickle.dumps(problem)).solve()
        assert_allclose(result.summary["outflow"]["cold"], 0.75)
        assert_array_equal(result.points[:6], POINTS)


def test_a_line_needs_only_its_points(decay):
    x = np.linspace(0, 1, 17) ** 1.2
    problem = pide2d.Problem(decay | {"mesh": {"points": x[::-1]}})
    x[:] = 0
    result = problem.solve()
    assert_allclose(result.summary["probes"]["middle"], np.exp(-0.1 * np.pi**2), atol=2e-6)
    again = problem.replace({"mesh.points": result.points, "mesh.cells": result.cells}).solve()
    assert_array_equal(again.values, result.values)
    assert len(problem.replace({"mesh.shape": "interval", "mesh.cells": 3}).solve().cells) == 3
    assert pide2d.study(problem, levels=2)["series"][0]["runs"][1]["mesh"]["cells"] == 32


def test_a_falling_line_counts_its_cells_as_given():
    x = np.array([1, 0.8, 0])
    is_outer = x[:-1] > 0.9
    mesh = {"points": x, "regions": {"a": is_outer, "b": np.where(~is_outer)}, "boundaries": {"hot": 0, "cold": 2}}
    assert_allclose(pide2d.Problem(wall(mesh)).solve().summary["outflow"]["cold"], 1 / (0.2 + 0.8 / 3))


def test_single_precision_means_its_digits(decay):
    times = np.float32([0.03, 0.1])
    result = pide2d.Problem(decay, set={"output.times": times}).solve()
    assert_array_equal(result.times["time"], [0.03, 0.1])
    assert result.at(0.5, time=times[0]) == result.at(0.5, time=0.03)


def test_a_data_frame_keeps_its_headings():
    frame = pd.DataFrame({"G, in Pa": [0.0, 2.0, 1.0], "Time (s)": [0, 1, 2], "Strain %": 7}).convert_dtypes()
    assert_allclose(integral_of({"rows": frame, "columns": ["time", "G, in Pa"]}), 2.5)
    assert_allclose(integral_of(frame[["Time (s)", "G, in Pa"]]), 2.5)
    assert_allclose(integral_of(pd.DataFrame([[0, 5], [1, 1], [2, 1]])), 4)
    with pytest.warns(pide2d.ProblemWarning) as caught:
        integral_of(frame[["G, in Pa", "Time (s)"]])
    assert any("columns = [2, 1]" in str(warning.message) for warning in caught)


def test_a_misspelt_parameter_is_never_silent(decay):
    with pytest.warns(pide2d.ProblemWarning, match="`d` is set"):
        pide2d.Problem(decay).replace({"parameters": {"d": 0.1}}).solve()


def test_a_table_may_be_arrays():
    x, f = np.array([0, 1, 2]), np.array([0.1, 1 / 3, 1e-20])
    rows = np.column_stack([x, f])
    for table in [rows, rows.tolist(), (x, f), {"rows": np.column_stack([x, x, f]), "columns": [1, 3]}]:
        assert_allclose(integral_of(table), 0.05 + 1 / 3, rtol=1e-14)
    assert_allclose(integral_of({"rows": ([0, 1], [3, 5]), "outside": "hold"}), 9)


def test_a_problem_keeps_its_files_but_reads_one_that_is_named_again(tmp_path, monkeypatch):
    folder = tmp_path / "model"
    folder.mkdir()
    (folder / "f.csv").write_text("0,1\n1,1")
    (folder / "p.toml").write_text(
        'tables.f = "f.csv"\nmesh.shape = "interval"\nequation = { reaction = 1, source = "f(x)" }'
    )
    problem = pide2d.Problem.load("model/p.toml")
    (folder / "f.csv").write_text("0,2\n1,2")
    assert_allclose(problem.replace({"mesh.cells": 3}).solve().values, 1)
    assert_allclose(problem.replace({"tables.f": "model/f.csv"}).solve().values, 2)
    assert_allclose(problem.replace({"tables.f": ([0, 1], [3, 3])}).solve().values, 3)

    shutil.rmtree(folder)
    monkeypatch.chdir(tmp_path.parent)
    assert_allclose(pickle.loads(pickle.dumps(problem)).solve(accuracy=1e-3).values, 1)


def test_a_problem_without_steps_waits_for_an_accuracy(decay):
    del decay["time"]["steps"]
    problem = pide2d.Problem(decay)
    assert_allclose(problem.solve(accuracy=1e-4).summary["probes"]["middle"], np.exp(-0.1 * np.pi**2), atol=1e-4)
    with pytest.raises(pide2d.InputError, match="needs `steps`"):
        problem.solve()
    with pytest.raises(pide2d.InputError, match="Dd"):
        problem.replace({"equation.diffusion": "Dd"})
    assert problem.replace({"accuracy.max_steps": 500}).solve(accuracy=1e-2).summary["steps"] <= 500


def test_bad_files_have_the_messages_of_the_command(root):
    refused = 0
    for path in sorted((root / "tests/data/bad").glob("*.toml")):
        command = subprocess.run([sys.executable, "-m", "pide2d", path, "--no-output"], capture_output=True, text=True)
        if command.returncode == 0:
            continue
        kind = {1: pide2d.ComputationError, 2: pide2d.InputError}[command.returncode]
        with pytest.raises(kind) as caught, warnings.catch_warnings(action="ignore"):
            pide2d.Problem.load(path).solve()
        assert command.stderr.endswith(f"error: {caught.value}\n"), path
        assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
        refused += 1
    assert refused > 10


def test_a_failed_computation_and_a_failed_write_have_their_own_errors(decay):
    with pytest.raises(pide2d.ComputationError), warnings.catch_warnings(action="ignore"):
        pide2d.Problem(decay, set={"equation.source": "1000*u^2"}).solve()
    Path("taken").write_text("mine")
    with pytest.raises((OSError, pide2d.InputError), match="taken"):
        pide2d.Problem(decay).solve(output="taken/below")


def test_each_warning_comes_once_from_the_line_of_the_call(decay):
    problem = pide2d.Problem(decay, set={"equation.velocity": 1000, "time": {"dt": 0.003}})
    with pytest.warns(pide2d.ProblemWarning) as caught:
        result = problem.solve()
    assert [str(warning.message) for warning in caught] == result.summary["warnings"]
    assert len(caught) >= 2 and {warning.filename for warning in caught} == {__file__}


LOOP = []
LOOP.append(LOOP)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"Dd": 1}, "did you mean `D`"),
        ({"D": None}, "leave the key out"),
        ({"D": 1j}, "real number"),
        ({"D": np.nan}, "not finite"),
        ({"D": 10**400}, "not finite"),
        ({"D": np.ma.masked}, "cannot be"),
        ({"D": np.timedelta64(1, "s")}, "cannot be"),
        ({"D": datetime.date(2024, 1, 2)}, "date"),
        ({"D": "\ud800"}, "Unicode"),
        ({"D": "(" * 100_000}, "limit"),
        ({"equation.source": np.sin}, "formula in quotes"),
        ({"output.times": LOOP}, "holds itself"),
        ({"output.probes": {(1, 2): 0.5}}, "a key must be"),
        ({"time.steps": 10**12}, "limit"),
        ({"accuracy.relative": 5}, "from 1e-9 to 0.1"),
        ({"mesh": {"points": POINTS, "cells": CELLS + 1}}, "count them from 0"),
        ({"mesh": {"points": POINTS, "cells": CELLS - 1}}, "no index"),
        ({"mesh": {"points": POINTS, "cells": CELLS + 2**32}}, "no index"),
        ({"mesh": {"points": POINTS, "cells": CELLS.T[:1]}}, "2 or 3 vertices"),
        ({"mesh": {"points": POINTS, "cells": CELLS[:0]}}, "no cells"),
        ({"mesh": {"points": POINTS, "cells": CELLS[:, :2]}}, "x axis"),
        ({"mesh": {"points": POINTS.T, "cells": CELLS}}, "row of coordinates"),
        ({"mesh": {"points": POINTS[:, [0, 1, 1]], "cells": CELLS}}, "z = 0"),
        ({"mesh": {"points": [[0, 0], [1]], "cells": CELLS}}, "differ in length"),
        ({"mesh": {"points": [0, 1, np.inf]}}, "not finite"),
        ({"mesh": {"points": [0, 1, 1]}}, "degenerate"),
        ({"mesh": STRIP | {"size": 0.1}}, "does not apply"),
        ({"mesh": STRIP | {"regions": {"a": [True]}}}, "each of 4"),
        ({"mesh": STRIP | {"boundaries": {"a": [0, 3]}}}, "each edge"),
        ({"mesh": STRIP | {"regions": {"a": [1, 1, 0, 0]}}}, "repeats an index"),
        ({"mesh": {"points": [0, 2, 1]}}, "sort them"),
        ({"mesh": STRIP | {"cells": {"triangle": CELLS}}}, "NumPy array"),
        ({"tables.f": ((0, 2), (1, 3))}, "ambiguous"),
        ({"tables.f": [np.array([0, 1]), np.array([2, 3])]}, "ambiguous"),
        ({"tables.f": np.ones((2, 5))}, "row for each point"),
        ({"tables.f": ([0, 1], [1, 2, 3])}, "differ in length"),
        ({"tables.f": ([0, 1], [1, np.nan])}, "index 1"),
        ({"tables.f": ([0, 1], np.ma.masked_equal([1, 2], 2))}, "masked"),
        ({"tables.f": np.empty((0, 2))}, "two rows"),
    ],
)
def test_bad_values_are_refused(decay, changes, words):
    with pytest.raises(pide2d.InputError, match=words):
        pide2d.Problem(decay, set=changes)


def test_bad_arguments_are_refused(decay):
    problem = pide2d.Problem(decay)
    for call, words in [
        (lambda: pide2d.Problem("p.toml"), "Problem.load"),
        (lambda: pide2d.Problem.load(decay), "must be a path"),
        (lambda: pide2d.Problem.load("no\0where"), "cannot read"),
        (lambda: problem.replace([("D", 1)]), "must be a dict"),
        (lambda: pide2d.Problem(decay | {"mesh": {"points": POINTS}}), "needs `cells`"),
        (lambda: problem.solve().at([[0.2, 0.4]]), "list of x"),
        (lambda: problem.solve().plot(ax=[]), "one set of"),
        (lambda: problem.solve(accuracy=0), "from 1e-9"),
        (lambda: problem.solve(threads=-1), "from 1 to"),
        (lambda: problem.solve(on_step=3), "function"),
        (lambda: problem.solve(resume=True), "output folder"),
        (lambda: pide2d.study(problem, levels=40), "limit"),
        (lambda: pide2d.study(problem, vary="all"), "both, space, time"),
        (lambda: pide2d.study(problem, sweep={"D": 1}), "must be a list"),
    ]:
        with pytest.raises(pide2d.InputError, match=words):
            call()
