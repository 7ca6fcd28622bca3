#!/usr/bin/env python3
"""Measure every figure of docs/speed.md, or with --against, each case beside another build of pide2d.

Needs: cargo build --release; pip install . gmsh meshio ngsolve scikit-fem; Debian's freefem++ and time.
Runs that are compared take turns, and each figure is the median of the rounds.
Exit status 1 if solutions disagree, or if a case takes 5% more time or memory than with the other build.
"""

import argparse
import json
import math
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
CORNER = """
mesh.shape = "lshape"
equation = { diffusion = 1, source = 1 }
memory = [{ kernel = "(t-s)^(-0.5)", diffusion = 1 }]
boundary.wall.dirichlet = 0
time = { end = 0.5, steps = 20 }
output.probes.a = [-0.1, 0.1]
"""
# The twin of each feature of the geometry: about as many triangles as `paper`, and two materials.
TWIN = """
mesh = { shape = "rectangle", cells = 184, regions = { a = "x < 0.5", b = "x > 0.5" } }
equation = { diffusion = { a = 1, b = 0.1 }, source = "sin(2*pi*x)*exp(-t)" }
memory = [{ kernel = "exp(s-t)", diffusion = 0.1 }]
time = { initial = "sin(2*pi*x)^2*cos(2*pi*y)", end = 1, steps = 400 }
"""
MOST_BESIDE_TWIN = 1.3
# The first is the field of `paper`. The two exchange at unequal rates.
TWO_FIELDS = """
time = { end = 1, steps = 400, quadrature = "trapezoid" }
[field.u]
diffusion = 1
source = "(1 - 2*t)*pi^2*exp(-pi^2*t)*sin(pi*x)*sin(pi*y) + 2*v - u"
initial = "sin(pi*x)*sin(pi*y)"
boundary.all.dirichlet = 0
memory = [{ kernel = "-exp(-pi^2*(t-s))", diffusion = 1 }]
[field.v]
diffusion = 0.1
source = "u - 2*v"
boundary.all.dirichlet = 0
memory = [{ kernel = "exp(s-t)", diffusion = 0.1 }]
"""
COMPETITION = """
time = { end = 0.2, steps = 10, scheme = "be" }
[field.u]
diffusion = 0.1
source = "9*u*(1 - u - v/2)"
initial = "(sin(pi*x)*sin(pi*y))^2"
boundary.all.dirichlet = 0
[field.v]
diffusion = 0.05
source = "6*v*(1 - v - 0.7*u)"
initial = "(sin(pi*x)*sin(pi*y))^2/2"
boundary.all.dirichlet = 0
"""

ALLOWED_LOSS = 1.05  # of time or memory, beside another build
# Single runs scatter by more than that, so the builds take turns until the verdict is clear, within these bounds.
LEAST_TURNS = 6
MOST_SECONDS = 120

Command = list[Any]


class Figure(NamedTuple):
    seconds: float
    megabytes: float
    result: dict[str, Any]


class Ratio(NamedTuple):
    value: float
    margin: float  # about 95% confidence, even with the fewest turns


def measure(command: Command) -> Figure:
    """GNU time gives the peak memory, since a child of Python would start from Python's own."""
    log = WORK / "memory"
    # NGSolve has its own threads, which OpenBLAS's would fight; FreeFEM's clock would count them.
    alone = {"OPENBLAS_NUM_THREADS": "1"} if {"ngsolve", "newton", "corner", "freefem"} & set(command) else {}
    timed = ["/usr/bin/time", "-f", "%M", "-o", str(log), *map(str, command)]
    start = time.perf_counter()
    text = subprocess.run(timed, stdout=subprocess.PIPE, text=True, check=True, env=os.environ | alone).stdout
    wall = time.perf_counter() - start
    shutil.rmtree(WORK / "frames", ignore_errors=True)
    result = json.JSONDecoder().raw_decode(text[text.index("{") :])[0]
    return Figure(result.get("peer_seconds", wall), int(log.read_text()) / 1024, result)


def mesh(size: float) -> Path:
    path = WORK / f"lshape-{size}.msh"
    if not path.with_suffix(".binary.msh").exists():
        subprocess.run([*PEERS, "make", path, str(size)], check=True)
    return path


