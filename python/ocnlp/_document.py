"""A problem as TOML, and the way back from a line of that text to the user's own."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from ._errors import ProblemError
from ._expr import Expr, array
from ._lazy import np
from ._symbols import spelling, symbol_of
from ._text import Terms, number, quoted

if TYPE_CHECKING:
    from ._problem import Problem, Scope

# What the engine is told that the text and the data of a fit are called.
FILE, DATA_FILE = "model.py.toml", "model.py.csv"

_KINDS = {"states": "state", "controls": "control", "algebraics": "algebraic", "parameters": "parameter"} | {
    "constants": "constant",
    "let": "let",
    "integrals": "integral",
    "path": "path constraint",
    "events": "event",
    "tables": "table",
}
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


class File(NamedTuple):
    """The absolute path of a file that the problem names, or None for the data of its fit."""

    path: str | None


class Setting(NamedTuple):
    """The value of a key, and the line of Python that gave it. A declaration has no value."""

    value: object
    file: str
    line: int


class Origin(NamedTuple):
    """Where a line of the text came from."""

    phase: str
    path: tuple[str, ...]
    file: str
    line: int

    def label(self) -> str:
        """Names the entry as the user knows it, such as "state x, rate"."""
        section, *rest = self.path or ("the problem",)
        label = ", ".join([f"{_KINDS[section]} {rest[0]}", *rest[1:]]) if section in _KINDS else ".".join([section, *rest])
        if self.phase:
            return f"phase {self.phase}, {label}" if self.path else f"phase {self.phase}"
        return label


class Origins:
    """Rewords what the engine says about the text."""

    def __init__(self) -> None:
        # For each line, the origins of its entry and of its value.
        self.lines: list[tuple[Origin, Origin]] = []

    def __call__(self, message: str) -> str:
        """Replaces each place in the text by the user's entry and line."""
        message = re.sub(r"(?m)^--set ", "set ", message) if "--set " in message else message
        if not self.lines or "model.py." not in message:
            return message
        place = re.escape(FILE) + r"(?::(\d+)(?::(\d+))?)?: (.*)(?:\n    .*\n +\^)?"
        row = re.escape(DATA_FILE) + r":(\d+)(?::\d+)?: (.*)(?:\n    .*\n +\^)?"
        message = re.sub(row, self._reword_row, re.sub(place, self._reword, message))
        message = re.sub(re.escape(FILE) + r":(\d+)(?::\d+)?", self._place, message)
        return message.replace(FILE, "the problem").replace(DATA_FILE, "the data")

    def _origin(self, line: str, whole_entry: bool = False) -> Origin:
        return self.lines[min(int(line), len(self.lines)) - 1][0 if whole_entry else 1]

    def _place(self, match: re.Match[str]) -> str:
        origin = self._origin(match[1], whole_entry=True)
        return f"{origin.file}:{origin.line}"

    def _reword(self, match: re.Match[str]) -> str:
        import linecache

        line, column, text = match.groups()
        if line is None:
            return str(text)
        trail = re.search(r" \((?:,? ?in _[0-9a-f]+, called on line (\d+))+\)$", text)
        if trail:  # of the functions that share terms
            text, line, column = text[: trail.start()], trail[1], None
        origin = self._origin(line, whole_entry=column == "1")
        text = re.sub(r"on line (\d+)(?!\d| of )", lambda m: "as " + self._origin(m[1], whole_entry=True).label(), text)
        text = text.replace("unknown name nan", "a number is NaN")
        source = linecache.getline(origin.file, origin.line).strip()
        return f"{origin.file}:{origin.line}: {origin.label()}: {text}" + (f"\n    {source}" if source else "")

    @staticmethod
    def _reword_row(match: re.Match[str]) -> str:
        text = re.sub(r"\bline (\d+)", lambda m: f"row {int(m[1]) - 2}", match[2])
        return f"the data, row {int(match[1]) - 2}: {text}" if int(match[1]) > 1 else f"the data: {text}"


def _key(*parts: str) -> str:
    return ".".join(part if _BARE_KEY.fullmatch(part) else quoted(part) for part in parts)


def expressions(value: object) -> Iterator[Expr]:
    """Yields those that a value holds."""
    if isinstance(value, Expr):
        yield value
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from expressions(item)


