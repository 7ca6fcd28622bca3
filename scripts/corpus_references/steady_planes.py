"""Steady problems on triangles. A point is z = x + iy, and the gradient of Re F is the conjugate of F′."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy import conj, cos, exp, log, pi, sin, sqrt
from scipy.special import erfc, exp1

from .harmonic import fitted
from .layers import Layer, dirichlet, quarter_wave, robin
from .quadrature import Number
from .state import State, box, on_disk, on_line, on_polygon, recentred
from .steady_lines import heated_core

L_CORNERS = (0, 1, 1 + 1j, -1 + 1j, -1 - 1j, -1j)
L_SHAPE = [(corner, "wall") for corner in L_CORNERS]


def sides(corners: Sequence[complex], names: Sequence[str]) -> list[tuple[complex, str]]:
    """An outline. A side that has no entry has the empty name."""
    return list(zip(corners, names, strict=True))


def l_power(z: Number, power: float) -> Number:
    """A power of z whose cut lies outside the L."""
    return (z * exp(-0.75j * pi)) ** power * exp(0.75j * pi * power)


def l_gradient(z: Number, power: float) -> Number:
    """The gradient of the imaginary part of that power."""
    return 1j * conj(power * l_power(z, power - 1))


def l_corner() -> State:
    """u = Im z^(2/3)."""
    return on_polygon(lambda z: l_power(z, 2 / 3).imag, lambda z: l_gradient(z, 2 / 3), L_SHAPE)


def l_torsion() -> State:
    """u + |z|²/2 is harmonic. The largest u lies on the diagonal."""
    analytic, integral = fitted([(corner, lambda z: abs(z) ** 2 / 2) for corner in L_CORNERS])
    places = list((-1 + 1j) * np.linspace(0, 1, 101))
    return State(lambda z: analytic(z).real - abs(z) ** 2 / 2, integral - 1, places, {"wall": 6})


def l_bend() -> State:
    """u = Re F, and the current is the difference of Im F between the two insulated sides."""
    analytic, integral = fitted(
        [(1.5, np.ones_like), (1.5 + 0.6j, None), (-1 + 0.6j, None), (-1 - 1j, np.zeros_like), (-1j, None), (0, None)]
    )
    current = (analytic(0.6j) - analytic(0.7)).imag
    places = [1.5 + 0.3j, -0.5 - 1j]
    return State(lambda z: analytic(z).real, integral, places, {"inlet": -current, "outlet": current})


def part_contact() -> State:
    """u = Re F, and the current is A times the difference of Im F between the two insulated sides."""
    analytic, integral = fitted(
        [(0, np.ones_like), (0.4, None), (0.4 + 0.8j, np.zeros_like), (-1 + 0.8j, None), (-1, None)]
    )
    current = 2 * (analytic(0.4 + 0.4j) - analytic(-0.5)).imag
    return State(lambda z: analytic(z).real, integral, [0.2, 0.8j], {"contact": -current, "top": current})


def slit() -> State:
    """u = Re z^(π/ω), where ω is the angle at the tip."""
    power = pi / (2 * (pi - np.arctan(0.02)))
    corners = [0, -1 - 0.02j, -1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j, -1 + 0.02j]
    outline = sides(corners, ["notch", *5 * ["outer"], "notch"])
    return on_polygon(lambda z: (z**power).real, lambda z: conj(power * z ** (power - 1)), outline)


def mixed_corner() -> State:
    """u = Im z^(1/3)."""
    outline = sides(L_CORNERS, ["held", *4 * ["outer"], ""])
    return on_polygon(lambda z: l_power(z, 1 / 3).imag, lambda z: l_gradient(z, 1 / 3), outline)


def crack_tip() -> State:
    """u = Re √z."""
    outline = sides([0, 1, 1 + 1j, -1 + 1j, -1], ["", "right", "top", "left", "crack"])
    return on_polygon(lambda z: sqrt(z).real, lambda z: conj(0.5 / sqrt(z)), outline)


def checkerboard(contrast: float, low: complex, high: complex) -> State:
    """u = Re(c z^γ) with its own c in each quadrant, where tan(γπ/4) = 1/√contrast makes value and flux continuous."""
    angle = np.arctan(1 / sqrt(contrast))
    power = 4 * angle / pi
    factors = np.array([sin(angle), 1j * cos(angle), -sin(angle), -1j * cos(angle)])

    def analytic(z: Number) -> Number:
        quadrant = np.floor(np.angle(z) / (pi / 2)).astype(int) % 4
        return factors[quadrant] * (z * exp(-0.5j * pi * (quadrant + 0.5))) ** power

    def flux(z: Number) -> Number:
        return np.where(z.real * z.imag > 0, contrast, 1) * conj(power * analytic(z) / z)

    crossings = [1j * low.imag, high.real, 1j * high.imag, low.real]
    corners = zip(box(low, high, "all all all all"), crossings, strict=True)
    outline = [side for corner, crossing in corners for side in (corner, (crossing, "all"))]
    return on_polygon(lambda z: analytic(z).real, flux, outline)


def checker_aligned() -> State:
    """The singular function of a checkerboard, with γ = 0.39."""
    return checkerboard(10, -0.5 - 0.75j, 1 + 1j)


def checker_askew() -> State:
    """The singular function of a checkerboard, with γ = 0.28."""
    return checkerboard(20, -0.43 - 0.61j, 0.87 + 0.72j)


def checker_thirty() -> State:
    """By Keller's duality it conducts like √30. Half a turn makes u into 1 − u, which gives the centre and the mean."""
    known = {0j: 1, 0.5 + 0.5j: 0.5, 1 + 0j: 0}
    return State(lambda z: known[z], 0.5, list(known), {"left": -sqrt(30), "right": sqrt(30)})


