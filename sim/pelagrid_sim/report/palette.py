"""A colour for each island or line, as far from the others as can be, for colour-blind readers too."""

import numpy as np

from pelagrid_market.arrays import Floats

# Okabe and Ito's palette, without the yellow, which is faint on white, and the black, which marks totals.
_FIRST = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
_RESERVED = ("#1c2b39", "#8f1d2c")  # of totals and of warnings

# Linear RGB as it is seen with full vision, protanopia, deuteranopia and tritanopia (Machado et al., 2009).
_VISIONS = np.array(
    [
        np.eye(3),
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
        [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
    ]
)
_WEIGHTS = np.array([0.55, 1, 1, 1])  # full vision is asked for more, or shades of one hue would serve
_TO_CONES = np.array([[0.4122, 0.5363, 0.0514], [0.2119, 0.6807, 0.1074], [0.0883, 0.2817, 0.6300]])
_TO_OKLAB = np.array([[0.2105, 0.7936, -0.0041], [1.9780, -2.4286, 0.4506], [0.0259, 0.7828, -0.8087]])


def distinct_colours(count: int) -> list[str]:
    """Each further colour is the one least like any before it, to the eye that tells them apart worst."""
    colours = list(_FIRST[:count])
    if count <= len(_FIRST):
        return colours
    candidates = _candidates()
    seen = _appearance(candidates)
    taken = _appearance(
        np.array([list(bytes.fromhex(colour[1:])) for colour in (*colours, *_RESERVED)], dtype=float)
    )
    nearest = np.min([_difference(seen, colour) for colour in taken], axis=0)
    while len(colours) < count:
        best = int(nearest.argmax())
        colours.append("#" + candidates[best].astype(np.uint8).tobytes().hex())
        nearest = np.minimum(nearest, _difference(seen, seen[best]))
    return colours


def _candidates() -> Floats:
    """[colour, channel], 0 to 255: neither faint, black, grey nor glaring."""
    levels = np.linspace(0, 255, 16)
    cube: Floats = np.stack(np.meshgrid(levels, levels, levels), axis=-1).reshape(-1, 3)
    lightness, *hue = _appearance(cube)[:, 0].T
    chroma = np.hypot(*hue)
    kept: Floats = cube[(lightness > 0.36) & (lightness < 0.82) & (chroma > 0.06) & (chroma < 0.18)]
    return kept


def _appearance(rgb: Floats) -> Floats:
    """[colour, vision, Oklab coordinate], in which distance is perceived difference."""
    linear = np.where(rgb > 10.3, ((rgb / 255 + 0.055) / 1.055) ** 2.4, rgb / 255 / 12.92)
    seen = np.einsum("vij,cj->cvi", _VISIONS, linear).clip(0, 1)
    oklab: Floats = np.cbrt(seen @ _TO_CONES.T) @ _TO_OKLAB.T
    return oklab


def _difference(colours: Floats, colour: Floats) -> Floats:
    least: Floats = (np.linalg.norm(colours - colour, axis=-1) * _WEIGHTS).min(axis=-1)
    return least
