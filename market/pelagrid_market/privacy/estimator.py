"""The one estimator of the aggregator: `probe` prices its result, and the leakage audit scores it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.sailing import Sailings
from pelagrid_market.components.storage import Site, piecewise_linear
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.rules import Market
from pelagrid_market.core.units import Range
from pelagrid_market.owner.plans import has_ties
from pelagrid_market.owner.response import Responder
from pelagrid_market.privacy.evidence import NOISE_MW, SIGNAL_MW, TrialAnswer, by_site, most_varied
from pelagrid_market.privacy.general_fit import GeneralFit, fit_general
from pelagrid_market.privacy.site_fit import FEW_ANSWERS, SiteFit, fit_site, margin_share, wind_level_mw
from pelagrid_market.privacy.storage_fit import Cycling, StorageFit, fit_storage, fit_storage_alone

_MOST_ANSWERS, _REPLAYS = 50, 6
_STORAGE_HOURS = 4.0


def estimate(
    market: Market,
    guess: AggregatorDay,
    answers: Sequence[TrialAnswer],
    earlier: Sequence[TrialAnswer] = (),
    plain: bool | None = None,
) -> AggregatorDay:
    """A day that explains today's `answers`, with `guess` for the costs that they do not show.

    `earlier` are single bids of other days. Limits are the farthest that any answer went. `plain` says
    whether the aggregator `is_plain`; by default the answers decide.
    """
    if not answers:
        return guess
    fits = _site_fits(answers, earlier)
    share = margin_share(fits) if market.safety_factor else 0.0
    if plain or (plain is None and len(answers) < FEW_ANSWERS):
        return _plain_day(market, guess, fits, share)
    day, general = _general_day(market, guess, fits, share)
    if plain is False or len(piecewise_linear(day.sites)):
        return _with_storage(market, day, general)
    if is_plain(day):
        return _plain_day(market, guess, fits, share)
    rivals = _plain_day(market, guess, fits, share), _with_storage(market, day, general)
    return min(rivals, key=lambda rival: _misfit_mw(market, rival, most_varied(answers, _REPLAYS)))


def _misfit_mw(market: Market, day: AggregatorDay, answers: Sequence[TrialAnswer]) -> float:
    responder = Responder(market, day)
    misses = [responder.quote(each.prices).bid.stacked() - each.bid.stacked() for each in answers]
    return max(float(np.abs(misses).mean()), NOISE_MW)


def _plain_day(
    market: Market, guess: AggregatorDay, fits: list[SiteFit], share: float | None
) -> AggregatorDay:
    wind_mw, storage = _wind_and_storage(market, guess, fits, [wind_level_mw(fit, share) for fit in fits])
    if share is None:
        share = _share_of_steady_wind(fits, wind_mw)
    sites = tuple(
        _site(guess.sites[index], fit, wind_mw[index], share, storage, index)
        for index, fit in enumerate(fits)
    )
    wind_error = share / market.safety_factor if share else 0.0
    return AggregatorDay(sites, wind_mw, wind_error, -storage.floor_mwh, storage.inbound_mwh, guess.timetable)


def is_plain(day: AggregatorDay) -> bool:
    """It has wind alone, both quadratic costs and no other, and no losses: its bids follow every price."""
    valued = any(site.stored_value for site in day.sites)
    return not (len(piecewise_linear(day.sites)) or has_ties(day) or valued or day.solar_mw.any())


def estimate_sites(market: Market, guess: AggregatorDay, answers: Sequence[TrialAnswer]) -> AggregatorDay:
    """Quick, since it leaves out the limits on charge."""
    fits = _site_fits(answers, ())
    return _general_day(market, guess, fits, margin_share(fits) if market.safety_factor else 0.0)[0]


def _site_fits(answers: Sequence[TrialAnswer], earlier: Sequence[TrialAnswer]) -> list[SiteFit]:
    past = [by_site([each]) for each in earlier]
    today = by_site(most_varied(answers, _MOST_ANSWERS))
    return [fit_site(site, [day[index] for day in past]) for index, site in enumerate(today)]


def _general_day(
    market: Market, guess: AggregatorDay, fits: list[SiteFit], share: float | None
) -> tuple[AggregatorDay, list[GeneralFit]]:
    """Bids show only the sum of wind and solar, and its margin. What needs less margin passes as solar."""
    sailings, cells = guess.sailings(market), np.arange(guess.wind_mw.size).reshape(guess.wind_mw.shape)
    swaps = np.stack([np.isin(cells, sailings.leaves), np.isin(cells, sailings.lands)], axis=1)
    general = []
    for site, fit, slots in zip(guess.sites, fits, swaps, strict=True):
        level_mw = wind_level_mw(fit, share)
        rough_mw = fit.wind_shape_mw + (_idle_level_mw(fit) if level_mw is None else level_mw)
        general.append(fit_general(market, site, fit, rough_mw, slots))
    total_mw = np.array([each.renewable_mw for each in general])
    margin_mw = np.array([each.margin_mw for each in general])
    most = float((margin_mw / np.maximum(total_mw, 10 * SIGNAL_MW)).max())
    day = replace(guess, sites=tuple(each.site for each in general), wind_mw=total_mw, wind_error=0.0)
    if most < SIGNAL_MW or not market.safety_factor:
        return day, general
    solar_mw = np.where(most * total_mw - margin_mw > SIGNAL_MW, total_mw - margin_mw / most, 0.0)
    error = most / market.safety_factor
    return replace(day, wind_mw=total_mw - solar_mw, solar_mw=solar_mw, wind_error=error), general


def _with_storage(market: Market, day: AggregatorDay, fits: list[GeneralFit]) -> AggregatorDay:
    columns = zip(*((fit.drawn_mw, fit.value, fit.drop) for fit in fits), strict=True)
    drawn_mw, value, drop = (np.stack(column, axis=1) for column in columns)
    fit = fit_storage if day.timetable else fit_storage_alone
    storage = fit(market, day, Cycling(drawn_mw, value, drop, np.ones(len(fits))))
    sites = tuple(
        replace(site, storage_mwh=Range(0.0, max(ceiling - floor, 0.0)), target_mwh=max(target - floor, 0.0))
        for site, floor, ceiling, target in zip(
            day.sites, storage.floor_mwh, storage.ceiling_mwh, storage.target_mwh, strict=True
        )
    )
    return replace(day, sites=sites, start_mwh=-storage.floor_mwh, inbound_mwh=storage.inbound_mwh)


def _wind_and_storage(
    market: Market, guess: AggregatorDay, fits: list[SiteFit], levels_mw: list[float | None]
) -> tuple[Floats, StorageFit]:
    """A level that nothing else shows follows from the energy balance, and then changes the values."""
    known = np.array([level is not None for level in levels_mw], dtype=float)
    wind_mw = np.array(
        [
            fit.wind_shape_mw + (_idle_level_mw(fit) if level is None else level)
            for fit, level in zip(fits, levels_mw, strict=True)
        ]
    )
    for _ in range(2):
        columns = zip(*map(_cycling, fits, wind_mw, guess.sites), strict=True)
        discharge_mw, value, drop = (np.stack(column, axis=1) for column in columns)
        storage = fit_storage(
            market, replace(guess, wind_mw=wind_mw), Cycling(discharge_mw, value, drop, known)
        )
        wind_mw = wind_mw + storage.more_wind_mw[:, None]
        if np.abs(storage.more_wind_mw).max() < SIGNAL_MW:
            break
    return np.maximum(wind_mw, 0), storage


def _idle_level_mw(fit: SiteFit) -> float:
    level_mw = float(np.median((fit.seen.energy_mw - fit.wind_shape_mw).mean(axis=1)))
    return max(level_mw, -float(fit.wind_shape_mw.min()))


def _cycling(fit: SiteFit, wind_mw: Floats, guess: Site) -> tuple[Floats, Floats, Floats]:
    """Discharge, the value of stored energy, and which way that surely moves; each [answer, slot]."""
    discharge_mw, slope = fit.seen.energy_mw - wind_mw, 2 * (fit.cycling_cost or guess.cycling_cost)
    shown = fit.reserve.inner_price - slope * discharge_mw
    fall = -np.diff(shown, axis=1, append=0.0)  # what is left after the last slot is worth nothing
    drop = np.where(np.abs(fall) > slope * SIGNAL_MW, np.sign(fall), 0.0)
    if fit.cycling_cost is None:
        drop[:, :-1] = 0
    # At its power limit, a storage values its charge below the price if it sells, and above it if it buys.
    bound, nearby = fit.seen.energy_price - slope * discharge_mw, np.array(list(map(_filled, shown)))
    hidden = np.where(discharge_mw > 0, np.fmin(bound, nearby), np.fmax(bound, nearby))
    return discharge_mw, np.where(np.isnan(shown), hidden, shown), drop


def _filled(values: Floats) -> Floats:
    shown = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), shown, values[shown]) if len(shown) else values


def _share_of_steady_wind(fits: list[SiteFit], wind_mw: Floats) -> float:
    margin_mw = np.array([fit.reserve.margin_mw * (1 if fit.reserve.cost else np.nan) for fit in fits])
    shown = ~np.isnan(margin_mw) & (wind_mw > SIGNAL_MW)
    return max(float(margin_mw[shown].sum() / wind_mw[shown].sum()), 0.0) if shown.any() else 0.0


def _site(guess: Site, fit: SiteFit, wind_mw: Floats, share: float, storage: StorageFit, index: int) -> Site:
    margin_mw, floor_mwh = share * wind_mw, storage.floor_mwh[index]
    used_mw = fit.seen.reach_mw - np.stack([wind_mw, -wind_mw])[:, None] + margin_mw
    cycling_cost, reserve_cost = _costs(guess, fit, margin_mw)
    if len(fit.seen.energy_mw) >= FEW_ANSWERS:  # a storage that no price moved has a margin beyond its power
        moved = (np.ptp(fit.seen.reach_mw, axis=1) > SIGNAL_MW).any(axis=0)
        used_mw, margin_mw = used_mw * moved, np.minimum(margin_mw, np.max(used_mw * moved))
    return Site(
        connection=guess.connection,
        storage_mw=float(max(used_mw.max(), margin_mw.max() + NOISE_MW)),
        storage_mwh=Range(0.0, max(float(storage.ceiling_mwh[index] - floor_mwh), 0.0)),
        target_mwh=max(float(storage.target_mwh[index] - floor_mwh), 0.0),
        cycling_cost=cycling_cost,
        reserve_cost=reserve_cost,
    )


def _costs(guess: Site, fit: SiteFit, margin_mw: Floats) -> tuple[float, float]:
    """k and C. A C that no slope showed is put where it explains the reserve that was sold, or was not."""
    seen, cycling_cost = fit.seen, fit.cycling_cost or guess.cycling_cost
    if fit.reserve.cost:
        return cycling_cost, fit.reserve.cost
    ratio = seen.reserve_price / (2 * np.maximum(seen.reserve_mw + margin_mw, SIGNAL_MW))
    if not seen.sold.any():
        refused = ratio[~seen.farthest & (margin_mw > SIGNAL_MW)]
        return cycling_cost, max(guess.reserve_cost, float(refused.max(initial=0)))
    most = max(float(ratio[seen.sold].min()), 1e-6 * guess.reserve_cost)
    if fit.cycling_cost is None or not np.isnan(fit.reserve.margin_mw).all():
        return cycling_cost, most
    reserve_cost = min(most, cycling_cost / 4)  # only k + 2C shows
    return cycling_cost - 2 * reserve_cost, reserve_cost


def uninformed_guess(market: Market, day: OperatorDay, timetable: tuple[Sailings, ...]) -> AggregatorDay:
    """Equal sites that are sized to the operator's own load, with costs that suit the price limits.

    Together their storage could carry the peak load for four hours, and their steady wind meets half of the
    mean load. Each marginal cost crosses the width of its price range over a storage's range of power.
    """
    count, load_mw = len(day.connections), day.load_mw.sum(axis=0)
    power_mw = float(load_mw.max()) / count or 1.0
    energy, reserve = (
        limits.max - limits.min or abs(limits.max) or 1.0
        for limits in (market.energy_price, market.reserve_price)
    )
    full_mwh = _STORAGE_HOURS * power_mw
    sites = tuple(
        Site(each, power_mw, Range(0, full_mwh), full_mwh / 2, energy / power_mw / 4, reserve / power_mw / 2)
        for each in day.connections
    )
    wind_mw = np.full((count, market.slots), load_mw.mean() / count / 2)
    start_mwh = np.full(count, full_mwh / 2)
    return AggregatorDay(sites, wind_mw, day.grid.load_error, start_mwh, np.zeros_like(wind_mw), timetable)
