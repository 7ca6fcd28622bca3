#!/usr/bin/env python3
"""Hold the estimates against the exact solutions in tests/data/corpus, and print the table of docs/verification.md.

Each problem is run with --accuracy at each tolerance, and with --estimate on its own mesh and steps. Errors are shares
of the scales that the promise names. Exit status 1 if a run claims an accuracy that it lacks, or if fewer than nine
runs in ten have an estimate within ten times their error.
"""

import argparse
import json
import math
import subprocess
import sys
import time
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

CORPUS = Path(__file__).resolve().parent.parent / "tests/data/corpus"
# The exact values are known to this share of their scales, so smaller errors cannot be told apart.
RESOLUTION = 1e-9
# Steps for --estimate, where a problem leaves them to --accuracy.
PLAIN_STEPS = 50


@dataclass
class Number:
    """One result, with its true error and its estimate as shares of its scale."""

    name: str
    error: float
    estimate: float


@dataclass
class Outcome:
    problem: str
    tolerance: float | None
    seconds: float
    numbers: list[Number]
    summary: dict[str, Any]
    failure: str = ""

    @property
    def error(self) -> float:
        return max(number.error for number in self.numbers)

    @property
    def estimate(self) -> float:
        return max(number.estimate for number in self.numbers)

    @property
    def claims_accuracy(self) -> bool:
        return self.tolerance is not None and self.summary["accuracy"]["reached"] <= self.tolerance

    @property
    def claims_falsely(self) -> bool:
        return self.tolerance is not None and self.claims_accuracy and self.error > self.tolerance


def field_numbers(found: dict[str, Any], exact: dict[str, Any], measure: float) -> Iterator[Number]:
    estimates, scales = found["estimates"], exact["scales"]
    for kind in ("probes", "outflow", "released"):
        scale = scales.get("u" if kind == "probes" else kind)
        for name, value in exact.get(kind, {}).items():
            if scale:
                error = abs(found[kind][name] - value)
                yield Number(f"{kind}.{name}", error / scale, estimates[kind][name] / scale)
    if "integral" in exact:
        scale = scales["u"] * measure
        error = abs(found["solution"]["integral"] - exact["integral"])
        yield Number("integral", error / scale, estimates["solution"]["integral"] / scale)


def numbers_at(found: dict[str, Any], exact: dict[str, Any], measure: float) -> Iterator[Number]:
    when = f"at {exact['time']:g}"
    if "fields" in exact:
        for name, values in exact["fields"].items():
            for number in field_numbers(found["fields"][name], values, measure):
                yield replace(number, name=f"{name}.{number.name} {when}")
    else:
        for number in field_numbers(found, exact, measure):
            yield replace(number, name=f"{number.name} {when}")
    for name, value in exact.get("integrals", {}).items():
        scale = exact["integral_scales"][name]
        error = abs(found["integrals"][name] - value)
        yield Number(f"integrals.{name} {when}", error / scale, found["estimates"]["integrals"][name] / scale)


def rms_numbers(summary: dict[str, Any], exact: dict[str, Any], measure: float) -> Iterator[Number]:
    """The error in each field whose problem gives its `exact`, at the end."""
    fields = [(f"{name}.rms", summary["fields"][name], values) for name, values in exact.get("fields", {}).items()]
    for name, found, values in fields or [("rms", summary, exact)]:
        if "l2" in found.get("errors", {}):
            scale = values["scales"]["u"]
            error = found["errors"]["l2"] / math.sqrt(measure)
            yield Number(name, error / scale, found["estimates"]["solution"]["rms"] / scale)


def measure_of(summary: dict[str, Any], problem: dict[str, Any]) -> float:
    """The axisymmetric domains of the corpus are intervals and rectangles."""
    mesh = summary["mesh"]
    if problem["mesh"].get("spherical"):
        inner, outer = mesh["extent"][0]
        return float(4 * math.pi / 3 * (outer**3 - inner**3))
    if problem["mesh"].get("axisymmetric"):
        return float(mesh["measure"] * math.pi * sum(mesh["extent"][0]))
    return float(mesh["measure"])


