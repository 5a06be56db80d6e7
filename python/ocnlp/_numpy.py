"""NumPy's ufuncs and functions, in terms of the problem file's. A function that is not here works element by element."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NoReturn

from ._expr import FUNCTIONS, UFUNCS, Expr, Operand, array, broadcast, call, mapped
from ._lazy import np

if TYPE_CHECKING:
    from numpy.typing import NDArray


def _is(node: Expr, number: float) -> bool:
    return node._op == "number" and node._data == number


def _arithmetic(sign: str, left: Operand, right: Operand) -> Expr:
    shape, (a, b) = broadcast(left, right)
    if 0 in shape:
        return array(np.empty(shape))
    # NumPy's own loops start sums from 0 and multiply by zeros and ones, which the text is spared.
    if _is(b, 0 if sign in "+-" else 1):
        return a
    if (sign == "+" and _is(a, 0)) or (sign == "*" and _is(a, 1)):
        return b
    if sign == "*" and (_is(a, 0) or _is(b, 0)):
        return array(np.zeros(shape) if shape else 0)
    return Expr(".*" if sign == "*" and a.size > 1 and b.size > 1 else sign, (a, b), shape)


def _negative(x: Operand) -> Expr:
    a = array(x)
    return array(-a._data) if a._op in ("number", "numbers") else Expr("neg", (a,), a.shape)


def _compare(sign: str, left: Operand, right: Operand) -> Expr:
    shape, sides = broadcast(left, right)
    return Expr("compare", sides, shape, (sign,))


def between(lower: Operand, value: Operand, upper: Operand) -> Expr:
    """The relation lower <= value <= upper, which Python cannot chain."""
    shape, sides = broadcast(lower, value, upper)
    return Expr("compare", sides, shape, ("<=", "<="))


def _condition(value: Operand) -> Expr:
    return value if isinstance(value, Expr) and value._op == "compare" else array(value) != 0


def _where(condition: Operand, then: Operand, otherwise: Operand) -> Any:
    if array(condition)._op in ("number", "numbers"):
        return NotImplemented
    test = _condition(condition)
    shape, (spread, a, b) = broadcast(test, then, otherwise)
    return call("if", shape, test if test.shape == spread.shape else spread != 0, a, b)


def _both(left: Operand, right: Operand) -> Expr:
    a, b = _condition(left), _condition(right)
    if {a._data, b._data} <= {("<=",), (">=",)}:
        rising = [r._args if r._data == ("<=",) else r._args[::-1] for r in (a, b)]
        for (lower, middle), (same, upper) in (rising, rising[::-1]):
            if middle is same:
                return between(lower, middle, upper)
    return array(a) * array(b) > 0


def _matmul(left: Operand, right: Operand) -> Expr:
    a, b = array(left), array(right)
    if not a.shape or not b.shape or a.shape[-1] != b.shape[0]:
        raise ValueError(f"the shapes do not fit for @: `{a}` has {a.shape} and `{b}` has {b.shape}")
    if a.ndim == 1:
        return call("dot", (), a, b) if b.ndim == 1 else _matmul(_transpose(b), a)
    if b.ndim == 1 and a._op == "numbers" and a.size > 100 and 4 * np.count_nonzero(a._data) < a.size:
        return array([sum((row[j] * b[j] for j in np.flatnonzero(row)), array(0)) for row in a._data])
    return Expr("*", (a, b), a.shape[:-1] + b.shape[1:])


def _transpose(a: Expr, axes: object = None) -> Any:
    if axes is not None:
        return NotImplemented
    return array(a._data.T) if a._op == "numbers" else a.T


def _dot(left: Operand, right: Operand) -> Expr:
    a, b = array(left), array(right)
    return _matmul(a, b) if a.shape and b.shape else a * b


def _reduction(name: str) -> Callable[..., Any]:
    def reduce(x: Operand, axis: int | None = None, **options: object) -> Any:
        a = array(x)
        if options or a.size == 0:
            return NotImplemented
        if axis is None or (a.ndim == 1 and axis in (0, -1)):
            return call(name, (), a if name in ("sum", "prod") else a.ravel())
        return _along(reduce, a, axis)

    return reduce


def _along(reduce: Callable[[Expr], Expr], a: Expr, axis: int) -> Expr:
    if a.ndim != 2 or axis not in (-2, -1, 0, 1):
        raise ValueError(f"`{a}` has the shape {a.shape}, and no axis {axis}")
    return array([reduce(line) for line in (a if axis % 2 else a.T)])


def _norm(x: Operand, ord: float | str | None = None, axis: int | None = None, keepdims: bool = False) -> Expr:
    a = array(x)
    if axis is not None and a.ndim == 2:
        norm = _along(lambda line: _norm(line, ord), a, axis)
    elif ord is None or ord == ("fro" if a.ndim == 2 else 2):
        norm = call("norm", (), a.ravel())
    elif a.ndim == 2 or isinstance(ord, str) or ord <= 0:
        raise TypeError(f"the norm {ord!r} does not work on symbols of the shape {a.shape}")
    else:
        norm = call("max", (), abs(a)) if ord == math.inf else call("sum", (), abs(a) ** ord) ** (1 / ord)
    return norm.reshape(np.empty(a.shape).sum(axis, keepdims=True).shape) if keepdims else norm


def _of_vectors(name: str, shape: Callable[[int, int], tuple[int, ...] | None]) -> Callable[..., Any]:
    def apply(left: Operand, right: Operand, *more: object, **options: object) -> Any:
        a, b = array(left), array(right)
        result = shape(a.size, b.size) if a.ndim == b.ndim == 1 and not more and not options else None
        return NotImplemented if result is None else call(name, result, a, b)

    return apply


def _solve(matrix: Operand, right: Operand) -> Expr:
    a, b = array(matrix), array(right)
    return call("solve", b.shape, a, b)


def _det(a: Expr) -> Expr:
    """Expands by the first row, and shares each minor."""
    if a.ndim != 2 or not 0 < a.shape[0] == a.shape[1] <= 10:
        raise ValueError(f"det takes a square matrix of symbols of up to 10 rows, not the shape {a.shape}")

    @functools.cache
    def minor(columns: tuple[int, ...]) -> Expr:
        terms = (a[-len(columns), j] * (-1) ** k * minor(columns[:k] + columns[k + 1 :]) for k, j in enumerate(columns))
        return sum(terms, array(0 if columns else 1))

    return minor(tuple(range(len(a))))


def _join(least_axes: int) -> Callable[..., Any]:
    def join(arrays: Sequence[Operand], axis: int | None = 0, **options: object) -> Any:
        parts = [array(part) for part in arrays]
        if options or axis != 0 or any(not least_axes <= part.ndim <= 1 for part in parts):
            return NotImplemented
        return call("concat", (sum(part.size for part in parts),), *(part for part in parts if part.size))

    return join


def _diff(x: Operand, n: int = 1, axis: int = -1, **options: object) -> Any:
    a = array(x)
    if options or a.ndim != 1 or axis not in (0, -1) or not 0 < n < a.size:
        return NotImplemented
    return call("diff", (a.size - n,), a, array(n))


def _clip(a: Operand, a_min: Operand | None = None, a_max: Operand | None = None, **limits: Operand | None) -> Expr:
    for function, limit in ("max", limits.pop("min", a_min)), ("min", limits.pop("max", a_max)):
        if limit is not None:
            a = mapped(function, a, limit)
    if limits:
        raise TypeError(f"clip of symbols takes no {', '.join(limits)}")
    return array(a)


def _filled(like: Expr, fill_value: object = 0.0, dtype: object = None, *, shape: Any = None) -> NDArray[Any]:
    """Returns an array whose elements can be set to symbols."""
    return np.full(like.shape if shape is None else shape, fill_value, object)


def _interp(*args: object, **options: object) -> NoReturn:
    raise TypeError('interp does not work on symbols; use Problem.table, with method="linear" for the same curve')


def _all(*args: object, **options: object) -> NoReturn:
    raise TypeError("all and any do not work on symbols; a relation of arrays already holds for each element")


def _linspace(start: Operand, stop: Operand, num: int = 50, endpoint: bool = True) -> Expr:
    first, last = array(start), array(stop)
    return array([first + (last - first) * share for share in np.linspace(0, 1, num, endpoint).tolist()])


def _wrapped(function: Callable[..., Expr]) -> Callable[..., Expr]:
    return lambda *operands: function(*map(array, operands))


def _method(ufunc: Callable[..., Expr]) -> Callable[..., Expr]:
    return lambda self, *others: ufunc(self, *others)


_CALLS = {name: name for name in "sin cos tan sinh cosh tanh exp log log10 sqrt sign floor erf".split()} | {  # noqa: SIM905
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arctan2": "atan2",
    "absolute": "abs",
    "fabs": "abs",
    "minimum": "min",
    "fmin": "min",
    "maximum": "max",
    "fmax": "max",
    "remainder": "mod",
}
_FORMULAS: dict[str, Callable[..., Expr]] = {
    "positive": lambda x: x,
    "conjugate": lambda x: x,
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "cbrt": lambda x: mapped("sign", x) * abs(x) ** (1 / 3),
    "hypot": lambda x, y: mapped("sqrt", x**2 + y**2),
    "exp2": lambda x: 2**x,
    "expm1": lambda x: mapped("exp", x) - 1,
    "expit": lambda x: (1 + mapped("tanh", x / 2)) / 2,
    "erfc": lambda x: 1 - mapped("erf", x),
    "log2": lambda x: mapped("log", x) / math.log(2),
    "log1p": lambda x: mapped("log", 1 + x),
    "logaddexp": lambda x, y: _logaddexp(x, y),
    "arcsinh": lambda x: mapped("log", x + mapped("sqrt", x**2 + 1)),
    "arccosh": lambda x: mapped("log", x + mapped("sqrt", x**2 - 1)),
    "arctanh": lambda x: mapped("log", (1 + x) / (1 - x)) / 2,
    "deg2rad": lambda x: x * (math.pi / 180),
    "radians": lambda x: x * (math.pi / 180),
    "rad2deg": lambda x: x * (180 / math.pi),
    "degrees": lambda x: x * (180 / math.pi),
    "ceil": lambda x: -mapped("floor", -x),
    "floor_divide": lambda x, y: mapped("floor", x / y),
    "vecdot": lambda x, y: (x * y).sum(-1),
    "heaviside": lambda x, at_zero: _where(x > 0, 1, _where(x < 0, 0, at_zero)),
}


def _logaddexp(x: Expr, y: Expr) -> Expr:
    """Is smooth, and overflows only where x and y differ by over 1400."""
    return (x + y) / 2 + mapped("log", 2 * mapped("cosh", (x - y) / 2))


def _register() -> None:
    signs = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "^", "float_power": "^"}
    relations = {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">=", "equal": "==", "not_equal": "!="}
    UFUNCS.update({name: functools.partial(mapped, function) for name, function in _CALLS.items()})
    UFUNCS.update({name: _wrapped(formula) for name, formula in _FORMULAS.items()})
    for name, ufunc in UFUNCS.items():  # on an array of objects, np.sin calls the method sin of each
        setattr(Expr, name, _method(ufunc))
    UFUNCS.update({name: functools.partial(_arithmetic, sign) for name, sign in signs.items()})
    UFUNCS.update({name: functools.partial(_compare, sign) for name, sign in relations.items()})
    UFUNCS.update(negative=_negative, matmul=_matmul, matvec=_matmul, clip=_clip)
    UFUNCS["bitwise_and"] = UFUNCS["logical_and"] = _both
    UFUNCS["bitwise_or"] = UFUNCS["logical_or"] = lambda a, b: array(_condition(a)) + array(_condition(b)) > 0
    UFUNCS["invert"] = UFUNCS["logical_not"] = lambda a: array(a) == 0
    FUNCTIONS.update(
        {
            "where": _where,
            "clip": _clip,
            "dot": _dot,
            "transpose": _transpose,
            "sum": _reduction("sum"),
            "prod": _reduction("prod"),
            "min": _reduction("min"),
            "amin": _reduction("min"),
            "max": _reduction("max"),
            "amax": _reduction("max"),
            "cross": _of_vectors("cross", lambda m, n: (3,) if m == n == 3 else None),
            "outer": _of_vectors("outer", lambda m, n: (m, n)),
            "concatenate": _join(1),
            "hstack": _join(0),
            "diff": _diff,
            "linalg.norm": _norm,
            "linalg.solve": _solve,
            "linalg.inv": lambda a: call("inv", a.shape, a),
            "linalg.det": _det,
            "zeros_like": lambda a, dtype=None, **options: _filled(a, 0.0, **options),
            "empty_like": lambda a, dtype=None, **options: _filled(a, math.nan, **options),
            "ones_like": lambda a, dtype=None, **options: _filled(a, 1.0, **options),
            "full_like": _filled,
            "copy": lambda a, **options: np.asarray(a),
            "interp": _interp,
            "linspace": _linspace,
            "all": _all,
            "any": _all,
        }
    )


_register()
