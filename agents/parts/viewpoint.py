"""Our wrappers, seen from the agent's side: for playing a policy that was trained in them."""

from typing import Any

import numpy as np

from contassort_env import Problem
from contassort_env.engine.counts import Counts
from contassort_env.engine.dynamics import NO_PURCHASE
from contassort_env.numerics.compiled import Floats32
from contassort_env.wrappers.action_maps import ACTION_MAPS
from contassort_env.wrappers.holding import Schedule
from contassort_env.wrappers.recipe import Recipe
from contassort_env.wrappers.views import VIEWS

from .feedback import purchase_in


class Viewpoint:
    """Says when the policy must choose, what it sees then, and what its choice offers."""

    def __init__(self, recipe: Recipe, problem: Problem) -> None:
        self._problem, self._mapping, self._view = problem, None, None
        self._schedule = Schedule(**recipe.wrappers.get("periods", {"length": 1, "growth": 0}))
        for name, arguments in recipe.wrappers.items():
            if name in ACTION_MAPS:
                self._mapping = ACTION_MAPS[name](problem.action_space, **arguments)
            elif name in VIEWS:
                self._view = VIEWS[name](**arguments)
        self._counts = Counts(self._view.bins if self._view else 1)
        self._last = NO_PURCHASE
        self._served = self._period_end = 0

    @property
    def must_choose(self) -> bool:
        """Whether the period is over."""
        return self._served >= self._period_end

    def features_in(self, space: Any) -> int:
        """How many features of context an observation space of these wrappers has."""
        return space.shape[0] - (self._view.space.shape[0] if self._view else 2)

    def observation(self, context: Floats32) -> Floats32:
        """What the wrapped env would show now."""
        if self._view:
            return self._view(self._counts.now, [self._problem], context[None])[0]
        purchase = (0, 0) if self._last == NO_PURCHASE else (1, self._last)
        return np.array([*purchase, *context], np.float32)

    def begin_period(self, choice: Any) -> Floats32:
        """The action that the market would get for the policy's choice."""
        self._period_end = self._served + int(
            self._schedule.next_length(self._served, self._problem.horizon)
        )
        if self._mapping:
            return self._mapping(choice)
        return np.pad(choice, (0, self._problem.action_space.shape[0] - len(choice)))

    def record(self, action: Any, observation: Any) -> None:
        """Count one customer."""
        self._last = purchase_in(observation, self._problem.features)
        self._served += 1
        if self._view:
            space = self._problem.action_space
            offer = space.decode(action).to_array()
            self._counts.record(offer, np.array([self._last]))
