#!/usr/bin/env python3
"""Write tests/data/exact.jsonl: the exact values of the models in tests/data/exact, and the errors allowed.

Each value comes from a closed form, a series, a Laplace transform or a quadrature, and none from pide2d. A function
has the name of its problem file, and repeats that file's numbers.

An allowed error is two to three times the discretisation's own, as a refinement of the mesh and the steps shows it.
Where the discretisation is exact, it leaves room for rounding.

Needs: pip install mpmath
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mpmath as mp

SUITE = Path(__file__).resolve().parent.parent / "tests" / "data" / "exact.jsonl"

# A real or complex number of mpmath, which has no type annotations.
Number = Any
Function = Callable[[Number], Number]
# Numbers by their place in a run's summary, such as "probes.centre".
Values = dict[str, Number]


def inverted(transform: Function, time: float) -> Number:
    """The function with this Laplace transform, at one time."""
    return mp.invertlaplace(transform, time, method="talbot")


def root_between(function: Function, low: float, high: float) -> Number:
    """The root of a function whose sign differs at the two ends."""
    return mp.findroot(function, (low, high), solver="ridder")


def alloy_casting() -> Values:
    """The solid, the mush and the melt each have an error function of z = x/(2√t), and their slopes meet."""
    chill, solidus, liquidus, poured, conductivity, time = 300, 582, 652, 700, 150, 60
    plain, mushy = mp.sqrt(conductivity / 2.7e6), mp.sqrt(conductivity / (2.7e6 + 1.05e9 / 70))

    def slope(z: Number, scale: Number) -> Number:
        return 2 * mp.exp(-((z / scale) ** 2)) / (mp.sqrt(mp.pi) * scale)

    def amplitudes(first: Number, second: Number) -> tuple[Number, Number, Number]:
        return (
            (solidus - chill) / mp.erf(first / plain),
            (liquidus - solidus) / (mp.erf(second / mushy) - mp.erf(first / mushy)),
            (poured - liquidus) / mp.erfc(second / plain),
        )

    def kinks(first: Number, second: Number) -> tuple[Number, Number]:
        solid, mush, melt = amplitudes(first, second)
        return (
            mp.log(solid * slope(first, plain) / (mush * slope(first, mushy))),
            mp.log(melt * slope(second, plain) / (mush * slope(second, mushy))),
        )

    first, second = mp.findroot(kinks, (0.003, 0.005))
    solid, mush, _ = amplitudes(first, second)
    in_solid, in_mush = 0.02 / (2 * mp.sqrt(time)), 0.06 / (2 * mp.sqrt(time))
    assert in_solid < first < in_mush < second
    outflow = conductivity * solid * slope(0, plain) / (2 * mp.sqrt(time))
    return {
        "probes.solid": chill + solid * mp.erf(in_solid / plain),
        "probes.mush": solidus + mush * (mp.erf(in_mush / mushy) - mp.erf(first / mushy)),
        "outflow.left": outflow,
        "released.left": 2 * time * outflow,
    }


def freeze_pipe() -> Values:
    """Exponential integrals of z = r²/(4t) on both sides of a sharp front, at which the latent heat is set free."""
    sink, initial, latent, time = 150 / (4 * mp.pi), 10, 1e8, 864000
    frozen, thawed = 2.2 / 1.9e6, 1.5 / 2.8e6

    def surplus(z: Number) -> Number:
        return sink * mp.exp(-z / frozen) - 1.5 * initial * mp.exp(-z / thawed) / mp.e1(z / thawed) - latent * z

    front = root_between(surplus, 1e-9, 1e-6)
    near, far = 0.2**2 / (4 * time), 0.8**2 / (4 * time)
    assert near < front < far
    return {
        "probes.frozen": sink / 2.2 * (mp.e1(front / frozen) - mp.e1(near / frozen)),
        "probes.thawed": initial * (1 - mp.e1(far / thawed) / mp.e1(front / thawed)),
    }


def langmuir_pellet() -> Values:
    """At the end the pores and the sites are in equilibrium with the gas."""
    volume = mp.pi * 1.5e-3**2 * 2e-3
    return {"released.surface": -volume * (0.4 + 2000 * 5 / (1 + 5))}


def freundlich_column() -> Values:
    """The wave moves at v/(1 + K), and behind its front 1 − √u decays exponentially."""
    velocity, dispersion, sorption = 1e-5, 1e-7, 4
    speed = velocity / (1 + sorption)
    front, width = 0.4 + speed * 1e5, 2 * dispersion / (speed * sorption)

    def wave(x: Number) -> Number:
        return (1 - mp.exp((x - front) / width)) ** 2

    return {"probes.front": wave(0.57), "solution.integral": mp.quad(wave, [0, front])}


def dual_sorption() -> Values:
    """Once the film is steady, each face has passed the steady flux but for a first moment of the film's content."""
    thickness, upstream = 50e-6, 100
    steady = 1e-12 * upstream / thickness * 20000

    def content(depth: Number) -> Number:
        free = upstream * (1 - depth)
        return thickness * (free + 300 * 0.05 * free / (1 + 0.05 * free))

    return {
        "released.left": -steady - mp.quad(lambda depth: (1 - depth) * content(depth), [0, 1]),
        "released.right": steady - mp.quad(lambda depth: depth * content(depth), [0, 1]),
    }


