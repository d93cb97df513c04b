"""`python -m benchmarks.hosting.paused_clock N run ...` waits at its Nth message for a line of input."""

import itertools
import sys
from collections.abc import Callable
from typing import Any

from pelagrid.cli import main
from pelagrid_sim.engine.hosts.session import Hosts
from pelagrid_transport.interface import Delivery, OnDelivery


def pausing(seat: Callable[..., None], number: int) -> Callable[..., None]:
    counter = itertools.count()

    def paused_seat(hosts: Hosts, resolved: object, on_delivery: OnDelivery, **observers: Any) -> None:
        def record(delivery: Delivery) -> None:
            on_delivery(delivery)
            if next(counter) == number:
                print("paused", flush=True)
                sys.stdin.readline()

        seat(hosts, resolved, record, **observers)

    return paused_seat


if __name__ == "__main__":
    Hosts.connect = pausing(Hosts.connect, int(sys.argv.pop(1)))  # type: ignore[method-assign]
    main()
