"""The C library, which libocnlp/ocnlp.h declares. It is loaded on first use, and ctypes releases the GIL in it."""

from __future__ import annotations

import ctypes
import functools
import json
import math
import os
import sys
import threading
from collections.abc import Callable, Mapping
from ctypes import c_char_p, c_double, c_int64, c_size_t, c_void_p
from typing import Any, NoReturn

from ._errors import Error, NotFoundError, ProblemError, UnavailableError
from ._interrupt import Watcher
from ._lazy import np

API_VERSION = 1
OK, NOT_SOLVED, CANCELLED, INVALID, BAD_HANDLE, NOT_FOUND, UNAVAILABLE = range(7)

_EXCEPTIONS = {INVALID: ProblemError, NOT_FOUND: NotFoundError, UNAVAILABLE: UnavailableError}
_ENTRY = (c_int64, c_char_p, c_char_p, c_char_p)
# ocnlp_step is not here: it is given values of the right types, which saves converting them at each step.
_ARGUMENTS = {
    "load": (c_char_p, c_char_p, c_void_p),
    "set": (c_int64, c_char_p, c_double),
    "solve": (c_int64, c_char_p, c_int64, c_void_p),
    "series": (*_ENTRY, c_void_p, c_size_t, c_void_p),
    "sample": (*_ENTRY, c_void_p, c_void_p, c_size_t),
    "json": (c_int64, c_void_p),
    "controller": (c_int64, c_char_p, c_void_p),
    "prepare": (c_int64, c_double, c_void_p, c_size_t),
    "request": (c_int64, c_char_p, c_char_p, c_void_p),
    "cancel": (c_int64,),
    "free": (c_int64,),
    "free_text": (c_void_p,),
}
_FORKED = (
    "ocnlp cannot run in this process, which was forked after its parent had used ocnlp: the engine's threads do "
    'not survive a fork. Start the workers with multiprocessing.get_context("spawn"), or before the first solve. '
    "Threads work too, as a solve releases the GIL."
)

_loaded_in = 0  # the id of a process
_watcher: Watcher | None = None
_main_thread = 0


@functools.cache
def library() -> ctypes.CDLL:
    """Loads the library of this package, or the one that OCNLP_LIBRARY names."""
    global _loaded_in
    name = "libocnlp.dylib" if sys.platform == "darwin" else "libocnlp.so"
    path = os.environ.get("OCNLP_LIBRARY") or os.path.join(os.path.dirname(__file__), name)
    try:
        loaded = ctypes.CDLL(path)
        version = loaded.ocnlp_api_version()
    except (OSError, AttributeError) as error:
        raise UnavailableError(f"cannot load ocnlp's engine ({error}); install the package with pip") from error
    if version < API_VERSION:
        raise UnavailableError(f"{path} is older than this package")
    for function, arguments in _ARGUMENTS.items():
        getattr(loaded, "ocnlp_" + function).argtypes = arguments
    loaded.ocnlp_error.restype, loaded.ocnlp_thread.restype, loaded.ocnlp_free_text.restype = c_char_p, c_int64, None
    _loaded_in = os.getpid()
    return loaded


def call(function: Callable[..., int], *arguments: object) -> int:
    """Calls a function of the library that may take long, so that Ctrl-C stops it."""
    global _watcher, _main_thread
    if _watcher is None and threading.current_thread() is threading.main_thread() and _loaded_in == os.getpid():
        _main_thread = threading.get_ident()
        _watcher = Watcher(functools.partial(library().ocnlp_cancel, library().ocnlp_thread()))
    if _watcher is None or threading.get_ident() != _main_thread:
        return function(*arguments)
    return _watcher.call(function, arguments)


def fail(code: int, reword: Callable[[str], str] = str) -> NoReturn:
    """Raises the error of this thread's last call."""
    if _loaded_in != os.getpid():
        raise UnavailableError(_FORKED)
    raise _EXCEPTIONS.get(code, Error)(reword(library().ocnlp_error().decode(errors="replace")))


class Handle(c_int64):
    """Owns a handle. It exists before the call that fills it, so that no interrupt can leak one."""

    def __del__(self, load: Callable[[], ctypes.CDLL] = library) -> None:  # globals may be gone at exit
        if self.value:
            load().ocnlp_free(self.value)


class _Text(c_char_p):
    def __del__(self, load: Callable[[], ctypes.CDLL] = library) -> None:
        if self:
            load().ocnlp_free_text(self)


def _plain(value: object) -> object:
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"an option cannot be of the type {type(value).__name__}")


_encoder = json.JSONEncoder(default=_plain)


def encode(options: Mapping[str, object]) -> bytes | None:
    """Writes options as the library takes them."""
    for name, value in options.items():
        if isinstance(value, float) and not math.isfinite(value):
            raise ProblemError(f"the option {name} cannot be {value}")
    return _encoder.encode(options).encode() if options else None


def c_text(text: str) -> bytes:
    """Encodes text, which C would cut short at a NUL."""
    if "\0" in text:
        raise ProblemError("the text holds a NUL character")
    return text.encode()


def describe(handle: Handle) -> str:
    """Returns the JSON of a handle."""
    text = _Text()
    code = library().ocnlp_json(handle, ctypes.byref(text))
    if text.value is None:
        fail(code)
    return text.value.decode()


def request(
    handle: Handle | int,
    name: str,
    arguments: Mapping[str, object],
    reword: Callable[[str], str] = str,
    own: Callable[[Any], object] | None = None,
) -> Any:
    """Returns the answer to a request, also if that fell short. `own` makes an object of one that holds handles."""
    text = _Text()
    try:
        code = call(library().ocnlp_request, handle, name.encode(), encode(arguments), ctypes.byref(text))
    except KeyboardInterrupt as interrupt:
        if own and text.value:
            interrupt.solution = own(json.loads(text.value))  # type: ignore[attr-defined]
        raise
    if text.value is None or code > CANCELLED:
        fail(code, reword)
    answer = json.loads(text.value)
    return own(answer) if own else answer
