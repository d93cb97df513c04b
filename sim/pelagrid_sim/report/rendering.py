"""Fills a template, and puts into the page all that it needs to open offline."""

from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from markupsafe import Markup

from pelagrid_market.errors import PelagridError
from pelagrid_sim.report import measures, wording
from pelagrid_sim.wording import count_of, money_prefix


class ReportError(PelagridError):
    """A page that cannot be made or saved."""


@dataclass(frozen=True)
class Page:
    name: str  # of its template, and of the script of its controls
    scripts: tuple[str, ...]  # that make its charts, and need no browser
    currency: str
    data: dict[str, Any]  # what the scripts draw
    words: dict[str, Any]  # what fills the template, escaped

    @property
    def drawn(self) -> dict[str, Any]:
        return {**self.data, "currency": self.currency, "money_prefix": money_prefix(self.currency)}

    def charts(self) -> list[str]:
        """The ids of those that the template has a place for."""
        self._fill(charts := list[str](), data=self.data, plotly="", code="", style="")
        return charts

    def html(self) -> str:
        # Only the library's JavaScript is wanted: its Python figure classes take long to import.
        plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")
        code = script("charts", *self.scripts, "drawing", self.name)
        style = (files(__package__) / "templates" / "style.css").read_text("utf-8")
        return self._fill([], data=self.drawn, plotly=Markup(plotly), code=Markup(code), style=Markup(style))

    def _fill(self, charts: list[str], **parts: Any) -> str:
        template = _environment().get_template(f"{self.name}.html")
        return template.render(charts=charts, currency=self.currency, **parts, **self.words)


def script(*names: str) -> str:
    return "\n".join((files(__package__) / "scripts" / f"{name}.js").read_text("utf-8") for name in names)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    for shown in wording.amount, wording.percent, measures.label, measures.figure, count_of:
        environment.filters[shown.__name__] = shown
    environment.filters["money"] = pass_context(
        lambda page, value, *beside: wording.money(value, page["currency"], *beside)
    )
    environment.globals["version"] = version("pelagrid")
    return environment
