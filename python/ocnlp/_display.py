"""Figures, and the view in a notebook."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ._lazy import np
from ._solution import Array, PhaseSolution, Solution, Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS, _MOST_LEGEND = 24, 8


def _lines(phase: PhaseSolution, name: str, points: int) -> tuple[Array, Array]:
    """Returns times, and a column of values for each element. They are none if the phase lacks the name."""
    t = phase.t
    try:
        curve = phase.curve(name)
    except KeyError:
        return np.empty(0), np.empty((0, 0))
    # A time just before each node keeps a jump upright.
    t = np.unique(np.concatenate([t, t[1:] - 1e-9 * np.diff(t), np.linspace(t[0], t[-1], points)]))
    return t, np.reshape(curve(t), (len(t), -1))


def _label(name: str, outlines: Sequence[dict[str, Any]]) -> str:
    limits = (
        limit for phase in outlines for key, limit in phase.get("limits", {}).items() if name in (key, key.partition("[")[0])
    )
    unit = next((limit.get("unit") for limit in limits), None)
    return f"{name} ({unit})" if unit else name


def _panels(labels: Sequence[str], figure: Figure | None) -> tuple[Figure, Sequence[Axes]]:
    from matplotlib import pyplot as plt

    if figure is not None and figure.axes:
        if len(figure.axes) != len(labels):
            raise ValueError(f"the figure has {len(figure.axes)} panels, and there are {len(labels)} series to draw")
        return figure, figure.axes
    columns = math.ceil(math.sqrt(len(labels) / 2))
    rows = math.ceil(len(labels) / columns)
    figure = figure or plt.figure(figsize=(1 + 4 * columns, 0.5 + 2 * rows), layout="constrained")
    panels: list[Axes] = []
    for k, label in enumerate(labels):
        panels.append(figure.add_subplot(rows, columns, k + 1, sharex=panels[0] if panels else None))
        panels[-1].set_ylabel(label, parse_math=False)
        panels[-1].grid(alpha=0.3)
    return figure, panels


def plot(trajectory: Trajectory, names: Sequence[str], figure: Figure | None) -> Figure:
    """Draws a panel for each name. Without names, a fit shows each output with its data first."""
    solution, outlines = trajectory._parts()
    phases = [PhaseSolution(solution, outline) for outline in outlines]
    if not phases:
        raise ValueError(f"there is no trajectory to draw: {solution.message}")
    outputs: dict[str, list[dict[str, Any]]] = {}
    for name, output in ({} if names else solution.fit.get("outputs", {})).items():
        if any(phase.name == output["phase"] for phase in phases):
            outputs.setdefault(name.removeprefix(output["phase"] + "."), []).append(output)
    names = names or list(dict.fromkeys([*trajectory.states, *trajectory.controls]))[:_MOST_PANELS]
    figure, panels = _panels([*outputs, *(_label(name, outlines) for name in names)], figure)
    for panel, experiments in zip(panels, outputs.values(), strict=False):
        for output in experiments:
            (dots,) = panel.plot(output["t"], output["measured"], "o", markersize=3)
            panel.plot(output["curve_t"], output["curve"], color=dots.get_color())
    for panel, name in zip(panels[len(outputs) :], names, strict=True):
        _draw(panel, name, [lines for phase in phases if len((lines := _lines(phase, name, 400))[0])], trajectory)
    for panel in panels[-math.ceil(math.sqrt(len(panels) / 2)) :]:
        panel.set_xlabel(trajectory._time_name(), parse_math=False)
    return figure


def _draw(panel: Axes, name: str, parts: Sequence[tuple[Array, Array]], trajectory: Trajectory) -> None:
    if not parts:
        raise trajectory._unknown(name)
    # A gap after each phase lets one line of one colour pass through them all.
    t = np.concatenate([np.append(times, math.nan) for times, _ in parts])
    values = np.concatenate([np.vstack([part, np.full(part.shape[1], math.nan)]) for _, part in parts])
    lines = panel.plot(t, values)
    elements = trajectory._variables()._arrays.get(name, [])
    if 1 < len(lines) == len(elements) <= _MOST_LEGEND:
        panel.legend(lines, elements, fontsize="small")


def _sparkline(parts: Sequence[tuple[Array, Array]], span: tuple[float, float], low: float, high: float) -> str:
    paths = []
    for t, values in parts:
        x = 2 + 236 * (t - span[0]) / ((span[1] - span[0]) or 1)
        for line in values.T[:: math.ceil(values.shape[1] / _MOST_LEGEND)]:
            points = np.column_stack([x, 34 - 32 * (line - low) / ((high - low) or 1)])[np.isfinite(line)]
            points = points[:: math.ceil(len(points) / 500) or 1]
            paths.append('<polyline points="{}"/>'.format(" ".join(f"{a:.1f},{b:.1f}" for a, b in points)))
    return f'<svg width="240" height="36" fill="none" stroke="#2a7ab9" stroke-width="1.5">{"".join(paths)}</svg>'


def notebook_view(solution: Solution) -> str:
    """Returns the verdict, and a small picture of each state and control. It needs no script and no Matplotlib."""
    facts = {"objective": f"{solution.objective:.9g}"}
    facts |= {name: str(value) for name, value in list(solution.parameters.items())[:_MOST_PANELS]}
    rows = [f"<tr><th>{html.escape(name)}</th><td colspan='2'>{html.escape(text)}</td></tr>" for name, text in facts.items()]
    phases, t = solution.phases.values(), solution.t
    for name in list(dict.fromkeys([*solution.states, *solution.controls]))[:_MOST_PANELS]:
        parts = [lines for phase in phases if len((lines := _lines(phase, name, 60))[0])]
        finite = np.concatenate([values[np.isfinite(values)] for _, values in parts])
        if finite.size:
            low, high = finite.min(), finite.max()
            label, picture = html.escape(_label(name, solution._parts()[1])), _sparkline(parts, (t.min(), t.max()), low, high)
            rows.append(f"<tr><th>{label}</th><td>{low:.4g} to {high:.4g}</td><td>{picture}</td></tr>")
    remarks = "".join(f"<p>{html.escape(text)}</p>" for text in [solution.message, *solution.warnings] if text)
    title = html.escape(f"{solution.problem}: {solution.status.replace('_', ' ')}")
    return f"<div><b>{title}</b>{remarks}<table>{''.join(rows)}</table></div>"
