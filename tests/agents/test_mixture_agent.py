"""The agent `mixture`, and the table of offers that it learns from."""

import numpy as np
import pytest
from scipy import optimize, stats

import agents
import contassort_bench as bench
from agents import mixture
from agents.common import offer_table
from agents.common.history import SalesHistory
from contassort_env import Assortment, Instance, LatentClassInstance, catalog
from contassort_env.estimation import SalesLog
from contassort_env.numerics.functions import PiecewisePolynomial

from support import Z, make, play, standard_error

BINS = mixture._BINS
TOP = 20.0


def random_counts(rng, offers=4):
    shares = (rng.random((offers, BINS)) < 0.4) * 1.0
    return mixture._Counts(shares, rng.poisson(20, offers), shares * rng.poisson(2, shares.shape))


def test_the_cost_is_the_likelihood_of_the_market_that_the_parameters_describe():
    rng = np.random.default_rng(0)
    counts = random_counts(rng)
    theta = rng.standard_normal((3, 1 + BINS))
    weights, v = mixture._mixture_of(theta, TOP)
    market = LatentClassInstance([PiecewisePolynomial.steps(row) for row in v], weights)

    log_likelihood = 0
    for shares, non_buyers, sales in zip(*counts, strict=True):
        offer = Assortment([(b / BINS, (b + 1) / BINS) for b in np.flatnonzero(shares)])
        by_class = [each.bin_masses(BINS) / (1 + each.mass(offer)) for each in market.instances]
        log_likelihood += non_buyers * np.log(1 - market.purchase_probability(offer))
        log_likelihood += sales @ np.log(weights @ by_class)
    cost, _ = mixture._cost(theta, counts, 0.0, TOP)
    assert cost == pytest.approx((theta**2).sum() / 2 - log_likelihood, rel=1e-6)


def test_the_gradient_is_that_of_the_cost():
    rng = np.random.default_rng(0)
    counts = random_counts(rng)
    theta, prior_mean = rng.standard_normal((2, 3, 1 + BINS))
    numerical = optimize.approx_fprime(
        theta.ravel(), lambda x: mixture._cost(x.reshape(3, -1), counts, prior_mean, TOP)[0], 1e-6
    )
    _, gradient = mixture._cost(theta, counts, prior_mean, TOP)
    np.testing.assert_allclose(gradient.ravel(), numerical, atol=1e-4 * np.abs(gradient).max())


def test_a_disturbed_count_has_the_stated_mean_and_variance():
    counts = mixture._Counts(None, np.full(4000, 9.0), np.zeros(3))
    disturbed = mixture._disturbed(counts, 0.5, np.random.default_rng(0))
    assert stats.kstest(disturbed.non_buyers, stats.gamma(36, scale=0.25).cdf).pvalue > 1e-4
    assert not disturbed.sales.any()


def regrets_on(market, sellers, runs, horizon=10_000):
    experiment = bench.Experiment(agents=sellers, instances=market, horizons=horizon, runs=runs)
    return bench.run(experiment, jobs=1).runs.pivot(index="run", columns="agent", values="regret")


def test_it_beats_a_logit_seller_and_the_fixed_offer_on_two_classes():
    regrets = regrets_on("two-classes", ["mixture", "smooth", "fixed"], runs=5)
    lead = regrets[["smooth", "fixed"]].min(axis=1) - regrets["mixture"]
    assert lead.mean() > Z * standard_error(lead)


@pytest.mark.long
def test_one_class_is_not_enough():
    regrets = regrets_on("two-classes", ["mixture", "mixture(classes=1)"], runs=6)
    lead = regrets["mixture(classes=1)"] - regrets["mixture"]
    assert lead.mean() > Z * standard_error(lead)


@pytest.mark.slow
@pytest.mark.parametrize(("horizon", "runs", "most"), [(10_000, 150, 120), (100_000, 30, 500)])
def test_its_regret_on_two_classes_keeps_within_its_bound(horizon, runs, most):
    regrets = regrets_on("two-classes", ["mixture"], runs, horizon)["mixture"]
    assert regrets.mean() + Z * standard_error(regrets) < most


