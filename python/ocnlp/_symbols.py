"""The names of a problem, and their keys."""

from __future__ import annotations

from typing import TYPE_CHECKING, Generic, TypeAlias, TypeVar, overload

from ._expr import Expr, Operand, Shape, mapped

if TYPE_CHECKING:
    from ._problem import Scope

Boundary: TypeAlias = "Operand | dict[str, Operand]"
"""A value, or bounds as {"min": a, "max": b}. {} sets it free."""

_T = TypeVar("_T")


class Symbol(Expr):
    """A constant, a let, an integral or a variable."""

    __slots__ = ("_name", "_scope", "_section")

    def __init__(self, scope: Scope, section: str, name: str, shape: Shape) -> None:
        super().__init__("name", (), shape)
        self._scope, self._section, self._name = scope, section, name

    @property
    def name(self) -> str:
        """The name in the problem and its results."""
        return self._name

    def _path(self) -> tuple[str, ...]:
        return self._section, self._name

    def _varies(self) -> bool:
        return self._section not in ("constants", "parameters", "integrals")

    def _end(self, side: str) -> Expr:
        return Expr("end", (), self.shape, (self, side)) if self._varies() else self

    def _at(self, time: Expr) -> Expr:
        return Expr("at", (time,), self.shape or time.shape, (self, "at")) if self._varies() else self


def symbol_of(node: Expr) -> Symbol:
    """Returns a symbol itself, or that of an endpoint value."""
    symbol: Symbol = node if isinstance(node, Symbol) else node._data[0]
    return symbol


def spelling(node: Expr, in_its_phase: bool = False) -> str:
    """Writes a symbol or an endpoint value, with its phase unless that goes without saying."""
    symbol = symbol_of(node)
    phase, name = symbol._scope._phase, symbol.name
    if node is not symbol:
        name += "." + node._data[1]
    elif in_its_phase and symbol._section != "integrals":
        return name
    return f"{phase}.{name}" if phase else name


def name_of(key: str | Expr) -> str:
    """Returns the name that results and options have for a symbol or for an element of one."""
    return key if isinstance(key, str) else repr(key).replace(", ", "][")


class _Key(Generic[_T]):
    """A key of the problem file, as an attribute. None leaves it out."""

    def __set_name__(self, owner: type, key: str) -> None:
        self._key = key

    @overload
    def __get__(self, symbol: None, owner: type) -> _Key[_T]: ...
    @overload
    def __get__(self, symbol: Symbol, owner: type) -> _T | None: ...
    def __get__(self, symbol: Symbol | None, owner: type) -> object:
        return self if symbol is None else symbol._scope._get((*symbol._path(), self._key))

    def __set__(self, symbol: Symbol, value: _T | None) -> None:
        symbol._scope._set((*symbol._path(), self._key), value)


class _Ends(Symbol):
    __slots__ = ()

    @property
    def initial(self) -> Expr:
        """The value at the start. Assign to fix it or to bound it."""
        return self._end("initial")

    @initial.setter
    def initial(self, value: Boundary | None) -> None:
        self._scope._set((*self._path(), "initial"), value)

    @property
    def final(self) -> Expr:
        """The value at the end. Assign to fix it or to bound it."""
        return self._end("final")

    @final.setter
    def final(self, value: Boundary | None) -> None:
        self._scope._set((*self._path(), "final"), value)


class Variable(_Ends):
    """A state, a control, an algebraic or a parameter. Its attributes are its keys in a problem file."""

    __slots__ = ()

    rate = _Key[Operand]()
    next = _Key[Operand]()
    equation = _Key[Expr | str]()
    history = _Key[Operand]()
    min = _Key[Operand]()
    max = _Key[Operand]()
    guess = _Key[Operand]()
    scale = _Key[Operand]()
    unit = _Key[str]()
    rate_min = _Key[Operand]()
    rate_max = _Key[Operand]()
    pieces = _Key[Operand]()
    degree = _Key[Operand]()
    values = _Key[Operand]()
    integer = _Key[bool]()
    min_dwell = _Key[Operand]()
    max_switches = _Key[Operand]()
    per_experiment = _Key[bool]()


class Time(_Ends):
    """The independent variable, t. Its attributes are the keys of [time]."""

    __slots__ = ()

    duration = _Key[Boundary]()
    guess = _Key[Operand]()
    steps = _Key[Operand]()

    @property
    def name(self) -> str:
        """What expressions and plots call it."""
        return str(self._scope._get(("time", "name")) or self._scope._problem._get(("time", "name")) or "t")

    @name.setter
    def name(self, name: str) -> None:
        self._scope._set(("time", "name"), name)

    def _path(self) -> tuple[str, ...]:
        return ("time",)

    def _at(self, time: Expr) -> Expr:
        return time


class Table:
    """Data to interpolate. Call it with a value for each axis."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, *point: Operand) -> Expr:
        """Interpolates, by element."""
        return mapped(self.name, *point)
