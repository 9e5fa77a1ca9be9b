"""Latent classes, against quadrature, a global search and brute force."""

import itertools
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from scipy import integrate, optimize, stats

import contassort_bench as bench
from contassort_env import (
    Assortment,
    Instance,
    LatentClassInstance,
    Optimum,
    catalog,
    check_market,
)
from contassort_env.line.solvers import mixture
from contassort_env.numerics.functions import PiecewisePolynomial

from support import EVERYTHING, LATENT_ID, P_VALUE, ROOT, check_with_sb3, make, quadrature

OFFER = Assortment([(0.2, 0.35), (0.5, 0.6), (0.8, 0.9)])
CLASSES = [lambda x: 20 * (1 - x) ** 4, lambda x: 3 * x, np.ones_like]
WEIGHTS = np.array([0.5, 0.2, 0.3])
X = np.linspace(0, 1, 4097)


def draw(seed, capacity=0.4):
    return catalog.make("random-classes", capacity=capacity)(np.random.default_rng(seed))


@pytest.mark.parametrize(
    ("capacity", "revenue", "intervals"),
    [
        (1, 0.3899211, [[0.2177, 0.3442], [0.5638, 1]]),
        (0.4, 0.3863628, [[0.2271, 0.3346], [0.7075, 1]]),
    ],
)
def test_two_classes_has_its_known_optimum(capacity, revenue, intervals):
    best = catalog.make("two-classes", capacity=capacity).optimum(horizon=5)
    assert best.revenue == pytest.approx(revenue, rel=1e-6)
    np.testing.assert_allclose(best.assortment.intervals, intervals, atol=1e-4)


@pytest.mark.parametrize(("name", "capacity"), [*catalog.SUITE, ("bumps", 0.25), ("bimodal", 1)])
def test_classes_that_are_alike_have_the_logit_optimum(name, capacity):
    plain = catalog.make(name, capacity=capacity)
    terms = {"revenue": plain.revenue, "capacity": capacity, "breakpoints": plain.breakpoints}
    best = LatentClassInstance([plain.preference] * 2, [1, 3], **terms).optimum()
    assert best.revenue == pytest.approx(plain.optimum().revenue, rel=1e-8)
    assert best.assortment.volume <= capacity + 1e-12
    assert len(best.assortment.intervals) <= len(plain.optimum().assortment.intervals) + 1


def searched(market, seed):
    """The best three intervals that differential evolution finds, by the trapezium rule."""
    v = np.array([each.preference(X) for each in market.instances])
    masses, sales = (integrate.cumulative_trapezoid(f, X, initial=0) for f in (v, v * X))

    def ends(points):
        left, right = np.sort(points, axis=0).reshape(3, 2, -1).transpose(1, 0, 2)
        kept = market.capacity / np.maximum((right - left).sum(axis=0), market.capacity)
        return left, left + kept * (right - left)

    def loss(points):
        left, right = ends(points)

        def over(f):
            return (np.interp(right, X, f) - np.interp(left, X, f)).sum(axis=0)

        return -market.weights @ [
            over(a) / (1 + over(b)) for a, b in zip(sales, masses, strict=True)
        ]

    options = {"vectorized": True, "updating": "deferred", "tol": 1e-7, "polish": False}
    found = optimize.differential_evolution(loss, [(0, 1)] * 6, seed=seed, **options)
    return market.expected_revenue(np.hstack(ends(found.x)).clip(0, 1))


@pytest.mark.parametrize("draws", [4, pytest.param(100, marks=pytest.mark.slow)])
def test_a_global_search_over_endpoints_finds_nothing_better(draws):
    ratios = [searched(m := draw(1000 + n), n) / m.optimum().revenue for n in range(draws)]
    assert max(ratios) < 1 + 1e-9
    assert np.median(ratios) > 1 - 1e-5  # or the search would be no test


