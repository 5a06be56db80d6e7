"""Model-predictive control."""

from __future__ import annotations

import ctypes
import json
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict, Unpack

from . import _library
from ._errors import ProblemError, warn
from ._expr import Expr
from ._lazy import np
from ._library import Handle, library
from ._problem import Path
from ._solution import Array, Name, Named, Solution, numbers
from ._solve import Constants, Source, arguments, conclude, load
from ._symbols import name_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ._database import Database


class LoopOptions(TypedDict, total=False):
    """The flags of `ocnlp mpc`, and the period."""

    period: float
    iterations: int
    tol: float
    deadline: float
    intervals: int
    integrator: str
    steps: int


class Plan(NamedTuple):
    """What a step has found. The states have a value at each time, and the controls at each but the last."""

    status: str
    fallback: bool
    iterations: int
    t: Array
    states: Named[Array]
    controls: Named[Array]
    parameters: Named[Any]
    gain: Array


def _names(names: Name | Iterable[Name]) -> list[str]:
    return list(map(name_of, [names] if isinstance(names, str | Expr) else names))


def _named(names: list[str]) -> Named[Any]:
    """Returns the names of the elements of each array."""
    return Named(names, lambda name: np.array(name, object))


def _columns(names: list[str], values: list[float], rows: int) -> Named[Array]:
    columns = dict(zip(names, np.array(values, float).reshape(rows, len(names)).T, strict=True))
    return Named(names, columns.__getitem__)


def _flatten(names: Named[Any], values: Mapping[Any, ArrayLike], rows: tuple[int, ...] = ()) -> dict[str, Array]:
    """Returns the value of each element, or with rows its column."""
    flat: dict[str, Array] = {}
    for key, value in values.items():
        if key not in names:
            raise ProblemError(f"{name_of(key)} is not among the names that this takes: {', '.join(names) or 'none'}")
        elements = np.asarray(names[key])
        spread = np.broadcast_to(np.asarray(value, float), rows + elements.shape).reshape(*rows, -1)
        flat.update(zip(elements.ravel().tolist(), spread.T, strict=True))
    return flat


