"""Transient problems on triangles. A point is z = x + iy, and a formula in s is a Laplace transform."""

from dataclasses import replace

from numpy import exp, pi, sqrt
from scipy.special import expit, gamma

from . import steady_planes
from .layers import INSULATED, Layer, dirichlet, layered, quarter_wave, robin
from .quadrature import Number
from .state import Evolution, State, box, inverted, on_disk, on_polygon, product, scaled, shifted, switched
from .steady_planes import L_SHAPE, l_gradient, l_power

SINK = dirichlet(0)


def with_capacity(state: State, capacity: float) -> State:
    """The state of an equation that was divided by its capacity, with the outflow of the undivided one."""
    return replace(state, outflow={name: capacity * flow for name, flow in state.outflow.items()})


def quenched_billet() -> Evolution:
    """u − 310 is 890 times the product of two slabs that cool from 1."""
    across = inverted(lambda s: layered([Layer(0, 0.08, 30 / 4e6, s, 1)], INSULATED, robin(4000 / 4e6, 0)))
    up = inverted(lambda s: layered([Layer(0, 0.05, 30 / 4e6, s, 1)], INSULATED, robin(700 / 4e6, 0)))
    return lambda time: with_capacity(shifted(scaled(product(across(time), up(time)), 890), 310, 0.08 * 0.05), 4e6)


def hot_patch() -> Evolution:
    """The product of two slabs, each with a hot band."""

    def band(start: float, end: float, a: float) -> Evolution:
        return inverted(
            lambda s: layered([Layer(0, start, a, s), Layer(start, end, a, s, 1), Layer(end, 1, a, s)], SINK, INSULATED)
        )

    across, up = band(0.23, 0.52, 1), band(0.11, 0.38, 0.1)
    return lambda time: product(across(time), up(time))


def tin_can() -> Evolution:
    """394 − u is 101 times the product of a cylinder and a slab that cool from 1."""
    across = inverted(lambda s: layered([Layer(0, 0.037, 1.5e-7, s, 1)], INSULATED, SINK, radial=True))
    up = inverted(lambda s: layered([Layer(0, 0.055, 1.5e-7, s, 1)], INSULATED, SINK))
    volume = pi * 0.037**2 * 0.055
    return lambda time: with_capacity(shifted(scaled(product(across(time), up(time)), -101), 394, volume), 4e6)


def l_cooling() -> Evolution:
    """The similarity solution Im z^(2/3) exp(−|z|²/(4T)) (0.02/T)^(5/3), with T = t + 0.02."""

    def at(time: float) -> State:
        age = time + 0.02

        def bell(z: Number) -> Number:
            return exp(-(abs(z) ** 2) / (4 * age)) * (0.02 / age) ** (5 / 3)

        return on_polygon(
            lambda z: bell(z) * l_power(z, 2 / 3).imag,
            lambda z: bell(z) * (l_gradient(z, 2 / 3) - z / (2 * age) * l_power(z, 2 / 3).imag),
            L_SHAPE,
        )

    return at


def l_subdiffusion() -> Evolution:
    """u = t^0.6 Im z^(2/3). As much flows in as out, and the integral of order 0.6 of t^0.6 is Γ(1.6)/Γ(2.2) t^1.2."""
    corner = steady_planes.l_corner()
    return lambda time: replace(
        scaled(corner, time**0.6),
        released={"wall": 0},
        unsigned_outflow=corner.unsigned_outflow * time**0.6,
        unsigned_released=corner.unsigned_outflow * gamma(1.6) / gamma(2.2) * time**1.2,
    )


def gel_disk() -> Evolution:
    """s U − (0.2 + 1.5/(s + 4)) ΔU = 1."""
    return inverted(
        lambda s: on_disk(layered([Layer(0, 1, 0.2 + 1.5 / (s + 4), s, 1)], INSULATED, SINK, radial=True)), height=15
    )


def subdiffusive_disk() -> Evolution:
    """s^0.35 U − A ΔU = 0."""
    return inverted(
        lambda s: on_disk(layered([Layer(0, 1, 0.1, s**0.35)], INSULATED, robin(2, 1 / s), radial=True)), order=0.35
    )


def pulsed_core() -> Evolution:
    """The difference of two delayed responses to a lasting source in the core."""

    def transform(s: Number) -> State:
        return on_disk(layered([Layer(0, 0.35, 5, 2 * s, 100 / s), Layer(0.35, 1, 1, s)], INSULATED, SINK, radial=True))

    return switched(inverted(transform), 0.1, 0.13)


def breathing_disk() -> Evolution:
    """c = 1 + 5/(s + 5), and the wall value is 25/(s² + 625)."""

    def transform(s: Number) -> State:
        layer = Layer(0, 1, 0.3, s * (1 + 5 / (s + 5)))
        return on_disk(layered([layer], INSULATED, dirichlet(25 / (s**2 + 625)), radial=True))

    return inverted(transform, height=25)


def singular_sheet() -> Evolution:
    """U = X(x) cos(πy/2), with A = 0.1 + 0.2 Γ(0.4)/s^0.4."""
    return inverted(
        lambda s: quarter_wave([Layer(0, 1, 0.1 + 0.2 * gamma(0.4) / s**0.4, s)], dirichlet(1 / s), INSULATED)
    )


def carousel() -> Evolution:
    """A Gaussian that spreads while it turns. Less than 1e-10 of it lies beyond the wall."""

    def at(time: float) -> State:
        centre, width = 0.35 * exp(1j * time), 0.01 + 0.004 * time
        return State(lambda z: 0.01 / width * exp(-(abs(z - centre) ** 2) / width), 0.01 * pi, [centre, -1])

    return at


def slanted_invasion() -> Evolution:
    """Ablowitz and Zeppetella's front u = v², where v = 1/(1 + exp(8x + 6y − 2 − 5t))."""

    def at(time: float) -> State:
        def v(z: Number) -> Number:
            return expit(2 + 5 * time - 8 * z.real - 6 * z.imag)

        outline = box(0, 1 + 1j, "bottom all all left")
        return on_polygon(lambda z: v(z) ** 2, lambda z: -0.02 * (8 + 6j) * v(z) ** 2 * (1 - v(z)), outline)

    return at


def spreading_drop() -> Evolution:
    """Barenblatt's u = max(0, 0.1 − |z|²/(8w))/w, with w² = t + 0.1. A quarter of it holds 0.01π."""

    def at(time: float) -> State:
        width = sqrt(time + 0.1)
        return State(lambda z: max(0, 0.1 - abs(z) ** 2 / (8 * width)) / width, 0.01 * pi, [0, 1])

    return at
