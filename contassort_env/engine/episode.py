"""The single env's state, and how it advances."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import gymnasium as gym
import numpy as np

from ..assortment import Assortment
from ..instance import Instance
from ..numerics.compiled import Floats, Floats32
from ..numerics.offers import NAN_ACTION, blank_offers, write_offer
from ..spaces import as_action
from .counts import Counts
from .dynamics import BLOCK, NO_PURCHASE, serve_many, step_info, step_one
from .frames import Scene
from .settings import NEEDS_RESET, RECENT_CUSTOMERS, Settings

Step = tuple[Floats32, float, bool, bool, dict[str, Any]]
_NOTHING, _SALE = np.array([[0, 0], [1, 0]], np.float32)
_WORK_PER_CALL = 2**24


class Watcher(Protocol):
    """Is told what really happens in the market, whatever wrappers lie above it."""

    def clear(self) -> None:
        """An episode begins."""

    def record(self, offer: Floats, purchases: Floats, rewards: Floats, regret: float, /) -> None:
        """Some customers met ``offer``, which has a row an interval, at this regret each."""


class Episode:
    """The episode in progress."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.instance = settings, settings.first_instance
        self.watchers: list[Watcher] = []
        self.stream: int | None = None
        self.intervals = self.customers = 0
        self.best_revenue = self.regret = 0.0
        # An action is decoded into the spare, so that a refused one changes nothing.
        self.offer, self._spare = (blank_offers(settings.action_space.max_intervals) for _ in "ab")
        self._form = np.dtype(np.float32), settings.action_space.shape, True  # needs no converting
        self._recent: deque[float] = deque(maxlen=RECENT_CUSTOMERS)
        self._counts: dict[int, Counts] = {}

    def begin(self, instance: Instance, stream: int) -> None:
        """Start over in this market, with this stream of customers."""
        self.instance, self.stream = instance, stream
        self.best_revenue = instance._best_revenue
        self.intervals, self.customers, self.regret = 0, 0, 0.0
        self._recent.clear()
        for watcher in self.watchers:
            watcher.clear()

    def counts(self, bins: int) -> Counts:
        """Counts on this many bins, which are kept from the first request on."""
        if bins not in self._counts:
            self._counts[bins] = Counts(bins)
            self.watchers.append(self._counts[bins])
        return self._counts[bins]

    def step(self, action: Any) -> Step:
        """Serve one customer."""
        if self.stream is None:
            raise gym.error.ResetNeeded(NEEDS_RESET)
        if (
            type(action) is not np.ndarray
            or (action.dtype, action.shape, action.flags.carray) != self._form
        ):
            action = as_action(action, self.settings.action_space)
        instance = self.instance
        intervals, volume, shrunk, x, reward, expected = step_one(
            instance._table,
            action,
            instance.capacity,
            self._spare,
            self.stream,
            self.customers,
        )
        if intervals < 0 or shrunk:
            self._check(intervals)
        self.offer, self._spare, self.intervals = self._spare, self.offer, intervals
        self.customers += 1
        self._recent.append(x)
        regret = self.best_revenue - expected
        self.regret += regret
        if self.watchers:
            self._tell(np.array([x]), np.array([reward]), regret)
        if x == NO_PURCHASE:
            observation = _NOTHING.copy()
        else:
            observation = _SALE.copy()
            observation[1] = x
        info = step_info(regret, self.regret, expected, volume, shrunk)
        return observation, reward, False, self.customers >= self.settings.horizon, info

    def hold(self, action: Any, customers: int, earned: float = 0.0) -> Step:
        """Serve several customers; return the last one's step, with total reward and regret.

        The rewards are added to ``earned``.
        """
        if self.stream is None:
            raise gym.error.ResetNeeded(NEEDS_RESET)
        action = as_action(action, self.settings.action_space)
        intervals, volume, shrunk = write_offer(action, self.instance.capacity, self._spare)
        if intervals < 0 or shrunk:
            self._check(intervals)
        self.offer, self._spare, self.intervals = self._spare, self.offer, intervals
        totals = np.array([self.regret, 0.0, earned])
        for done in range(0, customers, BLOCK):
            purchases, rewards = np.empty((2, min(BLOCK, customers - done)))
            where = self.instance._table, self.offer, intervals, self.stream, self.customers
            expected = serve_many(*where, self.best_revenue, totals, purchases, rewards)
            self.customers += len(purchases)
            self._tell(purchases, rewards, self.best_revenue - expected)
        self._recent.extend(purchases[-RECENT_CUSTOMERS:].tolist())
        self.regret, regret, reward = totals.tolist()
        x = purchases[-1]
        observation = np.array((0, 0) if x == NO_PURCHASE else (1, x), np.float32)
        info = step_info(regret, self.regret, expected, volume, shrunk)
        return observation, reward, False, self.customers >= self.settings.horizon, info

    def play_rule(
        self,
        loop: Callable[..., tuple[int, int]],
        state: tuple[Any, Floats, Floats32],
        restock: Callable[[], None],
        stops: Sequence[int],
    ) -> tuple[float, list[float]]:
        """Run a rule's loop to the last stop, unwatched; return revenue, and each stop's regret.

        ``restock`` is called when the rule has run out of random numbers.
        """
        ends, curve, totals = np.array(stops), np.empty(len(stops)), np.array([self.regret, 0.0])
        market = self.instance._table, self.instance.capacity, self.best_revenue, self.stream
        # A customer's cost grows with the rule's state, and Ctrl-C waits for the call to end.
        block = max(_WORK_PER_CALL // (len(state[1]) + len(state[2])), 1)
        while self.customers < stops[-1]:
            until = min(self.customers + block, stops[-1])
            progress = self.intervals, self.customers, until, ends, curve, totals
            self.customers, self.intervals = loop(*state, *market, self.offer, *progress)
            if self.customers < until:
                restock()
        self.regret, revenue = totals.tolist()
        return revenue, curve.tolist()

    def last_offer(self) -> Assortment:
        """What the last customer was really offered."""
        return Assortment(self.offer[: self.intervals, :2].tolist())

    def scene(self) -> Scene:
        """What a frame shows now."""
        purchases = [x for x in self._recent if x != NO_PURCHASE]
        return Scene(self.instance, self.last_offer(), purchases, self.customers, self.regret)

    def _check(self, intervals: int) -> None:
        if intervals < 0:
            raise ValueError(NAN_ACTION)
        if self.settings.strict:
            raise self.settings.over_capacity_error(self.instance.capacity)

    def _tell(self, purchases: Floats, rewards: Floats, regret: float) -> None:
        for watcher in self.watchers:
            watcher.record(self.offer[: self.intervals], purchases, rewards, regret)


def episode_of(env: Any) -> Episode:
    """The episode beneath a single env's wrappers."""
    return env.unwrapped._episode
