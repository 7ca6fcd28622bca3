"""A solution at one time, and ways to make one from a formula or from others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise

import numpy as np

from .quadrature import Number, gauss, tanh_sinh

Function = Callable[[Number], Number]


@dataclass
class State:
    """A solution at one time, or its Laplace transform at an array of s."""

    u: Function
    integral: Number
    # Points among which u has its extremes, to the digits that a scale needs.
    places: Sequence[Number]
    outflow: dict[str, Number] = field(default_factory=dict)
    released: dict[str, Number] = field(default_factory=dict)
    # The largest sum without signs among the entries, where some entry has both inflow and outflow.
    unsigned_outflow: float = 0
    unsigned_released: float = 0
    # Where u is unbounded, its root mean square, which is then its scale.
    rms: float = 0


# The state as a function of time.
Evolution = Callable[[float], State]


def merged(states: Sequence[State], merge: Function) -> State:
    """The state of which each number is this linear function of the list of the states' numbers."""
    first = states[0]
    return State(
        u=cache(lambda at: merge([state.u(at) for state in states])),
        integral=merge([state.integral for state in states]),
        places=first.places,
        outflow={name: merge([state.outflow[name] for state in states]) for name in first.outflow},
        released={name: merge([state.released[name] for state in states]) for name in first.released},
    )


def scaled(state: State, factor: Number) -> State:
    return merged([state], lambda values: factor * values[0])


def combined(states: Sequence[State], weights: Sequence[Number]) -> State:
    """The weighted sum, with the fluxes that all of the states have."""
    outflows = [name for name in states[0].outflow if all(name in state.outflow for state in states)]
    releases = [name for name in states[0].released if all(name in state.released for state in states)]
    first = replace(
        states[0],
        outflow={name: states[0].outflow[name] for name in outflows},
        released={name: states[0].released[name] for name in releases},
    )

    def weighted_sum(values: Sequence[Number]) -> Number:
        return sum(weight * value for weight, value in zip(weights, values, strict=True))

    return merged([first, *states[1:]], weighted_sum)


def shifted(state: State, level: Number, measure: float) -> State:
    """A constant added to u, on a domain of this measure."""
    integral = state.integral + level * measure
    return State(lambda at: level + state.u(at), integral, state.places, state.outflow, state.released)


def contour(time: float, height: float) -> tuple[Number, Number]:
    """Values of s and weights: a function at this time is the imaginary part of its transform's weighted sum.

    The path rises along Re s = 1/t past `height`, and then leans 15° to the left. It must pass every singularity.
    Since |exp(st)| ≤ e on it, doubles lose no digits.
    """
    rising = 1 + 1j * np.arange(np.ceil(height * time) + 7)
    leaning = rising[-1] + 3 * np.exp(1j * np.radians(105)) * np.arange(1, 52)
    s, steps = gauss(np.r_[rising, leaning] / time)
    return s, steps * np.exp(s * time) / np.pi


def inverted(transform: Callable[[Number], State], order: float = 1, height: float = 0) -> Evolution:
    """The solution with this Laplace transform, along `contour`. It releases the outflow's integral of this order."""

    def at(time: float) -> State:
        s, weights = contour(time, height)
        state = transform(s)
        state.released = {name: flow / s**order for name, flow in state.outflow.items()}
        return merged([state], lambda values: np.sum(weights * values[0]).imag)

    return at


def switched(response: Evolution, on: float, off: float) -> Evolution:
    """The response to data that act between two times, from that to data that act from 0. Before, it is 0."""

    def at(time: float) -> State:
        if time <= on:
            return scaled(response(1), 0)
        if time <= off:
            return response(time - on)
        return merged([response(time - on), response(time - off)], lambda values: values[0] - values[1])

    return at


