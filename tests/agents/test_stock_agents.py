"""Agents that sell a limited stock."""

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents.play import play_accelerated, play_plain
from contassort_env import Assortment, StockInstance, catalog, wrappers

from support import STOCK_ID, Z, make, standard_error

SCARCE = {"instance": "limited-stock(stock_per_customer=0.05)", "capacity": 1, "horizon": 200}
BLIND = ["sap", "ducb", "dts", "dtr", "pretrained", "mixture", "grouped", "restarting"]


def episode(name, seed=0, **settings):
    env = make(**settings).unwrapped
    agent = agents.make(name, env, seed=seed)
    env.reset(seed=seed)
    return agent, env, play_plain(agent, env, [env.problem.horizon])


class Listener(agents.Agent):
    def start(self):
        self.heard = []

    def act(self):
        return self.problem.action_space.encode(Assortment([(0.1, 0.3), (0.5, 0.9)]))

    def update(self, action, observation, reward):
        self.heard.append((self.problem.action_space.decode(action), observation))


@pytest.mark.parametrize(
    "instance",
    ["limited-stock", "random-stock", StockInstance(np.ones_like, lambda x: np.sin(20 * x))],
)
def test_the_oracle_follows_the_programme(instance):
    _, _, played = episode("oracle", instance=instance, horizon=300)
    assert abs(played.regrets[-1]) < 1e-5


@pytest.mark.parametrize(("name", "most"), [("smooth", 2), ("paced", 9)])
def test_pacing_the_stock_lowers_the_regret(name, most):
    regrets = [
        episode(name, seed, instance="limited-stock", horizon=1000)[2].regrets[-1]
        for seed in range(12)
    ]
    assert np.mean(regrets) < most + Z * standard_error(regrets) < 20


@pytest.mark.parametrize("name", ["smooth", "paced"])
def test_the_unit_of_revenue_changes_no_sale(name):
    markets = (
        StockInstance(catalog.bimodal().preference, lambda x, k=k: k * x, 0.5) for k in (1, 1024)
    )
    one, other = (episode(name, instance=market, horizon=300)[2] for market in markets)
    assert other.regrets[-1] == pytest.approx(1024 * one.regrets[-1], rel=1e-3)


def test_with_ample_stock_agents_play_as_in_the_plain_market():
    for name, plain in (("smooth", "smooth"), ("paced", "dts")):
        ample = episode(name, instance="limited-stock(stock_per_customer=1)", horizon=300)[2]
        assert ample.regrets == pytest.approx(episode(plain, capacity=0.5, horizon=300)[2].regrets)


def test_paced_moves_its_threshold_and_tells_the_offer_really_made():
    env = make(instance=StockInstance(lambda x: 9, lambda x: 5 * x, 1, 0.2), horizon=100)
    agent = agents.make("paced", env, agent=Listener)
    env.reset(seed=0)
    heard = agent._copies[0].agent.heard
    y = 0
    units = 20
    for left in range(100, 0, -1):
        action = agent.act()
        observation, reward, *_ = env.step(action)
        agent.update(action, observation, reward)
        if units:
            wanted = Assortment([(0.1, 0.3), (0.5, 0.9)]) & Assortment([(y / 5, 1)])
            assert heard[-1][0].volume == pytest.approx(wanted.volume, abs=1e-6)
            y = np.clip(y + 5 * (float(observation[0]) - units / left) / 10, 0, 5)
            units -= int(observation[0])
    assert len({offer.volume for offer, _ in heard}) > 10


@pytest.mark.parametrize("name", ["sap", "dtr", "oracle", "restarting(agent='sap')", "ppo"])
def test_paced_refuses_agents_that_learn_only_from_their_own_offers(name):
    with pytest.raises(ValueError, match=r"only from its own|already follows"):
        agents.make("paced", make(**SCARCE), agent=name)


def test_a_blind_agent_hears_of_nobody_after_the_last_sale():
    agent, env, _ = episode(Listener, **SCARCE)
    purchased = [observation[0] for _, observation in agent.heard]
    assert (sum(purchased), purchased[-1], env.sales_made) == (10, 1, 10)
    assert {len(observation) for _, observation in agent.heard} == {2}


@pytest.mark.parametrize("name", BLIND)
def test_our_agents_learn_nothing_after_the_last_sale_in_a_users_loop(name):
    env = make(**SCARCE)
    agent = agents.make(name, env, seed=0)
    env.reset(seed=0)
    offers = []
    for _ in range(200):
        is_over = env.unwrapped.sales_made == 10
        action = agent.act()
        observation, reward, *_ = env.step(action)
        agent.update(action, observation, reward)
        offers += [action.tobytes()] * is_over
    assert len(offers) > 20
    assert len(set(offers)) == 1


@pytest.mark.parametrize("name", ["sap", "dts", "dtr", "smooth", "paced", "oracle", "pretrained"])
def test_whole_runs_and_many_sellers_equal_the_plain_loop(name):
    agent, _, played = episode(name, 3, **SCARCE)
    env = make(**SCARCE).unwrapped
    twin = agents.make(name, env, seed=3)
    env.reset(seed=3)
    if name in ("sap", "dts", "dtr"):
        assert play_accelerated(twin, env, [200]) == played
        assert (twin.act() == agent.act()).all()
    for mode in ("vector_entry_point", "sync"):
        envs = gym.make_vec(STOCK_ID, 2, mode, **SCARCE)
        sellers = agents.make_vec(name, envs, seed=2)
        envs.reset(seed=2)
        for _ in range(200):
            actions = sellers.act()
            observations, rewards, _, truncated, info = envs.step(actions)
            sellers.update(actions, observations, rewards, truncated)
        assert info["cumulative_regret"][1] == played.regrets[-1]
        if name in ("sap", "dts"):
            assert (actions[1] == agent.act()).all()


def test_smooth_says_when_it_is_not_shown_the_stock():
    env = gym.make(STOCK_ID)
    agent = agents.make("smooth", env)
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="playing blind"):  # noqa: PT031
        for _ in range(3):
            action = agent.act()
            agent.update(action, *env.step(action)[:2])
    env = wrappers.without_context(env)
    agent.reset()
    env.reset(seed=0)
    for _ in range(3):
        action = agent.act()
        agent.update(action, *env.step(action)[:2])
