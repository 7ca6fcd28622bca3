"""Problems with interfaces. A point is z = x + iy, and a formula in s is a Laplace transform."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy import conj, cos, exp, log, pi, sin, sqrt
from scipy.optimize import brentq
from scipy.special import erfc, gamma

from .layers import INSULATED, Contact, Layer, dirichlet, layered, robin
from .quadrature import Number
from .state import Evolution, State, flow_across, inverted, on_disk, on_line, on_polygon

SINK = dirichlet(0)


def two_solvents() -> Evolution:
    """s U − A U″ = u₀ in each liquid."""

    def transform(s: Number) -> State:
        layers = [Layer(0, 0.0037, 1e-9, s, 20), Layer(0.0037, 0.005, 2e-10, s, contact=Contact("meniscus", 30))]
        return layered(layers, INSULATED, INSULATED)

    return inverted(transform)


def sticky_laminate() -> Evolution:
    """The middle layer has A = 0.02 + 0.05 Γ(0.6)/s^0.6."""

    def transform(s: Number) -> State:
        layers = [
            Layer(0, 0.31, 1, s),
            Layer(0.31, 0.58, 0.02 + 0.05 * gamma(0.6) / s**0.6, 2 * s, contact=Contact("glue", 3, 4)),
            Layer(0.58, 1, 0.3, s + 1, contact=Contact("weld", 0.2)),
        ]
        return layered(layers, dirichlet(1 / s), robin(2, 0))

    return inverted(transform)


def fractional_bead() -> Evolution:
    """s^0.6 U − A ΔU = u₀/s^0.4 in a ball."""

    def transform(s: Number) -> State:
        layers = [Layer(0, 0.77, 0.5, s**0.6, s**-0.4), Layer(0.77, 1, 0.05, s**0.6, contact=Contact("skin", 0.4, 3))]
        return layered(layers, INSULATED, SINK, spherical=True)

    return inverted(transform, order=0.6)


def coated_rod() -> Evolution:
    """In the core, c = 1 + 2e-4/(s + 1e-4)."""

    def transform(s: Number) -> State:
        capacity = 1 + 2e-4 / (s + 1e-4)
        core = Layer(0, 8e-4, 5e-11, capacity * s, capacity * 40)
        coat = Layer(8e-4, 1e-3, 4e-12, s, contact=Contact("primer", 0.5, 1e-7))
        return on_disk(layered([core, coat], INSULATED, SINK, radial=True))

    return inverted(transform)


def widening_gap() -> Evolution:
    """An erfc on each side, with the flux m/√(πt). Less than 1e-11 of either reaches its end."""
    first, second = sqrt(0.02), sqrt(0.005)
    m = 1 / (1 / (0.05 * sqrt(pi)) + 1 / first + 1 / (2 * second))

    def at(time: float) -> State:
        def u(x: float) -> Number:
            depth = abs(x) / (2 * sqrt(time))
            return 1 - m / first * erfc(depth / first) if x <= 0 else m / second * erfc(depth / second)

        return State(u, 1, [-1, 1e-30, 0.7], {"gap": m / sqrt(pi * time)}, {"gap": 2 * m * sqrt(time / pi)})

    return at


def shifting_partition() -> Evolution:
    """The partition is that for which the flux stays 0.05. Each side then changes by 0.1 √(t/A) ierfc(|x|/√(4At))."""

    def at(time: float) -> State:
        def change(x: float, diffusion: float) -> Number:
            depth = abs(x) / sqrt(4 * diffusion * time)
            return 0.1 * sqrt(time / diffusion) * (exp(-(depth**2)) / sqrt(pi) - depth * erfc(depth))

        def u(x: float) -> Number:
            return 1 - change(x, 0.02) if x <= 0 else 0.5 + change(x, 0.005)

        return State(u, 1.35, [-1, 0, 1e-30, 0.7], {"seam": 0.05}, {"seam": 0.05 * time})

    return at


def kirchhoff_contact() -> State:
    """u + u³/3 falls linearly in the first layer, and exp u in the second, both at the slope of the flux."""

    def first(x: float, flux: float) -> Number:
        return 2 * np.sinh(np.arcsinh(1.5 * (12 - flux * x)) / 3)

    def second(x: float, flux: float) -> Number:
        return np.log1p(flux * (1 - x))

    flux = brentq(lambda q: 4 * (first(0.37, q) - second(0.37, q) / 0.8) - q, 0, 30, xtol=1e-14)
    state = on_line(lambda x: first(x, flux) if x <= 0.37 else second(x, flux), [0, 0.37, 1], (-flux, -flux))
    return replace(state, outflow=state.outflow | {"joint": flux})


def resistive_core() -> State:
    """A radial part that carries the source away, plus αx in the core and (β + γ/r²) x around it."""
    radius, source, inner, partition, conductance = 0.4, 10, 5, 2, 3
    at_wall = [0, 1, 1]
    same_flux = [inner, -1, 1 / radius**2]
    contact = [inner / conductance + radius, -radius / partition, -1 / (radius * partition)]
    alpha, beta, dipole = np.linalg.solve(np.array([at_wall, same_flux, contact]), [1, 0, 0])
    strength = source * radius**2 / 2
    rim = -strength * log(radius) / partition + strength / (radius * conductance)

    def radial(r: float) -> Number:
        return rim + source * (radius**2 - r**2) / (4 * inner) if r <= radius else -strength * log(r)

    def u(z: complex) -> Number:
        return radial(abs(z)) + z.real * (alpha if abs(z) <= radius else beta + dipole / abs(z) ** 2)

    cosines = cos(np.linspace(0, pi, 2001))
    unsigned = max(2 * pi * np.mean(abs(strength - a * cosines)) for a in (beta - dipole, inner * alpha * radius))
    integral = on_line(radial, [0, radius, 1], radial=True).integral
    outflow = {"wall": 2 * pi * strength, "rim": 2 * pi * strength}
    return State(u, integral, list(np.linspace(-1, 1, 2001)), outflow, unsigned_outflow=unsigned)


def quadrants(
    power: float,
    tiles: Sequence[tuple[complex, float, float]],
    outline: Sequence[tuple[complex, str]],
    seams: dict[str, complex],
) -> State:
    """u = K (1 + Re(c ζ^power)), where ζ is z seen from the middle ray of its quadrant.

    Each tile has its c, A and K, anticlockwise from the first quadrant. A seam runs from 0 to the point given, and its
    flow counts anticlockwise.
    """
    factors, diffusions, levels = map(np.array, zip(*tiles, strict=True))

    def tile(z: Number) -> Number:
        return np.minimum(np.floor(np.angle(z) / (pi / 2)).astype(int) % 4, len(tiles) - 1)

    def analytic(z: Number) -> Number:
        return factors[tile(z)] * (z * exp(-0.5j * pi * (tile(z) + 0.5))) ** power

    def flux(z: Number) -> Number:
        return (diffusions * levels)[tile(z)] * conj(power * analytic(z) / z)

    state = on_polygon(lambda z: levels[tile(z)] * (1 + analytic(z).real), flux, outline)
    return replace(state, outflow=state.outflow | {name: flow_across(flux, end, 0) for name, end in seams.items()})


def four_tiles() -> State:
    """u/K is 1 plus the singular function of a checkerboard in A K, of contrast 5."""
    angle = np.arctan(1 / sqrt(5))
    tiles = [(sin(angle), 5, 1), (1j * cos(angle), 0.5, 2), (-sin(angle), 1, 5), (-1j * cos(angle), 0.25, 4)]
    corners = [0.9, 0.9 + 0.7j, 0.7j, -0.4 + 0.7j, -0.4, -0.4 - 0.6j, -0.6j, 0.9 - 0.6j]
    seams = {"north": 0.7j, "west": -0.4, "south": -0.6j, "east": 0.9}
    return quadrants(4 * angle / pi, tiles, [(corner, "all") for corner in corners], seams)


def l_patchwork() -> State:
    """u/K − 1 is r^γ sin γθ, a cosine and the mirrored sine. With A K = 1, 4, 1, the fluxes fit if tan(γπ/4) = 1/3."""
    angle = np.arctan(1 / 3)
    tiles = [(-1j * exp(1j * angle), 1, 1), (2 * sin(angle), 2, 2), (1j * exp(-1j * angle), 2, 0.5)]
    corners = [0, 1, 1 + 1j, 1j, -1 + 1j, -1, -1 - 1j, -1j]
    return quadrants(4 * angle / pi, tiles, [(corner, "wall") for corner in corners], {"north": 1j, "west": -1})


def three_plates() -> State:
    """u = level − ln |z − z₀|/A in each plate, so A∇u is smooth. The interfaces' formulas are those that fit."""
    pole = -1.1 + 0.4j

    def u(z: Number) -> Number:
        south = (z.imag < 0.5 * z.real) & (z.imag < -0.75 * z.real)
        potential = -log(abs(z - pole))
        return np.where(south, 4 + potential / 2, np.where(z.real < 0, 6 + potential, 3 + 2 * potential))

    def flux(z: Number) -> Number:
        return -1 / conj(z - pole)

    corners = [-1 - 1j, 1 - 1j, 1 - 0.75j, 1 + 0.6j, 0.8j, -1 + 1j, -1 + 0.4j, -1 - 0.5j]
    state = on_polygon(u, flux, [(corner, "wall") for corner in corners])
    seams = {"upright": (0, 0.8j), "rising": (-1 - 0.5j, 0), "falling": (1 - 0.75j, 0)}
    return replace(state, outflow=state.outflow | {name: flow_across(flux, *ends) for name, ends in seams.items()})
