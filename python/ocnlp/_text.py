"""Expressions as the text of a problem file."""

from __future__ import annotations

import json
import math
import zlib
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from ._expr import Expr, postorder

# How tightly a piece of text binds.
_RELATION, _SUM, _PRODUCT, _POWER, _ATOM = range(5)
# Each operator's spelling, its rank, and the least ranks of its two sides.
_OPERATORS = {
    "+": (" + ", _SUM, _SUM, _PRODUCT),
    "-": (" - ", _SUM, _SUM, _PRODUCT),
    "*": ("*", _PRODUCT, _PRODUCT, _POWER),
    ".*": (" .* ", _PRODUCT, _PRODUCT, _POWER),
    "/": ("/", _PRODUCT, _PRODUCT, _POWER),
    "^": ("^", _POWER, _ATOM, _ATOM),
}
# A term gets a name if it is used twice and is longer than the first or has more elements than the second. Any does
# that is longer or deeper than the others, well within the limits of one expression.
_SHARED_LENGTH, _SHARED_SIZE, _LENGTH, _DEPTH = 40, 8, 2000, 20


class Piece(NamedTuple):
    """The text of an expression."""

    text: str
    rank: int = _ATOM
    depth: int = 0

    def within(self, rank: int, first: bool = True) -> Piece:
        """Adds parentheses where they are needed."""
        if self.rank >= rank and (first or not self.text.startswith("-")):
            return self
        return Piece(f"({self.text})", _ATOM, self.depth + 1)


def number(value: float) -> str:
    """Writes a number so that it reads back exactly."""
    return repr(float(value)).removesuffix(".0")


def quoted(text: str) -> str:
    """Writes a string of TOML."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def nested(items: list[str], shape: tuple[int, ...]) -> str:
    """Writes the elements of a vector, or of a matrix by rows, as a list."""
    if len(shape) == 2:
        items = [nested(items[i * shape[1] : (i + 1) * shape[1]], ()) for i in range(shape[0])]
    return f"[{', '.join(items)}]"


def _piece(node: Expr, args: list[Piece], spell: Callable[[Expr], str]) -> Piece:
    op, data, rank = node._op, node._data, _ATOM
    if op in _OPERATORS:
        sign, rank, left, right = _OPERATORS[op]
        a, b = args[0].within(left), args[1].within(right, first=False)
        return Piece(a.text + sign + b.text, rank, max(a.depth, b.depth))
    if op == "number":
        return Piece(number(data), _PRODUCT if math.copysign(1, data) < 0 else _ATOM)
    if op == "neg":
        args = [args[0].within(_PRODUCT, first=False)]
        text, rank = "-" + args[0].text, _PRODUCT
    elif op == "call":
        text = f"{data}({', '.join(arg.text for arg in args)})"
    elif op == "index":
        args = [args[0].within(_ATOM), *args[1:]]
        text = f"{args[0].text}[{data.format(*(arg.text for arg in args[1:]))}]"
    elif op == "compare":
        text = args[0].text + "".join(f" {sign} {arg.text}" for sign, arg in zip(data, args[1:], strict=True))
        rank = _RELATION
    elif op == "list":
        text = nested([arg.text for arg in args], node.shape)
    elif op == "numbers":
        text = nested([number(value) for value in data.ravel().tolist()], node.shape)
    elif op == "text":
        text, rank = data, _ATOM if data.isidentifier() else _RELATION
    elif op == "at":
        text = f"{spell(node)}({args[0].text})"
    else:
        return Piece(spell(node))
    return Piece(text, rank, 1 + max((arg.depth for arg in args), default=0))


def sketch(root: Expr) -> str:
    """Shows an expression, cut short."""
    from ._symbols import spelling

    pieces: dict[int, Piece] = {}
    for node in postorder(root, pieces):
        piece = _piece(node, [pieces[id(arg)] for arg in node._args], spelling)
        pieces[id(node)] = piece if len(piece.text) <= 200 else piece._replace(text=f"{piece.text[:90]} ... {piece.text[-90:]}")
    return pieces[id(root)].text


class Terms:
    """Writes the expressions of one problem. Its long and shared terms become functions without arguments."""

    def __init__(self, roots: Iterable[Expr]) -> None:
        self.functions: dict[str, str] = {}  # values of TOML, by name
        self._pieces: dict[object, dict[int, Piece]] = {}
        self._uses: Counter[int] = Counter()
        stack = list(roots)
        while stack:
            node = stack.pop()
            if node._args or node._op == "numbers":
                self._uses[id(node)] += 1
                if self._uses[id(node)] == 1:
                    stack.extend(node._args)

    def value(self, root: Expr, context: object, spell: Callable[[Expr], str]) -> str:
        """Writes a value of TOML. A name must have the same spelling whenever the context is the same."""
        if root._op == "number":
            return number(root._data)
        pieces = self._pieces.setdefault(context, {})
        for node in postorder(root, pieces):
            args = [pieces[id(arg)] for arg in node._args]
            piece = _piece(node, args, spell)
            if self._needs_name(node, piece, alone=node is root):
                piece = Piece(self._define(self._toml(node, piece, args)))
            pieces[id(node)] = piece
        return self._toml(root, pieces[id(root)], [pieces[id(arg)] for arg in root._args])

    def _needs_name(self, node: Expr, piece: Piece, alone: bool) -> bool:
        if node._op in ("compare", "text") or not (node._args or node._op == "numbers"):
            return False
        if self._uses[id(node)] > 1 and (len(piece.text) > _SHARED_LENGTH or node.size > _SHARED_SIZE):
            return True
        if node._op == "numbers" and node.ndim == 2 and node.size > 100:
            return True  # only then does the engine take the zeros of a constant for zeros
        return (len(piece.text) > _LENGTH or piece.depth > _DEPTH) and not (alone and node._op in ("list", "numbers"))

    @staticmethod
    def _toml(node: Expr, piece: Piece, args: list[Piece]) -> str:
        if node._op not in ("list", "numbers") or not piece.text.startswith("["):
            return quoted(piece.text)
        if node._op == "numbers":
            return piece.text
        items = [arg.text if of._op == "number" else quoted(arg.text) for of, arg in zip(node._args, args, strict=True)]
        return nested(items, node.shape)

    def _define(self, value: str) -> str:
        """Names a term by its text, so that it overrides no other in a file that is included."""
        digest = zlib.crc32(value.encode())
        while self.functions.setdefault(name := f"_{digest:08x}()", value) != value:
            digest += 1
        return name
