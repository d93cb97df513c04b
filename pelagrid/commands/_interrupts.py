"""Makes one Ctrl-C enough."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_AGAIN_S = 0.5


@contextmanager
def insisting() -> Iterator[None]:
    """Raises the interrupt again until it takes: one that lands in a destructor or a bare `except` is lost.

    For use inside `stop_on_signals`, whose handlers raise it the first time.
    """
    if not hasattr(signal, "setitimer"):
        yield
        return

    def first(number: int, frame: FrameType | None) -> None:
        signal.setitimer(signal.ITIMER_REAL, _AGAIN_S, _AGAIN_S)
        if callable(handler := before[signal.Signals(number)]):
            handler(number, frame)

    def again(number: int, frame: FrameType | None) -> None:
        if sys.exception() is None:  # otherwise it took, and this is the tidying up
            raise KeyboardInterrupt

    handlers = {signal.SIGALRM: again, signal.SIGINT: first, signal.SIGTERM: first}
    before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        for number, handler in before.items():
            signal.signal(number, handler)