def compare(summary: dict[str, Any], problem: dict[str, Any], references: list[dict[str, Any]]) -> list[Number]:
    measure = measure_of(summary, problem)
    numbers: list[Number] = []
    for exact in references[:-1]:
        found = min(summary["times"], key=lambda entry: abs(entry["time"] - exact["time"]))
        numbers.extend(numbers_at(found, exact, measure))
    numbers.extend(numbers_at(summary, references[-1], measure))
    numbers.extend(rms_numbers(summary, references[-1], measure))
    return numbers


def run(options: argparse.Namespace, name: str, references: list[dict[str, Any]], tolerance: float | None) -> Outcome:
    path = CORPUS / f"{name}.toml"
    problem = tomllib.loads(path.read_text())
    flags = ["--estimate"]
    if tolerance is not None:
        flags = ["--accuracy", str(tolerance), "--set", f"accuracy.max_unknowns={options.max_unknowns}"]
    elif "time" in problem and not {"steps", "dt"} & problem["time"].keys():
        flags += ["--steps", str(PLAIN_STEPS)]
    command = [options.bin, path, *flags, "--json", "--no-output", "--quiet"]
    start = time.perf_counter()
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=options.seconds, check=False)
    except subprocess.TimeoutExpired:
        return Outcome(name, tolerance, options.seconds, [], {}, f"stopped after {options.seconds:g} s")
    seconds = time.perf_counter() - start
    if done.returncode:
        return Outcome(name, tolerance, seconds, [], {}, done.stderr.strip().splitlines()[0])
    summary = json.loads(done.stdout)
    if "estimates" not in summary:
        return Outcome(name, tolerance, seconds, [], summary, summary["warnings"][-1])
    return Outcome(name, tolerance, seconds, compare(summary, problem, references), summary)


def is_too_small(error: float, estimate: float) -> bool:
    return error > 3 * estimate + RESOLUTION


def is_too_large(error: float, estimate: float) -> bool:
    return estimate > 10 * error + RESOLUTION


def in_a_line(outcome: Outcome) -> str:
    head = f"{outcome.problem:22} {outcome.tolerance or 'as given':8} {outcome.seconds:6.2f} s"
    if outcome.failure:
        return f"{head}  {outcome.failure}"
    summary = outcome.summary
    size = f"{summary['unknowns']:7} unknowns {summary['steps']:6} steps {summary['accuracy']['runs']:3} runs"
    remarks = ["FALSE CLAIM"] if outcome.claims_falsely else []
    for number in outcome.numbers:
        if is_too_small(number.error, number.estimate):
            remarks.append(f"{number.name} is off by {number.error:.1e}, estimated {number.estimate:.1e}")
    if outcome.tolerance is not None:
        remarks += [warning[:110] for warning in summary["warnings"]]
    return f"{head} {size}  error {outcome.error:.1e}, estimate {outcome.estimate:.1e}  {'; '.join(remarks[:3])}"


def table_row(outcomes: list[Outcome]) -> str:
    tolerance = outcomes[0].tolerance
    done = [outcome for outcome in outcomes if not outcome.failure]
    ratios = sorted(outcome.estimate / outcome.error for outcome in done if outcome.error > RESOLUTION)
    numbers = [number for outcome in done for number in outcome.numbers]
    cells = [
        f"`--accuracy {tolerance:.0e}`" if tolerance else "`--estimate`",
        f"{sum(outcome.claims_accuracy or tolerance is None for outcome in done)} of {len(outcomes)}",
        sum(outcome.claims_falsely for outcome in done) if tolerance else "",
        f"{ratios[0]:.2f}, {ratios[len(ratios) // 2]:.1f}, {ratios[-1]:.0f}" if ratios else "",
        sum(is_too_large(outcome.error, outcome.estimate) for outcome in done),
        len(numbers),
        sum(is_too_small(number.error, number.estimate) for number in numbers),
        sum(is_too_large(number.error, number.estimate) for number in numbers),
        f"{sorted(outcome.seconds for outcome in outcomes)[len(outcomes) // 2]:.2f}",
    ]
    return "| " + " | ".join(map(str, cells)) + " |"


