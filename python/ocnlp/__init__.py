"""Optimal control: state a Problem with NumPy's functions on symbols, or write a problem file, and `solve` it."""

from ._database import Database
from ._errors import Error, NotFoundError, NotSolvedError, ProblemError, SolveWarning, UnavailableError
from ._expr import Expr, array, expression
from ._functions import acos, asin, atan, cos, cosh, delay, der, erf, exp, jacobian, log, peak, sin, sinh, sqrt, tan, tanh
from ._mpc import Controller, Plan, closed_loop
from ._numpy import between
from ._problem import Phase, Problem
from ._solution import Named, PhaseSolution, Solution
from ._solve import Options, Solver, solve
from ._sweep import Sweep, sweep
from ._symbols import Symbol, Table, Time, Variable

__version__ = "0.1.0"

__all__ = [
    "Controller",
    "Database",
    "Error",
    "Expr",
    "Named",
    "NotFoundError",
    "NotSolvedError",
    "Options",
    "Phase",
    "PhaseSolution",
    "Plan",
    "Problem",
    "ProblemError",
    "Solution",
    "SolveWarning",
    "Solver",
    "Sweep",
    "Symbol",
    "Table",
    "Time",
    "UnavailableError",
    "Variable",
    "acos",
    "array",
    "asin",
    "atan",
    "between",
    "closed_loop",
    "cos",
    "cosh",
    "delay",
    "der",
    "erf",
    "exp",
    "expression",
    "jacobian",
    "log",
    "peak",
    "sin",
    "sinh",
    "solve",
    "sqrt",
    "sweep",
    "tan",
    "tanh",
]

# Tracebacks then have the names that a user writes.
for _exception in Error, NotFoundError, NotSolvedError, ProblemError, SolveWarning, UnavailableError:
    _exception.__module__ = __name__
