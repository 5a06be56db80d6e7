"""Exceptions and warnings."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable
from types import FrameType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._solution import Solution


class Error(Exception):
    """The base of ocnlp's exceptions."""


class ProblemError(Error, ValueError):
    """A fault in a problem or in an option. The message lists every fault, each with its place."""


class NotFoundError(Error, LookupError):
    """The results database has no such run or sweep."""


class UnavailableError(Error, RuntimeError):
    """The engine or a backend cannot run here."""


class NotSolvedError(Error, RuntimeError):
    """A solve ran and fell short. `solution` is its best result."""

    def __init__(self, solution: Solution) -> None:
        super().__init__(solution)
        self.solution = solution

    @property
    def status(self) -> str:
        """Such as "infeasible" or "iteration_limit"."""
        return self.solution.status

    def __str__(self) -> str:
        return f"{self.status}: {self.solution.message}"


class SolveWarning(UserWarning):
    """A reason to doubt a result."""


def caller() -> tuple[FrameType, int]:
    """Returns the nearest frame outside this package, and how far up from the calling one it lies."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    return frame, level


def warn(messages: Iterable[str]) -> None:
    """Warns at the user's own line."""
    for message in messages:
        warnings.warn(message, SolveWarning, stacklevel=caller()[1])
