"""Transient problems on lines. A formula in s is a Laplace transform, in which a kernel is a factor."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy import exp, pi, sin, sqrt
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import erf, erfc, erfcx, expit, gamma

from .layers import INSULATED, Layer, dirichlet, layered, neumann, robin
from .quadrature import Number
from .state import Evolution, Function, State, inverted, merged, on_line, shifted, switched

SINK = dirichlet(0)


def quenched_plate() -> Evolution:
    """c s U − A U″ = c u₀."""
    return inverted(lambda s: layered([Layer(0, 0.03, 35, 3.8e6 * s, 3.8e6 * 1120)], INSULATED, robin(6000, 300 / s)))


def touching_bars() -> Evolution:
    """c s U − A U″ = c u₀ in each bar."""
    return inverted(lambda s: layered([Layer(0, 0.42, 2, 3 * s, 3), Layer(0.42, 1, 0.05, s)], INSULATED, INSULATED))


def valve() -> Evolution:
    """The difference of two delayed responses to a step."""
    return switched(inverted(lambda s: layered([Layer(0, 1, 0.3, s)], dirichlet(1 / s), SINK)), 0.213, 0.577)


def spark() -> Evolution:
    """The difference of two delayed responses to a lasting source."""

    def transform(s: Number) -> State:
        layers = [Layer(0, 0.71, 0.1, s), Layer(0.71, 0.73, 0.1, s, 1e4 / s), Layer(0.73, 1, 0.1, s)]
        return layered(layers, SINK, SINK)

    return switched(inverted(transform), 0.331, 0.333)


def daily_soil() -> Evolution:
    """u − 285 has the boundary value 8ω/(s² + ω²)."""
    omega = 2 * pi / 86400
    wave = inverted(
        lambda s: layered([Layer(0, 2, 1.2, 2e6 * s)], dirichlet(8 * omega / (s**2 + omega**2)), SINK), height=omega
    )
    return lambda time: shifted(wave(time), 285, 2)


def breakthrough() -> Evolution:
    """(s + 0.2) U − 0.002 U″ + U′ = 0. The front acts as a delay, so the path must rise until U has died away."""
    return inverted(lambda s: layered([Layer(0, 1, 0.002, s + 0.2, 0, 1)], dirichlet(1 / s), INSULATED), height=300)


def fading_flux() -> Evolution:
    """The inflow is Γ(0.6)/s^0.6."""
    return inverted(lambda s: layered([Layer(0, 1, 0.5, s)], neumann(gamma(0.6) / s**0.6), SINK))


def root_ramp() -> Evolution:
    """The boundary value is Γ(1.5)/s^1.5."""
    return inverted(lambda s: layered([Layer(0, 1, 1, s + 2)], dirichlet(gamma(1.5) / s**1.5), INSULATED))


def stirred_bath() -> Evolution:
    """The solution for A = 1, at the time ∫ A dt."""
    plain = inverted(lambda s: layered([Layer(0, 1, 1, s, 1)], SINK, INSULATED))

    def at(time: float) -> State:
        state = plain(0.01 * time + 0.39 * max(0, time - 0.618))
        return replace(state, outflow={"left": (0.01 if time < 0.618 else 0.4) * state.outflow["left"]})

    return at


def slow_leak() -> Evolution:
    """s U − A U″ = u₀ in three layers."""
    return inverted(
        lambda s: layered([Layer(0, 0.25, 1, s, 4), Layer(0.25, 0.97, 1, s), Layer(0.97, 1, 1e-4, s)], INSULATED, SINK)
    )


def fading_step() -> Evolution:
    """A = 0.1 + 0.6/(1 + 0.3s)."""
    return inverted(lambda s: layered([Layer(0, 1, 0.1 + 0.6 / (1 + 0.3 * s), s)], dirichlet(1 / s), SINK), height=25)


def prony_decades() -> Evolution:
    """A = 0.02 + Σ weight/(s + 1/τ)."""

    def transform(s: Number) -> State:
        diffusion = 0.02 + 10 / (s + 1000) + 0.2 / (s + 10) + 0.002 / (s + 0.1)
        return layered([Layer(0, 1, diffusion, s, 1)], INSULATED, robin(3, 0))

    return inverted(transform)


def half_wave() -> Evolution:
    """A = 0.3/√s. The poles lie at 120°."""
    return inverted(
        lambda s: layered([Layer(0, 0.35, 0.3 / sqrt(s), s, 1 / s), Layer(0.35, 1, 0.3 / sqrt(s), s)], SINK, SINK)
    )


def strong_pole() -> Evolution:
    """A = 0.2 + 0.05 Γ(0.15)/s^0.15."""
    return inverted(lambda s: layered([Layer(0, 1, 0.2 + 0.05 * gamma(0.15) / s**0.15, s, 1)], SINK, neumann(0.3 / s)))


def sine(n: int, amplitude: Number, loss: Number) -> State:
    """amplitude·sin(nπx), which diffusion alone lessens at the rate `loss`."""
    k, sign = n * pi, (-1) ** n
    outflow = {"left": loss / k, "right": -sign * loss / k}
    return State(lambda x: amplitude * sin(k * x), amplitude * (1 - sign) / k, list(np.linspace(0, 1, 201)), outflow)


def cut_off() -> Evolution:
    """The amplitude is 1/(s + 0.02π² + m (1 − exp(−0.37s))) with m = 1.5π²/s, expanded in powers of the delay."""

    def echo(count: int) -> Evolution:
        def transform(s: Number) -> State:
            memory = 1.5 * pi**2 / s
            amplitude = memory**count / (s + 0.02 * pi**2 + memory) ** (count + 1)
            return sine(1, amplitude, (count == 0) - s * amplitude)

        return inverted(transform, height=5)

    return lambda time: merged([echo(count)(time - 0.37 * count) for count in range(int(time / 0.37) + 1)], sum)


def separable(diffusion: float, late: Function, early: Callable[[float], float], start: dict[int, float]) -> Evolution:
    """Sines under a memory of diffusion late(t)·g(s), where early(√s) = 2√s g(s).

    With z = ∫ g y ds, each amplitude has y′ = −n²π² (A y + late·z). That system is smooth in √t.
    """

    def mode(n: int, time: float) -> State:
        def loss(t: float, y: Number) -> Number:
            return (n * pi) ** 2 * (diffusion * y[0] + late(t) * y[1])

        def rates(root: float, y: Number) -> list[Number]:
            return [-2 * root * loss(root**2, y), early(root) * y[0]]

        y = solve_ivp(rates, (0, sqrt(time)), [start[n], 0], method="DOP853", rtol=1e-13, atol=1e-15).y[:, -1]
        return replace(sine(n, y[0], loss(time, y)), released=sine(n, 0, start[n] - y[0]).outflow)

    return lambda time: merged([mode(n, time) for n in start], sum)


def hardening() -> Evolution:
    """The kernel separates into 1/(1 + t)² and 1 + 3s."""
    return separable(0.005, lambda t: 0.1 / (1 + t) ** 2, lambda root: 2 * root * (1 + 3 * root**2), {1: 1, 8: 0.5})


def early_pole() -> Evolution:
    """The kernel separates into exp(−t) and 1/√s."""
    return separable(0.05, lambda t: 0.1 * exp(-t), lambda _: 2, {1: 1, 2: -0.3})


def dead_end_pores() -> Evolution:
    """c = 1 + 4/(s + 2)."""
    return inverted(lambda s: layered([Layer(0, 1, 0.2, s * (1 + 4 / (s + 2)))], dirichlet(1 / s), INSULATED))


def fracture_tail() -> Evolution:
    """c = 1 + 0.4 √(π/s), and the slug is the difference of two steps."""

    def transform(s: Number) -> State:
        return layered([Layer(0, 1, 0.03, s + 0.4 * sqrt(pi * s), 0, 1)], robin(1, 1 / s), INSULATED)

    return switched(inverted(transform, height=10), 0, 0.2)


def remembering_half() -> Evolution:
    """The right half has A = 0.1 + 2k, r = k and f = 5k/s, with k = 1/(s + 3)."""

    def transform(s: Number) -> State:
        k = 1 / (s + 3)
        return layered([Layer(0, 0.5, 0.1, s), Layer(0.5, 1, 0.1 + 2 * k, s + k, 5 * k / s)], SINK, SINK)

    return inverted(transform, height=30)


def slowest_uptake() -> Evolution:
    """s^0.2 U − A U″ = 0."""
    return inverted(lambda s: layered([Layer(0, 1, 0.05, s**0.2)], dirichlet(1 / s), INSULATED), order=0.2)


def half_order_mode() -> Evolution:
    """The amplitude is E½(−λ√t) = exp(λ²t) erfc(λ√t), with λ = 0.2π²."""
    rate = 0.2 * pi**2

    def at(time: float) -> State:
        amplitude = erfcx(rate * sqrt(time))
        return replace(sine(1, amplitude, rate * amplitude), released=sine(1, 0, 1 - amplitude).outflow)

    return at


def nearly_normal() -> Evolution:
    """s^0.9 U − A U″ = u₀/s^0.1 in three layers."""

    def transform(s: Number) -> State:
        layers = [Layer(0, 0.33, 0.3, s**0.9), Layer(0.33, 0.6, 0.3, s**0.9, s**-0.1), Layer(0.6, 1, 0.02, s**0.9)]
        return layered(layers, robin(2, 0), INSULATED)

    return inverted(transform, order=0.9)


def l1_switch() -> Evolution:
    """s^0.7 U − A U″ = 2/s, less the same after the switch."""
    return switched(inverted(lambda s: layered([Layer(0, 1, 0.1, s**0.7, 2 / s)], SINK, SINK), order=0.7), 0, 0.45)


def long_memory_switch() -> Evolution:
    """s^0.2 U = U″ with the boundary value 1/s, less the same after the switch."""
    return switched(inverted(lambda s: layered([Layer(0, 1, 1, s**0.2)], dirichlet(1 / s), SINK), order=0.2), 0, 0.4)


def steep_onset() -> Evolution:
    """The source is Γ(0.2)/s^0.2."""
    return inverted(lambda s: layered([Layer(0, 1, 0.1, s, gamma(0.2) / s**0.2)], SINK, INSULATED))


def ringing_valve() -> Evolution:
    """The diffusion is 1 + 2/(s + 5)."""
    step = inverted(lambda s: layered([Layer(0, 1, 1 + 2 / (s + 5), s)], dirichlet(1 / s), SINK))
    return switched(step, 0, 0.13)


def duty_cycle() -> Evolution:
    """The sum of the responses to the pulses."""
    lasting = inverted(lambda s: layered([Layer(0, 1, 0.05, s, 10 / s)], SINK, INSULATED))
    pulses = [switched(lasting, start, start + 0.1) for start in range(20)]
    return lambda time: merged([pulse(time) for pulse in pulses], sum)


def coated_fibre() -> Evolution:
    """s U − A ΔU = u₀ in the core and in the coat."""

    def transform(s: Number) -> State:
        return layered([Layer(0, 1.73e-4, 1e-12, s, 50), Layer(1.73e-4, 2e-4, 4e-14, s)], INSULATED, SINK, radial=True)

    return inverted(transform)


def common_sink() -> Evolution:
    """The solution without the Fredholm term, but with a mean that decays as exp(−2t)."""
    plain = inverted(lambda s: layered([Layer(0, 0.56, 0.04, s), Layer(0.56, 1, 0.04, s, 1)], INSULATED, INSULATED))
    return lambda time: shifted(plain(time), 0.44 * (exp(-2 * time) - 1), 1)


def nagumo_front() -> Evolution:
    """A logistic front of width √(2A/50) and speed √(100A) (1/2 − 0.2)."""

    def at(time: float) -> State:
        middle = 0.02 + 0.3 * time

        def u(x: float) -> Number:
            return expit(50 * (middle - x))

        return on_line(u, [0, middle, 1], [-0.5 * u(x) * (1 - u(x)) for x in (0, 1)])

    return at


def merging_shocks() -> Evolution:
    """Cole and Hopf's transform of three exponentials, whose speeds are 1, 0.5 and 0.1. The outflows are tiny."""

    def u(x: float, time: float) -> Number:
        fast, slow = exp(-62.5 * (x - 0.2 - 0.75 * time)), exp(50 * (x - 0.45 - 0.3 * time))
        return (fast + 0.5 + 0.1 * slow) / (fast + 1 + slow)

    return lambda time: on_line(lambda x: u(x, time), list(np.linspace(0, 1, 6)))


