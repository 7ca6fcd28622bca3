"""A mesh or a table that is given as arrays."""

import numbers
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pide2d._errors import InputError
from pide2d._toml import checked_text

Floats = NDArray[np.float64]
Indices = NDArray[np.uint32]

# The keys of [mesh] that give the arrays, and those that may stand beside them.
ARRAY_KEYS = ("points", "cells", "regions", "boundaries")
KEYS_OF_ANY_MESH = ("refine", "axisymmetric", "spherical", "curved", "regions")
# A coordinate that the cells do not need may be this share of the mesh's width off 0.
NOISE = 1e-9


@dataclass(frozen=True)
class MeshArrays:
    is_line: bool
    # These have a row for each vertex or cell.
    points: Floats
    cells: Indices
    # Each name with its cells, or with the vertices of its facets.
    regions: list[tuple[str, Indices]]
    boundaries: list[tuple[str, Indices]]


def as_array(what: str, value: object, kinds: str) -> NDArray[Any]:
    """`kinds` are NumPy's letters for the types that it may have."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        raise InputError(f"{what} is not an array: its rows differ in length") from None
    if array.dtype.kind == "O" and all(isinstance(entry, numbers.Real) for entry in array.flat):
        # pandas gives such an array for its nullable types.
        array = np.array(array.tolist())
    if array.dtype.kind not in kinds:
        raise InputError(f"{what} must be real numbers, but is {value!r:.60}\nhelp: give a NumPy array or a list")
    if np.ma.is_masked(value):
        raise InputError(f"{what} has masked entries\nhelp: leave out their rows")
    return array


def as_floats(what: str, value: object) -> Floats:
    """A copy, which later changes to the caller's array do not reach."""
    return as_array(what, value, "iuf").astype(np.float64, order="C")


def as_indices(what: str, value: object) -> Indices:
    array = as_floats(what, value)
    is_index = (array >= 0) & (array <= np.iinfo(np.uint32).max) & (array == np.floor(array))
    if not is_index.all():
        raise InputError(f"{what} holds {array[~is_index][0]:g}, which is no index\nhelp: count from 0")
    return array.astype(np.uint32)


