"""The two yardsticks: no skill, and full information."""

from typing import Any

import gymnasium as gym
import numpy as np

from contassort_env.internal.markets import Demand, schedule_of
from contassort_env.internal.numerics import Floats32

from .base import Agent, Seed


class Random(Agent):
    """Draws each action uniformly from the action space, as ``action_space.sample()`` does.

    Args:
        problem: what the seller knows in advance.
        seed: for the draws.

    Raises:
        TypeError: ``problem`` is not a ``Problem``.
    """

    def act(self) -> Floats32:
        """A uniform point of the action space.

        Returns:
            A new float32 array.
        """
        return self._next_offers(1)[0]

    def update(self, action: Floats32, observation: Floats32, reward: float) -> None:
        """Learn nothing.

        Args:
            action: not used.
            observation: not used.
            reward: not used.
        """

    def _next_offers(self, count: int) -> Floats32:
        return 2 * self.rng.random((count, *self.problem.action_space.shape), dtype=np.float32) - 1


class Oracle(Agent):
    """Offers the next customer's optimum, by type, stage or stock: the only agent that sees v.

    It is made from the env, not from its ``Problem``. In a cube it offers the best whole cells,
    and so has the grid's regret.

    Args:
        env: a single env, whose true market it reads.
        seed: not used.

    Raises:
        TypeError: ``env`` is not a single env of ours.
        UnsuitableProblem: an optimum has more intervals than the env's ``max_intervals``.
    """

    def __init__(self, env: gym.Env[Any, Any], seed: Seed = None) -> None:
        self._env: Any = getattr(env, "unwrapped", env)
        if not hasattr(self._env, "instance"):
            raise TypeError("the oracle needs a single env, since it reads the true instance")
        super().__init__(self._env.problem, seed)

    def start(self) -> None:
        """Solve the current instance.

        Raises:
            UnsuitableProblem: an optimum has more intervals than the env's ``max_intervals``.
        """
        self._solved = self._env.instance
        self._schedule = schedule_of(self._solved, self.problem.horizon)
        if self.problem.dimensions == 1:
            self._require_intervals(self._schedule.most_intervals)
        self._actions = {demand: self._best_action(demand) for demand in self._schedule.demands}

    def act(self) -> Floats32:
        """The optimum, solved again whenever a family has drawn a new instance.

        Returns:
            A point of the action space.

        Raises:
            UnsuitableProblem: the new optimum has more intervals than ``max_intervals``.
        """
        if (env := self._env).instance is not self._solved:
            self.start()
        demand = self._schedule.demand(env.state, env.customers_served, env.sales_made)
        return (
            self._actions[demand].copy() if demand in self._actions else self._best_action(demand)
        )

    def update(self, action: Floats32, observation: Floats32, reward: float) -> None:
        """Learn nothing.

        Args:
            action: not used.
            observation: not used.
            reward: not used.
        """

    def _next_offers(self, count: int) -> Floats32:
        return np.tile(self._actions[self._schedule.demands[0]], (count, 1))

    def _best_action(self, demand: Demand) -> Floats32:
        space: Any = self.problem.action_space
        if self.problem.dimensions > 1:
            return space.encode(self._solved.optimum(cells=space.cells).assortment)
        return space.encode(demand.optimum.assortment)

    def _fork(self) -> Agent:
        return self  # a copy would watch a copy of the env
