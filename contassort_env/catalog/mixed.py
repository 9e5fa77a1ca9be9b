"""A broad family of markets that are quick to draw, for learning across markets."""

import math
from functools import partial

import numpy as np

from ..line.grid_lines import EDGES, GridLines
from ..line.table_lookup import GRID
from ..markets.logit import Instance
from ..numerics.compiled import Floats
from ..numerics.functions import bin_centres
from ..support.checks import valid_capacity
from .families import Family

# A curve is its values at the start and at the end of each cell, so that it can jump.
_X = np.stack([EDGES[:-1], EDGES[1:]])
_CENTRES = np.tile(bin_centres(GRID), (2, 1))
_FREQUENCIES = np.pi / 2 * np.arange(1, 49)
_WAVES = np.concatenate([wave(np.outer(_FREQUENCIES, EDGES)) for wave in (np.cos, np.sin)])
_HIGHEST = 60.0

Generator = np.random.Generator


def random_mixed(capacity: float | None = 0.5) -> Family:
    """Peaks, smooth curves, waves, trends or steps; rare to frequent sales; varied revenue.

    Args:
        capacity: the largest share of [0, 1] that an offer may cover. With None, each draw has its
            own.

    Returns:
        A family, which is a function from a NumPy generator to an ``Instance``.

    Raises:
        ValueError: the capacity is not in (0, 1].
    """
    family = partial(_draw, capacity=None if capacity is None else valid_capacity(capacity))
    vars(family)["varies_capacity"] = capacity is None
    return family


def _draw(rng: Generator, capacity: float | None) -> Instance:
    shape = _SHAPES[int(rng.random() * len(_SHAPES))](rng)
    if rng.random() < 0.25:
        shape = shape * _SHAPES[int(rng.random() * len(_SHAPES))](rng) ** rng.uniform(0.2, 0.8)
    level = _log_uniform(rng, 0.3, 3) if rng.random() < 0.7 else _log_uniform(rng, 0.02, 10)
    v = (shape * (level * shape.size / shape.sum())).clip(1e-3 * level, _HIGHEST)
    w = _revenue(rng)
    drawn = 1.0 if rng.random() < 0.15 else rng.uniform(0.1, 0.7)
    return Instance(GridLines(*v), GridLines(*w), capacity or drawn)


def _peaks(rng: Generator) -> Floats:
    count, width = int(rng.uniform(1, 5)), _log_uniform(rng, 0.015, 0.2)
    curve = np.full(GRID + 1, _log_uniform(rng, 0.02, 0.6))
    for _ in range(count):
        distance = (EDGES - rng.random()) / (width * _log_uniform(rng, 0.7, 1.4))
        curve += rng.uniform(0.3, 1) * np.exp(-0.5 * np.minimum(distance**2, 99))
    return _joined(curve)


def _smooth(rng: Generator) -> Floats:
    return np.exp(
        _log_uniform(rng, 0.25, 1.3) * _gaussian_process(rng, _log_uniform(rng, 0.04, 0.5))
    )


def _waves(rng: Generator) -> Floats:
    phase = 2 * np.pi * (rng.uniform(0.5, 7) * _X + rng.random())
    return 1 + rng.uniform(0.2, 0.95) * np.sin(phase)


def _trend(rng: Generator) -> Floats:
    """From flat to steep: an exponential, or a beta density on a floor."""
    if rng.random() < 0.6:
        return np.exp(rng.choice((-1, 1)) * _log_uniform(rng, 0.02, 8) * _X)
    curve = _X ** rng.uniform(0, 3) * (1 - _X) ** rng.uniform(0, 5)
    return curve / curve.max() + _log_uniform(rng, 0.01, 1)


def _steps(rng: Generator) -> Floats:
    edges = np.sort(rng.random(int(_log_uniform(rng, 1, 12))))
    heights = np.exp(rng.uniform(0.4, 1.2) * rng.standard_normal(len(edges) + 1))
    return heights[np.searchsorted(edges, _CENTRES)]


_SHAPES = (_peaks, _peaks, _peaks, _smooth, _smooth, _waves, _trend, _trend, _steps, _steps)


def _revenue(rng: Generator) -> Floats:
    """The identity half of the time; else a power, a hump, a random curve or tariffs, up to 1."""
    kind = rng.random()
    if kind < 0.5:
        return _X
    if kind < 0.65:
        curve = (_X if rng.random() < 0.7 else 1 - _X) ** _log_uniform(rng, 0.4, 2.5)
    elif kind < 0.77:
        curve = -((_X - rng.uniform(0.2, 0.8)) ** 2)
    elif kind < 0.88:
        curve = _gaussian_process(rng, rng.uniform(0.15, 0.5))
    else:
        curve = _X - rng.uniform(0.2, 0.6) * (rng.uniform(0.25, 0.75) < _CENTRES)
    lowest = rng.uniform(-0.3, 0.5)
    return lowest + (1 - lowest) * (curve - curve.min()) / (curve.max() - curve.min())


def _gaussian_process(rng: Generator, length: float) -> Floats:
    """A draw with variance 1 and a spectrum between Matérn 5/2 and the squared exponential."""
    order = _log_uniform(rng, 2.5, 20)
    power = np.tile((1 + (length * _FREQUENCIES) ** 2 / (2 * order)) ** -(order + 0.5), 2)
    weights = np.sqrt(2 * power / power.sum()) * rng.standard_normal(len(power))
    return _joined(
        np.einsum("f,fx->x", weights, _WAVES)
    )  # unlike BLAS, the same on any thread count


def _joined(values: Floats) -> Floats:
    return np.array([values[:-1], values[1:]])


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return low * math.exp(rng.random() * math.log(high / low))
