"""What `on_step` is shown."""

import json
from dataclasses import dataclass, field
from typing import Any

from pide2d._arrays import Floats


@dataclass(frozen=True, eq=False)
class Step:
    """The solution at the start or after a step. It is a copy, which the callback may keep.

    Attributes:
        number: 0 at the start, and for a steady solution.
        last_number: The number of steps in this run.
        time: The time that it has reached.
        summary: `solution`, `probes`, `outflow`, `released` and any `fields` and `integrals`, as in a result's
            summary. The start has no outflow, and the second step revises that of the first.
        points: The coordinates of each vertex.
        fields: The values of each field at those points, by its name.
    """

    number: int
    last_number: int
    time: float
    summary: dict[str, Any]
    points: Floats = field(repr=False)
    fields: dict[str, Floats] = field(repr=False)

    @property
    def values(self) -> Floats:
        """u at each point; with several fields, the first."""
        return next(iter(self.fields.values()))


def step_from(*, number: int, last_number: int, summary: str, points: Floats, fields: dict[str, Floats]) -> Step:
    """From what the native module hands over."""
    numbers = json.loads(summary)
    return Step(number, last_number, numbers["time"], numbers, points, fields)
