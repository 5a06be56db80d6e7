"""Solving for many values of the constants."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack, overload

from . import _library
from ._data import Columns, columns_of
from ._document import Origins
from ._errors import ProblemError, warn
from ._lazy import np
from ._library import Handle
from ._solution import Array, Solution
from ._solve import Constants, MethodOptions, Source, arguments, constant_text, load
from ._symbols import name_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from pandas import DataFrame

_MOST_WARNINGS = 5  # of the cases, which each keep all of their own


class Sweep(Sequence[Solution]):
    """The solutions of a sweep, in the order of its cases."""

    def __init__(self, answer: Mapping[str, Any], origins: Origins) -> None:
        self.id: str = answer["id"]
        self.varied: list[str] = answer["varied"]
        self._settings: list[list[str]] = [case["settings"] for case in answer["cases"]]
        self._warnings: list[str] = answer.get("warnings", [])
        self._numbers: list[int] = [case["number"] for case in answer["cases"]]
        self._solutions = [Solution(Handle(case["solution"]), origins) for case in answer["cases"]]

    @overload
    def __getitem__(self, index: int) -> Solution: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Solution]: ...
    def __getitem__(self, index: int | slice) -> Solution | Sequence[Solution]:
        return self._solutions[index]

    def __len__(self) -> int:
        return len(self._solutions)

    @property
    def objective(self) -> Array:
        """The optimum of each case, with NaN where it is not solved."""
        return np.array([solution.objective if solution.solved else np.nan for solution in self])

    def to_dataframe(self) -> DataFrame:
        """Returns a row for each case, under its number: the constants, the outcome and the parameters."""
        import pandas as pd

        rows = []
        for settings, solution in zip(self._settings, self, strict=True):
            constants, parameters = solution.constants, solution.parameters
            row = {name: constants.get(name, text) for name, text in zip(self.varied, settings, strict=True)}
            outcome = {name: getattr(solution, name) for name in ("status", "objective", "iterations", "id", "message")}
            for name, value in [*outcome.items(), *((name, parameters[name]) for name in parameters._elements)]:
                row[name + "_" * (name in row)] = value
            rows.append(row)
        return pd.DataFrame(rows, index=pd.Index(self._numbers, name="case"))

    def __repr__(self) -> str:
        return f"<ocnlp.Sweep of {', '.join(self.varied)}: {sum(s.solved for s in self)} of {len(self)} solved>"


def sweep(
    problem: Source,
    vary: Mapping[Any, Iterable[ArrayLike]] | None = None,
    *,
    cases: Columns | Sequence[Constants] | None = None,
    set: Constants | None = None,
    jobs: int = 0,
    cold: bool = False,
    shard: tuple[int, int] = (0, 0),
    **options: Unpack[MethodOptions],
) -> Sweep:
    """Solves a problem for many values of its constants. A case that is not solved draws a warning.

    Args:
        problem: What to solve.
        vary: The values of each constant. Several make a grid, in which the last changes fastest.
        cases: A row or a dictionary for each case, which `vary` then multiplies.
        set: New values of constants for all cases.
        jobs: The most cases to solve at once; by default one on each core.
        cold: Start each case from the problem's guess, and not from a solved neighbour.
        shard: Solve only block i of n, counting from 1.
        **options: As for `solve`. With `db`, running the sweep again resumes it.
    """
    columns: Mapping[str, Iterable[ArrayLike]] = {}
    if isinstance(cases, Sequence):
        rows = [{name_of(name): value for name, value in case.items()} for case in cases]
        if any(row.keys() != rows[0].keys() for row in rows):
            raise ProblemError("each case must set the same constants")
        columns = {name: [row[name] for row in rows] for first in rows[:1] for name in first}
    elif cases is not None:
        columns = columns_of(cases)
        columns = {name: values for name, values in columns.items() if name != "case"}  # as to_dataframe numbers them
    if any(isinstance(values, str) or np.isscalar(values) for values in (vary or {}).values()):
        raise ProblemError("vary takes a list or an array of values for each constant, such as np.linspace(1, 25, 100)")
    plan = {
        "varied": list(columns),
        "cases": [list(map(constant_text, case)) for case in zip(*columns.values(), strict=True)],
        "vary": [{"name": name_of(name), "values": list(map(constant_text, values))} for name, values in (vary or {}).items()],
        "jobs": jobs,
        "cold": cold,
        "shard": shard,
    }
    handle, origins = load(problem, set)
    result: Sweep = _library.request(handle, "sweep", arguments(options, None) | plan, origins, lambda a: Sweep(a, origins))
    unsolved = [solution for solution in result if not solution.solved]
    warn([*result._warnings, *list(dict.fromkeys(text for solution in result for text in solution.warnings))[:_MOST_WARNINGS]])
    if unsolved:
        warn([f"{len(unsolved)} of {len(result)} cases are not solved; the first is {unsolved[0].status}: {unsolved[0].message}"])
    return result
