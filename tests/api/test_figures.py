import numpy as np
import pytest

import pelagrid

HOSTILE = "<img src=x> $1 & $2"


@pytest.fixture(scope="module")
def comparison(tmp_path_factory):
    scenario = pelagrid.load_scenario("two-islands-tiny").with_values({"name": HOSTILE})
    out = tmp_path_factory.mktemp("figures") / "comparison"
    return pelagrid.compare(scenario, methods=["no-reserve"], days=2, nodes=0, samples=20, out=out)


def test_a_figure_has_the_numbers_of_the_tables(comparison):
    run = comparison.run("tightened")
    prices = run.table("trades").query("day == 1").groupby("site")["energy_price"]
    lines = {line.name: line.y[:-1] for line in run.plot("energy-price", day=1).data}
    for site, price in prices:
        np.testing.assert_allclose(lines[site], price, rtol=1e-3)
    np.testing.assert_allclose(comparison.plot("operator_cost").data[0].x, comparison.table["operator_cost"])


def test_every_chart_is_a_figure_with_lines_or_a_reason(comparison):
    for source in comparison, comparison.run("tightened"):
        for name in source.charts:
            figure = source.plot(name)
            assert figure.data or figure.layout.annotations[0].text, name


def test_a_chart_or_day_that_does_not_exist_is_refused(comparison):
    with pytest.raises(pelagrid.PelagridError, match=r"choose from .*balance"):
        comparison.run("tightened").plot("balanse")
    with pytest.raises(pelagrid.PelagridError, match="no day 2"):
        comparison.run("tightened").plot(day=2)


def test_a_notebooks_summaries_keep_names_as_text(comparison):
    scenario = pelagrid.load_scenario("two-islands-tiny").with_values({"name": HOSTILE})
    for shown in scenario, comparison, comparison.run("tightened"):
        assert "&lt;img src=x&gt; $1 &amp; $2" in shown._repr_html_()
    assert f"{comparison.table['operator_cost'][0]:,.0f}" in comparison._repr_html_()