def spreading_mound() -> Evolution:
    """Barenblatt's u = max(0, 0.1 − x²/(6w²))/w, with w³ = t + 0.05."""

    def at(time: float) -> State:
        width = (time + 0.05) ** (1 / 3)
        return on_line(lambda x: max(0, 0.1 - x**2 / (6 * width**2)) / width, [0, sqrt(0.6) * width, 1])

    return at


def warming_ceramic() -> Evolution:
    """The enthalpy u + 2u² obeys the linear heat equation, with the boundary value 3."""
    enthalpy = inverted(lambda s: layered([Layer(0, 1, 0.5, s)], dirichlet(3 / s), INSULATED))

    def at(time: float) -> State:
        linear = enthalpy(time)
        state = on_line(lambda x: (sqrt(1 + 8 * linear.u(x)) - 1) / 4, [0, 1])
        return replace(state, outflow=linear.outflow, released=linear.released)

    return at


def thawing() -> Evolution:
    """An error function of z = x/(2√t) on each side of u = 0.4, with equal slopes there. The far end feels 1e-15."""
    k = sqrt(12)
    front = brentq(lambda z: 0.6 * exp(-(z**2)) / erf(z) - 0.4 * k / erfcx(k * z), 0.01, 2, xtol=1e-15)

    def profile(z: float) -> Number:
        return 1 - 0.6 * erf(z) / erf(front) if z < front else 0.4 * erfc(k * z) / erfc(k * front)

    def at(time: float) -> State:
        flux = -0.6 / (erf(front) * sqrt(pi * time))
        state = on_line(lambda x: profile(x / sqrt(4 * time)), [0, front * sqrt(4 * time), 1.5], (flux, 0))
        return replace(state, released={"left": 2 * time * flux})

    return at