@pytest.mark.parametrize("seed", range(10))
def test_no_subset_of_steps_is_better(seed):
    rng = np.random.default_rng(seed)
    heights = rng.lognormal(1, 3, (8, 12))
    w = rng.random(12)
    steps = PiecewisePolynomial.steps
    market = LatentClassInstance([*map(steps, heights)], revenue=steps(w), capacity=0.5)
    subsets = np.array([s for s in itertools.product([0, 1], repeat=12) if sum(s) <= 6]) / 12
    revenues = ((subsets * w) @ heights.T / (1 + subsets @ heights.T)).mean(axis=1)
    assert market.optimum().revenue >= revenues.max() * (1 - 1e-9)
    assert len(market.optimum().assortment.intervals) <= 12


def share_of_the_best_prefixes(seed, classes):
    """Each class likes all products of a group alike, so the best set is a prefix of each group."""
    rng = np.random.default_rng(seed)
    prices = 1 - 0.8 * np.linspace(0, 1, 60) ** 0.4
    likings = rng.lognormal(0, 3, (2, classes))
    weights = rng.dirichlet(np.ones(classes))
    first, second = np.meshgrid(range(31), range(31))
    totals = [np.append(0, group.cumsum()) for group in np.split(prices, 2)]
    sales = np.stack([totals[0][first], totals[1][second]], axis=-1) @ likings
    best = (sales / (1 + np.stack([first, second], axis=-1) @ likings) @ weights).max()

    steps = PiecewisePolynomial.steps
    preferences = [steps(60 * np.repeat(pair, 30)) for pair in likings.T]
    return LatentClassInstance(preferences, weights, steps(prices)).optimum().revenue / best


@pytest.mark.parametrize("classes", [5, 10, 32])
def test_the_search_finds_the_best_prefixes_of_two_groups(classes):
    assert min(share_of_the_best_prefixes(seed, classes) for seed in range(6)) > 1 - 1e-7


@pytest.mark.parametrize(("seed", "classes"), [(69, 10), (354, 5)])
def test_the_iterated_search_mends_what_random_starts_miss(seed, classes, monkeypatch):
    """Of 500 seeds, these are the two on which random starts alone fall short."""
    assert share_of_the_best_prefixes(seed, classes) > 1 - 1e-7
    monkeypatch.setattr(mixture, "_KICK_ROUNDS", 0)
    assert share_of_the_best_prefixes(seed, classes) < 1 - 1e-6


def test_each_of_32_classes_comes_as_often_as_its_weight():
    """Class m nearly always buys, and only in the m-th of 32 ranges."""
    weights = np.arange(1, 33) / 528
    preferences = [PiecewisePolynomial.steps(32e4 * row) for row in np.eye(32)]
    env = make(instance=LatentClassInstance(preferences, weights), horizon=5000)
    env.reset(seed=0)
    steps = np.array([env.step(EVERYTHING)[0] for _ in range(5000)])
    counts, _ = np.histogram(steps[steps[:, 0] == 1, 1], np.linspace(0, 1, 33))
    assert stats.chisquare(counts, counts.sum() * weights).pvalue > P_VALUE


@pytest.mark.parametrize("seed", range(1000, 1010))
def test_a_logit_sellers_limit_falls_short_in_the_family(seed):
    """It settles where its offer is best for the sales per non-buyer that this offer brings."""
    market = draw(seed)
    v = np.array([each.preference(X) for each in market.instances])
    shown = np.zeros(len(X))
    for step in range(1, 200):
        passing = market.weights / (1 + v @ shown / len(X))
        believed = passing @ v / passing.sum()
        rho = believed * X @ shown / (len(X) + believed @ shown)
        gain = believed * (X - rho)
        shown += (1 * (gain > max(np.quantile(gain, 0.6), 0)) - shown) * 2 / (step + 1)
    earned = market.weights @ ((v * X) @ shown / (len(X) + v @ shown))
    assert earned < 0.98 * market.optimum().revenue


