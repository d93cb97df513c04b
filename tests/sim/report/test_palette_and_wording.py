from itertools import combinations

import numpy as np
import pytest

from pelagrid_sim.inputs.limits import MAX_ISLANDS
from pelagrid_sim.report.palette import distinct_colours
from pelagrid_sim.report.wording import amount, money, percent

# Another model than the palette's own: Viénot, Brettel and Mollon's projections, and CIELAB.
DICHROMATS = {
    "protanopia": [[0.112, 0.888, 0], [0.112, 0.888, 0], [0.004, -0.004, 1]],
    "deuteranopia": [[0.293, 0.707, 0], [0.293, 0.707, 0], [-0.022, 0.022, 1]],
}
TO_XYZ = np.array([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])  # white is 1, 1, 1


def cielab(colour, vision):
    linear = (np.array(list(bytes.fromhex(colour[1:]))) / 255) ** 2.2
    x, y, z = np.cbrt(TO_XYZ @ (np.array(DICHROMATS[vision]) @ linear).clip(0.009, 1))
    return np.array([116 * y, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("vision", DICHROMATS)
@pytest.mark.parametrize(("count", "least"), [(8, 10), (30, 2.3)])  # 2.3 is a just noticeable difference
def test_colour_blind_readers_can_tell_the_islands_apart(vision, count, least):
    seen = [cielab(colour, vision) for colour in distinct_colours(count)]
    assert min(np.linalg.norm(a - b) for a, b in combinations(seen, 2)) > least


def test_no_colour_repeats_or_depends_on_the_count():
    colours = distinct_colours(MAX_ISLANDS)
    assert len(set(colours)) == MAX_ISLANDS
    assert colours[:30] == distinct_colours(30)


def test_figures_read_as_expected():
    assert [money(v, "$") for v in (8019.641, -0.001, -12.5, 1760188.4, None)] == [
        "$8,019.64",
        "$0.00",
        "−$12.50",
        "$1,760,188",
        "–",
    ]
    assert [amount(v, "t") for v in (-1e-9, 0.0666, 29.99999, 1234.5)] == [
        "0 t",
        "0.067 t",
        "30.0 t",
        "1,234 t",
    ]
    assert [percent(v) for v in (0, 1e-5, 0.9563, 0.99999, 1)] == [
        "0.0%",
        "<0.1%",
        "95.6%",
        ">99.9%",
        "100.0%",
    ]


def test_money_takes_numpys_numbers():
    assert [money(value, "$") for value in np.array([-12.5, 3])] == ["−$12.50", "$3.00"]
