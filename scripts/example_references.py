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
from scipy.special import i0, j0, j1, jn_zeros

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


def chebyshev(intervals: int, length: float) -> tuple[Array, Array]:
    """The Chebyshev points of [0, length], and the matrix that differentiates the polynomial through them."""
    x = length * (1 - np.cos(np.pi * np.arange(intervals + 1) / intervals)) / 2
    weights = (-1.0) ** np.arange(intervals + 1)
    weights[[0, -1]] /= 2
    derivative = np.zeros((intervals + 1, intervals + 1))
    for row in range(intervals + 1):
        for column in range(intervals + 1):
            if column != row:
                derivative[row, column] = weights[column] / weights[row] / (x[row] - x[column])
        derivative[row, row] = -derivative[row].sum()
    return x, derivative


def traps(intervals: int = 40) -> float:
    """The trapped hydrogen in the middle after 120 s, by collocation at the inner Chebyshev points."""
    diffusion, density, capture, release, charged = 7e-9, 0.5, 0.5, 0.02, 0.1
    _, derivative = chebyshev(intervals, 1e-3)
    curvature = (derivative @ derivative)[1:-1]

    def rates(_: float, state: Array) -> Array:
        free, trapped = np.split(state, 2)
        trapping = capture * free * (density - trapped) - release * trapped
        spreading = diffusion * curvature @ np.r_[charged, free, 0]
        return np.r_[spreading - trapping, trapping]

    empty = np.zeros(2 * (intervals - 1))
    end = solve_ivp(rates, (0, 120), empty, method="Radau", rtol=1e-9, atol=1e-12).y[:, -1]
    _, trapped = np.split(end, 2)
    return float(trapped[len(trapped) // 2])


def epidemic(rings: int = 40) -> float:
    """The number ill after 20 days. The fields depend on the radius alone, and J summed round a ring gives an I₀."""
    density, beta, recovery, reach, island = 100, 0.005, 0.2, 1.5, 5
    nodes, weights = np.polynomial.legendre.leggauss(rings)
    radii = island * (nodes + 1) / 2
    areas = 2 * np.pi * radii * weights * island / 2
    gaussian = np.exp(-np.add.outer(radii**2, radii**2) / (2 * reach**2)) / (2 * np.pi * reach**2)
    contact = gaussian * i0(np.outer(radii, radii) / reach**2)

    def rates(_: float, state: Array) -> Array:
        susceptible, infectious = np.split(state, 2)
        exposure = contact @ (areas * infectious)
        infection = beta * susceptible * exposure
        return np.r_[-infection, infection - recovery * infectious]

    outbreak = 2 * np.exp(-(radii**2) / 4)
    end = solve_ivp(rates, (0, 20), np.r_[density - outbreak, outbreak], rtol=1e-11, atol=1e-12).y[:, -1]
    _, infectious = np.split(end, 2)
    return float(areas @ infectious)


def bath(time: float = 15) -> float:
    """The amount left in the bead, from Crank's series for a sphere in a stirred solution of limited volume."""
    diffusion, radius, volume, partition, loaded = 0.03, 2, 100, 0.8, 5
    bead = 4 / 3 * np.pi * radius**3
    ratio = volume / (partition * bead)

    def characteristic(q: float) -> float:
        return float((3 + ratio * q**2) * np.sin(q) - 3 * q * np.cos(q))

    pending = 0.0
    for n in range(1, 50):
        root = brentq(characteristic, n * np.pi, (n + 0.5) * np.pi)
        share = 6 * ratio * (1 + ratio) / (9 + 9 * ratio + (ratio * root) ** 2)
        pending += share * np.exp(-diffusion * time * (root / radius) ** 2)
    return float(loaded * bead * (1 + ratio * pending) / (1 + ratio))


def hutchinson(intervals: int = 48) -> float:
    """The population after eight lags, by Chebyshev collocation. Each lag reads its delayed values from the last."""
    diffusion, growth, lag, length = 0.5, 2.4, 0.75, 10
    x, derivative = chebyshev(intervals, length)
    curvature = (derivative @ derivative)[1:-1]
    carrying = 200 * (1 - 0.05 * x[1:-1])
    initial = 50 * np.cos(np.pi * x[1:-1] / (2 * length))

    def with_ends(u: Array) -> Array:
        """No slope at the left end, and 0 at the right."""
        head = -(derivative[0, 1:-1] @ u) / derivative[0, 0]
        return np.r_[head, u, 0]

    def rates(time: float, u: Array, last_lag: Callable[[float], Array]) -> Array:
        return diffusion * curvature @ with_ends(u) + growth * u * (1 - last_lag(time) / carrying)

    def past(_: float) -> Array:
        return initial

    last_lag = past
    for _ in range(8):
        start = last_lag(lag)
        run = solve_ivp(rates, (0, lag), start, "Radau", dense_output=True, args=(last_lag,), rtol=1e-9, atol=1e-9)
        last_lag = run.sol
    profile = np.polynomial.Chebyshev.fit(x, with_ends(last_lag(lag)), intervals)
    return float(profile.integ(lbnd=0)(length))


def wave() -> float:
    """The displacement of the free end after 0.75 ms. In the transform, u is a cosh about that end."""
    density, glassy, relaxed, tau, push, peak, length = 1190, 5.6e9, 4e9, 1e-4, 1e-4, 2e-4, 1

    def transform(p: Any) -> Any:
        modulus = glassy - (glassy - relaxed) / (1 + tau * p)
        pulse = push * 24 * mp.exp(4) * peak / (peak * p + 4) ** 5
        return pulse / mp.cosh(p * length * mp.sqrt(density / modulus))

    return float(mp.invertlaplace(transform, 7.5e-4, method="dehoog"))


def main() -> None:
    abel = mp.nsum(lambda n: (-2 * mp.pi**2 * 0.25**1.5) ** n / mp.gamma(1.5 * n + 1), [0, mp.inf])
    print(f"abel          {float(abel):.6f}")
    print(f"subdiffusion  {float(mp.exp((0.04 * mp.pi**2) ** 2) * mp.erfc(0.04 * mp.pi**2)):.6f}")
    print(f"two-materials {np.pi / 2 / (np.log(1.4) / 10 + np.log(2 / 1.4) / 1):.6f}")
    for reference in (aging, prony, measured, tablet, immobile, fisher, dispersal, patch, microsphere, composite, well):
        print(f"{reference.__name__:13} {reference():.6f}")
    for coupled in (traps, epidemic, bath, hutchinson, wave):
        print(f"{coupled.__name__:13} {coupled():.7g}")


if __name__ == "__main__":
    main()
