"""A market of the user's own, in every kind of env."""

import copy
import pickle
import threading
import warnings
from dataclasses import dataclass
from functools import cached_property

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from matplotlib.figure import Figure

import agents
from contassort_env import (
    Assortment,
    ContextualInstance,
    CubeInstance,
    DiscreteMNL,
    Instance,
    Market,
    Optimum,
    catalog,
    check_market,
    wrappers,
)
from contassort_env.estimation import SalesLog, smooth_mle
from contassort_env.plotting import draw_market

from overloaded import Overloaded, draw
from support import HALF, IDS, Z, make, play, standard_error

BEST = 3**0.5 / 9  # of u(1 − u)(1 − u/2), at u = 1 − 1/√3


def changed(**methods):
    return type("Changed", (Overloaded,), methods)()


def steps(env, offer, count, seed=0):
    env.reset(seed=seed)
    return [env.step(offer) for _ in range(count)]


def test_regret_and_rewards_follow_the_markets_own_rule():
    played = steps(make(instance=Overloaded()), HALF, 3000)
    rewards = [step[1] for step in played]
    info = played[-1][4]
    assert info["expected_revenue"] == pytest.approx(0.25 * 0.75)
    assert info["cumulative_regret"] == pytest.approx(3000 * (BEST - 0.25 * 0.75))
    assert abs(np.mean(rewards) - 0.25 * 0.75) < Z * standard_error(rewards)
    assert rewards == pytest.approx([step[0][1] for step in played], abs=1e-7)
    assert {type(value) for value in (*rewards, info["regret"])} == {float}


def test_gymnasiums_checker_is_silent_and_copies_carry_on():
    with warnings.catch_warnings(action="error"):
        check_env(make(instance=Overloaded(), render_mode="ansi").unwrapped, skip_render_check=True)
    env = make(instance=draw)
    steps(env, HALF, 5)
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    later = [env.step(HALF) for _ in range(20)]
    assert all(data_equivalence(later, [twin.step(HALF) for _ in later]) for twin in twins)


def test_the_vector_env_takes_a_list_of_offers():
    envs = gym.make_vec("ContinuousAssortment-v0", 2, instance=draw)
    offers = [HALF, Assortment()]
    envs.reset(seed=0)
    assert envs.step(offers)[-1]["volume"].tolist() == [0.5, 0]


def test_a_customers_draws_do_not_depend_on_what_earlier_ones_drew():
    def choose(self, offer, rng):
        return rng.uniform(0.5, 1, 1 if offer == HALF else 1000)[0]

    one, other = (make(instance=changed(choose=choose)) for _ in "ab")
    steps(one, HALF, 5)
    steps(other, Assortment([(0, 1)]), 5)
    purchases = [one.step(HALF)[1] for _ in range(5)]
    assert purchases == [other.step(HALF)[1] for _ in range(5)]
    assert len({*purchases, *(step[1] for step in steps(one, HALF, 10, seed=1))}) == 15


def test_the_env_takes_a_copy_and_sets_its_capacity():
    class Caching(Overloaded):
        best = cached_property(Overloaded.optimum)

        def optimum(self):
            return self.best

    market = Caching()
    market.extras = [1.0]
    market.optimum()
    env = make(instance=market, capacity=0.25)
    market.strain = 9.0
    market.extras[0] = 2.0
    own = env.unwrapped.instance
    assert (market.capacity, own.capacity, own.strain, own.extras) == (1, 0.25, 1, [1])
    assert steps(env, HALF, 1)[0][4]["regret"] == pytest.approx(0.25 * 0.75 * (0.875 - 0.75))


def test_a_market_may_be_a_dataclass_with_a_lock_and_names_like_ours():
    @dataclass
    class Plain(Overloaded):
        strain: float = 1.0

        def __post_init__(self):
            super().__init__(self.strain, revenue=lambda x: self.price * x)
            self.price = 1.0
            self.lock = threading.Lock()
            self.kind = self.instances = self.contexts = self.preference = self.schedule = "mine"

    envs = gym.make_vec(IDS[0], 2, instance=Plain(), render_mode="ansi")
    envs.reset(seed=0)
    regret = envs.step([envs.single_action_space.encode(HALF)] * 2)[4]["regret"]
    assert regret == pytest.approx([BEST - 0.25 * 0.75] * 2)
    assert " v |" not in envs.render()[0]


