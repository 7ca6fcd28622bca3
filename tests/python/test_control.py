"""Callbacks, Ctrl-C, threads and processes. A wait here only keeps a fault from hanging the tests."""

import multiprocessing
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pide2d

WAIT = 120
# It would take hours.
ENDLESS = """
mesh = { shape = "lshape", size = 0.02 }
equation = { diffusion = 1, source = "sin(t*x*y)" }
time = { end = 1000, steps = 5000000 }
"""
on_posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs fork, or SIGINT for a child")


class Enough(BaseException):
    pass


def stop_at(number, exception):
    seen = []

    def on_step(step):
        seen.append(step.number)
        if step.number == number:
            raise exception

    return on_step, seen


def test_each_step_is_shown_on_the_calling_thread(decay):
    steps, threads = [], set()

    def on_step(step):
        steps.append(step)
        threads.add(threading.current_thread())

    result = pide2d.Problem(decay).solve(on_step=on_step)
    assert threads == {threading.current_thread()}
    assert [step.number for step in steps] == list(range(steps[0].last_number + 1))
    assert_array_equal([step.summary["released"]["left"] for step in steps], result.history["released_left"])
    for step in steps:
        assert_allclose(step.values, np.exp(-(np.pi**2) * step.time) * np.sin(np.pi * step.points[:, 0]), atol=3e-6)


@pytest.mark.parametrize("options", [{}, {"output": "out"}, {"estimate": True}, {"accuracy": 1e-2}])
@pytest.mark.parametrize("number", [0, 3])
def test_an_exception_comes_back_as_itself(decay, options, number):
    exception = Enough()
    on_step, seen = stop_at(number, exception)
    with pytest.raises(Enough) as caught:
        pide2d.Problem(decay).solve(on_step=on_step, **options)
    assert caught.value is exception and caught.traceback[-1].name == "on_step"
    assert seen == list(range(number + 1))


def test_an_exception_at_the_last_step_is_not_lost(decay):
    with pytest.raises(Enough):
        pide2d.Problem(decay).solve(on_step=stop_at(200, Enough())[0], output="out")


def test_a_stopped_run_resumes(decay):
    problem = pide2d.Problem(decay)
    with pytest.raises(Enough):
        problem.solve(output="out", on_step=stop_at(100, Enough())[0])
    on_step, seen = stop_at(None, None)
    resumed = problem.solve(output="out", resume=True, on_step=on_step)
    assert seen[0] == 100
    assert_allclose(resumed.history["outflow_left"], problem.solve().history["outflow_left"], rtol=1e-10)
    with pytest.raises(pide2d.InputError, match="resumed after"):
        resumed.fields_at(0.02)


def test_a_callback_may_solve_too(decay):
    problem = pide2d.Problem(decay, set={"time.steps": 10})
    inner = []
    outer = problem.solve(on_step=lambda _: inner.append(problem.solve(threads=1).values), threads=1)
    assert_array_equal(inner, [outer.values] * 11)


def test_threads_solve_side_by_side(decay):
    """None could pass a step unless all were under way."""
    barrier = threading.Barrier(5, timeout=WAIT)
    problem = pide2d.Problem(decay)

    def middle(diffusion):
        return problem.replace({"D": diffusion}).solve(on_step=lambda _: barrier.wait()).summary["probes"]["middle"]

    diffusions = np.linspace(0.2, 1, barrier.parties)
    with ThreadPoolExecutor(barrier.parties) as pool:
        assert_allclose(list(pool.map(middle, diffusions)), np.exp(-0.1 * np.pi**2 * diffusions), atol=1e-6)


@on_posix
@pytest.mark.parametrize("method", ["fork", "spawn"])
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_processes_solve_after_their_parent_has(root, method):
    problem = pide2d.Problem.load(root / "examples/two-materials.toml")
    expected = problem.solve(output="out").values
    pide2d.study(problem, levels=2)
    with multiprocessing.get_context(method).Pool(2) as pool:
        results = pool.map_async(pide2d.Problem.solve, [problem] * 2).get(WAIT)
        study = pool.apply_async(pide2d.study, [problem, 2]).get(WAIT)
    assert_array_equal([result.values for result in results], [expected] * 2)
    assert len(study["series"][0]["runs"]) == 2


@on_posix
@pytest.mark.parametrize(
    "call",
    ["problem.solve()", "problem.solve(accuracy=1e-9)", "problem.solve(output='out')", "pide2d.study(problem, 2)"],
)
def test_ctrl_c_stops_a_solve_that_has_released_the_gil(call):
    """The timer's thread needs the GIL in order to send the signal."""
    Path("p.toml").write_text(ENDLESS)
    script = f"""
import os, signal, threading, pide2d
signal.signal(signal.SIGINT, signal.default_int_handler)
problem = pide2d.Problem.load("p.toml")
threading.Timer(2, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    {call}
except KeyboardInterrupt:
    print(problem.replace({{"time.steps": 3}}).solve().summary["steps"])
"""
    child = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=WAIT)
    assert (child.returncode, child.stdout) == (0, "3\n"), child.stderr
    assert Path("out/checkpoint.bin").exists() == ("output" in call)


@on_posix
def test_the_installed_command_writes_a_checkpoint_on_ctrl_c():
    Path("p.toml").write_text(ENDLESS)
    command = [Path(sys.executable).with_name("pide2d"), "p.toml", "-o", "out"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
        deadline = time.monotonic() + WAIT
        while not Path("out/history.csv").exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        child.send_signal(signal.SIGINT)
        _, errors = child.communicate(timeout=WAIT)
    assert child.returncode == 130 and "--resume" in errors and "Traceback" not in errors


def test_the_command_does_without_numpy():
    command = [sys.executable, "-X", "importtime", "-m", "pide2d", "--mesh", "lshape", "--no-output"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "pide2d._native" in imports and "numpy" not in imports
