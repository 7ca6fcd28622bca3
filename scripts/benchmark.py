#!/usr/bin/env python3
"""Measure every figure of docs/speed.md. Exit status 1 if a target is missed or a peer disagrees.

Needs: cargo build --release; pip install gmsh meshio ngsolve scikit-fem; Debian's freefem++ and time.
Runs that are compared take turns, and each figure is the median of the rounds.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parent.parent
WORK = Path(tempfile.gettempdir()) / "pide2d-benchmark"
PEERS = [sys.executable, str(ROOT / "scripts/peers.py")]
PAPER, LARGE, MILLION = 0.01025, 0.00373, 0.00263  # sizes for 67,000, 501,000 and a million triangles
NO_MEMORY = """
[equation]
diffusion = 1
source = "(1 - 2*t)*pi^2*exp(-pi^2*t)*sin(pi*x)*sin(pi*y)"
[boundary.all]
dirichlet = 0
[time]
initial = "sin(pi*x)*sin(pi*y)"
end = 1
steps = 400
"""
WITH_MEMORY = NO_MEMORY + 'quadrature = "trapezoid"\n[[memory]]\nkernel = "-exp(-pi^2*(t-s))"\ndiffusion = 1\n'

Command = list[Any]


class Figure(NamedTuple):
    seconds: float
    megabytes: float
    result: dict[str, Any]


def measure(command: Command) -> Figure:
    """GNU time gives the peak memory, since a child of Python would start from Python's own."""
    start, log = time.perf_counter(), WORK / "memory"
    # NGSolve has its own threads, which OpenBLAS's would fight; FreeFEM's clock would count them.
    alone = {"OPENBLAS_NUM_THREADS": "1"} if {"ngsolve", "freefem"} & set(command) else {}
    timed = ["/usr/bin/time", "-f", "%M", "-o", str(log), *map(str, command)]
    text = subprocess.run(timed, stdout=subprocess.PIPE, text=True, check=True, env=os.environ | alone).stdout
    wall = time.perf_counter() - start
    result = json.JSONDecoder().raw_decode(text[text.index("{") :])[0]
    return Figure(result.get("peer_seconds", wall), int(log.read_text()) / 1024, result)


def mesh(size: float) -> Path:
    path = WORK / f"lshape-{size}.msh"
    if not path.with_suffix(".binary.msh").exists():
        subprocess.run([*PEERS, "make", path, str(size)], check=True)
    return path