@pytest.mark.parametrize("name", ["sap", "dts", "smooth", "pretrained", "mixture", "oracle"])
def test_our_sellers_serve_it_singly_and_in_a_batch(name):
    envs = gym.make_vec(IDS[0], 2, instance=Overloaded())
    env = make(instance=Overloaded())
    sellers = agents.make_vec(name, envs, seed=4)
    envs.reset(seed=4)
    env.reset(seed=5)
    for _ in range(40):
        actions = sellers.act()
        observations, rewards, _, truncated, info = envs.step(actions)
        sellers.update(actions, observations, rewards, truncated)
    assert info["cumulative_regret"][1] == play(env, agents.make(name, env, seed=5), 40)[-1][2]
    assert (abs(info["cumulative_regret"][1]) < 1e-6) == (name == "oracle")


def every_way_to_step(market):
    single = make(instance=market)
    envs = gym.make_vec(IDS[0], 3, instance=market)
    action = single.action_space.encode(HALF)
    held = wrappers.periods(make(instance=market), 4)
    held_envs = wrappers.periods(gym.make_vec(IDS[0], 3, instance=market), 4)
    return [(single, action), (held, action), (envs, [action] * 3), (held_envs, [action] * 3)]


@pytest.mark.parametrize(("excess", "warnings_given"), [(1e-3, 1), (1e-7, 0)])
def test_an_offer_that_beats_the_optimum_gets_one_warning(excess, warnings_given):
    market = changed(optimum=lambda self: Optimum(HALF, 0.25 * 0.75 - excess))
    for env, action in every_way_to_step(market):
        with warnings.catch_warnings(record=True, action="always") as said:
            steps(env, action, 3)
            steps(env, action, 3)
        assert sum("beats Changed's optimum" in str(w.message) for w in said) == warnings_given


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        (
            {"choose": lambda *_: 0.499},
            r"Changed.choose bought 0.499, outside the offer \[0.5, 1\]",
        ),
        ({"choose": lambda *_: np.nan}, "choose must return a product or None"),
        ({"choose": lambda *_: False}, "choose must return a product or None"),
        ({"expected_revenue": lambda *_: None}, "expected_revenue must return a finite|finite rev"),
        ({"optimum": lambda _: HALF}, r"Optimum\(assortment, revenue\)"),
    ],
)
def test_a_wrong_answer_is_refused(methods, message):
    for env, action in every_way_to_step(changed(**methods)):
        with pytest.raises((ValueError, TypeError), match=message):
            steps(env, action, 1)


@pytest.mark.filterwarnings("ignore:the optimum .* is said to earn")
def test_float32_rounding_is_allowed_for_but_no_more():
    def optimum(self):
        return Optimum(Assortment([(np.float32(0.7), 1)]), 1.0)

    market = changed(optimum=optimum, choose=lambda *_: np.float32(0.7) - 1e-7)
    env = make(instance=market, capacity=0.3)
    assert steps(env, Assortment([(0.7, 1)]), 1)[0][1] == pytest.approx(0.7)
    with pytest.raises(ValueError, match=r"over the capacity of 0\.2999"):
        make(instance=market, capacity=0.2999).reset()


def test_nobody_is_asked_about_an_empty_offer():
    _, reward, _, _, info = steps(make(instance=Overloaded()), Assortment(), 1)[0]
    assert (reward, info["regret"]) == (0, pytest.approx(BEST))


