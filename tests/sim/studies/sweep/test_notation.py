from datetime import date

import pytest

from pelagrid_sim.studies.sweep import SweepError
from pelagrid_sim.studies.sweep.grid import parse_grid, parse_values


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1, 2.5,-.5,1e3", (1, 2.5, -0.5, 1000.0)),
        ("0:3", (0, 1, 2, 3)),
        ("0.1:0.3:0.1,1", (0.1, 0.2, 0.3, 1)),
        ("10:0:-4", (10, 6, 2)),
        ("none,True,hold,l'île", (None, True, "hold", "l'île")),
        ('"a,b","none",2025-01-06', ("a,b", "none", date(2025, 1, 6))),
        ("{min=0,max=2},[1,2]", ({"min": 0, "max": 2}, [1, 2])),
    ],
)
def test_values_are_read_with_their_types(text, values):
    assert repr(parse_values(text, "key")) == repr(values)


@pytest.mark.parametrize(
    ("varied", "seeds", "reason"),
    [
        (["market.risk"], "0", "KEY=VALUES"),
        (["market.risk="], "0", "empty value"),
        (["market.risk=0,05"], "0", "with a point"),
        (["market.risk=0,1,0,2"], "0", "value 0 twice"),
        (["a=1", "a=2"], "0", "varied twice"),
        (["a=5:1"], "0", "do not lead"),
        (["a=0:1:0"], "0", "do not lead"),
        (["a=0.01:0.1"], "0", "needs a step"),
        (["a={min=0"], "0", "not valid TOML"),
        (["a=0:1e99:1e-99"], "0", "limit of 10,000"),
        (["a=1:100", "b=1:100"], "0,1", "20,000 points"),
        (["seed=1,2"], "0", "--seed"),
        ([], "1.5", "whole numbers"),
    ],
)
def test_a_mistaken_grid_is_refused(varied, seeds, reason):
    with pytest.raises(SweepError, match=reason):
        parse_grid(varied, ["tightened"], [seeds])
