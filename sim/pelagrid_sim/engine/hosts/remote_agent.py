"""A party that joins a listening clock from its own bundle."""

import os
from contextlib import closing
from pathlib import Path
from typing import Any

from pelagrid_sim.engine.hosts.addresses import clock_address
from pelagrid_sim.engine.hosts.briefing import build_party, check_terms, market_codec, section_of
from pelagrid_sim.engine.hosts.bundles import read_agent_keys
from pelagrid_sim.engine.hosts.errors import diagnose, party_error
from pelagrid_sim.engine.hosts.process import one_blas_thread
from pelagrid_sim.engine.hosts.second_core import second_core
from pelagrid_sim.inputs.options import HostError, HostOptions
from pelagrid_sim.inputs.scenario import Resolved, load_bundle
from pelagrid_transport.agent import Agent
from pelagrid_transport.faults import ClockLost, PartyFailed
from pelagrid_transport.interface import OnNotice, Party
from pelagrid_transport.link import Link
from pelagrid_transport.message import Role, title


def join_clock(kind: Role, bundle: Path, connect: str, options: HostOptions, on_notice: OnNotice) -> None:
    """Serve until the run has finished. If the clock goes during a solve, this ends the whole process."""
    address = clock_address(connect)
    role, keys = read_agent_keys(bundle, kind)
    held = load_bundle(bundle)
    section_of(held, role)

    def party_of(resolved: Resolved) -> Party:
        return build_party(role, resolved.public, section_of(resolved, role), options.code.hosted_by(role))

    def begin(terms: dict[str, Any]) -> Party:
        check_terms(terms, held)
        return party_of(load_bundle(bundle, terms["days"], terms["start"]))

    def last_resort(reason: str) -> None:
        try:
            on_notice(f"error: {reason}")
        finally:
            os._exit(1)

    with one_blas_thread(), second_core():
        try:
            party_of(held)  # a strategy that cannot be loaded should not cost the others their run
        except (Exception, SystemExit) as error:
            raise party_error(PartyFailed(role, *diagnose(error))) from error
        on_notice(f"connecting to the clock at {address} as the {title(role)}")
        link = Link(role, address, keys, options.wait_s, options.grace_s, on_notice, last_resort)
        with closing(link):
            agent = Agent(
                link, market_codec(), begin, diagnose, lambda why: on_notice(f"told the clock: {why}")
            )
            try:
                outcome = agent.serve()
            except ClockLost as loss:
                raise HostError(str(loss)) from None
    if outcome != "finished":
        raise HostError("the clock stopped before the run had finished; its terminal has the reason")
