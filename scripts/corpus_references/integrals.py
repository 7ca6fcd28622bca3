"""Problems with integrals of the solution. A point is z = x + iy, and a formula in s is a Laplace transform."""

from dataclasses import replace

import numpy as np
from numpy import cos, exp, pi, sin
from scipy.optimize import brentq, fsolve
from scipy.special import gamma

from .layers import INSULATED, Layer, dirichlet, layered, robin
from .quadrature import Number, gauss
from .spectral import MirroredLine
from .state import Evolution, State, combined, inverted, on_disk, shifted
from .systems import Equation, System, SystemEvolution, content_of, coupled, inverted_system
from .transient_lines import sine

SINK = dirichlet(0)


def finite_bath() -> SystemEvolution:
    """U is its value at the surface times the solution for the value 1. The bath fixes that value."""

    def transform(s: Number) -> System:
        unit = layered([Layer(0, 0.001, 2e-10, s)], INSULATED, dirichlet(1), spherical=True)
        surface = 12 * 0.5 / s / (1 + 12 * unit.integral / 2e-8)
        bead = combined([unit], [surface])
        return System({"u": bead}, {"uptake": bead.integral})

    return inverted_system(transform)


def drying_disk() -> SystemEvolution:
    """The solution for A = 1 at the age τ for which t = ∫ dτ/A. That integral is smooth in √τ."""
    plain = inverted(lambda s: on_disk(layered([Layer(0, 1, 1, s, 1)], INSULATED, SINK, radial=True)))

    def diffusion(state: State) -> Number:
        return 0.02 + 0.1 * state.integral

    def pace(root: float) -> Number:
        return 2 * root / diffusion(plain(root**2))

    last_root = 0.5
    paces = np.polynomial.Chebyshev.interpolate(np.vectorize(pace), 80, domain=[0, last_root])
    elapsed = paces.integ(lbnd=0)

    def at(time: float) -> System:
        root = brentq(lambda root: elapsed(root) - time, 0, last_root, xtol=1e-15)
        state = plain(root**2)
        outflow = {"wall": diffusion(state) * state.outflow["wall"]}
        return System({"u": replace(state, outflow=outflow)}, {"water": state.integral})

    return at


def thermostat() -> SystemEvolution:
    """U − 293/s is the heater's power times the response to the power 1. The power is the error times 2e4 + 20/s."""

    def transform(s: Number) -> System:
        sensor = Layer(0.14, 0.2, 40, 2e6 * s)
        layers = [Layer(0, 0.05, 40, 2e6 * s, 1), Layer(0.05, 0.14, 40, 2e6 * s), sensor]
        unit = layered(layers, INSULATED, robin(200, 0))
        gain = 2e4 + 20 / s
        error = (330 - 293) / s / (1 + gain * content_of(sensor, unit) / 0.06)
        rise = combined([unit], [gain * error])
        integrals = {"reading": 330 / s - error, "backlog": error / s, "tip": rise.u(0.2)}
        return System({"u": shifted(rise, 293 / s, 0.2)}, integrals)

    return inverted_system(transform, height=0.02)


def shared_drain() -> SystemEvolution:
    """The mean over y has Robin's condition. The part in cos(πy) is insulated there, and reverses no flux."""

    def transform(s: Number) -> System:
        mean = layered([Layer(0, 0.5, 1, s)], dirichlet(1 / s), robin(4, 0))
        wave = layered([Layer(0, 0.5, 1, s + pi**2)], dirichlet(0.3 / s), INSULATED)
        places = [0, 1j, 0.5, 0.5 + 1j]
        state = State(lambda z: mean.u(z.real) + wave.u(z.real) * cos(pi * z.imag), mean.integral, places, mean.outflow)
        return System({"u": state}, {"level": mean.u(0.5)})

    return inverted_system(transform)


def glowing_pane() -> Evolution:
    """The kernel is Green's function of w − w″/16 = u, with the outflow w/4 at both ends."""

    def transform(s: Number) -> State:
        equations = [
            Equation([0.05, 0], [s + 3, -3], 1, left=SINK),
            Equation([0, 1 / 16], [-1, 1], left=robin(1 / 4, 0), right=robin(1 / 4, 0)),
        ]
        return coupled(equations, 1)[0]

    return inverted(transform)


def crowded_disk() -> System:
    """u = (a + b x)(1 − |z|²) has the source 4a + 8b x. With a > |b|, both u and its outflow keep their signs."""

    def residuals(unknowns: Number) -> list[Number]:
        a, b = unknowns
        total = pi * a / 2
        square = pi * a**2 / 3 + pi * b**2 / 24
        moment = pi * a * b / 12
        return [8 - square - 1.5 * total - 4 * a, 8 - 12 * moment - 8 * b]

    a, b = fsolve(residuals, [1, 1], xtol=1e-13)
    places = list(np.linspace(-1, 1, 201))
    state = State(lambda z: (a + b * z.real) * (1 - abs(z) ** 2), pi * a / 2, places, {"wall": 4 * pi * a})
    return System({"u": state}, {"total": state.integral})


def turning_fredholm() -> Evolution:
    """The solution without the kernel, and what the kernel adds to the first two modes."""
    plain = inverted(lambda s: layered([Layer(0, 1, 0.1, s, 1)], SINK, SINK))
    rate = 0.1 * pi**2

    def first_mode(time: Number) -> Number:
        return 4 / pi * exp(-rate * time - 5 / 8 * sin(4 * time))

    def at(time: float) -> State:
        first = first_mode(time) - 4 / pi * exp(-rate * time)
        earlier, weights = gauss(np.linspace(0, time, 9))
        forcing = -2.5 * sin(4 * earlier) * first_mode(earlier)
        second = weights @ (forcing * exp(-4 * rate * (time - earlier)))
        return combined([plain(time), sine(1, 1, rate), sine(2, 1, 4 * rate)], [1, first, second])

    return at


def singular_dose() -> SystemEvolution:
    """The kernels are Γ(0.4)/s^0.4 and Γ(0.7)/s^0.7."""

    def transform(s: Number) -> System:
        state = layered([Layer(0, 1, 0.2, s + 1.5 * gamma(0.4) / s**0.4)], dirichlet(1 / s), INSULATED)
        return System({"u": state}, {"total": state.integral, "exposure": gamma(0.7) / s**0.7 * state.integral})

    return inverted_system(transform, height=5)


def toxic_culture() -> SystemEvolution:
    """The toxin has the rate u² − toxin/2. No closed form is known, so this is by collocation."""
    line = MirroredLine(1, points=192)

    def rates(u: Number, toxin: Number) -> list[Number]:
        flux = -0.02 / (1 + toxin) * line.slope(u)
        return [u * (3 - u - 2 * toxin) - line.slope(flux), u**2 - toxin / 2]

    path = line.solve(rates, [0.2 * exp(2 * cos(pi * line.x)), np.zeros_like(line.x)], [1, 1], 2.5)

    def at(time: float) -> System:
        u, toxin = path(time)
        return System({"u": u}, {"burden": toxin.integral})

    return at
