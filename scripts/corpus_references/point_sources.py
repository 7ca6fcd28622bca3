"""Problems with point sources. A point is z = x + iy, and a formula in s is a Laplace transform."""

from functools import cache

import numpy as np
from numpy import exp, pi, sqrt
from scipy.special import ive, kv, kve

from .layers import INSULATED, Contact, Layer, dirichlet, layered, neumann, robin
from .quadrature import Number, gauss
from .state import Evolution, State, inverted, switched, unbounded


def brief_spill() -> Evolution:
    """The difference of two delayed responses to a lasting source, at which the flux jumps."""

    def transform(s: Number) -> State:
        upstream = Layer(0, 117, 8, s + 1e-4, velocity=0.2)
        downstream = Layer(117, 1000, 8, s + 1e-4, velocity=0.2, contact=Contact(rate=0.5 / s))
        return layered([upstream, downstream], dirichlet(0), INSULATED)

    return switched(inverted(transform, height=0.02), 130, 730)


def hot_centre() -> Evolution:
    """(c s + r) U − A ΔU = 0 in a ball, with the rate 0.05/(s + 1/60) at its centre."""

    def transform(s: Number) -> State:
        tissue = Layer(0, 0.01, 0.5, 4e6 * s + 8000)
        return layered([tissue], neumann(0.05 / (s + 1 / 60)), robin(200, 0), spherical=True)

    radii, weights = gauss(np.linspace(0, 0.01, 5))
    return lambda time: unbounded(inverted(transform)(time), radii, weights * radii**2)


def island_well() -> Evolution:
    """K₀ about the well, less the series in Iₙ that has its values on the shore, by Graf's addition theorem."""
    well, shore, transmissivity = 170 - 110j, 500, 5e-3
    n = np.arange(30)[:, None]

    def transform(s: Number) -> State:
        rate, q = -0.02 / s, s * (2e-4 + 2e-3 / (1 + 2e4 * s))
        k = sqrt(q / transmissivity)
        # Iₙ(k |well|)/Iₙ(k shore)
        shares = ive(n, k * abs(well)) / ive(n, k * shore) * exp(k.real * (abs(well) - shore))
        on_shore = np.where(n == 0, 1, 2) * shares * kve(n, k * shore)

        @cache
        def terms(r: float) -> Number:
            return on_shore * ive(n, k * r) * exp(k.real * r - k * shore)

        def u(z: complex) -> Number:
            series = np.sum(terms(round(abs(z), 10)) * np.cos(n * np.angle(z / well)), axis=0)
            return rate / (2 * pi * transmissivity) * (kv(0, k * abs(z - well)) - series)

        return State(u, rate * (1 - shares[0]) / q, [], {"wall": rate * shares[0]})

    # u is even about the well's ray, so half of the disk gives the mean square.
    radii, across = gauss(np.array([0, abs(well), shore]))
    angles, around = gauss(np.array([0, 0.4, pi]))
    points = np.outer(radii, well / abs(well) * exp(1j * angles)).ravel()
    return lambda time: unbounded(inverted(transform)(time), points, np.outer(radii * across, around).ravel())
