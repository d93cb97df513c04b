"""AC power flows by pandapower, as JSON from standard input to standard output.

This runs in an environment of its own, since pandapower needs an older pandas, and imports nothing of ours.
"""

import json
import sys
from typing import Any

import pandapower


def solve(network: dict[str, Any], injected_mw: list[float], injected_mvar: list[float]) -> dict[str, Any]:
    """The first bus is held at 1.0 pu, and makes up the losses."""
    net = pandapower.create_empty_network()
    buses = {bus["name"]: pandapower.create_bus(net, network["base_kv"]) for bus in network["buses"]}
    pandapower.create_ext_grid(net, 0, vm_pu=1.0)
    pandapower.create_sgens(net, list(buses.values()), injected_mw, q_mvar=injected_mvar)
    for line in network["lines"]:
        ends = buses[line["from_bus"]], buses[line["to_bus"]]
        pandapower.create_line_from_parameters(net, *ends, 1, line["r_ohm"], line["x_ohm"], 0, max_i_ka=1)
    pandapower.runpp(net, numba=False, tolerance_mva=1e-9)
    return {
        "voltage_pu": net.res_bus.vm_pu.tolist(),
        "flow_mw": net.res_line.p_from_mw.tolist(),
        "loss_mw": net.res_line.pl_mw.sum(),
    }


if __name__ == "__main__":
    json.dump([solve(**case) for case in json.load(sys.stdin)], sys.stdout)