def on_line(u: Function, edges: Sequence[float], fluxes: Sequence[Number] = (), radial: bool = False) -> State:
    """A formula that is smooth between the edges. `fluxes` are A u′ at both ends, times 2πx if radial."""
    integral, places = 0, []
    for start, end in pairwise(edges):
        nodes, weights = tanh_sinh(start, end)
        values = np.array([u(x) for x in nodes])
        integral += weights @ (values * (2 * np.pi * nodes if radial else 1))
        places += [nodes[values.argmin()], nodes[values.argmax()]]
    outflow = {"left": fluxes[0], "right": -fluxes[1]} if fluxes else {}
    return State(u, integral, places, outflow)


def on_disk(profile: State) -> State:
    """A radial solution as one on a disk round the origin."""
    outflow, released = (
        amounts | {"wall": amounts["right"]} if amounts else {} for amounts in (profile.outflow, profile.released)
    )
    return State(lambda z: profile.u(abs(z)), profile.integral, profile.places, outflow, released)


def on_polygon(
    u: Function,
    flux: Function,
    outline: Sequence[tuple[complex, str]],
    seam: float = np.inf,
    axis: float | None = None,
) -> State:
    """A formula on a polygon that is star-shaped about 0. `flux` gives A∇u as a complex number.

    The outline runs anticlockwise, and has each corner with the entry of the side after it. The formula may be singular
    at the corners, on the rays to them and on the circle of radius `seam`. A body of revolution has x = `axis` as its
    axis.
    """

    def density(z: Number) -> Number:
        return 1 if axis is None else 2 * np.pi * (z.real - axis)

    integral, places = 0, []
    flows: dict[str, list[float]] = {name: [] for _, name in outline}
    for (start, name), (end, _) in pairwise([*outline, outline[0]]):
        rim, steps = tanh_sinh(complex(start), complex(end))
        flows[name] += list((np.conj(steps) * flux(rim)).imag * density(rim))
        rim, steps = rim[:, None], steps[:, None]
        for inner, outer in pairwise([0, 1] if seam == np.inf else [0, seam / abs(rim), 1]):
            shares, weights = tanh_sinh(inner, outer)
            points = rim * shares
            values = u(points)
            integral += np.sum(values * density(points) * shares * weights * (np.conj(rim) * steps).imag)
            places += [points.flat[values.argmin()], points.flat[values.argmax()]]
    unsigned = max(np.abs(flow).sum() for name, flow in flows.items() if name)
    return State(u, integral, places, {name: sum(flow) for name, flow in flows.items()}, unsigned_outflow=unsigned)


def flow_across(flux: Function, start: complex, end: complex) -> Number:
    """What crosses a segment from its left to its right. `flux` gives A∇u as a complex number."""
    points, steps = tanh_sinh(complex(start), complex(end))
    return np.sum(np.conj(steps) * flux(points)).imag


def unbounded(state: State, points: Number, weights: Number) -> State:
    """The state with its root mean square by this rule."""
    squares = [np.real(state.u(point)) ** 2 for point in points]
    return replace(state, places=[], rms=np.sqrt(np.average(squares, weights=weights)))


def box(low: complex, high: complex, names: str) -> list[tuple[complex, str]]:
    """The outline of a rectangle, with the entries of its bottom, right, top and left."""
    corners = [low, complex(high.real, low.imag), high, complex(low.real, high.imag)]
    return list(zip(corners, names.split(), strict=True))


def recentred(state: State, origin: complex) -> State:
    """The state moved so that its 0 comes to this point."""
    places = [place + origin for place in state.places]
    return State(
        lambda z: state.u(z - origin), state.integral, places, state.outflow, unsigned_outflow=state.unsigned_outflow
    )


def product(across: State, up: State) -> State:
    """The product of a solution in x and one in y. Its outflow is that of a capacity 1."""
    outflow = {name: flow * up.integral for name, flow in across.outflow.items()}
    outflow |= {"bottom": up.outflow["left"] * across.integral, "top": up.outflow["right"] * across.integral}
    places = [complex(x, y) for x in across.places[::4] for y in up.places[::4]]
    return State(lambda z: across.u(z.real) * up.u(z.imag), across.integral * up.integral, places, outflow)
