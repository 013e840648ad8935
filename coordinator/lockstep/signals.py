"""Handling Ctrl-C and like signals in place of a `KeyboardInterrupt`."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def on_interrupt(handler: Callable[[], None]) -> Iterator[None]:
    """Call `handler` for the signals that would otherwise raise `KeyboardInterrupt` here."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    taken = [
        number
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
        if in_main_thread and signal.getsignal(number) is signal.default_int_handler
    ]
    try:
        for number in taken:
            signal.signal(number, lambda *_: handler())
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.default_int_handler)
