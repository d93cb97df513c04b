"""A colour for each island or line, as far from the others as can be, for colour-blind readers too."""

from functools import cache
from itertools import product

import numpy as np

from pelagrid_market.core.arrays import Floats

# Okabe and Ito's palette, without the yellow, which is faint on white, and the black, which marks totals.
_FIRST = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
_RESERVED = ("#1c2b39", "#8f1d2c")  # of totals and of warnings
_WEIGHTS = np.array([0.55, 1, 1, 1])  # full vision is asked for more, or shades of one hue would serve


def distinct_colours(count: int) -> list[str]:
    """Each further colour is the one least like any before it, to the eye that tells them apart worst."""
    if count <= len(_FIRST):
        return list(_FIRST[:count])
    names, seen = _candidates()
    nearest, colours = np.full(len(names), np.inf), []
    for index in range(len(_RESERVED) + count):
        best = index if index < len(_RESERVED + _FIRST) else int(nearest.argmax())
        colours.append(names[best])
        nearest = np.minimum(nearest, (np.linalg.norm(seen - seen[best], axis=-1) * _WEIGHTS).min(axis=-1))
    return colours[len(_RESERVED) :]


@cache
def _candidates() -> tuple[list[str], Floats]:
    """The fixed colours, then some not faint, black, grey or glaring; and [colour, vision, Oklab axis]."""
    from coloraide import Color  # most pages need no more than the first colours

    grid = product(np.linspace(0.38, 0.8, 9), (0.07, 0.12, 0.17), range(0, 360, 20))
    further = (Color("oklch", list(point)).convert("srgb") for point in grid)
    colours = [*map(Color, _RESERVED + _FIRST), *(each for each in further if each.in_gamut())]
    visions = [
        [each, *(each.filter(kind).clip() for kind in ("protan", "deutan", "tritan"))] for each in colours
    ]
    seen = np.array([[each.convert("oklab").coords() for each in row] for row in visions])
    return [each.to_string(hex=True) for each in colours], seen
