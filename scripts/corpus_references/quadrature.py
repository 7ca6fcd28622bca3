"""Rules that integrate to about the rounding of doubles."""

from typing import Any

import numpy as np

# A real or complex number, or an array of them. A point of the plane is x + iy.
Number = Any


def gauss(edges: Number) -> tuple[Number, Number]:
    """Nodes and weights of Gauss rules on the panels between these edges, which may be complex."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


def tanh_sinh(start: Number, end: Number) -> tuple[Number, Number]:
    """Nodes and weights on a segment with singular ends. Nodes keep their digits next to an end that is 0."""
    step = 1 / 32
    levels = np.arange(-4.25, 4.25, step) + step / 2
    near = 1 / (1 + np.exp(np.pi * np.sinh(abs(levels))))
    nodes = np.where(levels < 0, start + (end - start) * near, end - (end - start) * near)
    return nodes, (end - start) * step * np.pi * np.cosh(levels) * near * (1 - near)
