"""The twin that a sealed aggregator discloses and bids as. The true assets can deliver each of its plans.

It is made in two steps. `_blurred` adds bounded Laplace noise to the equipment, and `_blurred_profile` to the
running total of each forecast. Everything else uses those results, the bounds on the noise, and numbers
that are not hidden: each day's energy, the slots without any, the efficiencies, the batteries at sea, and
the starting charge less the target. So the twin tells no more than they do.

The true discharge is the twin's plus d, the twin's renewables less the true ones. If the noise on a running
total is at most b, then |d| ≤ 2b/h, and the two charges differ within a corridor 2b wide. Losses widen it by
L·h·Σd⁺, with L = 1/ηd − ηc. The twin holds back that much power and that much room.
"""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.optimize import isotonic_regression

from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.storage import Site, others_in_use, round_trip_loss
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.declaration import with_numbers
from pelagrid_market.core.rules import Market
from pelagrid_market.core.units import Range
from pelagrid_market.errors import PelagridError
from pelagrid_market.privacy.laplace_mechanism import Noise

BOUND = 2.0  # of any noise, in units of its scale
_MOST_POWER, _MOST_ROOM = 0.25, 0.5  # shares of a store that may be held back for the forecast
_COSTS = "cycling_cost", "reserve_cost", "wear_cost", "stored_value"


def _blurred(day: AggregatorDay, strength: float, secret: str) -> AggregatorDay:
    """With the equipment and errors as the twin gives them away, which is the same on every day."""
    noise, sites = Noise(secret, strength, BOUND), []
    for site in day.sites:
        limits, target = site.storage_mwh, site.target_mwh
        true = [
            site.storage_mw,
            target - limits.min,
            limits.max - target,
            *(getattr(site, n) for n in _COSTS),
        ]
        # The first five are labelled as under `masked`, so that a comparison pairs the two.
        power, below, above, *costs = map(float, true * noise.factors(len(true), "site", site.name))
        bare = Site(
            site.connection,
            power,
            Range(0.0, below + above),
            below,
            efficiency=site.efficiency,
            owner=site.owner,
        )
        sites.append(with_numbers(bare, dict(zip(_COSTS, costs, strict=True))))
    return replace(
        day,
        sites=tuple(sites),
        wind_error=day.wind_error * float(noise.factors(1, "wind_error")[0]),
        solar_error=day.solar_error * float(noise.factors(1, "solar_error")[0]),
    )


def _seals(market: Market, day: AggregatorDay, noisy: AggregatorDay, noise: Noise) -> list["_Seal"]:
    worst = np.exp(BOUND * noise.strength) * np.array([noisy.wind_error, noisy.solar_error])
    return [
        _Seal(market, noise, site, np.stack(sources), float(start - true.target_mwh), worst)
        for site, true, start, *sources in zip(
            noisy.sites, day.sites, day.start_mwh, day.wind_mw, day.solar_mw, strict=True
        )
    ]


def given_away(market: Market, day: AggregatorDay, strength: float, secret: str) -> AggregatorDay:
    """The noisy numbers behind the twin, which an operator has once it undoes what is held back."""
    noisy = _blurred(day, strength, secret)
    seals = _seals(market, day, noisy, Noise(secret, strength, BOUND))
    wind_mw, solar_mw = np.stack([each.profiles_mw(lead=0.0) for each in seals], axis=1)
    return replace(noisy, wind_mw=wind_mw, solar_mw=solar_mw)


def sealed_twin(market: Market, day: AggregatorDay, strength: float, secret: str) -> AggregatorDay:
    if others := others_in_use(day.sites, "efficiency", *_COSTS):
        raise PelagridError(
            f"--method sealed cannot be used with {others[0]}: its twin's plans could not be delivered"
        )
    noisy = _blurred(day, strength, secret)
    seals = _seals(market, day, noisy, Noise(secret, strength, BOUND))
    errors = np.array([noisy.wind_error, noisy.solar_error])
    # A margin that may be too small is made up from power. Where that will not do, it is overstated.
    if market.reserve_h or any(each.margin_gap_mw(errors).max() > each.power_mw / 4 for each in seals):
        errors = np.exp(BOUND * strength) * errors
    sites, start_mwh = zip(*(each.twin(errors) for each in seals), strict=True)
    wind_mw, solar_mw = np.stack([each.forecast_mw for each in seals], axis=1)
    wind_error, solar_error = map(float, errors)
    start = np.array(start_mwh)
    return replace(
        day,
        sites=sites,
        wind_mw=wind_mw,
        wind_error=wind_error,
        start_mwh=start,
        solar_mw=solar_mw,
        solar_error=solar_error,
    )


