"""Several fields and named integrals at one time, and linear fields that are coupled within one layer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .layers import INSULATED, Condition, Layer, dirichlet, layered
from .quadrature import Number
from .state import State, combined, contour, inverted, shifted


@dataclass
class System:
    """A solution at one time, or its Laplace transform at an array of s. The field of an [equation] is "u"."""

    fields: dict[str, State]
    # The named integrals that are numbers. What one takes over space must keep its sign, since its scale is its size.
    integrals: dict[str, Number] = field(default_factory=dict)


# The system as a function of time.
SystemEvolution = Callable[[float], System]


def inverted_system(
    transform: Callable[[Number], System], orders: dict[str, float] | None = None, height: float = 0
) -> SystemEvolution:
    """The system with this Laplace transform. `orders` are those of the fields with a fractional derivative."""

    def field_of(name: str, s: Number) -> State:
        return transform(s).fields[name]

    def at(time: float) -> System:
        s, weights = contour(time, height)
        transformed = transform(s)
        system = System({})
        for name in transformed.fields:
            order = (orders or {}).get(name, 1)
            system.fields[name] = inverted(partial(field_of, name), order, height)(time)
        for name, values in transformed.integrals.items():
            system.integrals[name] = np.sum(weights * values).imag
        return system

    return at


def content_of(layer: Layer, state: State) -> Number:
    """The integral over one of the layers of which this is the solution."""
    first = state.u(np.nextafter(layer.start, np.inf))
    last = state.u(layer.end)
    return layered([layer], dirichlet(first), dirichlet(last)).integral


def matrix_of(rows: Sequence[Sequence[Number]]) -> Number:
    """A matrix for each s, from entries that may or may not depend on s."""
    entries = np.broadcast_arrays(*(entry for row in rows for entry in row))
    return np.stack(entries, axis=-1).reshape(*entries[0].shape, len(rows), -1).astype(complex)


@dataclass
class Equation:
    """−Σ diffusion[j] Δu[j] + Σ q[j] u[j] = f, and the conditions on this field and on its whole flux."""

    diffusion: Sequence[Number]
    q: Sequence[Number]
    f: Number = 0
    left: Condition = field(default_factory=lambda: INSULATED)
    right: Condition = field(default_factory=lambda: INSULATED)


def homogeneous_solutions(equations: Sequence[Equation], length: float, radial: bool) -> list[list[State]]:
    """For each field, its part of each solution. That is an eigenvector of A⁻¹Q times a solution of Δw = λw."""
    diffusion = matrix_of([equation.diffusion for equation in equations])
    q = matrix_of([equation.q for equation in equations])
    eigenvalues, vectors = np.linalg.eig(np.linalg.solve(diffusion, q))
    fluxes = diffusion @ vectors
    ends = [(INSULATED, dirichlet(1))]
    if not radial:
        ends.append((dirichlet(1), INSULATED))

    parts: list[list[State]] = [[] for _ in equations]
    for mode in range(len(equations)):
        for left, right in ends:
            shape = layered([Layer(0, length, 1, eigenvalues[..., mode])], left, right, radial=radial)
            for index in range(len(equations)):
                part = combined([shape], [vectors[..., index, mode]])
                part.outflow = {name: fluxes[..., index, mode] * flow for name, flow in shape.outflow.items()}
                parts[index].append(part)
    return parts


def coupled(equations: Sequence[Equation], length: float, radial: bool = False) -> list[State]:
    """The fields between 0 and `length`: constants that meet the sources, plus what meets the conditions."""
    q = matrix_of([equation.q for equation in equations])
    sources = matrix_of([[equation.f] for equation in equations])
    levels = np.linalg.solve(q, sources)[..., 0]
    parts = homogeneous_solutions(equations, length, radial)
    girth = 2 * np.pi * length if radial else 1
    measure = np.pi * length**2 if radial else length

    rows, values = [], []
    for index, equation in enumerate(equations):
        sides = [("right", length, equation.right)]
        if not radial:
            sides.append(("left", 0, equation.left))
        for side, x, condition in sides:
            row = []
            for part in parts[index]:
                inflow = -part.outflow[side] / girth
                row.append(condition.of_u * part.u(x) + condition.of_inflow * inflow)
            rows.append(row)
            values.append([condition.value - condition.of_u * levels[..., index]])
    matrix = matrix_of(rows)
    norms = abs(matrix).max(axis=-1, keepdims=True)
    amplitudes = np.linalg.solve(matrix / norms, matrix_of(values) / norms)[..., 0]

    weights = list(np.moveaxis(amplitudes, -1, 0))
    return [shifted(combined(own, weights), levels[..., index], measure) for index, own in enumerate(parts)]
