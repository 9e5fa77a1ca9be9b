"""The challenge in which products have two attributes."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ...markets.cube import CubeInstance
from ...numerics.compiled import Floats
from ...numerics.functions import Function
from ..curves import log_uniform
from ..families import Family

# The bound on v that sellers are told.
_V_MAX = 8.0
# The highest floor under the hills.
_HIGHEST_FLOOR = 0.4


class _Hill(NamedTuple):
    """A normal hill, whose long axis makes ``angle`` with the first attribute's axis."""

    height: float
    x: float
    y: float
    length: float
    width: float
    angle: float


def challenge_cube() -> Family:
    """The challenge of finding hills and ridges of demand among products with two attributes."""
    return partial(_draw_cube, capacity=0.25)


def _draw_cube(rng: Generator, capacity: float) -> CubeInstance:
    w = _draw_revenue(rng)

    # Draw one to three hills, low enough that v keeps to its bound wherever they lie.
    count = rng.integers(1, 4)
    heights = rng.uniform(2, 7, count)
    heights *= min(1.0, (_V_MAX - _HIGHEST_FLOOR) / heights.sum())
    hills = [_draw_hill(rng, height) for height in heights]
    floor = log_uniform(rng, 0.05, _HIGHEST_FLOOR)
    return CubeInstance(partial(_landscape, floor, hills), w, capacity, v_max=_V_MAX)


def _draw_hill(rng: Generator, height: float) -> _Hill:
    """Draw a hill that may be round, or up to four times as long as it is wide."""
    x, y = rng.uniform(0.05, 0.95, 2)
    width = rng.uniform(0.08, 0.16)
    length = width * log_uniform(rng, 1, 4)
    return _Hill(height, x, y, length, width, angle=rng.uniform(0, np.pi))


def _landscape(floor: float, hills: Sequence[_Hill], x: Floats, y: Floats) -> Floats:
    """Return v, which is the floor plus the hills."""
    v = np.full(np.broadcast(x, y).shape, floor)
    for hill in hills:
        along = (x - hill.x) * np.cos(hill.angle) + (y - hill.y) * np.sin(hill.angle)
        across = (y - hill.y) * np.cos(hill.angle) - (x - hill.x) * np.sin(hill.angle)
        squared_distance = (along / hill.length) ** 2 + (across / hill.width) ** 2
        v += hill.height * np.exp(-squared_distance / 2)
    return v


def _draw_revenue(rng: Generator) -> Function:
    """Draw w. It rises with both attributes, or is highest at one inner point."""
    if rng.random() < 0.25:
        top_x, top_y = rng.uniform(0.25, 0.75, 2)
        return partial(_dome, top_x, top_y)
    share_of_x = rng.uniform(0.15, 0.85)
    interaction = rng.uniform(0, 0.7)
    return partial(_slope, share_of_x, interaction)


def _dome(top_x: float, top_y: float, x: Floats, y: Floats) -> Floats:
    return 1 - (x - top_x) ** 2 - (y - top_y) ** 2


def _slope(share_of_x: float, interaction: float, x: Floats, y: Floats) -> Floats:
    weighted_mean = share_of_x * x + (1 - share_of_x) * y
    return (1 - interaction) * weighted_mean + interaction * x * y
