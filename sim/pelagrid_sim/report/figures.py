"""A page's charts as Plotly figures, from the same data and scripts, so that each is defined once.

The scripts are JavaScript because a page redraws a day for whichever islands its reader picks.
"""

import json
from numbers import Integral
from pathlib import Path
from typing import Any

import dukpy
from plotly.graph_objects import Figure

from pelagrid_sim.report.rendering import ReportError, script
from pelagrid_sim.report.run.detail import inflated
from pelagrid_sim.report.writing import damage_named, page_of


class Figures:
    def __init__(self, folder: Path) -> None:
        with damage_named(folder):
            self._folder, self._page = folder, page_of(folder, ())
            self.names = self._page.charts()

    def figure(self, name: str, day: int = 0) -> Any:
        if name not in self.names:
            raise ReportError(f"there is no chart {name!r}; choose from {', '.join(self.names)}")
        if not isinstance(day, Integral):
            raise TypeError(f"day takes a day's number, from 0; found {day!r}")
        if "days" in self._page.data and day not in self._page.data["days"]:
            self._page = page_of(self._folder, [int(day)])
        data = self._page.drawn | {"kilo": False}  # MW and MWh, as in the tables
        detail = inflated(data.pop("days")[day]) if "days" in data else "null"
        code = f"""const DATA = JSON.parse(dukpy.data);
            {script("charts", *self._page.scripts)}
            JSON.stringify(figureOf(chartsOf(JSON.parse(dukpy.detail))[dukpy.name]()))"""
        made = json.loads(dukpy.JSInterpreter().evaljs(code, data=json.dumps(data), detail=detail, name=name))
        return Figure(made).update_layout(template="none")
