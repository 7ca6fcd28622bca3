#!/usr/bin/env python3
"""Measure what the Python package adds to the solver's own time. scripts/benchmark.py runs it as its part `python`.

Needs the package installed. Exit status 1 if a small solve costs over a millisecond more than the solver.
"""

import statistics
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pide2d

SMALL = """
parameters.D = 1
mesh = { shape = "interval", cells = 40 }
equation.diffusion = "D"
memory = [{ kernel = "exp(s-t)", diffusion = 0.5 }]
boundary.right.dirichlet = 0
time = { initial = "cos(pi*x/2)", end = 1, steps = 50 }
output.probes.a = 0.5
"""
CALLS = 1000
MOST_EXTRA_SECONDS = 1e-3


def extra_seconds(what: str, solve: Callable[[], pide2d.Result], reads: bool = True) -> float:
    """The median time of a call that also takes the usual arrays, less the time that the solver reports."""
    own: list[float] = []
    extra: list[float] = []
    for _ in range(CALLS):
        start = time.perf_counter()
        result = solve()
        _ = result.history, result.values
        elapsed = time.perf_counter() - start
        seconds = result.summary["seconds"]
        own.append(seconds["total"] - (0 if reads else seconds["mesh"]))
        extra.append(elapsed - own[-1])
    print(f"{what}: the solver {1e3 * statistics.median(own):.2f} ms, and {1e3 * statistics.median(extra):.2f} ms more")
    return statistics.median(extra)


def seconds_of(job: Callable[[], object], rounds: int = 3) -> float:
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def main() -> int:
    keys = tomllib.loads(SMALL)
    problem = pide2d.Problem(keys)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "small.toml"
        path.write_text(SMALL)
        extras = [
            extra_seconds("solve", problem.solve, reads=False),
            extra_seconds("replace and solve", lambda: problem.replace({"D": 0.2}).solve()),
            extra_seconds("load and solve", lambda: pide2d.Problem.load(path, set={"D": 0.2}).solve()),
            extra_seconds("a dict, and solve", lambda: pide2d.Problem(keys).solve()),
        ]

    watched = seconds_of(lambda: problem.solve(on_step=lambda _: None), CALLS) - seconds_of(problem.solve, CALLS)
    print(f"on_step: {1e3 * watched / (keys['time']['steps'] + 1):.3f} ms for each call")

    larger = [problem.replace({"D": 1 + index, "mesh.cells": 5000, "time.steps": 1000}) for index in range(8)]
    with ThreadPoolExecutor(2) as pool:
        in_turn = seconds_of(lambda: [each.solve(threads=1) for each in larger])
        at_once = seconds_of(lambda: list(pool.map(lambda each: each.solve(threads=1), larger)))
    print(f"eight solves on two Python threads, times the speed of one: {in_turn / at_once:.2f}")
    return int(max(extras) > MOST_EXTRA_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
