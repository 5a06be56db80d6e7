"""Expressions. Each is one operation of the problem file on scalars or on whole arrays; nothing is evaluated here."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias

from ._lazy import np

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, DTypeLike, NDArray

Shape: TypeAlias = tuple[int, ...]
Operand: TypeAlias = "Expr | ArrayLike | Sequence[Operand]"
"""An expression, a number, an array or list of either, or text as in a problem file."""

# The module _numpy fills these: each by NumPy's name.
UFUNCS: dict[str, Callable[..., Expr]] = {}
FUNCTIONS: dict[str, Callable[..., object]] = {}


def _operator(name: str) -> Callable[[Expr, Operand], Expr]:
    def apply(self: Expr, other: Operand) -> Expr:
        return UFUNCS[name](self, other)

    return apply


def _reflected(name: str) -> Callable[[Expr, Operand], Expr]:
    def apply(self: Expr, other: Operand) -> Expr:
        return UFUNCS[name](other, self)

    return apply


class Expr:
    """A scalar, vector or matrix of symbols. It has the operators, indices and shapes of a NumPy array."""

    __slots__ = ("_args", "_data", "_op", "shape")

    def __init__(self, op: str, args: tuple[Expr, ...], shape: Shape, data: Any = None) -> None:
        self._op, self._args, self.shape, self._data = op, args, shape, data

    __add__, __radd__ = _operator("add"), _reflected("add")
    __sub__, __rsub__ = _operator("subtract"), _reflected("subtract")
    __mul__, __rmul__ = _operator("multiply"), _reflected("multiply")
    __truediv__, __rtruediv__ = _operator("divide"), _reflected("divide")
    __floordiv__, __rfloordiv__ = _operator("floor_divide"), _reflected("floor_divide")
    __mod__, __rmod__ = _operator("remainder"), _reflected("remainder")
    __pow__, __rpow__ = _operator("power"), _reflected("power")
    __matmul__, __rmatmul__ = _operator("matmul"), _reflected("matmul")
    __lt__, __le__ = _operator("less"), _operator("less_equal")
    __gt__, __ge__ = _operator("greater"), _operator("greater_equal")
    __and__, __rand__ = _operator("bitwise_and"), _reflected("bitwise_and")
    __or__, __ror__ = _operator("bitwise_or"), _reflected("bitwise_or")
    __hash__ = object.__hash__

    def __eq__(self, other: Operand) -> Expr:  # type: ignore[override]
        return NotImplemented if other is None else UFUNCS["equal"](self, other)

    def __ne__(self, other: Operand) -> Expr:  # type: ignore[override]
        return NotImplemented if other is None else UFUNCS["not_equal"](self, other)

    def __neg__(self) -> Expr:
        return UFUNCS["negative"](self)

    def __pos__(self) -> Expr:
        return self

    def __abs__(self) -> Expr:
        return UFUNCS["absolute"](self)

    def __invert__(self) -> Expr:
        return UFUNCS["invert"](self)

    def __xor__(self, other: object) -> NoReturn:
        raise TypeError("^ is not a power in Python; write **")

    __rxor__ = __xor__

    def __bool__(self) -> NoReturn:
        raise TypeError(
            f"`{self}` has no truth value until the problem is solved, so `if`, `and`, `or` and Python's min and max "
            "cannot use it. Write np.where(condition, a, b), np.minimum(a, b), or ocnlp.between(lo, x, hi) for "
            "lo <= x <= hi. To compare a NumPy array of symbols, wrap it in ocnlp.array."
        )

    def __float__(self) -> NoReturn:
        raise TypeError(
            f"`{self}` is a symbol, and has no number until the problem is solved. Use NumPy's functions, not those of "
            "math, and collect symbols in a list or in np.zeros_like(x), not in an array of floats."
        )

    def __index__(self) -> NoReturn:
        raise TypeError(f"`{self}` is a symbol, so it cannot be a size or a count, and can index only an ocnlp.array")

    def __repr__(self) -> str:
        from ._text import sketch

        return sketch(self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: Any) -> Any:
        out = options.pop("out", None)
        if ufunc.__name__ not in UFUNCS:
            raise TypeError(f"{ufunc.__name__} does not work on symbols")
        if method == "__call__" and not options:
            result = UFUNCS[ufunc.__name__](*inputs)
        else:
            result = by_elements(getattr(ufunc, method), inputs, options)
        if out is None:
            return result
        if not isinstance(out[0], np.ndarray) or out[0].dtype != object:
            raise TypeError("an array of numbers cannot take symbols in place; write a = a + x, not a += x")
        out[0][...] = np.asarray(result)
        return out[0]

    def __array_function__(
        self, function: Callable[..., object], types: object, args: Sequence[object], options: Mapping[str, object]
    ) -> Any:
        own = FUNCTIONS.get(f"{function.__module__}.{function.__name__}".removeprefix("numpy."))
        result = own(*args, **options) if own else NotImplemented
        return by_elements(function, args, options) if result is NotImplemented else result

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if dtype is not None and np.dtype(dtype).kind != "O":
            self.__float__()
        elements = np.empty(self.shape, object)
        for index in np.ndindex(self.shape):
            elements[index] = self[index]
        return elements

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of elements."""
        return math.prod(self.shape)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError(f"`{self}` is a scalar, and has no elements")
        return self.shape[0]

    def __iter__(self) -> Iterator[Expr]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, key: Any) -> Expr:
        keys = key if isinstance(key, tuple) else (key,)
        if not keys:
            return self
        if self._op == "compare":
            return Expr("compare", tuple(side[key] if side.shape else side for side in self._args), (), self._data)._fit()
        by_step = any(isinstance(k, Expr) for k in keys)
        if len(keys) > self.ndim and all(k is not None and k is not ... for k in keys):
            raise IndexError(f"`{self}` has the shape {self.shape}, and so too few axes for {len(keys)} indices")
        if self._op in ("numbers", "list") and not by_step:
            return array(self._data[key])
        if not all(isinstance(k, int | np.integer | slice | Expr) and not isinstance(k, bool) for k in keys):
            return array(np.asarray(self)[key])
        return self._pick(keys + (slice(None),) * (self.ndim - len(keys)))

    def __setitem__(self, key: object, value: object) -> NoReturn:
        raise TypeError(f"the elements of `{self}` cannot be changed; fill in np.zeros_like({self}), or build a list")

    def _fit(self) -> Expr:
        self.shape = np.broadcast_shapes(*(arg.shape for arg in self._args))
        return self

    def _pick(self, keys: tuple[int | slice | Expr, ...]) -> Expr:
        subscripts, args, shape = [], [self], []
        for key, length in zip(keys, self.shape, strict=True):
            if isinstance(key, Expr):
                subscripts.append("{}")
                args.append(key)
            elif isinstance(key, slice):
                span = range(length)[key]
                subscripts.append(f"{span.start}:{span.stop if span.stop >= 0 else ''}:{span.step}".removesuffix(":1"))
                shape.append(len(span))
            elif -length <= key < length:
                subscripts.append(str(key % length))
            else:
                raise IndexError(f"`{self}` has the shape {self.shape}, and no index {key}")
        if 0 in shape:
            return array(np.empty(shape))
        return Expr("index", tuple(args), tuple(shape), ", ".join(subscripts))

    @property
    def T(self) -> Expr:
        """The transpose."""
        return call("transpose", self.shape[::-1], array(self)) if self.ndim == 2 else self

    def reshape(self, *shape: int | Sequence[int]) -> Expr:
        """The same elements, row by row, in another shape."""
        new = np.empty(self.shape, bool).reshape(*shape).shape  # type: ignore[arg-type]
        if self._op in ("numbers", "list") or len(new) > 2:
            return array(np.asarray(self).reshape(new))
        return call("reshape", new, array(self), *map(array, (*new, 1, 1)[:2]))

    def ravel(self) -> Expr:
        """All elements as one vector."""
        return self if self.ndim == 1 else self.reshape(-1)

    flatten = ravel

    def sum(self, axis: int | None = None) -> Expr:
        """The sum of all elements, or along an axis."""
        return array(np.sum(self, axis))

    def mean(self, axis: int | None = None) -> Expr:
        """The mean of all elements, or along an axis."""
        return array(np.mean(self, axis))

    def dot(self, other: Operand) -> Expr:
        """As np.dot."""
        return array(np.dot(self, array(other)))

    @property
    def initial(self) -> Expr:
        """The value at the start."""
        return self._replace_symbols(lambda symbol: symbol._end("initial"))

    @property
    def final(self) -> Expr:
        """The value at the end."""
        return self._replace_symbols(lambda symbol: symbol._end("final"))

    def at(self, time: Operand) -> Expr:
        """The value at a fixed time."""
        when = array(time)
        return self._replace_symbols(lambda symbol: symbol._at(when))

    def _end(self, side: str) -> Expr:
        if self._op == "text":
            raise TypeError(f"`{self}` is text; write its .{side} in that text")
        return self

    def _at(self, time: Expr) -> Expr:
        return self._end("at(...)")

    def _replace_symbols(self, replace: Callable[[Expr], Expr]) -> Expr:
        new: dict[int, Expr] = {}
        for node in postorder(self, new):
            args = tuple(new[id(arg)] for arg in node._args)
            if node._op == "call" and node._data in ("der", "delay", "jacobian", "peak"):
                raise TypeError(f"name `{node}` in a let, and take the value of that")
            if node._op == "list":
                new[id(node)] = array(_objects(args).reshape(node.shape))
            elif args and node._op != "at":
                new[id(node)] = Expr(node._op, args, node.shape, node._data)
            else:
                new[id(node)] = replace(node)
        return new[id(self)]


