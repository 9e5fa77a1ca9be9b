"""Losses, and intervals that cover both the markets and the training seeds.

A *loss* is the total regret as a percentage of the total optimal revenue. An array of regrets has a
row for each member of a method, and a column for each run. All members meet the same markets.
"""

import math
from collections.abc import Sequence

import numpy as np

from contassort_env.internal.numerics import Floats

from ..support.statistics import Interval, estimate_mean, ratio_margins


def loss(regrets: Floats, optima: Floats) -> Interval:
    """Return the members' mean loss, with its 95% interval."""
    value, low, high = _share_of_optimum([regrets], optima)
    # No offer beats the optimum, so the true loss is not negative.
    return Interval(value, max(low, min(value, 0.0)), high)


def loss_difference(regrets: Floats, other_regrets: Floats, optima: Floats) -> Interval:
    """Return one loss minus another on the same markets, with the difference's 95% interval."""
    return _share_of_optimum([regrets, -other_regrets], optima)


def share_won(regrets: Floats, other_regrets: Floats) -> float:
    """Return the share of runs in which a member has less regret than a member of the other.

    Every pair of members counts equally, and a tie counts as half a win.
    """
    outcomes = np.sign(other_regrets[None, :] - regrets[:, None])
    return float((outcomes.mean() + 1) / 2)


def _share_of_optimum(terms: Sequence[Floats], optima: Floats) -> Interval:
    """Add up the losses of independently trained methods, and give the sum an interval."""
    regret_by_run = np.sum([term.mean(axis=0) for term in terms], axis=0)
    value = regret_by_run.sum() / optima.sum()

    # The markets are many, but their regrets have a long tail. So they get a bootstrap.
    below, above = ratio_margins(regret_by_run, optima)

    # The seeds are too few for a bootstrap, so the losses of each method's members get Student's t.
    seed_margins = [
        float(estimate_mean(term.sum(axis=1) / optima.sum()).margin)
        for term in terms
        if len(term) > 1
    ]

    # Join the margins as independent errors are joined, on each side by itself. This is the method
    # of variance estimates recovery. The luck of one member in one market is part of both margins,
    # so the interval errs on the wide side.
    low = value - math.hypot(below, *seed_margins)
    high = value + math.hypot(above, *seed_margins)
    return Interval(100 * float(value), 100 * float(low), 100 * float(high))