def test_purchases_and_revenue_follow_the_mixture():
    market = LatentClassInstance(CLASSES, 10 * WEIGHTS)
    passing = WEIGHTS / [1 + quadrature(v, OFFER.intervals) for v in CLASSES]

    def density(x):
        return passing @ [v(x) for v in CLASSES]

    envs = gym.make_vec(LATENT_ID, 1000, instance=market)
    envs.reset(seed=0)
    actions = np.tile(envs.single_action_space.encode(OFFER), (1000, 1))
    steps = [envs.step(actions) for _ in range(50)]
    purchased, x = np.concatenate([step[0] for step in steps]).T
    edges = np.linspace(0, 1, 41)
    pieces = [(OFFER & Assortment([pair])).intervals for pair in itertools.pairwise(edges)]
    chances = np.array([passing.sum(), *(quadrature(density, piece) for piece in pieces)])
    counts = np.append((purchased == 0).sum(), np.histogram(x[purchased == 1], edges)[0])
    possible = chances > 1e-9
    assert counts[~possible].sum() == 0
    assert stats.chisquare(counts[possible], len(x) * chances[possible]).pvalue > P_VALUE
    revenue = quadrature(lambda x: x * density(x), OFFER.intervals)
    assert market.expected_revenue(OFFER) == pytest.approx(revenue, rel=1e-9)
    assert market.purchase_probability(OFFER) == pytest.approx(1 - passing.sum(), rel=1e-9)
    assert steps[0][4]["regret"][0] == pytest.approx(market.optimum().revenue - revenue, abs=1e-6)


def test_the_seller_sees_a_plain_market_and_the_checkers_pass():
    env = gym.make(LATENT_ID, render_mode="rgb_array").unwrapped
    assert (env.problem.kind, env.observation_space.shape) == ("plain", (2,))
    check_env(env)
    check_market("two-classes", offers=3, customers=1000)
    check_with_sb3(env)


def understated():
    market = catalog.make("two-classes")
    vars(market)["_optimum"] = Optimum(OFFER, 0.1)
    return market


def test_every_path_warns_of_an_offer_that_beats_the_optimum():
    env = make(instance=understated())
    envs = gym.make_vec(LATENT_ID, 2, instance=understated())
    env.reset(seed=0)
    envs.reset(seed=0)
    for step in (lambda: env.step(OFFER), lambda: envs.step([OFFER] * 2)):
        with pytest.warns(UserWarning, match="beats LatentClassInstance's optimum"):
            step()
    experiment = bench.Experiment(
        agents="dts(bins=8)", instances=understated(), horizons=50, runs=1
    )
    with warnings.catch_warnings(action="ignore"):
        assert any("optimum" in note for note in bench.run(experiment, jobs=1).notes)


def test_labelled_weights_follow_their_labels():
    named = dict(zip("abc", CLASSES, strict=True))
    market = LatentClassInstance(named, pd.Series({"c": 3, "a": 5, "b": 2}))
    assert market.weights == pytest.approx(WEIGHTS)
    with pytest.raises(ValueError, match="labels"):
        LatentClassInstance(CLASSES, {"c": 3, "a": 5, "b": 2})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([np.ones_like] * 33,), "limit is 32 classes"),
        ((itertools.repeat(np.ones_like),), "limit is 32 classes"),
        (([],), "number of classes"),
        ((np.ones_like,), "a v for each class"),
        ((CLASSES, [1, 1]), "3 finite"),
        ((CLASSES, [1, 1, -1]), "non-negative"),
        (([np.ones_like, lambda x: x - 1],), r"non-negative.*\(class 1\)"),
    ],
)
def test_bad_classes_are_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        LatentClassInstance(*arguments)


def test_odd_markets_have_an_empty_optimum_and_limits_are_refused():
    assert LatentClassInstance([np.zeros_like]).optimum().revenue == 0
    assert not LatentClassInstance(CLASSES, revenue=lambda x: -1 - x).optimum().assortment
    market = catalog.make("two-classes")
    assert market.optimum(2) == market.optimum()
    with pytest.raises(ValueError, match="limit on intervals"):
        market.optimum(1)


def test_files_keep_the_classes(tmp_path):
    market = LatentClassInstance(CLASSES, WEIGHTS, capacity=0.3, value_range=(10, 20))
    market.save(tmp_path / "market.json")
    for path in (tmp_path / "market.json", ROOT / "tests/fixtures/format_3/latent.json"):
        loaded = Instance.load(path)
        assert (loaded.kind, loaded.value_range) == ("latent", (10, 20))
        assert loaded.optimum().revenue == pytest.approx(market.optimum().revenue, rel=1e-8)
    assert market.digest() != LatentClassInstance(CLASSES).digest()