def round_inclusion() -> State:
    """u = Re(z − 0.8 a²/z) outside the radius a, and 0.2x inside."""
    return on_polygon(
        lambda z: z.real * (1 - 0.072 / np.maximum(abs(z) ** 2, 0.09)),
        lambda z: conj(1 + 0.072 / z**2),
        box(-0.7 - 0.6j, 1 + 0.8j, "all right all left"),
        seam=0.3,
    )


def fuel_pin() -> State:
    """A heated core, whose skin is at ambient + f a²/(2 R h)."""
    return on_disk(heated_core((0.0041, 0.005), (3, 16), 3e8, 580 + 3e8 * 0.0041**2 / (2 * 0.005 * 3e4)))


def four_walls() -> State:
    """u = −ln |z − z₀|."""
    pole = 1.04 + 0.93j
    outline = box(0, 1 + 1j, "bottom right top left")
    return on_polygon(lambda z: -log(abs(z - pole)), lambda z: -conj(1 / (z - pole)), outline)


def three_walls() -> State:
    """u = 3x + 2y − |z|² + Re exp z."""
    return on_polygon(
        lambda z: 3 * z.real + 2 * z.imag - abs(z) ** 2 + exp(z).real,
        lambda z: 3 + 2j - 2 * z + conj(exp(z)),
        sides([0, 2, 0.5 + 0.9j], ["base", "long", "short"]),
    )


def tilted_grain() -> State:
    """u = −ln Q, with Q = det A · dᵀA⁻¹d of the distance d from the source. So A∇u = −2 det A · d/Q."""
    pole = -0.15 - 0.1j

    def form(z: Number) -> Number:
        return abs(z - pole) ** 2 - 1.9 * (z - pole).real * (z - pole).imag

    outline = box(0, 1 + 1j, "bottom all all left")
    return on_polygon(lambda z: -log(form(z)), lambda z: -2 * (1 - 0.95**2) * (z - pole) / form(z), outline)


