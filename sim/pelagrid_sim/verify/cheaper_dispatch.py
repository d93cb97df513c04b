"""Whether the operator could have served the same bid for less, with the same sets running."""

import time

import numpy as np

from pelagrid_market.core.arrays import Floats, Ints
from pelagrid_sim.verify import operator_rules as rules
from pelagrid_sim.verify import transfers
from pelagrid_sim.verify.audit import LIMIT_TOLERANCE
from pelagrid_sim.verify.challenge import SearchOutcome, challenge
from pelagrid_sim.verify.power_flow import FeederModel, Schedule, feeders_of, reactive_range_mvar
from pelagrid_sim.verify.qp import Statement
from pelagrid_sim.verify.records import RecordedDay
from pelagrid_sim.verify.sets import coefficients
from pelagrid_sim.verify.setting import attribute

_SHARE = 1e-6  # of the cost; fifty times that of an hour of the day's size at the dearest running cost
_EACH_WAY = np.array([1, -1])[:, None, None]  # turns a flow in each direction into their net


def challenge_dispatch(day: RecordedDay, cost: float, seconds: float) -> SearchOutcome:
    """Networks' limits come in only as rivals break them: a proof without a limit holds with it too."""
    problem, deadline = _DispatchProblem(day), time.monotonic() + seconds
    grid = day.setting.grid
    quadratic, linear, _ = day.sets.running_cost(day.sets.all_on)
    prices = (linear + 2 * quadratic * day.size_mw).ravel().tolist()
    hour = day.size_mw * (max([*prices, grid.shed_cost.slope(day.size_mw) / 30]) or 1.0)
    tolerance = _SHARE * abs(cost) + max(50 * _SHARE * hour, day.edition.least_dispatch_saving)
    while True:
        steps = problem.statement.steps(day.size_mw, hour / 100)
        outcome = challenge(steps, tolerance, deadline - time.monotonic())
        if outcome.rival is None or not problem.add_limits_broken_by(outcome.rival):
            return outcome


