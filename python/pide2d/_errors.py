"""The exceptions and the warning, and how the solver's warnings reach the caller."""

import warnings
from collections.abc import Iterable


class Error(Exception):
    """The base of `InputError` and `ComputationError`. Its message has the cause, the place and the cure."""


class InputError(Error, ValueError):
    """A file, key, formula, array or argument cannot be used as it stands."""


class ComputationError(Error, RuntimeError):
    """The computation failed: a singular system, no convergence, or values that are not finite."""


class ProblemWarning(UserWarning):
    """Something deserves a look before the numbers are trusted."""


class Herald:
    """Gives each warning of one call once, at the line that called the package."""

    def __init__(self, depth: int = 1) -> None:
        """`depth` is 1 if the public function itself calls `warn`."""
        self._depth = depth
        self._given: set[str] = set()

    def warn(self, sentences: Iterable[str]) -> None:
        for sentence in sentences:
            if sentence not in self._given:
                self._given.add(sentence)
                warnings.warn(sentence, ProblemWarning, stacklevel=2 + self._depth)


def warnings_before(error: BaseException) -> list[str]:
    """Those that the solver had found when it failed. One of them may explain the error."""
    return list(getattr(error, "warnings", []))
