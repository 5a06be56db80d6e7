"""Each formula is applied to numbers by NumPy, and to constants of those values by the engine."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pytest

import ocnlp

SHAPES = {"s": (), "x": (3,), "y": (3,), "z": (12,), "one": (1,), "A": (3, 3), "B": (3, 4), "row": (1, 3), "col": (3, 1)}
FORMULAS = """
s - (x - y); s / (x * y); (s**x) ** y; s ** (x**y); (-s) ** 2; -(s**2); s**-x; x - -y; -(-x); -(x + y); 2 * -x
(-2) ** 2 * s
x / y / s; x * (A @ y); A @ x * y; A * A; A @ A; x @ A; x @ y; B.T @ x; row @ col; col @ row; row @ x; col @ one; x @ col
A + x; A * col; col - row; x * one; row + x; one + s; 0 * x; x * 0 + s; 1 / x; x // 0.3; -x % 0.3; +x; abs(-x); x * [1, 2, 3]
np.arange(3) - x; np.ones((3, 3)) @ x; x @ np.eye(3); np.eye(12, k=1) @ z; z @ np.eye(12, k=1); np.float32(2) * s; [1, 2, 3] @ x
x[-1]; z[2:9:3]; z[::-1]; z[-2:1:-4]; z[5:100]; z[[4, 0, 4]]; z[np.arange(12) > 8]; x[:, None]; x[None, :] * col; one[0]
B[1]; B[:, -1]; B[1, 2]; B[1][2]; B[1:, ::2]; B[0, 1:3]; B[:1]; B[..., 0]
row[0]; row[0, 1]; row[:, 1:]; col[2]; col[:, 0]; col.T
(A @ B)[1:, 2]; (x + y)[1]; (-x)[0]; z.reshape(3, 4); z.reshape(-1, 2).T; B.ravel(); row.ravel(); s.reshape(1); np.ravel(B.T)
np.sum(B); np.sum(B, axis=0); B.sum(1); sum(x); sum(B); np.prod(x); np.max(B); np.min(B, axis=-1); np.mean(z); np.sum(x[1:1]) + s
np.var(z); np.std(z); np.cumsum(x); np.average(x, weights=[1, 2, 3]); np.trace(A); np.add.reduce(x); np.multiply.outer(x, y)
np.dot(A, x); np.dot(s, x); x.dot(y); np.cross(x, y); np.cross([0, 0, 1], x); np.cross(A, x); np.outer(x, z); np.inner(x, y)
np.kron(row, A); np.einsum("ij,j", A, x)
np.tensordot(A, B, 1); np.polyval([1, 2, 3], s); np.polyval(x, 2.0); np.diag(x); np.diag(A)
np.linalg.norm(x); np.linalg.norm(B); np.linalg.norm(x, 1); np.linalg.norm(x, np.inf); np.linalg.norm(B, axis=0)
np.linalg.det(A)
B / np.linalg.norm(B, axis=1, keepdims=True); np.linalg.solve(A, x); np.linalg.solve(A, B); np.linalg.inv(A); np.triu(A)
np.concatenate([x, [s, 1], z[:0]]); np.hstack([s, x, 2]); np.hstack([A, B]); np.vstack([x, y]); np.stack([x, y], 1); np.r_[s, x]
np.append(x, s); np.roll(z, 2); np.flip(x); np.tile(x, 2); np.repeat(x, 2); np.pad(x, 1)
np.diff(z); np.diff(z, 2); np.diff(B, axis=0)
np.block([[A, col], [row, s]]); np.column_stack([x, y]); np.split(z, 3)[1]; np.delete(x, 1); np.full_like(x, 2) * x
np.linspace(s, 2, 4); np.linspace(x, y, 2); B.mean(0)
np.array([s, 2 * s]); np.array([[s, 0], [1, s]]) @ x[:2]; np.sin(np.array([s, x[0]])); np.array([x, y]); np.array([s, 1]) + x[:2]
np.where(x > y, x, y); np.where(s > 0.5, x, 0); np.where(col > row, 1, A); np.where([True, False, True], x, y); (x > y) * s
np.where((x > 0.3) & (x < 0.6), 1, y); np.where((x > 0.6) | (y > 0.6), 1, y); np.where(~(x > y), 1, y)
np.where((x >= y)[1], s, 2)
np.where((x >= 0.3) & (x <= 0.6), 1, y); np.where(x != y, 1, y); np.clip(z, 0.3, 0.6); np.clip(x, None, y)
np.heaviside(x - y, 0.5)
np.arctan2(x, -y); np.hypot(x, s); np.maximum(x, y); np.minimum(A, x); np.power(x, y); np.logaddexp(x, y); np.arccosh(1 + x)
"""
UNARY = """sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arctanh exp exp2 expm1 log log2 log10 log1p sqrt cbrt square
reciprocal sign floor ceil fabs negative deg2rad rad2deg radians degrees"""
CASES = [text.strip() for text in FORMULAS.strip().replace("\n", ";").split(";")] + [f"np.{name}(x)" for name in UNARY.split()]


def in_engine(formula: Callable[..., Any], values: dict[str, Any]) -> Any:
    p = ocnlp.Problem()
    p.state("state", rate=0)
    result = p.constant("result", formula(**{name: p.constant(name, value) for name, value in values.items()}))
    found = ocnlp.Solver(p).constants["result"]
    assert np.squeeze(found).shape == tuple(length for length in result.shape if length > 1)
    return np.reshape(found, result.shape)


@pytest.mark.parametrize("text", CASES)
def test_symbols_follow_numpy(text: str) -> None:
    random = np.random.default_rng(1)
    values = {name: random.uniform(0.1, 0.9, shape)[()] for name, shape in SHAPES.items()}
    found, expected = in_engine(lambda **names: eval(text, {"np": np, **names}), values), eval(text, {"np": np, **values})
    assert found.shape == np.shape(expected)
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-14)


def test_random_formulas_keep_their_order_of_operations() -> None:
    random = np.random.default_rng(2)
    operations = [np.add, np.subtract, np.multiply, np.divide, lambda a, b: -a * b, lambda a, b: abs(a) ** np.tanh(b)]
    for _ in range(30):
        steps = random.integers(1000, size=(25, 3))

        def formula(steps: Any = steps, **names: Any) -> Any:
            terms = list(names.values())
            for operation, a, b in steps:
                terms.append(operations[operation % 6](terms[a % len(terms)] + 0.1, terms[b % len(terms)] - 0.7))
            return sum(terms)

        values = {"a": random.normal(), "b": random.normal(size=2), "c": random.normal(size=(2, 2))}
        np.testing.assert_allclose(in_engine(formula, values), formula(**values), rtol=1e-9)


def test_long_and_deep_formulas_pass_the_limits_of_one_expression() -> None:
    def nested(s: Any) -> Any:
        for _ in range(3000):
            s = np.cos(s)
        return s

    assert in_engine(nested, {"s": 0.3}) == pytest.approx(nested(0.3))
    weights = np.random.default_rng(3).uniform(size=20_000)
    assert in_engine(lambda s: sum(w * s for w in weights.tolist()), {"s": 2}) == pytest.approx(2 * weights.sum())
    assert in_engine(lambda s: np.sum(weights * s), {"s": 2}) == pytest.approx(2 * weights.sum())


def test_an_array_can_be_filled_in() -> None:
    def formula(x: Any) -> Any:
        rate = np.zeros_like(x)
        rate[0], rate[1:] = x[2], x[:2]
        rate += x
        return rate

    assert in_engine(formula, {"x": np.array([1, 2, 4])}).tolist() == [5, 3, 6]


@pytest.mark.parametrize("name", [name for name in ocnlp.__all__ if hasattr(math, name)])
def test_functions_of_the_package_take_symbols_among_numbers(name: str) -> None:
    found = in_engine(lambda x: getattr(ocnlp, name)([x, 0.25]), {"x": 0.5})
    assert found.tolist() == pytest.approx([getattr(math, name)(0.5), getattr(math, name)(0.25)])


def test_jacobians_have_the_shapes_of_both_sides() -> None:
    x = np.array([1.0, 2.0, 3.0])
    assert in_engine(lambda x: ocnlp.jacobian(x @ x, x), {"x": x}).tolist() == [2, 4, 6]
    assert in_engine(lambda x: ocnlp.jacobian(x[:2] * x[2], x) @ x, {"x": x}).tolist() == [6, 12]
    assert in_engine(lambda x: ocnlp.jacobian(x[:1] * x[2], x) @ x, {"x": x}).tolist() == [6]
