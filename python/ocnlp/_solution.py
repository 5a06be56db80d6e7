"""Results. The engine keeps each, and a series is copied out when it is asked for."""

from __future__ import annotations

import ctypes
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar, overload

from . import _library
from ._document import Origins
from ._expr import Expr
from ._lazy import np
from ._library import Handle, library
from ._problem import Path
from ._symbols import Symbol, name_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike, NDArray
    from pandas import DataFrame

Array: TypeAlias = "NDArray[np.float64]"
Name: TypeAlias = str | Expr

_T = TypeVar("_T")
_INDEX = re.compile(r"\[(\d+)\]")
_VARIABLES: tuple[str, ...] = ("states", "controls", "algebraics", "lets")


def _with_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_nan(item) for item in value]
    return math.nan if value is None else value


def _with_arrays(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_arrays(item) for key, item in value.items()}
    is_numbers = isinstance(value, list) and value and isinstance(value[0], int | float)
    return np.array(value, float) if is_numbers else value


class Named(Mapping[str, _T]):
    """Values by name. The elements r[0] and r[1] are found by those names, and together as the array r.

    An element that is missing from its array is NaN there.
    """

    def __init__(self, elements: Iterable[str], read: Callable[[str], Any]) -> None:
        self._read = read
        self._elements = dict.fromkeys(elements)
        self._arrays: dict[str, list[str]] = {}
        for element in self._elements:
            self._arrays.setdefault(_INDEX.sub("", element), []).append(element)

    def __getitem__(self, key: Name) -> _T:
        return self._gather(self._name(key), self._read)  # type: ignore[no-any-return]

    def _name(self, key: Name) -> str:
        name = name_of(key).replace(", ", "][").replace(",", "][")
        return key.name if isinstance(key, Symbol) and name not in self._arrays else name

    def _gather(self, name: str, read: Callable[[str], Any]) -> Any:
        if name in self._elements:
            return read(name)
        indices = np.array([_INDEX.findall(element) for element in self._arrays[name]], int)
        values = np.stack([read(element) for element in self._arrays[name]], axis=-1)
        array = np.full((*values.shape[:-1], *indices.max(axis=0) + 1), math.nan, values.dtype)
        array[..., *indices.T] = values
        return array

    def __contains__(self, key: object) -> bool:
        return isinstance(key, str | Expr) and (self._name(key) in self._arrays or self._name(key) in self._elements)

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __repr__(self) -> str:
        return repr(dict(self))


def numbers(values: Mapping[str, float | None]) -> Named[Any]:
    """Returns the numbers of an object of JSON."""
    return Named(values, lambda name: math.nan if (value := values[name]) is None else float(value))


class _Field(Generic[_T]):
    """A field of the JSON result, as an attribute."""

    def __init__(self, convert: Callable[[Any], _T], absent: object = None) -> None:
        self._convert, self._absent = convert, absent

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, solution: None, owner: type) -> _Field[_T]: ...
    @overload
    def __get__(self, solution: Solution, owner: type) -> _T: ...
    def __get__(self, solution: Solution | None, owner: type) -> object:
        return self if solution is None else self._convert(_with_nan(solution._outline.get(self._name, self._absent)))


