"""Agents in markets with customer types or with drift."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

import agents
from contassort_env import wrappers

from stateful import CONTEXTUAL, Follower, Spy, regrets, serve
from support import STATEFUL_IDS, make


@pytest.mark.parametrize("instance", ["moving-peak", "seasonal"])
def test_the_oracle_follows_the_state(instance):
    assert abs(regrets("oracle", instance, runs=1, horizons=500)[0][0]) < 1e-4


def test_the_runner_shows_the_context_only_to_those_who_ask():
    blind, follower = regrets([Spy, Follower], "moving-peak", runs=1, horizons=300)
    assert follower[0] < 0.5 < 10 < blind[0]


@pytest.mark.parametrize("name", ["dts", "pretrained", "mixture", "smooth", "ppo"])
def test_a_blind_loop_ignores_the_context_in_observations(name, recwarn):
    actions = []
    for wrap in (lambda env: env, wrappers.without_context):
        env = wrap(gym.make(CONTEXTUAL))
        agent = agents.make(name, env, seed=0)
        env.reset(seed=0)
        for _ in range(200):
            action = agent.act()
            observation, reward, *_ = env.step(action)
            agent.update(action, observation, reward)
        actions.append(agent.act())
    assert (actions[0] == actions[1]).all()
    assert sum("playing blind" in str(w.message) for w in recwarn) == (name in ("smooth", "ppo"))


@pytest.mark.parametrize("instance", ["random-segments", "gliding-peak"])
@pytest.mark.parametrize("name", ["smooth", "grouped", "restarting", "a2c"])
def test_agents_repeat_copy_and_reset_with_state(name, instance):
    env = make(instance=instance, horizon=400)
    agent = agents.make(name, env, seed=1)
    opening, _ = serve(env, agent, 150, env.reset(seed=0)[0])
    last = np.array(opening[-1][2], np.float32)
    twins = [copy.deepcopy((env, agent)), pickle.loads(pickle.dumps((env, agent)))]
    if name == "smooth":
        agent.estimate(context=last[2:])
    rest = serve(env, agent, 50, last)
    assert all(serve(*twin, 50, last) == rest for twin in twins)
    agent.reset()
    assert serve(env, agent, 150, env.reset(seed=0)[0])[0] == opening


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda env: agents.make("grouped", env).act(), "needs the customer's context"),
        (lambda env: agents.make("grouped", env, agent="oracle"), "already follows"),
        (lambda env: agents.make("grouped", env, agent="sap"), "needs capacity 1"),
        (lambda env: agents.make("restarting", env, evry=5), "no parameter 'evry'"),
        (lambda env: agents.make("smooth", env).act([0.5]), "none of problem.contexts"),
        (lambda env: agents.make("smooth", env).act([0, 0, 0.5]), "size 1, got 3"),
    ],
)
def test_misuse_names_its_cause(use, message):
    with pytest.raises(ValueError, match=message):
        use(gym.make(CONTEXTUAL))


@pytest.mark.parametrize("env_id", STATEFUL_IDS)
@pytest.mark.parametrize("name", ["dts", "smooth", "pretrained", "grouped", "oracle"])
def test_vector_sellers_equal_single_ones(name, env_id):
    envs = gym.make_vec(env_id, 2, horizon=80)
    sellers = agents.make_vec(name, envs, seed=4)
    envs.reset(seed=4)
    for _ in range(80):
        actions = sellers.act()
        observations, rewards, _, truncated, info = envs.step(actions)
        sellers.update(actions, observations, rewards, truncated)
    env = gym.make(env_id, horizon=80)
    adapter = agents.adapters.ContextAdapter(agents.make(name, env, seed=5), env.unwrapped.problem)
    observation, _ = env.reset(seed=5)
    for _ in range(80):
        action = adapter.answer(observation)
        observation, reward, _, _, single = env.step(action)
        adapter.update(action, observation, reward)
    assert info["cumulative_regret"][1] == single["cumulative_regret"]


def test_predict_passes_the_context():
    env = gym.make(CONTEXTUAL)
    observation, _ = env.reset(seed=0)
    agent = agents.make(Follower, env)
    for _ in range(5):
        observation, *_, info = env.step(agent.predict(observation)[0])
        assert info["regret"] < 0.005
