"""Counts of customers, posteriors of v, and what ``fit`` reads from a log and a fitted market."""

from ..counts import Counts, count_customers
from ..estimation.axis import Axis
from ..estimation.cells import CellLog
from ..estimation.heaping import HEAP, peaks
from ..estimation.log import (
    EVERYTHING,
    MAX_CUSTOMERS,
    PurchaseOutsideOffer,
    log_from_parts,
    offers_of,
)
from ..estimation.matern import Matern, covariance_by_lag
from ..estimation.posterior import Posterior, bands_at, normal_quantile
from ..estimation.profile import Profile
from ..estimation.smooth import cells_of, first_fit
from ..line.assortment import coverage
from ..line.solvers.runs import IN, OUT, Cells, Fixed, best_runs
from ..line.table_lookup import integrals_at
from ..markets.logit import Instance
from ..numerics.compiled import Floats

__all__ = [
    "EVERYTHING",
    "HEAP",
    "IN",
    "MAX_CUSTOMERS",
    "OUT",
    "Axis",
    "CellLog",
    "Cells",
    "Counts",
    "Fixed",
    "Matern",
    "Posterior",
    "Profile",
    "PurchaseOutsideOffer",
    "bands_at",
    "best_runs",
    "cells_of",
    "count_customers",
    "covariance_by_lag",
    "coverage",
    "first_fit",
    "integrals_of",
    "log_from_parts",
    "normal_quantile",
    "offers_of",
    "peaks",
]


def integrals_of(market: Instance, points: Floats) -> tuple[Floats, Floats]:
    """The market's ∫v and ∫vw from 0 to each point."""
    return integrals_at(market._table, points)
