"""The challenge in which customers come in hidden classes.

A mixture differs most from one logit model when its classes nearly always buy, and buy at different
revenues. So each class has tall peaks, the classes' peaks lie apart, and w always rises.
"""

from functools import partial

import numpy as np
from numpy.random import Generator

from ...line.grid_lines import EDGES, GridLines
from ...markets.latent import LatentClassInstance
from ...numerics.compiled import Floats
from ..curves import joined, log_uniform
from ..families import Family

# The bound on each class's v that sellers are told.
_V_MAX = 16.0
# The level of each class's v away from its peaks.
_FLOOR = 0.05
# The classes' shares of the customers are drawn from a Dirichlet law with this concentration.
_SHARE_CONCENTRATION = 6.0


def challenge_latent() -> Family:
    """The challenge of serving two to four hidden classes, whom no single logit model describes."""
    return partial(_draw_latent, capacity=0.4)


def _draw_latent(rng: Generator, capacity: float) -> LatentClassInstance:
    lowest_revenue = rng.uniform(-0.1, 0.1)
    w = lowest_revenue + (1 - lowest_revenue) * EDGES ** log_uniform(rng, 0.6, 1.8)

    count = int(rng.integers(2, 5))
    draw_centres = _thrifty_and_flexible if rng.random() < 0.5 else _each_in_its_own_range
    preferences = []
    for centres in draw_centres(rng, count):
        peaks = [_draw_peak(rng, centre) for centre in centres]
        v = np.maximum(np.max(peaks, axis=0), _FLOOR)
        preferences.append(GridLines(*joined(v)))
    weights = rng.dirichlet(np.full(count, _SHARE_CONCENTRATION))
    return LatentClassInstance(preferences, weights, GridLines(*joined(w)), capacity, v_max=_V_MAX)


def _thrifty_and_flexible(rng: Generator, count: int) -> list[list[float]]:
    """Place the peaks of classes that want only cheap products, and of those that pay more."""
    cheap = rng.uniform(0.1, 0.5)
    classes = []
    for number in range(count):
        if number % 2 == 0:
            classes.append([rng.normal(cheap, 0.04)])
        else:
            middling = cheap + rng.uniform(0.1, 0.3)
            dear = rng.uniform(middling + 0.15, 1)
            classes.append([middling, dear])
    return classes


def _each_in_its_own_range(rng: Generator, count: int) -> list[list[float]]:
    """Cut the products into equal ranges, and give each class one peak within one of them."""
    centres = (np.arange(count) + rng.uniform(0.1, 0.9, count)) / count
    return [[centre] for centre in centres]


def _draw_peak(rng: Generator, centre: float) -> Floats:
    """Draw a peak at the grid's edges. A power of 2 makes it a bell, and a higher one a plateau."""
    height = _V_MAX * rng.uniform(0.5, 1)
    width = rng.uniform(0.05, 0.1)
    power = rng.uniform(2, 5)
    distance = np.abs(EDGES - centre) / width
    return height * np.exp(-0.5 * np.minimum(distance**power, 99))
