"""Reads a report back without a browser, and asks a browser what it drew."""

import base64
import html
import json
import re
import tomllib
import zlib
from dataclasses import replace
from importlib.resources import files

import numpy as np

from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.inputs.scenario import Scenario
from pelagrid_sim.report import try_report
from pelagrid_sim.studies.running import run_scenario
from tests.sim.rig import hosts

# Markup for the page, for a script within it, for plotly's labels, and for its hover templates.
MARKED = (
    "</script><img src=x onerror=alert(1)>",
    "<b>&amp;%{y}$x$<br>",
    "__proto__",
    '<a href="#a">2020</a>',
)


def tiny():
    return tomllib.loads((files("pelagrid_sim.inputs") / "cases" / "two-islands-tiny.toml").read_text())


def run_tables(tables, folder, days=1, start=None, **options):
    resolved = Scenario.from_dict(tables).resolve(days)
    resolved = replace(resolved, public=replace(resolved.public, start=start))
    return run_scenario(resolved, RunOptions(samples=50, **options), folder, hosts=hosts(), report=try_report)


def data_of(folder):
    page = (folder / "report.html").read_text("utf-8")
    return json.loads(re.search(r'id="data">(.*?)</script>', page)[1])


def held(folder, day, table, column):
    """[unit, slot]"""
    detail = json.loads(zlib.decompress(base64.b64decode(data_of(folder)["days"][str(day)])))
    rows = np.array(detail["grids"][table][column])
    return rows[:, 1:].cumsum(axis=1) / 10 ** rows[:, :1]


def text_of(folder):
    page = (folder / "report.html").read_text("utf-8")
    body = page[page.index("<body") : page.index("<script")]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def charts_of(page):
    """By id: the traces and axis titles of every chart that is drawn."""
    return page.evaluate("""() => Object.fromEntries([...document.querySelectorAll(".chart")]
        .filter((box) => box.data && box.querySelector(".main-svg"))
        .map((box) => [box.id, {traces: box.data, x: box.layout.xaxis, y: box.layout.yaxis}]))""")


def hover(page, chart, trace=0, point=0):
    """The text of the label over a point."""
    page.evaluate(
        "([id, curveNumber, pointNumber]) => Plotly.Fx.hover(id, [{curveNumber, pointNumber}])",
        [chart, trace, point],
    )
    return page.locator(f"#{chart} .hoverlayer:has(text)").text_content()


def lacking_units(charts):
    """Axes of rows carry names, and those of days and of a sweep's choices need no unit."""
    titles = (
        (name, axis["title"]["text"])
        for name, chart in charts.items()
        for axis in (chart["x"], chart["y"])
        if "ticktext" not in axis
    )
    return [(name, title) for name, title in titles if not re.search(r"\(.+\)$|^Date$|\b[Dd]ay\b", title)]
