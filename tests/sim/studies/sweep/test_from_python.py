import numpy as np
import pytest

import pelagrid


@pytest.mark.long
def test_a_sweep_from_python_returns_its_table_and_warns_of_failures(scheduler, tmp_path):
    vary, quick = {"market.risk": np.array([0.01, 2])}, {"nodes": 0, "samples": 5}
    with pytest.warns(RuntimeWarning, match=r"1 of 2 points .* market.risk"):
        table = pelagrid.sweep("two-islands-tiny", vary, scheduler=scheduler, out=tmp_path, **quick)
    careful = pelagrid.load_scenario("two-islands-tiny").with_values({"market.risk": 0.01})
    assert table["status"].tolist() == ["ok", "failed"]
    assert table["operator_cost"][0] == pytest.approx(pelagrid.solve_day(careful, nodes=0).operator_cost)
