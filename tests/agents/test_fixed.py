"""`fixed` makes the offer that is best if v is flat."""

import gymnasium as gym
import pytest

import agents
from contassort_env import CubeInstance, Instance, StockInstance

from support import IDS, make


def offer_in(market, **parameters):
    env = make(instance=market, horizon=1000)
    return env.action_space.decode(agents.make("fixed", env, **parameters).act())


@pytest.mark.parametrize("capacity", [0.2, 1])
@pytest.mark.parametrize("level", [1, 6])
def test_it_is_the_optimum_of_a_flat_market_whatever_the_true_v(level, capacity):
    def w(x):
        return 1 - 8 * (x - 0.4) ** 2

    flat = Instance(lambda x: level, w, capacity)
    offer = offer_in(Instance(lambda x: 9 * x, w, capacity), preference=level)
    assert flat.expected_revenue(offer) == pytest.approx(flat.optimum().revenue, rel=1e-5)


def test_in_a_cube_it_offers_the_best_cells():
    flat = CubeInstance(lambda x, y: 1, capacity=0.25)
    best = flat.optimum(cells=32).revenue
    assert flat.expected_revenue(offer_in(flat)) == pytest.approx(best)


def test_with_a_stock_it_would_just_sell_out():
    """One customer in ten buys from a length of 1/9."""
    ((left, right),) = offer_in(StockInstance(lambda x: 3, stock_per_customer=0.1)).intervals
    assert (left, right) == pytest.approx((8 / 9, 1), abs=1e-4)


def test_it_warns_when_a_family_draws_another_revenue():
    env = gym.make(IDS[0], instance="challenge-cube")
    env.reset(seed=0)
    agent = agents.make("fixed", env)
    env.reset(seed=1)
    with pytest.warns(UserWarning, match="made for an earlier market"):
        agent.act()
