"""An agent is never played in silence on terms, or in actions, that it was not made for."""

import warnings

import gymnasium as gym
import pytest

import agents
from contassort_env import Assortment, wrappers

from support import IDS, make, play

OUTDATED = "made for an earlier market"
LEARNERS = [
    "sap",
    "dtr",
    "ducb",
    "dts",
    "smooth",
    "pretrained",
    "mixture",
    "grouped",
    "restarting",
    "paced",
]


class Own(agents.Agent):
    def act(self):
        return self.problem.action_space.encode(Assortment([(0.5, 1)]))

    def update(self, action, observation, reward):
        pass


def seed_with_another_revenue(env):
    """The first seed whose market has another w than the env's present one."""
    present = env.unwrapped.problem.revenue(0.3)
    probe = make(instance="random-mixed", capacity=1)
    for seed in range(50):
        probe.reset(seed=seed)
        if probe.unwrapped.problem.revenue(0.3) != present:
            return seed
    raise AssertionError("the family's w never changes")


@pytest.mark.filterwarnings("ignore:.*compares rewards with w")
@pytest.mark.parametrize("name", [*LEARNERS, "ppo"])
def test_an_agent_warns_once_when_the_next_market_has_another_w(name):
    env = make(instance="random-mixed", capacity=1)
    env.reset(seed=0)
    agent = agents.make(name, env, seed=0)
    env.reset(seed=seed_with_another_revenue(env))
    with pytest.warns(UserWarning, match=f"{OUTDATED}.*another revenue function w") as said:
        play(env, agent, 3)
    assert sum(OUTDATED in str(warning.message) for warning in said) == 1


@pytest.mark.parametrize("name", ["dts", Own])
@pytest.mark.parametrize(
    ("family", "term"), [("random-mixed(capacity=None)", "capacity"), ("random-stock", "stock")]
)
def test_any_agent_that_is_made_before_the_first_reset_gets_the_warning(name, family, term):
    env = make(instance=family, horizon=200)
    agents.make(name, env)
    with pytest.warns(UserWarning, match=f"{OUTDATED}.*{term}"):
        env.reset(seed=1)


@pytest.mark.parametrize("name", ["dts", Own])
def test_predict_warns_in_a_vector_env(name):
    envs = gym.make_vec(IDS[0], 2, instance="random-mixed(capacity=None)")
    agent = agents.make(name, envs)
    observations, _ = envs.reset(seed=0)
    with pytest.warns(UserWarning, match=OUTDATED):
        agent.predict(observations)


@pytest.mark.filterwarnings("error")
def test_an_agent_in_the_right_market_gets_no_warning():
    # Only v changes in this family.
    env = make(instance="random-smooth")
    agent = agents.make("smooth", env)
    env.reset(seed=0)
    play(env, agent, 3)

    # These two need no terms, and the third is back in its own market.
    env = make(instance="random-mixed(capacity=None)")
    sellers = [agents.make("oracle", env), agents.make("random", env)]
    env.reset(seed=0)
    sellers.append(agents.make("smooth", env))
    env.reset(seed=1)
    env.reset(seed=0)
    for seller in sellers:
        play(env, seller, 3)
        seller.predict([0, 0])


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_many_sellers_each_follow_their_own_market(mode):
    envs = gym.make_vec(IDS[0], 2, mode, instance="random-mixed", horizon=3)
    with warnings.catch_warnings(action="error"):
        sellers = agents.make_vec("grouped", envs, seed=0)
        envs.reset(seed=0)
        for _ in range(12):
            actions = sellers.act()
            observations, rewards, _, truncated, _ = envs.step(actions)
            sellers.update(actions, observations, rewards, truncated)
    assert truncated.shape == (2,)


@pytest.mark.parametrize(
    "build",
    [
        lambda: gym.make("ContinuousAssortmentScores-v0"),
        lambda: gym.make("ContinuousAssortmentMeta-v0"),
        lambda: wrappers.switch_actions(make(max_intervals=5), bins=10),
        lambda: gym.wrappers.RescaleAction(make(), 0, 1),
    ],
)
def test_the_oracle_refuses_an_env_that_would_misread_its_ends(build):
    for make_oracle in (agents.Oracle, lambda env: agents.make("oracle", env)):
        with pytest.raises(TypeError, match="makes the market's own actions"):
            make_oracle(build())


def test_the_oracle_plays_through_wrappers_that_leave_actions_alone():
    env = wrappers.periods(wrappers.summary_observations(make(capacity=0.5)), 10)
    env.reset(seed=0)
    assert env.step(agents.make("oracle", env).act())[4]["regret"] == pytest.approx(0, abs=1e-6)
