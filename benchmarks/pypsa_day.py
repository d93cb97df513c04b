"""The least system cost of a day, by PyPSA and HiGHS. It runs in PyPSA's own environment.

Standard input has a list of scenarios, as `benchmarks.planner` makes them; the file named gets their costs.
"""

import json
import logging
import sys
from pathlib import Path
from typing import Any

import pypsa


def add_island(network: Any, operator: dict[str, Any], row: int, site: dict[str, Any]) -> None:
    island, diesel = operator["islands"][row], operator["diesels"][row]
    bus, per_l, plenty_mw = island["name"], 1000 * operator["fuel_price"], 100
    network.add("Bus", bus)
    network.add("Load", bus, bus=bus, p_set=island["load"])
    network.add("Generator", f"{bus} solar", bus=bus, p_nom=1, p_max_pu=site["solar"])
    network.add("Generator", f"{bus} dump", bus=bus, p_nom=plenty_mw, p_min_pu=-1, p_max_pu=0)
    network.add(
        "Generator", f"{bus} shed", bus=bus, p_nom=plenty_mw, marginal_cost=operator["shed_cost"]["linear"]
    )
    for number, rating_mw in enumerate(diesel["sets_mw"]):
        network.add(
            "Generator",
            f"{bus} set {number}",
            bus=bus,
            committable=True,
            p_nom=rating_mw,
            p_min_pu=diesel["min_load"],
            marginal_cost=per_l * diesel["fuel"]["l_per_kwh"],
            stand_by_cost=per_l * diesel["fuel"]["l_per_h_per_kw"] * rating_mw,
            start_up_cost=diesel["start_cost_per_mw"] * rating_mw,
            min_up_time=diesel["min_up_h"],
            min_down_time=diesel["min_down_h"],
            up_time_before=24,
        )
    charge = site["storage_mwh"]
    network.add(
        "StorageUnit",
        bus,
        bus=bus,
        p_nom=site["storage_mw"],
        max_hours=(charge["max"] - charge["min"]) / site["storage_mw"],
        state_of_charge_initial=charge["initial"] - charge["min"],
        efficiency_store=site["efficiency"]["charge"],
        efficiency_dispatch=site["efficiency"]["discharge"],
        marginal_cost=site["wear_cost"],
    )


def least_cost(scenario: dict[str, Any]) -> float:
    """The bound that HiGHS proves. Each island has one diesel and one site."""
    operator, network = scenario["operator"], pypsa.Network()
    network.set_snapshots(range(len(operator["islands"][0]["load"])))
    for row, site in enumerate(scenario["aggregator"]["sites"]):
        add_island(network, operator, row, site)
    for cable in operator.get("cables", ()):
        for start, end in (cable["from"], cable["to"]), (cable["to"], cable["from"]):
            rating = {"p_nom": cable["capacity_mw"], "efficiency": 1 - cable["loss"]}
            network.add("Link", f"{start} to {end}", bus0=start, bus1=end, **rating)
    model = network.optimize.create_model(include_objective_constant=False)
    last = model["StorageUnit-state_of_charge"].isel(snapshot=-1)
    model.add_constraints(last >= network.storage_units["state_of_charge_initial"].to_xarray(), name="target")
    # A run's first slot is free: a set that is off in it has not just stopped.
    stops = model.constraints["Generator-com-transition-shut-down"]
    stops.update(rhs=0 * stops.rhs)
    gap = 1e-6 if len(network.buses) == 1 else 1e-3  # with a cable, closing it takes minutes
    _, condition = network.optimize.solve_model(solver_name="highs", mip_rel_gap=gap, output_flag=False)
    if condition != "optimal":
        sys.exit(f"HiGHS ended {scenario['name']} as {condition}")
    return float(model.solver_model.getInfo().mip_dual_bound)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    pypsa.options.api.legacy_string_dtype = False
    Path(sys.argv[1]).write_text(json.dumps([least_cost(each) for each in json.load(sys.stdin)]))
