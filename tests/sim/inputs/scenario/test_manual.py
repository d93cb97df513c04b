"""The manual keeps up with the schema."""

import re
import tomllib
from pathlib import Path

import pytest

from pelagrid_sim.inputs import limits
from pelagrid_sim.inputs.scenario import schema
from pelagrid_sim.inputs.scenario.validation import keys_of
from pelagrid_sim.inputs.series.spec import Panels, SeriesSpec
from tests.sim.inputs.scenario.reference import rewritten

DOCS = Path(__file__).parents[4] / "docs" / "reference"
REFERENCE = (DOCS / "scenario.md").read_text(encoding="utf-8")
DATA_PAGES = DOCS / "data-files.md", DOCS.parent / "guide" / "data.md"
SECTIONS = {
    "Top level": schema.Document,
    "Networks": schema.NetworkKeys,
    "Series": SeriesSpec,
    "Panels": Panels,
}


def examples(page):
    return [tomllib.loads(block) for block in re.findall(r"```toml\n(.*?)```", page, re.DOTALL)]


def all_keys(model):
    return set(keys_of(model)).union(*(all_keys(table) for table in keys_of(model).values() if table))


@pytest.mark.parametrize("heading", SECTIONS)
def test_each_table_lists_exactly_its_keys(heading):
    section = re.search(rf"^#+ {heading}\n(.*?)^#", REFERENCE, re.DOTALL | re.MULTILINE)[1]
    listed = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\| ([^|]*)", section, re.MULTILINE)))
    assert sorted(listed) == sorted(keys_of(SECTIONS[heading]))


def test_the_components_tables_are_those_that_their_declarations_give():
    assert rewritten(REFERENCE) == REFERENCE, "run python -m tests.sim.inputs.scenario.reference"


def test_every_key_of_the_schema_is_mentioned():
    assert all_keys(schema.Document) <= set(
        re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", REFERENCE)))
    )


@pytest.mark.parametrize("name", [name for name in vars(limits) if name.startswith("MAX_")])
def test_each_limit_is_stated(name):
    limit, table = getattr(limits, name), REFERENCE.partition("## Limits")[2]
    stated = f"{limit / 1e6:.0f} MB" if name.endswith("_BYTES") else f"{limit:,.0f}"
    assert re.search(rf" {stated}(?!,?\d)", table)


def test_the_example_series_are_valid():
    tables = [each for page in DATA_PAGES for each in examples(page.read_text(encoding="utf-8"))]
    series = [item for table in tables for key, item in table.items() if key != "series_file"]
    assert len([SeriesSpec.model_validate(item) for item in series]) >= 8
