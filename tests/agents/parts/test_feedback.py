"""Logs, late feedback, and observations that are not the env's own."""

import numpy as np
import pytest
from gymnasium import wrappers as theirs

import agents
from agents.parts.epochs import EPOCHS, SALES
from contassort_env import Assortment, wrappers

from support import NOTHING_BOUGHT, Z, bought, make, play


@pytest.mark.parametrize("name", ["dts", "smooth", "sap"])
@pytest.mark.parametrize(
    "wrap",
    [
        wrappers.summary_observations,
        wrappers.periods,
        theirs.NormalizeObservation,
        lambda env: theirs.TransformObservation(env, lambda seen: seen / 2, None),
        lambda env: theirs.RescaleAction(env, np.float32(0), np.float32(1)),
    ],
)
def test_wrappers_that_change_the_meaning_are_refused(name, wrap):
    with pytest.raises(TypeError, match=r"observation|actions"):
        agents.make(name, wrap(make()))


def test_harmless_wrappers_are_accepted():
    plain = make()
    env = theirs.ClipAction(theirs.FlattenObservation(theirs.RecordEpisodeStatistics(make())))
    env.reset(seed=0), plain.reset(seed=0)
    assert play(env, agents.make("dts", env, 0), 50) == play(
        plain, agents.make("dts", plain, 0), 50
    )


@pytest.mark.parametrize("name", ["dts", "smooth"])
@pytest.mark.parametrize("observation", [[1, -3], [1, 7], [1, np.nan], [0.4, 0.5], [0, 0, 0], None])
def test_a_foreign_observation_is_refused(name, observation):
    agent = agents.make(name, make())
    with pytest.raises(ValueError, match=r"\[purchased, x\]"):
        agent.update(agent.act(), observation, 0.0)


@pytest.mark.parametrize("name", ["ducb", "dts"])
def test_a_log_of_other_offers_estimates_each_bins_mass(name):
    env, rng = make(instance="constant(theta=2)", capacity=0.5), np.random.default_rng(0)
    agent = agents.make(name, env, bins=5)
    env.reset(seed=0)
    for left in rng.uniform(0, 0.5, 6000):
        offer = Assortment([(left, left + 0.5)])
        agent.update(offer, *env.step(offer)[:2])
    # Sales in an epoch are geometric, with mean m = 0.4 and variance m(1 + m) at most.
    error = np.sqrt(0.4 * 1.4 / agent._row(EPOCHS))
    assert (np.abs(agent._row(SALES) / agent._row(EPOCHS) - 0.4) < Z * error).all()
    with pytest.raises(ValueError, match="outside the offer"):
        agent.update(Assortment([(0, 0.2)]), bought(0.9), 0.9)


@pytest.mark.parametrize("name", ["sap", "dtr", "ppo"])
def test_an_agent_that_cannot_use_a_log_warns(name):
    agent = agents.make(name, make())
    with pytest.warns(UserWarning, match="only from its own offers"):
        agent.update(Assortment([(0.123, 0.4)]), NOTHING_BOUGHT, 0.0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["sap", "dtr", "aducb", "dts", "smooth"])
def test_late_feedback_costs_little(name):
    def regret(lag):
        env, waiting = make(horizon=3000), []
        agent = agents.make(name, env, seed=0)
        env.reset(seed=0)
        for _ in range(3000):
            *outcome, _, _, info = env.step(action := agent.act())
            waiting.append((action, *outcome))
            if len(waiting) > lag:
                agent.update(*waiting.pop(0))
        return info["cumulative_regret"]

    # Each of the ten customers' worth of delay can cost at most the optimum's revenue, 0.22.
    assert regret(10) < 1.5 * regret(0) + 10 * 0.22


def test_a_float32_capacity_means_its_decimal():
    env = make(capacity=np.float32(0.7))
    assert env.unwrapped.problem.capacity == 0.7
    assert env.unwrapped.problem.best_bins(np.full(10, 0.01)).sum() == 7


@pytest.mark.parametrize("name", ["sap", "dtr", "dts"])
def test_looking_at_the_offer_changes_nothing(name):
    def history(peeks):
        env = make(horizon=100)
        agent = agents.make(name, env, seed=0)
        env.reset(seed=0)
        return [([agent.act() for _ in range(peeks)], play(env, agent, 1))[1] for _ in range(5000)]

    assert history(0) == history(2)
