"""Our wrappers, seen from the agent's side: for playing a policy that was trained in them."""

from typing import Any

import numpy as np

from contassort_env import Problem
from contassort_env.internal.envs import ACTION_MAPS, VIEWS, PeriodLengths, WrapperChain, action_map
from contassort_env.internal.estimation import Counts, count_customers
from contassort_env.internal.markets import NO_PURCHASE, domain_of
from contassort_env.internal.numerics import Floats32

from ..common.feedback import product_in


class ObservationAdapter:
    """Says when the policy must choose, what it sees then, and what its choice offers."""

    def __init__(self, chain: WrapperChain, problem: Problem) -> None:
        self._problem, self._mapping, self._view = problem, None, None
        self._lengths = PeriodLengths(**chain.wrappers.get("periods", {"length": 1, "growth": 0}))
        for name, arguments in chain.wrappers.items():
            if name in ACTION_MAPS:
                self._mapping = action_map(name, problem.action_space, **arguments)
            elif name in VIEWS:
                domain_of(problem.action_space).require_line(name)
                self._view = VIEWS[name](**arguments)
        self._counts = Counts(self._view.bins if self._view else 1)
        self._last = np.zeros(1 + problem.dimensions, np.float32)
        self._served = self._period_end = 0

    @property
    def must_choose(self) -> bool:
        """Whether the period is over."""
        return self._served >= self._period_end

    def features_in(self, space: Any) -> int:
        """How many features of context an observation space of these wrappers has."""
        return space.shape[0] - (self._view.space.shape[0] if self._view else len(self._last))

    def observation(self, context: Floats32) -> Floats32:
        """What the wrapped env would show now."""
        if self._view:
            return self._view(self._counts.now, [self._problem], context[None])[0]
        return np.append(self._last, context)

    def begin_period(self, choice: Any) -> Floats32:
        """The action that the market would get for the policy's choice."""
        self._period_end = self._served + int(
            self._lengths.after(self._served, self._problem.horizon)
        )
        if self._mapping:
            return self._mapping(choice)
        return np.pad(choice, (0, self._problem.action_space.shape[0] - len(choice)))

    def record(self, action: Any, observation: Any) -> None:
        """Count one customer."""
        problem = self._problem
        product = product_in(observation, problem.dimensions, problem.features)
        if self._view:
            offer = problem.action_space.decode(action).to_array()
            count_customers(
                offer, np.array(product or [NO_PURCHASE], np.float64), self._counts.now[0]
            )
        self._last = np.array(observation[: len(self._last)], np.float32)
        self._served += 1
