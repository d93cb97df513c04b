"""Fills a template, and puts into the page all that it needs to open offline."""

from functools import cache
from importlib.metadata import version
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from markupsafe import Markup

from pelagrid_market.errors import PelagridError
from pelagrid_sim.report import wording
from pelagrid_sim.wording import count_of, money_prefix


class ReportError(PelagridError):
    """A page that cannot be made or saved."""


def render(template: str, scripts: tuple[str, ...], data: dict[str, Any], currency: str, **words: Any) -> str:
    """`words` fill the template, escaped; `data` is what `scripts` draw."""
    ours = files(__package__)
    # Only the library's JavaScript is wanted: its Python figure classes take long to import.
    plotly = files("plotly") / "package_data" / "plotly.min.js"
    code = "\n".join((ours / "scripts" / f"{name}.js").read_text("utf-8") for name in ("charts", *scripts))
    page = _environment().get_template(template)
    return page.render(
        data={**data, "currency": currency, "money_prefix": money_prefix(currency)},
        currency=currency,
        plotly=Markup(plotly.read_text("utf-8")),
        code=Markup(code),
        style=Markup((ours / "templates" / "style.css").read_text("utf-8")),
        version=version("pelagrid"),
        **words,
    )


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
    for shown in wording.amount, wording.energy, wording.percent, wording.signed, count_of:
        environment.filters[shown.__name__] = shown
    environment.filters["money"] = pass_context(
        lambda page, value, *beside: wording.money(value, page["currency"], *beside)
    )
    return environment
