"""Signals that arrive while a native solver is calling back into Python."""

import signal
import threading
from collections.abc import Callable
from functools import partial
from types import FrameType
from typing import Any

#: Those whose handlers are usually written to raise: Ctrl-C, a request to end, and a watchdog's alarm.
SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGALRM") if hasattr(signal, name)]


class HeldInterrupt:
    """Inside this block the program's handlers run as ever, but what they raise waits for its end.

    An exception in a callback would be printed and dropped by Clarabel, and would leave Ipopt to read a
    matrix that was never filled in. The solver should be stopped once `pending` is true.
    """

    def __init__(self) -> None:
        self._error: BaseException | None = None
        self._handlers: dict[int, Any] = {}

    @property
    def pending(self) -> bool:
        return self._error is not None

    def __enter__(self) -> "HeldInterrupt":
        if threading.current_thread() is threading.main_thread():  # handlers run in no other
            for number in SIGNALS:
                if callable(handler := signal.getsignal(number)):
                    self._handlers[number] = handler
                    signal.signal(number, partial(self._handle, handler))
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            if getattr(signal.getsignal(number), "func", None) == self._handle:  # unless it replaced itself
                signal.signal(number, handler)
        if self._error is not None:
            raise self._error

    def _handle(self, handler: Callable[..., object], number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as error:
            self._error = self._error or error
