"""Refinement studies."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, Literal, SupportsIndex

from pide2d import _arrays, _native, _toml
from pide2d._errors import Error, Herald, InputError, warnings_before
from pide2d._options import (
    MOST_LEVELS,
    MOST_THREADS,
    StrPath,
    StudyOptions,
    checked_count,
    checked_folder,
    checked_path,
)
from pide2d._problem import Problem


def study(
    problem: Problem,
    levels: SupportsIndex | None = None,
    *,
    vary: Literal["both", "space", "time"] = "both",
    sweep: Mapping[str, Iterable[Any]] | None = None,
    meshes: Iterable[StrPath] = (),
    estimate: bool = False,
    output: StrPath | None = None,
    threads: SupportsIndex | None = None,
) -> dict[str, Any]:
    """Solve a problem on a sequence of refinements, and return `study.json` as a dict, with errors and orders.

    A run that fails is marked in it as `failed`, and gives a `ProblemWarning`.

    Args:
        problem: Its first level.
        levels: The runs in each series; 4 by default, or one for each of several `meshes`.
        vary: What to refine.
        sweep: Repeat the study for each value of these parameters and dotted keys: `{"time.scheme": ["be", "cn"]}`.
        meshes: Mesh files to take for the levels.
        estimate: Estimate the errors of each run on its own.
        output: A folder for the tables and the report. The runs that it holds are reused.
        threads: By default, one for each core.

    Raises:
        InputError: If the study cannot be set up.
        OSError: If a file cannot be written.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"a study needs a Problem, but got {problem!r:.60}\nhelp: Problem.load reads a file")
    swept = swept_values({} if sweep is None else sweep)
    options = StudyOptions(
        levels=checked_count("levels", levels, MOST_LEVELS),
        vary=_toml.checked_text(str(vary)),
        sweeps=[(key, [_toml.override_text(key, value) for value in values]) for key, values in swept.items()],
        meshes=[_toml.checked_text(checked_path("meshes", path)) for path in listed("meshes", meshes)],
        estimate=bool(estimate),
        output=checked_folder(output),
        threads=checked_count("threads", threads, MOST_THREADS),
    )
    recipe = problem._recipe
    for key, values in [*swept.items(), ("mesh.file", options.meshes)]:
        for value in values:
            recipe = recipe.ready_for(key, value)

    herald = Herald()
    try:
        text, warnings, failures = _native.run_study(recipe, options)
    except (Error, OSError) as error:
        herald.warn(warnings_before(error))
        raise
    herald.warn(warnings)
    herald.warn(f"a run failed: {failure}" for failure in failures)
    results: dict[str, Any] = json.loads(text)
    return results


def listed(name: str, values: Iterable[Any]) -> list[Any]:
    if _arrays.is_text(values) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        raise InputError(f"`{name}` must be a list, but is {values!r:.60}")
    return list(values)


def swept_values(sweep: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not isinstance(sweep, Mapping):
        raise InputError(f'`sweep` must be a dict, as in {{"time.scheme": ["be", "cn"]}}, but is {sweep!r:.60}')
    return {_toml.checked_text(str(key)): listed(key, values) for key, values in sweep.items()}