def drug_rod() -> Values:
    """The share that remains is that of an endless cylinder times that of a slab."""
    radius, height, diffusion, time = 1e-3, 2e-3, 1e-12, 86400
    load = 50 * mp.pi * radius**2 * height

    def remaining(t: Number) -> Number:
        cylinder = slab = 0
        for n in range(1, 40):
            radial, axial = mp.besseljzero(0, n), (n - 0.5) * mp.pi
            cylinder += 4 / radial**2 * mp.exp(-diffusion * t * (radial / radius) ** 2)
            slab += 2 / axial**2 * mp.exp(-diffusion * t * (axial / height) ** 2)
        return load * cylinder * slab

    return {"released.surface": load - remaining(time), "outflow.surface": -mp.diff(remaining, time)}


def fractional_fibre() -> Values:
    """The transform is u₀/p (1 − I₀(qr)/I₀(qR)) with q² = p^α/D. What is released is what the fibre has lost."""
    radius, load, time = 1e-4, 20, 3600

    def reach(p: Number) -> Number:
        return radius * p**0.35 / mp.sqrt(3e-12)

    def lost(p: Number) -> Number:
        return 2 * mp.pi * radius**2 * load * mp.besseli(1, reach(p)) / (p * reach(p) * mp.besseli(0, reach(p)))

    return {
        "probes.centre": inverted(lambda p: load / p * (1 - 1 / mp.besseli(0, reach(p))), time),
        "released.wall": inverted(lost, time),
    }


def bound_drug() -> Values:
    """A slab whose capacity has the transform 1 + 4/(1 + τp)."""
    thickness, diffusion, load, time = 2e-4, 1e-11, 10, 7200

    def decay(p: Number) -> Number:
        return mp.sqrt(p * (1 + 4 / (1 + 3600 * p)) / diffusion)

    def outflow(p: Number) -> Number:
        return diffusion * load / p * decay(p) * mp.tanh(decay(p) * thickness)

    return {
        "probes.base": inverted(lambda p: load / p * (1 - mp.sech(decay(p) * thickness)), time),
        "outflow.right": inverted(outflow, time),
        "released.right": inverted(lambda p: outflow(p) / p, time),
    }


def sauna_bench() -> Values:
    """The contact stays at the mean of the two temperatures, weighted by the effusivities √(kc)."""
    skin, wood = mp.sqrt(0.37 * 3.9e6), mp.sqrt(0.12 * 0.9e6)
    contact = (34 * skin + 90 * wood) / (skin + wood)
    depth = 0.0005 / (2 * mp.sqrt(0.37 / 3.9e6 * 5))
    return {"probes.contact": contact, "probes.skin": 34 + (contact - 34) * mp.erfc(depth)}


def hot_insert() -> Values:
    """The block keeps its heat."""
    copper, cork = 3.45e6 * 0.01 * 0.005, 2.5e5 * (0.04 * 0.02 - 0.01 * 0.005)
    return {"probes.corner": (150 * copper + 20 * cork) / (copper + cork)}


def buried_rod() -> Values:
    """The transform has I₀ in the steel and K₀ in the sand, with the same value and flux where they meet."""

    def excess(p: Number) -> Number:
        steel, sand = 0.01 * mp.sqrt(p * 3.8e6 / 45), 0.01 * mp.sqrt(p * 1.3e6 / 0.3)
        ratio = 45 * steel * mp.besselk(0, sand) / (0.3 * sand * mp.besselk(1, sand))
        return 580 / p * (1 - 1 / (mp.besseli(0, steel) + ratio * mp.besseli(1, steel)))

    return {"probes.axis": 20 + inverted(excess, 600)}


