"""The stochastic approximation policy."""

from contassort_env import Problem
from contassort_env.numerics.compiled import Floats32
from contassort_env.support.checks import finite_number, positive_number

from .base import Agent, Seed
from .parts.feedback import OwnOffers


class SAP(Agent):
    """SAP(α, β) of Peeters, den Boer and Mandjes (2021), section 4.2. Needs capacity 1.

    Offer S_t = {x : w(x) ≥ ρ_t}, earn R_t, and put ρ_{t+1} = ρ_t + α/(t + β)·(R_t − ρ_t).

    Args:
        alpha: α; by default v_max + 1, the least that theorem 1 allows.
        beta: β; by default max(0, α − 1), likewise.
        initial_threshold: ρ_1.
    """

    def __init__(
        self,
        problem: Problem,
        seed: Seed = None,
        alpha: float | None = None,
        beta: float | None = None,
        initial_threshold: float = 0.0,
    ) -> None:
        self.initial_threshold = finite_number("initial_threshold", initial_threshold)
        super().__init__(problem, seed)
        self.alpha = problem.v_max + 1 if alpha is None else positive_number("alpha", alpha)
        self.beta = max(0, self.alpha - 1) if beta is None else finite_number("beta", beta, low=0)
        self._require_no_capacity()
        self._require_intervals(problem.revenue.most_intervals)

    def start(self) -> None:
        """Put t = 1 and ρ = ρ_1."""
        self._t = 1
        self.threshold = self.initial_threshold
        self._offers = OwnOffers(type(self).__name__, self.problem.action_space)

    def act(self) -> Floats32:
        """Offer every product that earns at least ρ_t."""
        return self._offers.made(self.problem.level_action(self.threshold))

    def update(self, action: Floats32, observation: Floats32, reward: float) -> None:
        """Move ρ towards the revenue just earned."""
        self._offers.answered(action)
        self.threshold += self.alpha / (self._t + self.beta) * (float(reward) - self.threshold)
        self._t += 1
