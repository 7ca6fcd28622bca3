"""The result of a run, as dicts and arrays."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pide2d import _native, _notebook, _plot, _toml
from pide2d._arrays import Floats, as_array, as_floats
from pide2d._errors import InputError
from pide2d._options import RunOptions
from pide2d._recipe import Recipe

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Two times are one if they differ by this share, as they are in [output] times.
TIME_ROUNDING = 1e-9
# What a pickle holds besides the summary.
ARRAYS = ("history", "points", "cells", "fields", "_fields_at_times", "_text")


@dataclass(frozen=True)
class Origin:
    """What it takes to compute a result again."""

    recipe: Recipe
    threads: int | None

    def solve(self) -> _native.Solution:
        options = RunOptions(output=None, resume=False, estimate=False, threads=self.threads)
        return _native.Model(self.recipe).solve(options, None)


class Result:
    """What `Problem.solve` found. `print(result)` shows it as the command does.

    A pickle of it holds all its numbers and arrays. The first `at` or `plot` after unpickling solves the problem again.

    Attributes:
        summary: `summary.json` as a dict: `probes`, `outflow`, `released`, `errors` and more, at the final time.
    """

    def __init__(self, solution: _native.Solution, origin: Origin) -> None:
        self.summary: dict[str, Any] = json.loads(solution.summary())
        self._held: _native.Solution | None = solution
        self._origin = origin
        self._asked_times: list[float] = [entry["time"] for entry in self.summary.get("times", [])]
        self._end: float = self.summary["time"]

    @property
    def estimates(self) -> dict[str, Any]:
        """The absolute error expected in each number of the summary, in its shape; empty if it was not estimated."""
        estimates: dict[str, Any] = self.summary.get("estimates", {})
        return estimates

    @cached_property
    def history(self) -> dict[str, Floats]:
        """The columns of `history.csv`, with a number for each step: `time`, `probe_NAME`, `released_NAME` and more."""
        return self._solution.history()

    @cached_property
    def times(self) -> dict[str, Floats]:
        """The same columns at `[output] times` alone. Those times rise, and each stands once."""
        rows = np.searchsorted(self.history["time"], self._asked_times)
        return {heading: column[rows] for heading, column in self.history.items()}

    @cached_property
    def points(self) -> Floats:
        """A row for each vertex, with its x and y; on a line mesh, its x. A run to an accuracy has refined the mesh."""
        return self._solution.points()

    @cached_property
    def cells(self) -> NDArray[np.int64]:
        """A row for each triangle or line, with the indices of its points."""
        return self._solution.cells()

    @cached_property
    def fields(self) -> dict[str, Floats]:
        """The final values at the points of each unknown, and of each integral that is a field, by its name."""
        return self._solution.fields(None)

    @property
    def values(self) -> Floats:
        """The final u at each point; with several fields, the first. On an interface it is the first region's."""
        return next(iter(self.fields.values()))

    def fields_at(self, time: SupportsFloat) -> dict[str, Floats]:
        """Return `fields` at one of `[output] times`."""
        kept = self._kept_time(time)
        return self.fields if kept is None else self._fields_at_times[kept]

    def at(self, points: ArrayLike, field: str | None = None, time: SupportsFloat | None = None) -> Floats:
        """Return the solution at any points, to the full degree of its elements. It is NaN outside the mesh.

        Args:
            points: An array whose last axis is x and y, as in `[[0.1, 0.2]]`; on a line mesh, also plain values of x.
            field: The name of one of `fields`; by default the first.
            time: One of `[output] times`; by default the end.
        """
        places = as_floats("`points`", points)
        is_line = self.points.shape[1] == 1
        if is_line and places.ndim < 2:
            places = places[..., np.newaxis]
        if is_line and places.shape[-1] == 1:
            places = np.concatenate([places, np.zeros_like(places)], axis=-1)
        if places.shape[-1:] != (2,) or (is_line and places[..., 1].any()):
            wanted = "be a list of x" if is_line else "have x and y in each row"
            raise InputError(f"`points` must {wanted}, but has shape {places.shape}")
        values = self._solution.at(self._field_name(field), self._kept_time(time), places.reshape(-1, 2))
        return values.reshape(places.shape[:-1])

    def plot(
        self, field: str | None = None, time: SupportsFloat | None = None, *, ax: "Axes | None" = None, **style: Any
    ) -> "Axes":
        """Draw a field with matplotlib: a curve on a line mesh, and colours on triangles. Return the axes.

        Args:
            field: The name of one of `fields`; by default the first.
            time: One of `[output] times`; by default the end.
            ax: The axes to draw in; by default those of a new figure.
            **style: For matplotlib's `plot` or `tripcolor`.

        Raises:
            ImportError: If matplotlib is not installed.
        """
        name = self._field_name(field)
        kept = self._kept_time(time)
        lattice = _plot.Lattice(corners=self.cells.shape[1], cells=len(self.cells))
        samples = self._solution.in_each_cell(name, kept, lattice.references)
        title = name if self.summary["steps"] == 0 else f"{name} at t = {self._end if kept is None else kept:g}"
        return _plot.draw(lattice, samples, _plot.Labels(name, title), ax, style)

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return _notebook.table(self.summary, self._text)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), **{name: getattr(self, name) for name in ARRAYS}, "_held": None}

    @property
    def _solution(self) -> _native.Solution:
        if self._held is None:
            self._held = self._origin.solve()
        return self._held

    @cached_property
    def _text(self) -> str:
        return self._solution.text()

    @cached_property
    def _fields_at_times(self) -> dict[float, dict[str, Floats]]:
        return {time: self._solution.fields(time) for time in self._asked_times}

    def _field_name(self, field: str | None) -> str:
        if field is None:
            return next(iter(self.fields))
        if not isinstance(field, str) or field not in self.fields:
            raise InputError(f"the result has no field {field!r:.60}\nhelp: choose from: {', '.join(self.fields)}")
        return field

    def _kept_time(self, time: SupportsFloat | None) -> float | None:
        """The one of the asked times that this is, or `None` for the end."""
        if time is None:
            return None
        given = as_array("`time`", time, "iuf")
        if given.ndim > 0:
            raise InputError(f"`time` must be one number, but has shape {given.shape}")
        # As it was written into the problem, also from single precision.
        wanted = float(_toml.value_text("time", given))
        if abs(wanted - self._end) <= TIME_ROUNDING * self._end:
            return None
        for asked in self._asked_times:
            if abs(wanted - asked) > TIME_ROUNDING * asked or np.isnan(wanted):
                continue
            if not self._fields_at_times[asked]:
                raise InputError(f"the run resumed after t = {asked:g}\nhelp: the frames in its folder have that time")
            return asked
        cure = "add it to `output.times` of the problem, and solve again"
        raise InputError(f"the result has no field at t = {wanted:g}\nhelp: {cure}")
