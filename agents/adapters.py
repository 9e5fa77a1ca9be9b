"""Showing the context to those agents that take one, and to no others."""

from collections.abc import Callable
from inspect import Parameter, signature
from typing import Protocol

import numpy as np

from contassort_env import Problem
from contassort_env.internal.markets import Action
from contassort_env.internal.numerics import Floats32
from contassort_env.internal.support import context_parameter

NO_CONTEXT = np.empty(0, np.float32)


class Seller(Protocol):
    """Anything that can be played. It need not be an ``Agent``."""

    @property
    def act(self) -> Callable[..., Action]:
        """Takes nothing, or the context."""

    @property
    def update(self) -> Callable[..., object]:
        """Takes the action, the observation and the reward, and perhaps ``context``."""


class ContextAdapter:
    """Gives every agent the same ``act(context)`` and ``update``.

    Attributes:
        is_direct: whether ``act()`` and ``update`` may as well be called on the agent itself.
        needs_context: whether its ``act`` cannot do without one.
    """

    def __init__(self, agent: Seller, problem: Problem) -> None:
        self.agent, self._blind = agent, 1 + problem.dimensions
        self._in_act, self._in_update = context_parameter(agent.act), named_context(agent.update)
        self.needs_context, self._update_needs_it = map(
            _is_required, (self._in_act, self._in_update)
        )
        self.is_direct = not (problem.features or self.needs_context or self._update_needs_it)
        self._latest, self._unanswered, self.problem = NO_CONTEXT, 0, problem

    def act(self, context: Floats32) -> Action:
        """The agent's offer. ``context`` is empty if there is none."""
        if self._in_update:
            self._latest, self._unanswered = context.copy(), self._unanswered + 1
        if self._in_act is None or not (len(context) or self.needs_context):
            return self.agent.act()
        if self._in_act.name == "context" and self._in_act.kind != Parameter.POSITIONAL_ONLY:
            return self.agent.act(context=context)
        return self.agent.act(context)

    def answer(self, observation: Floats32) -> Action:
        """The agent's offer to the customer whom ``observation`` announces."""
        return self.act(observation[self._blind :])

    def update(
        self, action: Action, observation: Floats32, reward: float, context: Floats32 | None = None
    ) -> None:
        """A blind agent gets the purchase alone, and nothing once the stock has run out.

        The context of a lone open offer is known.
        """
        if context is None and self._unanswered == 1:
            context = self._latest
        self._unanswered = max(self._unanswered - 1, 0)
        if self._in_act is None and self.problem.was_sold_out(observation):
            return
        seen = observation[: self._blind] if self._in_act is None else observation
        if self._update_needs_it or (self._in_update and context is not None and len(context)):
            self.agent.update(action, seen, reward, context=context)
        else:
            self.agent.update(action, seen, reward)


def named_context(method: Callable[..., object]) -> Parameter | None:
    """The method's parameter ``context``, if it has one."""
    try:
        return signature(method).parameters.get("context")
    except ValueError:  # compiled code may have no signature
        return None


def _is_required(parameter: Parameter | None) -> bool:
    return parameter is not None and parameter.default is Parameter.empty
