"""Learning from a log of customers who came before the episode."""

import pickle

import numpy as np
import pytest

import agents
from agents.play import play_accelerated, play_plain
from contassort_env import Assortment, ContextualInstance, Instance, catalog
from contassort_env.estimation import SalesLog

from support import EVERYTHING, make, play

LEARNERS = ["aducb(bins=20)", "dts(bins=20)", "smooth", "pretrained", "mixture"]
COPIES = ["grouped(bins=20)", "restarting(bins=20)", "paced(bins=20)"]
DECAYING = catalog.make("decaying", capacity=1)
# More intervals than any action below holds, and more volume than any capacity.
COMB = Assortment([(i / 50, (i + 0.9) / 50) for i in range(50)])


class Counting(agents.BatchAgent):
    def plan_offer(self, history):
        self.seen = history
        return Assortment([(0.7, 1)]), 10


def share_of_the_best(agent, env, *context):
    market = env.unwrapped.instance
    offer = env.action_space.decode(agent.act(*context))
    return market.expected_revenue(offer) / market.optimum().revenue


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", LEARNERS + COPIES)
def test_a_log_of_larger_offers_leads_to_a_good_first_offer(name):
    env = make(instance="decaying", capacity=0.3, max_intervals=6)
    agent = agents.make(name, env, seed=0)
    assert share_of_the_best(agent, env) < 0.9  # the same agent without the log
    agent.learn_from(SalesLog.simulate(DECAYING, 200_000, [EVERYTHING, COMB], seed=0))
    assert share_of_the_best(agent, env) > 0.97

    twin = pickle.loads(pickle.dumps(agent))
    np.testing.assert_array_equal(twin.act(), agent.act())
    agent.reset()
    np.testing.assert_array_equal(agent.act(), agents.make(name, env, seed=0).act())


def test_the_counts_are_those_of_the_logs_own_offers():
    wide = Assortment([(0, 0.125), (0.5, 1)])
    log = SalesLog([0.1, None, None, 0.9, 0.6, None], [wide] * 4 + [EVERYTHING] * 2)
    sales = [1, 0, 1, 1]
    refusals = [2 * 0.5 + 1, 1, 3, 3]
    env = make(capacity=0.25, max_intervals=1)

    batch = agents.make(Counting, env)
    batch.learn_from(log)
    batch.act()
    np.testing.assert_allclose(batch.seen.counts(4), [sales, refusals])
    assert (batch.seen.customers, batch.seen.earlier_customers) == (0, 6)

    epochs = agents.make("ducb", env, bins=4)
    epochs.learn_from(log)
    np.testing.assert_allclose([epochs._sales, epochs._epochs], [sales, refusals])
    assert epochs.epoch == 3


@pytest.mark.parametrize("name", LEARNERS)
def test_the_quick_ways_to_play_keep_what_was_learned(name):
    def played(way):
        env = make(instance="decaying", capacity=0.3).unwrapped
        env.reset(seed=0)
        agent = agents.make(name, env, seed=0)
        agent.learn_from(SalesLog.simulate(DECAYING, 2000, seed=0))
        return way(agent, env, [300])

    assert played(play_accelerated) == played(play_plain)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "instance"),
    [("paced", "limited-stock"), ("smooth", "gliding-peak"), ("restarting(every=300)", "bimodal")],
)
def test_a_log_uses_up_no_time_and_no_stock(name, instance):
    """The log says nothing, since nobody was shown more than a sliver. So nothing may change."""
    log = SalesLog([None] * 5000, Assortment([(0, 1e-12)]))

    def clock(log):
        env = make(instance=instance, horizon=1000)
        env.reset(seed=0)
        agent = agents.make(name, env, seed=0)
        if log:
            agent.learn_from(log)
        history = play(env, agent, 400)
        return agent._history.row() if name == "smooth" else history[-1][2]

    assert clock(log) == pytest.approx(clock(None))