class Controller:
    """A predictive controller, whose horizon is the time of a problem. It is for one thread at a time.

    Args:
        problem: Its initial values give way to the measured state, and t is the plant's clock.
        set: New values of constants.
        constants: Those that a step may change.
        preview: Those that a step may give a value at each of the `nodes`.
        **options: `iterations=1` is the real-time iteration. By default each step is solved to `tol`.
    """

    def __init__(
        self,
        problem: Source,
        *,
        set: Constants | None = None,
        constants: Name | Iterable[Name] = (),
        preview: Name | Iterable[Name] = (),
        **options: Unpack[LoopOptions],
    ) -> None:
        source, self._origins = load(problem, set)
        given = {"constants": _names(constants), "preview": _names(preview), **options}
        self._handle = Handle()
        code = _library.call(library().ocnlp_controller, source, _library.encode(given), ctypes.byref(self._handle))
        if code:
            _library.fail(code, self._origins)
        warn(map(self._origins, json.loads(_library.describe(source))["warnings"]))
        description = self._describe()
        self._names = {kind: _named(names) for kind, names in description["names"].items()}
        self.states: list[str] = description["names"]["states"]
        self.controls: list[str] = description["names"]["controls"]
        self.nodes: Array = np.array(description["nodes"], float)
        self._state, self._control, self._time = np.empty(len(self.states)), np.empty(len(self.controls)), ctypes.c_double()
        buffers = [(ctypes.c_void_p(array.ctypes.data), ctypes.c_size_t(len(array))) for array in (self._state, self._control)]
        self._step, self._arguments = library().ocnlp_step, (self._handle, self._time, *buffers[0], *buffers[1])

    def _describe(self) -> Any:
        return json.loads(_library.describe(self._handle))

    def _check(self, code: int) -> None:
        if code:
            _library.fail(code, self._origins)

    def _set(self, constants: Constants) -> None:
        names = self._names["constants"]
        for key, value in constants.items():
            is_scalar = isinstance(value, float | int) and key in names._elements
            for name, number in [(key, value)] if is_scalar else _flatten(names, {key: value}).items():
                self._check(library().ocnlp_set(self._handle, name.encode(), number))

    def _all(self, kind: str, values: Mapping[Any, ArrayLike], rows: tuple[int, ...] = ()) -> Array:
        names = self._names[kind]
        flat = _flatten(names, values, rows)
        missing = [name for name in names._elements if name not in flat]
        if missing:
            raise ProblemError(f"the {kind} must all have values, and {', '.join(missing)} has none")
        return np.ascontiguousarray(np.array([flat[name] for name in names._elements], float).T)

    def prepare(self, t: float | None = None, *, set: Constants | None = None, preview: Constants | None = None) -> None:
        """Does the work of the next step that needs no measurement, so that the control comes sooner after that."""
        self._set(set or {})
        values = self._all("preview", preview, self.nodes.shape) if preview else np.empty(0)
        time = math.nan if t is None else t
        self._check(_library.call(library().ocnlp_prepare, self._handle, time, values.ctypes.data, values.size))

    def step(
        self,
        state: ArrayLike | Mapping[Any, ArrayLike],
        t: float | None = None,
        *,
        set: Constants | None = None,
        preview: Constants | None = None,
    ) -> Array:
        """Returns the control to hold over the next period, in the order of `controls`.

        A step that falls short draws a warning, and its control is the controller's fallback.

        Args:
            state: The measurement, in the order of `states` or by name.
            t: The plant's clock; by default one period after the last step.
            set: New values of constants, which then stay.
            preview: Values of constants at each of the `nodes`, which also stay.
        """
        if preview:
            self.prepare(t, set=set, preview=preview)
        elif set:
            self._set(set)
        if type(state) is not np.ndarray:
            state = self._all("states", state) if isinstance(state, Mapping) else np.array(state, float, ndmin=1)
        if state.shape != self._state.shape:
            raise ProblemError(f"the measurement has the shape {state.shape}, and the states are {', '.join(self.states)}")
        self._state[...] = state
        self._time.value = math.nan if t is None else t
        code = _library.call(self._step, *self._arguments)
        if code == _library.NOT_SOLVED:
            warn([f"a step of the controller ended as {self.plan.status}"])
        elif code:
            _library.fail(code, self._origins)
        return self._control.copy()

    @property
    def time(self) -> float:
        """The plant's clock at the next step."""
        return float(self._describe()["time"])

    @property
    def plan(self) -> Plan:
        """The outcome of the last step. Its gain is the derivative of the control by the measured state."""
        description = self._describe()
        step, nodes = description["step"], len(self.nodes)
        if step is None:
            raise ValueError("there is no plan before the first step")
        return Plan(
            status=step["status"],
            fallback=step["fallback"],
            iterations=step["iterations"],
            t=np.array(step["t"], float),
            states=_columns(self.states, step["states"], nodes),
            controls=_columns(self.controls, step["controls"], nodes - 1),
            parameters=numbers(dict(zip(description["names"]["parameters"], step["parameters"], strict=True))),
            gain=np.array(step["gain"], float).reshape(len(self.controls), len(self.states)),
        )

    def reset(self) -> None:
        """Forgets the plan, so that the next step is a first one. The clock and the constants stay."""
        _library.request(self._handle, "reset", {})


def closed_loop(
    problem: Source,
    *,
    set: Constants | None = None,
    db: Database | Path | bool | None = None,
    check: bool = True,
    **options: Unpack[LoopOptions],
) -> Solution:
    """Runs a problem's controller against its simulated plant, as `ocnlp mpc` does. The result's `loop` tells of each step."""
    handle, origins = load(problem, set)
    given = arguments({"db": db, **options}, None)
    return conclude(_library.request(handle, "loop", given, origins, lambda answer: Solution(Handle(answer), origins)), check)
