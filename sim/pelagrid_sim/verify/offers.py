"""An auction's offers against the true assets and against what was taken, and what they cost."""

import numpy as np

from pelagrid_market.core.arrays import Floats
from pelagrid_sim.verify.audit import Audit
from pelagrid_sim.verify.records import RecordedDay


def check_offers(day: RecordedDay, audit: Audit) -> None:
    if not day.auctioned:
        return
    storage, share = day.storage, day["offers.taken_share"]
    audit.of_size(1).column_within("offers.taken_share", 0, 1)
    whole_mw = np.divide(storage.output_mw, share, out=np.full(share.shape, np.inf), where=share > 1e-6)
    audit.column_within("offers.renewable_mw", storage.output_mw, whole_mw)
    audit.column_within("offers.storage_mw", np.abs(day["sites.discharge_mw"]), storage.power_mw)
    if not (
        day.strategy("aggregator") or any("is rejected" in each for each in day.summary.get("warnings", ()))
    ):
        audit.column("offers.renewable_mw", whole_mw)
        for name in "cycling_cost", "reserve_cost", "wear_cost":
            audit.of_size(1e-6).column(f"offers.{name}", storage.of(name))
        audit.of_size(1e-6).column("offers.renewable_price", 0)


def offered_costs(day: RecordedDay, dumped_mw: Floats) -> tuple[Floats, Floats]:
    """[site, slot], for each hour: of energy and of reserve."""
    discharge_mw = day["sites.discharge_mw"]
    margin_mw = np.minimum(
        day["sites.wind_margin_mw"] + day["sites.passed_margin_mw"], day["offers.storage_mw"]
    )
    held_mw2 = sum((day[f"trades.reserve_{side}_mw"] + margin_mw) ** 2 for side in ("up", "down"))
    energy = day["offers.renewable_price"] * (day.storage.output_mw - dumped_mw)
    energy += day["offers.cycling_cost"] * discharge_mw**2 + day["offers.wear_cost"] * np.maximum(
        discharge_mw, 0
    )
    return energy, day["offers.reserve_cost"] * held_mw2
