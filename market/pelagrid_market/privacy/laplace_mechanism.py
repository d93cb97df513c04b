"""The twin that answers trial prices in the aggregator's place.

Each private number is multiplied by exp(noise), with Laplace noise whose scale is the strength. Two
aggregators whose numbers differ by factors f₁, f₂, … then give any twin with probabilities that differ by at
most the factor exp(Σ|ln fᵢ| / strength).
"""

import hashlib
import json
from dataclasses import dataclass, replace

import numpy as np

from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.storage import Site
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.declaration import numbers, with_numbers
from pelagrid_market.core.units import Range


@dataclass(frozen=True)
class Noise:
    secret: str
    strength: float
    bound: float = np.inf  # in units of the scale; the distribution is cut off there

    def factors(self, count: int, *label: str) -> Floats:
        return np.asarray(np.exp(self.strength * self.standard(count, *label)))

    def standard(self, count: int, *label: str) -> Floats:
        """The same for the same secret and label. They come from a hash, so that none gives another away."""
        stream = hashlib.shake_256(json.dumps([self.secret, *label]).encode()).digest(8 * count)
        uniform = ((np.frombuffer(stream, "<u8") >> np.uint64(12)) + 0.5) / 2**52
        tail = np.exp(-self.bound)
        uniform = tail / 2 + (1 - tail) * uniform
        return np.asarray(np.where(uniform < 0.5, np.log(2 * uniform), -np.log(2 - 2 * uniform)))

    def blurred(self, values: Floats, *label: str) -> Floats:
        """For numbers that change by the day. Equal ones get equal noise, which no average can remove."""
        return values * self.factors(len(values), *label, values.astype("<f8").tobytes().hex())


def twin_of(day: AggregatorDay, strength: float, secret: str) -> AggregatorDay:
    """Its equipment, its costs and the scale of its wind are the same on every day."""
    noise = Noise(secret, strength)
    sites = tuple(_twin_site(site, noise) for site in day.sites)
    wind_error = day.wind_error * float(noise.factors(1, "wind_error")[0])
    solar_error = day.solar_error * float(noise.factors(1, "solar_error")[0])
    wind_mw, solar_mw, start_mwh, inbound_mwh = [], [], [], []
    for index, (site, twin) in enumerate(zip(day.sites, sites, strict=True)):
        blurred_mw = noise.blurred(day.wind_mw[index], "wind", site.name)
        wind_mw.append(blurred_mw * noise.factors(1, "wind_scale", site.name))
        blurred_mw = noise.blurred(day.solar_mw[index], "solar", site.name)
        solar_mw.append(blurred_mw * noise.factors(1, "solar_scale", site.name))
        offset_mwh = noise.blurred(day.start_mwh[[index]] - site.target_mwh, "start", site.name)[0]
        start_mwh.append(np.clip(twin.target_mwh + offset_mwh, 0, twin.storage_mwh.max))
        inbound_mwh.append(noise.blurred(day.inbound_mwh[index], "inbound", site.name))
    charge_mwh = np.array(start_mwh), np.array(inbound_mwh)
    return AggregatorDay(
        sites,
        np.array(wind_mw),
        wind_error,
        *charge_mwh,
        day.timetable,
        np.array(solar_mw),
        solar_error,
        day.storage_available,
    )


def _twin_site(site: Site, noise: Noise) -> Site:
    """Bids depend on the room below and above the target, and never on the charge under the floor."""
    below_mwh, above_mwh = site.target_mwh - site.storage_mwh.min, site.storage_mwh.max - site.target_mwh
    true = np.array([site.storage_mw, below_mwh, above_mwh, site.cycling_cost, site.reserve_cost])
    power_mw, below_mwh, above_mwh, cycling, reserve = map(float, true * noise.factors(5, "site", site.name))
    later = {
        name: key.masked(value, float(noise.factors(1, "site", site.name, name)[0]))
        for name, value, key in numbers(site)
        if key and key.since > 1
    }
    return replace(
        with_numbers(site, later),
        storage_mw=power_mw,
        storage_mwh=Range(0.0, below_mwh + above_mwh),
        target_mwh=below_mwh,
        initial_mwh=below_mwh,
        investments=(),
        cycling_cost=cycling,
        reserve_cost=reserve,
    )
