"""Measures from Python what `go test -run - -bench . ./libocnlp` does from Go, and the time from starting Python."""

import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import ocnlp
from brachistochrone import slide

HERE = Path(__file__).resolve().parent
PROBLEMS = HERE.parents[1] / "problems"


def cpu_seconds() -> float:
    """Counts this process and its children."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def measure(name: str, count: int, work: Callable[[], object]) -> None:
    """Prints the least of five means."""
    work()
    walls, cpus = [], []
    for _ in range(5):
        wall, cpu = time.perf_counter(), cpu_seconds()
        for _ in range(count):
            work()
        walls.append(time.perf_counter() - wall)
        cpus.append(cpu_seconds() - cpu)
    print(f"{name:32}{1e6 * min(walls) / count:12.1f} µs{1e6 * min(cpus) / count:12.1f} µs of CPU")


if __name__ == "__main__":
    controller, state = ocnlp.Controller(PROBLEMS / "scalar_regulator.toml", period=0.1, iterations=1), np.ones(1)
    measure("a solve of the file", 100, lambda: ocnlp.solve(PROBLEMS / "brachistochrone.toml", threads=1)["theta"])
    measure("building and solving it", 100, lambda: ocnlp.solve(slide(), threads=1)["theta"])
    measure("a step of a controller", 10_000, lambda: controller.step(state))
    measure("starting Python, with NumPy", 1, lambda: subprocess.check_output([sys.executable, "-c", "import numpy"]))
    measure("from the start to the answer", 1, lambda: subprocess.check_output([sys.executable, HERE / "brachistochrone.py"]))
