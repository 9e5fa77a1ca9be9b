"""The pretrained agent's network: from the counts in each bin to quantiles of log v in each bin.

The network is a one-dimensional U-Net. It is written once, for NumPy's arrays when the agent plays
and for torch's tensors in training. Their axes are market, position and channel.

The shipped weights were trained with the constants of the features and the layers, so changing one
of those means training again.
"""

from collections.abc import Callable
from functools import cache
from importlib.resources import files
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from contassort_env.internal.numerics import Floats, Floats32

# A NumPy array or a torch tensor. This module must work where torch is not installed.
Array: TypeAlias = Any
# A function that applies the convolution with a given name to an array.
Layer = Callable[[str, Array], Array]

# The number of equal bins that the network reads and predicts.
BINS = 128
# The network predicts the quantiles at which a standard normal variable has these values.
NORMAL_SCORES = np.array([-2.0, -1, 0, 1, 2, 3])
# The index of the median among the quantiles.
MEDIAN = 2

# The counts are smoothed by Gaussian kernels with these standard deviations, in bins.
_SMOOTHING_WIDTHS = np.array([0.3, 1.5, 4, 12, 50])
_WIDTH_COUNT = len(_SMOOTHING_WIDTHS)
# A kernel stops falling at this squared distance, in widths, so that it does not underflow.
_LARGEST_SQUARED_DISTANCE = 60
# The logarithms of the counts are divided by this before the network reads them.
_LOG_COUNT_SCALE = 3
# The network reads three channels for each width, and one for the whole market.
_INPUT_CHANNELS = 3 * _WIDTH_COUNT + 1

# Each step down the U-Net merges this many neighbouring positions into one.
_MERGED = 4
# The number of channels at the fine level, which has 128 positions.
_FINE = 24
# The number of channels at the middle level, which has 32 positions.
_MIDDLE = 56
# The number of channels at the coarse level, which has 8 positions.
_COARSE = 80

# The logits that blend the widths are capped at this size, before exp is applied.
_LARGEST_LOGIT = 15
# The output that shifts the median is multiplied by this.
_SHIFT_SCALE = 0.2
# The gap between two neighbouring quantiles of log v is this, times exp of an output.
_GAP_SCALE = 0.3
# That output is first clipped to this range.
_LOG_GAP_RANGE = (-7, 3)

# ``tilted_mean`` averages over this grid of normal scores.
_SCORE_GRID = np.linspace(-3.5, 3.5, 29)
# This matrix interpolates the network's quantiles linearly to the grid. Beyond the outermost
# quantiles, it repeats them.
_QUANTILES_TO_GRID = np.array(
    [np.interp(_SCORE_GRID, NORMAL_SCORES, unit) for unit in np.eye(len(NORMAL_SCORES))]
)


class LayerShape(NamedTuple):
    """The shape of a convolution.

    Attributes:
        reach: the number of neighbouring positions that it reads, which is 1 or 3.
        inputs: the number of channels that it reads.
        outputs: the number of channels that it writes.
    """

    reach: int
    inputs: int
    outputs: int


def _layer_shapes() -> dict[str, LayerShape]:
    """Every layer, by its name in the weights' file. Training initialises them in this order."""
    shapes = {
        "enter": LayerShape(3, _INPUT_CHANNELS, _FINE),
        "to middle": LayerShape(1, _MERGED * _FINE, _MIDDLE),
        "to coarse": LayerShape(1, _MERGED * _MIDDLE, _COARSE),
        "whole": LayerShape(1, _COARSE, _COARSE),
        "from coarse": LayerShape(1, _COARSE, _MERGED * _MIDDLE),
        "from middle": LayerShape(1, _MIDDLE, _MERGED * _FINE),
        "leave": LayerShape(1, _FINE, _WIDTH_COUNT + len(NORMAL_SCORES)),
    }
    # A residual block has two convolutions, named "a" and "b".
    channels_of_blocks = {
        "fine down": _FINE,
        "middle down": _MIDDLE,
        "coarse": _COARSE,
        "coarse again": _COARSE,
        "middle up": _MIDDLE,
        "fine up": _FINE,
    }
    for block, channels in channels_of_blocks.items():
        shapes[f"{block} a"] = LayerShape(3, channels, channels)
        shapes[f"{block} b"] = LayerShape(3, channels, channels)
    return shapes


def _smoothing_kernels() -> Floats32:
    """For each width, a matrix with the weight of every bin in every other. The peak is 1."""
    distances = np.subtract.outer(np.arange(BINS), np.arange(BINS))
    squared = (distances / _SMOOTHING_WIDTHS[:, None, None]) ** 2
    return np.exp(-0.5 * np.minimum(squared, _LARGEST_SQUARED_DISTANCE)).astype(np.float32)


LAYERS = _layer_shapes()
_KERNELS = _smoothing_kernels()


