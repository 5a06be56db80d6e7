import pickle
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ocnlp
from models import PROBLEMS, brachistochrone, cart, goddard_three_phase


def test_series_and_curves_match_the_closed_form() -> None:
    p, x, v, u = cart()
    p.let("both", [x, u * v])
    solved = ocnlp.solve(p)
    for solution in solved, pickle.loads(pickle.dumps(solved)):
        t = solution.t
        assert (type(solution.objective), solution.objective, solution["effort"]) == (float, approx(12), approx(12))
        assert solution["u"] == approx(6 - 12 * t, abs=1e-6)
        assert solution[x] == approx(3 * t**2 - 2 * t**3, abs=1e-7)
        assert solution.costates["x"] == approx(-24)
        assert solution.sensitivities["goal"] == approx(24)
        t = np.array([[0.123, 0.9], [0.5, 0.01]])
        assert solution.curve("x")(t) == approx(3 * t**2 - 2 * t**3)
        assert solution.curve("both")(t)[..., 1] == approx((6 - 12 * t) * (6 * t - 6 * t**2), abs=1e-6)
        assert solution.curve("costate.v")(0.25) == approx(-6)
        assert solution.curve("hamiltonian")([0.3, 7]) == approx(-36)
        assert isinstance(solution.curve(u)(0.2), float)
        assert solution.simulate()["drift"] < 1e-6
    with pytest.raises(KeyError, match="there are x, v, u, both"):
        solved["y"]


def test_elements_keep_their_places_in_an_array() -> None:
    p = ocnlp.Problem()
    u = p.control("u", size=3, max=[np.inf, 1, np.inf])
    x, p.time.final = p.state("x", size=3, rate=u, initial=0), 1
    p.minimize(p.integral("effort", u @ u) - 4 * np.sum(x.final))
    solution = ocnlp.solve(p)
    assert solution.bound_multipliers["u"][1, 1] == approx(2, rel=1e-4)
    assert np.abs(solution.multipliers["x.initial"]) == approx([4, 4, 4])


def test_phases_are_joined_and_apart() -> None:
    solution = ocnlp.solve(goddard_three_phase())
    boost, singular, _ = solution.phases.values()
    assert len(solution.t) == sum(len(phase.t) for phase in solution.phases.values())
    assert np.count_nonzero(np.isfinite(solution["T"])) == len(singular.t)
    assert solution.curve("h")(solution.t) == approx(solution["h"], abs=1e-3)
    assert np.isnan(solution.curve("T")(boost.t[1]))


def test_the_dataframe_is_the_csv_of_the_command(engine: Path) -> None:
    path = PROBLEMS / "delta_iii_launch.toml"
    subprocess.check_output([engine / "ocnlp", "solve", path, "--csv", "out.csv", "--no-cache"])
    solution = ocnlp.solve(path)
    pd.testing.assert_frame_equal(solution.to_dataframe(), pd.read_csv("out.csv"), check_dtype=False)
    assert solution.to_dataframe([0, 100])["m"].tolist() == approx(solution.curve("m")([0, 100]))


def test_views() -> None:
    solution = ocnlp.solve(brachistochrone())
    figure = solution.plot()
    assert [panel.get_ylabel() for panel in figure.axes] == ["x (m)", "y", "v", "theta"]
    assert np.nanmax(figure.axes[0].lines[0].get_ydata()) == approx(10)
    assert len(ocnlp.solve(brachistochrone(), set={"g": 2}).plot(figure=figure).axes[0].lines) == 2
    assert len(ElementTree.fromstring(solution._repr_html_()).findall(".//polyline")) == 4
    assert "1.8016" in str(solution)
    assert len(solution.to_dict()["history"]) > 3
    solution.report("page.html")
    assert "brachistochrone" in Path("page.html").read_text()


def test_a_solver_takes_constants_and_starts() -> None:
    solver = ocnlp.Solver(PROBLEMS / "brachistochrone.toml", set={"g": 1})
    first = solver.solve()
    assert solver.solve(set={"g": np.float32(4)}).objective == approx(first.objective / 2)
    assert solver.solve(set={"g": "3^2"}).objective == approx(first.objective / 3)
    for guess in first, first.to_dataframe(), {name: first[name] for name in ["t", *first]}:
        again = solver.solve(guess=guess)
        assert (again.objective, again.iterations < first.iterations) == (approx(first.objective), True)
    assert len(solver.solve(multistart=3, seed=2).optima) >= 1


def test_a_constant_that_is_built_in_can_be_set() -> None:
    solver = ocnlp.Solver(PROBLEMS / "heat_equation.toml")
    assert solver.solve(set={"n": 5})["T"].shape[1] == 5
    assert solver.constants["n"] == 24


def test_sweeps_and_the_database() -> None:
    p, db = cart()[0], ocnlp.Database("runs.db")
    p.time.final = length = p.constant("length", 1)
    study = ocnlp.sweep(p, {"goal": [1, 2, 3], length: np.array([1, 2])}, db=db)
    table = study.to_dataframe()
    assert study.objective == approx((12 * table["goal"] ** 2 / table["length"] ** 3).to_numpy())
    assert study[-1].curve("x")(1) == approx(1.5)
    assert all(case.cached for case in ocnlp.sweep(p, cases=table[["goal", "length"]], db="runs.db"))
    assert db.sweep(study.id).objective.tolist() == study.objective.tolist()

    runs = db.runs(where=[("goal", ">=", 2)], sort="objective", since="2020-01-01")
    assert [run["objective"] for run in runs] == approx([6, 13.5, 48, 108])
    assert db.get(runs[0]["id"][:8]).curve("hamiltonian")(0.3) == approx(-9)
    assert db.rerun(runs[0]["id"]).objective == approx(6)
    assert db.sql("SELECT count(*) AS n, 2.0 AS x FROM runs WHERE objective > ?", 40) == [{"n": 2, "x": 2.0}]

    stored = ocnlp.solve(p, set={"goal": 5}, db=True)
    assert (stored.cached, ocnlp.solve(p, set={"goal": 5}, db=True).cached) == (False, True)
    assert db.merge(ocnlp.Database()) == 1
    db.remove(stored.id)
    with pytest.raises(ocnlp.NotFoundError):
        db.get(stored.id)
    with pytest.raises(ocnlp.Error, match="nothing_here"):
        db.sql("SELECT * FROM nothing_here")


def test_a_case_that_fails_does_not_stop_a_sweep() -> None:
    p, _, _, u = cart()
    u.min, u.max = -9, 9
    with pytest.warns(ocnlp.SolveWarning, match="1 of 2 cases are not solved"):
        study = ocnlp.sweep(p, cases=[{"goal": 1}, {"goal": 10}])
    assert study.objective == approx([12, np.nan], nan_ok=True)


def test_nothing_is_stored_unless_asked() -> None:
    assert ocnlp.solve(cart()[0]).id == ""
    assert not list(Path().iterdir())
