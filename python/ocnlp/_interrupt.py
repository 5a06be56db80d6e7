"""Ctrl-C during a call of the library.

Python runs a signal's handler only when the call has returned, but writes the signal's number to a pipe at once. A
thread waits on that pipe and cancels the call. So the call itself needs no second thread, which a control loop could
not afford.
"""

import contextlib
import os
import select
import signal
import threading
import time
from collections.abc import Callable


class Watcher:
    """Cancels the main thread's call on SIGINT, and on SIGTERM if Python handles that."""

    def __init__(self, cancel: Callable[[], object]) -> None:
        self._cancel = cancel
        self._signals, self._pipe = os.pipe()
        os.set_blocking(self._signals, False)
        os.set_blocking(self._pipe, False)
        self._displaced = -1  # the pipe of another listener, such as asyncio
        self._call: object = None
        threading.Thread(target=self._watch, name="ocnlp-interrupts", daemon=True).start()

    def call(self, function: Callable[..., int], arguments: tuple[object, ...]) -> int:
        """Calls a function of the library from the main thread."""
        try:
            self._call = object()
            displaced = signal.set_wakeup_fd(self._pipe)
            if displaced != self._pipe:
                self._displaced = displaced
            return function(*arguments)
        except BaseException:
            self._drain()  # so that this signal cannot cancel the next call
            raise
        finally:
            self._call = None
            signal.set_wakeup_fd(self._displaced)

    def _drain(self) -> bytes:
        numbers = b""
        with contextlib.suppress(OSError):
            numbers = os.read(self._signals, 4096)
            if self._displaced >= 0:
                os.write(self._displaced, numbers)
        return numbers

    def _watch(self) -> None:
        waiting = select.poll()
        waiting.register(self._signals, select.POLLIN)
        while all(event == select.POLLIN for _, event in waiting.poll()):
            call, numbers = self._call, self._drain()
            stop = signal.SIGINT in numbers or signal.SIGTERM in numbers
            while stop and call is not None and self._call is call:  # the call may not have begun yet
                self._cancel()
                time.sleep(0.01)
