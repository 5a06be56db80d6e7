"""Columns of data, which the engine reads as CSV."""

from __future__ import annotations

import io
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from ._errors import ProblemError
from ._expr import Expr
from ._lazy import np
from ._symbols import name_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


class Frame(Protocol):
    """A DataFrame."""

    @property
    def columns(self) -> Iterable[Any]:
        """The names of the columns."""

    def __getitem__(self, name: Any, /) -> Any: ...


Columns: TypeAlias = "Mapping[Any, ArrayLike] | Frame | NDArray[np.void]"
"""A DataFrame, a dictionary of arrays, or a structured array."""


def columns_of(data: Columns) -> dict[str, NDArray[Any]]:
    """Returns each column by its name. An index that has a name counts as one."""
    names: Any = data.dtype.names if isinstance(data, np.ndarray) else getattr(data, "columns", data)
    if names is None or not hasattr(data, "__getitem__") or isinstance(data, list | tuple):
        raise TypeError("data need named columns: give a DataFrame, or a dictionary such as {'t': times, 'y': values}")
    columns = {name_of(name) if isinstance(name, Expr) else str(name): np.asarray(data[name]) for name in names}
    index: Any = getattr(data, "index", None)
    for level in getattr(index, "names", ()):
        if level is not None:
            columns.setdefault(str(level), np.asarray(index.get_level_values(level)))
    lengths = {name: len(column) for name, column in columns.items() if column.ndim}
    if len(set(lengths.values())) != 1:
        raise ProblemError(f"the columns must be arrays of one length, and theirs are {lengths}")
    rows = max(lengths.values())
    return {name: column if column.ndim else np.repeat(column, rows) for name, column in columns.items()}


def _cells(column: NDArray[Any]) -> list[str]:
    if column.dtype.kind == "m":
        raise ProblemError("a column holds durations; give them as numbers, in the unit of the model")
    if column.dtype.kind == "M":
        column = np.datetime_as_string(column, "us")
    cells = (str(int(value) if isinstance(value, bool) else value) for value in column.tolist())
    return ["" if cell in ("nan", "NaT", "None", "<NA>") else cell for cell in cells]


def csv_text(data: Columns) -> str:
    """Writes data so that each number reads back exactly. The columns of an array r are r[0], r[1] and so on."""
    import csv

    cells = {
        name + "".join(f"[{i}]" for i in index): _cells(column[:, *index])
        for name, column in columns_of(data).items()
        for index in np.ndindex(column.shape[1:])
    }
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([list(cells), *zip(*cells.values(), strict=True)])
    return text.getvalue()