def test_misuse_names_its_cause(tmp_path):
    market = Overloaded()
    for use, message in (
        (lambda: market.save(tmp_path / "m.json"), "save needs a preference function v"),
        (lambda: DiscreteMNL.from_instance(market, 4), "needs a preference function v"),
        (lambda: SalesLog.simulate(market, 9), "needs a preference function v"),
        (lambda: make(instance=Overloaded), r"pass Overloaded\(\.\.\.\)"),
        (lambda: make(instance=changed(__init__=lambda self: None)), r"super\(\).__init__"),
        (lambda: Overloaded(capacity=2), "capacity"),
        (lambda: Overloaded(revenue=lambda x: np.log(x - 0.5)), "revenue must be finite"),
        (Market, "abstract"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            use()
    assert not list(tmp_path.iterdir())


def test_pictures_leave_v_out():
    axes = Figure().subplots()
    draw_market(axes, Overloaded(), HALF, [0.6])
    labels = [text.get_text() for text in axes.get_legend().get_texts()]
    assert labels == ["revenue w", "offer", "optimum", "purchases"]
    env = make(instance=Overloaded(), render_mode="rgb_array")
    steps(env, HALF, 3)
    assert env.render().shape == (400, 640, 3)


@pytest.mark.parametrize("market", [Overloaded(), draw, "two-tariffs", "moving-peak(contexts=2)"])
def test_a_sound_market_passes_the_check(market):
    assert check_market(market, offers=4, customers=500) is None


def shifted_optimum(self):
    offer = Assortment([(0.55, 0.97)])
    return Optimum(offer, self.expected_revenue(offer))


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"optimum": shifted_optimum}, "beats it"),
        ({"optimum": lambda self: Optimum(HALF, 0.3)}, "earns 0.3, but expected_revenue gives"),
        ({"choose": lambda self, offer, rng: None}, "choose earns 0 a customer"),
        ({"choose": lambda self, offer, rng: 0.0}, "outside the offer"),
        (
            {"choose": lambda self, o, _: Overloaded.choose(self, o, np.random.default_rng())},
            "from rng alone",
        ),
    ],
)
def test_the_check_names_the_method_at_fault(methods, message):
    with pytest.raises(ValueError, match=message):
        check_market(changed(**methods), offers=4, customers=500)


def test_the_check_pools_a_bias_too_small_for_one_offer():
    def choose(self, offer, rng):
        return None if rng.random() < 0.12 else Overloaded.choose(self, offer, rng)

    with pytest.raises(ValueError, match="choose earns"):
        check_market(changed(choose=choose))


def test_the_built_in_markets_choose_by_their_own_law():
    rng = np.random.default_rng(0)
    types = catalog.make("moving-peak(contexts=2)")
    cube = CubeInstance(lambda x, y: 9 * x * x + 0 * y, lambda x, y: x)
    for market, offer in ((types, HALF), (cube, [[(0.2, 0.9), (0, 0.5)]])):
        rewards = [np.ravel(market.choose(offer, rng) or 0)[0] for _ in range(1200)]
        assert abs(np.mean(rewards) - market.expected_revenue(offer)) < Z * standard_error(rewards)
    with pytest.raises(ValueError, match="check_market is one-dimensional only"):
        check_market(cube)


@pytest.mark.parametrize("method", ["purchase_probability", "optimum", "expected_revenue", "mass"])
@pytest.mark.parametrize(
    ("kind", "arguments"), [(Instance, [np.exp]), (ContextualInstance, [np.add, None, 1, 2])]
)
def test_an_override_that_the_env_would_ignore_is_named_once(kind, arguments, method):
    parent = type("Parent", (kind,), {method: lambda *_: 0.0})
    market = type("Mine", (parent,), {})(*arguments)
    with pytest.warns(UserWarning, match=f"Mine overrides {method}.*Market") as said:
        played = steps(make(instance=lambda rng: market), HALF, 9)
    assert len(said) == 1
    assert data_equivalence(played, steps(make(instance=kind(*arguments)), HALF, 9))


def test_a_subclass_that_only_adds_gets_no_warning():
    estimate = smooth_mle(SalesLog([0.2, None, 0.7, None]))
    with warnings.catch_warnings(action="error"):
        assert make(instance=estimate).unwrapped.instance is estimate