def features(sales: Floats, refusals: Floats) -> Floats32:
    """Compute the network's inputs.

    The *level* is a rough estimate of the market's average v. A bin's *expected* sales are those
    that its refusals would bring if v were at that level everywhere.

    Args:
        sales: the purchases in each bin, with a row for each market.
        refusals: the non-buyers who were shown each bin, in the same shape.

    Returns:
        For each market and bin, these channels: log(sales ÷ expected) at each smoothing width, the
        log of the expected sales at each width, the log of the sales at each, and log(level).
    """
    level = (sales.sum(axis=1, keepdims=True) + 1) / (refusals.mean(axis=1, keepdims=True) + 1)
    expected = refusals * level / BINS

    # Smooth both counts at every width, and then move the axis of the widths to the end.
    counts = np.stack([sales, expected]).astype(np.float32)
    smoothed = counts[:, None] @ _KERNELS
    log_sales, log_expected = np.log1p(smoothed).transpose(0, 2, 3, 1)

    log_level = np.broadcast_to(np.log(level)[..., None], (len(sales), BINS, 1))
    channels = [
        log_sales - log_expected,
        log_expected / _LOG_COUNT_SCALE,
        log_sales / _LOG_COUNT_SCALE,
        log_level,
    ]
    return np.concatenate(channels, axis=2, dtype=np.float32)


def log_quantiles(inputs: Array, layer: Layer, xp: ModuleType = np) -> Array:
    """Run the network.

    Args:
        inputs: the result of ``features``.
        layer: applies a convolution, with the weights to be used.
        xp: the library of the arrays, ``numpy`` or ``torch``.

    Returns:
        For each market and bin, the quantiles of log v at the ``NORMAL_SCORES``.
    """
    outputs = _u_net(inputs, layer)

    # The median is a softmax blend of the observed rates at the five widths, plus a learned shift.
    # Starting from the observed rates keeps it precise when data is plentiful.
    blend = xp.exp(outputs[..., :_WIDTH_COUNT].clip(-_LARGEST_LOGIT, _LARGEST_LOGIT))
    log_relative_rates = inputs[..., :_WIDTH_COUNT]
    log_level = inputs[..., -1]
    median = (blend * log_relative_rates).sum(-1) / blend.sum(-1) + log_level
    median = median + _SHIFT_SCALE * outputs[..., _WIDTH_COUNT]

    # The remaining outputs give the gaps between quantiles. They are positive, so none can cross.
    log_gaps = outputs[..., _WIDTH_COUNT + 1 :].clip(*_LOG_GAP_RANGE)
    gaps = _GAP_SCALE * xp.exp(log_gaps)
    median_to_lowest = -gaps[..., :MEDIAN].sum(-1)[..., None]
    steps = xp.concatenate([median_to_lowest, gaps], -1)
    return median[..., None] + steps.cumsum(-1)


def _u_net(inputs: Array, layer: Layer) -> Array:
    """The raw outputs for each market and bin, which ``log_quantiles`` turns into quantiles."""

    def relu(x: Array) -> Array:
        return x.clip(min=0)

    def residual_block(name: str, x: Array) -> Array:
        hidden = relu(layer(f"{name} a", x))
        return x + layer(f"{name} b", hidden)

    def merge_positions(x: Array) -> Array:
        markets, positions, channels = x.shape
        return x.reshape(markets, positions // _MERGED, channels * _MERGED)

    # Go down from 128 positions to 8.
    fine = residual_block("fine down", layer("enter", inputs))
    middle = residual_block("middle down", layer("to middle", relu(merge_positions(fine))))
    coarse = residual_block("coarse", layer("to coarse", relu(merge_positions(middle))))

    # Show every position a summary of the whole market.
    summary = relu(coarse).mean(1)[:, None]
    coarse = residual_block("coarse again", coarse + layer("whole", summary))

    # Go back up. Each level adds what it held on the way down, as a skip connection.
    from_coarse = layer("from coarse", coarse).reshape(middle.shape)
    middle = residual_block("middle up", middle + from_coarse)
    from_middle = layer("from middle", middle).reshape(fine.shape)
    fine = residual_block("fine up", fine + from_middle)
    return layer("leave", fine)


def numpy_layer(weights: dict[str, Floats32]) -> Layer:
    """Make NumPy's convolutions. Each layer's weights are a matrix whose last row is the bias."""

    def layer(name: str, x: Floats32) -> Floats32:
        if LAYERS[name].reach == 3:
            # Put each position's two neighbours beside it, with zeros beyond the ends.
            markets, positions, channels = x.shape
            padded = np.zeros((markets, positions + 2, channels), np.float32)
            padded[:, 1:-1] = x
            x = np.concatenate([padded[:, :-2], x, padded[:, 2:]], axis=2)
        matrix = weights[name][:-1]
        bias = weights[name][-1]
        return x @ matrix + bias

    return layer


@cache
def shipped_weights() -> dict[str, Floats32]:
    """Load the weights that ``examples/train_pretrained.py`` wrote."""
    with (files(__package__) / "network.npz").open("rb") as file, np.load(file) as archive:
        return {name: archive[name].astype(np.float32) for name in LAYERS}


def tilted_mean(quantiles: Floats, centre: Floats | float, spread: float = 1.0) -> Floats:
    """Average the quantiles of v over normal scores z ~ N(centre, spread²).

    A centre of 0 and a spread of 1 give the mean of v. A higher centre gives an optimistic v.

    Args:
        quantiles: the network's quantiles of log v.
        centre: one number, or an array that broadcasts to one for each market and bin.
        spread: the standard deviation of the scores.

    Returns:
        A value of v for each bin.
    """
    standardised = (_SCORE_GRID - np.asarray(centre)[..., None]) / spread
    weights = np.exp(-0.5 * standardised**2)
    v_on_grid = np.exp(quantiles @ _QUANTILES_TO_GRID)
    return (v_on_grid * weights).sum(axis=-1) / weights.sum(axis=-1)
