"""``fit``: a sales log in, a market and a recommendation out."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from contassort_env import Instance
from contassort_env.estimation import (
    SalesLog,
    SmoothEstimate,
    binned_mle,
    legendre_kde,
    smooth_mle,
)
from contassort_env.estimation.log import EVERYTHING
from contassort_env.numerics.functions import bin_centres
from contassort_env.support.checks import one_of, valid_capacity, valid_range, whole_number

from ..support.text import number
from ..support.units import in_units, spell
from .non_buyers import unlisted_non_buyers
from .readers import read_file, read_frame
from .revenue import revenue_function
from .sales import Sales
from .sheet import Sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ESTIMATORS: dict[str, Any] = {"smooth": smooth_mle, "mle": binned_mle, "kde": legendre_kde}


@dataclass(frozen=True)
class Fit:
    """A fitted market. Amounts are in the user's units, and revenues are per customer.

    Attributes:
        instance: the market on [0, 1]; ``instance.save(path)`` keeps it for ``gym.make``.
        log: the sales on [0, 1].
        intervals: the recommended assortment.
        expected_revenue: what it earns, by the fit.
        revenue_interval: a 95% interval for that; None unless the estimator is ``smooth``.
        purchase_probability, mean_purchase: by the fit, with everything on offer.
        never_offered: ranges about which the log says nothing.
        notes: warnings, and an account of every row that is no customer.
    """

    instance: Instance
    log: SalesLog
    intervals: list[tuple[float, float]]
    expected_revenue: float
    revenue_interval: tuple[float, float] | None
    customers: int
    purchases: int
    purchase_probability: float
    mean_purchase: float
    never_offered: list[tuple[float, float]]
    notes: list[str]

    def plot(self) -> "Figure":
        """The fit and its band over the data, with the recommended assortment."""
        from .picture import fit_figure

        return fit_figure(self.instance, self.log, self.never_offered)

    def __str__(self) -> str:
        earned = number(self.expected_revenue, 4)
        if self.revenue_interval:
            earned += f" (95% interval: {spell([self.revenue_interval])})"
        return (
            f"{self.customers:,} customers, {self.purchases:,} purchases\n"
            f"With everything on offer, {self.purchase_probability:.2%} buy, for "
            f"{number(self.mean_purchase, 4)} on average\n"
            f"Recommended offer at capacity {self.instance.capacity:g}: {spell(self.intervals)}\n"
            f"Expected revenue per customer: {earned}"
        )


def fit(
    sales: Any,
    *,
    column: str | None = None,
    value_range: tuple[float, float] | None = None,
    capacity: float = 1.0,
    offered: Any = None,
    customers: int | None = None,
    no_purchase: str | float | Sequence[str | float] = (),
    margin: float | None = None,
    revenue: Any = None,
    estimator: str = "smooth",
    bins: int | None = None,
    decimal: str | None = None,
    blank_rows: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Fit:
    """Fit a preference function to one row of sales per customer.

    Args:
        sales: the path of a CSV, TSV or xlsx file, a DataFrame, or an array of purchases.
        column: the purchase column; blank, NA or NaN there means no purchase.
        value_range: the lowest and highest product; by default those seen.
        capacity: the share of that range that may be offered.
        offered: the column of offers such as ``"200-500; 1000-2000"``; with an array of
            purchases, a matching list of such texts or of (low, high) pairs.
        customers: the number of all customers, where non-buyers have no rows.
        no_purchase: further values that mean no purchase.
        margin: revenue as a share of the value; by default revenue is the value.
        revenue: in place of a margin, (value, revenue) pairs, or a file with those columns.
        estimator: ``"smooth"``, ``"mle"`` (which takes ``bins``) or ``"kde"``.
        decimal: the decimal mark, ``"."`` or ``","``, where the numbers leave it in doubt.
        blank_rows: whether blank rows are ``"no-purchase"`` or to ``"skip"``.
        encoding: a text file's encoding, if it is not Unicode or Windows-1252.
        sheet: the worksheet, where several have the column.
    """
    estimate = _ESTIMATORS[one_of("estimator", estimator, _ESTIMATORS)]
    if bins is not None and estimator != "mle":
        raise ValueError("--bins needs --estimator mle")
    if decimal not in (None, ".", ","):
        raise ValueError(f"--decimal must be . or , but is {decimal!r}")
    if blank_rows is not None:
        one_of("--blank-rows", blank_rows, ("no-purchase", "skip"))
    if customers is not None:
        customers = whole_number("customers", customers, high=10**12)
    capacity = valid_capacity(capacity)
    value_range = None if value_range is None else valid_range(value_range)
    markers = (
        [no_purchase] if np.isscalar(no_purchase) else np.asarray(no_purchase, object).tolist()
    )

    parsed = Sales.parse(_read(sales, column, offered, encoding, sheet), markers, decimal)
    notes = list(parsed.sheet.notes)
    unlisted = unlisted_non_buyers(parsed, customers, blank_rows, notes)
    if value_range is None:
        value_range = parsed.span()
        notes.append(f"the range is taken from the data, {spell([value_range])}; --range sets it")
    w = revenue_function(value_range, margin, revenue, decimal)
    log = parsed.to_log(value_range, unlisted)
    del parsed  # a large log's cells take more memory than anything after
    instance = estimate(
        log, revenue=w, capacity=capacity, **({} if bins is None else {"bins": bins})
    )
    return _describe(instance.with_value_range(value_range), log, notes)


def _read(
    sales: Any, column: str | None, offered: Any, encoding: str | None, sheet: str | None
) -> Sheet:
    names = [column] if offered is None else [column, offered]
    if isinstance(sales, str | os.PathLike):
        return read_file(sales, names, encoding, sheet)
    if isinstance(sales, pd.DataFrame):
        return read_frame(sales, names)
    if np.ndim(sales) != 1:
        raise ValueError("sales must be a path, a DataFrame, or a list of purchases")
    frame = pd.DataFrame({"purchase": pd.Series(sales).to_numpy()})
    if offered is not None:
        if not isinstance(offered, str) and len(offered) != len(frame):
            raise ValueError(f"there are {len(frame)} customers but {len(offered)} offers")
        frame["offer"] = offered if isinstance(offered, str) else list(offered)
    return read_frame(frame, list(frame.columns))


def _describe(instance: Instance, log: SalesLog, notes: list[str]) -> Fit:
    best, unseen = instance.optimum(), log.never_offered()
    if unseen:
        ranges = spell(in_units(instance, unseen))
        overlap = ", yet the recommendation reaches into it" if best.assortment & unseen else ""
        notes.append(f"never offered: {ranges}; the log says nothing about demand there{overlap}")
    x = bin_centres(48_000)
    v = instance.preference(x)
    interval = None
    if isinstance(instance, SmoothEstimate):
        interval = instance.revenue_interval(best.assortment)
    return Fit(
        instance=instance,
        log=log,
        intervals=in_units(instance, best.assortment),
        expected_revenue=best.revenue,
        revenue_interval=interval,
        customers=log.customers,
        purchases=len(log.purchases),
        purchase_probability=instance.purchase_probability(EVERYTHING),
        mean_purchase=float(instance.to_units((x * v).sum() / v.sum())),
        never_offered=in_units(instance, unseen),
        notes=notes,
    )
