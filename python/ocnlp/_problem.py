"""The builder. It only records keys of the problem file; the engine reads and checks them."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

from ._data import Columns, csv_text
from ._document import Document, File, Setting, expressions, frozen
from ._errors import ProblemError, caller
from ._expr import Expr, Operand, array, expression, postorder, shape_of
from ._symbols import Boundary, Symbol, Table, Time, Variable, name_of

Path: TypeAlias = str | os.PathLike[str]
Size: TypeAlias = int | Sequence[int]
Key: TypeAlias = "Boundary | None"

_S = TypeVar("_S", bound=Symbol)


def _file(path: Path) -> File:
    return File(os.path.abspath(path))


class Scope:
    """What a problem and a phase have in common. A phase inherits the problem's entries, and overrides key by key.

    Keyword arguments are the keys of the problem file.
    """

    def __init__(self, problem: Problem, phase: str) -> None:
        self._problem, self._phase = problem, phase
        self._settings: dict[tuple[str, ...], Setting] = {}
        self._symbols: dict[str, Symbol] = {}
        self._time = Time(self, "time", "t", ())
        self._declare(())

    def __getstate__(self) -> tuple[list[Expr], dict[str, object]]:
        """Lists each term after its parts, so that pickle does not recurse through a deep expression."""
        terms: dict[int, Expr] = {}
        for setting in self._settings.values():
            for root in expressions(setting.value):
                for term in postorder(root, terms):
                    terms[id(term)] = term
        return list(terms.values()), self.__dict__

    def __setstate__(self, state: tuple[list[Expr], dict[str, object]]) -> None:
        self.__dict__.update(state[1])

    def _record(self, path: tuple[str, ...], value: object) -> None:
        frame, _ = caller()
        self._settings[path] = Setting(value, frame.f_code.co_filename, frame.f_lineno)

    def _get(self, path: tuple[str, ...]) -> object:
        return self._settings[path].value if path in self._settings else None

    def _set(self, path: tuple[str, ...], value: object) -> None:
        if value is None:
            self._settings.pop(path, None)
        else:
            self._record(path, frozen(value))

    def _set_all(self, path: tuple[str, ...], keys: Mapping[Any, object]) -> None:
        for key, value in keys.items():
            self._set((*path, key.name if isinstance(key, Symbol) else name_of(key)), value)

    def _declare(self, path: tuple[str, ...], value: object = None) -> None:
        if not all(isinstance(part, str) for part in path):
            raise TypeError(f"the first argument must be a name, not {path[-1]!r}")
        if path in self._settings:
            _, file, line = self._settings[path]
            raise ProblemError(f"{path[-1]} is already in {path[0]}, from {file}:{line}")
        self._record(path, None if value is None else frozen(value))

    def _variable(self, section: str, name: str, size: Size | None, keys: Mapping[str, Key]) -> Variable:
        inherited = self._problem._symbols.get(name)
        shape = inherited.shape if inherited is not None and inherited._section == section else ()
        if size is not None:
            shape = shape_of(size)
            keys = {"size": list(shape) if len(shape) > 1 else next(iter(shape), None), **keys}
        self._declare((section, name))
        self._set_all((section, name), keys)
        variable = self._symbols[name] = Variable(self, section, name, shape)
        return variable

    def _named(self, section: str, name: str, value: Operand) -> Symbol:
        content = array(value)
        self._declare((section, name), content)
        symbol = self._symbols[name] = Symbol(self, section, name, content.shape)
        return symbol

    def _constraint(self, section: str, name: str, holds: Expr | str, penalty: Operand | None) -> None:
        if not isinstance(holds, Expr | str):
            raise TypeError(f"{name} must be a relation of symbols such as x <= 1, not {type(holds).__name__}")
        self._declare((section, name), holds if penalty is None else {"holds": holds, "penalty": penalty})

    @property
    def time(self) -> Time:
        """The independent variable. Assign to its initial, final, duration, guess, steps and name."""
        return self._time

    def constant(self, name: str, value: Operand) -> Symbol:
        """Adds a number or an array that keeps its name, so that `set` and sweeps can change it."""
        return self._named("constants", name, value)

    def state(self, name: str, *, size: Size | None = None, **keys: Key) -> Variable:
        """Adds a state, with keys such as rate, initial, final, min, max, guess and unit."""
        return self._variable("states", name, size, keys)

    def control(self, name: str, *, size: Size | None = None, **keys: Key) -> Variable:
        """Adds a control, with keys such as min, max, guess, rate_max, pieces and values."""
        return self._variable("controls", name, size, keys)

    def algebraic(self, name: str, *, size: Size | None = None, **keys: Key) -> Variable:
        """Adds a variable that its equation determines at each time."""
        return self._variable("algebraics", name, size, keys)

    def let(self, name: str, value: Operand) -> Symbol:
        """Names an expression, which results then report."""
        return self._named("let", name, value)

    def integral(self, name: str, integrand: Operand) -> Symbol:
        """Returns the integral over time, which in discrete time is a sum."""
        return self._named("integrals", name, integrand)

    def path(self, name: str, holds: Expr | str, *, penalty: Operand | None = None) -> None:
        """Adds a relation that holds at all times. With a penalty it is soft."""
        self._constraint("path", name, holds, penalty)

    def mesh(self, **keys: Key) -> None:
        """Sets keys of [mesh]: method, intervals, points, refine and tolerance."""
        self._set_all(("mesh",), keys)


class Phase(Scope):
    """One phase of a problem."""

    def __getitem__(self, symbol: _S) -> _S:
        """Returns a symbol as this phase has it, as in boost[m].final. Its attributes override inherited keys."""
        own = symbol if isinstance(symbol, Time) else self._symbols.get(symbol.name, symbol)
        return type(symbol)(self, own._section, own._name, own.shape)

    def __repr__(self) -> str:
        return f"<ocnlp.Phase {self._phase}>"


class Problem(Scope):
    """An optimal control problem. It can state what a problem file can, and may start from some with `include`."""

    def __init__(self, name: str = "problem", *, description: str | None = None, include: Path | Sequence[Path] = ()) -> None:
        super().__init__(self, "")
        self._phases: dict[str, Phase] = {}
        self._data: str | None = None
        paths = [include] if isinstance(include, str | os.PathLike) else include
        self._set_all((), {"name": name, "description": description, "include": [_file(p) for p in paths] or None})

    def phase(self, name: str, *, follows: Phase | str | bool | None = None) -> Phase:
        """Adds a phase. It follows the one before it, or another, or with False none."""
        if not name or name in self._phases:
            raise ProblemError(f"a phase needs a name of its own, not {name!r}")
        phase = self._phases[name] = Phase(self, name)
        phase._set(("follows",), follows._phase if isinstance(follows, Phase) else follows)
        return phase

    def parameter(self, name: str, *, size: Size | None = None, **keys: Key) -> Variable:
        """Adds an unknown that does not vary in time, with keys such as min, max, guess and integer."""
        return self._variable("parameters", name, size, keys)

    def table(self, name: str, axes: Operand, values: Operand, *, file: Path | None = None, **keys: Key) -> Table:
        """Adds data to interpolate, with the keys method and periodic. With a file, axes and values name columns."""
        self._declare(("tables", name))
        self._set_all(("tables", name), {"file": file and _file(file), "axes": axes, "values": values, **keys})
        return Table(name)

    def event(self, name: str, holds: Expr | str, *, penalty: Operand | None = None) -> None:
        """Adds a relation among endpoint values. With a penalty it is soft."""
        self._constraint("events", name, holds, penalty)

    def minimize(self, objective: Operand) -> None:
        """Sets the objective, a scalar of endpoint values, integrals and parameters."""
        self._set_all((), {"maximize": None, "minimize": objective})

    def maximize(self, objective: Operand) -> None:
        """Sets an objective to make greatest."""
        self._set_all((), {"minimize": None, "maximize": objective})

    def solver(self, **keys: Key) -> None:
        """Sets keys of [solver], such as backend, tolerance, integer_gap and the dictionary ipopt."""
        self._set_all(("solver",), keys)

    def fit(
        self,
        data: Columns | Path,
        *,
        outputs: Mapping[str, Boundary] | None = None,
        inputs: Mapping[Any, Boundary] | None = None,
        constants: Sequence[str | Symbol] | None = None,
        **keys: Key,
    ) -> Expr:
        """Fits the model to a DataFrame, a dictionary of arrays or a CSV file, and returns the misfit.

        Outputs say what each column measures, and `time` names the column of time. NaN is a missing measurement.
        """
        if isinstance(data, str | os.PathLike):
            self._data, file = None, _file(data)
        else:
            self._data, file = csv_text(data), File(None)
        self._set_all(("fit",), {"file": file, "constants": constants and [name_of(c) for c in constants], **keys})
        self._set_all(("fit", "outputs"), outputs or {})
        self._set_all(("fit", "inputs"), inputs or {})
        return expression("misfit")

    def mpc(
        self,
        *,
        plant: Mapping[Any, Operand] | None = None,
        disturbances: Mapping[Any, Operand] | None = None,
        **keys: Key,
    ) -> None:
        """Sets the keys of [mpc]: the period, and the steps, plant and disturbances of a simulated loop."""
        self._set_all(("mpc",), keys)
        self._set_all(("mpc", "plant"), plant or {})
        self._set_all(("mpc", "disturbances"), disturbances or {})

    def to_toml(self) -> str:
        """Returns the problem file. That of a fit from arrays needs its data too, which `save` writes."""
        return Document(self, data_file="data.csv").text

    def save(self, path: Path) -> None:
        """Writes the problem file NAME.toml, and for a fit from arrays NAME.data.csv beside it."""
        path = os.path.abspath(path)
        data_path = os.path.splitext(path)[0] + ".data.csv"
        files = {path: Document(self, os.path.dirname(path), os.path.basename(data_path)).text, data_path: self._data}
        for name, text in files.items():
            if text is not None:
                with open(name, "w", encoding="utf-8") as file:
                    file.write(text)

    def __repr__(self) -> str:
        return f"<ocnlp.Problem {self._get(('name',))}>"

    def _repr_markdown_(self) -> str:
        return f"```toml\n{self.to_toml()}```"
