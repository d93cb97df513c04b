"""The error of the linear power flow against pandapower's AC flow. `make ac-check` runs it."""

import argparse
import json
import subprocess
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from benchmarks.priced_day import priced_day
from pelagrid_market.components.diesel import Diesel
from pelagrid_market.components.grid import Grid, OperatorDay
from pelagrid_market.components.network import Island, Line, Network, topology
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.rules import Connection, Market
from pelagrid_market.core.trades import Bid
from pelagrid_market.core.units import Quadratic, Range
from pelagrid_market.operator.dispatch import Dispatcher
from pelagrid_sim.inputs.scenario import load_scenario
from pelagrid_sim.inputs.scenario.matpower import parse_case

ROOT = Path(__file__).parent.parent
FEEDER = ROOT.parent / "shared" / "data" / "feeders" / "case33bw.m"
_HEAD = "case                       peak (MW)  lowest AC (pu)  voltage error (pu)  flow error (MW)  losses"


def compare(name: str, python: str, market: Market, day: OperatorDay, bid: Bid) -> None:
    """On the first island, in every slot, with the injections of the simulator's own dispatch."""
    network, linear = day.grid.islands[0].network, Dispatcher(market, day).dispatch(bid)
    places = ([(each.island, each.bus) for each in units] for units in (day.grid.diesels, day.connections))
    net = topology(day.grid.islands, *places)
    assert network
    load_mw, at_diesels = day.load_mw[net.island], net.on_buses(net.diesel_bus)
    served_mw = net.load_share[:, None] * load_mw - linear.shed_mw
    active = at_diesels @ linear.diesel_mw + net.on_buses(net.site_bus) @ bid.energy_mw
    active -= served_mw + linear.dump_mw
    mvar_per_mw = net.reactive_share / np.where(net.load_share > 0, net.load_share, np.inf)
    reactive = at_diesels @ linear.diesel_mvar - net.reactive_share[:, None] * load_mw
    reactive += mvar_per_mw[:, None] * linear.shed_mw

    buses, lines = len(network.buses), len(network.lines)
    voltage_pu, flow_mw, loss_mw = ac_flows(python, network, active[:buses], reactive[:buses])
    print(
        f"{name:<25}  {day.load_mw[0].max():>9.3f}  {voltage_pu.min():>14.4f}"
        f"  {np.abs(linear.voltage_pu[:buses] - voltage_pu).max():>18.5f}"
        f"  {np.abs(linear.flow_mw[:lines] - flow_mw).max():>15.4f}"
        f"  {loss_mw.sum() / served_mw[:buses].sum():>6.1%}",
        flush=True,
    )


def ac_flows(python: str, network: Network, active: Floats, reactive: Floats) -> list[Floats]:
    """Voltages [bus, slot], flows [line, slot] and losses [slot]."""
    cases = [
        {"network": asdict(network), "injected_mw": mw.tolist(), "injected_mvar": mvar.tolist()}
        for mw, mvar in zip(active.T, reactive.T, strict=True)
    ]
    command = [python, "-P", str(ROOT / "benchmarks" / "pandapower_flow.py")]
    done = subprocess.run(command, input=json.dumps(cases), stdout=subprocess.PIPE, text=True, check=True)
    flows = json.loads(done.stdout)
    return [np.array([flow[name] for flow in flows]).T for name in ("voltage_pu", "flow_mw", "loss_mw")]


def compare_feeder(path: Path, python: str) -> None:
    """Fed from its reference bus alone, at shares of its own load, and then with its open branches closed."""
    keys = {"operator.islands.main.network": {"matpower": str(path.absolute())}}
    operator = load_scenario("two-islands-tiny").with_values(keys).resolve().operator
    network = operator.grid.islands[0].network if operator else None
    assert network
    network, case = replace(network, voltage_pu=Range(0.5, 1.5)), parse_case(path.name, path.read_text())
    columns = (case.column("branch", name) for name in ("F_BUS", "T_BUS", "BR_R", "BR_X", "BR_STATUS"))
    base_ohm = network.base_kv**2 / case.base_mva
    ties = tuple(
        Line(f"{start:.0f}", f"{end:.0f}", r_pu * base_ohm, x_pu * base_ohm)
        for start, end, r_pu, x_pu, closed in zip(*columns, strict=True)
        if not closed
    )
    variants = [(f"{share:.0%} load", network, share) for share in (0.5, 1.0, 1.5)]
    variants += [("meshed", replace(network, lines=network.lines + ties), 1.0)] if ties else []
    market, nothing = Market(1, 1.0, Range(0, 0), Range(0, 0), 0.5, 1.0), Bid(*np.zeros((3, 1, 1)))
    for label, variant, share in variants:
        load_mw = share * case.column("bus", "PD").sum()
        source = Diesel(
            "source", "feeder", Range(0, 2 * load_mw), load_mw, Quadratic(0, 1), Quadratic(0, 0), 0
        )
        grid = Grid((Island("feeder", variant),), (source,), 0, None, Quadratic(0, 100), 0)
        day = OperatorDay(grid, np.array([[load_mw]]), (Connection("site", "feeder"),))
        compare(f"{path.stem}, {label}", python, market, day, nothing)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("feeders", nargs="*", type=Path, default=[FEEDER], help="MATPOWER cases")
    parser.add_argument("--python", default=str(ROOT / ".venv-ac" / "bin" / "python"), help="with pandapower")
    args = parser.parse_args()
    if not Path(args.python).exists():
        raise SystemExit(f"there is no {args.python}; `make ac-check` builds it")
    print(_HEAD)
    day = priced_day(load_scenario("three-islands"))
    compare("three-islands, main", args.python, day.market, day.operator, day.plan.bid)
    for path in args.feeders:
        if path.exists():
            compare_feeder(path, args.python)
        else:
            print(f"skipped {path}: there is no such file; name a MATPOWER case with FEEDERS=")


if __name__ == "__main__":
    main()
