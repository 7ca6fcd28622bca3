"""Write tests/data/corpus/exact.json: the exact values of the problems beside it, and their scales.

No value comes from pide2d. A function has the name of its problem file and repeats that file's numbers, but for the
probes and the times, which are read from the file. It returns a state or a system, or for a transient problem a
function of time.

Values are right to 1e-9 of their scale, and scales to two digits. Where an entry's outflow changes sign along the
boundary, the scale counts it without signs. A periodic entry has an exact outflow only with a `jump`, and is then the
only entry with a flux.

Needs: pip install numpy scipy
Run from the root of the repository: python -m scripts.corpus_references
"""

import json
import tomllib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from . import (
    delays,
    fields,
    integrals,
    interfaces,
    periodic,
    point_sources,
    steady_lines,
    steady_planes,
    transient_lines,
    transient_planes,
    upwinding,
)
from .quadrature import gauss
from .state import Evolution, State
from .systems import System, SystemEvolution

CORPUS = Path(__file__).resolve().parents[2] / "tests" / "data" / "corpus"
MODULES = (
    steady_lines,
    steady_planes,
    transient_lines,
    transient_planes,
    interfaces,
    periodic,
    point_sources,
    upwinding,
    fields,
    integrals,
    delays,
)

# A table of TOML or an object of JSON.
Table = dict[str, Any]


def sampled(state: State) -> list[float]:
    """The values of u among which its extremes lie."""
    return [float(np.real(state.u(place))) for place in state.places]


def spread_of(states: Iterable[State]) -> float:
    """The largest u less the least."""
    values: list[float] = []
    for state in states:
        if state.rms:
            return np.inf
        values += sampled(state)
    return float(np.ptp(values))


def spread_over_run(evolution: Evolution, reported: list[float]) -> float:
    """The spread of u up to the last of the reported times."""
    times = [*reported, *(reported[-1] * np.r_[1e-9, 1e-6, 1e-4, 1e-2, np.arange(1, 24) / 24])]
    return spread_of(map(evolution, times))


def with_released(evolution: Evolution, time: float) -> State:
    """The state at this time. If it does not say what was released, its outflow is integrated over √t."""
    state = evolution(time)
    if state.outflow and not state.released:
        roots, weights = gauss(np.sqrt(time) * np.r_[0, 2.0 ** np.arange(-6, -4), np.arange(1, 17) / 16])
        earlier = [evolution(root**2) for root in roots]
        weights = 2 * roots * weights
        state.released = {name: weights @ [each.outflow[name] for each in earlier] for name in state.outflow}
        state.unsigned_released = weights @ [each.unsigned_outflow for each in earlier]
    return state


def rounded(value: Any, digits: int = 13) -> float:
    return float(f"{float(np.real(value)):.{digits}g}")


def flux_names(section: Table) -> list[str]:
    """The entries whose outflow is judged."""
    sides = [name for name, side in section.get("boundary", {}).items() if "periodic" not in side or "jump" in side]
    return [*sides, *section.get("interface", {})]


def field_entry(problem: Table, name: str, state: State, spread: float) -> Table:
    """What exact.json says of one field at one time."""
    judged = flux_names(problem["field"][name] if "field" in problem else problem)
    probes = {key: complex(*at) if isinstance(at, list) else at for key, at in problem["output"]["probes"].items()}
    values: Table = {"probes": {key: rounded(state.u(at)) for key, at in probes.items()}}
    values["integral"] = rounded(state.integral)
    scales = {"u": state.rms or min(spread, np.abs(sampled(state)).max())}
    for kind, amounts, unsigned in (
        ("outflow", state.outflow, state.unsigned_outflow),
        ("released", state.released, state.unsigned_released),
    ):
        if amounts and judged:
            values[kind] = {key: rounded(amounts[key]) for key in judged}
            scales[kind] = max(unsigned, *map(abs, values[kind].values()))
    return values | {"scales": {kind: rounded(scale, 3) for kind, scale in scales.items()}}


def entry(problem: Table, time: float, system: System, spreads: dict[str, float]) -> Table:
    """What exact.json says of one problem at one time."""
    by_field = {name: field_entry(problem, name, state, spreads[name]) for name, state in system.fields.items()}
    values: Table = {"time": time}
    values |= {"fields": by_field} if "field" in problem else by_field["u"]
    if system.integrals:
        values["integrals"] = {name: rounded(value) for name, value in system.integrals.items()}
        values["integral_scales"] = {name: rounded(abs(value), 3) for name, value in system.integrals.items()}
    return values


def as_system(solution: State | System) -> System:
    return solution if isinstance(solution, System) else System({"u": solution})


def field_of(evolution: SystemEvolution, name: str) -> Evolution:
    return lambda time: evolution(time).fields[name]


def steady_entry(problem: Table, system: System) -> Table:
    spreads = {name: spread_of([state]) for name, state in system.fields.items()}
    return entry(problem, 0, system, spreads)


def transient_entries(problem: Table, solution: Callable[[float], State | System]) -> list[Table]:
    def evolution(time: float) -> System:
        return as_system(solution(time))

    times = sorted({*problem["output"].get("times", []), problem["time"]["end"]})
    names = list(evolution(times[-1]).fields)
    spreads = {name: spread_over_run(field_of(evolution, name), times) for name in names}
    found = []
    for time in times:
        states = {name: with_released(field_of(evolution, name), time) for name in names}
        found.append(entry(problem, time, System(states, evolution(time).integrals), spreads))
    return found


def entries(file: Path) -> list[Table]:
    """The entries of one problem, by rising time."""
    problem = tomllib.loads(file.read_text(encoding="utf-8"))
    name = file.stem.replace("-", "_")
    (solution,) = (getattr(module, name)() for module in MODULES if hasattr(module, name))
    if "time" not in problem:
        return [steady_entry(problem, as_system(solution))]
    return transient_entries(problem, solution)


def main() -> None:
    files = sorted(CORPUS.glob("*.toml"))
    lines = [f'  "{file.stem}": {json.dumps(entries(file), allow_nan=False)}' for file in files]
    (CORPUS / "exact.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
