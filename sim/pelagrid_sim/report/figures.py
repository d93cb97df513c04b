"""A page's charts as Plotly figures. Its own scripts make them, so that each chart is defined once."""

import base64
import json
import re
import zlib
from importlib.resources import files
from numbers import Integral
from pathlib import Path
from typing import Any

import dukpy
from plotly.graph_objects import Figure

from pelagrid_sim.report.rendering import ReportError
from pelagrid_sim.report.writing import page_of

# Users' text cannot pass for these: it is escaped, in the words as in the data.
_NAME = re.compile(r'<div class="chart" id="([\w-]+)"')
_DATA = re.compile(r'<script type="application/json" id="data">(.*?)</script>', re.DOTALL)


class Figures:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._read(())

    def figure(self, name: str, day: int = 0) -> Any:
        if name not in self.names:
            raise ReportError(f"there is no chart {name!r}; choose from {', '.join(self.names)}")
        if not isinstance(day, Integral):
            raise TypeError(f"day takes a day's number, from 0; found {day!r}")
        inflated = None
        if self._days is not None:
            if str(day := int(day)) not in self._days:
                self._read([day])
            inflated = zlib.decompress(base64.b64decode(self._days[str(day)])).decode()
        frame = (files(__package__) / "scripts" / "headless.js").read_text("utf-8")
        engine = dukpy.JSInterpreter()
        code = frame.replace("/* the page's code */", self._code)
        engine.evaljs(code, data=self._data, day=day, inflated=inflated)
        made = json.loads(engine.evaljs("figureOf(dukpy.name)", name=name))
        if isinstance(made, str):  # there is nothing to draw, and the page says so too
            hidden = {"visible": False}
            note = {"text": made, "showarrow": False}
            made = {"layout": {"annotations": [note], "xaxis": hidden, "yaxis": hidden, "height": 200}}
        return Figure(made).update_layout(template="none")

    def _read(self, days: Any) -> None:
        page = page_of(self._folder, days)
        self.names: list[str] = _NAME.findall(page.partition("</main>")[0])
        self._data = json.dumps(json.loads(_DATA.findall(page)[0]) | {"kilo": False})  # as in the tables
        self._code = page.rpartition("<script>")[2].rpartition("</script>")[0]
        self._days: Any = json.loads(self._data).get("days")
