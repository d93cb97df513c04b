import signal
import time
from contextlib import suppress

import pytest
import typer

from pelagrid.commands import _terminal
from pelagrid.commands._terminal import stop_on_signals


def test_a_swallowed_interrupt_comes_again_and_spares_the_tidying_up(monkeypatch):
    monkeypatch.setattr(_terminal, "_AGAIN_S", 0.02)
    reached = []
    with pytest.raises(typer.Exit) as ended, stop_on_signals():
        try:
            with suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGTERM)
            time.sleep(5)
            reached.append("the end")
        finally:
            time.sleep(0.1)
            reached.append("tidy")
    assert (ended.value.exit_code, reached) == (143, ["tidy"])
