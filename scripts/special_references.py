#!/usr/bin/env python3
"""Print mpmath's values of the special functions, at seeded arguments over the whole range of each.

    python3 scripts/special_references.py > tests/data/special.txt
    python3 scripts/special_references.py 40 > target/more.txt    # forty times as many

A line has a formula, its value, and the size that an error is held against. That is the largest magnitude among the
value and those a little way off, so that a zero of the function does not ask for the impossible.
`SPECIAL_VALUES=target/more.txt cargo test --lib special` checks another file than the stored one.

Needs: pip install mpmath
"""

import math
import random
import sys
from collections.abc import Callable, Iterator
from typing import Any

import mpmath as mp

# A real or complex number of mpmath, which has no type annotations.
Number = Any
# The formula, its value, and its values nearby.
Case = tuple[str, Number, list[Number]]

# Up to this |z|^(1/a) the series is summed, with as many more digits as it cancels.
SERIES_RADIUS = 250


def rounded(value: float) -> float:
    return float(f"{value:.5g}")


def spread(least: float, most: float) -> float:
    """Evenly in the logarithm."""
    return rounded(math.exp(random.uniform(math.log(least), math.log(most))))


def signed(least: float, most: float) -> float:
    return random.choice([-1, 1]) * spread(least, most)


def mittag_leffler(a: Number, b: Number, z: Number) -> Number:
    radius = abs(z) ** (1 / a)
    if radius > SERIES_RADIUS:
        return mittag_leffler_far_out(a, b, z)
    with mp.workdps(40 + int(radius)):
        total = mp.mpf(0)
        k = 0
        while True:
            term = z**k * mp.rgamma(a * k + b)
            total += term
            falls = abs(z) < 0.5 or a * k + b > radius
            if falls and a * k + b > 2 and abs(term) < mp.mpf(10) ** -25 * abs(total):
                return total
            k += 1


def mittag_leffler_far_out(a: Number, b: Number, z: Number) -> Number:
    """The residues, and the expansion in 1/z, whose smallest term is about exp(-radius)."""
    total = mp.mpf(0)
    for half_turns in range(-11, 12):
        if half_turns % 2 == (z < 0) and -a < half_turns <= a:
            log_s = mp.log(abs(z)) / a + 1j * mp.pi * half_turns / a
            total += (mp.exp(mp.exp(log_s) + (1 - b) * log_s) / a).real
    for k in range(1, int(SERIES_RADIUS / a)):
        total -= z**-k * mp.rgamma(b - a * k)
        if a * k > b + 1 and abs(z) ** -k * mp.gamma(1 + a * k - b) < mp.mpf(10) ** -25 * abs(total):
            break
    return total


def mittag_leffler_cases(count: int) -> Iterator[Case]:
    for _ in range(count):
        a = random.choice([spread(0.05, 1), spread(0.3, 2), spread(1, 10), random.choice([0.5, 0.999, 1, 1.001, 2])])
        if random.random() < 0.04:
            a = spread(0.001, 0.05)
        b = random.choice([1, 1, a, a + 1, random.randint(-3, 4), signed(0.01, 5), spread(1, 20), signed(5, 100)])
        radius = random.choice([spread(1e-6, 1), spread(0.1, 30), spread(1, 200), spread(300, 1e5)])
        z = random.choice([-1, -1, 1]) * rounded(radius**a)
        if a < 0.05:
            z = random.choice([signed(1e-3, 0.97), -spread(1.5, 1e6)])
        exact_a, exact_b, exact_z = mp.mpf(a), mp.mpf(b), mp.mpf(z)
        step = 0.1 * exact_a / max(1, abs(exact_z) ** (1 / exact_a))
        nearby = mittag_leffler(exact_a, exact_b, exact_z * (1 + step))
        yield f"mittag_leffler({a!r}, {b!r}, {z!r})", mittag_leffler(exact_a, exact_b, exact_z), [nearby]


def bessel_cases(count: int) -> Iterator[Case]:
    for _ in range(count):
        order = random.choice([signed(0.01, 5), signed(1, 1000), random.randint(-5, 5), random.randint(-1000, 1000)])
        x = random.choice([spread(1e-12, 1), spread(0.1, 100), spread(10, 1e4), rounded(abs(order) * spread(0.7, 1.4))])
        if order == int(order):
            x = random.choice([x, -x, spread(1e4, 1e9) if abs(order) < 6 else x])
        places = [x, x * (1 + 0.1 / max(1, abs(x), abs(order)))]
        value, nearby = (mp.besselj(order, place, maxterms=10**6, maxprec=10**5).real for place in places)
        yield f"besselj({order!r}, {x!r})", value, [nearby]


def plain_cases(count: int) -> Iterator[Case]:
    def anywhere() -> float:
        return random.choice([signed(1e-300, 1e300), signed(1e-9, 1), signed(0.1, 30), signed(10, 800)])

    def within_one() -> float:
        return random.choice([signed(1e-300, 1), signed(0.01, 1), 1 - spread(1e-15, 0.1)])

    def from_one() -> float:
        return random.choice([1 + spread(1e-15, 1), spread(1, 1e308)])

    def moderate() -> float:
        return random.choice([signed(1e-300, 1), signed(0.1, 180)])

    domains: dict[str, Callable[[], float]] = {"acosh": from_one}
    domains |= dict.fromkeys(["asin", "acos", "atanh"], within_one)
    domains |= dict.fromkeys(["sin", "cos", "tan", "cot", "sec", "csc", "atan", "asinh"], anywhere)
    domains |= dict.fromkeys(["gamma", "erf", "erfc", "exp", "sinh", "cosh", "tanh", "coth", "sech", "csch"], moderate)
    domains |= dict.fromkeys(["log", "log10", "sqrt"], lambda: abs(anywhere()))
    for name, argument in domains.items():
        for _ in range(count):
            x = argument()
            if name != "gamma" or x != int(x):
                yield f"{name}({x!r})", getattr(mp, name)(mp.mpf(x)), []


def main() -> None:
    scale = int(sys.argv[1]) if len(sys.argv) > 1 else 1
    random.seed(scale)
    mp.mp.dps = 50
    for cases in (mittag_leffler_cases(500 * scale), bessel_cases(150 * scale), plain_cases(8 * scale)):
        for formula, value, nearby in cases:
            size = max(abs(each) for each in [value, *nearby])
            if 1e-290 < size < 1e290:
                print(f"{formula}; {float(value)!r}; {float(size):.2g}")


if __name__ == "__main__":
    main()
