"""An agent that has learned, from many markets, what a new market is likely to be.

The constants of its optimism and its bonus were chosen by regret on random markets.
docs/agents/pretrained.md says which.
"""

import math

import numpy as np

from contassort_env.internal.numerics import Floats, Floats32

from ..batches import BatchAgent, Plan
from ..common.history import SalesHistory
from ..common.holds import LineHolds
from ..common.planner import planner_for
from .network import BINS, features, log_quantiles, numpy_layer, shipped_weights, tilted_mean

# The network's quantiles of log v are capped at this size, so that exp stays far from overflow.
_LARGEST_LOG_V = 40
# The network's estimate counts for as much as this many sales in a bin. With more sales than that,
# the bin's observed rate takes over.
_TRUSTED_SALES = 300

# The optimism and the bonus measure the number of customers so far, t, in units of this many.
_REFERENCE_CUSTOMERS = 1000

# The optimistic v averages the quantiles of v over normal scores z ~ N(β, spread²). This is the
# spread. The mean of v would have β = 0 and a spread of 1.
_OPTIMISM_SPREAD = 1.2
# β at the end of the horizon, when exploring can no longer pay.
_FINAL_BETA = -0.4
# How far β lies above that at the reference number of customers, if the horizon is far away.
_EXTRA_BETA = 1.6
# The extra β falls by this much whenever t grows tenfold.
_EXTRA_BETA_DECLINE = 0.3
# That decline stops after this many customers.
_DECLINE_ENDS_AT = 10_000
# This many customers are added to t in the decline, which keeps its logarithm finite at t = 0.
_DECLINE_OFFSET = 30
# The extra β is also multiplied by the share of the horizon that is left, to this power.
_FADING_EXPONENT = 1.5

# The bonus of a bin without refusals at the reference number of customers, as a share of the v of
# the most popular bins.
_BONUS = 0.9
# The v of the most popular bins is taken to be at least this, so that the bonus never vanishes.
_LEAST_POPULAR_V = 1
# The bonus grows as t to this power.
_BONUS_EXPONENT = 0.5


class Pretrained(BatchAgent):
    """Estimates the preference v with a trained network, and offers what might sell best.

    The agent serves any capacity, horizon and revenue function w on the line. It has no parameters,
    and does not need torch.

    The network reads the sales and refusals in 128 bins, and gives quantiles of v in each. Let ρ̂
    be the best revenue per customer under the mean of v. The agent fills the capacity where
    u·(w − ρ̂) is largest. The optimistic preference u leans towards the upper quantiles, but less
    so as the horizon draws near. It also has a bonus where few non-buyers have seen the product.

    Args:
        problem: what the seller knows in advance.
        seed: not used, since the agent draws no random numbers.

    Raises:
        UnsuitableProblem: the market is a cube.

    Example:
        >>> import gymnasium as gym
        >>> from agents import Pretrained
        >>> env = gym.make("ContinuousAssortment-v0", instance="bimodal", capacity=0.5)
        >>> observation, info = env.reset(seed=0)
        >>> agent = Pretrained(env.unwrapped.problem)
        >>> for _ in range(2000):
        ...     action = agent.act()
        ...     observation, reward, terminated, truncated, info = env.step(action)
        ...     agent.update(action, observation, reward)
        >>> offer = env.action_space.decode(agent.act())
        >>> market = env.unwrapped.instance
        >>> share_of_best = market.expected_revenue(offer) / market.optimum().revenue
        >>> share_of_best > 0.98  # The first offer, made before any learning, has 0.96.
        True
    """

    revision = 3
    was_trained = True

    def start(self) -> None:
        """Begin with no customers."""
        self._require_line()
        super().start()
        self._planner = planner_for(self.problem)
        self._holds = LineHolds()
        self._feedback.keeps_time = True  # Its optimism fades as the horizon draws near.
        self._history.table(BINS)  # Start the table before the first customer comes.

    def act(self) -> Floats32:  # type: ignore[override]
        """Return the standing offer. The agent takes no context, so all customers count as alike.

        Returns:
            A point of the action space.
        """
        return super().act()

    def plan_offer(self, history: SalesHistory) -> Plan:
        """Choose the best offer under an optimistic v, and how long to hold it.

        Args:
            history: the sales and refusals so far.

        Returns:
            The action, and the number of customers for whom it stands.
        """
        t = history.customers
        sales, refusals = history.counts(BINS)
        quantiles = _predict_log_quantiles(sales, refusals)
        mean_v = tilted_mean(quantiles, 0)
        upper_v = tilted_mean(quantiles, _beta(t, self.problem.horizon), _OPTIMISM_SPREAD)

        # With far more data than it met in training, the network must give way to the data. This
        # factor moves from 1 towards observed sales ÷ predicted sales as a bin's data grows.
        predicted_sales = mean_v * refusals / BINS
        correction = (_TRUSTED_SALES + sales) / (_TRUSTED_SALES + predicted_sales)

        estimate = mean_v * correction
        optimistic = upper_v * correction + _bonus(mean_v, refusals, t, self.problem.capacity)
        proposal = self._planner.plan(estimate, optimistic)
        return proposal.action, self._holds.length(t, proposal.regret)


def _predict_log_quantiles(sales: Floats, refusals: Floats) -> Floats:
    """The quantiles of log v in each bin, averaged over the counts and their mirror image.

    A training market and its mirror image are equally likely, so the mirror gives a second opinion.
    """
    inputs = features(np.array([sales, sales[::-1]]), np.array([refusals, refusals[::-1]]))
    straight, mirrored = log_quantiles(inputs, numpy_layer(shipped_weights()))
    average = (straight + mirrored[::-1]).astype(np.float64) / 2
    return average.clip(-_LARGEST_LOG_V, _LARGEST_LOG_V)


def _beta(t: int, horizon: int) -> float:
    """The normal score on which the optimistic v is centred. It falls as the horizon draws near."""
    customers = min(t, _DECLINE_ENDS_AT) + _DECLINE_OFFSET
    extra = _EXTRA_BETA - _EXTRA_BETA_DECLINE * math.log10(customers / _REFERENCE_CUSTOMERS)
    time_left = max(1 - t / horizon, 0.0)
    return _FINAL_BETA + extra * time_left**_FADING_EXPONENT


def _bonus(mean_v: Floats, refusals: Floats, t: int, capacity: float) -> Floats:
    """An addition to the optimistic v of the bins that few non-buyers have seen.

    The bonus never fades. Otherwise a stretch that had bad luck would be thought empty for good.
    """
    bins_in_offer = max(int(BINS * capacity), 1)
    most_popular = np.sort(mean_v)[-bins_in_offer:]
    popular_v = max(most_popular.mean(), _LEAST_POPULAR_V)
    growth = (t / _REFERENCE_CUSTOMERS) ** _BONUS_EXPONENT
    return _BONUS * popular_v * growth / (1 + refusals)
