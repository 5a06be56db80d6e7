"""Examples of the folder problems, stated again in Python. Each function has the name of its file."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

import ocnlp
from ocnlp import Problem, der, jacobian

ROOT = Path(__file__).resolve().parents[2]
PROBLEMS = ROOT / "problems"
MODELS: dict[str, Callable[[], Problem]] = {}


def model(build: Callable[[], Problem]) -> Callable[[], Problem]:
    MODELS[build.__name__] = build
    return build


@model
def brachistochrone() -> Problem:
    p = Problem("brachistochrone")
    g = p.constant("g", 9.80665)
    x, y = p.state("x", initial=0, final=10, unit="m"), p.state("y", initial=10, final=5)
    v, theta = p.state("v", initial=0, guess=[0, 10]), p.control("theta", min=0, max=np.pi, guess=[0.1, 1.7])
    x.rate, y.rate, v.rate = v * np.sin(theta), -v * np.cos(theta), g * np.cos(theta)
    p.time.guess = [0, 2]
    p.minimize(p.time.final)
    return p


@model
def goddard_three_phase() -> Problem:
    p = Problem()
    most, g, c = p.constant("T_max", 193.044), 32.174, 1580.9425279876559
    h, v = p.state("h", initial=0, min=0, guess=[0, 18000]), p.state("v", initial=0, min=0, guess=[0, 800, 0])
    m = p.state("m", initial=3, final=1, min=1, max=3)
    boost, singular, coast = p.phase("boost"), p.phase("singular"), p.phase("coast")
    boost.time.guess, singular.time.guess, coast.time.guess = [0, 15], [15, 30], [30, 45]
    boost.constant("T", most)
    coast.constant("T", 0)
    thrust = singular.control("T", min=0, max=most)
    drag = p.let("drag", 5.49153484923381e-5 * v**2 * np.exp(-h / 23800))
    h.rate, v.rate, m.rate = v, (thrust - drag) / m - g, -thrust / c
    singular.path("on_arc", m * g == (1 + v / c) * drag)
    p.maximize(h.final)
    return p


@model
def delta_iii_launch() -> Problem:
    p = Problem()
    mu, radius, spin = 3.986012e14, 6378145, np.array([0, 0, 7.29211585e-5])
    inclination, node, argument = np.radians([28.5, 269.8, 130.5])
    pad = radius * np.array([np.cos(inclination), 0, np.sin(inclination)])
    r = p.state("r", size=3, initial=pad, min=-2 * radius, max=2 * radius, guess=pad)
    v = p.state("v", size=3, initial=np.cross(spin, pad), min=-1e4, max=1e4, guess=[[0, 400, 0], [-5000, 8000, -3000]])
    m = p.state("m", initial=9 * 19290 + 104380 + 19300 + 4164, min=4164)
    u = p.control("u", size=3, min=-1.1, max=1.1, guess=[0, 1, 0])
    distance, air = np.linalg.norm(r), v - np.cross(spin, r)
    drag = -np.pi * 1.225 * np.exp((radius - distance) / 7200) * np.sqrt(air @ air + 1e-6) * air
    r.rate = v
    p.path("unit_direction", u @ u == 1)
    p.path("above_ground", distance >= radius - 1)
    booster, first = np.array([628500, 17010 / 75.2]), np.array([1083100, 95550 / 261])
    stages = [
        (75.2, 6 * booster + first, 0, [301454, 171863]),
        (150.4, 3 * booster + first, 6 * 2280, [158183, 79623]),
        (261, first, 3 * 2280, [72783, 32294]),
        ({"max": 961}, [110094, 16820 / 700], 8830, [23464, 8000]),
    ]
    before = None
    for k, (end, (thrust, flow), dropped, masses) in enumerate(stages):
        phase = p.phase(f"stage_{k}")
        phase.time.final, phase[m].rate, phase[m].guess = end, -flow, masses
        phase[v].rate = -mu * r / distance**3 + (thrust * u + drag) / m
        if before:
            phase[m].initial = before[m].final - dropped
        before = phase
    phase.time.guess = [261, 900]
    pole = np.array([np.sin(inclination) * np.sin(node), -np.sin(inclination) * np.cos(node), np.cos(inclination)])
    ascending = np.array([np.cos(node), np.sin(node), 0])
    perigee = np.cos(argument) * ascending + np.sin(argument) * np.cross(pole, ascending)
    momentum = np.cross(r, v)
    eccentricity = (np.cross(v, momentum) / mu - r / distance).final
    p.event("orbit_plane", momentum.final == np.sqrt(mu * 24361140 * (1 - 0.7308**2)) * pole)
    p.event("along_perigee", eccentricity @ perigee == 0.7308)
    p.event("across_perigee", eccentricity @ np.cross(pole, perigee) == 0)
    p.maximize(m.final)
    return p


@model
def heat_equation() -> Problem:
    p, n = Problem(), 24
    dx = 1 / (n + 1)
    position = np.linspace(dx, 1 - dx, n)
    bar = p.state("T", size=n, initial=np.sin(np.pi * position) + 0.5 * np.sin(2 * np.pi * position))
    left, right = p.control("left"), p.control("right")
    bar.rate, p.time.final = 0.05 * np.diff(np.hstack([left, bar, right]), 2) / dx**2, 2
    p.minimize(p.integral("cost", dx * np.sum(bar**2) + 0.05 * (left**2 + right**2)))
    return p


@model
def cart_pole_lagrange() -> Problem:
    p = Problem()
    q, w = p.state("q", size=2, initial=0, final=[1, np.pi]), p.state("w", size=2, initial=0, final=0)
    force = p.control("force", min=-20, max=20)
    tip = ocnlp.array([q[0] + 0.5 * np.sin(q[1]), -0.5 * np.cos(q[1])])
    lagrangian = w[0] ** 2 / 2 + 0.3 * der(tip) @ der(tip) / 2 - 0.3 * 9.81 * tip[1]
    q.rate, p.time.final = w, 2
    w.equation = der(jacobian(lagrangian, w)) - jacobian(lagrangian, q) == [force, 0]
    p.minimize(p.integral("effort", force**2))
    return p


@model
def pendulum_dae() -> Problem:
    p = Problem()
    x, y = p.state("x", initial=1, final=0), p.state("y", initial=0, guess=[0, -1])
    vx, vy, u = p.state("vx", initial=0, final=0), p.state("vy", initial=0), p.control("u")
    tension = p.algebraic("tension")
    tension.equation = tension == vx**2 + vy**2 - 9.81 * y
    x.rate, y.rate, vx.rate, vy.rate, p.time.final = vx, vy, -tension * x + u * y, -9.81 - tension * y - u * x, 3
    p.minimize(p.integral("effort", u**2))
    return p


@model
def dead_time() -> Problem:
    p = Problem()
    u = p.control("u", min=-1, max=1, history=0)
    v = p.state("v", rate=ocnlp.delay(u, 0.7), initial=0, final=0)
    p.state("x", rate=v, initial=0, final=1)
    p.minimize(p.time.final)
    return p


@model
def home_battery() -> Problem:
    p = Problem()
    p.time.name, p.time.final = "hour", 48
    tariff = p.table("tariff", [0, 6, 9, 17, 21, 24], [0.12, 0.30, 0.20, 0.38, 0.16, 0.12], method="previous", periodic=True)
    load = p.table("load", np.array([0, 4, 8, 13, 19, 24]), np.array([1.0, 0.6, 2.8, 1.5, 3.6, 1.0]), periodic=True)
    power = p.control("power", min=-3, max=3)
    p.state("charge", rate=power, initial=2, final=2, min=0, max=10)
    p.minimize(p.integral("bill", tariff(p.time) * (load(p.time) + power + 0.03 * power**2)))
    return p


@model
def heat_pump() -> Problem:
    p = Problem()
    values = [
        [[3.1, 2.7, 2.2], [2.9, 2.5, 2.0], [2.7, 2.3, 1.9]],
        [[4.1, 3.5, 2.8], [3.7, 3.2, 2.6], [3.4, 3.0, 2.4]],
        [[5.8, 4.8, 3.7], [5.1, 4.3, 3.4], [4.6, 3.9, 3.1]],
    ]
    cop = p.table("cop", [np.array([-10, 0, 10]), [16, 20, 24], np.linspace(0, 1, 3)], np.array(values))
    room, heat = p.state("room", initial=20, final=20), p.control("heat", min=0, max=8)
    outside = 2 - 6 * np.cos(2 * np.pi * (p.time - 3) / 24)
    room.rate, p.time.final = (heat - 0.2 * (room - outside)) / 8, 24
    p.minimize(p.integral("electricity", heat / cop(outside, room, heat / 8)) + p.integral("discomfort", 0.05 * (room - 20) ** 2))
    return p


@model
def lap_by_distance() -> Problem:
    p = Problem()
    s = p.time
    s.name, s.final = "s", 600
    v, push = p.state("v", min=5, guess=20), p.control("push", max=5)
    v.rate, v.final = (push - 1e-3 * v**2) / v, v.initial
    curvature = 2 * np.pi / 600 * (1 - 1.5 * np.cos(4 * np.pi * s / 600))
    p.path("tyres", push**2 + (curvature * v**2) ** 2 <= 12**2)
    p.minimize(p.state("t", rate=1 / v, initial=0).final)
    return p


@model
def jerk_limited_move() -> Problem:
    p = Problem()
    acceleration = p.control("acceleration", min=-1, max=1, rate_min=-1, rate_max=1)
    speed = p.state("speed", rate=acceleration, initial=0, final=0)
    p.state("height", rate=speed, initial=0, final=10)
    p.time.guess = [0, 5]
    p.minimize(p.time.final)
    return p


@model
def discrete_growth() -> Problem:
    p, alpha, beta = Problem(), 0.36, 0.95
    steps = p.time.steps = p.constant("N", 12)
    capital, saving = p.state("capital", initial=0.05), p.control("saving", min=0, max=1, guess=0.8)
    capital.next = saving * capital**alpha
    welfare = p.integral("welfare", beta**p.time * np.log((1 - saving) * capital**alpha))
    p.maximize(welfare + beta**steps * alpha / (1 - alpha * beta) * np.log(capital.final))
    return p


@model
def mars_landing() -> Problem:
    p, cant = Problem(), np.radians(27)
    full = 6 * 3100 * np.cos(cant)
    spin = 2 * np.pi / (24.6229 * 3600) * np.array([np.cos(np.pi / 6), 0, np.sin(np.pi / 6)])
    r, v = p.state("r", size=3, initial=[2000, 0, 1500], final=0), p.state("v", size=3, initial=[80, 30, -75], final=0)
    thrust, level = p.control("thrust", size=3, guess=[0, 0, 7000]), p.control("level", min=0.3 * full, max=0.8 * full)
    m = p.state("m", rate=-level / (225 * 9.807 * np.cos(cant)), initial=1905, min=1505)
    r.rate, v.rate = v, thrust / m - [0, 0, 3.7114] - np.cross(spin, np.cross(spin, r)) - 2 * np.cross(spin, v)
    p.path("slack", np.linalg.norm(thrust) <= level)
    p.path("pointing", thrust[2] >= level * np.cos(np.radians(40)))
    p.path("glide", np.cos(np.radians(86)) * np.concatenate([r[:2], -r[:2]]) <= np.sin(np.radians(86)) * r[2])
    p.time.guess = [0, 80]
    p.minimize(1905 - m.final)
    return p


def cart(length: float = 1) -> tuple[Problem, ocnlp.Variable, ocnlp.Variable, ocnlp.Variable]:
    """Moves a unit mass by 1 from rest to rest. With the least effort, x = 3t² - 2t³ and u = 6 - 12t, at a cost of 12."""
    p = Problem("cart")
    x, v, u = p.state("x", initial=0, final=p.constant("goal", 1)), p.state("v", initial=0, final=0), p.control("u")
    x.rate, v.rate, p.time.final = v, u, length
    p.minimize(p.integral("effort", u**2))
    return p, x, v, u
