"""The usual baseline for limited stock: any blind agent, kept from selling too fast."""

import math

from contassort_env import Assortment, Problem
from contassort_env.internal.markets import as_action
from contassort_env.internal.numerics import Floats32

from .adapters import ContextAdapter
from .base import Seed, UnsuitableProblem
from .common.feedback import Feedback, Outcome
from .copies import AgentLike, Copies


class Paced(Copies):
    """Drops from a blind agent's offer the products that earn less than a threshold y.

    The threshold rises when the stock sells too fast, and falls when it sells too slowly. After
    each customer, y grows by

        max w · (sale − units left / customers left) / √T,

    where sale is 1 or 0, and y is kept between 0 and max w. ``Paced`` counts the units and the
    customers itself, and tells the agent what was really offered. Without a limit on the stock, it
    is just that agent.

    Args:
        problem: what the seller knows in advance.
        seed: the agent's.
        agent: a name such as ``"dts"`` or ``"dts(bins=16)"``, or a class.
        **parameters: the agent's.

    Attributes:
        threshold: the present y.

    Raises:
        UnsuitableProblem: the agent learns only from its own offers, or needs the context.

    Example:
        >>> import gymnasium as gym
        >>> import agents
        >>> env = gym.make("ContinuousAssortmentStock-v0")
        >>> observation, info = env.reset(seed=0)
        >>> agent = agents.make("paced", env, seed=0, agent="dts")
        >>> for _ in range(300):
        ...     action = agent.act()
        ...     observation, reward, terminated, truncated, info = env.step(action)
        ...     agent.update(action, observation, reward)
        >>> agent.threshold > 0  # DTS alone would sell out halfway
        True
    """

    def __init__(
        self, problem: Problem, seed: Seed = None, agent: AgentLike = "dts", **parameters: object
    ) -> None:
        super().__init__(problem, seed, agent, parameters)

    def start(self) -> None:
        """Begin with a fresh agent, and y = 0."""
        problem = self.problem
        is_limited = problem.stock is not None

        # A class may say that it cannot be paced. An agent that holds copies knows only once made.
        self._require_any_offer(self._kind)
        self._copies = [self._new_copy(problem, is_first=True)]
        self._require_any_offer(self._copies[0].agent)
        if is_limited and self._copies[0].needs_context:
            raise UnsuitableProblem(
                f"paced is for blind agents, and {self._kind.__name__} needs the context"
            )

        self.threshold = 0.0
        self._highest_revenue = max(problem.revenue.range[1], 0.0)
        self._units_left = problem.stock
        self._customers_left = problem.horizon
        self._feedback = Feedback(self, needs_product=is_limited)
        self._feedback.keeps_time = is_limited

    def act(self, context: Floats32 | None = None) -> Floats32:
        """The agent's offer, within {x : w(x) ≥ y}.

        Args:
            context: the next customer's context. The agent is shown any features, but no stock.

        Returns:
            A point of the action space.
        """
        space = self.problem.action_space
        action = as_action(self._copies[0].act(self._context_for_copy(context)), space)
        if self.threshold:
            kept = space.decode(action) & self.problem.revenue.level_set(self.threshold)
            # Cutting can split an interval. If the action has no room for all, keep the widest.
            widest_first = sorted(kept.intervals, key=lambda ends: ends[0] - ends[1])
            action = space.encode(Assortment(widest_first[: space.max_intervals]))
        self._feedback.offered(action)
        return action

    def _copy_for(self, customer_type: int | None) -> ContextAdapter | None:
        # An observation need not show the stock, but our own count does.
        return None if self._units_left == 0 else self._copies[0]

    def _count_customer(self, outcome: Outcome) -> None:
        """Move y."""
        if not self._units_left:
            return
        sale = int(outcome.product is not None)
        affordable = self._units_left / max(self._customers_left, 1)
        step = self._highest_revenue * (sale - affordable) / math.sqrt(self.problem.horizon)
        self.threshold = min(max(self.threshold + step, 0.0), self._highest_revenue)
        self._units_left -= sale
        self._customers_left -= 1

    def _require_any_offer(self, agent: object) -> None:
        if not getattr(agent, "learns_from_any_offer", True):
            raise UnsuitableProblem(
                f"paced changes offers, and {self._kind.__name__} learns only from its own: pace "
                "ducb, aducb, dts, smooth, pretrained or mixture"
            )
