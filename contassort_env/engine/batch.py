"""The vector env's state, as arrays that compiled loops advance."""

from typing import Any

import numpy as np

from ..instance import Instance
from ..numerics.compiled import Booleans, Floats, Floats32, Integers, kernel
from ..numerics.offers import NAN_ACTION, write_offer
from ..problem import Problem
from .counts import Counts
from .dynamics import BLOCK, NO_PURCHASE, blank_offers, customer_draw, serve, serve_many, step_info
from .settings import Settings


class Batch:
    """One episode in progress for each of ``size`` envs."""

    def __init__(self, settings: Settings, size: int) -> None:
        self._settings = settings
        self.instances = [settings.first_instance] * size
        self.capacities = np.full(size, settings.first_instance.capacity)
        self._problems: dict[Instance, Problem] = {}
        self.offers = blank_offers(size, settings.action_space.max_intervals)
        self.intervals = np.zeros(size, dtype=np.int64)
        self.customers = np.zeros(size, dtype=np.int64)
        self.regrets = np.zeros(size)
        self._spare = np.zeros_like(self.offers)
        self._streams = np.zeros(size, dtype=np.int64)
        self._best_revenues = np.zeros(size)
        self._counts: dict[int, Counts] = {}
        self._stacked: tuple[Floats, Integers] | None = None

    def start(self, i: int, instance: Instance, stream: int) -> None:
        """Begin an episode in env ``i``."""
        if instance is not self.instances[i]:
            self._problems.pop(self.instances[i], None)
            self.instances[i], self.capacities[i], self._stacked = instance, instance.capacity, None
        self._streams[i], self._best_revenues[i] = stream, instance._best_revenue
        self.intervals[i] = self.customers[i] = self.regrets[i] = 0
        for counts in self._counts.values():
            counts.clear(i)

    def problem(self, i: int) -> Problem:
        """What a seller knows of env ``i``."""
        if (instance := self.instances[i]) not in self._problems:
            self._problems[instance] = self._settings.problem(instance)
        return self._problems[instance]

    def counts(self, bins: int) -> Counts:
        """Counts on this many bins, which are kept from the first request on."""
        if bins not in self._counts:
            self._counts[bins] = Counts(bins, len(self.instances))
        return self._counts[bins]

    def step(
        self, actions: Floats32, idle: Booleans, strides: Integers | None = None
    ) -> tuple[Floats32, Floats, dict[str, Any]]:
        """Serve a customer, or ``strides[i]`` of them, in each env i that is not idle.

        Returns the last customers' observations, the total rewards, and the info.
        """
        intervals, volumes, shrunk = write_offers(actions, idle, self.capacities, self._spare)
        if intervals.min() < 0:
            raise ValueError(f"{NAN_ACTION} (env {intervals.argmin()})")
        if self._settings.strict and shrunk.any():
            raise self._settings.over_capacity_error(self.capacities[shrunk.argmax()])
        self.offers, self._spare, self.intervals = self._spare, self.offers, intervals

        if self._stacked is None:
            self._stacked = self._stack_tables()
        active = ~idle
        if strides is None:
            observations, rewards, expected = _serve_all(
                *self._stacked, self.offers, intervals, self._streams, self.customers
            )
            regret = (self._best_revenues - expected) * active
            self.customers += active
            self.regrets += regret
            if self._counts:
                x = np.where(observations[:, :1], observations[:, 1:], NO_PURCHASE)
                self._count(x.astype(np.float64), active.astype(np.int64))
        else:
            observations, rewards, expected, regret = self._hold(*self._stacked, strides * active)
        info = step_info(regret, self.regrets * active, expected, volumes, shrunk)
        return observations, rewards, info

    def _hold(
        self, tables: Floats, first_rows: Integers, left: Integers
    ) -> tuple[Floats32, Floats, Floats, Floats]:
        size = len(left)
        observations, expected = np.zeros((size, 2), np.float32), np.zeros(size)
        totals = np.column_stack([self.regrets, np.zeros((size, 2))])
        while left.any():
            served = np.minimum(left, max(BLOCK // size, 1))
            purchases = np.empty((size, served.max()))
            state = (
                self.offers,
                self.intervals,
                self._streams,
                self.customers,
                self._best_revenues,
            )
            _hold_all(tables, first_rows, *state, served, totals, purchases, observations, expected)
            self._count(purchases, served)
            self.customers += served
            left = left - served
        self.regrets, regret, rewards = totals.T.copy()
        return observations, rewards, expected, regret

    def _count(self, purchases: Floats, served: Integers) -> None:
        for counts in self._counts.values():
            counts.record_all(self.offers, self.intervals, purchases, served)

    def _stack_tables(self) -> tuple[Floats, Integers]:
        """The distinct tables one below another, and the row at which each env's begins."""
        distinct = list(dict.fromkeys(self.instances))
        rows = np.cumsum([0] + [len(instance._table) for instance in distinct[:-1]])
        first_row = dict(zip(distinct, rows, strict=True))
        tables = np.concatenate([instance._table for instance in distinct])
        return tables, np.array([first_row[instance] for instance in self.instances])


@kernel
def write_offers(
    actions: Floats32, idle: Booleans, capacities: Floats, offers: Floats
) -> tuple[Integers, Floats, Booleans]:
    """``write_offer`` for each env; an idle one offers nothing."""
    size = len(actions)
    intervals, volumes = np.zeros(size, dtype=np.int64), np.zeros(size)
    shrunk = np.zeros(size, dtype=np.bool_)
    for i in range(size):
        if not idle[i]:
            intervals[i], volumes[i], shrunk[i] = write_offer(actions[i], capacities[i], offers[i])
    return intervals, volumes, shrunk


@kernel
def _serve_all(
    tables: Floats,
    first_rows: Integers,
    offers: Floats,
    intervals: Integers,
    streams: Integers,
    customers: Integers,
) -> tuple[Floats32, Floats, Floats]:
    size = len(offers)
    observations = np.zeros((size, 2), dtype=np.float32)
    rewards, expected = np.empty(size), np.empty(size)
    for i in range(size):
        draw = customer_draw(streams[i], customers[i])
        x, rewards[i], expected[i] = serve(tables[first_rows[i] :], offers[i], intervals[i], draw)
        if x != NO_PURCHASE:
            observations[i, 0], observations[i, 1] = 1.0, x
    return observations, rewards, expected


@kernel
def _hold_all(
    tables: Floats,
    first_rows: Integers,
    offers: Floats,
    intervals: Integers,
    streams: Integers,
    customers: Integers,
    best_revenues: Floats,
    served: Integers,
    totals: Floats,
    purchases: Floats,
    observations: Floats32,
    expected: Floats,
) -> None:
    rewards = np.empty(purchases.shape[1])
    for i in range(len(offers)):
        if served[i]:
            table, bought = tables[first_rows[i] :], purchases[i, : served[i]]
            expected[i] = serve_many(
                table,
                offers[i],
                intervals[i],
                streams[i],
                customers[i],
                best_revenues[i],
                totals[i],
                bought,
                rewards,
            )
            observations[i, 0], observations[i, 1] = bought[-1] != NO_PURCHASE, max(bought[-1], 0.0)
