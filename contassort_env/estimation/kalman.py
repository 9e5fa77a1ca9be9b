"""The Laplace approximation for Poisson counts under a state-space prior, in linear time.

Each Newton step is one Kalman filter and one backward pass (de Jong, 1989) over the cells.
"""

import math

import numpy as np

from ..numerics.compiled import Floats, kernel, lean_kernel
from ..numerics.small_matrices import (
    ZERO,
    Matrix,
    added,
    apply,
    dot,
    less_outer,
    matrix_of,
    sandwich,
    vector_of,
)
from .matern import STATE

_MAX_STEP = 1.5
_MAX_ITERATIONS = 60
_PREDICTED, _SURPRISE, _PRECISION, _INFLATION = range(4)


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

    ``mode`` holds the starting point; it and ``variance``, unless empty, are overwritten.
    """
    cells = len(sales)
    columns, notes = np.empty((cells, STATE)), np.empty((cells, 4))
    forward, backward = matrix_of(transition), matrix_of(transition.T)
    for _ in range(_MAX_ITERATIONS):
        _filter(forward, stationary, sales, exposure, mode, columns, notes)
        penalty, change = _smooth(backward, mode, columns, notes)
        if change < tolerance:
            break
    _variances(backward, columns, notes, variance)
    fit = log_determinant = 0.0
    for j in range(cells):
        fit += sales[j] * mode[j] - exposure[j] * math.exp(mode[j])
        log_determinant += math.log(notes[j, _INFLATION])
    return fit - (penalty + log_determinant) / 2


@lean_kernel
def _filter(
    transition: Matrix,
    stationary: Floats,
    sales: Floats,
    exposure: Floats,
    mode: Floats,
    columns: Floats,
    notes: Floats,
) -> None:
    """Record each cell's Cov(state, f), and its notes."""
    for j in range(len(sales)):  # ahead of the recursion, which then calls nothing
        notes[j, _PRECISION] = exposure[j] * math.exp(mode[j])
    # Tracking the covariance's distance from the stationary one leaves no noise term to add.
    mean, distance, prior = ZERO, (ZERO, ZERO, ZERO, ZERO), vector_of(stationary[:, 0])
    for j in range(len(sales)):
        column, rate = added(prior, distance[0], 1.0), notes[j, _PRECISION]
        inflation = 1 + rate * column[0]
        surprise = (rate * (mode[j] - mean[0] - 1) + sales[j]) / inflation
        precision = rate / inflation
        columns[j, 0], columns[j, 1], columns[j, 2], columns[j, 3] = column
        notes[j, _PREDICTED], notes[j, _SURPRISE] = mean[0], surprise
        notes[j, _PRECISION], notes[j, _INFLATION] = precision, inflation
        mean = apply(transition, added(mean, column, surprise))
        distance = sandwich(transition, less_outer(distance, column, precision))


@lean_kernel
def _smooth(backward: Matrix, mode: Floats, columns: Floats, notes: Floats) -> tuple[float, float]:
    """Take the Newton step; return fᵀK⁻¹f and the largest change."""
    carried, penalty, change = ZERO, 0.0, 0.0
    for j in range(len(mode) - 1, -1, -1):
        later = dot(vector_of(columns[j]), carried)
        weight = notes[j, _SURPRISE] - notes[j, _PRECISION] * later
        target = notes[j, _PREDICTED] + later + columns[j, 0] * weight
        penalty += weight * target
        change = max(change, abs(target - mode[j]))
        mode[j] = min(target, mode[j] + _MAX_STEP)  # exp makes Newton overshoot upwards only
        carried = apply(backward, (carried[0] + weight, carried[1], carried[2], carried[3]))
    return penalty, change


@lean_kernel
def _variances(backward: Matrix, columns: Floats, notes: Floats, variance: Floats) -> None:
    information = (ZERO, ZERO, ZERO, ZERO)
    for j in range(len(variance) - 1, -1, -1):
        column, precision = vector_of(columns[j]), notes[j, _PRECISION]
        projected = apply(information, column)
        later, kept = dot(column, projected), 1 - precision * column[0]
        variance[j] = max(column[0] * kept - later * kept**2, 0.0)
        # Only the first row and column take in this cell's observation.
        corner, first, second, third = added(information[0], projected, -precision)
        corner = corner - precision * projected[0] + (precision + precision**2 * later)
        _, one, two, three = information
        updated = (
            (corner, first, second, third),
            (first, one[1], one[2], one[3]),
            (second, two[1], two[2], two[3]),
            (third, three[1], three[2], three[3]),
        )
        information = sandwich(backward, updated)
