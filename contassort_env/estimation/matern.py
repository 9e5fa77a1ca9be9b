"""Matérn priors on log v, written as linear state-space models (Hartikainen and Särkkä, 2010)."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..numerics.compiled import Floats

STATE = 4  # log v, two derivatives, and a constant level


class Matern(NamedTuple):
    """A Gaussian process with 0, 1 or 2 derivatives (ν = 1/2, 3/2, 5/2), plus a constant level."""

    derivatives: int
    length: float
    sd: float
    level_sd: float


@lru_cache(maxsize=32)
def state_space(priors: tuple[Matern, ...], cells: int) -> tuple[Floats, Floats]:
    """Each prior's transition from one cell to the next, and its stationary covariance."""
    transitions, covariances = zip(*(_state_space(prior, cells) for prior in priors), strict=True)
    return np.array(transitions), np.array(covariances)


def covariance_by_lag(priors: tuple[Matern, ...], cells: int) -> Floats:
    """Each prior's covariance of log v between cells 0, 1, 2, ... apart."""
    transitions, stationary = state_space(priors, cells)
    lagged, rows = stationary[:, :, :1], []
    for _ in range(cells):
        rows.append(lagged[:, 0, 0])
        lagged = transitions @ lagged
    return np.transpose(rows)


def _state_space(prior: Matern, cells: int) -> tuple[Floats, Floats]:
    size = prior.derivatives + 1
    drift = np.eye(size, k=1)
    drift[-1] = [-math.comb(size, k) for k in range(size)]
    stationary = linalg.solve_continuous_lyapunov(drift, -np.diag(np.eye(size)[-1]))
    transition, covariance = np.zeros((2, STATE, STATE))
    transition[:size, :size] = linalg.expm(drift * math.sqrt(2 * size - 1) / (prior.length * cells))
    covariance[:size, :size] = stationary * prior.sd**2 / stationary[0, 0]
    transition[-1, -1], covariance[-1, -1] = 1.0, prior.level_sd**2
    # Add the level to the first component, which is then log v itself.
    add_level = np.eye(STATE) + np.eye(STATE, k=STATE - 1)
    return add_level @ transition @ np.linalg.inv(add_level), add_level @ covariance @ add_level.T
