import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy import exp, pi, sin
from numpy.testing import assert_allclose, assert_array_equal

import pide2d

BOWL = {
    "mesh": {"shape": "disk", "size": 0.4},
    "equation": {"diffusion": 1, "source": 4},
    "boundary": {"wall": {"dirichlet": 0}},
    "space": {"degree": 4},
}
LAYERS = {
    "mesh": {"shape": "interval", "to": 2, "cells": 4, "regions": {"a": "x < 1", "b": "x > 1"}},
    "equation": {"diffusion": 1},
    "boundary": {"left": {"dirichlet": 1}},
    "interface": {"wall": {"between": ["a", "b"], "partition": 3}},
}


def test_the_results_are_those_of_the_command(root):
    path = root / "examples/tablet.toml"
    command = [sys.executable, "-m", "pide2d", path, "--set", "D=0.2", "--accuracy", "1e-3", "-o", "command", "--json"]
    expected = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    table = np.genfromtxt("command/history.csv", delimiter=",", names=True)

    result = pide2d.Problem.load(path, set={"D": 0.2}).solve(accuracy=1e-3)
    assert list(result.summary) == list(expected)
    for key in ["mesh", "released", "probes", "estimates", "accuracy"]:
        assert result.summary[key] == expected[key]
    assert tuple(result.history) == table.dtype.names
    for heading, column in result.history.items():
        assert_array_equal(column, table[heading])
    assert len(result.points) == len(result.values) == expected["mesh"]["vertices"]
    assert result.cells.shape == (expected["mesh"]["cells"], 3)


def test_files_are_written_only_on_request(decay, tmp_path):
    problem = pide2d.Problem(decay)
    problem.solve()
    pide2d.study(problem, levels=1)
    assert list(tmp_path.iterdir()) == []
    result = problem.solve(output=tmp_path / "out")
    assert json.loads((tmp_path / "out/summary.json").read_text()) == result.summary


def test_each_time_has_its_fields_and_its_row(decay):
    result = pide2d.Problem(decay).solve()
    x = result.points[:, 0]
    assert_allclose(result.values, exp(-(pi**2) * 0.1) * sin(pi * x), atol=2e-6)
    assert_allclose(result.times["time"], [0.02, 0.07])
    assert_allclose(result.times["probe_middle"], exp(-(pi**2) * result.times["time"]), atol=2e-6)
    for time in [0.02, np.float64(0.7) / 10, 0.1]:
        assert_allclose(result.fields_at(time)["u"], exp(-(pi**2) * time) * sin(pi * x), atol=2e-6)
        assert_allclose(result.at([0.1, 0.3], time=time), exp(-(pi**2) * time) * sin([0.1 * pi, 0.3 * pi]), atol=2e-6)
    for time in [0.05, np.nan]:
        with pytest.raises(pide2d.InputError, match="output.times"):
            result.fields_at(time)


def test_at_has_the_degree_of_the_elements_and_the_shape_of_its_points():
    result = pide2d.Problem(BOWL).solve()
    grid = np.stack(np.meshgrid(np.linspace(-1.1, 1.1, 9), np.linspace(-0.9, 0.9, 7)), axis=-1)
    exact = 1 - (grid**2).sum(axis=-1)
    assert_allclose(result.at(grid), np.where(exact > 0, exact, np.nan), atol=1e-5)
    assert result.at([0.1, 0.2]).shape == ()
    assert result.at(np.empty((0, 2))).shape == (0,)
    assert np.isnan(result.at([[np.nan, 0], [np.inf, 1e300]])).all()
    with pytest.raises(pide2d.InputError, match="x and y"):
        result.at([0.1, 0.2, 0.3])


def test_fields_and_integrals_go_by_their_names():
    keys = {
        "mesh": {"shape": "interval", "cells": 2},
        "field": {"parent": {"initial": 1, "reaction": 1}, "child": {"source": "parent"}},
        "integrals": {"dose": {"of": "parent", "over": "time"}, "total": {"of": "2*child"}},
        "time": {"end": 1, "steps": 400},
    }
    result = pide2d.Problem(keys).solve()
    assert list(result.fields) == ["parent", "child", "dose"]
    assert_allclose(result.values, exp(-1), atol=1e-5)
    assert_allclose([result.fields["dose"][0], result.at(0.3, "child")], 1 - exp(-1), atol=1e-5)
    assert_allclose(result.history["integral_total"], 2 - 2 * np.exp(-result.history["time"]), atol=1e-5)
    with pytest.raises(pide2d.InputError, match="parent, child, dose"):
        result.at(0.3, "u")


def test_estimates_come_on_request_and_hold(decay):
    problem = pide2d.Problem(decay, set={"space.degree": 1})
    assert problem.solve().estimates == {}
    for result in [problem.solve(estimate=True), problem.solve(accuracy=np.float32(1e-4))]:
        error = abs(result.summary["probes"]["middle"] - exp(-(pi**2) * 0.1))
        assert error / 3 < result.estimates["probes"]["middle"] < 10 * error


def test_a_study_gives_the_orders(decay):
    problem = pide2d.Problem(decay, set={"equation.exact": "exp(-pi^2*t)*sin(pi*x)", "time.steps": 10})
    study = pide2d.study(problem, levels=np.int64(3), vary="time", sweep={"time.scheme": np.array(["be", "cn"])})
    assert_allclose([series["runs"][2]["orders"]["l2"] for series in study["series"]], [1, 2], atol=0.05)
    with pytest.warns(pide2d.ProblemWarning, match="a run failed"):
        study = pide2d.study(problem, levels=1, sweep={"time.end": [0.1, -1]})
    assert "must be positive" in study["series"][1]["runs"][0]["failed"]


def test_a_plot_follows_curves_and_jumps():
    axes = pide2d.Problem(LAYERS).solve().plot(color="red")
    x, u = axes.lines[0].get_data()
    assert_allclose(u[x < 1], 1)
    assert_allclose(u[x == 1], [1, 3])

    axes = pide2d.Problem(BOWL).solve().plot()
    corners = np.concatenate([path.vertices for path in axes.collections[0].get_paths()])
    radii = np.unique(corners, axis=0).view(complex).__abs__()
    assert np.isclose(radii, 1, atol=1e-9).sum() > 100
    assert_allclose(axes.collections[0].get_clim(), [0, 1], atol=1e-3)
    axes.figure.savefig("bowl.png")


def test_a_thin_layer_fills_its_plot():
    film = {"mesh": {"shape": "rectangle", "to": [1e-2, 1e-5], "cells": 2}, "equation": {"reaction": 1, "source": "x"}}
    assert pide2d.Problem(film).solve().plot().get_aspect() == "auto"


def test_a_plot_without_matplotlib_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        pide2d.Problem(LAYERS).solve().plot()


def test_a_notebook_shows_a_small_table_with_error_bars(decay):
    changes = {"output.probes": {"<b>": 0.5}, "output.times": np.linspace(0.001, 0.1, 100)}
    html = pide2d.Problem(decay, changes).solve(estimate=True)._repr_html_()
    assert html.startswith("<table>") and html.count("<br>") < 12
    assert "&lt;b&gt; = 0.3727" in html and "±" in html and "<b>" not in html


def test_a_result_can_be_pickled(decay):
    result = pide2d.Problem(decay).solve(estimate=True)
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.summary, str(copy)) == (result.summary, str(result))
    assert_array_equal(copy.fields_at(0.02)["u"], result.fields_at(0.02)["u"])
    assert_array_equal(copy.times["released_left"], result.times["released_left"])
    assert copy.at(0.3, time=0.07) == result.at(0.3, time=0.07)
