import re
from urllib.parse import unquote, urlsplit

import pytest

from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.inputs.scenario import Scenario
from pelagrid_transport.messages import MESSAGE_TYPES
from tests.docs import day_diagram, generated
from tests.docs.pages import PAGES, ROOT, anchors, links
from tests.docs.reader import ExitedError, follow

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


@pytest.fixture(autouse=True)
def cheaply_in_an_empty_folder(tmp_path, monkeypatch):
    """An example shows what a user should type; its budgets are cut only after they have been checked."""
    check, inspect = RunOptions.__post_init__, Scenario.inspect

    def capped(options):
        check(options)
        for name, value in {"samples": 20, "nodes": 3, "queries": 40}.items():
            object.__setattr__(options, name, value)

    def briefly(scenario, days=None, start=None):
        whole = inspect(scenario, days, start)
        return inspect(scenario, 3, start) if whole.resolved.days > 3 else whole

    monkeypatch.setattr(RunOptions, "__post_init__", capped)
    monkeypatch.setattr(Scenario, "inspect", briefly)
    monkeypatch.chdir(tmp_path)


@each_page
def test_the_examples_run(page):
    follow(page)


@each_page
def test_the_relative_links_lead_somewhere(page):
    broken = []
    for link in map(urlsplit, links(page)):
        target = page.parent / unquote(link.path) if link.path else page
        if not link.scheme and (
            not target.exists() or (link.fragment and link.fragment not in anchors(target))
        ):
            broken.append(link.geturl())
    assert not broken


@each_page
def test_the_generated_parts_are_current(page):
    text = page.read_text(encoding="utf-8")
    assert generated.rewritten(text) == text, "run python -m tests.docs.generated"


def test_every_generated_part_is_on_a_page():
    found = [part[2] for page in PAGES for part in generated.PART.finditer(page.read_text(encoding="utf-8"))]
    assert set(found) == set(generated.PARTS)


def test_the_diagram_shows_messages_of_the_protocol():
    drawn = {arrow for stage in day_diagram.STAGES for arrow in day_diagram.arrows(stage)}
    sent = {(*path, each.kind) for each in MESSAGE_TYPES for path in each.paths if "clock" not in path}
    assert drawn <= sent
    assert day_diagram.PICTURE.read_text(encoding="utf-8") == day_diagram.drawing()


def test_every_field_of_the_protocol_has_a_meaning():
    rows = (ROOT / "docs" / "reference" / "protocol.md").read_text(encoding="utf-8").splitlines()
    assert [row for row in rows if re.search(r"\| (\*Added\*, default `[^`]*`\.)? \|$", row)] == []


def test_the_readme_lists_every_page():
    listed = {ROOT / urlsplit(link).path for link in links(ROOT / "README.md")}
    assert [page.name for page in PAGES if page.parent != ROOT and page not in listed] == []


@pytest.mark.parametrize(
    "text",
    [
        "```python\nassert 1 == 2\n```",
        "```python\nimport pelagrid_sim\n```",
        "```sh\ntrue\npelagrid check --days many\n```",
        "<!-- not run: slow -->\n```sh\npelagrid run --dais 2\n```",
        "<!-- skip -->\n```sh\ntrue\n```",
        "<!-- fails -->\n```sh\ntrue\n```",
        "```sh\ntrue\n```\n<!-- output -->\n```text\nsomething\n```",
        "```toml\n[market]\nrisk = 2\n```",
        '```toml\nload = { colum = "a" }\n```',
    ],
)
def test_a_wrong_example_is_noticed(tmp_path, text):
    (tmp_path / "page.md").write_text(text)
    with pytest.raises((AssertionError, ExitedError, pytest.fail.Exception)):
        follow(tmp_path / "page.md")
