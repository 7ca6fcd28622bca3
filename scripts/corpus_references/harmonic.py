"""Harmonic functions on polygons, as real parts of rational functions whose poles crowd outside the corners."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .quadrature import Number, gauss
from .state import Function


def corner_poles(corners: Sequence[complex]) -> tuple[Number, Number]:
    """Poles on the outer bisectors, and their distances from their corners. The corner at 0 gets the most."""
    poles, distances = [], []
    for before, corner, after in zip(np.roll(corners, 1), corners, np.roll(corners, -1), strict=True):
        ahead = (after - corner) / abs(after - corner)
        inner_angle = np.angle((before - corner) / ahead) % (2 * np.pi)
        roots = np.sqrt(np.arange(1, 131 if corner == 0 else 41))
        reach = 2 * np.exp(3 * (roots - roots[-1]))
        poles += list(corner - ahead * np.exp(0.5j * inner_angle) * reach)
        distances += list(reach)
    return np.array(poles), np.array(distances)


def fitted(outline: Sequence[tuple[complex, Function | None]]) -> tuple[Function, float]:
    """An analytic F and the integral of Re F over the polygon, by least squares on its outline.

    The outline runs anticlockwise, and has each corner with Re F on the side after it. None stands for an insulated
    side, on which Im F is constant; the first side must not be one. Only the corner at 0 may be strongly singular.
    """
    corners = [corner for corner, _ in outline]
    poles, distances = corner_poles(corners)
    middle = np.mean(corners)
    radius = max(abs(corner - middle) for corner in corners)

    def basis(z: Number) -> Number:
        z = np.asarray(z)[..., None]
        return np.concatenate([distances / (z - poles), ((z - middle) / radius) ** np.arange(35)], axis=-1)

    shares, weights = gauss(np.r_[0, 2.0 ** np.arange(-46, -4), np.arange(1, 9) / 16])
    rows, targets, moments = [], [], 0
    level: Number = None
    for (start, value), (end, _) in pairwise([*outline, outline[0]]):
        points = np.r_[start + (end - start) * shares, end - (end - start) * shares]
        lengths = np.r_[weights, weights]
        terms = basis(points)
        moments += (end - start) * (lengths * np.conj(points)) @ terms / 2j
        if value is None:
            # Insulated sides that meet share their constant, or else their corner could hold a point source.
            level = lengths @ terms if level is None else level
            terms = -1j * (terms - level)
        else:
            level = None
        rows.append(np.sqrt(lengths)[:, None] * np.c_[terms.real, -terms.imag])
        targets.append(np.sqrt(lengths) * (0 if value is None else value(points)))
    matrix, target = np.concatenate(rows), np.concatenate(targets)
    norms = np.maximum(np.linalg.norm(matrix, axis=0), 1e-8)
    solution = np.linalg.lstsq(matrix / norms, target, rcond=1e-14)[0] / norms
    misfit = np.linalg.norm(matrix @ solution - target)
    assert misfit < 1e-10, misfit
    real, imaginary = np.split(solution, 2)
    coefficients = real + 1j * imaginary
    return lambda z: basis(z) @ coefficients, (moments @ coefficients).real
