"""Counts the errors that the scheduled reserve did not cover. Only the aggregator sees both kinds."""

import numpy as np

from pelagrid_agents.aggregator.commitment import Commitment
from pelagrid_market.arrays import Floats, Ints
from pelagrid_market.realtime.reliability import Cover, Covers, Tally
from pelagrid_market.realtime.sharing import Grouping
from pelagrid_transport.messages.balancing import ReserveSchedule
from pelagrid_transport.messages.reports import Violations
from pelagrid_transport.messages.stages import DayTerms


class Coverage:
    def __init__(
        self, commitment: Commitment, grid: ReserveSchedule, sites: Grouping, terms: DayTerms
    ) -> None:
        diesels, samples = Cover(grid.diesel_up_mw, grid.diesel_down_mw), terms.samples
        covers = Covers.of(
            diesels, commitment.plan.bid, commitment.margin_mw, commitment.passed_mw, sites, terms.rules
        )
        self._load, self._wind = Tally(covers.load, samples), Tally(covers.wind, samples)
        self._net = Tally(covers.net, samples)
        self.uncovered: Ints = np.zeros(grid.diesel_up_mw.shape, dtype=np.int64)  # [island, slot], samples

    def count(self, slot: int, load_error_mw: Floats, wind_error_mw: Floats, net_error_mw: Floats) -> None:
        self._load.count(slot, load_error_mw)
        self._wind.count(slot, -wind_error_mw)  # less wind needs upward reserve
        self.uncovered[:, slot] = self._net.count(slot, net_error_mw).sum(axis=1)

    def violations(self) -> Violations:
        return Violations(
            load_up=self._load.up,
            load_down=self._load.down,
            wind_up=self._wind.up,
            wind_down=self._wind.down,
            net_up=self._net.up,
            net_down=self._net.down,
        )