def postorder(root: Expr, done: Mapping[int, object]) -> Iterator[Expr]:
    """Yields the nodes whose ids are not in done, each after its arguments. The caller adds each to done."""
    stack = [root]
    while stack:
        node = stack[-1]
        waiting = [] if id(node) in done else [arg for arg in node._args if id(arg) not in done]
        if waiting:
            stack.extend(reversed(waiting))
        elif id(stack.pop()) not in done:
            yield node


def _objects(items: Sequence[Expr]) -> NDArray[Any]:
    return np.fromiter(items, object, len(items))


def _unpack(value: object) -> object:
    """Replaces each expression by a NumPy array of its elements."""
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(_unpack(item) for item in value)
    return np.asarray(value) if isinstance(value, Expr) else value


def _pack(value: object) -> object:
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(_pack(item) for item in value)
    return array(value) if isinstance(value, np.ndarray) and value.dtype == object and value.ndim <= 2 else value


def by_elements(function: Callable[..., object], args: Sequence[object], options: Mapping[str, object]) -> Any:
    """Lets NumPy itself apply a function that the problem file lacks, to arrays of scalar expressions."""
    try:
        return _pack(function(*map(_unpack, args), **{name: _unpack(value) for name, value in options.items()}))
    except TypeError as error:
        raise TypeError(f"{function.__name__} does not work on these symbols: {error}") from None


