"""The method in outline: history, posterior, optimism, plan, hold. See docs/agents/smooth.md."""

import copy
from collections.abc import Callable
from dataclasses import replace

from numpy.typing import ArrayLike

from contassort_env import Problem
from contassort_env.estimation import Bands

from ..batches import BatchAgent, Plan
from ..common.history import SalesHistory
from ..common.holds import LineHolds
from ..common.planner import Proposal, planner_for
from .fields import CubeModel, TimeModel, TypeModel
from .holds import FieldHolds, Holds, pace
from .optimism import optimistic
from .posterior import FINEST_BINS, LineModel, Model

_FIELDS: dict[str, Callable[[Problem, SalesHistory], Model]] = {
    "contextual": TypeModel,
    "drifting": TimeModel,
    "cube": CubeModel,
}


class Smooth(BatchAgent):
    """Optimism under a Gaussian-process posterior for log v; any market, and no parameters.

    With v̂ the estimate, σ the posterior sd of log v, ρ̂ the best revenue under v̂ and n(x) the
    non-buyers who were shown x, it fills the capacity where u·(w − ρ̂) is largest, for

        u = v̂·exp(βσ) + 4·(t/1000)^0.3 / (1 + n),  β = max(1 + log((t + 1)/1000)/4, 0.2).

    The second term finds peaks that the prior thinks impossible. An offer stands until t has grown
    by 8%, or its estimated regret has added 3.5% to the total so far.

    In other markets the posterior also spans contexts, time or further axes, and infers how much
    each matters. With limited stock, ρ̂ is raised by a shadow price, until the best offer under v̂
    sells to the share (units left / customers left) of customers.

    Args:
        problem: what the seller knows in advance.
        seed: not used, since it draws nothing.

    Raises:
        TypeError: ``problem`` is not a ``Problem``.
    """

    revision = 3

    def start(self) -> None:
        """Begin from the prior."""
        super().start()
        problem, field = self.problem, _FIELDS.get(self.problem.kind)
        self._model: Model = (field or LineModel)(problem, self._history)
        self._holds: Holds = FieldHolds(self._model) if field else LineHolds()
        self._planner = planner_for(problem, self._model.bins)
        self._proposals: dict[int, Proposal] = {}  # for each row, since the last fit
        self._blind, self._is_blind = None, problem.contexts is not None
        if self._is_blind:  # without a context, it plays as in a plain market
            self._blind = Smooth(replace(problem, contexts=None))
            self._history.table(FINEST_BINS)

    def plan_offer(self, history: SalesHistory, context: ArrayLike | None = None) -> Plan:
        """The best offer under an optimistic v, and how long to hold it.

        Args:
            history: the sales and refusals so far.
            context: the next customer's features. Without them, all customers count as alike.
                With limited stock they are its share left, and the time's.

        Returns:
            The action, and a number of customers.
        """
        if self._blind:
            self._is_blind = context is None
            if self._is_blind:
                return self._blind.plan_offer(history)
        t, row, model = history.customers, history.row(context), self._model
        affordable, longest = 1.0, history.customers_left_in_row()
        if self.problem.stock is not None and context is not None:
            affordable, longest = pace(self.problem, context)
        if self._holds.is_fit_due(history, self._proposals):
            beliefs = model.fit(history)
            self._estimate, self._optimistic = beliefs.preference, optimistic(beliefs, t)
            self._proposals = {}
        if row not in self._proposals:
            estimate, upper = model.in_row(self._estimate, row), model.in_row(self._optimistic, row)
            self._proposals[row] = self._planner.plan(estimate, upper, affordable)
        action, regret = self._proposals[row]
        return action, min(self._holds.length(t, regret), longest)

    def estimate(
        self, x: ArrayLike | None = None, level: float = 0.95, context: ArrayLike | None = None
    ) -> Bands:
        """The present estimate of v with a pointwise band. Asking changes no later action.

        Args:
            x: the products, in a cube a row each; by default a grid.
            level: the band's probability at each product.
            context: the features of the customers meant, in a market that has them.

        Returns:
            ``x``, the ``estimate``, and the band's ``lower`` and ``upper`` edge.

        Raises:
            ValueError: the context is missing or unknown, or ``level`` is not in (0, 1).
        """
        model = self._model
        if self._blind and context is None:
            if not self._is_blind:
                raise ValueError("v depends on the customer: pass context=")
            model = self._blind._model
        model, history = copy.deepcopy((model, self._history), {id(self.problem): self.problem})
        return model.bands(history, history.row(context), x, level)