class _Seal:
    """One site, with the least limits that it can truly have. Arrays are [wind or solar, slot]."""

    def __init__(
        self, market: Market, noise: Noise, noisy: Site, true_mw: Floats, surplus_mwh: float, worst: Floats
    ) -> None:
        """`surplus_mwh` is the start less the target, and `worst` the most that the two errors can be."""
        self._market, self._noisy, self._surplus_mwh, self._worst = market, noisy, surplus_mwh, worst
        least, efficiency = float(np.exp(-BOUND * noise.strength)), noisy.efficiency
        self.power_mw = least * noisy.storage_mw
        self._below_mwh = max(least * noisy.target_mwh + surplus_mwh, 0.0)  # from the start
        above_mwh = max(least * (noisy.storage_mwh.max - noisy.target_mwh) - surplus_mwh, 0.0)
        self._room_mwh = self._below_mwh + above_mwh
        # The corridor lies where there is room: all above the twin's charge if the store starts empty.
        self._low = self._below_mwh / (self._room_mwh or 1.0)
        self._round_trip = efficiency.charge * efficiency.discharge
        bias = (2 * self._low - 1) * (1 / self._round_trip - 1)  # moves the losses' part of it likewise

        self._noise, self._true_mw = noise, true_mw
        self._scales_mwh = scale_mwh = self._scale_mwh(noise.strength, true_mw, bias)
        self.forecast_mw = self.profiles_mw(lead=2 * self._low - 1)
        swing_mw = 2 * BOUND * scale_mwh / market.slot_h * (true_mw > 0)
        excess_mw = np.minimum(swing_mw, self.forecast_mw)  # the most that d⁺ can be
        self.forecast_mw += bias * excess_mw
        self._gap_mw = swing_mw + abs(bias) * excess_mw  # the most that |d| can be
        self._corridor_mwh, self._drift_mwh = self._widths_mwh(scale_mwh, excess_mw)

    def profiles_mw(self, lead: float) -> Floats:
        found_mw = np.zeros_like(self._true_mw)
        for (source, name), slots in product(enumerate(("wind", "solar")), self._market.days):
            scale_mw = float(self._scales_mwh[source, slots][0]) / self._market.slot_h
            found_mw[source, slots] = _blurred_profile(
                self._true_mw[source, slots], scale_mw, lead, self._noise, name, self._noisy.name
            )
        return found_mw

    def _scale_mwh(self, strength: float, true_mw: Floats, bias: float) -> Floats:
        """Of the noise: a share of the day's mean slot, and less where the store could not absorb that."""
        market, scale_mwh = self._market, np.zeros_like(true_mw)
        for slots in market.days:
            scale_mwh[:, slots] = strength * market.slot_h * true_mw[:, slots].mean(axis=1, keepdims=True)
        if self._round_trip < 0.5 or not scale_mwh.any():  # the bias could exceed the forecast
            return 0 * scale_mwh
        swing_mw = 2 * BOUND * scale_mwh / market.slot_h * (true_mw > 0)
        power_mw = (1 + abs(bias)) * ((1 + market.safety_factor * self._worst) @ swing_mw).max()
        room_mwh = sum(self._widths_mwh(scale_mwh, swing_mw))
        spare = min(_MOST_POWER * self.power_mw / power_mw, _MOST_ROOM * self._room_mwh / room_mwh)
        return np.asarray(min(1.0, spare) * scale_mwh)

    def _widths_mwh(self, scale_mwh: Floats, excess_mw: Floats) -> tuple[float, float]:
        """Of the corridor: for the noise, which is zero at the end of each day, and for the losses."""
        noise_mwh = 2 * BOUND * scale_mwh.sum(axis=0).max() / self._noisy.efficiency.discharge
        lost_mwh = round_trip_loss([self._noisy])[0] * self._market.slot_h * excess_mw.sum()
        return float(noise_mwh), float(2 * lost_mwh / self._round_trip)

    def margin_gap_mw(self, errors: Floats) -> Floats:
        """[slot]: the most by which the true margin exceeds that of a twin with these errors."""
        most = np.linalg.norm(self._worst[:, None] * (self.forecast_mw + self._gap_mw), axis=0)
        shown = np.linalg.norm(errors[:, None] * self.forecast_mw, axis=0)
        return np.asarray(self._market.safety_factor * (most - shown))

    def twin(self, errors: Floats) -> tuple[Site, float]:
        """With its starting charge."""
        margin_mw, held_mwh = self.margin_gap_mw(errors), self._corridor_mwh + self._drift_mwh
        power_mw = max(self.power_mw - float((self._gap_mw.sum(axis=0) + margin_mw).max()), 0.0)
        start, ceiling = self._below_mwh - self._low * held_mwh, self._room_mwh - held_mwh
        floor = min(
            self._market.reserve_h * float(margin_mw.max()) / self._noisy.efficiency.discharge, ceiling
        )
        target = float(np.clip(start - self._surplus_mwh + self._low * self._drift_mwh, floor, ceiling))
        limits = Range(floor, ceiling)
        return replace(self._noisy, storage_mw=power_mw, storage_mwh=limits, target_mwh=target), start


def _blurred_profile(true_mw: Floats, scale_mw: float, lead: float, noise: Noise, *label: str) -> Floats:
    """One day, with the same sum. Its running total is ahead of the truth if `lead` is 1, and behind at −1.

    The same forecast at the same scale gets the same noise, which no average can remove.
    """
    live, found_mw = np.flatnonzero(true_mw > 0), true_mw.copy()
    if len(live) > 1 and scale_mw:
        *totals, whole = np.cumsum(true_mw[live])
        drawn = noise.standard(len(totals), *label, np.r_[true_mw, scale_mw].astype("<f8").tobytes().hex())
        rising = isotonic_regression(totals + scale_mw * (drawn + lead * BOUND)).x
        found_mw[live] = np.diff(np.clip(rising, 0, whole), prepend=0, append=whole)
    return found_mw
