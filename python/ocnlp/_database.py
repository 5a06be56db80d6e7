"""The results database."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable
from typing import Any

from . import _library
from ._document import Origins
from ._library import Handle
from ._problem import Path
from ._solution import Solution
from ._solve import conclude, database_path
from ._sweep import Sweep


def _moment(when: datetime.date | str | None) -> str | None:
    return None if when is None else datetime.datetime.fromisoformat(str(when)).astimezone().isoformat()


class Database:
    """The runs in a results database, by default that of the command. An id may be cut to any start that is unique.

    It is open only during each call, so it needs no closing. To store a run, give it to `solve` or `sweep` as `db`.
    """

    def __init__(self, path: Path | None = None) -> None:
        self._path = database_path(True if path is None else path)

    def __fspath__(self) -> str:
        return self._path

    def __repr__(self) -> str:
        return f"ocnlp.Database({self._path or None!r})"

    def _request(self, name: str, own: Callable[[Any], object] | None = None, **arguments: object) -> Any:
        return _library.request(0, "results." + name, {"db": self._path, **arguments}, own=own)

    def _solution(self, name: str, id: str) -> Solution:
        solution: Solution = self._request(name, lambda answer: Solution(Handle(answer), Origins()), id=id)
        return solution

    def _rows(self, name: str, **arguments: object) -> list[dict[str, Any]]:
        sheet = self._request(name, None, **arguments)
        columns: list[str] = []
        for column in sheet["columns"]:
            while column in columns:  # as a join can give
                column += "_"
            columns.append(column)
        return [dict(zip(columns, row, strict=True)) for row in sheet["rows"]]

    def runs(
        self,
        *,
        problem: str = "",
        status: str = "",
        sweep: str = "",
        where: Iterable[tuple[str, str, float]] = (),
        since: datetime.date | str | None = None,
        before: datetime.date | str | None = None,
        sort: str = "",
        reverse: bool = False,
        limit: int = 0,
    ) -> list[dict[str, Any]]:
        """Lists runs, newest first unless sorted by a column or a constant. `where` holds such as ("g", "<", 5)."""
        conditions = [{"name": name, "operator": sign.replace("==", "="), "value": value} for name, sign, value in where]
        filters = {"problem": problem, "status": status, "sweep": sweep, "since": _moment(since), "before": _moment(before)}
        return self._rows("list", where=conditions, sort=sort, reverse=reverse, limit=limit, **filters)

    def sql(self, query: str, *parameters: float | str | None) -> list[dict[str, Any]]:
        """Runs one statement that only reads, with a parameter for each ?. pandas.DataFrame takes the rows."""
        return self._rows("sql", query=query, parameters=parameters)

    def get(self, id: str) -> Solution:
        """Returns a stored run, whatever its status."""
        return self._solution("get", id)

    def sweep(self, id: str) -> Sweep:
        """Returns the stored cases of a sweep."""
        sweep: Sweep = self._request("sweep", lambda answer: Sweep(answer, Origins()), id=id)
        return sweep

    def rerun(self, id: str, *, check: bool = True) -> Solution:
        """Solves a run again from the database alone, and stores the new one."""
        return conclude(self._solution("rerun", id), check)

    def merge(self, *others: Path) -> int:
        """Copies in the runs of other databases, and returns how many were new."""
        return sum(self._request("merge", path=other) for other in others)

    def remove(self, *ids: str) -> None:
        """Deletes runs. If any id is wrong it deletes none."""
        self._request("remove", ids=ids)
