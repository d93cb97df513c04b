"""Who solves the other half of a batch changes nothing."""

from contextlib import closing

import psutil
import pytest

from pelagrid_market.convex.batches import helper
from pelagrid_market.pricing.result import Budget
from pelagrid_market.pricing.tightened import price_tightened
from pelagrid_sim.engine.hosts import second_core
from pelagrid_sim.engine.hosts.process import ChildProcess, one_blas_thread
from tests.market.bundled_days import day_of


def searched(core):
    token = helper.set(core)
    try:
        with one_blas_thread():
            found = price_tightened(*day_of("three-islands"), Budget(nodes=22))
    finally:
        helper.reset(token)
    return [(each.work, each.lower_bound, each.upper_bound) for each in found.history]


def test_a_search_is_the_same_alone_and_with_a_process_that_helps_and_then_dies(monkeypatch):
    sent, send = [], ChildProcess.send

    def kill_before_the_fifth(process, parcel):
        if len(sent) == 4:
            process.kill()
        sent.append(send(process, parcel))

    monkeypatch.setattr(ChildProcess, "send", kill_before_the_fifth)
    with closing(second_core.SecondCore()) as core:
        core._start()
        alone = searched(None)
        assert core._ready.wait(60)
        assert searched(core) == alone
        assert len(sent) == 5


@pytest.mark.parametrize("idle", [False, True])
def test_the_process_starts_only_while_a_core_is_idle_and_ends_with_the_block(idle, monkeypatch):
    monkeypatch.setattr(second_core, "_PATIENCE_S", 0)
    monkeypatch.setattr(second_core, "_idle_s", iter(range(0, 10**9, 1000)).__next__ if idle else float)
    with second_core.second_core():
        price_tightened(*day_of("three-islands"), Budget(nodes=3))
        process = helper.get()._process
        assert bool(process) == idle
    assert not (process and psutil.pid_exists(process.pid))
