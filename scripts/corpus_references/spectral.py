"""Smooth nonlinear problems between insulated ends, by Fourier collocation of the mirrored line.

Twice the points change no value in exact.json by 1e-10 of its scale.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.integrate import solve_ivp

from .quadrature import Number
from .state import State


class MirroredLine:
    """Values at equally spaced points of (0, 2·length), which are even about both ends of (0, length)."""

    def __init__(self, length: float, points: int) -> None:
        self.length = length
        self.points = points
        self.x = 2 * length * np.arange(self.points) / self.points
        self.wavenumbers = np.pi / length * np.arange(self.points // 2 + 1)

    def slope(self, values: Number) -> Number:
        return np.fft.irfft(1j * self.wavenumbers * np.fft.rfft(values))

    def state(self, values: Number) -> State:
        cosines = 2 * np.fft.rfft(values).real / self.points
        cosines[[0, -1]] /= 2
        places = list(self.x[: self.points // 2 + 1])
        return State(lambda x: cosines @ np.cos(self.wavenumbers * x), self.length * cosines[0], places)

    def solve(
        self, rates: Callable[..., list[Number]], initial: Sequence[Number], sizes: Sequence[float], end: float
    ) -> Callable[[float], list[State]]:
        """The fields in time. `rates` takes the values of each, and `sizes` are their orders of magnitude."""

        def derivative(_: float, values: Number) -> Number:
            return np.concatenate(rates(*values.reshape(-1, self.points)))

        start = np.concatenate(initial)
        floor = 1e-14 * np.repeat(sizes, self.points)
        path = solve_ivp(derivative, (0, end), start, "DOP853", dense_output=True, rtol=1e-13, atol=floor).sol
        return lambda time: [self.state(values) for values in path(time).reshape(-1, self.points)]