def test_on_the_latent_challenge_it_loses_under_half_of_what_smooth_does():
    runs = bench.reference().runs.query("challenge == 'latent'")
    regrets = runs.query("member == 0").pivot(index="run", columns="agent", values="regret")
    lead = regrets["smooth"] / 2 - regrets["mixture"]
    assert lead.mean() > Z * standard_error(lead)


@pytest.mark.filterwarnings("ignore:the optimum has 2 intervals")
def test_it_keeps_to_one_interval_if_the_env_allows_no_more():
    env = make(instance="two-classes", max_intervals=1, horizon=1000)
    env.reset(seed=0)
    steps = play(env, agents.make("mixture", env, seed=0), 1000)
    market = env.unwrapped.instance
    last_offer = env.action_space.decode(np.frombuffer(steps[-1][0], np.float32))
    assert market.expected_revenue(last_offer) > 0.6 * market.optimum().revenue


@pytest.mark.parametrize("v_max", [0, 1e9])
def test_it_copes_with_an_odd_bound_on_v(v_max):
    env = make(instance=Instance(lambda x: min(v_max, 1), v_max=v_max), horizon=300)
    env.reset(seed=0)
    regret = play(env, agents.make("mixture", env, seed=0), 300)[-1][2]
    assert 0 <= regret <= 300 * env.unwrapped.instance.optimum().revenue / 2


def test_a_log_of_varied_offers_shows_it_the_classes():
    market = catalog.make("two-classes")
    rng = np.random.default_rng(0)
    lefts = rng.uniform([0, 0.5], [0.3, 0.8], (40, 2))
    offers = [Assortment(np.column_stack([left, left + 0.2])) for left in lefts] * 250
    log = SalesLog([market.choose(offer, rng) for offer in offers], offers)

    def first_revenue(name, seed):
        agent = agents.make(name, make(instance=market), seed=seed)
        agent.learn_from(log)
        return market.expected_revenue(agent.problem.action_space.decode(agent.act()))

    # A first offer is one draw from the posterior, so it takes several to judge the agent.
    revenues = [first_revenue("mixture", seed) for seed in range(8)]
    assert np.mean(revenues) - Z * standard_error(revenues) > first_revenue("smooth", 0)


def counted(offers, purchases, as_log):
    problem = make().unwrapped.problem
    history = SalesHistory(problem)
    history.offer_table(4)
    if as_log:
        history.record_log(SalesLog(purchases, offers), None)
    else:
        for offer, x in zip(offers, purchases, strict=True):
            history.record(problem.action_space.encode(offer), None if x is None else [x], None)
    return history.offer_table(4)


@pytest.mark.parametrize("as_log", [False, True])
def test_the_table_keeps_offers_apart_unless_they_are_nearly_alike(as_log):
    low, nearly_low, high = (Assortment([ends]) for ends in [(0, 0.5), (0, 0.5625), (0.375, 1)])
    table = counted([low, high, nearly_low, high, high], [0.1, 0.4, None, 0.9, None], as_log)
    np.testing.assert_allclose(table.shares, [[1, 1, 0.125, 0], [0, 0.5, 1, 1]], atol=1e-6)
    assert table.sales.tolist() == [[1, 0, 0, 0], [0, 1, 0, 1]]
    assert table.non_buyers.tolist() == [1, 1]


@pytest.mark.parametrize("as_log", [False, True])
def test_a_full_table_puts_a_new_offer_with_the_most_similar_one(as_log, monkeypatch):
    monkeypatch.setattr(offer_table, "_MOST_ROWS", 2)
    offers = [Assortment([ends]) for ends in [(0, 0.25), (0.5, 1), (0.25, 1)]]
    table = counted(offers, [None, None, 0.3], as_log)
    np.testing.assert_allclose(table.shares, [[1, 0, 0, 0], [0, 0.5, 1, 1]], atol=1e-6)
    assert (table.customers.tolist(), table.sales.sum(axis=1).tolist()) == ([1, 2], [0, 1])


def test_the_table_cannot_be_started_late():
    history = SalesHistory(make().unwrapped.problem)
    history.record_log(SalesLog([0.5]), None)
    with pytest.raises(ValueError, match="has not counted its offers"):
        history.offer_table(4)
