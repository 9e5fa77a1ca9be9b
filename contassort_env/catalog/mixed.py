"""A broad family of markets that are quick to draw, for learning across markets."""

from functools import partial

from numpy.random import Generator

from ..line.grid_lines import GridLines
from ..markets.logit import Instance
from ..support.checks import valid_capacity
from .curves import draw_revenue, draw_shape, log_uniform
from .families import Family

# The upper limit on v.
_HIGHEST = 60.0
# The lower limit on v, as a share of its mean.
_LOWEST_SHARE = 1e-3


def random_mixed(capacity: float | None = 0.5) -> Family:
    """Peaks, smooth curves, waves, trends or steps; rare to frequent sales; varied revenue.

    Args:
        capacity: the largest share of [0, 1] that an offer may cover. With None, each market draws
            its own capacity.

    Returns:
        A family, which is a function from a NumPy generator to an ``Instance``.
    """
    family = partial(_draw, capacity=None if capacity is None else valid_capacity(capacity))
    # An env refuses a family whose capacity varies, unless the family has this mark.
    vars(family)["varies_capacity"] = capacity is None
    return family


def _draw(rng: Generator, capacity: float | None) -> Instance:
    shape = draw_shape(rng)

    # Scale the shape to a random mean, which usually comes from the narrower of two ranges.
    mean = log_uniform(rng, 0.3, 3) if rng.random() < 0.7 else log_uniform(rng, 0.02, 10)
    v = shape * (mean * shape.size / shape.sum())
    v = v.clip(_LOWEST_SHARE * mean, _HIGHEST)

    w = draw_revenue(rng)
    drawn_capacity = 1.0 if rng.random() < 0.15 else rng.uniform(0.1, 0.7)
    return Instance(GridLines(*v), GridLines(*w), capacity or drawn_capacity)
