"""No declared parameter is dropped between the file, the saved scenario and the operator."""

from dataclasses import replace

import numpy as np
import pytest

from pelagrid_agents.translation import to_aggregator_day, to_disclosure
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.storage import Site
from pelagrid_market.core.declaration import Key, declared, numbers, with_numbers
from pelagrid_market.privacy.laplace_mechanism import twin_of
from pelagrid_sim.engine.hosts.plain import to_plain
from pelagrid_sim.inputs.scenario import load_bundle, load_scenario, write_resolved
from tests.market.bundled_days import day_of

RESOLVED = load_scenario("two-islands-tiny").resolve()
DAY = day_of("two-islands-tiny")[2]


def changed(component, name):
    value = next(value for each, value, _ in numbers(component) if each == name)
    return with_numbers(component, {name: value + 1 if type(value) is int else 0.9 * value or 0.05})


def parameters(component):
    return [name for name, *_ in numbers(component)]


def saved(resolved, folder):
    write_resolved(resolved, folder)
    return load_bundle(folder)


@pytest.mark.parametrize("name", parameters(RESOLVED.aggregator.sites[0]))
def test_each_number_of_a_site_is_saved_and_disclosed(name, tmp_path):
    first, *others = RESOLVED.aggregator.sites
    sites = (changed(first, name), *others)
    assert sites[0] != first
    section = replace(RESOLVED.aggregator, sites=sites)
    assert saved(replace(RESOLVED, aggregator=section), tmp_path).aggregator.sites == sites
    secret = {"initial_mwh": 0.0}  # the day's own start is disclosed instead
    assert disclosed(replace(DAY, sites=sites)).sites == tuple(replace(each, **secret) for each in sites)


@pytest.mark.parametrize("name", parameters(DAY))
def test_each_number_of_the_aggregators_day_is_disclosed(name):
    day = with_numbers(DAY, {name: getattr(DAY, name) + 0.25})
    assert np.array_equal(getattr(disclosed(day), name), getattr(day, name))


def disclosed(day) -> AggregatorDay:
    connections = [site.connection for site in day.sites]
    return to_aggregator_day(to_disclosure(day), connections, day.timetable, day.wind_mw.shape[1])


@pytest.mark.parametrize("name", parameters(RESOLVED.operator.grid.diesels[0]))
def test_each_number_of_a_diesel_is_saved(name, tmp_path):
    grid = RESOLVED.operator.grid
    first, *others = grid.diesels
    first = first if name.startswith("power_mw") else replace(first, sets_mw=(1.0, 0.5))
    grid = replace(grid, diesels=(changed(first, name), *others))
    section = replace(RESOLVED.operator, grid=grid)
    assert saved(replace(RESOLVED, operator=section), tmp_path).operator.grid == grid


def test_a_whole_scenario_with_a_network_comes_back_as_it_was(tmp_path):
    resolved = load_scenario("three-islands").resolve()
    np.testing.assert_equal(to_plain(saved(resolved, tmp_path)), to_plain(resolved))


def test_each_number_of_a_site_is_masked():
    site = with_numbers(DAY.sites[0], {name: 0.9 * value or 0.05 for name, value, _ in numbers(DAY.sites[0])})
    twin = twin_of(replace(DAY, sites=(site, *DAY.sites[1:])), 0.1, "secret").sites[0]
    assert all(ours[1] != theirs[1] for ours, theirs in zip(numbers(site), numbers(twin), strict=True))


def test_every_field_of_a_site_is_a_key_or_says_whether_one_was_given():
    assert [each.name for each in declared(Site) if not each.mark(Key)] == ["firm_target"]
