#!/usr/bin/env python3
"""Print the values that the examples expect, by methods that share nothing with pide2d.

Needs: pip install mpmath numpy scipy
"""

from collections.abc import Callable
from math import comb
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


def patch() -> float:
    """The dose after a day. From the sink outwards, each layer and interface maps u and the flux across it."""

    def across(u: Any, flux: Any, width: float, diffusion: float, p: Any) -> tuple[Any, Any]:
        rate = mp.sqrt(p / diffusion)
        cosh, sinh = mp.cosh(rate * width), mp.sinh(rate * width)
        return u * cosh + flux * sinh / (diffusion * rate), flux * cosh + u * sinh * diffusion * rate

    def transform(p: Any) -> Any:
        u, flux = across(0, 1, 0.01, 4e-4, p)
        u, flux = across(u / 0.1, flux, 0.0015, 1e-7, p)
        # The vehicle has u₀/p less a cosh that carries the flux.
        rate = mp.sqrt(p / 4e-5)
        return 20000 / p**2 / (u / 4 + flux / 2e-3 + flux * mp.coth(rate * 0.01) / (4e-5 * rate))

    return inverted(transform, 24)


def microsphere() -> float:
    """The amount released in 30 days. r u is a sinh in the core, and one that is 0 at the surface in the shell."""
    core, surface = 20, 25

    def transform(p: Any) -> Any:
        inner, outer = mp.sqrt(p * (1 + 0.2 / (p + 0.1)) / 80), mp.sqrt(p / 8)
        # The shell's u and flux at the core, where r u = sinh(outer (surface − r)).
        u = mp.sinh(outer * (surface - core)) / core
        flux = 8 * (outer * mp.cosh(outer * (surface - core)) + u) / core
        depletion = flux / (80 * (inner * mp.coth(inner * core) - 1 / core))
        amplitude = 0.04 / p / (u / 0.5 + flux / 5 + depletion)
        return 4 * mp.pi * surface * 8 * outer * amplitude / p

    return inverted(transform, 30)


def composite(fraction: float = 0.6, fibre: float = 1, resin: float = 0.2, poles: int = 30) -> float:
    """Rayleigh's identity: the regular part of u at a fibre is the mean gradient plus the other fibres' multipoles."""

    def lattice_sum(power: int) -> float:
        """Of (m + in)^(−power) over the square lattice without 0, by its q-series. The power 2 gives Rayleigh's π."""
        series = mp.fsum(mp.mpf(n) ** (power - 1) / mp.expm1(2 * mp.pi * n) for n in range(1, 100))
        return float(2 * mp.zeta(power) + 2 * (-4 * mp.pi**2) ** (power // 2) / mp.factorial(power - 1) * series)

    radius, orders = np.sqrt(fraction / np.pi), range(1, 2 * poles, 2)
    sums = {power: lattice_sum(power) for power in range(2, 4 * poles, 2)}
    coupling = np.array([[comb(n + m - 1, n) * sums[n + m] * radius ** (n + m) for m in orders] for n in orders])
    identity = np.eye(poles)
    strengths = np.linalg.solve((fibre + resin) / (fibre - resin) * identity - coupling, identity[0])
    return float(resin * (1 + 2 * fraction * strengths[0]))


def well() -> float:
    """The drawdown at 30 m after two days, from K₀ less the multiple of I₀ that makes it 0 on the shore."""

    def transform(p: Any) -> Any:
        rate = mp.sqrt(p * (1e-4 + 2e-3 / (1 + 0.2 * p)) / 200)
        shore = mp.besselk(0, 1000 * rate) / mp.besseli(0, 1000 * rate)
        return 1000 / (2 * mp.pi * 200 * p) * (mp.besselk(0, 30 * rate) - shore * mp.besseli(0, 30 * rate))

    return inverted(transform, 2)


def main() -> None:
    abel = mp.nsum(lambda n: (-2 * mp.pi**2 * 0.25**1.5) ** n / mp.gamma(1.5 * n + 1), [0, mp.inf])
    print(f"abel          {float(abel):.6f}")
    print(f"subdiffusion  {float(mp.exp((0.04 * mp.pi**2) ** 2) * mp.erfc(0.04 * mp.pi**2)):.6f}")
    print(f"two-materials {np.pi / 2 / (np.log(1.4) / 10 + np.log(2 / 1.4) / 1):.6f}")
    for reference in (aging, prony, measured, tablet, immobile, fisher, dispersal, patch, microsphere, composite, well):
        print(f"{reference.__name__:13} {reference():.6f}")


if __name__ == "__main__":
    main()
