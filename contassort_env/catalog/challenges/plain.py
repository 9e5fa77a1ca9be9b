"""The challenges in which one logit model on the line serves every customer."""

from functools import partial

from numpy.random import Generator

from ...line.grid_lines import GridLines
from ...markets.logit import Instance
from ...markets.stock import StockInstance
from ..curves import draw_revenue, draw_shape, log_uniform
from ..families import Family

# The bound on v that sellers are told.
_V_MAX = 8.0
# The mean of v is drawn from this range, and is then lowered if v would exceed its bound.
_MEAN_RANGE = (0.5, 4.0)
# The stock, as a share of the horizon, is drawn from this range.
_STOCK_RANGE = (0.04, 0.25)


def challenge_uncapacitated() -> Family:
    """The challenge of finding the least revenue worth offering, with a random v and w."""
    return partial(_draw_plain, capacity=1.0)


def challenge_capacity() -> Family:
    """The challenge of finding demand while only 30% of the products may be offered."""
    return partial(_draw_plain, capacity=0.3)


def challenge_stock() -> Family:
    """The challenge of selling a stock that suffices for 4% to 25% of the customers."""
    return partial(_draw_stock, capacity=0.5)


def _draw_plain(rng: Generator, capacity: float) -> Instance:
    w = GridLines(*draw_revenue(rng))
    v = _draw_preference(rng)
    return Instance(v, w, capacity, v_max=_V_MAX)


def _draw_stock(rng: Generator, capacity: float) -> StockInstance:
    w = GridLines(*draw_revenue(rng))
    stock_per_customer = round(log_uniform(rng, *_STOCK_RANGE), 3)
    v = _draw_preference(rng)
    return StockInstance(v, w, capacity, stock_per_customer, v_max=_V_MAX)


def _draw_preference(rng: Generator) -> GridLines:
    """Draw peaks, a smooth curve, waves, a trend or steps, and scale it to a random mean."""
    shape = draw_shape(rng)
    mean = log_uniform(rng, *_MEAN_RANGE)
    scale = min(mean / shape.mean(), _V_MAX / shape.max())
    return GridLines(*(scale * shape))
