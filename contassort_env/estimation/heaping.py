"""Undoing the rounding in real sales, which heap at amounts such as 1,000 or 24 months."""

import numpy as np

from ..numerics.compiled import Floats, kernel
from .cells import cell_of

_HEAP = 5  # a continuous law all but never repeats a value this often
_COMPARABLE = 0.5


def unheaped_sales(purchases: Floats, exposure: Floats) -> Floats:
    """Sales per cell, with each heap spread over the amounts that people round to it.

    A heap becomes a triangle that reaches to the nearest value at least half as common, but no
    further than the purchases' standard deviation, and only over cells that were on offer.
    """
    values, counts = np.unique(purchases, return_counts=True)
    cells, heaped = len(exposure), counts >= _HEAP
    sales = np.bincount(cell_of(values, cells), counts * ~heaped, cells).astype(np.float64)
    if heaped.any():
        _spread(values, counts.astype(np.float64), float(purchases.std()), exposure, sales)
    return sales


@kernel
def _spread(values: Floats, counts: Floats, widest: float, exposure: Floats, sales: Floats) -> None:
    cells = len(sales)
    for k in range(len(values)):
        if counts[k] < _HEAP:
            continue
        reach = widest
        for direction in (-1, 1):
            other = k + direction
            while 0 <= other < len(values) and abs(values[other] - values[k]) < reach:
                if counts[other] >= _COMPARABLE * counts[k]:
                    reach = abs(values[other] - values[k])
                other += direction
        centre, reach = values[k] * cells, max(reach * cells, 1e-6)
        first, stop = max(int(centre - reach), 0), min(int(centre + reach) + 1, cells)
        shares = np.empty(stop - first)
        for j in range(first, stop):
            area = _triangle_to((j + 1 - centre) / reach) - _triangle_to((j - centre) / reach)
            shares[j - first] = area * (exposure[j] + 1e-300)
        total = shares.sum()
        for j in range(first, stop):
            sales[j] += counts[k] * (shares[j - first] / total)


@kernel
def _triangle_to(u: float) -> float:
    """The distribution function of the triangular law on [−1, 1]."""
    u = min(max(u, -1.0), 1.0)
    return 0.5 + u - u * abs(u) / 2
