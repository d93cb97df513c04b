"""The program of a local agent: `python -m pelagrid_sim.hosts.local_agent ROLE [STRATEGY]`."""

import ctypes
import gc
import importlib
import math
import os
import queue
import signal
import sys
import threading
from contextlib import closing

from pelagrid_sim.hosts.briefing import decode_briefing
from pelagrid_sim.hosts.errors import diagnose
from pelagrid_sim.hosts.hosting import build_party, market_codec
from pelagrid_transport.agent import Agent
from pelagrid_transport.faults import ClockLost
from pelagrid_transport.link import Link
from pelagrid_transport.message import Role

PR_SET_PDEATHSIG = 1


def main(role: Role, strategies: tuple[str, ...]) -> None:
    briefings = _tie_to_clock()
    importlib.import_module(f"pelagrid_agents.{role}")  # while the clock is still reading the scenario
    codec = market_codec()
    gc.freeze()  # collecting the libraries' objects would take most of the time of an exit
    briefing, section = decode_briefing(role, briefings.get())
    # The pipe tells when the clock is gone, so a clock that is only suspended is waited for.
    link = Link(role, briefing.address, briefing.keys, math.inf, briefing.grace_s, split=False)
    with closing(link):
        agent = Agent(
            link, codec, lambda _: build_party(role, briefing.public, section, strategies), diagnose
        )
        try:
            agent.serve()
        except ClockLost as loss:
            sys.exit(f"error: the {role}: {loss}")


def _tie_to_clock() -> "queue.SimpleQueue[bytes]":
    """Die with the clock. On Linux the kernel sees to it, even while a solver holds the GIL."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, int(signal.SIGKILL))
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # nothing that a strategy starts can hold or read the pipe
    briefings: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        briefings.put(_read(pipe, int.from_bytes(_read(pipe, 8), "little")))
        _read(pipe, 1)

    threading.Thread(target=listen, daemon=True).start()
    return briefings


def _read(pipe: int, size: int) -> bytes:
    """Ends the process when the clock's end of the pipe closes."""
    data = bytearray()
    while len(data) < size:
        data += os.read(pipe, size - len(data)) or os._exit(1)
    return bytes(data)


if __name__ == "__main__":
    main(Role(sys.argv[1]), tuple(sys.argv[2:]))
