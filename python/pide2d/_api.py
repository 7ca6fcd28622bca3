"""The public names. `pide2d` imports this module when the first of them is used."""

from pide2d._errors import ComputationError, Error, InputError, ProblemWarning
from pide2d._problem import Problem
from pide2d._result import Result
from pide2d._step import Step
from pide2d._study import study

__all__ = ["ComputationError", "Error", "InputError", "Problem", "ProblemWarning", "Result", "Step", "study"]

# Tracebacks and pickles then have the public names, which stay.
for _name in __all__:
    globals()[_name].__module__ = "pide2d"
