import numpy as np
import pytest

from pelagrid_market.components.sailing import Route
from pelagrid_market.realtime.cargo import Cargo, draw_sailings


def test_each_vessel_takes_its_whole_cargo_with_it():
    on_time, late = draw_sailings(
        Route("r", "a", "b", 1, None, 3, 0, 0.2, 0.25), 3, 7, 100_000, np.random.default_rng(0)
    )
    assert set(on_time) == {0, 1, 3, 4, 6, 7}  # two full vessels, and one with a single battery
    assert (on_time + late).max() == 7
    assert on_time.mean() == pytest.approx(7 * 0.8 * 0.75, rel=0.01)
    assert late.mean() == pytest.approx(7 * 0.8 * 0.25, rel=0.02)
    assert np.mean(on_time + late == 0) == pytest.approx(0.2**3, rel=0.1)


def test_cargo_arrives_after_its_crossing_and_delay_and_waits_until_unloaded():
    cargo = Cargo([2], [3], np.array([[0, 4]]), paths=1)
    none, waiting = np.array([[0]]), []
    for slot in range(4):
        cargo.arrive(slot)
        loads = (np.array([[2]]), np.array([[1]])) if slot == 0 else (none, none)
        cargo.move(slot, *loads, unloaded=np.array([[int(slot == 3)]]))
        waiting.append(int(cargo.waiting[0, 0]))
    assert waiting == [0, 4, 6, 5]
    assert cargo.realised_from(4) == [(5, 1)]