def sorption_overshoot() -> Values:
    """A slab whose diffusion has the transform D₀ + D₁/(1 + τp)."""
    thickness, surface, time = 20e-6, 80, 30000

    def decay(p: Number) -> Number:
        return mp.sqrt(p / (1e-13 + 2e-13 / (1 + 2e4 * p)))

    return {
        "probes.base": inverted(lambda p: surface / p * mp.sech(decay(p) * thickness), time),
        "released.right": -inverted(lambda p: surface / p * mp.tanh(decay(p) * thickness) / decay(p), time),
    }


def curing_block() -> Values:
    """The mean warms at a rate v with τc v′ + (c + m(t)) v = f and c v(0) = f, where m is the memory's capacity."""
    capacity, tau, heating, area = 2e6, 900, 1000 / 0.1, 0.1 * 0.05

    def factor(t: Number) -> Number:
        return mp.exp((capacity * t + 1e6 * (t + t**2 / 3600)) / (tau * capacity))

    def rate(t: Number) -> Number:
        return heating / capacity * (1 + mp.quad(factor, [0, t]) / tau) / factor(t)

    return {"solution.integral": area * (20 + mp.quad(rate, [0, 7200]))}


def gold_strip() -> Values:
    """The steady parabola less its decaying sine modes."""
    length, thickness, conductivity, source, time = 1e-3, 50e-9, 300, 2.4e6, 1e-3
    rise, share = 1 / 8, 1 / 2
    for n in range(1, 40, 2):
        wave = n * mp.pi
        left = mp.exp(-conductivity / 2.5e6 * (wave / length) ** 2 * time)
        rise -= 4 * mp.sin(wave / 2) / wave**3 * left
        share -= 4 / wave**2 * left
    return {
        "probes.middle": 300 + source * length**2 / conductivity * rise,
        "outflow.left": source * length * thickness * share,
    }


def pipe_lagging() -> Values:
    """A hollow cylinder with given temperatures, from which the Robin conditions differ by 1e-14 of the step."""
    inner, outer, conductivity, step, time = 0.05, 0.1, 0.04, 0.01, 1000

    def outward(p: Number, radius: float) -> Number:
        q = mp.sqrt(p * 8e4 / conductivity)
        i_outer, k_outer = mp.besseli(0, q * outer), mp.besselk(0, q * outer)
        value = mp.besselk(0, q * inner) * i_outer - mp.besseli(0, q * inner) * k_outer
        fall = q * (mp.besselk(1, q * radius) * i_outer + mp.besseli(1, q * radius) * k_outer)
        return 2 * mp.pi * radius * conductivity * step / p * fall / value

    return {
        "outflow.left": -inverted(lambda p: outward(p, inner), time),
        "outflow.right": inverted(lambda p: outward(p, outer), time),
        "released.left": -inverted(lambda p: outward(p, inner) / p, time),
    }


def coated_foil() -> Values:
    """Each layer's transfer matrix carries the transforms of u and D u′ from the dry face to the wet one."""
    time = 5e5

    def fluxes(p: Number) -> tuple[Number, Number]:
        value, flux = 0, 1
        for thickness, diffusion in [(25e-9, 1e-21), (125e-6, 4e-13)]:
            depth, conductance = thickness * mp.sqrt(p / diffusion), mp.sqrt(p * diffusion)
            value, flux = (
                value * mp.cosh(depth) + flux * mp.sinh(depth) / conductance,
                flux * mp.cosh(depth) + value * mp.sinh(depth) * conductance,
            )
        dry = 300 / (p * value)
        return dry, -dry * flux

    return {
        "outflow.left": inverted(lambda p: fluxes(p)[0], time),
        "outflow.right": inverted(lambda p: fluxes(p)[1], time),
        "released.left": inverted(lambda p: fluxes(p)[0] / p, time),
    }