def frozen(value: object) -> object:
    """Returns a copy of a value in the few types that a document writes, so that later changes do not reach it."""
    if isinstance(value, Expr | str | bool | int | float | File):
        return value
    if isinstance(value, Mapping):
        return {str(key): frozen(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [frozen(item) for item in value]
    elements = np.asarray(value)
    if elements.dtype.kind in "bU" or elements.ndim > 2 or not elements.shape:
        plain = elements.tolist()
        return array(elements) if plain is value else frozen(plain)
    return array(elements)


class Document:
    """The text of a problem, with a line for each key."""

    def __init__(self, problem: Problem, folder: str = os.curdir, data_file: str = DATA_FILE) -> None:
        self._problem, self._folder, self._data_file = problem, folder, data_file
        scopes = [problem, *problem._phases.values()]
        settings = (setting for scope in scopes for setting in scope._settings.values())
        self._terms = Terms(root for setting in settings for root in expressions(setting.value))
        self._lines: list[str] = []
        self._first_uses: list[Origin] = []  # of the terms that have names
        self.origins = Origins()
        for scope in scopes:
            self._write_scope(scope)
        if self._terms.functions:
            self._add("", self._first_uses[0])
            self._add("[functions]", self._first_uses[0])
        for (name, value), origin in zip(self._terms.functions.items(), self._first_uses, strict=True):
            self._add(f'"{name}" = {value}', origin)
        self.text = "\n".join(self._lines) + "\n"

    def _add(self, line: str, origin: Origin, entry: Origin | None = None) -> None:
        self._lines.append(line)
        self.origins.lines.append((entry or origin, origin))

    def _write_scope(self, scope: Scope) -> None:
        sections: dict[str, dict[str, list[tuple[str, ...]]]] = {"": {}}
        for path in scope._settings:
            section, entry = path[:2] if len(path) > 1 else ("", "")
            sections.setdefault(section, {}).setdefault(entry, []).append(path)
        prefix = ("phases", scope._phase) if scope._phase else ()
        whole = Origin(scope._phase, (), *scope._settings[()][1:])
        for section, entries in sections.items():
            if section or prefix:
                self._add("", whole)
                self._add(f"[{_key(*prefix, *filter(None, [section]))}]", whole)
            for paths in entries.values():
                self._write_entry(scope, paths)

    def _write_entry(self, scope: Scope, paths: list[tuple[str, ...]]) -> None:
        for path in paths:
            setting = scope._settings[path]
            origin = Origin(scope._phase, path, *setting[1:])
            if setting.value is None:
                if path and len(paths) == 1:
                    self._add(_key(path[1]) + " = {}", origin)
                continue
            entry = Origin(scope._phase, path[:2], *scope._settings.get(path[:2], setting)[1:])
            if path == ("name",):  # the first line, where the engine reports what the whole problem lacks
                entry = entry._replace(path=())
            self._add(f"{_key(*path[1:] or path)} = {self._value(setting.value, scope, origin)}", origin, entry)
            self._first_uses += [origin] * (len(self._terms.functions) - len(self._first_uses))

    def _value(self, value: object, scope: Scope, origin: Origin) -> str:
        if isinstance(value, Expr):
            # The phases inherit the top level's entries, in which a name stands for that of each phase.
            inherited = scope is self._problem and origin.path[0] not in ("minimize", "maximize", "events")

            def spell(node: Expr) -> str:
                home = symbol_of(node)._scope
                if home._problem is not self._problem:
                    raise ProblemError(f"{origin.file}:{origin.line}: {origin.label()}: {node} is of another problem")
                return spelling(node, inherited or home is scope)

            return self._terms.value(value, (scope, inherited), spell)
        if isinstance(value, File):
            return quoted(os.path.relpath(value.path, self._folder) if value.path else self._data_file)
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, int | float):
            return number(value)
        if isinstance(value, list):
            return f"[{', '.join(self._value(item, scope, origin) for item in value)}]"
        if isinstance(value, dict):
            items = ", ".join(f"{_key(key)} = {self._value(item, scope, origin)}" for key, item in value.items())
            return f"{{ {items} }}" if items else "{}"
        return quoted(str(value))
