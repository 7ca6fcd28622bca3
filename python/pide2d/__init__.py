"""Heat and diffusion equations with memory, by finite elements, to a stated accuracy.

    import pide2d

    problem = pide2d.Problem.load("tablet.toml", set={"D": 0.2})
    result = problem.solve(accuracy=1e-3)
    result.summary["released"]

The command `pide2d example` lists problem files to start from.
"""

from pide2d._errors import ComputationError, Error, InputError, ProblemWarning
from pide2d._native import VERSION as __version__
from pide2d._problem import Problem
from pide2d._result import Result
from pide2d._step import Step
from pide2d._study import study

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

# Tracebacks and pickles then have the public names, which stay.
for _public in (ComputationError, Error, InputError, Problem, ProblemWarning, Result, Step, study):
    _public.__module__ = __name__