def oblique_flow() -> State:
    """u = (1 − exp(100 (x − 1))) (1 − exp(50 (y − 1)))."""

    def flux(z: Number) -> Number:
        across, up = exp(100 * (z.real - 1)), exp(50 * (z.imag - 1))
        return -across * (1 - up) - 0.5j * up * (1 - across)

    outline = box(0, 1 + 1j, "all right top all")
    return on_polygon(lambda z: (1 - exp(100 * (z.real - 1))) * (1 - exp(50 * (z.imag - 1))), flux, outline)


def leading_edge() -> State:
    """u = erfc(√(b/A) Im √z), in parabolic coordinates."""
    k = sqrt(50)

    def flux(z: Number) -> Number:
        return -0.02 * k / sqrt(pi) * exp(-((k * sqrt(z).imag) ** 2)) * 1j / conj(sqrt(z))

    outline = sides([0, 1, 1 + 0.5j, -0.3 + 0.5j, -0.3], ["plate", *3 * ["outer"], ""])
    return on_polygon(lambda z: erfc(k * sqrt(z).imag), flux, outline)


def corner_layers() -> State:
    """u = exp(−100x) + exp(−100y)."""
    return on_polygon(
        lambda z: exp(-100 * z.real) + exp(-100 * z.imag),
        lambda z: -0.01 * (exp(-100 * z.real) + 1j * exp(-100 * z.imag)),
        box(0, 1 + 1j, "bottom right top left"),
    )


def off_centre_spot() -> State:
    """4πu = ln |1 − āz|² − ln r² − E₁(r²/w²), with r = |z − a|: the free spot and its image."""
    centre, width = 0.52 - 0.27j, 0.01

    def u(z: complex) -> Number:
        squared = abs(z - centre) ** 2
        return (log(abs(1 - conj(centre) * z) ** 2 / squared) - exp1(squared / width**2)) / (4 * pi)

    return State(u, (1 - abs(centre) ** 2 - width**2) / 4, [centre + 1e-6, 1], {"wall": 1})


def thin_wire() -> State:
    """As a point source and its image outside the wire. Within it, −ln r² becomes 1 − r²/w² − ln w²."""
    centre, radius = 0.3 + 0.2j, 0.001

    def u(z: complex) -> Number:
        squared = abs(z - centre) ** 2
        within = max(0, 1 - squared / radius**2)
        return (log(abs(1 - conj(centre) * z) ** 2 / max(squared, radius**2)) + within) / (4 * pi)

    return State(u, (1 - abs(centre) ** 2 - radius**2 / 2) / 4, [centre, 1], {"wall": 1})


def half_shade() -> State:
    """The ambient value's cosine series about the top, each term times rⁿ h/(h + n)."""
    half = np.arccos(0.3)
    n = np.arange(1, 20001)
    terms = 2 * sin(n * half) / (pi * n) * 4 / (4 + n)
    inflow = 2 * terms @ sin(n * half)
    return State(
        lambda z: half / pi + (terms @ (-1j * z) ** n).real, half, [1j, -1j], {"wall": 0}, unsigned_outflow=2 * inflow
    )


def fluted_wall() -> State:
    """u = (1 − |z|²)/2 + Re z¹⁴."""
    unsigned = 2 * pi * np.mean(abs(1 - 14 * cos(np.linspace(0, pi, 2001))))
    return State(
        lambda z: (1 - abs(z) ** 2) / 2 + (z**14).real,
        pi / 4,
        [1, exp(1j * pi / 14)],
        {"wall": 2 * pi},
        unsigned_outflow=unsigned,
    )


def bratu_disk() -> State:
    """u = 2 ln((1 + b)/(1 + b r²)), where b = 2/3 is the lesser root of 8b = 1.92 (1 + b)²."""
    return on_disk(on_line(lambda r: 2 * log(5 / (3 + 2 * r**2)), [0, 1], (0, -2 * pi * 1.6), radial=True))