def array(value: Operand) -> Expr:
    """Makes one expression of a list or a NumPy array of symbols and numbers, on which all of NumPy then works."""
    if isinstance(value, Expr):
        return value if value._op != "compare" else call("if", value.shape, value, array(1), array(0))
    if isinstance(value, int | float):
        return Expr("number", (), (), float(value))
    if isinstance(value, str):
        return expression(value)
    elements = np.array(_unpack(value))
    if elements.ndim > 2:
        raise ValueError(f"an expression has at most two axes, so it cannot have the shape {elements.shape}")
    if elements.dtype.kind in "biuf":
        numbers = elements.astype(float)
        return Expr("numbers", (), numbers.shape, numbers) if numbers.shape else array(float(numbers))
    if elements.dtype.kind not in "OU":
        raise TypeError(f"an expression holds real numbers and symbols, not {elements.dtype}")
    args = tuple(map(_scalar, elements.flat))
    if not elements.shape:
        return args[0]
    if all(arg._op == "number" for arg in args):
        return array(np.reshape([arg._data for arg in args], elements.shape))
    return Expr("list", args, elements.shape, _objects(args).reshape(elements.shape))


def _scalar(item: Any) -> Expr:
    if isinstance(item, np.ndarray) and not item.shape:
        item = item[()]
    if not isinstance(item, Expr | str) and not hasattr(item, "__float__"):
        raise TypeError(f"an expression holds real numbers and symbols, not {type(item).__name__}")
    scalar = array(item if isinstance(item, Expr | str) else float(item))
    if scalar.shape:
        raise ValueError(f"`{scalar}` is an array where an element must stand; join arrays with np.hstack")
    return scalar


def expression(text: str, shape: int | Sequence[int] = ()) -> Expr:
    """An expression as a problem file would write it, which may use the names and functions of an included file."""
    return Expr("text", (), shape_of(shape), text)


def shape_of(size: int | Sequence[int]) -> Shape:
    """Returns the shape that a size stands for."""
    return tuple(map(operator.index, size if isinstance(size, Sequence) else (size,)))


def call(function: str, shape: Shape, *args: Expr) -> Expr:
    """Calls a function of the problem file."""
    return Expr("call", args, shape, function)


def broadcast(*operands: Operand) -> tuple[Shape, tuple[Expr, ...]]:
    """Follows NumPy's rules. The problem file needs each operand to have the whole shape, or else one element."""
    args = tuple(map(array, operands))
    shapes = {arg.shape for arg in args} - {()}
    if len(shapes) <= 1:
        return next(iter(shapes), ()), args
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError("the shapes do not fit: " + " and ".join(f"`{a}` has {a.shape}" for a in args)) from None
    return shape, tuple(a if a.size == 1 or a.shape == shape else array(np.broadcast_to(np.asarray(a), shape)) for a in args)


def mapped(function: str, *operands: Operand) -> Expr:
    """Calls a function of the problem file that works by element."""
    shape, args = broadcast(*operands)
    return array(np.empty(shape)) if 0 in shape else call(function, shape, *args)
