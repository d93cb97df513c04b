"""The program of a local agent: `python -m pelagrid_sim.engine.hosts.local_agent ROLE`."""

import gc
import math
import sys
from contextlib import closing

from pelagrid_agents.parties import party_class
from pelagrid_sim.engine.hosts.briefing import build_party, decode_briefing, market_codec
from pelagrid_sim.engine.hosts.errors import diagnose
from pelagrid_sim.engine.hosts.process import end_with_parent, read_briefing
from pelagrid_sim.engine.hosts.second_core import second_core
from pelagrid_transport.agent import Agent
from pelagrid_transport.faults import ClockLost
from pelagrid_transport.link import Link
from pelagrid_transport.message import Role, title


def main(role: Role) -> None:
    end_with_parent()
    party_class(role)  # while the clock is still reading the scenario
    codec = market_codec()
    gc.freeze()  # collecting the libraries' objects would take most of the time of an exit
    briefing, section = decode_briefing(role, read_briefing())
    # The clock's process is watched, so a clock that is only suspended is waited for.
    link = Link(briefing.party, briefing.address, briefing.keys, math.inf, briefing.grace_s, split=False)
    with closing(link), second_core():
        agent = Agent(
            link,
            codec,
            lambda _: build_party(briefing.party, briefing.public, section, briefing.code),
            diagnose,
        )
        try:
            agent.serve()
        except ClockLost as loss:
            sys.exit(f"error: the {title(briefing.party)}: {loss}")


if __name__ == "__main__":
    main(Role(sys.argv[1]))