def write_plot(outcomes: list[Outcome], path: Path) -> None:
    """Each run's largest estimate against its largest true error, both from 1e-9 to 1."""
    side, margin, decades = 420, 52, 9
    colours = ["#0072b2", "#d55e00", "#009e73", "#222222"]

    def place(error: float, estimate: float) -> tuple[float, float]:
        across, up = (min(max(math.log10(max(value, 1e-99)) / decades + 1, 0), 1) for value in (error, estimate))
        return margin + side * across, 10 + side * (1 - up)

    def line(start: tuple[float, float], end: tuple[float, float], style: str) -> str:
        return f"<path d='M{start[0]:.0f} {start[1]:.0f}L{end[0]:.0f} {end[1]:.0f}' {style}/>"

    def text(x: float, y: float, words: str, style: str = "text-anchor='middle'") -> str:
        return f"<text x='{x:.0f}' y='{y:.0f}' {style}>{words}</text>"

    parts = ["<rect width='100%' height='100%' fill='#fff'/>"]
    for power in range(-decades, 1):
        x, y = place(10.0**power, 10.0**power)
        parts += [line((x, 10), (x, 10 + side), "stroke='#eee'"), text(x, side + 26, f"1e{power}")]
        parts += [line((margin, y), (margin + side, y), "stroke='#eee'"), text(margin - 18, y + 4, f"1e{power}")]
    parts.append(line(place(1e-9, 1e-9), place(1, 1), "stroke='#888'"))
    parts.append(line(place(1e-9, 1e-8), place(0.1, 1), "stroke='#888' stroke-dasharray='4'"))
    parts.append(line(place(3e-9, 1e-9), place(1, 1 / 3), "stroke='#888' stroke-dasharray='4'"))
    for index, tolerance in enumerate(dict.fromkeys(outcome.tolerance for outcome in outcomes)):
        colour = colours[index % len(colours)]
        label = f"--accuracy {tolerance:.0e}" if tolerance else "--estimate"
        parts.append(text(margin + 10, 30 + 16 * index, label, f"fill='{colour}'"))
        for outcome in outcomes:
            if outcome.tolerance == tolerance and not outcome.failure:
                x, y = place(outcome.error, outcome.estimate)
                parts.append(f"<circle cx='{x:.0f}' cy='{y:.0f}' r='2.2' fill='{colour}'/>")
    parts.append(text(margin + side / 2, side + 44, "true error"))
    parts.append(text(-10 - side / 2, 12, "estimate", "text-anchor='middle' transform='rotate(-90)'"))
    size = f"width='{side + margin + 20}' height='{side + 52}' font-family='sans-serif' font-size='12'"
    path.write_text(f"<svg xmlns='http://www.w3.org/2000/svg' {size}>{''.join(parts)}</svg>\n")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", help="the problems to run; by default all")
    parser.add_argument("--bin", type=Path, default=Path("target/release/pide2d"))
    parser.add_argument("--tolerances", default="1e-2,1e-4,1e-6,none", help="none stands for --estimate")
    parser.add_argument("--max-unknowns", type=int, default=300_000)
    parser.add_argument("--seconds", type=float, default=120, help="after which a run is stopped")
    parser.add_argument("--plot", type=Path, help="an SVG file to write")
    options = parser.parse_args()

    exact = json.loads((CORPUS / "exact.json").read_text())
    rows: list[list[Outcome]] = []
    for word in options.tolerances.split(","):
        rows.append([])
        for name in options.names or sorted(exact):
            rows[-1].append(run(options, name, exact[name], None if word == "none" else float(word)))
            print(in_a_line(rows[-1][-1]), flush=True)

    print(
        "\n| Run | Reached | False claims | Estimate/error: least, median, most | Runs above 10 | Numbers | Below ⅓ |",
        end="",
    )
    print(" Above 10 | Median seconds |\n" + "|---" * 9 + "|")
    print("\n".join(table_row(row) for row in rows))
    outcomes = [outcome for row in rows for outcome in row]
    if options.plot:
        write_plot(outcomes, options.plot)
    done = [outcome for outcome in outcomes if not outcome.failure]
    too_large = sum(is_too_large(outcome.error, outcome.estimate) for outcome in done)
    return 1 if any(outcome.claims_falsely for outcome in done) or 10 * too_large > len(done) else 0


if __name__ == "__main__":
    sys.exit(main())
