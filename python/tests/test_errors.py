import math
import pickle
import re
from collections.abc import Callable

import numpy as np
import pytest

import ocnlp
from models import PROBLEMS, cart


def fault(problem: ocnlp.Problem) -> str:
    with pytest.raises(ocnlp.ProblemError) as caught:
        ocnlp.solve(problem)
    message = str(caught.value)
    assert not re.search(r"toml|on line|_[0-9a-f]{8}", message)
    return message


def test_faults_name_the_variable_and_the_line_of_python() -> None:
    p, x, v, _ = cart()
    x.max = v
    p.state("forgotten", initial=0)
    p.control("w", mxa=3)
    message = fault(p)
    assert re.search(r"test_errors.py:\d+: state x, max: v is a state.*\n    x.max = v\n", message)
    assert re.search(r'state forgotten: .*rate.*\n    p.state\("forgotten"', message)
    assert re.search(r"control w, mxa: .*max", message)


def test_a_fault_in_a_shared_term_names_the_entry_that_uses_it() -> None:
    p, x, v, u = cart()
    term = np.sin(x) * np.cos(v) + np.exp(x * v) / (1.25 + x**2) + np.tanh(v)
    v.rate = u + term
    p.minimize(term)
    assert re.search(r"minimize: x is a state; write x.initial or x.final\n    p.minimize", fault(p))


def test_a_cause_of_failure_points_at_the_users_code() -> None:
    p, x, v, u = cart()
    v.rate = u + np.log(-1 - x**2)
    with pytest.raises(ocnlp.NotSolvedError, match=r"v.rate \(.*models.py:\d+\) is not a finite number"):
        ocnlp.solve(p)


def test_faults_of_names() -> None:
    assert "the problem: phase main has no states" in fault(ocnlp.Problem())
    p, x, _, _ = cart()
    with pytest.raises(ocnlp.ProblemError, match="x is already in states"):
        p.state("x")
    p.let("x", 1)
    assert "x is already" in fault(p)
    other, _, v, _ = cart()
    v.rate = x
    assert "state v, rate: x is of another problem" in fault(other)
    with pytest.raises(AttributeError):
        v.rtae = 1


def test_a_fault_of_a_file_keeps_its_place() -> None:
    with pytest.raises(ocnlp.ProblemError, match=r"problem.toml:2:18: unknown name y"):
        ocnlp.solve('time.final = 1\nstates.x.rate = "y"')
    with pytest.raises(ocnlp.ProblemError, match=r"absent.toml: cannot read"):
        ocnlp.solve("absent.toml")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"set": {"gg": 1}}, "no constant gg"),
        ({"set": {"g": math.nan}}, "nan"),
        ({"max_iteration": 3}, "did you mean max_iterations"),
        ({"intervals": 0}, "intervals must be above 0"),
        ({"tol": "small"}, "tol cannot be this string"),
        ({"tol": math.nan}, "tol"),
        ({"backend": "snopt"}, "snopt"),
        ({"seed": 2}, "multistart"),
    ],
)
def test_bad_options(options: dict[str, object], message: str) -> None:
    with pytest.raises(ocnlp.ProblemError, match=message):
        ocnlp.solve(PROBLEMS / "brachistochrone.toml", **options)


@pytest.mark.parametrize(
    ("misuse", "kind", "message"),
    [
        (lambda x, r: 1 if x > 0 else 2, TypeError, r"`x > 0` has no truth value.*np.where"),
        (lambda x, r: 0 <= x <= 1, TypeError, "ocnlp.between"),
        (lambda x, r: max(x, 0), TypeError, "np.minimum"),
        (lambda x, r: math.sin(x), TypeError, "`x` is a symbol.*NumPy's functions"),
        (lambda x, r: x ^ 2, TypeError, r"\*\*"),
        (lambda x, r: range(x), TypeError, "cannot be a size"),
        (lambda x, r: np.zeros(3).__iadd__(r), TypeError, "in place"),
        (lambda x, r: np.linalg.eig(np.outer(r, r)), TypeError, "eig does not work"),
        (lambda x, r: np.interp(x, [0, 1], [1, 2]), TypeError, "table"),
        (lambda x, r: np.all(r <= 1), TypeError, "for each element"),
        (lambda x, r: r.__setitem__(0, x), TypeError, "zeros_like"),
        (lambda x, r: x * 1j, TypeError, "real numbers"),
        (lambda x, r: x + None, TypeError, "NoneType"),
        (lambda x, r: r + np.ones(2), ValueError, r"`r` has \(3,\)"),
        (lambda x, r: r @ r[1:], ValueError, "do not fit"),
        (lambda x, r: r[3], IndexError, "`r` has the shape"),
        (lambda x, r: x[0], IndexError, "`x` has the shape"),
    ],
)
def test_misuse_of_symbols(misuse: Callable[..., object], kind: type[Exception], message: str) -> None:
    p = ocnlp.Problem()
    with pytest.raises(kind, match=message):
        misuse(p.state("x"), p.state("r", size=3))


def test_a_failed_solve_carries_its_best_result() -> None:
    p, _, _, u = cart()
    u.min, u.max = -1, 1
    with pytest.raises(ocnlp.NotSolvedError, match=r"infeasible: .*\b(u|x)\b") as caught:
        ocnlp.solve(p)
    for error in caught.value, pickle.loads(pickle.dumps(caught.value)):
        assert error.status == "infeasible"
        assert len(error.solution["x"]) == len(error.solution.t) > 2
        assert error.solution.violations
    assert not ocnlp.solve(p, check=False).solved


def test_warnings_point_at_the_users_code() -> None:
    p, x, _, _ = cart()
    x.history = 0
    with pytest.warns(ocnlp.SolveWarning, match=r"test_errors.py:\d+: state x.*nothing is delayed") as caught:
        ocnlp.solve(p)
    assert caught[0].filename == __file__
