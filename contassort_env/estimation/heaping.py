"""Real sales heap: at round amounts such as 1,000, at a floor or a cap, at one popular price."""

import numpy as np

from ..numerics.compiled import Booleans, Floats, Integers, kernel

HEAP = 5  # a continuous law all but never repeats a value this often
_COMPARABLE = 0.5
_POPULAR, _POPULAR_AT_AN_END = 0.02, 0.05  # shares of all sales
_ALONE = 0.1


def peaks(values: Floats, counts: Integers, width: float) -> Booleans:
    """The heaps that no rounding explains, and that therefore stay where they are.

    These are floors and caps, and popular amounts with none a tenth as common within ``width``.
    """
    found = np.zeros(len(values), dtype=bool)
    for k in np.flatnonzero(counts >= max(HEAP, _POPULAR * counts.sum())):
        low, high = np.searchsorted(values, [values[k] - width, values[k] + width])
        rivals = np.delete(counts[low : max(high, k + 1)], k - low)
        at_an_end = k in (0, len(values) - 1) and counts[k] >= _POPULAR_AT_AN_END * counts.sum()
        found[k] = at_an_end or rivals.max(initial=0) < max(HEAP, _ALONE * counts[k])
    return found


@kernel
def add_rounded_sales(
    values: Floats,
    counts: Integers,
    rounded: Booleans,
    widest: float,
    edges: Floats,
    exposure: Floats,
    sales: Floats,
) -> None:
    """Spread each ``rounded`` heap over the cells of the amounts that people round to it.

    It becomes a triangle that reaches a value at least half as common, on both sides if both have
    one within ``widest``. It covers only cells that were on offer.
    """
    for k in np.flatnonzero(rounded):
        centre, reach, gap = values[k], 0.0, widest
        for direction in (-1, 1):
            other = k + direction
            while 0 <= other < len(values) and abs(values[other] - centre) < widest:
                gap = min(gap, abs(values[other] - centre))
                if counts[other] >= _COMPARABLE * counts[k]:
                    reach = max(reach, abs(values[other] - centre))
                    break
                other += direction
        reach = reach if reach else widest
        # A triangle cut off by the end of the sales would move the mean.
        reach = max(min(reach, max(min(centre - values[0], values[-1] - centre), gap)), 1e-12)
        first = max(np.searchsorted(edges, centre - reach) - 1, 0)
        stop = min(np.searchsorted(edges, centre + reach), len(sales))
        shares = np.empty(stop - first)
        for j in range(first, stop):
            area = _triangle_to((edges[j + 1] - centre) / reach)
            area -= _triangle_to((edges[j] - centre) / reach)
            shares[j - first] = area * (exposure[j] + 1e-290)
        total = shares.sum()
        for j in range(first, stop):
            sales[j] += counts[k] * (shares[j - first] / total)


@kernel
def _triangle_to(u: float) -> float:
    """The distribution function of the triangular law on [−1, 1]."""
    u = min(max(u, -1.0), 1.0)
    return 0.5 + u - u * abs(u) / 2