class Benchmark:
    def __init__(self, binary: Path, rounds: int) -> None:
        self.binary, self.rounds, self.misses = binary, rounds, 0

    def ours(self, problem: Path | str, options: str = "", size: float | None = None) -> Command:
        chosen = ["--mesh", mesh(size)] if size else []
        return [
            self.binary,
            problem,
            *chosen,
            *options.split(),
            "--json",
            *([] if "-o " in options else ["--no-output"]),
        ]

    def race(self, commands: dict[str, Command]) -> list[Figure]:
        runs: dict[str, list[Figure]] = {name: [] for name in commands}
        for _ in range(self.rounds):
            for name, command in commands.items():
                runs[name].append(measure(command))
                shutil.rmtree(WORK / "frames", ignore_errors=True)
        figures = []
        for name, each in runs.items():
            middle = sorted(each, key=lambda figure: figure.seconds)[len(each) // 2]
            figures.append(middle._replace(megabytes=statistics.median(figure.megabytes for figure in each)))
            print(f"  {name:44} {middle.seconds:8.2f} s {figures[-1].megabytes:6.0f} MB", flush=True)
        return figures

    def judge(self, what: str, value: float, least: float = 0, most: float = float("inf")) -> None:
        holds = least <= value <= most
        self.misses += not holds
        target = f"at least {least}" if least else f"at most {most}"
        print(f"{'ok  ' if holds else 'MISS'} {what}: {value:.3g} ({target})", flush=True)

    def against_peers(self, name: str, size: float, steps: int, shape: str, speed: float, memory: float) -> None:
        kernel = "" if shape == "exponential" else "--set memory.kernel=exp(-pi^2*(t-s)^2)"
        peers = ["ngsolve", "scikit-fem"] + ["freefem"] * (name == "paper")
        commands = {f"{name}, {peer}": [*PEERS, peer, mesh(size), steps, shape] for peer in peers}
        *theirs, own = self.race(
            commands | {f"{name}, pide2d": self.ours(WORK / "memory.toml", f"--steps {steps} {kernel}", size)}
        )
        self.judge(
            f"{name}: times the best peer's speed", min(peer.seconds for peer in theirs) / own.seconds, least=speed
        )
        # FreeFEM carries no Python, so the memory target is set against the other two.
        self.judge(
            f"{name}: times less memory", min(peer.megabytes for peer in theirs[:2]) / own.megabytes, least=memory
        )
        gaps = [abs(own.result["solution"]["max"] / peer.result["solution"]["max"] - 1) for peer in theirs]
        self.judge(f"{name}: relative difference from the peers", max(gaps), most=1e-4)
        solver = own.result["solver"]
        reading = measure([*PEERS, "read", solver["factor_bytes"]]).seconds
        solving, megabytes = solver["solve_seconds"] / solver["solves"], solver["factor_bytes"] / 1e6
        print(f"     a solve: {1e3 * solving:.2f} ms; reading its {megabytes:.0f} MB twice: {1e3 * reading:.2f} ms")

    def paper(self) -> None:
        self.against_peers("paper", PAPER, 400, "exponential", 3, 2)

    def large(self) -> None:
        self.against_peers("large", LARGE, 400, "exponential", 5, 1.5)

    def long(self) -> None:
        self.against_peers("long", PAPER, 4000, "gaussian", 15, 10)

    def variations(self) -> None:
        problem = WORK / "memory.toml"
        cases = {
            "a source that does not separate": ("--set equation.source=sin(x*y+t*x)", 2.5),
            "graded steps": ("--set time.grading=2", 8),
            "a newest weight that varies": ("--set memory.kernel=(1+5*t)*exp(s-t) --quadrature product", 8),
            "100 frames": (f"-o {WORK / 'frames'}", 2),
        }
        plain, *others = self.race(
            {name: self.ours(problem, case[0], PAPER) for name, case in ({"paper": ("", 1)} | cases).items()}
        )
        for (name, (_, most)), figure in zip(cases.items(), others, strict=True):
            self.judge(f"{name}, beside paper", figure.seconds / plain.seconds, most=most)

    def singular(self) -> None:
        singular = "--steps 4000 --quadrature product --set memory.kernel=(t-s)^-0.5"
        none, some = self.race(
            {
                "4,000 steps, no memory term": self.ours(WORK / "none.toml", "--steps 4000", PAPER),
                "4,000 steps, singular kernel": self.ours(WORK / "memory.toml", singular, PAPER),
            }
        )
        self.judge("a singular kernel, beside none", some.seconds / none.seconds, most=1.5)

    def threads(self) -> None:
        one, two = self.race(
            {
                f"large, --threads {count}": self.ours(WORK / "memory.toml", f"--threads {count}", LARGE)
                for count in (1, 2)
            }
        )
        self.judge("two threads, times the speed of one", one.seconds / two.seconds, least=1.4)
        self.judge(
            "their relative difference",
            abs(one.result["solution"]["max"] / two.result["solution"]["max"] - 1),
            most=1e-9,
        )
        (million,) = self.race({"a million unknowns": self.ours(WORK / "memory.toml", "--refine 1", LARGE)})
        self.judge(f"{million.result['unknowns']} unknowns, MB", million.megabytes, most=2000)

    def steps(self) -> None:
        abel = ROOT / "tests/data/problems/abel.toml"
        few, many, _ = self.race(
            {
                f"abel, {steps} steps": self.ours(abel, f"--refine 2 --steps {steps}")
                for steps in (2000, 20_000, 200_000)
            }
        )
        self.judge("ten times the steps, time", many.seconds / few.seconds, most=15)
        self.judge("ten times the steps, memory", many.megabytes / few.megabytes, most=1.5)

    def integrals(self) -> None:
        cases = {
            "hdg": (ROOT / "examples/karaaslan.toml", "--set mesh.cells=", (20_000, 200_000), 15),
            "ldg-cfem": (ROOT / "examples/tao-zhang.toml", "--set mesh.cells=", (2000, 20_000), 15),
            "nonlocal": (ROOT / "tests/data/problems/nonlocal.toml", "--mesh lshape --size ", (0.0263, 0.00832), 25),
        }
        for name, (problem, option, values, most) in cases.items():
            small, large = self.race(
                {f"{name} {option}{value}": self.ours(problem, f"{option}{value}") for value in values}
            )
            cells = [figure.result["mesh"]["cells"] for figure in (small, large)]
            self.judge(f"{name} from {cells[0]} to {cells[1]} cells, time", large.seconds / small.seconds, most=most)

    def meshes(self) -> None:
        for form, suffix in (("ASCII", ".msh"), ("binary", ".binary.msh")):
            path, tenth = (mesh(size).with_suffix(suffix) for size in (MILLION, 0.00832))
            gmsh, own, small = self.race(
                {
                    f"{form}, a million triangles, Gmsh": [*PEERS, "open", path],
                    f"{form}, a million triangles, pide2d": [self.binary, "mesh", path, "--json"],
                    f"{form}, a tenth of that": [self.binary, "mesh", tenth, "--json"],
                }
            )
            self.judge(f"reading {form}, times Gmsh's speed", gmsh.seconds / own.seconds, least=1)
            self.in_proportion(f"reading {form}", small, own)
        made = {
            f"making an L-shape of size {size}": [self.binary, "mesh", "lshape", "--size", size, "--json"]
            for size in (0.00832, MILLION)
        }
        self.in_proportion("making", *self.race(made))

    def in_proportion(self, what: str, small: Figure, large: Figure) -> None:
        self.judge(f"{what} ten times the cells, time", large.seconds / small.seconds, most=15)
        self.judge(f"{what} ten times the cells, memory", large.megabytes / small.megabytes, most=15)


def main() -> int:
    parts = ["paper", "large", "long", "variations", "singular", "threads", "steps", "integrals", "meshes"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--bin", type=Path, default=ROOT / "target/release/pide2d")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; all by default")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    WORK.mkdir(exist_ok=True)
    (WORK / "none.toml").write_text(NO_MEMORY)
    (WORK / "memory.toml").write_text(WITH_MEMORY)
    benchmark = Benchmark(options.bin, options.rounds)
    for part in options.parts or parts:
        getattr(benchmark, part)()
    return int(benchmark.misses > 0)


if __name__ == "__main__":
    sys.exit(main())
