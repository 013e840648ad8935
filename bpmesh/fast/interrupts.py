"""Putting off Ctrl-C until the fast engine can stop cleanly."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from coordinator.lockstep.signals import on_interrupt


@contextmanager
def uninterrupted() -> Iterator[Callable[[], None]]:
    """Put off Ctrl-C until the block ends, or calls the function that this yields."""
    caught: list[bool] = []

    def stop_if_asked() -> None:
        if caught:
            raise KeyboardInterrupt

    with on_interrupt(lambda: caught.append(True)):
        yield stop_if_asked
    stop_if_asked()


@contextmanager
def compiling() -> Iterator[None]:
    """Put off Ctrl-C until numba begins its next compiler pass, or the block ends.

    LLVM calls back into Python. A `KeyboardInterrupt` raised there is printed and dropped.
    """
    with uninterrupted() as stop_if_asked:
        from numba.core import event

        class BetweenPasses(event.Listener):
            def on_start(self, _: object) -> None:
                stop_if_asked()

            def on_end(self, _: object) -> None:
                pass

        with event.install_listener("numba:run_pass", BetweenPasses()):
            yield