def median(runs: list[Figure]) -> Figure:
    middle = sorted(runs, key=lambda figure: figure.seconds)[len(runs) // 2]
    return middle._replace(megabytes=statistics.median(figure.megabytes for figure in runs))


def compare_times(own: list[Figure], other: list[Figure]) -> Ratio:
    """The geometric mean of the ratios. The host's speed drifts, so each run is compared with its neighbour in time."""
    logs = [math.log(a.seconds / b.seconds) for a, b in zip(own, other, strict=True)]
    value = math.exp(statistics.mean(logs))
    standard_error = statistics.stdev(logs) / math.sqrt(len(logs))
    return Ratio(value, margin=2.5 * standard_error * value)


def is_settled(own: list[Figure], other: list[Figure]) -> bool:
    if len(own) < LEAST_TURNS:
        return False
    ratio = compare_times(own, other)
    return abs(ratio.value - ALLOWED_LOSS) > ratio.margin or sum(run.seconds for run in own) > MOST_SECONDS


def show(what: str, value: float) -> None:
    print(f"{what}: {value:.3g}", flush=True)


def show_growth(what: str, small: Figure, large: Figure) -> None:
    show(f"{what}, times the time", large.seconds / small.seconds)
    show(f"{what}, times the memory", large.megabytes / small.megabytes)


class Benchmark:
    def __init__(self, binary: Path, other_build: Path | None, rounds: int) -> None:
        self.binary = binary
        self.other_build = other_build
        self.rounds = rounds
        self.faults = 0

    def ours(self, problem: Path | str, options: str = "", size: float | None = None) -> Command:
        command = [self.binary, problem, *options.split(), "--json", "--no-estimate"]
        if size:
            command += ["--mesh", mesh(size)]
        if "-o " not in options:
            command.append("--no-output")
        return command

    def race(self, commands: dict[str, Command]) -> list[Figure]:
        if self.other_build:
            return [self.beside_other_build(name, command) for name, command in commands.items()]
        runs: dict[str, list[Figure]] = {name: [] for name in commands}
        for _ in range(self.rounds):
            for name, command in commands.items():
                runs[name].append(measure(command))
        figures = [median(each) for each in runs.values()]
        for name, figure in zip(commands, figures, strict=True):
            print(f"  {name:44} {figure.seconds:8.2f} s {figure.megabytes:6.0f} MB", flush=True)
        return figures

    def beside_other_build(self, name: str, command: Command) -> Figure:
        own_runs: list[Figure] = []
        other_runs: list[Figure] = []
        # The first release has no estimates, nor the flag.
        usage = subprocess.run([str(self.other_build), "--help"], capture_output=True, text=True, check=True).stdout
        arguments = [word for word in command[1:] if word != "--no-estimate" or word in usage]
        turns = [(own_runs, command), (other_runs, [self.other_build, *arguments])]
        while not is_settled(own_runs, other_runs):
            for runs, turn in turns:
                runs.append(measure(turn))
            turns.reverse()
        time_ratio = compare_times(own_runs, other_runs)
        own = median(own_runs)
        memory_ratio = own.megabytes / median(other_runs).megabytes
        times = f"{own.seconds:8.2f} s ({time_ratio.value:.3f} ± {time_ratio.margin:.3f} in {len(own_runs):3} turns)"
        print(f"  {name:44} {times} {own.megabytes:6.0f} MB ({memory_ratio:.3f})", flush=True)
        self.require(time_ratio.value <= ALLOWED_LOSS, f"{name} is slower than with the other build")
        self.require(memory_ratio <= ALLOWED_LOSS, f"{name} needs more memory than with the other build")
        return own

    def require(self, holds: bool, fault: str) -> None:
        if not holds:
            self.faults += 1
            print(f"FAULT {fault}", flush=True)

    def require_same_maximum(self, what: str, first: Figure, second: Figure, tolerance: float) -> None:
        difference = abs(first.result["solution"]["max"] / second.result["solution"]["max"] - 1)
        show(f"{what}, relative difference of the maxima", difference)
        self.require(difference <= tolerance, f"{what}: the solutions disagree")

    def against_peers(self, name: str, size: float, steps: int, shape: str, peers: list[str]) -> None:
        kernel = "" if shape == "exponential" else "--set memory.kernel=exp(-pi^2*(t-s)^2)"
        commands = {f"{name}, pide2d": self.ours(WORK / "memory.toml", f"--steps {steps} {kernel}", size)}
        if self.other_build:
            self.race(commands)
            return
        for peer in peers:
            commands[f"{name}, {peer}"] = [*PEERS, peer, mesh(size), steps, shape]
        own, *theirs = self.race(commands)
        for peer, figure in zip(peers, theirs, strict=True):
            show_growth(f"{name}, {peer} beside pide2d", own, figure)
            self.require_same_maximum(f"{name}, {peer}", own, figure, tolerance=1e-4)

        solver = own.result["solver"]
        reading = measure([*PEERS, "read", solver["factor_bytes"]]).seconds
        solving = solver["solve_seconds"] / solver["solves"]
        megabytes = solver["factor_bytes"] / 1e6
        print(f"a solve: {1e3 * solving:.2f} ms; reading its {megabytes:.0f} MB twice: {1e3 * reading:.2f} ms")

    def paper(self) -> None:
        self.against_peers("paper", PAPER, 400, "exponential", ["ngsolve", "scikit-fem", "freefem"])

    def large(self) -> None:
        self.against_peers("large", LARGE, 400, "exponential", ["ngsolve", "scikit-fem"])

    def long(self) -> None:
        self.against_peers("long", PAPER, 4000, "gaussian", ["ngsolve", "scikit-fem"])

    def accuracy(self) -> None:
        """The time to an accuracy on a re-entrant corner, beside hp elements and beside uniform refinement."""
        if self.other_build:
            return
        truth = measure([*PEERS, "corner", 1e-8]).result

        def error(figure: Figure) -> float:
            found, largest = figure.result, truth["solution"]["max"]
            at_probe = abs(found["probes"]["a"] - truth["probes"]["a"]) / largest
            in_integral = abs(found["solution"]["integral"] - truth["solution"]["integral"]) / (3 * largest)
            return float(max(at_probe, in_integral, abs(found["outflow"]["wall"] / truth["outflow"]["wall"] - 1)))

        corner = WORK / "corner.toml"
        for tolerance, most_times in ((1e-3, 3), (1e-4, 5), (1e-5, 10)):
            own, peer = self.race(
                {
                    f"corner to {tolerance:.0e}, pide2d": self.ours(corner, f"--accuracy {tolerance} --quiet"),
                    f"corner to {tolerance:.0e}, NGSolve": [*PEERS, "corner", tolerance],
                }
            )
            print(f"errors: pide2d {error(own):.1e}, NGSolve {error(peer):.1e}")
            show(f"corner to {tolerance:.0e}, times NGSolve's time", own.seconds / peer.seconds)
            self.require(error(own) <= tolerance, f"corner misses {tolerance:.0e}")
            self.require(own.seconds <= most_times * peer.seconds, f"corner to {tolerance:.0e} is too slow")
        for degree, refinements in ((1, 2), (1, 4), (2, 2), (2, 3)):
            options = f"--degree {degree} --refine {refinements} --steps {20 << refinements} --scheme bdf2"
            (uniform,) = self.race(
                {f"corner, degree {degree}, refined {refinements} times": self.ours(corner, options)}
            )
            show(f"with {uniform.result['unknowns']} unknowns, error", error(uniform))

    def fisher(self, source: str, options: str = "", size: float = PAPER) -> Command:
        # The start is squared, since negative values would blow up.
        shared = f"--steps 50 --set equation.source={source} --set time.initial=(sin(pi*x)*sin(pi*y))^2"
        return self.ours(WORK / "none.toml", f"{shared} {options}", size)

    def nonlinear(self) -> None:
        self.race({"Fisher's equation": self.fisher("9*u*(1-u)")})

    def require_ratio(self, what: str, commands: dict[str, Command], most: float) -> None:
        first, second = self.race(commands)
        show_growth(what, first, second)
        self.require(second.seconds <= most * first.seconds, f"{what}: more than {most} times the time")

    def coupled(self) -> None:
        """Several fields and integrals of the solution."""
        if self.other_build:
            return
        one_and_two = {
            "one linear field": self.ours(WORK / "memory.toml", "", PAPER),
            "two linear fields": self.ours(WORK / "two-fields.toml", "", PAPER),
        }
        # The mark is 4, which it misses: the factor is nearly eight times as large.
        show_growth("two linear fields, beside one", *self.race(one_and_two))

        without_and_with = {
            "Fisher's equation": self.fisher("9*u*(1-u)"),
            "with an integral that is a number": self.fisher("9*u*(1-u-total/3)", "--set integrals.total.of=u"),
        }
        self.require_ratio("an integral that is a number, beside none", without_and_with, most=1.5)

        crowd = "--set integrals.crowd.of=u --set integrals.crowd.kernel=exp(-(x-xi)^2-(y-eta)^2)"
        coarse_and_fine = {
            f"a kernel in space, size {size:.3g}": self.fisher("9*u*(1-crowd)", crowd, size)
            for size in (round(PAPER * math.sqrt(10), 4), PAPER)
        }
        self.require_ratio("a kernel in space, ten times the cells", coarse_and_fine, most=25)

        own, peer = self.race(
            {
                "two nonlinear fields, pide2d": self.ours(WORK / "competition.toml", "", PAPER),
                "two nonlinear fields, NGSolve": [*PEERS, "newton", mesh(PAPER), 10],
            }
        )
        show_growth("two nonlinear fields, NGSolve beside pide2d", own, peer)
        self.require_same_maximum("two nonlinear fields", own, peer, tolerance=1e-4)
        self.require(3 * own.seconds <= peer.seconds, "two nonlinear fields are not 3 times as fast as in NGSolve")

    def variations(self) -> None:
        cases = {
            "a source that does not separate": "--set equation.source=sin(x*y+t*x)",
            "graded steps": "--set time.grading=2",
            "a newest weight that varies": "--set memory.kernel=(1+5*t)*exp(s-t) --quadrature product",
            "100 frames": f"-o {WORK / 'frames'}",
        }
        commands = {"paper": self.ours(WORK / "memory.toml", "", PAPER)}
        for name, options in cases.items():
            commands[name] = self.ours(WORK / "memory.toml", options, PAPER)
        plain, *others = self.race(commands)
        for name, figure in zip(cases, others, strict=True):
            show(f"{name}, beside paper", figure.seconds / plain.seconds)

    def geometry(self) -> None:
        """Each feature beside the same problem without it."""
        if self.other_build:
            return
        interface = "interface.i.between=['a','b'] interface.i.partition=2"
        periodic = "boundary.right.periodic=left"
        flow = "equation.velocity=[300,100]"
        varying_flow = "equation.velocity=['300*cos(t)',100]"
        line = "mesh.shape=interval mesh.cells=30000 time.initial=sin(2*pi*x)^2"
        # Each with the settings of its twin, and then those that it adds.
        cases = {
            "an interface": ("", interface),
            "an interface with a conductance": ("", f"{interface} interface.i.conductance=3"),
            "a partition that varies along the interface": ("", f"{interface} interface.i.partition=2+y"),
            "an interface, nonlinear": ("equation.reaction=u^2", interface),
            "periodic in x": ("", periodic),
            "periodic in x and y": ("", f"{periodic} boundary.top.periodic=bottom"),
            "a point source": ("", "point_source.at=[0.3,0.4] point_source.rate=exp(-t)"),
            "a sphere": (line, "mesh.spherical=true"),
            "supg": (flow, "space.advection=supg"),
            "supg, degree 2": (f"{flow} mesh.cells=92 space.degree=2", "space.advection=supg"),
        }
        # These make a new matrix at every step, which their twins need not assemble or iterate on.
        costly = {
            "a partition that changes with t": ("", f"{interface} interface.i.partition=2+t"),
            "a conductance that changes with t": ("", f"{interface} interface.i.conductance=3+t"),
            "supg, a velocity that changes with t": (f"{varying_flow} time.steps=100", "space.advection=supg"),
        }

        def command(settings: str) -> Command:
            return self.ours(WORK / "twin.toml", " ".join(f"--set {setting}" for setting in settings.split()))

        for name, (shared, own) in (cases | costly).items():
            twin, feature = self.race({f"the twin of {name}": command(shared), name: command(f"{shared} {own}")})
            show(f"{name}, beside its twin", feature.seconds / twin.seconds)
            if name in cases:
                self.require(feature.seconds <= MOST_BESIDE_TWIN * twin.seconds, f"{name} costs too much")

    def singular(self) -> None:
        singular = "--steps 4000 --quadrature product --set memory.kernel=(t-s)^-0.5"
        none, some = self.race(
            {
                "4,000 steps, no memory term": self.ours(WORK / "none.toml", "--steps 4000", PAPER),
                "4,000 steps, singular kernel": self.ours(WORK / "memory.toml", singular, PAPER),
            }
        )
        show("a singular kernel, beside none", some.seconds / none.seconds)

    def threads(self) -> None:
        problem = WORK / "memory.toml"
        one, two = self.race({f"large, --threads {n}": self.ours(problem, f"--threads {n}", LARGE) for n in (1, 2)})
        show("two threads, times the speed of one", one.seconds / two.seconds)
        self.require_same_maximum("one thread and two", one, two, tolerance=1e-9)
        self.race({"a million unknowns": self.ours(problem, "--refine 1", LARGE)})

    def steps(self) -> None:
        abel = ROOT / "tests/data/problems/abel.toml"
        counts = (2000, 20_000, 200_000)
        few, many, _ = self.race({f"abel, {n} steps": self.ours(abel, f"--refine 2 --steps {n}") for n in counts})
        show_growth("ten times the steps", few, many)

    def integrals(self) -> None:
        cases = {
            "hdg": (ROOT / "examples/karaaslan.toml", "--set mesh.cells=", (20_000, 200_000)),
            "ldg-cfem": (ROOT / "examples/tao-zhang.toml", "--set mesh.cells=", (2000, 20_000)),
            "nonlocal": (ROOT / "tests/data/problems/nonlocal.toml", "--mesh lshape --size ", (0.0263, 0.00832)),
        }
        for name, (problem, option, values) in cases.items():
            small, large = self.race(
                {f"{name} {option}{value}": self.ours(problem, f"{option}{value}") for value in values}
            )
            cells = [figure.result["mesh"]["cells"] for figure in (small, large)]
            show_growth(f"{name} from {cells[0]} to {cells[1]} cells", small, large)

    def meshes(self) -> None:
        for form, suffix in (("ASCII", ".msh"), ("binary", ".binary.msh")):
            million = mesh(MILLION).with_suffix(suffix)
            tenth = mesh(0.00832).with_suffix(suffix)
            commands: dict[str, Command] = {
                f"{form}, a million triangles, pide2d": [self.binary, "mesh", million, "--json"],
                f"{form}, a tenth of that": [self.binary, "mesh", tenth, "--json"],
            }
            if not self.other_build:
                commands[f"{form}, a million triangles, Gmsh"] = [*PEERS, "open", million]
            large, small, *_ = self.race(commands)
            show_growth(f"reading {form}, ten times the cells", small, large)
        made: dict[str, Command] = {
            f"making an L-shape of size {size}": [self.binary, "mesh", "lshape", "--size", size, "--json"]
            for size in (0.00832, MILLION)
        }
        show_growth("making ten times the cells", *self.race(made))

    def python(self) -> None:
        """What the package adds to a small solve, and its command beside the program."""
        if self.other_build:
            return
        status = subprocess.run([sys.executable, ROOT / "scripts/benchmark_python.py"], check=False).returncode
        self.require(status == 0, "a small solve from Python costs too much")
        program = self.ours(WORK / "memory.toml", "", PAPER)
        package = [sys.executable, "-m", "pide2d", *program[1:]]
        self.race({"paper, the program": program, "paper, the package's command": package})


def main() -> int:
    parts = [
        "accuracy",
        "paper",
        "large",
        "long",
        "nonlinear",
        "variations",
        "geometry",
        "coupled",
        "singular",
        "threads",
        "steps",
        "integrals",
        "meshes",
        "python",
    ]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--bin", type=Path, default=ROOT / "target/release/pide2d")
    parser.add_argument("--against", type=Path, metavar="BIN", help="another build, to run in place of the peers")
    parser.add_argument("--rounds", type=int, default=3, help="without --against")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; all by default")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    WORK.mkdir(exist_ok=True)
    (WORK / "corner.toml").write_text(CORNER)
    (WORK / "none.toml").write_text(NO_MEMORY)
    (WORK / "memory.toml").write_text(WITH_MEMORY)
    (WORK / "twin.toml").write_text(TWIN)
    (WORK / "two-fields.toml").write_text(TWO_FIELDS)
    (WORK / "competition.toml").write_text(COMPETITION)
    benchmark = Benchmark(options.bin, options.against, options.rounds)
    for part in options.parts or parts:
        getattr(benchmark, part)()
    return int(benchmark.faults > 0)


if __name__ == "__main__":
    sys.exit(main())
