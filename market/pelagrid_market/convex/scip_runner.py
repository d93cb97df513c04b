"""Runs SCIP so that Ctrl-C still works. It knows nothing of the market."""

from collections.abc import Callable
from threading import Event, Thread
from typing import Any, TypeAlias

import pyscipopt

from pelagrid_market.errors import SolverError

Scip: TypeAlias = Any  # pyscipopt's models, variables and expressions carry no usable types
_TICK_S = 0.5
_INTERRUPTS = 4


def quiet_model() -> Scip:
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParam("misc/catchctrlc", False)
    return model


def optimise(model: Scip, seconds: float, on_tick: Callable[[], None] | None = None) -> str:
    """SCIP's status. It works in a thread, so that the main one is free to handle signals."""
    model.setParam("limits/time", min(model.getSolvingTime() + max(seconds, 0.0), 1e20))
    done, failures = Event(), []

    def work() -> None:
        try:
            model.optimizeNogil()
        except Exception as error:  # pyscipopt has no narrower type
            failures.append(error)
        finally:
            done.set()

    Thread(target=work, daemon=True).start()
    try:
        while not done.wait(_TICK_S):
            if on_tick:
                on_tick()
    finally:
        for _ in range(_INTERRUPTS):  # one that comes before the solve has begun is lost
            if not done.is_set():
                model.interruptSolve()
                done.wait(_TICK_S)
    if failures:
        raise SolverError(f"SCIP failed: {failures[0]}")
    return str(model.getStatus())
