"""Problems with periodic sides. A point is z = x + iy, and a formula in s is a Laplace transform."""

from dataclasses import replace

import numpy as np
from numpy import conj, log, pi, sinh, sqrt
from scipy.special import erf, gamma

from .layers import INSULATED, Contact, Layer, dirichlet, layered
from .quadrature import Number, gauss
from .state import Evolution, State, inverted, on_polygon, recentred, scaled, switched, unbounded


def two_phase_ring() -> Evolution:
    """The middle of each phase is a mirror, so half of the ring is an insulated line."""

    def transform(s: Number) -> State:
        layers = [Layer(0.2, 0.4, 0.1, s, 1), Layer(0.4, 0.7, 0.02, s, contact=Contact("films", 3, 2))]
        half = layered(layers, INSULATED, INSULATED)
        return replace(scaled(half, 2), u=lambda x: half.u(0.7 - abs(0.5 - abs(x - 0.2))))

    return inverted(transform)


def ramped_cell() -> Evolution:
    """The difference of two delayed responses to the jump 10t. The value at the left makes both ends' fluxes agree."""

    def transform(s: Number) -> State:
        layers = [Layer(0, 0.35, 1, s), Layer(0.35, 1, 0.05 + 0.1 * gamma(0.7) / s**0.7, 2 * s)]

        def with_ends(left: Number, right: Number) -> State:
            return layered(layers, dirichlet(left), dirichlet(right))

        jump = 10 / s**2
        left = -sum(with_ends(0, jump).outflow.values()) / sum(with_ends(1, 1).outflow.values())
        return with_ends(left, left + jump)

    return switched(inverted(transform), 0, 0.1)


def pinned_checker() -> State:
    """By Keller's duality it conducts like √4. u is odd about the pin and the sides, where it is thus constant."""
    known = {0.5 + 0.13j: 0, 0.37j: -0.5, 1 + 0.81j: 0.5}
    return State(lambda z: known[z], 0, list(known), {"right": -2, "pin": 0})


def drifting_patch() -> Evolution:
    """The product of two drifting bands, each a sum of error functions over its periodic images."""

    def at(time: float) -> State:
        def band(x: float, start: float, end: float) -> Number:
            images, width = x + np.arange(-4, 5), sqrt(4 * 0.05 * time)
            return np.sum(erf((images - start) / width) - erf((images - end) / width)) / 2

        def u(z: complex) -> Number:
            return band(z.real - time, 0.55, 0.9) * band(z.imag + 0.5 * time, 0.1, 0.4)

        centre = 0.725 + 0.25j + (1 - 0.5j) * time
        return State(u, 0.35 * 0.3, [centre, centre + 0.5 + 0.5j])

    return at


def well_row() -> State:
    """The Green's function of a strip, summed over the wells. Its mean along the row is that of a line."""
    well, width, rate, transmissivity = 93 + 62j, 150, -0.01, 2e-3
    wells = well + 100 * np.arange(-16, 17)

    def u(z: complex) -> Number:
        ratios = sinh(pi * (z - conj(wells)) / (2 * width)) / sinh(pi * (z - wells) / (2 * width))
        return rate / (2 * pi * transmissivity) * np.sum(log(abs(ratios)))

    integral = rate / transmissivity * well.imag * (width - well.imag) / 2
    outflow = {"bottom": rate * (1 - well.imag / width), "top": rate * well.imag / width}
    (x, across), (y, up) = gauss(np.linspace(0, 100, 5)), gauss(np.linspace(0, width, 7))
    return unbounded(State(u, integral, [], outflow), np.add.outer(x, 1j * y).ravel(), np.outer(across, up).ravel())


def hexagon_sector() -> State:
    """2πu = −ln |z⁶ − z₀⁶|. Here w = z − z₀, and z⁶ − z₀⁶ is a product over the six sources."""
    source = 0.6 + 0.15j
    offsets = source * (1 - np.exp(1j * pi / 3 * np.arange(6)))

    def u(w: Number) -> Number:
        return -sum(log(abs(w + offset)) for offset in offsets) / (2 * pi)

    def flux(w: Number) -> Number:
        return -sum(1 / conj(w + offset) for offset in offsets) / (2 * pi)

    outline = [(-source, ""), (1 - source, "rim"), (np.exp(1j * pi / 3) - source, "")]
    squares = on_polygon(lambda w: u(w) ** 2, flux, outline).integral
    return replace(recentred(on_polygon(u, flux, outline), source), rms=sqrt(squares / (sqrt(3) / 4)))
