"""Run before each notebook of the site: its figures use the site's one copy of plotly.js."""

import warnings

import plotly.io
from plotly.io.base_renderers import MimetypeRenderer


class _InPage(MimetypeRenderer):
    def to_mimebundle(self, figure: dict) -> dict[str, str]:
        config = {"displayModeBar": False, "typesetMath": False}
        library = "../_static/plotly.min.js"
        return {"text/html": plotly.io.to_html(figure, config, include_plotlyjs=library, full_html=False)}


warnings.filterwarnings("ignore", "IProgress not found")  # Mesa's progress bar, which no page shows
plotly.io.renderers["site"] = _InPage()
plotly.io.renderers.default = "site"
