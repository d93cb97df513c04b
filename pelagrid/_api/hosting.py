"""Where a call's parties run, and the strategies that they are given as classes."""

import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import ModuleType

from pelagrid_market.errors import PelagridError
from pelagrid_sim.hosts import HostOptions
from pelagrid_transport.message import Role

Strategy = type | str | None


@contextmanager
def hosts_for(
    in_process: bool,
    time_limit: float | None,
    operator: Strategy = None,
    aggregator: Strategy = None,
    fleet: Strategy = None,
) -> Iterator[HostOptions]:
    given = {Role.OPERATOR: operator, Role.AGGREGATOR: aggregator, Role.FLEET: fleet}
    with ExitStack() as stack:
        names: dict[Role, tuple[str, ...]] = {
            role: (stack.enter_context(_named(role, strategy, in_process)),)
            for role, strategy in given.items()
            if strategy is not None
        }
        yield HostOptions(in_process, deadline_s=HostOptions.deadline_s + (time_limit or 0), strategies=names)


@contextmanager
def _named(role: Role, strategy: object, in_process: bool) -> Iterator[str]:
    """Parties load strategies by name, so a class that has none is lent a module for the call."""
    if isinstance(strategy, str):
        yield strategy
    elif not isinstance(strategy, type):
        raise TypeError(f"{role}_strategy takes a class or its name, not an instance: each day makes its own")
    elif _is_importable(strategy):
        yield f"{strategy.__module__}:{strategy.__name__}"
    elif not in_process:
        raise PelagridError(
            f"another process cannot import the strategy {strategy.__name__}; "
            "define it at the top level of a module of its own, or leave in_process=True"
        )
    else:
        module = ModuleType(f"_unnamed_{uuid.uuid4().hex}")
        setattr(module, strategy.__name__, strategy)
        sys.modules[module.__name__] = module
        try:
            yield f"{module.__name__}:{strategy.__name__}"
        finally:
            del sys.modules[module.__name__]


def _is_importable(strategy: type) -> bool:
    return getattr(sys.modules.get(strategy.__module__), strategy.__name__, None) is strategy
