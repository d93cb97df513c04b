"""Which booked places sail on time, late or not at all."""

from dataclasses import dataclass

import numpy as np

from pelagrid_market.arrays import Ints


@dataclass(frozen=True)
class Hazards:
    """What may befall each vessel of a route, independently of the others."""

    cancel_probability: float
    delay_probability: float  # of a vessel that is not cancelled

    @property
    def certain(self) -> bool:
        return self.cancel_probability == 0 and self.delay_probability == 0


def draw_sailings(
    booked: int, per_vessel: int, hazards: Hazards, paths: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """[path] twice: the booked places that sail on time, and late. A vessel's cargo shares one fate."""
    on_time, late = np.zeros((2, paths), dtype=np.int64)
    full, rest = divmod(booked, per_vessel) if booked else (0, 0)
    for vessels, cargo in ((full, per_vessel), (1, rest)):
        if vessels and cargo:
            sailing = vessels - rng.binomial(vessels, hazards.cancel_probability, paths)
            delayed = rng.binomial(sailing, hazards.delay_probability)
            on_time += cargo * (sailing - delayed)
            late += cargo * delayed
    return on_time, late
