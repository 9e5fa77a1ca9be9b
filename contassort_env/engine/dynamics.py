"""One customer's visit, compiled. The single and the vector env both call ``serve``."""

from typing import Any

import numpy as np

from ..numerics.compiled import Floats, Floats32, inline_kernel
from ..numerics.offers import write_offer
from ..numerics.table_lookup import integrals_over, integrals_to, invert_mass

NO_PURCHASE = -1.0


@inline_kernel
def customer_draw(stream: int, customer: int) -> float:
    """The uniform number that decides one customer's choice: SplitMix64 (Steele et al., 2014).

    It depends on the stream and the customer's number alone, so every seller meets the same
    customers, and a thousand streams advance without a Python call each.
    """
    z = np.uint64(stream) + np.uint64(customer + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inline_kernel
def serve(table: Floats, offer: Floats, count: int, draw: float) -> tuple[float, float, float]:
    """Return the purchase (or ``NO_PURCHASE``), its revenue, and the offer's expected revenue."""
    mass, sales = integrals_over(table, offer, count)
    expected = sales / (1 + mass)
    remaining = draw * (1 + mass)
    if remaining < mass:
        # Counting from the right, offers [y, 1] with different y sell the same product.
        for i in range(count - 1, -1, -1):
            below, _ = integrals_to(table, offer[i, 0])
            up_to, _ = integrals_to(table, offer[i, 1])
            if remaining < up_to - below:
                x, revenue = invert_mass(table, offer[i, 0], offer[i, 1], up_to - remaining)
                return x, revenue, expected
            remaining -= up_to - below
    return NO_PURCHASE, 0.0, expected


@inline_kernel
def step_one(
    table: Floats, action: Floats32, capacity: float, offer: Floats, stream: int, customer: int
) -> tuple[int, float, bool, float, float, float]:
    """``write_offer`` then ``serve`` in one call, since entering compiled code costs the most."""
    count, volume, shrunk = write_offer(action, capacity, offer)
    x, revenue, expected = serve(table, offer, count, customer_draw(stream, customer))
    return count, volume, shrunk, x, revenue, expected


def step_info(
    regret: Any, cumulative_regret: Any, expected_revenue: Any, volume: Any, shrunk: Any
) -> dict[str, Any]:
    """The info of one step, for one env or for a batch."""
    return {
        "regret": regret,
        "cumulative_regret": cumulative_regret,
        "expected_revenue": expected_revenue,
        "volume": volume,
        "shrunk": shrunk,
    }