def absorbing_slab(loss: Function, diffusion: float, length: float, surface: float) -> tuple[Number, Number]:
    """The value u₁ at the insulated end and the outflow at the other, for D u″ = loss(u).

    The first integral is D u′²/2 = ∫ loss from u₁ to u. Putting u = u₁ + w² takes the pole out of ∫ du/u′.
    """

    def mean_loss(end: Number, rise: Number) -> Number:
        return mp.quad(lambda share: loss(end + share * rise), [0, 1], method="gauss-legendre")

    def depth(end: Number) -> Number:
        limits = [0, mp.sqrt(surface - end)]
        return mp.quad(lambda w: mp.sqrt(2 * diffusion / mean_loss(end, w**2)), limits, method="gauss-legendre")

    end = root_between(lambda end: depth(end) - length, 1e-3 * surface, 0.999 * surface)
    return end, -mp.sqrt(2 * diffusion * (surface - end) * mean_loss(end, surface - end))


def radiator_fin() -> Values:
    """A slab that loses 2εσu⁴ over its thickness."""
    tip, outflow = absorbing_slab(lambda u: 2 * 0.85 * 5.670374e-8 * u**4 / 0.002, 200, 0.5, 400)
    return {"probes.tip": tip, "outflow.left": outflow}


def tissue_oxygen() -> Values:
    """A slab that loses V u/(K + u)."""
    base, outflow = absorbing_slab(lambda u: 0.02 * u / (0.005 + u), 2e-9, 220e-6, 0.2)
    return {"probes.base": base, "outflow.left": outflow}


def water_mound() -> Values:
    """The mound stays a paraboloid, whose area grows by the factor √(1 + 8KHt/(SR²))."""
    height, radius = 2, 20
    growth = mp.sqrt(1 + 8 * 1e-4 * height * 7.5e5 / (0.2 * radius**2))
    return {"probes.centre": height / growth, "probes.flank": height / growth * (1 - 24**2 / (radius**2 * growth))}


def pressed_membrane() -> Values:
    """The membrane leaves the plate without a slope, and the rim carries the pressure on the free ring."""
    radius, gap, pressure, tension = 0.1, 0.004, 400, 100

    def deflection(r: float, contact: Number) -> Number:
        return gap + pressure / (4 * tension) * (contact**2 - r**2 + 2 * contact**2 * mp.log(r / contact))

    contact = root_between(lambda contact: deflection(radius, contact), 0.001, radius)
    return {
        "probes.centre": gap,
        "probes.free": deflection(0.08, contact),
        "outflow.wall": pressure * mp.pi * (radius**2 - contact**2),
    }


def catalyst_layer(order: float) -> Values:
    """With the order n, u is a power 2/(1 − n) of the distance from the dead core."""
    diffusion, rate, surface = 1e-9, 0.05, 10
    power = 2 / (1 - order)
    depth = mp.sqrt(power * (power - 1) * diffusion * surface ** (1 - order) / rate)
    return {
        "probes.active": surface * (1 - 3e-4 / depth) ** power,
        "probes.core": 0,
        "outflow.left": -diffusion * surface * power / depth,
    }


def fuel_bar() -> Values:
    """The integral of the conductivity over the temperature solves Poisson's equation on the square."""
    side, source = 0.01, 4e8
    centre = 1 / 8
    for n in range(1, 40, 2):
        wave = n * mp.pi
        centre -= 4 * mp.sin(wave / 2) / (wave**3 * mp.cosh(wave / 2))
    return {
        "probes.centre": 700 - 1200 * mp.log(1 - source * side**2 * centre / (3.5 * 1200)),
        "outflow.all": source * side**2,
    }


def creeping_diaphragm() -> Values:
    """A paraboloid whose compliance creeps from that of the first tension to that of the relaxed one."""
    radius, pressure, first, relaxed, tau, time = 0.02, 2000, 500, 200, 60, 120
    compliance = 1 / relaxed - (1 / relaxed - 1 / first) * mp.exp(-time * relaxed / (first * tau))
    return {"probes.centre": pressure * radius**2 / 4 * compliance, "outflow.wall": pressure * mp.pi * radius**2}


