"""Solving once, and solving many times."""

from __future__ import annotations

import ctypes
import json
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, Unpack

from . import _library
from ._data import Columns, csv_text
from ._document import DATA_FILE, FILE, Document, Origins
from ._errors import NotSolvedError, ProblemError, warn
from ._lazy import np
from ._library import Handle, library
from ._problem import Path, Problem
from ._solution import Named, Solution, numbers
from ._symbols import name_of
from ._text import nested, number

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ._database import Database

Source: TypeAlias = Problem | Path
"""A problem, the path of a problem file, or its text."""

Constants: TypeAlias = "Mapping[Any, ArrayLike]"
"""New values of constants, by name or by symbol: numbers, arrays, or expressions as text."""


class MethodOptions(TypedDict, total=False):
    """The options of a solve or a sweep. They are the flags of the command, and override the problem."""

    backend: str
    method: str
    derivs: str
    intervals: int
    points: int
    refine: bool
    mesh_tol: float
    tol: float
    max_iterations: int
    max_seconds: float
    threads: int
    profile: list[str]
    integrator: str
    steps: int
    sensitivity: str
    checkpoint_levels: int
    checkpoint_memory: float
    db: Database | Path | bool | None


class Options(MethodOptions, total=False):
    """The options of a solve."""

    multistart: int
    seed: int


def constant_text(value: ArrayLike) -> str:
    """Writes the value of a constant."""
    if isinstance(value, str):
        return value
    if isinstance(value, int | float):
        return number(value)
    values = np.asarray(value, float)
    if values.ndim > 2:
        raise ProblemError(f"a constant has at most two axes, so it cannot have the shape {values.shape}")
    items = [number(item) for item in values.ravel().tolist()]
    return nested(items, values.shape) if values.shape else items[0]


def database_path(db: Database | Path | bool) -> str:
    """Returns a path, or "" for the engine's default. The engine does not see later changes to the environment."""
    return os.environ.get("OCNLP_DB", "") if isinstance(db, bool) else os.fspath(db)


def arguments(options: Mapping[str, Any], constants: Constants | None) -> dict[str, object]:
    """Returns options as the engine takes them, and leaves it to check them."""
    result = dict(options)
    db = result.pop("db", None)
    if db is not None and db is not False:
        result["db"] = database_path(db)
    if constants is not None:
        result["set"] = {name_of(name): constant_text(value) for name, value in constants.items()}
    return result


def load(problem: Source, constants: Constants | None) -> tuple[Handle, Origins]:
    """Gives a problem to the engine."""
    options, origins, text = arguments({}, constants), Origins(), None
    if isinstance(problem, Problem):
        document = Document(problem)
        options["path"], origins, text = FILE, document.origins, document.text
        if problem._data is not None:
            options["files"] = {DATA_FILE: problem._data}
    elif isinstance(problem, str) and ("\n" in problem or ("=" in problem and not problem.endswith(".toml"))):
        text = problem
    elif isinstance(problem, str | os.PathLike):
        options["path"] = os.fspath(problem)
    else:
        raise TypeError(f"a problem is an ocnlp.Problem, a path or the text of a file, not {type(problem).__name__}")
    handle = Handle()
    encoded = None if text is None else _library.c_text(text)
    code = _library.call(library().ocnlp_load, encoded, _library.encode(options), ctypes.byref(handle))
    if code:
        _library.fail(code, origins)
    return handle, origins


def conclude(solution: Solution, check: bool) -> Solution:
    """Passes on the warnings of a solution, and raises if it is not solved."""
    if check and not solution.solved:
        raise NotSolvedError(solution)
    warn(solution.warnings)
    return solution


class Solver:
    """A problem that is read, checked and differentiated once, to be solved many times. Threads may share it.

    Later changes to a Problem do not reach it.
    """

    def __init__(self, problem: Source, *, set: Constants | None = None, **options: Unpack[Options]) -> None:
        self._handle, self._origins = load(problem, set)
        self._options = options

    @property
    def constants(self) -> Named[Any]:
        """The values of the problem's constants."""
        return numbers(json.loads(_library.describe(self._handle))["constants"])

    def solve(
        self,
        *,
        set: Constants | None = None,
        guess: Solution | Columns | Path | None = None,
        check: bool = True,
        **options: Unpack[Options],
    ) -> Solution:
        """Solves as `ocnlp.solve` does. The constants and options hold for this solve alone."""
        given = arguments(self._options | options, set)
        if guess is None or isinstance(guess, Solution):
            return conclude(self._solve(given, 0 if guess is None else guess._in_engine()), check)
        if isinstance(guess, str | os.PathLike):
            return conclude(self._solve(given | {"guess": guess}, 0), check)
        import tempfile

        with tempfile.TemporaryDirectory() as folder:
            path = os.path.join(folder, "guess.csv")
            with open(path, "w", encoding="utf-8") as file:
                file.write(csv_text(guess))
            return conclude(self._solve(given | {"guess": path}, 0), check)

    def _solve(self, options: Mapping[str, object], start: Handle | int) -> Solution:
        handle = Handle()
        solution = Solution(handle, self._origins)
        try:
            code = _library.call(library().ocnlp_solve, self._handle, _library.encode(options), start, ctypes.byref(handle))
        except KeyboardInterrupt as interrupt:
            interrupt.solution = solution if handle.value else None  # type: ignore[attr-defined]
            raise
        if not handle.value:
            _library.fail(code, self._origins)
        return solution


def solve(
    problem: Source,
    *,
    set: Constants | None = None,
    guess: Solution | Columns | Path | None = None,
    check: bool = True,
    **options: Unpack[Options],
) -> Solution:
    """Solves a Problem, a problem file, or the text of one.

    Args:
        problem: What to solve.
        set: New values of constants.
        guess: An earlier solution to start from, or curves as a DataFrame, a dictionary of arrays or a CSV file.
        check: With False, a result that is not solved is returned all the same.
        **options: The flags of the command, such as backend, tol and max_seconds. `db` stores the run: True is
            the command's database.

    Raises:
        ProblemError: The problem or an option is at fault.
        NotSolvedError: The solver fell short. Its `solution` is the best result.
    """
    return Solver(problem, set=set).solve(guess=guess, check=check, **options)
