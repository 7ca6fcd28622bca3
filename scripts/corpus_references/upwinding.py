"""Problems that are solved with SUPG. A formula in s is a Laplace transform."""

import numpy as np
from numpy import cos, exp, pi
from scipy.integrate import solve_ivp
from scipy.special import ive

from .layers import INSULATED, Layer, dirichlet, layered, quarter_wave
from .quadrature import Number
from .state import Evolution, State, inverted


def upwind_outlet() -> State:
    """u = X(x) cos(πy/2), with two exponentials."""
    return quarter_wave([Layer(0, 1, 0.005, 0.5, velocity=1)], dirichlet(1), dirichlet(0))


def upwind_tracer() -> Evolution:
    """c = 1 + 1/(s + 2) and A = 0.002 + 0.02/(s + 10). The front acts as a delay, so the path must rise far."""

    def transform(s: Number) -> State:
        layer = Layer(0, 1, 0.002 + 0.02 / (s + 10), s * (1 + 1 / (s + 2)), velocity=1)
        return layered([layer], dirichlet(1 / s), INSULATED)

    return inverted(transform, height=400)


def upwind_tide() -> Evolution:
    """A Fourier mode obeys a′ = −(A k² + i k b(t)) a − k² m, where its memory obeys m′ = 0.004 a − 3m."""
    n = np.arange(45)
    k = 2 * pi * n

    def rates(time: float, modes: Number) -> Number:
        a, m = np.split(modes, 2)
        return np.r_[-(0.001 * k**2 + 1j * k * (0.5 + cos(5 * time))) * a - k**2 * m, 0.004 * a - 3 * m]

    # exp(20 (cos θ − 1)) = exp(−20) Σ Iₙ(20) exp(inθ)
    start = np.r_[np.where(n == 0, 1, 2) * ive(n, 20) * exp(-0.8j * k), 0 * n]
    modes = solve_ivp(rates, (0, 0.8), start, method="DOP853", rtol=1e-13, atol=1e-15, dense_output=True).sol

    def at(time: float) -> State:
        a = modes(time)[: len(n)]
        return State(lambda x: (a @ exp(1j * k * x)).real, a[0].real, list(np.linspace(0, 1, 401)))

    return at
