"""Steady problems on lines."""

import numpy as np
from numpy import cos, cosh, exp, log, pi, sin, sqrt, tanh
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.special import erf, rgamma

from .layers import Layer, dirichlet, layered, robin
from .quadrature import Number
from .state import State, on_line


def brick_wall() -> State:
    """One flux passes five resistances in a row, and u is linear in each layer."""
    edges = [0, 0.013, 0.228, 0.31]
    resistances = np.cumsum([1 / 8, *(np.diff(edges) / [0.5, 0.8, 0.035])])
    flux = 30 / (resistances[-1] + 1 / 25)
    return on_line(lambda x: np.interp(x, edges, 293 - flux * resistances), edges, (-flux, -flux))


def heated_strip() -> State:
    """−u″ + 4u = 500 on the strip, and 0 beside it."""
    layers = [Layer(0, 0.612, 1, 4), Layer(0.612, 0.619, 1, 4, 500), Layer(0.619, 1, 1, 4)]
    return layered(layers, dirichlet(0), robin(2, 0))


def reaction_layers() -> State:
    """−1e-7 u″ + u = 1, and 0.4 beyond x = 0.43."""
    return layered([Layer(0, 0.43, 1e-7, 1, 1), Layer(0.43, 1, 1e-7, 1, 0.4)], dirichlet(0), dirichlet(1))


def leftward_flow() -> State:
    """−5e-4 u″ − u′ + u/2 = 0, and 2 beyond x = 0.58."""
    return layered([Layer(0, 0.58, 5e-4, 0.5, 0, -1), Layer(0.58, 1, 5e-4, 0.5, 2, -1)], dirichlet(0), dirichlet(0.2))


def turning_point() -> State:
    """u = erf(100 (x − 0.13)). Its outflows are too small for a double."""
    return on_line(lambda x: erf(100 * (x - 0.13)), [-1, 0.13, 1])


def root_source() -> State:
    """u = 4/3 (x − x^1.5)."""
    return on_line(lambda x: 4 / 3 * (x - x**1.5), [0, 1], (4 / 3, -2 / 3))


def inner_pole() -> State:
    """u = w(0) + x (w(1) − w(0)) − w(x), with w = |x − 0.37|^1.6/(0.6·1.6)."""

    def w(x: Number) -> Number:
        return abs(x - 0.37) ** 1.6 / (0.6 * 1.6)

    slope = w(1) - w(0)
    fluxes = (slope + 0.37**0.6 / 0.6, slope - 0.63**0.6 / 0.6)
    return on_line(lambda x: w(0) + slope * x - w(x), [0, 0.37, 1], fluxes)


def point_sensor() -> State:
    """The integral is a constant, so u = c x(1 − x)/2, with c = 1 − 5 × the mean of u under the bell."""
    strength = 1 / (1 + 2.5 * (0.413 * (1 - 0.413) - 0.0005**2 / 2))
    return on_line(lambda x: strength * x * (1 - x) / 2, [0, 0.5, 1], (strength / 2, -strength / 2))


def laminate() -> State:
    """The flux is 1, so u = ∫ 1/A."""
    return on_line(lambda x: 1.2 * x + sin(230 * x) / 230, list(np.linspace(0, 1, 11)), (1, 1))


def standing_wave() -> State:
    """−u″ − 900u = 100."""
    return layered([Layer(0, 1, 1, -900, 100)], dirichlet(1), dirichlet(0))


def bratu_slab() -> State:
    """u = 2 ln(cosh a / cosh(a (2x − 1))), with the lesser root of 8a² = 3.45 cosh² a."""
    a = brentq(lambda a: 8 * a**2 - 3.45 * cosh(a) ** 2, 0, 1.2, xtol=1e-15)
    return on_line(lambda x: 2 * log(cosh(a) / cosh(a * (2 * x - 1))), [0, 1], (4 * a * tanh(a), -4 * a * tanh(a)))


def steep_kirchhoff() -> State:
    """exp(6u) is linear in x."""
    rise = exp(6) - 1
    return on_line(lambda x: log(1 + rise * x) / 6, [0, 1], (rise / 6, rise / 6))


