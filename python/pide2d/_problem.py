"""A problem, and how it is solved."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, SupportsFloat, SupportsIndex

from pide2d import _native
from pide2d._errors import Error, Herald, InputError, warnings_before
from pide2d._options import MOST_THREADS, RunOptions, StrPath, checked_count, checked_folder, checked_path
from pide2d._recipe import Recipe
from pide2d._result import Origin, Result
from pide2d._step import Step, step_from

ACCURACY_KEY = "accuracy.relative"
CURED_BY_AN_ACCURACY = ("[time] needs `steps`", "[accuracy] needs `relative`")


class Problem:
    """An equation with its mesh, conditions and scheme, read and checked.

    It never changes. It holds what its files held when it read them, so a pickle of it needs no file, and threads may
    share it. `print(problem)` shows the equation as it was understood.

    Args:
        keys: The keys of a problem file, as `tomllib` gives them. Paths are relative to the current folder.
            `"mesh": {"points": ..., "cells": ...}` gives a mesh as arrays, with any `regions` and `boundaries`.
            An entry of `tables` may be an array of rows, or the tuple (arguments, values).
        set: Changes to it, as for `load`.

    Raises:
        InputError: If these do not make a problem.
    """

    def __init__(self, keys: Mapping[str, Any], set: Mapping[str, Any] | None = None) -> None:
        self._recipe = Recipe.of_dict(keys).changed(set)
        self._model: _native.Model | None = None
        self._check()

    @classmethod
    def load(cls, path: StrPath, set: Mapping[str, Any] | None = None) -> "Problem":
        """Read a problem file.

        Args:
            path: The file. The paths within it are relative to its folder.
            set: New values for parameters and dotted keys, as in `{"D": 0.2, "time.steps": 50}`.

        Raises:
            InputError: If the file, its mesh or its tables cannot be read or do not make a problem.
        """
        problem = cls._of(Recipe(path=checked_path("path", path)).changed(set))
        problem._check()
        return problem

    def replace(self, set: Mapping[str, Any]) -> "Problem":
        """Return the same problem with new values for these parameters and dotted keys.

        It reads only the files that `set` names.
        """
        problem = self._of(self._recipe.changed(set))
        problem._check()
        return problem

    def solve(
        self,
        *,
        accuracy: SupportsFloat | None = None,
        estimate: bool = False,
        output: StrPath | None = None,
        resume: bool = False,
        on_step: Callable[[Step], object] | None = None,
        threads: SupportsIndex | None = None,
    ) -> Result:
        """Solve it. Other Python threads run meanwhile, and Ctrl-C stops it.

        Each warning of the run is given as a `ProblemWarning`, and is in the result's summary.

        Args:
            accuracy: Refine the mesh and the steps until every result is within this share of its scale.
            estimate: Estimate the errors of a run on the problem's own mesh and steps. One to an accuracy always does.
            output: A folder for the command's files. `None` writes nothing.
            resume: Go on from the checkpoint that an interrupted run left in `output`.
            on_step: It is called on this thread with the start and with each step. An exception from it stops the
                run, and is raised here. A run to an accuracy starts again from step 0 if it proves not accurate enough.
            threads: The threads of this one run; by default, one for each core.

        Raises:
            InputError: If the data has no value somewhere, or an argument cannot be used.
            ComputationError: If the computation fails.
            OSError: If a file cannot be written.
        """
        options = RunOptions(
            output=checked_folder(output),
            resume=bool(resume),
            estimate=bool(estimate),
            threads=checked_count("threads", threads, MOST_THREADS),
        )
        if on_step is not None and not callable(on_step):
            raise InputError(f"`on_step` must be a function of one step, but is {on_step!r:.60}")
        problem = self if accuracy is None else self._of(self._recipe.changed({ACCURACY_KEY: accuracy}))
        show = None if on_step is None else lambda **parts: on_step(step_from(**parts))

        herald = Herald()
        try:
            model = problem._built()
            herald.warn(model.warnings())
            solution = model.solve(options, show)
        except (Error, OSError) as error:
            herald.warn(warnings_before(error))
            raise
        result = Result(solution, Origin(problem._recipe, options.threads))
        herald.warn(result.summary["warnings"])
        return result

    def __str__(self) -> str:
        return self._model_or_stand_in().description()

    def __repr__(self) -> str:
        return f"<pide2d.Problem from {'a dict' if self._recipe.path is None else repr(self._recipe.path)}>"

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_model": None}

    @classmethod
    def _of(cls, recipe: Recipe) -> "Problem":
        """One that is not yet checked."""
        problem = cls.__new__(cls)
        problem._recipe = recipe
        problem._model = None
        return problem

    def _built(self) -> _native.Model:
        if self._model is None:
            self._model = _native.Model(self._recipe)
        return self._model

    def _check(self) -> None:
        """Read its files, and keep what they hold."""
        try:
            model = self._model_or_stand_in()
        except InputError as error:
            Herald(depth=2).warn(warnings_before(error))
            raise
        self._recipe = replace(self._recipe, files=model.files())

    def _model_or_stand_in(self) -> _native.Model:
        """A problem with no steps, or no tolerance in its `[accuracy]`, is whole once `solve` is given an accuracy."""
        try:
            return self._built()
        except InputError as error:
            if not str(error).startswith(CURED_BY_AN_ACCURACY):
                raise
        return _native.Model(self._recipe.changed({ACCURACY_KEY: 1e-3}))
