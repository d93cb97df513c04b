"""Run before each notebook of the site: its figures use the site's one copy of plotly.js."""

import plotly.io
from plotly.io.base_renderers import MimetypeRenderer


class _InPage(MimetypeRenderer):
    def to_mimebundle(self, figure: dict) -> dict[str, str]:
        config = {"displayModeBar": False, "typesetMath": False}
        return {"text/html": plotly.io.to_html(figure, config, include_plotlyjs=False, full_html=False)}


plotly.io.renderers["site"] = _InPage()
plotly.io.renderers.default = "site"