def radiating_tile() -> State:
    """u = 900 + (g x − f x²/2)/A, where g makes the flux at the face equal to what it radiates."""

    def u(x: float, g: float) -> float:
        return 900 + (g * x - 2e5 * x**2) / 1.5

    g = brentq(lambda g: g - 16000 - 0.85 * 5.67e-8 * (300**4 - u(0.04, g) ** 4), -2e4, 2e4)
    return on_line(lambda x: u(x, g), [0, 0.04], (g, g - 16000))


def dead_core() -> State:
    """u = (1 − x/d)⁴ up to d = √(12/30), and 0 beyond."""
    depth = sqrt(0.4)
    return on_line(lambda x: max(0, 1 - x / depth) ** 4, [0, depth, 1], (-4 / depth, 0))


def burgers_wall() -> State:
    """u = tanh((1 − x)/(2A))."""
    return on_line(lambda x: tanh(125 * (1 - x)), [0, 1], (0, -0.5))


def kinked_fredholm() -> State:
    """The integral w obeys w″ = 16w − 24u, with w′ = 4w at 0 and −4w at 1. So (u, u′, w, w′, 1) has a linear system."""
    system = np.array([[0, 1, 0, 0, 0], [0, 0, 20, 0, -20], [0, 0, 0, 1, 0], [-24, 0, 16, 0, 0], [0, 0, 0, 0, 0]])
    across = expm(system)
    conditions = [[1, 0, 0, 0, 0], [0, 0, -4, 1, 0], across[1], across[3] + 4 * across[2], [0, 0, 0, 0, 1]]
    start = np.linalg.solve(np.array(conditions), [0, 0, 0, 0, 1])
    return on_line(lambda x: expm(system * x)[0] @ start, [0, 1], (0.05 * start[1], 0))


def abel_volterra() -> State:
    """u = e₁ + u′(0) e₂ − e₃, with eₙ = Σ (5√π)ᵏ x^(2.5k + n − 1) / Γ(2.5k + n), whose derivative is eₙ₋₁."""

    def e(n: int, x: float) -> Number:
        k = np.arange(30)
        return np.sum((5 * sqrt(pi)) ** k * x ** (2.5 * k + n - 1) * rgamma(2.5 * k + n))

    slope = (e(3, 1) - e(1, 1)) / e(2, 1)
    return on_line(lambda x: e(1, x) + slope * e(2, x) - e(3, x), [0, 1], (slope, e(0, 1) + slope * e(1, 1) - e(2, 1)))


def heated_core(radii: tuple[float, float], conductivities: tuple[float, float], source: float, skin: float) -> State:
    """A parabola in the core, and a logarithm in the shell that ends at the value `skin`."""
    (core, outer), (inside, outside) = radii, conductivities

    def u(r: float) -> Number:
        shell = core**2 / (2 * outside) * log(outer / max(r, core))
        return skin + source * (shell + max(0, core**2 - r**2) / (4 * inside))

    return on_line(u, [0, core, outer], (0, -source * pi * core**2), radial=True)


def cable() -> State:
    """A heated core, whose skin is at ambient + f a²/(2 R h)."""
    return heated_core((0.0018, 0.005), (400, 0.2), 1e6, 298 + 1e6 * 0.0018**2 / (2 * 0.005 * 15))


def hdg_layer() -> State:
    """−0.01 u″ + u′ + u = 2."""
    return layered([Layer(0, 1, 0.01, 1, 2, 1)], robin(1, 0.5), dirichlet(0))


def cpg_waves() -> State:
    """u″ + 400u = 0, with u(0) = 1 and u′(0) = 10."""
    return on_line(lambda x: cos(20 * x) + sin(20 * x) / 2, [0, 0.5, 1])


def dg_switch() -> State:
    """u = exp(−3x), plus 2 (1 − exp(−3 (x − 0.37))) beyond the switch."""
    return on_line(lambda x: exp(-3 * x) + 2 * (1 - exp(-3 * max(0, x - 0.37))), [0, 0.37, 1])


def ldg_layer() -> State:
    """ε u″ + u′ + 2u = 0, with u(0) = 0 and ε u′(0) = 1."""
    root = sqrt(1 - 8e-4)
    slow, fast = -4 / (1 + root), -(1 + root) / 2e-4
    return on_line(lambda x: (exp(slow * x) - exp(fast * x)) / root, [0, 0.004, 1])
