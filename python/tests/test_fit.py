import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ocnlp


def line() -> tuple[ocnlp.Problem, ocnlp.Variable]:
    p = ocnlp.Problem()
    return p, p.state("x", rate=p.parameter("slope"))


def test_a_fit_from_arrays_matches_linear_regression() -> None:
    random = np.random.default_rng(1)
    t = random.uniform(0, 5, 30)
    y = 2 + 3 * t + random.normal(0, 0.1, 30)
    (slope, offset), covariance = np.polyfit(t[1:], y[1:], 1, cov=True)
    y[0] = np.nan
    p, x = line()
    p.fit({"t": t, "y": y}, time="t", outputs={"y": x})
    p.save("line.toml")
    for solution in ocnlp.solve(p), ocnlp.solve("line.toml"):
        assert (solution["slope"], solution["x"][0]) == approx((slope, offset))
        assert solution.fit["standard_errors"]["slope"] == approx(np.sqrt(covariance[0, 0]), rel=1e-4)
        assert solution.fit["residuals"]["y"].shape == (29,)
    profiled = ocnlp.solve(p, profile=["slope"]).fit
    assert profiled["profiles"]["slope"] == approx(profiled["intervals"]["slope"], rel=1e-3)  # as the model is linear
    assert solution.plot().axes[0].get_ylabel() == "y"


def test_a_dataframe_with_experiments_constants_and_inputs() -> None:
    t = np.arange(5.0)
    runs = [
        pd.DataFrame({"run": name, "t": t, "gain": gain, "feed": 2.0, "level": 0.7 * gain * 2 * t})
        for name, gain in (("a", 1), ("b", 3))
    ]
    p = ocnlp.Problem()
    gain, feed = p.constant("gain", 1), p.control("inflow")
    level = p.state("level", rate=p.parameter("k") * gain * feed, initial=0)
    data = pd.concat(runs).set_index("t")
    p.fit(
        data,
        time="t",
        experiment="run",
        constants=[gain],
        inputs={feed: "feed"},
        outputs={"level": {"value": level, "sigma": 0.1}},
    )
    solution = ocnlp.solve(p)
    assert solution["k"] == approx(0.7)
    assert solution.phases["b"]["level"][-1] == approx(16.8)


def test_faults_of_data_name_the_row() -> None:
    p, x = line()
    p.fit({"t": [0, 1, np.nan, 3], "y": [1, 2, 3, 4]}, time="t", outputs={"y": x})
    with pytest.raises(ocnlp.ProblemError, match=r"^the data, row 2: this row has no t"):
        ocnlp.solve(p)
    with pytest.raises(ocnlp.ProblemError, match="one length"):
        p.fit({"t": [0, 1], "y": [1]})
    with pytest.raises(TypeError, match="named columns"):
        p.fit(np.ones((3, 2)))
