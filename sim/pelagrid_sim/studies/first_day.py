"""Clears a scenario's first day, with no real time and no files."""

from pelagrid_sim.engine.day import MarketDay
from pelagrid_sim.engine.hosts.session import open_hosts
from pelagrid_sim.engine.record import CarriedState, ClearedDay, DayObserver
from pelagrid_sim.inputs.options import HostOptions, RunOptions
from pelagrid_sim.inputs.scenario.resolved import Resolved


def clear_first_day(resolved: Resolved, options: RunOptions, hosts: HostOptions) -> ClearedDay:
    with open_hosts(hosts, resolved) as venue:
        venue.connect(resolved)
        return venue.play(
            lambda exchange: MarketDay(
                exchange, options, resolved.public, CarriedState(), DayObserver()
            ).clear(may_fall_back=False)
        )