def is_text(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def has_only_points(section: Mapping[str, Any]) -> bool:
    """Whether nothing else in a `mesh` section can give the mesh."""
    return "points" in section and "shape" not in section and "file" not in section


def has_mesh_arrays(section: Mapping[str, Any]) -> bool:
    """The same for changes to that section, in which rows of `points` alone are the corners of its polygon."""
    if not has_only_points(section):
        return False
    points = section["points"]
    is_list_of_x = isinstance(points, Sequence) and len(points) > 0 and np.isscalar(points[0])
    is_array_of_x = hasattr(points, "shape") and points.shape[1:] in [(), (1,)]
    return "cells" in section or is_list_of_x or is_array_of_x


def split_mesh(section: Mapping[str, Any]) -> tuple[MeshArrays, dict[str, Any]]:
    """The mesh of a `mesh` section that has arrays, and the keys that are left for the solver."""
    points, cells = points_and_cells(section)
    is_line = cells.shape[1] == 2
    rest = {key: value for key, value in section.items() if key not in ARRAY_KEYS}
    require_keys_of_any_mesh(rest)

    regions = []
    for name, members in named_groups(section, "regions").items():
        if isinstance(members, str):
            rest.setdefault("regions", {})[name] = members
        else:
            regions.append((name, members_of(f"the region `{name}`", members, len(cells))))
    boundaries = []
    for name, members in named_groups(section, "boundaries").items():
        what = f"the boundary `{name}`"
        boundaries.append((name, members_of(what, members, len(points)) if is_line else edges_of(what, members)))
    return MeshArrays(is_line, points, cells, regions, boundaries), rest


def require_keys_of_any_mesh(given: Iterable[str]) -> None:
    for key in given:
        if str(key).partition(".")[0] not in KEYS_OF_ANY_MESH:
            keys = ", ".join(dict.fromkeys(ARRAY_KEYS + KEYS_OF_ANY_MESH))
            raise InputError(f"`{key}` does not apply to a mesh of arrays\nhelp: its keys are {keys}")


def points_and_cells(section: Mapping[str, Any]) -> tuple[Floats, Indices]:
    points = as_floats("`mesh.points`", section["points"])
    if points.ndim == 1:
        points = points[:, np.newaxis]
    if points.ndim != 2 or points.shape[1] > 3 or points.size == 0:
        raise InputError(f"`mesh.points` must have a row of coordinates for each vertex, but has shape {points.shape}")
    if "cells" in section:
        cells = as_indices("`mesh.cells`", section["cells"])
    else:
        cells = cells_of_line(points)
    if cells.ndim != 2 or cells.shape[1] not in (2, 3):
        raise InputError(f"`mesh.cells` must have a row of 2 or 3 vertices for each cell, but has shape {cells.shape}")

    dimension = cells.shape[1] - 1
    if points.shape[1] < dimension:
        raise InputError("`mesh.cells` has triangles, so `mesh.points` needs x and y in each row")
    used, unused = points[:, :dimension], points[:, dimension:]
    if unused.any() and not np.abs(unused).max() <= NOISE * np.ptp(used):
        raise InputError(f"a mesh of {'lines must lie on the x axis' if dimension == 1 else 'triangles needs z = 0'}")
    return np.ascontiguousarray(used), cells


def cells_of_line(points: Floats) -> Indices:
    """Each point is joined to the next, so that a region counts the cells as its author did."""
    if points[:, 1:].any():
        raise InputError("a mesh with x and y needs `cells`\nhelp: give the 3 vertices of each triangle, from 0")
    gaps = np.diff(points[:, 0])
    if (gaps > 0).any() and (gaps < 0).any():
        raise InputError("`mesh.points` neither rise nor fall\nhelp: sort them, or give `cells`")
    vertices = np.arange(len(points), dtype=np.uint32)
    return np.column_stack([vertices[:-1], vertices[1:]])


def named_groups(section: Mapping[str, Any], key: str) -> dict[str, Any]:
    groups = section.get(key, {})
    if not isinstance(groups, Mapping):
        raise InputError(f"`mesh.{key}` must be a dict, with the members of each group by its name")
    return {checked_text(str(name)): members for name, members in groups.items()}


def members_of(what: str, members: object, count: int) -> Indices:
    """From the indices of some of `count` items, or from True or False for each."""
    array = np.atleast_1d(as_array(what, members, "biuf"))
    if array.dtype.kind == "b" and array.shape != (count,):
        raise InputError(f"{what} must have True or False for each of {count}, but has shape {array.shape}")
    indices = as_indices(what, np.flatnonzero(array) if array.dtype.kind == "b" else array)
    if indices.size == 0 or indices.size != max(indices.shape):
        raise InputError(f"{what} must list one index or more, but has shape {indices.shape}")
    if len(np.unique(indices)) < indices.size:
        raise InputError(f"{what} repeats an index\nhelp: if it is a mask or a list of labels, write labels == 1")
    return indices.ravel()


def edges_of(what: str, members: object) -> Indices:
    edges = as_indices(what, members)
    if edges.ndim != 2 or edges.shape[1] != 2 or len(edges) == 0:
        cure = 'to choose edges by their place, give the boundary entry a `where`, as in "x < 1e-9"'
        raise InputError(
            f"{what} must have a row of 2 vertices for each edge, but has shape {edges.shape}\nhelp: {cure}"
        )
    return edges


def table_file(name: str, table: object) -> bytes:
    """The rows of an array or a DataFrame, or a tuple of columns, as a file of numbers that lose no digit."""
    what = f"the table `{name}`"
    cure = "give an array with a row for each point, as np.column_stack([arguments, values]) makes it"
    rows = as_floats(what, table)
    if isinstance(table, tuple):
        for column in table:
            as_array(what, column, "iuf")
        rows = rows.T
    if rows.ndim != 2 or (len(rows) == 2 and rows.shape[1] > 2):
        raise InputError(f"{what} has shape {np.shape(np.asarray(table))}\nhelp: {cure}")
    if rows.shape == (2, 2) and looks_transposed(table):
        raise InputError(f"{what} is ambiguous: it could be two rows or two columns\nhelp: {cure}")
    is_finite = np.isfinite(rows).all(axis=1)
    if not is_finite.all():
        raise InputError(f"{what} is not finite at index {np.argmin(is_finite)}\nhelp: leave out that row")
    lines = [*heading_lines(table), *("\t".join(map(repr, row)) for row in rows.tolist())]
    return "\n".join(lines).encode()


def looks_transposed(table: object) -> bool:
    """A tuple of pairs is usually meant as rows, and a list of arrays as columns."""
    if isinstance(table, tuple):
        return isinstance(table[0], tuple)
    return isinstance(table, list) and hasattr(table[0], "__array__")


def heading_lines(table: object) -> list[str]:
    """Those of a DataFrame serve `columns`, and show swapped ones. None may look like a number or a remark."""
    headings = [re.sub(r"[\s#%;\"]+", " ", checked_text(str(name))).strip() for name in getattr(table, "columns", [])]
    if not headings or not all(heading[:1].isalpha() for heading in headings):
        return []
    return ["\t".join(headings)]
