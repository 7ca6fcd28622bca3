"""Problems with several fields. A formula in s is a Laplace transform."""

import numpy as np
from numpy import cos, pi, sqrt

from .layers import INSULATED, Contact, Layer, dirichlet, layered, neumann, robin
from .quadrature import Number
from .spectral import MirroredLine
from .state import State, combined, on_disk, shifted
from .systems import Equation, System, SystemEvolution, content_of, coupled, inverted_system

SINK = dirichlet(0)


def decay_chain() -> SystemEvolution:
    """Each nuclide's decay is the source of the next."""

    def transform(s: Number) -> System:
        equations = [
            Equation([3e-11, 0, 0], [s + 1e-12, 0, 0], left=dirichlet(40 / s), right=SINK),
            Equation([0, 1e-11, 0], [-1e-12, s + 4e-9, 0], left=SINK),
            Equation([0, 0, 2e-9], [0, -4e-9, s + 2e-6], 1e-6, right=robin(1e-7, 0)),
        ]
        parent, daughter, gas = coupled(equations, 0.5)
        return System({"parent": parent, "daughter": daughter, "gas": gas})

    return inverted_system(transform)


def damp_log() -> SystemEvolution:
    """A full matrix of diffusion. Robin's condition is on the whole flux of heat."""

    def transform(s: Number) -> System:
        equations = [
            Equation([0.2, 4], [1.2e6 * s, 0], 1.2e6 * 290, right=robin(25, 350 / s)),
            Equation([8e-11, 4e-8], [0, s], 0.3, right=dirichlet(0.08 / s)),
        ]
        heat, water = coupled(equations, 0.05, radial=True)
        return System({"heat": on_disk(heat), "water": on_disk(water)})

    return inverted_system(transform)


def borrowed_memory() -> SystemEvolution:
    """The kernels are 1/(s + 3) and √(π/s)."""

    def transform(s: Number) -> System:
        equations = [
            Equation([0.2, 2e-7 / (s + 3)], [s, 0], left=dirichlet(1 / s)),
            Equation([0, 0.05], [-4e5 * sqrt(pi / s), s], 2e5, right=SINK),
        ]
        solvent, stress = coupled(equations, 1)
        return System({"solvent": solvent, "stress": stress})

    return inverted_system(transform, height=10)


def binding_coat() -> SystemEvolution:
    """In each layer, what is bound is its rate of binding over s + 2e-4, times what is free."""

    def transform(s: Number) -> System:
        in_coat = 1e-7 / (s + 2e-4)
        in_tissue = 6e-4 / (s + 2e-4)
        coat = Layer(0, 1.3e-4, 1e-12, s * (1 + in_coat), 100)
        tissue = Layer(1.3e-4, 5e-4, 8e-12, s * (1 + in_tissue), contact=Contact("skin", 0.2, 3e-8))
        free = layered([coat, tissue], INSULATED, SINK)
        content = in_coat * content_of(coat, free) + in_tissue * content_of(tissue, free)
        bound = State(lambda x: (in_coat if x <= coat.end else in_tissue) * free.u(x), content, free.places)
        return System({"free": free, "bound": bound})

    return inverted_system(transform)


def clay_layer() -> SystemEvolution:
    """The strain adds 0.9²/5e6 to the capacity, which leaves Terzaghi's equation. The lift is the strain's primitive.

    The pressure is 1e5 (1 − cosh(kx)/cosh(4k))/s, so its primitive is 1e5 (x − sinh(kx)/(k cosh(4k)))/s.
    """
    capacity = 2e-8 + 0.9**2 / 5e6

    def transform(s: Number) -> System:
        pressure = layered([Layer(0, 4, 3e-13, capacity * s, capacity * 1e5)], INSULATED, SINK)
        strain = shifted(combined([pressure], [0.9 / 5e6]), -1e5 / (5e6 * s), 4)
        sinh = layered([Layer(0, 4, 1, capacity * s / 3e-13)], SINK, neumann(1))
        ramp = State(lambda x: x, 8, sinh.places)
        lift = combined([ramp, sinh], [(0.9 - 1) * 1e5 / (5e6 * s), -0.9 * 1e5 / (5e6 * s)])
        lift.outflow = {"left": 5e6 * strain.u(0), "right": 1e5 / s}
        return System({"pressure": pressure, "strain": strain, "lift": lift})

    return inverted_system(transform)


def two_orders() -> SystemEvolution:
    """Caputo's derivative of order α is s^α U − s^(α−1) u₀."""

    def transform(s: Number) -> System:
        equations = [
            Equation([0.4, 0], [s**0.85 + 2, -1], left=dirichlet(1 / s)),
            Equation([0, 0.05], [-2, s**0.45 + 1], 0.5 * s ** (0.45 - 1), right=robin(2, 0)),
        ]
        fast, slow = coupled(equations, 1)
        return System({"fast": fast, "slow": slow})

    return inverted_system(transform, {"fast": 0.85, "slow": 0.45})


def two_group_core() -> System:
    """Constants and two Bessel functions."""
    equations = [
        Equation([0.014, 0], [2.8, -12], 1e12, right=robin(0.5, 0)),
        Equation([0, 0.004], [-1.8, 9], right=SINK),
    ]
    fast, thermal = coupled(equations, 0.4, radial=True)
    return System({"fast": on_disk(fast), "thermal": on_disk(thermal)})


def chemotaxis() -> SystemEvolution:
    """No closed form is known, so this is by collocation."""
    line = MirroredLine(0.001, points=96)

    def rates(cells: Number, signal: Number) -> list[Number]:
        gradient = line.slope(signal)
        flux = 4e-4 * cells * gradient - 1e-10 * line.slope(cells)
        return [-line.slope(flux), 4e-10 * line.slope(gradient) - 0.004 * signal + 4e-21 * cells]

    initial = [1e12 * (1 + 0.3 * cos(1000 * pi * line.x)), np.zeros_like(line.x)]
    path = line.solve(rates, initial, [1e12, 1e-6], 1500)

    def at(time: float) -> System:
        cells, signal = path(time)
        return System({"cells": cells, "signal": signal})

    return at