def l_kirchhoff() -> State:
    """u + 2u² = Im z^(2/3)."""
    return on_polygon(lambda z: (sqrt(1 + 8 * l_power(z, 2 / 3).imag) - 1) / 4, lambda z: l_gradient(z, 2 / 3), L_SHAPE)


def fredholm_disk() -> State:
    """u = (a + b x)(1 − r²), with ∫u = πa/2 and ∫xu = πb/12."""
    a, b = 4 / (4 + 3 * pi / 2), 8 / (8 + 20 * pi / 12)
    unsigned = 4 * pi * np.mean(abs(a + b * cos(np.linspace(0, pi, 2001))))
    return State(
        lambda z: (a + b * z.real) * (1 - abs(z) ** 2),
        pi * a / 2,
        list(np.linspace(-1, 1, 201)),
        {"wall": 4 * pi * a},
        unsigned_outflow=unsigned,
    )


def fredholm_bell() -> State:
    """u = x, since the source is the Fredholm term of x. All of the error is that term's."""
    return State(lambda z: z.real, 0.5, [0, 1], {"left": 0.1, "right": -0.1})


def disk_electrode() -> State:
    """u = 2/π arccot(sinh μ), where x + iy = cosh(μ + iν). Here z is measured from the rim."""

    def mu(z: Number) -> Number:
        return 2 * np.arcsinh(sqrt(z / 2)).real

    def flux(z: Number) -> Number:
        return -2 / (pi * np.cosh(mu(z)) * conj(sqrt(z) * sqrt(z + 2)))

    outline = sides([-1, 0, 1.5, 1.5 + 2j, -1 + 2j], ["electrode", "", "far", "far", ""])
    return recentred(on_polygon(lambda z: 1 - 2 / pi * np.arctan(np.sinh(mu(z))), flux, outline, axis=-1), 1)


def slanted_seam() -> State:
    """u is linear on each side, with one slope along the seam and one flux across it."""

    def across(z: Number) -> Number:
        return z.real - 0.4 * z.imag

    def diffusion(z: Number) -> Number:
        return np.where(across(z) > 0, 50, 1)

    corners = [-0.6 - 0.5j, -0.2 - 0.5j, 0.8 - 0.5j, 0.8 + 0.5j, 0.2 + 0.5j, -0.6 + 0.5j]
    return on_polygon(
        lambda z: across(z) / diffusion(z) + 0.1 * (0.4 * z.real + z.imag),
        lambda z: 1 - 0.4j + 0.1 * diffusion(z) * (0.4 + 1j),
        sides(corners, ["all", "all", "right", "all", "all", "left"]),
    )


def buried_band() -> State:
    """u = X(x) cos(πy/2), with exponentials in three layers."""
    return quarter_wave([Layer(0, 0.3, 1, 0), Layer(0.3, 0.4, 0.01, 0), Layer(0.4, 1, 1, 0)], dirichlet(1), robin(3, 0))


def ring_front() -> State:
    """u = arctan(60 (1/4 − |z|²))."""
    return on_polygon(
        lambda z: np.arctan(15 - 60 * abs(z) ** 2),
        lambda z: -120 * z / (1 + (15 - 60 * abs(z) ** 2) ** 2),
        box(-0.8 - 0.9j, 1 + 0.7j, "all all all all"),
        seam=0.5,
    )


def square_duct() -> State:
    """u = −ln |z|, whose integral over the hole is taken from that over the square."""
    outer, hole = (
        on_polygon(lambda z: -log(abs(z)), lambda z: -1 / conj(z), box(-corner, corner, "wall wall wall wall"))
        for corner in (1 + 1j, 0.05 + 0.05j)
    )
    outflow = {"wall": 2 * pi, "hole1": -2 * pi}
    return replace(outer, integral=outer.integral - hole.integral, places=[0.05, 1 + 1j], outflow=outflow)
