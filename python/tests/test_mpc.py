import numpy as np
import pytest
from pytest import approx

import ocnlp

A, B, STEPS = np.array([[1, 0.1], [0, 1]]), np.array([0.005, 0.1]), 15


def regulator() -> ocnlp.Problem:
    p = ocnlp.Problem()
    x, u, goal = p.state("x", size=2, initial=[1, 0]), p.control("u"), p.constant("goal", [0, 0])
    x.next, p.time.steps = A @ x + B * u, STEPS
    p.minimize(p.integral("cost", (x - goal) @ (x - goal) + u**2))
    return p


def riccati_gain() -> np.ndarray:
    cost = np.zeros((2, 2))
    for _ in range(STEPS):
        gain = -(B @ cost @ A) / (1 + B @ cost @ B)
        cost = np.eye(2) + A.T @ cost @ (A + np.outer(B, gain))
    return gain


def test_steps_match_the_riccati_gain() -> None:
    controller, gain = ocnlp.Controller(regulator(), constants=["goal"], iterations=1), riccati_gain()
    assert (controller.states, controller.controls) == (["x[0]", "x[1]"], ["u"])
    for state in np.array([1.0, 2.0]), [-3, 0.5]:
        assert controller.step(state) == approx([gain @ state], rel=1e-6)
    plan = controller.plan
    assert (plan.gain[0], plan.states["x"][0], plan.t[0]) == (approx(gain, rel=1e-6), approx([-3, 0.5]), 1)
    assert plan.controls["u"].shape == (STEPS,)
    assert controller.step({"x": [5, 1]}, set={"goal": [4, 0]}) == approx([gain @ [1, 1]], rel=1e-6)
    controller.reset()
    controller.prepare(10, set={"goal[0]": 3})
    assert controller.step([5, 1], 10) == approx([gain @ [2, 1]], rel=1e-6)
    assert controller.time == 11


def test_a_preview_looks_ahead() -> None:
    controller = ocnlp.Controller(regulator(), preview=["goal"])
    goals = np.column_stack([controller.nodes > 5, 0 * controller.nodes])
    p = regulator()
    p.minimize(p.integral("later", "(x[0] - if(t > 5, 1, 0))^2 + x[1]^2 + u^2"))
    assert controller.step([1, 0], preview={"goal": goals})[0] == approx(ocnlp.solve(p)["u"][0], rel=1e-6)


def test_bad_measurements() -> None:
    controller = ocnlp.Controller(regulator())
    controller.step([1, 0])
    with pytest.warns(ocnlp.SolveWarning, match="bad_measurement"):
        assert np.isfinite(controller.step([np.nan, 0])).all()
    for state in 1.0, [1, 2, 3], {"x[0]": 1}, {"y": 1}:
        with pytest.raises(ocnlp.ProblemError):
            controller.step(state)
    with pytest.raises(ocnlp.ProblemError, match="goal"):
        controller.step([1, 0], set={"goal": [1, 0]})


def test_a_closed_loop_matches_one_by_hand() -> None:
    p = regulator()
    p.mpc(steps=20, disturbances={"x": [0, 0.01]})
    solution, state = ocnlp.closed_loop(p), np.array([1.0, 0])
    for _ in range(20):
        state = A @ state + B * (riccati_gain() @ state) + [0, 0.01]
    assert solution["x"][-1] == approx(state, rel=1e-6)
    assert solution.loop["seconds"].shape == (20,)
    assert len(solution.to_dataframe()) == 21
    assert len(solution.plot().axes) == 2
