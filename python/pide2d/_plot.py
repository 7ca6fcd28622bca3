"""Draws a field from samples within each cell, so that high degrees, curved cells and jumps show as they are."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pide2d._arrays import Floats
from pide2d._errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each edge is cut into up to this many pieces, while the whole mesh has no more than MOST_PIECES. That looks smooth.
MOST_DIVISIONS = 8
MOST_PIECES = 40_000
# A mesh that is more times as long as it is wide is stretched to fill the axes.
MOST_ASPECT = 10


@dataclass(frozen=True)
class Labels:
    field: str
    title: str


class Lattice:
    """Evenly spaced points of the reference cell, and the triangles between them."""

    def __init__(self, corners: int, cells: int) -> None:
        self.is_line = corners == 2
        pieces = MOST_PIECES / cells
        divisions = int(np.clip(pieces if self.is_line else pieces**0.5, 1, MOST_DIVISIONS))
        rows = 1 if self.is_line else divisions + 1
        nodes = [(i, j) for j in range(rows) for i in range(divisions + 1 - j)]
        self.references: Floats = np.array(nodes, dtype=np.float64) / divisions

        index_of = {node: index for index, node in enumerate(nodes)}
        self.triangles: list[list[int]] = []
        for i, j in nodes:
            upright = [(i, j), (i + 1, j), (i, j + 1)]
            inverted = [(i + 1, j), (i + 1, j + 1), (i, j + 1)]
            for triangle in (upright, inverted):
                if all(node in index_of for node in triangle):
                    self.triangles.append([index_of[node] for node in triangle])


def draw(lattice: Lattice, samples: Floats, labels: Labels, ax: "Axes | None", style: dict[str, Any]) -> "Axes":
    """`samples` has x, y and the value, for each point of the lattice and then for each cell."""
    if ax is None:
        ax = new_axes()
    elif not hasattr(ax, "tripcolor"):
        raise InputError(f"`ax` must be one set of matplotlib's axes, but is {ax!r:.60}")
    by_cell = samples.reshape(len(lattice.references), -1, 3).swapaxes(0, 1)
    x, y, values = by_cell.reshape(-1, 3).T
    if lattice.is_line:
        ax.plot(x, values, **{"label": labels.title, **style})
        ax.set(xlabel="x", ylabel=labels.field, title=labels.title if len(ax.lines) == 1 else "")
        return ax

    first_points = len(lattice.references) * np.arange(len(by_cell))
    triangles = (first_points[:, np.newaxis, np.newaxis] + lattice.triangles).reshape(-1, 3)
    style = {"shading": "gouraud", "rasterized": True, **style}
    colours = ax.tripcolor(x, y, values, triangles=triangles, **style)
    is_thin = not 1 / MOST_ASPECT < np.ptp(x) / np.ptp(y) < MOST_ASPECT
    ax.set(xlabel="x", ylabel="y", title=labels.title, aspect="auto" if is_thin else "equal")
    ax.margins(0)
    # Within the axes' own frame, the bar is as tall as the mesh.
    ax.figure.colorbar(colours, cax=ax.inset_axes((1.04, 0, 0.04, 1)), label=labels.field)
    return ax


def new_axes() -> "Axes":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plot needs matplotlib\nhelp: pip install matplotlib") from error
    _, ax = pyplot.subplots(layout="constrained")
    return ax
