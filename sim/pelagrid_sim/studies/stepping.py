"""A run that its user steps. Its values may change between days, and it is kept in memory until saved."""

import weakref
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from pelagrid_agents.designs import DESIGNS
from pelagrid_market.errors import PelagridError
from pelagrid_sim.engine.hosts.bundles import with_mask_secret
from pelagrid_sim.engine.hosts.process import one_blas_thread
from pelagrid_sim.engine.hosts.second_core import second_core
from pelagrid_sim.engine.hosts.session import hosts_here, open_hosts
from pelagrid_sim.engine.record import CarriedState
from pelagrid_sim.inputs.options import HostOptions, RunOptions
from pelagrid_sim.inputs.scenario import Resolved, Scenario
from pelagrid_sim.outputs.results.summary import DaySummary
from pelagrid_sim.outputs.results.tables import Columns, day_tables
from pelagrid_sim.outputs.runs import open_run
from pelagrid_sim.outputs.runs.claim import fresh_folder, holds_run, locked
from pelagrid_sim.outputs.runs.manifest import new_manifest
from pelagrid_sim.outputs.runs.writer import RunWriter, begin_run
from pelagrid_sim.studies.changes import continuing
from pelagrid_sim.studies.model import DayByDay
from pelagrid_sim.studies.running import Reporter, RunObserver, auditor_of, require_a_market, with_deadline
from pelagrid_sim.wording import count_of
from pelagrid_transport.interface import Delivery


@dataclass(frozen=True, eq=False)
class _Played:
    summary: DaySummary
    tables: Mapping[str, Columns]
    next_state: CarriedState
    deliveries: list[Delivery]  # for the audit of a private method


class SteppedRun(DayByDay):
    def __init__(
        self,
        scenario: Scenario,
        days: int | None,
        start: date | str | None,
        options: RunOptions,
        hosts: HostOptions,
        observer: RunObserver,
    ) -> None:
        require_a_market(options, hosts)
        resolved = scenario.resolve(days, start)
        resolved = with_mask_secret(resolved) if DESIGNS[options.method].masks else resolved
        self.step = self._recovering_step  # type: ignore[method-assign]  # which Mesa then schedules
        super().__init__(resolved, options, observer, CarriedState())
        self._source, self._host_options, self._watcher = scenario, with_deadline(hosts, options), observer
        self._settings: dict[int, Resolved] = {0: resolved}  # by the day from which each holds
        self._changed_keys: list[str] = []  # since the last day
        self._played: list[_Played] = []
        self._deliveries: list[Delivery] = []
        self._connected, self._processes = False, ExitStack()
        weakref.finalize(self, self._processes.close)

    def _recovering_step(self, *args: Any, **kwargs: Any) -> None:
        """From Mesa 3.5 a step is a recurring event, whose series ends with an error. So begin another."""
        day = self.state.day
        try:
            type(self).step(self, *args, **kwargs)
        except BaseException:
            self.steps = self.state.day
            if hasattr(self, "time") and self.state.day == day:
                self.time = max(self.time - 1, 0.0)
            if hasattr(self, "schedule_recurring"):
                from mesa.time import Priority, Schedule

                self.schedule_recurring(self._recovering_step, Schedule(interval=1.0), Priority.HIGH)
            raise

    def step(self) -> None:
        if (day := self.state.day) >= self._resolved.days:
            raise PelagridError(f"the model has played its {count_of(day, 'day')}; give it more with `days`")
        try:
            self._connect()
            with one_blas_thread(), second_core():
                super().step()
        except BaseException:
            self._disconnect()
            raise
        record, summary = self.last_day
        if self._changed_keys:
            note = f"from this day on, new values hold for {', '.join(dict.fromkeys(self._changed_keys))}"
            summary, self._changed_keys = replace(summary, notes=(*summary.notes, note)), []
        tables = day_tables(record, self._resolved.public.market)
        self._played.append(_Played(summary, tables, self.state, self._deliveries[:]))
        self._deliveries.clear()
        self._watcher.day_saved(summary)
        if not self.running:
            self._disconnect()

    def _change(self, values: Mapping[str, Any]) -> None:
        before, day = self._resolved, self.state.day
        if day >= before.days:
            raise PelagridError("the model has played its last day, so there is no tomorrow to change")
        for key in {"days", "start", "data_days"} & set(values):
            raise PelagridError(
                f"{key} cannot change mid-run: a run's calendar is set when its model is made"
            )
        scenario = self._source.with_values(values)
        after = scenario.resolve(before.days, before.public.start)
        if DESIGNS[self.options.method].masks and before.aggregator:
            after = with_mask_secret(after, before.aggregator.mask_secret)
        if day:
            after = continuing(before, after, self.state)
            self._changed_keys += values
        self._source, self._resolved, self._settings[day] = scenario, after, after
        self._disconnect()

    def _save(self, folder: Path | None, overwrite: bool, report: Reporter) -> Path:
        if not self._played:
            raise PelagridError("the model has no day to save yet; call step() first")
        first, noticed = self._settings[0], self._watcher.noticed
        folder = folder or fresh_folder(first.public.name)
        holds_run(folder, overwrite)
        with locked(folder):
            manifest = new_manifest(first, self.options, self._host_options.code.named())
            begin_run(folder, manifest, first, {day: each for day, each in self._settings.items() if day})
            writer, auditor = RunWriter(open_run(folder)), None
            for day, played in enumerate(self._played):
                if day in self._settings:
                    auditor = auditor_of(self._settings[day], self.options, folder, day, noticed)
                if auditor:
                    for delivery in played.deliveries:
                        auditor.record(delivery)
                    auditor.close_day(day)
                writer.save(played.summary, played.tables, played.next_state)
            report(folder, noticed)
        return folder

    def _connect(self) -> None:
        """A party learns its section once, so new values need new parties."""
        if not self._connected:
            options = self._host_options
            if options.in_process:
                hosts = hosts_here(options)
            else:
                hosts = self._processes.enter_context(
                    open_hosts(options, self._resolved, self._watcher.noticed)
                )
            self.connect(hosts, self._deliveries.append if DESIGNS[self.options.method].audited else None)
            self._connected = True

    def _disconnect(self) -> None:
        self._connected = False
        self._deliveries.clear()
        self._processes.close()
