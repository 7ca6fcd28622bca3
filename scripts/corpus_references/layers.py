"""−(A u′)′ + b u′ + q u = f with constant coefficients in each layer, by exponentials or Bessel functions.

In a Laplace transform, q has c s in it, and f has c times the initial value.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import ive, kve

from .quadrature import Number
from .state import State


@dataclass(frozen=True)
class Contact:
    """Where two layers meet: an interface of this name, or a point source of this rate."""

    name: str = ""
    partition: float = 1
    conductance: float = np.inf
    rate: Number = 0


@dataclass
class Layer:
    """The coefficients between two places. q must not be 0, and a radial or spherical layer has no velocity."""

    start: float
    end: float
    diffusion: Number
    q: Number
    f: Number = 0
    velocity: float = 0
    # With the layer before.
    contact: Contact = Contact()


@dataclass
class Condition:
    """of_u·u + of_inflow·inflow = value."""

    of_u: float
    of_inflow: float
    value: Number


def dirichlet(value: Number) -> Condition:
    return Condition(1, 0, value)


def neumann(inflow: Number) -> Condition:
    return Condition(0, 1, inflow)


def robin(coefficient: float, ambient: Number) -> Condition:
    return Condition(coefficient, 1, coefficient * ambient)


INSULATED = neumann(0)


def pair(first: Number, second: Number) -> Number:
    return np.stack(np.broadcast_arrays(first, second), axis=-1)


def exponentials(layer: Layer, x: float) -> tuple[Number, Number, Number]:
    """Two homogeneous solutions, each 1 at an end of the layer and decaying into it: values, A u′ and primitives."""
    drift = layer.velocity / (2 * layer.diffusion)
    root = np.sqrt(drift**2 + layer.q / layer.diffusion + 0j)
    rates = pair(drift + root, drift - root)
    values = np.exp(rates * [x - layer.end, x - layer.start])
    return values, np.asarray(layer.diffusion)[..., None] * rates * values, values / rates


def bessels(layer: Layer, x: float) -> tuple[Number, Number, Number]:
    """Likewise I₀ and K₀, with 2πx in the primitives. At the axis, a flux of K₀ that is 1 stands for its pole."""
    k = np.sqrt(layer.q / layer.diffusion + 0j)
    growing = np.exp(k.real * (x - layer.end)) / ive(0, k * layer.end)
    if layer.start == 0:
        second, second_slope = 0, float(x == 0)
    else:
        decaying = np.exp(k * (layer.start - x)) / kve(0, k * layer.start)
        second, second_slope = decaying * kve(0, k * x), -k * decaying * kve(1, k * x)
    slopes = pair(k * growing * ive(1, k * x), second_slope)
    fluxes = np.asarray(layer.diffusion)[..., None] * slopes
    return pair(growing * ive(0, k * x), second), fluxes, 2 * np.pi * x * slopes / np.asarray(k**2)[..., None]


def shells(layer: Layer, x: float) -> tuple[Number, Number, Number]:
    """Likewise sinh(kx)/x and exp(−kx)/x, with 4πx² in the primitives.

    At the centre, the second has its whole flux and no value, so that an inflow there is the rate of a point source.
    """
    k = np.sqrt(layer.q / layer.diffusion + 0j)
    if x == 0:
        return pair(2 * k * np.exp(-k * layer.end), 0), pair(0 * k, -1), pair(0, -1 / layer.q)
    growing, mirrored = np.exp(k * (x - layer.end)), np.exp(-k * (x + layer.end))
    decaying = np.exp(k * (layer.start - x)) / (4 * np.pi * layer.diffusion)
    values = pair(growing - mirrored, decaying) / x
    slopes = (pair(k * (growing + mirrored), -k * decaying) - values) / x
    fluxes = np.asarray(layer.diffusion)[..., None] * slopes
    return values, fluxes, 4 * np.pi * x**2 * slopes / np.asarray(k**2)[..., None]


def layered(
    layers: Sequence[Layer], left: Condition, right: Condition, radial: bool = False, spherical: bool = False
) -> State:
    """The solution with u₁ − u₂/partition = flux/conductance at each contact, where the flux gains the rate."""
    basis = shells if spherical else bessels if radial else exponentials

    def girth(x: float) -> float:
        return 4 * np.pi * x**2 if spherical else 2 * np.pi * x if radial else 1

    first, last = layers[0], layers[-1]
    shape = np.shape(first.q)
    size = 2 * len(layers)
    matrix, known = np.zeros((*shape, size, size), complex), np.zeros((*shape, size), complex)
    for row, column, condition, layer, x, sign in (
        (0, 0, left, first, first.start, -1),
        (size - 1, size - 2, right, last, last.end, 1),
    ):
        values, fluxes, _ = basis(layer, x)
        matrix[..., row, column : column + 2] = condition.of_u * values + condition.of_inflow * sign * fluxes
        known[..., row] = condition.value - condition.of_u * layer.f / layer.q
    for index, (before, after) in enumerate(pairwise(layers)):
        contact = after.contact
        for column, layer, sign, of_u, of_flux in (
            (2 * index, before, 1, 1, 1 / contact.conductance),
            (2 * index + 2, after, -1, -1 / contact.partition, 0),
        ):
            values, fluxes, _ = basis(layer, before.end)
            matrix[..., 2 * index + 1, column : column + 2] = of_u * values + of_flux * fluxes
            matrix[..., 2 * index + 2, column : column + 2] = sign * fluxes
            known[..., 2 * index + 1] -= of_u * layer.f / layer.q
        known[..., 2 * index + 2] = contact.rate / girth(before.end)
    norms = abs(matrix).max(axis=-1, keepdims=True)
    amplitudes = np.linalg.solve(matrix / norms, known[..., None] / norms).reshape(*shape, len(layers), 2)

    def homogeneous(index: int, x: float) -> list[Number]:
        return [np.sum(amplitudes[..., index, :] * part, axis=-1) for part in basis(layers[index], x)]

    def u(x: float) -> Number:
        index = sum(x > layer.end for layer in layers[:-1])
        return homogeneous(index, x)[0] + layers[index].f / layers[index].q

    def content(index: int, layer: Layer) -> Number:
        measure = (layer.end - layer.start) * girth((layer.start + layer.end) / 2)
        if spherical:
            measure = 4 * np.pi / 3 * (layer.end**3 - layer.start**3)
        return homogeneous(index, layer.end)[2] - homogeneous(index, layer.start)[2] + measure * layer.f / layer.q

    def outflow(condition: Condition, index: int, x: float, sign: int) -> Number:
        inflow = condition.value if condition.of_u == 0 else sign * homogeneous(index, x)[1]
        return -girth(x) * inflow

    places = [x for layer in layers for x in np.linspace(layer.start, layer.end, 17 if radial else 81)]
    flows = {"left": outflow(left, 0, first.start, -1), "right": outflow(right, -1, last.end, 1)}
    for index, layer in enumerate(layers):
        if layer.contact.name:
            flows[layer.contact.name] = -girth(layer.start) * homogeneous(index, layer.start)[1]
            places.append(np.nextafter(layer.start, np.inf))
    return State(u, sum(content(index, layer) for index, layer in enumerate(layers)), places, flows)


def quarter_wave(layers: Sequence[Layer], left: Condition, right: Condition) -> State:
    """X(x) cos(πy/2) on 0 < y < 1, where the layers have no source. The top is at 0, and the bottom is insulated."""
    k = np.pi / 2
    bent = [replace(each, q=each.q + each.diffusion * k**2) for each in layers]
    profile = layered(bent, left, right)
    top = 0
    for each in bent:
        ends = dirichlet(profile.u(each.start)), dirichlet(profile.u(each.end))
        top += each.diffusion * k * layered([each], *ends).integral
    outflow = {name: flow / k for name, flow in profile.outflow.items()} | {"top": top}
    places = [*profile.places, 1j]
    return State(lambda z: profile.u(z.real) * np.cos(k * z.imag), profile.integral / k, places, outflow)
