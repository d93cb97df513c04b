"""How a command stops on Ctrl-C or SIGTERM, and gives notice."""

import atexit
import gc
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import typer

_AGAIN_S = 0.5
_HAS_TIMER = hasattr(signal, "setitimer")


@contextmanager
def stop_on_signals() -> Iterator[None]:
    """Unwind on Ctrl-C or SIGTERM, name the cause, and exit as a shell expects.

    The interrupt is raised again until it takes: one that lands in a destructor or a bare `except` is lost.
    """
    received: list[signal.Signals] = []

    def stop(number: int, frame: object) -> None:
        received.append(signal.Signals(number))
        if _HAS_TIMER:
            before.setdefault(signal.SIGALRM, signal.signal(signal.SIGALRM, stop_again))
            signal.setitimer(signal.ITIMER_REAL, _AGAIN_S, _AGAIN_S)
        raise KeyboardInterrupt

    def stop_again(number: int, frame: object) -> None:
        if sys.exception() is None:  # otherwise it took, and this is the tidying up
            raise KeyboardInterrupt

    before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    except BaseException as error:
        atexit.register(gc.freeze)  # a last collection of every library's objects would hold up the stop
        # A library that is interrupted may raise an error of its own in place of the interrupt.
        if not received and not isinstance(error, KeyboardInterrupt):
            raise
        cause = received[0] if received else signal.SIGINT
        reason = "interrupted by Ctrl-C" if cause == signal.SIGINT else "stopped by SIGTERM"
        print(f"error: {reason}", file=sys.stderr, flush=True)
        raise typer.Exit(128 + cause) from None
    finally:
        if received and _HAS_TIMER:
            signal.setitimer(signal.ITIMER_REAL, 0)
        for number, handler in before.items():
            signal.signal(number, handler)


def print_notice(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