class Trajectory:
    """The series of a solution, over all its phases or over one. Time is the first axis of each.

    Where a phase lacks a variable, its series is NaN.
    """

    def _parts(self) -> tuple[Solution, list[dict[str, Any]]]:
        """Returns the solution, and the outlines of the phases in question."""
        raise NotImplementedError

    def _join(self, field: str, name: str = "") -> Array:
        solution, phases = self._parts()
        parts = [
            solution._series(phase, field, name)
            if not name or name in phase.get(field, ())
            else np.full_like(solution._series(phase, "t", ""), math.nan)
            for phase in phases
        ]
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0), *parts])

    def _group(self, field: str) -> Named[Array]:
        names = (name for phase in self._parts()[1] for name in phase.get(field, ()))
        return Named(names, lambda name: self._join(field, name))

    def _variable(self, name: str) -> Array:
        """Joins the series of a name, which may be a state in one phase and a control in the next."""
        fields = [field for field in _VARIABLES if any(name in phase[field] for phase in self._parts()[1])]
        values = self._join(fields[0], name)
        for field in fields[1:]:
            values = np.where(np.isnan(values), self._join(field, name), values)
        return values

    def _variables(self) -> Named[Array]:
        return Named((name for field in _VARIABLES for phase in self._parts()[1] for name in phase[field]), self._variable)

    @property
    def t(self) -> Array:
        """The times. With several phases, the end of one and the start of the next are both there."""
        return self._join("t")

    @property
    def hamiltonian(self) -> Array:
        """H = L + costate·f, of the problem written as a minimum."""
        return self._join("hamiltonian")

    @property
    def states(self) -> Named[Array]:
        """The series of the states."""
        return self._group("states")

    @property
    def controls(self) -> Named[Array]:
        """The series of the controls."""
        return self._group("controls")

    @property
    def algebraics(self) -> Named[Array]:
        """The series of the algebraics."""
        return self._group("algebraics")

    @property
    def lets(self) -> Named[Array]:
        """The series of the lets."""
        return self._group("lets")

    @property
    def costates(self) -> Named[Array]:
        """The costates, by the names of their states."""
        return self._group("costates")

    @property
    def paths(self) -> Named[Array]:
        """The values of the path constraints."""
        return self._group("paths")

    @property
    def path_multipliers(self) -> Named[Array]:
        """The multipliers of the path constraints, per unit of time."""
        return self._group("path_multipliers")

    @property
    def bound_multipliers(self) -> Named[Array]:
        """The multipliers of the bounds, per unit of time."""
        return self._group("bound_multipliers")

    @property
    def integrals(self) -> Named[Any]:
        """The integrals, summed over the phases."""
        totals: dict[str, float] = {}
        for phase in self._parts()[1]:
            for name, value in _with_nan(phase["integrals"]).items():
                totals[name] = totals.get(name, 0.0) + value
        return numbers(totals)

    def _groups(self) -> Iterator[Named[Any]]:
        yield self._variables()
        yield self.integrals
        solution, phases = self._parts()
        values = solution._outline["constants"] | solution._outline["parameters"]
        if len(phases) == 1:  # a phase's own come first
            own = phases[0]["name"] + "."
            yield numbers({name.removeprefix(own): value for name, value in values.items() if name.startswith(own)})
        yield numbers(values)

    def __contains__(self, name: object) -> bool:
        return any(name in group for group in self._groups())

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables())

    def __getitem__(self, name: Name) -> Any:
        """Returns the series of a variable or a let, or the value of a parameter, an integral or a constant."""
        if isinstance(name, Symbol) and name._scope._phase and not name._varies():
            return self._parts()[0].phases[name._scope._phase][name.name]
        for group in self._groups():
            if name in group:
                return group[name]
        if name_of(name) in ("t", self._time_name()):
            return self.t
        raise self._unknown(name)

    def _unknown(self, name: Name) -> KeyError:
        known = list(self)
        return KeyError(f"there is no series {name_of(name)}; there are {', '.join(known[:30]) or 'none'}")

    def _time_name(self) -> str:
        return str(next((phase.get("time_name", "t") for phase in self._parts()[1]), "t"))

    def curve(self, name: Name) -> Callable[[ArrayLike], Any]:
        """Returns a variable, a let, "costate.x" or "hamiltonian" as a function of a time or an array of times.

        It evaluates the polynomials of the solution. A time outside counts as the nearer end.
        """
        solution, phases = self._parts()
        group, key, fields = self._variables(), name, _VARIABLES
        if name not in group and name_of(name).startswith("costate."):
            group, key, fields = self.costates, name_of(name).removeprefix("costate."), ("costates",)
        elif name not in group and name_of(name) == "hamiltonian":
            group, key, fields = Named([""], self._join), "", ("hamiltonian",)
        if key not in group:
            raise self._unknown(name)
        starts, ends = np.array([solution._series(phase, "t", "")[[0, -1]] for phase in phases]).T
        if np.any(starts[1:] < ends[:-1] - 1e-6 * np.ptp([starts, ends])):
            raise ValueError("the phases overlap in time, so choose one, as in solution.phases[name].curve(...)")

        def evaluate(time: ArrayLike) -> Any:
            times = np.asarray(time, float)
            owners = np.searchsorted(starts[1:], times, side="right")

            def read(element: str) -> Array:
                values = np.full(times.shape, math.nan)
                for k, phase in enumerate(phases):
                    field = next((field for field in fields if not element or element in phase[field]), None)
                    if field:
                        values[owners == k] = solution._sample(phase, field, element, times[owners == k])
                return values

            return group._gather(group._name(key), read)[()]

        return evaluate

    def to_dataframe(self, times: ArrayLike | None = None) -> DataFrame:
        """Returns the columns of the command's CSV, at the times of the mesh or at others."""
        import pandas as pd

        solution, phases = self._parts()
        names = list(self._variables()._elements)
        time = self._time_name() if "t" in names else "t"
        if times is not None:
            names += [f"costate.{name}" for name in self.costates._elements] + ["hamiltonian"]
            at = np.atleast_1d(np.asarray(times, float))
            return pd.DataFrame({time: at} | {name: self.curve(name)(at) for name in names})
        labels = [phase["name"] for phase in phases for _ in solution._series(phase, "t", "")]
        columns: dict[str, Any] = {"phase": labels, time: self.t} | {name: self._variable(name) for name in names}
        costates = self.costates
        columns |= {f"costate.{name}": costates[name] for name in costates._elements}
        if len(self.hamiltonian) == len(labels):
            columns.setdefault("hamiltonian", self.hamiltonian)
        return pd.DataFrame(columns)

    def plot(self, *names: Name, figure: Figure | None = None) -> Figure:
        """Draws some series with Matplotlib, by default the states and controls. Pass a figure to draw over it."""
        from ._display import plot

        return plot(self, [name.name if isinstance(name, Symbol) else name_of(name) for name in names], figure)