class _DispatchProblem:
    def __init__(self, day: RecordedDay) -> None:
        self._day, self._setting, self.statement = day, day.setting, Statement()
        self._run, self._feeders = Schedule.of(day), feeders_of(day.setting)
        self._stated: set[tuple[int, int, int]] = set()  # island, line or bus, slot
        self._run_diesels()
        self._flows = self._send()
        self._balance_power()
        self._hold_reserve()
        self._balance_reactive_power()

    def _run_diesels(self) -> None:
        statement, grid, hours = self.statement, self._setting.grid, self._setting.market.slot_h
        sets, on = self._day.sets, self._day.running()
        carbon, (quadratic, linear, _) = hours * sets.emission_t(on), hours * sets.running_cost(on)
        self._range_mw = sets.range_mw(on)
        self._output = output = statement.variables(self._run.diesel_mw, *self._range_mw, linear, quadratic)
        up_mw, down_mw = rules.ramps_mw(self._day, self._day.edition.steps_past_ramp)
        statement.constrain((output[:, 1:], 1), (output[:, :-1], -1), low=-down_mw[:, 1:], high=up_mw[:, 1:])
        if self._day.lookahead_slots:  # tomorrow's first slot ramps from today's last
            ramped = np.isfinite(up_mw[:, 0])
            last_mw = self._run.diesel_mw[ramped, -1]
            statement.constrain((output[ramped, -1], 1), low=last_mw, high=last_mw)
        if (before_mw := rules.diesel_before_mw(self._day)) is not None:
            statement.add(statement.rows(before_mw - down_mw[:, :1], before_mw + up_mw[:, :1]), output[:, :1])
        if grid.carbon_cap_t is not None:
            cap = statement.rows(high=grid.carbon_cap_t - carbon[2].sum())
            statement.add(cap, output, carbon[1], carbon[0])

    def _send(self) -> dict[str, Ints]:
        """[direction, cable, slot] of the power, and of the reserve lent each way."""
        day, statement, most_mw = self._day, self.statement, transfers.rating_mw(self._day)
        run = {"sent": day["cables.sent_mw"]} | {
            side: day[f"cable_reserve.{side}_mw"] for side in ("up", "down")
        }
        flows = {
            name: statement.variables(np.maximum([mw, -mw], 0), 0, 2 * most_mw) for name, mw in run.items()
        }
        for side, sign in ("up", 0), ("up", 1), ("down", -1):
            limit = statement.rows(-most_mw, most_mw)
            statement.add(limit, flows["sent"], _EACH_WAY)
            statement.add(limit, flows[side], sign * _EACH_WAY)
        return flows

    def _add_imports(self, rows: Ints, flows: Ints, counted: Floats) -> None:
        """To `rows` [island, slot], each island's times `counted` [island, 1]."""
        origins, destinations = (each.group for each in self._setting.cable_ends)
        kept = 1 - attribute(self._setting.grid.cables, "loss")
        for flow, start, end in (flows[0], origins, destinations), (flows[1], destinations, origins):
            self.statement.add(rows[start], flow, -counted[start])
            self.statement.add(rows[end], flow, kept * counted[end])

    def _draw(self) -> Ints:
        """With a look-ahead, each flexible load's energy is kept, since tomorrow depends on it."""
        day, statement, loads = self._day, self.statement, self._setting.grid.flexible_loads
        drawn = statement.variables(day["flexible_loads.drawn_mw"], 0, attribute(loads, "power_mw"))
        spare_mwh, due_mwh = transfers.spare_mwh(day, realised=False), attribute(loads, "mwh_per_day")
        short = statement.variables(np.maximum(-spare_mwh, 0), 0, due_mwh, transfers.shortfall_price(day))
        least_mwh = due_mwh - transfers.ahead_mwh(day) + np.maximum(spare_mwh, 0) * bool(day.lookahead_slots)
        most_mwh = due_mwh - transfers.ahead_mwh(day) + attribute(loads, "buffer_mwh")
        statement.add(
            statement.constrain((short, 1), low=least_mwh, high=most_mwh), drawn, self._setting.market.slot_h
        )
        return drawn

    def _hold_reserve(self) -> None:
        statement, setting, (least_mw, most_mw) = self.statement, self._setting, self._range_mw
        price = setting.market.slot_h * attribute(setting.grid.diesels, "reserve_cost")
        dumps = self._day.dumps_as_reserve
        for side, sign, limit_mw in ("up", 1, most_mw), ("down", -1, -least_mw):
            held = statement.variables(self._day[f"dispatch.reserve_{side}_mw"], 0, most_mw - least_mw, price)
            statement.constrain((self._output, sign), (held, 1), high=limit_mw)
            met, unloaded_mw = dumps & (side == "down"), rules.reserve_spared(self._day)[1]
            needed_mw = rules.reserve_to_hold_mw(self._day, side) - unloaded_mw
            cover = statement.rows(low=np.where(met, -np.inf, needed_mw))
            self._add_reserve(cover, held, side, np.ones(dumps.shape))
            if side == "up" and self._day.covers_largest_set:
                self._cover_largest_set(held, needed_mw)

    def _add_reserve(self, rows: Ints, held: Ints, side: str, counted: Floats) -> None:
        statement, day = self.statement, self._day
        diesels, buses = (self._setting.on_islands(kind).group for kind in ("diesel", "bus"))
        statement.add(rows[diesels], held, counted[diesels])
        self._add_imports(rows, self._flows[side], counted)
        if side == "up":
            statement.add(rows[buses], self._dump, (counted * day.dumps_as_reserve)[buses])
            statement.add(rows[buses], self._shed, (counted * rules.reserve_spared(day)[0])[buses])

    def _cover_largest_set(self, held: Ints, needed_mw: Floats) -> None:
        statement, kept = self.statement, 1 - attribute(self._setting.grid.cables, "loss")
        for inside, inward, due_mw in transfers.cuts(self._day):
            room_mw = (kept * np.abs(inward) * transfers.rating_mw(self._day)).sum(axis=0)
            cut = statement.rows(low=due_mw + needed_mw[inside].sum(axis=0) - room_mw)
            self._add_reserve(
                np.broadcast_to(cut, needed_mw.shape), held, "up", inside[:, None].astype(float)
            )
            for name in ("sent", "up"):
                statement.add(cut, self._flows[name], -kept * inward * _EACH_WAY)

    def _balance_power(self) -> None:
        statement, setting, day = self.statement, self._setting, self._day
        diesels, buses = setting.on_islands("diesel"), setting.on_islands("bus")
        load_mw = day["islands.load_mw"]
        bought_mw = setting.on_islands("site").total(day["trades.energy_mw"])
        supply_mw = diesels.total(self._range_mw[1]) + setting.at_cable_ends(transfers.rating_mw(day))
        surplus_mw = (supply_mw + np.maximum(bought_mw, 0))[buses.group]
        self._shed = statement.variables(self._run.shed_mw, 0, rules.bus_load_mw(day))
        dumpable_mw = np.minimum(rules.dump_limit_mw(setting), surplus_mw)
        self._dump = statement.variables(self._run.dump_mw, 0, dumpable_mw)
        quadratic, linear, _ = setting.market.slot_h * coefficients([setting.grid.shed_cost])
        unserved = statement.variables(day["islands.shed_mw"], 0, load_mw, linear, quadratic)
        statement.add(statement.constrain((unserved, -1), low=0, high=0)[buses.group], self._shed)
        balance = statement.rows(load_mw - bought_mw, load_mw - bought_mw)
        statement.add(balance[diesels.group], self._output)
        statement.add(balance, unserved)
        statement.add(balance[buses.group], self._dump, -1)
        statement.add(balance[setting.on_islands("flexible_load").group], self._draw(), -1)
        self._add_imports(balance, self._flows["sent"], np.ones((len(balance), 1)))

    def _balance_reactive_power(self) -> None:
        statement, islands = self.statement, self._setting.on_islands("diesel").group
        self._mvar = statement.variables(self._run.diesel_mvar, *reactive_range_mvar(self._setting))
        for feeder in self._feeders:
            if feeder.island in islands:
                drawn_mvar = feeder.mvar_per_mw.sum() * self._day["islands.load_mw"][feeder.island]
                balance = statement.rows(drawn_mvar, drawn_mvar)
                statement.add(balance, self._mvar[islands == feeder.island])
                statement.add(balance, self._shed[feeder.buses], feeder.mvar_per_mw_shed)

    def add_limits_broken_by(self, rival: Floats) -> bool:
        schedule = Schedule(*(rival[each] for each in (self._output, self._mvar, self._shed, self._dump)))
        stated = len(self._stated)
        for feeder in self._feeders:
            low, high = _limits(feeder)
            ours = _state(feeder, *self._run.injections(self._day, feeder))
            theirs = _state(feeder, *schedule.injections(self._day, feeder))
            excess = np.maximum(np.minimum(low, ours) - theirs, theirs - np.maximum(high, ours))
            excess[: len(feeder.lines)] /= self._day.size_mw
            for row, slot in np.argwhere(excess > LIMIT_TOLERANCE / 10):
                if (feeder.island, row, slot) not in self._stated:
                    self._stated.add((feeder.island, row, slot))
                    self._add_limit(feeder, row, slot, np.r_[low[row], high[row]] - ours[row, slot])
        return len(self._stated) > stated

    def _add_limit(self, feeder: FeederModel, row: int, slot: int, change: Floats) -> None:
        """`change` holds the least and the most by which that flow or voltage may differ from the run's."""
        per_mw, per_mvar = np.zeros((2, len(self._setting.buses)))
        one, none = np.eye(len(feeder.buses)), np.zeros((len(feeder.buses),) * 2)
        per_mw[feeder.buses] = _state(feeder, one, none)[row]
        per_mvar[feeder.buses] = _state(feeder, none, one)[row]
        per_shed = per_mw.copy()
        per_shed[feeder.buses] += per_mvar[feeder.buses] * feeder.mvar_per_mw_shed[:, 0]
        at_diesels, run = self._setting.on_buses("diesel").group, self._run
        terms: list[tuple[Ints, Floats, Floats]] = [
            (self._output, run.diesel_mw, per_mw[at_diesels]),
            (self._mvar, run.diesel_mvar, per_mvar[at_diesels]),
            (self._shed, run.shed_mw, per_shed),
            (self._dump, run.dump_mw, -per_mw),
        ]
        level = sum(factors @ values[:, slot] for _, values, factors in terms)
        limit = self.statement.rows(*(level + change))
        for variables, _, factors in terms:
            self.statement.add(limit, variables[:, slot], factors)


def _state(feeder: FeederModel, injected_mw: Floats, injected_mvar: Floats) -> Floats:
    """The flows in MW, then the voltages beyond the reference bus in per cent above it."""
    flow_mw, rise_pu = feeder.solve(injected_mw, injected_mvar)
    return np.vstack([flow_mw, 100 * rise_pu[1:]])


def _limits(feeder: FeederModel) -> tuple[Floats, Floats]:
    band, percent = feeder.network.voltage_pu, np.full((len(feeder.buses) - 1, 1), 100)
    rating_mw = feeder.rating_mw
    return np.vstack([-rating_mw, percent * (band.min - 1)]), np.vstack([rating_mw, percent * (band.max - 1)])
