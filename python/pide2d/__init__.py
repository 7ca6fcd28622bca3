"""Heat and diffusion equations with memory, by finite elements, to a stated accuracy.

    import pide2d

    problem = pide2d.Problem.load("tablet.toml", set={"D": 0.2})
    result = problem.solve(accuracy=1e-3)
    result.summary["released"]

The command `pide2d example` lists problem files to start from.
"""

import importlib
from typing import TYPE_CHECKING

from pide2d._native import VERSION as __version__

__all__ = [
    "ComputationError",
    "Error",
    "InputError",
    "Problem",
    "ProblemWarning",
    "Result",
    "Step",
    "__version__",
    "study",
]

if TYPE_CHECKING:
    from pide2d._api import ComputationError, Error, InputError, Problem, ProblemWarning, Result, Step, study
else:
    # The command imports this package too, and should not wait for NumPy.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'pide2d' has no attribute {name!r}")
        return getattr(importlib.import_module("pide2d._api"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