class PhaseSolution(Trajectory):
    """One phase of a solution."""

    def __init__(self, solution: Solution, outline: dict[str, Any]) -> None:
        self._solution, self._outline = solution, outline
        self.name: str = outline["name"]

    def _parts(self) -> tuple[Solution, list[dict[str, Any]]]:
        return self._solution, [self._outline]

    def __repr__(self) -> str:
        return f"<ocnlp.PhaseSolution {self.name}>"


class Solution(Trajectory):
    """The result of a solve. Its attributes are the fields of the JSON result, with NaN for null."""

    id = _Field(str)
    cached = _Field(bool)
    problem = _Field(str)
    status = _Field(str)
    backend = _Field(str)
    method = _Field(str)
    objective = _Field(float)
    relaxed_objective = _Field(float)
    iterations = _Field(int)
    mesh_error = _Field(float)
    second_order = _Field(str, "")
    parameters = _Field(numbers)
    constants = _Field(numbers)
    multipliers = _Field(numbers, {})
    sensitivities = _Field(numbers, {})
    residuals = _Field[dict[str, float]](dict)
    timing = _Field[dict[str, float]](dict)
    nlp = _Field[dict[str, int]](dict)
    violations = _Field[list[dict[str, Any]]](list, [])
    optima = _Field[list[dict[str, Any]]](list, [])
    rounds = _Field[list[dict[str, Any]]](list, [])
    fit = _Field[dict[str, Any]](_with_arrays, {})
    loop = _Field[dict[str, Any]](_with_arrays, {})

    def __init__(self, handle: Handle, origins: Origins) -> None:
        self._handle, self._origins = handle, origins
        self._saved: dict[str, Any] | None = None

    def _parts(self) -> tuple[Solution, list[dict[str, Any]]]:
        return self, self._outline["phases"]

    # An unpickled solution needs no engine for its series, so a parent that only collects them can still fork.
    def __getstate__(self) -> tuple[dict[str, Any], Origins]:
        return self._saved or {"result": self.to_dict(), "source": self._request("source")}, self._origins

    def __setstate__(self, state: tuple[dict[str, Any], Origins]) -> None:
        self._handle, (self._saved, self._origins) = Handle(), state

    def _in_engine(self) -> Handle:
        if not self._handle.value and self._saved:
            self._handle = Handle(_library.request(0, "restore", self._saved))
        return self._handle

    def _request(self, name: str) -> Any:
        return _library.request(self._in_engine(), name, {}, self._origins)

    @cached_property
    def _outline(self) -> dict[str, Any]:
        outline: dict[str, Any] = self._saved["result"] if self._saved else self._request("outline")
        return outline

    def _series(self, phase: dict[str, Any], field: str, name: str) -> Array:
        if self._saved:
            return np.array(phase[field][name] if name else phase[field], float)
        read, entry = library().ocnlp_series, (self._handle, phase["name"].encode(), field.encode(), name.encode())
        count = ctypes.c_size_t()
        code = read(*entry, None, 0, ctypes.byref(count))
        values = np.empty(count.value)
        code = code or read(*entry, values.ctypes.data, len(values), None)
        if code:
            _library.fail(code)
        return values

    def _sample(self, phase: dict[str, Any], field: str, name: str, times: Array) -> Array:
        values, entry = np.empty(len(times)), (self._in_engine(), phase["name"].encode(), field.encode(), name.encode())
        code = library().ocnlp_sample(*entry, times.ctypes.data, values.ctypes.data, len(times))
        if code:
            _library.fail(code, self._origins)
        return values

    @property
    def solved(self) -> bool:
        """Whether it is solved to the asked tolerances."""
        return self.status == "solved"

    @property
    def message(self) -> str:
        """Why it is not solved."""
        return self._origins(self._outline["message"])

    @property
    def warnings(self) -> Sequence[str]:
        """What to doubt."""
        return [self._origins(text) for text in self._outline["warnings"]]

    @property
    def notes(self) -> Sequence[str]:
        """What the solver did by itself."""
        return [self._origins(text) for text in self._outline.get("notes", ())]

    @property
    def phases(self) -> dict[str, PhaseSolution]:
        """The phases by name, which for a fit are its experiments."""
        return {phase["name"]: PhaseSolution(self, phase) for phase in self._outline["phases"]}

    def to_json(self) -> str:
        """Returns what `ocnlp solve --json` prints."""
        return json.dumps(self._saved["result"]) if self._saved else _library.describe(self._handle)

    def to_dict(self) -> dict[str, Any]:
        """Returns the JSON result, with the history of the iterations too."""
        return dict(json.loads(self.to_json()))

    def simulate(self) -> dict[str, Any]:
        """Integrates the dynamics under these controls, and returns what `ocnlp simulate --json` prints."""
        simulation: dict[str, Any] = _with_nan(self._request("simulate"))
        return simulation | {"phases": [_with_arrays(phase) for phase in simulation["phases"]]}

    def report(self, path: Path) -> None:
        """Writes the HTML report, which needs no other file."""
        page = self._request("report")
        with open(path, "w", encoding="utf-8") as file:
            file.write(page)

    def __str__(self) -> str:
        return self._origins(self._request("summary").rstrip())

    def __repr__(self) -> str:
        return f"<ocnlp.Solution of {self.problem}: {self.status}, objective {self.objective:.9g}>"

    def _repr_html_(self) -> str:
        from ._display import notebook_view

        return notebook_view(self)
