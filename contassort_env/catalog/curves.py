"""Random curves on [0, 1], from which the broad families make their v and w.

A curve has two rows: its value at the start of each cell of the grid, and its value at the end. So
a curve can jump between cells. Released families draw from these functions, so no function may
change the numbers that it draws.
"""

import math

import numpy as np
from numpy.random import Generator

from ..line.grid_lines import EDGES
from ..line.table_lookup import GRID
from ..numerics.compiled import Floats
from ..numerics.functions import bin_centres

# The curve of x itself.
_X = np.stack([EDGES[:-1], EDGES[1:]])
# The curve that holds each cell's centre throughout the cell, for building steps.
_CENTRES = np.tile(bin_centres(GRID), (2, 1))
# The angular frequencies of the Fourier series that approximates a Gaussian process.
_FREQUENCIES = np.pi / 2 * np.arange(1, 49)
# The series' terms at the grid's edges: a row for each cosine, and then a row for each sine.
_WAVES = np.concatenate([wave(np.outer(_FREQUENCIES, EDGES)) for wave in (np.cos, np.sin)])


def draw_shape(rng: Generator) -> Floats:
    """Draw the shape of a v, on any scale. A quarter of the time, it is a product of two shapes."""
    shape = _draw_simple_shape(rng)
    if rng.random() < 0.25:
        second_shape = _draw_simple_shape(rng)
        flattening = rng.uniform(0.2, 0.8)
        shape = shape * second_shape**flattening
    return shape


def _draw_simple_shape(rng: Generator) -> Floats:
    """Pick one of the kinds of shape, and draw a curve of that kind."""
    draw_curve = _SHAPES[int(rng.random() * len(_SHAPES))]
    return draw_curve(rng)


def _peaks(rng: Generator) -> Floats:
    """Draw one to four normal peaks of similar widths, on a floor."""
    count = int(rng.uniform(1, 5))
    typical_width = log_uniform(rng, 0.015, 0.2)
    floor = log_uniform(rng, 0.02, 0.6)
    values = np.full(GRID + 1, floor)
    for _ in range(count):
        centre = rng.random()
        width = typical_width * log_uniform(rng, 0.7, 1.4)
        height = rng.uniform(0.3, 1)
        distance = (EDGES - centre) / width
        values += height * np.exp(-0.5 * np.minimum(distance**2, 99))
    return joined(values)


def _smooth(rng: Generator) -> Floats:
    """Draw the exponential of a Gaussian process."""
    amplitude = log_uniform(rng, 0.25, 1.3)
    length = log_uniform(rng, 0.04, 0.5)
    return np.exp(amplitude * _gaussian_process(rng, length))


def _waves(rng: Generator) -> Floats:
    """Draw a sine wave around 1."""
    cycles = rng.uniform(0.5, 7)
    shift = rng.random()
    amplitude = rng.uniform(0.2, 0.95)
    phase = 2 * np.pi * (cycles * _X + shift)
    return 1 + amplitude * np.sin(phase)


def _trend(rng: Generator) -> Floats:
    """Draw an exponential or a beta density on a floor, which may be nearly flat or steep."""
    if rng.random() < 0.6:
        direction = rng.choice((-1, 1))
        rate = log_uniform(rng, 0.02, 8)
        return np.exp(direction * rate * _X)
    rising_power = rng.uniform(0, 3)
    falling_power = rng.uniform(0, 5)
    floor = log_uniform(rng, 0.01, 1)
    curve = _X**rising_power * (1 - _X) ** falling_power
    return curve / curve.max() + floor


def _steps(rng: Generator) -> Floats:
    """Draw steps with random edges and log-normal heights."""
    jumps = int(log_uniform(rng, 1, 12))
    edges = np.sort(rng.random(jumps))
    spread = rng.uniform(0.4, 1.2)
    heights = np.exp(spread * rng.standard_normal(jumps + 1))
    return heights[np.searchsorted(edges, _CENTRES)]


# The kinds of shape. A kind that is listed more often is drawn more often.
_SHAPES = (_peaks, _peaks, _peaks, _smooth, _smooth, _waves, _trend, _trend, _steps, _steps)


def draw_revenue(rng: Generator) -> Floats:
    """Draw w. It is w(x) = x half of the time, and otherwise another curve that peaks at 1."""
    kind = rng.random()
    if kind < 0.5:
        return _X
    if kind < 0.65:
        # A power of x or of 1 − x.
        base = _X if rng.random() < 0.7 else 1 - _X
        curve = base ** log_uniform(rng, 0.4, 2.5)
    elif kind < 0.77:
        # A hump.
        top = rng.uniform(0.2, 0.8)
        curve = -((_X - top) ** 2)
    elif kind < 0.88:
        # A random smooth curve.
        curve = _gaussian_process(rng, length=rng.uniform(0.15, 0.5))
    else:
        # Two tariffs: revenue rises, but drops where the second tariff starts.
        drop = rng.uniform(0.2, 0.6)
        start = rng.uniform(0.25, 0.75)
        curve = _X - drop * (start < _CENTRES)

    # Rescale the curve to run from a random lowest value up to 1.
    lowest = rng.uniform(-0.3, 0.5)
    return lowest + (1 - lowest) * (curve - curve.min()) / (curve.max() - curve.min())


def _gaussian_process(rng: Generator, length: float) -> Floats:
    """Draw a curve from a Gaussian process with variance 1 and the length scale ``length``.

    The process has a Matérn spectrum of random order, from 5/2 to nearly the squared exponential.
    """
    order = log_uniform(rng, 2.5, 20)
    spectrum = (1 + (length * _FREQUENCIES) ** 2 / (2 * order)) ** -(order + 0.5)
    power = np.tile(spectrum, 2)  # once for the cosines, and once for the sines
    weights = np.sqrt(2 * power / power.sum()) * rng.standard_normal(len(power))
    # Unlike a BLAS product, einsum gives the same result with any number of threads.
    return joined(np.einsum("f,fx->x", weights, _WAVES))


def joined(values: Floats) -> Floats:
    """Turn the values at the grid's edges into a curve without jumps."""
    return np.array([values[:-1], values[1:]])


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """Draw a number between ``low`` and ``high`` whose logarithm is uniform."""
    return low * math.exp(rng.random() * math.log(high / low))
