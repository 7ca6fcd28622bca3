#!/usr/bin/env python3
"""Print the values that the examples expect, by methods that share nothing with pide2d.

Needs: pip install mpmath numpy scipy
"""

from collections.abc import Callable
from typing import Any

import mpmath as mp
import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import j0, j1, jn_zeros

Array = Any


def inverted(transform: Callable[[Any], Any], time: float) -> float:
    return float(mp.invertlaplace(transform, time, method="talbot"))


def heated_slab(conductivity: Callable[[Any], Any], place: float, time: float) -> float:
    """u on [0, 1] with u(0) = 1 - exp(-5t) and an insulated right end, from its Laplace transform."""

    def transform(p: Any) -> Any:
        rate = mp.sqrt(p / conductivity(p))
        return 5 / (p * (p + 5)) * mp.cosh(rate * (1 - place)) / mp.cosh(rate)

    return float(mp.invertlaplace(transform, time, method="dehoog"))


def prony() -> float:
    terms = [(0.1, 10), (0.3, 0.3), (0.5, 0.01), (1, 0.0005)]
    return heated_slab(lambda p: 0.2 + sum(weight / (1 + tau * p) for weight, tau in terms), 0.5, 0.5)


def measured() -> float:
    """With the curve that the table samples."""
    return heated_slab(lambda p: 0.2 + mp.exp(p / 4) * mp.expint(2, p / 4) / 2, 0.5, 1)


def aging(steps: int = 20_000) -> float:
    """The amplitude of sin(pi x) sin(pi y) at t = 1, by the trapezoid rule over the whole past."""
    step, stiffness = 1 / steps, 2 * np.pi**2
    times, amplitude, slope = np.linspace(0, 1, steps + 1), np.ones(steps + 1), -0.02 * stiffness
    for n in range(1, steps + 1):
        weights = 0.2 * step * np.exp(-np.sqrt((times[n] - times[:n]) / (0.1 + times[:n])))
        weights[0] /= 2
        past, own = stiffness * (weights @ amplitude[:n]), stiffness * (0.02 + 0.1 * step)
        amplitude[n] = (amplitude[n - 1] + step / 2 * (slope - past)) / (1 + step / 2 * own)
        slope = -past - own * amplitude[n]
    return float(amplitude[-1])


def tablet(time: float = 4) -> float:
    """The amount released, from the Robin modes of the cylinder; each mode's transform is rational."""
    diffusion, transfer, radius, height = 0.5, 2, 4, 1.5
    biot, ends = transfer / diffusion, np.r_[0, jn_zeros(0, 200)]
    radial = np.array(
        [brentq(lambda z: z * j1(z) - biot * radius * j0(z), a, b) for a, b in zip(ends, ends[1:], strict=False)]
    )
    axial = np.array(
        [brentq(lambda z: z * np.sin(z) - biot * height * np.cos(z), k * np.pi, (k + 0.5) * np.pi) for k in range(200)]
    )
    radial_shares = 4 * (biot * radius) ** 2 / (radial**2 * (radial**2 + (biot * radius) ** 2))
    axial_shares = 2 * (biot * height) ** 2 / (axial**2 * (axial**2 + (biot * height) ** 2 + biot * height))
    rates = diffusion * np.add.outer((radial / radius) ** 2, (axial / height) ** 2)
    shares = np.outer(radial_shares, axial_shares) * np.pi * radius**2 * height

    def transform(p: Any) -> complex:
        storage = 1 + 0.5 / (complex(p) + 0.5)
        return complex(np.sum(shares * rates * storage / (storage * complex(p) + rates)) / complex(p))

    return inverted(transform, time)


def immobile() -> float:
    """At the outlet of the column, at t = 2."""

    def transform(p: Any) -> Any:
        root = mp.sqrt(1 + 4 * 0.05 * p * (1 + 0.8 / (p + 0.8)))
        growing, decaying = (1 + root) / 0.1, (1 - root) / 0.1
        return (growing - decaying) * mp.exp(decaying) / (growing - decaying * mp.exp(decaying - growing)) / p

    return inverted(transform, 2)


def fisher(cells: int = 2000) -> float:
    """The integral of u at t = 6, by finite differences, with the memory as a second unknown."""
    x, width = (np.arange(cells) + 0.5) * 20 / cells, 20 / cells

    def rates(_: float, state: Array) -> Array:
        u, memory = state[:cells], state[cells:]
        curvature = np.diff(np.r_[u[0], u, u[-1]], 2) / width**2
        return np.r_[0.1 * curvature + memory + u * (1 - u), (0.9 * curvature - memory) / 0.25]

    end = solve_ivp(rates, (0, 6), np.r_[np.exp(-(x**2)), 0 * x], rtol=1e-9, atol=1e-12, t_eval=[6]).y[:cells, -1]
    return float(end.sum() * width)


def dispersal() -> float:
    """On the whole plane, n jumps turn the Gaussian into another."""
    return float(mp.nsum(lambda n: mp.exp(-0.5) * 0.5**n / mp.factorial(n) / (1 + 2 * 0.1 * 0.5 + n), [0, mp.inf]))


def main() -> None:
    abel = mp.nsum(lambda n: (-2 * mp.pi**2 * 0.25**1.5) ** n / mp.gamma(1.5 * n + 1), [0, mp.inf])
    print(f"abel          {float(abel):.6f}")
    print(f"subdiffusion  {float(mp.exp((0.04 * mp.pi**2) ** 2) * mp.erfc(0.04 * mp.pi**2)):.6f}")
    print(f"two-materials {np.pi / 2 / (np.log(1.4) / 10 + np.log(2 / 1.4) / 1):.6f}")
    for reference in (aging, prony, measured, tablet, immobile, fisher, dispersal):
        print(f"{reference.__name__:13} {reference():.6f}")


if __name__ == "__main__":
    main()
