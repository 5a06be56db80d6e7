import json
import pickle
import subprocess
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import ocnlp
from models import MODELS, PROBLEMS, ROOT, brachistochrone, cart


@pytest.mark.parametrize("name", MODELS)
def test_a_model_gives_the_optimum_of_its_file(name: str) -> None:
    assert ocnlp.solve(MODELS[name]()).objective == approx(ocnlp.solve(PROBLEMS / f"{name}.toml").objective, rel=1e-6)


def test_the_command_solves_what_is_saved(engine: Path) -> None:
    p = brachistochrone()
    p.save("slide.toml")
    printed = subprocess.check_output([engine / "ocnlp", "solve", "slide.toml", "--json", "--no-cache"])
    assert json.loads(printed)["objective"] == ocnlp.solve(p).objective == ocnlp.solve(p.to_toml()).objective


def test_every_key_of_a_variable_is_an_attribute() -> None:
    schema = json.loads((ROOT / "docs/problem.schema.json").read_text())["definitions"]
    keys = {key for kind in ("state", "control", "algebraic", "parameter") for key in schema[kind]["properties"]}
    assert keys <= set(dir(ocnlp.Variable))
    assert set(schema["time"]["properties"]) <= set(dir(ocnlp.Time))


def test_peaks_and_waypoints() -> None:
    p, x, _, u = cart()
    p.minimize(ocnlp.peak(abs(u)))
    assert ocnlp.solve(p).objective == approx(4, rel=1e-5)  # full thrust, then full brake
    p, x, _, u = cart()
    p.event("halfway", (2 * x + 1).at(0.25) == 1.4)
    assert ocnlp.solve(p).curve(x)(0.25) == approx(0.2)


def test_a_soft_constraint_with_a_high_penalty_is_hard() -> None:
    hard, _, v, _ = cart()
    hard.path("limit", (v >= -1) & (v <= 1.3))
    soft, _, v, _ = cart()
    soft.path("limit", ocnlp.between(-1, v, 1.3), penalty=1e4)
    assert ocnlp.solve(soft).objective == approx(ocnlp.solve(hard).objective, rel=1e-4)
    assert ocnlp.solve(hard).objective > 12.5


def test_pieces_and_settings() -> None:
    p, _, _, u = cart()
    u.pieces = 2
    p.mesh(method="lgl", intervals=4)
    p.solver(backend="ipopt", ipopt={"mu_strategy": "adaptive", "max_iter": 50})
    solution = ocnlp.solve(p)
    assert (solution.objective, solution.method, solution.backend) == (approx(16), "lgl", "ipopt")


def test_integers_and_data_by_step() -> None:
    p, price = ocnlp.Problem(), np.array([3, 1, 4, 1.5, 5])
    p.time.steps = len(price)
    buy, stock = p.control("buy", values=[0, 1]), p.state("stock", initial=0, final={"min": 1.5})
    stock.next, extra = stock + buy, p.parameter("extra", min=0, max=9, integer=True)
    p.minimize(p.integral("bill", ocnlp.array(price)[p.time] * buy) + (extra - 2.3) ** 2)
    solution = ocnlp.solve(p)
    assert (solution[buy][:-1].tolist(), solution[extra], solution["bill"]) == ([0, 1, 0, 1, 0], 2, approx(2.5))


def test_a_branch_and_the_constants_of_phases() -> None:
    p = ocnlp.Problem()
    x = p.state("x", initial=0)
    p.time.duration = 1
    trunk = p.phase("trunk")
    left, right = p.phase("left"), p.phase("right", follows=trunk)
    speeds = [phase.constant("speed", value) for phase, value in ((trunk, 1), (left, 2), (right, 5))]
    x.rate = speeds[0]
    right[x].initial = trunk[x].final + speeds[1]  # which is left's, although right has a speed too
    p.minimize(left[x].final + 10 * right[x].final + 100 * left.integral("area", x))
    solution = ocnlp.solve(p)
    assert solution.objective == approx(3 + 80 + 200)
    assert solution.phases["right"].curve(x)(1.5) == approx(5.5)
    assert (solution[speeds[1]], solution.phases["right"]["speed"]) == (2, 5)
    with pytest.raises(ValueError, match="overlap"):
        solution.curve(x)


def test_a_matrix_state_and_a_sparse_product() -> None:
    p, n = ocnlp.Problem(), 60
    turn = p.state("R", size=(2, 2), initial=np.eye(2))
    turn.rate, p.time.final = np.array([[0, -1], [1, 0]]) @ turn, 1
    chain = p.state("x", size=n, initial=np.eye(n)[0])
    chain.rate = (np.eye(n, k=-1) - np.eye(n)) @ chain
    assert len(p.to_toml()) < 30 * n
    solution = ocnlp.solve(p)
    assert solution["R"][-1] == approx(np.array([[np.cos(1), -np.sin(1)], [np.sin(1), np.cos(1)]]), abs=1e-6)
    assert solution[chain][-1, :4] == approx(np.exp(-1) / np.array([1, 1, 2, 6]), abs=1e-6)
    assert solution[turn[0, 1]].tolist() == solution["R"][:, 0, 1].tolist()


def test_shared_terms_keep_the_text_small() -> None:
    """Written out, 150 steps of Runge-Kutta would have 5^150 terms."""
    p = ocnlp.Problem()
    y = x = p.state("x", initial=1)
    for _ in range(150):
        k1 = -(y**2)
        k2 = -((y + k1 / 300) ** 2)
        k3 = -((y + k2 / 300) ** 2)
        y = y + (k1 + 2 * k2 + 2 * k3 - (y + k3 / 150) ** 2) / 900
    x.next, p.time.steps = y, 2
    assert len(p.to_toml()) < 100_000
    solution = ocnlp.solve(pickle.loads(pickle.dumps(p)))
    assert solution["x"] == approx([1, 1 / 2, 1 / 3])
    assert list(solution) == ["x"]


def test_a_problem_can_extend_a_file(tmp_path: Path) -> None:
    p = ocnlp.Problem(include=PROBLEMS / "brachistochrone.toml")
    p.constant("g", 4 * 9.80665)
    p.let("speed", 3.6 * ocnlp.expression("v"))
    (tmp_path / "elsewhere").mkdir()
    p.save("elsewhere/fast.toml")
    for solution in ocnlp.solve(p), ocnlp.solve("elsewhere/fast.toml"):
        assert solution.objective == approx(1.8016031 / 2)
        assert solution["speed"] == approx(3.6 * solution["v"])


def test_an_array_that_changes_later_does_not_change_the_problem() -> None:
    p, start = ocnlp.Problem('a "name"\n'), np.array([1.0, 2.0])
    p.state("θ", size=2, rate=0, initial=start)
    p.time.final, start[0] = 1, 7
    solution = ocnlp.solve(p)
    assert (solution["θ"][-1].tolist(), solution.problem) == ([1, 2], 'a "name"\n')
