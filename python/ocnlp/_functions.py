"""Functions of the problem file: those that NumPy lacks, and the elementary ones for a program that does without NumPy."""

from collections.abc import Callable

from ._expr import Expr, Operand, array, call, mapped


def _elementary(name: str) -> Callable[[Operand], Expr]:
    def function(value: Operand) -> Expr:
        """An elementary function, by element."""
        return mapped(name, value)

    function.__name__ = function.__qualname__ = name
    return function


sin, cos, tan = map(_elementary, ["sin", "cos", "tan"])
asin, acos, atan = map(_elementary, ["asin", "acos", "atan"])
sinh, cosh, tanh = map(_elementary, ["sinh", "cosh", "tanh"])
exp, log, sqrt, erf = map(_elementary, ["exp", "log", "sqrt", "erf"])


def der(value: Operand) -> Expr:
    """The derivative in time."""
    return mapped("der", value)


def delay(value: Operand, lag: Operand) -> Expr:
    """The value at t - lag, for a constant lag."""
    return mapped("delay", value, lag)


def peak(value: Operand) -> Expr:
    """The largest value over time, by element."""
    return mapped("peak", value)


def jacobian(value: Operand, variable: Operand) -> Expr:
    """The partial derivatives of a scalar or a vector by a scalar or a vector, with a row for each element."""
    f, x = array(value), array(variable)
    if f.ndim + x.ndim > 2:
        raise ValueError(f"the derivative of the shape {f.shape} by the shape {x.shape} would have over two axes")
    derivative = call("jacobian", f.shape + x.shape, f, x)
    return derivative.reshape(derivative.shape) if f.shape == (1,) else derivative  # the engine sees a scalar there
