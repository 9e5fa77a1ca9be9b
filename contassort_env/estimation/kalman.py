"""The Laplace approximation for Poisson counts under a state-space prior, in linear time.

Each Newton step is one Kalman filter and one backward pass (de Jong, 1989) over the cells.
"""

import math

import numpy as np

from ..numerics.compiled import Floats, inline_kernel, kernel
from .matern import STATE

_MAX_STEP = 1.5
_MAX_ITERATIONS = 60


@kernel
def laplace(
    transition: Floats,
    stationary: Floats,
    sales: Floats,
    exposure: Floats,
    mode: Floats,
    variance: Floats,
    tolerance: float,
) -> float:
    """For sales ~ Poisson(exposure·exp f), find f's posterior and return the log evidence.

    ``mode`` holds the starting point; it and ``variance`` are overwritten.
    """
    cells = len(sales)
    columns, notes = np.empty((cells, STATE)), np.empty((cells, 3))
    backward = np.ascontiguousarray(transition.T)
    for _ in range(_MAX_ITERATIONS):
        log_determinant = _filter(transition, stationary, sales, exposure, mode, columns, notes)
        penalty, change = _smooth(backward, mode, columns, notes)
        if change < tolerance:
            break
    _variances(backward, columns, notes, variance)
    fit = 0.0
    for j in range(cells):
        fit += sales[j] * mode[j] - exposure[j] * math.exp(mode[j])
    return fit - (penalty + log_determinant) / 2


@kernel
def _filter(
    transition: Floats,
    stationary: Floats,
    sales: Floats,
    exposure: Floats,
    mode: Floats,
    columns: Floats,
    notes: Floats,
) -> float:
    """Record each cell's Cov(state, f), predicted f, scaled surprise and precision."""
    mean, updated = np.zeros(STATE), np.empty(STATE)
    # Tracking the covariance's distance from the stationary one leaves no noise term to add.
    distance, scratch = np.zeros((STATE, STATE)), np.empty((STATE, STATE))
    log_determinant = 0.0
    for j in range(len(sales)):
        for a in range(STATE):
            columns[j, a] = stationary[a, 0] + distance[a, 0]
        rate = exposure[j] * math.exp(mode[j])
        inflation = 1 + rate * columns[j, 0]
        surprise = (rate * (mode[j] - mean[0] - 1) + sales[j]) / inflation
        precision = rate / inflation
        notes[j, 0], notes[j, 1], notes[j, 2] = mean[0], surprise, precision
        log_determinant += math.log(inflation)
        for a in range(STATE):
            updated[a] = mean[a] + columns[j, a] * surprise
            for b in range(STATE):
                distance[a, b] -= columns[j, a] * columns[j, b] * precision
        _apply(transition, updated, mean)
        _sandwich(transition, distance, scratch)
    return log_determinant


@kernel
def _smooth(backward: Floats, mode: Floats, columns: Floats, notes: Floats) -> tuple[float, float]:
    """Take the Newton step; return fᵀK⁻¹f and the largest change."""
    pull, carried = np.zeros(STATE), np.zeros(STATE)
    penalty = change = 0.0
    for j in range(len(mode) - 1, -1, -1):
        later = 0.0
        for a in range(STATE):
            pull[a] = carried[a]
            later += columns[j, a] * carried[a]
        weight = notes[j, 1] - notes[j, 2] * later
        pull[0] += weight
        target = notes[j, 0] + later + columns[j, 0] * weight
        penalty += weight * target
        change = max(change, abs(target - mode[j]))
        mode[j] = min(target, mode[j] + _MAX_STEP)  # exp makes Newton overshoot upwards only
        _apply(backward, pull, carried)
    return penalty, change


@kernel
def _variances(backward: Floats, columns: Floats, notes: Floats, variance: Floats) -> None:
    information, scratch = np.zeros((STATE, STATE)), np.empty((STATE, STATE))
    projected = np.empty(STATE)
    for j in range(len(variance) - 1, -1, -1):
        _apply(information, columns[j], projected)
        later, precision = 0.0, notes[j, 2]
        for a in range(STATE):
            later += columns[j, a] * projected[a]
        kept = 1 - precision * columns[j, 0]
        variance[j] = max(columns[j, 0] * kept - later * kept**2, 0.0)
        for a in range(STATE):
            information[a, 0] -= precision * projected[a]
            information[0, a] -= precision * projected[a]
        information[0, 0] += precision + precision**2 * later
        _sandwich(backward, information, scratch)


@inline_kernel
def _apply(matrix: Floats, vector: Floats, out: Floats) -> None:
    for a in range(STATE):
        total = 0.0
        for b in range(STATE):
            total += matrix[a, b] * vector[b]
        out[a] = total


@inline_kernel
def _sandwich(outer: Floats, inner: Floats, scratch: Floats) -> None:
    """inner ← outer · inner · outerᵀ, for a symmetric ``inner``."""
    for a in range(STATE):
        for b in range(STATE):
            total = 0.0
            for k in range(STATE):
                total += outer[a, k] * inner[k, b]
            scratch[a, b] = total
    for a in range(STATE):
        for b in range(a + 1):
            total = 0.0
            for k in range(STATE):
                total += scratch[a, k] * outer[b, k]
            inner[a, b] = inner[b, a] = total