def test_under_drift_a_log_tells_where_demand_begins_and_the_agent_still_follows_it():
    def regrets(log):
        env = make(instance="sudden-switch", horizon=3000)
        env.reset(seed=0)
        agent = agents.make("smooth", env)
        if log:
            agent.learn_from(log)
        curve = [step[2] for step in play(env, agent, 3000)]
        return curve[500], curve[-1] - curve[-500]

    first_stage = catalog.make("sudden-switch").instances[0]
    cold_start, _ = regrets(None)
    warm_start, warm_end = regrets(SalesLog.simulate(first_stage, 50_000, seed=0))
    assert warm_start < cold_start / 2
    last_stage = catalog.make("sudden-switch").instances[-1]
    first_offer = first_stage.optimum().assortment
    stuck = last_stage.optimum().revenue - last_stage.expected_revenue(first_offer)
    assert warm_end < 500 * stuck / 2


def test_smooth_explores_what_a_large_log_never_showed():
    def preference(x):
        return 0.2 + 6 * np.exp(-(((x - 0.8) / 0.05) ** 2))

    market = Instance(preference, capacity=0.2)
    env = make(instance=market)
    env.reset(seed=0)
    agent = agents.make("smooth", env)
    agent.learn_from(SalesLog.simulate(market, 1_000_000, Assortment([(0, 0.6)]), seed=0))
    play(env, agent, 2000)
    assert share_of_the_best(agent, env) > 0.95


@pytest.mark.parametrize("name", ["smooth", "grouped(agent='smooth')"])
def test_each_type_takes_a_log_of_its_own(name):
    def preference(x, z):
        return 0.1 + 5 * np.exp(-(((x - 0.4 - 0.4 * z) / 0.08) ** 2))

    market = ContextualInstance(preference, capacity=0.2, contexts=[[0], [1]])
    env = make(instance=market)
    agent = agents.make(name, env)
    logs = [SalesLog.simulate(each, 20_000, seed=0) for each in market.instances]
    with pytest.raises(agents.UnsuitableProblem, match=r"learn_from\(log, context=z\)"):
        agent.learn_from(logs[0])

    for log, context in zip(logs, market.contexts, strict=True):
        agent.act(context)  # an offer that was planned before the log must not stand after it
        agent.learn_from(log, context=context)
    for each, context in zip(market.instances, market.contexts, strict=True):
        offer = env.action_space.decode(agent.act(context))
        assert each.expected_revenue(offer) > 0.97 * each.optimum().revenue


class Bare:
    def __init__(self, problem, seed=None):
        self.problem = problem

    def act(self):
        return Assortment([(0.5, 1)])

    def update(self, action, observation, reward):
        pass


class Own(Bare, agents.Agent):
    __init__ = agents.Agent.__init__


@pytest.mark.parametrize(
    ("name", "settings", "reason"),
    [
        ("sap", {}, "learns only from its own offers"),
        ("dtr", {}, "learns only from its own offers"),
        ("ppo", {}, "learns only from its own offers"),
        ("restarting(agent='sap')", {}, "learns only from its own offers"),
        ("random", {}, "learns nothing"),
        ("oracle", {}, "learns nothing"),
        (Own, {}, "has no learn_from"),
        ("dts", {"instance": "two-hills"}, "SalesLog is one-dimensional"),
        ("smooth", {"instance": "two-hills"}, "SalesLog is one-dimensional"),
    ],
)
def test_an_agent_that_cannot_use_a_log_says_why(name, settings, reason):
    with pytest.raises(agents.UnsuitableProblem, match=reason):
        agents.make(name, make(**settings)).learn_from(SalesLog([0.5, None]))


def test_so_does_a_copy_of_a_class_that_is_no_agent():
    with pytest.raises(agents.UnsuitableProblem, match="Bare has no learn_from"):
        agents.make("restarting", make(), agent=Bare).learn_from(SalesLog([0.5, None]))


def test_only_a_sales_log_is_taken():
    with pytest.raises(TypeError, match="SalesLog"):
        agents.make("dts", make()).learn_from([0.5, None])


def test_an_update_that_the_log_bypasses_gets_a_warning():
    class Tallying(agents.DTS):
        def update(self, action, observation, reward):
            super().update(action, observation, reward)

    with pytest.warns(UserWarning, match="does not see the log's customers"):
        agents.make(Tallying, make()).learn_from(SalesLog([0.5, None]))
