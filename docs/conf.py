"""The manual as a site that needs no network, either to build or to read. `make docs` builds it."""

import os
import re
from importlib.metadata import version as installed
from importlib.resources import files
from pathlib import Path

from sphinx.application import Sphinx

project = html_title = "Pelagrid"
release = installed("pelagrid")
extensions = ["myst_nb", "sphinx-mathjax-offline"]
exclude_patterns = ["_build"]
highlight_language = "text"

myst_heading_anchors = 4
myst_fence_as_directive = ["math"]

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_show_tb = True
nb_execution_timeout = 900
os.environ["PYTHONSTARTUP"] = str(Path(__file__).parent / "site" / "kernel.py")

html_theme = "furo"
html_static_path = ["site/manual.css", str(files("plotly") / "package_data" / "plotly.min.js")]
html_css_files = ["manual.css"]
html_show_copyright = html_show_search_summary = html_copy_source = False


def from_github(app: Sphinx, name: str, source: list[str]) -> None:
    """The pages are written for GitHub, whose inline formula cannot be mistaken for a sum of dollars."""
    if name == "index":
        readme = (Path(app.srcdir).parent / "README.md").read_text("utf-8")
        source[0] = re.sub(r"\]\((?!\w+:|#)", "](../", readme).replace("](../docs/", "](") + "\n" + source[0]
    text = re.sub(r"\$(`[^`\n]+`)\$", r"{math}\1", source[0])
    source[0] = text.replace("../README.md", "index.md").replace("```csv\n", "```text\n")


def setup(app: Sphinx) -> None:
    app.connect("source-read", from_github)
