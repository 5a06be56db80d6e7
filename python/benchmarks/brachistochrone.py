"""A whole program that solves the brachistochrone."""

import math

import ocnlp
from ocnlp import cos, sin


def slide() -> ocnlp.Problem:
    """States problems/brachistochrone.toml."""
    p = ocnlp.Problem()
    g = p.constant("g", 9.80665)
    x, y = p.state("x", initial=0, final=10), p.state("y", initial=10, final=5)
    v, theta = p.state("v", initial=0, guess=[0, 10]), p.control("theta", min=0, max=math.pi, guess=[0.1, 1.7])
    x.rate, y.rate, v.rate = v * sin(theta), -v * cos(theta), g * cos(theta)
    p.time.guess = [0, 2]
    p.minimize(p.time.final)
    return p


if __name__ == "__main__":
    print(ocnlp.solve(slide()).objective)
