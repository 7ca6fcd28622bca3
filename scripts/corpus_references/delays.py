"""Problems with delays, by the method of steps: a Laplace transform is expanded in powers of exp(−s·lag)."""

from itertools import product
from math import comb, factorial

import numpy as np
from numpy import pi, sqrt
from scipy.special import gammainc, jn_zeros

from .layers import INSULATED, Layer, dirichlet, layered
from .quadrature import Number
from .state import Evolution, State, combined, inverted, on_disk, scaled
from .transient_lines import sine

SINK = dirichlet(0)
# Enough for a series whose terms fall as n⁻⁴.
MODES = 4000
# Enough for the series of exp(3).
ECHOES = 30


def two_lags() -> Evolution:
    """With μ its rate of diffusion, a mode is 1/s − (μ + 2.1)/(s (s + μ + 1.2 exp(−s/2) + 0.9 exp(−s√½)))."""

    def echo(count: int, age: float) -> State:
        def transform(s: Number) -> State:
            modes = []
            for n in (1, 2):
                rate = 0.03 * (n * pi) ** 2
                amplitude = (count == 0) / s - (rate + 2.1) / (s * (s + rate) ** (count + 1))
                modes.append(sine(n, amplitude, rate * amplitude))
            return combined(modes, [1, 0.4])

        return inverted(transform)(age)

    def at(time: float) -> State:
        echoes, weights = [], []
        for first, second in product(range(int(time / 0.5) + 1), repeat=2):
            age = time - 0.5 * first - sqrt(0.5) * second
            if age > 0:
                echoes.append(echo(first + second, age))
                weights.append(comb(first + second, first) * (-1.2) ** first * (-0.9) ** second)
        return combined(echoes, weights)

    return at


def with_delayed_source(plain: Evolution, gain: float, lag: float, rates: Number, outflow: float) -> Evolution:
    """The solution with the source gain·u(t − lag) and an empty past, from the plain one without a source.

    It is Σ (gain·age)ᵏ/k! plain(age), with age = t − k·lag. All that leaves the plain one is Σ outflow·exp(−rate·t).
    """

    def echo(count: int, age: float) -> State:
        state = scaled(plain(age), (gain * age) ** count / factorial(count))
        if count > 0:
            by_mode = (gain / rates) ** count * gammainc(count + 1, rates * age) / rates
            state.released = dict.fromkeys(("right", "wall"), outflow * by_mode.sum())
        return state

    def at(time: float) -> State:
        echoes = [echo(count, time - count * lag) for count in range(ECHOES) if time > count * lag]
        return combined(echoes, [1] * len(echoes))

    return at


def short_lag() -> Evolution:
    """The modes of a slab are cosines, and each has the outflow 2 A u₀/length."""
    plain = inverted(lambda s: layered([Layer(0, 0.004, 1e-9, s, 150)], INSULATED, SINK))
    rates = 1e-9 * ((np.arange(MODES) + 0.5) * pi / 0.004) ** 2
    return with_delayed_source(plain, -8e-4, 2, rates, 2 * 1e-9 * 150 / 0.004)


def sudden_stock() -> Evolution:
    """The modes of a disk are Bessel functions, and each has the outflow 4π A u₀."""
    plain = inverted(lambda s: on_disk(layered([Layer(0, 1, 0.15, s, 1)], INSULATED, SINK, radial=True)))
    return with_delayed_source(plain, 1.8, 0.37, 0.15 * jn_zeros(0, MODES) ** 2, 4 * pi * 0.15)