def insulated_wall() -> Values:
    """The insulation is a Robin condition on the concrete, and has a straight profile at all times."""
    transfer, thickness, conductivity, drop, time = 0.04 / 0.05, 0.15, 1.5, 30, 86400

    def cooling(p: Number, from_inside: float) -> Number:
        q = mp.sqrt(p * 2e6 / conductivity)
        face = mp.cosh(q * thickness) + conductivity * q / transfer * mp.sinh(q * thickness)
        return drop / p * mp.cosh(q * from_inside) / face

    across = drop - inverted(lambda p: cooling(p, thickness), time)
    return {
        "probes.insulation": -10 + across / 2,
        "probes.inside": 20 - inverted(lambda p: cooling(p, 0), time),
        "outflow.left": transfer * across,
        "released.left": transfer * inverted(lambda p: (drop / p - cooling(p, thickness)) / p, time),
    }


def case(run: str, exact: Values, allowed: list[float]) -> str:
    """One line of the suite. The allowed errors are in the order of the exact values."""
    truth: dict[str, dict[str, list[float]]] = {}
    for (place, value), error in zip(exact.items(), allowed, strict=True):
        group, name = place.split(".")
        truth.setdefault(group, {})[name] = [float(f"{float(value):.12g}"), error]
    return json.dumps({"run": f"exact/{run}", "truth": truth, "quiet": True, "below": {"balance": 1e-7}})


def main() -> None:
    cases = [
        # Capacities that use u.
        case("alloy-casting.toml", alloy_casting(), [0.07, 0.02, 600, 4e4]),
        case("freeze-pipe.toml", freeze_pipe(), [0.03, 0.01]),
        case("langmuir-pellet.toml", langmuir_pellet(), [2e-13]),
        case("freundlich-column.toml", freundlich_column(), [2.5e-3, 2.5e-4]),
        # After a sudden start, bdf2 needs graded steps to keep its order in a memory capacity.
        case("dual-sorption.toml --set time.grading=2", dual_sorption(), [2e-5, 1e-5]),
        case("dual-sorption.toml --scheme be", dual_sorption(), [5e-6, 5e-6]),
        # Release after a sudden Dirichlet value.
        case("drug-rod.toml", drug_rod(), [3e-11, 1.5e-15]),
        case("fractional-fibre.toml", fractional_fibre(), [0.05, 2.5e-9]),
        case("fractional-fibre.toml --scheme be --degree 2", fractional_fibre(), [0.03, 1.2e-9]),
        case("bound-drug.toml", bound_drug(), [2e-4, 3e-11, 4e-8]),
        # Initial values that jump.
        case("sauna-bench.toml", sauna_bench(), [5e-4, 0.017]),
        case("hot-insert.toml", hot_insert(), [1e-6]),
        case("buried-rod.toml", buried_rod(), [0.045]),
        # Memory after a rough start, and with a capacity that varies.
        case("sorption-overshoot.toml", sorption_overshoot(), [0.045, 6e-7]),
        case("curing-block.toml", curing_block(), [9e-6]),
        case("curing-block.toml --scheme bdf2", curing_block(), [5e-5]),
        # Rounding.
        case("gold-strip.toml", gold_strip(), [1.2e-8, 2e-9]),
        case("pipe-lagging.toml", pipe_lagging(), [1.2e-7, 2e-7, 5e-4]),
        case("coated-foil.toml", coated_foil(), [4e-16, 5e-16, 6e-11]),
        # Newton's method.
        case("radiator-fin.toml", radiator_fin(), [4e-6, 0.03]),
        case("tissue-oxygen.toml", tissue_oxygen(), [2.5e-9, 1.5e-14]),
        case("water-mound.toml", water_mound(), [1.5e-3, 6e-4]),
        case("pressed-membrane.toml", pressed_membrane(), [1e-9, 1.2e-5, 4e-3]),
        case("catalyst-layer.toml", catalyst_layer(0.25), [4.5e-4, 4e-5, 2.2e-9]),
        case("catalyst-layer.toml --refine 1", catalyst_layer(0.25), [1.2e-4, 1e-5, 5.5e-10]),
        case("catalyst-layer.toml --degree 2 --refine 1 --set order=0.5", catalyst_layer(0.5), [1e-9, 1e-9, 5e-15]),
        case("fuel-bar.toml", fuel_bar(), [0.03, 1e-5]),
        # No capacity.
        case("creeping-diaphragm.toml", creeping_diaphragm(), [1.4e-6, 2.5e-3]),
        case("insulated-wall.toml", insulated_wall(), [1.4e-3, 8e-4, 6e-4, 70]),
    ]
    SUITE.write_text("\n".join(cases) + "\n")


if __name__ == "__main__":
    main()
